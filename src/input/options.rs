//! Checks the user's settings, and works out which apply to a file.

use super::layout::check_clock;
use super::names::{self, COLUMN_NAMES};
use super::{cell, limits};
use crate::model::{ClockSpec, DAY_S, Error, ErrorCode, FileSettings, InputSettings, Result, Taken};

pub fn check(settings: &InputSettings) -> Result<()> {
    let invalid = |cause| Error::new(ErrorCode::InvalidSettings, cause);
    check_one(&settings.all).map_err(invalid)?;
    for (number, reference) in (1..).zip(&settings.references) {
        let refuse = |cause| invalid(cause).context(format_args!("typed reference {number}"));
        cell::typed_clock(&reference.local_clock).map_err(refuse)?;
        if !limits::POSSIBLE_TIMES.contains(&reference.unix_time.0) {
            return Err(refuse(format!("{} is not a time in Unix seconds", reference.unix_time.0)));
        }
    }
    settings.files.iter().try_for_each(|(key, one)| check_one(one).map_err(|cause| invalid(cause).context(key)))
}

fn check_one(settings: &FileSettings) -> std::result::Result<(), String> {
    if let Some(zone) = &settings.zone {
        cell::parse_zone(zone)?;
    }
    if let Some(label) = settings.encoding.as_deref().filter(|label| super::text::code_page(label).is_none()) {
        return Err(format!("expected an encoding such as windows-1252, gbk or shift_jis, found `{label}`"));
    }
    if let Some(name) = settings.columns.keys().find(|name| !COLUMN_NAMES.contains(&name.as_str())) {
        return Err(format!("expected one of Phoenix's columns ({}), found `{name}`", COLUMN_NAMES.join(", ")));
    }
    if let Some(name) = &settings.record {
        names::check(name).map_err(|cause| format!("the record name: {cause}"))?;
    }
    if let Some(radix) = settings.clock_radix.filter(|radix| ![10, 16].contains(radix)) {
        return Err(format!("expected a clock's radix of 10 or 16, found {radix}"));
    }
    if let Some(date) = settings.start_date.as_deref().filter(|date| date.parse::<jiff::civil::Date>().is_err()) {
        return Err(format!("expected a start date such as 2024-06-01, found `{date}`"));
    }
    if settings.mote_name.as_deref().is_some_and(|name| name.trim().is_empty()) {
        return Err("the mote's name is empty".into());
    }
    if let Some(Taken { unix_time, within_s }) = settings.taken {
        if !limits::POSSIBLE_TIMES.contains(&unix_time.0) {
            return Err(format!("when it was taken: {} is not a time in Unix seconds", unix_time.0));
        }
        if !(1e-3..=DAY_S).contains(&within_s) {
            return Err(format!(
                "how well its time is known: expected seconds above 0 and up to a day, found {within_s}"
            ));
        }
    }
    check_clock(clock(settings, ClockSpec::default()))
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
            mote: over.mote.or(under.mote.filter(|_| over.mote_name.is_none())),
            mote_name: over.mote_name.or(under.mote_name),
            zone: over.zone.or(under.zone),
            date_order: over.date_order.or(under.date_order),
            encoding: over.encoding.or(under.encoding),
            columns: under.columns.into_iter().chain(over.columns).collect(),
            decimal_comma: over.decimal_comma.or(under.decimal_comma),
            record: over.record.or(under.record),
            ticks_per_second: over.ticks_per_second.or(under.ticks_per_second),
            clock_bits: over.clock_bits.or(under.clock_bits),
            clock_radix: over.clock_radix.or(under.clock_radix),
            start_date: over.start_date.or(under.start_date),
            taken: over.taken.or(under.taken),
            text_columns: [under.text_columns, over.text_columns].concat(),
        }
    })
}
