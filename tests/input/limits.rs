//! Past a limit, a quick refusal that names it.

use crate::forms::{gzip, zip};
use crate::support::*;
use phoenix::ErrorCode;
use phoenix::input::{Reader, limits};

#[track_caller]
fn refusal(bytes: &[u8]) -> String {
    let error = try_read(&[("file", bytes)], &Default::default()).unwrap_err();
    assert_eq!(error.code(), ErrorCode::LimitExceeded);
    error.to_string()
}

/// 3 GiB of zeros in a few MiB.
pub fn gzip_bomb() -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    std::io::Write::write_all(&mut packer, &vec![0; 8 << 20]).unwrap();
    packer.finish().unwrap().repeat(384)
}

#[test]
fn ten_times_the_papers_year_is_within_the_limits() {
    assert!(limits::check_totals(10_600, 2 << 30).is_ok() && limits::check_file_size("all.zip", 1 << 30).is_ok());
    let mut reader = Reader::new(&Default::default()).unwrap();
    (0..1100).for_each(|mote| reader.add(&format!("{mote}"), image(&[sample(mote, 1, 5, [0; 9])])).unwrap());
    assert_eq!(reader.finish(&mut |_, _| {}).unwrap().logs.len(), 1100);
}

#[test]
fn sizes_and_counts_are_refused_before_reading() {
    let error = limits::check_file_size("huge.bin", 3 << 30).unwrap_err();
    assert_eq!(error.to_string(), "huge.bin: past the limit of 2,000 MiB for one file");
    assert_eq!(limits::check_totals(50_001, 0).unwrap_err().to_string(), "past the limit of 50,000 files");
}

#[test]
fn bombs_are_refused() {
    assert!(refusal(&gzip_bomb()).contains("100 times the packed size"));
    assert!(
        refusal(b"00000000  00 00 00 00 00 00 00 00  00 00 00 00 00 00 00 01  |................|\n*\nfffffff0\n")
            .contains("128 MiB")
    );
    assert!(refusal(b":0100000001FE\n:02000004FFFFFC\n:0100000001FE\n").contains("128 MiB"));

    let mut archive = zip(&[("big", b"x")]);
    let index = archive.windows(4).position(|mark| mark == b"PK\x01\x02").unwrap();
    archive[index + 24..][..4].copy_from_slice(&(1u32 << 30).to_le_bytes());
    assert!(refusal(&archive).starts_with("file: big: past the limit of 100 times"));
}

#[test]
fn nesting_is_limited() {
    let nested = |depth| {
        (0..depth)
            .fold(image(&samples(2)), |inner, level| if level % 2 == 0 { gzip(&inner) } else { zip(&[("a", &inner)]) })
    };
    assert_eq!(indices(&read(nested(limits::NESTING))), [0, 1]);
    assert!(refusal(&nested(limits::NESTING + 1)).ends_with("past the limit of 4 archives within one another"));
}

#[test]
fn columns_and_mote_ids_are_limited() {
    assert!(refusal(format!("mote,rc,clock{}\n", ",x".repeat(2000)).as_bytes()).contains("1,024 columns"));
    let rows: String = (0..21_000).map(|mote| format!("{mote},1,1,5\n")).collect();
    assert!(refusal(format!("mote,rc,clock,x\n{rows}").as_bytes()).contains("20,000 mote ids"));
}

#[test]
fn a_refused_file_leaves_the_reader_as_it_was() {
    let mut reader = Reader::new(&Default::default()).unwrap();
    let too_deep = (0..5).fold(vec![1], |inner, _| gzip(&inner));
    assert!(reader.add("a.zip", zip(&[("good", &image(&samples(2))), ("bad", &too_deep)])).is_err());
    assert!(reader.finish(&mut |_, _| {}).unwrap().files.is_empty());
}
