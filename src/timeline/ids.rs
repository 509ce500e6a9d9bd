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

index_type!(
    /// One log or table of one mote.
    pub(super) StreamId
);
index_type!(
    /// What one observer saw of one run.
    pub(super) TrackId
);
index_type!(
    /// A run. They are numbered again whenever some are joined.
    pub(super) RunId
);

index_type!(
    /// One of the physical motes that share a radio id.
    pub(super) DeviceNumber
);

impl StreamId {
    pub const FIRST: Self = Self(0);

    /// Its id once `streams` others come before it.
    pub fn after(self, streams: usize) -> Self {
        Self(self.0 + streams)
    }
}

impl RunId {
    /// A track of fixes is in no run's list, since its run is known. This id is its own, and names no run.
    pub fn of_fixes(node: NodeId) -> Self {
        Self(usize::MAX - node.0)
    }
}

impl PieceId {
    pub const FIRST: Self = Self(0);

    /// Not for the first piece of all.
    pub fn previous(self) -> Self {
        Self(self.0 - 1)
    }

    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }

    /// Its id once `pieces` others come before it.
    pub fn after(self, pieces: usize) -> Self {
        Self(self.0 + pieces)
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
