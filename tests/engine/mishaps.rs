//! Random deployments with everything wrong at once. No row may be far outside its error without a warning.

use crate::world::{Random, Run, World, every, miss_s, run};
use rand::{RngExt, SeedableRng};

fn deployment(seed: u64) -> World {
    let mut world = World::new();
    let mut random = Random::seed_from_u64(seed);
    world.has_steady_timer = random.random();
    let (motes, days): (u16, f64) = (random.random_range(3..8), random.random_range(30.0..200.0));
    let mut lives: Vec<(Run, f64)> = Vec::new();
    for mote in 1..=motes {
        let (mut boot, mut count) = (random.random_range(0.0..2.0f64), random.random_range(0..5u16));
        let (longest, keeps_count) = (if random.random() { 200.0 } else { 20.0 }, random.random_bool(0.2));
        while boot < days {
            let end = f64::min(boot + 0.05 + longest * random.random::<f64>().powi(2), days);
            lives.push((Run { skew_ppm: random.random_range(-60.0..60.0), ..run(mote, count, boot) }, end));
            boot = end + random.random_range(0.001..0.5);
            count = if random.random_bool(0.05) { 0 } else { count + u16::from(!keeps_count) };
        }
        for _ in 0..random.random_range(0..3) {
            let start = random.random_range(0.0..days);
            world.hole(mote, start..start + random.random_range(1.0..70.0));
        }
    }
    let undumped = random.random_range(2..motes + 3);
    let has_gps: bool = random.random();
    for &(a, end) in &lives {
        let visits = every(24.0 * 9.0, 3.0 + 0.002 * f64::from(a.mote)..end).filter(|&day| day > a.boot_day);
        world.noted("laptop.csv", a, visits.filter(|_| !has_gps && a.mote % 2 == 1), 0.0);
        if a.mote == undumped {
            continue;
        }
        world.samples(a, a.boot_day..end);
        world.gps(a, every(12.0, a.boot_day + 0.001..end).filter(|_| has_gps && a.mote == 1), 0.0);
        for &(b, b_end) in lives.iter().filter(|(b, _)| b.mote != a.mote && b.mote.abs_diff(a.mote) <= 2) {
            if random.random_bool(0.7) {
                let wakeups = every(6.0, a.boot_day + 0.0001 * f64::from(b.mote)..end.min(b_end));
                world.hears(a, b, wakeups.filter(|&day| day > b.boot_day + 0.001));
            }
        }
    }
    world
}

/// `PHOENIX_MISHAP_SEEDS` is a count, or a range such as `100..200`.
fn seeds() -> std::ops::Range<u64> {
    let text = std::env::var("PHOENIX_MISHAP_SEEDS").unwrap_or("60".into());
    let (start, end) = text.split_once("..").unwrap_or(("0", &text));
    start.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn no_row_is_silently_wrong() {
    let (mut rows, mut timed, mut wrong, mut alarms, mut failures) = (0, 0, 0, 0, Vec::new());
    for seed in seeds() {
        let outcome = deployment(seed).solve();
        let is_wrong = |row: &phoenix::Row| {
            miss_s(row).is_some_and(|miss_s| miss_s.abs() > 3.0 * row.timing.error_s.unwrap() + 0.1)
        };
        let is_warned = outcome.is_alarmed() || outcome.finding("wrap_assumed").is_some();
        if let Some(row) = outcome.rows().find(is_wrong).filter(|_| !is_warned) {
            failures.push(format!(
                "seed {seed}, {} rows: {}",
                outcome.rows().filter(is_wrong).count(),
                outcome.describe(&row)
            ));
        }
        rows += outcome.rows().count();
        wrong += outcome.rows().filter(is_wrong).count();
        alarms += usize::from(outcome.is_alarmed());
        timed += outcome
            .rows()
            .filter(|row| row.timing.status.is_timed() && row.timing.error_s.unwrap() < 60.0 && !is_wrong(row))
            .count();
    }
    println!("Of {rows} rows, {timed} are timed to a minute and {wrong} are far outside their error.");
    println!("Of {} deployments, {alarms} raise an alarm and {} are silently wrong.", seeds().count(), failures.len());
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(timed * 100 >= rows * 90);
}
