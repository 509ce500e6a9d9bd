//! Archives and packed streams.

mod gzip;
mod member;
mod tar;
mod zip;

pub use member::{Member, Members, Unpacked, measure};

use super::outcome::Outcome;
use crate::model::Result;

pub struct Format {
    pub name: &'static str,
    /// Whether a file starts as this format does.
    pub starts: fn(&[u8]) -> bool,
    pub unpack: fn(&[u8], &mut Outcome, &mut dyn Members) -> Result<Unpacked>,
}

pub const FORMATS: [Format; 3] = [
    Format { name: "gzip", starts: gzip::starts, unpack: gzip::unpack },
    Format { name: "zip", starts: zip::starts, unpack: zip::unpack },
    Format { name: "tar", starts: tar::starts, unpack: tar::unpack },
];
