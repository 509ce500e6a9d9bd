//! Sorts references into consensus sets. Within a set, the offset from network time changes no more than a crystal's
//! can.

use super::filter::{ClockModel, Filter, Offset, Wander};
use super::scatter::off_line;
use super::tuning::{self, OCCASION_S, square};
use crate::model::{Instant, NetworkTime, UnixTime, stats};

/// One reference against network time.
#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    pub reference: usize,
    pub source: usize,
    pub occasion: usize,
    pub network: NetworkTime,
    /// The reference's time less network time.
    pub offset_s: f64,
    pub variance: f64,
    /// The part of `variance` that is a first guess at the source's noise.
    pub guessed_variance: f64,
}

impl Comparison {
    /// The time that the reference gives.
    pub fn stated(&self) -> UnixTime {
        self.offset().stated()
    }

    pub fn offset(&self) -> Offset {
        Offset { network: self.network, offset_s: self.offset_s, variance: self.variance }
    }
}

/// What a component's network time is the mean of.
#[derive(Clone, Copy)]
pub enum Clocks {
    /// Most of them are too far off their nominal rate to be crystals.
    Resonators,
    /// One or two.
    FewCrystals,
    ManyCrystals,
}

/// Comparisons in consensus sets, each in order of network time.
pub struct Sorting {
    pub sets: Vec<Vec<Comparison>>,
    pub model: ClockModel,
    pub cost: f64,
}

/// The support for some comparisons, given in order. It grows with their occasions, their precision and their
/// independent sources.
pub fn support(comparisons: &[Comparison]) -> f64 {
    let mut occasions: Vec<(usize, NetworkTime)> = Vec::new();
    let mut support = 0.0;
    for comparison in comparisons {
        let weight = (tuning::WRONG_BY_S / comparison.variance.sqrt()).ln().max(1.0);
        match occasions.iter_mut().find(|(source, _)| *source == comparison.source) {
            Some((_, since)) if comparison.network - *since < OCCASION_S => {
                support += tuning::REPEATED_SUPPORT * weight
            }
            Some((_, since)) => (*since, support) = (comparison.network, support + weight),
            None => {
                occasions.push((comparison.source, comparison.network));
                support += weight;
            }
        }
    }
    support * occasions.len().min(tuning::MOST_SUPPORTING_SOURCES) as f64
}

/// How many separate visits or fixes some comparisons, in order, come from.
pub fn occasions(comparisons: &[Comparison]) -> usize {
    comparisons.chunk_by(|a, b| b.network - a.network < OCCASION_S).count()
}

/// Sorts a component's comparisons under the wander that explains them best, from an indoor crystal's to a faulty
/// one's.
pub fn sort(comparisons: &[Comparison], clocks: Clocks) -> Sorting {
    // Network time is steadier when it averages several clocks. One or two may be faulty, but only many references can
    // show that. A resonator wanders as much as a faulty crystal, so it takes fewer.
    let (surge_rate, least_for_all) = match clocks {
        Clocks::Resonators => (tuning::LONE_SURGE_RATE, tuning::RESONATOR_REFERENCES),
        Clocks::FewCrystals => (tuning::LONE_SURGE_RATE, tuning::FAULTY_CRYSTAL_REFERENCES),
        Clocks::ManyCrystals => (tuning::NETWORK_SURGE_RATE, usize::MAX),
    };
    let models = match clocks {
        Clocks::ManyCrystals => &tuning::WANDER_MODELS[..tuning::NETWORK_MODELS],
        _ if comparisons.len() < least_for_all => &tuning::WANDER_MODELS[..tuning::SOUND_MODELS],
        _ => &tuning::WANDER_MODELS[..],
    };
    let sort = |comparisons: &[Comparison], (offset, rate, cost): (f64, f64, f64)| {
        let wander = Wander { offset: offset * tuning::OFFSET_WANDER, rate: rate * tuning::WANDER };
        let sorting = sort_under(comparisons, ClockModel { wander, surge_rate });
        Sorting { cost: sorting.cost + cost, ..sorting }
    };
    let better = |best: Sorting, next: Sorting| if next.cost < best.cost { next } else { best };
    let best_of = |comparisons: &[Comparison]| {
        models[1..].iter().map(|&model| sort(comparisons, model)).fold(sort(comparisons, models[0]), better)
    };
    let forwards = best_of(&typical_first(comparisons.to_vec()));
    if forwards.sets.len() == 1 {
        return forwards;
    }
    // A set cannot test its first two members, so wrong ones near the start are found only by sorting backwards too.
    better(forwards, best_of(&typical_first(comparisons.iter().rev().copied().collect())))
}

/// After a long gap the filter accepts nearly any offset, so each occasion is reordered to start with a typical one:
/// the median of its first few.
fn typical_first(mut comparisons: Vec<Comparison>) -> Vec<Comparison> {
    for occasion in comparisons.chunk_by_mut(|a, b| a.occasion == b.occasion).filter(|occasion| occasion.len() > 2) {
        let mut order: Vec<usize> = (0..occasion.len().min(tuning::OPENING_REFERENCES)).collect();
        order.sort_by(|&a, &b| occasion[a].offset_s.total_cmp(&occasion[b].offset_s));
        occasion[..=order[order.len() / 2]].rotate_right(1);
    }
    comparisons
}

/// Each comparison joins the set that predicts it best, or starts a new set.
fn sort_under(comparisons: &[Comparison], model: ClockModel) -> Sorting {
    let (mut open, mut sets) = (Vec::<(Filter, Vec<Comparison>)>::new(), Vec::new());
    let mut cost = 0.0;
    for &comparison in comparisons {
        let weigh = |(index, (filter, members)): (usize, &(Filter, Vec<Comparison>))| {
            let step = filter.step_to(comparison.offset(), &model);
            let limit = if step.is_surge { tuning::SURGE_LIMIT } else { tuning::HARD_LIMIT };
            // Among sets that predict it equally well the larger wins, so that one outlier cannot split a set in two.
            let favour = if step.is_surge { 0.0 } else { (members.len() as f64).ln() };
            (step.z_squared <= square(limit)).then_some((index, step.cost - favour))
        };
        if let Some((index, _)) = open.iter().enumerate().filter_map(weigh).min_by(|a, b| a.1.total_cmp(&b.1)) {
            cost += open[index].0.advance(comparison.offset(), &model).cost;
            open[index].1.push(comparison);
            continue;
        }
        if open.len() == tuning::SETS_KEPT_OPEN {
            let weakest = (0..open.len()).min_by_key(|&index| open[index].1.len());
            sets.push(open.remove(weakest.unwrap_or(0)).1);
        }
        open.push((Filter::new(comparison.offset()), vec![comparison]));
        cost += tuning::WRONG_BY_S.ln();
    }
    sets.extend(open.into_iter().map(|set| set.1));
    sets.iter_mut().for_each(|set| set.sort_by(|a, b| a.network.total_cmp(&b.network)));
    let further = || sets.iter().map(|set| (set.len() - 1).min(tuning::FURTHER_MISTAKES));
    cost += tuning::FURTHER_MISTAKE_COST * (further().sum::<usize>() - further().max().unwrap_or(0)) as f64;
    Sorting { sets, model, cost }
}

/// How far each occasion of one source lies off the line through its two neighbours, in units of their noise.
pub fn short_term_misses(comparisons: &[Comparison]) -> Vec<f64> {
    let mut points: Vec<(f64, f64)> = Vec::new();
    for comparison in comparisons {
        if points.last().is_none_or(|last| comparison.network.0 - last.0 >= tuning::SAME_READING_S) {
            points.push((comparison.network.0, comparison.offset_s));
        }
    }
    points.windows(3).map(|three| off_line([three[0], three[1], three[2]]).abs()).collect()
}

/// A source's standard deviation, from the lower quartile of its misses. A fault that lasts months does not move that
/// quartile.
pub fn short_term_noise_s(misses: &mut [f64]) -> f64 {
    const NORMAL_QUARTILE: f64 = 0.319;
    let measured = stats::quantile(misses, 0.25).map(|miss| miss / NORMAL_QUARTILE);
    match measured {
        Some(noise_s) if misses.len() >= tuning::MANY_MISSES => noise_s,
        // A few misses could all be wrong, or agree by luck, so the estimate is kept near the usual noise.
        Some(noise_s) if misses.len() >= tuning::SOME_MISSES => {
            noise_s.clamp(tuning::GUESSED_NOISE_S.0, tuning::GUESSED_NOISE_S.1)
        }
        _ => tuning::REFERENCE_NOISE_S,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_starts_a_set_and_the_old_one_resumes_after_it() {
        let comparison = |day: usize| {
            let network = NetworkTime(day as f64 * 86_400.0);
            let offset_s = 1.6e9 + 50e-6 * network.0 + if (10..70).contains(&day) { 18.0 } else { 0.0 };
            Comparison {
                reference: day,
                source: 0,
                occasion: day,
                network,
                offset_s,
                variance: 0.01,
                guessed_variance: 0.0,
            }
        };
        let sets = sort(&Vec::from_iter((0..100).map(comparison)), Clocks::ManyCrystals).sets;
        assert_eq!(Vec::from_iter(sets.iter().map(Vec::len)), [40, 60]);
    }
}
