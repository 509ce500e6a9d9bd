//! A segment's answer: real time as a function of local time.

use crate::model::{LocalTime, SegmentId, Status, Timing, UnixTime};

/// One local time, with its real time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClockPoint {
    /// Seconds on the segment's clock, with the wraps undone.
    pub local: f64,
    /// The real time.
    pub time: UnixTime,
    /// Half the width of a 95% interval; 0 for a method without errors.
    pub error_s: f64,
}

/// Straight between its points, and beyond them at the rate of the nearest two.
#[derive(Clone, Debug, PartialEq)]
pub struct Clock {
    /// At least two, rising in both local and real time.
    pub points: Vec<ClockPoint>,
    /// How it got its times.
    pub status: Status,
    /// How fast the error grows beyond the points, in seconds a second; `None` for a method without errors.
    pub error_growth: Option<f64>,
    /// A later local time would fall after the mote's next boot, so it cannot be believed.
    pub valid_until: f64,
    /// Whether the data showed drift, so that the clock is not a straight line.
    pub bends: bool,
    /// The next segment on the way to a reference.
    pub parent: Option<SegmentId>,
    /// Algorithm 1's χ and degrees of freedom.
    pub goodness: Option<(f64, usize)>,
}

impl Clock {
    /// A straight clock with no error, which shows `time` at `local`.
    pub(super) fn line(local: LocalTime, time: UnixTime, rate: f64, status: Status) -> Self {
        // Far apart, so that rounding the two times does not tilt the line.
        const REACH_S: f64 = 1e8;
        let point = |after_s: f64| ClockPoint { local: (local + after_s).0, time: time + rate * after_s, error_s: 0.0 };
        Self::through(vec![point(0.0), point(REACH_S)], status, None)
    }

    pub(super) fn through(points: Vec<ClockPoint>, status: Status, error_growth: Option<f64>) -> Self {
        Self { points, status, error_growth, valid_until: f64::INFINITY, bends: false, parent: None, goodness: None }
    }

    /// The time and error at a local time, whether or not the mote was still running then.
    pub fn point_at(&self, local: f64) -> ClockPoint {
        self.point_near(LocalTime(local), &mut 1)
    }

    /// `after` is the point that ended the last interval used, which for rows in order is nearly always right again.
    #[inline(always)]
    fn point_near(&self, LocalTime(local): LocalTime, after: &mut usize) -> ClockPoint {
        if !(self.points[*after - 1].local..self.points[*after].local).contains(&local) {
            *after = self.points.partition_point(|point| point.local <= local).clamp(1, self.points.len() - 1);
        }
        let (a, b) = (self.points[*after - 1], self.points[*after]);
        let share = (local - a.local) / (b.local - a.local);
        let beyond = (a.local - local).max(local - b.local).max(0.0);
        let error_s =
            a.error_s + (b.error_s - a.error_s) * share.clamp(0.0, 1.0) + beyond * self.error_growth.unwrap_or(0.0);
        ClockPoint { local, time: UnixTime(a.time.0 + (b.time.0 - a.time.0) * share), error_s }
    }

    /// The time, error and status of a row at a local time.
    pub fn timing(&self, local: f64) -> Timing {
        self.timing_near(LocalTime(local), &mut 1)
    }

    /// Start `cursor` at 1, and keep it from one row to the next.
    #[inline(always)]
    pub(crate) fn timing_near(&self, local: LocalTime, cursor: &mut usize) -> Timing {
        if local.0 > self.valid_until {
            return Timing::UNKNOWN;
        }
        let point = self.point_near(local, cursor);
        Timing { time: Some(point.time), error_s: self.error_growth.map(|_| point.error_s), status: self.status }
    }

    /// By how many parts per million the mote's clock runs fast, on average between two local times.
    pub fn skew_ppm(&self, from: f64, to: f64) -> f64 {
        // Over less than this, rounding in the times would show.
        const LEAST_SPAN_S: f64 = 3600.0;
        let (first, last) = (self.point_at(from), self.point_at(to.max(from + LEAST_SPAN_S)));
        ((last.local - first.local) / (last.time.0 - first.time.0) - 1.0) * 1e6
    }
}
