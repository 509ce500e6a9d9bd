//! Intel HEX.

use super::image::{BadLines, grow};
use crate::input::flash::Dump;
use crate::input::outcome::Outcome;
use crate::input::tuning::INTEL_ROW_DIGITS;
use crate::model::{BLOCK, Diagnostic, Result, Severity, codes};
use ihex::Record;

fn parse(line: &str) -> std::result::Result<Record, String> {
    match line.is_ascii() {
        true => Record::from_record_string(line).map_err(|error| error.to_string()),
        false => Err("a character is not a hex digit".into()),
    }
}

/// `None` when the text is not Intel HEX.
pub fn decode(text: &str, outcome: &mut Outcome) -> Result<Option<Dump>> {
    let lines = || (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    if !lines().take(20).any(|(_, line)| parse(line).is_ok()) {
        return Ok(None);
    }
    let mut origin = u64::MAX;
    walk(lines(), &mut BadLines::default(), |address, _| {
        origin = origin.min(address.unwrap_or(u64::MAX));
        Ok(())
    })?;
    // Offsets then match the chip's within a sector, and a chip that is mapped high in memory costs nothing.
    origin &= !0xFFFF;
    let (mut dump, mut bad) = (Dump { bytes: Vec::new(), holes: Vec::new() }, BadLines::default());
    let (mut last_end, mut after_loss) = (0, false);
    let ended = walk(lines(), &mut bad, |address, data| {
        let Some(start) = address.map(|address| address - origin) else {
            after_loss = true;
            return Ok(());
        };
        grow(&mut dump.bytes, start + data.len() as u64)?;
        let start = start as usize;
        if std::mem::take(&mut after_loss) && last_end < start {
            dump.holes.push(last_end..start);
        }
        last_end = start + data.len();
        dump.bytes[start..last_end].copy_from_slice(data);
        Ok(())
    })?;
    if ended && !after_loss {
        // Writers leave out erased rows, the last ones too.
        let whole_blocks = dump.bytes.len().next_multiple_of(BLOCK);
        grow(&mut dump.bytes, whole_blocks as u64)?;
    } else if !ended {
        let cut = Diagnostic::new(
            Severity::Warning,
            codes::TRUNCATED_FILE,
            "The Intel HEX text has no end record, so it may be cut short.",
        );
        outcome.tell(cut.advice("Copy or dump it again to get the rest."));
    }
    dump.holes.sort_by_key(|hole| hole.start);
    dump.bytes.shrink_to_fit();
    bad.tell(outcome);
    outcome.report.encodings.push("intel_hex".into());
    Ok(Some(dump))
}

/// Gives each line's address and data, or no address where a line is lost. Tells whether the end record came.
fn walk<'a>(
    lines: impl Iterator<Item = (usize, &'a str)>,
    bad: &mut BadLines,
    mut take: impl FnMut(Option<u64>, &[u8]) -> Result<()>,
) -> Result<bool> {
    let (mut base, mut last_offset, mut after_loss, mut ended) = (0, 0, false, false);
    for (number, line) in lines {
        match parse(line) {
            Ok(Record::Data { offset, value }) => {
                // The lost line was the one that moves to the next 64 KiB.
                if after_loss && offset < last_offset {
                    base += 0x1_0000;
                }
                (last_offset, after_loss, ended) = (offset, false, false);
                take(Some(base + u64::from(offset)), &value)?;
            }
            Ok(Record::ExtendedLinearAddress(upper)) => (base, last_offset) = (u64::from(upper) << 16, 0),
            Ok(Record::ExtendedSegmentAddress(segment)) => (base, last_offset) = (u64::from(segment) << 4, 0),
            Ok(Record::EndOfFile) => ended = true,
            Ok(Record::StartLinearAddress(_) | Record::StartSegmentAddress { .. }) => {}
            // A prompt, a comment or a code fence.
            Err(_)
                if !line.starts_with(':')
                    && !INTEL_ROW_DIGITS.is_reached(line.bytes().filter(u8::is_ascii_hexdigit).count(), line.len()) => {
            }
            Err(cause) => {
                bad.add(number, || cause);
                after_loss = true;
                take(None, &[])?;
            }
        }
    }
    Ok(ended)
}
