//! Runs `network.c` with the reboots, skews and links of a simulated deployment.

use phoenix::model::DAY_S;
use phoenix::sim::{self, Config, Truth};
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Builds one of this folder's programs with the module, so that undefined behaviour ends it.
pub fn compile(source: &str, folder: &Path, flags: &[&str]) -> PathBuf {
    let program = folder.join("program");
    let mut compiler = Command::new("cc");
    compiler.current_dir(env!("CARGO_MANIFEST_DIR")).args(["-std=c99", "-O2", "-Iexamples/mote"]).args(flags);
    compiler.args(["-fsanitize=undefined", "-fsanitize-undefined-trap-on-error", "examples/mote/phoenix.c"]);
    assert!(compiler.arg(format!("tests/mote/{source}")).args(["-lm", "-o"]).arg(&program).status().unwrap().success());
    program
}

pub struct Deployment {
    pub folder: tempfile::TempDir,
    pub simulated: Truth,
    /// When each sample was taken.
    pub truth_s: Vec<f64>,
    pub anchors: f64,
    pub listening_s: f64,
}

/// A result against the truth.
pub struct Rows {
    pub count: usize,
    /// Timed, and within `error_s`.
    pub within_error: usize,
    /// Beyond three times `error_s` and 0.1 s.
    pub wrong: usize,
    pub report: serde_json::Value,
}

impl Rows {
    pub fn codes(&self) -> Vec<&str> {
        self.report["diagnostics"].as_array().unwrap().iter().map(|told| told["code"].as_str().unwrap()).collect()
    }
}

impl Deployment {
    pub fn run(config: &Config, has_gps: bool, visit_days: &[f64], flags: &[&str]) -> Self {
        let (folder, simulated) = (tempfile::tempdir().unwrap(), sim::simulate(config).unwrap().truth);
        let runs = simulated.segments.iter().map(|run| {
            format!("run {} {} {} {} {}\n", run.mote, run.reboot_count, run.boot_time.0, run.end_time.0, run.skew_ppm)
        });
        let links =
            sim::receptions(config).into_iter().map(|(to, from, chance)| format!("link {to} {from} {chance}\n"));
        let visits = visit_days.iter().map(|day| format!("visit {}\n", config.start_time.0 + day * DAY_S));
        let scenario: String = runs.chain(links).chain(visits).chain(has_gps.then(|| "gps 1\n".into())).collect();
        let path = |name: &str| folder.path().join(name);
        fs::write(path("scenario.txt"), scenario).unwrap();
        ["flash", "readouts"].iter().for_each(|name| fs::create_dir(path(name)).unwrap());

        let mut network = Command::new(compile("network.c", folder.path(), flags));
        let output =
            network.current_dir(&folder).stdin(fs::File::open(path("scenario.txt")).unwrap()).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        let numbers = |text: String| Vec::from_iter(text.split_whitespace().map(|word| word.parse::<f64>().unwrap()));
        let (costs, truth_s) = (
            numbers(String::from_utf8(output.stdout).unwrap()),
            numbers(fs::read_to_string(path("truth.txt")).unwrap()),
        );
        Self { folder, simulated, truth_s, anchors: costs[0], listening_s: costs[1] }
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// Runs the command, and checks that each row is a sample that was taken, once and unchanged.
    pub fn reconstruct(&self, arguments: &str) -> Rows {
        let mut command = Command::new(env!("CARGO_BIN_EXE_phoenix"));
        let output =
            command.current_dir(&self.folder).args(["reconstruct", "-o", "out"]).args(arguments.split(' ')).output();
        assert!(output.as_ref().unwrap().status.success(), "{output:?}");
        let report = serde_json::from_str(&self.read("out/report.json")).unwrap();
        let (mut rows, mut seen) = (Rows { count: 0, within_error: 0, wrong: 0, report }, BTreeSet::new());
        for line in self.read("out/measurements-sample.csv").lines().skip(1) {
            let cells: Vec<&str> = line.split(',').collect();
            let number = cells[7].parse::<usize>().unwrap() << 16 | cells[8].parse::<usize>().unwrap();
            assert!(seen.insert(number) && cells[9..16] == ["1", "2", "3", "0", "0", "0", "0"], "{line}");
            rows.count += 1;
            if let (Ok(time_s), Ok(error_s)) = (cells[4].parse::<f64>(), cells[5].parse::<f64>()) {
                let miss_s = (time_s - self.truth_s[number]).abs();
                rows.within_error += usize::from(miss_s <= error_s && cells[6] != "bounded");
                rows.wrong += usize::from(miss_s > 3.0 * error_s + 0.1);
            }
        }
        rows
    }
}
