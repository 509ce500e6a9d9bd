//! Spells a row's mote and clock as its input did.

use super::cells::{self, TimeSpeller};
use super::text_buffer::TextBuffer;
use crate::Reconstruction;
use crate::model::{FileReport, MoteId, Ticks, UnixTime};
use crate::timeline::Span;

/// How the rows of one log are spelled.
#[derive(Clone, Copy)]
pub(crate) struct Spelling<'a> {
    /// The mote's id, if that is text.
    pub name: Option<&'a str>,
    file: &'a FileReport,
}

impl<'a> Spelling<'a> {
    pub fn of(result: &'a Reconstruction, batch: &Span) -> Self {
        let log = &result.dataset().logs[batch.log];
        Self { name: result.mote_name(log.mote), file: &result.dataset().files[log.file] }
    }

    /// Whether its clock is no whole number, once any date is seconds.
    pub fn has_fraction(self) -> bool {
        self.file.clock_decimals > 0
    }

    pub fn clock(self, ticks: Ticks) -> f64 {
        ticks.0 as f64 / 10f64.powi(self.file.clock_decimals.into())
    }

    #[inline(always)]
    pub(super) fn push_mote(self, out: &mut TextBuffer, mote: MoteId) {
        match self.name {
            Some(name) => out.extend(cells::escape(name).as_bytes()),
            None => cells::push_unsigned(out, mote.0.into()),
        }
    }

    #[inline(always)]
    pub(super) fn push_clock(self, out: &mut TextBuffer, ticks: Ticks) {
        match self.has_fraction() || self.file.clock_is_date {
            true => out.extend(&self.uncommon_clock(ticks)),
            false => cells::push_unsigned(out, ticks.0),
        }
    }

    #[inline(never)]
    fn uncommon_clock(self, ticks: Ticks) -> Vec<u8> {
        let (decimals, unit) = (usize::from(self.file.clock_decimals), 10u64.pow(self.file.clock_decimals.into()));
        let mut text = if self.file.clock_is_date {
            let utc = TimeSpeller::new().spell(cells::milliseconds(UnixTime((ticks.0 / unit) as f64)));
            // The logger's calendar is in no zone, and has its own decimals.
            utc[..utc.len() - ".000Z".len()].to_vec()
        } else {
            (ticks.0 / unit).to_string().into_bytes()
        };
        if decimals > 0 {
            text.extend(format!(".{:0decimals$}", ticks.0 % unit).bytes());
        }
        text
    }
}
