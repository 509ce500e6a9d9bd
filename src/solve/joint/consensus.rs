//! Sorts references into consensus sets, each of which keeps one course against network time that a crystal can have.

use super::filter::{ClockModel, Filter, Offset, Wander};
use super::scatter::off_line;
use super::tuning::{self, OCCASION_S, square};
use crate::model::stats;

/// The offsets that a wrong reference might have, as a likelihood's scale.
const WRONG_BY_S: f64 = 1e5;
/// Each of the first few references that a set adds to the wrong ones costs this much more. After them it is one fault.
const FURTHER_MISTAKE_COST: f64 = 1.0;
const FURTHER_MISTAKES: usize = 10;
const SETS_KEPT_OPEN: usize = 24;
/// How many standard deviations a surge may reach.
const SURGE_LIMIT: f64 = 4.0;

/// Enough misses to guess a source's noise by, and enough to measure it.
pub const SOME_MISSES: usize = 6;
pub const MANY_MISSES: usize = 20;

/// One reference against network time.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub reference: usize,
    pub source: usize,
    pub occasion: usize,
    pub network_s: f64,
    /// The reference's time less network time.
    pub offset_s: f64,
    pub variance: f64,
    /// The part of that which is only a first guess at its source's noise.
    pub guessed_variance: f64,
}

impl Claim {
    pub fn offset(&self) -> Offset {
        Offset { network_s: self.network_s, offset_s: self.offset_s, variance: self.variance }
    }
}

/// Claims in consensus sets, each in order of network time.
pub struct Sorting {
    pub sets: Vec<Vec<Claim>>,
    pub model: ClockModel,
    pub cost: f64,
}

/// How much some claims, in order, weigh as witnesses: by occasions, by precision and by independent sources.
pub fn support(claims: &[Claim]) -> f64 {
    let mut occasions: Vec<(usize, f64)> = Vec::new();
    let mut support = 0.0;
    for claim in claims {
        let worth = (WRONG_BY_S / claim.variance.sqrt()).ln().max(1.0);
        match occasions.iter_mut().find(|(source, _)| *source == claim.source) {
            Some((_, since_s)) if claim.network_s - *since_s < OCCASION_S => support += 0.1 * worth,
            Some((_, since_s)) => (*since_s, support) = (claim.network_s, support + worth),
            None => {
                occasions.push((claim.source, claim.network_s));
                support += worth;
            }
        }
    }
    support * occasions.len().min(3) as f64
}

/// How many separate visits or fixes some claims, in order, come from.
pub fn occasions(claims: &[Claim]) -> usize {
    claims.chunk_by(|a, b| b.network_s - a.network_s < OCCASION_S).count()
}

/// Sorts a component's claims under the wander that explains them best, from an indoor crystal's to a sick one's.
pub fn sort(claims: &[Claim], device_count: usize) -> Sorting {
    // Several clocks that agree vouch for network time. One or two may be sick, but it takes many references to show it.
    let (surge_rate, rungs) = match device_count {
        ..=2 => (tuning::LONE_SURGE_RATE, if claims.len() < 8 { 3 } else { 6 }),
        _ => (tuning::NETWORK_SURGE_RATE, 4),
    };
    // Factors on an outdoor crystal's wander, of offset and of rate, and what each costs beforehand.
    let ladder =
        [(0.0, 1.0, 0.0), (0.1, 1.0, 0.0), (1.0, 1.0, 0.0), (10.0, 10.0, 2.0), (10.0, 1e2, 3.0), (1e3, 1e4, 4.0)];
    let sort = |claims: &[Claim], (offset, rate, cost): (f64, f64, f64)| {
        let wander = Wander { offset: offset * tuning::OFFSET_WANDER, rate: rate * tuning::WANDER };
        let sorting = sort_under(claims, ClockModel { wander, surge_rate });
        Sorting { cost: sorting.cost + cost, ..sorting }
    };
    let better = |best: Sorting, next: Sorting| if next.cost < best.cost { next } else { best };
    let best_of = |claims: &[Claim]| {
        ladder[1..rungs].iter().map(|&rung| sort(claims, rung)).fold(sort(claims, ladder[0]), better)
    };
    let forwards = best_of(&typical_first(claims.to_vec()));
    if forwards.sets.len() == 1 {
        return forwards;
    }
    // A set takes its first two claims on trust, so wrong ones near the start are found only from the other end.
    better(forwards, best_of(&typical_first(claims.iter().rev().copied().collect())))
}

/// After a long gap the filter takes nearly anything, so each occasion starts with the median of its first claims.
fn typical_first(mut claims: Vec<Claim>) -> Vec<Claim> {
    for occasion in claims.chunk_by_mut(|a, b| a.occasion == b.occasion).filter(|occasion| occasion.len() > 2) {
        let mut order: Vec<usize> = (0..occasion.len().min(9)).collect();
        order.sort_by(|&a, &b| occasion[a].offset_s.total_cmp(&occasion[b].offset_s));
        occasion[..=order[order.len() / 2]].rotate_right(1);
    }
    claims
}

/// Each claim joins the set that expects it most, or starts its own.
fn sort_under(claims: &[Claim], model: ClockModel) -> Sorting {
    let (mut open, mut sets) = (Vec::<(Filter, Vec<Claim>)>::new(), Vec::new());
    let mut cost = 0.0;
    for &claim in claims {
        let weigh = |(index, (filter, members)): (usize, &(Filter, Vec<Claim>))| {
            let step = filter.step_to(claim.offset(), &model);
            let limit = if step.is_surge { SURGE_LIMIT } else { tuning::HARD_LIMIT };
            // Among sets that expect it alike the larger wins, so that one stray cannot split a set in two.
            let favour = if step.is_surge { 0.0 } else { (members.len() as f64).ln() };
            (step.z_squared <= square(limit)).then_some((index, step.cost - favour))
        };
        if let Some((index, _)) = open.iter().enumerate().filter_map(weigh).min_by(|a, b| a.1.total_cmp(&b.1)) {
            cost += open[index].0.advance(claim.offset(), &model).cost;
            open[index].1.push(claim);
            continue;
        }
        if open.len() == SETS_KEPT_OPEN {
            let weakest = (0..open.len()).min_by_key(|&index| open[index].1.len());
            sets.push(open.remove(weakest.unwrap_or(0)).1);
        }
        open.push((Filter::new(claim.offset()), vec![claim]));
        cost += WRONG_BY_S.ln();
    }
    sets.extend(open.into_iter().map(|set| set.1));
    sets.iter_mut().for_each(|set| set.sort_by(|a, b| a.network_s.total_cmp(&b.network_s)));
    let further = || sets.iter().map(|set| (set.len() - 1).min(FURTHER_MISTAKES));
    cost += FURTHER_MISTAKE_COST * (further().sum::<usize>() - further().max().unwrap_or(0)) as f64;
    Sorting { sets, model, cost }
}

/// How far each occasion of one source lies off the line through its two neighbours, in units of their noise.
pub fn short_term_misses(claims: &[Claim]) -> Vec<f64> {
    let mut points: Vec<(f64, f64)> = Vec::new();
    for claim in claims {
        if points.last().is_none_or(|last| claim.network_s - last.0 >= 30.0) {
            points.push((claim.network_s, claim.offset_s));
        }
    }
    points.windows(3).map(|three| off_line([three[0], three[1], three[2]]).abs()).collect()
}

/// A source's standard deviation from its better quarter, which months of faults leave alone.
pub fn short_term_noise_s(misses: &mut [f64]) -> f64 {
    const NORMAL_QUARTILE: f64 = 0.319;
    let measured = stats::quantile(misses, 0.25).map(|miss| miss / NORMAL_QUARTILE);
    match measured {
        Some(noise_s) if misses.len() >= MANY_MISSES => noise_s,
        // So few could all be wrong, or agree by luck.
        Some(noise_s) if misses.len() >= SOME_MISSES => {
            noise_s.clamp(tuning::REFERENCE_NOISE_S / 4.0, 30.0 * tuning::REFERENCE_NOISE_S)
        }
        _ => tuning::REFERENCE_NOISE_S,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_starts_a_set_and_the_old_one_resumes_after_it() {
        let claim = |day: usize| {
            let network_s = day as f64 * 86_400.0;
            let offset_s = 1.6e9 + 50e-6 * network_s + if (10..70).contains(&day) { 18.0 } else { 0.0 };
            Claim {
                reference: day,
                source: 0,
                occasion: day,
                network_s,
                offset_s,
                variance: 0.01,
                guessed_variance: 0.0,
            }
        };
        let sets = sort(&Vec::from_iter((0..100).map(claim)), 5).sets;
        assert_eq!(Vec::from_iter(sets.iter().map(Vec::len)), [40, 60]);
    }
}
