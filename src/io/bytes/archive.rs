//! Zip files, whose parts any thread may read. The crate finds them; it asks less of their headers
//! than others do.

use std::io::{self, BufReader, Read};
use std::path::Path;

use flate2::CrcReader;
use flate2::bufread::DeflateDecoder;
use rawzip::{CompressionMethod, RECOMMENDED_BUFFER_SIZE, ZipArchive};

use super::view::{Bytes, FileView};
use crate::error::Result;
use crate::io::fault;

pub struct Archive {
    file: FileView,
    pub parts: Vec<ZipEntry>,
}

pub struct ZipEntry {
    pub name: String,
    pub len: u64,
    stored_len: u64,
    header: u64,
    method: CompressionMethod,
    checksum: u32,
    is_encrypted: bool,
}

/// Compressed bytes, with the checksum and the length of what they stand for.
pub struct Deflated<R> {
    pub bytes: R,
    pub checksum: u32,
    pub len: u64,
}

fn invalid(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message)
}

impl Archive {
    pub fn open(file: FileView) -> Result<Archive, rawzip::Error> {
        let (mut buffer, mut parts) = (vec![0; RECOMMENDED_BUFFER_SIZE], Vec::new());
        let archive = ZipArchive::from_seekable(file.clone(), &mut buffer)?;
        let mut entries = archive.entries(&mut buffer);
        while let Some(entry) = entries.next_entry()? {
            parts.extend((!entry.is_dir()).then(|| ZipEntry {
                name: String::from_utf8_lossy(entry.file_path().as_ref()).replace('\\', "/"),
                len: entry.uncompressed_size_hint(),
                stored_len: entry.compressed_size_hint(),
                header: entry.local_header_offset(),
                method: entry.compression_method(),
                checksum: entry.crc32(),
                is_encrypted: entry.flags().is_encrypted(),
            }));
        }
        Ok(Archive { file, parts })
    }

    /// Letter case does not count.
    pub fn find(&self, name: &str) -> Option<&ZipEntry> {
        self.parts.iter().find(|part| part.name.eq_ignore_ascii_case(name))
    }

    /// It fails unless the part has the length and the checksum that it claims.
    pub fn read(&self, part: &ZipEntry) -> io::Result<Bytes> {
        let stored = BufReader::with_capacity(64 << 10, self.stored(part)?);
        let bytes: Bytes = match part.method {
            _ if part.is_encrypted => return Err(invalid(format!("{} has a password", part.name))),
            CompressionMethod::STORE => Box::new(stored),
            CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(stored)),
            other => {
                return Err(invalid(format!(
                    "{} is compressed as {other}, which cannot be read",
                    part.name
                )));
            }
        };
        Ok(Box::new(Checked {
            bytes: CrcReader::new(bytes),
            left: part.len,
            checksum: part.checksum,
        }))
    }

    /// As it is in the file, if that is deflated.
    pub fn deflated(&self, part: &ZipEntry) -> io::Result<Option<Deflated<io::Take<FileView>>>> {
        let is_plain = part.method == CompressionMethod::DEFLATE && !part.is_encrypted;
        is_plain
            .then(|| {
                Ok(Deflated { bytes: self.stored(part)?, checksum: part.checksum, len: part.len })
            })
            .transpose()
    }

    fn stored(&self, part: &ZipEntry) -> io::Result<io::Take<FileView>> {
        let (mut file, mut header) = (self.file.clone(), [0; 30]);
        file.position = part.header;
        file.read_exact(&mut header)?;
        // The lengths of the name and of the extra fields.
        file.position += header[26..]
            .as_chunks()
            .0
            .iter()
            .map(|&len| u64::from(u16::from_le_bytes(len)))
            .sum::<u64>();
        Ok(file.take(part.stored_len))
    }

    pub fn read_all(&self, part: &ZipEntry) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read(part)?.read_to_end(&mut bytes).map(|_| bytes)
    }
}

struct Checked {
    bytes: CrcReader<Bytes>,
    left: u64,
    checksum: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        self.left = self
            .left
            .checked_sub(count as u64)
            .ok_or_else(|| invalid("a part is larger than it says".to_owned()))?;
        if count == 0
            && !buffer.is_empty()
            && (self.left > 0 || self.bytes.crc().sum() != self.checksum)
        {
            return Err(invalid("a part does not match its checksum".to_owned()));
        }
        Ok(count)
    }
}

/// The name and the bytes of the one file in a zip. `None` for a workbook, and for what may be a
/// damaged one.
pub fn only_table(file: FileView, name: &str) -> Result<Option<(String, Bytes)>> {
    let Ok(archive) = Archive::open(file) else { return Ok(None) };
    let is_workbook = |part: &ZipEntry| {
        ["[Content_Types].xml", "mimetype", "content.xml"].contains(&part.name.as_str())
            || part.name.starts_with("xl/")
    };
    let is_hidden = |part: &&ZipEntry| {
        Path::new(&part.name)
            .iter()
            .any(|name| matches!(name.as_encoded_bytes(), [b'.' | b'_', ..]))
    };
    match archive.parts.iter().filter(|part| !is_hidden(part)).collect::<Vec<_>>()[..] {
        _ if archive.parts.iter().any(is_workbook) => Ok(None),
        [part] => Ok(Some((
            part.name.clone(),
            archive.read(part).map_err(|cause| fault::failed("unzip", name, cause))?,
        ))),
        ref parts => Err(fault::data(format!(
            "{name} is a zip of {} files, and can be read only if it has one",
            parts.len()
        ))
        .with_help("unzip it, and give the folder or one file")),
    }
}
