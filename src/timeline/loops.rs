//! Finds the links that close a loop through a block which may be in the wrong place.
//!
//! Such a block keeps one link to the rest. If it is misplaced, a second link would distort sound clocks.

use super::assemble::Homes;
use super::assignment::{Run, State};

use super::root;
use super::tuning::LEAST_ISOLATED_DOUBT_S;
use crate::model::SegmentId;
use rustc_hash::{FxHashMap, FxHashSet};

/// The links to leave out. `links` are each a receiver, a sender and their number of anchors.
pub(super) fn through_doubt(
    state: &State,
    homes: &Homes,
    links: impl Iterator<Item = (SegmentId, SegmentId, usize)>,
) -> FxHashSet<(SegmentId, SegmentId)> {
    let block = |run: &Run| {
        let head = state.nodes[run.head];
        let is_doubtful = head.doubt_s > LEAST_ISOLATED_DOUBT_S && !run.pieces.is_empty();
        Some((homes[run.head]?.segment, head.block.filter(|_| is_doubtful)?))
    };
    let blocks: FxHashMap<_, _> = state.runs.iter().filter_map(block).collect();
    let leaves_block = |a: SegmentId, b: SegmentId| blocks.get(&a) != blocks.get(&b);
    let mut links: Vec<_> = links.filter(|link| blocks.contains_key(&link.0) || blocks.contains_key(&link.1)).collect();
    // Each block is joined up first, and then its longest link to the outside is the one that stays.
    links.sort_by_key(|&(a, b, anchors)| (leaves_block(a, b), std::cmp::Reverse(anchors)));

    // All segments that are in no such block count as one.
    let node = |id: SegmentId| if blocks.contains_key(&id) { id.index() + 1 } else { 0 };
    let mut parents = Vec::from_iter(0..=homes.len());
    let (mut joined, mut loops) = (FxHashSet::default(), FxHashSet::default());
    for (a, b, _) in links {
        let (roots, pair) = ([a, b].map(|id| root(&mut parents, node(id))), (a.min(b), a.max(b)));
        if roots[0] != roots[1] {
            parents[roots[0]] = roots[1];
            joined.insert(pair);
        } else if leaves_block(a, b) && !joined.contains(&pair) {
            loops.insert((a, b));
        }
    }
    loops
}
