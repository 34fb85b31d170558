//! Turns batches into messages, whose buffers go to the file without a copy. Without dictionaries
//! each stands alone, so any thread can make it.

use std::collections::VecDeque;
use std::sync::Mutex;

use crate::arrow::array::RecordBatch;
use crate::arrow::buffer::Buffer;
use crate::arrow::datatypes::SchemaRef;
use crate::arrow::ipc::writer::StreamEncoder;
use crate::arrow::ipc::{self, CompressionType, MessageHeader};
use flatbuffers::{FlatBufferBuilder, WIPOffset};

use crate::error::Result;
use crate::io::bytes::codecs;
use crate::io::fault::{self, lock};

/// Comes before the length of a header. With a length of 0 it ends a stream.
pub const MARK: [u8; 4] = [0xff; 4];
const PREFIX_BYTES: usize = 8;
const ALIGNMENT: usize = 8;

pub struct Message {
    pub kind: MessageHeader,
    /// With its prefix.
    pub header: Buffer,
    pub body: Vec<Buffer>,
}

/// Bytes that follow each other.
struct Pieces(VecDeque<Buffer>);

impl Pieces {
    fn take(&mut self, mut len: usize) -> Vec<Buffer> {
        let mut taken = Vec::new();
        while len > 0
            && let Some(piece) = self.0.pop_front()
        {
            if piece.len() > len {
                self.0.push_front(piece.slice(len));
            }
            taken.push(piece.slice_with_length(0, piece.len().min(len)));
            len -= piece.len().min(len);
        }
        taken
    }

    fn take_joined(&mut self, len: usize) -> Buffer {
        match &self.take(len)[..] {
            [only] => only.clone(),
            several => Vec::from_iter(several.iter().map(Buffer::as_slice)).concat().into(),
        }
    }

    /// `None` at the end.
    fn next_message(&mut self) -> Result<Option<Message>> {
        let prefix = self.take_joined(PREFIX_BYTES);
        let Some(len @ 1..) = prefix.last_chunk().copied().map(u32::from_le_bytes) else {
            return Ok(None);
        };
        let header = Buffer::from([&prefix[..], &self.take_joined(len as usize)].concat());
        let parsed = parse(&header)?;
        let (kind, body) = (parsed.header_type(), self.take(parsed.bodyLength() as usize));
        Ok(Some(Message { kind, header, body }))
    }
}

fn parse(header: &[u8]) -> Result<ipc::Message<'_>> {
    ipc::root_as_message(&header[PREFIX_BYTES..])
        .map_err(|cause| fault::data(format!("cannot write Arrow: {cause}")))
}

fn messages(pieces: Vec<Buffer>) -> Result<Vec<Message>> {
    let mut pieces = Pieces(pieces.into());
    std::iter::from_fn(|| pieces.next_message().transpose()).collect()
}

impl Message {
    /// The crate would leave a buffer as it is where that is shorter. The format allows it, but
    /// Polars 1 cannot read it.
    fn compressed(self, codec: CompressionType) -> Result<Message> {
        let old = parse(&self.header)?;
        let dictionary = old.header_as_dictionary_batch();
        let Some(batch) = dictionary.map_or(old.header_as_record_batch(), |own| own.data()) else {
            return Ok(self);
        };
        let (mut plain, mut body, mut places) = (Pieces(self.body.into()), Vec::new(), Vec::new());
        let (mut read, mut written) = (0, 0);
        for place in batch.buffers().into_iter().flatten() {
            plain.take((place.offset() - read) as usize);
            let bytes = plain.take_joined(place.length() as usize);
            read = place.offset() + place.length();
            let packed = match codec {
                CompressionType::ZSTD => codecs::zstd(&bytes, zstd::DEFAULT_COMPRESSION_LEVEL)?,
                _ => codecs::lz4_frame(&bytes)?,
            };
            let len = size_of::<i64>() + packed.len();
            let padding = vec![0u8; len.next_multiple_of(ALIGNMENT) - len];
            places.push(ipc::Buffer::new(written as i64, len as i64));
            written += len + padding.len();
            body.extend([place.length().to_le_bytes().into(), packed, padding].map(Buffer::from));
        }
        let mut builder = FlatBufferBuilder::new();
        let data = describe(&mut builder, batch, &places, codec);
        let content = dictionary.map_or(data.as_union_value(), |own| {
            let (id, data, is_delta) = (own.id(), Some(data), own.isDelta());
            let fields = ipc::DictionaryBatchArgs { id, data, isDelta: is_delta };
            ipc::DictionaryBatch::create(&mut builder, &fields).as_union_value()
        });
        let fields = ipc::MessageArgs {
            version: old.version(),
            header_type: self.kind,
            header: Some(content),
            bodyLength: written as i64,
            custom_metadata: None,
        };
        let root = ipc::Message::create(&mut builder, &fields);
        builder.finish(root, None);
        let len = builder.finished_data().len().next_multiple_of(ALIGNMENT);
        let mut header = [&MARK, &(len as u32).to_le_bytes(), builder.finished_data()].concat();
        header.resize(PREFIX_BYTES + len, 0);
        Ok(Message { kind: self.kind, header: header.into(), body })
    }
}

/// The same batch with its buffers compressed, and in other places.
fn describe<'a>(
    builder: &mut FlatBufferBuilder<'a>,
    batch: ipc::RecordBatch,
    places: &[ipc::Buffer],
    codec: CompressionType,
) -> WIPOffset<ipc::RecordBatch<'a>> {
    let compression = ipc::BodyCompressionArgs { codec, ..Default::default() };
    let fields = ipc::RecordBatchArgs {
        length: batch.length(),
        nodes: batch.nodes().map(|nodes| builder.create_vector_from_iter(nodes.iter().copied())),
        buffers: Some(builder.create_vector(places)),
        compression: Some(ipc::BodyCompression::create(builder, &compression)),
        variadicBufferCounts: (batch.variadicBufferCounts())
            .map(|counts| builder.create_vector_from_iter(counts.iter())),
    };
    ipc::RecordBatch::create(builder, &fields)
}

/// An encoder leaves out the dictionaries that it has given before. So batches that have any must
/// come one after the other, and then all get the same encoder.
pub struct Encoders {
    pub schema: SchemaRef,
    compression: Option<CompressionType>,
    idle: Mutex<Vec<StreamEncoder>>,
}

impl Encoders {
    pub fn new(schema: SchemaRef, compression: Option<CompressionType>) -> Encoders {
        Encoders { schema, compression, idle: Mutex::default() }
    }

    /// The message of the schema.
    pub fn start(&self) -> Result<Vec<Message>> {
        messages(StreamEncoder::try_new(&self.schema)?.finish()?)
    }

    pub fn encode(&self, batch: &RecordBatch) -> Result<Vec<Message>> {
        let idle = lock(&self.idle).pop();
        let mut encoder = idle.map_or_else(|| StreamEncoder::try_new(&self.schema), Ok)?;
        let mut messages = messages(encoder.encode(batch)?)?;
        lock(&self.idle).push(encoder);
        messages.retain(|message| message.kind != MessageHeader::Schema);
        let Some(codec) = self.compression else { return Ok(messages) };
        messages.into_iter().map(|message| message.compressed(codec)).collect()
    }
}
