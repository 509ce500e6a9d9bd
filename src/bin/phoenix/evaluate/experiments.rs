//! The simulated experiments: what each varies.

use phoenix::model::{DAY_S, HOUR_S};
use phoenix::sim::{Config, Eviction, GpsFault, GpsOutage};
use rand::{RngExt, SeedableRng};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Experiment {
    /// The five cases for which the joint method has accuracy targets
    Targets,
    /// Weather with GPS, monthly visits or two references, with the temperature and without
    Weather,
    /// No GPS for 0 to 150 days
    GpsAbsent,
    /// T_wakeup from 1 to 48 hours
    Wakeup,
    /// GPS off by N(60 min, 10 min) for the last 0 to 192 days
    FaultyGps,
    /// NUMSEG from 1 to 8, by eviction policy
    Numseg,
    /// 2 to 20 neighbours, with no eviction
    Density,
    /// Keep one mote's references, cut N days, and compare skews and boot times
    Olin,
    /// Predict each mote's references from the others'
    LeaveOneOut,
}

/// One setting of an experiment.
pub struct Point {
    /// The curve or case that it belongs to; empty when there is only one.
    pub case: &'static str,
    pub x: f64,
    pub config: Config,
}

impl Experiment {
    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self).map_or(String::new(), |value| value.get_name().to_owned())
    }

    pub fn x_label(self) -> &'static str {
        match self {
            Self::GpsAbsent => "days without GPS",
            Self::Wakeup => "T_wakeup (hours)",
            Self::FaultyGps => "days of faulty GPS",
            Self::Numseg => "NUMSEG",
            Self::Density => "neighbours",
            Self::Olin => "days cut",
            Self::Targets | Self::Weather | Self::LeaveOneOut => "",
        }
    }

    pub fn points(self, base: &Config) -> Vec<Point> {
        let scale = base.days / 365.0;
        let absent = |days: f64| {
            // The paper starts the outage at a random time.
            let share: f64 = rand_xoshiro::SplitMix64::seed_from_u64(base.seed).random();
            Config {
                gps_outage: Some(GpsOutage { start_day: share * (365.0 - days) * scale, days: days * scale }),
                ..base.clone()
            }
        };
        let faulty = |days: f64| {
            let fault =
                GpsFault { start_day: (365.0 - days) * scale, days: days * scale, offset_s: HOUR_S, sigma_s: 600.0 };
            Config { gps_fault: Some(fault), ..base.clone() }
        };
        let sweep = |case: &'static str, values: &[f64], config: &dyn Fn(f64) -> Config| -> Vec<Point> {
            values.iter().map(|&x| Point { case, x, config: config(x) }).collect()
        };
        match self {
            Self::Targets => {
                let rollover = GpsFault { start_day: 40.0, days: 20.0, offset_s: -1024.0 * 7.0 * DAY_S, sigma_s: 0.0 };
                let cases = [
                    ("defaults", base.clone()),
                    ("no GPS for 150 days", absent(150.0)),
                    ("faulty GPS for 128 days", faulty(128.0)),
                    ("week rollover", Config { motes: 12, days: 60.0, gps_fault: Some(rollover), ..base.clone() }),
                    ("temperature drift", Config { temperature_drift: true, ..base.clone() }),
                ];
                cases.into_iter().map(|(case, config)| Point { case, x: 0.0, config }).collect()
            }
            Self::GpsAbsent => sweep("", &Vec::from_iter((0..=15).map(|step| 10.0 * f64::from(step))), &absent),
            Self::Wakeup => sweep("", &[1.0, 3.0, 6.0, 12.0, 24.0, 48.0], &|hours| Config {
                wakeup_s: hours * HOUR_S,
                ..base.clone()
            }),
            Self::FaultyGps => sweep("", &[0.0, 32.0, 64.0, 128.0, 192.0], &faulty),
            Self::Numseg => [("FCFS", Eviction::Fcfs), ("RAND", Eviction::Rand), ("LLC", Eviction::Llc)]
                .into_iter()
                .flat_map(|(case, eviction)| {
                    sweep(case, &[1.0, 2.0, 4.0, 6.0, 8.0], &|numseg| Config {
                        numseg: numseg as u32,
                        eviction,
                        ..base.clone()
                    })
                })
                .collect(),
            Self::Density => sweep("", &[2.0, 3.0, 5.0, 10.0, 20.0], &|n| Config {
                neighbours: Some(n),
                eviction: Eviction::None,
                ..base.clone()
            }),
            Self::Weather | Self::Olin | Self::LeaveOneOut => Vec::new(),
        }
    }
}
