//! gzip, in one member or several, and with any padding after them.

use super::member::{Members, Unpacked, measure, read_up_to};
use crate::input::limits;
use crate::input::outcome::Outcome;
use crate::model::{Diagnostic, Result, Severity, codes};
use flate2::bufread::GzDecoder;
use std::io::{self, Read};

/// A file that unpacks to more is measured before memory is given to it.
const UNMEASURED_BYTES: u64 = 16 << 20;

pub fn starts(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x1F\x8B\x08")
}

/// Reads member after member. Tape drives and flash pages leave filler, so it passes over that.
struct Concatenated<'a>(GzDecoder<&'a [u8]>);

impl Read for Concatenated<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.0.read(buffer)?;
            let rest = *self.0.get_ref();
            let next = || &rest[rest.iter().take_while(|byte| matches!(byte, 0 | 0x1A | 0xFF)).count()..];
            if len > 0 || buffer.is_empty() || !starts(next()) {
                return Ok(len);
            }
            self.0 = GzDecoder::new(next());
        }
    }
}

pub fn unpack(packed: &[u8], outcome: &mut Outcome, _: &mut dyn Members) -> Result<Unpacked> {
    let decoder = || Concatenated(GzDecoder::new(packed));
    let mut used = decoder();
    outcome.inner_name = used.0.header().and_then(|header| Some(String::from_utf8_lossy(header.filename()?).into()));
    let (mut bytes, mut error) = read_up_to(&mut used, UNMEASURED_BYTES, 0)?;
    if bytes.len() as u64 == UNMEASURED_BYTES {
        let size = measure(decoder(), limits::most_unpacked(packed.len() as u64));
        limits::check_unpacked(packed.len() as u64, size)?;
        used = decoder();
        (bytes, error) = read_up_to(&mut used, size + 1, size)?;
    }
    let message = match error {
        Some(error) if error.kind() == io::ErrorKind::UnexpectedEof && !bytes.is_empty() => {
            "The gzip file is cut short; what it still holds was read."
        }
        Some(error) => return Ok(Unpacked::Damaged(error.to_string())),
        None if used.0.get_ref().iter().any(|byte| !matches!(byte, 0 | 0x1A | 0xFF | b'\r' | b'\n')) => {
            "The gzip file goes on with bytes that are not gzip; what comes before them was read."
        }
        None => return Ok(Unpacked::Stream(bytes)),
    };
    outcome.tell(Diagnostic::new(Severity::Warning, codes::ARCHIVE_TRUNCATED, message).advice("Copy it again."));
    Ok(Unpacked::Stream(bytes))
}
