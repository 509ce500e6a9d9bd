//! Read-outs as terminals save them: unstamped, damaged, cut short, and several to a file.

use crate::deployment::Deployment;
use phoenix::sim::Config;
use rand::{RngExt, SeedableRng};

const DAYS: f64 = 5.0;

/// Motes that never reboot, each read out once, at the end.
fn steady(motes: u32, flags: &[&str]) -> Deployment {
    let config = Config { motes, days: DAYS, segment_median_days: 1e3, segment_sigma: 0.0, ..Config::default() };
    Deployment::run(&config, false, &[], flags)
}

fn capture(deployment: &Deployment, mote: u32) -> String {
    deployment.read(&format!("readouts/mote-{mote}-visit-1.txt"))
}

fn unstamped(capture: &str) -> String {
    capture.split_inclusive('\n').map(|line| line.split_once("] ").unwrap().1).collect()
}

#[test]
fn without_stamps_it_asks_when_and_carries_the_doubt_into_every_row() {
    let deployment = steady(3, &[]);
    let mut stated = Vec::new();
    for mote in 1..=3 {
        deployment.write(&format!("{mote}.log"), &unstamped(&capture(&deployment, mote)));
        // One watch, which is nearly ten minutes fast.
        let time_s = deployment.simulated.segments[0].end_time.0 + 560.0;
        stated.push(format!("--taken {mote}.log={time_s},600"));
    }
    let rows = deployment.reconstruct("1.log 2.log 3.log");
    assert_eq!(rows.report["summary"]["unknown"], deployment.truth_s.len());
    assert_eq!(rows.codes(), ["no_references", "readout_time_missing", "readout_time_missing", "readout_time_missing"]);

    let rows = deployment.reconstruct(&format!("1.log 2.log 3.log {}", stated.join(" ")));
    assert_eq!((rows.within_error, rows.codes()), (deployment.truth_s.len(), vec![]));
    assert!(rows.report["summary"]["worst_error_s"].as_f64().unwrap() < 1200.0);
}

#[test]
fn one_capture_may_hold_several_motes_repeats_and_chatter() {
    let deployment = steady(2, &["-DPHOENIX_TICKS_PER_SECOND=1000"]);
    let [first, second] = [1, 2].map(|mote| capture(&deployment, mote));
    let cut = &first[..first.len() / 2];
    deployment.write("all.txt", &format!("Welcome to minicom\n{cut}\nboot: 5 $ *\n{first}time: 7\n{second}bye"));
    let rows = deployment.reconstruct("all.txt --zone UTC");
    assert_eq!((rows.count, rows.within_error), (deployment.truth_s.len(), deployment.truth_s.len()));
    assert!(rows.codes().contains(&"readout_incomplete") && !rows.codes().contains(&"sick_clock"));
    assert_eq!(rows.report["summary"]["references"], 3);
}

#[test]
fn a_terminal_that_lags_behind_the_log_does_not_make_the_times_late() {
    let deployment = steady(1, &[]);
    let text = capture(&deployment, 1);
    let (before, last) = text.trim_end().rsplit_once('\n').unwrap();
    deployment.write("late.txt", &format!("{before}\n{}", last.replace(" 00:00:", " 00:07:")));
    assert_ne!(deployment.read("late.txt").trim_end(), text.trim_end());
    assert_eq!(deployment.reconstruct("late.txt --zone UTC").within_error, deployment.truth_s.len());
}

#[test]
fn damaged_lines_cost_only_their_own_records_and_send_the_user_back() {
    let deployment = steady(1, &[]);
    let text = capture(&deployment, 1);
    for seed in 0..40 {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut lines: Vec<String> = text.lines().map(String::from).collect();
        let mut spoiled = 0;
        for _ in 0..4 {
            let (line, lost) = (random.random_range(1..lines.len() - 30), random.random_range(0..20));
            let letter = random.random_range(40..lines[line].len());
            lines[line].replace_range(letter..=letter, if seed % 2 == 0 { "x" } else { "" });
            lines.drain(line + 1..line + 1 + lost);
            spoiled += 1 + lost;
        }
        // The terminal's log was started late.
        let missed = if seed % 3 == 0 { random.random_range(1..9) } else { 0 };
        deployment.write("damaged.txt", &lines[missed..].join("\n"));
        let rows = deployment.reconstruct("damaged.txt --zone UTC");
        let most_lost = (spoiled + missed) * 32 / 27 + 2 * 5;
        assert!(rows.count + most_lost >= deployment.truth_s.len() && rows.within_error == rows.count, "seed {seed}");
        assert!(rows.codes().contains(&"readout_incomplete"));
        assert_eq!(rows.report["summary"]["read_again"], serde_json::json!([1]));
    }
    let rows = deployment.reconstruct("damaged.txt readouts --zone UTC");
    assert_eq!(rows.within_error, deployment.truth_s.len());
    assert_eq!(rows.report["summary"]["read_again"], serde_json::json!([]));
}
