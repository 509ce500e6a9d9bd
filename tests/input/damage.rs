//! Damage within one file.

use crate::support::*;
use phoenix::model::{ByteAccount, FileKind, Severity};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

fn torn(mut record: Vec<u8>, written: usize) -> Vec<u8> {
    record[written..].fill(0xFF);
    record
}

#[test]
fn a_torn_last_sample_is_left_out_wherever_it_tore() {
    for written in 0..26 {
        let dataset = read(image(&[samples(20), vec![torn(nth_sample(20), written)]].concat()));
        assert_eq!((indices(&dataset), codes(&dataset)), (all_but(20, []), vec!["torn_record"]), "{written}");
        assert_eq!((dataset.diagnostics[0].place, dataset.files[0].bytes.damaged), (at(offset_of(20)), 28));
    }
}

#[test]
fn one_last_byte_of_ff_is_kept_but_mentioned() {
    let dataset = read(image(&[samples(20), vec![torn(nth_sample(20), 26)]].concat()));
    assert_eq!((lines(&dataset).len(), told(&dataset, "possibly_torn").place), (21, at(offset_of(20))));
}

#[test]
fn a_torn_anchor_before_a_reboot_is_never_believed() {
    for other in [(8, 1, 0x0102_0304), (7, 3, 1_600_000_000)] {
        for written in 0..17 {
            let records = [nth_sample(0), torn(anchor((7, 3, 70_000), other), written), sample(7, 4, 900, [1; 9])];
            let dataset = read(image(&records));
            assert_eq!(
                (lines(&dataset).len(), dataset.logs.len(), dataset.logs[0].notes.len()),
                (2, 1, 0),
                "{written}"
            );
            assert_eq!(told(&dataset, "torn_record").place, at(offset_of(1)));
        }
    }
}

#[test]
fn a_torn_breakfast_record_gives_no_false_clock() {
    let whole = breakfast_records(12);
    for last in [0, 1, 3] {
        for written in 0..whole[last + 10 * usize::from(last < 2)].len() {
            let mut records = whole[..last + 10 * usize::from(last < 2) + 1].to_vec();
            let kept = records.len() - 1;
            records[kept] = torn(records[kept].clone(), written);
            // The count stays as it was, so only the clock shows the reboot.
            records.push(breakfast(0x14, 4, 77, &[1, 0, 2, 0, 3, 0]));
            let dataset = read_all(&[("mote-1", &blocks_from(0, 6, &records))]);
            assert_eq!((lines(&dataset).len(), codes(&dataset)), (kept + 1, vec!["torn_record"]), "{last} {written}");
        }
    }
}

#[test]
fn genuine_ff_survives() {
    let mut records = samples(10);
    records[4] = sample(7, 3, 5 * MINUTE + 255, [0xFFFF; 9]);
    records[6] = anchor((7, 3, 7 * MINUTE), (8, 1, 0x0102_FFFF));
    let dataset = read(image(&records));
    assert_eq!((lines(&dataset).len(), codes(&dataset)), (10, vec![]));

    let unplugged: Vec<_> =
        (1..=10).map(|index| sample(7, 3, index * MINUTE, [1, 2, 3, 4, 5, 6, 7, 0xFFFF, 0xFFFF])).collect();
    assert_eq!(lines(&read(image(&unplugged))).len(), 10);

    let before_wrap =
        [&[0x16, 2, 0, 4, 0, 9, 0][..], &0xFFFF_F000u32.to_le_bytes(), &0xFFFF_1234u32.to_le_bytes()].concat();
    let records = [before_wrap, breakfast(0x14, 4, 9000, &[0; 6]), breakfast(0x17, 4, 9001, &[0xFF; 65])];
    let dataset = read_all(&[("mote-1", &blocks_from(0, 6, &records))]);
    assert_eq!((lines(&dataset).len(), codes(&dataset)), (3, vec![]));
}

#[test]
fn any_bad_length_byte_costs_one_record() {
    for index in [0, 70, PER_BLOCK - 1, 199] {
        for length in (0..=255).filter(|&length| length != 27) {
            let mut chip = image(&samples(200));
            chip[offset_of(index)] = length;
            let dataset = read(chip);
            assert_eq!(indices(&dataset), all_but(200, [index]), "{index} {length}");
            assert_eq!((codes(&dataset), dataset.diagnostics[0].place), (vec!["bad_length"], at(offset_of(index))));
            assert_eq!(dataset.files[0].bytes.damaged, 28);
        }
    }
}

#[test]
fn a_bad_length_on_a_variable_record_invents_no_channels() {
    let records = breakfast_records(60);
    let chip = blocks_from(0, 6, &records);
    let mut expected = lines(&read_all(&[("mote-1", &chip)]));
    expected.remove(21);
    let place = 6 + records[..21].iter().map(|record| record.len() + 1).sum::<usize>();
    for length in (0..=255).filter(|&length| length != chip[place]) {
        let mut chip = chip.clone();
        chip[place] = length;
        let dataset = read_all(&[("mote-1", &chip)]);
        assert_eq!((lines(&dataset), told(&dataset, "bad_length").place), (expected.clone(), at(place)), "{length}");
    }
}

#[test]
fn readings_that_spell_an_anchor_do_not_become_one() {
    let mut records = samples(30);
    records[10][9..].copy_from_slice(&[&[17][..], &anchor((7, 3, 11 * MINUTE), (7, 3, 1_000_000_000))].concat());
    for (first_bytes, lost) in [([9, 2], 10..11), ([0, 0], 9..11)] {
        let mut chip = image(&records);
        chip[offset_of(10)..][..2].copy_from_slice(&first_bytes);
        assert_eq!(indices(&read(chip)), all_but(30, lost));
    }
}

#[test]
fn garbage_never_becomes_a_record() {
    let mut rng = Random::seed_from_u64(5);
    let mut undetected = 0;
    for _ in 0..1000 {
        let first = rng.random_range(PER_BLOCK..2 * PER_BLOCK - 1);
        // It starts anywhere in a record, and reaches the length and tag of the next.
        let end = (offset_of(first) + rng.random_range(30..3000)).min(2 * BLOCK);
        let mut chip = image(&samples(400));
        let start = offset_of(first) + rng.random_range(0..SAMPLE);
        rng.fill(&mut chip[start..end]);
        let mut dataset = read(chip);
        // With no checksum, garbage that happens to end like a sound record hides that it began in the one before.
        let log = &mut dataset.logs[0];
        let hit = log.entries.iter().position(|entry| entry.start as usize == offset_of(first) + 1);
        undetected += hit.map(|hit| log.entries.remove(hit)).iter().count();
        let found = indices(&dataset);
        let untouched = |index: &usize| *index < first || offset_of(*index) >= end;
        assert!((0..400).filter(untouched).filter(|index| !found.contains(index)).count() <= 2, "{first} {end}");
        assert!(dataset.diagnostics.iter().any(|told| told.severity == Severity::Warning && told.place.is_some()));
    }
    assert!(undetected <= 10, "{undetected}");
}

#[test]
fn an_anchor_that_garbage_runs_into_is_dropped() {
    let mut records = samples(30);
    records[10] = anchor((7, 3, 11 * MINUTE), (8, 1, 5000));
    let mut chip = image(&records);
    chip[offset_of(10) + 15..][..12].fill(0);
    assert_eq!(indices(&read(chip)), all_but(30, [10, 11]));
}

#[test]
fn a_bad_block_header_is_inferred_from_its_neighbours() {
    let clean = read(image(&samples(4 * PER_BLOCK)));
    for block in 0..4 {
        for header in [0xDEAD_BEEF, 0xFFFF_FFFF, 0x0040_0000, 0x2001, ((block as u32 + 2) % 4) << 12] {
            let mut chip = image(&samples(4 * PER_BLOCK));
            chip[block * BLOCK..][..4].copy_from_slice(&u32::to_le_bytes(header));
            let dataset = read(chip);
            assert_eq!(dataset.logs[0].entries, clean.logs[0].entries, "{block} {header:#x}");
            assert_eq!((codes(&dataset), dataset.diagnostics[0].place), (vec!["bad_block_header"], at(block * BLOCK)));
        }
    }
}

#[test]
fn a_bad_header_with_no_neighbours_costs_its_block() {
    let mut chip = image(&samples(6 * PER_BLOCK));
    chip[3 * BLOCK..5 * BLOCK].fill(0xFF);
    chip[5 * BLOCK] = 0x55;
    let dataset = read(chip);
    assert_eq!((indices(&dataset), told(&dataset, "damaged_block").place), (all_but(3 * PER_BLOCK, []), at(5 * BLOCK)));
}

#[test]
fn a_zeroed_block_is_damage() {
    let mut chip = image(&samples(3 * PER_BLOCK));
    chip[BLOCK..2 * BLOCK].fill(0);
    let dataset = read(chip);
    assert_eq!(
        (indices(&dataset), dataset.files[0].bytes.damaged),
        (all_but(3 * PER_BLOCK, PER_BLOCK..2 * PER_BLOCK), 4096)
    );
}

#[test]
fn a_file_cut_anywhere_keeps_every_whole_record() {
    let chip = image(&samples(160));
    for size in (32..120).chain(BLOCK - 40..BLOCK + 70) {
        let dataset = read(&chip[..size]);
        let whole = (0..160).filter(|&index| offset_of(index) + SAMPLE <= size).count();
        assert_eq!(indices(&dataset), all_but(whole, []), "{size}");
        if offset_of(whole) < size {
            assert_eq!(told(&dataset, "truncated_file").place, at(offset_of(whole)), "{size}");
        }
    }
}

#[test]
fn bytes_dropped_by_a_serial_line_cost_two_records() {
    let mut chip = image(&samples(500));
    chip.drain(offset_of(200)..offset_of(200) + 5);
    assert_eq!(indices(&read(chip)), all_but(500, [199, 200]));
}

#[test]
fn blank_images_are_named() {
    let erased = read(vec![0xFF; 1 << 20]);
    assert_eq!((erased.files[0].kind, codes(&erased)), (FileKind::FlashImage, vec!["image_erased"]));
    assert_eq!(erased.files[0].bytes, ByteAccount { erased: 1 << 20, ..Default::default() });
    let zeroed = read(vec![0; 1 << 20]);
    assert_eq!((zeroed.files[0].bytes.damaged, codes(&zeroed), zeroed.logs.len()), (1 << 20, vec!["image_zeroed"], 0));
}

#[test]
fn a_flipped_writer_id_is_damage_and_not_a_mote() {
    for index in [0, 17, 39] {
        let mut records = samples(40);
        records[index][1] ^= 0x10;
        for bytes in [image(&records), records.concat()] {
            let dataset = read(bytes);
            assert_eq!((indices(&dataset), codes(&dataset)), (all_but(40, [index]), vec!["stray_mote_id"]));
        }
    }
}

#[test]
fn a_mote_programmed_with_a_new_id_is_two_motes() {
    let later: Vec<_> = (1..=5).map(|index| sample(9, 0, index * MINUTE, [1; 9])).collect();
    let dataset = read(image(&[samples(300), later].concat()));
    assert_eq!(dataset.logs.iter().map(|log| (log.mote.0, log.entries.len())).collect::<Vec<_>>(), [(7, 300), (9, 5)]);
}

#[test]
fn a_run_finds_its_feet_after_garbage() {
    let mut run = samples(100).concat();
    run.splice(40 * 27..40 * 27, [0x99, 1, 2, 1, 7, 7, 7]);
    run.truncate(run.len() - 3);
    let dataset = read(run);
    assert_eq!((indices(&dataset), codes(&dataset)), (all_but(99, []), vec!["truncated_file", "garbled_records"]));
    assert_eq!(told(&dataset, "garbled_records").place, at(40 * 27));
}

#[test]
fn random_bytes_hold_no_log() {
    let mut rng = Random::seed_from_u64(9);
    for size in [17, 27, 300, 5000, 1 << 20] {
        let bytes: Vec<u8> = (0..size).map(|_| rng.random()).collect();
        let dataset = read(bytes);
        assert_eq!((dataset.logs.len(), dataset.files[0].bytes.unknown), (0, size));
    }
}

#[test]
fn a_flipped_header_bit_does_not_move_a_block_that_stands_alone() {
    let mut clean = image(&samples(9 * PER_BLOCK));
    [1, 3, 5].into_iter().for_each(|block| clean[block * BLOCK..][..BLOCK].fill(0xFF));
    let expected = read(&clean).logs.remove(0).entries;
    for flipped in [&[0][..], &[2], &[2, 4]] {
        let mut chip = clean.clone();
        flipped.iter().for_each(|block| chip[block * BLOCK + 2] ^= 0x10);
        let dataset = read(chip);
        assert!(dataset.logs[0].entries == expected, "{flipped:?}");
        assert_eq!(told(&dataset, "bad_block_header").count, flipped.len());
    }
}

#[test]
fn the_first_block_of_a_new_lap_is_not_taken_for_a_flipped_bit() {
    let log = image(&samples(33 * PER_BLOCK));
    let dataset = read([padded(log[32 * BLOCK..].to_vec(), 16 * BLOCK), log[16 * BLOCK..32 * BLOCK].to_vec()].concat());
    assert_eq!((indices(&dataset), codes(&dataset)), (Vec::from_iter(16 * PER_BLOCK..33 * PER_BLOCK), vec![]));
}

#[test]
fn a_lone_block_of_the_newer_lap_keeps_its_address() {
    let log = image(&samples(38 * PER_BLOCK));
    let mut chip = [padded(log[32 * BLOCK..].to_vec(), 16 * BLOCK), log[16 * BLOCK..32 * BLOCK].to_vec()].concat();
    chip[3 * BLOCK..5 * BLOCK].fill(0xFF);
    assert_eq!(
        indices(&read(chip)),
        all_but(38 * PER_BLOCK, (0..16 * PER_BLOCK).chain(35 * PER_BLOCK..37 * PER_BLOCK))
    );
}

#[test]
fn garbage_that_passes_for_an_unknown_record_gives_no_false_clock() {
    let mut chip = image(&samples(30));
    chip[offset_of(10) + 6..offset_of(11)].fill(0x5A);
    chip[offset_of(11) + 1..offset_of(12)].fill(0x5A);
    let dataset = read(chip);
    assert_eq!(
        (indices(&dataset), told(&dataset, "garbled_records").place),
        (all_but(30, [10, 11]), at(offset_of(10)))
    );
}
