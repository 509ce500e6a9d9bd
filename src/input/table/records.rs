//! Reads CSV records. Building a reader costs more than reading a small file, so those of small files are used again.

use csv::{Position, Reader, ReaderBuilder, StringRecord};
use std::cell::RefCell;
use std::io::{Cursor, Read, SeekFrom};

const SMALL_BYTES: usize = 16_384;

/// A delimiter, and whether quotes count.
type Dialect = (u8, bool);
type Copying = Reader<Cursor<Vec<u8>>>;

thread_local! {
    static SPARE: RefCell<Vec<(Dialect, Copying)>> = const { RefCell::new(Vec::new()) };
}

/// Has one of the two readers.
pub struct Records<'a> {
    borrowing: Option<Reader<&'a [u8]>>,
    copying: Option<(Dialect, Copying)>,
}

fn build<R: Read>((delimiter, quoting): Dialect, source: R) -> Reader<R> {
    ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).quoting(quoting).from_reader(source)
}

impl<'a> Records<'a> {
    pub fn new(text: &'a [u8], delimiter: u8, quoting: bool) -> Self {
        let dialect = (delimiter, quoting);
        if text.len() > SMALL_BYTES {
            return Self { borrowing: Some(build(dialect, text)), copying: None };
        }
        let spare = SPARE.with_borrow_mut(|spare| spare.extract_if(.., |one| one.0 == dialect).next());
        let reused = spare.and_then(|(_, mut reader)| {
            *reader.get_mut() = Cursor::new(text.to_vec());
            reader.seek_raw(SeekFrom::Start(0), Position::new()).is_ok().then_some(reader)
        });
        let reader = reused.unwrap_or_else(|| build(dialect, Cursor::new(text.to_vec())));
        Self { borrowing: None, copying: Some((dialect, reader)) }
    }

    /// Reads the next record, and gives where in the text it ends.
    pub fn read(&mut self, record: &mut StringRecord) -> Option<usize> {
        fn read(reader: &mut Reader<impl Read>, record: &mut StringRecord) -> Option<usize> {
            reader.read_record(record).unwrap_or(false).then(|| reader.position().byte() as usize)
        }
        match &mut self.copying {
            Some((_, reader)) => read(reader, record),
            None => read(self.borrowing.as_mut()?, record),
        }
    }
}

impl Drop for Records<'_> {
    fn drop(&mut self) {
        SPARE.with_borrow_mut(|spare| spare.extend(self.copying.take()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reader_that_is_used_again_keeps_nothing_of_the_last_text() {
        let first = |text: &str| {
            let mut record = StringRecord::new();
            Records::new(text.as_bytes(), b',', true)
                .read(&mut record)
                .map(|end| (record.iter().collect::<Vec<_>>().join("|"), end))
        };
        assert_eq!(first("a,b\nc,d\n"), Some(("a|b".into(), 4)));
        assert_eq!(first("\"open,e"), Some(("open,e".into(), 7)));
        assert_eq!(first(""), None);
        assert_eq!(first("f,g,h\n"), Some(("f|g|h".into(), 6)));
    }
}
