//! What release 0.1.0 (commit d816680) saved, and programs written against it. All of it must keep working.
//!
//! The files in `saved` came from that release's page and command, and are never made again. When a test here fails
//! or does not compile, a user's files or code would too: mend the product, and leave the test as it is.
#![cfg(not(target_arch = "wasm32"))]

mod command;
mod files;
mod library;
mod saved;
mod stages;
