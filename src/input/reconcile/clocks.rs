//! Converts all of a mote's files to the same unit of ticks, and the same width.

use crate::input::cell::rescaled;
use crate::input::outcome::Outcome;
use crate::model::{ClockSpec, Diagnostic, FileKind, Heard, MoteId, Severity, Ticks, codes};
use std::collections::{BTreeMap, BTreeSet};

fn motes_where(outcomes: &[Outcome], is_wanted: impl Fn(&Outcome) -> bool) -> BTreeSet<MoteId> {
    outcomes.iter().filter(|outcome| is_wanted(outcome)).flat_map(|outcome| &outcome.logs).map(|log| log.mote).collect()
}

/// A reference whose clock is spelled in another way than the mote's own would put it at a wrong time.
pub fn refuse_other_notations(outcomes: &mut [Outcome]) {
    let in_hex = motes_where(outcomes, |outcome| outcome.open.is_bare_hex);
    let in_dates = motes_where(outcomes, |outcome| outcome.report.clock_is_date);
    let in_numbers = motes_where(outcomes, |outcome| !outcome.report.clock_is_date);
    for outcome in outcomes.iter_mut().filter(|outcome| !outcome.open.is_bare_hex) {
        let among = |motes: &BTreeSet<MoteId>| outcome.report.motes.iter().copied().find(|mote| motes.contains(mote));
        let unlike = among(if outcome.report.clock_is_date { &in_numbers } else { &in_dates });
        let (message, advice) = match (among(&in_hex), unlike) {
            (Some(mote), _) if outcome.open.radix => (
                format!("The clock of mote {mote} is hex in another file, and here it could be hex or decimal."),
                "Say which (--clock-radix 16 for all files, or --for FILE:clock-radix=10).",
            ),
            (_, Some(mote)) if outcome.logs.is_empty() => (
                format!("The clock of mote {mote} is a date in one file, and a number in another."),
                "Map the column that holds the same clock as its measurements (--column local_clock=HEADER).",
            ),
            _ => continue,
        };
        outcome.take_back(Diagnostic::new(Severity::Critical, codes::CLOCK_NOTATION_DIFFERS, message).advice(advice));
    }
}

/// A clock that passes 32 bits in one table never wraps in the others either, though they may end too soon to show it.
pub fn share_width(outcomes: &mut [Outcome]) {
    let wide = motes_where(outcomes, |outcome| outcome.open.is_wide == Some(true));
    let open = outcomes.iter_mut().filter(|outcome| outcome.open.is_wide == Some(false));
    open.flat_map(|outcome| &mut outcome.logs)
        .filter(|log| wide.contains(&log.mote))
        .for_each(|log| log.clock.bits = 64);
}

/// Tables that share a mote count in the finest decimal place that any of them has. A mote's own flash counts whole
/// ticks, and its tables are rounded to those.
pub fn share_decimals(outcomes: &mut [Outcome]) {
    if outcomes.iter().all(|outcome| outcome.report.clock_decimals == 0) {
        return;
    }
    let is_table =
        |outcome: &Outcome| matches!(outcome.report.kind, FileKind::MeasurementTable | FileKind::AnchorTable);
    let flash_logs = outcomes.iter().filter(|outcome| !is_table(outcome)).flat_map(|outcome| &outcome.logs);
    let in_flash: BTreeMap<MoteId, ClockSpec> = flash_logs.map(|log| (log.mote, log.clock)).collect();
    let mut decimals = BTreeMap::<MoteId, u8>::new();
    let wanted = |outcome: &Outcome, decimals: &BTreeMap<MoteId, u8>| {
        let motes = || outcome.logs.iter().map(|log| &log.mote);
        let finest =
            motes().filter_map(|mote| decimals.get(mote).copied()).fold(outcome.report.clock_decimals, u8::max);
        if motes().any(|mote| in_flash.contains_key(mote)) { 0 } else { finest }
    };
    loop {
        let before = decimals.clone();
        for outcome in outcomes.iter() {
            let finest = wanted(outcome, &decimals);
            for log in &outcome.logs {
                let known = decimals.entry(log.mote).or_default();
                *known = finest.max(*known);
            }
        }
        if before == decimals {
            break;
        }
    }
    for outcome in outcomes {
        let (from, to) = (outcome.report.clock_decimals, wanted(outcome, &decimals));
        let of = |mote: MoteId| decimals.get(&mote).copied().unwrap_or(to);
        let rescale = |ticks: &mut Ticks, to: u8| ticks.0 = rescaled(ticks.0.into(), from, to);
        outcome.references.iter_mut().for_each(|reference| rescale(&mut reference.clock, of(reference.label.mote)));
        for log in &mut outcome.logs {
            for note in &mut log.notes {
                if let Heard::Neighbour { sender, clock } = &mut note.heard {
                    rescale(clock, of(sender.mote));
                }
            }
            if from != to {
                log.entries.iter_mut().for_each(|entry| rescale(&mut entry.clock, to));
                let ticks_per_second = log.clock.ticks_per_second * 10f64.powi(i32::from(to) - i32::from(from));
                log.clock = in_flash.get(&log.mote).copied().unwrap_or(ClockSpec { ticks_per_second, bits: 64 });
            }
        }
        outcome.report.clock_decimals = to;
    }
}
