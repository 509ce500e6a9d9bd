//! Settles what one file leaves open by what the others say.

mod clocks;
mod counts;
mod motes;
mod typed;

pub use typed::add_typed_references;

use super::outcome::Outcome;
use crate::model::{FileKind, Role, codes};
use std::collections::BTreeSet;

/// `has_nameless_reference` tells whether the user typed a reference that names no mote.
pub fn settle(outcomes: &mut [Outcome], has_nameless_reference: bool) {
    motes::name_the_nameless(outcomes, has_nameless_reference);
    motes::refuse_shared_numbers(outcomes);
    drop_spare_readings(outcomes);
    counts::refuse_missing_counts(outcomes);
    clocks::refuse_other_notations(outcomes);
    clocks::share_width(outcomes);
    clocks::share_decimals(outcomes);
}

/// Extra columns in a table of references, such as a battery's voltage, become measurements only if the mote has no
/// others.
fn drop_spare_readings(outcomes: &mut [Outcome]) {
    if outcomes.iter().all(|outcome| outcome.open.readings.is_none()) {
        return;
    }
    let sure = outcomes.iter().filter(|outcome| outcome.open.readings.is_none()).flat_map(|outcome| &outcome.logs);
    let measured = sure.filter(|log| log.kinds.iter().any(|kind| kind.role == Role::Sample));
    let measured: BTreeSet<_> = measured.map(|log| log.mote).collect();
    for outcome in outcomes.iter_mut().filter(|outcome| !outcome.references.is_empty()) {
        let is_spare = outcome.logs.iter().any(|log| measured.contains(&log.mote));
        if let Some(finding) = outcome.open.readings.take().filter(|_| is_spare) {
            outcome.logs.clear();
            outcome.report.kind = FileKind::ReferenceTable;
            outcome.diagnostics.retain(|told| ![codes::COLUMN_RENAMED, codes::TICK_RATE_ASSUMED].contains(&told.code));
            outcome.tell(finding);
            outcome.count_records();
        }
    }
}
