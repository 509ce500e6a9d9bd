//! Hex dumps: xxd, hexdump, od, and bare rows from a serial console.

use super::format::{Format, resembles_row};
use super::image::{BadLines, grow};
use crate::input::flash::Dump;
use crate::input::outcome::Outcome;
use crate::input::text::quoted;
use crate::model::Result;

/// The longest run of rows that may simply be missing. A longer jump, with no `*`, is a garbled address.
const LONGEST_JUMP: u64 = 16 << 20;

struct Assembler {
    format: Format,
    dump: Dump,
    bad: BadLines,
    row: Vec<u8>,
}

/// `None` when the text is no hex dump.
pub fn decode(text: &str, outcome: &mut Outcome) -> Result<Option<Dump>> {
    let Some(format) = Format::detect(text) else { return Ok(None) };
    let dump = Dump { bytes: Vec::new(), holes: Vec::new() };
    let mut assembler = Assembler { format, dump, bad: BadLines::default(), row: Vec::new() };
    let lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    match format.radix {
        Some(_) => assembler.read_addressed(lines)?,
        None => assembler.read_bare(lines)?,
    }
    assembler.bad.tell(outcome);
    assembler.dump.bytes.shrink_to_fit();
    outcome.report.encodings.push(format.name().into());
    Ok(Some(assembler.dump))
}

impl Assembler {
    fn read_bare<'a>(&mut self, lines: impl Iterator<Item = (usize, &'a str)>) -> Result<()> {
        // A short row is the dump's last, unless another follows it.
        let mut short = None;
        for (number, line) in lines {
            self.row.clear();
            let len = self.format.read(line, &mut self.row);
            let width = self.format.width.unwrap_or(len);
            if (len < width || len == 0) && !resembles_row(line, width.max(8)) {
                continue;
            }
            if let Some((number, line, start)) = short.take() {
                self.bad.add(number, || format!("{} is not a row of {width} bytes", quoted(line)));
                self.dump.bytes.truncate(start);
                self.lose_up_to((start + width) as u64)?;
            }
            if len != width || len == 0 {
                short = Some((number, line, self.dump.bytes.len()));
            }
            self.append_row()?;
        }
        Ok(())
    }

    fn read_addressed<'a>(&mut self, lines: impl Iterator<Item = (usize, &'a str)>) -> Result<()> {
        let (format, width) = (self.format, self.format.width.unwrap_or(16));
        let is_row = |line: &str| line == "*" || format.address(line).is_some() || resembles_row(line, width.min(8));
        let mut rows = lines.filter(|(_, line)| is_row(line)).peekable();
        let (mut origin, mut repeat, mut last_len) = (None, false, 0);
        while let Some((number, line)) = rows.next() {
            let Some(address) = format.address(line) else {
                // After a row with a garbled address, it is not known what a `*` repeats or where it ends.
                repeat = line == "*" && last_len == width;
                last_len = 0;
                continue;
            };
            self.row.clear();
            let len = format.read(line, &mut self.row);
            let next = rows.peek().map(|(_, line)| format.address(line));
            // A word such as "Add" starts the line, and no bytes follow.
            if len == 0 && next.is_some() && !resembles_row(line, width) || origin.is_none() && len == 0 {
                continue;
            }
            let end = self.dump.bytes.len() as u64;
            let Some(start) = address.checked_sub(*origin.get_or_insert(address)) else {
                self.bad.add(number, || "the address lies before the dump's start".into());
                continue;
            };
            if len == 0 && next.is_none() && start + 1 == end {
                // Words are padded to two bytes, and the closing address gives the true size.
                self.dump.bytes.pop();
                break;
            }
            let borne_out = next.flatten().is_none_or(|next| next > address);
            if start < end || start > end && (!borne_out || !repeat && start - end > LONGEST_JUMP) {
                if self.dump.bytes.get(start as usize..).is_none_or(|known| !known.starts_with(&self.row)) {
                    self.bad.add(number, || format!("the address {address:#x} is out of order"));
                }
                continue;
            }
            if start > end && repeat {
                self.repeat_up_to(start, width)?;
            } else if start > end {
                self.bad.add(number, || format!("the {} bytes before it are missing or garbled", start - end));
                self.lose_up_to(start)?;
            }
            // The end of a garbled row may be a byte that lost a digit.
            if len < width && next.flatten().is_some_and(|next| next > address.saturating_add(len as u64 + 1)) {
                self.row.clear();
            }
            (repeat, last_len) = (false, self.row.len());
            self.append_row()?;
        }
        Ok(())
    }

    fn append_row(&mut self) -> Result<()> {
        let start = self.dump.bytes.len();
        grow(&mut self.dump.bytes, (start + self.row.len()) as u64)?;
        self.dump.bytes[start..].copy_from_slice(&self.row);
        Ok(())
    }

    fn repeat_up_to(&mut self, end: u64, width: usize) -> Result<()> {
        let start = self.dump.bytes.len();
        grow(&mut self.dump.bytes, end)?;
        let (known, rest) = self.dump.bytes.split_at_mut(start);
        rest.chunks_mut(width).for_each(|row| row.copy_from_slice(&known[start - width..][..row.len()]));
        Ok(())
    }

    fn lose_up_to(&mut self, end: u64) -> Result<()> {
        let start = self.dump.bytes.len();
        grow(&mut self.dump.bytes, end)?;
        self.dump.holes.push(start..end as usize);
        Ok(())
    }
}
