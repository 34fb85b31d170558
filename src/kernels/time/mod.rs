//! Dates, which count days from 1970, and timestamps, which count ticks from then.
//!
//! What is no date gives null.

pub mod calendar;
pub mod civil;
pub mod iso;
pub mod parts;
pub mod units;
pub mod zone;
