//! A zip that is written in one pass, and hands out its bytes as they come.
//!
//! Each chunk of a file is deflated on its own, so that two workers can share that work.

use super::failed;
use super::tap::Tap;
use crate::model::Result;
use crc32fast::Hasher;
use flate2::Compression;
use flate2::write::DeflateEncoder;
use std::io::Write;
use zip::write::{SimpleFileOptions, StreamWriter, ZipWriter};

/// A streamed entry must say beforehand whether it may pass 4 GiB, and older readers dislike those that do.
const SURELY_SMALL_CELLS: u64 = 40_000_000;
/// Deflate is most of the wait for a table this large, so it gets the quickest level and a larger zip.
const MANY_CELLS: u64 = 2_000_000;

/// Deflate blocks that end on a whole byte, and that more blocks may follow.
pub(crate) struct Deflated {
    pub blocks: Vec<u8>,
    /// The length and the checksum of what they inflate to.
    pub length: u64,
    pub crc: u32,
}

impl Deflated {
    /// `cells` is the size of the whole table that the chunk is of.
    pub fn of(chunk: &[u8], cells: u64) -> Result<Self> {
        let level = Compression::new(if cells < MANY_CELLS { 6 } else { 1 });
        let mut encoder = DeflateEncoder::new(Vec::with_capacity(chunk.len() / 2), level);
        encoder.write_all(chunk)?;
        encoder.flush()?;
        Ok(Self { blocks: std::mem::take(encoder.get_mut()), length: chunk.len() as u64, crc: crc32fast::hash(chunk) })
    }
}

pub(crate) struct Archive {
    zip: ZipWriter<StreamWriter<Tap>>,
    tap: Tap,
    /// The name of the entry being written, and its length and checksum so far.
    open: (String, u64, Hasher),
}

impl Default for Archive {
    fn default() -> Self {
        let tap = Tap::default();
        Self { zip: ZipWriter::new_stream(tap.clone()), tap, open: Default::default() }
    }
}

impl Archive {
    /// Adds the next chunk of a file, whose whole table has so many cells. Returns the zip's next bytes.
    pub fn write(&mut self, name: &str, cells: u64, chunk: &Deflated) -> Result<Vec<u8>> {
        if name != self.open.0 {
            let options = SimpleFileOptions::default().large_file(cells > SURELY_SMALL_CELLS);
            self.zip.start_file(name, options).map_err(failed)?;
            self.open = (name.into(), 0, Hasher::new());
        }
        let (_, length, crc) = &mut self.open;
        *length += chunk.length;
        crc.combine(&Hasher::new_with_initial_len(chunk.crc, chunk.length));
        // SAFETY: the blocks go straight into the open entry, whose length and checksum are set to match. The library's
        // own encoder gets no data, so all that it adds is the empty block that ends the entry.
        unsafe {
            self.zip.get_mut().ok_or_else(|| failed("the zip is closed"))?.write_all(&chunk.blocks)?;
            self.zip.set_file_metadata(*length, crc.clone().finalize()).map_err(failed)?;
        }
        Ok(self.tap.take())
    }

    /// The zip's last bytes.
    pub fn finish(self) -> Result<Vec<u8>> {
        self.zip.finish().map_err(failed)?;
        Ok(self.tap.take())
    }
}
