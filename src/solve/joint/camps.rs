//! Sorts references into camps: sets that keep one smooth course against network time.

use super::tuning::{self, square};
use crate::model::stats;
use nalgebra::{Matrix2, Vector2};

/// References nearer in time than this are one occasion, and one witness.
const OCCASION_S: f64 = 600.0;
/// The standard deviation of network time's rate, wide enough for a sick clock on its own.
const RATE: f64 = 250e-6;
/// The offsets that a wrong reference might have, as a likelihood's scale.
const WRONG_BY_S: f64 = 1e5;
const CAMPS_KEPT_OPEN: usize = 24;

/// One reference against network time.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub reference: usize,
    pub source: usize,
    pub network_s: f64,
    /// The reference's time less network time.
    pub offset_s: f64,
    pub variance: f64,
}

/// A Kalman filter on offset and rate.
#[derive(Clone, Debug)]
pub struct Camp {
    /// In order of network time.
    pub claims: Vec<Claim>,
    state: Vector2<f64>,
    covariance: Matrix2<f64>,
}

impl Camp {
    fn new(claim: Claim) -> Self {
        let covariance = Matrix2::new(claim.variance, 0.0, 0.0, square(RATE));
        Self { claims: vec![claim], state: Vector2::new(claim.offset_s, 0.0), covariance }
    }

    fn last_s(&self) -> f64 {
        self.claims[self.claims.len() - 1].network_s
    }

    fn predict(&self, network_s: f64, wander: f64) -> (Vector2<f64>, Matrix2<f64>) {
        let t = network_s - self.last_s();
        let motion = Matrix2::new(1.0, t, 0.0, 1.0);
        let noise = Matrix2::new(t * t * t / 3.0, t * t / 2.0, t * t / 2.0, t) * wander;
        (motion * self.state, motion * self.covariance * motion.transpose() + noise)
    }

    /// The negative log likelihood of a claim, if it is within the gate.
    fn cost(&self, claim: &Claim, wander: f64) -> Option<f64> {
        let (state, covariance) = self.predict(claim.network_s, wander);
        let variance = covariance.m11 + claim.variance;
        let z_squared = square(claim.offset_s - state.x) / variance;
        (z_squared <= square(tuning::HARD_LIMIT)).then(|| (z_squared + variance.ln()) / 2.0)
    }

    fn join(&mut self, claim: Claim, wander: f64) {
        let (state, covariance) = self.predict(claim.network_s, wander);
        let gain = covariance.column(0) / (covariance.m11 + claim.variance);
        // Joseph's form, which stays positive when a precise claim follows a long gap.
        let keep = Matrix2::identity() - gain * Vector2::x().transpose();
        self.covariance = keep * covariance * keep.transpose() + gain * claim.variance * gain.transpose();
        self.state = state + gain * (claim.offset_s - state.x);
        self.claims.push(claim);
    }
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

/// Each claim, in order of network time, joins the camp that expects it most or starts its own. Also the total cost.
pub fn sort_into_camps(claims: &[Claim], wander: f64) -> (Vec<Camp>, f64) {
    let (mut open, mut closed): (Vec<Camp>, Vec<Camp>) = Default::default();
    let mut total = 0.0;
    for &claim in claims {
        // Among camps that expect it alike the larger wins, so that one stray cannot split a camp in two.
        let favour = |camp: &Camp| (camp.claims.len() as f64).ln();
        let costs =
            open.iter().enumerate().filter_map(|(index, camp)| Some((index, camp.cost(&claim, wander)?, favour(camp))));
        if let Some((index, cost, _)) = costs.min_by(|a, b| (a.1 - a.2).total_cmp(&(b.1 - b.2))) {
            open[index].join(claim, wander);
            total += cost;
            continue;
        }
        if open.len() == CAMPS_KEPT_OPEN {
            let weakest = (0..open.len()).min_by_key(|&index| open[index].claims.len());
            closed.push(open.remove(weakest.unwrap_or(0)));
        }
        open.push(Camp::new(claim));
        total += WRONG_BY_S.ln();
    }
    closed.append(&mut open);
    (closed, total)
}

/// How far each occasion of one source lies off the line through its two neighbours, in units of their noise.
pub fn short_term_misses(claims: &[Claim]) -> Vec<f64> {
    let mut points: Vec<(f64, f64)> = Vec::new();
    for claim in claims {
        if points.last().is_none_or(|last| claim.network_s - last.0 >= 30.0) {
            points.push((claim.network_s, claim.offset_s));
        }
    }
    let miss = |three: &[(f64, f64)]| {
        let share = (three[1].0 - three[0].0) / (three[2].0 - three[0].0);
        let expected = three[0].1 + (three[2].1 - three[0].1) * share;
        (three[1].1 - expected).abs() / (1.0 + square(share) + square(1.0 - share)).sqrt()
    };
    points.windows(3).map(miss).collect()
}

/// A source's standard deviation from its better quarter, which months of faults leave alone.
pub fn short_term_noise_s(misses: &mut [f64]) -> f64 {
    const NORMAL_QUARTILE: f64 = 0.319;
    let measured = stats::quantile(misses, 0.25).map(|miss| miss / NORMAL_QUARTILE);
    match measured {
        Some(noise_s) if misses.len() >= 20 => noise_s,
        // So few could all be wrong, or agree by luck.
        Some(noise_s) if misses.len() >= 6 => {
            noise_s.clamp(tuning::REFERENCE_NOISE_S / 4.0, 30.0 * tuning::REFERENCE_NOISE_S)
        }
        _ => tuning::REFERENCE_NOISE_S,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_starts_a_camp_and_the_old_one_resumes_after_it() {
        let claim = |day: usize| {
            let network_s = day as f64 * 86_400.0;
            let offset_s = 1.6e9 + 50e-6 * network_s + if (10..70).contains(&day) { 18.0 } else { 0.0 };
            Claim { reference: day, source: 0, network_s, offset_s, variance: 0.01 }
        };
        let (camps, _) = sort_into_camps(&(0..100).map(claim).collect::<Vec<_>>(), tuning::WANDER);
        assert_eq!(camps.iter().map(|camp| camp.claims.len()).collect::<Vec<_>>(), [40, 60]);
    }
}
