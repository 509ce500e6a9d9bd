//! Stretches of an image that gave no record, and how they are reported.

use crate::input::layout::Layout;
use crate::input::outcome::Outcome;
use crate::model::words::counted;
use crate::model::{Diagnostic, Place, Severity, codes};
use std::collections::BTreeSet;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    Torn,
    Overwritten,
    Truncated,
    BadLength,
    Garbled,
    StrayWriter,
    BadTime,
    MissingText,
    HeaderRepaired,
    BlockLost,
    UnknownRecord,
    Undescribed,
    OtherVolume,
}

#[derive(Clone, Debug)]
pub struct Flaw {
    pub fault: Fault,
    pub bytes: Range<usize>,
}

impl Fault {
    pub fn is_damage(self) -> bool {
        !matches!(self, Self::UnknownRecord | Self::Undescribed | Self::OtherVolume)
    }

    pub fn code(self) -> &'static str {
        self.wording().0
    }

    /// The code, the thing counted, and what is said of it.
    fn wording(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::Torn => (codes::TORN_RECORD, "torn record", "left out: the write stopped part way and left 0xFF"),
            Self::Overwritten => (
                codes::OVERWRITTEN_RECORD,
                "record",
                "left out: it filled its block, and was written over after a reboot",
            ),
            Self::Truncated => (codes::TRUNCATED_FILE, "record", "left out: the file ends inside it"),
            Self::BadLength => {
                (codes::BAD_LENGTH, "record", "left out: the length byte does not fit the record's kind")
            }
            Self::Garbled => (codes::GARBLED_RECORDS, "garbled part", "left out, up to the next sound record"),
            Self::StrayWriter => (codes::STRAY_MOTE_ID, "record", "left out: the writer's id is not this log's"),
            Self::BadTime => (codes::BAD_REFERENCE_TIME, "reference", "left out: the time is not a possible one"),
            Self::MissingText => (codes::RECORD_IN_LOST_TEXT, "record", "left out: a line of the hex text is lost"),
            Self::HeaderRepaired => {
                (codes::BAD_BLOCK_HEADER, "bad block header", "replaced from the blocks around; no record was lost")
            }
            Self::BlockLost => {
                (codes::DAMAGED_BLOCK, "block", "left out: the header is bad, and nothing shows its place")
            }
            Self::UnknownRecord => (codes::UNKNOWN_RECORD, "record", "passed over: the layout has no such kind"),
            Self::Undescribed => (codes::UNDESCRIBED_RECORD, "record", "passed over: the layout gives only a name"),
            Self::OtherVolume => (codes::OTHER_DATA, "block", "outside the log passed over, such as a program image"),
        }
    }
}

/// Adds the flaws to the file's account, with one diagnostic for each kind. `framing` is the bytes before a record.
pub fn report(flaws: &mut [Flaw], image: &[u8], layout: &Layout, framing: usize, outcome: &mut Outcome) {
    flaws.sort_by_key(|flaw| (flaw.fault, flaw.bytes.start));
    for alike in flaws.chunk_by(|a, b| a.fault == b.fault) {
        let fault = alike[0].fault;
        let size: usize = alike.iter().map(|flaw| flaw.bytes.len()).sum();
        let report = &mut outcome.report;
        *(if fault.is_damage() { &mut report.bytes.damaged } else { &mut report.bytes.unknown }) += size as u64;
        match fault {
            Fault::HeaderRepaired | Fault::OtherVolume => {}
            Fault::UnknownRecord | Fault::Undescribed => report.unknown_records += alike.len(),
            _ => report.damaged_records += alike.len(),
        }
        let (code, noun, fate) = fault.wording();
        let mut message = format!("{} ({}) {fate}", counted(alike.len(), noun), counted(size, "byte"));
        if matches!(fault, Fault::UnknownRecord | Fault::Undescribed) {
            message += &format!(" ({})", kinds_of(alike, image, layout, framing));
        }
        message += &format!(".{}", further_offsets(alike));
        let severity =
            if matches!(fault, Fault::Undescribed | Fault::OtherVolume) { Severity::Note } else { Severity::Warning };
        let mut diagnostic = Diagnostic::new(severity, code, message);
        diagnostic.advice = match fault {
            Fault::UnknownRecord => Some("If they are measurements, describe them in a layout file (--layout).".into()),
            Fault::Truncated | Fault::MissingText => Some("Copy or dump it again to get the rest.".into()),
            _ => None,
        };
        outcome.tell(diagnostic.place(Place::Offset(alike[0].bytes.start as u64)).count(alike.len()));
    }
}

const LISTED: usize = 8;

fn further_offsets(flaws: &[Flaw]) -> String {
    let offsets: Vec<_> = flaws.iter().skip(1).take(LISTED).map(|flaw| flaw.bytes.start.to_string()).collect();
    match flaws.len() - 1 {
        _ if !flaws[0].fault.is_damage() => String::new(),
        0 => String::new(),
        1..=LISTED => format!(" Also at offset {}.", offsets.join(", ")),
        _ => format!(" Also at offset {} and later; `phoenix inspect` lists every block.", offsets.join(", ")),
    }
}

fn kinds_of(flaws: &[Flaw], image: &[u8], layout: &Layout, framing: usize) -> String {
    let name = |flaw: &Flaw| {
        let record = &image[flaw.bytes.start + framing..flaw.bytes.end];
        match (layout.tag.and_then(|tag| tag.read(record)), layout.shape_of(record)) {
            (Some(_), Some(shape)) => layout.shape(shape).name.clone(),
            (Some(tag), None) => format!("tag {tag:#04x}"),
            (None, _) => counted(record.len(), "byte"),
        }
    };
    let names: BTreeSet<_> = flaws.iter().map(name).collect();
    names.into_iter().take(LISTED).collect::<Vec<_>>().join(", ")
}
