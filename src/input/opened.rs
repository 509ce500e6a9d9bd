//! A file that has been unpacked and identified, and is not yet decoded.

use super::database;
use super::flash::{self, Dump};
use super::layout::Layout;
use super::listen::{self, Capture};
use super::outcome::Outcome;
use super::readout::{self, Readouts};
use super::stamps::Stamps;
use super::table::{self, Table};
use crate::model::Result;
use std::ops::Range;
use std::sync::Arc;

/// What is left to decode.
pub enum Content {
    Dump(Dump),
    Table(Box<Table>),
    Packets(Capture),
    Readouts(Readouts),
    Database(Vec<u8>),
    Layout(String),
    /// A dump that was decoded before all layouts were known, with what it takes to start again.
    Provisional {
        image: Arc<Vec<u8>>,
        holes: Vec<Range<usize>>,
        before: Box<Outcome>,
    },
    Done,
}

pub struct Opened {
    pub outcome: Outcome,
    pub content: Content,
    pub stamps: Option<Stamps>,
}

impl Opened {
    pub fn new(outcome: Outcome, content: Content) -> Self {
        Self { outcome, content, stamps: None }
    }

    /// Plain images are hashed late, so that threads can share the work.
    pub fn hash(&mut self) {
        if let Content::Dump(dump) = &self.content {
            self.outcome.hash(&dump.bytes);
        }
    }

    pub fn decode(&mut self, layouts: &[Layout]) -> Result<()> {
        let outcome = &mut self.outcome;
        let decoded = match std::mem::replace(&mut self.content, Content::Done) {
            Content::Dump(dump) => decode_dump(Arc::new(dump.bytes), &dump.holes, layouts, outcome),
            Content::Table(table) => {
                table::decode(&table, chosen(layouts, outcome).map(|layout| layout.clock), outcome)
            }
            Content::Packets(capture) => listen::decode(capture, &candidates(layouts, outcome), outcome),
            Content::Readouts(readouts) => readout::decode(readouts, &candidates(layouts, outcome), outcome),
            Content::Database(bytes) => database::decode(bytes, outcome),
            Content::Provisional { .. } => return Ok(()),
            Content::Layout(_) | Content::Done => Ok(()),
        };
        decoded.map_err(|error| error.context(&outcome.report.name))?;
        self.stamps.take().into_iter().for_each(|stamps| stamps.add_references(outcome));
        outcome.conclude();
        Ok(())
    }

    /// Decodes a dump in a way that can be undone. False when that is not worth trying with later files.
    pub fn decode_ahead(&mut self, layouts: &[Layout]) -> bool {
        self.hash();
        let Content::Dump(dump) = &mut self.content else { return !matches!(self.content, Content::Layout(_)) };
        let (image, holes) = (Arc::new(std::mem::take(&mut dump.bytes)), std::mem::take(&mut dump.holes));
        let before = Box::new(self.outcome.clone());
        // An inverted image is decoded from a copy, and keeping both would take too much memory.
        let is_kept = decode_dump(Arc::clone(&image), &holes, layouts, &mut self.outcome).is_ok()
            && self.outcome.logs.iter().all(|log| Arc::ptr_eq(&log.bytes, &image));
        self.content = Content::Provisional { image, holes, before };
        match is_kept {
            true => self.outcome.conclude(),
            false => self.undo_decoding(),
        }
        is_kept
    }

    pub fn undo_decoding(&mut self) {
        self.content = match std::mem::replace(&mut self.content, Content::Done) {
            Content::Provisional { image, holes, before } => {
                self.outcome = *before;
                Content::Dump(Dump { bytes: Arc::unwrap_or_clone(image), holes })
            }
            other => other,
        };
    }
}

fn chosen<'a>(layouts: &'a [Layout], outcome: &Outcome) -> Option<&'a Layout> {
    layouts.iter().find(|layout| outcome.settings.layout.as_ref() == Some(&layout.name))
}

fn candidates<'a>(layouts: &'a [Layout], outcome: &Outcome) -> Vec<&'a Layout> {
    chosen(layouts, outcome).map_or_else(|| layouts.iter().collect(), |layout| vec![layout])
}

fn decode_dump(image: Arc<Vec<u8>>, holes: &[Range<usize>], layouts: &[Layout], outcome: &mut Outcome) -> Result<()> {
    flash::decode(image, holes, &candidates(layouts, outcome), outcome)
}
