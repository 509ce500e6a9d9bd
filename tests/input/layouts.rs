//! Layout files.

use crate::support::*;
use phoenix::ErrorCode;
use phoenix::input::{BUILT_IN_LAYOUTS, layout_name, preview};
use phoenix::model::FileKind;

pub const EVERYTHING: &str = r#"
version = 1
name = "weather"
byte_order = "big"
clock = { ticks_per_second = 32768, bits = 24 }

[[record]]
name = "air"
tag = 2
role = "sample"
fields = [
  { is = "tag", type = "u8" },
  { is = "mote", type = "u8" },
  { is = "reboot_count", type = "u4" },
  { name = "gain", type = "i3" },
  { type = "u1" },
  { is = "local_clock", type = "u24" },
  { name = "celsius", type = "i16", scale = 0.1, unit = "°C" },
  { name = "kelvin", from = "celsius", scale = 0.1, add = 273.15 },
  { name = "low", type = "u3", byte_order = "little" },
  { name = "high", type = "i13", byte_order = "little" },
  { type = "padding", count = 1 },
  { name = "rain", type = "f32" },
  { name = "site", type = "text", count = 4 },
  { name = "serial", type = "u64" },
  { name = "wind", type = "u8", count = "rest" },
]

[[record]]
name = "fix"
tag = 1
role = "reference"
fields = [
  { is = "reboot_count", type = "u8" },
  { is = "local_clock", type = "u32" },
  { is = "unix_time", type = "u48", divide = 1000 },
]
"#;

const FIXED: &str = r#"
version = 1
name = "plain"
byte_order = "little"
[clock]
ticks_per_second = 1000
[[record]]
name = "soil"
role = "sample"
fields = [{ is = "local_clock", type = "u32" }, { name = "moisture", type = "u16", count = 2 }]
"#;

fn weather_records() -> Vec<Vec<u8>> {
    #[rustfmt::skip]
    let air = vec![
        2, 9, 0b0101_1100, 0x01, 0x00, 0x00, 0x00, 0x03, 0b1110_1101, 0xFF, 0xAA, 0x3D, 0xCC, 0xCC, 0xCD,
        b'O', b'k', 0, b'?', 0x80, 0, 0, 0, 0, 0, 0, 1, 7, 8,
    ];
    vec![air, [&[1, 5, 0, 2, 0, 0][..], &1_600_000_000_250u64.to_be_bytes()[2..]].concat()]
}

#[test]
fn a_layout_among_the_inputs_reads_every_kind_of_field() {
    let dataset = read_all(&[("a", &image(&weather_records())), ("z", EVERYTHING.as_bytes())]);
    assert_eq!(
        lines(&dataset),
        [
            "air 9 5 65536 gain=-2 celsius=0.3 kelvin=273.45 low=5 high=-3 rain=0.1 site=Ok \
             serial=9223372036854775809 wind_1=7 wind_2=8",
            "fix 9 5 131072 at 1600000000.25",
        ]
    );
    let log = &dataset.logs[0];
    assert_eq!(
        (log.clock.ticks_per_second, log.clock.bits, log.kinds[0].fields[1].unit.as_deref()),
        (32_768.0, 24, Some("°C"))
    );
    assert_eq!((dataset.files[1].kind, codes(&dataset)), (FileKind::Layout, vec![]));
}

#[test]
fn one_fixed_record_needs_no_tag_count_or_id() {
    let records: Vec<_> =
        (1..=700u32).map(|index| [&(index * 1000).to_le_bytes()[..], &[1, 2, 3, 0]].concat()).collect();
    for bytes in [image(&records), records.concat()] {
        let found = lines(&read_all(&[("mote-4", &bytes), ("layout", FIXED.as_bytes())]));
        assert_eq!((found.len(), found[699].as_str()), (700, "soil 4 0 700000 moisture_1=513 moisture_2=3"));
    }
    assert_eq!(indices(&read_all(&[("a", &image(&samples(9))), ("layout", FIXED.as_bytes())])).len(), 9);
}

#[test]
fn the_users_layout_wins_a_tie_and_two_of_theirs_are_reported() {
    let [mine, yours] =
        ["mine", "yours"].map(|name| BUILT_IN_LAYOUTS[0].1.replace("\"telosb\"", &format!("\"{name}\"")));
    let chip = image(&samples(9));
    let files: [(&str, &[u8]); 3] = [("a", &chip), ("b", mine.as_bytes()), ("c", yours.as_bytes())];
    let dataset = read_all(&files[..2]);
    assert_eq!((dataset.files[0].layout.as_deref(), codes(&dataset)), (Some("mine"), vec![]));
    assert_eq!(codes(&read_all(&files)), ["layout_ambiguous"]);
    let dataset = try_read(&files, &settings(r#"{"all": {"layout": "yours"}}"#)).unwrap();
    assert_eq!((dataset.files[0].layout.as_deref(), codes(&dataset)), (Some("yours"), vec![]));
}

#[test]
fn a_wrong_or_unknown_layout_is_refused() {
    assert_eq!(codes(&read_with(image(&samples(200)), r#""layout": "breakfast""#)), ["layout_unknown"]);
    let error = try_read(&[], &settings(r#"{"all": {"layout": "telos"}}"#)).unwrap_err();
    assert_eq!(error.to_string(), "no layout is named `telos`: expected telosb or breakfast");
}

#[test]
fn mistakes_are_explained() {
    let cases = [
        ("version = 1", "version = 3\nnovelty = 1", "this layout is version 3, and this release reads versions 1 to 2"),
        ("role = \"sample\"", "rol = \"sample\"", "line 9: unknown field `rol`"),
        ("\"u16\"", "\"uint16\"", "record `soil`: field `moisture`: expected a type (u1 to u64,"),
        (
            "\"moisture\", type = \"u16\", count = 2",
            "\"Status\", type = \"u8\"",
            "`Status` is one of Phoenix's own columns",
        ),
        ("\"soil\"", "\"../soil\"", "record `../soil`: expected 1 to 64 ASCII letters"),
        ("count = 2", "count = 200", "it ends at byte 404, and a record holds at most 254"),
        ("is = \"local_clock\"", "name = \"t\"", "no field has is = \"local_clock\""),
        ("= 1000", "= 0", "ticks per second, found 0"),
        ("= 1000", "= 1000\nbits = 40", "the clock has 40 bits, but a field that holds it has only 32"),
        ("\"sample\"", "\"anchor\"", "no field has is = \"sender\""),
    ];
    for (from, to, expected) in cases {
        let error = layout_name(&FIXED.replace(from, to)).unwrap_err();
        assert!(error.code() == ErrorCode::InvalidLayout && error.to_string().contains(expected), "{error}");
    }
    assert!(
        layout_name(&EVERYTHING.replace("tag = 1", "tag = 2")).unwrap_err().to_string().contains("already has tag 0x2")
    );
    let dataset = read(FIXED.replace("u16", "word"));
    assert!(told(&dataset, "layout_invalid").message.contains("found `word`"));
}

#[test]
fn a_layout_as_people_save_it() {
    let pasted = format!("\u{feff}```toml{}```", FIXED.replace("name =", "name\u{a0}=").replace('\n', "\r"));
    let legacy = [b"# Jos\xE9", FIXED.as_bytes()].concat();
    for bytes in [pasted.into_bytes(), crate::forms::utf16(FIXED), legacy] {
        let dataset = read(bytes);
        assert_eq!((dataset.files[0].layout.as_deref(), codes(&dataset)), (Some("plain"), vec![]));
    }
}

#[test]
fn a_preview_shows_the_first_records_of_each_kind() {
    let mut records = samples(30);
    records.push(anchor((7, 3, 31 * MINUTE), (8, 1, 5000)));
    let tables = preview(BUILT_IN_LAYOUTS[0].1, "file", image(&records), 2).unwrap().tables;
    assert_eq!(
        tables.iter().map(|t| (t.name.as_str(), t.rows.len(), t.total)).collect::<Vec<_>>(),
        [("anchor", 1, 1), ("sample", 2, 30)]
    );
    assert_eq!(tables[0].rows[0], ["845", "7", "3", "1904640", "8", "1", "5000", ""]);
    assert_eq!((tables[1].columns[4].as_str(), tables[1].rows[1][4].as_str()), ("reading_1", "1"));
}

#[test]
fn the_manuals_example_decodes() {
    let layout = include_str!("../../docs/layouts.md").split("```toml").nth(1).unwrap().split("```").next().unwrap();
    let record = vec![2, 0, 1, 0, 0, 4, 0, 0xFF, 0x85, 0b0100_0000, 0x08, 0x00];
    let dataset = read_all(&[("mote-4.bin", &image(&[record])), ("soil.toml", layout.as_bytes())]);
    assert_eq!(lines(&dataset), ["soil 4 1 1024 celsius=-1.23 gain=2 moisture_1=2048 moisture_1_volts=1.25"]);
}
