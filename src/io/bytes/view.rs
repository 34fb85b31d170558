//! Bytes that can be read at any place, by several threads at once.

use super::source::Meter;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

/// A file with a position of its own, so that threads can read it side by side. It ends where the
/// file did when it was opened.
#[derive(Clone)]
pub struct FileView {
    pub file: Arc<File>,
    pub len: u64,
    pub position: u64,
    pub meter: Option<Arc<Meter>>,
}

impl FileView {
    pub fn new(file: File, len: u64) -> FileView {
        FileView { file: Arc::new(file), len, position: 0, meter: None }
    }

    pub fn bytes_at(&self, start: u64, len: usize) -> io::Result<Vec<u8>> {
        if start.saturating_add(len as u64) > self.len {
            return Err(io::Error::other("it points past its own end"));
        }
        let mut bytes = Vec::with_capacity(len);
        // This spares clearing the bytes first. If it fails or falls short, reading on says why.
        #[cfg(target_os = "linux")]
        if len > 0 {
            _ = rustix::io::pread(&*self.file, rustix::buffer::spare_capacity(&mut bytes), start);
        }
        let filled = bytes.len().min(len);
        bytes.resize(len, 0);
        let mut rest = FileView { position: start + filled as u64, meter: None, ..self.clone() };
        rest.read_exact(&mut bytes[filled..]).map(|()| bytes)
    }
}

impl Read for FileView {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.len.saturating_sub(self.position).min(buffer.len() as u64) as usize;
        #[cfg(unix)]
        let count =
            std::os::unix::fs::FileExt::read_at(&*self.file, &mut buffer[..wanted], self.position)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_read(
            &*self.file,
            &mut buffer[..wanted],
            self.position,
        )?;
        if count == 0 && wanted > 0 && self.file.metadata()?.len() < self.len {
            return Err(io::Error::other("it shrank while it was being read"));
        }
        self.position += count as u64;
        self.meter.iter().for_each(|meter| meter.advance(count as u64));
        Ok(count)
    }
}

impl Seek for FileView {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(offset) => self.len.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(self.position)
    }
}

pub type Bytes = Box<dyn Read + Send>;
