//! Gathers the references from tables, settings and logs, and marks those that the user excluded.

use super::ids::PieceId;
use super::pieces::{PieceSpan, Pieces};
use super::tuning::MOST_RATE;

use crate::model::{
    Dataset, Diagnostic, Exclusion, GPS_SOURCE_PREFIX, Heard, ListedReference, LocalTime, MANUAL_SOURCE, Order, Place,
    Settings, Severity, codes, names_source, stats,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(super) struct Listed {
    pub reference: ListedReference,
    pub is_excluded: bool,
    /// How far off it may be, given the resolution of its time and its source's stated accuracy.
    pub tolerance_s: f64,
    /// For a GPS fix or a time in a row of measurements, the piece that logged it and its local time there.
    pub fix: Option<Fix>,
}

pub(super) type Fix = (PieceId, LocalTime);

/// All references. Those from tables and settings come first, by label and time, and then the GPS fixes.
pub(super) fn gather(
    dataset: &Dataset,
    settings: &Settings,
    pieces: &Pieces,
    spans: &[PieceSpan],
    findings: &mut Vec<Diagnostic>,
) -> Vec<Listed> {
    let rows = rows_with_times(dataset, spans);
    let manual = settings.references.iter().map(|reference| ListedReference {
        source: MANUAL_SOURCE.into(),
        origin: None,
        label: reference.label(),
        clock: dataset.ticks(reference.mote, reference.local_clock),
        time: reference.unix_time,
        precision_s: 0.0,
    });
    let mut matched = vec![false; settings.exclude.len()];
    let mut mark = |reference: ListedReference, fix: Option<Fix>| {
        let excluding = (0..matched.len()).filter(|&index| excludes(&settings.exclude[index], &reference));
        let is_excluded = excluding.map(|index| matched[index] = true).count() > 0;
        let tolerance_s = settings.tolerance_s(&reference.source, reference.precision_s);
        Listed { reference, is_excluded, tolerance_s, fix }
    };
    let in_row = |one: ListedReference| {
        let fix = one.origin.and_then(|origin| *rows.get(&origin)?);
        mark(one, fix)
    };
    let mut listed: Vec<_> = dataset.references.iter().cloned().chain(manual).map(in_row).collect();
    let key = |Listed { reference: r, is_excluded, .. }: &Listed| (r.label, *is_excluded, r.time.0.to_bits(), r.clock);
    listed.sort_by_key(|one| (key(one), one.fix.is_none()));
    // Base stations note one contact many times, and tables overlap.
    listed.dedup_by_key(|reference| key(reference));
    withhold_at_unknown_rates(dataset, &mut listed, findings);

    for (position, piece) in pieces.iter_enumerated() {
        let mut source: Option<Arc<str>> = None;
        for (local, log, note) in piece.notes(dataset) {
            let Heard::Global(time) = note.heard else { continue };
            let entry = &log.entries[note.entry as usize];
            let source =
                source.get_or_insert_with(|| format!("{GPS_SOURCE_PREFIX}{}", piece.label.mote).into()).clone();
            let origin = Some((log.file, log.place(entry)));
            let fix =
                ListedReference { source, origin, label: piece.label, clock: entry.clock, time, precision_s: 0.0 };
            listed.push(mark(fix, Some((position, local))));
        }
    }
    for (exclusion, _) in settings.exclude.iter().zip(matched).filter(|(_, matched)| !matched) {
        if let Some(source) = &exclusion.source {
            let message = format!("The exclusion of source \"{source}\" matches no reference.");
            let finding = Diagnostic::new(Severity::Warning, codes::EXCLUSION_UNMATCHED, message);
            findings.push(finding.advice("Check it against the sources in the report."));
        }
    }
    for given in settings.source_accuracy_s.keys() {
        if !listed.iter().any(|one| names_source(given, &one.reference.source)) {
            let sources: BTreeSet<&str> = listed.iter().map(|one| &*one.reference.source).collect();
            let message =
                format!("An accuracy is stated for \"{given}\", which gave no reference, so no error allows for it.");
            let advice = format!("The sources are: {}.", Vec::from_iter(sources.into_iter().take(20)).join(", "));
            findings.push(Diagnostic::new(Severity::Warning, codes::SOURCE_NOT_FOUND, message).advice(advice));
        }
    }
    listed
}

/// A file, and a place in it.
type Origin = (usize, Place);

/// For each reference's origin, the piece and local time of the row of measurements that stands there, if one does.
fn rows_with_times(dataset: &Dataset, spans: &[PieceSpan]) -> FxHashMap<Origin, Option<Fix>> {
    let origins = dataset.references.iter().filter_map(|reference| reference.origin);
    let files: FxHashSet<usize> = origins.clone().map(|origin| origin.0).collect();
    let mut rows: FxHashMap<_, _> = origins.map(|origin| (origin, None)).collect();
    for PieceSpan { piece, span } in spans {
        let log = &dataset.logs[span.log];
        let Some(piece) = piece.filter(|_| log.order == Order::Listed && files.contains(&log.file)) else {
            continue;
        };
        for entry in &log.entries[span.entries.clone()] {
            let fix = (piece, span.local_time(log, entry));
            rows.entry((log.file, log.place(entry))).and_modify(|row| *row = Some(fix));
        }
    }
    rows
}

/// Excludes the references of a clock whose tick rate was only assumed, unless they confirm that rate. With a wrong
/// unit, its times could be off by any amount.
fn withhold_at_unknown_rates(dataset: &Dataset, listed: &mut [Listed], findings: &mut Vec<Diagnostic>) {
    let unknown = dataset.logs.iter().filter(|log| dataset.files[log.file].rate_is_unknown);
    let assumed: BTreeMap<_, _> = unknown.map(|log| (log.mote, log.clock.ticks_per_second)).collect();
    for own in listed.chunk_by_mut(|a, b| a.reference.label.mote == b.reference.label.mote) {
        let mote = own[0].reference.label.mote;
        let Some(&assumed) = assumed.get(&mote) else { continue };
        let used: Vec<_> = own.iter().filter(|one| !one.is_excluded).map(|one| &one.reference).collect();
        let steps = used.windows(2).filter(|pair| pair[1].clock > pair[0].clock && pair[1].time > pair[0].time);
        let shown =
            stats::median(steps.map(|pair| (pair[1].clock.0 - pair[0].clock.0) as f64 / (pair[1].time - pair[0].time)));
        if used.is_empty() || shown.is_some_and(|shown| (shown / assumed - 1.0).abs() <= MOST_RATE) {
            continue;
        }
        let evidence = shown.map_or("One reference cannot show it.".into(), |shown| {
            format!("They show about {shown:.3} ticks a second.")
        });
        let message = format!(
            "Nothing says how fast the clock of mote {mote} ticks, so its references were not used. {evidence}"
        );
        let finding = Diagnostic::new(Severity::Critical, codes::TICK_RATE_UNKNOWN, message).mote(mote);
        findings.push(finding.advice("Set the tick rate (--ticks-per-second): 1 for seconds, 1000 for milliseconds."));
        own.iter_mut().for_each(|one| one.is_excluded = true);
    }
}

fn excludes(exclusion: &Exclusion, reference: &ListedReference) -> bool {
    exclusion.source.as_ref().is_none_or(|given| names_source(given, &reference.source))
        && exclusion.mote.is_none_or(|mote| mote == reference.label.mote)
        && exclusion.from.is_none_or(|from| from <= reference.time)
        && exclusion.to.is_none_or(|to| reference.time <= to)
}
