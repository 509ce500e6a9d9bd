//! What one block of a flash image holds.

use crate::model::{ByteAccount, RebootCount, Ticks};
use serde::Serialize;
use std::collections::BTreeMap;

/// What one block of a flash image holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BlockState {
    /// It is part of the log.
    Log,
    /// All its bytes are erased.
    Erased,
    /// It is not part of the log. It may be a program image, for example.
    Other,
    /// It is part of the log, but its place there is unknown.
    Damaged,
}

/// One 4,096-byte block of a flash image.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[non_exhaustive]
pub struct BlockReport {
    /// Where it starts in the image.
    pub offset: u64,
    /// What it holds.
    pub state: BlockState,
    /// Its logical address in the log.
    pub address: Option<u32>,
    /// Decoded records by name.
    pub records: BTreeMap<String, usize>,
    /// The reboot count and clock of its first record.
    pub first: Option<(RebootCount, Ticks)>,
    /// The same for its last record.
    pub last: Option<(RebootCount, Ticks)>,
    /// Where its bytes went.
    pub bytes: ByteAccount,
    /// The offset and diagnostic code of each stretch that gave no record.
    pub problems: Vec<(u64, &'static str)>,
}
