//! Classifies how each mote uses its reboot count. That sets the chance that an observation is of a run that is in no
//! log.

use super::state::{Run, State};
use crate::model::{Label, MoteId, Order};
use crate::timeline::ids::PieceId;
use crate::timeline::pauses::Pauses;
use crate::timeline::pieces::{Piece, Start};
use crate::timeline::since_boot_s;
use crate::timeline::streams::Kinds;
use crate::timeline::tracks::Observer;
use crate::timeline::tuning::{self, CountModel, GARBAGE_CHANCE, MOST_FILL};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

pub(super) struct CountModels {
    count_models: FxHashMap<MoteId, CountModel>,
    /// The pieces that follow a hole.
    holes: FxHashMap<MoteId, Vec<PieceId>>,
    in_flash: FxHashSet<MoteId>,
    /// Whether any mote's count is known to have started over.
    any_has_fallen: bool,
    pieces: FxHashMap<Label, f64>,
    /// For each mote, the share by which its logs and their holes are shorter than the longest.
    shortfalls: FxHashMap<MoteId, f64>,
    /// For each label that was heard, the mote that heard it; `None` if several did.
    observers: FxHashMap<Label, Option<MoteId>>,
    /// For each mote, how each of its streams of samples pauses.
    pauses: FxHashMap<MoteId, Vec<Pauses>>,
    /// For each mote, the time that its records of each kind add up to.
    covered_s: FxHashMap<MoteId, BTreeMap<Kinds, f64>>,
}

impl CountModels {
    pub fn of(state: &State) -> Self {
        let State { pieces, tracks, runs, .. } = state;
        let mut counts: FxHashMap<MoteId, usize> = FxHashMap::default();
        runs.raw
            .chunk_by(|a, b| a.label == b.label)
            .for_each(|alike| *counts.entry(alike[0].label.mote).or_default() += 1);
        let (mut reuses, mut holes) = (FxHashSet::default(), FxHashMap::<_, Vec<PieceId>>::default());
        let mut boots = FxHashSet::default();
        // The motes with two runs under one count, and those whose count started over.
        let (mut have_kept, mut have_fallen) = (FxHashSet::default(), heard_to_fall(state));
        for (index, piece) in pieces.iter_enumerated() {
            let Label { mote, count } = piece.label;
            let falls_back = matches!(piece.start, Start::Reboot) && count <= pieces[index.previous()].label.count;
            if falls_back {
                let is_same = count == pieces[index.previous()].label.count;
                if is_same { &mut have_kept } else { &mut have_fallen }.insert(mote);
            }
            // Two streams of the same kinds that both start at a boot, under one count, show that it is reused.
            let boots_again = piece.starts_run() && !boots.insert((piece.label, piece.kinds));
            reuses.extend((falls_back || boots_again).then_some(mote));
            holes.entry(mote).or_default().extend((piece.hole_before_s > 0.0).then_some(index));
        }
        // A log that is mostly paused may hide its reboots, so with one count it does not speak against one.
        let idle = pieces.iter().filter(|piece| piece.pace.pauses.prevail()).map(|piece| piece.label.mote);
        let may_hide: FxHashSet<MoteId> = idle.filter(|mote| counts[mote] == 1).collect();
        let heard: Vec<_> = tracks.iter().filter(|track| track.is_scored).collect();
        // One observer saw the count twice, with time enough in between for a new run to reach the second reading.
        for series in heard.chunk_by(|a, b| (a.observer, a.label) == (b.observer, b.label)) {
            let reboots = series
                .windows(2)
                .filter(|pair| since_boot_s(pair[1].first().read.0) < pair[1].first().at - pair[0].last().at);
            let witnesses = reboots.map(|pair| pair[0].observations.len().min(pair[1].observations.len()));
            let enough = if may_hide.contains(&series[0].label.mote) { 1 } else { tuning::REUSE_OBSERVATIONS };
            if witnesses.sum::<usize>() >= enough {
                reuses.insert(series[0].label.mote);
                have_kept.insert(series[0].label.mote);
            }
        }
        reuses.extend(&have_fallen);
        // A count that stands still has a second value if it ever started over.
        let keeps = |mote: &MoteId| match counts.get(mote) {
            Some(2) => have_kept.contains(mote) && have_fallen.contains(mote),
            all => all == Some(&1),
        };
        let any_keeps = reuses.iter().any(keeps);
        let count_model = |(&mote, &counts): (&MoteId, &usize)| match (counts > 1, reuses.contains(&mote)) {
            (true, false) => (mote, if reuses.is_empty() { tuning::COUNT_RISES } else { tuning::COUNT_MAY_RESET }),
            (_, true) if !keeps(&mote) => (mote, tuning::COUNT_RESETS),
            (_, true) => (mote, tuning::COUNT_FIXED),
            (false, false) => (mote, if any_keeps { tuning::COUNT_MAY_BE_FIXED } else { tuning::COUNT_UNTESTED }),
        };
        let mut covered_s = FxHashMap::<_, BTreeMap<_, f64>>::default();
        let mut of_label = FxHashMap::default();
        for piece in pieces.iter() {
            *of_label.entry(piece.label).or_default() += 1.0;
            *covered_s.entry(piece.label.mote).or_default().entry(piece.kinds).or_default() += piece.length_s();
        }
        let mut lengths_s = FxHashMap::<MoteId, f64>::default();
        let mut pauses = FxHashMap::<_, Vec<_>>::default();
        for stream in pieces.raw.chunk_by(|a, b| a.stream == b.stream) {
            let own = (stream[0].kinds != Kinds::ANCHORS).then_some(stream[0].pace.pauses);
            pauses.entry(stream[0].label.mote).or_default().extend(own);
            let length_s = lengths_s.entry(stream[0].label.mote).or_default();
            *length_s = length_s.max(stream.iter().map(|piece| piece.hole_before_s + piece.length_s()).sum());
        }
        let longest_s = lengths_s.values().copied().fold(1.0, f64::max);
        let shortfalls = lengths_s.into_iter().map(|(mote, length_s)| (mote, 1.0 - length_s / longest_s)).collect();
        let mut observers = FxHashMap::default();
        for (label, mote) in heard.iter().filter_map(|track| Some((track.label, pieces[track.receiver()?].label.mote)))
        {
            observers.entry(label).or_insert(Some(mote)).take_if(|known| *known != mote);
        }
        let in_flash = pieces.iter().filter(|piece| piece.order == Order::Addressed).map(|piece| piece.label.mote);
        Self {
            count_models: counts.iter().map(count_model).collect(),
            holes,
            in_flash: in_flash.collect(),
            any_has_fallen: !have_fallen.is_empty(),
            pieces: of_label,
            observers,
            shortfalls,
            pauses,
            covered_s,
        }
    }

    pub fn get(&self, label: Label) -> CountModel {
        self.count_models.get(&label.mote).copied().unwrap_or(tuning::COUNT_UNTESTED)
    }

    pub fn reuses(&self, label: Label) -> bool {
        [tuning::COUNT_FIXED, tuning::COUNT_RESETS].contains(&self.get(label))
    }

    pub fn has_several_observers(&self, label: Label) -> bool {
        self.observers.get(&label) == Some(&None)
    }

    /// How many other runs may share a label, any of which could fit an observation by chance; 0 unless the count is
    /// reused.
    pub fn other_runs(&self, label: Label) -> f64 {
        if self.reuses(label) { self.pieces.get(&label).map_or(0.0, |pieces| pieces - 1.0) } else { 0.0 }
    }

    /// Where counts are reused, the chance that a run is in another of its mote's streams but not in this piece's.
    pub fn not_in_stream(&self, piece: &Piece) -> f64 {
        let Some(covered_s) = self.covered_s.get(&piece.label.mote).filter(|_| self.reuses(piece.label)) else {
            return 0.0;
        };
        let others = covered_s.iter().filter(|(kinds, _)| !kinds.meets(piece.kinds));
        (1.0 - covered_s[&piece.kinds] / others.map(|other| *other.1).fold(0.0, f64::max)).max(0.0)
    }

    /// The chance that a run with this label came before or after the mote's logs.
    pub fn beyond_log(&self, label: Label) -> f64 {
        let (count_model, mote) = (self.get(label), label.mote);
        let beyond =
            if self.in_flash.contains(&mote) { count_model.run_beyond_flash } else { count_model.run_beyond_table };
        let may_start_over = self.any_has_fallen && count_model != tuning::COUNT_UNTESTED;
        let may_be_reused = may_start_over || count_model == tuning::COUNT_MAY_BE_FIXED || self.other_runs(label) > 0.0;
        let shortfall = self.shortfalls.get(&mote).filter(|_| may_be_reused).unwrap_or(&0.0);
        (beyond * (1.0 + tuning::SHORT_LOG_FACTOR * shortfall)).min(1.0)
    }

    /// The chances that an observed run is none of the logged ones. The first is that it is garbage or lies beyond the
    /// log, and the second that it lies in a hole or a pause.
    pub fn unlogged(&self, state: &State, seen: &Run) -> (f64, f64) {
        let (count_model, Label { mote, count }) = (self.get(seen.label), seen.label);
        let beyond = self.beyond_log(seen.label);
        let in_hole = |&index: &PieceId| {
            let piece = &state.pieces[index];
            let before = (!matches!(piece.start, Start::Open)).then(|| index.previous());
            let (from, to) = (before.map(|before| state.pieces[before].label.count), piece.label.count);
            let is_bridged = before.is_some_and(|before| state.node(before).run == state.node(index).run);
            let is_skipped = match from {
                Some(from) if to < from => count > from || count < to,
                _ => from < Some(count) && count < to,
            };
            match is_bridged || MOST_FILL * piece.hole_before_s + piece.pace.ordinary_s < least_age_s(seen) {
                true => 0.0,
                false if is_skipped => 1.0,
                false => count_model.run_in_hole,
            }
        };
        // A download often reboots a mote, so a single reference may be of the next run, which is in no log. Several
        // references seldom are.
        let (is_noted, scarcity) =
            (state.longest_track(seen).receiver().is_none(), (seen.observations as f64).powi(-2));
        let beyond = if is_noted && self.reuses(seen.label) {
            beyond * scarcity.powi(2).max(tuning::LEAST_NOTED_BEYOND_SHARE)
        } else {
            beyond
        };
        let in_holes: f64 = self.holes.get(&mote).into_iter().flatten().map(in_hole).sum();
        // A log of events has no record of a run in which nothing happened.
        let streams = self.pauses.get(&mote).into_iter().flatten().filter(|_| self.reuses(seen.label));
        let in_pause = streams.map(|pauses| pauses.unwritten_run(least_age_s(seen))).reduce(f64::min).unwrap_or(0.0);
        (beyond + GARBAGE_CHANCE * scarcity, in_holes + in_pause)
    }
}

/// The motes of which one log, or the references, noted a lower count after a higher one.
fn heard_to_fall(state: &State) -> FxHashSet<MoteId> {
    let sure = state.tracks.iter().filter(|track| track.is_scored && track.observations.len() > 1);
    let (mut latest, mut fallen) = (FxHashMap::default(), FxHashSet::default());
    // Tracks come by piece, and then by rising count.
    for track in sure.filter(|track| !matches!(track.observer, Observer::Fix(_))) {
        let (Label { mote, count }, piece) = (track.label, track.receiver());
        let now = (piece, track.last().at);
        let before = latest.insert((piece.map(|piece| state.chain[piece]), mote), (count, now));
        let falls = |(known, then)| count < known || count > known && now < then;
        fallen.extend(before.is_some_and(falls).then_some(mote));
    }
    fallen
}

/// The least age that a run must have reached, given its observations.
pub(super) fn least_age_s(seen: &Run) -> f64 {
    seen.seen_span().map_or(0.0, |span| span.end - span.start.wrap_start(seen.wrap_s))
}
