//! The two time scales that only the timeline needs.

use crate::model::{LocalTime, NetworkTime, UnixTime, instant};
use std::ops::Add;

/// A run's local time in real seconds, the rate of its clock having been allowed for.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(super) struct RunTime(pub f64);

/// When an observation was made: in local time if a neighbour made it, and in Unix time for a reference.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct ObserverTime(pub f64);

instant!(RunTime);
instant!(ObserverTime);

impl RunTime {
    /// The start of the wrap that it lies in.
    pub fn wrap_start(self, wrap_s: f64) -> Self {
        Self((self.0 / wrap_s).floor() * wrap_s)
    }

    pub fn since_wrap_s(self, wrap_s: f64) -> f64 {
        self.0.rem_euclid(wrap_s)
    }
}

/// A run's origin, plus a time in that run.
impl Add<RunTime> for NetworkTime {
    type Output = Self;

    fn add(self, time: RunTime) -> Self {
        self + time.0
    }
}

impl ObserverTime {
    /// Only if a neighbour made the observation.
    pub fn local(self) -> LocalTime {
        LocalTime(self.0)
    }
}

impl From<LocalTime> for ObserverTime {
    fn from(local: LocalTime) -> Self {
        Self(local.0)
    }
}

impl From<UnixTime> for ObserverTime {
    fn from(time: UnixTime) -> Self {
        Self(time.0)
    }
}
