//! What the crate's readers do not tell of a file: its byte order and its compression.

use std::io::{self, Read, Seek, SeekFrom};

use arrow::error::ArrowError;
use arrow::ipc::{CompressionType, root_as_footer, root_as_message};

use crate::io::bytes::view::FileView;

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
            Some(_) => {
                return Err(ArrowError::IpcError(
                    "its byte order is not this machine's".to_owned(),
                ));
            }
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

pub fn of_file(mut file: FileView) -> Result<Option<CompressionType>, ArrowError> {
    let footer = footer(&mut file)?;
    let batches = root_as_footer(&footer).ok().and_then(|footer| footer.recordBatches());
    let Some(first) = batches.and_then(|batches| batches.iter().next()) else { return Ok(None) };
    file.position = first.offset() as u64;
    of_stream(file)
}
