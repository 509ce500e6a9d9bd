//! The mote's module in `examples/mote`, compiled for this machine, and what the command makes of its records.
#![cfg(all(unix, not(target_arch = "wasm32")))]

mod deployment;
mod readouts;

use deployment::{Deployment, Rows, compile};
use phoenix::model::DAY_S;
use phoenix::sim::Config;
use std::process::Command;

/// Runs are long enough for clocks to wrap, and motes far enough apart to lose many packets.
fn dozen(seed: u64) -> Config {
    Config { seed, motes: 12, days: 60.0, segment_median_days: 15.0, spacing_m: 50.0, ..Config::default() }
}

fn assert_timed(rows: &Rows, deployment: &Deployment) {
    println!("{} of {} rows are timed within their error", rows.within_error, deployment.truth_s.len());
    assert_eq!((rows.count, rows.wrong), (deployment.truth_s.len(), 0));
    assert!(rows.within_error as f64 >= 0.999 * rows.count as f64, "{}", rows.report["summary"]);
}

#[test]
fn the_module_keeps_its_rules() {
    let folder = tempfile::tempdir().unwrap();
    assert!(Command::new(compile("rules.c", folder.path(), &[])).status().unwrap().success());
}

#[test]
fn flash_and_read_outs_of_a_dozen_motes_are_timed_within_their_errors() {
    let config = dozen(1);
    let deployment = Deployment::run(&config, true, &[30.0], &[]);
    let simulated = &deployment.simulated;
    assert!(simulated.segments.iter().any(|run| run.end_time.0 - run.boot_time.0 > 49.0 * DAY_S), "no clock wraps");
    assert!(simulated.segments.len() > 30 && deployment.truth_s.len() > 100_000);
    for inputs in ["flash", "readouts --zone UTC", "flash readouts --zone UTC"] {
        assert_timed(&deployment.reconstruct(inputs), &deployment);
    }
}

#[test]
fn stamped_read_outs_are_the_only_references_needed() {
    let config = Config { days: 30.0, ..dozen(2) };
    let deployment = Deployment::run(&config, false, &[1.0, 15.0], &[]);
    assert_timed(&deployment.reconstruct("readouts --zone UTC"), &deployment);
}

#[test]
fn its_anchors_and_listening_agree_with_the_simulator() {
    let other = Config { numseg: 2, wakeup_s: 7200.0, beacon_s: 20.0, listen_s: 45.0, ..dozen(5) };
    let flags = ["-DPHOENIX_NUMSEG=2", "-DPHOENIX_WAKEUP_S=7200", "-DPHOENIX_BEACON_S=20", "-DPHOENIX_LISTEN_S=45"];
    let usual = Config { seed: 4, motes: 12, days: 60.0, ..Config::default() };
    for (config, flags) in [(dozen(3), &[][..]), (usual, &[]), (other, &flags)] {
        let deployment = Deployment::run(&config, true, &[], flags);
        let costs = &serde_json::to_value(&deployment.simulated).unwrap()["costs"];
        // The simulator counts GPS fixes among its anchors.
        let anchors = costs["anchors"].as_f64().unwrap() - config.days * DAY_S / config.sync_s;
        let shares = [deployment.anchors / anchors, deployment.listening_s / costs["listening_s"].as_f64().unwrap()];
        println!("anchors and listening, over the simulator's: {shares:.3?}");
        assert!((shares[0] - 1.0).abs() < 0.03 && (shares[1] - 1.0).abs() < 0.1);
    }
}
