//! Finds the clocks that run percents off their nominal rate, as ceramic resonators and 1000 ticks for 1024 do.
//!
//! Each pair of observations of one clock by another gives an estimate of the ratio of their rates. Smaller differences
//! of rate are left to the solver.

use super::split_wraps;
use super::tuning::{
    self, BINARY_MILLISECOND, CRYSTAL_RATE, LEAST_CORRECTED_RATE, LEAST_UNCHECKED_RATE, MOST_RATE, MOST_RATE_APART,
    PRECISE_RATE, RATE_LEAD, RESONATOR_DRIFT, SURE_RATE_ESTIMATES,
};
use crate::model::{MoteId, stats};
use std::collections::{BTreeMap, VecDeque};

/// A mote's clock, or real time.
pub(crate) type ClockId = Option<MoteId>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rate {
    /// Real seconds in one local second.
    pub scale: f64,
    /// The share by which the scale may be wrong, where too few observations check it.
    pub doubt: f64,
}

/// The logarithm of how much faster the clock seen ran than its observer's.
#[derive(Clone, Copy)]
struct RateEstimate {
    faster: f64,
    tolerance: f64,
    /// Whether a clock that rebooted between the two observations could have shown the second.
    may_span_reboot: bool,
}

/// What all the estimates for two clocks come to.
#[derive(Clone, Copy, Default)]
struct Ratio {
    faster: f64,
    /// How far its rivals are from it; 0 if more than one estimate supports it.
    doubt: f64,
}

#[derive(Default)]
pub(crate) struct RateEstimates(BTreeMap<(ClockId, MoteId), Vec<RateEstimate>>);

impl RateEstimates {
    /// Takes `count` observations in order, each the observer's time and the reading, which may still be wrapped.
    pub fn add(
        &mut self,
        clocks: (ClockId, MoteId),
        count: usize,
        observation: impl Fn(usize) -> (f64, f64),
        wrap_s: f64,
        noise_s: f64,
    ) {
        const ESTIMATES_OF_A_SERIES: usize = 8;
        const ESTIMATES_OF_A_PAIR: usize = 64;
        let estimate = |start: usize, end: usize| {
            let (elapsed_s, read_s) =
                (observation(end).0 - observation(start).0, observation(end).1 - observation(start).1);
            let faster = (split_wraps(read_s - elapsed_s, wrap_s).1 / elapsed_s).max(tuning::SLOWEST_RATE).ln_1p();
            let tolerance = noise_s / elapsed_s + CRYSTAL_RATE + RESONATOR_DRIFT * faster.abs().min(MOST_RATE);
            // Over a long span, a clock that is a few percent off could have made one wrap more or less.
            let is_clear = 2.0 * MOST_RATE_APART * elapsed_s < wrap_s && noise_s < elapsed_s * tuning::COARSEST_RATE;
            let may_span_reboot = observation(end).1.rem_euclid(wrap_s) < (1.0 - MOST_RATE_APART) * elapsed_s;
            is_clear.then_some(RateEstimate { faster, tolerance, may_span_reboot })
        };
        let estimates = self.0.entry(clocks).or_default();
        // Nearly all clocks are sound, and one whole series shows that.
        let is_nominal = |one: &RateEstimate| one.tolerance < PRECISE_RATE && one.faster.abs() <= one.tolerance;
        if estimates.len() >= ESTIMATES_OF_A_SERIES && estimates.iter().all(is_nominal) {
            return;
        }
        let stride = (count / ESTIMATES_OF_A_SERIES).max(1);
        let mut previous: Option<RateEstimate> = None;
        for start in (0..count.saturating_sub(stride)).step_by(stride) {
            if estimates.len() >= ESTIMATES_OF_A_PAIR {
                break;
            }
            let next = estimate(start, start + stride).or_else(|| estimate(start, start + 1));
            // One wrong observation spoils the estimates on both sides of it, so those are also tried without it.
            if previous.zip(next).is_some_and(|(a, b)| (a.faster - b.faster).abs() > a.tolerance + b.tolerance) {
                estimates.extend(estimate(start - stride, start + stride));
            }
            estimates.extend(next);
            if stride > 1 && next.is_some_and(|next| next.may_span_reboot) {
                let mut short = (start..start + stride).filter_map(|at| estimate(at, at + 1));
                estimates.extend(short.find(|short| !short.may_span_reboot));
            }
            previous = next;
        }
    }

    /// The rate of each mote that is off its nominal one. With `takes_unchecked`, a single estimate is accepted
    /// too, with a doubt that covers the nominal rate and the other estimates.
    pub fn rates(&self, takes_unchecked: bool) -> BTreeMap<MoteId, Rate> {
        let mut links: BTreeMap<ClockId, Vec<(ClockId, Ratio)>> = BTreeMap::new();
        for (&(observer, mote), estimates) in &self.0 {
            [observer, Some(mote)].into_iter().for_each(|clock| _ = links.entry(clock).or_default());
            if let Some(ratio) = consensus(estimates).filter(|ratio| ratio.doubt == 0.0 || takes_unchecked) {
                links.entry(observer).or_default().push((Some(mote), ratio));
                links.entry(Some(mote)).or_default().push((observer, Ratio { faster: -ratio.faster, ..ratio }));
            }
        }
        // Real time sorts first, so the first group is the one that references measure.
        let mut found: BTreeMap<ClockId, (f64, f64)> = BTreeMap::new();
        let mut measured: Vec<f64> = Vec::new();
        for &root in links.keys() {
            let group = spread_from(root, &links, &mut found);
            let rates = || group.iter().flatten().map(|&mote| found[&Some(mote)].0);
            if root.is_none() {
                measured = rates().collect();
                // Where an unchecked estimate gives several clocks their rates, any one may be at its nominal rate.
                let unchecked = Vec::from_iter(group.iter().filter(|clock| found[clock].1 > 0.0));
                let furthest = unchecked.iter().map(|clock| found[clock].0.abs()).fold(0.0, f64::max);
                for &clock in unchecked {
                    found.entry(clock).and_modify(|own| own.1 = own.1.max(furthest));
                }
                continue;
            }
            // Nothing measures this group against real time, so it is taken to be like the motes that are measured.
            let (Some(middle), Some((least, most))) = (stats::median(rates()), stats::range(rates())) else { continue };
            let usual = stats::median(measured.iter().copied()).unwrap_or(0.0);
            let agreeing = rates().filter(|rate| (rate - middle).abs() <= LEAST_CORRECTED_RATE).count();
            let own_spread = if agreeing >= 2 { 0.0 } else { most - least };
            let others_spread = measured.iter().map(|rate| rate.abs().max((rate - usual).abs())).fold(0.0, f64::max);
            let doubt = Some(own_spread.max(others_spread)).filter(|&doubt| doubt > LEAST_CORRECTED_RATE);
            for clock in &group {
                found.entry(*clock).and_modify(|own| *own = (own.0 - middle + usual, own.1 + doubt.unwrap_or(0.0)));
            }
        }
        let is_off = |&(_, (faster, doubt)): &(ClockId, (f64, f64))| faster.abs() > LEAST_CORRECTED_RATE || doubt > 0.0;
        let rate =
            |(clock, (faster, doubt)): (ClockId, (f64, f64))| Some((clock?, Rate { scale: (-faster).exp(), doubt }));
        found.into_iter().filter(is_off).filter_map(rate).collect()
    }
}

/// Gives a rate and a doubt to each clock that links reach from `root`, by checked links first. Returns those clocks.
fn spread_from(
    root: ClockId,
    links: &BTreeMap<ClockId, Vec<(ClockId, Ratio)>>,
    found: &mut BTreeMap<ClockId, (f64, f64)>,
) -> Vec<ClockId> {
    let (mut group, mut queue) = (Vec::new(), VecDeque::from([(root, 0.0, 0.0)]));
    let mut unchecked = VecDeque::new();
    while let Some((clock, faster, doubt)) = queue.pop_front().or_else(|| unchecked.pop_front()) {
        if found.contains_key(&clock) {
            continue;
        }
        found.insert(clock, (faster, doubt));
        group.push(clock);
        for &(other, ratio) in &links[&clock] {
            let next = if ratio.doubt == 0.0 { &mut queue } else { &mut unchecked };
            next.push_back((other, faster + ratio.faster, doubt + ratio.doubt));
        }
    }
    group
}

fn consensus(estimates: &[RateEstimate]) -> Option<Ratio> {
    // Where most pairs span a reboot, some of those give a possible rate by chance, and more so if the wrap is short.
    let is_possible = |estimate: &&RateEstimate| estimate.faster.abs() <= MOST_RATE_APART;
    let reboots_often = 2 * estimates.iter().filter(is_possible).count() <= estimates.len();
    // They are not needed either if enough others are precise.
    let sure = estimates.iter().filter(|one| !one.may_span_reboot && one.tolerance < PRECISE_RATE);
    let takes_all = !reboots_often && sure.count() < SURE_RATE_ESTIMATES;
    let estimates = &Vec::from_iter(estimates.iter().copied().filter(|one| takes_all || !one.may_span_reboot));
    let agreeing =
        |faster: f64| estimates.iter().filter(move |estimate| (estimate.faster - faster).abs() <= estimate.tolerance);
    // An estimate's weight is the log odds against its agreeing by chance.
    let weight = |estimate: &RateEstimate| (MOST_RATE / estimate.tolerance).ln();
    let support = |faster: f64| agreeing(faster).map(weight).sum::<f64>();
    let nominal = support(0.0);
    if 2 * agreeing(0.0).count() > estimates.len() {
        // References minutes apart agree with any rate, so only a precise estimate confirms the nominal one.
        return agreeing(0.0).any(|estimate| estimate.tolerance < PRECISE_RATE).then(Ratio::default);
    }
    // The others span a reboot or a gross mistake, and say nothing of the rate.
    let possible = || estimates.iter().filter(is_possible);
    let best = possible().max_by(|a, b| support(a.faster).total_cmp(&support(b.faster)))?;
    let precision = |estimate: &RateEstimate| estimate.tolerance.powi(-2);
    let faster = agreeing(best.faster).map(|estimate| estimate.faster * precision(estimate)).sum::<f64>()
        / agreeing(best.faster).map(precision).sum::<f64>();
    let is_binary = (faster.abs() - BINARY_MILLISECOND.ln()).abs() <= CRYSTAL_RATE;
    // The estimate that proposed the ratio is no evidence for it, unless the ratio is the well-known 1024 to 1000.
    let lead = support(best.faster) - if is_binary { 0.0 } else { weight(best) } - nominal;
    if lead >= RATE_LEAD && tuning::RATE_ESTIMATES_PER_AGREEING * agreeing(best.faster).count() >= possible().count() {
        return Some(Ratio { faster, doubt: 0.0 });
    }
    // If nothing shows the clock at its nominal rate, it may be as far off as the mildest estimate says.
    let mildest = possible().min_by(|a, b| a.faster.abs().total_cmp(&b.faster.abs()))?;
    let is_off = mildest.faster.abs() - mildest.tolerance + CRYSTAL_RATE > LEAST_UNCHECKED_RATE;
    // Any of the others may be the one that no step or mistake has spoilt.
    let rivals = possible().filter(|estimate| estimate.faster.abs() <= MOST_RATE).map(|estimate| estimate.faster);
    let doubt = rivals.chain([0.0]).map(|faster| (faster - mildest.faster).abs()).fold(0.0, f64::max);
    Some(if is_off && nominal == 0.0 { Ratio { faster: mildest.faster, doubt } } else { Ratio::default() })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rates(readings_s: &[f64], takes_unchecked: bool) -> Option<Rate> {
        let mut estimates = RateEstimates::default();
        estimates.add((None, MoteId(1)), readings_s.len(), |day| (day as f64 * 1e5, readings_s[day] % 4e6), 4e6, 3.0);
        estimates.rates(takes_unchecked).get(&MoteId(1)).copied()
    }

    #[test]
    fn a_rate_takes_three_observations_or_a_known_ratio() {
        let fast = rates(&[3.9e6, 4.001e6, 4.102e6], false).unwrap();
        assert!((fast.scale * 1.01 - 1.0).abs() < 1e-9 && fast.doubt == 0.0);
        assert!((rates(&[0.0, 102_401.0], false).unwrap().scale - 1.0 / 1.024).abs() < 1e-4);
        assert_eq!(rates(&[0.0, 101_000.0], false), None);
        assert!(rates(&[0.0, 101_000.0], true).unwrap().doubt > 0.009);
    }

    #[test]
    fn a_step_or_a_typing_error_is_no_rate() {
        assert_eq!(rates(&[0.0, 1e5, 2.03e5, 3.03e5], true), None);
        assert_eq!(rates(&[0.0, 1.02e5, 2e5], true), None);
    }

    #[test]
    fn a_typing_error_does_not_hide_a_rate() {
        let fast = rates(&[0.0, 101_000.0, 205_600.0, 303_000.0], false).unwrap();
        assert!((fast.scale * 1.01 - 1.0).abs() < 1e-9);
        assert!(rates(&[0.0, 104_600.0, 202_000.0], true).unwrap().doubt > 0.009);
    }
}
