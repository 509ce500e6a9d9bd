//! Looks for what the fit's own errors leave out: other readings of the data that it cannot rule out.
//!
//! A check changes no error itself. It returns each such reading as a `Doubt`, and `doubt::cover` widens the errors. The
//! doubts of one check are alternatives, so the largest counts. Different checks may find different faults, so theirs
//! add up.

mod concurrent;
mod doubt;
mod hidden_steps;
mod order;
mod overruled;
mod rates;
mod rivals;
mod stalls;

pub use order::drop_misplaced;

use super::adjustment::Adjustment;
use super::network::Network;
use super::rescale::Rates;
use super::selection::Selection;
use crate::model::{Dataset, SegmentId};
use crate::solve::Solution;
use crate::timeline::tuning::MOST_TIMED_DOUBT_S;
use crate::timeline::{Clues, Timeline};
use doubt::{Doubt, Reach, Rows};

pub fn run(
    dataset: &Dataset,
    clues: &Clues,
    known_rates: &Rates,
    adjustment: &Adjustment,
    selections: &[Selection],
    solution: &mut Solution,
) {
    let (network, mut findings) = (adjustment.network, Vec::new());
    let cover =
        |doubts: Vec<Doubt>, solution: &mut Solution| doubt::cover(&mut solution.clocks, &network.component, doubts);

    // What the fit overruled, or took on trust.
    cover(hidden_steps::doubts(dataset, adjustment, solution), solution);
    cover(rivals::doubts(selections, adjustment, &mut findings), solution);
    cover(overruled::doubts(adjustment, solution), solution);
    cover(rates::impossible(network, solution), solution);
    cover(rates::unusual(network, solution), solution);
    cover(rates::unchecked(known_rates, network, solution), solution);

    // Where the clocks contradict one another by more than their errors so far.
    cover(concurrent::doubts(network, &clues.steps_s, solution, &mut findings), solution);
    cover(stalls::doubts(&clues.anchors_apart, network, solution, &mut findings), solution);
    of_timeline(network.timeline).into_iter().for_each(|doubts| cover(doubts, solution));
    cover(order::settle(network, solution, &mut findings), solution);
    cover(order::mistyped_years(network, solution, &mut findings), solution);
    solution.diagnostics.extend(findings);
}

/// Clocks that were carried across a gap come after the checks, and may contradict the other logs of their mote too.
pub fn run_on_carried(clues: &Clues, network: &Network, solution: &mut Solution) {
    let mut findings = Vec::new();
    let doubts = concurrent::doubts(network, &clues.steps_s, solution, &mut findings);
    doubt::cover(&mut solution.clocks, &network.component, doubts);
    solution.diagnostics.extend(findings);
}

/// The timeline's small doubts, and its large ones. A small one may be a step that was not worth a split, which the fit
/// passes on to what is timed through there. The timeline has passed on the large ones itself.
fn of_timeline(timeline: &Timeline) -> [Vec<Doubt>; 2] {
    let mut doubts = [Vec::new(), Vec::new()];
    for (id, segment) in SegmentId::all().zip(&timeline.segments) {
        let is_large = segment.wrap_doubt_s > MOST_TIMED_DOUBT_S;
        let rows = if is_large { Rows::Segment(id, Reach::ALWAYS) } else { Rows::Dependants(id) };
        doubts[usize::from(is_large)].push(Doubt { rows, size_s: segment.wrap_doubt_s });
    }
    doubts
}
