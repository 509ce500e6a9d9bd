//! Simulated networks under weather: their thermometers, their visitors' clocks, and their daylight.

use phoenix::model::{MoteId, Site, TemperatureField, UnixTime};
use phoenix::sim::{Conditions, Config, Deployment, GpsOutage, Metrics, simulate_in};
use phoenix::view::{DayByHourQuery, day_by_hour};
use phoenix::{Reconstruction, Settings, Status};

const SITE: Site = Site { latitude: 45.0, longitude: 0.0 };

/// With GPS, unless there are visits.
fn deployment(config: Config, visit_days: Option<f64>, visit_error_s: f64) -> Deployment {
    let mut conditions = Conditions::default();
    (conditions.weather, conditions.visit_days, conditions.visit_error_s) = (true, visit_days, visit_error_s);
    let gps_outage = visit_days.map(|_| GpsOutage { start_day: 0.0, days: 1e4 });
    simulate_in(&Config { gps_outage, ..config }, conditions).unwrap()
}

fn small(seed: u64) -> Config {
    Config { seed, motes: 12, days: 150.0, sample_s: 1200.0, ..Config::default() }
}

fn solve(deployment: &Deployment, change: impl Fn(&mut Settings)) -> Reconstruction {
    let mut settings = Settings::default();
    change(&mut settings);
    phoenix::reconstruct(deployment.dumps.iter().map(|dump| (&dump.name, dump.bytes.clone())), &settings).unwrap()
}

fn with_temperature(settings: &mut Settings) {
    settings.temperature = Some(Conditions::temperature_field());
}

fn with_light(settings: &mut Settings) {
    (settings.light, settings.site) = (Some("reading_2".into()), Some(SITE));
}

#[track_caller]
fn honest(deployment: &Deployment, result: &Reconstruction) -> Metrics {
    let metrics = Metrics::of(&deployment.truth, result);
    assert!(metrics.loss_percent < 0.1 && metrics.coverage_percent.unwrap() >= 90.0, "{metrics:?}");
    metrics
}

fn codes(result: &Reconstruction) -> Vec<&'static str> {
    result.report().diagnostics.iter().map(|finding| finding.code).collect()
}

#[test]
fn thermometers_meet_the_targets_with_gps_and_with_monthly_visits() {
    for (visit_days, most_s) in [(None, 0.05), (Some(30.0), 0.8)] {
        let deployment = deployment(small(1), visit_days, 0.0);
        let without = honest(&deployment, &solve(&deployment, |_| {}));
        let with = honest(&deployment, &solve(&deployment, with_temperature));
        assert!(with.p99_miss_s.unwrap() <= most_s, "{with:?}");
        assert!(with.median_error_s.unwrap() <= without.median_error_s.unwrap().min(2.0) / 2.0, "{with:?} {without:?}");
    }
}

#[test]
fn a_field_that_the_anchors_contradict_is_dropped() {
    let deployment = deployment(small(2), None, 0.0);
    let result =
        solve(&deployment, |settings| settings.temperature = Some(TemperatureField::new("reading_2", 0.025, 10.0)));
    assert!(codes(&result).contains(&"temperature_contradicted"), "{:?}", codes(&result));
    honest(&deployment, &result);
}

#[test]
fn a_layout_can_mark_its_temperature() {
    let deployment = deployment(Config { days: 10.0, ..small(3) }, None, 0.0);
    let readings = r#"{ name = "reading", type = "u16", count = 9 },"#;
    let marked = r#"{ name = "t", type = "u16", scale = 0.01, add = -39.6, measures = "temperature" }, { name = "r", type = "u16", count = 8 },"#;
    let layout = phoenix::input::BUILT_IN_LAYOUTS.iter().find(|layout| layout.0 == "telosb").unwrap().1;
    let layout =
        layout.replace(readings, marked).replace("\"telosb\"", "\"mine\"").replace("version = 1", "version = 2");
    let use_layout = |settings: &mut Settings| {
        (settings.input.layouts, settings.input.all.layout) = (vec![layout.clone()], Some("mine".into()))
    };
    assert!(codes(&solve(&deployment, use_layout)).contains(&"temperature_used"));
    let switched_off = solve(&deployment, |settings| {
        use_layout(settings);
        settings.temperature = Some(TemperatureField::default());
    });
    assert!(!codes(&switched_off).iter().any(|code| code.starts_with("temperature") || *code == "field_not_found"));
}

#[test]
fn a_stated_accuracy_covers_the_error_that_a_visit_shares() {
    let coverage = |seed: u64| {
        let deployment = deployment(Config { motes: 6, ..small(seed) }, Some(14.0), 10.0);
        let result = solve(&deployment, |settings| _ = settings.source_accuracy_s.insert("visits.csv".into(), 10.0));
        assert_eq!(result.report().summary.references_rejected, 0);
        Metrics::of(&deployment.truth, &result).coverage_percent.unwrap()
    };
    assert!((1..=6).map(coverage).sum::<f64>() / 6.0 >= 90.0);
}

/// Five motes that never reboot or hear one another, so that each rests on its own references.
fn strangers(late_s: impl Fn(&str) -> f64) -> Deployment {
    let config =
        Config { motes: 5, days: 20.0, spacing_m: 1e4, segment_median_days: 1e3, segment_sigma: 0.0, ..small(4) };
    let mut deployment = deployment(Config { start_time: UnixTime(1_746_057_600.0), ..config }, Some(7.0), 0.0);
    let visits = deployment.dumps.last_mut().unwrap();
    let shift =
        |line: &str| match line.rsplit_once(',').and_then(|(rest, time)| Some((rest, time.parse::<f64>().ok()?))) {
            Some((rest, time_s)) => format!("{rest},{:.3}\n", time_s + late_s(&line[..1])),
            None => format!("{line}\n"),
        };
    visits.bytes = String::from_iter(str::from_utf8(&visits.bytes).unwrap().lines().map(shift)).into();
    deployment
}

#[test]
fn a_mote_whose_day_is_hours_from_the_others_is_out_of_step() {
    let deployment = strangers(|mote| if mote == "3" { 6.0 * 3600.0 } else { 0.0 });
    let result = solve(&deployment, |settings| settings.light = Some("reading_2".into()));
    let finding = &result.report().diagnostics[0];
    assert_eq!((finding.code, finding.mote), ("out_of_step", Some(MoteId(3))));
    assert!(result.rows().all(|row| (row.timing.status == Status::Bounded) == (row.mote == MoteId(3))));
    assert_eq!(Metrics::of(&deployment.truth, &result).coverage_percent.map(|percent| percent > 95.0), Some(true));

    let mut query = DayByHourQuery::default();
    query.field = "reading_2".into();
    let brightest_hour = |means: &[Option<f32>]| {
        (0..24).max_by_key(|hour| means.iter().skip(*hour).step_by(24).flatten().sum::<f32>() as u32)
    };
    let hours: Vec<_> =
        day_by_hour(&result, &query).unwrap().grids.iter().map(|grid| brightest_hour(&grid.means).unwrap()).collect();
    assert!((11..=12).contains(&hours[0]) && (17..=18).contains(&hours[2]), "{hours:?}");
}

#[test]
fn a_zone_mistake_in_every_reference_shows_against_the_sun() {
    let right = solve(&strangers(|_| 0.0), with_light);
    assert_eq!((right.report().summary.timed_share, codes(&right).contains(&"daylight_checked")), (1.0, true));

    let deployment = strangers(|_| -5.0 * 3600.0);
    let result = solve(&deployment, with_light);
    let finding = &result.report().diagnostics[0];
    assert!(finding.code == "daylight_off" && finding.message.contains(" h earlier for 5 motes"), "{finding}");
    assert_eq!(
        (result.report().summary.timed_share, Metrics::of(&deployment.truth, &result).coverage_percent),
        (0.0, Some(100.0))
    );
    assert!(!codes(&solve(&deployment, |settings| settings.light = Some("reading_2".into()))).contains(&"out_of_step"));
}
