//! What the formats made of lines of text share.

mod chunks;
mod encoding;
mod sink;

pub use chunks::{Head, TextChunk, TextChunks, line_ends, unclosed_quote};
pub use encoding::{Decoder, NeedsMark};
pub use sink::{RowEncoder, TextSink};
