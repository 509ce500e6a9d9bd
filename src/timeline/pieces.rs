//! Pieces: stretches of a log in which the clock surely ran on.

use super::chains::Item;
use super::gaps::Crossing;
use crate::model::{ClockSpec, Dataset, Label, Log, Note, Order, RebootCount};
use std::ops::Range;

/// A stretch of one clock. Its local time counts wraps from its own first record.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub label: Label,
    pub aliases: Vec<RebootCount>,
    pub clock: ClockSpec,
    pub first_s: f64,
    pub last_s: f64,
    /// How far beyond its records it is taken to have run.
    pub margin_s: f64,
    pub from_boot: bool,
    /// The first of the pieces that may be one run with it, as far as its log shows.
    pub run: usize,
    /// `None` for a piece that a neighbour heard of a mote with no dump.
    pub own: Option<Own>,
}

#[derive(Clone, Debug)]
pub(super) struct Own {
    pub chain: usize,
    pub order: Order,
    pub first: Item,
    pub samples: usize,
    pub notes: Vec<NoteRun>,
    /// How it follows the chain's previous piece, when that has the same count.
    pub crossing: Option<Crossing>,
    /// False where two dumps meet across a hole, and may be of two motes.
    pub surely_follows: bool,
    /// Whether part of the log is missing just before it.
    pub follows_hole: bool,
    /// How long its clock may have run in the holes before and after it.
    pub unrecorded_s: (f64, f64),
    /// The log goes straight on to a reboot, so the clock never came round again.
    pub closed: bool,
}

/// Consecutive notes of one log, between two wraps.
#[derive(Clone, Debug)]
pub(super) struct NoteRun {
    pub log: usize,
    pub notes: Range<usize>,
    pub wrapped_s: f64,
}

impl Piece {
    /// What it noted of other clocks, each with its local time, in the order written.
    pub fn notes<'a>(&'a self, dataset: &'a Dataset) -> impl Iterator<Item = (f64, &'a Log, &'a Note)> {
        self.own.iter().flat_map(|own| &own.notes).flat_map(|run| {
            let log = &dataset.logs[run.log];
            let local_s = |note: &Note| log.clock.seconds(log.entries[note.entry as usize].clock) + run.wrapped_s;
            log.notes[run.notes.clone()].iter().map(move |note| (local_s(note), log, note))
        })
    }

    /// Whether its log holds it from its boot to the next.
    pub fn is_whole_run(&self) -> bool {
        self.from_boot && self.own.as_ref().is_some_and(|own| own.closed)
    }

    pub fn wrap_s(&self) -> f64 {
        self.clock.wrap_s()
    }
}
