//! Groups each source's references by when they were taken, because those of one visit share the source's error.

use super::tuning::{self, square};
use crate::timeline::Reference;
use std::collections::BTreeSet;

pub struct Visits {
    /// For each reference, its *occasion*: a stretch of one source that is too short for a clock to drift in.
    pub occasion: Vec<usize>,
    /// For each reference, its visit, if its source has errors that a visit shares.
    pub visit: Vec<Option<usize>>,
    /// For each visit, its source.
    pub source: Vec<usize>,
    /// For each source, the variance of a visit's error if the user stated it.
    pub stated_variance: Vec<Option<f64>>,
    /// For each source, whether it gave several references on one occasion.
    pub has_repeats: Vec<bool>,
}

impl Visits {
    /// `source` is for each reference, and `accuracy_s` for each source.
    pub fn new(references: &[Reference], source: &[usize], accuracy_s: &[Option<f64>]) -> Self {
        let time_s = |index: &usize| references[*index].time.0;
        let mut order: Vec<usize> = (0..references.len()).filter(|&index| !references[index].excluded).collect();
        order.sort_by(|a, b| source[*a].cmp(&source[*b]).then(time_s(a).total_cmp(&time_s(b))));
        let mut visits = Self {
            occasion: vec![0; references.len()],
            visit: vec![None; references.len()],
            source: Vec::new(),
            stated_variance: accuracy_s.iter().map(|stated| stated.map(|s| square(s / tuning::NORMAL_95))).collect(),
            has_repeats: vec![false; accuracy_s.len()],
        };
        let mut numbers = 0..;
        for own in order.chunk_by(|a, b| source[*a] == source[*b]) {
            let source = source[own[0]];
            let mut groups: Vec<&[usize]> = Vec::new();
            for mut run in own.chunk_by(|a, b| time_s(b) - time_s(a) < tuning::OCCASION_GAP_S) {
                // A source that runs on for hours, or keeps watching the same clocks, is cut into short occasions.
                let segments: BTreeSet<_> = run.iter().map(|&index| references[index].segment).collect();
                let is_watching = run.len() >= tuning::WATCHING_REFERENCES * segments.len();
                let longest_s = if is_watching { tuning::OCCASION_GAP_S } else { tuning::LONGEST_OCCASION_S };
                let is_visit = time_s(&run[run.len() - 1]) - time_s(&run[0]) < longest_s;
                while let Some(first) = run.first() {
                    let len = run.partition_point(|next| is_visit || time_s(next) - time_s(first) < tuning::OCCASION_S);
                    groups.extend(run.split_off(..len.max(1)));
                }
            }
            for (group, number) in groups.iter().zip(&mut numbers) {
                group.iter().for_each(|&index| visits.occasion[index] = number);
            }
            visits.has_repeats[source] = groups.len() < own.len();
            if accuracy_s[source].is_some() {
                groups = own.chunk_by(|a, b| time_s(b) - time_s(a) < tuning::VISIT_GAP_S).collect();
            } else if !visits.has_repeats[source] {
                continue;
            }
            for group in groups {
                group.iter().for_each(|&index| visits.visit[index] = Some(visits.source.len()));
                visits.source.push(source);
            }
        }
        visits
    }

    /// The variance that a source's own noise is expected to have, before its references show it.
    pub fn expected_variance(&self, source: usize) -> f64 {
        let usual = square(tuning::REFERENCE_NOISE_S);
        self.stated_variance[source].map_or(usual, |stated| usual.min(tuning::OWN_NOISE_SHARE * stated))
    }
}
