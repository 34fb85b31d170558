//! The Arrow IPC file and stream formats.

mod dictionaries;
mod file;
mod framing;
mod headers;
mod messages;
mod read;
mod stored;
mod views;
mod write;

pub use read::open;
pub use write::IpcSink;
