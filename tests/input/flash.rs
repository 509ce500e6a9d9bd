//! Sound flash logs, in both layouts.

use crate::support::*;
use phoenix::model::{ByteAccount, FileKind, MoteId, Order, Severity};

#[test]
fn telosb_bytes_written_by_hand() {
    #[rustfmt::skip]
    let block = vec![
        0x00, 0x10, 0x00, 0x00,
        17, 0x01, 0x01, 0x02, 0x00, 0x03, 0x00, 0x00, 0x04, 0x00, 0x00, 0x09, 0x00, 0x01, 0x80, 0x00, 0x00, 0x01,
        17, 0x01, 0x01, 0x02, 0x00, 0x03, 0x00, 0x00, 0x08, 0x00, 0x01, 0x02, 0x00, 0x03, 0x5F, 0x5E, 0x10, 0x00,
        27, 0x02, 0x01, 0x02, 0x00, 0x03, 0x00, 0x01, 0x00, 0x00,
        0, 1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6, 0, 7, 0xFF, 0xFF, 0x12, 0x34,
    ];
    let dataset = read(padded(block, 65_536));
    assert_eq!(
        lines(&dataset),
        [
            "anchor 258 3 1024 heard 9 1 2147483649",
            "anchor 258 3 2048 at 1600000000",
            "sample 258 3 65536 reading_1=1 reading_2=2 reading_3=3 reading_4=4 reading_5=5 reading_6=6 reading_7=7 \
             reading_8=65535 reading_9=4660",
        ]
    );
    let (file, log) = (&dataset.files[0], &dataset.logs[0]);
    assert_eq!(
        (file.kind, file.layout.as_deref(), log.order),
        (FileKind::FlashImage, Some("telosb"), Order::Addressed)
    );
    assert_eq!(log.entries.iter().map(|entry| entry.address).collect::<Vec<_>>(), [4100, 4118, 4136]);
    assert_eq!(file.bytes, ByteAccount { decoded: 68, erased: 65_468, ..Default::default() });
    assert_eq!((log.clock.ticks_per_second, log.clock.bits, codes(&dataset)), (1024.0, 32, vec![]));
}

#[test]
fn breakfast_bytes_written_by_hand() {
    #[rustfmt::skip]
    let block = vec![
        0x00, 0x00, 0x00, 0x00, 0x12, 0x34,
        15, 0x16, 0x10, 0x01, 0x07, 0x00, 0x82, 0x06, 0x00, 0x04, 0x00, 0x00, 0x01, 0x00, 0x00, 0x80,
        13, 0x14, 0x07, 0x00, 0x00, 0x08, 0x00, 0x00, 0x00, 0x0C, 0x00, 0x04, 0x01, 0x00,
        19, 0x12, 0x07, 0x00, 0x00, 0x0C, 0x00, 0x00, 0x11, 0, 0, 0, 0, 0, 0xAB, 0x05, 0x00, 0x08, 0x00, 0x10,
        4, 0x18, b'l', b'o', b'g',
        9, 0x10, 0x07, 0x00, 0x00, 0x10, 0x00, 0x00, 0xBE, 0xEF,
    ];
    let dataset = read_all(&[("site/mote-272.bin", &padded(block, BLOCK))]);
    assert_eq!(
        lines(&dataset),
        [
            "anchor 272 7 1024 heard 272 1666 2147483649",
            "bacon_sample 272 7 2048 battery=3072 light=1024 thermistor=1 battery_volts=3.75 light_volts=0.625 \
             thermistor_volts=0.0006103515625",
            "toast_sample 272 7 3072 board_id=05ab000000000011 channel_0=2048 channel_1=4096 channel_0_volts=1.25 \
             channel_1_volts=2.5",
            "board_unplugged 272 7 4096 data=beef",
        ]
    );
    let log = &dataset.logs[0];
    assert_eq!(log.kind(&log.entries[2]).fields.len(), 5, "only the channels that some record has");
    assert_eq!(log.kind(&log.entries[3]).role, phoenix::model::Role::Event);
    assert_eq!((dataset.files[0].unknown_records, dataset.files[0].bytes.unknown), (1, 5));
    assert!(told(&dataset, "undescribed_record").message.contains("log_text"));
}

#[test]
fn either_layout_takes_either_block_header() {
    assert_eq!(indices(&read(blocks_from(0, 6, &samples(400)))), all_but(400, []));
    let [short, long] = [4, 6].map(|header| read_all(&[("mote-1", &blocks_from(0, header, &breakfast_records(500)))]));
    assert_eq!((lines(&short).len(), lines(&short), codes(&short)), (500, lines(&long), vec![]));
}

#[test]
fn a_circular_log_is_ordered_by_its_headers() {
    // A volume of two sectors, three blocks into its second lap.
    let log = image(&samples(35 * PER_BLOCK));
    let chip = [padded(log[32 * BLOCK..].to_vec(), 16 * BLOCK), log[16 * BLOCK..32 * BLOCK].to_vec()].concat();
    let dataset = read(chip);
    assert_eq!(indices(&dataset), (16 * PER_BLOCK..35 * PER_BLOCK).collect::<Vec<_>>());
    assert_eq!((dataset.logs.len(), codes(&dataset)), (1, vec![]));
}

#[test]
fn blocks_in_any_places_keep_their_addresses() {
    let log = image(&samples(6 * PER_BLOCK));
    let shuffled: Vec<u8> = [4, 5, 0, 2].iter().flat_map(|block| log[block * BLOCK..][..BLOCK].to_vec()).collect();
    let dataset = read(shuffled);
    let expected: Vec<_> = [0, 2, 4, 5].iter().flat_map(|block| block * PER_BLOCK..(block + 1) * PER_BLOCK).collect();
    assert_eq!((indices(&dataset), codes(&dataset)), (expected, vec![]));
}

#[test]
fn other_volumes_are_unknown_bytes() {
    let program: Vec<u8> =
        (0..100_000u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 13) as u8 & 0xFE).collect();
    let text = b"channel=26 group=0x22\n".repeat(200);
    let chip = [padded(text.clone(), 65_536), padded(program, 131_072), padded(image(&samples(400)), 65_536)].concat();
    let dataset = read(chip);
    assert_eq!(indices(&dataset), all_but(400, []));
    assert_eq!((dataset.files[0].bytes.unknown, dataset.files[0].bytes.damaged), (100_000 + text.len() as u64, 0));
    assert_eq!(told(&dataset, "other_data").severity, Severity::Note);
    assert_eq!(dataset.logs[0].entries[0].address, 4);
}

#[test]
fn a_second_log_volume_of_one_block_is_read() {
    let anchors: Vec<_> = (1..=20).map(|hour| anchor((7, 3, hour * 60 * MINUTE), (8, 1, hour * 60 * MINUTE))).collect();
    let dataset = read([padded(image(&samples(3 * PER_BLOCK)), 65_536), padded(image(&anchors), 65_536)].concat());
    let mut records: Vec<_> = dataset.logs.iter().map(|log| (log.entries.len(), log.notes.len())).collect();
    records.sort_unstable();
    assert_eq!((records, dataset.files[0].bytes.damaged), (vec![(20, 20), (3 * PER_BLOCK, 0)], 0));
}

#[test]
fn a_second_log_volume_is_not_taken_for_the_next_block_when_its_clock_fits() {
    let minutes = (1..=20).map(|hour| (3 * PER_BLOCK as u32 + hour * 60) * MINUTE);
    let anchors: Vec<_> = minutes.map(|clock| anchor((7, 3, clock), (8, 1, clock))).collect();
    let dataset = read([padded(image(&samples(3 * PER_BLOCK)), 3 * BLOCK), padded(image(&anchors), 65_536)].concat());
    assert_eq!((dataset.logs.len(), codes(&dataset)), (2, vec!["several_logs"]));
}

#[test]
fn erased_holes_and_short_dumps() {
    let mut chip = image(&samples(4 * PER_BLOCK));
    chip[BLOCK..2 * BLOCK].fill(0xFF);
    let dataset = read(&chip[..3 * BLOCK]);
    assert_eq!((indices(&dataset), codes(&dataset)), (all_but(3 * PER_BLOCK, PER_BLOCK..2 * PER_BLOCK), vec![]));
}

#[test]
fn a_range_that_starts_inside_a_block() {
    let dataset = read(&image(&samples(500))[offset_of(10) + 5..]);
    assert_eq!(indices(&dataset), all_but(500, 0..11));
    assert_eq!(dataset.logs[0].entries[0].address as usize, offset_of(11));
}

#[test]
fn a_record_may_fill_its_block_to_the_last_byte() {
    // 4 + 145 × 28 + 14 + 18 = 4096.
    let mut records = samples(145);
    records.extend([vec![0x7E; 13], anchor((7, 3, 151 * MINUTE), (8, 1, 9)), nth_sample(151)]);
    let chip = image(&records);
    assert_eq!(chip[BLOCK - 1], 9);
    let dataset = read(chip);
    assert_eq!((lines(&dataset).len(), codes(&dataset)), (147, vec!["unknown_record"]));
    assert_eq!(told(&dataset, "unknown_record").place, at(offset_of(145)));
    assert!(told(&dataset, "unknown_record").message.contains("tag 0x7e"));
}

#[test]
fn a_stale_log_beside_a_new_one_gives_two_logs() {
    let newer: Vec<_> = (0..200).map(|index| sample(7, 9, index * MINUTE, [1; 9])).collect();
    let dataset = read([padded(image(&newer), 65_536), image(&samples(400))].concat());
    assert_eq!(dataset.logs.iter().map(|log| log.entries.len()).collect::<Vec<_>>(), [200, 400]);
}

#[test]
fn runs_of_records_with_and_without_lengths() {
    let mut telosb = samples(300);
    telosb.insert(5, anchor((7, 3, 5 * MINUTE + 9), (7, 3, 1_600_000_000)));
    for records in [telosb, breakfast_records(700), samples(1)] {
        let expected = lines(&read_all(&[("mote-7", &image(&records))]));
        let with_lengths: Vec<_> =
            records.iter().flat_map(|record| [&[record.len() as u8][..], record].concat()).collect();
        for run in [records.concat(), with_lengths] {
            let dataset = read_all(&[("mote-7", &run)]);
            assert_eq!((dataset.files[0].kind, dataset.logs[0].order), (FileKind::RecordRun, Order::Sequential));
            assert_eq!(lines(&dataset).iter().zip(&expected).find(|(found, expected)| found != expected), None);
            assert_eq!((lines(&dataset).len(), codes(&dataset)), (expected.len(), vec![]));
        }
    }
}

#[test]
fn a_run_may_hold_several_motes() {
    let records: Vec<_> = (0..90).map(|index| sample(index % 3, 1, u32::from(index) * MINUTE, [5; 9])).collect();
    let dataset = read(records.concat());
    assert_eq!(
        dataset.logs.iter().map(|log| (log.mote.0, log.entries.len())).collect::<Vec<_>>(),
        [(0, 30), (1, 30), (2, 30)]
    );
}

#[test]
fn the_mote_id_comes_from_the_name_or_the_settings() {
    let chip = blocks_from(0, 6, &breakfast_records(10));
    let names = [
        ("mote-272.bin", 272),
        ("mote-1-a.bin", 1),
        ("visit 3/Node_17 (2).BIN", 17),
        ("2020-10-01_mote5.bin", 5),
        ("mote-8/2020-10-01.bin", 8),
        ("mote-0x110.bin", 272),
        ("bacon-2020/281.bin", 281),
    ];
    for (name, id) in names {
        let dataset = read_all(&[(name, &chip)]);
        assert_eq!((dataset.logs[0].mote, codes(&dataset)), (MoteId(id), vec![]), "{name}");
    }
    for name in ["dump.bin", "visit-3.bin", "mote-1-and-mote-2.bin", "mote-2020-10-01.bin", "remote-4.bin"] {
        let dataset = read_all(&[(name, &chip)]);
        assert!(dataset.logs[0].mote.0 >= 4_000_000_000 && dataset.logs[0].entries.len() == 10, "{name}");
        let missing = told(&dataset, "mote_id_missing");
        assert!(missing.severity == Severity::Critical && missing.to_string().contains(&format!("--mote {name}=ID")));
    }
    let chosen = settings(r#"{"files": {"mote-1.bin": {"mote": 44}, "typo.bin": {"mote": 45}}}"#);
    let dataset = try_read(&[("a/mote-1.bin", &chip)], &chosen).unwrap();
    assert_eq!((dataset.logs[0].mote, codes(&dataset)), (MoteId(44), vec!["setting_unused"]));
}

#[test]
fn a_mote_given_another_id_keeps_its_gps_fixes() {
    let dataset = read_with(image(&[anchor((7, 3, 1000), (7, 3, 1_600_000_000))]), r#""mote": 70"#);
    assert_eq!(lines(&dataset), ["anchor 70 3 1000 at 1600000000"]);
}

#[test]
fn a_log_in_no_known_layout_says_what_it_holds() {
    let dataset = read(image(&vec![vec![0x33; 12]; 500]));
    assert_eq!(dataset.files[0].kind, FileKind::Unreadable);
    assert!(told(&dataset, "layout_unknown").message.contains("12 bytes starting 0x33"));
}

#[test]
fn inspect_accounts_for_each_block() {
    let mut chip = padded(image(&samples(200)), 3 * BLOCK);
    chip[offset_of(160)] = 9;
    let found = phoenix::input::inspect("file", chip, &Default::default()).unwrap();
    let blocks = &found[0].blocks;
    assert_eq!(blocks.iter().map(|block| block.address).collect::<Vec<_>>(), [Some(0), Some(4096), None]);
    assert_eq!((blocks[0].records["sample"], blocks[1].records["sample"]), (146, 53));
    assert_eq!(blocks[1].problems, [(offset_of(160) as u64, "bad_length")]);
    assert_eq!(blocks[1].bytes, ByteAccount { decoded: 1488, damaged: 28, erased: 2580, ..Default::default() });
    assert_eq!(blocks[1].last.map(|(count, clock)| (count.0, clock.0)), Some((3, 200 * 61_440)));
}

#[test]
fn readings_of_zero_do_not_make_blocks_of_a_run() {
    let records: Vec<_> = (1..=6000).map(|index| sample(7, 3, index * 1000, [0; 9])).collect();
    let with_lengths: Vec<_> = records.iter().flat_map(|record| [&[27][..], record].concat()).collect();
    for (bytes, kind, count) in
        [(with_lengths, FileKind::RecordRun, 6000), (image(&records)[28..].to_vec(), FileKind::FlashImage, 5999)]
    {
        let dataset = read(bytes);
        assert_eq!((dataset.files[0].kind, dataset.logs[0].entries.len()), (kind, count));
    }
}
