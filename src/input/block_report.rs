//! What one block of a flash image holds.

use crate::model::{ByteAccount, RebootCount, Ticks};
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BlockState {
    Log,
    Erased,
    /// Not the log's: a program image, say.
    Other,
    /// The log's, but its place there is lost.
    Damaged,
}

/// One 4,096-byte block of a flash image.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct BlockReport {
    pub offset: u64,
    pub state: BlockState,
    /// Its logical address in the log.
    pub address: Option<u32>,
    /// Decoded records by name.
    pub records: BTreeMap<String, usize>,
    /// The reboot count and clock of its first and last record.
    pub first: Option<(RebootCount, Ticks)>,
    pub last: Option<(RebootCount, Ticks)>,
    pub bytes: ByteAccount,
    /// The offset and diagnostic code of each stretch that gave no record.
    pub problems: Vec<(u64, &'static str)>,
}
