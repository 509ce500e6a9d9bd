//! Numbers that name things, each with its own type so that they cannot be mixed up.

use serde::{Deserialize, Serialize};
use std::fmt;

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
        pub struct $name(pub u32);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

/// Declares a type for the positions in one kind of list, to index a `TiVec` with.
macro_rules! index_type {
    ($(#[$doc:meta])* $visibility:vis $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $name(usize);

        impl From<usize> for $name {
            #[inline]
            fn from(index: usize) -> Self {
                Self(index)
            }
        }

        impl From<$name> for usize {
            #[inline]
            fn from(id: $name) -> Self {
                id.0
            }
        }
    };
}
pub(crate) use index_type;

id!(
    /// A mote's radio id. Two motes may share one.
    MoteId
);
id!(
    /// How often a mote says it has rebooted. It may stand still or start over.
    RebootCount
);
id!(
    /// A segment's position in the timeline's list.
    SegmentId
);

impl SegmentId {
    /// The position, to index a list with.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub(crate) fn at(index: usize) -> Self {
        Self(index as u32)
    }

    /// Every id in order, to zip with a list that has an entry for each segment.
    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        (0..).map(Self)
    }
}

/// Lets a segment's id index a list that has an entry for each segment.
macro_rules! indexed_by_segment {
    ($list:ty) => {
        impl<T> std::ops::Index<SegmentId> for $list {
            type Output = T;

            #[inline]
            fn index(&self, id: SegmentId) -> &T {
                &self[id.index()]
            }
        }

        impl<T> std::ops::IndexMut<SegmentId> for $list {
            #[inline]
            fn index_mut(&mut self, id: SegmentId) -> &mut T {
                &mut self[id.index()]
            }
        }
    };
}

indexed_by_segment!([T]);
indexed_by_segment!(Vec<T>);

/// What a mote calls its present run. Usually one segment, but not always.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label {
    /// Its radio id.
    pub mote: MoteId,
    /// Its reboot count.
    pub count: RebootCount,
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "mote {}, reboot count {}", self.mote, self.count)
    }
}
