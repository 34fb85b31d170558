//! What every reader gives: a stream of *chunks*, each of which any thread can open into a *block*
//! of rows.

use crate::arrow::array::{ArrayRef, RecordBatch};
use std::sync::Arc;

use super::skipping::{RowFilter, Selected};
use crate::error::Result;
use crate::io::bytes::source::Source;
use crate::io::cells::Grid;
use crate::io::fault;
use crate::io::parquet::Originals;

/// Consecutive rows of a table.
pub enum Block {
    /// Cells that are still text.
    Grid(Grid),
    /// One entry for each column of the table; `None` where it was not requested.
    Arrays {
        len: usize,
        columns: Vec<Option<ArrayRef>>,
        file: Option<Arc<str>>,
        selected: Option<Selected>,
    },
}

impl Block {
    pub fn of_arrays(len: usize, columns: Vec<Option<ArrayRef>>) -> Block {
        Block::Arrays { len, columns, file: None, selected: None }
    }

    /// Where it is from, in a table of several files.
    pub fn file(&self) -> Option<&Arc<str>> {
        match self {
            Block::Grid(grid) => grid.file.as_ref(),
            Block::Arrays { file, .. } => file.as_ref(),
        }
    }

    pub fn selected(&self) -> Option<&Selected> {
        if let Block::Arrays { selected, .. } = self { selected.as_ref() } else { None }
    }

    pub fn len(&self) -> usize {
        match self {
            Block::Grid(grid) => grid.len(),
            Block::Arrays { len, .. } => *len,
        }
    }

    /// Drops up to so many rows from its end, and gives how many that were.
    pub fn drop_last(&mut self, rows: usize) -> usize {
        let (dropped, left) = (rows.min(self.len()), self.len().saturating_sub(rows));
        match self {
            Block::Grid(grid) => grid.truncate(left),
            Block::Arrays { len, columns, .. } => {
                *len = left;
                columns.iter_mut().flatten().for_each(|array| *array = array.slice(0, left));
            }
        }
        dropped
    }

    /// Frees the columns of a typed table from this one on.
    pub fn drop_arrays_from(&mut self, first: usize) {
        if let Block::Arrays { columns, .. } = self {
            columns.iter_mut().skip(first).for_each(|array| *array = None);
        }
    }

    pub fn into_grid(self) -> Option<Grid> {
        if let Block::Grid(grid) = self { Some(grid) } else { None }
    }

    /// A column of a typed table, if it was requested.
    pub fn column(&self, column: usize) -> Option<&ArrayRef> {
        if let Block::Arrays { columns, .. } = self { columns[column].as_ref() } else { None }
    }

    /// A requested column of a typed table.
    pub fn array(&self, column: usize) -> Result<ArrayRef> {
        self.column(column)
            .cloned()
            .ok_or_else(|| fault::data(format!("column {} was not read", column + 1)))
    }
}

impl From<&RecordBatch> for Block {
    fn from(batch: &RecordBatch) -> Block {
        Block::of_arrays(batch.num_rows(), batch.columns().iter().cloned().map(Some).collect())
    }
}

/// The bytes of a batch's own rows, even if it is a slice of a larger one.
pub fn byte_size(batch: &RecordBatch) -> usize {
    batch.columns().iter().map(|array| array.to_data().get_slice_memory_size().unwrap_or(0)).sum()
}

/// The work that is left to make a block, which any thread may do.
/// A failure to read is a chunk too, so that the faults of a file are met in their order.
pub struct Chunk<T = Block> {
    /// Roughly the memory that its rows take.
    pub bytes: usize,
    work: Box<dyn FnOnce() -> Result<T> + Send>,
}

impl<T> Chunk<T> {
    pub fn open(self) -> Result<T> {
        (self.work)()
    }
}

impl<T: Send + 'static> Chunk<T> {
    pub fn new(bytes: usize, work: impl FnOnce() -> Result<T> + Send + 'static) -> Self {
        // Even a block without rows takes some.
        Chunk { bytes: bytes.max(4 << 10), work: Box::new(work) }
    }

    pub fn ready(outcome: Result<T>, bytes: usize) -> Self {
        Chunk::new(bytes, || outcome)
    }

    /// With more work after its own.
    pub fn then<U: Send + 'static>(
        self,
        more: impl FnOnce(T) -> Result<U> + Send + 'static,
    ) -> Chunk<U> {
        Chunk::new(self.bytes, || self.open().and_then(more))
    }
}

/// One pass over a table. A wave is the chunks that were read in one go.
pub type ChunkStream<T = Block> = Box<dyn Iterator<Item = Vec<Chunk<T>>> + Send>;

pub fn one_by_one<T>(
    chunks: impl IntoIterator<Item = Chunk<T>, IntoIter: Send + 'static>,
) -> ChunkStream<T> {
    Box::new(chunks.into_iter().map(|chunk| vec![chunk]))
}

/// What becomes of a large batch of the input.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum BatchSize {
    /// It is cut into blocks that stay in the cache.
    #[default]
    Small,
    /// It is written as batches again, so it is cut only where that saves memory.
    Large,
    Whole,
}

/// What a pass needs.
#[derive(Clone, Default)]
pub struct Request {
    /// The columns that must be there, in ascending order.
    pub columns: Vec<usize>,
    pub batches: BatchSize,
    /// Of the columns that these start with, only the fields that they lead to are needed.
    pub paths: Vec<Vec<String>>,
    /// Whether to end with the totals of a workbook's table, which are no row to formulas.
    pub with_totals: bool,
    pub filter: Option<Arc<dyn RowFilter>>,
    /// The columns that only formulas read, in ascending order. They may come as they are stored: text
    /// as a dictionary, and decimals in 64 bits.
    pub as_stored: Vec<usize>,
    /// Whether the thread that opens a chunk goes on with its rows, and so had better decode them.
    pub decodes_on_opening: bool,
}

/// A file whose structure is known.
pub trait TableReader: Send + Sync {
    fn chunk_stream(&self, source: &Source, request: &Request) -> Result<ChunkStream>;

    /// How many of its row groups a pass with this filter reads, and how many it has.
    fn row_groups(&self, _: &dyn RowFilter) -> Option<[usize; 2]> {
        None
    }

    /// How many rows it has, if it can tell without a pass.
    fn rows(&self) -> Option<usize> {
        None
    }

    /// Its Parquet files, if their chunks can be copied to another.
    fn originals(&self) -> Option<Originals> {
        None
    }

    /// False if it can tell without a pass that no last row is [labelled](super::totals) as totals.
    fn may_end_with_totals(&self) -> bool {
        true
    }
}

/// A table of one row and no columns.
pub struct OneRow;

impl TableReader for OneRow {
    fn chunk_stream(&self, _: &Source, _: &Request) -> Result<ChunkStream> {
        Ok(one_by_one([Chunk::ready(Ok(Block::of_arrays(1, Vec::new())), 0)]))
    }
}
