//! A lone logger with a few references on one run, of which one is mistyped.

use crate::world::{DAY_S, Outcome, Random, START_S, is_wrong};
use phoenix::Settings;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};

/// The reboot counts of its runs, if it logs any.
const COUNTS: [[Option<u16>; 3]; 4] =
    [[Some(0), Some(1), Some(2)], [Some(4), Some(0), Some(1)], [Some(1), Some(1), Some(1)], [None; 3]];

/// Added to a reference's time, and to its reading, in seconds.
const MISTAKES: [(f64, f64); 7] = [
    (3600.0, 0.0),
    (12.0 * 3600.0, 0.0),
    (DAY_S, 0.0),
    (10.0 * DAY_S, 0.0),
    (31.0 * DAY_S, 0.0),
    (365.0 * DAY_S, 0.0),
    (0.0, 10_000.0),
];

struct Run {
    count: Option<u16>,
    boot_s: f64,
    length_s: f64,
}

impl Run {
    fn stamp(&self, age_s: f64) -> String {
        let count = self.count.map_or(String::new(), |count| format!("{count},"));
        format!("1,{count}{}", (age_s * 1000.02) as u64 as u32)
    }
}

fn solve(seed: u64) -> (Outcome, String) {
    let mut random = Random::seed_from_u64(seed);
    let (counts, mut runs, mut boot_s) = (COUNTS.choose(&mut random).unwrap(), Vec::new(), 0.0);
    for &count in &counts[..random.random_range(1..=3)] {
        let length_s = random.random_range(3.0..40.0) * DAY_S;
        runs.push(Run { count, boot_s, length_s });
        boot_s += length_s + random.random_range(60.0..DAY_S);
    }
    let header = if counts[0].is_some() { "mote,reboot_count,millis" } else { "mote,millis" };
    let (mut files, mut rows) = (Vec::new(), 0);
    for (name, period_s) in [("air", 3600.0), ("soil", 14_400.0)].into_iter().take(random.random_range(1..=2)) {
        let mut text = format!("{header},true_ms,{name}\n");
        for run in &runs {
            for age_s in (1..(run.length_s / period_s) as u32).map(|row| f64::from(row) * period_s) {
                text += &format!("{},{:.0},1\n", run.stamp(age_s), (START_S + run.boot_s + age_s) * 1e3);
                rows += 1;
            }
        }
        files.push((format!("{name}.csv"), text.into_bytes()));
    }

    let (noted, references) = (random.random_range(0..runs.len()), random.random_range(2..=4));
    let (wrong, sign) = (random.random_range(0..references), if random.random() { 1.0 } else { -1.0 });
    // Under one count, a mistake of about a run's length makes a sound reference of the next run, and leaves no trace.
    let has_trace = |mistake: &&(f64, f64)| counts[0] != counts[1] || !(3.0..90.0).contains(&(mistake.0 / DAY_S));
    let mistake = *MISTAKES.iter().filter(has_trace).choose(&mut random).unwrap();
    let mut text = format!("{header},unix_time\n");
    for visit in 0..references {
        let run = &runs[noted];
        let age_s = run.length_s * (f64::from(visit) + random.random_range(0.1..0.9)) / f64::from(references);
        let (late_s, ahead_s) = if visit == wrong { mistake } else { (0.0, 0.0) };
        text += &format!("{},{:.3}\n", run.stamp(age_s + ahead_s), START_S + run.boot_s + age_s + sign * late_s);
    }
    files.push(("visits.csv".into(), text.into_bytes()));
    let days = Vec::from_iter(runs.iter().map(|run| (run.count, (run.length_s / DAY_S).round())));
    let story =
        format!("runs {days:?}; on run {noted}, reference {wrong} of {references} is off by {sign} x {mistake:?}");
    (Outcome::of(files, rows, &Settings::default()), story)
}

#[test]
fn a_mistyped_reference_is_outvoted_or_covered() {
    const SEEDS: u64 = 250;
    let (mut wrong, mut timed) = (Vec::new(), 0);
    for seed in 0..SEEDS {
        let (outcome, story) = solve(seed);
        timed += u64::from(outcome.0.report().summary.timed_share > 0.0);
        let first = outcome.rows().find(is_wrong);
        wrong.extend(first.map(|row| format!("seed {seed}: {story}: {}", outcome.describe(&row))));
    }
    assert_eq!(wrong.join("\n"), "");
    assert!(3 * timed > SEEDS, "only {timed} have a timed row");
}

#[test]
fn a_mistyped_minute_between_visits_that_are_months_apart_does_not_pass_for_drift() {
    let (mut random, mut failures) = (Random::seed_from_u64(0), Vec::new());
    for trial in 0..160 {
        let run = Run { count: Some(0), boot_s: 0.4, length_s: random.random_range(100.0..300.0) * DAY_S };
        let ages_s = Vec::from_iter((1..(run.length_s / 10_800.0) as u32).map(|row| f64::from(row) * 10_800.0));
        let row = |&age_s: &f64| format!("{},{:.0},1\n", run.stamp(age_s), (START_S + run.boot_s + age_s) * 1e3);
        let samples = format!("mote,reboot_count,millis,true_ms,air\n{}", String::from_iter(ages_s.iter().map(row)));

        // With three visits, two that are close together cannot check the third.
        let is_even = trial % 2 == 0;
        let visits = random.random_range(if is_even { 3..=5 } else { 4..=6 });
        let minutes = *[-2.0, -1.0, 1.0, 3.0, -5.0, 10.0].choose(&mut random).unwrap();
        let (wrong, late_s) = (random.random_range(0..visits), 60.0 * minutes);
        let mut notes = String::from("mote,reboot_count,millis,unix_time\n");
        for visit in 0..visits {
            let evenly = (f64::from(visit) + random.random_range(0.2..0.8)) / f64::from(visits);
            let age_s = run.length_s * if is_even { evenly } else { random.random() };
            let time_s = START_S + run.boot_s + age_s + if visit == wrong { late_s } else { 0.0 };
            notes += &format!("{},{time_s:.0}\n", run.stamp(age_s));
        }
        let files = vec![("air.csv".into(), samples.into_bytes()), ("visits.csv".into(), notes.into_bytes())];
        let outcome = Outcome::of(files, ages_s.len(), &Settings::default());
        assert!(outcome.rows().all(|row| row.timing.time.is_some()));
        failures.extend(outcome.rows().find(is_wrong).map(|row| outcome.describe(&row)));
    }
    assert_eq!(failures.join("\n"), "");
}

#[test]
fn two_references_of_one_hour_do_not_set_the_rate_for_days() {
    let (mut random, mut failures) = (Random::seed_from_u64(0), Vec::new());
    for _ in 0..60 {
        let mut samples = String::from("mote,reboot_count,millis,true_ms,air\n");
        let mut notes = String::from("mote,reboot_count,millis,unix_time\n");
        // The first run shows a scatter that may be noise or weather. The second is noted twice as it is read out.
        let visits_s =
            [Vec::from_iter((0..20).map(|visit| f64::from(visit) * 2.0 * DAY_S + 500.0)), vec![8.6e5, 8.62e5]];
        for ((count, boot_s, rows), visits_s) in [(0, 0.0, 960), (1, 41.0 * DAY_S, 240)].into_iter().zip(visits_s) {
            let run = Run { count: Some(count), boot_s, length_s: f64::from(rows) * 3600.0 };
            for age_s in (0..rows).map(|row| run.length_s * f64::from(row) / f64::from(rows)) {
                samples += &format!("{},{:.0},1\n", run.stamp(age_s), (START_S + boot_s + age_s) * 1e3);
            }
            for age_s in visits_s {
                let time_s = START_S + boot_s + age_s + random.random_range(-0.3..0.3);
                notes += &format!("{},{time_s:.3}\n", run.stamp(age_s));
            }
        }
        let files = vec![("air.csv".into(), samples.into_bytes()), ("visits.csv".into(), notes.into_bytes())];
        let outcome = Outcome::of(files, 1200, &Settings::default());
        assert!(outcome.rows().all(|row| row.timing.status.is_timed()));
        failures.extend(outcome.rows().find(is_wrong).map(|row| outcome.describe(&row)));
    }
    assert_eq!(failures.join("\n"), "");
}
