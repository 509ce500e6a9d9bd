//! Sets the hypotheses against one another, and finds by how much the best for each pair of clusters leads.

use super::hypotheses::{Hypothesis, Pair};
use super::runs::may_be_two;
use super::ties::{Kind, Round, Tie};
use super::{odds, order};
use crate::model::Interval;
use crate::timeline::ids::RunId;
use crate::timeline::streams::Kinds;
use crate::timeline::times::RunTime;
use crate::timeline::tuning::{self, OTHER_LOG_CHANCE};
use crate::timeline::{largest_step_s, split_wraps};
use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

/// One hypothesis's assumption that a run is the same as a run in another cluster.
struct Association {
    run: RunId,
    target: RunId,
    /// The pair, the hypothesis and the tie.
    at: (usize, usize, usize),
    odds: f64,
}

/// What a hypothesis loses because a third cluster could explain one of its observations as well.
pub(super) struct Discount {
    pub pair: usize,
    pub hypothesis: usize,
    pub cost: f64,
}

/// The runs that a tie says are of another, each with that other.
fn claims(round: &Round, tie: &Tie) -> impl Iterator<Item = (RunId, RunId)> + use<> {
    let count = match tie.kind {
        Kind::Seen => usize::from(round.lifetimes[tie.runs.0].is_logged),
        Kind::Sibling => 2,
        _ => 0,
    };
    [(tie.runs.1, tie.runs.0), tie.runs].into_iter().take(count)
}

/// The positions of the pairs that claim a run which another pair claims too. Where counts rise, few do.
pub(super) fn contested(round: &Round, pairs: &[Pair]) -> Vec<usize> {
    let (mut claimant, mut is_contested) = (TiVec::from(vec![None; round.lifetimes.len()]), vec![false; pairs.len()]);
    for (number, pair) in pairs.iter().enumerate() {
        let ties = pair.hypotheses.iter().flat_map(|one| &one.ties);
        for (run, _) in ties.flat_map(|(tie, _)| claims(round, tie)) {
            let first: usize = *claimant[run].get_or_insert(number);
            if first != number {
                (is_contested[first], is_contested[number]) = (true, true);
            }
        }
    }
    (0..pairs.len()).filter(|&number| is_contested[number]).collect()
}

/// Each observation is of one run only. `has_rival` selects the ties to look at, in the [`contested`] pairs.
pub(super) fn discounts(
    round: &Round,
    pairs: &[Pair],
    contested: &[usize],
    has_rival: impl Fn(&Pair, &Tie) -> bool,
) -> Vec<Discount> {
    let mut associations = Vec::new();
    for &number in contested {
        let pair = &pairs[number];
        let (start, all) = (associations.len(), odds::total(pair.hypotheses.iter().map(|one| one.score).chain([0.0])));
        for (index, hypothesis) in pair.hypotheses.iter().enumerate() {
            for (position, (tie, _)) in hypothesis.ties.iter().enumerate().filter(|(_, tie)| has_rival(pair, &tie.0)) {
                let (at, odds) = ((number, index, position), hypothesis.score);
                associations.extend(claims(round, tie).map(|(run, target)| Association { run, target, at, odds }));
            }
        }
        // Each association's odds are taken against the pair's hypotheses that do not use its run.
        associations[start..].sort_by_key(|association| association.run);
        for alike in associations[start..].chunk_by_mut(|a, b| a.run == b.run) {
            let share = (odds::total(alike.iter().map(|association| association.odds)) - all).exp();
            let without = if share < 1.0 - 1e-9 { all + (1.0 - share).ln() } else { 0.0 };
            alike.iter_mut().for_each(|association| {
                association.odds = (association.odds - without).min(stake(pairs, association.at))
            });
        }
    }
    associations
        .sort_by(|a, b| (a.run, a.at.0, a.target).cmp(&(b.run, b.at.0, b.target)).then(b.odds.total_cmp(&a.odds)));
    let tie = |one: &Association| &pairs[one.at.0].hypotheses[one.at.1].ties[one.at.2].0;
    let mut discounts = Vec::new();
    for alike in associations.chunk_by(|a, b| a.run == b.run) {
        // Sum the odds over a target's wraps, and give them one discount. `Ranking` compares the wraps.
        let targets = alike.chunk_by(|a, b| (a.at.0, a.target) == (b.at.0, b.target));
        let mut targets: Vec<_> = targets.map(|wraps| (wraps, odds::total(wraps.iter().map(|one| one.odds)))).collect();
        targets.sort_by(|a, b| b.1.total_cmp(&a.1));
        let against = |own: &Association, others: &[(&[Association], f64)]| {
            let rivals = others.iter().filter(|other| other.0[0].at.0 != own.at.0).map(|&(wraps, odds)| {
                odds + exclusion(round, (own.target, tie(own)), (wraps[0].target, tie(&wraps[0]))).ln()
            });
            odds::total(rivals)
        };
        let (strong, weak) = targets.split_at(targets.len().min(tuning::ASSOCIATIONS_COMPARED));
        // The weak rivals' odds are worked out once for each pair, so that this shortcut favours no target.
        let mut by_weak = FxHashMap::default();
        for &(wraps, _) in &targets {
            let rest = *by_weak
                .entry(wraps[0].at.0)
                .or_insert_with(|| against(&wraps[0], &weak[..weak.len().min(tuning::ASSOCIATIONS_SUMMED)]));
            let discount = |own: &Association| odds::total([against(own, strong), rest, 0.0]).min(stake(pairs, own.at));
            discounts.extend(wraps.iter().map(|own| Discount {
                pair: own.at.0,
                hypothesis: own.at.1,
                cost: discount(own),
            }));
        }
    }
    discounts
}

/// A discount says that an observation may be of another run, and must not choose among the wraps of one. So each rival
/// wrap gets back what it lost beyond the best.
pub(super) fn level_wraps(pairs: &mut [Pair], discounts: &[Discount]) {
    let mut lost = FxHashMap::<usize, Vec<f64>>::default();
    for &Discount { pair, hypothesis, cost } in discounts.iter().filter(|one| one.cost > 0.0) {
        lost.entry(pair).or_insert_with(|| vec![0.0; pairs[pair].hypotheses.len()])[hypothesis] += cost;
    }
    for (pair, lost) in lost {
        let all = &mut pairs[pair].hypotheses;
        let Some(best) = (0..all.len()).max_by(|&a, &b| all[a].score.total_cmp(&all[b].score)) else { continue };
        let (runs, score) = (all[best].ties[0].0.runs, all[best].score);
        for (rival, own) in all.iter_mut().zip(&lost).filter(|(one, _)| one.ties[0].0.runs == runs) {
            if *own > lost[best] {
                rival.score = (rival.score + own - lost[best]).min(score.next_down());
            }
        }
    }
}

/// What a hypothesis would lose with one of its ties.
fn stake(pairs: &[Pair], (pair, index, position): (usize, usize, usize)) -> f64 {
    match &pairs[pair].hypotheses[index].ties[..] {
        [_] => f64::INFINITY,
        // Without the first tie, the second loses its gain for agreeing too.
        [(tie, gain), (next, agreeing), ..] if position == 0 && !tie.spans_gap() => {
            (gain + agreeing - next.gain).max(0.0)
        }
        ties => ties[position].1,
    }
}

/// The chance that two logged runs, both of which fit one observation, are different runs.
fn exclusion(round: &Round, (a, one): (RunId, &Tie), (b, other): (RunId, &Tie)) -> f64 {
    let [first, second] = [a, b].map(|run| &round.state.pieces[round.state.runs[run].pieces[0].id]);
    if first.stream != second.stream && !first.kinds.meets(second.kinds) {
        return 0.0;
    }
    let reboot = round.count_models.get(first.label).reboot_in_gap;
    // A clock that was set back shows some readings on both sides of a gap.
    let repeated_s = if first.stream == second.stream { largest_step_s(first.wrap_s()) } else { 0.0 };
    let leads_into =
        |x: Interval<RunTime>, y: Interval<RunTime>| x.start < y.start && x.end < y.end && x.end < y.start + repeated_s;
    match one.inside.zip(other.inside).filter(|_| one.kind == Kind::Seen) {
        _ if !round.may_be_one_run(a, b) => 1.0,
        Some((x, y)) if !leads_into(x, y) && !leads_into(y, x) => {
            round.side_by_side(a, b, one.offset_s - other.offset_s).unwrap_or(1.0)
        }
        // The track runs from the records of one into those of the other.
        Some(_) => 0.0,
        None if first.stream == second.stream => reboot * despite_spanning(round, [(a, one), (b, other)]),
        None => reboot.max(OTHER_LOG_CHANCE) * despite_spanning(round, [(a, one), (b, other)]),
    }
}

/// The share of that chance that is left if one run would span both targets, in the order written. A track or another
/// stream may go on through any number of gaps in a log.
fn despite_spanning(round: &Round, targets: [(RunId, &Tie); 2]) -> f64 {
    let mut placed = targets.map(|(run, tie)| {
        let (spanning, later_s) =
            if run == tie.runs.1 { (tie.runs.0, tie.offset_s) } else { (tie.runs.1, -tie.offset_s) };
        let span = round.lifetimes[run].span().shifted(later_s);
        (round.lifetimes[spanning].span().intersection(span).length_s() >= 0.0).then(|| (round.main_piece(run), span))
    });
    placed.sort_by_key(|one| one.map(|(id, _)| id));
    let [Some((id, earlier)), Some((_, later))] = placed else { return 1.0 };
    let piece = &round.state.pieces[id];
    // Among samples, that would also let a piece lie at a wrong wrap with no rival, unless the logs are too short.
    let is_short = |run: RunId| round.lifetimes[run].family_length_s() < round.lifetimes[run].wrap_s / 2.0;
    let are_short = targets.iter().all(|(_, tie)| is_short(tie.runs.0) && is_short(tie.runs.1));
    let is_plain = piece.kinds == Kinds::ANCHORS || are_short && earlier.end <= later.start;
    // Under a reused count they may be of two runs, but the pairing of the streams has weighed that already.
    let are_paired = piece.kinds == Kinds::ANCHORS
        && earlier.end <= later.start
        && targets.iter().all(|(_, tie)| round.are_paired(tie.runs));
    let is_named = !round.count_models.reuses(piece.label);
    match earlier.start < later.start {
        true if targets[0].1.kind == Kind::Seen || is_plain && is_named || are_paired => 0.0,
        // A second run would be missing from the spanning stream too.
        true if is_named && earlier.end <= later.start => tuning::NO_SIBLING_CHANCE,
        _ => 1.0,
    }
}

/// Whether the best hypothesis would leave another's series of observations unused, where no later stage can weigh it.
/// That does not matter for references that are clearly outvoted.
fn is_left_over(other: &Hypothesis, best: &Hypothesis) -> bool {
    let references = other.references() as f64;
    let is_outvoted = references > 0.0 && references < tuning::AMBIGUOUS_SUPPORT * best.references() as f64;
    // One or two observations may be garbage, but no sooner than as few that the best rests on.
    let own: usize = best.ties.iter().map(|tie| tie.0.witnesses).sum();
    let enough = if own > 0 { own.min(tuning::REUSE_OBSERVATIONS) } else { tuning::REUSE_OBSERVATIONS };
    let has_series = other.ties.iter().any(|tie| tie.0.witnesses >= enough);
    has_series && !is_outvoted && (other.shift_s - best.shift_s).abs() > tuning::MOST_SEEN_STEP_S
}

/// Whether as many references nearly agree with the best hypothesis but for whole wraps, and cannot be of its wrap. The
/// solver would see only the small disagreement that is left.
fn is_other_wrap(pair: &Pair, other: &Hypothesis, best: &Hypothesis) -> bool {
    let (wrapped_s, miss_s) = split_wraps(other.shift_s - best.shift_s, pair.wrap_s);
    let is_at_best = |one: &Hypothesis| {
        one.ties[0].0.runs == other.ties[0].0.runs && (one.shift_s - best.shift_s).abs() < pair.wrap_s / 2.0
    };
    other.references() >= best.references().max(1)
        && wrapped_s != 0.0
        && miss_s.abs() < largest_step_s(pair.wrap_s)
        && !pair.hypotheses.iter().any(is_at_best)
}

/// Whether a lone reference is wrong, whatever the count says. It was taken between others that agree, on the same
/// logged run, and puts the boot too near theirs for another run to have come between.
fn is_outvoted_on_one_run(other: &Hypothesis, best: &Hypothesis) -> bool {
    let [(lone, _)] = other.ties[..] else { return false };
    let Some(at) = lone.inside.filter(|_| lone.references == 1).map(|seen| seen.end + lone.offset_s) else {
        return false;
    };
    let apart_s = (other.shift_s - best.shift_s).abs();
    let spans_it = |(tie, _): &(Tie, f64)| {
        let seen = tie.inside.filter(|_| tie.references > 1 && tie.runs.0 == lone.runs.0);
        seen.is_some_and(|seen| seen.shifted(tie.offset_s).distance_s(at) == 0.0)
    };
    apart_s < tuning::MOST_SEEN_STEP_S && !may_be_two(at, apart_s) && best.ties.iter().any(spans_it)
}

/// The hypotheses of a pair, ranked.
pub(super) struct Ranking<'a> {
    pub pair: &'a Pair,
    pub best: &'a Hypothesis,
    pub rivals: Vec<&'a Hypothesis>,
    /// The log odds of the best, against all its rivals together and against every tie being a coincidence.
    pub lead: f64,
    /// What was taken off that lead, because so many runs share a label.
    pub extra_margin: f64,
}

impl<'a> Ranking<'a> {
    pub fn of(pair: &'a Pair, score: impl Fn(&Hypothesis) -> f64) -> Option<Self> {
        let best = pair.hypotheses.iter().max_by(|a, b| score(a).total_cmp(&score(b)))?;
        let mut own: Vec<RunId> = best.ties.iter().filter(|tie| !tie.0.spans_gap()).map(|tie| tie.0.runs.1).collect();
        own.sort_unstable();
        // A hypothesis that ties other observations to the same runs is no rival for run or wrap. It means that a clock
        // stepped or a reference is wrong, which later stages handle.
        let is_same_answer = |other: &Hypothesis| {
            !own.is_empty()
                && other.ties.iter().all(|(tie, _)| own.binary_search(&tie.runs.1).is_err())
                && (other.ties.iter().all(|(tie, _)| tie.is_firm) || is_outvoted_on_one_run(other, best))
                && !is_left_over(other, best)
                && !is_other_wrap(pair, other, best)
        };
        let rivals: Vec<_> =
            pair.hypotheses.iter().filter(|other| !std::ptr::eq(*other, best) && !is_same_answer(other)).collect();
        let extra_margin = best.ties.iter().map(|tie| tie.0.extra_margin).fold(f64::INFINITY, f64::min);
        let coincidence = order::coincidence(pair, best);
        let lead =
            score(best) - odds::total(rivals.iter().map(|rival| score(rival)).chain([coincidence])) - extra_margin;
        // Its order was scored against the few rivals that an alignment kept, so the alignment has the last word.
        let aligned = best.ties.iter().map(|tie| tie.0.aligned_lead.unwrap_or(f64::INFINITY));
        let lead = lead.min(aligned.fold(f64::NEG_INFINITY, f64::max));
        // A vague shift has close rivals of its own.
        let lead = if best.pause_s() > 0.0 { lead.min(0.0) } else { lead };
        Some(Self { pair, best, rivals, lead, extra_margin })
    }
}
