//! Moments on the three time scales. Each scale has its own type, so that they cannot be mixed.
//!
//! Two moments on one scale differ by a duration, which is an `f64` in seconds with a name that ends in `_s`.

use super::{UnixTime, stats};
use std::cmp::Ordering;
use std::ops::{Add, Sub};

/// Seconds on one segment's clock at its nominal rate, with the wraps undone.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct LocalTime(pub f64);

/// Seconds on the scale that anchors alone give to connected segments, before a reference ties it to UTC.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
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

    fn total_cmp(&self, other: &Self) -> Ordering {
        self.seconds().total_cmp(&other.seconds())
    }

    /// The first and the last of some moments.
    fn range(moments: impl IntoIterator<Item = Self>) -> Option<(Self, Self)> {
        let (first, last) = stats::range(moments.into_iter().map(Self::seconds))?;
        Some((Self::from_seconds(first), Self::from_seconds(last)))
    }
}

macro_rules! instant {
    ($name:ident) => {
        impl Instant for $name {
            const EARLIEST: Self = Self(f64::NEG_INFINITY);
            const LATEST: Self = Self(f64::INFINITY);

            fn from_seconds(seconds: f64) -> Self {
                Self(seconds)
            }

            fn seconds(self) -> f64 {
                self.0
            }
        }

        impl Sub for $name {
            type Output = f64;

            #[inline]
            fn sub(self, earlier: Self) -> f64 {
                self.0 - earlier.0
            }
        }

        impl Add<f64> for $name {
            type Output = Self;

            #[inline]
            fn add(self, duration_s: f64) -> Self {
                Self(self.0 + duration_s)
            }
        }

        impl Sub<f64> for $name {
            type Output = Self;

            #[inline]
            fn sub(self, duration_s: f64) -> Self {
                Self(self.0 - duration_s)
            }
        }
    };
}

instant!(LocalTime);
instant!(NetworkTime);
instant!(UnixTime);
