//! Lone loggers and networks, in flash and in tables, with odd clocks, wrong references and long downtimes.

use super::clock::{Run, Step};
use super::forms::{self, Cut, Form, Record, What};
use crate::world::{DAY_S, Outcome, Random, START_S};
use rand::{RngExt, SeedableRng};

const YEAR_2000_S: f64 = 946_684_800.0;
const PERIOD_S: f64 = 1800.0;
const JITTER_S: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Start {
    Zero,
    /// The same reading at every boot.
    At(f64),
    /// A clock with a battery of its own runs on through reboots, from this reading.
    RunsOn(f64),
}

/// A laptop's note of a clock.
#[derive(Clone, Copy, Debug)]
struct Note {
    run: Run,
    at_s: f64,
    /// Added to the time and to the clock's ticks by mistake.
    wrong: (f64, i64),
}

pub struct Deployment {
    form: Form,
    /// Whether its clocks have 64 bits.
    is_wide: bool,
    jitter_s: f64,
    runs: Vec<Run>,
    records: Vec<Record>,
    notes: Vec<Note>,
    holes: Vec<(u16, std::ops::Range<f64>)>,
    random: Random,
}

impl Deployment {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let cuts = [Cut::Whole, Cut::Whole, Cut::Daily, Cut::Downloads(0.0), Cut::Downloads(3.0), Cut::Boots];
        let form = match random.random_range(0..10) {
            0..3 => Form::Flash,
            3 => Form::TwoVolumes,
            cut => Form::Tables(cuts[cut - 4]),
        };
        let is_wide = matches!(form, Form::Tables(_)) && random.random_bool(0.3);
        let jitter_s = if random.random_bool(0.6) { 0.0 } else { JITTER_S };
        let (runs, records, notes, holes) = Default::default();
        let mut new = Self { form, is_wide, jitter_s, runs, records, notes, holes, random };
        let motes = if new.random.random_bool(0.35) { 1 } else { new.random.random_range(2..7) };
        let length_s = new.random.random_range(10.0..150.0) * DAY_S;
        let restless = new.random.random_bool(0.08).then_some(motes);
        (1..=motes).for_each(|mote| new.add_runs(mote, length_s, restless == Some(mote)));
        new.add_records(length_s);
        let has_gps = new.random.random_bool(0.3);
        new.add_references(has_gps, restless, length_s);
        new.records.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
        new
    }

    /// A restless mote has hundreds of runs under one count.
    fn add_runs(&mut self, mote: u16, length_s: f64, is_restless: bool) {
        let random = &mut self.random;
        let start = match random.random_range(0..10) {
            0 if !is_restless => Start::RunsOn(if self.is_wide { START_S - 3e7 } else { 2e5 }),
            1 if !is_restless => Start::At(if self.is_wide { YEAR_2000_S } else { 18_000.0 }),
            _ => Start::Zero,
        };
        let rate = 1.0
            + match random.random_range(0..20) {
                0 => 0.024,
                1 => random.random_range(-0.05..0.05),
                _ => random.random_range(-60e-6..60e-6),
            };
        let keeps_count = is_restless || random.random_bool(0.2);
        let longest_s = if is_restless {
            length_s / 100.0
        } else if random.random() {
            300.0 * DAY_S
        } else {
            30.0 * DAY_S
        };
        let (first, mut boot_s, mut count) =
            (self.runs.len(), random.random_range(0.0..DAY_S), random.random_range(0..5));
        while boot_s < length_s {
            let end_s = length_s.min(boot_s + 7200.0 + longest_s * random.random::<f64>().powi(2));
            let start_s = match start {
                Start::Zero => 0.0,
                Start::At(start_s) => start_s,
                Start::RunsOn(start_s) => start_s + boot_s * rate,
            };
            self.runs.push(Run { mote, count, boot_s, end_s, start_s, rate, step: None });
            boot_s = end_s
                + match random.random_range(0..10) {
                    _ if is_restless => random.random_range(10.0..3600.0),
                    0 => random.random_range(7.0..40.0) * DAY_S,
                    _ => random.random_range(60.0..DAY_S / 2.0),
                };
            count = if random.random_bool(0.04) && !keeps_count { 0 } else { count + u16::from(!keeps_count) };
        }
        if random.random_bool(0.2) {
            let stepped = random.random_range(first..self.runs.len());
            let run = self.runs[stepped];
            let step = Step::random(random.random_range(run.boot_s..run.end_s), random);
            let with_step = Run { step: Some(step), ..run };
            if with_step.reading_s(step.at_s() + 1e-3) > 0.0 {
                self.runs[stepped] = with_step;
                let gained_s = with_step.reading_s(run.end_s) - run.reading_s(run.end_s);
                let later = self.runs[stepped + 1..].iter_mut().filter(|_| matches!(start, Start::RunsOn(_)));
                later.for_each(|later| later.start_s += gained_s);
            }
        }
        if !matches!(self.form, Form::Tables(_)) && random.random_bool(0.25) {
            let day = random.random_range(0.0..length_s / DAY_S);
            self.holes.push((mote, day..day + random.random_range(1.0..60.0)));
        }
    }

    fn add_records(&mut self, length_s: f64) {
        let random = &mut self.random;
        let has_soil = matches!(self.form, Form::Tables(_)) && random.random();
        let soil_from_s = random.random_range(-0.5..0.6) * length_s;
        let soil_s = soil_from_s..soil_from_s.max(0.0) + random.random_range(0.1..1.5) * length_s;
        for &run in &self.runs {
            let sample = |sensor: usize| move |at_s| Record { run, at_s, what: What::Sample(sensor) };
            self.records.extend(run.timer(PERIOD_S, self.jitter_s, random).into_iter().map(sample(0)));
            let soil = run.timer(14_400.0, self.jitter_s, random).into_iter();
            self.records.extend(soil.filter(|at_s| has_soil && soil_s.contains(at_s)).map(sample(1)));

            for &sender in self.runs.iter().filter(|other| other.mote != run.mote && other.mote.abs_diff(run.mote) <= 2)
            {
                let (first_s, is_heard) = (run.boot_s + 30.0 + 9.0 * f64::from(sender.mote), random.random_bool(0.7));
                let wakeups = (0..)
                    .map(|step| first_s + f64::from(step) * 21_600.0)
                    .take_while(|&at_s| is_heard && at_s < run.end_s);
                for at_s in wakeups
                    .filter(|&at_s| run.is_running(at_s) && sender.is_running(at_s - 1.0) && sender.is_running(at_s))
                {
                    let what = What::Anchor(sender, sender.ticks(at_s - random.random_range(0.005..0.015)));
                    self.records.push(Record { run, at_s, what });
                }
            }
        }
    }

    fn add_references(&mut self, has_gps: bool, restless: Option<u16>, length_s: f64) {
        let random = &mut self.random;
        let between_s = random.random_range(2.0..14.0) * DAY_S;
        let visits_s: Vec<f64> =
            (0..).map(|visit| 1.1 * DAY_S + f64::from(visit) * between_s).take_while(|&at_s| at_s < length_s).collect();
        for &run in &self.runs {
            let times_s: Vec<f64> = if has_gps && run.mote == 1 {
                let fixes = (0..).map(|step| (run.boot_s + 90.0 + f64::from(step) * 43_200.0).ceil());
                let fixes = fixes.take_while(|&at_s| at_s < run.end_s).filter(|&at_s| run.is_running(at_s));
                self.records.extend(fixes.map(|at_s| Record { run, at_s, what: What::Fix(START_S + at_s) }));
                continue;
            } else if restless == Some(run.mote) && run.mote == 1 {
                (0..random.random_range(1..3)).map(|_| random.random_range(run.boot_s..run.end_s)).collect()
            } else {
                let at_mote =
                    visits_s.iter().copied().chain([length_s - 3000.0]).map(|at_s| at_s + 300.0 * f64::from(run.mote));
                at_mote.filter(|_| !has_gps && run.mote % 2 == 1).collect()
            };
            self.notes.extend(times_s.into_iter().filter(|&at_s| run.is_running(at_s)).map(|at_s| Note {
                run,
                at_s,
                wrong: (0.0, 0),
            }));
        }
        if !self.notes.is_empty() && random.random_bool(0.3) {
            let (note, sign) = (random.random_range(0..self.notes.len()), if random.random() { 1 } else { -1 });
            let digit = random.random_range(1..10) * 10i64.pow(random.random_range(5..10));
            self.notes[note].wrong = match random.random_range(0..6) {
                0 | 1 => (
                    0.0,
                    if self.notes[note].run.ticks(self.notes[note].at_s) as u32 > digit as u32 {
                        sign * digit
                    } else {
                        digit
                    },
                ),
                kind => (sign as f64 * [600.0, 3600.0, DAY_S, 365.0 * DAY_S][kind - 2], 0),
            };
        }
    }

    /// `None` if the holes took every sample.
    pub fn solve(&self) -> Option<Outcome> {
        let mask = if self.is_wide { u64::MAX } else { u32::MAX.into() };
        let (mut files, samples) = match self.form {
            Form::Tables(cut) => forms::tables(&self.records, cut, mask),
            form => forms::flash(&self.records, form == Form::TwoVolumes, &self.holes),
        };
        let (mut random, mut table) = (self.random.clone(), String::from("mote,reboot_count,local_clock,unix_time\n"));
        for Note { run, at_s, wrong } in &self.notes {
            let time_s = START_S + at_s + wrong.0 + random.random_range(-0.3..0.3);
            table += &format!(
                "{},{},{},{time_s:.3}\n",
                run.mote,
                run.count,
                run.ticks(*at_s).wrapping_add_signed(wrong.1) & mask
            );
        }
        files.extend((!self.notes.is_empty()).then(|| ("laptop.csv".into(), table.into_bytes())));
        super::save_if_asked(&files);
        let mut settings = phoenix::Settings::default();
        settings.input.all.clock_bits = self.is_wide.then_some(64);
        (samples > 0).then(|| Outcome::of(files, samples, &settings))
    }

    /// The times at which each observer saw a run, as far as the files hold them. Observer 0 is real time.
    fn observations(&self, run: &Run) -> std::collections::BTreeMap<(u16, u64), Vec<f64>> {
        let is = |other: &Run| (other.mote, other.boot_s) == (run.mote, run.boot_s);
        // A hole takes whole blocks, which reach a few days beyond it.
        let is_lost = |record: &Record| {
            let near = |(mote, days): &(u16, std::ops::Range<f64>)| {
                *mote == record.run.mote && (days.start..days.end + 4.0).contains(&(record.at_s / DAY_S))
            };
            self.form == Form::Flash && self.holes.iter().any(near)
        };
        let mut seen = std::collections::BTreeMap::<_, Vec<f64>>::new();
        for record in self.records.iter().filter(|record| !is_lost(record)) {
            let observer = match record.what {
                What::Fix(_) if is(&record.run) => (0, 0),
                What::Anchor(sender, _) if is(&record.run) => (sender.mote, sender.boot_s.to_bits()),
                What::Anchor(sender, _) if is(&sender) => (record.run.mote, record.run.boot_s.to_bits()),
                _ => continue,
            };
            seen.entry(observer).or_default().push(record.at_s);
        }
        self.notes
            .iter()
            .filter(|note| is(&note.run) && note.wrong == (0.0, 0))
            .for_each(|note| seen.entry((0, 0)).or_default().push(note.at_s));
        seen
    }

    /// A fault of which the files hold no trace, judged from the truth alone: a sound deployment could have written
    /// them.
    pub fn traceless_fault(&self) -> Option<&'static str> {
        let hides_step = |run: &Run| {
            run.step.is_some_and(|step| {
                // A clock set ahead looks like missing samples, unless a steady timer comes out of it in another phase.
                let breaks_pace = matches!(step, Step::Set { by_s, .. } if {
                    let is_in_phase = (by_s / PERIOD_S - (by_s / PERIOD_S).round()).abs() * PERIOD_S <= 9.0 * self.jitter_s + 1.0;
                    let has_pace = step.at_s() - run.boot_s > 6.0 * PERIOD_S && run.end_s - step.at_s() > 2.0 * PERIOD_S;
                    by_s < -PERIOD_S || has_pace && !is_in_phase && (by_s < 2.0 * PERIOD_S || self.jitter_s == 0.0)
                });
                let shows = |times_s: &Vec<f64>| {
                    let (before, after): (Vec<f64>, Vec<f64>) = times_s.iter().partition(|&&at_s| at_s < step.at_s());
                    let span_s = after.iter().copied().fold(f64::INFINITY, f64::min) - before.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                    // Two observations take any crystal's rate, and more take its drift.
                    step.size_s() > span_s * if times_s.len() > 2 { 3e-6 } else { 3e-4 }
                };
                !breaks_pace && !self.observations(run).values().any(shows)
            })
        };
        let hides_rate = |runs: &[Run]| {
            let is_measured = |run: &Run| self.observations(run).values().any(|times_s| times_s.len() > 1);
            (runs[0].rate - 1.0).abs() > 1e-4 && !runs.iter().any(is_measured)
        };
        let is_unchecked = |note: &Note| {
            let is_same_side =
                |run: &Run, at_s: f64| run.step.is_none_or(|step| (at_s < step.at_s()) == (note.at_s < step.at_s()));
            let (mut tied, mut right_s, mut next) = (vec![note.run], Vec::new(), 0);
            while let Some(&run) = tied.get(next) {
                let seen = self.observations(&run);
                right_s.extend(seen.get(&(0, 0)).into_iter().flatten().filter(|&&at_s| is_same_side(&run, at_s)));
                let is_new = |other: &&Run| !tied.iter().any(|known| known.boot_s == other.boot_s);
                let heard = self.runs.iter().filter(|other| seen.contains_key(&(other.mote, other.boot_s.to_bits())));
                tied.extend(heard.filter(is_new).copied().collect::<Vec<_>>());
                next = if right_s.len() > 1 { usize::MAX } else { next + 1 };
            }
            let size_s = note.wrong.0.abs() + note.wrong.1.abs() as f64 / 1024.0;
            right_s.len() < 2 && right_s.iter().all(|at_s: &f64| size_s < 1.5e-4 * (at_s - note.at_s).abs())
        };
        if self.runs.iter().any(hides_step) {
            Some("a step that neither the pace nor any one observer shows")
        } else if self.runs.chunk_by(|a, b| a.mote == b.mote).any(hides_rate) {
            Some("a clock off its rate that no observer saw twice")
        } else {
            self.notes
                .iter()
                .filter(|note| note.wrong != (0.0, 0))
                .any(is_unchecked)
                .then_some("a wrong reference that nothing else can check")
        }
    }

    /// What is odd about it, for the message of a failure.
    pub fn story(&self) -> String {
        let mut story =
            format!("  = {:?}, jitter {} s, wide {}, holes {:?}", self.form, self.jitter_s, self.is_wide, self.holes);
        for runs in self.runs.chunk_by(|a, b| a.mote == b.mote) {
            let days = runs
                .iter()
                .take(12)
                .map(|run| format!(" {}:{:.2}-{:.2}", run.count, run.boot_s / DAY_S, run.end_s / DAY_S));
            let Run { mote, rate, start_s, .. } = runs[0];
            story += &format!(
                "\n  = mote {mote}, rate {rate:.6}, from {start_s:.0}, {} runs{}",
                runs.len(),
                String::from_iter(days)
            );
            story.extend(
                runs.iter()
                    .filter_map(|run| Some(format!(", {:.1?} on day {:.3}", run.step?, run.step?.at_s() / DAY_S))),
            );
        }
        let wrong = self.notes.iter().filter(|note| note.wrong != (0.0, 0));
        story.extend(wrong.map(|note| {
            format!("\n  = mote {} noted wrong by {:?} on day {:.2}", note.run.mote, note.wrong, note.at_s / DAY_S)
        }));
        story
    }
}
