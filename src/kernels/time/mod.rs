//! Dates and timestamps.

pub mod calendar;
