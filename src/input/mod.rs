//! Tells what each file is, and decodes it into records.

use crate::model::{Dataset, InputSettings, Progress, Result};

/// Takes files one at a time, in any order.
pub struct Reader {}

impl Reader {
    pub fn new(_settings: &InputSettings) -> Result<Self> {
        Ok(Self {})
    }

    /// Fails only past a limit. A bad file becomes a diagnostic.
    pub fn add(&mut self, _name: &str, _bytes: Vec<u8>) -> Result<()> {
        Ok(())
    }

    /// Succeeds even when no file held a record, so that the caller can show why.
    pub fn finish(self, _progress: Progress) -> Result<Dataset> {
        Ok(Dataset::default())
    }
}
