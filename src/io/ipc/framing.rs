//! Without dictionaries, each batch is a message that stands alone. So any thread can encode and
//! compress it, and its buffers go to the file without a copy.

use std::sync::Mutex;

use arrow::array::RecordBatch;
use arrow::buffer::Buffer;
use arrow::datatypes::SchemaRef;
use arrow::ipc::convert::IpcSchemaEncoder;
use arrow::ipc::writer::{IpcWriteOptions, StreamEncoder};
use arrow::ipc::{Block, FooterBuilder, MetadataVersion};
use flatbuffers::FlatBufferBuilder;

use crate::error::Result;
use crate::io::destination::Outlet;
use crate::io::fault::lock;

const SIGNATURE: &[u8] = b"ARROW1";
/// The signature is padded to where the buffers are aligned.
const START_BYTES: usize = 64;
/// A mark, and the length of the header that follows. Without a header it ends a stream.
const PREFIX_BYTES: usize = 8;

pub struct Message(Vec<Buffer>);

impl Message {
    fn len(&self) -> usize {
        self.0.iter().map(Buffer::len).sum()
    }

    fn header_len(&self) -> usize {
        let len = self.0.iter().flat_map(|piece| piece.as_slice()).take(PREFIX_BYTES).skip(4);
        PREFIX_BYTES
            + len.enumerate().map(|(at, &byte)| usize::from(byte) << (8 * at)).sum::<usize>()
    }
}

pub struct Encoders {
    schema: SchemaRef,
    options: IpcWriteOptions,
    /// These are past the schema, which a stream starts with.
    idle: Mutex<Vec<StreamEncoder>>,
}

impl Encoders {
    pub fn new(schema: SchemaRef, options: IpcWriteOptions) -> Encoders {
        Encoders { schema, options, idle: Mutex::default() }
    }

    fn fresh(&self) -> Result<StreamEncoder> {
        Ok(StreamEncoder::try_new_with_options(&self.schema, self.options.clone())?)
    }

    pub fn encode(&self, batch: &RecordBatch) -> Result<Message> {
        let idle = lock(&self.idle).pop();
        let mut encoder = match idle {
            Some(encoder) => encoder,
            None => {
                let mut encoder = self.fresh()?;
                encoder.encode(&RecordBatch::new_empty(self.schema.clone()))?;
                encoder
            }
        };
        let message = Message(encoder.encode(batch)?);
        lock(&self.idle).push(encoder);
        Ok(message)
    }
}

pub struct MessageWriter {
    outlet: Outlet,
    schema: SchemaRef,
    /// Where the batches are, unless it is a stream.
    blocks: Option<Vec<Block>>,
    position: usize,
    /// The schema, until the first batch.
    start: Option<Buffer>,
    end: Vec<u8>,
}

impl MessageWriter {
    pub fn new(outlet: Outlet, encoders: &Encoders, is_stream: bool) -> Result<MessageWriter> {
        let mut start = Vec::new();
        if !is_stream {
            start.extend_from_slice(SIGNATURE);
            start.resize(START_BYTES, 0);
        }
        encoders.fresh()?.finish()?.iter().for_each(|piece| start.extend_from_slice(piece));
        let end = start.split_off(start.len() - PREFIX_BYTES);
        Ok(MessageWriter {
            outlet,
            schema: encoders.schema.clone(),
            blocks: (!is_stream).then(Vec::new),
            position: start.len(),
            start: Some(start.into()),
            end,
        })
    }

    pub fn write(&mut self, message: Message) -> Result<()> {
        let (len, header_len) = (message.len(), message.header_len());
        if let Some(blocks) = &mut self.blocks {
            blocks.push(Block::new(
                self.position as i64,
                header_len as i32,
                (len - header_len) as i64,
            ));
        }
        self.position += len;
        Ok(self.outlet.append(self.start.take().into_iter().chain(message.0).collect())?)
    }

    pub fn finish(mut self) -> Result<()> {
        if let Some(blocks) = &self.blocks {
            let mut builder = FlatBufferBuilder::new();
            let (dictionaries, blocks) =
                (builder.create_vector::<Block>(&[]), builder.create_vector(blocks));
            let schema = IpcSchemaEncoder::new().schema_to_fb_offset(&mut builder, &self.schema);
            let mut footer = FooterBuilder::new(&mut builder);
            footer.add_version(MetadataVersion::V5);
            footer.add_schema(schema);
            footer.add_dictionaries(dictionaries);
            footer.add_recordBatches(blocks);
            let footer = footer.finish();
            builder.finish(footer, None);
            let footer = builder.finished_data();
            self.end.extend([footer, &(footer.len() as i32).to_le_bytes(), SIGNATURE].concat());
        }
        self.outlet.append(self.start.into_iter().chain([self.end.into()]).collect())?;
        self.outlet.commit()
    }
}
