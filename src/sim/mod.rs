//! The paper's simulator and its metrics. It writes real flash images, and no stage imports it.

mod config;
mod flash;
mod metrics;
mod outdoors;
mod radio;
mod truth;
#[doc(hidden)]
pub mod validation;
mod weather;

pub use config::*;
pub use metrics::{Metrics, assess};
#[doc(hidden)]
pub use radio::receptions;
pub use truth::{TrueSegment, Truth};

use crate::model::{DAY_S, HOUR_S, Result, parallel};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::fmt::Write;

type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// The mote with the GPS receiver, counted from 0; ids count from 1.
const GPS_MOTE: usize = 0;

/// A file as it would come back from the field.
#[derive(Clone, Debug)]
pub struct Dump {
    /// The file's name.
    pub name: String,
    /// Its content.
    pub bytes: Vec<u8>,
}

/// What a simulation gives.
#[derive(Debug)]
#[non_exhaustive]
pub struct Deployment {
    /// A flash image for each mote and visit, and the base station's `references.csv` if there is one.
    pub dumps: Vec<Dump>,
    /// What really happened.
    pub truth: Truth,
}

/// Separate streams, so that changing one setting leaves the rest of a seed's world as it was.
#[derive(Clone, Copy)]
enum Stream {
    Weather,
    Runs,
    Topology,
    Listening,
    Readings,
    References,
    Crystals,
    Visits,
}

fn random(config: &Config, stream: Stream, mote: usize) -> Random {
    let mut of_seed = Random::seed_from_u64(config.seed);
    Random::seed_from_u64(of_seed.random::<u64>() ^ ((stream as u64) << 32 | mote as u64))
}

fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}

/// Runs a deployment. The same configuration always gives the same bytes.
pub fn simulate(config: &Config) -> Result<Deployment> {
    simulate_in(config, Conditions::default())
}

/// As [`simulate`], with weather or visits.
pub fn simulate_in(config: &Config, conditions: Conditions) -> Result<Deployment> {
    config.check()?;
    conditions.check(config)?;
    let mut truth = Truth::new(config, conditions);
    let links = radio::links(config);
    let motes: Vec<usize> = (0..config.motes as usize).collect();
    let mut dumps = Vec::new();
    for (mote, (images, costs)) in
        parallel::map(&motes, |&mote| run_mote(&truth, mote, &links[mote])).into_iter().enumerate()
    {
        let name = |visit: usize| format!("mote-{}-visit-{visit}.bin", mote + 1);
        dumps.extend((1..).zip(images).map(|(visit, bytes)| Dump { name: name(visit), bytes }));
        truth.costs.anchors += costs.anchors;
        truth.costs.listening_s += costs.listening_s;
    }
    dumps.extend(config.base_station_s.map(|period_s| base_station(&truth, period_s)));
    dumps.extend(conditions.visit_days.map(|days| visits(&truth, days * DAY_S)));
    Ok(Deployment { dumps, truth })
}

fn run_mote(truth: &Truth, mote: usize, links: &[radio::Link]) -> (Vec<Vec<u8>>, truth::Costs) {
    let config = &truth.config;
    let mut log = flash::FlashLog::default();
    let mut costs = truth::Costs::default();
    let mut listener = radio::Listener::new(truth, links, random(config, Stream::Listening, mote));
    let (mut sensing, mut fixing) = (random(config, Stream::Readings, mote), random(config, Stream::References, mote));
    for segment in truth.of_mote(mote) {
        let (mut notes, listening_s) = listener.run(segment);
        if mote == GPS_MOTE {
            notes.extend(gps_fixes(truth, segment, &mut fixing));
        }
        notes.sort_by_key(|note| std::cmp::Reverse(note.ticks));
        costs.anchors += notes.len();
        costs.listening_s += listening_s;
        for ticks in truth.sample_ticks(segment).chain([u64::MAX]) {
            while let Some(note) = notes.pop_if(|note| note.ticks <= ticks) {
                log.append_anchor(segment, &note);
            }
            if ticks != u64::MAX {
                log.append_sample(segment, ticks, truth.readings(segment, ticks, &mut sensing));
            }
        }
    }
    (log.finish(), costs)
}

/// The receiver's pulse marks a whole second, which is all that a fix can store.
fn gps_fixes(truth: &Truth, segment: &TrueSegment, random: &mut Random) -> Vec<flash::Note> {
    let config = &truth.config;
    let fix = |time_s: f64| {
        let fault = config.gps_fault.filter(|fault| config.is_within(time_s, fault.start_day, fault.days));
        let wrong_s = fault.map_or(0.0, |fault| fault.offset_s + fault.sigma_s * normal(random));
        flash::Note {
            ticks: truth.ticks_at(segment, time_s),
            sender: *segment,
            sender_clock: (time_s + wrong_s).round() as u64,
        }
    };
    (0..)
        .map(|sync| (segment.boot_time.0 + f64::from(sync) * config.sync_s).ceil())
        .take_while(|&time_s| time_s < segment.end_time.0)
        .filter(|&time_s| {
            !config.gps_outage.is_some_and(|outage| config.is_within(time_s, outage.start_day, outage.days))
        })
        .map(fix)
        .collect()
}

/// A laptop asks the motes for their clocks in turn, this far apart, and notes each answer with this standard deviation.
const TURN_S: f64 = 40.0;
const NOTING_NOISE_S: f64 = 0.1;
const REFERENCE_HEADER: &str = "mote,reboot_count,local_clock,unix_time\n";

fn note(truth: &Truth, segment: &TrueSegment, time_s: f64, wrong_s: f64, random: &mut Random, text: &mut String) {
    let (clock, noted_s) = (truth.ticks_at(segment, time_s) as u32, time_s + wrong_s + NOTING_NOISE_S * normal(random));
    writeln!(text, "{},{},{clock},{noted_s:.3}", segment.mote, segment.reboot_count).expect("a string takes any text");
}

/// A base station with a good clock, as in the paper's Olin deployment.
fn base_station(truth: &Truth, period_s: f64) -> Dump {
    let mut text = String::from(REFERENCE_HEADER);
    let mut random = random(&truth.config, Stream::References, truth.config.motes as usize);
    for segment in &truth.segments {
        let first_s = truth.config.start_time.0 + TURN_S * f64::from(segment.mote.0);
        let rounds = ((segment.boot_time.0 - first_s) / period_s).ceil() as i64..;
        for time_s in
            rounds.map(|round| first_s + round as f64 * period_s).take_while(|&time_s| time_s < segment.end_time.0)
        {
            note(truth, segment, time_s, 0.0, &mut random, &mut text);
        }
    }
    Dump { name: "references.csv".into(), bytes: text.into_bytes() }
}

/// The first visit is as soon as all motes have booted, and the last just before they are collected.
fn visits(truth: &Truth, period_s: f64) -> Dump {
    let (config, mut text) = (&truth.config, String::from(REFERENCE_HEADER));
    let mut random = random(config, Stream::Visits, 0);
    let (first_s, last_s) = (config.start_time.0 + HOUR_S, config.end_s() - TURN_S * f64::from(config.motes + 1));
    let regular = (0..).map(|visit| first_s + f64::from(visit) * period_s);
    for start_s in regular.take_while(|&start_s| start_s < last_s - DAY_S / 4.0).chain([last_s]) {
        let wrong_s = truth.conditions.visit_error_s / 1.96 * normal(&mut random);
        for segment in &truth.segments {
            let time_s = start_s + TURN_S * f64::from(segment.mote.0);
            if (segment.boot_time.0..segment.end_time.0).contains(&time_s) {
                note(truth, segment, time_s, wrong_s, &mut random, &mut text);
            }
        }
    }
    Dump { name: "visits.csv".into(), bytes: text.into_bytes() }
}
