//! One field against reconstructed time, decimated so that every peak survives.

use crate::Reconstruction;
use crate::model::{Error, ErrorCode, Field, Log, MoteId, RecordKind, Result, Role, UnixTime};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const DEFAULT_BUCKETS: usize = 1000;
const MOST_BUCKETS: usize = 10_000;
/// A line is broken where samples are this many usual steps apart.
const GAP_STEPS: f64 = 5.0;

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(deny_unknown_fields)]
pub struct ReadingsQuery {
    /// A kind of sample, as the summary's `measurements` names it.
    pub record: String,
    pub field: String,
    /// All when not given.
    #[serde(default)]
    pub motes: Option<Vec<MoteId>>,
    /// The first and last measurement when not given.
    #[serde(default)]
    pub from: Option<UnixTime>,
    #[serde(default)]
    pub to: Option<UnixTime>,
    /// The plot's width in pixels. Each bucket gives its lowest and its highest sample.
    #[serde(default)]
    pub buckets: Option<usize>,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Readings {
    pub traces: Vec<Trace>,
    /// How many samples the traces stand for.
    pub samples: usize,
    /// Samples of these motes that are bounded or unknown, and so are left out.
    pub untimed: usize,
}

/// Real samples of one mote, by rising time.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct Trace {
    pub mote: MoteId,
    pub device: u32,
    pub time: Vec<f64>,
    /// Empty where the line breaks for a gap.
    pub value: Vec<Option<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Sample {
    time: f64,
    value: f64,
}

#[derive(Clone, Copy)]
struct Bucket {
    lowest: Sample,
    highest: Sample,
    first_time: f64,
    last_time: f64,
}

impl Bucket {
    fn of(sample: Sample) -> Self {
        Self { lowest: sample, highest: sample, first_time: sample.time, last_time: sample.time }
    }

    fn add(&mut self, sample: Sample) {
        if sample.value < self.lowest.value {
            self.lowest = sample;
        }
        if sample.value >= self.highest.value {
            self.highest = sample;
        }
        self.first_time = self.first_time.min(sample.time);
        self.last_time = self.last_time.max(sample.time);
    }
}

pub fn readings(run: &Reconstruction, query: &ReadingsQuery) -> Result<Readings> {
    let (logs, summary) = (&run.dataset().logs, &run.report().summary);
    if !logs.iter().flat_map(|log| log.kinds.iter()).any(|kind| field_of(kind, query).is_some()) {
        let message = format!("no sample called {:?} has a field called {:?}", query.record, query.field);
        return Err(Error::new(ErrorCode::InvalidArgument, message));
    }
    let from = query.from.or(summary.first_time).unwrap_or_default().0;
    let to = query.to.or(summary.last_time).unwrap_or_default().0;
    let count = query.buckets.unwrap_or(DEFAULT_BUCKETS).clamp(1, MOST_BUCKETS);
    let width_s = ((to - from) / count as f64).max(f64::MIN_POSITIVE);

    let mut by_mote: BTreeMap<(MoteId, u32), Vec<Option<Bucket>>> = BTreeMap::new();
    let (mut samples, mut untimed) = (0, 0);
    let wanted = |log: &Log| query.motes.as_ref().is_none_or(|motes| motes.contains(&log.mote));
    for span in run.timeline().spans.iter().filter(|span| wanted(&logs[span.log])) {
        let log = &logs[span.log];
        let fields: Vec<_> = log.kinds.iter().map(|kind| field_of(kind, query)).collect();
        let device = span.segment.map_or(0, |segment| run.timeline().segments[segment.index()].device);
        let buckets = by_mote.entry((log.mote, device)).or_insert_with(|| vec![None; count]);
        for (entry, row) in log.entries[span.entries.clone()].iter().zip(run.span_rows(span)) {
            let Some(field) = fields[usize::from(entry.kind)] else { continue };
            let Some(UnixTime(time)) = row.timing.time.filter(|_| row.timing.status.is_timed()) else {
                untimed += 1;
                continue;
            };
            if let Some(value) = (from..=to).contains(&time).then(|| field.read(row.record).number()).flatten() {
                let sample = Sample { time, value };
                buckets[(((time - from) / width_s) as usize).min(count - 1)]
                    .get_or_insert(Bucket::of(sample))
                    .add(sample);
                samples += 1;
            }
        }
    }
    let traces = by_mote.into_iter().map(|((mote, device), buckets)| trace(mote, device, &buckets, width_s));
    Ok(Readings { traces: traces.filter(|trace| !trace.time.is_empty()).collect(), samples, untimed })
}

fn field_of<'a>(kind: &'a RecordKind, query: &ReadingsQuery) -> Option<&'a Field> {
    let is_wanted = kind.role == Role::Sample && kind.name == query.record;
    kind.fields.iter().find(|field| is_wanted && field.name == query.field)
}

fn trace(mote: MoteId, device: u32, buckets: &[Option<Bucket>], width_s: f64) -> Trace {
    let filled: Vec<&Bucket> = buckets.iter().flatten().collect();
    let mut steps: Vec<f64> = filled.windows(2).map(|pair| pair[1].first_time - pair[0].last_time).collect();
    steps.sort_by(f64::total_cmp);
    let gap_s = steps.get(steps.len().saturating_sub(1) / 2).map_or(0.0, |usual| GAP_STEPS * usual).max(2.0 * width_s);

    let mut trace = Trace { mote, device, time: Vec::new(), value: Vec::new() };
    let mut previous_time = f64::INFINITY;
    for bucket in filled {
        if bucket.first_time - previous_time > gap_s {
            trace.time.push(previous_time);
            trace.value.push(None);
        }
        let mut ends = vec![bucket.lowest, bucket.highest];
        ends.sort_by(|a, b| a.time.total_cmp(&b.time));
        ends.dedup();
        trace.time.extend(ends.iter().map(|sample| sample.time));
        trace.value.extend(ends.iter().map(|sample| Some(sample.value)));
        previous_time = bucket.last_time;
    }
    trace
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bucket(samples: &[(f64, f64)]) -> Option<Bucket> {
        let mut samples = samples.iter().map(|&(time, value)| Sample { time, value });
        let mut bucket = Bucket::of(samples.next()?);
        samples.for_each(|sample| bucket.add(sample));
        Some(bucket)
    }

    #[test]
    fn keeps_peaks_in_order_and_breaks_at_a_gap() {
        let buckets = [
            bucket(&[(0.0, 5.0), (3.0, 90.0), (6.0, -2.0), (9.0, 5.0)]),
            bucket(&[(12.0, 4.0)]),
            bucket(&[(21.0, 3.0)]),
            bucket(&[(500.0, 7.0)]),
        ];
        let trace = trace(MoteId(1), 0, &buckets, 10.0);
        assert_eq!(trace.time, [3.0, 6.0, 12.0, 21.0, 21.0, 500.0]);
        assert_eq!(trace.value, [Some(90.0), Some(-2.0), Some(4.0), Some(3.0), None, Some(7.0)]);
    }
}
