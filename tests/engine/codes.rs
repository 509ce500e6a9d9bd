//! The findings' codes are defined in one place, and the manual's tables list just those.

use crate::imports::sources;
use std::collections::BTreeSet;
use std::fs::read_to_string;
use std::path::Path;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn defined() -> BTreeSet<String> {
    include_str!("../../src/model/codes.rs").split('"').skip(1).step_by(2).map(String::from).collect()
}

/// What stands in backquotes in every column that is headed "Code".
fn listed(page: &str) -> Vec<String> {
    let (mut codes, mut column) = (Vec::new(), None);
    for line in page.lines() {
        let cells: Vec<&str> = line.split('|').map(str::trim).collect();
        column = cells.iter().position(|&cell| cell == "Code").or(column).filter(|_| line.starts_with('|'));
        codes.extend(column.into_iter().flat_map(|at| cells[at].split('`').skip(1).step_by(2).map(String::from)));
    }
    codes
}

#[test]
fn the_manual_lists_every_code_and_no_other() {
    let pages =
        Path::new(ROOT).join("docs").read_dir().unwrap().filter_map(|entry| read_to_string(entry.unwrap().path()).ok());
    let (listed, defined): (BTreeSet<String>, _) = (pages.flat_map(|page| listed(&page)).collect(), defined());
    assert!(defined.len() > 90);
    assert_eq!(Vec::from_iter(listed.symmetric_difference(&defined)), [""; 0]);
}

#[test]
fn no_stage_spells_a_code_of_its_own() {
    let defined = defined();
    for path in sources(&Path::new(ROOT).join("src")).into_iter().filter(|path| !path.ends_with("codes.rs")) {
        let text = read_to_string(&path).unwrap();
        let code: String = text.split("#[cfg(test)]\nmod").next().unwrap().split_whitespace().collect();
        // Wherever a finding is made, its code comes after its severity.
        let literal = ["Critical", "Warning", "Note", "severity"].map(|severity| format!("{severity},\""));
        let is_code = |rest: &str| rest.split('"').next().is_some_and(|word| word.contains('_') && word.len() < 40);
        assert!(!literal.iter().any(|start| code.split(start).skip(1).any(is_code)), "{path:?}");
        assert_eq!(defined.iter().find(|own| code.contains(&format!("\"{own}\""))), None, "{path:?}");
    }
}
