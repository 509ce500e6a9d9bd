//! A zip that is written in one pass, and hands out its bytes as they come.

use super::failed;
use super::tap::Tap;
use crate::model::Result;
use std::io::Write;
use zip::write::{SimpleFileOptions, StreamWriter, ZipWriter};

/// A streamed entry must say beforehand whether it may pass 4 GiB, and older readers dislike those that do.
const SURELY_SMALL_CELLS: u64 = 40_000_000;
/// Deflate is most of the wait for a table this large, so it gets the quickest level and a larger zip.
const MANY_CELLS: u64 = 2_000_000;

pub(crate) struct Archive {
    zip: ZipWriter<StreamWriter<Tap>>,
    tap: Tap,
    /// The name of the entry being written.
    open: String,
}

impl Default for Archive {
    fn default() -> Self {
        let tap = Tap::default();
        Self { zip: ZipWriter::new_stream(tap.clone()), tap, open: String::new() }
    }
}

impl Archive {
    /// Adds the next bytes of a file, whose whole table has so many cells. Returns the zip's next bytes, if any.
    pub fn write(&mut self, name: &str, cells: u64, bytes: &[u8]) -> Result<Vec<u8>> {
        if name != self.open {
            let level = if cells < MANY_CELLS { 6 } else { 1 };
            let options = SimpleFileOptions::default().compression_level(Some(level));
            self.zip.start_file(name, options.large_file(cells > SURELY_SMALL_CELLS)).map_err(failed)?;
            self.open = name.into();
        }
        self.zip.write_all(bytes)?;
        Ok(self.tap.take())
    }

    /// The zip's last bytes.
    pub fn finish(self) -> Result<Vec<u8>> {
        self.zip.finish().map_err(failed)?;
        Ok(self.tap.take())
    }
}
