//! Tells what each file is, and decodes it into records.
//!
//! A format is one module, listed in `archive::FORMATS`, in `text_formats::FORMATS` or in `opener`. No format knows
//! of the reader, and no two files here import one another.

mod archive;
mod block_report;
mod cell;
mod database;
mod flash;
mod header;
mod hex;
mod inspect;
mod labelled;
mod layout;
pub mod limits;
mod listen;
mod names;
mod opened;
mod opener;
mod options;
mod outcome;
mod reader;
mod readout;
mod reconcile;
mod rows;
mod stamps;
mod strays;
mod table;
mod text;
mod text_formats;
mod tuning;
mod workbook;

pub use block_report::{BlockReport, BlockState};
pub use cell::parse_time;
pub use header::{
    CField, CStruct, LayoutChoices, Processor, RecordChoices, layout_from_struct, parse_struct, parse_struct_with,
};
pub use inspect::{Inspection, Preview, PreviewTable, inspect, inspect_together, preview};
pub use layout::{BUILT_IN_LAYOUTS, ByteOrder, layout_name};
pub use names::{COLUMN_NAMES, mote_id};
pub use reader::Reader;
