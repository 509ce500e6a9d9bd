//! Lists the ways in which two clusters could be tied: a run in one may be the same as a run in the other.

use super::count_models::{CountModels, least_age_s};
use super::lifetime::{Fit, Lifetime, sibling_fits, span_of};
use super::pairing::Pairings;
use super::state::State;
use super::{alignment, gaps, reach};
use crate::model::{Instant, Interval, Order, parallel};
use crate::timeline::ids::{NodeId, PieceId, RunId};
use crate::timeline::pieces::{Piece, Start};
use crate::timeline::streams::Kinds;
use crate::timeline::times::RunTime;
use crate::timeline::tracks::Observer;
use crate::timeline::tuning::{
    self, FIRM_CHANCE, HORIZON_S, MOST_PAIRS, MOST_UNALIGNED_PAIRS, OTHER_LOG_CHANCE, STEADY_RECORDS,
};
use crate::timeline::{largest_step_s, since_boot_s};
use typed_index_collections::TiVec;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// The second run is known only from observations.
    Seen,
    /// The two are in different streams of one mote, or one is known to [`reach`] the other.
    Sibling,
    Fix,
    /// The second node is the piece after a gap, in which the clock ran on or stepped.
    RanOn,
    Stepped,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Tie {
    pub kind: Kind,
    pub nodes: (NodeId, NodeId),
    pub runs: (RunId, RunId),
    /// How much later the second node's origin is than the first's.
    pub offset_s: f64,
    /// How much later still it may be, because the log may have paused as its clock stepped.
    pub pause_s: f64,
    /// The log odds of the tie, against the two being different runs.
    pub gain: f64,
    /// The part of its cost, beyond that of its best rival, that is for a run going on after its last record, or
    /// between the observations of one that is in no log.
    pub outlasting: f64,
    /// The part of its cost that is for anchors pausing for further wraps, as they do while the neighbours are down.
    pub waiting: f64,
    /// The observations that fall among the first run's records.
    pub inside: Option<Interval<RunTime>>,
    /// Whether the count names only one run. If such a tie does not hold, a clock stepped or a reference is wrong.
    pub is_firm: bool,
    /// Whether the count or the order of two streams of samples makes their runs likely to be one.
    pub is_paired: bool,
    /// If it comes from an alignment, which leaves out unlikely rivals: its log odds over all alignments.
    pub aligned_lead: Option<f64>,
    /// The further lead that it needs, because so many runs share its label that some will fit by coincidence.
    pub extra_margin: f64,
    /// How many references it places.
    pub references: usize,
    /// How many observations go unused if it does not hold, being taken for a run that is in no log.
    pub witnesses: usize,
}

/// The state, and what is derived from it once in each round.
pub(super) struct Round<'a> {
    pub state: &'a State<'a>,
    pub count_models: &'a CountModels,
    pairings: &'a Pairings,
    pub lifetimes: TiVec<RunId, Lifetime>,
}

impl<'a> Round<'a> {
    pub fn new(state: &'a State<'a>, count_models: &'a CountModels, pairings: &'a Pairings) -> Self {
        let lifetimes = parallel::map(&state.runs.raw, |run| Lifetime::of(state, run)).into();
        Self { state, count_models, pairings, lifetimes }
    }

    /// The piece that stands for a run: its first, but one with samples if there is any.
    pub fn main_piece(&self, run: RunId) -> PieceId {
        let pieces = &self.state.runs[run].pieces;
        pieces.iter().find(|own| self.state.pieces[own.id].kinds != Kinds::ANCHORS).unwrap_or(&pieces[0]).id
    }

    /// Whether the streams of two runs were paired by their order.
    pub fn are_paired(&self, (a, b): (RunId, RunId)) -> bool {
        self.pairings.get(self.state, a, b).is_some()
    }

    /// They come in several lists, because joining those would copy megabytes.
    pub fn all_ties(&self) -> Vec<Vec<Tie>> {
        let state = self.state;
        let is_open =
            |runs: &Vec<RunId>| runs.iter().any(|&run| state.head(run).cluster != state.head(runs[0]).cluster);
        let open: Vec<_> = state.runs_by_label(1).into_iter().filter(is_open).collect();
        let (mut lists, mut ties) = (parallel::map(&open, |runs| self.among(runs)), Vec::new());
        state.pieces.keys().skip(1).for_each(|piece| ties.extend(gaps::ties(self, piece)));
        open.iter().flatten().for_each(|&run| ties.extend(reach::ties(self, run)));
        for (node, track) in state.track_nodes().filter(|(_, track)| track.is_scored) {
            if let Observer::Fix(piece) = track.observer
                && state.node(piece).cluster != state.real_time()
            {
                let gain = (track.observations.len() as f64 / tuning::WRONG_FIX_CHANCE).ln();
                let runs = (state.node(piece).run, RunId::of_fixes(node));
                ties.push(Tie { is_firm: true, ..Tie::new(Kind::Fix, (piece.node(), node), runs, 0.0, gain) });
            }
        }
        lists.push(ties);
        lists
    }

    /// The ties among the runs of one label.
    fn among(&self, runs: &[RunId]) -> Vec<Tie> {
        let state = self.state;
        let (logged, seen): (Vec<RunId>, Vec<RunId>) = runs.iter().partition(|&&run| self.lifetimes[run].is_logged);
        let apart = |&(a, b): &(RunId, RunId)| state.head(a).cluster != state.head(b).cluster;
        if logged.is_empty() {
            return self
                .unlogged_pairs(seen)
                .into_iter()
                .filter(apart)
                .flat_map(|(a, b)| self.unlogged(a, b))
                .collect();
        }
        // Others may have seen the run for longer than its log lasts.
        let mut ages_s: Vec<(f64, RunId)> = seen.iter().map(|&run| (least_age_s(&state.runs[run]), run)).collect();
        ages_s.sort_by(|a, b| b.0.total_cmp(&a.0));
        let is_single = !self.count_models.reuses(state.runs[runs[0]].label);
        let family_s = |&run: &RunId| self.lifetimes[run].family_length_s();
        let logged_s = logged.iter().filter(|_| is_single).map(family_s).fold(0.0, f64::max);
        let age_s = |except: Option<RunId>| {
            ages_s.iter().find(|age| is_single && Some(age.1) != except).map_or(0.0, |age| age.0)
        };

        let mut streams: Vec<(PieceId, RunId)> = logged.iter().map(|&run| (self.main_piece(run), run)).collect();
        streams.sort_unstable();
        let streams: Vec<Vec<RunId>> = (streams.chunk_by(|a, b| state.pieces[a.0].stream == state.pieces[b.0].stream))
            .map(|stream| stream.iter().map(|entry| entry.1).collect())
            .collect();
        let (mut ties, mut budget) = (Vec::new(), MOST_PAIRS + tuning::PAIRS_PER_RUN * runs.len());
        if streams.len() * runs.len() > budget {
            return ties;
        }
        let mut free = Vec::new();
        for (number, own) in streams.iter().enumerate() {
            let kinds = |run: RunId| state.pieces[self.main_piece(run)].kinds;
            let siblings = logged.iter().filter(|&&run| !kinds(run).meets(kinds(own[0])));
            let length_s = |&run: &RunId| self.lifetimes[run].length_s();
            let least_s = |run: &RunId| if is_single { family_s(run) } else { length_s(run) };
            let longest_sibling_s = siblings.clone().map(least_s).fold(0.0, f64::max);
            // Under a reused count, only the sibling that the order of the streams gives a run says how long it may have
            // lasted. Among many runs it is too slow to ask.
            let sibling_s = |run: RunId| match is_single || logged.len() > tuning::CROWDED_RUNS as usize {
                true => longest_sibling_s,
                false => {
                    let may_pair =
                        |&&other: &&RunId| self.pairings.get(state, run, other).is_none_or(|pairing| pairing.is_likely);
                    siblings.clone().filter(may_pair).map(length_s).fold(0.0, f64::max)
                }
            };
            let samples_s =
                siblings.clone().filter(|&&run| kinds(run) != Kinds::ANCHORS).map(length_s).fold(0.0, f64::max);
            // Neighbours hear the run, whichever part of it a shorter table covers. Dozens of their tracks would each
            // add a slight preference for the same wrap of that table, so they are tied to the longer stream alone. So
            // are references, which would otherwise place each stretch of anchors apart from its samples.
            let is_left_to_sibling = |a: RunId, b: RunId| {
                let has_anchors = || state.runs[a].pieces.iter().any(|own| !state.pieces[own.id].notes.is_empty());
                let is_left = || match state.longest_track(&state.runs[b]).receiver() {
                    Some(_) => !has_anchors(),
                    None => kinds(a) == Kinds::ANCHORS,
                };
                is_single && self.lifetimes[a].length_s() < samples_s && is_left()
            };
            let tie = |a: RunId, b: RunId| match self.lifetimes[b].is_logged {
                true => self.siblings(a, b, age_s(None).max(logged_s)),
                false if is_left_to_sibling(a, b) => Vec::new(),
                false => {
                    let lifetime = self.lifetimes[a].lasting(age_s(Some(b)), sibling_s(a));
                    self.seen(a, if is_single { lifetime } else { lifetime.without_family() }, b)
                }
            };
            let later =
                streams.iter().enumerate().filter(|&(at, _)| at != number).map(|(at, other)| (other, at > number));
            for (others, is_due) in later.chain([(&seen, true)]) {
                let mut others = others.clone();
                others.sort_by_key(|&run| state.head(run).cluster);
                // Each pair of streams is compared directly only once. Alignment is tried from both sides, since it
                // needs one side's runs in a single cluster.
                let is_affordable = is_due && own.len() * others.len() <= budget;
                for together in others.chunk_by(|&a, &b| state.head(a).cluster == state.head(b).cluster) {
                    let is_long = |runs: usize| {
                        runs.min(together.len()) > tuning::OPENING_OBSERVATIONS
                            && runs * together.len() > MOST_UNALIGNED_PAIRS
                    };
                    if !is_affordable && !is_long(own.len()) {
                        continue;
                    }
                    free.clear();
                    free.extend(own.iter().copied().filter(|&run| apart(&(run, together[0]))));
                    if is_long(free.len()) {
                        ties.extend(alignment::ties(self, &free, together, tie));
                    } else if is_due {
                        budget = budget.saturating_sub(free.len() * together.len());
                        free.iter().for_each(|&a| together.iter().for_each(|&b| ties.extend(tie(a, b))));
                    }
                }
            }
        }
        let hides_reboots = !is_single && self.lifetimes[logged[0]].last.pauses.prevail();
        let is_one_run = !hides_reboots && logged.iter().all(|&run| self.may_be_one_run(logged[0], run));
        let mut by_seen: Vec<&mut Tie> = ties.iter_mut().filter(|tie| tie.kind == Kind::Seen).collect();
        by_seen.sort_by_key(|tie| tie.runs.1);
        let is_observed = seen.len() > 1 || logged.iter().any(|&run| !state.runs[run].tracks.is_empty());
        for ties in by_seen.chunk_by_mut(|a, b| a.runs.1 == b.runs.1) {
            self.weigh_against_unlogged(ties, is_one_run, is_observed);
        }
        ties
    }

    /// The ties of an observed run to a logged one. Their gains hold only the fit, until `weigh_against_unlogged` adds
    /// the prior.
    fn seen(&self, logged: RunId, lifetime: Lifetime, seen: RunId) -> Vec<Tie> {
        let state = self.state;
        let (times, track) = (&state.runs[seen].seen, state.longest_track(&state.runs[seen]));
        let span = span_of(times);
        let next = state.runs[logged].pieces.last().map_or(PieceId::FIRST, |last| last.id.next());
        let head = state.piece_at(state.runs[logged].head).map(|head| state.pieces[head].stream);
        let ends_log = state.pieces.get(next).is_none_or(|next| Some(next.stream) != head);
        // If a sampling step is only a few ticks, a reference could match a record's clock by chance.
        let ticks = lifetime.last.step_s * track.clock.ticks_per_second;
        let spacing =
            (track.last().read - track.first().read) * track.clock.ticks_per_second / track.observations.len() as f64;
        // If all runs share a count, any of them may have gone on beyond its records, so the distance from them is not
        // penalised twice.
        let is_fixed = self.count_models.get(track.label) == tuning::COUNT_FIXED;
        let has_only_anchors = state.pieces[self.main_piece(logged)].kinds == Kinds::ANCHORS;
        let extra_margin = self.extra_margin(logged, seen);
        // A neighbour often hears a run up to its end, and from its boot rather than from just after a wrap. With a short
        // wrap, either comes by chance more often.
        let is_regular = track.receiver().is_some() && track.observations.len() >= STEADY_RECORDS;
        let near_s = tuning::NEXT_RECORD_STEPS * spacing / track.clock.ticks_per_second;
        let throughout = (lifetime.wrap_s / (2.0 * near_s)).ln().clamp(0.0, tuning::HEARD_TO_END_GAIN);
        let may_be_from_boot =
            is_regular && lifetime.first.is_closed && span.start.since_wrap_s(lifetime.wrap_s) <= near_s;
        let tie = |mut fit: Fit| {
            fit.closed += self.past_limits(logged, seen, fit.wrapped_s);
            let ticks_from =
                |end: RunTime, at: RunTime| (at + fit.wrapped_s - end).abs() * track.clock.ticks_per_second;
            let to_last = ticks_from(lifetime.last.at, span.end);
            let gain = match track.observer {
                Observer::Reference => {
                    let is_at_record = to_last.min(ticks_from(lifetime.first.at, span.start)) < 0.5;
                    let copied = tuning::AT_RECORD_GAIN.min((tuning::AT_RECORD_CHANCE * ticks).ln_1p());
                    lifetime.read_out(span.end + fit.wrapped_s).max(if is_at_record { copied } else { 0.0 })
                }
                _ if is_regular && to_last <= tuning::NEXT_RECORD_STEPS * spacing => throughout,
                _ => 0.0,
            };
            let near = if is_fixed { 0.0 } else { fit.near };
            let is_heard_later = track.receiver().is_some() && ends_log && span.end + fit.wrapped_s > lifetime.last.at;
            let unrecorded = (fit.far + near).min(if is_heard_later {
                tuning::EARLY_DUMP_COST + tuning::EARLY_DUMP_SHARE * (fit.far + near)
            } else {
                f64::MAX
            });
            let visited = match track.observer {
                Observer::Reference => lifetime.visited(times, &fit),
                _ if may_be_from_boot && span.start + fit.wrapped_s >= RunTime(lifetime.wrap_s) => throughout,
                _ => 0.0,
            };
            let is_apart = lifetime.span().intersection(span.shifted(fit.wrapped_s)).length_s() < 0.0;
            let elsewhere = if has_only_anchors && is_apart { tuning::BEYOND_ANCHORS_COST } else { 0.0 };
            let tie = self.tie(Kind::Seen, logged, seen, &fit, gain - unrecorded - visited - elsewhere - fit.closed);
            let outlasting = if span.end + fit.wrapped_s > lifetime.last.at { unrecorded } else { 0.0 };
            let references = if track.observer == Observer::Reference { state.runs[seen].observations } else { 0 };
            Tie {
                is_firm: fit.closed == 0.0,
                outlasting,
                extra_margin,
                references,
                witnesses: self.witnesses(seen),
                ..tie
            }
        };
        lifetime.fits(times).into_iter().map(tie).collect()
    }

    /// Turns the fits of one seen run into gains against its being a run that is in no log.
    fn weigh_against_unlogged(&self, ties: &mut [&mut Tie], is_one_run: bool, has_other_observations: bool) {
        let seen = &self.state.runs[ties[0].runs.1];
        let (beyond, in_hole) = self.count_models.unlogged(self.state, seen);
        // A run beyond the log would also have gone unrecorded, for at least as long. So its chance bears the best
        // fit's cost too.
        let best = ties.iter().filter(|tie| tie.is_firm).map(|tie| tie.gain).reduce(f64::max).unwrap_or(0.0);
        let may_be_garbage = has_other_observations && seen.observations == 1;
        let chance = beyond
            * if self.count_models.reuses(seen.label) || may_be_garbage { 1.0 } else { best.min(0.0).exp() }
            + in_hole;
        for tie in ties {
            let pieces = self.state.runs[tie.runs.0]
                .pieces
                .iter()
                .take(tuning::PIECES_TRIED)
                .map(|piece| &self.state.pieces[piece.id]);
            let not_in_streams = pieces.map(|piece| self.count_models.not_in_stream(piece)).fold(1.0, f64::min);
            tie.outlasting = tie.outlasting.min(best - tie.gain).max(0.0);
            let is_other =
                |&&(piece, _): &&(PieceId, f64)| !self.may_be_one_run(self.state.node(piece).run, tie.runs.0);
            let claimed = self.state.claimed.get(&tie.nodes.1).filter(is_other).map_or(0.0, |claim| claim.1);
            tie.gain -= (chance + not_in_streams + claimed).ln();
            tie.is_firm = is_one_run && beyond + in_hole < FIRM_CHANCE;
        }
    }

    /// The ties between runs in two streams. `age_s` is as for [`Lifetime::lasting`].
    fn siblings(&self, a: RunId, b: RunId, age_s: f64) -> Vec<Tie> {
        let state = self.state;
        let piece = |run: RunId| &state.pieces[self.main_piece(run)];
        let pairing = self.pairings.get(state, a, b);
        let by_order = pairing.map(|pairing| pairing.odds_against);
        // Within one stream, the gap between two pieces says whether they are one run. Anchors alone may show no gap.
        let holds = |run: RunId, other: &Piece| {
            !(by_order.is_some() && matches!(other.start, Start::Open) && other.kinds == Kinds::ANCHORS)
                && state.runs[run].pieces.iter().any(|own| state.pieces[own.id].stream == other.stream)
        };
        if by_order == Some(f64::INFINITY) || holds(a, piece(b)) || holds(b, piece(a)) {
            return Vec::new();
        }
        let lifetimes = [a, b].map(|run| self.lifetimes[run].lasting(age_s, 0.0));
        let (count_model, is_alike) = (self.count_models.get(piece(a).label), piece(a).kinds.meets(piece(b).kinds));
        let extra_margin = self.extra_margin(a, b);
        let are_samples = [a, b].iter().all(|&run| piece(run).kinds != Kinds::ANCHORS);
        // Anchors stop whenever the neighbours do, so their stopping early says nothing.
        let has_anchors = by_order.is_some() && !are_samples;
        let are_two_boots = self.are_two_boots(a, b);
        let is_named = !is_alike && !self.count_models.reuses(piece(a).label);
        let is_paired = are_samples && (is_named || pairing.is_some_and(|pairing| pairing.is_likely));
        let later_start_s = |fit: &Fit| lifetimes[1].first.at + fit.wrapped_s - lifetimes[0].first.at;
        let tie = |(fit, ending): (Fit, f64)| {
            let apart_s = lifetimes[0].apart_s(&lifetimes[1], fit.wrapped_s);
            let chance = match is_alike {
                false if self.count_models.reuses(piece(a).label) => by_order.map_or(
                    tuning::NO_SIBLING_CHANCE.min(tuning::NO_SIBLING_FACTOR * count_model.run_beyond_flash),
                    |odds| odds.max(tuning::LEAST_PAIRING_ODDS),
                ),
                false => count_model.run_beyond_table,
                true if are_two_boots && piece(a).pace.is_same_reading(0.0, later_start_s(&fit)) => return None,
                true if apart_s <= 0.0 => self.side_by_side(a, b, fit.wrapped_s)?,
                // One takes up where the other stops, as when a log is erased at each download.
                true => {
                    let nearness = apart_s.max(piece(a).pace.ordinary_s) / self.range_s(a, b, fit.wrapped_s);
                    OTHER_LOG_CHANCE * nearness.min(1.0)
                }
            };
            let ending = if is_alike {
                ending.min(0.0)
            } else if has_anchors {
                ending.max(0.0)
            } else {
                ending
            };
            Some(Tie {
                extra_margin,
                is_paired,
                ..self.tie(Kind::Sibling, a, b, &fit, ending - chance.ln() - fit.cost())
            })
        };
        sibling_fits(lifetimes, if is_named { tuning::PAUSED_TABLE_COST } else { f64::INFINITY })
            .into_iter()
            .filter_map(tie)
            .collect()
    }

    /// For two runs with the same kinds of record that overlap, the chance that they only happen to.
    /// `None` if they cannot be one run.
    pub fn side_by_side(&self, a: RunId, b: RunId, wrapped_s: f64) -> Option<f64> {
        let [one, other] = [a, b].map(|run| &self.state.pieces[self.state.runs[run].pieces[0].id]);
        let (are_two_boots, range_s) = (self.are_two_boots(a, b), self.range_s(a, b, wrapped_s));
        let [a, b] = [a, b].map(|run| self.lifetimes[run]);
        let are_two_chips = one.order == Order::Addressed && other.order == Order::Addressed && one.file != other.file;
        let ends_s = (b.first.at + wrapped_s - a.first.at).abs() + (b.last.at + wrapped_s - a.last.at).abs();
        let chance = ((ends_s + one.pace.ordinary_s) / range_s).powi(2).clamp(tuning::LEAST_SIDE_BY_SIDE_CHANCE, 1.0);
        (one.stream != other.stream && !are_two_chips && !are_two_boots).then_some(chance)
    }

    /// How far the readings of two logs could have been apart by chance. Runs that share a count all start near zero,
    /// so theirs range only as far as the longer goes.
    fn range_s(&self, a: RunId, b: RunId, wrapped_s: f64) -> f64 {
        let (one, other) = (&self.lifetimes[a], &self.lifetimes[b]);
        let reached_s = since_boot_s(one.last.at.max(other.last.at + wrapped_s).0);
        let is_reused = self.count_models.reuses(self.state.runs[a].label);
        one.wrap_s.min(HORIZON_S).min(if is_reused { reached_s } else { f64::INFINITY })
    }

    /// Whether two runs each start at a boot, under a count that is reused.
    fn are_two_boots(&self, a: RunId, b: RunId) -> bool {
        let are_boots = self.lifetimes[a].first.is_closed && self.lifetimes[b].first.is_closed;
        are_boots && self.count_models.reuses(self.state.runs[a].label)
    }

    /// Whether the logs allow two runs of one label to be the same run.
    pub fn may_be_one_run(&self, a: RunId, b: RunId) -> bool {
        let [one, other] = [a, b].map(|run| self.state.runs[run].pieces[0].id);
        self.state.may_be_one_run(one, other, self.lifetimes[a].first.is_closed && self.lifetimes[b].first.is_closed)
    }

    /// Enough pairs of runs to connect the observations of a label that no log holds. Comparing every pair would be too
    /// slow.
    fn unlogged_pairs(&self, mut runs: Vec<RunId>) -> Vec<(RunId, RunId)> {
        let size = |run: RunId| self.state.clusters[self.state.head(run).cluster].nodes.len();
        runs.sort_by_key(|&run| std::cmp::Reverse((self.state.head(run).cluster == self.state.real_time(), size(run))));
        let partners = |at: usize| {
            (0..at.min(tuning::HUB_CLUSTERS))
                .chain(at.saturating_sub(2).max(tuning::HUB_CLUSTERS)..at)
                .map(move |other| (other, at))
        };
        (0..runs.len()).flat_map(partners).map(|(a, b)| (runs[a], runs[b])).collect()
    }

    fn unlogged(&self, a: RunId, b: RunId) -> Vec<Tie> {
        let run = &self.state.runs[b];
        let fits = self.lifetimes[a].beside(&self.lifetimes[b]).fits(&run.seen);
        let fewest = run.observations.min(self.state.runs[a].observations) as f64;
        let chance = self.count_models.get(run.label).runs_differ + tuning::GARBAGE_CHANCE / fewest.powi(2);
        let least = fits.iter().map(Fit::cost).fold(f64::INFINITY, f64::min);
        let extra_margin = self.extra_margin(a, b);
        let tie = |fit: &Fit| Tie {
            extra_margin,
            outlasting: fit.cost() - least,
            inside: None,
            is_firm: chance < FIRM_CHANCE,
            witnesses: self.witnesses(a).min(self.witnesses(b)),
            ..self.tie(Kind::Seen, a, b, fit, least - fit.cost() - self.past_limits(a, b, fit.wrapped_s) - chance.ln())
        };
        fits.iter().map(tie).collect()
    }

    /// The cost of two runs being one, if it would last through a time in which its mote was heard with another count.
    /// The origin of `b` is `wrapped_s` later.
    fn past_limits(&self, a: RunId, b: RunId, wrapped_s: f64) -> f64 {
        let [one, other] = [a, b].map(|run| &self.state.runs[run]);
        let step_s = largest_step_s(one.wrap_s);
        let passes = |span: Interval<RunTime>, limits: Interval<RunTime>| {
            span.start < limits.start - step_s || span.end > limits.end + step_s
        };
        let is_past = passes(self.lifetimes[a].span(), other.limits.shifted(wrapped_s))
            || passes(self.lifetimes[b].span().shifted(wrapped_s), one.limits);
        if is_past { tuning::CONTRADICTION_COST } else { 0.0 }
    }

    /// See [`Tie::witnesses`]. References under a count that is used once do not count, since the solver gets them all.
    fn witnesses(&self, seen: RunId) -> usize {
        let run = &self.state.runs[seen];
        let is_heard = self.state.longest_track(run).receiver().is_some();
        if is_heard || self.count_models.reuses(run.label) { run.observations } else { 0 }
    }

    /// The most that the margin grows by for the ties of a run.
    pub fn among_hundreds(&self, run: RunId) -> f64 {
        let run = &self.state.runs[run];
        let is_heard = run.pieces.is_empty() && self.state.longest_track(run).receiver().is_some();
        let is_one_series = !is_heard || !self.count_models.has_several_observers(run.label);
        if is_one_series { tuning::HUNDREDS_SERIES_LEAD } else { tuning::HUNDREDS_LEAD }
    }

    fn extra_margin(&self, a: RunId, b: RunId) -> f64 {
        let crowding = self.count_models.other_runs(self.state.runs[a].label) / tuning::RUNS_WITHIN_MARGIN;
        (crowding * crowding.max(1.0) * (crowding * tuning::RUNS_WITHIN_MARGIN / tuning::CROWDED_RUNS).max(1.0))
            .ln_1p()
            .min(self.among_hundreds(b))
    }

    fn tie(&self, kind: Kind, a: RunId, b: RunId, fit: &Fit, gain: f64) -> Tie {
        let heads = (self.state.runs[a].head, self.state.runs[b].head);
        Tie { inside: fit.inside, ..Tie::new(kind, heads, (a, b), fit.wrapped_s, gain) }
    }
}

impl Tie {
    pub fn new(kind: Kind, nodes: (NodeId, NodeId), runs: (RunId, RunId), offset_s: f64, gain: f64) -> Self {
        let (pause_s, outlasting, inside, is_firm, is_paired, aligned_lead, extra_margin, references, witnesses) =
            Default::default();
        Self {
            kind,
            nodes,
            runs,
            offset_s,
            pause_s,
            gain,
            outlasting,
            waiting: 0.0,
            inside,
            is_firm,
            is_paired,
            aligned_lead,
            extra_margin,
            references,
            witnesses,
        }
    }

    pub fn spans_gap(&self) -> bool {
        matches!(self.kind, Kind::RanOn | Kind::Stepped)
    }
}
