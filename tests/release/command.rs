//! The command's flags, files and exit codes.
#![cfg(feature = "cli")]

use crate::saved::{self, assert_same_report, assert_same_rows};
use serde_json::{Value, json};
use std::fs;
use std::path::Path;
use std::process::{Command, Output};

const READING: &str = "--layout= --mote= --zone= --date-order= --encoding= --column= --ticks-per-second= --clock-bits=";

/// A flag that ends in `=` takes a value.
const FLAGS: [(&str, &[&str]); 5] = [
    (
        "reconstruct",
        &[
            "-o, --output= --method= --format= --settings= -q, --quiet --timings",
            "--exclude-source= --exclude-mote= --exclude-period= --reference=",
            READING,
        ],
    ),
    ("inspect", &["--json", READING]),
    ("layout", &["--record= --name= --byte-order= --ticks-per-second= --clock-bits= --preview="]),
    (
        "simulate",
        &[
            "-o, --output= --config= --seed= --motes= --days= --beacon= --wakeup= --listen= --sync= --numseg=",
            "--eviction= --neighbours= --drift --gps-outage= --gps-fault= --base-station=",
        ],
    ),
    ("evaluate", &["-o, --output= --seeds= --motes= --days= --field="]),
];

/// Runs it beside the saved files. `OUT` stands for the folder `out`.
fn phoenix(arguments: &str, out: &Path) -> Output {
    let arguments =
        arguments.split_whitespace().map(|word| if word == "OUT" { out.as_os_str() } else { word.as_ref() });
    Command::new(env!("CARGO_BIN_EXE_phoenix")).current_dir(saved::path("")).args(arguments).output().unwrap()
}

fn succeeds(arguments: &str, out: &Path) -> Output {
    let output = phoenix(arguments, out);
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    output
}

fn report(out: &Path) -> Value {
    serde_json::from_slice(&fs::read(out.join("report.json")).unwrap()).unwrap()
}

#[test]
fn every_flag_is_still_there_and_takes_a_value_if_it_did() {
    for (command, flags) in FLAGS {
        let help = String::from_utf8(succeeds(&format!("{command} --help"), Path::new("")).stdout).unwrap();
        let headings = help.lines().map(str::trim).filter(|line| line.starts_with('-'));
        let offered: Vec<String> = headings
            .flat_map(|line| Vec::from_iter(line.replace(" <", "= <").split_whitespace().map(String::from)))
            .collect();
        for flag in flags.iter().flat_map(|flags| flags.split(' ')) {
            assert!(offered.iter().any(|offered| offered == flag), "phoenix {command} has lost {flag}");
        }
    }
}

#[test]
fn the_saved_settings_give_the_saved_result() {
    let out = tempfile::tempdir().unwrap();
    succeeds("reconstruct inputs -o OUT --settings phoenix-settings.json", out.path());
    assert_same_rows(|name| fs::read_to_string(out.path().join(name)).unwrap());
    assert_same_report(&report(out.path()), &saved::json("result/report.json"));
}

#[test]
fn the_flags_of_reconstruct_mean_the_same_settings() {
    let out = tempfile::tempdir().unwrap();
    let output = succeeds(
        "reconstruct inputs --output OUT --method direct --format parquet --quiet --timings --layout orchard.toml \
         --mote inputs/relabelled.bin=2 --zone -05:00 --date-order mdy --encoding windows-1252 --column source=source \
         --ticks-per-second 100 --clock-bits 24 --exclude-source laptop --exclude-mote 3 \
         --exclude-period 2023-04-03T00:00Z..2023-04-03 --reference 2,1,1000,1680508921",
        out.path(),
    );
    let mut expected = phoenix::Settings::from_json(
        &json!({
            "method": "direct",
            "input": {
                "all": {
                    "layout": "orchard", "zone": "-05:00", "date_order": "mdy", "encoding": "windows-1252",
                    "columns": { "source": "source" }, "ticks_per_second": 100, "clock_bits": 24,
                },
                "files": { "inputs/relabelled.bin": { "mote": 2 } },
            },
            "exclude": [{ "source": "laptop" }, { "mote": 3 }, { "from": 1_680_480_000, "to": 1_680_498_000 }],
            "references": [{ "mote": 2, "reboot_count": 1, "local_clock": 1000, "unix_time": 1_680_508_921 }],
        })
        .to_string(),
    )
    .unwrap();
    expected.input.layouts.push(saved::text("orchard.toml"));
    assert_eq!(report(out.path())["settings"], json!(expected));
    assert!(fs::read(out.path().join("measurements-soil.parquet")).unwrap().starts_with(b"PAR1"));
    assert!(output.stdout.is_empty());
    let timings = String::from_utf8(output.stderr).unwrap();
    assert!(serde_json::from_str::<Value>(timings.lines().last().unwrap()).unwrap().is_object());
}

#[test]
fn simulate_writes_the_same_files_and_columns() {
    let out = tempfile::tempdir().unwrap();
    succeeds(
        "simulate -o OUT --seed 2 --motes 3 --days 2 --beacon 30 --wakeup 21600 --listen 30 --sync 21600 --numseg 4 \
         --eviction llc --neighbours 2 --drift --gps-outage 1,0.5 --gps-fault 0,0.5,3600,0 --base-station 43200",
        out.path(),
    );
    let truth = fs::read_to_string(out.path().join("truth.csv")).unwrap();
    assert_eq!(truth.lines().next(), Some("mote,reboot_count,local_clock,true_unix_time,true_elapsed_s"));
    assert!(out.path().join("truth.json").is_file() && out.path().join("dumps/references.csv").is_file());
}

#[test]
fn the_exit_codes_tell_a_failure_from_wrong_arguments() {
    let out = tempfile::tempdir().unwrap();
    let code = |arguments| phoenix(arguments, out.path()).status.code();
    assert_eq!([code("reconstruct missing.bin -o OUT"), code("reconstruct inputs")], [Some(1), Some(2)]);
}
