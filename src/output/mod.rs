//! Streams the tables and the report.
