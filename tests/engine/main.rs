//! The engine, from bytes to files. One binary, because linking is most of the time that tests take to build.
#![cfg(not(target_arch = "wasm32"))]

mod accuracy;
mod advice;
mod clocks;
mod codes;
mod command;
mod drift;
mod few_references;
mod field;
mod gaps;
mod imports;
mod joint;
mod layering;
mod loggers;
mod methods;
mod mishaps;
mod output;
mod references;
mod repeats;
mod rivals;
mod simulator;
mod spanning;
mod streams;
mod ties;
mod timeline;
mod weather;
mod world;
