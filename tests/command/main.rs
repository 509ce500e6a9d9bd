//! What the `phoenix` command takes and prints, on tables small enough to write by hand.
#![cfg(all(feature = "cli", not(target_arch = "wasm32")))]

mod cases;
mod other_groups;
mod period;
mod summary;
mod support;
