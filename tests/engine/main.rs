//! The engine, from bytes to files. One binary, because linking is most of the time that tests take to build.
#![cfg(not(target_arch = "wasm32"))]

mod accuracy;
mod command;
mod field;
mod joint;
mod methods;
mod mishaps;
mod output;
mod references;
mod simulator;
mod timeline;
mod world;
