//! Puts records in order, drops repeats, undoes clock wraps and splits at reboots.
//!
//! One mote's logs are merged into *chains*, and cut into *pieces* in which the clock surely ran on. What one piece
//! heard of one other clock is a *track*. Tracks, gaps and references then vote on how the pieces lie in rough time,
//! which tells which pieces are one segment, and how many wraps lie between them. A review then weighs the weaker of
//! those ties against the whole.

mod anchors;
mod assemble;
mod chains;
mod content;
mod contest;
mod cut;
mod echo;
mod evidence;
mod findings;
mod frames;
mod gaps;
mod hints;
mod order;
mod pieces;
mod references;
mod reuse;
mod review;
mod sequence;
mod tracks;
mod types;
mod voting;

pub use types::*;

use crate::model::{Dataset, Settings, parallel};

/// Clocks are taken to run within this share of their nominal rate.
const RATE_TOLERANCE: f64 = 1e-3;
const LEAST_SLACK_S: f64 = 20.0;

/// How far two rough times may differ, `span_s` from where they were tied together, and still be the same.
pub(crate) fn slack_s(span_s: f64, wrap_s: f64) -> f64 {
    (LEAST_SLACK_S + RATE_TOLERANCE * span_s).min(wrap_s / 8.0)
}

/// The part of a slack that sound clocks keep to. It is the test where a reading could as well be of another run.
pub(crate) fn tight_s(slack_s: f64) -> f64 {
    slack_s.min(LEAST_SLACK_S + slack_s / 12.0)
}

/// So little of a wrap that two readings seldom fall within it by chance: a day, on TinyOS's clock.
pub(crate) fn sliver_s(wrap_s: f64) -> f64 {
    wrap_s / 48.0
}

/// A difference of clock readings as whole wraps, and what is left.
fn split_wraps(difference_s: f64, wrap_s: f64) -> (f64, f64) {
    let wraps = (difference_s / wrap_s).round();
    (wraps * wrap_s, difference_s - wraps * wrap_s)
}

pub fn build(dataset: &Dataset, settings: &Settings) -> Timeline {
    let mut by_mote: Vec<usize> = (0..dataset.logs.len()).collect();
    by_mote.sort_by_key(|&log| dataset.logs[log].mote);
    let motes: Vec<&[usize]> = by_mote.chunk_by(|&a, &b| dataset.logs[a].mote == dataset.logs[b].mote).collect();

    let mut timeline = Timeline { repeats: vec![(0, 0); dataset.files.len()], ..Timeline::default() };
    let mut pieces = Vec::new();
    let mut chain_count = 0;
    let cut_mote = |spares: &mut chains::Spares, logs: &&[usize]| {
        let mut merged = chains::merge(dataset, logs, spares);
        let chains = std::mem::take(&mut merged.chains);
        let cut_chain = |chain| cut::cut(&sequence::Sequence::of(dataset, chain, &mut merged.diagnostics));
        let cut: Vec<_> = chains.iter().map(cut_chain).collect();
        chains.into_iter().for_each(|chain| spares.keep(chain));
        (merged, cut)
    };
    for (merged, cut) in parallel::map_with(&motes, cut_mote) {
        for (file, (records, bytes)) in merged.repeats {
            timeline.repeats[file].0 += records;
            timeline.repeats[file].1 += bytes;
        }
        timeline.diagnostics.extend(merged.diagnostics);
        for chain in cut {
            chain.append_to(chain_count, &mut pieces, &mut timeline.spans);
            chain_count += 1;
        }
    }

    let tracks = tracks::of_neighbours(dataset, &mut pieces, settings);
    let labels = evidence::Labels::new(&pieces);
    let mut frames = frames::Frames::new(&pieces, &tracks);
    let mut references = references::gather(dataset, settings, &labels, &frames, &mut timeline.diagnostics);

    let questions = evidence::questions(&pieces, &labels, &tracks);
    let contested = voting::settle(&mut frames, &pieces, questions, &references.hints);

    let doubts_s = review::review(&mut frames, &labels, &tracks, &references.hints);

    let placement = assemble::segments(&pieces, &labels, &frames, &contested, &mut timeline);
    anchors::place(&tracks, &labels, &placement, &mut timeline);
    references.place(dataset, &labels, &frames, &placement, &mut timeline);
    findings::report(dataset, &pieces, &frames, &placement, &mut timeline);
    findings::doubts(&pieces, &doubts_s, &placement, &mut timeline);
    assemble::finish(&placement, &mut timeline);
    timeline
}
