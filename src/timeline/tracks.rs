//! Groups the observations of a clock into tracks, and undoes its wraps within each. Within a track, the clock runs at
//! a steady rate against its observer.

use super::ids::{PieceId, StreamId, TrackId};
use super::pieces::Pieces;
use super::rates::{ClockId, Rate, RateEstimates};
use super::references::{Fix, Listed};
use super::times::ObserverTime;
use super::tuning::{
    ANCHOR_NOISE_S, ANCHOR_TOLERANCE_S, CRYSTAL_RATE, FAULTY_RATE, LONGEST_DEPLOYMENT_S, MOST_FILL,
    REBOOT_AT_WRAP_CHANCE, REFERENCE_NOISE_S, REFERENCE_TOLERANCE_S, RUNS_WITHIN_MARGIN, TRACKS_KEPT_OPEN,
};
use super::{largest_step_s, since_boot_s, split_wraps, tolerance_s};
use crate::model::{
    ClockSpec, Dataset, Exclusion, Heard, Instant, Interval, Label, LocalTime, MoteId, Settings, parallel,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use typed_index_collections::{TiSlice, TiVec};

pub(super) type Tracks = TiSlice<TrackId, Track>;

/// One reading of the clock that a track follows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Observation {
    pub at: ObserverTime,
    /// The followed clock, its wraps counted from the track's first observation.
    pub read: LocalTime,
    /// For a reference, its position among those gathered.
    pub index: usize,
}

/// Who saw a clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Observer {
    /// A neighbour's piece.
    Piece(PieceId),
    Reference,
    /// GPS fixes and times in rows of measurements stand in the log of this piece itself, so their run and wrap are
    /// known.
    Fix(PieceId),
}

/// What one observer saw of one run of a clock.
#[derive(Clone, Debug)]
pub(super) struct Track {
    pub observer: Observer,
    pub label: Label,
    pub clock: ClockSpec,
    /// By rising time. Never empty.
    pub observations: Vec<Observation>,
    /// Whether it counts in the assignment. Excluded references do not, nor do one or two outliers within a longer
    /// track.
    pub is_scored: bool,
    pub is_excluded: bool,
    /// How far its first and last observation differ on the run's origin, because one of the two clocks stepped among them.
    pub stepped_s: f64,
    /// The readings between which its run began and ended, if its observer heard other counts of the mote around it.
    pub limits: Interval<LocalTime>,
}

impl Track {
    pub fn first(&self) -> Observation {
        self.observations[0]
    }

    pub fn last(&self) -> Observation {
        self.observations[self.observations.len() - 1]
    }

    /// The middle observation. An unknown difference of rates moves it least.
    pub fn middle(&self) -> Observation {
        self.observations[self.observations.len() / 2]
    }

    pub fn receiver(&self) -> Option<PieceId> {
        if let Observer::Piece(piece) = self.observer { Some(piece) } else { None }
    }
}

/// The rates of the motes whose clocks are, or may be, far off their nominal one.
#[derive(Default)]
pub(crate) struct Scales {
    checked: FxHashMap<MoteId, Rate>,
    unchecked: BTreeMap<MoteId, Rate>,
}

impl Scales {
    /// Real seconds in one local second.
    pub fn of(&self, clock: impl Into<ClockId>) -> f64 {
        clock.into().and_then(|mote| self.checked.get(&mote)).map_or(1.0, |rate| rate.scale)
    }

    /// Keeps the doubts of only these motes. Where all observations were placed in whole series, steps or the
    /// solver explain them.
    pub(super) fn doubt_only(&mut self, motes: &FxHashSet<MoteId>) {
        self.unchecked.retain(|mote, _| motes.contains(mote));
    }

    /// How far off a scale may be, by observations too few to correct it. Such a rate may keep them from being placed.
    pub fn doubt(&self, mote: MoteId) -> f64 {
        self.unchecked.get(&mote).filter(|rate| rate.scale != self.of(mote)).map_or(0.0, |rate| rate.doubt)
    }
}

/// Whether two observations by a neighbour, `elapsed_s` apart, are of one run of both clocks.
pub(super) fn keeps_step(miss_s: f64, elapsed_s: f64) -> bool {
    miss_s.abs() <= ANCHOR_TOLERANCE_S + CRYSTAL_RATE * elapsed_s && elapsed_s < LONGEST_DEPLOYMENT_S
}

pub(super) fn find(
    dataset: &Dataset,
    settings: &Settings,
    pieces: &Pieces,
    listed: &[Listed],
) -> (TiVec<TrackId, Track>, Scales) {
    let clocks: FxHashMap<MoteId, ClockSpec> = pieces.iter().map(|piece| (piece.label.mote, piece.clock)).collect();
    let mut series = heard_by_neighbours(dataset, settings, pieces, &clocks);
    let logged = pieces.iter().flat_map(|piece| piece.labels().map(|label| (label, piece.clock)));
    let named: FxHashMap<Label, ClockSpec> =
        series.iter().map(|track| (track.label, track.clock)).chain(logged).collect();
    let clock_of = |label: Label| named.get(&label).or(clocks.get(&label.mote)).copied();
    // A rate may show only between two pieces, so all the references of a label are taken together for it.
    let by_label = noted_with_real_time(listed, clock_of, |_| None);

    let observer = |series: &Track| series.receiver().map(|piece| pieces[piece].label.mote);
    let precision_s = |series: &Track| match series.observer {
        Observer::Piece(_) => 1.0 / series.clock.ticks_per_second,
        _ => series.observations.iter().map(|observation| listed[observation.index].tolerance_s).fold(0.0, f64::max),
    };
    let mut estimates = RateEstimates::default();
    for series in series.iter().chain(&by_label).filter(|series| !series.is_excluded) {
        let noise_s =
            precision_s(series) + if series.receiver().is_some() { ANCHOR_NOISE_S } else { REFERENCE_NOISE_S };
        let observation = |index: usize| (series.observations[index].at.0, series.observations[index].read.0);
        let clocks = (observer(series), series.label.mote);
        estimates.add(clocks, series.observations.len(), observation, series.clock.wrap_s(), noise_s);
    }
    for ((own, sender), (clock, readings)) in across_pieces(pieces, &series) {
        let noise_s = ANCHOR_NOISE_S + 1.0 / clock.ticks_per_second;
        estimates.add((Some(sender.mote), own.mote), readings.len(), |index| readings[index], clock.wrap_s(), noise_s);
    }
    let scales = Scales { checked: estimates.rates(false).into_iter().collect(), unchecked: estimates.rates(true) };

    series.extend(noted_with_real_time(listed, |label| named.get(&label).copied(), |one| one.fix));
    let (mut tracks, longest_runs_s) = (TiVec::with_capacity(series.len()), longest_runs_s(pieces));
    for mut series in series {
        let base_s = if series.receiver().is_some() { ANCHOR_TOLERANCE_S } else { REFERENCE_TOLERANCE_S };
        let (noise_s, ratio) =
            (base_s + precision_s(&series), scales.of(observer(&series)) / scales.of(series.label.mote));
        // A fix's reading is the piece's local time, whose wraps are undone already.
        let wrap_s = if matches!(series.observer, Observer::Fix(_)) { f64::MAX } else { series.clock.wrap_s() };
        let longest_s = longest_runs_s.get(&series.label).map_or(f64::INFINITY, |run_s| run_s.max(wrap_s / 2.0));
        let groups = group(std::mem::take(&mut series.observations), ratio, wrap_s, noise_s, longest_s);
        let mut own = Vec::from_iter(groups.into_iter().map(|observations| Track { observations, ..series.clone() }));
        own.dedup_by(|later, earlier| bridge_step(earlier, later, ratio, wrap_s));
        let Some(longest) = own.iter().max_by_key(|track| track.observations.len()) else { continue };
        let (most, period) = (longest.observations.len(), longest.first().at..longest.last().at);
        let is_stray = |all: &[Observation]| all.len() <= 2.min(most - 1) && all.iter().all(|s| period.contains(&s.at));
        own.iter_mut().for_each(|track| track.is_scored &= !is_stray(&track.observations));
        tracks.extend(own);
    }
    let by_mote = tracks.raw.chunk_by_mut(|a, b| (a.observer, a.label.mote) == (b.observer, b.label.mote));
    for own in by_mote.filter(|own| own.len() > 1) {
        let Some(receiver) = observer(&own[0]) else { continue };
        limit_by_other_counts(own, scales.of(receiver) / scales.of(own[0].label.mote));
    }
    (tracks, scales)
}

/// A mote is in one run at a time. `tracks` are all that one piece heard of it, and `ratio` is as for [`group`].
fn limit_by_other_counts(tracks: &mut [Track], ratio: f64) {
    // A single anchor may have a damaged count.
    let sure = tracks.iter().filter(|track| track.is_scored && track.observations.len() > 1);
    let mut heard = Vec::from_iter(sure.map(|track| (track.first().at, track.last().at, track.label)));
    heard.sort_by(|a, b| a.0.total_cmp(&b.0));
    // Counts that are heard at the same time are of two motes that share an id.
    if heard.windows(2).any(|pair| pair[0].2 != pair[1].2 && pair[1].0 < pair[0].1) {
        return;
    }
    heard.dedup_by(|later, kept| {
        kept.1 = if later.2 == kept.2 { kept.1.max(later.1) } else { kept.1 };
        later.2 == kept.2
    });
    for track in tracks {
        let (first, last, label) = (track.first(), track.last(), track.label);
        let (before, after) = heard.split_at(heard.partition_point(|other| other.0 < first.at));
        if let Some(other) = before.iter().rfind(|other| other.2 != label).filter(|other| other.1 < first.at) {
            track.limits.start = first.read - ratio * (first.at - other.1);
        }
        if let Some(other) = after.iter().find(|other| other.2 != label).filter(|other| other.0 > last.at) {
            track.limits.end = last.read + ratio * (other.0 - last.at);
        }
    }
}

/// A neighbour's readings, each beside a mote's own, and that mote's clock.
type Readings = (ClockSpec, Vec<(f64, f64)>);

/// By mote and neighbour, the anchors of the motes that reuse their count. Those are cut into pieces wherever the two
/// clocks disagree, so a wrong rate shows only from one piece to the next.
fn across_pieces(pieces: &Pieces, series: &[Track]) -> BTreeMap<(Label, Label), Readings> {
    let cut: FxHashSet<StreamId> =
        pieces.iter().filter(|piece| piece.is_unconfirmed()).map(|piece| piece.stream).collect();
    let mut all = BTreeMap::<_, Readings>::new();
    for (piece, one) in series.iter().filter_map(|one| Some((&pieces[one.receiver()?], one))) {
        if cut.contains(&piece.stream) {
            let (_, readings) = all.entry((piece.label, one.label)).or_insert((piece.clock, Vec::new()));
            readings.extend(one.observations.iter().map(|observation| (observation.read.0, observation.at.0)));
        }
    }
    all
}

/// For the labels whose logs show many runs, each from its boot to the next, how long a run can have lasted. With a
/// short wrap, observations of two such runs would otherwise keep step by chance.
fn longest_runs_s(pieces: &Pieces) -> FxHashMap<Label, f64> {
    let mut runs = FxHashMap::<Label, (f64, f64)>::default();
    for piece in pieces.iter().filter(|piece| piece.samples > 0) {
        let (closed, longest_s) = runs.entry(piece.label).or_default();
        let is_whole = piece.starts_run() && piece.hole_after_s == 0.0;
        *closed += f64::from(piece.is_closed);
        *longest_s = longest_s.max(if is_whole { MOST_FILL * piece.recorded.end.0 } else { f64::INFINITY });
    }
    runs.into_iter()
        .filter(|(_, (closed, _))| *closed > RUNS_WITHIN_MARGIN)
        .map(|(label, run)| (label, run.1))
        .collect()
}

/// For each piece, all its observations of each label. They are not yet split into tracks.
fn heard_by_neighbours(
    dataset: &Dataset,
    settings: &Settings,
    pieces: &Pieces,
    clocks: &FxHashMap<MoteId, ClockSpec>,
) -> Vec<Track> {
    let only_mote = |exclusion: &&Exclusion| **exclusion == Exclusion { mote: exclusion.mote, ..Exclusion::default() };
    let excluded: FxHashSet<MoteId> = settings.exclude.iter().filter(only_mote).filter_map(|e| e.mote).collect();
    let heard_by = |&receiver: &PieceId| {
        let piece = &pieces[receiver];
        let mut heard: Vec<_> = (piece.notes(dataset))
            .filter_map(|(at, _, note)| match note.heard {
                Heard::Neighbour { sender, clock } => Some((sender, at, clock)),
                Heard::Global(_) => None,
            })
            .collect();
        // They are nearly in order of time already, so two sorts are quicker than one by both keys.
        heard.sort_by(|a, b| a.1.total_cmp(&b.1));
        heard.sort_by_key(|heard| u64::from(heard.0.mote.0) << 32 | u64::from(heard.0.count.0));
        let series = |heard: &[(Label, LocalTime, _)]| {
            let (label, clock) = (heard[0].0, clocks.get(&heard[0].0.mote).copied().unwrap_or(piece.clock));
            let observation = |&(_, at, ticks): &(Label, LocalTime, _)| Observation {
                at: at.into(),
                read: LocalTime(clock.seconds(ticks)),
                index: 0,
            };
            let observations = heard.iter().map(observation).collect();
            Track {
                observer: Observer::Piece(receiver),
                label,
                clock,
                observations,
                is_scored: true,
                is_excluded: false,
                stepped_s: 0.0,
                limits: Interval::ALWAYS,
            }
        };
        let by_sender = heard.chunk_by(|a, b| a.0 == b.0).filter(|heard| !excluded.contains(&heard[0].0.mote));
        by_sender.map(series).collect::<Vec<_>>()
    };
    let receivers: Vec<PieceId> =
        pieces.keys().filter(|&piece| !excluded.contains(&pieces[piece].label.mote)).collect();
    parallel::map(&receivers, heard_by).into_iter().flatten().collect()
}

/// The references of each label whose clock is known, and the fixes of each piece.
fn noted_with_real_time(
    listed: &[Listed],
    clock_of: impl Fn(Label) -> Option<ClockSpec>,
    fix: impl Fn(&Listed) -> Option<Fix>,
) -> Vec<Track> {
    let key = |&index: &usize| {
        let one = &listed[index];
        (one.reference.label, fix(one).map(|fix| fix.0), one.is_excluded)
    };
    let mut order: Vec<usize> = (0..listed.len()).collect();
    // Fixes are put in the order written, because a faulty receiver's times may be out of order.
    order.sort_by_key(|index| (key(index), fix(&listed[*index]).map(|fix| fix.1.seconds().to_bits())));
    let series = |indices: &[usize]| {
        let (label, piece, is_excluded) = key(&indices[0]);
        let clock = clock_of(label)?;
        let observation = |&index: &usize| {
            let one = &listed[index];
            let read = fix(one).map_or(LocalTime(clock.seconds(one.reference.clock)), |fix| fix.1);
            Observation { at: one.reference.time.into(), read, index }
        };
        let (observer, observations) =
            (piece.map_or(Observer::Reference, Observer::Fix), indices.iter().map(observation).collect());
        Some(Track {
            observer,
            label,
            clock,
            observations,
            is_scored: !is_excluded,
            is_excluded,
            stepped_s: 0.0,
            limits: Interval::ALWAYS,
        })
    };
    order.chunk_by(|a, b| key(a) == key(b)).filter_map(series).collect()
}

/// Splits observations into tracks wherever the clock jumps by anything but whole wraps. There is at least one, and
/// they are in order and still wrapped.
///
/// `ratio` is how far the clock runs in one of the observer's seconds, and `longest_s` how far it can in one run.
fn group(
    mut observations: Vec<Observation>,
    ratio: f64,
    wrap_s: f64,
    noise_s: f64,
    longest_s: f64,
) -> Vec<Vec<Observation>> {
    let follows = |last: &Observation, next: &Observation| {
        let elapsed_s = (next.at - last.at) * ratio;
        let (wrapped_s, miss_s) = split_wraps(last.read + elapsed_s - next.read, wrap_s);
        // If a new run had time to reach this reading, the tolerance is tighter, since a reboot could explain it too.
        let rate = if since_boot_s(next.read.0) < elapsed_s { CRYSTAL_RATE } else { FAULTY_RATE };
        let keeps_step = miss_s.abs() <= tolerance_s(noise_s, rate, elapsed_s.abs(), wrap_s);
        (keeps_step && elapsed_s <= longest_s).then_some((miss_s.abs(), wrapped_s))
    };
    // The first track is nearly always the only one, so it stays where it is.
    let mut len = 1;
    while let Some((_, wrapped_s)) = observations.get(len).and_then(|next| follows(&observations[len - 1], next)) {
        observations[len].read = observations[len].read + wrapped_s;
        len += 1;
    }
    let rest = observations.split_off(len);
    let mut tracks = vec![observations];
    // Most recently extended last.
    let mut open = vec![0];
    for observation in rest {
        let fit = |slot: usize| Some((follows(tracks[open[slot]].last()?, &observation)?, slot));
        match (0..open.len()).filter_map(fit).min_by(|a, b| a.0.0.total_cmp(&b.0.0)) {
            Some(((_, wrapped_s), slot)) => {
                let track = open.remove(slot);
                tracks[track].push(Observation { read: observation.read + wrapped_s, ..observation });
                open.push(track);
            }
            None => {
                if open.len() == TRACKS_KEPT_OPEN {
                    let shortest = (0..open.len()).min_by_key(|&slot| tracks[open[slot]].len());
                    open.remove(shortest.unwrap_or(0));
                }
                open.push(tracks.len());
                tracks.push(vec![observation]);
            }
        }
    }
    tracks
}

/// Joins a track to the one before it if a reboot cannot explain the jump between them. One of the two clocks then
/// stepped.
fn bridge_step(earlier: &mut Track, later: &Track, ratio: f64, wrap_s: f64) -> bool {
    let (last, next) = (earlier.last(), later.first());
    let elapsed_s = (next.at - last.at) * ratio;
    let (wrapped_s, miss_s) = split_wraps(last.read + elapsed_s - next.read, wrap_s);
    // It is no reboot if the reading is larger than a new run could have reached in the time that passed.
    let is_too_old = since_boot_s(next.read.0).min(next.read + wrapped_s - earlier.first().read) > elapsed_s;
    // Just after a wrap any reading is that small, but a reboot seldom comes so near the moment of the wrap.
    let is_at_wrap = (wrap_s - last.read.0.rem_euclid(wrap_s)..wrap_s).contains(&elapsed_s)
        && miss_s.abs() < REBOOT_AT_WRAP_CHANCE * elapsed_s;
    let is_step =
        elapsed_s > 0.0 && (is_too_old || is_at_wrap) && miss_s < elapsed_s && miss_s.abs() < largest_step_s(wrap_s);
    if is_step {
        let unwrapped = |one: &Observation| Observation { read: one.read + wrapped_s, ..*one };
        earlier.observations.extend(later.observations.iter().map(unwrapped));
        earlier.stepped_s += miss_s;
    }
    is_step
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_track_survives_wraps_and_garbage_but_not_a_reboot() {
        let heard = [(0.0, 900.0), (50.0, 950.0), (60.0, 123.0), (2200.0, 100.0), (2300.0, 5.0)];
        let observations = heard.iter().enumerate().map(|(index, &(at_s, read_s))| Observation {
            at: ObserverTime(at_s),
            read: LocalTime(read_s),
            index,
        });
        let read = |track: Vec<Observation>| track.iter().map(|observation| observation.read.0).collect::<Vec<_>>();
        let tracks: Vec<_> = group(observations.collect(), 1.0, 1000.0, 1.0, 1e4).into_iter().map(read).collect();
        assert_eq!(tracks, [vec![900.0, 950.0, 3100.0], vec![123.0], vec![5.0]]);
    }
}
