//! Bytes to and from the operating system: files, pipes, folders and compression.
//!
//! Nothing here knows a table. An existing file is replaced only by a complete new one, and every
//! pass over a source sees the same bytes.

pub mod archive;
pub mod codecs;
pub mod destination;
pub mod gzip;
pub mod listing;
mod pipe;
pub mod preallocation;
pub mod replace;
pub mod source;
pub mod staging;
pub mod stamp;
pub mod view;
