//! One sparse, robust least-squares adjustment of every anchor and reference.
//!
//! Anchors alone first give the network a time of its own. References are judged against that, and those that agree
//! tie it to UTC in a second adjustment. docs/methods.md has the model.

mod adjustment;
mod bounds;
mod carry;
mod checks;
mod choice;
mod comparisons;
mod consensus;
mod contradiction;
mod errors;
mod factor;
mod filter;
mod gradients;
mod mesh;
mod network;
mod noise;
mod ordering;
mod pattern;
mod posterior;
mod rescale;
mod scatter;
mod screening;
mod selection;
mod shared_drift;
mod sparse;
mod spikes;
mod stiffness;
mod thermal;
mod thermometer;
mod tuning;
mod visits;

use super::Solution;
use crate::model::{Dataset, Diagnostic, Progress, Result, Settings, Severity, Stage, codes};
use crate::timeline::{Clues, Timeline};
use adjustment::Adjustment;
use network::Network;
use selection::Selector;

/// The share of the progress bar that one iteration takes of what is left.
const PROGRESS_SHARE: f64 = 0.15;

pub(super) fn solve(
    dataset: &Dataset,
    timeline: &Timeline,
    clues: &Clues,
    settings: &Settings,
    progress: Progress,
) -> Result<Solution> {
    let mut solution = Solution::empty(timeline);
    if timeline.references.iter().all(|reference| reference.excluded) {
        return Ok(solution);
    }
    let rates = rescale::Rates::of(timeline, &clues.scales, settings);
    let mut thermal =
        thermometer::read(dataset, timeline, settings.temperature.as_ref(), &rates.scales(), &mut solution.diagnostics);
    let timeline = &*rates.apply(timeline);
    let network = Network::new(timeline, rates.are_resonators(), settings);
    // The number of iterations is not known beforehand, so each takes a share of what is left.
    let mut done = 0.0;
    let mut tick = || {
        done += (1.0 - done) * PROGRESS_SHARE;
        progress(Stage::Solve, done);
    };

    let contradicted = contradiction::by_anchors(&network, &thermal);
    solution.diagnostics.extend(contradiction::drop(&contradicted, "anchors", &network, &mut thermal));
    let (mut adjustment, comparisons) = loop {
        let mut adjustment = Adjustment::new(&network, &thermal);
        adjustment.converge(tuning::COARSE_TOLERANCE, &mut tick)?;
        let comparisons = comparisons::gather(&adjustment);
        let contradicted = contradiction::by_references(&adjustment, &comparisons);
        if contradicted.is_empty() {
            break (adjustment, comparisons);
        }
        solution.diagnostics.extend(contradiction::drop(&contradicted, "references", &network, &mut thermal));
    };
    let mut selector = Selector::tie_to_references(&mut adjustment, &comparisons);
    adjustment.converge(tuning::FINE_TOLERANCE, &mut tick)?;
    for _ in 0..tuning::REVIEWS {
        if !selector.readmit(&mut adjustment)? {
            break;
        }
        adjustment.converge(tuning::FINE_TOLERANCE, &mut tick)?;
    }

    selector.conclude(&adjustment, &mut solution);
    errors::write_clocks(&mut adjustment, &mut solution)?;
    solution.diagnostics.extend(thermometer::used(timeline, &thermal));
    solution.diagnostics.extend(adjustment.unconverged_step.map(not_converged));
    checks::run(dataset, clues, &rates, &adjustment, &selector.selections, &mut solution);
    let carried = carry::across_gaps(timeline, &clues.steps_s, &mut solution);
    checks::drop_misplaced(timeline, &carried, &mut solution);
    checks::run_on_carried(clues, &network, &mut solution);
    bounds::bound_untimed(timeline, &mut solution);
    rates.undo(&mut solution);
    Ok(solution)
}

/// `step` is in squared standard deviations for each unknown.
fn not_converged(step: f64) -> Diagnostic {
    let message = format!(
        "The adjustment had not settled after {} iterations. Its last step moved the clocks by about {:.1} standard deviations.",
        tuning::MOST_ITERATIONS,
        step.sqrt()
    );
    let severity = if step > 1.0 { Severity::Warning } else { Severity::Note };
    Diagnostic::new(severity, codes::NOT_CONVERGED, message)
        .advice("Look for a mote or a source with wrong clocks, and exclude it.")
}
