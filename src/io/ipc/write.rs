//! Writes an Arrow file or stream.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek};
use std::sync::Arc;

use super::Habits;
use crate::arrow::array::RecordBatch;
use crate::arrow::compute::concat_batches;
use crate::arrow::datatypes::SchemaRef;
use crate::arrow::ipc::reader::StreamReader;
use crate::arrow::ipc::writer::StreamWriter;

use super::dictionaries::{Dictionaries, has_dictionaries};
use super::framing::MessageWriter;
use super::messages::{Encoders, Message};
use crate::error::Result;
use crate::io::bytes::destination::Outlet;
use crate::io::input::block::byte_size;
use crate::io::output::batch::{OutputBatch, OutputColumn, PendingOutput, Sink};

const BATCH_BYTES: usize = 4 << 20;

pub struct IpcSink {
    columns: Vec<OutputColumn>,
    encoders: Arc<Encoders>,
    writer: MessageWriter,
    /// A file's dictionaries must be whole before its first batch, so the batches wait in a
    /// temporary stream.
    deferred: Option<(StreamWriter<BufWriter<File>>, Dictionaries)>,
    /// Blocks of text make batches too small for readers, so they are joined. Other batches are
    /// written as they come.
    pending: Vec<RecordBatch>,
    pending_bytes: usize,
}

enum Prepared {
    Encoded(Vec<Message>),
    WithDictionaries(RecordBatch),
    Small(RecordBatch),
}

impl IpcSink {
    pub fn new(
        outlet: Outlet,
        columns: Vec<OutputColumn>,
        schema: SchemaRef,
        is_stream: bool,
        Habits { compression, footer_entries }: Habits,
    ) -> Result<IpcSink> {
        let deferred = if has_dictionaries(&schema) && !is_stream {
            let spool = StreamWriter::try_new_buffered(tempfile::tempfile()?, &schema)?;
            Some((spool, Dictionaries::default()))
        } else {
            None
        };
        let encoders = Arc::new(Encoders::new(schema, compression));
        let writer = MessageWriter::new(outlet, encoders.start()?, is_stream, footer_entries);
        Ok(IpcSink { columns, encoders, writer, deferred, pending: Vec::new(), pending_bytes: 0 })
    }

    fn add(&mut self, part: Prepared) -> Result<()> {
        match part {
            Prepared::Encoded(messages) => self.flush().and_then(|()| self.writer.write(messages)),
            Prepared::WithDictionaries(batch) => self.flush().and_then(|()| self.send(&batch)),
            Prepared::Small(batch) => {
                self.pending_bytes += byte_size(&batch);
                self.pending.push(batch);
                if self.pending_bytes >= BATCH_BYTES { self.flush() } else { Ok(()) }
            }
        }
    }

    fn flush(&mut self) -> Result<()> {
        self.pending_bytes = 0;
        match &std::mem::take(&mut self.pending)[..] {
            [] => Ok(()),
            [batch] => self.send(batch),
            batches => self.send(&concat_batches(&self.encoders.schema, batches)?),
        }
    }

    fn send(&mut self, batch: &RecordBatch) -> Result<()> {
        match &mut self.deferred {
            Some((spool, dictionaries)) => dictionaries.learn(batch).and(Ok(spool.write(batch)?)),
            None => self.writer.write(self.encoders.encode(batch)?),
        }
    }
}

impl Sink for IpcSink {
    fn write(&mut self, outputs: PendingOutput) -> Result<()> {
        let (columns, encoders) = (self.columns.clone(), self.encoders.clone());
        let has_dictionaries = has_dictionaries(&encoders.schema);
        let convert = |output: OutputBatch| {
            let part = |batch| match output.grid() {
                Some(_) => Ok(Prepared::Small(batch)),
                None if has_dictionaries => Ok(Prepared::WithDictionaries(batch)),
                None => encoders.encode(&batch).map(Prepared::Encoded),
            };
            let batches = output.batches(&columns, &encoders.schema)?.into_iter();
            batches.filter(|batch| batch.num_rows() > 0).map(part).collect::<Result<Vec<_>>>()
        };
        outputs.deliver(&convert, &mut |parts| {
            parts.into_iter().flatten().try_for_each(|part| self.add(part))
        })
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.flush()?;
        if let Some((spool, mut dictionaries)) = self.deferred.take() {
            let mut spool =
                spool.into_inner()?.into_inner().map_err(|failure| failure.into_error())?;
            spool.rewind()?;
            for batch in StreamReader::try_new(BufReader::new(spool), None)? {
                self.send(&dictionaries.apply(&batch?)?)?;
            }
        }
        self.writer.finish(&self.encoders.schema)
    }
}
