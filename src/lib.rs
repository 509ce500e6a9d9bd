//! Phoenix gives real timestamps to the measurements of motes whose clocks restart at every reboot.
//!
//! Data moves one way: [`input`] → [`timeline`] → [`solve`] → [`report`] → [`output`].
//!
//! ```
//! use phoenix::output::{self, Format};
//! use phoenix::{Settings, sim};
//!
//! // Any names and bytes will do: flash dumps, hex text, archives, tables. These are simulated.
//! let dumps = sim::simulate(&sim::Config { motes: 6, days: 5.0, ..Default::default() })?.dumps;
//! let result = phoenix::reconstruct(dumps.into_iter().map(|dump| (dump.name, dump.bytes)), &Settings::default())?;
//!
//! for finding in &result.report().diagnostics {
//!     eprintln!("{finding}");
//! }
//! for table in output::tables(&result) {
//!     for (row, cells) in table.rows(&result).take(3) {
//!         println!("mote {} at {:?} ± {:?} s: {:?}", row.mote, row.timing.time, row.timing.error_s, cells.get(0));
//!     }
//! }
//! let mut zip = Vec::new();
//! output::write_zip(&result, Format::Csv, &mut zip, &mut |_stage, _share| {})?;
//! assert!(result.report().summary.timed_share > 0.99 && zip.starts_with(b"PK"));
//! # Ok::<(), phoenix::Error>(())
//! ```
//!
//! # The API
//!
//! Everything in these pages is the API, and keeps working in later releases.
//!
//! | To | Use |
//! |---|---|
//! | Time some files | [`reconstruct`], with [`Settings`] |
//! | Decode once, and try several settings | [`input::Reader`], then [`Reconstruction::new`] |
//! | Read or write the rows | [`output`] |
//! | See how far to trust them | [`report`] |
//! | Run one stage alone | [`timeline::build`], [`solve::solve`] |
//! | Make test data with a known truth | [`sim`] |
//!
//! Items that are public but not shown here serve the command and the page. They too keep compiling, but new
//! programs should not use them.

#![deny(missing_docs)]

pub mod input;
pub mod model;
pub mod output;
mod reconstruction;
pub mod report;
pub mod sim;
pub mod solve;
pub mod timeline;
#[doc(hidden)]
pub mod view;
#[cfg(target_arch = "wasm32")]
#[doc(hidden)]
pub mod wasm;

pub use model::{Error, ErrorCode, Method, Result, Settings, Status};
pub use reconstruction::{Reconstruction, Row, reconstruct};

/// The release, as the report records it.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
