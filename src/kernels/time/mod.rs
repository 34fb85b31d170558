//! Dates, which count days from 1970, and timestamps, which count ticks from then.
//!
//! What is no date gives null.

pub mod calendar;
pub mod civil;
#[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only writers spell whole columns"))]
pub mod iso;
pub mod parts;
pub mod units;
pub mod zone;
