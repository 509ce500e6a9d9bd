//! Breakfast's SQLite database.

use crate::forms::sqlite;
use crate::support::*;
use phoenix::model::{FileKind, Place};

pub const BREAKFAST: &str = "
    CREATE TABLE phoenix_reference (node1, cookie, rc1, ts1, node2, rc2, ts2);
    CREATE TABLE base_reference (node1, rc1, ts1, unixTS REAL);
    CREATE TABLE bacon_sample (node_id, cookie, reboot_counter, base_time, battery, light, thermistor, added_later);
    CREATE TABLE toast_sample (node_id, cookie, reboot_counter, base_time, toast_id);
    CREATE TABLE sensor_sample (node_id, cookie, channel_number, sample);
    CREATE TABLE toast_disconnection (node_id, cookie, reboot_counter, time, toast_id);
    INSERT INTO bacon_sample VALUES (19, 22, 30, 2048, 3072, 1024, 1, 'x');
    INSERT INTO phoenix_reference VALUES (19, 6, 30, 1024, 61, 22, 4000000000);
    INSERT INTO toast_sample VALUES (19, 36, 30, 3072, '0x0500000000000011');
    INSERT INTO sensor_sample VALUES (19, 36, 1, 4096), (19, 36, 0, 2048);
    INSERT INTO toast_disconnection VALUES (19, 56, 30, 4096, '0x0500000000000011');
    INSERT INTO base_reference VALUES (61, 22, 5449062, 1374798965.25);";

#[test]
fn rows_become_the_records_that_the_mote_wrote() {
    let board = [0x11, 0, 0, 0, 0, 0, 0, 5];
    let records = [
        [&[0x16, 61, 0, 30, 0, 22, 0][..], &1024u32.to_le_bytes(), &4_000_000_000u32.to_le_bytes()].concat(),
        breakfast(0x14, 30, 2048, &[0, 12, 0, 4, 1, 0]),
        breakfast(0x12, 30, 3072, &[&board[..], &[0, 8, 0, 16]].concat()),
        breakfast(0x10, 30, 4096, &board),
    ];
    let (flash, dataset) = (read_all(&[("mote-19", &blocks_from(0, 6, &records))]), read(sqlite(BREAKFAST)));
    assert_eq!((dataset.files[0].kind, lines(&dataset), codes(&dataset)), (FileKind::Database, lines(&flash), vec![]));
    let (log, dumped) = (&dataset.logs[0], &flash.logs[0]);
    for (row, record) in log.entries.iter().zip(&dumped.entries) {
        assert_eq!((row.address, log.record(row)), (record.address, dumped.record(record)));
    }
    assert_eq!(log.place(&log.entries[1]), Place::Offset(22));
    let reference = &dataset.references[0];
    assert_eq!((reference.label.mote.0, reference.clock.0, reference.time.0), (61, 5_449_062, 1_374_798_965.25));
}

#[test]
fn missing_values_stay_empty_and_bad_rows_are_counted() {
    let dataset = read(sqlite(
        "CREATE TABLE Bacon_Sample (NODE_ID, cookie, reboot_counter, base_time, battery, thermistor);
         INSERT INTO bacon_sample VALUES (1, 6, 2, 100, NULL, 2048), (1, 20, 2, 'soon', 1, 1), (1, 34, 2, -5, 1, 1);
         CREATE TABLE toast_sample (node_id, cookie, reboot_counter, base_time, toast_id);
         CREATE TABLE sensor_sample (node_id, cookie, channel_number, sample);
         INSERT INTO toast_sample VALUES (1, 48, 2, 200, '0x05');
         INSERT INTO sensor_sample VALUES (1, 48, 2, 4096), (1, 999, 0, 1);",
    ));
    assert_eq!(
        lines(&dataset),
        [
            "bacon_sample 1 2 100 thermistor=2048 thermistor_volts=1.25",
            "toast_sample 1 2 200 board_id=0000000000000005 channel_2=4096 channel_2_volts=2.5",
        ]
    );
    assert_eq!((told(&dataset, "bad_row").count, told(&dataset, "readings_without_clock").count), (2, 1));
    assert!(told(&dataset, "bad_row").message.contains("bacon_sample, `base_time`"));
}

#[test]
fn a_database_in_write_ahead_mode_opens() {
    let mut bytes = sqlite(BREAKFAST);
    bytes[18..20].fill(2);
    assert_eq!(lines(&read(bytes)).len(), 4);
}

#[test]
fn a_cut_database_keeps_its_first_rows() {
    let many = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000)
                INSERT INTO bacon_sample SELECT 19, 100 + 14 * i, 30, 5000 + i, 1, 2, 3, 0 FROM n;";
    let bytes = sqlite(&format!("{BREAKFAST}{many}"));
    let dataset = read(&bytes[..bytes.len() / 2 / 4096 * 4096]);
    assert!(lines(&dataset).len() > 1000 && told(&dataset, "database_damaged").message.contains("bacon_sample"));
}

#[test]
fn other_databases_and_endless_views_are_refused() {
    let endless =
        "CREATE VIEW bacon_sample AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT max(i) FROM n";
    for script in ["CREATE TABLE birds (name)", endless] {
        assert_eq!(codes(&read(sqlite(script))), ["database_unknown"]);
    }
}

#[test]
fn a_cookie_at_a_blocks_end_means_the_next_block() {
    let rows = "INSERT INTO bacon_sample VALUES (1, 4086, 1, 10, 1, 1, 1, 0), (1, 4116, 1, 20, 1, 1, 1, 0), (1, 8192, 1, 30, 1, 1, 1, 0),
                (1, 12200, 1, 40, 1, 1, 1, 0), (1, 12306, 1, 50, 1, 1, 1, 0)";
    let dataset = read(sqlite(&format!("{BREAKFAST}{rows}")));
    assert_eq!(
        dataset.logs[0].entries.iter().map(|entry| entry.address).collect::<Vec<_>>(),
        [4102, 4116, 8198, 12292, 12306]
    );
}

#[test]
fn samples_that_share_a_cookie_keep_their_own_readings() {
    let rows = "INSERT INTO toast_sample VALUES (19, 36, 31, 500, '0x0500000000000011');
                INSERT INTO sensor_sample VALUES (19, 36, 0, 7), (19, 36, 1, 8)";
    let dataset = read(sqlite(&format!("{BREAKFAST}{rows}")));
    let lines = lines(&dataset);
    let sample = |start: &str| lines.iter().find(|line| line.starts_with(start)).unwrap();
    assert!(
        sample("toast_sample 19 30").contains("channel_0=2048") && sample("toast_sample 19 31").contains("channel_0=7")
    );
    assert_eq!(codes(&dataset), ["readings_paired_by_order"]);
}
