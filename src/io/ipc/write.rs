//! Writes an Arrow file or stream.

use arrow::ipc::CompressionType;
use arrow::ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use std::fs::File;
use std::io::{BufReader, BufWriter, Seek};

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::StreamReader;

use super::dictionaries::{Dictionaries, has_dictionaries};
use crate::error::Result;
use crate::io::block::byte_size;
use crate::io::destination::Outlet;
use crate::io::page::{OutputColumn, Page, Pages, Sink};

const BATCH_BYTES: usize = 4 << 20;

pub struct IpcSink {
    columns: Vec<OutputColumn>,
    schema: SchemaRef,
    writer: Writer,
    options: IpcWriteOptions,
    /// Blocks of text make batches too small for readers, so they are joined. Other batches are
    /// written as they come.
    pending: Vec<RecordBatch>,
    pending_bytes: usize,
}

enum Writer {
    Stream(StreamWriter<BufWriter<Outlet>>),
    File(FileWriter<BufWriter<Outlet>>),
    /// A file's dictionaries must be whole before its first batch, so the batches wait in a
    /// temporary stream.
    Deferred(StreamWriter<BufWriter<File>>, Dictionaries, Outlet),
}

impl IpcSink {
    pub fn new(
        outlet: Outlet,
        columns: Vec<OutputColumn>,
        schema: SchemaRef,
        is_stream: bool,
        compression: Option<CompressionType>,
    ) -> Result<IpcSink> {
        let options = IpcWriteOptions::default().try_with_compression(compression)?;
        let writer = if is_stream {
            Writer::Stream(StreamWriter::try_new_with_options(
                BufWriter::new(outlet),
                &schema,
                options.clone(),
            )?)
        } else if has_dictionaries(&schema) {
            Writer::Deferred(
                StreamWriter::try_new_buffered(tempfile::tempfile()?, &schema)?,
                Dictionaries::default(),
                outlet,
            )
        } else {
            Writer::File(FileWriter::try_new_with_options(
                BufWriter::new(outlet),
                &schema,
                options.clone(),
            )?)
        };
        Ok(IpcSink { columns, schema, writer, options, pending: Vec::new(), pending_bytes: 0 })
    }

    fn flush(&mut self) -> Result<()> {
        self.pending_bytes = 0;
        match &std::mem::take(&mut self.pending)[..] {
            [] => Ok(()),
            [batch] => self.writer.write(batch),
            batches => self.writer.write(&concat_batches(&self.schema, batches)?),
        }
    }
}

impl Writer {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        match self {
            Writer::Stream(writer) => Ok(writer.write(batch)?),
            Writer::File(writer) => Ok(writer.write(batch)?),
            Writer::Deferred(spool, dictionaries, _) => {
                dictionaries.learn(batch).and(Ok(spool.write(batch)?))
            }
        }
    }
}

impl Sink for IpcSink {
    fn write(&mut self, pages: Pages) -> Result<()> {
        let (columns, schema) = (self.columns.clone(), self.schema.clone());
        let convert = |page: Page| Ok((page.batches(&columns, &schema)?, page.grid().is_some()));
        pages.deliver(&convert, &mut |pages| {
            for (batches, is_parsed) in pages {
                for batch in batches.into_iter().filter(|batch| batch.num_rows() > 0) {
                    self.pending_bytes += byte_size(&batch);
                    self.pending.push(batch);
                    if !is_parsed || self.pending_bytes >= BATCH_BYTES {
                        self.flush()?;
                    }
                }
            }
            Ok(())
        })
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.flush()?;
        let buffered = match self.writer {
            Writer::Stream(writer) => writer.into_inner()?,
            Writer::File(writer) => writer.into_inner()?,
            Writer::Deferred(spool, mut dictionaries, outlet) => {
                let mut spool =
                    spool.into_inner()?.into_inner().map_err(|failure| failure.into_error())?;
                spool.rewind()?;
                let mut writer = FileWriter::try_new_with_options(
                    BufWriter::new(outlet),
                    &self.schema,
                    self.options,
                )?;
                for batch in StreamReader::try_new(BufReader::new(spool), None)? {
                    writer.write(&dictionaries.apply(&batch?)?)?;
                }
                writer.into_inner()?
            }
        };
        buffered.into_inner().map_err(|failure| failure.into_error())?.commit()
    }
}
