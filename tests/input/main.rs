//! The input stage, from bytes to records.
#![cfg(not(target_arch = "wasm32"))]

#[cfg(feature = "cli")]
mod ahead;
mod captures;
mod command;
mod containers;
mod damage;
mod database;
mod deployment;
mod dumps;
mod field_data;
mod flash;
mod foreign;
mod forms;
mod fuzz;
mod headers;
mod layouts;
mod limits;
mod loggers;
mod support;
mod tables;
mod times;
