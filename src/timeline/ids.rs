//! Positions in the timeline's working lists. Each list has its own type of index, so that they cannot be mixed.

use crate::model::index_type;

index_type!(
    /// A piece. Those of one stream are numbered in the order written.
    pub(super) PieceId
);
index_type!(
    /// Something that the assignment places in time. The pieces come first, and then the tracks.
    pub(super) NodeId
);
index_type!(
    /// A set of nodes whose relative times are settled. It is named by one of its pieces, and real time comes last.
    pub(super) ClusterId
);

impl PieceId {
    pub const FIRST: Self = Self(0);

    /// Not for the first piece of all.
    pub fn previous(self) -> Self {
        Self(self.0 - 1)
    }

    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }

    /// How many pieces lie from this one up to a later one, which is not counted.
    pub fn steps_to(self, later: Self) -> usize {
        later.0 - self.0
    }

    pub fn node(self) -> NodeId {
        NodeId(self.0)
    }

    /// The cluster that it starts in.
    pub fn cluster(self) -> ClusterId {
        ClusterId(self.0)
    }
}
