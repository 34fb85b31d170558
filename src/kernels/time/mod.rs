//! Dates, which count days from 1970, and timestamps, which count ticks from then.
//!
//! What is no date gives null.

pub mod calendar;
pub mod civil;
pub mod formats;
#[cfg(feature = "io")]
pub mod iso;
pub mod of_day;
pub mod parts;
pub mod units;
pub mod zone;
