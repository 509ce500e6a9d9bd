//! Phoenix gives real timestamps to the measurements of motes whose clocks restart at every reboot.
//!
//! Data moves one way: [`input`] → [`timeline`] → [`solve`] → [`report`] → [`output`].

pub mod input;
pub mod model;
pub mod output;
mod reconstruction;
pub mod report;
pub mod sim;
pub mod solve;
pub mod timeline;
pub mod view;
#[cfg(target_arch = "wasm32")]
#[doc(hidden)]
pub mod wasm;

pub use model::{Error, ErrorCode, Method, Result, Settings, Status};
pub use reconstruction::{Reconstruction, Row, reconstruct};

/// The release, as the report records it.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
