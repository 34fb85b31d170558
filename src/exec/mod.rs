//! Runs a schedule: batches, chunks, tiles, groups. Nothing here knows files or syntax.

mod batch;
mod calls;
mod chain;
mod chunks;
mod direct;
mod folds;
mod groups;
mod loops;
mod machine;
mod maps;
mod recurrence;
mod rules;
mod run;
mod steps;

pub use batch::Rows;
pub use direct::Direct;
pub use rules::Settings;
pub use run::{Computed, Executable, Run};
