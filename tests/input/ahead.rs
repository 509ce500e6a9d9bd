//! Decoding files as they come, before all of them are known.

use crate::forms;
use crate::support::*;
use phoenix::input::{BUILT_IN_LAYOUTS, Reader};
use phoenix::model::{Dataset, InputSettings};

fn read_ahead(files: &[(&str, &[u8])], settings: &InputSettings) -> Dataset {
    let mut reader = Reader::new(settings).unwrap();
    for (name, bytes) in files {
        reader.add(name, bytes.to_vec()).unwrap();
        reader.decode_ahead();
    }
    reader.finish(&mut |_, _| {}).unwrap()
}

#[test]
fn it_changes_nothing_in_any_order_of_files() {
    let (telosb, breakfast) = (image(&samples(30)), blocks_from(0, 6, &breakfast_records(30)));
    let own_layout = BUILT_IN_LAYOUTS[0].1.replace("\"telosb\"", "\"own\"").replace("= 1024", "= 1000");
    let (inverted, packed) = (forms::inverted(&telosb), forms::zip(&[("own.toml", own_layout.as_bytes())]));
    let hex = forms::xxd(&telosb).replacen("00000040: ", "00000040: zz", 1);
    let dumps: [(&str, &[u8]); 5] = [
        ("a.bin", &telosb),
        ("nameless.bin", &breakfast),
        ("hex.txt", hex.as_bytes()),
        ("junk.bin", &[1, 0, 200, 3]),
        ("inverted.bin", &inverted),
    ];
    let cases = [
        (&dumps[..0], "{}", "telosb"),
        (&[], r#"{"files": {"a.bin": {"mote": 9}}}"#, "telosb"),
        (&[("own.toml", own_layout.as_bytes())], "{}", "own"),
        (&[("layouts.zip", &packed)], r#"{"files": {"a.bin": {"layout": "own"}}}"#, "own"),
    ];
    for (layouts, choices, layout) in cases {
        let mut files = [&dumps, layouts].concat();
        let expected = try_read(&files, &settings(choices)).unwrap();
        assert_eq!(expected.files[0].layout.as_deref(), Some(layout));
        for _ in 0..files.len() {
            assert!(format!("{:?}", read_ahead(&files, &settings(choices))) == format!("{expected:?}"), "{choices}");
            files.rotate_left(1);
        }
    }
}
