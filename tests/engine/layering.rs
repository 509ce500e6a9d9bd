//! Imports follow the one-way flow in docs/architecture.md, and the manuals' examples are valid.

use crate::imports::{in_circles, named_paths};

const STAGES: [&str; 9] = ["model", "input", "timeline", "solve", "report", "output", "view", "sim", "wasm"];

#[test]
fn no_stage_imports_a_later_one() {
    let files = named_paths();
    for (position, stage) in STAGES.iter().enumerate() {
        let whole_run = ["Reconstruction", "reconstruct"].iter().filter(|_| position <= 4);
        let later: Vec<_> = STAGES[position + 1..].iter().chain(whole_run).collect();
        let own: Vec<_> = files.iter().filter(|(module, _)| module[0] == *stage).collect();
        assert!(!own.is_empty());
        for (module, paths) in own {
            let wrong = paths.iter().find(|path| path.first().is_some_and(|first| later.contains(&&first.as_str())));
            assert_eq!(wrong, None, "{module:?}");
        }
    }
}

#[test]
fn the_files_of_the_input_stage_and_of_the_joint_method_import_one_way() {
    assert_eq!(in_circles(&["input"]), [""; 0]);
    assert_eq!(in_circles(&["solve", "joint"]), [""; 0]);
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
