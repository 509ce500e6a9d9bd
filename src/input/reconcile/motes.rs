//! Whose rows and references they are, when a file does not say.

use crate::input::outcome::{LONE_LOGGER, Outcome};
use crate::input::text::quoted;
use crate::model::words::counted;
use crate::model::{Diagnostic, MoteId, Severity, codes};
use std::collections::{BTreeMap, BTreeSet};

fn writers<'a>(outcomes: impl Iterator<Item = &'a Outcome>) -> BTreeSet<MoteId> {
    outcomes.flat_map(|outcome| &outcome.logs).map(|log| log.mote).collect()
}

/// If no file names a mote, all are taken to be of one logger. References that name no mote go to the only logger, if
/// there is just one.
pub fn name_the_nameless(outcomes: &mut [Outcome], has_nameless_reference: bool) {
    // A table of references with extra numbers does not count as a logger's data if there are other measurements.
    let has_sure_logs = outcomes.iter().any(|outcome| !outcome.logs.is_empty() && outcome.open.readings.is_none());
    let is_logger = |outcome: &Outcome| !outcome.logs.is_empty() && (outcome.open.readings.is_none() || !has_sure_logs);
    let is_alone = !outcomes.iter().any(|outcome| is_logger(outcome) && !outcome.open.mote);
    let files = outcomes.iter().filter(|outcome| is_logger(outcome) && outcome.open.mote).count();
    for (nth, outcome) in outcomes.iter_mut().filter(|outcome| is_logger(outcome) && outcome.open.mote).enumerate() {
        if !is_alone {
            let stand_in = outcome.unstated_mote();
            outcome.set_mote(stand_in);
            outcome.count_records();
        } else if nth == 1 {
            let message = format!(
                "No mote is named in {}, so they were read as one logger's, mote {LONE_LOGGER}.",
                counted(files, "file")
            );
            let advice = "If they are from several loggers, give each file its id (--mote FILE=ID).";
            outcome
                .diagnostics
                .push(Diagnostic::new(Severity::Note, codes::ONE_LOGGER_ASSUMED, message).advice(advice));
        }
    }
    let motes = writers(outcomes.iter().filter(|outcome| is_logger(outcome)));
    let mut is_referred_to = has_nameless_reference;
    for outcome in outcomes.iter_mut().filter(|outcome| outcome.open.mote && !is_logger(outcome)) {
        match (motes.first(), motes.len()) {
            (Some(&only), 1) => {
                outcome.set_mote(only);
                outcome.count_records();
                is_referred_to = true;
            }
            (Some(_), several) if !outcome.references.is_empty() => {
                let message =
                    format!("The table has no mote column, and the other files hold {}.", counted(several, "mote"));
                let advice = "Map one to it (--column mote=HEADER), or give the file its id (--mote FILE=ID).";
                outcome.take_back(Diagnostic::new(Severity::Critical, codes::COLUMN_MISSING, message).advice(advice));
            }
            _ => {}
        }
    }
    if is_referred_to && motes.len() == 1 {
        outcomes.iter_mut().for_each(|outcome| outcome.diagnostics.retain(|told| told.code != codes::MOTE_ID_MISSING));
    }
}

/// Two ids that are text come to the same number about once in a billion pairs, and must not pass for one mote.
pub fn refuse_shared_numbers(outcomes: &mut [Outcome]) {
    let mut names = BTreeMap::<MoteId, String>::new();
    for outcome in outcomes {
        let is_text = |name: &str| name.parse::<u32>().is_err();
        let clash = outcome.report.mote_names.iter().filter(|(name, _)| is_text(name)).find_map(|(name, &id)| {
            let first = names.entry(id).or_insert_with(|| name.clone());
            (first != name)
                .then(|| format!("Phoenix cannot keep the ids {} and {} apart.", quoted(first), quoted(name)))
        });
        if let Some(message) = clash {
            outcome.report.mote_names.clear();
            outcome
                .take_back(Diagnostic::new(Severity::Critical, codes::MOTE_IDS_CLASH, message).advice("Rename one."));
        }
    }
}
