//! Learns how far clocks wander and how noisy sources are, by the likelihood of the references under the filter.
//!
//! Each variance has a prior about its expected value, with tails so long that a handful of references overrule it.

use super::filter::{self, ClockModel, Offset, Wander};
use super::tuning;

/// One occasion of a source. The offset's variance leaves out the noise that is to be learned.
#[derive(Clone, Copy, Debug)]
pub struct Occasion {
    pub offset: Offset,
    pub source: usize,
    /// The reference that stands for it.
    pub reference: usize,
}

impl Occasion {
    pub fn with_noise(&self, source_variance: &[f64]) -> Offset {
        Offset { variance: self.offset.variance + source_variance[self.source], ..self.offset }
    }
}

/// Series of occasions whose clocks wander alike: a network, or all the runs of a lone logger.
pub struct Pool<'a> {
    pub expected: ClockModel,
    pub series: Vec<&'a [Occasion]>,
}

#[derive(Clone)]
pub struct Learned {
    /// For each pool.
    pub models: Vec<ClockModel>,
    /// For each source, the variance of one occasion.
    pub source_variance: Vec<f64>,
    pub cost: f64,
}

fn prior_cost(variance: f64, expected: f64) -> f64 {
    tuning::PRIOR_SLOPE * ((variance / expected).ln().hypot(1.0) - 1.0)
}

impl<'a> Pool<'a> {
    /// The series to learn from. Two occasions always fit a line, so only longer series are kept.
    fn sampled(&self) -> Self {
        let informative = self.series.iter().copied().filter(|series| series.len() > 2);
        let every = informative.clone().map(<[_]>::len).sum::<usize>().div_ceil(tuning::MOST_OCCASIONS);
        let series = match every {
            0 | 1 => informative.collect(),
            _ => informative.flat_map(|series| series.chunks(tuning::SAMPLED_OCCASIONS)).step_by(every).collect(),
        };
        Self { series, ..*self }
    }

    /// The best wander on a coarse grid, with its cost. A search from the expected wander could stall, because the cost
    /// is flat where every step surges.
    fn start(&self, source_variance: &[f64]) -> (Wander, f64) {
        let expected = self.expected.wander;
        let looser = tuning::STARTING_WANDERS.map(|(offset, rate)| Wander {
            offset: offset * Wander::OUTDOORS.offset,
            rate: rate * Wander::OUTDOORS.rate,
        });
        let tried = looser.into_iter().map(|wander| (wander, self.cost(wander, source_variance)));
        tried.fold(
            (expected, self.cost(expected, source_variance)),
            |best, next| if next.1 < best.1 { next } else { best },
        )
    }

    fn cost(&self, wander: Wander, source_variance: &[f64]) -> f64 {
        let (model, expected) = (ClockModel { wander, ..self.expected }, self.expected.wander);
        let offsets = |series: &&'a [Occasion]| series.iter().map(|occasion| occasion.with_noise(source_variance));
        let steps = self.series.iter().flat_map(|series| filter::steps(offsets(series), &model));
        steps.map(|step| step.cost).sum::<f64>()
            + prior_cost(wander.offset, expected.offset)
            + prior_cost(wander.rate, expected.rate)
    }
}

/// The likeliest variances. `expected_variance` is for each source.
pub fn learn(pools: &[Pool], expected_variance: &[f64]) -> Learned {
    let prior = |source: usize, variance: f64| prior_cost(variance, expected_variance[source]);
    Search::new(pools, expected_variance.to_vec()).run(&prior)
}

/// The variances to fit with, given the `likeliest`.
///
/// Between sparse references, noise and weather look much alike. Smoothing real drift away is worse than straight lines
/// between the references, while following noise is no worse. So where clocks are expected to drift, noise is chosen
/// only if it is clearly the better explanation.
pub fn prefer_drift(pools: &[Pool], expected_variance: &[f64], likeliest: &Learned) -> Learned {
    let mut may_be_drift = vec![false; expected_variance.len()];
    for pool in
        pools.iter().filter(|pool| pool.expected.wander.rate >= tuning::WANDER_LEFT_BY_THERMOMETER * tuning::WANDER)
    {
        pool.sampled().series.into_iter().flatten().for_each(|occasion| may_be_drift[occasion.source] = true);
    }
    let slight = tuning::square(tuning::SLIGHT_NOISE_S);
    let surcharge = |source: usize, variance: f64| {
        f64::from(may_be_drift[source]) * tuning::NOISE_SLOPE * (variance / slight).ln_1p()
    };
    let threshold = likeliest.cost
        + (0..).zip(&likeliest.source_variance).map(|(source, &own)| surcharge(source, own)).sum::<f64>();
    if threshold < likeliest.cost + tuning::NEARLY_AS_WELL_COST {
        return likeliest.clone();
    }
    let start = likeliest
        .source_variance
        .iter()
        .zip(&may_be_drift)
        .map(|(&own, &may_be_drift)| if may_be_drift { own.min(slight) } else { own });
    let prior =
        |source: usize, variance: f64| prior_cost(variance, expected_variance[source]) + surcharge(source, variance);
    Some(Search::new(pools, start.collect()).run(&prior))
        .filter(|drifting| drifting.cost < threshold)
        .unwrap_or_else(|| likeliest.clone())
}

/// A search along one variance at a time, with ever shorter strides.
struct Search<'a> {
    pools: Vec<Pool<'a>>,
    wanders: Vec<Wander>,
    costs: Vec<f64>,
    source_variance: Vec<f64>,
    /// For each source, the pools that have its occasions.
    pools_of: Vec<Vec<usize>>,
}

impl<'a> Search<'a> {
    fn new(pools: &[Pool<'a>], source_variance: Vec<f64>) -> Self {
        let pools: Vec<Pool> = pools.iter().map(Pool::sampled).collect();
        let mut pools_of = vec![Vec::new(); source_variance.len()];
        for (index, pool) in pools.iter().enumerate() {
            for occasion in pool.series.iter().copied().flatten() {
                let own = &mut pools_of[occasion.source];
                own.extend((own.last() != Some(&index)).then_some(index));
            }
        }
        let (wanders, costs) = pools.iter().map(|pool| pool.start(&source_variance)).unzip();
        Self { pools, wanders, costs, source_variance, pools_of }
    }

    /// `prior` gives the cost of a source's variance.
    fn run(mut self, prior: &dyn Fn(usize, f64) -> f64) -> Learned {
        for stride in tuning::STRIDES.iter().copied().map(f64::exp) {
            for _ in 0..tuning::MOST_SWEEPS {
                let pools = (0..self.pools.len()).filter(|&pool| self.move_pool(pool, stride)).count();
                let sources =
                    (0..self.pools_of.len()).filter(|&source| self.move_source(source, stride, prior)).count();
                if pools + sources == 0 {
                    break;
                }
            }
        }
        let priors = self.source_variance.iter().enumerate().map(|(source, &variance)| prior(source, variance));
        let cost = self.costs.iter().copied().chain(priors).sum();
        let models = (0..self.pools.len()).map(|pool| self.loosened(pool)).collect();
        Learned { models, source_variance: self.source_variance, cost }
    }

    fn move_pool(&mut self, pool: usize, stride: f64) -> bool {
        let (before, up, down) = (self.wanders[pool], stride, stride.recip());
        for (offset, rate) in [(down, down), (up, up), (down, 1.0), (up, 1.0), (1.0, down), (1.0, up)] {
            let tried = Wander { offset: self.wanders[pool].offset * offset, rate: self.wanders[pool].rate * rate };
            let cost = self.pools[pool].cost(tried, &self.source_variance);
            if cost < self.costs[pool] - tuning::LEAST_GAIN {
                (self.wanders[pool], self.costs[pool]) = (tried, cost);
            }
        }
        self.wanders[pool] != before
    }

    fn move_source(&mut self, source: usize, stride: f64, prior: &dyn Fn(usize, f64) -> f64) -> bool {
        let (before, own) = (self.source_variance[source], &self.pools_of[source]);
        let threshold =
            own.iter().map(|&pool| self.costs[pool]).sum::<f64>() + prior(source, before) - tuning::LEAST_GAIN;
        for variance in
            [before / stride, before * stride].into_iter().filter(|&tried| tried >= tuning::LEAST_SOURCE_VARIANCE)
        {
            self.source_variance[source] = variance;
            let costs = Vec::from_iter(
                own.iter().map(|&pool| self.pools[pool].cost(self.wanders[pool], &self.source_variance)),
            );
            if costs.iter().sum::<f64>() + prior(source, variance) < threshold {
                own.iter().zip(costs).for_each(|(&pool, cost)| self.costs[pool] = cost);
                return true;
            }
        }
        self.source_variance[source] = before;
        false
    }

    /// A few references can lie on a line by luck, so this gives the largest wander that fits nearly as well as the
    /// best.
    fn loosened(&self, pool: usize) -> ClockModel {
        let (expected, threshold) = (self.pools[pool].expected, self.costs[pool] + tuning::NEARLY_AS_WELL_COST);
        let looser = |now: &Wander| {
            let raise = |now: f64, most: f64| (tuning::LOOSENING_FACTOR * now).min(most).max(now);
            let next = Wander {
                offset: raise(now.offset, expected.wander.offset),
                rate: raise(now.rate, expected.wander.rate),
            };
            (next != *now && self.pools[pool].cost(next, &self.source_variance) < threshold).then_some(next)
        };
        let wander = std::iter::successors(Some(self.wanders[pool]), looser).last().unwrap_or(expected.wander);
        ClockModel { wander, ..expected }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::NetworkTime;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    /// The learned standard deviations of the noise and of a day's wander, in 200 days of daily references.
    fn learned_s(noise_s: f64, daily_s: f64) -> (f64, f64) {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut walked_s = 0.0;
        let occasion = |day: usize| {
            walked_s += daily_s * random.sample::<f64, _>(StandardNormal);
            let offset_s = walked_s + noise_s * random.sample::<f64, _>(StandardNormal);
            let offset = Offset { network: NetworkTime(86_400.0 * day as f64), offset_s, variance: 0.0 };
            Occasion { offset, source: 0, reference: day }
        };
        let series: Vec<_> = (0..200).map(occasion).collect();
        let expected = ClockModel { wander: Wander::OUTDOORS, surge_rate: 25e-6 };
        let learned = learn(&[Pool { expected, series: vec![&series] }], &[1.0]);
        (learned.source_variance[0].sqrt(), learned.models[0].wander.over(86_400.0).m11.sqrt())
    }

    #[test]
    fn tells_a_noisy_source_from_a_wandering_clock() {
        let (noise_s, daily_s) = learned_s(0.3, 0.0);
        assert!((0.24..0.36).contains(&noise_s) && daily_s < 0.04, "{noise_s} {daily_s}");
        let (noise_s, daily_s) = learned_s(0.0, 0.3);
        assert!(noise_s < 0.15 && (0.22..0.38).contains(&daily_s), "{noise_s} {daily_s}");
    }
}
