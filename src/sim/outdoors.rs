//! Weather with fronts and clouds, boxes that the sun finds, and crystals and sensors that differ.

use super::{Config, Random, Stream, normal, random};
use crate::model::{DAY_S, HOUR_S, parallel};
use rand::RngExt;
use std::f64::consts::TAU;

const STEP_S: f64 = 600.0;
/// The site is on the prime meridian, so its noon is at 12:00 UTC.
const LATITUDE: f64 = 45.0;
/// Fronts move the temperature by this standard deviation, and last about so long.
const FRONT_C: f64 = 4.0;
const FRONT_S: f64 = 3.0 * DAY_S;
const SUNLIT_SHARE: f64 = 1.0 / 3.0;
/// The most that full sun warms a sunlit box above the air.
const MOST_SUN_GAIN_C: f64 = 20.0;

/// What all motes share at one step.
#[derive(Clone, Copy, Debug)]
struct Sky {
    mean_c: f64,
    swing_c: f64,
    /// From 0 at night to 1 under a clear sun at the zenith.
    sun: f64,
}

#[derive(Debug)]
struct Mote {
    exposure: f64,
    offset_c: f64,
    sun_gain_c: f64,
    /// The hour at which the sun falls most directly on its box.
    sunniest_hour: f64,
    thermometer_bias_c: f64,
    /// At each step, the time that its crystal has lost.
    lost_s: Vec<f64>,
}

#[derive(Debug)]
pub(super) struct Outdoors {
    start_s: f64,
    sky: Vec<Sky>,
    motes: Vec<Mote>,
}

fn sky(config: &Config) -> Vec<Sky> {
    let random = &mut random(config, Stream::Weather, 1);
    let walk = |value: &mut f64, lasts_s: f64, random: &mut Random| {
        let kept = (-STEP_S / lasts_s).exp();
        *value = kept * *value + (1.0 - kept * kept).sqrt() * normal(random);
    };
    let (mut front, mut cloud) = (normal(random), normal(random));
    let step = |step: usize| {
        walk(&mut front, FRONT_S, random);
        walk(&mut cloud, DAY_S, random);
        let days = (config.start_time.0 + step as f64 * STEP_S) / DAY_S;
        let (clear, season) =
            (0.2 + 0.8 / (1.0 + (2.0 * cloud).exp()), |lag_days: f64| -(TAU * (days - lag_days) / 365.2422).cos());
        let (latitude, declination) = (LATITUDE.to_radians(), (23.44 * season(-10.0)).to_radians());
        let height = latitude.sin() * declination.sin() - latitude.cos() * declination.cos() * (TAU * days).cos();
        Sky {
            mean_c: 13.0 + 11.0 * season(20.0) + FRONT_C * front,
            swing_c: 7.0 * clear * (TAU * (days - 0.375)).sin(),
            sun: clear * height.max(0.0),
        }
    };
    (0..((config.days + 1.0) * DAY_S / STEP_S) as usize).map(step).collect()
}

impl Outdoors {
    pub fn new(config: &Config) -> Self {
        let mut outdoors = Self { start_s: config.start_time.0, sky: sky(config), motes: Vec::new() };
        let mote = |&number: &usize| {
            let random = &mut random(config, Stream::Crystals, number);
            let (slowing_per_c2, turnover_c) = (0.034e-6 * (1.0 + 0.06 * normal(random)), 25.0 + 2.0 * normal(random));
            let mut mote = Mote {
                exposure: random.random_range(0.8..1.2),
                offset_c: 1.5 * normal(random),
                sun_gain_c: random.random_range(0.25..1.0)
                    * MOST_SUN_GAIN_C
                    * f64::from(random.random_bool(SUNLIT_SHARE)),
                sunniest_hour: random.random_range(9.0..15.0),
                thermometer_bias_c: 0.3 * normal(random),
                lost_s: Vec::new(),
            };
            let lose = |lost_s: &mut f64, step: usize| {
                let off_c = outdoors.celsius(&mote, step) - turnover_c;
                Some(std::mem::replace(lost_s, *lost_s + slowing_per_c2 * off_c * off_c * STEP_S))
            };
            mote.lost_s = (0..outdoors.sky.len()).scan(0.0, lose).collect();
            mote
        };
        outdoors.motes = parallel::map(&Vec::from_iter(0..config.motes as usize), mote);
        outdoors
    }

    fn celsius(&self, mote: &Mote, step: usize) -> f64 {
        let (sky, hour) = (self.sky[step], ((self.start_s + step as f64 * STEP_S) / HOUR_S).rem_euclid(24.0));
        let facing = (1.0 - ((hour - mote.sunniest_hour) / 4.0).powi(2)).max(0.0);
        sky.mean_c + mote.offset_c + mote.exposure * sky.swing_c + mote.sun_gain_c * sky.sun * facing
    }

    fn step(&self, time_s: f64) -> usize {
        (((time_s - self.start_s) / STEP_S) as usize).min(self.sky.len() - 2)
    }

    /// How much time the crystal of the mote at a position has lost since the deployment began.
    pub fn lost_s(&self, mote: usize, time_s: f64) -> f64 {
        let (step, lost_s) = (self.step(time_s), &self.motes[mote].lost_s);
        lost_s[step] + (lost_s[step + 1] - lost_s[step]) * ((time_s - self.start_s) / STEP_S - step as f64)
    }

    /// The temperature as a TelosB's SHT11 gives it, in hundredths of a degree above −39.6 °C, and the light in 12 bits.
    pub fn readings(&self, mote: usize, time_s: f64, random: &mut Random) -> [u16; 2] {
        let (step, mote) = (self.step(time_s), &self.motes[mote]);
        let celsius = self.celsius(mote, step) + mote.thermometer_bias_c + 0.1 * normal(random);
        let light = 40.0 + 3000.0 * mote.exposure * self.sky[step].sun + 3.0 * normal(random);
        [(celsius + 39.6) * 100.0, light].map(|reading| reading.round() as u16)
    }
}
