//! One run of a clock that may start anywhere, run percents off its rate, and step. Times are seconds from day 0.

use crate::world::Random;
use rand::RngExt;

#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// Set by hand or by the network, while the sampling timer runs on.
    Set { at_s: f64, by_s: f64 },
    /// The clock and its timers stand still, as after a missed overflow.
    Stall { at_s: f64, for_s: f64 },
}

impl Step {
    pub fn random(at_s: f64, random: &mut Random) -> Self {
        let any_s = (random.random_range(5f64.ln()..172_800f64.ln())).exp();
        let sign = if random.random() { 1.0 } else { -1.0 };
        match random.random_range(0..6) {
            0 => Self::Stall { at_s, for_s: 2.0 },
            1 => Self::Stall { at_s, for_s: 64.0 },
            2 => Self::Stall { at_s, for_s: any_s },
            3 => Self::Set { at_s, by_s: sign * [90.0, 3600.0, 14_400.0][random.random_range(0..3)] },
            _ => Self::Set { at_s, by_s: sign * any_s },
        }
    }

    pub fn at_s(self) -> f64 {
        let (Self::Set { at_s, .. } | Self::Stall { at_s, .. }) = self;
        at_s
    }

    pub fn size_s(self) -> f64 {
        let (Self::Set { by_s: size_s, .. } | Self::Stall { for_s: size_s, .. }) = self;
        size_s.abs()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub mote: u16,
    pub count: u16,
    pub boot_s: f64,
    pub end_s: f64,
    /// What the clock shows at the boot.
    pub start_s: f64,
    pub rate: f64,
    pub step: Option<Step>,
}

impl Run {
    pub fn reading_s(&self, at_s: f64) -> f64 {
        let stepped_s = match self.step {
            Some(Step::Set { at_s: set_s, by_s }) if at_s > set_s => by_s,
            Some(Step::Stall { at_s: from_s, for_s }) => -(at_s - from_s).clamp(0.0, for_s) * self.rate,
            _ => 0.0,
        };
        self.start_s + (at_s - self.boot_s) * self.rate + stepped_s
    }

    pub fn ticks(&self, at_s: f64) -> u64 {
        (self.reading_s(at_s) * 1024.0 + 1e-3) as u64
    }

    pub fn is_running(&self, at_s: f64) -> bool {
        let is_stalled =
            matches!(self.step, Some(Step::Stall { at_s: from_s, for_s }) if (from_s..from_s + for_s).contains(&at_s));
        (self.boot_s..self.end_s).contains(&at_s) && !is_stalled
    }

    /// When a timer fires that would have done so at `at_s` without a stall.
    pub fn after_stall_s(&self, at_s: f64) -> f64 {
        match self.step {
            Some(Step::Stall { at_s: from_s, for_s }) if at_s > from_s => at_s + for_s,
            _ => at_s,
        }
    }

    /// When a timer that starts at the boot fires, each time up to `jitter_s` early.
    pub fn timer(&self, period_s: f64, jitter_s: f64, random: &mut Random) -> Vec<f64> {
        let fires_s = |step: u32| {
            self.after_stall_s(
                self.boot_s + (f64::from(step) * period_s - jitter_s * random.random::<f64>()) / self.rate,
            )
        };
        (1..).map(fires_s).take_while(|&at_s| at_s < self.end_s).collect()
    }
}
