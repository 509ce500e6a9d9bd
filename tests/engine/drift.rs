//! Lone loggers whose crystals drift, against straight lines between their references.

use crate::world::{DAY_S, Outcome, Random, START_S, miss_s};
use phoenix::Settings;
use phoenix::model::TemperatureField;
use rand::{RngExt, SeedableRng};
use std::f64::consts::TAU;
use std::fmt::Write;

const HOUR_S: f64 = 3600.0;

/// Each row is a true time, the clock then in seconds, and the temperature.
pub struct Logger(pub Vec<[f64; 3]>);

impl Logger {
    /// `slow` and `celsius` are by days since the start.
    fn new(days: f64, step_s: f64, slow: impl Fn(f64) -> f64, celsius: impl Fn(f64) -> f64) -> Self {
        let row = |clock_s: &mut f64, step: u32| {
            let day = f64::from(step) * step_s / DAY_S;
            let row = [START_S + day * DAY_S, *clock_s, celsius(day)];
            *clock_s += step_s * (1.0 - slow(day + step_s / DAY_S / 2.0));
            Some(row)
        };
        Self((0..=(days * DAY_S / step_s) as u32).scan(60.0, row).collect())
    }

    /// An autumn with cold spells, and a crystal that is a little unlike the data sheet's.
    fn outdoors(seed: u64, days: f64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let spells: Vec<(f64, f64)> =
            (0..6).map(|_| (random.random_range(3.0..25.0), random.random_range(0.0..TAU))).collect();
        let celsius = |day: f64| {
            let weather: f64 = spells.iter().map(|(days, phase)| 2.0 * (TAU * day / days + phase).sin()).sum();
            22.0 - 0.13 * day + weather + 6.0 * (TAU * day).sin()
        };
        Self::new(days, 1800.0, |day| 0.036e-6 * (celsius(day) - 24.0).powi(2) - 20e-6, celsius)
    }

    /// The first row, the first after each multiple of so many seconds, and the last.
    pub fn every(&self, step_s: f64) -> Vec<usize> {
        let turn = |row: usize| ((self.0[row][0] - self.0[0][0] + 1.0) / step_s).floor();
        (0..self.0.len()).filter(|&row| row == 0 || row + 1 == self.0.len() || turn(row) > turn(row - 1)).collect()
    }

    /// `wrong_s` is by a reference's number.
    pub fn solve(&self, references: &[usize], wrong_s: impl Fn(usize) -> f64, settings: &Settings) -> Outcome {
        let mut samples = String::from("mote,reboot_count,local_clock,true_ms,celsius\n");
        for [time_s, clock_s, celsius] in &self.0 {
            writeln!(samples, "1,0,{:.0},{:.0},{celsius:.2}", clock_s * 1e3, time_s * 1e3).unwrap();
        }
        let mut visits = String::from("mote,reboot_count,local_clock,unix_time\n");
        for (number, [time_s, clock_s, _]) in references.iter().map(|&row| self.0[row]).enumerate() {
            writeln!(visits, "1,0,{:.0},{:.3}", clock_s * 1e3, time_s + wrong_s(number)).unwrap();
        }
        let mut settings = settings.clone();
        (settings.input.all.ticks_per_second, settings.input.all.clock_bits) = (Some(1000.0), Some(64));
        Outcome::of(
            vec![("log.csv".into(), samples.into()), ("visits.csv".into(), visits.into())],
            self.0.len(),
            &settings,
        )
    }

    /// The 95th percentile of the miss of straight lines, after the data sheet's parabola if that is asked for.
    pub fn interpolated_s(&self, references: &[usize], with_parabola: bool) -> f64 {
        let slow = |row: &[f64; 3]| f64::from(with_parabola) * 0.034e-6 * (row[2] - 25.0).powi(2);
        let mut clocks_s = vec![self.0[0][1]];
        for pair in self.0.windows(2) {
            let step_s = (pair[1][1] - pair[0][1]) * (1.0 + (slow(&pair[0]) + slow(&pair[1])) / 2.0);
            clocks_s.push(clocks_s[clocks_s.len() - 1] + step_s);
        }
        let miss_s = |(a, b): (usize, usize), row: usize| {
            let share = (clocks_s[row] - clocks_s[a]) / (clocks_s[b] - clocks_s[a]);
            self.0[a][0] + (self.0[b][0] - self.0[a][0]) * share - self.0[row][0]
        };
        percentile_95(
            references.windows(2).flat_map(|pair| (pair[0]..pair[1]).map(|row| miss_s((pair[0], pair[1]), row))),
        )
    }

    /// With exact references: no worse than straight lines, no reference set aside, and nine rows in ten within error.
    #[track_caller]
    pub fn assert_beats_interpolation(&self, step_s: f64, with_temperature: bool) -> Outcome {
        let references = self.every(step_s);
        let outcome = self.solve(&references, |_| 0.0, &thermometer(with_temperature));
        let (ours_s, theirs_s) = (outcome.percentile_95_s(), self.interpolated_s(&references, with_temperature));
        let (summary, within) = (&outcome.0.report().summary, outcome.within_error());
        let figures = format!(
            "every {:.2} days, temperature {with_temperature}: {ours_s:.3} s against {theirs_s:.3} s, {:.1}% within {:?}",
            step_s / DAY_S,
            100.0 * within,
            summary.median_error_s
        );
        println!("{figures}");
        assert!(ours_s <= 1.1 * theirs_s + 0.005 && within >= 0.9, "{figures}");
        assert_eq!((summary.references_rejected, summary.timed_share, summary.segments), (0, 1.0, 1), "{figures}");
        outcome
    }
}

fn percentile_95(misses_s: impl Iterator<Item = f64>) -> f64 {
    let mut misses_s: Vec<f64> = misses_s.map(f64::abs).collect();
    misses_s.sort_by(f64::total_cmp);
    misses_s[misses_s.len() * 95 / 100]
}

impl Outcome {
    fn percentile_95_s(&self) -> f64 {
        percentile_95(self.rows().map(|row| miss_s(&row).unwrap()))
    }

    fn within_error(&self) -> f64 {
        let within = self.rows().filter(|row| miss_s(row).unwrap().abs() <= row.timing.error_s.unwrap());
        within.count() as f64 / self.rows().count() as f64
    }

    fn median_error_s(&self) -> f64 {
        self.0.report().summary.median_error_s.unwrap()
    }
}

fn thermometer(is_used: bool) -> Settings {
    let mut settings = Settings::default();
    settings.temperature = is_used.then(|| TemperatureField::new("celsius", 1.0, 0.0));
    settings
}

#[test]
fn hourly_references_follow_three_hours_of_sun_a_day() {
    let sunlit = |day: f64| if (0.5..0.625).contains(&day.fract()) { -70e-6 } else { 0.0 };
    Logger::new(3.0, 1800.0, sunlit, |_| 20.0).assert_beats_interpolation(HOUR_S, false);
    Logger::new(60.0, 1800.0, |day| if day < 20.0 { 0.0 } else { sunlit(day) * f64::from(day < 21.0) }, |_| 20.0)
        .assert_beats_interpolation(HOUR_S, false);
}

#[test]
fn hourly_references_follow_a_resonator_through_the_day() {
    let slow = |day: f64| 900e-6 + 60e-6 * (TAU * day).sin() + 25e-6 * (TAU * day * 3.3).sin();
    Logger::new(4.0, 600.0, slow, |_| 20.0).assert_beats_interpolation(HOUR_S, false);
}

#[test]
fn monthly_visits_follow_a_cooling_crystal() {
    let celsius = |day: f64| 26.0 - 21.0 * day / 150.0;
    let logger = Logger::new(150.0, 6.0 * HOUR_S, |day| 0.034e-6 * (celsius(day) - 25.0).powi(2), celsius);
    assert!(logger.assert_beats_interpolation(30.0 * DAY_S, false).percentile_95_s() < 1.0);
}

#[test]
fn monthly_visits_follow_a_resonator_through_the_seasons() {
    let logger = Logger::new(150.0, 6.0 * HOUR_S, |day| 2300e-6 - 550e-6 * (TAU * day / 365.0).cos(), |_| 20.0);
    logger.assert_beats_interpolation(30.0 * DAY_S, false);
}

#[test]
fn the_error_covers_a_season_that_no_reference_shows() {
    let cooling = |from_day: f64| move |day: f64| 0.034e-6 * (0.25 * (day - from_day).max(0.0)).powi(2);
    let logger = Logger::new(150.0, 6.0 * HOUR_S, cooling(20.0), |_| 20.0);
    logger.solve(&logger.every(1e9), |_| 0.0, &Settings::default()).assert_honest();

    let summer = |day: f64| 1.5e-6 * (TAU * day / 20.0).sin();
    let logger = Logger::new(150.0, 6.0 * HOUR_S, |day| summer(day) + cooling(70.0)(day), |_| 20.0);
    logger.solve(&logger.every(7.0 * DAY_S)[..13], |_| 0.0, &Settings::default()).assert_honest();
}

#[test]
fn weather_is_followed_at_every_spacing_and_a_thermometer_narrows_the_error() {
    let logger = Logger::outdoors(1, 150.0);
    for days in [1.0, 7.0, 30.0, 1000.0] {
        let [without, with] = [false, true].map(|is_used| logger.assert_beats_interpolation(days * DAY_S, is_used));
        assert!(with.median_error_s() < 0.6 * without.median_error_s());
        assert!(with.finding("temperature_used").is_some());
    }
}

#[test]
fn a_clock_that_is_shown_straight_stays_stiff() {
    let logger = Logger::new(100.0, HOUR_S, |_| 20e-6, |_| 20.0);
    let noise_s = |number: usize| Random::seed_from_u64(number as u64).random_range(-0.5..0.5);
    let outcome = logger.solve(&logger.every(DAY_S), noise_s, &Settings::default());
    outcome.assert_timed_within(0.2);
    assert!(outcome.median_error_s() < 0.5);
}

#[test]
fn a_wrong_visit_is_set_aside_or_covered() {
    let logger = Logger::outdoors(2, 150.0);
    for (days, wrong_s) in [(1.0, 8.0), (7.0, 60.0), (30.0, 60.0), (30.0, -3600.0)] {
        let references = logger.every(days * DAY_S);
        for wrong in [0, 1, references.len() / 2, references.len() - 1] {
            let outcome =
                logger.solve(&references, |number| wrong_s * f64::from(number == wrong), &Settings::default());
            outcome.assert_honest();
            let is_inner = wrong == references.len() / 2 && references.len() > 6;
            assert!(!is_inner || outcome.0.report().summary.references_rejected == 1, "{days} days, {wrong_s} s");
        }
    }
}

#[test]
fn gaps_spikes_and_stuck_readings_do_no_harm() {
    let mut logger = Logger::outdoors(3, 150.0);
    let references = logger.every(30.0 * DAY_S);
    let without_s = logger.solve(&references, |_| 0.0, &thermometer(false)).percentile_95_s();
    for (row, [.., celsius]) in logger.0.iter_mut().enumerate() {
        *celsius = match row {
            _ if row % 97 == 0 => 85.0,
            1000..1200 => -127.0,
            3000..3300 => -39.6,
            5000..5200 => f64::NAN,
            _ => *celsius,
        };
    }
    let outcome = logger.solve(&references, |_| 0.0, &thermometer(true));
    outcome.assert_honest();
    assert!(outcome.percentile_95_s() < 0.6 * without_s && outcome.finding("temperature_used").is_some());
}

#[test]
fn a_field_that_is_no_temperature_is_dropped() {
    let in_fahrenheit = |celsius: f64| 32.0 + 1.8 * celsius;
    let raw = |celsius: f64| 3960.0 + 100.0 * celsius;
    for (spell, code) in [(in_fahrenheit as fn(f64) -> f64, "temperature_contradicted"), (raw, "temperature_unusable")]
    {
        let mut logger = Logger::outdoors(4, 150.0);
        logger.0.iter_mut().for_each(|row| row[2] = spell(row[2]));
        let [without, with] =
            [false, true].map(|is_used| logger.solve(&logger.every(14.0 * DAY_S), |_| 0.0, &thermometer(is_used)));
        assert!(with.finding(code).is_some() && with.finding("temperature_used").is_none(), "{code}");
        assert!(with.rows().zip(without.rows()).all(|(a, b)| a.timing == b.timing));
    }
}

#[test]
fn a_stated_accuracy_covers_a_wandering_laptop() {
    let mut settings = Settings::default();
    settings.source_accuracy_s.insert("visits.csv".into(), 10.0);
    let within = |seed: u64| {
        let logger = Logger::outdoors(seed, 150.0);
        let wrong_s = |number: usize| {
            5.1 * Random::seed_from_u64(100 * seed + number as u64).sample::<f64, _>(rand_distr::StandardNormal)
        };
        let outcome = logger.solve(&logger.every(14.0 * DAY_S), wrong_s, &settings);
        assert_eq!(
            (outcome.0.report().summary.timed_share, outcome.0.report().sources[0].accuracy_s),
            (1.0, Some(10.0))
        );
        outcome.within_error()
    };
    assert!((0..10).map(within).sum::<f64>() >= 9.0);
}

#[test]
fn settings_that_name_nothing_are_reported() {
    let (logger, mut settings) = (Logger::outdoors(5, 3.0), Settings::default());
    settings.temperature = Some(TemperatureField::new("celcius", 1.0, 0.0));
    settings.source_accuracy_s.insert("laptop".into(), 10.0);
    let outcome = logger.solve(&logger.every(DAY_S), |_| 0.0, &settings);
    assert_eq!(
        outcome.finding("field_not_found").unwrap().advice.as_deref(),
        Some("The fields are: celsius, true_ms.")
    );
    assert_eq!(outcome.finding("source_not_found").unwrap().advice.as_deref(), Some("The sources are: visits.csv."));
    settings.source_accuracy_s.insert("laptop".into(), -1.0);
    assert!(settings.check().unwrap_err().to_string().starts_with("the accuracy of laptop: expected seconds"));
}
