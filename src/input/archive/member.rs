//! What an archive hands over, and how it is read within the limits.

use crate::input::limits;
use crate::input::outcome::Outcome;
use crate::model::Result;
use std::fmt::Display;
use std::io::{self, Read};

pub enum Unpacked {
    /// The one file that it held.
    Stream(Vec<u8>),
    /// Its files were handed to [`Members`].
    Members,
    /// Why nothing of it can be believed.
    Damaged(String),
}

/// Takes the files of an archive.
pub trait Members {
    /// Refuses an archive whose index promises too much.
    fn expect(&self, files: usize, bytes: u64) -> Result<()>;
    fn add(&mut self, archive: &Outcome, member: Member) -> Result<()>;
    fn add_damaged(&mut self, archive: &Outcome, name: &str, cause: &dyn Display) -> Result<()>;
}

/// One file of an archive, with the sizes that the archive states for it.
pub struct Member<'a> {
    pub name: &'a str,
    pub packed: u64,
    pub size: u64,
    pub content: &'a mut dyn Read,
}

impl Member<'_> {
    /// Its bytes, or why they cannot be believed.
    pub fn read(self, archive_size: u64) -> Result<std::result::Result<Vec<u8>, String>> {
        limits::check_unpacked(self.packed.min(archive_size), self.size)?;
        Ok(match read_up_to(self.content, self.size + 1, self.size)? {
            (_, Some(error)) => Err(error.to_string()),
            (bytes, None) if bytes.len() as u64 != self.size => Err("its size is not as the archive states".into()),
            (bytes, None) => Ok(bytes),
        })
    }
}

/// The unpacked size, counted no further than just past `most`.
pub fn measure(packed: impl Read, most: u64) -> u64 {
    let mut limited = packed.take(most + 1);
    // A fault shows again when the bytes are read.
    let _ = io::copy(&mut limited, &mut io::sink());
    most + 1 - limited.limit()
}

/// What could be read, and what stopped it.
pub fn read_up_to(packed: impl Read, most: u64, expected: u64) -> Result<(Vec<u8>, Option<io::Error>)> {
    let mut bytes = Vec::new();
    limits::reserve(&mut bytes, expected as usize)?;
    let error = packed.take(most).read_to_end(&mut bytes).err();
    bytes.shrink_to_fit();
    Ok((bytes, error))
}
