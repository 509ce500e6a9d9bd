//! The small types that every stage shares.

pub(crate) mod codes;
mod dataset;
mod diagnostic;
mod error;
mod field;
mod ids;
mod instants;
pub(crate) mod parallel;
mod progress;
mod record;
mod settings;
pub(crate) mod stats;
mod surroundings;
mod time;
#[doc(hidden)]
pub mod words;

pub use dataset::*;
pub use diagnostic::*;
pub use error::*;
pub use field::*;
pub use ids::*;
pub(crate) use instants::{Instant, Interval, LocalTime, NetworkTime, instant};
pub use progress::*;
pub use record::*;
pub use settings::*;
pub use surroundings::*;
pub use time::*;
