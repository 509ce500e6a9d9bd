//! Finds the clocks that run percents off their nominal rate, as ceramic resonators and 1000 ticks for 1024 do.
//!
//! Two sightings of one clock by another vote for the ratio of their rates. Finer rates are the solver's to find.

use super::split_wraps;
use super::tuning::{
    BINARY_MILLISECOND, CRYSTAL_RATE, LEAST_CORRECTED_RATE, LEAST_UNCHECKED_RATE, MOST_RATE, RATE_LEAD, RESONATOR_DRIFT,
};
use crate::model::{MoteId, stats};
use std::collections::{BTreeMap, VecDeque};

/// A mote's clock, or real time.
pub(crate) type Observer = Option<MoteId>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rate {
    /// Real seconds in one local second.
    pub scale: f64,
    /// The share by which the scale may be wrong, where too few sightings check it.
    pub doubt: f64,
}

impl Rate {
    pub const NOMINAL: Self = Self { scale: 1.0, doubt: 0.0 };
}

/// The logarithm of how much faster the clock seen ran than its observer's.
#[derive(Clone, Copy)]
struct Vote {
    faster: f64,
    tolerance: f64,
}

#[derive(Default)]
pub(crate) struct Votes(BTreeMap<(Observer, MoteId), Vec<Vote>>);

impl Votes {
    /// Takes `count` sightings in order, each the observer's time and the reading, which may still be wrapped.
    pub fn add(
        &mut self,
        clocks: (Observer, MoteId),
        count: usize,
        sighting: impl Fn(usize) -> (f64, f64),
        wrap_s: f64,
        noise_s: f64,
    ) {
        const VOTES_OF_A_SERIES: usize = 8;
        const VOTES_OF_A_PAIR: usize = 64;
        let votes = self.0.entry(clocks).or_default();
        let stride = (count / VOTES_OF_A_SERIES).max(1);
        for start in (0..count.saturating_sub(stride)).step_by(stride).take(VOTES_OF_A_PAIR - votes.len()) {
            // Over many wraps, a clock percents off could have made one more or less.
            let is_clear = |&end: &usize| 4.0 * MOST_RATE * (sighting(end).0 - sighting(start).0) < wrap_s;
            let Some(end) = [start + stride, start + 1].into_iter().find(is_clear) else { continue };
            let (elapsed_s, read_s) = (sighting(end).0 - sighting(start).0, sighting(end).1 - sighting(start).1);
            let faster = (split_wraps(read_s - elapsed_s, wrap_s).1 / elapsed_s).max(-0.5).ln_1p();
            if noise_s < elapsed_s * MOST_RATE / 4.0 {
                let drift = RESONATOR_DRIFT * faster.abs().min(MOST_RATE);
                votes.push(Vote { faster, tolerance: noise_s / elapsed_s + CRYSTAL_RATE + drift });
            }
        }
    }

    /// Each mote that is not at [`Rate::NOMINAL`]. With `takes_unchecked`, a lone vote counts too, as a doubt.
    pub fn rates(&self, takes_unchecked: bool) -> BTreeMap<MoteId, Rate> {
        let mut links: BTreeMap<Observer, Vec<(Observer, f64, bool)>> = BTreeMap::new();
        for (&(observer, mote), votes) in &self.0 {
            [observer, Some(mote)].into_iter().for_each(|clock| _ = links.entry(clock).or_default());
            if let Some((faster, is_checked)) = consensus(votes).filter(|found| found.1 || takes_unchecked) {
                links.entry(observer).or_default().push((Some(mote), faster, is_checked));
                links.entry(Some(mote)).or_default().push((observer, -faster, is_checked));
            }
        }
        // Real time sorts first, so the first group is the one that references measure.
        let mut found: BTreeMap<Observer, (f64, f64)> = BTreeMap::new();
        let mut measured: Vec<f64> = Vec::new();
        for &root in links.keys() {
            let group = spread_from(root, &links, &mut found);
            let rates = || group.iter().flatten().map(|&mote| found[&Some(mote)].0);
            if root.is_none() {
                measured = rates().collect();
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
        let is_off =
            |&(_, (faster, doubt)): &(Observer, (f64, f64))| faster.abs() > LEAST_CORRECTED_RATE || doubt > 0.0;
        let rate =
            |(clock, (faster, doubt)): (Observer, (f64, f64))| Some((clock?, Rate { scale: (-faster).exp(), doubt }));
        found.into_iter().filter(is_off).filter_map(rate).collect()
    }
}

/// Gives a rate and a doubt to each clock that links reach from `root`, by checked links first. Returns those clocks.
fn spread_from(
    root: Observer,
    links: &BTreeMap<Observer, Vec<(Observer, f64, bool)>>,
    found: &mut BTreeMap<Observer, (f64, f64)>,
) -> Vec<Observer> {
    let (mut group, mut queue) = (Vec::new(), VecDeque::from([(root, 0.0, 0.0)]));
    let mut unchecked = VecDeque::new();
    while let Some((clock, faster, doubt)) = queue.pop_front().or_else(|| unchecked.pop_front()) {
        if found.contains_key(&clock) {
            continue;
        }
        found.insert(clock, (faster, doubt));
        group.push(clock);
        for &(other, by, is_checked) in &links[&clock] {
            match is_checked {
                true => queue.push_back((other, faster + by, doubt)),
                false => unchecked.push_back((other, faster + by, doubt + by.abs())),
            }
        }
    }
    group
}

/// The ratio that the votes agree on, and whether more than a single vote speaks for it.
fn consensus(votes: &[Vote]) -> Option<(f64, bool)> {
    let agreeing = |faster: f64| votes.iter().filter(move |vote| (vote.faster - faster).abs() <= vote.tolerance);
    // How unlikely it is that so many votes would fall there by chance.
    let worth = |vote: &Vote| (MOST_RATE / vote.tolerance).ln();
    let support = |faster: f64| agreeing(faster).map(worth).sum::<f64>();
    let nominal = support(0.0);
    if 2 * agreeing(0.0).count() > votes.len() {
        // References minutes apart agree with any rate.
        return agreeing(0.0).any(|vote| vote.tolerance < 2.0 * LEAST_CORRECTED_RATE).then_some((0.0, true));
    }
    let possible = votes.iter().filter(|vote| vote.faster.abs() <= 2.0 * MOST_RATE);
    let best = possible.max_by(|a, b| support(a.faster).total_cmp(&support(b.faster)))?;
    let precision = |vote: &Vote| vote.tolerance.powi(-2);
    let faster = agreeing(best.faster).map(|vote| vote.faster * precision(vote)).sum::<f64>()
        / agreeing(best.faster).map(precision).sum::<f64>();
    let is_binary = (faster.abs() - BINARY_MILLISECOND.ln()).abs() <= CRYSTAL_RATE;
    // The first vote only says where to look, unless that is a ratio known beforehand.
    let lead = support(best.faster) - if is_binary { 0.0 } else { worth(best) } - nominal;
    if lead >= RATE_LEAD && 5 * agreeing(best.faster).count() >= 2 * votes.len() {
        Some((faster, true))
    } else if let [only] = votes {
        Some(if faster.abs() - only.tolerance + CRYSTAL_RATE > LEAST_UNCHECKED_RATE {
            (faster, false)
        } else {
            (0.0, true)
        })
    } else {
        (nominal > 0.0).then_some((0.0, true))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rates(readings_s: &[f64], takes_unchecked: bool) -> Option<Rate> {
        let mut votes = Votes::default();
        votes.add((None, MoteId(1)), readings_s.len(), |day| (day as f64 * 1e5, readings_s[day] % 4e6), 4e6, 3.0);
        votes.rates(takes_unchecked).get(&MoteId(1)).copied()
    }

    #[test]
    fn a_rate_takes_three_sightings_or_a_known_ratio() {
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
}
