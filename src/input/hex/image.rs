//! The image that hex text builds up, and the lines that it loses.

use crate::input::limits;
use crate::input::outcome::Outcome;
use crate::model::words::counted;
use crate::model::{Diagnostic, Place, Result, Severity, codes};

/// Lines of hex text that gave no bytes.
#[derive(Default)]
pub struct BadLines {
    first: Option<(usize, String)>,
    count: usize,
}

impl BadLines {
    pub fn add(&mut self, line: usize, cause: impl FnOnce() -> String) {
        self.first.get_or_insert_with(|| (line, cause()));
        self.count += 1;
    }

    pub fn tell(self, outcome: &mut Outcome) {
        let Some((line, cause)) = self.first else { return };
        let message = format!("Bytes are lost at {}; here, {cause}.", counted(self.count, "line"));
        let lost = Diagnostic::new(Severity::Warning, codes::BAD_HEX_LINE, message);
        outcome.tell(lost.place(Place::Line(line as u64)).count(self.count));
    }
}

/// Makes an image `len` bytes long, the new ones erased.
pub fn grow(image: &mut Vec<u8>, len: u64) -> Result<()> {
    limits::check_bytes(len, limits::HEX_IMAGE_BYTES, "an image in hex text")?;
    if let Some(more) = (len as usize).checked_sub(image.len()) {
        limits::reserve(image, more)?;
        image.resize(len as usize, 0xFF);
    }
    Ok(())
}
