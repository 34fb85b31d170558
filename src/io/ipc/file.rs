//! The batches of an Arrow file. The crate's own reader takes fresh memory for each, which costs as
//! much as reading it.

use std::collections::VecDeque;
use std::io::Read;

use crate::arrow::array::RecordBatch;
use crate::arrow::buffer::Buffer;
use crate::arrow::datatypes::SchemaRef;
use crate::arrow::error::ArrowError;
use crate::arrow::ipc::reader::FileDecoder;
use crate::arrow::ipc::{Block, root_as_footer};

use super::stored::StoredBatch;
use super::{headers, views};
use crate::io::bytes::view::FileView;
use crate::io::input::block::{BatchSize, Request};

/// No more batches than this are on their way through a job.
const MOST_LENT: usize = 4;

/// A smaller batch is read at once, and keeps no file open.
const FEWEST_STORED_BYTES: i64 = 4 << 20;

pub enum FileBatch {
    Read(RecordBatch),
    Stored(StoredBatch),
}

pub struct FileBatches {
    file: FileView,
    decoder: FileDecoder,
    /// Of the batches that it gives.
    schema: SchemaRef,
    /// That of the file, unless every batch is to be read at once.
    stored_schema: Option<SchemaRef>,
    pub blocks: VecDeque<Block>,
    /// The memory of the last batches, which is used again once they are dropped.
    lent: VecDeque<Buffer>,
}

fn damaged(part: &str) -> ArrowError {
    ArrowError::IpcError(format!("{part} is damaged"))
}

impl FileBatches {
    pub fn new(
        mut file: FileView,
        schema: &SchemaRef,
        request: &Request,
    ) -> Result<FileBatches, ArrowError> {
        let footer = headers::footer(&mut file)?;
        let footer = root_as_footer(&footer).map_err(|_| damaged("its footer"))?;
        let mut batches = FileBatches {
            file,
            schema: schema.project(&request.columns)?.into(),
            stored_schema: (request.batches != BatchSize::Whole).then(|| schema.clone()),
            // With the first version, the crate takes each message's own, which need not be the footer's.
            decoder: FileDecoder::new(
                views::as_bytes(schema),
                crate::arrow::ipc::MetadataVersion::V1,
            )
            .with_projection(request.columns.clone()),
            blocks: footer.recordBatches().into_iter().flatten().copied().collect(),
            lent: VecDeque::new(),
        };
        for block in footer.dictionaries().into_iter().flatten() {
            let bytes = batches.read(block)?;
            batches.decoder.read_dictionary(block, &bytes)?;
        }
        Ok(batches)
    }

    fn len_of(&self, block: &Block) -> Option<usize> {
        let len = block.bodyLength().checked_add(block.metaDataLength().into())?;
        (len as u64 <= self.file.len).then_some(len as usize)
    }

    fn read(&mut self, block: &Block) -> Result<Buffer, ArrowError> {
        let len = self.len_of(block).ok_or_else(|| damaged("a batch"))?;
        let free = self.lent.iter().position(|bytes| bytes.strong_count() == 1);
        let spare = free.and_then(|at| self.lent.remove(at)?.into_vec::<u8>().ok());
        // Room for the batches to come too, unless they are much larger.
        let suits = |room: &usize| (len..=2 * len).contains(room);
        let rooms =
            || self.blocks.iter().take(64).filter_map(|block| self.len_of(block)).filter(suits);
        let mut bytes = spare
            .filter(|bytes| suits(&bytes.capacity()))
            .unwrap_or_else(|| vec![0; rooms().max().unwrap_or(len)]);
        bytes.resize(len, 0);
        self.file.position = block.offset() as u64;
        self.file.read_exact(&mut bytes)?;
        let bytes = Buffer::from_vec(bytes);
        self.lent.truncate(MOST_LENT - 1);
        self.lent.push_front(bytes.clone());
        Ok(bytes)
    }
}

impl Iterator for FileBatches {
    type Item = Result<FileBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let block = self.blocks.pop_front()?;
        if block.bodyLength() >= FEWEST_STORED_BYTES
            && let Some(schema) = &self.stored_schema
            && let Some(batch) = StoredBatch::locate(&self.file, &block, schema)
        {
            return Some(Ok(FileBatch::Stored(batch)));
        }
        let batch =
            self.read(&block).and_then(|bytes| self.decoder.read_record_batch(&block, &bytes));
        Some(batch.and_then(|batch| {
            views::as_texts(batch.ok_or_else(|| damaged("a batch"))?, &self.schema)
                .map(FileBatch::Read)
        }))
    }
}
