//! Runs formulas over a file, in bounded memory, and writes the table with their results.
//!
//! ```
//! use exprcol::Compiler;
//! use exprcol::io::{Destination, ReadOptions, Reader, Source, WriteOptions};
//! use exprcol::job::Job;
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("out.csv");
//! let orders = Reader::open(Source::stream("orders", &b"code,qty\n007,1\n010,3\n"[..]),
//!     &ReadOptions::new())?;
//! Job::new(Compiler::new(), ["share := qty / sum(qty)"], orders)
//!     .write(Destination::file(&path), &WriteOptions::new())?;
//! assert_eq!(std::fs::read_to_string(&path)?, "code,qty,share\n007,1,0.25\n010,3,0.75\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod audit;
mod builder;
mod delivery;
mod draft;
mod driver;
mod explain;
mod feed;
mod metadata;
mod ordering;
mod pandas;
mod planning;
mod progress;
mod recalc;
mod rejects;
mod shape;
mod skipping;
mod totals;
mod watchlist;
mod workbook;

pub use builder::Job;
pub use progress::Progress;
pub use recalc::recalculate;
