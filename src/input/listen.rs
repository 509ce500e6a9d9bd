//! Captures of TinyOS's `Listen`: one packet on each line, in hex. A layout describes the payloads.

use super::layout::{ClockEvidence, Layout};
use super::limits;
use super::outcome::Outcome;
use super::rows::{RowFaults, RowLogs};
use super::tuning::{LEAST_PACKET_BYTES, SAMPLE_LINES};
use crate::model::words::counted;
use crate::model::{
    Diagnostic, Entry, FileKind, Heard, Label, MoteId, Order, Place, RebootCount, Result, Role, Severity, Storage,
    Ticks, codes,
};
use std::collections::BTreeMap;
use std::ops::Range;

/// A zero, the destination, the source, the payload's length, the group and the type.
const HEADER_BYTES: usize = 8;
const PRINTF_TYPE: u8 = 100;
/// A mote on the serial line often leaves its source at one of these.
const NO_ADDRESS: [u16; 2] = [0, 0xFFFF];

struct Packet {
    line: u32,
    /// In [`Capture::bytes`], with its header.
    bytes: Range<usize>,
    source: u16,
    am_type: u8,
}

pub struct Capture {
    bytes: Vec<u8>,
    packets: Vec<Packet>,
    faults: RowFaults,
}

enum Line {
    Packet(Vec<u8>),
    /// Lines that are mostly hex but are not a valid packet.
    Broken,
    Chatter,
}

fn parse(line: &str) -> Line {
    let byte = |word: &str| u8::from_str_radix(word, 16).ok().filter(|_| word.len() <= 2);
    let bytes: Vec<u8> = line.split_whitespace().filter_map(byte).collect();
    let words = line.split_whitespace().count();
    match bytes[..] {
        [0, _, _, _, _, len, _, _, ..] if words == bytes.len() && words == HEADER_BYTES + usize::from(len) => {
            Line::Packet(bytes)
        }
        _ if bytes.len() * 2 > words || line.starts_with("00 ") && bytes.len() >= LEAST_PACKET_BYTES => Line::Broken,
        _ => Line::Chatter,
    }
}

/// `None` when the text is no such capture.
pub fn read(text: &str, outcome: &mut Outcome) -> Option<Capture> {
    let (mut whole, mut broken) = (0, 0);
    for line in text.lines().take(SAMPLE_LINES).map(parse) {
        whole += usize::from(matches!(&line, Line::Packet(bytes) if bytes.len() > HEADER_BYTES));
        broken += usize::from(matches!(line, Line::Broken));
    }
    if whole <= broken {
        return None;
    }
    let mut capture = Capture { bytes: Vec::new(), packets: Vec::new(), faults: RowFaults::default() };
    for (line, text) in (1..).zip(text.lines()) {
        match parse(text) {
            Line::Packet(bytes) => {
                let (start, source) = (capture.bytes.len(), u16::from_be_bytes([bytes[3], bytes[4]]));
                capture.packets.push(Packet { line, bytes: start..start + bytes.len(), source, am_type: bytes[7] });
                capture.bytes.extend(bytes);
            }
            Line::Broken => capture.faults.add(codes::BAD_ROW, line, 0, || "it is not a whole packet".into()),
            Line::Chatter => {}
        }
    }
    outcome.report.encodings.push("listen".into());
    Some(capture)
}

/// One way to read the packets.
struct Fit<'a> {
    layout: &'a Layout,
    /// Bytes of each packet before its record: none for a layout that describes the header too.
    skipped: usize,
    /// For each packet that holds records, the first one's shape.
    shapes: Vec<Option<u16>>,
    /// Two types of packet that both pass for one kind of record.
    rivals: Option<(u8, u8)>,
}

impl Capture {
    fn record(&self, packet: &Packet, skipped: usize) -> &[u8] {
        &self.bytes[packet.bytes.start + skipped..packet.bytes.end]
    }

    fn fit<'a>(&self, layout: &'a Layout, skipped: usize, is_chosen: bool) -> Fit<'a> {
        let shape = |packet: &Packet| {
            let record = self.record(packet, skipped);
            let by_type = layout
                .shapes
                .iter()
                .position(|shape| shape.am_type == Some(packet.am_type) && shape.fits(record.len()));
            let index = by_type.filter(|_| layout.tag.is_none()).map(|index| index as u16).or(layout.shape_of(record));
            let index = index.filter(|&index| layout.shape(index).fits(record.len()));
            let index = index.or_else(|| layout.batch_shape(record, record.len()))?;
            let shape = layout.shape(index);
            let is_its_type = shape.am_type.map_or(packet.am_type != PRINTF_TYPE, |own| own == packet.am_type);
            (is_its_type && shape.keys.is_some()).then_some(index)
        };
        let mut shapes: Vec<_> = self.packets.iter().map(shape).collect();
        // By shape and type, and then by source, since each mote has a clock of its own.
        let mut groups = BTreeMap::<(u16, u8), BTreeMap<u16, Vec<&Packet>>>::new();
        for (packet, shape) in self.packets.iter().zip(&shapes).filter_map(|(packet, shape)| Some((packet, (*shape)?)))
        {
            let names_mote = layout.shape(shape).keys.is_some_and(|keys| keys.mote.is_some());
            let source = if names_mote { 0 } else { packet.source };
            groups.entry((shape, packet.am_type)).or_default().entry(source).or_default().push(packet);
        }
        let mut matched = BTreeMap::<u16, Vec<(usize, u8)>>::new();
        for (&(shape, am_type), by_source) in &groups {
            let mut evidence = ClockEvidence::new(layout, is_chosen);
            for packets in by_source.values() {
                evidence.start_over();
                packets.iter().for_each(|packet| evidence.add(self.record(packet, skipped), shape));
            }
            let is_only_type = groups.keys().filter(|key| key.0 == shape).count() == 1;
            let is_expected = is_only_type && (is_chosen || !layout.built_in && evidence.is_scant());
            if evidence.is_convincing() || is_expected || layout.shape(shape).am_type.is_some() {
                matched.entry(shape).or_default().push((evidence.records, am_type));
            }
        }
        // A record with a tag is accepted in any type of packet. Without tags, each kind of record is taken from its
        // commonest packet type only.
        let mut rivals = None;
        for types in matched.values_mut().filter(|types| types.len() > 1 && layout.tag.is_none()) {
            types.sort_unstable_by(|a, b| b.cmp(a));
            rivals = Some((types[0].1, types[1].1));
            types.truncate(1);
        }
        for (packet, shape) in self.packets.iter().zip(&mut shapes) {
            let is_matched = |types: &Vec<(usize, u8)>| types.iter().any(|matched| matched.1 == packet.am_type);
            let is_vouched_for = layout.tag.is_some() && matched.values().any(is_matched);
            *shape = shape.filter(|shape| is_vouched_for || matched.get(shape).is_some_and(is_matched));
        }
        Fit { layout, skipped, shapes, rivals }
    }

    /// The commonest types among some packets, each with a length.
    fn census<'a>(packets: impl Iterator<Item = &'a Packet>) -> String {
        let mut counts = BTreeMap::<u8, (usize, usize)>::new();
        packets
            .for_each(|packet| counts.entry(packet.am_type).or_insert((0, packet.bytes.len() - HEADER_BYTES)).0 += 1);
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_by_key(|(_, (count, _))| std::cmp::Reverse(*count));
        let describe = |&(am_type, (count, len)): &(u8, (usize, usize))| match am_type {
            PRINTF_TYPE => format!("{count} of AM type {am_type}, which is printf text"),
            _ => format!("{count} of AM type {am_type} with a payload of {}", counted(len, "byte")),
        };
        counts.iter().take(4).map(describe).collect::<Vec<_>>().join("; ")
    }
}

pub fn decode(capture: Capture, layouts: &[&Layout], outcome: &mut Outcome) -> Result<()> {
    let is_chosen = outcome.settings.layout.is_some();
    let ways = layouts.iter().flat_map(|&layout| [HEADER_BYTES, 0].map(|skipped| (layout, skipped)));
    let fitting = |fit: &Fit| fit.shapes.iter().flatten().count();
    let best = (ways.map(|(layout, skipped)| capture.fit(layout, skipped, is_chosen)).filter(|fit| fitting(fit) > 0))
        .min_by_key(|fit| (std::cmp::Reverse(fitting(fit)), fit.layout.built_in));
    let Some(fit) = best else {
        let tried = layouts.iter().map(|layout| layout.name.as_str()).collect::<Vec<_>>().join(", ");
        let packets = Capture::census(capture.packets.iter());
        let message = format!("It is a capture of packets that fit no layout (tried: {tried}). It has {packets}.");
        let advice = "Describe the payload in a layout file (--layout); `phoenix layout` makes one from a C struct.";
        outcome.refuse(Diagnostic::new(Severity::Critical, codes::LAYOUT_UNKNOWN, message).advice(advice));
        return Ok(());
    };
    tell_of_others(&capture, &fit, outcome);
    let Capture { bytes, packets, mut faults } = capture;
    let layout = fit.layout;
    let mut by_mote = BTreeMap::<MoteId, Vec<Entry>>::new();
    let mut unstated = None;
    for (packet, first) in packets.iter().zip(fit.shapes).filter_map(|(packet, shape)| Some((packet, shape?))) {
        let start = packet.bytes.start + fit.skipped;
        layout.each_record(&bytes[start..packet.bytes.end], first, |at, len, kind| {
            let Some(stamp) = layout.stamp(kind, &bytes[start + at..]) else { return };
            let stated = stamp.mote.or((!NO_ADDRESS.contains(&packet.source)).then_some(packet.source.into()));
            let mote = stated.map_or_else(|| *unstated.get_or_insert_with(|| outcome.named_mote_or_lone()), MoteId);
            let (clock, count, start) = (Ticks(stamp.clock), RebootCount(stamp.count), (start + at) as u32);
            by_mote.entry(mote).or_default().push(Entry {
                clock,
                count,
                address: packet.line,
                start,
                len: len as u16,
                kind,
            });
        });
    }
    limits::check_count(by_mote.len(), limits::MOTES_IN_FILE, "mote ids in one file")?;
    // If other packets carry real addresses, 0 is taken as a real address too.
    outcome.open.mote &= by_mote.len() == 1;
    let mut logs = RowLogs::default();
    for (mote, mut entries) in by_mote {
        layout.carry_counts(&mut entries);
        // A line number cannot serve as a record's address if one packet holds several records.
        let order = if entries.is_sorted_by(|a, b| a.address < b.address) { Order::Listed } else { Order::Sequential };
        for entry in entries {
            let record = &bytes[entry.start as usize..][..entry.len.into()];
            let keys = layout.shape(entry.kind).keys.filter(|keys| keys.role == Role::Anchor);
            match keys.and_then(|keys| keys.heard(record, Label { mote, count: entry.count }, layout.clock_mask())) {
                Some(Heard::Global(time)) if !limits::POSSIBLE_TIMES.contains(&time.0) => {
                    faults.add(codes::BAD_REFERENCE_TIME, entry.address, 0, || "the time is not a possible one".into());
                }
                heard if order == Order::Listed => logs.push(mote, order, entry, heard),
                heard => logs.push(mote, order, Entry { address: entry.start, ..entry }, heard),
            }
        }
    }
    logs.bytes = bytes;
    outcome.logs = logs.finish(layout.kinds_stored(Storage::Bare), layout.clock);
    outcome.report.layout = Some(layout.name.clone());
    faults.tell(outcome);
    outcome.accept(FileKind::RecordRun);
    Ok(())
}

fn tell_of_others(capture: &Capture, fit: &Fit, outcome: &mut Outcome) {
    if let Some((taken, other)) = fit.rivals {
        let message =
            format!("Packets of AM types {taken} and {other} fit the same record, and only the first were read.");
        let advice = "Say in the layout which type each record has (am_type).";
        outcome.tell(Diagnostic::new(Severity::Critical, codes::LAYOUT_AMBIGUOUS, message).advice(advice));
    }
    let others =
        || capture.packets.iter().zip(&fit.shapes).filter(|(_, shape)| shape.is_none()).map(|(packet, _)| packet);
    let Some(first) = others().next() else { return };
    let (count, is_all_text) = (others().count(), others().all(|packet| packet.am_type == PRINTF_TYPE));
    let message = format!("{} of another kind passed over: {}.", counted(count, "packet"), Capture::census(others()));
    let mut finding =
        Diagnostic::new(if is_all_text { Severity::Note } else { Severity::Warning }, codes::OTHER_PACKETS, message);
    finding.advice = (!is_all_text).then(|| "If they are measurements, describe them in the layout (--layout).".into());
    outcome.tell(finding.place(Place::Line(first.line.into())).count(count));
    outcome.report.unknown_records += count;
}
