//! Tables as any logger writes them, and what one file settles for another.

use crate::support::*;
use phoenix::input::mote_id;
use phoenix::model::{Dataset, FileKind};
use phoenix::output::{self, Format};

fn read_texts(files: &[(&str, &str)]) -> Dataset {
    read_all(&Vec::from_iter(files.iter().map(|(name, text)| (*name, text.as_bytes()))))
}

fn references(dataset: &Dataset) -> Vec<(u32, u64, f64)> {
    dataset.references.iter().map(|one| (one.label.mote.0, one.clock.0, one.time.0)).collect()
}

fn clocks(dataset: &Dataset) -> Vec<u64> {
    dataset.logs.iter().flat_map(|log| &log.entries).map(|entry| entry.clock.0).collect()
}

const LOG: &str = "millis,volts\n1000,3.1\n2000,3.2\n";
const VISIT: &str = "millis,unix_time\n1500,1700000000\n";

#[test]
fn one_logger_needs_no_id_and_owns_the_references_that_name_none() {
    let alone = read_texts(&[("a.csv", LOG), ("b.csv", LOG), ("visit.csv", VISIT)]);
    assert_eq!((&*lines(&alone)[3], references(&alone)), ("sample 0 0 2000 volts=3.2", vec![(0, 1500, 1.7e9)]));
    assert_eq!(alone.logs[0].clock.ticks_per_second, 1000.0);
    assert_eq!(references(&read_texts(&[("mote-7.csv", LOG), ("visit.csv", VISIT)])), [(7, 1500, 1.7e9)]);

    let several = read_texts(&[("mote-7.csv", LOG), ("other.csv", LOG), ("visit.csv", VISIT)]);
    assert!(references(&several).is_empty() && told(&several, "column_missing").message.contains("2 motes"));
    assert_eq!(told(&several, "mote_id_missing").file.as_deref(), Some("other.csv"));
}

#[test]
fn a_table_with_no_count_is_not_mixed_with_a_mote_that_keeps_one() {
    let counted = "mote,boots,millis,v\n7,0,5,1\n7,1,5,1\n";
    for countless in [LOG, VISIT] {
        let dataset = read_texts(&[("counted.csv", counted), ("mote-7.csv", countless)]);
        assert_eq!((lines(&dataset).len(), references(&dataset)), (2, vec![]));
        assert!(told(&dataset, "column_missing").message.contains("counted.csv has a count for mote 7"));
    }
}

#[test]
fn a_clock_may_be_hex_or_signed() {
    assert_eq!(clocks(&read("ticks,v\n0x10,1\n0XfF,2\n")), [16, 255]);
    let bare = "ticks,v\n0100,1\n01F0,2\n1E10,3\n2A00,4\n";
    assert_eq!(clocks(&read(bare)), [0x100, 0x1F0, 0x1E10, 0x2A00]);
    let unclear = read_texts(&[("log", bare), ("visit", "ticks,unix_time\n0200,1700000000\n")]);
    assert!(references(&unclear).is_empty() && codes(&unclear).contains(&"clock_notation_differs"));
    assert_eq!(
        clocks(&read("millis,v\n2147483000,1\n-2147483296,2\n-1,3\n")),
        [2_147_483_000, 2_147_484_000, 4_294_967_295]
    );
    assert_eq!(clocks(&read("millis,v\n1000,1\n-9999,2\n3000,3\n")), [1000, 3000]);
}

#[test]
fn files_count_a_fractional_clock_in_the_same_ticks() {
    let dataset = read_texts(&[
        ("a", "time_s,v\n1.5,1\n2.5,2\n"),
        ("b", "time_s,v\n3.125,3\n4,4\n"),
        ("visit", "clock,unix_time\n2,1700000000\n"),
    ]);
    assert_eq!((clocks(&dataset), references(&dataset)), (vec![1500, 2500, 3125, 4000], vec![(0, 2000, 1.7e9)]));
    assert!(dataset.logs.iter().all(|log| log.clock.ticks_per_second == 1000.0));
}

#[test]
fn a_calendar_clock_may_have_its_date_in_another_column() {
    let text = "date,time,v\n31/12/1999,23:59:59,1\n01/01/2000,00:00:01,2\n";
    assert!(told(&read(text), "column_missing").to_string().contains("--column local_clock=time"));
    let dataset = read_with(text, r#""columns": {"local_clock": "time"}"#);
    assert_eq!(lines(&dataset), ["sample 0 0 946684799 v=1", "sample 0 0 946684801 v=2"]);
    let toa5 = "\"TOA5\",\"north\"\n\"TIMESTAMP\",\"RECORD\",\"T\"\n\"TS\",\"RN\",\"C\"\n\"\",\"\",\"Avg\"\n\"2000-01-01 00:00:01\",0,\"NAN\"\n";
    assert_eq!(lines(&read(toa5)), ["sample 0 0 946684801 RECORD=0"]);
}

#[test]
fn rows_with_a_real_time_are_measurements_and_references() {
    let text = "millis,volts,gps_time\n1000,3.1,\n2000,3.2,1700000002\n3000,3.3,1700000002\n4000,3.4,0\n5000,3.5,\n6000,3.6,soon\n";
    let dataset = read(text);
    assert_eq!((lines(&dataset).len(), references(&dataset)), (6, vec![(0, 2000, 1_700_000_002.0)]));
    assert_eq!((dataset.files[0].kind, dataset.files[0].damaged_records), (FileKind::MeasurementTable, 0));
    assert!(told(&dataset, "bad_row").message.contains("was not used"));
    let every_row = read("millis,volts,unix_time\n1000,3.1,1700000001\n2000,3.2,1700000002\n");
    assert_eq!((lines(&every_row).len(), references(&every_row).len()), (2, 2));
}

#[test]
fn ids_may_be_text_in_any_table() {
    let anchors = "mote,ticks,sender,sender_clock\nA1,5,28123456789,6\n12,5,A1,7\nA1,9,28123456789,10\n";
    let (dataset, [a1, long]) = (read(anchors), ["A1", "28123456789"].map(mote_id));
    assert_eq!(
        lines(&dataset)[..2],
        [format!("anchor 12 0 5 heard {a1} 0 7"), format!("anchor {a1} 0 5 heard {long} 0 6")]
    );
}

#[test]
fn the_limit_on_ids_is_exact() {
    let table =
        |ids: usize| format!("mote,rc,clock,v\n{}", String::from_iter((0..ids).map(|id| format!("{id},3,1000,1\n"))));
    let is_read = |ids| try_read(&[("ids", table(ids).as_bytes())], &Default::default()).is_ok();
    assert_eq!([20_000, 20_001].map(is_read), [true, false]);
}

#[test]
fn each_row_names_its_segment_without_taking_a_fields_name() {
    let files = [("log.csv", b"mote,boots,ticks,segment\n7,1,9000,a\n7,1,9900,b\n7,2,100,c\n".to_vec())];
    let result = phoenix::reconstruct(files, &Default::default()).unwrap();
    let mut csv = Vec::new();
    output::write_file(&result, &output::files(&result, Format::Csv)[0], &mut csv, &mut |_, _| {}).unwrap();
    let ends: Vec<_> = str::from_utf8(&csv).unwrap().lines().map(|line| line.splitn(8, ',').last().unwrap()).collect();
    assert_eq!(ends, ["segment,phoenix_segment", "a,0", "b,0", "c,1"]);
}

#[test]
fn a_clock_in_no_known_unit_is_timed_only_at_a_rate_that_references_show() {
    let timed = |references: &str, settings: &str| {
        let files =
            [("log", "time,v\n1000,1\n90000,2\n".to_owned()), ("visits", format!("clock,unix_time\n{references}"))];
        let settings = phoenix::Settings::from_json(settings).unwrap();
        let result = phoenix::reconstruct(files.map(|(name, text)| (name, text.into_bytes())), &settings).unwrap();
        (
            result.report().summary.anchored,
            result.report().diagnostics.iter().any(|told| told.code == "tick_rate_unknown"),
        )
    };
    assert_eq!(timed("1000,1700000000\n", "{}"), (0, true));
    assert_eq!(timed("1000,1700000000\n90000,1700089000\n", "{}"), (0, true));
    assert_eq!(timed("1000,1700000000\n90000,1700000087\n", "{}"), (2, false));
    assert_eq!(timed("1000,1700000000\n", r#"{"input": {"all": {"ticks_per_second": 1}}}"#), (2, false));
}

#[test]
fn a_clock_that_runs_past_32_bits_is_wide_in_all_its_tables() {
    let table = |minutes: std::ops::Range<u64>| {
        String::from_iter(["micros,v\n".into()].into_iter().chain(minutes.map(|at| format!("{},1\n", at * 60_000_000))))
    };
    let bits = |dataset: &Dataset| Vec::from_iter(dataset.logs.iter().map(|log| log.clock.bits));
    // Only the last row is past 32 bits.
    let cut = read_texts(&[("log1.csv", &table(1..40)), ("log2.csv", &table(40..73))]);
    assert_eq!((bits(&cut), clocks(&cut).len()), (vec![64, 64], 72));
    let garbled = read_texts(&[("log.csv", &(table(1..40) + "24000000001,1\n2460000000,1\n"))]);
    assert_eq!((bits(&garbled), told(&garbled, "clock_too_wide").count), (vec![32], 1));
}
