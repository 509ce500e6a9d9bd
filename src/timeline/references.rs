//! Gathers global references, and finds the segment and wrap of each.

use super::assemble::Placement;
use super::evidence::{Fit, Labels};
use super::frames::Frames;
use super::hints::{FrameTime, Hint, NOISE_S, frame_times};
use super::pieces::Piece;
use super::reuse::Reuse;
use super::tracks::{self, Sighting};
use super::{Reference, Timeline, slack_s, sliver_s, split_wraps};
use crate::model::words::{counted, duration};
use crate::model::{
    Dataset, Diagnostic, HOUR_S, Heard, Label, ListedReference, SegmentId, Settings, Severity, base_name,
};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The source of the references in a settings file.
const MANUAL_SOURCE: &str = "manual";

struct ReferenceTrack {
    label: Label,
    sightings: Vec<Sighting>,
    fits: Vec<Fit>,
    is_in_log: bool,
}

pub(super) struct Gathered {
    pub hints: Vec<Hint>,
    /// Each with whether the user excluded it.
    references: Vec<(ListedReference, bool)>,
    tracks: Vec<ReferenceTrack>,
}

pub(super) fn gather(
    dataset: &Dataset,
    settings: &Settings,
    labels: &Labels,
    frames: &Frames,
    diagnostics: &mut Vec<Diagnostic>,
) -> Gathered {
    let pieces = labels.pieces;
    let manual = settings.references.iter().map(|reference| ListedReference {
        source: MANUAL_SOURCE.into(),
        origin: None,
        label: Label { mote: reference.mote, count: reference.reboot_count },
        clock: reference.local_clock,
        time: reference.unix_time,
        precision_s: 0.0,
    });
    let mut matched = vec![false; settings.exclude.len()];
    let mut mark = |reference: ListedReference| {
        let excluding = (0..matched.len()).filter(|&index| excludes(&settings.exclude[index], &reference));
        let excluded = excluding.map(|index| matched[index] = true).count() > 0;
        (reference, excluded)
    };
    let mut listed: Vec<_> = dataset.references.iter().cloned().chain(manual).map(&mut mark).collect();
    let key = |(r, excluded): &(ListedReference, bool)| (r.label, *excluded, r.time.0.to_bits(), r.clock);
    listed.sort_by_key(key);
    // Base stations note one contact many times, and tables overlap.
    listed.dedup_by_key(|reference| key(reference));

    let mut gathered = Gathered { hints: Vec::new(), references: listed, tracks: Vec::new() };
    gathered.track_listed(dataset, labels, &super::reuse::survey(pieces, frames), diagnostics);
    for (position, piece) in pieces.iter().enumerate() {
        let mut source: Option<Arc<str>> = None;
        for (local_s, log, note) in piece.notes(dataset) {
            let Heard::Global(time) = note.heard else { continue };
            let entry = &log.entries[note.entry as usize];
            let source = source.get_or_insert_with(|| format!("gps-mote-{}", piece.label.mote).into()).clone();
            let origin = Some((log.file, log.place(entry)));
            let fix =
                ListedReference { source, origin, label: piece.label, clock: entry.clock, time, precision_s: 0.0 };
            gathered.add_fix(mark(fix), position, local_s);
        }
    }
    for (exclusion, _) in settings.exclude.iter().zip(matched).filter(|(_, matched)| !matched) {
        if let Some(source) = &exclusion.source {
            let message = format!("The exclusion of source \"{source}\" matches no reference.");
            let finding = Diagnostic::new(Severity::Warning, "exclusion_unmatched", message);
            diagnostics.push(finding.advice("Check it against the sources in the report."));
        }
    }
    gathered
}

fn excludes(exclusion: &crate::model::Exclusion, reference: &ListedReference) -> bool {
    // A table's source is its name as given, which differs by its folders between the page and the command.
    let names = |source: &String| {
        let (asked, own) = (source.as_str(), &*reference.source);
        asked == own || asked == base_name(own) || base_name(asked) == own
    };
    exclusion.source.as_ref().is_none_or(names)
        && exclusion.mote.is_none_or(|mote| mote == reference.label.mote)
        && exclusion.from.is_none_or(|from| from <= reference.time)
        && exclusion.to.is_none_or(|to| reference.time <= to)
}

impl Gathered {
    fn track_listed(&mut self, dataset: &Dataset, labels: &Labels, reuse: &[Reuse], diagnostics: &mut Vec<Diagnostic>) {
        let mut strangers = Vec::new();
        let mut start = 0;
        for run in self.references.chunk_by(|a, b| (a.0.label, a.1) == (b.0.label, b.1)) {
            let (label, excluded, indices) = (run[0].0.label, run[0].1, start..start + run.len());
            start += run.len();
            let candidates = labels.of(label);
            let Some(piece) = candidates.first().map(|&piece| &labels.pieces[piece]) else {
                strangers.extend(run.iter().map(|(reference, _)| reference));
                continue;
            };
            let sighting = |((reference, _), index): (&(ListedReference, bool), usize)| Sighting {
                at_s: reference.time.0,
                read_s: piece.clock.seconds(reference.clock),
                index,
            };
            let noise_s = NOISE_S + run.iter().map(|(reference, _)| reference.precision_s).fold(0.0, f64::max);
            let grouped = tracks::group(run.iter().zip(indices).map(sighting), piece.wrap_s(), noise_s);
            let track_count = grouped.len();
            for (position, sightings) in grouped.into_iter().enumerate() {
                let mut fits = labels.fits(&sightings, candidates);
                labels.favour_in_order(&mut fits, candidates, position, track_count);
                favour_downloads(&mut fits, &sightings, labels.pieces);
                // One reading would fall among some run's records even if its own run is in no log.
                let may_hide_runs =
                    |fit: &Fit| reuse[fit.piece] == Reuse::Hidden || piece.own.is_none() && track_count > 1;
                let is_credible = |fit: &Fit| !may_hide_runs(fit) || fit.covered.len() > 1 && !fit.is_outside;
                fits.retain(is_credible);
                if !excluded && piece.own.is_some() {
                    self.hints.push(Hint::new(fits.clone(), &sightings, false));
                } else if !excluded {
                    // Ghosts of one label are mostly one clock, so they are no rivals to one another.
                    let on_ghost = |&ghost: &usize| {
                        Hint::new(
                            labels.fits(&sightings, &[ghost]).into_iter().filter(is_credible).collect(),
                            &sightings,
                            false,
                        )
                    };
                    self.hints.extend(candidates.iter().map(on_ghost));
                }
                self.tracks.push(ReferenceTrack { label, sightings, fits, is_in_log: false });
            }
        }
        for (severity, by_hand) in [(Severity::Note, false), (Severity::Warning, true)] {
            let group: Vec<_> = strangers.iter().filter(|reference| reference.origin.is_none() == by_hand).collect();
            let Some(first) = group.first() else { continue };
            let message = format!(
                "{} went unused, because no record or anchor has their mote and reboot count. The first is for {}.",
                counted(group.len(), "reference"),
                first.label
            );
            diagnostics.push(
                located(Diagnostic::new(severity, "references_unmatched", message), dataset, first).count(group.len()),
            );
        }
    }

    /// A GPS fix stands in the log itself, so its piece and wrap are known.
    fn add_fix(&mut self, (fix, excluded): (ListedReference, bool), piece: usize, local_s: f64) {
        let fit = Fit::single(piece, fix.time.0 - local_s);
        let sightings = vec![Sighting { at_s: fix.time.0, read_s: local_s, index: self.references.len() }];
        if !excluded {
            self.hints.push(Hint::new(vec![fit.clone()], &sightings, true));
        }
        self.tracks.push(ReferenceTrack { label: fix.label, sightings, fits: vec![fit], is_in_log: true });
        self.references.push((fix, excluded));
    }

    pub fn place(
        &mut self,
        dataset: &Dataset,
        labels: &Labels,
        frames: &Frames,
        placement: &Placement,
        timeline: &mut Timeline,
    ) {
        let times = frame_times(frames, &self.hints);
        let mut homeless = Vec::new();
        for track in &self.tracks {
            let Some((segment, wrapped_s)) = track.home(labels, frames, placement, &times, timeline) else {
                homeless.extend(track.sightings.iter().map(|sighting| &self.references[sighting.index].0));
                continue;
            };
            for sighting in &track.sightings {
                let (ListedReference { source, origin, clock, time, precision_s, .. }, excluded) =
                    self.references[sighting.index].clone();
                let local = sighting.read_s + wrapped_s;
                timeline.references.push(Reference {
                    source,
                    origin,
                    segment,
                    clock,
                    local,
                    time,
                    precision_s,
                    excluded,
                });
            }
        }
        if let Some(first) = homeless.first() {
            let message = format!(
                "{} went unused, because several runs of the mote have that reboot count and nothing tells which is \
                 meant. The first is for {}.",
                counted(homeless.len(), "reference"),
                first.label
            );
            let finding = Diagnostic::new(Severity::Warning, "references_ambiguous", message).count(homeless.len());
            timeline.diagnostics.push(located(finding, dataset, first).advice("Add a reference for a neighbour."));
        }
        report_doubts(&times, placement, timeline);
    }
}

/// References are mostly noted at a download, where the log ends.
fn favour_downloads(fits: &mut [Fit], sightings: &[Sighting], pieces: &[Piece]) {
    for fit in fits.iter_mut().filter(|fit| !fit.is_outside) {
        let piece = &pieces[fit.piece];
        let at_end = sightings[fit.covered.end - 1].read_s + fit.wrapped_s >= piece.last_s - piece.margin_s;
        if at_end && piece.own.as_ref().is_some_and(|own| !own.closed) {
            fit.weight *= 4.0;
        }
    }
}

fn located(finding: Diagnostic, dataset: &Dataset, reference: &ListedReference) -> Diagnostic {
    let finding = finding.mote(reference.label.mote);
    match reference.origin {
        Some((file, place)) => finding.file(dataset.files[file].name.as_str()).place(place),
        None => finding,
    }
}

impl ReferenceTrack {
    /// The segment, and what to add to the readings to give its local time.
    fn home(
        &self,
        labels: &Labels,
        frames: &Frames,
        placement: &Placement,
        times: &FxHashMap<usize, FrameTime>,
        timeline: &Timeline,
    ) -> Option<(SegmentId, f64)> {
        let by_fit = |fit: &Fit| (placement.segment[fit.piece], fit.wrapped_s + placement.wrapped_s[fit.piece]);
        let best =
            self.fits.iter().max_by(|a, b| a.weight.total_cmp(&b.weight).then(b.wrapped_s.total_cmp(&a.wrapped_s)));
        if let Some(fix) = best.filter(|_| self.is_in_log) {
            return Some(by_fit(fix));
        }
        let first = self.sightings[0];
        let by_frame = |&piece: &usize| {
            let (frame, id) = (frames.of(piece), placement.segment[piece]);
            let (segment, wrap_s) = (&timeline.segments[id.index()], labels.pieces[piece].wrap_s());
            let local_s = first.at_s - times.get(&frame)?.origin_s - segment.rough_origin_s;
            let (wrapped_s, miss_s) = split_wraps(local_s - first.read_s, wrap_s);
            let beyond_s = (local_s - segment.extent.1).max(segment.extent.0 - local_s).max(0.0);
            let tolerance_s = frames.slack_s(frame, frame) + slack_s(beyond_s, wrap_s / 6.0) + 2.0 * HOUR_S;
            let tolerance_s =
                if placement.reuse[piece] == Reuse::Unseen { tolerance_s } else { NOISE_S + tolerance_s / 20.0 };
            let is_possible = miss_s.abs() <= tolerance_s.min(wrap_s / 4.0) && (wrapped_s >= 0.0 || !segment.from_boot);
            is_possible.then_some((miss_s.abs(), id, wrapped_s))
        };
        if let Some((_, id, wrapped_s)) =
            labels.of(self.label).iter().filter_map(by_frame).min_by(|a, b| a.0.total_cmp(&b.0))
        {
            return Some((id, wrapped_s));
        }
        // At odds with its frame: it goes where it fits best, for the solver to judge.
        let best = best.filter(|best| placement.reuse[best.piece] != Reuse::Hidden)?;
        let is_rival = |fit: &&Fit| by_fit(fit).0 != by_fit(best).0 && labels.pieces[fit.piece].own.is_some();
        self.fits.iter().filter(is_rival).all(|rival| rival.weight * 3.0 <= best.weight).then(|| by_fit(best))
    }
}

fn report_doubts(times: &FxHashMap<usize, FrameTime>, placement: &Placement, timeline: &mut Timeline) {
    let mut reported = Vec::new();
    for reference in timeline.references.iter().filter(|reference| !reference.excluded) {
        let (frame, segment) =
            (placement.frame[reference.segment.index()], &timeline.segments[reference.segment.index()]);
        let Some(time) = times.get(&frame).filter(|_| !reported.contains(&frame)) else { continue };
        let beyond_s = reference.local - segment.extent.1;
        let (severity, code, what) = if time.doubt_s > 0.0 {
            let what =
                format!("fit more than one wrap of its clock, so times may be up to {} late", duration(time.doubt_s));
            (Severity::Critical, "wrap_ambiguous", what)
        } else if time.is_extrapolated && beyond_s > sliver_s(segment.clock.wrap_s()) {
            let what = format!(
                "all come {} or more after its last record; no further wrap is assumed in between",
                duration(beyond_s)
            );
            (Severity::Warning, "wrap_assumed", what)
        } else {
            continue;
        };
        reported.push(frame);
        let finding = Diagnostic::new(severity, code, format!("The references for {} {what}.", segment.label));
        let advice = "Add a reference from another day, such as when the mote was switched on.";
        timeline.diagnostics.push(finding.mote(segment.label.mote).advice(advice));
    }
    for (segment, frame) in timeline.segments.iter_mut().zip(&placement.frame) {
        segment.wrap_doubt_s = times.get(frame).map_or(0.0, |time| time.doubt_s);
    }
}
