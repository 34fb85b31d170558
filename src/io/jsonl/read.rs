//! Reads JSON objects as grids, with a column for each key in the file.

use std::sync::Arc;

use super::scan::{Framing, ObjectKeys, ScannedChunk};
use crate::error::Result;
use crate::io::bytes::source::Source;
use crate::io::bytes::view::Bytes;
use crate::io::cells::Sample;
use crate::io::fault::{self, Notes};
use crate::io::input::block::{Block, Chunk, ChunkStream, Request, TableReader, one_by_one};
use crate::io::pipeline::{Advance, Pipeline};
use crate::io::text::{Decoder, NO_QUOTE, Records, TextChunk, TextChunks};
use crate::kernels::delimited::delimiters::Punctuation;

/// The first characters that are not spaces, or that are line ends after those. Dropping what is
/// not ASCII also drops byte-order marks and the zero bytes of UTF-16.
fn first_signs(head: &[u8], with_line_ends: bool) -> Vec<u8> {
    let signs = head.iter().copied().skip_while(|byte| !byte.is_ascii_graphic());
    signs
        .filter(|&byte| byte.is_ascii_graphic() || with_line_ends && byte == b'\n')
        .take(3)
        .collect()
}

pub fn looks_like_json(head: &[u8]) -> bool {
    matches!(first_signs(head, false)[..], [b'{', b'"' | b'}', ..] | [b'[', b'{', b'"'])
}

#[derive(Clone)]
pub struct JsonTable {
    decoder: Decoder,
    keys: Arc<ObjectKeys>,
    framing: Framing,
    lines_to_skip: u64,
    notes: Notes,
}

/// Reads the whole source once, since a key may first appear on any line.
pub fn open(
    source: &mut Source,
    head: &[u8],
    decoder: Decoder,
    lines_to_skip: u64,
    notes: &Notes,
) -> Result<(JsonTable, Sample)> {
    let framing = match first_signs(head, true)[..] {
        [b'[', ..] if lines_to_skip == 0 => Framing::Array,
        [b'{', b'\n', ..] if lines_to_skip == 0 => Framing::Spread,
        _ => Framing::Lines,
    };
    let mut table =
        JsonTable { decoder, keys: Arc::default(), framing, lines_to_skip, notes: notes.clone() };
    if let Some(keys) = table.keys_before_pause(source)? {
        table.keys = Arc::new(keys);
    } else {
        source.make_repeatable()?;
        table.learn_keys(source).or_else(|error| {
            // Objects may break their lines anywhere.
            table.framing =
                if framing == Framing::Lines { Framing::Spread } else { return Err(error) };
            table.learn_keys(source).map_err(|other| {
                if other.line() > error.line().map(|line| line + 1) { other } else { error }
            })
        })?;
    }
    let framing = table.framing;
    let (chunk, is_whole) = table.chunks(source.peek_lines()?)?.sample()?;
    let names =
        table.keys.names.iter().map(|name| String::from_utf8_lossy(name).into_owned()).collect();
    let grids = vec![table.keys.index(ScannedChunk { chunk, framing, is_last: is_whole }, notes)?];
    Ok((table, Sample { names, grids, is_whole, delimiter: None }))
}

impl JsonTable {
    pub fn is_array(&self) -> bool {
        self.framing == Framing::Array
    }

    /// For a pipe that pauses within its sample.
    fn keys_before_pause(&self, source: &Source) -> Result<Option<ObjectKeys>> {
        if source.is_repeatable() || self.framing != Framing::Lines {
            return Ok(None);
        }
        let (chunk, is_last) = self.chunks(source.peek_lines()?)?.sample()?;
        let has_paused = source.has_paused().load(std::sync::atomic::Ordering::Relaxed) && !is_last;
        let piece = ScannedChunk { chunk, framing: self.framing, is_last };
        Ok(has_paused.then(|| ObjectKeys::of(&piece).ok()).flatten().map(ObjectKeys::provisional))
    }

    fn learn_keys(&mut self, source: &Source) -> Result<()> {
        let mut keys = ObjectKeys::default();
        let mut gather = |found: Option<Vec<Result<ObjectKeys>>>| {
            for found in found.into_iter().flatten() {
                keys.merge(&found?);
            }
            fault::check_width(keys.names.len(), &source.name).map(|()| Advance::Gives(Vec::new()))
        };
        let read = &mut one_by_one(self.pieces(source, 0)?);
        Pipeline { read, open: &|piece| ObjectKeys::of(&piece), compute: &mut gather }.run()?;
        self.keys = Arc::new(keys);
        Ok(())
    }

    fn chunks(&self, bytes: Bytes) -> Result<TextChunks> {
        let records = match self.framing {
            Framing::Lines => Records::Delimited(Punctuation { delimiter: b'\n', quote: NO_QUOTE }),
            Framing::Spread | Framing::Array => Records::Objects,
        };
        Ok(TextChunks::new(
            self.decoder.open(bytes)?,
            self.decoder,
            records,
            self.keys.names.len(),
            self.lines_to_skip,
        ))
    }

    fn pieces(
        &self,
        source: &Source,
        columns: usize,
    ) -> Result<impl Iterator<Item = Chunk<ScannedChunk>> + Send + use<>> {
        let (mut chunks, framing) = (self.chunks(source.read_lines()?)?, self.framing);
        chunks.make_room_for(columns, 4 << 10);
        Ok(std::iter::from_fn(move || {
            let (chunk, is_last) = (chunks.next()?, chunks.is_exhausted());
            Some(
                TextChunk::as_chunk(chunk)
                    .then(move |chunk| Ok(ScannedChunk { chunk, framing, is_last })),
            )
        }))
    }
}

impl TableReader for JsonTable {
    fn chunk_stream(&self, source: &Source, request: &Request) -> Result<ChunkStream> {
        let table = Arc::new(self.clone());
        Ok(one_by_one(self.pieces(source, request.columns.len())?.map(move |piece| {
            let table = table.clone();
            piece.then(move |piece| table.keys.index(piece, &table.notes).map(Block::Grid))
        })))
    }
}
