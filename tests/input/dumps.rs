//! Damage, within a dump and between dumps, all the way to timestamps.

use crate::deployment::run;
use crate::support::*;
use phoenix::Reconstruction;
use phoenix::model::Role;

const BOOT: u32 = 1_600_000_000;

/// A sample a minute and a GPS fix an hour. A sample's first two readings are its true time.
fn life(mote: u16, count: u16, boot: u32, minutes: u32) -> Vec<Vec<u8>> {
    let minute = |minute: u32| {
        let time = boot + 60 * minute;
        let sample = sample(mote, count, minute * MINUTE, [(time >> 16) as u16, time as u16, 3, 4, 5, 6, 7, 8, 9]);
        let fix = (minute % 60 == 5).then(|| anchor((mote, count, minute * MINUTE + 1024), (mote, count, time + 1)));
        std::iter::once(sample).chain(fix)
    };
    (1..=minutes).flat_map(minute).collect()
}

fn reconstruct(dumps: &[Vec<u8>]) -> Reconstruction {
    let result = run((1..).zip(dumps).map(|(number, dump)| (format!("dump{number}"), dump.clone())).collect());
    for file in &result.report().files {
        let bytes = file.bytes;
        assert_eq!(bytes.decoded + bytes.repeated + bytes.erased + bytes.unknown + bytes.damaged, file.size);
    }
    result
}

/// The number of rows, and of those timed. Panics at a time that is wrong.
#[track_caller]
fn rows_and_timed(result: &Reconstruction) -> (usize, usize) {
    let rows: Vec<_> = result.rows().filter(|row| row.kind.role == Role::Sample).collect();
    for (row, time) in rows.iter().filter_map(|row| Some((row, row.timing.time?))) {
        let truth = f64::from(u32::from_be_bytes(row.record[9..13].try_into().unwrap()));
        let allowed_s = if row.timing.status.is_timed() { 0.5 } else { row.timing.error_s.unwrap() };
        assert!((time.0 - truth).abs() <= allowed_s, "{} s off: {:?}", time.0 - truth, (row.local_clock, row.timing));
    }
    (rows.len(), rows.iter().filter(|row| row.timing.status.is_timed()).count())
}

fn has_warned(result: &Reconstruction, file: &str) -> bool {
    result.report().diagnostics.iter().any(|told| told.file.as_deref() == Some(file) && told.place.is_some())
}

#[test]
fn damage_in_one_dump_makes_no_false_wrap_or_reboot() {
    let clean = image(&life(7, 3, BOOT, 600));
    let last = clean.iter().rposition(|&byte| byte != 0xFF).unwrap();
    let changed = |range: std::ops::Range<usize>, byte: u8| {
        let mut chip = clean.clone();
        chip[range].fill(byte);
        chip
    };
    let cases = [
        ("a torn clock", changed(last - 20..last + 1, 0xFF), 599),
        ("a bad length", changed(BLOCK + 4..BLOCK + 5, 0x5B), 599),
        ("a bad header", changed(BLOCK..BLOCK + 4, 0xA5), 600),
        ("a cut", clean[..last - 3].to_vec(), 599),
        ("zeros", changed(BLOCK + 40..BLOCK + 70, 0), 598),
    ];
    for (case, chip, rows) in cases {
        let result = reconstruct(&[chip, vec![0xFF; BLOCK], vec![0; BLOCK]]);
        assert_eq!((rows_and_timed(&result), result.report().segments.len()), ((rows, rows), 1), "{case}");
        assert!(has_warned(&result, "dump1") && result.report().segments[0].wraps == 0, "{case}");
    }
}

#[test]
fn a_flipped_bit_in_a_clock_or_count_gives_no_wrong_time() {
    // The count, and the top half of the clock.
    for byte in 4..=7 {
        let mut chip = image(&life(7, 3, BOOT, 600));
        chip[BLOCK + 4 + byte] ^= 0x80;
        let result = reconstruct(&[chip]);
        assert!(matches!(rows_and_timed(&result), (600, 599..)), "byte {byte}");
        assert!(result.report().segments.iter().all(|segment| segment.wraps == 0), "byte {byte}");
    }
}

#[test]
fn overlapping_dumps_give_each_record_once() {
    let records = life(7, 3, BOOT, 600);
    let result = reconstruct(&[image(&records[..300]), image(&records)]);
    assert_eq!(rows_and_timed(&result), (600, 600));
    let repeated: Vec<_> =
        result.report().files.iter().map(|file| (file.repeated_records, file.bytes.repeated)).collect();
    assert!(repeated.contains(&(300, 295 * 28 + 5 * 18)) && repeated.contains(&(0, 0)), "{repeated:?}");
}

#[test]
fn another_dump_makes_good_what_one_has_lost() {
    let clean = image(&life(7, 3, BOOT, 600));
    let (mut first, mut second) = (clean.clone(), clean);
    first[500..900].fill(0);
    second[BLOCK + 4] = 3;
    assert_eq!(rows_and_timed(&reconstruct(&[first, second])), (600, 600));
}

#[test]
fn a_log_erased_and_restarted_between_two_dumps() {
    let before = life(7, 3, BOOT, 600);
    for count in [4, 3, 0] {
        let result = reconstruct(&[image(&before), image(&life(7, count, BOOT + 100_000, 400))]);
        assert_eq!(rows_and_timed(&result), (1000, 1000), "count {count}");
    }
    let result = reconstruct(&[image(&before[..305]), image(&before[305..])]);
    assert_eq!(rows_and_timed(&result), (600, 600), "erased without a reboot");
}

#[test]
fn the_same_address_with_different_bytes() {
    let clean = image(&life(7, 3, BOOT, 600));
    let mut other = clean.clone();
    other[BLOCK + 4 + 20] ^= 1;
    let result = reconstruct(&[clean, other]);
    assert!(matches!(rows_and_timed(&result), (600, 600) | (601, 601)));
    assert!(
        result.report().diagnostics.iter().any(|told| told.place.is_some_and(|place| Some(place) >= at(BLOCK + 4)))
    );
}

#[test]
fn two_motes_with_one_id() {
    for count in [3, 40] {
        let result = reconstruct(&[image(&life(7, 3, BOOT, 600)), image(&life(7, count, BOOT + 1234, 500))]);
        assert_eq!(rows_and_timed(&result), (1100, 1100), "count {count}");
    }
}

#[test]
fn a_stale_log_on_the_same_chip() {
    let chip = [padded(image(&life(7, 9, BOOT + 100_000, 200)), 65_536), image(&life(7, 3, BOOT, 600))].concat();
    assert_eq!(rows_and_timed(&reconstruct(&[chip])), (800, 800));
}
