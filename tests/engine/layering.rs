//! Imports follow the one-way flow in docs/architecture.md, and the manuals' examples are valid.

use std::path::{Path, PathBuf};

const STAGES: [&str; 9] = ["model", "input", "timeline", "solve", "report", "output", "view", "sim", "wasm"];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

#[test]
fn no_stage_imports_a_later_one() {
    for (position, stage) in STAGES.iter().enumerate() {
        let files = sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(stage));
        assert!(!files.is_empty());
        let whole_run = ["Reconstruction", "reconstruct"].iter().filter(|_| position <= 4);
        for later in STAGES[position + 1..].iter().chain(whole_run) {
            for file in &files {
                let text = std::fs::read_to_string(file).unwrap();
                let imports = text.contains(&format!("crate::{later}")) || text.contains(&format!("crate::{{{later}"));
                assert!(!imports, "{} imports {later}", file.display());
            }
        }
    }
}

#[test]
fn the_manuals_settings_file_opens_whole() {
    let example = include_str!("../../docs/command.md").split("```json").nth(1).unwrap().split("```").next().unwrap();
    let settings = phoenix::Settings::from_json(example).unwrap();
    assert_eq!((settings.version, settings.exclude.len(), settings.references[0].local_clock.0), (1, 2, 3_057_094));
    assert_eq!(settings.input.files["dump.bin"].mote, Some(phoenix::model::MoteId(272)));
    let newer = phoenix::Settings::from_json(r#"{"version": 2, "novelty": true}"#).unwrap_err();
    assert_eq!(newer.to_string(), "these settings are version 2, and this release reads version 1");
}
