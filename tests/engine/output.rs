//! The files of a result.

use phoenix::output::{self, Format};
use phoenix::{Reconstruction, Settings};
use std::io::Read;

fn written(result: &Reconstruction, format: Format) -> Vec<(String, Vec<u8>)> {
    let write = |file: &output::OutputFile| {
        let mut bytes = Vec::new();
        output::write_file(result, file, &mut bytes, &mut |_, _| {}).unwrap();
        (file.name().to_owned(), bytes)
    };
    output::files(result, format).iter().map(write).collect()
}

/// A telosb log of two fixes around one sample, and a sample after a reboot.
fn by_hand() -> Reconstruction {
    let mut image = vec![0, 0, 0, 0];
    image.extend([17, 1, 0, 7, 0, 3, 0, 0, 0x04, 0, 0, 7, 0, 3, 0x5F, 0x5E, 0x10, 0x01]);
    image.extend([27, 2, 0, 7, 0, 3, 0, 0, 0x2A, 0, 0, 1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6, 0, 7, 0, 8, 0x12, 0x34]);
    image.extend([17, 1, 0, 7, 0, 3, 0, 0, 0x54, 0, 0, 7, 0, 3, 0x5F, 0x5E, 0x10, 0x15]);
    image.extend([27, 2, 0, 7, 0, 4, 0, 0, 0x04, 0, 0, 9, 0, 9, 0, 9, 0, 9, 0, 9, 0, 9, 0, 9, 0, 9, 0, 9]);
    image.resize(65_536, 0xFF);
    phoenix::reconstruct([("x", image)], &Settings::default().with_method(phoenix::Method::Direct)).unwrap()
}

#[test]
fn bytes_written_by_hand_give_these_rows() {
    let files = written(&by_hand(), Format::Csv);
    assert_eq!(
        Vec::from_iter(files.iter().map(|file| &file.0)),
        ["measurements-sample.csv", "segments.csv", "summary.html", "report.json"]
    );
    let readings = Vec::from_iter((1..=9).map(|reading| format!("reading_{reading}"))).join(",");
    let expected = format!(
        "mote,reboot_count,local_clock,time_utc,unix_time,error_s,status,{readings},segment\n\
         7,3,10752,2020-09-13T12:26:50.500Z,1600000010.500,,anchored,1,2,3,4,5,6,7,8,4660,0\n\
         7,4,1024,,,,unknown,9,9,9,9,9,9,9,9,9,1\n"
    );
    assert_eq!(String::from_utf8_lossy(&files[0].1), expected);
    assert!(String::from_utf8_lossy(&files[1].1).contains("\n7,3,1,0,anchored,1,2020-09-13T12:26:40.000Z,"));
    let report: serde_json::Value = serde_json::from_slice(&files[3].1).unwrap();
    assert_eq!(
        (&report["phoenix_version"], &report["settings"]["method"]),
        (&phoenix::VERSION.into(), &"direct".into())
    );
    assert_eq!(report["files"][0]["blake3"].as_str().unwrap().len(), 64);
}

#[test]
fn the_zip_holds_the_same_files() {
    let dumps =
        phoenix::sim::simulate(&phoenix::sim::Config { motes: 9, days: 90.0, ..Default::default() }).unwrap().dumps;
    let result =
        phoenix::reconstruct(dumps.into_iter().map(|dump| (dump.name, dump.bytes)), &Settings::default()).unwrap();
    for format in [Format::Csv, Format::Parquet] {
        let (mut bytes, mut shares) = (Vec::new(), Vec::new());
        output::write_zip(&result, format, &mut bytes, &mut |_, share| shares.push(share)).unwrap();
        assert!(shares.is_sorted() && shares.last() == Some(&1.0));
        let mut archive = zip::ZipArchive::new(std::io::Cursor::new(bytes)).unwrap();
        for (name, expected) in written(&result, format) {
            let mut unpacked = Vec::new();
            archive.by_name(&name).unwrap().read_to_end(&mut unpacked).unwrap();
            assert!(unpacked == expected, "{name}");
        }
    }
}

#[test]
fn a_users_text_stays_text() {
    let table =
        "mote,reboot_count,local_clock,=cmd,note\n1,0,1024,-4.5,\"=HYPERLINK(\"\"x\"\")\"\n1,0,2048,2.5,\"a,b\"\n";
    let files =
        written(&phoenix::reconstruct([("notes.csv", table.into())], &Settings::default()).unwrap(), Format::Csv);
    let text = String::from_utf8_lossy(&files[0].1);
    let own: Vec<&str> = text.lines().map(|line| line.splitn(8, ',').last().unwrap()).collect();
    assert_eq!(own, ["'=cmd,note,segment", "-4.5,\"'=HYPERLINK(\"\"x\"\")\",0", "2.5,\"a,b\",0"]);
}
