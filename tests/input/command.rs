//! `phoenix inspect`, `phoenix layout`, and the limits as the command meets them.

use crate::support::*;
use crate::{forms, headers, limits};
use std::process::Command;

const PHOENIX: &str = env!("CARGO_BIN_EXE_phoenix");

/// The exit code and both outputs, with the files in the working folder.
fn run(command: &mut Command, files: &[(&str, &[u8])]) -> (Option<i32>, String, String) {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    let output = command.current_dir(folder.path()).output().unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

fn phoenix(arguments: &str, files: &[(&str, &[u8])]) -> (Option<i32>, String, String) {
    run(Command::new(PHOENIX).args(arguments.split(' ')), files)
}

#[test]
fn inspect_lists_the_blocks() {
    let mut chip = padded(image(&samples(200)), 16 * BLOCK);
    chip[offset_of(160)] = 9;
    let expected = "\
dump: flash image, layout telosb, mote 7
  records  199 sample
  bytes    5,580 decoded, 59,928 erased, 0 unknown, 28 damaged
  offset    address   count:clock from  to          content
  0x000000  0x000000  3:61440           3:8970240   146 sample
  0x001000  0x001000  3:9031680         3:12288000  53 sample; bad_length at 0x118c
  0x002000                                          erased (14 blocks)
  dump, offset 4492 (0x118c): 1 record (28 bytes) left out: the length byte does not fit the record's kind.
";
    assert_eq!(phoenix("inspect dump", &[("dump", &chip)]), (Some(0), expected.into(), String::new()));
    let json: serde_json::Value = serde_json::from_str(&phoenix("inspect --json dump", &[("dump", &chip)]).1).unwrap();
    assert_eq!(json[0]["blocks"].as_array().unwrap().len(), 16);
}

#[test]
fn layout_goes_from_a_header_to_decoded_records() {
    let dump = image(&[vec![0x21, 0, 5, 0, 2, 0, 0, 1, 0, 0b1011_0000, 0xFF, 0xFE, 0, 3, 1, 2]]);
    let files: [(&str, &[u8]); 2] = [("Log.h", headers::NESC.as_bytes()), ("dump", &dump)];
    assert!(
        phoenix("layout Log.h", &files)
            .1
            .starts_with("stamp_t: 6 bytes\n  boots  u16\n  ticks  u32\nsample_t: 16 bytes\n")
    );

    let choices =
        "layout Log.h --record sample_t,tag=0x21,tag_field=type,mote=node,reboot_count=at_boots,local_clock=at_ticks";
    let shown = phoenix(&format!("{choices} --preview dump"), &files).1;
    assert_eq!(
        shown.lines().last().unwrap().split_whitespace().collect::<Vec<_>>(),
        ["5", "5", "2", "256", "5", "1", "-2", "3", "513"]
    );

    let layout = phoenix(choices, &files).1;
    let inspected = phoenix("inspect dump --layout mine.toml", &[files[1], ("mine.toml", layout.as_bytes())]).1;
    assert!(inspected.starts_with("dump: flash image, layout custom, mote 5\n  records  1 sample\n"), "{inspected}");

    assert_eq!(phoenix("layout telosb", &[]).1, phoenix::input::BUILT_IN_LAYOUTS[0].1);
    assert_eq!(phoenix("layout telosb --preview dump", &files).0, Some(1));
    assert!(phoenix("layout Log.h --record sample_t,clock=x", &files).2.contains("unknown field `clock`"));
}

#[test]
#[cfg(target_os = "linux")]
fn limits_are_named_under_a_memory_cap() {
    let row = "00000000  00 00 00 00 00 00 00 00  00 00 00 00 00 00 00 01  |................|\n*\n";
    let large_image = format!("{row}07f00000\n");
    let cases = [
        (limits::gzip_bomb(), "past the limit of 100 times the packed size"),
        (format!("{row}fffffff0\n").into_bytes(), "past the limit of 128 MiB"),
        (
            forms::zip(&["a", "b", "c"].map(|name| (name, large_image.as_bytes()))),
            "past the limit of the memory available",
        ),
    ];
    for (bytes, expected) in cases {
        let capped = ["-c", "ulimit -v 300000 && exec \"$0\" reconstruct file -o out", PHOENIX];
        let (code, _, message) = run(Command::new("sh").args(capped), &[("file", &bytes)]);
        assert!(code == Some(1) && message.contains(expected), "{code:?} {message}");
    }
}
