//! Read-outs: a mote's log and then its clock, as the module in `examples/mote` prints them on the serial line.
//!
//! docs/captures.md defines the lines. One capture may hold several read-outs, among any other text.

use super::flash::{self, Dump};
use super::layout::Layout;
use super::outcome::Outcome;
use super::stamps::Stamps;
use crate::model::words::counted;
use crate::model::{
    Diagnostic, FileKind, Label, ListedReference, MoteId, Place, RebootCount, Result, Severity, Ticks, UnixTime, codes,
};
use std::collections::BTreeMap;
use std::sync::Arc;

const MARK: &str = "$PHX1,";
const LAYOUT: &str = "telosb";
/// Read-outs share a source, because one laptop or one watch timed them all and they share its error.
const STAMPED_SOURCE: &str = "terminal";
const STATED_SOURCE: &str = "read-out times";
/// A serial adapter and a terminal delay every stamp alike, so no agreement among read-outs can show it.
const MOST_LATENCY_S: f64 = 0.1;
/// Lost lines are filled in as erased bytes, up to this many in one capture. No mote's flash is larger.
const MOST_FILLED_BYTES: usize = 16 << 20;

/// What a `BEGIN` or an `END` line says.
#[derive(Clone, Copy)]
struct ClockLine {
    line: u32,
    bytes: usize,
    label: Label,
    clock: Ticks,
    ticks_per_second: f64,
}

enum Line {
    Begin(ClockLine),
    Log { offset: usize, bytes: Vec<u8> },
    End(ClockLine),
}

#[derive(Default)]
struct Readout {
    begin: Option<ClockLine>,
    end: Option<ClockLine>,
    log: Dump,
    /// The offset that the next line should have.
    next_offset: usize,
    lost_bytes: usize,
    /// The first line that comes after lost bytes.
    line_after_loss: Option<u32>,
    last_line: u32,
}

pub struct Readouts {
    readouts: Vec<Readout>,
    stamps: Stamps,
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok()).collect()
}

/// `text` starts at the mark. `None` when it is damaged.
fn parse(text: &str, line: u32) -> Option<Line> {
    let (body, after) = text.split_once('*')?;
    let mut crc = flate2::Crc::new();
    crc.update(body.as_bytes());
    if u32::from_str_radix(after.get(..8)?, 16).ok()? != crc.sum() {
        return None;
    }
    let (kind, fields) = body.strip_prefix(MARK)?.split_once(',')?;
    let field = |name: &str| {
        fields.split(',').find_map(|field| field.strip_prefix(name)?.strip_prefix('=')?.parse::<u32>().ok())
    };
    let clock_line = || {
        Some(ClockLine {
            line,
            bytes: field("bytes")? as usize,
            label: Label { mote: MoteId(field("mote")?), count: RebootCount(field("count")?) },
            clock: Ticks(field("clock")?.into()),
            ticks_per_second: field("rate").filter(|&rate| rate > 0)?.into(),
        })
    };
    match kind {
        "BEGIN" => clock_line().map(Line::Begin),
        "END" => clock_line().map(Line::End),
        "LOG" => {
            let (offset, bytes) = fields.split_once(',')?;
            let offset = u32::from_str_radix(offset, 16).ok().filter(|&offset| offset < 1 << 30)?;
            Some(Line::Log { offset: offset as usize, bytes: from_hex(bytes)? })
        }
        _ => None,
    }
}

impl Readout {
    /// Whether a line can belong to this read-out, and not to the next.
    fn takes(&self, line: &Line) -> bool {
        self.end.is_none()
            && match line {
                Line::Begin(_) => false,
                Line::Log { offset, .. } => *offset >= self.next_offset,
                Line::End(end) => end.bytes >= self.next_offset && self.begin.is_none_or(|own| own.label == end.label),
            }
    }

    /// Notes that the bytes up to an offset never came, and gives their number.
    fn skip_to(&mut self, offset: usize, line: u32) -> usize {
        let lost = offset - std::mem::replace(&mut self.next_offset, offset);
        self.lost_bytes += lost;
        self.line_after_loss = self.line_after_loss.or((lost > 0).then_some(line));
        lost
    }

    fn add(&mut self, line: Line, number: u32, fill_left: &mut usize) {
        self.last_line = number;
        match line {
            Line::Begin(begin) => self.begin = Some(begin),
            Line::End(end) => {
                self.skip_to(end.bytes, number);
                self.end = Some(end);
            }
            Line::Log { offset, bytes } => {
                let (lost, start) = (self.skip_to(offset, number), self.log.bytes.len());
                if lost > 0 && start > 0 {
                    let filled = lost.min(*fill_left).max(1);
                    *fill_left = fill_left.saturating_sub(filled);
                    self.log.bytes.resize(start + filled, 0xFF);
                    self.log.holes.push(start..start + filled);
                }
                self.next_offset += bytes.len();
                self.log.bytes.extend(bytes);
            }
        }
    }

    fn incompleteness(&self) -> Option<Diagnostic> {
        let lost = format!("{} of its log are in lines that are damaged or missing", counted(self.lost_bytes, "byte"));
        let cause = match (self.lost_bytes, self.end) {
            (0, Some(_)) => return None,
            (0, None) => "it stops before its last line".to_owned(),
            (_, Some(_)) => lost,
            (_, None) => format!("{lost}, and it stops before its last line"),
        };
        let mote = self.end.or(self.begin).map(|line| line.label.mote);
        let which = mote.map_or("A read-out".to_owned(), |mote| format!("The read-out of mote {mote}"));
        let finding =
            Diagnostic::new(Severity::Warning, codes::READOUT_INCOMPLETE, format!("{which} is not whole: {cause}."));
        let place = Place::Line(self.line_after_loss.unwrap_or(self.last_line).into());
        Some(Diagnostic { mote, ..finding.place(place).advice("Read the mote again, and keep both captures.") })
    }

    /// A terminal's stamp can be late but never early, as when it lags behind a long log. So of the two stamped lines,
    /// the one that implies the earlier time is used.
    fn stamped_reference(&self, times: &BTreeMap<u32, (f64, f64)>) -> Option<ListedReference> {
        let first_clock = self.begin.or(self.end)?.clock.0 as u32;
        let lateness_s = |(line, (time_s, _)): &(ClockLine, (f64, f64))| {
            time_s - f64::from((line.clock.0 as u32).wrapping_sub(first_clock)) / line.ticks_per_second
        };
        let stamped = [self.end, self.begin].into_iter().flatten().filter_map(|at| Some((at, *times.get(&at.line)?)));
        let (line, (time_s, precision_s)) = stamped.min_by(|a, b| lateness_s(a).total_cmp(&lateness_s(b)))?;
        Some(line.reference(STAMPED_SOURCE, UnixTime(time_s - MOST_LATENCY_S / 2.0), precision_s + MOST_LATENCY_S))
    }
}

impl ClockLine {
    fn reference(self, source: &str, time: UnixTime, precision_s: f64) -> ListedReference {
        let origin = Some((0, Place::Line(self.line.into())));
        ListedReference { source: source.into(), origin, label: self.label, clock: self.clock, time, precision_s }
    }
}

/// `None` when the text has no sound line of a read-out.
pub fn read(text: &str, outcome: &mut Outcome) -> Option<Readouts> {
    if !text.contains(MARK) {
        return None;
    }
    let (mut readouts, mut clock_lines, mut fill_left) = (Vec::<Readout>::new(), Vec::new(), MOST_FILLED_BYTES);
    for (number, whole) in (1..).zip(text.lines().flat_map(|line| line.trim_matches('\r').split('\r'))) {
        // A lost line end joins two lines, and the stamp is then the first one's.
        for (position, part) in whole.split('$').skip(1).enumerate() {
            let Some(line) = parse(&format!("${part}"), number) else { continue };
            if position == 0 && !matches!(line, Line::Log { .. }) {
                clock_lines.push((number, whole));
            }
            if !readouts.last().is_some_and(|last| last.takes(&line)) {
                readouts.push(Readout::default());
            }
            readouts.last_mut()?.add(line, number, &mut fill_left);
        }
    }
    readouts.first()?;
    outcome.report.encodings.push("readout".into());
    Some(Readouts { readouts, stamps: Stamps::of_lines(clock_lines) })
}

pub fn decode(Readouts { mut readouts, stamps }: Readouts, layouts: &[&Layout], outcome: &mut Outcome) -> Result<()> {
    let mut blank = outcome.clone();
    blank.diagnostics.clear();
    let mut layouts = layouts.to_vec();
    // The module writes only the telosb layout, so that is assumed even for a log too short to detect it. A layout that
    // the user chose replaces it.
    if outcome.settings.layout.is_none() && layouts.iter().all(|layout| layout.built_in) {
        layouts.retain(|layout| layout.name == LAYOUT);
        blank.settings.layout = Some(LAYOUT.into());
    }
    outcome.report.unpacked_size = 0;
    for readout in &mut readouts {
        let Dump { bytes, holes } = std::mem::take(&mut readout.log);
        let mut part = blank.clone();
        part.report.unpacked_size = bytes.len() as u64;
        if !bytes.is_empty() && !flash::take_blank(&bytes, &mut part) {
            flash::decode(Arc::new(bytes), &holes, &layouts, &mut part)?;
        }
        if let Some(stated) = readout.end.or(readout.begin) {
            part.logs.iter_mut().for_each(|log| log.clock.ticks_per_second = stated.ticks_per_second);
        }
        outcome.absorb(part);
        readout.incompleteness().into_iter().for_each(|finding| outcome.tell(finding));
    }
    add_references(&readouts, &stamps, outcome);
    outcome.accept(match (outcome.logs.is_empty(), outcome.report.bytes.unknown) {
        (false, _) => FileKind::RecordRun,
        (true, 0) => FileKind::ReferenceTable,
        (true, _) => FileKind::Unreadable,
    });
    Ok(())
}

fn add_references(readouts: &[Readout], stamps: &Stamps, outcome: &mut Outcome) {
    let last_end = readouts.iter().rev().find_map(|readout| readout.end);
    // A stated time is that of the last line, so it is not used when the capture goes on after its last `END`.
    let is_whole = readouts.last().is_some_and(|last| last.end.is_some());
    if let Some((taken, end)) = outcome.settings.taken.zip(last_end).filter(|_| is_whole) {
        outcome.references.push(end.reference(STATED_SOURCE, taken.unix_time, 2.0 * taken.within_s));
        return;
    }
    if !stamps.is_empty() {
        outcome.report.encodings.push("stamped".into());
    }
    let times = stamps.read(outcome);
    outcome.references.extend(readouts.iter().filter_map(|readout| readout.stamped_reference(&times)));
    if let Some(end) = last_end.filter(|_| is_whole && outcome.references.is_empty()) {
        let message = format!("It ends with the clock of mote {}, but nothing says when that was.", end.label.mote);
        let name = crate::model::base_name(&outcome.report.name);
        let advice = format!(
            "To make it a reference, say when its last line came, and to how many seconds (--taken {name}=TIME,SECONDS)."
        );
        let finding = Diagnostic::new(Severity::Note, codes::READOUT_TIME_MISSING, message).advice(advice);
        outcome.tell(finding.mote(end.label.mote).place(Place::Line(end.line.into())));
    } else if outcome.settings.taken.is_some() {
        let message = "It lacks its last line, so the time that is set for that line was not used.";
        outcome.tell(Diagnostic::new(Severity::Warning, codes::SETTING_UNUSED, message));
    }
}
