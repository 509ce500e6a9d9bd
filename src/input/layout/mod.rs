//! Layouts: what a firmware's records look like, as data.

mod batch;
mod compiled;
mod evidence;
mod fields;
mod shape;
mod spec;
mod stamp;

pub use compiled::{BUILT_IN_LAYOUTS, layout_name};
pub(crate) use compiled::{Layout, check_clock};
pub(crate) use evidence::ClockEvidence;
pub(crate) use fields::LONGEST_RECORD;
pub use spec::ByteOrder;
pub(crate) use stamp::Stamp;
