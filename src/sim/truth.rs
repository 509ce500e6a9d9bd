//! What really happened: every mote's segments, and their clocks.

use super::outdoors::Outdoors;
use super::weather::{Site, Weather};
use super::{Conditions, Config, Random, Stream, normal, random};
use crate::model::{DAY_S, HOUR_S, MoteId, RebootCount, Ticks, UnixTime};
use rand::RngExt;
use serde::Serialize;

pub(super) const TICKS_PER_SECOND: f64 = 1024.0;

/// One run of a simulated mote.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TrueSegment {
    /// The mote.
    pub mote: MoteId,
    /// Its count during the run.
    pub reboot_count: RebootCount,
    /// When the run began.
    pub boot_time: UnixTime,
    /// When it ended.
    pub end_time: UnixTime,
    /// Positive when the clock runs fast; temperature drift comes on top.
    pub skew_ppm: f64,
    /// When it first beacons, after its boot.
    #[serde(skip)]
    pub(super) beacon_phase_s: f64,
    #[serde(skip)]
    lost_at_boot_s: f64,
}

/// What collecting anchors cost, over all motes.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(super) struct Costs {
    pub anchors: usize,
    pub listening_s: f64,
}

/// What really happened in a simulated deployment.
#[derive(Debug, Serialize)]
pub struct Truth {
    /// What was simulated.
    pub config: Config,
    /// The weather and the visits.
    pub conditions: Conditions,
    /// By mote, then in order.
    pub segments: Vec<TrueSegment>,
    pub(super) costs: Costs,
    #[serde(skip)]
    weather: Weather,
    #[serde(skip)]
    sites: Vec<Site>,
    #[serde(skip)]
    outdoors: Option<Outdoors>,
}

fn between(random: &mut Random, (least, most): (f64, f64)) -> f64 {
    least + (most - least) * random.random::<f64>()
}

impl Truth {
    pub(super) fn new(config: &Config, conditions: Conditions) -> Self {
        let (weather, outdoors) = (Weather::new(config), conditions.weather.then(|| Outdoors::new(config)));
        let (mut segments, mut sites) = (Vec::new(), Vec::new());
        for mote in 0..config.motes {
            let random = &mut random(config, Stream::Runs, mote as usize);
            let site = Site::new(random);
            sites.push(site);
            let mut boot_s = config.start_time.0 + between(random, (0.0, HOUR_S));
            for count in 0.. {
                if boot_s >= config.end_s() {
                    break;
                }
                let length_s = config.segment_median_days * DAY_S * (config.segment_sigma * normal(random)).exp();
                segments.push(TrueSegment {
                    mote: MoteId(mote + 1),
                    reboot_count: RebootCount(count),
                    boot_time: UnixTime(boot_s),
                    end_time: UnixTime((boot_s + length_s).min(config.end_s())),
                    skew_ppm: between(random, config.skew_ppm),
                    beacon_phase_s: between(random, (0.0, config.beacon_s)),
                    lost_at_boot_s: 0.0,
                });
                let down_s = between(random, (0.0, config.longest_down_s));
                boot_s += length_s + if random.random_bool(config.down_probability) { down_s } else { 0.0 };
            }
        }
        let costs = Costs::default();
        let mut truth =
            Self { config: config.clone(), conditions, segments: Vec::new(), costs, weather, sites, outdoors };
        segments.iter_mut().for_each(|segment| segment.lost_at_boot_s = truth.lost_s(segment, segment.boot_time.0));
        truth.segments = segments;
        truth
    }

    /// The segments of the mote at a position, counted from 0.
    pub(super) fn of_mote(&self, mote: usize) -> &[TrueSegment] {
        let before = |mote: usize| self.segments.partition_point(|segment| segment.mote.0 as usize <= mote);
        &self.segments[before(mote)..before(mote + 1)]
    }

    fn site(&self, segment: &TrueSegment) -> Site {
        self.sites[segment.mote.0 as usize - 1]
    }

    fn lost_s(&self, segment: &TrueSegment, time_s: f64) -> f64 {
        let lost_s = match &self.outdoors {
            Some(outdoors) => outdoors.lost_s(segment.mote.0 as usize - 1, time_s),
            None => self.weather.lost_s(self.site(segment), time_s),
        };
        lost_s - segment.lost_at_boot_s
    }

    /// What the segment's counter has counted by a time, unwrapped.
    pub(super) fn ticks_at(&self, segment: &TrueSegment, time_s: f64) -> u64 {
        let local_s = (time_s - segment.boot_time.0) * (1.0 + segment.skew_ppm * 1e-6) - self.lost_s(segment, time_s);
        (local_s * TICKS_PER_SECOND) as u64
    }

    /// When the segment's counter reached a count.
    pub(super) fn time_at(&self, segment: &TrueSegment, ticks: u64) -> UnixTime {
        let time_s = |lost_s: f64| {
            segment.boot_time.0 + (ticks as f64 / TICKS_PER_SECOND + lost_s) / (1.0 + segment.skew_ppm * 1e-6)
        };
        let rounds = if self.config.temperature_drift || self.conditions.weather { 3 } else { 0 };
        UnixTime((0..rounds).fold(time_s(0.0), |guess_s, _| time_s(self.lost_s(segment, guess_s))))
    }

    /// The sampling timer first fires one period after the boot, so no sample has an elapsed time of 0.
    pub(super) fn sample_ticks(&self, segment: &TrueSegment) -> impl Iterator<Item = u64> + use<> {
        let period = (self.config.sample_s * TICKS_PER_SECOND).round() as u64;
        (1..=self.ticks_at(segment, segment.end_time.0) / period).map(move |sample| sample * period)
    }

    /// Every sample in the order of the output: its segment, its clock as stored, and its true time.
    pub fn samples(&self) -> impl Iterator<Item = (&TrueSegment, Ticks, UnixTime)> {
        self.segments.iter().flat_map(move |segment| {
            self.sample_ticks(segment)
                .map(move |ticks| (segment, Ticks(ticks & 0xFFFF_FFFF), self.time_at(segment, ticks)))
        })
    }

    /// Nine 12-bit readings that follow the temperature, each in its own way.
    pub(super) fn readings(&self, segment: &TrueSegment, ticks: u64, random: &mut Random) -> [u16; 9] {
        const GAINS: [f64; 9] = [50.0, 35.0, 20.0, -40.0, -15.0, 60.0, 8.0, -25.0, 2.0];
        let time_s = self.time_at(segment, ticks).0;
        let celsius = self.weather.celsius(self.site(segment), time_s);
        let mut noise = random.random::<u64>();
        let mut readings = GAINS.map(|gain| {
            noise = noise.rotate_right(7);
            (2000.0 + gain * (celsius - 13.0)) as u16 + (noise & 15) as u16
        });
        if let Some(outdoors) = &self.outdoors {
            readings[..2].copy_from_slice(&outdoors.readings(segment.mote.0 as usize - 1, time_s, random));
        }
        readings
    }
}
