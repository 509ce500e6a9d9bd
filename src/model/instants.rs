//! Moments in time. Each time scale has its own type, so that they cannot be mixed.
//!
//! Two moments on one scale differ by a duration, which is an `f64` in seconds with a name that ends in `_s`.

use super::{UnixTime, stats};
use std::cmp::Ordering;

/// Seconds on a mote's clock at its nominal rate, with the wraps undone.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct LocalTime(pub f64);

/// Seconds on the scale that anchors alone give to connected segments, before a reference ties it to UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct NetworkTime(pub f64);

/// What moments can do on any scale.
pub(crate) trait Instant: Copy {
    /// Before and after every other moment.
    const EARLIEST: Self;
    const LATEST: Self;

    fn from_seconds(seconds: f64) -> Self;

    fn seconds(self) -> f64;

    fn min(self, other: Self) -> Self {
        Self::from_seconds(self.seconds().min(other.seconds()))
    }

    fn max(self, other: Self) -> Self {
        Self::from_seconds(self.seconds().max(other.seconds()))
    }

    /// The nearest moments that an `f64` can tell from this one.
    fn just_before(self) -> Self {
        Self::from_seconds(self.seconds().next_down())
    }

    fn just_after(self) -> Self {
        Self::from_seconds(self.seconds().next_up())
    }

    fn total_cmp(&self, other: &Self) -> Ordering {
        self.seconds().total_cmp(&other.seconds())
    }
}

/// From one moment to another on the same scale.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Interval<T> {
    pub start: T,
    pub end: T,
}

impl<T: Instant> Interval<T> {
    pub const ALWAYS: Self = Self { start: T::EARLIEST, end: T::LATEST };

    pub fn new(start: T, end: T) -> Self {
        Self { start, end }
    }

    pub fn at(moment: T) -> Self {
        Self::new(moment, moment)
    }

    /// From the first to the last of some moments.
    pub fn of(moments: impl IntoIterator<Item = T>) -> Option<Self> {
        stats::range(moments.into_iter().map(T::seconds)).map(Self::from_seconds)
    }

    pub fn from_seconds((start, end): (f64, f64)) -> Self {
        Self::new(T::from_seconds(start), T::from_seconds(end))
    }

    pub fn seconds(self) -> (f64, f64) {
        (self.start.seconds(), self.end.seconds())
    }

    pub fn ends(self) -> [T; 2] {
        [self.start, self.end]
    }

    pub fn length_s(self) -> f64 {
        self.end.seconds() - self.start.seconds()
    }

    pub fn middle(self) -> T {
        T::from_seconds((self.start.seconds() + self.end.seconds()) / 2.0)
    }

    /// Whether it ends no later than it starts.
    pub fn is_empty(self) -> bool {
        self.end.seconds() <= self.start.seconds()
    }

    /// The same interval on another scale.
    pub fn map<U>(self, convert: impl Fn(T) -> U) -> Interval<U> {
        Interval { start: convert(self.start), end: convert(self.end) }
    }

    pub fn shifted(self, by_s: f64) -> Self {
        self.map(|moment| T::from_seconds(moment.seconds() + by_s))
    }

    /// Longer by `by_s` at each end.
    pub fn widened(self, by_s: f64) -> Self {
        Self::from_seconds((self.start.seconds() - by_s, self.end.seconds() + by_s))
    }

    pub fn reversed(self) -> Self {
        Self::new(self.end, self.start)
    }

    /// The shortest interval that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.start.min(other.start), self.end.max(other.end))
    }

    /// What the two share. If they lie apart, its length is negative.
    pub fn intersection(self, other: Self) -> Self {
        Self::new(self.start.max(other.start), self.end.min(other.end))
    }

    pub fn overlaps(self, other: Self) -> bool {
        !self.intersection(other).is_empty()
    }

    /// How far a moment lies outside it; 0 if it lies within.
    pub fn distance_s(self, moment: T) -> f64 {
        (self.start.seconds() - moment.seconds()).max(moment.seconds() - self.end.seconds()).max(0.0)
    }
}

/// Makes a newtype of `f64` a moment.
macro_rules! instant {
    ($name:ident) => {
        impl $crate::model::Instant for $name {
            const EARLIEST: Self = Self(f64::NEG_INFINITY);
            const LATEST: Self = Self(f64::INFINITY);

            fn from_seconds(seconds: f64) -> Self {
                Self(seconds)
            }

            fn seconds(self) -> f64 {
                self.0
            }
        }

        impl std::ops::Sub for $name {
            type Output = f64;

            #[inline]
            fn sub(self, earlier: Self) -> f64 {
                self.0 - earlier.0
            }
        }

        impl std::ops::Add<f64> for $name {
            type Output = Self;

            #[inline]
            fn add(self, duration_s: f64) -> Self {
                Self(self.0 + duration_s)
            }
        }

        impl std::ops::Sub<f64> for $name {
            type Output = Self;

            #[inline]
            fn sub(self, duration_s: f64) -> Self {
                Self(self.0 - duration_s)
            }
        }
    };
}
pub(crate) use instant;

instant!(LocalTime);
instant!(NetworkTime);
instant!(UnixTime);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_that_only_touch_do_not_overlap() {
        let [early, late, both] = [(0.0, 4.0), (4.0, 9.0), (0.0, 9.0)].map(Interval::<LocalTime>::from_seconds);
        assert!(!early.overlaps(late) && early.widened(0.5).overlaps(late));
        assert_eq!((early.hull(late), both.intersection(late)), (both, late));
        assert_eq!(early.intersection(late.shifted(3.0)).length_s(), -3.0);
        assert_eq!([-2.0, 3.0, 5.0].map(|at_s| early.distance_s(LocalTime(at_s))), [2.0, 0.0, 1.0]);
    }
}
