//! The `phoenix` command, run as a script would.
#![cfg(feature = "cli")]

use crate::world::{DAY_S, START_S, World, run};
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

/// The exit code, standard output and standard error.
fn phoenix(folder: &Path, arguments: &str) -> (i32, String, String) {
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_phoenix"))
        .current_dir(folder)
        .args(arguments.split(' '))
        .output()
        .unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

fn contents(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let read = |entry: fs::DirEntry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap());
    folder.read_dir().unwrap().map(Result::unwrap).map(read).collect()
}

fn simulated() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(phoenix(folder.path(), "simulate -o sim --motes 6 --days 10").0, 0);
    folder
}

#[test]
fn the_summary_counts_excluded_references() {
    let (_, out, _) = phoenix(simulated().path(), "reconstruct sim/dumps -o out --exclude-source gps-mote-1");
    let line = out.lines().find_map(|line| line.strip_prefix("  references  ")).unwrap();
    let count = line.split(',').next().unwrap();
    assert_eq!(line, format!("{count}, 0 set aside, {count} excluded"));
}

#[test]
fn reconstructs_what_it_simulates() {
    let folder = simulated();
    let (code, out, err) = phoenix(folder.path(), "reconstruct sim/dumps -o out");
    assert!(code == 0 && out.contains("(100%) by the joint method") && err.is_empty(), "{out}{err}");
    let [truth, rows] = ["sim/truth.csv", "out/measurements-sample.csv"]
        .map(|name| fs::read_to_string(folder.path().join(name)).unwrap());
    assert_eq!(truth.lines().count(), rows.lines().count());
    for (truth, row) in truth.lines().zip(rows.lines()).skip(1) {
        let (truth, row): (Vec<&str>, Vec<&str>) = (truth.split(',').collect(), row.split(',').collect());
        assert_eq!(truth[..3], row[..3]);
        assert!((truth[3].parse::<f64>().unwrap() - row[4].parse::<f64>().unwrap()).abs() < 0.5);
    }
}

#[test]
fn a_failed_run_leaves_the_last_result_and_a_new_one_replaces_it_whole() {
    let folder = simulated();
    let out = folder.path().join("out");
    phoenix(folder.path(), "reconstruct sim/dumps -o out");
    fs::write(out.join("notes.txt"), "mine").unwrap();
    let good = contents(&out);
    let failures = [
        ("reconstruct missing.bin -o out", "error: missing.bin: No such file"),
        ("reconstruct out/notes.txt -o out", "no input holds a mote's records"),
        ("reconstruct sim/dumps -o out --layout nonesuch", "nonesuch"),
        ("reconstruct sim/dumps -o out --settings out/notes.txt", "out/notes.txt: expected value at line 1"),
        ("reconstruct sim/dumps -o out --reference 1,2", "--reference 1,2: expected MOTE,COUNT,CLOCK,TIME"),
    ];
    for (arguments, message) in failures {
        let (code, _, err) = phoenix(folder.path(), arguments);
        assert!(code == 1 && err.contains(message), "{arguments}: {err}");
        assert!(contents(&out) == good);
    }
    phoenix(folder.path(), "reconstruct sim/dumps -o out --format parquet");
    assert_eq!(
        Vec::from_iter(contents(&out).keys()),
        ["measurements-sample.parquet", "notes.txt", "report.json", "segments.csv", "summary.html"]
    );
}

#[test]
fn it_will_not_write_over_an_input() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("segments.csv"), "mote,reboot_count,local_clock,level\n1,0,1024,5\n").unwrap();
    let (code, _, err) = phoenix(folder.path(), "reconstruct segments.csv -o .");
    assert!(code == 1 && err.contains("choose another output folder"), "{err}");
}

#[test]
fn with_no_reference_it_warns_and_succeeds_and_flags_replay_as_settings() {
    let (folder, mut world, a) = (tempfile::tempdir().unwrap(), World::new(), run(1, 0, 0.0));
    world.samples(a, 0.0..1.0);
    fs::write(folder.path().join("dump"), &world.files().0[0].1).unwrap();
    let (code, out, err) = phoenix(folder.path(), "reconstruct dump -o out");
    assert!(code == 0 && out.contains("48 unknown") && err.starts_with("WARNING: No global reference"), "{out}{err}");

    let flags = format!(
        "--reference 1,0,{},2021-01-01T07:00 --zone -05:00 --reference 1,0,{},{}",
        a.clock(0.5),
        a.clock(1.0),
        START_S + DAY_S
    );
    let (_, out, err) = phoenix(folder.path(), &format!("reconstruct dump -o flags {flags}"));
    assert!(out.contains("48 anchored") && err.is_empty(), "{out}{err}");
    let by_flags = contents(&folder.path().join("flags"));
    let report: serde_json::Value = serde_json::from_slice(&by_flags["report.json"]).unwrap();
    fs::write(folder.path().join("settings.json"), report["settings"].to_string()).unwrap();
    phoenix(folder.path(), "reconstruct dump -o replay --settings settings.json");
    assert!(contents(&folder.path().join("replay")) == by_flags);
}

#[test]
fn evaluate_writes_a_table_and_a_plot_for_each_experiment() {
    let folder = tempfile::tempdir().unwrap();
    let (code, out, err) = phoenix(folder.path(), "evaluate -o out --seeds 1 --motes 5 --days 8");
    assert!(code == 0 && out.contains("| FCFS 4 | joint | 0 |"), "{out}{err}");
    let files = contents(&folder.path().join("out"));
    for name in ["gps-absent", "wakeup", "faulty-gps", "numseg", "density", "olin"] {
        assert!(
            files[&format!("{name}.svg")].starts_with(b"<svg")
                && files[&format!("{name}.csv")].starts_with(b"case,x,method,seed,")
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_machine_that_gives_no_threads_gets_a_message() {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_phoenix"));
    let output =
        command.args(["inspect", "Cargo.toml"]).env("RUST_MIN_STACK", (1u64 << 60).to_string()).output().unwrap();
    let err = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && err.starts_with("error: cannot start threads"), "{err}");
}

#[test]
fn what_a_killed_run_left_is_removed_but_not_what_a_live_one_is_writing() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("log.csv"), "millis,volts\n1000,3.1\n2000,3.2\n").unwrap();
    let staging = |name: &str| folder.path().join(format!("out/.phoenix-partial-{name}"));
    for name in ["unlocked", "no-lock", "live"] {
        fs::create_dir_all(staging(name)).unwrap();
        fs::write(staging(name).join("measurements-sample.csv"), "half a tab").unwrap();
    }
    fs::write(staging("unlocked").join(".lock"), "").unwrap();
    let lock = fs::File::create(staging("live").join(".lock")).unwrap();
    lock.lock().unwrap();
    assert_eq!(phoenix(folder.path(), "reconstruct log.csv -o out").0, 0);
    assert_eq!(["unlocked", "no-lock", "live"].map(|name| staging(name).exists()), [false, false, true]);
}
