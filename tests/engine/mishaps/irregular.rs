//! Lone loggers that write no steady series, with references where people take them: as a run starts, as it is read
//! out, and at a few visits.

use super::pick;
use crate::world::{DAY_S, Outcome, Random, START_S};
use rand::{RngExt, SeedableRng};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug)]
enum Sampling {
    /// Twelve rows a second apart, every few hours.
    Bursts,
    /// A rain gauge: dozens of tips minutes apart, every few days.
    Storms,
    /// A camera trap: three rows at random, several times a day.
    Triggers,
    /// A radio link that loses a quarter of the rows, and now and then days of them.
    Lossy,
    /// Its period changes now and then.
    Adaptive,
    Daytime,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Noted {
    Starts,
    StartsAndEnds,
    /// At the first start, the last end, and a few times in between.
    Visits,
}

#[derive(Clone, Copy, Debug)]
struct Shape {
    sampling: Sampling,
    noted: Noted,
    /// Its clock counts milliseconds in 32 bits, or else seconds.
    has_millis: bool,
    has_count: bool,
    has_file_per_boot: bool,
    is_noted_to_minute: bool,
    rate: f64,
    runs: usize,
    length_s: f64,
}

pub struct Deployment {
    shape: Shape,
    files: BTreeMap<String, String>,
    samples: usize,
}

fn wait_s(mean_s: f64, random: &mut Random) -> f64 {
    1.0 - mean_s * (1.0 - random.random::<f64>()).ln()
}

impl Sampling {
    /// The readings of a run's rows.
    fn readings_s(self, length_s: f64, random: &mut Random) -> Vec<f64> {
        let (mut readings_s, mut period_s) = (Vec::new(), 1800.0);
        let mut at_s = match self {
            Self::Storms => wait_s(2.0 * DAY_S, random),
            Self::Triggers => wait_s(DAY_S / 4.0, random),
            _ => 2.0,
        };
        while at_s < length_s {
            readings_s.push(at_s);
            at_s += match self {
                Self::Bursts if readings_s.len() % 12 == 0 => 14_389.0,
                Self::Triggers if readings_s.len() % 3 == 0 => wait_s(DAY_S / 4.0, random),
                Self::Bursts | Self::Triggers => 1.0,
                Self::Storms => wait_s(if random.random_bool(0.04) { 2.0 * DAY_S } else { 240.0 }, random),
                Self::Lossy if random.random_bool(0.004) => period_s * f64::from(random.random_range(20..250)),
                Self::Lossy => period_s * pick(random, [1.0, 1.0, 1.0, 2.0]),
                Self::Adaptive if random.random_bool(0.02) => {
                    period_s = pick(random, [300.0, 1800.0, 7200.0]);
                    period_s
                }
                Self::Daytime if (at_s + period_s) % DAY_S > DAY_S / 2.0 => period_s + DAY_S / 2.0,
                Self::Adaptive | Self::Daytime => period_s,
            };
        }
        readings_s
    }
}

impl Shape {
    fn random(random: &mut Random) -> Self {
        use Sampling::*;
        let off = pick(random, [50e-6, 50e-6, 50e-6, 5e-3]);
        let noted = pick(random, [Noted::Starts, Noted::StartsAndEnds, Noted::StartsAndEnds, Noted::Visits]);
        Self {
            sampling: pick(random, [Bursts, Storms, Triggers, Lossy, Adaptive, Daytime]),
            noted,
            has_millis: random.random_bool(0.7),
            has_count: random.random_bool(0.5),
            has_file_per_boot: random.random_bool(0.5),
            is_noted_to_minute: random.random_bool(0.3),
            // Only two references of one run can show a resonator.
            rate: 1.0 + random.random_range(-1.0..1.0) * if noted == Noted::StartsAndEnds { off } else { 50e-6 },
            runs: pick(random, [1, 1, 2, 3, 5]),
            length_s: random.random_range(10.0..90.0) * DAY_S,
        }
    }

    fn header(self) -> String {
        let count = if self.has_count { "boot_count," } else { "" };
        format!("{count}{}", if self.has_millis { "millis" } else { "uptime_s" })
    }

    fn stamp(self, boot: usize, reading_s: f64) -> String {
        let count = if self.has_count { format!("{boot},") } else { String::new() };
        format!("{count}{}", (reading_s * if self.has_millis { 1e3 } else { 1.0 }) as u64 as u32)
    }

    fn reference(self, boot: usize, reading_s: f64, time_s: f64) -> String {
        let time = phoenix::model::UnixTime(time_s).to_string();
        format!("{},{}\n", self.stamp(boot, reading_s), &time[..if self.is_noted_to_minute { 16 } else { 19 }])
    }
}

impl Deployment {
    pub fn new(seed: u64) -> Self {
        let random = &mut Random::seed_from_u64(seed);
        let shape = Shape::random(random);
        let shares = Vec::from_iter((0..shape.runs).map(|_| random.random_range(0.15..1.0)));
        let (mut files, mut samples) = (BTreeMap::new(), 0);
        let (mut references, mut boot_s) = (String::new(), START_S + random.random_range(0.0..DAY_S));
        for (boot, share) in shares.iter().enumerate() {
            let length_s = shape.length_s * share / shares.iter().sum::<f64>();
            let time_s = |reading_s: f64| boot_s + reading_s / shape.rate;
            for reading_s in shape.sampling.readings_s(length_s, random) {
                let file = files.entry(format!("LOG{:03}.CSV", if shape.has_file_per_boot { boot } else { 0 }));
                let (stamp, value) = (shape.stamp(boot, reading_s), random.random_range(0..1000));
                *file.or_insert_with(|| format!("{},true_ms,level\n", shape.header())) +=
                    &format!("{stamp},{:.0},{value}\n", time_s(reading_s) * 1e3);
                samples += 1;
            }
            let (start_s, end_s) = (random.random_range(10.0..400.0), length_s - random.random_range(1.0..200.0));
            let visit_s = random.random_range(start_s..end_s);
            let noted = match shape.noted {
                Noted::Starts => [Some(start_s), None, None],
                Noted::StartsAndEnds => [Some(start_s), None, Some(end_s)],
                Noted::Visits => {
                    let [is_first, is_last] = [boot == 0, boot + 1 == shape.runs];
                    [is_first.then_some(start_s), random.random_bool(0.7).then_some(visit_s), is_last.then_some(end_s)]
                }
            };
            references.extend(noted.into_iter().flatten().map(|at_s| shape.reference(boot, at_s, time_s(at_s))));
            boot_s = time_s(length_s) + pick(random, [10.0, 400.0, 400.0, DAY_S]) * random.random_range(0.5..1.5);
        }
        files.insert("visits.csv".into(), format!("{},utc\n{references}", shape.header()));
        Self { shape, files, samples }
    }

    /// `None` if it never rained.
    pub fn solve(&self) -> Option<Outcome> {
        let files = Vec::from_iter(self.files.iter().map(|(name, text)| (name.clone(), text.clone().into_bytes())));
        super::save_if_asked(&files);
        (self.samples > 0).then(|| Outcome::of(files, self.samples, &phoenix::Settings::default()))
    }

    pub fn story(&self) -> String {
        format!("  = {:?}", self.shape)
    }
}
