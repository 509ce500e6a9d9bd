//! How a table's real times are to be read.

use super::columns::Column::{Date, SenderClock, Time};
use super::columns::{Columns, plain};
use super::source::{Origin, Table};
use super::survey::{DateProfile, Survey};
use crate::input::cell::{Mark, Small, TimeRules, fixed_zone, parse_zone};
use crate::input::outcome::Outcome;
use crate::model::{DateOrder, Diagnostic, Place, Severity, codes};
use jiff::tz::TimeZone;

/// The order that is stated, or that the dates show.
pub fn date_order(
    dates: &DateProfile,
    table: &Table,
    outcome: &mut Outcome,
) -> Result<Option<DateOrder>, Box<Diagnostic>> {
    let conflict = |line: u32, message: String, advice: &str| {
        let why = Diagnostic::new(Severity::Critical, codes::DATE_ORDER_CONFLICT, message).advice(advice);
        Err(Box::new(why.place(Place::Line(line.into()))))
    };
    let stated = outcome.settings.date_order;
    if let (Some(year), None) = (dates.year_if_first(), stated) {
        let message =
            format!("Its dates were read with the day first, but all would be of {year} if the year came first.");
        let advice = "If so, write the years with four digits. If not, set the date order (--date-order dmy).";
        outcome.tell(table.finding(Severity::Warning, codes::DATE_ORDER_ASSUMED, message, advice));
    }
    match (dates.orders, stated) {
        ([Some(day), Some(month)], None) => {
            let message = format!("Its date has the day first, but the one on line {month} has the month first.");
            conflict(day, message, "Correct the dates, or set the date order (--date-order).")
        }
        ([Some(line), None], Some(DateOrder::Mdy)) | ([None, Some(line)], Some(DateOrder::Dmy)) => conflict(
            line,
            "Its date cannot have the order that is set.".into(),
            "Correct the date order (--date-order).",
        ),
        ([day, month], stated) => Ok(stated.or(day.map(|_| DateOrder::Dmy)).or(month.map(|_| DateOrder::Mdy))),
    }
}

pub fn rules(
    table: &Table,
    survey: &Survey,
    columns: &Columns,
    marks: &[Mark],
    outcome: &mut Outcome,
) -> Result<TimeRules, Box<Diagnostic>> {
    let zone = outcome.settings.zone.as_deref().and_then(|zone| parse_zone(zone).ok());
    let Some(index) = columns.get(Time).or(columns.get(SenderClock)) else { return Ok(TimeRules::plain(zone, None)) };
    let (profile, dates) = (&survey.columns[index], &survey.times);
    let (order, small, step_s) = match columns.get(Time) {
        Some(_) => (date_order(dates, table, outcome)?, profile.small_times(), dates.step_s),
        None => (None, Small::Mistakes, 0.0),
    };
    if small == Small::Seconds {
        let message = format!("Read as Unix seconds, the times under {} lie before 1973.", table.quoted(index));
        let advice = "If it is not real time, map the right column (--column).";
        outcome.tell(table.finding(Severity::Critical, codes::TIMES_IMPLAUSIBLE, message, advice));
    }
    let mut headers = [index].into_iter().chain(columns.get(Date)).map(|index| &table.headers[index]);
    let zone = headers.find_map(|header| zone_in_header(header)).or(zone);
    if let ([name], Some(None)) = (&dates.abbreviations[..], zone.as_ref().map(TimeZone::iana_name)) {
        let message =
            format!("Its times say {name}, and were read at the fixed offset given, which {name} may not be.");
        let advice = "Set the time zone by its place (--zone), such as America/New_York, to have that checked.";
        outcome.tell(table.finding(Severity::Warning, codes::ZONE_ASSUMED, message, advice));
    }
    Ok(TimeRules {
        zone,
        order,
        mark: marks[index],
        scientific_digits: profile.scientific_digits,
        small,
        step_s,
        mixes_zones: dates.abbreviations.len() > 1,
        days_from_1904: table.origin == Origin::Sheet { days_from_1904: true },
    })
}

/// As in `time_utc`, `UTC date` or `Date Time, GMT-05:00`.
fn zone_in_header(header: &str) -> Option<TimeZone> {
    let upper = header.to_ascii_uppercase();
    let from_name = &upper[upper.find("UTC").or_else(|| upper.find("GMT"))?..];
    let rest = ["utc", "gmt", "date", "time", "stamp"].iter().fold(plain(header), |rest, word| rest.replace(word, ""));
    fixed_zone(from_name.trim_end_matches([')', ']'])).or(rest.is_empty().then_some(TimeZone::UTC))
}
