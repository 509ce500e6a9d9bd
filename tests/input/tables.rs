//! Tables as people save them.

use crate::forms::{utf16, xlsx};
use crate::support::*;
use phoenix::model::{Dataset, FileKind, Order, Place, Severity, ValueType};

const CLEAN: &str =
    "mote,reboot_count,local_clock,unix_time\n1,35,8325792,1599777277.01\n2,1666,7284302,1599777278.5\n";

fn references(dataset: &Dataset) -> Vec<(u32, u32, u64, f64, f64)> {
    dataset.references.iter().map(|r| (r.label.mote.0, r.label.count.0, r.clock.0, r.time.0, r.precision_s)).collect()
}

#[test]
fn every_saved_form_gives_the_same_references() {
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "   "),
        CLEAN.replace(',', ", ").trim_end().into(),
        format!("sep=;\n{}", CLEAN.replace(',', ";").replace('.', ",")),
        format!("Downloads, site 4\nMote,any\n\n{},,,\n,,,\n", CLEAN.replace("\n2", "\n  \n,,,\n# lunch\n2")),
        format!("```csv\n{}```\n", CLEAN.replace("time\n", "time\n-,-,ticks,s\n")),
        CLEAN.replace("\n2", "\nmote,reboot_count,local_clock,unix_time\n2"),
        "\"Unix Time (ms)\",\"TICKS\",\"Reboot Counter\",\"Node ID\",\n1599777277010,8.325792E+06,35.0,１,\n1599777278500,\"7,284,302\",\"1,666\",0x2,\n".into(),
        "node;rc;clock;epoch\n1;35;8.325.792;1.599.777.277,01\n2;1.666;7\u{a0}284\u{a0}302;1599777278,5\n".into(),
        "mote,boots,ticks,time,who\n1,35,8325792,2020-09-10T22:34:37.01Z,Al\n2,1666,7284302,2020-09-11 04:04:38.5+05:30,\"B,\nC\"\n".into(),
    ];
    let others =
        [utf16(&CLEAN.replace(',', "\t")), utf16(CLEAN)[2..].to_vec(), xlsx(&[("a", &format!("Title\n\n{CLEAN}"))])];
    for bytes in texts.map(String::into_bytes).into_iter().chain(others) {
        let (dataset, shown) = (read(&bytes), String::from_utf8_lossy(&bytes));
        let expected = [(1, 35, 8_325_792, 1_599_777_277.01, 0.0), (2, 1666, 7_284_302, 1_599_777_278.5, 0.0)];
        assert_eq!((references(&dataset), codes(&dataset)), (expected.into(), vec![]), "{shown}");
        assert_eq!(
            (dataset.files[0].kind, dataset.files[0].bytes.decoded),
            (FileKind::ReferenceTable, bytes.len() as u64)
        );
    }
}

#[test]
fn a_source_is_its_column_or_the_file() {
    let dataset = read("mote,rc,clock,unix,source\n\n1,1,1,1600000000,GPS\r\n\r\n1,1,2,1600000001,\n");
    let found: Vec<_> =
        dataset.references.iter().map(|reference| (&*reference.source, reference.origin.unwrap().1)).collect();
    assert_eq!(found, [("GPS", Place::Line(3)), ("file", Place::Line(5))]);
}

#[test]
fn legacy_code_pages() {
    let western = read(b"mote,rc,clock,temp \xB0C\n1,1,1,5\n");
    assert_eq!(lines(&western), ["sample 1 1 1 temp °C=5"]);
    assert!(told(&western, "encoding_guessed").to_string().contains("--encoding"));
    let cyrillic = read_with(b"mote,rc,clock,\xE2\xEE\xE4\xE0\n1,1,1,5\n", r#""encoding": "cp1251""#);
    assert_eq!((lines(&cyrillic), codes(&cyrillic)), (vec!["sample 1 1 1 вода=5".into()], vec![]));
}

#[test]
fn an_anchor_from_the_mote_itself_is_a_reference() {
    let headers = [
        "mote,reboot_count,local_clock,sender,sender_reboot_count,sender_clock",
        "Receiver ID,Receiver RC,Receiver Clock,Sender ID,Sender RC,Sender Clock",
        "node1,rc1,ts1,node2,rc2,ts2",
        "receiver,rc_r,lc_r,neighbor,rc_s,lc_s",
    ];
    for headers in headers {
        let dataset = read(format!("{headers}\n1,2,3000,4,5,6000\n1,2,4000,1,2,1600000000\n1,2,5000,1,9,77\n"));
        let expected =
            ["anchor 1 2 3000 heard 4 5 6000", "anchor 1 2 4000 at 1600000000", "anchor 1 2 5000 heard 1 9 77"];
        assert_eq!(
            (lines(&dataset), dataset.files[0].kind),
            (expected.map(String::from).into(), FileKind::AnchorTable),
            "{headers}"
        );
    }
}

#[test]
fn measurements_keep_their_values() {
    let dataset = read(
        "mote;rc;clock;n;x;board;status\n2;0;10;-3;1,5;0500000000000005;ok\n1;0;20;9007199254740993;2;12e4567890123456;NaN\n",
    );
    assert_eq!(
        lines(&dataset),
        [
            "sample 1 0 20 n=9007199254740993 x=2.0 board=12e4567890123456 status_2=NaN",
            "sample 2 0 10 n=-3 x=1.5 board=0500000000000005 status_2=ok"
        ]
    );
    let log = &dataset.logs[1];
    let types: Vec<_> = log.kinds[0].fields.iter().map(|field| field.value_type()).collect();
    assert_eq!(types, [ValueType::Integer, ValueType::Float, ValueType::Text, ValueType::Text]);
    assert_eq!(
        (log.order, log.place(&log.entries[0]), log.stored_size(&log.entries[0])),
        (Order::Listed, Place::Line(2), 34)
    );
}

#[test]
fn tables_are_named_by_their_columns() {
    let files: [(&str, &[u8]); 4] = [
        ("a.csv", b"mote,rc,clock,Light,Battery\n1,1,1,5,6\n"),
        ("Soil north.csv", b"mote,rc,clock,wet\n1,1,2,5\n"),
        ("z.csv", b"WET,mote,rc,clock\n6,2,1,2\n"),
        ("measurements-air.csv", b"mote,rc,clock,wind\n1,1,3,5\n"),
    ];
    let expected = [
        "soil_north 1 1 2 wet=5",
        "bacon_sample 1 1 1 battery=6 light=5",
        "air 1 1 3 wind=5",
        "soil_north 2 1 2 wet=6",
    ];
    assert_eq!(lines(&read_all(&files)), expected);
    assert_eq!(lines(&read_with(files[1].1, r#""record": "bog""#)), ["bog 1 1 2 wet=5"]);
}

#[test]
fn unknown_headers_are_listed_and_can_be_mapped() {
    let text = "Knoten;Neustarts;Zähler;Zeit\n1;2;3;1600000000\n";
    let dataset = read(text);
    assert_eq!(dataset.files[0].headers, ["Knoten", "Neustarts", "Zähler", "Zeit"]);
    assert!(told(&dataset, "columns_unknown").to_string().contains("--column NAME=HEADER"));
    let mapped =
        r#""columns": {"mote": "knoten", "reboot_count": "Neustarts", "local_clock": "ZÄHLER", "unix_time": "Zeit"}"#;
    assert_eq!(references(&read_with(text, mapped)), [(1, 2, 3, 1.6e9, 0.0)]);
    let like_hex = format!("Knoten,Neustarts,Takt,p,q,r,s,t\n{}", "10,11,12,13,14,15,16,17\n".repeat(9));
    assert_eq!(codes(&read(like_hex)), ["columns_unknown"]);
    assert_eq!(codes(&read("1,2,3,1600000000\n1,2,4,1600000001\n")), ["headers_missing"]);
    assert!(try_read(&[], &settings(r#"{"all": {"columns": {"clock": "x"}}}"#)).is_err());
}

#[test]
fn a_missing_column_is_never_guessed() {
    let text = "mote,clock,wet\n1,5,6\n";
    assert!(told(&read("mote,rc,wet\n1,5,6\n"), "column_missing").to_string().contains("no local_clock column"));
    assert_eq!(lines(&read_with(text, r#""columns": {"reboot_count": ""}"#)), ["sample 1 0 5 wet=6"]);
    assert_eq!(lines(&read_all(&[("node_9.csv", b"rc,clock,wet\n1,5,6\n")])), ["sample 9 1 5 wet=6"]);
    assert_eq!(codes(&read("mote,rc,clock,mote,rc,clock\n1,2,3,4,5,6\n")), ["column_doubled"]);
    assert_eq!(codes(&read("mote,rc,clock,Zeit\n1,2,3,1600000000\n")), ["time_column_missing"]);
}

#[test]
fn a_time_beside_readings_is_not_taken_for_references() {
    let dataset = read("mote,rc,clock,time,wet,warm\n1,2,3,1600000000,4,5\n");
    assert_eq!((lines(&dataset).len(), dataset.references.len(), codes(&dataset)), (1, 0, vec!["time_column_unused"]));
    assert_eq!(lines(&read("node,boots,timestamp,wet\n1,2,3,4\n")), ["sample 1 2 3 wet=4"]);
}

#[test]
fn a_bad_row_costs_only_itself() {
    let rows =
        "1,1,10,5,a\nx,1,20,5,b\n1,1,,5,c\n1,1,-4,5,d\n1,1,50,5,5,e\n1,1,60,5,\"open\n1,1,70,5,g\n1,1,80,5,h\n1,1,9";
    let dataset = read(format!("mote,rc,clock,wet,note\n{rows}"));
    assert_eq!(
        lines(&dataset),
        ["sample 1 1 10 wet=5 note=a", "sample 1 1 70 wet=5 note=g", "sample 1 1 80 wet=5 note=h"]
    );
    assert_eq!(
        told(&dataset, "bad_row").to_string(),
        "file, line 3: 5 rows left out: `x` under `mote` is not a whole number from 0 up. Also on line 4, 5, 6, 7."
    );
    assert_eq!((told(&dataset, "truncated_file").place, dataset.files[0].bytes.damaged), (Some(Place::Line(10)), 64));
}

#[test]
fn an_ambiguous_decimal_mark_is_reported() {
    let text = "mote\trc\tclock\twet\n1\t1\t1\t1,234\n";
    assert_eq!(told(&read(text), "decimal_mark_ambiguous").severity, Severity::Warning);
    assert_eq!(lines(&read_with(text, r#""decimal_comma": true"#)), ["sample 1 1 1 wet=1.234"]);
    assert_eq!(lines(&read(format!("{text}1\t1\t2\t0,5\n")))[0], "sample 1 1 1 wet=1.234");
}

#[test]
fn a_tables_clock_can_be_described() {
    let text = "mote,rc,millis,wet\n1,1,65535,5\n1,1,65536,5\n";
    assert_eq!(codes(&read(text)), ["tick_rate_assumed"]);
    let dataset = read_with(text, r#""ticks_per_second": 1000, "clock_bits": 16"#);
    assert_eq!(
        (dataset.logs[0].clock.wrap_s(), lines(&dataset).len(), codes(&dataset)),
        (65.536, 1, vec!["clock_too_wide"])
    );
    assert_eq!(
        read("mote,rc,clock,wet\n1,1,5000000000,5\n1,1,5000000001,6\n1,1,5000000002,6\n").logs[0].clock.bits,
        64
    );
    assert_eq!(codes(&read("mote,rc,clock,wet\n1,1,1234567,5\n1,1,4.29E+09,5\n")), ["clock_digits_cut"]);
}

#[test]
fn each_sheet_of_a_workbook_is_a_table() {
    let dataset =
        read(xlsx(&[("refs", CLEAN), ("notes", "Bring a ladder"), ("data", "mote,rc,clock,wet\n1,1,1,1.234\n")]));
    let kinds: Vec<_> = dataset.files.iter().map(|file| (file.name.as_str(), file.kind)).collect();
    let expected = [
        ("file", FileKind::Archive),
        ("file/data", FileKind::MeasurementTable),
        ("file/notes", FileKind::Skipped),
        ("file/refs", FileKind::ReferenceTable),
    ];
    assert_eq!(
        (kinds, lines(&dataset), dataset.references.len()),
        (expected.into(), vec!["sample 1 1 1 wet=1.234".into()], 2)
    );
}

#[test]
fn choices_for_all_files_spare_the_tables_that_they_do_not_suit() {
    let files: [(&str, &[u8]); 2] =
        [("a", CLEAN.as_bytes()), ("b", b"mote,count,clock,time,wet\n1,9,3,1600000000,4\n")];
    let dataset =
        try_read(&files, &settings(r#"{"all": {"mote": 5, "columns": {"unix_time": "", "reboot_count": ""}}}"#))
            .unwrap();
    assert_eq!(references(&dataset), references(&read(CLEAN)));
    assert_eq!(
        (lines(&dataset), codes(&dataset)),
        (vec!["sample 5 0 3 count=9 time=1600000000 wet=4".into()], vec!["setting_unused"])
    );
}
