//! Writes messages as a stream, or as a file, which has a signature and a footer around one.

use crate::arrow::buffer::Buffer;
use crate::arrow::datatypes::Schema;
use crate::arrow::ipc::convert::IpcSchemaEncoder;
use crate::arrow::ipc::writer::DictionaryTracker;
use crate::arrow::ipc::{
    Block, FooterBuilder, KeyValue, KeyValueArgs, MessageHeader, MetadataVersion,
};
use flatbuffers::FlatBufferBuilder;

use super::messages::{MARK, Message};
use crate::error::Result;
use crate::io::bytes::destination::Outlet;
use crate::io::fault;

const SIGNATURE: &[u8] = b"ARROW1";
/// With its padding. The stream follows at once.
const SIGNATURE_BYTES: usize = 8;
const ALIGNMENT: usize = 64;

pub struct MessageWriter {
    outlet: Outlet,
    is_stream: bool,
    footer_entries: Vec<(String, String)>,
    /// Where the messages of a file are.
    dictionaries: Vec<Block>,
    batches: Vec<Block>,
    position: usize,
    /// The start waits for the first batch, so that an early failure writes nothing.
    unwritten: Vec<Buffer>,
}

impl MessageWriter {
    pub fn new(
        outlet: Outlet,
        start: Vec<Message>,
        is_stream: bool,
        footer_entries: Vec<(String, String)>,
    ) -> MessageWriter {
        let mut signature = SIGNATURE.to_vec();
        signature.resize(if is_stream { 0 } else { SIGNATURE_BYTES }, 0);
        let mut unwritten = vec![Buffer::from(signature)];
        // The schema's message is padded to where the buffers of a file are aligned.
        let padded = |message: Message| {
            let mut header = message.header.to_vec();
            header.resize(
                (SIGNATURE_BYTES + header.len()).next_multiple_of(ALIGNMENT) - SIGNATURE_BYTES,
                0,
            );
            let len = (header.len() - 2 * MARK.len()) as u32;
            header[MARK.len()..][..4].copy_from_slice(&len.to_le_bytes());
            if is_stream { message.header } else { header.into() }
        };
        unwritten.extend(start.into_iter().map(padded));
        let position = unwritten.iter().map(Buffer::len).sum();
        let (dictionaries, batches) = Default::default();
        MessageWriter {
            outlet,
            is_stream,
            dictionaries,
            batches,
            position,
            unwritten,
            footer_entries,
        }
    }

    pub fn write(&mut self, messages: Vec<Message>) -> Result<()> {
        for Message { kind, header, body } in messages {
            let body_len: usize = body.iter().map(Buffer::len).sum();
            let block = Block::new(self.position as i64, header.len() as i32, body_len as i64);
            match kind {
                _ if self.is_stream => {}
                MessageHeader::RecordBatch => self.batches.push(block),
                _ if self.batches.is_empty() => self.dictionaries.push(block),
                _ => return Err(fault::data("a dictionary of an Arrow file cannot change")),
            }
            self.position += header.len() + body_len;
            self.unwritten.extend([header].into_iter().chain(body));
        }
        Ok(self.outlet.append(std::mem::take(&mut self.unwritten))?)
    }

    pub fn finish(mut self, schema: &Schema) -> Result<()> {
        self.unwritten.push([MARK, [0; 4]].concat().into());
        if !self.is_stream {
            self.unwritten.push(self.footer(schema).into());
        }
        self.outlet.append(self.unwritten)?;
        self.outlet.commit()
    }

    fn footer(&self, schema: &Schema) -> Vec<u8> {
        let mut builder = FlatBufferBuilder::new();
        let [dictionaries, batches] =
            [&self.dictionaries, &self.batches].map(|blocks| builder.create_vector(blocks));
        let schema = IpcSchemaEncoder::new()
            .with_dictionary_tracker(&mut DictionaryTracker::new(true))
            .schema_to_fb_offset(&mut builder, schema);
        let entry = |(key, value): &(String, String)| {
            let (key, value) =
                (Some(builder.create_string(key)), Some(builder.create_string(value)));
            KeyValue::create(&mut builder, &KeyValueArgs { key, value })
        };
        let entries = Vec::from_iter(self.footer_entries.iter().map(entry));
        let entries = (!entries.is_empty()).then(|| builder.create_vector(&entries));
        let mut footer = FooterBuilder::new(&mut builder);
        entries.into_iter().for_each(|entries| footer.add_custom_metadata(entries));
        footer.add_version(MetadataVersion::V5);
        footer.add_schema(schema);
        footer.add_dictionaries(dictionaries);
        footer.add_recordBatches(batches);
        let footer = footer.finish();
        builder.finish(footer, None);
        let footer = builder.finished_data();
        [footer, &(footer.len() as i32).to_le_bytes(), SIGNATURE].concat()
    }
}
