//! Deals with the tracks that are left over, because their time agrees with that of no run.

use super::count_models::CountModels;
use super::lifetime::{Lifetime, span_of};
use super::runs::{gain, tolerance};
use super::state::State;
use crate::model::Interval;
use crate::timeline::ids::{RunId, TrackId};
use crate::timeline::is_mistake_size;
use crate::timeline::times::RunTime;
use crate::timeline::tracks::Observer;
use crate::timeline::tuning::{self, FIRM_CHANCE, LIKELY_LEAD, MOST_SEEN_STEP_S};
use typed_index_collections::TiVec;

/// A run and a wrap that a stray track may be of.
struct Adoption {
    run: RunId,
    wrapped_s: f64,
    gain: f64,
    /// How far their origins differ, and how far they may without a step or a mistake.
    miss_s: f64,
    tolerance_s: f64,
}

/// Whether a stray series may be of a logged run whose clock stalled, at readings where nothing else saw that run. It
/// may as well be of a run in no log, so it is not adopted, but the run is in doubt by that much.
fn may_be_stall(state: &State, stray: RunId, fit: &Adoption) -> bool {
    let (run, series) = (&state.runs[fit.run], &state.runs[stray]);
    let seen = span_of(&series.seen).shifted(fit.wrapped_s);
    let is_later = state.head(stray).origin > state.head(fit.run).origin + fit.wrapped_s;
    let is_beyond = |own: Interval<RunTime>| if is_later { own.end <= seen.start } else { seen.end <= own.start };
    let is_noted = state.longest_track(series).receiver().is_none();
    // One observation may be garbage, but a garbled anchor seldom lands so near.
    (series.observations > 1 || !is_noted && fit.miss_s < MOST_SEEN_STEP_S)
        && (fit.tolerance_s..tuning::LONGEST_STALL_S).contains(&fit.miss_s)
        && run.seen_span().is_some_and(is_beyond)
        && Lifetime::of(state, run).span().overlaps(seen)
        && !(is_noted && is_mistake_size(fit.miss_s, fit.tolerance_s, None))
}

/// Assigns each track that agrees with no run to the run that it must be of. Later stages then decide whether a clock
/// stepped or a reference is wrong. Returns, for each track, how far it disagrees with its run; 0 if it agrees.
pub(super) fn adopt(state: &mut State, count_models: &CountModels) -> TiVec<TrackId, f64> {
    let unscored = state.tracks.keys().filter(|&track| !state.tracks[track].is_scored);
    let unscored: Vec<_> =
        unscored.filter(|&track| !matches!(state.tracks[track].observer, Observer::Fix(_))).collect();
    state.runs.extend(unscored.into_iter().map(|track| state.run_of_track(track)).collect::<Vec<_>>());
    state.runs.sort_by_key(|run| run.label);
    state.number_runs();
    let mut misses_s = TiVec::from(vec![0.0; state.tracks.len()]);
    for label in state.runs_by_label(0) {
        let has_log = label.iter().any(|&run| !state.runs[run].pieces.is_empty());
        let is_known = |&run: &RunId| {
            if has_log { !state.runs[run].pieces.is_empty() } else { state.is_heard(&state.runs[run]) }
        };
        let (mut known, strays): (Vec<RunId>, Vec<RunId>) = label.into_iter().partition(is_known);
        let place = |state: &State, run: RunId| (state.head(run).cluster, state.head(run).origin);
        known.sort_by(|&a, &b| place(state, a).partial_cmp(&place(state, b)).unwrap_or(std::cmp::Ordering::Equal));
        let lifetimes: Vec<Lifetime> = known.iter().map(|&run| Lifetime::of(state, &state.runs[run])).collect();
        for stray in strays {
            let (seen, track) = (&state.runs[stray], state.longest_track(&state.runs[stray]));
            let start = known
                .partition_point(|&run| place(state, run) < place(state, stray))
                .saturating_sub(tuning::STRAY_REACH);
            let mut fits: Vec<Adoption> = Vec::new();
            for (&run, lifetime) in known.iter().zip(&lifetimes).skip(start).take(2 * tuning::STRAY_REACH) {
                let is_together = state.head(run).cluster == state.head(stray).cluster;
                let by_time = is_together.then(|| state.apart(run, stray).0 * lifetime.wrap_s);
                let by_reading =
                    lifetime.fits(&seen.seen).into_iter().map(|fit| fit.wrapped_s).filter(|&s| Some(s) != by_time);
                for wrapped_s in by_reading.chain(by_time).filter(|_| is_together || track.is_excluded) {
                    let (gain, miss_s) = gain(state, count_models, (run, lifetime), stray, wrapped_s);
                    let tolerance_s = tolerance(state, run, lifetime).faulty_s;
                    fits.push(Adoption { run, wrapped_s, gain, miss_s: miss_s.abs(), tolerance_s });
                }
            }
            fits.sort_by(|a, b| b.gain.total_cmp(&a.gain));
            let Some(&Adoption { run, wrapped_s, gain, miss_s, tolerance_s }) = fits.first() else { continue };
            let (beyond, in_hole) = count_models.unlogged(state, seen);
            let is_adopted = match track.observer {
                Observer::Reference if track.is_excluded => true,
                Observer::Reference if beyond + in_hole < FIRM_CHANCE && !count_models.reuses(seen.label) => true,
                _ if miss_s > MOST_SEEN_STEP_S => false,
                _ => gain > LIKELY_LEAD && fits.get(1).is_none_or(|next| gain > next.gain + LIKELY_LEAD),
            };
            if is_adopted {
                seen.tracks
                    .iter()
                    .for_each(|track| misses_s[track.id] = if miss_s > tolerance_s { miss_s } else { 0.0 });
                state.join(run, stray, (wrapped_s / state.runs[run].wrap_s).round());
            } else if has_log && known.iter().all(|&run| state.head(run).cluster == state.head(stray).cluster) {
                let stalls = fits.iter().filter(|fit| may_be_stall(state, stray, fit));
                if let Some(&Adoption { run, miss_s, .. }) = stalls.min_by(|a, b| a.miss_s.total_cmp(&b.miss_s)) {
                    let head = &mut state.nodes[state.runs[run].head];
                    head.doubt_s = head.doubt_s.max(miss_s);
                }
            }
        }
    }
    state.number_runs();
    misses_s
}
