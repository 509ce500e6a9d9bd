//! Hex text, archives and stray files.

use crate::forms::{self, gzip, zip};
use crate::support::*;
use phoenix::model::{FileKind, MoteId, Place, Severity};

#[test]
fn every_hex_spelling_gives_the_image() {
    let chip = [vec![0xFF; 65_536], padded(image(&samples(200)), 5 * BLOCK)].concat();
    for bytes in [&chip[..], &chip[65_536..][..offset_of(160) + SAMPLE], &forms::inverted(&chip)] {
        let expected = indices(&read(bytes));
        assert!(expected.len() > 160);
        for (form, text) in forms::hex_texts(bytes) {
            let dataset = read(&text);
            assert_eq!(indices(&dataset), expected, "{form}");
            assert!(dataset.diagnostics.iter().all(|told| told.code == "short_dump"), "{form}: {:?}", codes(&dataset));
            assert!(form == "Intel HEX" || dataset.files[0].unpacked_size == bytes.len() as u64, "{form}");
        }
    }
}

#[test]
fn hex_text_written_by_hand() {
    let text = "\
00000000  00 00 00 00 11 01 00 07  00 03 00 00 04 00 00 07  |................|
00000010  00 03 5f 5e 10 00 ff ff  ff ff ff ff ff ff ff ff  |.._^............|
00000020  ff ff ff ff ff ff ff ff  ff ff ff ff ff ff ff ff  |................|
*
00100000
";
    let coloured = text.replace("00000020", "\x1b[1;32m00000020\x1b[0m");
    for bytes in
        [text.as_bytes(), coloured.as_bytes(), &forms::utf16(text), format!("\u{feff}```\n{text}```\n").as_bytes()]
    {
        let dataset = read(bytes);
        assert_eq!(
            (lines(&dataset), dataset.files[0].unpacked_size),
            (vec!["anchor 7 3 1024 at 1600000000".into()], 1 << 20)
        );
    }
}

#[test]
fn a_garbled_hex_line_costs_only_its_records() {
    let chip = image(&samples(400));
    // Row 19 holds bytes 304 to 319: the end of sample 10 and the start of sample 11.
    for (text, line) in [
        (forms::xxd(&chip), 19),
        (forms::hexdump_c(&chip), 19),
        (forms::bare_rows(&chip), 19),
        (forms::intel_hex(&chip), 20),
    ] {
        let mut rows: Vec<_> = text.lines().map(String::from).collect();
        rows[line].replace_range(19..20, "?");
        let dataset = read(rows.join("\n"));
        assert_eq!(indices(&dataset), all_but(400, [10, 11]), "{}", rows[line]);
        assert!(matches!(told(&dataset, "bad_hex_line").place, Some(Place::Line(20 | 21))));
    }
}

#[test]
fn a_missing_hex_line_does_not_become_readings() {
    let text = forms::xxd(&image(&samples(400)));
    // Row 1 lies wholly in the readings of sample 0, and row 3 reaches from sample 1 into sample 2.
    for (missing, lost) in [(1, vec![0]), (3, vec![1, 2])] {
        let rows: Vec<_> = text.lines().enumerate().filter(|row| row.0 != missing).map(|row| row.1).collect();
        assert_eq!(indices(&read(rows.join("\n"))), all_but(400, lost));
    }
}

#[test]
fn wrappings_nest_and_are_recorded() {
    let chip = forms::inverted(&blocks_from(0, 6, &breakfast_records(50)));
    let archive =
        zip(&[("site/mote-2.txt.gz", &gzip(forms::xxd(&chip).as_bytes())), ("site/.DS_Store", b"\0\0\0\x01Bud1\0\0")]);
    let dataset = read_all(&[("all.zip", &zip(&[("inner.zip", &archive)]))]);
    let file = dataset.files.iter().find(|file| file.kind == FileKind::FlashImage).unwrap();
    assert_eq!((file.name.as_str(), file.input.as_str()), ("all.zip/inner.zip/site/mote-2.txt.gz", "all.zip"));
    assert_eq!((file.encodings.join(" "), &file.motes), ("gzip xxd inverted".into(), &vec![MoteId(2)]));
    assert_eq!((lines(&dataset).len(), dataset.files.len(), codes(&dataset)), (50, 4, vec!["file_skipped"]));
}

#[test]
fn the_hash_is_of_the_bytes_as_given() {
    for bytes in [forms::inverted(&image(&samples(9))), gzip(&image(&samples(9))), b"notes".to_vec(), vec![0xFF; 64]] {
        assert_eq!(read(&bytes).files[0].blake3, blake3::hash(&bytes).to_hex().as_str());
    }
}

#[test]
fn strays_are_skipped_with_a_note() {
    let strays: [(&str, &[u8]); 9] = [
        (
            "README.md",
            b"# Site 4\nThe table looks like:\n\nmote,reboot_count,local_clock,unix_time\n1,2,3,1600000000\n",
        ),
        ("notes.txt", b"Noted the id, reboot count, clock, time\nBad cable on 3 May.\nFace 2 added; dead bee.\n"),
        ("__MACOSX/._mote-1.bin", b"\0\x05\x16\x07\0\x02\0\0Mac OS X"),
        ("site.jpg", b"\xFF\xD8\xFF\xE0\0\x10JFIF"),
        ("a", br#"{"version": 1, "method": "joint"}"#),
        (
            "b",
            b"mote,reboot_count,local_clock,time_utc,unix_time,error_s,status,x\n1,2,3,,1600000000.000,0.1,linked,4\n",
        ),
        ("c", b"id,mote,reboot_count,status,rows,skew_ppm\n0,1,2,linked,5,1.5\n"),
        ("d", b"mote,reboot_count,local_clock,true_unix_time\n1,2,3,1600000000\n"),
        ("sim/truth.json", b"{\n \"motes\": 3\n}"),
    ];
    let dataset = read_all(&strays);
    assert!(dataset.files.iter().all(|file| file.kind == FileKind::Skipped), "{:#?}", dataset.diagnostics);
    assert!(dataset.diagnostics.len() == 9 && dataset.diagnostics.iter().all(|told| told.severity == Severity::Note));
}

#[test]
fn a_member_can_be_left_out() {
    let archive = zip(&[("a.bin", &image(&samples(3))), ("b.bin", &image(&samples(5)))]);
    let dataset = try_read(&[("x.zip", &archive)], &settings(r#"{"files": {"b.bin": {"skip": true}}}"#)).unwrap();
    assert_eq!(indices(&dataset), [0, 1, 2]);
}

#[test]
fn a_cut_archive_gives_what_it_still_holds() {
    let packed = gzip(&image(&samples(2000)));
    let dataset = read(&packed[..packed.len() / 2]);
    assert!(indices(&dataset).len() > 500 && codes(&dataset).contains(&"archive_truncated"));

    let archive = zip(&[("a.bin", &image(&samples(3))), ("b.bin", &image(&samples(2000)))]);
    let dataset = read(&archive[..archive.len() / 2]);
    assert_eq!((indices(&dataset), codes(&dataset)), (vec![0, 1, 2], vec!["archive_truncated", "archive_unreadable"]));
}

#[test]
fn nothing_is_believed_of_a_member_with_a_wrong_checksum() {
    let mut archive = forms::zip_with(
        &[("a.bin", &image(&samples(30))), ("b.bin", &image(&samples(2)))],
        ::zip::CompressionMethod::Stored,
    );
    archive[200] ^= 1;
    let dataset = read(archive);
    assert_eq!(
        (indices(&dataset), told(&dataset, "archive_unreadable").file.as_deref()),
        (vec![0, 1], Some("file/a.bin"))
    );

    let mut packed = gzip(&image(&samples(30)));
    assert_eq!(indices(&read([&packed[..], &[0; 512]].concat())).len(), 30, "padding is harmless");
    let checksum = packed.len() - 6;
    packed[checksum] ^= 1;
    assert_eq!(codes(&read(packed)), ["archive_unreadable"]);
}

#[test]
fn the_dataset_is_the_same_in_any_order() {
    let (a, b) = (image(&samples(5)), image(&samples(9)));
    let mut files: Vec<(&str, &[u8])> =
        vec![("x", &a), ("x", &b), ("r", b"mote,rc,clock,unix\n7,3,5,1600000000\n"), ("s", b"?")];
    let expected = format!("{:?}", read_all(&files));
    for turn in 0..8 {
        files.rotate_left(1);
        files.swap(0, turn % 3);
        assert!(format!("{:?}", read_all(&files)) == expected);
    }
}

#[test]
fn a_member_hidden_by_its_namesake_is_reported() {
    let mut archive = zip(&[("same-a", &image(&samples(1))), ("same-b", &image(&samples(2)))]);
    while let Some(at) = archive.windows(6).position(|name| name == b"same-b") {
        archive[at + 5] = b'a';
    }
    assert_eq!(told(&read(archive), "archive_names_repeat").severity, Severity::Critical);
}
