//! How a table's own clock is spelled, how fast it ticks and where it wraps.

use super::columns::Column::{Clock, Count, Mote, SenderClock};
use super::columns::{Columns, plain};
use super::source::Table;
use super::survey::{Profile, Survey};
use super::times::date_order;
use crate::input::cell::{ClockRules, MOST_DECIMALS, Mark, Notation, TimeRules};
use crate::input::options;
use crate::input::outcome::Outcome;
use crate::input::tuning::{FRACTIONAL_READINGS, HEX_READINGS, LEAST_NEGATIVE_READINGS, LEAST_SIGNED_READING};
use crate::model::{ClockSpec, Diagnostic, FileKind, Severity, codes};
use jiff::tz::TimeZone;

pub struct ClockPlan {
    /// In the ticks that the rules give.
    pub spec: ClockSpec,
    pub own: ClockRules,
    pub sender: ClockRules,
}

pub struct ClockJudge<'a> {
    pub table: &'a Table,
    pub survey: &'a Survey,
    pub columns: &'a Columns,
    pub kind: FileKind,
    /// The clock's column, and its decimal mark.
    pub index: usize,
    pub mark: Mark,
}

impl ClockJudge<'_> {
    pub fn plan(&self, layout: Option<ClockSpec>, outcome: &mut Outcome) -> Result<ClockPlan, Box<Diagnostic>> {
        let mut spec = options::clock(&outcome.settings, layout.unwrap_or_default());
        let (notation, decimals) = self.notation(outcome)?;
        let is_date = matches!(notation, Notation::Date(_));
        // References take their clock's rate and width from the mote's own records.
        if self.kind != FileKind::ReferenceTable && !is_date {
            if outcome.settings.ticks_per_second.is_none() && layout.is_none() {
                spec.ticks_per_second = self.rate(decimals > 0, spec.ticks_per_second, outcome);
            }
            spec.bits = self.bits(spec.bits, outcome);
        }
        let rules = |profile: &Profile| {
            let is_signed = profile.negatives >= LEAST_NEGATIVE_READINGS && profile.rises > 0
                || profile.least <= -LEAST_SIGNED_READING;
            let signed_bits = (is_signed && decimals == 0).then_some(spec.bits);
            ClockRules { notation: notation.clone(), decimals, signed_bits, digits: profile.digits }
        };
        let own = rules(self.profile());
        let sender = rules(&self.survey.columns[self.columns.get(SenderClock).unwrap_or(self.index)]);
        // Such a clock does not wrap at a power of two, so a fall in it is a restart.
        if is_date || decimals > 0 {
            let rate = if is_date { 1.0 } else { spec.ticks_per_second };
            spec = ClockSpec { ticks_per_second: rate * 10f64.powi(decimals.into()), bits: 64 };
        }
        (outcome.report.clock_decimals, outcome.report.clock_is_date) = (decimals, is_date);
        Ok(ClockPlan { spec, own, sender })
    }

    fn profile(&self) -> &Profile {
        &self.survey.columns[self.index]
    }

    fn notation(&self, outcome: &mut Outcome) -> Result<(Notation, u8), Box<Diagnostic>> {
        let (profile, radix) = (self.profile(), outcome.settings.clock_radix);
        if profile.is_dates() {
            let dates = if self.table.columns.get(Clock) == Some(self.index) {
                &self.survey.clocks
            } else {
                &self.survey.times
            };
            // A logger's calendar knows nothing of zones, and runs on evenly through summer time.
            let rules = TimeRules::plain(Some(TimeZone::UTC), date_order(dates, self.table, outcome)?);
            return Ok((Notation::Date(Box::new(rules)), dates.decimals));
        }
        if radix == Some(16) || radix.is_none() && HEX_READINGS.is_passed(profile.bare_hex, profile.filled) {
            outcome.open.is_bare_hex = true;
            if radix.is_none() {
                let message = format!("{} has the letters A to F, and was read as hex.", self.table.quoted(self.index));
                let advice = "If it is not, say so (--clock-radix 10).";
                outcome.tell(self.table.finding(Severity::Note, codes::CLOCK_RADIX_ASSUMED, message, advice));
            }
            return Ok((Notation::Hex, 0));
        }
        outcome.open.radix = radix.is_none() && profile.marked_hex == 0;
        let parts_thousands = profile.ambiguous.as_ref().is_some_and(|(.., own)| *own != self.mark);
        let has_comma_fractions = profile.ambiguous_fraction && self.mark == Mark::Comma && !parts_thousands;
        // A fraction here and there is a garbled row, and must not change how the others are read.
        let is_fractional = FRACTIONAL_READINGS.is_passed(profile.fractions, profile.numbers) && !parts_thousands
            || has_comma_fractions;
        let room = (18.0 - profile.greatest.max(1.0).log10()).clamp(0.0, MOST_DECIMALS.into()) as i32;
        let written = if has_comma_fractions { profile.decimals.max(3) } else { profile.decimals };
        Ok((Notation::Decimal, if is_fractional { written.min(room) as u8 } else { 0 }))
    }

    /// By the unit in its header, where the settings state none.
    fn rate(&self, is_fractional: bool, usual: f64, outcome: &mut Outcome) -> f64 {
        let header = &self.table.headers[self.index];
        let has_count = self.columns.get(Count).is_some();
        let (rate, severity, why) = match unit_rate(header) {
            // TinyOS keeps a reboot count, and calls 1,024 ticks a second milliseconds.
            Some((1e3, false)) if has_count => (usual, Severity::Warning, "as TinyOS counts milliseconds"),
            Some((1e3, false)) => (1e3, Severity::Warning, "though TinyOS counts 1024 milliseconds in one"),
            Some((rate, _)) => (rate, Severity::Note, "as its name says"),
            None if is_fractional => (1.0, Severity::Warning, "since it has a fraction"),
            None if has_count || self.columns.is_declined(Count) || plain(header).contains("tick") => return usual,
            None if self.columns.get(Mote).is_some() || plain(header) == "localclock" => {
                (usual, Severity::Warning, "as a TinyOS mote counts")
            }
            None => {
                outcome.report.rate_is_unknown = true;
                (usual, Severity::Note, "if references bear that out")
            }
        };
        let ticks = if rate == 1.0 { "as seconds".into() } else { format!("at {rate} ticks a second") };
        let message = format!("{} was read {ticks}, {why}.", self.table.quoted(self.index));
        let advice = "If that is wrong, set the tick rate (--ticks-per-second).";
        outcome.tell(self.table.finding(severity, codes::TICK_RATE_ASSUMED, message, advice));
        rate
    }

    fn bits(&self, usual: u8, outcome: &mut Outcome) -> u8 {
        if outcome.settings.clock_bits.is_some() || usual != 32 {
            return usual;
        }
        // A wide reading here and there is a garbled row, unless the clock ran on into it.
        let is_wide = |&index: &usize| {
            let Profile { wide, numbers, runs_past_32_bits, .. } = self.survey.columns[index];
            runs_past_32_bits || wide >= 2 && wide * 1000 >= numbers
        };
        let wide = [self.index].into_iter().chain(self.columns.get(SenderClock)).find(is_wide);
        outcome.open.is_wide = Some(wide.is_some());
        let Some(index) = wide else { return usual };
        let message = format!("{} passes 32 bits, so the clock was taken never to wrap.", self.table.quoted(index));
        let advice = "If it does, set its width (--clock-bits).";
        outcome.tell(self.table.finding(Severity::Note, codes::CLOCK_BITS_ASSUMED, message, advice));
        64
    }
}

/// The ticks in a second that a header's unit gives, and whether it can mean nothing else.
pub fn unit_rate(header: &str) -> Option<(f64, bool)> {
    header.to_lowercase().split(|c: char| !c.is_alphabetic()).find_map(|word| match word {
        "millis" => Some((1e3, true)),
        "ms" | "msec" | "milliseconds" => Some((1e3, false)),
        "micros" | "us" | "µs" | "usec" | "microseconds" => Some((1e6, true)),
        "s" | "sec" | "secs" | "seconds" => Some((1.0, true)),
        _ => None,
    })
}
