//! Tests each occasion that the filter could explain only by a surge, or that misses by whole minutes, to see whether a
//! wrong reference is likelier.
//!
//! The filter looks only backwards, so it cannot tell. After a real surge the later references follow a new trend, but
//! after a wrong reference they return to the old one.

use super::filter::{self, ClockModel, Offset};
use super::tuning;
use crate::timeline::tuning::{MARGIN, ONE_VISIT_SHARE};
use std::collections::BTreeSet;

/// An occasion that may be wrong.
#[derive(Clone, Copy, Debug)]
pub struct Spike {
    pub position: usize,
    /// How far it is from the line through its neighbours.
    pub miss_s: f64,
    /// Whether being wrong is clearly the best explanation. Otherwise it stays in use, and the error covers the miss.
    pub is_wrong: bool,
}

pub fn find(offsets: &[Offset], model: &ClockModel, has_crystals: bool) -> Vec<Spike> {
    if offsets.len() <= 2 {
        return Vec::new();
    }
    // A resonator is never straight to within seconds, so a mistake would not leave it a round miss.
    let is_round = |position: usize| has_crystals && misses_by_minutes(offsets, position);
    let mut suspects = BTreeSet::from_iter((0..offsets.len()).filter(|&position| is_round(position)));
    for (position, _) in (1usize..).zip(filter::steps(offsets.iter().copied(), model)).filter(|step| step.1.is_surge) {
        // The filter cannot test its first two occasions, so a mistake in them shows only at the third.
        let first = if position <= 2 { 0 } else { position - 1 };
        suspects.extend(first..=position);
    }
    let leads = Vec::from_iter(suspects.into_iter().map(|suspect| weigh(offsets, suspect, model, is_round(suspect))));
    let classify = |(index, &(position, miss_s, lead)): (usize, &(usize, f64, f64))| {
        let near = leads[index.saturating_sub(2)..leads.len().min(index + 3)].iter();
        let rivals = near.filter(|other| other.0 != position && other.0.abs_diff(position) <= 2);
        // Leads are over the hypothesis that none is wrong, whose own lead is therefore 0.
        let best_other = rivals.map(|other| other.2).fold(0.0, f64::max);
        let is_wrong = lead > MARGIN && lead > best_other;
        (lead > best_other - tuning::DOUBTED_LEAD).then_some(Spike { position, miss_s, is_wrong })
    };
    leads.iter().enumerate().filter_map(classify).collect()
}

/// Returns the position, the occasion's miss, and how much the cost falls if it is treated as a mistake.
fn weigh(offsets: &[Offset], position: usize, model: &ClockModel, is_round: bool) -> (usize, f64, f64) {
    let window = position.saturating_sub(tuning::SPIKE_REACH)..offsets.len().min(position + tuning::SPIKE_REACH + 1);
    let cost = |left_out: Option<usize>| {
        let kept = window.clone().filter(|&index| Some(index) != left_out).map(|index| offsets[index]);
        filter::steps(kept, model).map(|step| step.cost).sum::<f64>()
    };
    let (miss_s, _) = miss_and_leverage(offsets, position);
    let roundness = if is_round { (miss_s.abs() / tuning::ROUND_MISS_S).ln_1p() } else { 0.0 };
    (position, miss_s, cost(None) - cost(Some(position)) - filter::mistake_cost(miss_s) + roundness)
}

/// Whether an occasion misses by a few whole minutes. Between references that are weeks apart, the seasons can explain
/// that much too, but would seldom come out so round.
fn misses_by_minutes(offsets: &[Offset], position: usize) -> bool {
    let (miss_s, leverage) = miss_and_leverage(offsets, position);
    let (minutes, tolerance_s) = ((miss_s.abs() / 60.0).round(), tuning::MINUTE_TOLERANCE_S * leverage);
    (miss_s.abs() - 60.0 * minutes).abs() <= tolerance_s.min(tuning::MOST_MINUTE_TOLERANCE_S)
        && (1.0..=tuning::MOST_MISTYPED_MINUTES).contains(&minutes)
}

/// How far an occasion is from the line through its neighbours, and the most that their errors are multiplied by
/// there.
fn miss_and_leverage(offsets: &[Offset], position: usize) -> (f64, f64) {
    let (own, last) = (offsets[position], offsets.len() - 1);
    // Two that are close together give no rate that could be carried as far as an end.
    let is_far = |near: usize, far: usize| {
        (offsets[far].network - offsets[near].network).abs()
            >= ONE_VISIT_SHARE * (own.network - offsets[near].network).abs()
    };
    let [a, b] = match position {
        0 => [1, (2..last).find(|&far| is_far(1, far)).unwrap_or(last)],
        _ if position == last => [(1..last - 1).rfind(|&far| is_far(last - 1, far)).unwrap_or(0), last - 1],
        inner => [inner - 1, inner + 1],
    }
    .map(|index| offsets[index]);
    let share = (own.network - a.network) / (b.network - a.network).max(tuning::OCCASION_S);
    (own.offset_s - a.offset_s - share * (b.offset_s - a.offset_s), share.max(1.0 - share).max(1.0))
}

#[cfg(test)]
mod tests {
    use super::super::filter::Wander;
    use super::*;
    use crate::model::NetworkTime;

    fn wrong_days(offset_s: impl Fn(usize) -> f64) -> Vec<usize> {
        let offset = |day: usize| Offset {
            network: NetworkTime(86_400.0 * day as f64),
            offset_s: offset_s(day),
            variance: 0.01,
        };
        let model = ClockModel { wander: Wander::OUTDOORS.times(0.1), surge_rate: 25e-6 };
        let spikes = find(&Vec::from_iter((0..30).map(offset)), &model, true);
        spikes.iter().filter(|spike| spike.is_wrong).map(|spike| spike.position).collect()
    }

    #[test]
    fn a_reference_is_wrong_when_the_next_ones_return() {
        assert_eq!(wrong_days(|day| if day == 12 { 6.0 } else { 0.0 }), [12]);
        assert_eq!(wrong_days(|day| if day >= 12 { 4.0 } else { 0.0 }), [0; 0]);
    }
}
