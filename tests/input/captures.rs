//! What comes over a serial line: packets, labelled values, and a terminal's stamps.

use crate::support::*;
use phoenix::model::{Dataset, Place};

pub const PAYLOAD: &str = r#"version = 2
name = "mine"
byte_order = "big"
[clock]
ticks_per_second = 1024
[[record]]
name = "reading"
role = "sample"
fields = [{ is = "mote", type = "u16" }, { is = "local_clock", type = "u32" }, { name = "raw", type = "u16" }]
"#;

pub const LABELLED: &str = "Booted v1.2\nTemp: 20.15 Time 1514035.0 Node: 9\nTemp: 20.2 Time 1524275.0 Node: 9\n\
                            Temp: 20.Time 15\nTemp: -1.5 Time 7000.0 Node: 4\n";

pub fn listen(source: u16, am_type: u8, payloads: &[Vec<u8>]) -> String {
    let line = |payload: &Vec<u8>| {
        let header = [&[0, 0xFF, 0xFF][..], &source.to_be_bytes(), &[payload.len() as u8, 0x22, am_type]].concat();
        header.iter().chain(payload).map(|byte| format!("{byte:02X} ")).collect::<String>() + "\n"
    };
    payloads.iter().map(line).collect()
}

/// Mote 9's, a minute apart.
pub fn payloads(count: u16) -> Vec<Vec<u8>> {
    (1..=count)
        .map(|nth| [&[0, 9][..], &(u32::from(nth) * MINUTE).to_be_bytes(), &nth.to_be_bytes()].concat())
        .collect()
}

fn with_layout(layout: &str, bytes: impl AsRef<[u8]>) -> Dataset {
    read_all(&[("layout", layout.as_bytes()), ("capture", bytes.as_ref())])
}

/// The line, the clock and the seconds after 2024-06-01T10:00:00Z of each reference.
fn references(dataset: &Dataset) -> Vec<(Place, u64, f64)> {
    dataset.references.iter().map(|one| (one.origin.unwrap().1, one.clock.0, one.time.0 - 1_717_236_000.0)).collect()
}

#[test]
fn a_layout_describes_only_the_payload() {
    let text = b"8 bytes!".to_vec();
    let capture = listen(9, 15, &payloads(5)) + &listen(9, 100, &[text]) + "00 FF FF 00 09 08 22 0F 00\n";
    let dataset = with_layout(PAYLOAD, format!("serial@/dev/ttyUSB0:115200: resynchronising\n{capture}"));
    assert_eq!((lines(&dataset).len(), &*lines(&dataset)[4]), (5, "reading 9 0 307200 raw=5"));
    assert_eq!(
        [told(&dataset, "other_packets").place, told(&dataset, "bad_row").place],
        [7, 8].map(|line| Some(Place::Line(line)))
    );
}

#[test]
fn a_payload_with_no_id_is_by_the_packets_source() {
    let layout = PAYLOAD.replace(r#"{ is = "mote", type = "u16" }"#, r#"{ type = "u16" }"#);
    let dataset = with_layout(&layout, listen(3, 15, &payloads(4)) + &listen(4, 15, &payloads(4)));
    assert_eq!(dataset.files[0].motes.iter().map(|mote| mote.0).collect::<Vec<_>>(), [3, 4]);
}

#[test]
fn two_types_that_fit_one_record_are_not_mixed() {
    let capture = listen(9, 15, &payloads(6)) + &listen(9, 16, &payloads(4));
    let doubted = with_layout(PAYLOAD, &capture);
    assert_eq!((lines(&doubted).len(), codes(&doubted)), (6, vec!["layout_ambiguous", "other_packets"]));
    let stated = with_layout(&PAYLOAD.replace("role =", "am_type = 16\nrole ="), &capture);
    assert_eq!((lines(&stated).len(), codes(&stated)), (4, vec!["other_packets"]));
}

#[test]
fn several_records_may_share_a_packet_or_an_append_or_follow_a_file_header() {
    let (single, batched) = (payloads(12), payloads(12).chunks(3).map(<[_]>::concat).collect::<Vec<_>>());
    let expected = lines(&with_layout(PAYLOAD, image(&single)));
    assert_eq!(expected.len(), 12);
    assert_eq!(lines(&with_layout(PAYLOAD, listen(9, 15, &batched))), expected);
    assert_eq!(lines(&with_layout(PAYLOAD, image(&batched))), expected);
    for content in [single.concat(), image(&single)] {
        let dataset = with_layout(
            &PAYLOAD.replace("[clock]", "header_bytes = 5\n[clock]"),
            [&b"LOG\x01\x02"[..], &content].concat(),
        );
        assert_eq!((lines(&dataset), codes(&dataset)), (expected.clone(), vec![]));
    }
}

#[test]
fn labelled_lines_are_a_table() {
    let dataset = read_with(
        LABELLED.replace("Temp: 20.Time", "Temp: 20.2 Time 1534515.0 Node: 9\nTemp: 20.Time"),
        r#""ticks_per_second": 1000"#,
    );
    let expected = ["sample 4 0 7000 Temp=-1.5", "sample 9 0 1514035 Temp=20.15", "sample 9 0 1524275 Temp=20.2"];
    assert_eq!(lines(&dataset)[..3], expected);
    assert_eq!((told(&dataset, "bad_row").place, dataset.files[0].damaged_records), (Some(Place::Line(5)), 1));

    for line in [
        "millis=T, temp=20.5C, state=ok",
        "millis: T ms | temp: 20.5 C | state: ok",
        "DATA: millis = T; temp = 20.5 C; state = ok",
    ] {
        let text: String = ["1000", "2000", "3000"]
            .map(|clock| line.replace("=T", &format!("={clock}")).replace(" T", &format!(" {clock}")) + "\r\n")
            .concat();
        assert_eq!(lines(&read(&text))[2], "sample 0 0 3000 temp (C)=20.5 state=ok", "{text}");
    }
}

#[test]
fn a_terminals_stamps_are_references() {
    let stamps = [
        "[2024-06-01 10:0N:00.000] ",
        "2024-06-01 10:0N:00,000 # ",
        "2024-06-01T10:0N:00Z ",
        "2024-06-01 10:0N:00\t",
        "10:0N:00.000 -> ",
        "Jun 01 10:0N:00 ",
    ];
    let packets = listen(9, 15, &payloads(3));
    let labelled = "boot\nticks: 61440 v: 3\nticks: 122880 v: 4\nticks: 184320 v: 5\n";
    for (stamp, text) in stamps.iter().flat_map(|stamp| {
        ["ticks,v\n61440,3\n122880,4\n184320,5\n", labelled, &format!("sync\n{packets}")]
            .map(|text| (stamp, text.to_owned()))
    }) {
        let capture: String =
            text.lines().zip(0..).map(|(line, minute)| stamp.replace('N', &minute.to_string()) + line + "\n").collect();
        let choices = settings(r#"{"all": {"zone": "UTC", "start_date": "2024-06-01"}}"#);
        let dataset = try_read(&[("capture", capture.as_bytes()), ("layout", PAYLOAD.as_bytes())], &choices).unwrap();
        let expected = [1, 2, 3].map(|nth| (Place::Line(nth + 1), nth * u64::from(MINUTE), nth as f64 * 60.0));
        assert_eq!(
            (references(&dataset), lines(&dataset).len()),
            (expected.into(), 3),
            "{capture}{:?}",
            dataset.diagnostics
        );
    }
}

#[test]
fn stamps_with_no_date_ask_for_one_and_pass_midnight() {
    let capture = "23:58:00.000 -> millis,v\n23:59:00.000 -> 60000,1\n00:01:00.000 -> 180000,2\n";
    let dataset = read(capture);
    assert!(lines(&dataset).len() == 2 && told(&dataset, "date_missing").to_string().contains("--start-date"));
    let dated = read_with(capture, r#""zone": "UTC", "start_date": "2024-06-01""#);
    assert_eq!(references(&dated).iter().map(|one| one.2).collect::<Vec<_>>(), [50_340.0, 50_460.0]);
}

#[test]
fn the_stamps_on_a_stored_log_time_nothing() {
    let packets = listen(9, 15, &payloads(50));
    let capture: String =
        packets.lines().zip(0..).map(|(line, nth)| format!("[2024-06-01T10:00:00.{nth:02}Z] {line}\n")).collect();
    let dataset = with_layout(PAYLOAD, capture);
    assert_eq!((lines(&dataset).len(), references(&dataset), codes(&dataset)), (50, vec![], vec!["stamps_unused"]));
}
