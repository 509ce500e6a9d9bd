//! Well-observed loggers of many makes, with at most one fault: other tick rates, periods and timers than a TelosB's,
//! up to three tables each, lost rows, and several references for each run.

use super::clock::{Run, Step};
use super::pick;
use crate::world::{DAY_S, Outcome, Random, START_S};
use rand::{RngExt, SeedableRng};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    None,
    Step,
    Rate,
    Typo,
    /// The clock shows the same reading at every boot, and not 0.
    Start,
    RunsOn,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Timer {
    Exact,
    /// Each sample is a little late, and the next is due on time.
    Late,
    /// It waits a whole period after each sample, so the delays add up.
    Loop,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Counts {
    Rise,
    Stand,
    Missing,
}

#[derive(Clone, Copy, Debug)]
enum Cut {
    Whole,
    /// Into twelve files that overlap by this share.
    Downloads(f64),
    Boots,
}

#[derive(Clone, Copy, Debug)]
struct Shape {
    fault: Fault,
    ticks_per_second: f64,
    bits: u8,
    period_s: f64,
    anchor_period_s: f64,
    length_s: f64,
    timer: Timer,
    lost_share: f64,
    counts: Counts,
    cut: Cut,
    motes: u16,
    tables: usize,
}

pub struct Deployment {
    shape: Shape,
    runs: Vec<Run>,
    /// When each reference was taken, and by how much its time is wrong.
    visits: Vec<(Run, f64, f64)>,
    files: BTreeMap<String, String>,
    samples: usize,
    random: Random,
}

impl Shape {
    fn random(random: &mut Random) -> Self {
        let ticks_per_second = pick(random, [1.0, 1000.0, 1000.0, 1024.0, 32_768.0]);
        let longest_s = if ticks_per_second > 1024.0 { 600.0 } else { f64::MAX };
        let period_s = longest_s.min(pick(random, [60.0, 300.0, 600.0, 900.0, 3600.0, 10_800.0]));
        let motes = pick(random, [1, 1, 2, 3]);
        let last_resort = if motes == 1 { Counts::Missing } else { Counts::Stand };
        let faults =
            [Fault::None, Fault::Step, Fault::Step, Fault::Rate, Fault::Typo, Fault::Typo, Fault::Start, Fault::RunsOn];
        Self {
            fault: pick(random, faults),
            ticks_per_second,
            bits: if random.random_bool(0.2) { 64 } else { 32 },
            period_s,
            anchor_period_s: (period_s * pick(random, [4.0, 12.0])).min(21_600.0),
            length_s: (period_s * random.random_range(400.0..4000.0)).min(200.0 * DAY_S),
            timer: pick(random, [Timer::Exact, Timer::Late, Timer::Loop]),
            lost_share: pick(random, [0.0, 0.0, 0.03]),
            counts: pick(random, [Counts::Rise, Counts::Rise, Counts::Stand, last_resort]),
            cut: pick(random, [Cut::Whole, Cut::Downloads(0.0), Cut::Downloads(0.2), Cut::Boots]),
            motes,
            tables: random.random_range(1..=3),
        }
    }

    fn header(self) -> &'static str {
        if self.counts == Counts::Missing { "mote,local_clock" } else { "mote,reboot_count,local_clock" }
    }

    fn stamp(self, run: Run, at_s: f64) -> String {
        let ticks = (run.reading_s(at_s) * self.ticks_per_second) as u64 & u64::MAX >> (64 - self.bits);
        let count = if self.counts == Counts::Missing { String::new() } else { format!("{},", run.count) };
        format!("{},{count}{ticks}", run.mote)
    }
}

impl Deployment {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let shape = Shape::random(&mut random);
        let faulty = random.random_range(1..=shape.motes);
        let (runs, visits, files, samples) = Default::default();
        let mut new = Self { shape, runs, visits, files, samples, random };
        (1..=shape.motes).for_each(|mote| new.add_runs(mote, if mote == faulty { shape.fault } else { Fault::None }));
        let tables = [("air", 1.0), ("soil", 3.0), ("light", 2.5)].into_iter().take(shape.tables);
        tables.for_each(|(name, periods)| new.add_table(name, periods * shape.period_s));
        new.add_anchors();
        new.add_references();
        new
    }

    fn add_runs(&mut self, mote: u16, fault: Fault) {
        let (random, Shape { length_s, period_s, ticks_per_second, bits, counts, .. }) = (&mut self.random, self.shape);
        let (any, crystal) = (random.random_range(-0.05..0.05), random.random_range(-50e-6..50e-6));
        let rate = 1.0 + if fault == Fault::Rate { pick(random, [0.024, -0.0234, 0.005, 0.001, any]) } else { crystal };
        let is_calendar = bits == 64 || ticks_per_second == 1.0;
        let first_s =
            if is_calendar { 946_684_800.0 } else { random.random_range(0.0..2f64.powi(32) / ticks_per_second) };
        let shares = Vec::from_iter((0..random.random_range(1..=4)).map(|_| random.random_range(0.2..1.0)));
        let (stepped, mut boot_s) = (random.random_range(0..shares.len()), random.random_range(0.0..3.0 * period_s));
        for (number, share) in shares.iter().enumerate() {
            let ran_s = length_s * share / shares.iter().sum::<f64>();
            let start_s = match fault {
                Fault::Start => first_s,
                Fault::RunsOn => first_s + boot_s * rate,
                _ => 0.0,
            };
            let (at_s, any_s) = (boot_s + ran_s * random.random_range(0.3..0.7), random.random_range(100.0..1e5));
            let size_s = (0.1 * ran_s).min(pick(random, [30.0, 47.0, 64.0, 300.0, 3600.0, 14_400.0, any_s]));
            let set = |by_s: f64| Step::Set { at_s, by_s };
            let step = pick(random, [Step::Stall { at_s, for_s: size_s }, set(size_s), set(-size_s)]);
            let step = (fault == Fault::Step && number == stepped).then_some(step);
            let count = if counts == Counts::Rise { number as u16 + 1 } else { 0 };
            self.runs.push(Run { mote, count, boot_s, end_s: boot_s + ran_s, start_s, rate, step });
            let down_s = pick(random, [30.0, 900.0, 0.02 * length_s, 0.2 * length_s]) * random.random_range(0.5..1.5);
            boot_s += ran_s + down_s;
        }
    }

    /// A further sensor may have been fitted late, or have failed early.
    fn add_table(&mut self, name: &str, period_s: f64) {
        let (random, shape) = (&mut self.random, self.shape);
        let from_s = random.random_range(0.0..0.5) * shape.length_s;
        let until_s = from_s + random.random_range(0.3..1.0) * shape.length_s;
        let fitted_s = if self.samples > 0 && random.random_bool(0.3) { from_s..until_s } else { 0.0..f64::MAX };
        let first_s = pick(random, [2.0, period_s]);
        for (boot, &run) in self.runs.iter().enumerate() {
            let mut due_s = first_s;
            while due_s < (run.end_s - run.boot_s) * run.rate {
                let late_s = if shape.timer == Timer::Late { random.random_range(0.0..1.5) } else { 0.0 };
                let at_s = run.after_stall_s(run.boot_s + (due_s + late_s) / run.rate);
                due_s += period_s + if shape.timer == Timer::Loop { random.random_range(0.1..0.4) } else { 0.0 };
                if at_s >= run.end_s || !fitted_s.contains(&at_s) || random.random_bool(shape.lost_share) {
                    continue;
                }
                let (part, value) = (12.0 * at_s / shape.length_s, random.random_range(0..1000));
                let numbers = match shape.cut {
                    Cut::Whole => 0..=0,
                    Cut::Downloads(overlap) => part as usize..=(part + overlap) as usize,
                    Cut::Boots => boot..=boot,
                };
                for number in numbers {
                    let file = self.files.entry(format!("mote-{}/{name}_{number:03}.csv", run.mote));
                    *file.or_insert_with(|| format!("{},true_ms,{name}\n", shape.header())) +=
                        &format!("{},{:.0},{value}\n", shape.stamp(run, at_s), (START_S + at_s) * 1e3);
                }
                self.samples += 1;
            }
        }
    }

    fn add_anchors(&mut self) {
        let (random, shape) = (&mut self.random, self.shape);
        for &run in &self.runs {
            let first_s = run.boot_s + random.random_range(5.0..shape.anchor_period_s);
            let wakeups = (0..).map(|step| first_s + f64::from(step) * shape.anchor_period_s);
            for at_s in wakeups.take_while(|&at_s| at_s < run.end_s).filter(|&at_s| run.is_running(at_s)) {
                let near = self.runs.iter().filter(|other| other.mote.abs_diff(run.mote) == 1);
                for &sender in near.filter(|other| other.is_running(at_s) && random.random_bool(0.85)) {
                    let file = self.files.entry(format!("mote-{}/anchors.csv", run.mote));
                    *file.or_insert_with(|| format!("{},sender,sender_reboot_count,sender_clock\n", shape.header())) +=
                        &format!("{},{}\n", shape.stamp(run, at_s), shape.stamp(sender, at_s - 0.01));
                }
            }
        }
    }

    /// Only the first mote is visited.
    fn add_references(&mut self) {
        let (random, shape) = (&mut self.random, self.shape);
        let visits = pick(random, [3, 3, 4, 6, 12]).max(if shape.fault == Fault::Step { 4 } else { 0 });
        for &run in self.runs.iter().filter(|run| run.mote == 1) {
            let between_s = (run.end_s - run.boot_s) / f64::from(visits);
            let times_s =
                (0..visits).map(|visit| run.boot_s + between_s * (f64::from(visit) + random.random_range(0.05..0.95)));
            self.visits.extend(times_s.filter(|&at_s| run.is_running(at_s)).map(|at_s| (run, at_s, 0.0)));
        }
        if shape.fault == Fault::Typo {
            let (wrong, any_s) = (random.random_range(0..self.visits.len()), random.random_range(100.0..1e6));
            let sizes_s = [60.0, 600.0, 3600.0, 43_200.0, DAY_S, 10.0 * DAY_S, 31.0 * DAY_S, 365.0 * DAY_S, any_s];
            self.visits[wrong].2 = pick(random, sizes_s) * pick(random, [-1.0, 1.0]);
        }
        let decimals = pick(random, [0, 3]);
        let line = |&(run, at_s, wrong_s): &(Run, f64, f64)| {
            format!("{},{:.decimals$}\n", shape.stamp(run, at_s), START_S + at_s + wrong_s)
        };
        let lines = String::from_iter(self.visits.iter().map(line));
        self.files.insert("visits.csv".into(), format!("{},unix_time\n{lines}", shape.header()));
    }

    pub fn solve(&self) -> Outcome {
        let files = Vec::from_iter(self.files.iter().map(|(name, text)| (name.clone(), text.clone().into_bytes())));
        super::save_if_asked(&files);
        let mut settings = phoenix::Settings::default();
        settings.input.all.clock_bits = Some(self.shape.bits);
        settings.input.all.ticks_per_second = Some(self.shape.ticks_per_second);
        Outcome::of(files, self.samples, &settings)
    }

    /// Whether a step shows neither in the pace nor to a neighbour, and has at most one reference on one side. The files
    /// are then those of a sound clock, with at most one mistyped reference.
    pub fn hides_step(&self) -> bool {
        let Some((run, step)) = self.runs.iter().find_map(|run| Some((run, run.step?))) else { return false };
        let (Shape { period_s, anchor_period_s, .. }, at_s) = (self.shape, step.at_s());
        let is_off_phase = |by_s: f64| (by_s - (by_s / period_s).round() * period_s).abs() > 20.0;
        let breaks_pace = matches!(step, Step::Set { by_s, .. } if by_s < -period_s || is_off_phase(by_s));
        let is_heard = self.runs.iter().filter(|other| other.mote.abs_diff(run.mote) == 1).any(|other| {
            other.boot_s < at_s - 2.0 * anchor_period_s && at_s + step.size_s() + 2.0 * anchor_period_s < other.end_s
        });
        let own = self.visits.iter().filter(|visit| visit.0.step.is_some());
        let (before, after): (Vec<f64>, Vec<f64>) = own.map(|visit| visit.1).partition(|&seen_s| seen_s < at_s);
        !breaks_pace && !is_heard && before.len().min(after.len()) < 2
    }

    pub fn story(&self) -> String {
        let run = |run: &Run| format!("\n  = {run:.1?}");
        let wrong = self.visits.iter().filter(|visit| visit.2 != 0.0);
        let wrong = wrong.map(|(_, at_s, wrong_s)| format!("\n  = noted wrong by {wrong_s:.0} s at {at_s:.0} s"));
        format!("  = {:?}{}", self.shape, String::from_iter(self.runs.iter().map(run).chain(wrong)))
    }
}
