//! Who can hear whom, and which beacons a mote stores.

use super::flash::Note;
use super::{Config, Eviction, Random, Stream, TrueSegment, Truth, normal, random};
use crate::model::MoteId;
use rand::RngExt;
use rand::seq::SliceRandom;

/// The paper's log-distance model: power at 2 m, path-loss exponent, and the shadowing's standard deviation.
const POWER_DBM: f64 = -59.28;
const REFERENCE_M: f64 = 2.0;
const EXPONENT: f64 = 2.04;
#[expect(clippy::approx_constant, reason = "measured in dB, and only by chance near τ")]
const SHADOWING_DB: f64 = 6.28;
/// The paper gives no receiver. This one gets half its packets here, and nearly all or none 4 dB either side.
const SENSITIVITY_DBM: f64 = -92.0;
const LEAST_RECEPTION: f64 = 0.02;
/// A segment not heard for this many wake-ups is evicted.
const PATIENCE: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    neighbour: usize,
    reception: f64,
}

/// Each mote's links. The paper's Cub Hill positions are not published, so motes stand on a jittered grid.
pub(super) fn links(config: &Config) -> Vec<Vec<Link>> {
    let random = &mut random(config, Stream::Topology, 0);
    let motes = config.motes as usize;
    let side = (motes as f64).sqrt().ceil() as usize;
    let mut place = |cell: usize| (cell as f64 + random.random_range(-0.4..0.4)) * config.spacing_m;
    let positions: Vec<(f64, f64)> = (0..motes).map(|mote| (place(mote % side), place(mote / side))).collect();
    let mut pairs = Vec::new();
    for (a, here) in positions.iter().enumerate() {
        for (b, there) in positions[..a].iter().enumerate() {
            let distance_m = (here.0 - there.0).hypot(here.1 - there.1).max(REFERENCE_M);
            let power_dbm =
                POWER_DBM - 10.0 * EXPONENT * (distance_m / REFERENCE_M).log10() + SHADOWING_DB * normal(random);
            let reception = 1.0 / (1.0 + (SENSITIVITY_DBM - power_dbm).exp());
            if reception >= LEAST_RECEPTION {
                pairs.push((a, b, reception));
            }
        }
    }
    if let Some(neighbours) = config.neighbours {
        thin(&mut pairs, motes, (neighbours * motes as f64 / 2.0).round() as usize, random);
    }
    let mut links = vec![Vec::new(); motes];
    for (a, b, reception) in pairs {
        links[a].push(Link { neighbour: b, reception });
        links[b].push(Link { neighbour: a, reception });
    }
    links
}

/// For each receiver and sender, the share of beacons that get through. The tests of the mote's module use the same.
pub fn receptions(config: &Config) -> Vec<(MoteId, MoteId, f64)> {
    let id = |mote: usize| MoteId(mote as u32 + 1);
    let of_mote = |(mote, links): (usize, Vec<Link>)| {
        links.into_iter().map(move |link| (id(mote), id(link.neighbour), link.reception))
    };
    links(config).into_iter().enumerate().flat_map(of_mote).collect()
}

/// Keeps a random spanning tree, of good links where it can, and random others up to the number wanted.
fn thin(pairs: &mut Vec<(usize, usize, f64)>, motes: usize, wanted: usize, random: &mut Random) {
    pairs.shuffle(random);
    let mut order: Vec<usize> = (0..pairs.len()).collect();
    order.sort_by_key(|&pair| pairs[pair].2 < 0.5);
    let mut group: Vec<usize> = (0..motes).collect();
    let mut is_needed = vec![false; pairs.len()];
    for pair in order {
        let (a, b) = (group[pairs[pair].0], group[pairs[pair].1]);
        if a != b {
            is_needed[pair] = true;
            group.iter_mut().filter(|group| **group == b).for_each(|group| *group = a);
        }
    }
    let mut spare = wanted.saturating_sub(is_needed.iter().filter(|&&needed| needed).count());
    let mut is_needed = is_needed.into_iter();
    pairs.retain(|_| is_needed.next() == Some(true) || spare.checked_sub(1).map(|left| spare = left).is_some());
}

#[derive(Clone, Copy)]
struct Beacon<'a> {
    sender: &'a TrueSegment,
    sent_s: f64,
    heard_s: f64,
}

/// One mote's radio.
pub(super) struct Listener<'a> {
    truth: &'a Truth,
    /// Each neighbour's reception, and its segments that have not ended yet.
    neighbours: Vec<(f64, &'a [TrueSegment])>,
    random: Random,
    /// The last beacon of each segment that it anchors to.
    chosen: Vec<Beacon<'a>>,
    /// The last beacon of each other mote heard, for RAND and LLC to choose from.
    candidates: Vec<Beacon<'a>>,
}

impl<'a> Listener<'a> {
    pub fn new(truth: &'a Truth, links: &[Link], random: Random) -> Self {
        let neighbours = links.iter().map(|link| (link.reception, truth.of_mote(link.neighbour))).collect();
        Self { truth, neighbours, random, chosen: Vec::new(), candidates: Vec::new() }
    }

    /// A segment's anchors, and how long it listened for them.
    pub fn run(&mut self, segment: &TrueSegment) -> (Vec<Note>, f64) {
        let (truth, config) = (self.truth, &self.truth.config);
        self.chosen.clear();
        self.candidates.clear();
        let (mut notes, mut listening_s) = (Vec::new(), 0.0);
        let period_s = config.wakeup_s / (1.0 + segment.skew_ppm * 1e-6);
        let wakeups = (0..).map(|wakeup| segment.boot_time.0 + f64::from(wakeup) * period_s);
        for from_s in wakeups.take_while(|&from_s| from_s < segment.end_time.0) {
            let to_s = (from_s + config.listen_s).min(segment.end_time.0);
            let beacons = self.beacons(from_s, to_s);
            let stored = if config.eviction == Eviction::None { beacons } else { self.choose(&beacons, from_s) };
            let is_full = config.eviction != Eviction::None && stored.len() == config.numseg as usize;
            listening_s += stored.last().filter(|_| is_full).map_or(to_s, |last| last.heard_s) - from_s;
            notes.extend(stored.iter().map(|beacon| Note {
                ticks: truth.ticks_at(segment, beacon.heard_s),
                sender: *beacon.sender,
                sender_clock: truth.ticks_at(beacon.sender, beacon.sent_s),
            }));
        }
        (notes, listening_s)
    }

    /// The first beacon to get through from each neighbour, in the order heard.
    fn beacons(&mut self, from_s: f64, to_s: f64) -> Vec<Beacon<'a>> {
        let config = &self.truth.config;
        let mut beacons = Vec::new();
        for (reception, segments) in &mut self.neighbours {
            while segments.first().is_some_and(|segment| segment.end_time.0 <= from_s) {
                *segments = &segments[1..];
            }
            let Some(sender) = segments.first() else { continue };
            let (first_s, period_s) =
                (sender.boot_time.0 + sender.beacon_phase_s, config.beacon_s / (1.0 + sender.skew_ppm * 1e-6));
            let times = (((from_s - first_s) / period_s).ceil().max(0.0) as u64..)
                .map(|beacon| first_s + beacon as f64 * period_s);
            let mut times = times.take_while(|&sent_s| sent_s + config.delay_s.1 < to_s && sent_s < sender.end_time.0);
            if let Some(sent_s) = times.find(|_| self.random.random_bool(*reception)) {
                let delay_s = config.delay_s.0 + (config.delay_s.1 - config.delay_s.0) * self.random.random::<f64>();
                beacons.push(Beacon { sender, sent_s, heard_s: sent_s + delay_s });
            }
        }
        beacons.sort_by(|a, b| a.heard_s.total_cmp(&b.heard_s));
        beacons
    }

    /// The beacons stored in one wake-up, under NUMSEG and the eviction policy.
    fn choose(&mut self, beacons: &[Beacon<'a>], now_s: f64) -> Vec<Beacon<'a>> {
        let config = &self.truth.config;
        let room = config.numseg as usize;
        let is_fresh = |beacon: &Beacon| now_s - beacon.heard_s < (PATIENCE - 0.01) * config.wakeup_s;
        self.chosen.retain(is_fresh);
        self.candidates.retain(is_fresh);
        let remembers = config.eviction != Eviction::Fcfs;
        let is_first = remembers && self.chosen.is_empty() && self.candidates.is_empty();
        if is_first {
            // With nothing remembered, it must hear everyone out before it can choose.
            self.candidates.extend(beacons);
        }
        while self.chosen.len() < room && !self.candidates.is_empty() {
            let age_s = |index: usize| self.candidates[index].sent_s - self.candidates[index].sender.boot_time.0;
            let pick = match config.eviction {
                Eviction::Llc => (0..self.candidates.len()).max_by(|&a, &b| age_s(a).total_cmp(&age_s(b))).unwrap_or(0),
                _ => self.random.random_range(0..self.candidates.len()),
            };
            self.chosen.push(self.candidates.swap_remove(pick));
        }

        let mut stored = Vec::new();
        for &beacon in beacons {
            if stored.len() == room {
                break;
            }
            if let Some(last) = self.chosen.iter_mut().find(|last| std::ptr::eq(last.sender, beacon.sender)) {
                *last = beacon;
                stored.push(beacon);
            } else if remembers {
                self.candidates.retain(|candidate| candidate.sender.mote != beacon.sender.mote);
                self.candidates.push(beacon);
            } else if self.chosen.len() < room {
                self.chosen.push(beacon);
                stored.push(beacon);
            }
        }
        stored
    }
}
