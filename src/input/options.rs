//! Checks the user's settings, and works out which apply to a file.

use super::{names, table};
use crate::model::{ClockSpec, Error, ErrorCode, FileSettings, InputSettings, Result};

pub fn check(settings: &InputSettings) -> Result<()> {
    let invalid = |cause| Error::new(ErrorCode::InvalidSettings, cause);
    check_one(&settings.all).map_err(invalid)?;
    settings.files.iter().try_for_each(|(key, one)| check_one(one).map_err(|cause| invalid(cause).context(key)))
}

fn check_one(settings: &FileSettings) -> std::result::Result<(), String> {
    if let Some(zone) = &settings.zone {
        table::parse_zone(zone)?;
    }
    if let Some(label) = settings.encoding.as_deref().filter(|label| super::text::code_page(label).is_none()) {
        return Err(format!("expected an encoding such as windows-1252, gbk or shift_jis, found `{label}`"));
    }
    if let Some(name) = settings.columns.keys().find(|name| !table::COLUMN_NAMES.contains(&name.as_str())) {
        return Err(format!("expected one of Phoenix's columns ({}), found `{name}`", table::COLUMN_NAMES.join(", ")));
    }
    if let Some(name) = &settings.record {
        names::check(name).map_err(|cause| format!("the record name: {cause}"))?;
    }
    check_clock(clock(settings, ClockSpec::default()))
}

pub fn check_clock(clock: ClockSpec) -> std::result::Result<(), String> {
    if !(1e-4..=1e10).contains(&clock.ticks_per_second) {
        return Err(format!("expected 0.0001 to 10^10 ticks per second, found {}", clock.ticks_per_second));
    }
    if !(8..=64).contains(&clock.bits) {
        return Err(format!("expected a clock of 8 to 64 bits, found {}", clock.bits));
    }
    Ok(())
}

pub fn clock(settings: &FileSettings, usual: ClockSpec) -> ClockSpec {
    ClockSpec {
        ticks_per_second: settings.ticks_per_second.unwrap_or(usual.ticks_per_second),
        bits: settings.clock_bits.unwrap_or(usual.bits),
    }
}

pub fn key_matches(key: &str, name: &str) -> bool {
    name.strip_suffix(key).is_some_and(|folder| folder.is_empty() || folder.ends_with(['/', '\\']))
}

/// `outer`, which holds for all files or for the file's archive, under the choices made for this file.
pub fn for_file(settings: &InputSettings, name: &str, outer: &FileSettings) -> FileSettings {
    let mut matching: Vec<_> = settings.files.iter().filter(|(key, _)| key_matches(key, name)).collect();
    matching.sort_by_key(|(key, _)| key.len());
    matching.into_iter().fold(outer.clone(), |under, (_, over)| {
        let over = over.clone();
        FileSettings {
            skip: over.skip.or(under.skip),
            layout: over.layout.or(under.layout),
            mote: over.mote.or(under.mote),
            zone: over.zone.or(under.zone),
            date_order: over.date_order.or(under.date_order),
            encoding: over.encoding.or(under.encoding),
            columns: under.columns.into_iter().chain(over.columns).collect(),
            decimal_comma: over.decimal_comma.or(under.decimal_comma),
            record: over.record.or(under.record),
            ticks_per_second: over.ticks_per_second.or(under.ticks_per_second),
            clock_bits: over.clock_bits.or(under.clock_bits),
        }
    })
}
