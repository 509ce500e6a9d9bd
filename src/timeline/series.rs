//! One numeric field of the samples, against each segment's local time.

use super::{Span, Timeline};
use crate::model::{Dataset, Field, Instant, LocalTime, RecordKind, Role, SegmentId};

pub(crate) struct Series<'a, F> {
    /// The field's name, in the first kind of record that has it.
    pub name: &'a str,
    dataset: &'a Dataset,
    spans: Vec<Vec<&'a Span>>,
    is_wanted: F,
    record: Option<&'a str>,
}

fn field_of<'a>(kind: &'a RecordKind, is_wanted: &impl Fn(&Field) -> bool) -> Option<&'a Field> {
    let fields = if kind.role == Role::Sample { &kind.fields[..] } else { &[] };
    fields.iter().find(|field| is_wanted(field))
}

impl<'a, F: Fn(&Field) -> bool> Series<'a, F> {
    /// `None` when no kind of sample has such a field.
    pub fn of(dataset: &'a Dataset, timeline: &'a Timeline, is_wanted: F) -> Option<Self> {
        let mut kinds = dataset.logs.iter().flat_map(|log| log.kinds.iter());
        let name = &kinds.find_map(|kind| field_of(kind, &is_wanted))?.name;
        Some(Self { name, dataset, spans: timeline.spans_by_segment(), is_wanted, record: None })
    }

    /// Keeps to one kind of sample, if one is named.
    pub fn only_of(self, record: Option<&'a str>) -> Self {
        Self { record, ..self }
    }

    /// Replaces `values` by a segment's local times and values, in order.
    pub fn read(&self, segment: SegmentId, values: &mut Vec<(LocalTime, f64)>) {
        values.clear();
        for span in &self.spans[segment] {
            let log = &self.dataset.logs[span.log];
            let is_asked = |kind: &RecordKind| self.record.is_none_or(|record| record == kind.name);
            let fields =
                Vec::from_iter(log.kinds.iter().map(|kind| field_of(kind, &self.is_wanted).filter(|_| is_asked(kind))));
            values.extend(log.entries[span.entries.clone()].iter().filter_map(|entry| {
                // One cell of text, such as "err", makes a table's whole column text.
                let number = fields[usize::from(entry.kind)]?.read(log.record(entry)).parsed()?;
                Some((span.local_time(log, entry), number))
            }));
        }
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
}
