//! Small deployments written out byte by byte, apart from the simulator. Each sample's readings hold its true time.

use phoenix::model::{Period, Role, Severity, UnixTime, Value};
use phoenix::report::SegmentReport;
use phoenix::{Reconstruction, Row, Settings};
use rand::{RngExt, SeedableRng};
use std::collections::BTreeMap;
use std::ops::Range;

pub type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// 2021-01-01T00:00:00Z, which is day 0.
pub const START_S: f64 = 1_609_459_200.0;
pub const DAY_S: f64 = 86_400.0;
pub const WRAP_DAYS: f64 = 4_194_304.0 / DAY_S;

/// One run of one mote's clock.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// Which flash chip it writes to; motes that share an id differ in this.
    pub chip: u16,
    pub mote: u16,
    pub count: u16,
    pub boot_day: f64,
    pub skew_ppm: f64,
    /// How many seconds the clock swings ahead and behind, every 40 days.
    pub sway_s: f64,
}

pub fn run(mote: u16, count: u16, boot_day: f64) -> Run {
    Run { chip: mote, mote, count, boot_day, skew_ppm: 20.0 + f64::from(mote % 7) * 5.0, sway_s: 0.0 }
}

impl Run {
    fn ticks(&self, day: f64) -> f64 {
        let days = day - self.boot_day;
        (days * DAY_S * (1.0 + self.skew_ppm * 1e-6) + self.sway_s * (days * std::f64::consts::TAU / 40.0).sin())
            * 1024.0
    }

    pub fn clock(&self, day: f64) -> u32 {
        self.ticks(day) as u64 as u32
    }

    pub fn stamp(&self, clock: u32) -> Vec<u8> {
        [&self.mote.to_be_bytes()[..], &self.count.to_be_bytes(), &clock.to_be_bytes()].concat()
    }
}

pub fn every(hours: f64, days: Range<f64>) -> impl Iterator<Item = f64> {
    (0..).map(move |step| days.start + f64::from(step) * hours / 24.0).take_while(move |&day| day < days.end)
}

pub struct World {
    /// For each chip, records with the day on which they were written.
    chips: BTreeMap<u16, Vec<(f64, Vec<u8>)>>,
    /// Blocks begun in these days are erased in the dump.
    holes: Vec<(u16, Range<f64>)>,
    tables: BTreeMap<String, String>,
    /// Whether samples come on an exact timer, whose phase tells of wraps.
    pub has_steady_timer: bool,
    pub random: Random,
}

impl World {
    pub fn new() -> Self {
        let (chips, holes, tables) = Default::default();
        Self { chips, holes, tables, has_steady_timer: false, random: Random::seed_from_u64(7) }
    }

    pub fn write(&mut self, chip: u16, day: f64, record: Vec<u8>) {
        self.chips.entry(chip).or_default().push((day, record));
    }

    pub fn sample(&mut self, run: Run, day: f64, clock: u32) {
        let true_ms = ((START_S + day * DAY_S) * 1e3).round() as u64;
        self.write(run.chip, day, [&[2][..], &run.stamp(clock), &true_ms.to_be_bytes(), &[1; 10]].concat());
    }

    /// About every half hour.
    pub fn samples(&mut self, run: Run, days: Range<f64>) {
        const PERIOD: f64 = 1800.0 * 1024.0;
        for step in (run.ticks(days.start) / PERIOD) as u64 + 1..=(run.ticks(days.end) / PERIOD) as u64 {
            let ticks = step as f64 * PERIOD
                - if self.has_steady_timer { 0.0 } else { f64::from(self.random.random_range(0..20_000)) };
            let day = (0..4).fold(run.boot_day, |day, _| day + (ticks - run.ticks(day)) / 1024.0 / DAY_S);
            self.sample(run, day, ticks as u64 as u32);
        }
    }

    pub fn anchor(&mut self, receiver: Run, sender: Run, day: f64, sender_clock: u32) {
        self.write(
            receiver.chip,
            day,
            [vec![1], receiver.stamp(receiver.clock(day)), sender.stamp(sender_clock)].concat(),
        );
    }

    pub fn hears(&mut self, receiver: Run, sender: Run, days: impl IntoIterator<Item = f64>) {
        for day in days {
            let delay_s = self.random.random_range(0.005..0.015);
            self.anchor(receiver, sender, day, sender.clock(day - delay_s / DAY_S));
        }
    }

    pub fn hear_each_other(&mut self, a: Run, b: Run, days: Range<f64>) {
        self.hears(a, b, every(6.0, days.start + 0.01..days.end));
        self.hears(b, a, every(6.0, days.start + 0.02..days.end));
    }

    /// GPS fixes that are late by `wrong_s`.
    pub fn gps(&mut self, run: Run, days: impl IntoIterator<Item = f64>, wrong_s: f64) {
        for day in days.into_iter().map(|day| (day * DAY_S).ceil() / DAY_S) {
            self.anchor(run, run, day, (START_S + day * DAY_S + wrong_s).round() as u32);
        }
    }

    /// Rows of a laptop's table, late by `wrong_s` and good to 0.3 s.
    pub fn noted(&mut self, file: &str, run: Run, days: impl IntoIterator<Item = f64>, wrong_s: f64) {
        for day in days {
            let time_s = START_S + day * DAY_S + wrong_s + self.random.random_range(-0.3..0.3);
            let table =
                self.tables.entry(file.into()).or_insert_with(|| "mote,reboot_count,local_clock,unix_time\n".into());
            *table += &format!("{},{},{},{time_s:.3}\n", run.mote, run.count, run.clock(day));
        }
    }

    pub fn hole(&mut self, chip: u16, days: Range<f64>) {
        self.holes.push((chip, days));
    }

    /// The files, and how many samples they hold.
    pub fn files(&self) -> (Vec<(String, Vec<u8>)>, usize) {
        let mut files: Vec<_> =
            self.tables.iter().map(|(name, text)| (name.clone(), text.clone().into_bytes())).collect();
        let mut samples = 0;
        for (&chip, records) in &self.chips {
            let mut records = records.clone();
            records.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (mut image, mut is_erased) = (Vec::new(), false);
            for (day, record) in records {
                if image.len() % 4096 == 0 || image.len() % 4096 + 1 + record.len() > 4096 {
                    image.resize(image.len().next_multiple_of(4096), 0xFF);
                    is_erased = self.holes.iter().any(|(holed, days)| *holed == chip && days.contains(&day));
                    image.extend(if is_erased { [0xFF; 4] } else { (image.len() as u32).to_le_bytes() });
                }
                samples += usize::from(record[0] == 2 && !is_erased);
                image.extend(
                    [record.len() as u8].into_iter().chain(record).map(|byte| if is_erased { 0xFF } else { byte }),
                );
            }
            image.resize(image.len().next_multiple_of(65_536), 0xFF);
            files.push((format!("chip-{chip}.bin"), image));
        }
        (files, samples)
    }

    pub fn solve(&self) -> Outcome {
        self.solve_with(&Settings::default())
    }

    pub fn solve_with(&self, settings: &Settings) -> Outcome {
        let (files, samples) = self.files();
        Outcome::of(files, samples, settings)
    }
}

/// Settings that state the deployment period, in days.
pub fn in_period(days: Range<f64>) -> Settings {
    let [from, to] = [days.start, days.end].map(|day| Some(UnixTime(START_S + day * DAY_S)));
    let mut settings = Settings::default();
    settings.period = Some(Period { from, to });
    settings
}

pub struct Outcome(pub Reconstruction);

/// How much later a row's time is than the truth.
pub fn miss_s(row: &Row) -> Option<f64> {
    let column = row.kind.fields.iter().find(|field| field.name == "true_ms");
    let true_ms = match column.map(|field| field.read(row.record)) {
        Some(Value::Integer(true_ms)) => true_ms as u64,
        _ => u64::from_be_bytes(row.record[9..17].try_into().unwrap()),
    };
    Some(row.timing.time?.0 - true_ms as f64 / 1e3)
}

/// Whether a row's time is so far from the truth that its error misleads.
pub fn is_wrong(row: &Row) -> bool {
    miss_s(row).is_some_and(|miss_s| miss_s.abs() > 3.0 * row.timing.error_s.unwrap() + 0.1)
}

impl Outcome {
    /// Also checks that every sample got one row.
    pub fn of(files: Vec<(String, Vec<u8>)>, samples: usize, settings: &Settings) -> Self {
        let outcome = Self(phoenix::reconstruct(files, settings).unwrap());
        assert_eq!((outcome.rows().count(), outcome.0.report().summary.rows), (samples, samples));
        outcome
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.0.rows().filter(|row| row.kind.role == Role::Sample)
    }

    pub fn segments(&self, mote: u32) -> Vec<&SegmentReport> {
        self.0.report().segments.iter().filter(|segment| segment.mote.0 == mote).collect()
    }

    pub fn finding(&self, code: &str) -> Option<&phoenix::model::Diagnostic> {
        self.0.report().diagnostics.iter().find(|diagnostic| diagnostic.code == code)
    }

    pub fn is_alarmed(&self) -> bool {
        self.0.report().diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Critical)
    }

    /// Every row is anchored or linked and this near the truth, and the errors are honest.
    #[track_caller]
    pub fn assert_timed_within(&self, limit_s: f64) {
        for row in self.rows() {
            let is_right = row.timing.status.is_timed() && miss_s(&row).is_some_and(|miss_s| miss_s.abs() <= limit_s);
            assert!(is_right, "{}", self.describe(&row));
        }
        assert!(self.rows().next().is_some(), "there are no rows");
        if self.0.report().summary.method == phoenix::Method::Joint {
            self.assert_honest();
        }
    }

    /// Some rows have an error, the truth is within it for nine rows in ten, and never far outside it.
    #[track_caller]
    pub fn assert_honest(&self) {
        let ratios: Vec<_> =
            self.rows().filter_map(|row| Some((miss_s(&row)?.abs() / row.timing.error_s?, row))).collect();
        let (worst, row) = ratios.iter().max_by(|a, b| a.0.total_cmp(&b.0)).expect("no row has a time and an error");
        let outside = ratios.iter().filter(|ratio| ratio.0 > 1.0).count();
        assert!(
            *worst <= 3.0 && outside * 10 <= ratios.len(),
            "{outside} of {} outside; {}",
            ratios.len(),
            self.describe(row)
        );
    }

    pub fn describe(&self, row: &Row) -> String {
        let findings: String =
            self.0.report().diagnostics.iter().map(|diagnostic| format!("\n  {diagnostic}")).collect();
        format!(
            "mote {} count {} clock {} misses by {:?}: {:?}{findings}",
            row.mote,
            row.reboot_count,
            row.local_clock.0,
            miss_s(row),
            row.timing
        )
    }
}
