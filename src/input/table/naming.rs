//! Names a table's measurements and their fields.

use super::readings::Reading;
use super::source::Table;
use crate::input::layout::Layout;
use crate::input::names;
use crate::input::outcome::Outcome;
use crate::input::text::quoted;
use crate::model::{Diagnostic, Field, FieldSource, FileKind, RecordKind, Role, Severity, ValueType, codes};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

const USUAL_NAME: &str = "sample";

pub fn fields(table: &Table, readings: &[Reading], types: &[ValueType], outcome: &mut Outcome) -> Vec<Field> {
    let mut taken = BTreeSet::new();
    let field = |((reading, &widest), index): ((&Reading, &ValueType), u16)| {
        let wanted = table.name(reading.index).split_whitespace().collect::<Vec<_>>().join(" ");
        let name = names::free_column(&wanted, &mut taken);
        if name != wanted {
            let message =
                format!("Its column {} is written as {}, because the name is taken.", quoted(&wanted), quoted(&name));
            outcome.tell(Diagnostic::new(Severity::Note, codes::COLUMN_RENAMED, message));
        }
        Field { name, unit: None, measures: None, source: FieldSource::Cell(index, widest) }
    };
    readings.iter().zip(types).zip(0..).map(field).collect()
}

/// Tables with the same columns hold one kind of record, whatever their files are called.
pub fn name_records(outcomes: &mut [Outcome], layouts: &[Layout]) {
    let mut groups = BTreeMap::<BTreeSet<String>, Vec<&mut Outcome>>::new();
    for outcome in outcomes.iter_mut().filter(|outcome| outcome.report.kind == FileKind::MeasurementTable) {
        let Some(log) = outcome.logs.first() else { continue };
        let columns = log.kinds[0].fields.iter().map(|field| spelling_aside(&field.name)).collect();
        groups.entry(columns).or_default().push(outcome);
    }
    let (several, mut taken) = (groups.len() > 1, BTreeSet::new());
    for (columns, tables) in groups {
        let known = layout_kind(&columns, layouts);
        let stem = names::stem(&tables[0].report.name);
        let from_file = stem.strip_prefix("measurements-").or(several.then_some(stem)).and_then(names::sanitised);
        let wanted = known.map(|kind| kind.name.clone()).or(from_file).unwrap_or_else(|| USUAL_NAME.into());
        let mut name = wanted.clone();
        for number in 2.. {
            if taken.insert(name.clone()) || known.is_some() {
                break;
            }
            name = format!("{wanted}_{number}");
        }
        let model = known.unwrap_or(&tables[0].logs[0].kinds[0]).fields.clone();
        tables.into_iter().for_each(|outcome| rename(outcome, &name, &model));
    }
}

fn spelling_aside(name: &str) -> String {
    name.to_lowercase().replace([' ', '-'], "_")
}

/// The layout's sample that these columns are an export of.
fn layout_kind<'a>(columns: &BTreeSet<String>, layouts: &'a [Layout]) -> Option<&'a RecordKind> {
    layouts.iter().flat_map(|layout| layout.kinds.iter()).find(|kind| {
        let own: BTreeSet<_> = kind.fields.iter().map(|field| spelling_aside(&field.name)).collect();
        kind.role == Role::Sample && columns.len() >= 2 && columns.is_subset(&own)
    })
}

/// Gives a table's fields the names and the order that they have in `model`.
fn rename(outcome: &mut Outcome, name: &str, model: &[Field]) {
    let mut kind = outcome.logs[0].kinds[0].clone();
    kind.name = outcome.settings.record.clone().unwrap_or_else(|| name.into());
    let places: BTreeMap<_, _> =
        model.iter().enumerate().map(|(index, field)| (spelling_aside(&field.name), index)).collect();
    if places.len() == model.len() {
        let place = |field: &Field| places.get(&spelling_aside(&field.name)).copied();
        kind.fields.sort_by_cached_key(place);
        for field in &mut kind.fields {
            if let Some(like) = place(field).map(|index| &model[index]) {
                (field.name, field.unit, field.measures) = (like.name.clone(), like.unit.clone(), like.measures);
            }
        }
    }
    let kinds: Arc<[RecordKind]> = [kind].into();
    outcome.logs.iter_mut().for_each(|log| log.kinds = kinds.clone());

    outcome.count_records();
}
