//! Tables to and from files: CSV, TSV, JSON Lines, Parquet, Arrow IPC and Excel workbooks, and
//! Markdown to write.
//!
//! ```
//! use exprcol::io::{Destination, ReadOptions, Reader, Source, WriteOptions, Writer};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("prices.parquet");
//! let text = "code;price\n007;1.250,50\n010;3,25\n";
//! let batches =
//!     Reader::open(Source::stream("prices", text.as_bytes()), &ReadOptions::new())?.batches()?;
//! let mut writer =
//!     Writer::create(Destination::file(&path), batches.schema(), &WriteOptions::new())?;
//! for batch in batches {
//!     writer.write(&batch?)?;
//! }
//! writer.finish()?;
//!
//! let table = Reader::open(Source::file(&path)?, &ReadOptions::new())?.read_all()?;
//! assert_eq!(table.num_rows(), 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod bytes;
pub(crate) mod cells;
pub(crate) mod clean_names;
mod csv;
pub(crate) mod fault;
pub(crate) mod format;
pub(crate) mod input;
mod ipc;
mod jsonl;
mod lines;
pub(crate) mod many;
pub(crate) mod options;
pub(crate) mod output;
mod parquet;
pub(crate) mod pipeline;
mod retyping;
mod text;
pub(crate) mod xlsx;

pub use bytes::destination::Destination;
pub use bytes::replace::abandon_unfinished_files;
pub use bytes::source::Source;
pub use format::Format;
pub use input::reader::{Batches, Reader};
pub use options::{ColumnType, ReadOptions, WriteOptions};
pub use output::preview::Preview;
pub use output::writer::Writer;
