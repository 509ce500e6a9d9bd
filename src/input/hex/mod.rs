//! Binary images that are spelled out as text.

mod format;
mod image;
mod intel;
mod rows;

pub use intel::decode as decode_intel;
pub use rows::decode as decode_rows;
