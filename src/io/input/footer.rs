//! Drops the last rows of a table as it is read.

use std::collections::VecDeque;
use std::sync::Arc;

use super::block::{Block, Chunk, ChunkStream, Request, TableReader, one_by_one};
use crate::error::Result;
use crate::io::bytes::source::Source;
use crate::io::fault;

/// How much of a table waits for its end, beyond the last chunk.
const MOST_HELD_BYTES: usize = 64 << 20;

/// Takes up to so many rows off the end of something, and gives how many that were.
pub type Trim<T> = Box<dyn Fn(&mut T, usize) -> usize + Send>;

/// The chunks without their last `rows` rows. Only those at the end are opened here.
pub fn without_footer<T: Send + 'static>(
    mut chunks: impl Iterator<Item = Chunk<T>> + Send,
    mut rows: usize,
    trim: Trim<T>,
) -> impl Iterator<Item = Chunk<T>> + Send {
    let (mut held, mut has_given) = (VecDeque::<Chunk<T>>::new(), false);
    std::iter::from_fn(move || {
        let is_full = |held: &VecDeque<Chunk<T>>, rows: usize| {
            held.len() > rows.saturating_add(1)
                || held.iter().skip(2).map(|chunk| chunk.bytes).sum::<usize>() > MOST_HELD_BYTES
        };
        while rows > 0 && !is_full(&held, rows) {
            let Some(chunk) = chunks.next() else {
                let lacking = trim_all(&mut held, std::mem::take(&mut rows), &trim);
                if lacking > 0 && has_given {
                    let error = fault::argument("the footer is longer than the limit of 64 MiB");
                    held = [Chunk::ready(Err(error), 0)].into();
                }
                return held.pop_front();
            };
            held.push_back(chunk);
        }
        has_given = true;
        held.pop_front().or_else(|| chunks.next())
    })
}

/// Gives how many of the rows were not there.
fn trim_all<T: Send + 'static>(
    held: &mut VecDeque<Chunk<T>>,
    mut rows: usize,
    trim: &Trim<T>,
) -> usize {
    let mut trimmed = Vec::new();
    while rows > 0
        && let Some(chunk) = held.pop_back()
    {
        let (bytes, mut opened) = (chunk.bytes, chunk.open());
        rows -= opened.as_mut().map_or(rows, |opened| trim(opened, rows));
        trimmed.push(Chunk::ready(opened, bytes));
    }
    held.extend(trimmed.into_iter().rev());
    rows
}

/// A table whose footer has the form of its other rows.
pub struct WithoutFooter {
    pub table: Arc<dyn TableReader>,
    pub rows: usize,
}

impl TableReader for WithoutFooter {
    fn chunk_stream(&self, source: &Source, request: &Request) -> Result<ChunkStream> {
        let request = Request { with_totals: false, filter: None, ..request.clone() };
        let chunks = self.table.chunk_stream(source, &request)?.flatten().fuse();
        Ok(one_by_one(without_footer(chunks, self.rows, Box::new(Block::drop_last))))
    }
}
