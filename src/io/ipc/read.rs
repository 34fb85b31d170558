//! Reads the requested columns of an Arrow file or stream.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader};
use std::sync::Arc;

use crate::arrow::array::{ArrayRef, MutableArrayData, RecordBatch, make_array};
use crate::arrow::datatypes::SchemaRef;
use crate::arrow::error::ArrowError;
use crate::arrow::ipc::reader::StreamReader;

use super::file::{FileBatch, FileBatches};
use super::headers::{self, Habits};
use super::stored::StoredBatch;
use crate::error::Result;
use crate::io::bytes::source::{Meter, Source};
use crate::io::bytes::view::FileView;
use crate::io::fault;
use crate::io::input::block::{
    BatchSize, Block, Chunk, ChunkStream, Request, TableReader, byte_size,
};

const WAVE_BYTES: usize = 8 << 20;
const WAVE_BLOCKS: usize = 1024;
const BLOCK_CELLS: usize = 64 << 10;
const LARGE_BLOCK_BYTES: usize = 1 << 20;

pub struct IpcTable {
    /// `None` for the stream format.
    file: Option<FileView>,
    schema: SchemaRef,
    pub habits: Habits,
}

pub fn open(source: &mut Source, is_stream: bool) -> Result<(IpcTable, SchemaRef)> {
    let file = if is_stream { None } else { Some(source.random_access()?) };
    let bytes = source.peek()?;
    let schema = fault::decode(&source.name, "Arrow", || match &file {
        Some(file) => headers::schema(file.clone()),
        None => StreamReader::try_new(bytes, None).map(|reader| reader.schema()),
    })?;
    let bytes = source.peek()?;
    let habits = fault::decode(&source.name, "Arrow", || {
        file.clone().map_or_else(
            || Ok(Habits { compression: headers::of_stream(bytes)?, ..Habits::default() }),
            headers::of_file,
        )
    })?;
    Ok((IpcTable { file, schema: schema.clone(), habits }, schema))
}

impl TableReader for IpcTable {
    fn chunk_stream(&self, source: &Source, request: &Request) -> Result<ChunkStream> {
        let (bytes, projection) = (source.read()?, Some(request.columns.clone()));
        let mut meter = None;
        let batches = fault::decode(&source.name, "Arrow", || match &self.file {
            Some(file) => FileBatches::new(file.clone(), &self.schema, request).map(|reader| {
                source.meter.start(reader.blocks.len() as u64);
                meter = Some(source.meter.clone());
                Box::new(reader) as Box<Batches>
            }),
            None => Streams::new(Box::new(BufReader::new(bytes)), projection)
                .map(|reader| Box::new(reader) as _),
        })?;
        let width = self.schema.fields().len();
        let (name, columns) = (source.name.clone(), request.columns.clone());
        Ok(Box::new(Messages {
            name,
            batches: Some(batches),
            columns,
            width,
            size: request.batches,
            blocks: VecDeque::new(),
            are_stored: false,
            meter,
        }))
    }
}

type Batches = dyn Iterator<Item = Result<FileBatch, ArrowError>> + Send;

/// Streams that follow each other, as where files were appended.
struct Streams {
    reader: StreamReader<Box<dyn BufRead + Send>>,
    projection: Option<Vec<usize>>,
}

impl Streams {
    fn new(
        bytes: Box<dyn BufRead + Send>,
        projection: Option<Vec<usize>>,
    ) -> Result<Streams, ArrowError> {
        Ok(Streams { reader: StreamReader::try_new(bytes, projection.clone())?, projection })
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>, ArrowError> {
        loop {
            if let Some(batch) = self.reader.next() {
                return batch.map(Some);
            }
            if self.reader.get_mut().fill_buf()?.iter().all(|&byte| byte == 0) {
                return Ok(None);
            }
            let rest = std::mem::replace(self.reader.get_mut(), Box::new(std::io::empty()));
            let later = Streams::new(rest, self.projection.clone())?;
            if later.reader.schema().fields() != self.reader.schema().fields() {
                return Err(ArrowError::SchemaError(
                    "a second stream with other columns follows".to_owned(),
                ));
            }
            *self = later;
        }
    }
}

impl Iterator for Streams {
    type Item = Result<FileBatch, ArrowError>;
    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().map(|batch| batch.map(FileBatch::Read)).transpose()
    }
}

struct Messages {
    name: String,
    /// `None` after the end or a fault.
    batches: Option<Box<Batches>>,
    columns: Vec<usize>,
    width: usize,
    size: BatchSize,
    /// Slices of the last batch.
    blocks: VecDeque<Chunk>,
    /// Whether they are yet to be read, which is work enough for a wave.
    are_stored: bool,
    meter: Option<Arc<Meter>>,
}

/// The columns of a batch are slices of one buffer, so each would keep the unread ones in memory.
fn apart_from_the_rest(batch: RecordBatch) -> RecordBatch {
    let copy = |array: &ArrayRef| {
        let data = array.to_data();
        let mut copy = MutableArrayData::new(vec![&data], false, data.len());
        copy.try_extend(0, 0, data.len()).ok().map(|()| make_array(copy.freeze()))
    };
    let columns = batch.columns().iter().map(copy).collect::<Option<_>>();
    columns.and_then(|columns| RecordBatch::try_new(batch.schema(), columns).ok()).unwrap_or(batch)
}

impl Messages {
    fn next_block(&mut self) -> Option<Chunk> {
        while self.blocks.is_empty() {
            let mut batches = self.batches.take()?;
            let batch =
                fault::decode(&self.name, "Arrow", || batches.next().transpose()).transpose()?;
            self.are_stored = matches!(batch, Ok(FileBatch::Stored(_)));
            match batch {
                Ok(FileBatch::Stored(batch)) => self.plan_reading(batch.into()),
                Ok(FileBatch::Read(batch)) if self.columns.len() < self.width => {
                    self.slice(&apart_from_the_rest(batch))
                }
                Ok(FileBatch::Read(batch)) => self.slice(&batch),
                Err(error) => return Some(Chunk::ready(Err(error), 0)),
            }
            self.batches = Some(batches);
            self.meter.iter().for_each(|meter| meter.advance(1));
        }
        self.blocks.pop_front()
    }

    fn small_block_rows(&self) -> usize {
        (BLOCK_CELLS / self.width.max(4)).max(16)
    }

    fn slice(&mut self, batch: &RecordBatch) {
        let rows = batch.num_rows();
        let row_bytes = byte_size(batch) / rows.max(1) + 8;
        let step = if self.size == BatchSize::Small { self.small_block_rows() } else { usize::MAX };
        for start in (0..rows).step_by(step) {
            let (len, mut columns) = (step.min(rows - start), vec![None; self.width]);
            for (&column, array) in self.columns.iter().zip(batch.columns()) {
                columns[column] = Some(array.slice(start, len));
            }
            let block = Block::of_arrays(len, columns);
            self.blocks.push_back(Chunk::ready(Ok(block), len * row_bytes));
        }
    }

    fn plan_reading(&mut self, batch: Arc<StoredBatch>) {
        // Each column of a block costs a call to the system.
        const FEWEST_ROWS: usize = 1024;
        let row_bytes = batch.bytes / batch.rows.max(1) + 1;
        let step = match self.size {
            BatchSize::Small => self.small_block_rows(),
            _ => LARGE_BLOCK_BYTES / row_bytes,
        };
        let step = step.max(FEWEST_ROWS).next_multiple_of(64);
        let request = Arc::new((self.name.clone(), self.columns.clone(), self.width));
        for start in (0..batch.rows).step_by(step) {
            let (rows, batch, request) =
                (start..batch.rows.min(start + step), batch.clone(), request.clone());
            self.blocks.push_back(Chunk::new(rows.len() * row_bytes, move || {
                let (name, wanted, width) = &*request;
                let mut columns = vec![None; *width];
                for &column in wanted {
                    let array = fault::decode(name, "Arrow", || batch.read(column, rows.clone()))?;
                    columns[column] = Some(array);
                }
                Ok(Block::of_arrays(rows.len(), columns))
            }));
        }
    }
}

impl Iterator for Messages {
    type Item = Vec<Chunk>;

    fn next(&mut self) -> Option<Vec<Chunk>> {
        let (mut wave, mut bytes) = (Vec::new(), 0);
        while bytes < WAVE_BYTES
            && wave.len() < WAVE_BLOCKS
            && (wave.is_empty() || !self.are_stored)
            && let Some(chunk) = self.next_block()
        {
            bytes += chunk.bytes;
            wave.push(chunk);
        }
        (!wave.is_empty()).then_some(wave)
    }
}
