//! A table with no reboot count is read as count 0, which is safe only if the mote keeps none.

use crate::input::outcome::Outcome;
use crate::model::{Diagnostic, Log, MoteId, Severity, codes};
use std::collections::BTreeMap;

pub fn keeps_count(log: &Log) -> bool {
    log.entries.iter().any(|entry| entry.count.0 != 0)
}

pub fn refuse_missing_counts(outcomes: &mut [Outcome]) {
    if !outcomes.iter().any(|outcome| outcome.open.count) {
        return;
    }
    let mut counting = BTreeMap::<MoteId, String>::new();
    for outcome in outcomes.iter() {
        let referred = outcome.references.iter().map(|reference| reference.label).filter(|label| label.count.0 != 0);
        let logged = outcome.logs.iter().filter(|log| keeps_count(log)).map(|log| log.mote);
        for mote in logged.chain(referred.map(|label| label.mote)) {
            counting.entry(mote).or_insert_with(|| outcome.report.name.clone());
        }
    }
    for outcome in outcomes.iter_mut().filter(|outcome| outcome.open.count) {
        if let Some((mote, file)) = outcome.report.motes.iter().find_map(|mote| counting.get_key_value(mote)) {
            let message = format!("The table has no reboot_count column, but {file} has a count for mote {mote}.");
            let advice =
                "Map one to it (--column reboot_count=HEADER), or read it as count 0 (--column reboot_count=).";
            outcome.take_back(Diagnostic::new(Severity::Critical, codes::COLUMN_MISSING, message).advice(advice));
        }
    }
}
