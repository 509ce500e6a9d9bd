//! Tells what each file is, and decodes it into records.

mod container;
mod database;
mod flash;
mod header;
mod inspect;
mod layout;
pub mod limits;
mod names;
mod opened;
mod options;
mod outcome;
mod reader;
mod table;
mod text;

pub use flash::{BlockReport, BlockState};
pub use header::{CField, CStruct, LayoutChoices, RecordChoices, layout_from_struct, parse_struct};
pub use inspect::{Inspection, Preview, PreviewTable, inspect, preview};
pub use layout::{BUILT_IN_LAYOUTS, ByteOrder, layout_name};
pub use reader::Reader;
pub use table::{COLUMN_NAMES, parse_time};

/// Unix seconds from 1970 to 2200. A reference inside may still be wrong; one outside is not a time at all.
const POSSIBLE_TIMES: std::ops::Range<f64> = 0.0..7.258e9;
