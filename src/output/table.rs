//! The tables of a result: which rows and columns each has.

use super::spelling::Spelling;
use crate::model::{EVENT_COLUMN, Field, RecordKind, Role, Value, ValueType};
use crate::timeline::Span;
use crate::{Reconstruction, Row};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The most records in one piece of work.
const BATCH_RECORDS: usize = 2048;

/// One of a table's own columns, which follow the standard ones.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// Its header.
    pub name: String,
    /// Its unit, if the layout states one.
    pub unit: Option<String>,
    /// The widest kind of value in it.
    pub value_type: ValueType,
}

/// The measurements of one kind, or all events. It is a recipe for rows and holds none.
#[derive(Clone, Debug)]
pub struct Table(Arc<Recipe>);

#[derive(Debug, Default)]
struct Recipe {
    name: String,
    is_events: bool,
    columns: Vec<Column>,
    row_count: usize,
    has_text_ids: bool,
    has_fractions: bool,
    /// Parts of spans that hold rows of this table, among others.
    batches: Vec<Span>,
    /// For each log and each of its kinds that belongs here, where each column comes from.
    sources: BTreeMap<usize, Vec<Option<Vec<Source>>>>,
}

#[derive(Clone, Debug)]
enum Source {
    Field(Field),
    KindName,
    Absent,
}

/// A row's own cells, in the order of its table's columns.
#[derive(Clone, Copy, Debug)]
pub struct Cells<'a> {
    sources: &'a [Source],
    kind: &'a RecordKind,
    record: &'a [u8],
}

impl<'a> Cells<'a> {
    /// The value under one of [`Table::columns`].
    #[inline]
    pub fn get(&self, column: usize) -> Value<'a> {
        match self.sources.get(column) {
            Some(Source::Field(field)) => field.read(self.record),
            Some(Source::KindName) => Value::Text(self.kind.name.as_str().into()),
            Some(Source::Absent) | None => Value::Empty,
        }
    }
}

/// `measurements-<record name>` for each kind of sample, then `events` if there are any.
pub fn tables(result: &Reconstruction) -> Vec<Table> {
    let logs = &result.dataset().logs;
    // Keyed so that events come last.
    let mut recipes: BTreeMap<Option<&str>, Recipe> = BTreeMap::new();
    let mut counts = Vec::new();
    for span in &result.timeline().spans {
        let (log, spelling) = (&logs[span.log], Spelling::of(result, span));
        for start in span.entries.clone().step_by(BATCH_RECORDS) {
            let batch = Span { entries: start..span.entries.end.min(start + BATCH_RECORDS), ..*span };
            counts.clear();
            counts.resize(log.kinds.len(), 0);
            let stretches = log.entries[batch.entries.clone()].chunk_by(|a, b| a.kind == b.kind);
            stretches.for_each(|alike| counts[usize::from(alike[0].kind)] += alike.len());
            for (index, kind) in
                log.kinds.iter().enumerate().filter(|&(index, kind)| counts[index] > 0 && kind.role != Role::Anchor)
            {
                let recipe = recipes
                    .entry((kind.role == Role::Sample).then_some(&kind.name))
                    .or_insert_with(|| Recipe::of(kind));
                recipe.row_count += counts[index];
                recipe.has_text_ids |= spelling.name.is_some();
                recipe.has_fractions |= spelling.has_fraction();
                recipe.learn(span.log, &log.kinds, index);
                if recipe.batches.last() != Some(&batch) {
                    recipe.batches.push(batch.clone());
                }
            }
        }
    }
    let events = recipes.remove(&None);
    recipes.into_values().chain(events).map(|recipe| Table(Arc::new(recipe))).collect()
}

impl Recipe {
    fn of(kind: &RecordKind) -> Self {
        if kind.role == Role::Sample {
            return Self { name: format!("measurements-{}", kind.name), ..Self::default() };
        }
        let columns = vec![Column { name: EVENT_COLUMN.into(), unit: None, value_type: ValueType::Text }];
        Self { name: "events".into(), is_events: true, columns, ..Self::default() }
    }

    /// Adds the columns that a log's kind has and the table has not.
    fn learn(&mut self, log: usize, kinds: &[RecordKind], kind: usize) {
        let sources = &mut self.sources.entry(log).or_insert_with(|| vec![None; kinds.len()])[kind];
        if sources.is_some() {
            return;
        }
        let sources = sources.insert(Vec::from_iter(self.is_events.then_some(Source::KindName)));
        for field in &kinds[kind].fields {
            let column = self.columns.iter().position(|column| column.name == field.name).unwrap_or_else(|| {
                self.columns.push(Column {
                    name: field.name.clone(),
                    unit: field.unit.clone(),
                    value_type: field.value_type(),
                });
                self.columns.len() - 1
            });
            self.columns[column].value_type = self.columns[column].value_type.max(field.value_type());
            sources.resize(sources.len().max(column + 1), Source::Absent);
            sources[column] = Source::Field(field.clone());
        }
    }
}

impl Table {
    /// Its file's name, without the extension.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Its own columns, which follow the standard ones.
    pub fn columns(&self) -> &[Column] {
        &self.0.columns
    }

    /// The number of rows, timed or not.
    pub fn row_count(&self) -> usize {
        self.0.row_count
    }

    /// By mote, then in the order written. `result` is the one that the table came from.
    pub fn rows<'a>(&'a self, result: &'a Reconstruction) -> impl Iterator<Item = (Row<'a>, Cells<'a>)> {
        self.0.batches.iter().flat_map(|batch| self.batch_rows(result, batch))
    }

    /// The name of the last column, which joins a row to `segments.csv`. A field of that name keeps it.
    pub(super) fn segment_column(&self) -> String {
        let mut name = String::from("segment");
        while self.columns().iter().any(|column| column.name.eq_ignore_ascii_case(&name)) {
            name.insert_str(0, "phoenix_");
        }
        name
    }

    /// Whether some mote's id is text, and whether some clock has a fraction.
    pub(crate) fn spellings(&self) -> (bool, bool) {
        (self.0.has_text_ids, self.0.has_fractions)
    }

    pub(crate) fn batches(&self) -> &[Span] {
        &self.0.batches
    }

    pub(crate) fn batch_rows<'a>(
        &'a self,
        result: &'a Reconstruction,
        batch: &'a Span,
    ) -> impl Iterator<Item = (Row<'a>, Cells<'a>)> {
        let by_kind = &self.0.sources[&batch.log];
        let entries = &result.dataset().logs[batch.log].entries[batch.entries.clone()];
        let mut entries = entries.iter();
        // A zip of the two would not be inlined, and would copy every row.
        result.span_rows(batch).filter_map(move |row| {
            let entry = entries.next()?;
            Some((
                row,
                Cells { sources: by_kind[usize::from(entry.kind)].as_ref()?, kind: row.kind, record: row.record },
            ))
        })
    }
}
