//! What CSV and JSON Lines share: decoding bytes, cutting them into chunks of whole records,
//! and spelling columns as text.
//!
//! No record spans two chunks, so threads can parse and format chunks on their own. The sink writes
//! them in the table's order.

mod chunks;
mod encoding;
pub mod formatting;
mod moments;
mod sink;

pub use chunks::{Head, Records, TextChunk, TextChunks, line_ends, unclosed_quote};
pub use encoding::Decoder;
pub use sink::{RowEncoder, TextSink};

/// A quote that is never met: no UTF-8 text has this byte.
pub const NO_QUOTE: u8 = 0xff;
