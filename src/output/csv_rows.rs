//! Measurements and events as CSV. Spelling these rows is most of a run, so it is done by hand.

use super::cells::{self, TimeSpeller};
use super::spelling::Spelling;
use super::table::Table;
use super::text_buffer::TextBuffer;
use crate::Reconstruction;
use crate::model::{STANDARD_COLUMNS, error_milliseconds};
use crate::timeline::Span;

pub(super) fn header(table: &Table) -> Vec<u8> {
    let mut out = STANDARD_COLUMNS.join(",").into_bytes();
    for column in table.columns() {
        out.push(b',');
        out.extend(cells::escape(&column.name).bytes());
    }
    out.extend_from_slice(format!(",{}\n", table.segment_column()).as_bytes());
    out
}

pub(super) fn rows(result: &Reconstruction, table: &Table, batches: &[Span]) -> Vec<u8> {
    let columns = table.columns().len();
    let records: usize = batches.iter().map(|batch| batch.entries.len()).sum();
    let mut out = TextBuffer::with_capacity(records * (86 + 6 * columns));
    let mut times = TimeSpeller::new();
    for batch in batches {
        let spelling = Spelling::of(result, batch);
        let end = batch.segment.map_or_else(|| ",\n".into(), |segment| format!(",{segment}\n"));
        for (row, own) in table.batch_rows(result, batch) {
            spelling.push_mote(&mut out, row.mote);
            out.push(b',');
            cells::push_unsigned(&mut out, row.reboot_count.0.into());
            out.push(b',');
            spelling.push_clock(&mut out, row.local_clock);
            out.push(b',');
            if let Some(time_ms) = row.timing.time.map(cells::milliseconds) {
                out.extend(&times.spell(time_ms));
                out.push(b',');
                cells::push_thousandths(&mut out, time_ms);
                out.push(b',');
            } else {
                out.extend(b",,");
            }
            if let Some(error_s) = row.timing.error_s {
                cells::push_thousandths(&mut out, error_milliseconds(error_s));
            }
            out.push(b',');
            out.extend(row.timing.status.name().as_bytes());
            for column in 0..columns {
                out.push(b',');
                cells::push_value(&mut out, own.get(column));
            }
            out.extend(end.as_bytes());
        }
    }
    out.into_bytes()
}
