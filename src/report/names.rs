//! The stages know every mote by a number. Where its id is text, the report says that instead.

use super::types::Report;
use crate::model::MoteId;
use std::collections::BTreeMap;

pub(super) fn put_back(report: &mut Report) {
    let named = report.files.iter().flat_map(|file| &file.mote_names);
    let names: BTreeMap<MoteId, String> = named.map(|(name, &mote)| (mote, name.clone())).collect();
    if names.is_empty() {
        return;
    }
    for segment in &mut report.segments {
        segment.mote_name = names.get(&segment.mote).cloned();
        segment.reason.iter_mut().chain(&mut segment.rescue).for_each(|text| respell(text, &names));
    }
    respell(&mut report.answers.walk_back.text, &names);
    for finding in &mut report.diagnostics {
        finding.advice.iter_mut().chain([&mut finding.message]).for_each(|text| respell(text, &names));
    }
}

/// The number of an id that is text has ten digits, which no count or duration in a message shares by chance.
fn respell(text: &mut String, names: &BTreeMap<MoteId, String>) {
    const DIGITS: usize = 10;
    let runs = text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let spelled = runs.map(String::from_utf8_lossy).map(|run| {
        let name = run.parse().ok().filter(|_| run.len() == DIGITS).and_then(|number| names.get(&MoteId(number)));
        name.map_or(run, |name| name.into())
    });
    *text = spelled.collect();
}
