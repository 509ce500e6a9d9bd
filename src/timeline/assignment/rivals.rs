//! Sets the hypotheses against one another, and finds by how much the best for each pair of clusters leads.

use super::hypotheses::{Hypothesis, Pair};
use super::odds;
use super::ties::{Kind, Survey, Tie};
use crate::timeline::tuning::{AMONG_HUNDREDS, LONG_DOWNTIME, OTHER_LOG_CHANCE};

/// How many of the strongest claims on a run are looked at one by one. The rest all count as rivals.
const CLAIMS_COMPARED: usize = 6;

/// A hypothesis takes a run to be the same as one in another cluster.
struct Claim {
    run: usize,
    target: usize,
    /// The pair, the hypothesis and the tie.
    at: (usize, usize, usize),
    odds: f64,
}

/// A sighting is of one run. So a hypothesis gains less from one that a third cluster could explain as well.
pub(super) fn discount_shared_sightings(survey: &Survey, pairs: &mut [Pair]) {
    let mut claims = Vec::new();
    for (number, pair) in pairs.iter().enumerate() {
        let (start, all) = (claims.len(), odds::total(pair.hypotheses.iter().map(|one| one.score).chain([0.0])));
        for (index, hypothesis) in pair.hypotheses.iter().enumerate() {
            for (position, (tie, _)) in hypothesis.ties.iter().enumerate() {
                let claim =
                    |(target, run)| Claim { run, target, at: (number, index, position), odds: hypothesis.score };
                match tie.kind {
                    Kind::Seen if survey.lifetimes[tie.runs.0].is_logged => claims.push(claim(tie.runs)),
                    Kind::Sibling => claims.extend([claim(tie.runs), claim((tie.runs.1, tie.runs.0))]),
                    _ => {}
                }
            }
        }
        // Each claim's odds are against the pair's hypotheses that leave its run alone.
        claims[start..].sort_by_key(|claim| claim.run);
        for alike in claims[start..].chunk_by_mut(|a, b| a.run == b.run) {
            let share = (odds::total(alike.iter().map(|claim| claim.odds)) - all).exp();
            let without = if share < 1.0 - 1e-9 { all + (1.0 - share).ln() } else { 0.0 };
            alike.iter_mut().for_each(|claim| claim.odds = (claim.odds - without).min(stake(pairs, claim.at)));
        }
    }
    claims.sort_by(|a, b| a.run.cmp(&b.run).then(b.odds.total_cmp(&a.odds)));
    let mut discounts = Vec::new();
    for alike in claims.chunk_by(|a, b| a.run == b.run) {
        let (strong, weak) = alike.split_at(alike.len().min(CLAIMS_COMPARED));
        let tie = |claim: &Claim| &pairs[claim.at.0].hypotheses[claim.at.1].ties[claim.at.2].0;
        let against = |own: &Claim, other: &Claim| {
            let is_other_pair = own.at.0 != other.at.0;
            is_other_pair
                .then(|| other.odds + exclusion(survey, (own.target, tie(own)), (other.target, tie(other))).ln())
        };
        let rest = odds::total(weak.iter().map(|other| other.odds));
        for (rank, own) in alike.iter().enumerate() {
            let rest = if rank < CLAIMS_COMPARED {
                odds::total(weak.iter().filter_map(|other| against(own, other)))
            } else {
                rest
            };
            let rivals = strong.iter().filter_map(|other| against(own, other)).chain([0.0, rest]);
            discounts.push((own.at, odds::total(rivals).min(stake(pairs, own.at))));
        }
    }
    discounts.into_iter().for_each(|((pair, index, _), discount)| pairs[pair].hypotheses[index].score -= discount);
}

/// What a hypothesis would lose with one of its ties.
fn stake(pairs: &[Pair], (pair, index, position): (usize, usize, usize)) -> f64 {
    match &pairs[pair].hypotheses[index].ties[..] {
        [_] => f64::INFINITY,
        // Without the leading tie, the next has nothing to agree with.
        [(tie, gain), (next, agreeing), ..] if position == 0 && !tie.spans_gap() => {
            (gain + agreeing - next.gain).max(0.0)
        }
        ties => ties[position].1,
    }
}

/// The chance that two logged runs, both of which fit one sighting, are different runs.
fn exclusion(survey: &Survey, (a, one): (usize, &Tie), (b, other): (usize, &Tie)) -> f64 {
    let [first, second] = [a, b].map(|run| &survey.state.pieces[survey.state.runs[run].pieces[0].0]);
    if first.stream != second.stream && !first.kinds.meets(second.kinds) {
        return 0.0;
    }
    let reboot = survey.habits.get(first.label).reboot_in_gap;
    match one.inside_s.zip(other.inside_s).filter(|_| one.kind == Kind::Seen) {
        _ if !survey.may_be_one_run(a, b) => 1.0,
        Some((x, y)) if x.0 <= y.1 && y.0 <= x.1 => {
            survey.side_by_side(a, b, one.offset_s - other.offset_s).unwrap_or(1.0)
        }
        // The track runs from the records of one into those of the other.
        Some(_) => 0.0,
        None if first.stream == second.stream => reboot,
        None => reboot.max(OTHER_LOG_CHANCE),
    }
}

/// The best hypothesis of a pair.
pub(super) struct Verdict<'a> {
    pub pair: &'a Pair,
    pub best: &'a Hypothesis,
    pub rivals: Vec<&'a Hypothesis>,
    /// Over the rivals together, and every tie being a coincidence.
    pub lead: f64,
}

impl<'a> Verdict<'a> {
    pub fn of(pair: &'a Pair, score: impl Fn(&Hypothesis) -> f64) -> Option<Self> {
        let best = pair.hypotheses.iter().max_by(|a, b| score(a).total_cmp(&score(b)))?;
        let mut own: Vec<usize> = best.ties.iter().filter(|tie| !tie.0.spans_gap()).map(|tie| tie.0.runs.1).collect();
        own.sort_unstable();
        // Other sightings of the same runs raise no doubt about run or wrap. Either a clock stepped or a reference is
        // wrong, and later stages see both sides.
        let is_same_answer = |other: &Hypothesis| {
            !own.is_empty() && other.ties.iter().all(|(tie, _)| tie.is_firm && own.binary_search(&tie.runs.1).is_err())
        };
        let rivals: Vec<_> =
            pair.hypotheses.iter().filter(|other| !std::ptr::eq(*other, best) && !is_same_answer(other)).collect();
        let unlisted = if best.ties.iter().all(|tie| tie.0.is_partial) { AMONG_HUNDREDS } else { 0.0 };
        let is_late = best.ties[0].0.is_firm && (-LONG_DOWNTIME..0.0).contains(&best.order);
        let coincidence = if is_late { best.order } else { 0.0 };
        let lead = score(best) - odds::total(rivals.iter().map(|rival| score(rival)).chain([coincidence])) - unlisted;
        Some(Self { pair, best, rivals, lead })
    }
}
