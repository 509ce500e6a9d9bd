//! Layouts made from C and nesC headers.

use crate::support::*;
use phoenix::input::{layout_from_struct, parse_struct, parse_struct_with};

pub const NESC: &str = r#"
#ifndef LOG_H
#define LOG_H
#include "AM.h"
#define SPARE (CHANNELS - 1) /* one is the reference */
enum { TYPE_SAMPLE = 0x21, CHANNELS = 1 << 1, };
typedef nx_uint32_t nx_ticks_t;

typedef nx_struct stamp { nx_uint16_t boots; nx_ticks_t ticks; } stamp_t;  // {
typedef nx_struct {
  nx_uint8_t type;
  nx_am_addr_t node;
  stamp_t at;
  nx_uint8_t status : 3, wet : 1;
  nx_int16_t celsius[CHANNELS];
  nxle_uint16_t spare[SPARE];
} sample_t;

typedef nx_struct heard { nx_uint8_t type; nx_uint16_t node; nx_struct stamp own, other; nx_uint16_t from; } heard_t;
#endif
"#;

pub const PACKED: &str = "
struct __attribute__((packed)) reading {
  unsigned char kind;
  volatile unsigned long int clock;
  unsigned low : 4;
  int16_t high : 12;
  char site[2];
  union { uint8_t a; uint16_t b; } raw;
  float volts;
  uint8_t more[];
};
#pragma pack(push, 1)
typedef struct { uint8_t a; uint32_t b; } tight_t;
#pragma pack(pop)
typedef struct { uint8_t a; uint32_t b; } loose_t;
void log_it(struct reading *it) { if (it) { return; } }
";

fn layout(header: &str, choices: &str) -> phoenix::Result<String> {
    layout_from_struct(header, &serde_json::from_str(choices).unwrap())
}

#[test]
fn nx_structs_become_a_layout_that_decodes() {
    let structs = parse_struct(NESC).unwrap();
    assert_eq!(
        structs.iter().map(|s| (s.name.as_str(), s.size)).collect::<Vec<_>>(),
        [("stamp_t", 6), ("sample_t", 16), ("heard_t", 17)]
    );
    let choices = r#"{"name": "mine", "records": [
        {"struct_name": "sample_t", "tag": 33, "tag_field": "type", "mote": "node", "reboot_count": "at_boots", "local_clock": "at_ticks"},
        {"struct_name": "heard_t", "tag": 34, "tag_field": "type", "mote": "node", "reboot_count": "own_boots", "local_clock": "own_ticks",
         "sender": "from", "sender_reboot_count": "other_boots", "sender_clock": "other_ticks"}]}"#;
    let records = [
        vec![0x21, 0, 5, 0, 2, 0, 0, 1, 0, 0b1011_0000, 0xFF, 0xFE, 0, 3, 1, 2],
        vec![0x22, 0, 5, 0, 2, 0, 0, 2, 0, 0, 7, 0, 0, 0, 9, 0, 6],
    ];
    let dataset = read_all(&[("a", &image(&records)), ("b", layout(NESC, choices).unwrap().as_bytes())]);
    assert_eq!(
        lines(&dataset),
        ["sample 5 2 256 status_2=5 wet=1 celsius_0=-2 celsius_1=3 spare_0=513", "heard 5 2 512 heard 6 7 9"]
    );
}

#[test]
fn a_packed_struct_is_little_endian_with_bit_fields_from_the_bottom() {
    let choices =
        r#"{"ticks_per_second": 128, "records": [{"struct_name": "reading", "tag": 7, "local_clock": "clock"}]}"#;
    let record = vec![7, 1, 0, 1, 0, 0, 0xE5, 0xFF, b'N', b'W', 0xAB, 0xCD, 0, 0, 0xC0, 0x3F, 9];
    let dataset = read_all(&[("mote-3", &image(&[record])), ("b", layout(PACKED, choices).unwrap().as_bytes())]);
    assert_eq!(lines(&dataset), ["reading 3 0 256 kind=1 low=5 high=-2 site=NW raw_bytes=abcd volts=1.5 more_0=9"]);
    assert_eq!(dataset.logs[0].clock.ticks_per_second, 128.0);
}

#[test]
fn what_only_the_compiler_knows_is_refused() {
    let problems: Vec<_> = parse_struct(PACKED).unwrap().into_iter().map(|found| found.problem).collect();
    assert!(problems[..2] == [None, None] && problems[2].as_ref().unwrap().contains("may pad it before `b`"));
    let cases = [
        ("int n;", "`n`: its size depends on the processor"),
        ("uint8_t *p;", "a pointer"),
        ("\nuint8_t a[N];", "line 2: the size `N` is not one known number"),
        ("gps_t fix;", "the type `gps_t` is not defined"),
        ("\n#if HAS(GPS)\nuint8_t a;\n#endif\n", "depend on an #if"),
        ("uint8_t a[255];", "254 bytes"),
        ("uint8_t a uint8_t b;", "expected `;` after `a`"),
    ];
    for (members, expected) in cases {
        let problem = parse_struct(&format!("struct s {{ {members} }};")).unwrap()[0].problem.clone().unwrap();
        assert!(problem.contains(expected), "{problem}");
    }
    assert!(parse_struct("int x;").is_err());
}

#[test]
fn wrong_choices_are_explained() {
    let cases = [
        (r#"{"struct_name": "stamp"}"#, "no struct is named `stamp`: found stamp_t, sample_t, heard_t"),
        (r#"{"struct_name": "stamp_t"}"#, "`stamp_t`: say which field is the local_clock"),
        (r#"{"struct_name": "stamp_t", "local_clock": "t"}"#, "`stamp_t`: no field is named `t`: found boots, ticks"),
    ];
    for (record, expected) in cases {
        assert_eq!(layout(NESC, &format!(r#"{{"records": [{record}]}}"#)).unwrap_err().to_string(), expected);
    }
}

#[test]
fn deep_nesting_does_not_overflow_the_stack() {
    let structs = format!("struct s {{ {} uint8_t a; {} }};", "struct {".repeat(20_000), "} x;".repeat(20_000));
    assert!(parse_struct(&structs).unwrap()[0].problem.as_ref().unwrap().contains("limit of 16 structs"));
    let brackets = format!("struct s {{ uint8_t a[{}1{}]; }};", "(".repeat(50_000), ")".repeat(50_000));
    assert!(parse_struct(&brackets).unwrap()[0].problem.is_some());
}

#[test]
fn arrays_of_nothing_are_refused() {
    let header = format!("struct e {{}}; struct f {{ {} }};", "struct e x[65535];".repeat(50_000));
    assert!(parse_struct(&header).unwrap()[1].problem.as_ref().unwrap().contains("a struct needs a fixed size"));
}

pub const CONDITIONAL: &str = "
#ifndef CHANNELS
#define CHANNELS 2
#endif
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define PACKED_ON __attribute__((packed))
typedef uint8_t key_t[2];
typedef struct {
  uint8_t kind;
  ticks_t clock;
#if CHANNELS > 2 && !defined(SLIM)
  uint16_t extra;
#elif defined SLIM
#else
  uint8_t spare[MAX(sizeof(ticks_t), 'b' - 'a') * (int)2];
#endif
  key_t keys[CHANNELS];
} PACKED_ON note_t;
";
const TYPES: &str = "typedef uint32_t ticks_t;\nenum { AM_FIRST = 0x10, AM_NOTE };\n";

fn sizes(header: &str, choices: &str) -> Vec<Option<usize>> {
    let structs = parse_struct_with(header, &serde_json::from_str(choices).unwrap()).unwrap();
    structs.iter().map(|found| found.problem.is_none().then_some(found.size)).collect()
}

#[test]
fn headers_are_read_together_in_any_order_with_their_conditions() {
    for header in [format!("{TYPES}{CONDITIONAL}"), format!("{CONDITIONAL}{TYPES}")] {
        assert_eq!(sizes(&header, "{}"), [Some(17)]);
        assert_eq!(sizes(&format!("{header}#define CHANNELS 3\n"), "{}"), [Some(13)]);
        assert_eq!(sizes(&header, r#"{"defines": ["SLIM", "CHANNELS=4"]}"#), [Some(13)]);
        assert!(parse_struct(&header).unwrap()[0].notes.iter().any(|note| note.contains("--define SLIM")));
        let record = r#"{"struct_name": "note_t", "tag_name": "AM_NOTE", "tag_field": "kind", "local_clock": "clock"}"#;
        assert!(layout(&header, &format!(r#"{{"records": [{record}]}}"#)).unwrap().contains("tag = 0x11\n"));
    }
}

/// The sizes are avr-gcc's, and clang's for msp430 and for arm-none-eabi with and without `-fshort-enums`.
#[test]
fn the_processor_settles_sizes_and_padding() {
    let header = "enum mode { OFF, ON };
        struct a { uint8_t x; int n; uint8_t y; };
        struct b { uint8_t x; enum mode m; };
        struct c { uint8_t x; uint64_t y; struct a inner; };
        struct d { uint8_t x : 5; uint16_t y : 12; uint8_t z : 7; };
        struct e { uint32_t x; uint16_t y; uint16_t z; };";
    let cases = [
        ("msp430", [6, 4, 16, 6, 8]),
        ("avr", [4, 3, 13, 3, 8]),
        ("arm", [12, 8, 32, 6, 8]),
        ("arm_short_enums", [12, 2, 32, 6, 8]),
    ];
    for (processor, expected) in cases {
        assert_eq!(sizes(header, &format!(r#"{{"processor": "{processor}"}}"#)), expected.map(Some), "{processor}");
    }
    assert_eq!(sizes(header, "{}"), [None, None, None, None, Some(8)]);
}

#[test]
fn macros_that_double_one_another_end() {
    let macros: String = (1..60).map(|n| format!("#define M{n} M{0} M{0} M{0} M{0}\n", n - 1)).collect();
    assert_eq!(sizes(&format!("{macros}struct s {{ uint8_t a[M59]; }};"), "{}"), [None]);
}
