//! What to simulate. Every default is the paper's, or where the paper gives none, one that reproduces its results.

use crate::model::{DAY_S, Error, ErrorCode, HOUR_S, Result, TemperatureField, UnixTime};
use serde::{Deserialize, Serialize};

/// How a mote picks a new segment to anchor to when it has room for one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum Eviction {
    /// The first that it hears
    #[default]
    Fcfs,
    /// Any that it has heard, at random
    Rand,
    /// The one with the longest local clock
    Llc,
    /// No limit: it listens for all of T_listen and stores everything
    None,
}

/// A period with no GPS fixes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(deny_unknown_fields)]
pub struct GpsOutage {
    /// Its start, in days since the deployment's.
    pub start_day: f64,
    /// Its length.
    pub days: f64,
}

/// Fixes in a period are off by a normal amount.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(deny_unknown_fields)]
pub struct GpsFault {
    /// The period's start, in days since the deployment's.
    pub start_day: f64,
    /// Its length.
    pub days: f64,
    /// The mean error of a fix.
    pub offset_s: f64,
    /// The standard deviation of that error.
    pub sigma_s: f64,
}

/// What to simulate. The default is the paper's year of 53 motes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify), tsify(rename = "SimulationConfig"))]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// The same seed gives the same bytes.
    pub seed: u64,
    /// How many motes there are.
    pub motes: u32,
    /// The deployment's length.
    pub days: f64,
    /// When it starts.
    pub start_time: UnixTime,
    /// The time between two samples.
    pub sample_s: f64,
    /// T_beacon: how often a mote sends a beacon.
    pub beacon_s: f64,
    /// T_wakeup: how often a mote listens for beacons.
    pub wakeup_s: f64,
    /// T_listen: for how long at most.
    pub listen_s: f64,
    /// T_sync: how often the GPS mote takes a fix.
    pub sync_s: f64,
    /// The most segments that a mote anchors to at a time.
    pub numseg: u32,
    /// How it chooses them.
    pub eviction: Eviction,
    /// Each segment's skew is uniform between these.
    pub skew_ppm: (f64, f64),
    /// The median length of a segment. Lengths are log-normal.
    pub segment_median_days: f64,
    /// The standard deviation of the logarithm of their length.
    pub segment_sigma: f64,
    /// The chance that a reboot is followed by downtime, uniform up to the longest.
    pub down_probability: f64,
    /// The longest downtime.
    pub longest_down_s: f64,
    /// The radio delay is uniform between these.
    pub delay_s: (f64, f64),
    /// Motes stand on a jittered grid this wide.
    pub spacing_m: f64,
    /// Removes links, keeping the network whole, until a mote has this many neighbours on average.
    pub neighbours: Option<f64>,
    /// Whether the crystals follow a daily and a yearly cycle of temperature.
    pub temperature_drift: bool,
    /// A period with no fixes.
    pub gps_outage: Option<GpsOutage>,
    /// A period with wrong fixes.
    pub gps_fault: Option<GpsFault>,
    /// How often a base station notes every mote's clock; by default there is none.
    pub base_station_s: Option<f64>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            seed: 1,
            motes: 53,
            days: 365.0,
            // 2025-01-01T00:00:00Z
            start_time: UnixTime(1_735_689_600.0),
            sample_s: 600.0,
            beacon_s: 30.0,
            wakeup_s: 6.0 * HOUR_S,
            listen_s: 30.0,
            sync_s: 6.0 * HOUR_S,
            numseg: 4,
            eviction: Eviction::Fcfs,
            skew_ppm: (40.0, 70.0),
            segment_median_days: 4.0,
            segment_sigma: 1.2,
            down_probability: 0.2,
            longest_down_s: 4.0 * HOUR_S,
            delay_s: (0.005, 0.015),
            spacing_m: 25.0,
            neighbours: None,
            temperature_drift: false,
            gps_outage: None,
            gps_fault: None,
            base_station_s: None,
        }
    }
}

impl Config {
    pub(super) fn end_s(&self) -> f64 {
        self.start_time.0 + self.days * DAY_S
    }

    pub(super) fn is_within(&self, time_s: f64, start_day: f64, days: f64) -> bool {
        (start_day..start_day + days).contains(&((time_s - self.start_time.0) / DAY_S))
    }

    pub(super) fn check(&self) -> Result<()> {
        const MOST_RECORDS: f64 = 1.5e8;
        let (outage, fault) = (self.gps_outage.map(|outage| outage.days), self.gps_fault);
        let ranges = [
            ("motes", f64::from(self.motes), 1.0, 5000.0),
            ("days", self.days, 0.05, 7400.0),
            ("start_time", self.start_time.0, 0.0, 3.5e9),
            ("sample_s", self.sample_s, 1.0, 10.0 * DAY_S),
            ("beacon_s", self.beacon_s, 0.1, DAY_S),
            ("wakeup_s", self.wakeup_s, 60.0, 100.0 * DAY_S),
            ("listen_s", self.listen_s, 0.1, self.wakeup_s),
            ("sync_s", self.sync_s, 1.0, 1000.0 * DAY_S),
            ("numseg", f64::from(self.numseg), 1.0, 1000.0),
            ("the least skew_ppm", self.skew_ppm.0, -1000.0, self.skew_ppm.1),
            ("the most skew_ppm", self.skew_ppm.1, -1000.0, 1000.0),
            ("segment_median_days", self.segment_median_days, self.days / 20_000.0, 1e5),
            ("segment_sigma", self.segment_sigma, 0.0, 3.0),
            ("down_probability", self.down_probability, 0.0, 1.0),
            ("longest_down_s", self.longest_down_s, 0.0, 100.0 * DAY_S),
            ("the least delay_s", self.delay_s.0, 0.0, self.delay_s.1),
            ("the most delay_s", self.delay_s.1, 0.0, 10.0),
            ("spacing_m", self.spacing_m, 2.0, 1e4),
            ("neighbours", self.neighbours.unwrap_or(1.0), 1.0, 5000.0),
            ("gps_outage's days", outage.unwrap_or(0.0), 0.0, 1e5),
            ("gps_fault's offset_s", fault.map_or(0.0, |fault| fault.offset_s), -2e9, 2e9),
            ("gps_fault's sigma_s", fault.map_or(0.0, |fault| fault.sigma_s), 0.0, 1e9),
            ("base_station_s", self.base_station_s.unwrap_or(60.0), 60.0, 1000.0 * DAY_S),
        ];
        if let Some((name, value, least, most)) =
            ranges.iter().find(|(_, value, least, most)| !(least..=most).contains(&value))
        {
            return Err(Error::new(
                ErrorCode::InvalidSettings,
                format!("{name} must be from {least} to {most}, not {value}"),
            ));
        }
        let heard = if self.eviction == Eviction::None { self.motes.min(100) } else { self.numseg.min(self.motes) };
        let per_s =
            1.0 / self.sample_s + f64::from(heard) / self.wakeup_s + self.base_station_s.map_or(0.0, f64::recip);
        let records = (f64::from(self.motes) * per_s + 1.0 / self.sync_s) * self.days * DAY_S;
        if records > MOST_RECORDS {
            let message = format!(
                "this would simulate {:.0} million records, and the limit is {:.0} million",
                records / 1e6,
                MOST_RECORDS / 1e6
            );
            return Err(Error::new(ErrorCode::LimitExceeded, message));
        }
        Ok(())
    }
}

/// What the paper leaves out: real weather, and people who visit. By default there is neither.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Conditions {
    /// Fronts, sunlit boxes and crystals that differ, in place of the plain cycles of `temperature_drift`. The motes log
    /// their temperature as `reading_1`, which [`Self::temperature_field`] converts, and light as `reading_2`.
    pub weather: bool,
    /// How often someone notes every mote's clock in `visits.csv`, from the first day to the last.
    pub visit_days: Option<f64>,
    /// The visitor's clock is within this of the truth at 95% of visits.
    pub visit_error_s: f64,
}

impl Conditions {
    /// The setting that uses the temperature which the motes log.
    pub fn temperature_field() -> TemperatureField {
        TemperatureField::new("reading_1", 0.01, -39.6)
    }

    pub(super) fn check(&self, config: &Config) -> Result<()> {
        const MOST_MOTE_DAYS: f64 = 1e6;
        let message = if self.visit_days.is_some_and(|days| !(0.5..=1e4).contains(&days)) {
            "visits must be from 0.5 to 10000 days apart"
        } else if !(0.0..=1e4).contains(&self.visit_error_s) {
            "a visit's error must be from 0 to 10000 s"
        } else if self.weather && f64::from(config.motes) * config.days > MOST_MOTE_DAYS {
            "weather can be simulated for at most a million mote-days"
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorCode::InvalidSettings, message))
    }
}
