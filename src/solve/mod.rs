//! Anchors in, a clock for each segment out.

mod clock;
pub(crate) mod daylight;
mod direct;
mod doubts;
pub(crate) mod faults;
mod joint;
mod line;
mod phoenix;
mod solution;

pub use clock::{Clock, ClockPoint};
pub use solution::*;

use crate::model::{Dataset, Diagnostic, Method, Progress, Result, Settings, Severity, codes};
use crate::timeline::{Clues, Timeline};

/// Gives each segment a clock from its anchors and references alone. [`crate::Reconstruction::new`] also uses the
/// temperatures and the sources' accuracies that the settings name.
pub fn solve(timeline: &Timeline, method: Method, progress: Progress) -> Result<Solution> {
    solve_with(&Dataset::default(), timeline, &Clues::default(), &Settings::default().with_method(method), progress)
}

pub(crate) fn solve_with(
    dataset: &Dataset,
    timeline: &Timeline,
    clues: &Clues,
    settings: &Settings,
    progress: Progress,
) -> Result<Solution> {
    let mut solution = match settings.method {
        Method::Joint => return joint::solve(dataset, timeline, clues, settings, progress),
        Method::Phoenix => phoenix::solve(timeline),
        Method::Direct => direct::solve(timeline),
    };
    doubts::widen_doubted(timeline, &mut solution);
    if settings.temperature.as_ref().is_some_and(|chosen| !chosen.field.is_empty())
        || !settings.source_accuracy_s.is_empty()
    {
        let message = "Only the joint method uses temperatures and the accuracies of sources.";
        solution.diagnostics.push(Diagnostic::new(Severity::Note, codes::SETTING_UNUSED, message));
    }
    Ok(solution)
}
