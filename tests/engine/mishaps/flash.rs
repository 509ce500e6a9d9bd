//! Networks of flash logs with sound clocks: reused counts, holes, one-way links and a mote that was never dumped.

use crate::world::{Outcome, Random, Run, World, every, run};
use rand::{RngExt, SeedableRng};

/// What was made of a deployment, and its story. `None` if the holes took every sample.
pub fn solve(seed: u64) -> Option<(Outcome, String)> {
    let (world, story) = deployment(seed);
    let (files, samples) = world.files();
    super::save_if_asked(&files);
    (samples > 0).then(|| (Outcome::of(files, samples, &phoenix::Settings::default()), story))
}

fn deployment(seed: u64) -> (World, String) {
    let (mut world, mut story) = (World::new(), String::new());
    let mut random = Random::seed_from_u64(seed);
    world.has_steady_timer = random.random();
    let (motes, days): (u16, f64) = (random.random_range(3..8), random.random_range(30.0..200.0));
    let mut lives: Vec<(Run, f64)> = Vec::new();
    for mote in 1..=motes {
        let (mut boot, mut count) = (random.random_range(0.0..2.0f64), random.random_range(0..5u16));
        let (longest, keeps_count) = (if random.random() { 200.0 } else { 20.0 }, random.random_bool(0.2));
        story += &format!("  = mote {mote}, runs");
        while boot < days {
            let end = f64::min(boot + 0.05 + longest * random.random::<f64>().powi(2), days);
            lives.push((Run { skew_ppm: random.random_range(-60.0..60.0), ..run(mote, count, boot) }, end));
            story += &format!(" {count}:{boot:.2}-{end:.2}");
            boot = end + random.random_range(0.001..0.5);
            count = if random.random_bool(0.05) { 0 } else { count + u16::from(!keeps_count) };
        }
        for _ in 0..random.random_range(0..3) {
            let start = random.random_range(0.0..days);
            let hole = start..start + random.random_range(1.0..70.0);
            story += &format!(", hole {hole:.2?}");
            world.hole(mote, hole);
        }
        story.push('\n');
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
    (world, story + &format!("  = no dump of mote {undumped}, GPS {has_gps}"))
}
