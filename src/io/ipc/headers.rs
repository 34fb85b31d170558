//! What the crate's readers do not tell of a file: its byte order and its compression.

use std::io::{self, Read, Seek, SeekFrom};

use crate::arrow::error::ArrowError;
use crate::arrow::ipc::{CompressionType, root_as_footer, root_as_message};

use crate::arrow::datatypes::SchemaRef;
use crate::io::bytes::view::FileView;

/// What an Arrow output takes over from an Arrow input.
#[derive(Clone, Default)]
pub struct Habits {
    pub compression: Option<CompressionType>,
    /// The metadata of a file's footer, which is not that of its schema.
    pub footer_entries: Vec<(String, String)>,
}

fn read_len(bytes: &mut impl Read) -> io::Result<u32> {
    let mut word = [0; 4];
    bytes.read_exact(&mut word).map(|()| u32::from_le_bytes(word))
}

fn read_bytes(bytes: &mut impl Read, len: u32) -> io::Result<Vec<u8>> {
    let mut read = Vec::new();
    bytes.take(len.into()).read_to_end(&mut read).map(|_| read)
}

/// The compression of the first batch or dictionary. The crate would misread another byte order in
/// silence.
pub fn of_stream(mut bytes: impl Read) -> Result<Option<CompressionType>, ArrowError> {
    loop {
        let len = read_len(&mut bytes)
            .and_then(|first| if first == u32::MAX { read_len(&mut bytes) } else { Ok(first) });
        let header = read_bytes(&mut bytes, len.unwrap_or(0))?;
        let Ok(message) = root_as_message(&header) else { return Ok(None) };
        match message.header_as_schema() {
            Some(schema) if schema.endianness().equals_to_target_endianness() => {}
            Some(_) => return Err(foreign_byte_order()),
            None => {
                let batch = message
                    .header_as_record_batch()
                    .or_else(|| message.header_as_dictionary_batch()?.data());
                return Ok(batch
                    .and_then(|batch| batch.compression())
                    .map(|compression| compression.codec()));
            }
        }
    }
}

pub fn footer(file: &mut FileView) -> io::Result<Vec<u8>> {
    const AFTER_THE_FOOTER: i64 = 10;
    file.seek(SeekFrom::End(-AFTER_THE_FOOTER))?;
    let len = read_len(file)?;
    file.seek(SeekFrom::End(-AFTER_THE_FOOTER - i64::from(len)))?;
    read_bytes(file, len)
}

pub fn of_file(mut file: FileView) -> Result<Habits, ArrowError> {
    let footer = footer(&mut file)?;
    let Ok(footer) = root_as_footer(&footer) else { return Ok(Habits::default()) };
    let entries = footer.custom_metadata().into_iter().flatten();
    let footer_entries =
        entries.filter_map(|entry| Some((entry.key()?.into(), entry.value()?.into()))).collect();
    let first = footer.recordBatches().and_then(|batches| batches.iter().next());
    let compression = first.map_or(Ok(None), |first| {
        of_stream(FileView { position: first.offset() as u64, ..file })
    })?;
    Ok(Habits { compression, footer_entries })
}

pub fn schema(mut file: FileView) -> Result<SchemaRef, ArrowError> {
    let footer = footer(&mut file)?;
    let schema = root_as_footer(&footer).ok().and_then(|footer| footer.schema());
    let schema = schema.ok_or_else(|| ArrowError::IpcError("its footer is damaged".to_owned()))?;
    if !schema.endianness().equals_to_target_endianness() {
        return Err(foreign_byte_order());
    }
    Ok(crate::arrow::ipc::convert::try_fb_to_schema(schema)?.into())
}

fn foreign_byte_order() -> ArrowError {
    ArrowError::IpcError("its byte order is not this machine's".to_owned())
}
