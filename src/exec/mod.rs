//! Runs a schedule on Arrow arrays. It knows no file and no syntax.
//!
//! A [`Run`] takes *batches* through each pass. For each program, `work` cuts them into *tasks* for
//! the threads, and a task goes through its rows in *tiles*, which `machine` computes. Arrays come
//! in only through `bind`, leave only through `export`, and are grouped only by `groups`.

mod arranging;
mod batch;
pub mod bind;
mod calls;
mod categories;
mod chain;
mod collect;
mod columns;
mod deals;
mod direct;
mod entries;
mod executable;
mod export;
mod folds;
mod frame;
mod gather;
mod groups;
mod keys;
mod load;
mod loops;
mod machine;
mod maps;
mod peers;
mod picking;
mod recurrence;
mod regions;
mod report;
mod rules;
mod run;
mod speculation;
mod steps;
mod task;
mod windows;
mod work;

pub use batch::{Computed, Rows};
pub use executable::Executable;
pub use folds::State;
pub use rules::Settings;
pub use run::{Run, Summary};
