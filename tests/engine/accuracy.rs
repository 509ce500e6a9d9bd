//! The accuracy targets on one seed each, through flash images. `phoenix evaluate targets` runs five.

use phoenix::Method;
use phoenix::sim::{Config, GpsFault, GpsOutage, Metrics, assess};

#[track_caller]
fn joint(config: Config, most_loss_percent: f64) -> Metrics {
    let metrics = assess(&config, Method::Joint).unwrap();
    assert!(metrics.loss_percent <= most_loss_percent && metrics.coverage_percent.unwrap() >= 90.0, "{metrics:?}");
    metrics
}

#[test]
fn algorithm_1_comes_close_to_the_paper() {
    let metrics = assess(&Config::default(), Method::Phoenix).unwrap();
    assert!(metrics.loss_percent <= 0.3 && metrics.mean_ppm.unwrap() <= 15.0, "{metrics:?}");
    assert!((0.15..0.22).contains(&metrics.duty_cycle_percent) && (4.0..6.5).contains(&metrics.space_overhead_percent));
}

#[test]
fn the_papers_defaults() {
    let metrics = joint(Config::default(), 0.01);
    assert!(metrics.mean_ppm.unwrap() <= 0.05 && metrics.median_error_s.unwrap() <= 0.02, "{metrics:?}");
}

#[test]
fn no_gps_for_150_days() {
    let metrics = joint(
        Config { seed: 2, gps_outage: Some(GpsOutage { start_day: 100.0, days: 150.0 }), ..Config::default() },
        0.01,
    );
    assert!(metrics.mean_ppm.unwrap() <= 0.05, "{metrics:?}");
}

#[test]
fn gps_an_hour_off_for_128_days() {
    let fault = GpsFault { start_day: 237.0, days: 128.0, offset_s: 3600.0, sigma_s: 600.0 };
    let metrics = joint(Config { seed: 3, gps_fault: Some(fault), ..Config::default() }, 0.01);
    assert!(metrics.mean_ppm.unwrap() <= 0.1, "{metrics:?}");
}

#[test]
fn a_network_wide_enough_to_put_off_its_factor_still_finds_the_faulty_gps() {
    let fault = GpsFault { start_day: 40.0, days: 15.0, offset_s: 18.0, sigma_s: 0.0 };
    let config = Config { motes: 400, days: 60.0, sample_s: 7200.0, gps_fault: Some(fault), ..Config::default() };
    let metrics = joint(config, 0.05);
    assert!(metrics.p99_miss_s.unwrap() <= 0.02, "{metrics:?}");
}

#[test]
fn a_week_rollover() {
    let fault = GpsFault { start_day: 40.0, days: 20.0, offset_s: -1024.0 * 7.0 * 86_400.0, sigma_s: 0.0 };
    for seed in 1..=20 {
        let metrics = joint(Config { seed, motes: 12, days: 60.0, gps_fault: Some(fault), ..Config::default() }, 0.1);
        assert!(metrics.p99_miss_s.unwrap() <= 0.1, "seed {seed}: {metrics:?}");
    }
}

#[test]
fn temperature_drift() {
    let metrics = joint(Config { seed: 4, temperature_drift: true, ..Config::default() }, 0.01);
    assert!(metrics.p99_miss_s.unwrap() <= 0.25 && metrics.median_error_s.unwrap() <= 1.0, "{metrics:?}");
}

#[test]
fn hearing_only_the_oldest_clock_picks_no_wrong_wrap() {
    for seed in 1..=3 {
        let config = Config { seed, motes: 25, numseg: 1, eviction: phoenix::sim::Eviction::Llc, ..Config::default() };
        let metrics = joint(config, 1.0);
        assert!(metrics.worst_miss_s.unwrap() < 60.0, "seed {seed}: {metrics:?}");
    }
}
