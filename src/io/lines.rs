//! Reads plain text, such as a log, as one column with a row for each line.

use std::sync::Arc;

use crate::arrow::array::BinaryBuilder;
use crate::arrow::compute::cast;
use crate::arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::Source;
use super::input::block::{Block, ChunkStream, Request, TableReader, one_by_one};
use super::text::{Decoder, NO_QUOTE, Records, TextChunk, TextChunks, line_ends};
use crate::error::Result;
use crate::kernels::delimited::delimiters::Punctuation;

pub struct LineTable {
    pub decoder: Decoder,
    pub lines_to_skip: u64,
}

pub fn schema() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new("line", DataType::Utf8, true)]))
}

fn block(TextChunk { bytes, .. }: TextChunk) -> Result<Block> {
    let (mut lines, mut start) = (BinaryBuilder::with_capacity(bytes.len() / 64, bytes.len()), 0);
    for end in line_ends(&bytes) {
        lines.append_value(
            &bytes[start..end - 1 - usize::from(bytes[start..end].ends_with(b"\r\n"))],
        );
        start = end;
    }
    let lines = cast(&lines.finish(), &DataType::Utf8)?;
    Ok(Block::of_arrays(lines.len(), vec![Some(lines)]))
}

impl TableReader for LineTable {
    fn chunk_stream(&self, source: &Source, _: &Request) -> Result<ChunkStream> {
        let records = Records::Delimited(Punctuation { delimiter: b'\n', quote: NO_QUOTE });
        let chunks = TextChunks::new(
            self.decoder.open(source.read_lines()?)?,
            self.decoder,
            records,
            1,
            self.lines_to_skip,
        );
        Ok(one_by_one(chunks.map(|chunk| TextChunk::as_chunk(chunk).then(block))))
    }
}
