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

mod aligned;
mod archive;
pub(crate) mod block;
pub(crate) mod cells;
mod codecs;
mod csv;
mod destination;
pub(crate) mod fault;
mod footer;
pub(crate) mod format;
mod gzip;
pub(crate) mod held;
mod ipc;
mod jsonl;
pub(crate) mod listing;
mod many;
mod markdown;
mod members;
pub(crate) mod options;
pub(crate) mod page;
mod parquet;
pub(crate) mod pipeline;
pub(crate) mod preview;
mod print;
pub(crate) mod reader;
mod replace;
mod retyping;
mod room;
pub(crate) mod source;
pub(crate) mod survey;
mod text;
mod value;
pub(crate) mod writer;
pub(crate) mod xlsx;

pub use destination::Destination;
pub use format::Format;
pub use options::{ColumnType, ReadOptions, WriteOptions};
pub use preview::Preview;
pub use reader::{Batches, Reader};
pub use replace::abandon_unfinished_files;
pub use source::Source;
pub use writer::Writer;
