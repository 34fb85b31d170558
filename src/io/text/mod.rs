//! What the formats made of lines of text share.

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
