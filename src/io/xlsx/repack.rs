//! Writes a copy of a workbook in which some parts are new.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};

use flate2::write::DeflateEncoder;
use flate2::{Compression, Crc};
use rawzip::{CompressionMethod, DataDescriptorOutput, ZipArchiveWriter};

use crate::error::Result;
use crate::io::bytes::archive::{Archive, Deflated};

/// Sheets repeat themselves so much that higher levels take twice the time to save a tenth.
const LEVEL: Compression = Compression::new(2);
const LAST_BLOCK: [u8; 2] = [3, 0];

/// Some text of a part, compressed so that more may follow.
pub struct Segment {
    bytes: Vec<u8>,
    checksum: Crc,
}

impl Segment {
    pub fn of(text: &[u8]) -> io::Result<Segment> {
        let (mut encoder, mut checksum) = (DeflateEncoder::new(Vec::new(), LEVEL), Crc::new());
        checksum.update(text);
        encoder.write_all(text)?;
        Ok(Segment { bytes: encoder.flush_finish()?, checksum })
    }
}

/// A new part, which waits in a temporary file for its turn.
pub struct NewPart {
    pub name: String,
    file: File,
    checksum: Crc,
    len: u64,
}

impl NewPart {
    pub fn new(name: &str) -> io::Result<NewPart> {
        Ok(NewPart {
            name: name.to_owned(),
            file: tempfile::tempfile()?,
            checksum: Crc::new(),
            len: 0,
        })
    }

    pub fn of(name: &str, text: &[u8]) -> io::Result<NewPart> {
        let mut part = NewPart::new(name)?;
        part.push(&Segment::of(text)?).map(|()| part)
    }

    pub fn push(&mut self, segment: &Segment) -> io::Result<()> {
        self.checksum.combine(&segment.checksum);
        self.len += u64::from(segment.checksum.amount());
        self.file.write_all(&segment.bytes)
    }

    fn finish(mut self) -> io::Result<Deflated<File>> {
        self.file.write_all(&LAST_BLOCK)?;
        self.file.rewind()?;
        Ok(Deflated { bytes: self.file, checksum: self.checksum.sum(), len: self.len })
    }
}

fn add(
    writer: &mut ZipArchiveWriter<impl Write>,
    name: &str,
    mut part: Deflated<impl Read>,
) -> io::Result<()> {
    let entry = writer.new_file(name).compression_method(CompressionMethod::DEFLATE);
    let (mut entry, _) = entry.start().map_err(io::Error::other)?;
    io::copy(&mut part.bytes, &mut entry)?;
    entry
        .finish(DataDescriptorOutput::new(part.checksum, part.len))
        .map(drop)
        .map_err(io::Error::other)
}

/// The parts of `archive` in their order, with `fresh` in place of those that have their names.
pub fn write<W: Write>(archive: &Archive, mut fresh: Vec<NewPart>, outlet: W) -> Result<W> {
    let mut writer = ZipArchiveWriter::new(BufWriter::with_capacity(256 << 10, outlet));
    for part in &archive.parts {
        if let Some(at) = fresh.iter().position(|new| new.name.eq_ignore_ascii_case(&part.name)) {
            add(&mut writer, &part.name, fresh.swap_remove(at).finish()?)?;
        } else if let Some(deflated) = archive.deflated(part)? {
            add(&mut writer, &part.name, deflated)?;
        } else {
            // The crate puts a part's length after it, which some readers allow only if it is
            // compressed.
            add(
                &mut writer,
                &part.name,
                NewPart::of(&part.name, &archive.read_all(part)?)?.finish()?,
            )?;
        }
    }
    let buffered = writer.finish().map_err(io::Error::other)?;
    Ok(buffered.into_inner().map_err(|failure| failure.into_error())?)
}
