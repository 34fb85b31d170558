//! Writes an Arrow file or stream.

use arrow::ipc::CompressionType;
use arrow::ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use std::fs::File;
use std::io::{BufReader, BufWriter, Seek};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::StreamReader;

use super::dictionaries::{Dictionaries, has_dictionaries};
use super::messages::{Encoders, Message, MessageWriter};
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
    Messages(MessageWriter, Arc<Encoders>),
    /// With dictionaries.
    Stream(StreamWriter<BufWriter<Outlet>>),
    /// A file's dictionaries must be whole before its first batch, so the batches wait in a
    /// temporary stream.
    Deferred(StreamWriter<BufWriter<File>>, Dictionaries, Outlet),
}

enum Part {
    Encoded(Message),
    Whole(RecordBatch),
    Small(RecordBatch),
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
        let writer = if !has_dictionaries(&schema) {
            let encoders = Encoders::new(schema.clone(), options.clone());
            Writer::Messages(MessageWriter::new(outlet, &encoders, is_stream)?, encoders.into())
        } else if is_stream {
            Writer::Stream(StreamWriter::try_new_with_options(
                BufWriter::new(outlet),
                &schema,
                options.clone(),
            )?)
        } else {
            Writer::Deferred(
                StreamWriter::try_new_buffered(tempfile::tempfile()?, &schema)?,
                Dictionaries::default(),
                outlet,
            )
        };
        Ok(IpcSink { columns, schema, writer, options, pending: Vec::new(), pending_bytes: 0 })
    }

    fn add(&mut self, part: Part) -> Result<()> {
        if let Part::Small(batch) = part {
            self.pending_bytes += byte_size(&batch);
            self.pending.push(batch);
            return if self.pending_bytes >= BATCH_BYTES { self.flush() } else { Ok(()) };
        }
        self.flush()?;
        match (part, &mut self.writer) {
            (Part::Encoded(message), Writer::Messages(writer, _)) => writer.write(message),
            (Part::Whole(batch), writer) => writer.write(&batch),
            _ => unreachable!("only a writer of messages has encoders"),
        }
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
            Writer::Messages(writer, encoders) => writer.write(encoders.encode(batch)?),
            Writer::Deferred(spool, dictionaries, _) => {
                dictionaries.learn(batch).and(Ok(spool.write(batch)?))
            }
        }
    }
}

impl Sink for IpcSink {
    fn write(&mut self, pages: Pages) -> Result<()> {
        let (columns, schema) = (self.columns.clone(), self.schema.clone());
        let encoders = match &self.writer {
            Writer::Messages(_, encoders) => Some(encoders.clone()),
            _ => None,
        };
        let convert = |page: Page| {
            let part = |batch| match &encoders {
                _ if page.grid().is_some() => Ok(Part::Small(batch)),
                Some(encoders) => encoders.encode(&batch).map(Part::Encoded),
                None => Ok(Part::Whole(batch)),
            };
            let batches = page.batches(&columns, &schema)?.into_iter();
            batches.filter(|batch| batch.num_rows() > 0).map(part).collect::<Result<Vec<_>>>()
        };
        pages.deliver(&convert, &mut |parts| {
            parts.into_iter().flatten().try_for_each(|part| self.add(part))
        })
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.flush()?;
        let buffered = match self.writer {
            Writer::Stream(writer) => writer.into_inner()?,
            Writer::Messages(writer, _) => return writer.finish(),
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
