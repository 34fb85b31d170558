//! Reads and writes the Arrow IPC file and stream formats.
//!
//! The `arrow` crate codes the messages. This module reads only the columns in use, avoids copies
//! on the way to and from the file, and checks what the crate would take on trust.

mod dictionaries;
mod file;
mod framing;
mod headers;
mod messages;
mod read;
mod stored;
mod views;
mod write;

pub use headers::Habits;
pub use read::open;
pub use write::IpcSink;
