//! Where bytes come from: a file, which can be read again, or a pipe, which can be spooled to one.

use super::{archive, gzip};
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use super::pipe::{Pipe, PipeView};
use super::stamp::Stamp;
use super::view::{Bytes, FileView};
use crate::error::Result;
use crate::io::fault::{self, lock};
use crate::io::format::Compression;

/// A file or a stream to read a table from. gzip and zstd are undone on the way.
pub struct Source {
    pub(crate) name: String,
    pub(crate) path: Option<PathBuf>,
    pub(crate) stamp: Option<Stamp>,
    /// How far the current pass is.
    pub(crate) meter: Arc<Meter>,
    /// The name of the table within a zip file.
    pub(crate) zipped_name: Option<String>,
    content: Backing,
    compression: Option<Compression>,
    /// That of the file itself, which stays when a copy is read in its place.
    pub(crate) outer_compression: Option<Compression>,
}

#[derive(Clone)]
enum Backing {
    File(FileView),
    Pipe(Arc<Mutex<Pipe>>),
}

impl Source {
    /// Opens a file. A named pipe or a device is read as a stream.
    pub fn file(path: impl AsRef<Path>) -> Result<Source> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        let file = File::open(path).map_err(|cause| fault::failed("open", &name, cause))?;
        let facts = file.metadata().ok().filter(|facts| facts.is_file() && facts.len() > 0);
        let stamp = facts.map(|facts| Stamp::new(path, &facts));
        Ok(Source { path: Some(path.to_owned()), stamp, ..Source::opened(name, file) })
    }

    /// Standard input.
    pub fn stdin() -> Source {
        let name = "standard input".to_owned();
        #[cfg(unix)]
        if let Ok(descriptor) = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned() {
            return Source::opened(name, descriptor.into());
        }
        Source::stream(name, io::stdin())
    }

    /// Any stream, with a name for messages. It is copied to a temporary file if it must be read
    /// twice.
    pub fn stream(name: impl Into<String>, bytes: impl Read + Send + 'static) -> Source {
        Source::new(name.into(), Backing::Pipe(Pipe::new(Some(Box::new(bytes)), None)))
    }

    /// Stands in for a table that reads other sources, or none.
    pub(crate) fn of_nothing(name: String) -> Source {
        Source::new(name, Backing::Pipe(Pipe::new(None, None)))
    }

    /// Has text from a pipe come out whenever its writer pauses after a line.
    pub(crate) fn follow(&self) {
        if let Backing::Pipe(pipe) = &self.content {
            lock(pipe).is_followed = true;
        }
    }

    /// Set once such a pipe has paused.
    pub(crate) fn has_paused(&self) -> Arc<AtomicBool> {
        match &self.content {
            Backing::Pipe(pipe) => lock(pipe).has_paused.clone(),
            Backing::File(_) => Arc::default(),
        }
    }

    /// The same bytes, which must be [repeatable](Self::make_repeatable).
    pub(crate) fn again(&self) -> Source {
        Source { path: self.path.clone(), ..Source::new(self.name.clone(), self.content.clone()) }
    }

    fn new(name: String, content: Backing) -> Source {
        Source {
            name,
            path: None,
            stamp: None,
            meter: Arc::default(),
            zipped_name: None,
            content,
            compression: None,
            outer_compression: None,
        }
    }

    fn opened(name: String, mut file: File) -> Source {
        match file.metadata() {
            // Files that the kernel makes up as they are read claim to be empty.
            Ok(facts)
                if facts.is_file()
                    && facts.len() > 0
                    && file.stream_position().is_ok_and(|at| at == 0) =>
            {
                Source::new(name, Backing::File(FileView::new(file, facts.len())))
            }
            _ => {
                let watched = file.try_clone().ok();
                Source::new(name, Backing::Pipe(Pipe::new(Some(Box::new(file)), watched)))
            }
        }
    }

    /// Detects compression, and returns the first bytes of what it holds.
    pub(crate) fn head_of(&mut self, len: usize) -> Result<Vec<u8>> {
        let first_bytes = |source: &Source| {
            let mut head = Vec::with_capacity(len.max(8));
            match source.peek_lines()?.take(len.max(8) as u64).read_to_end(&mut head) {
                Err(cause) if !is_pause(&cause) => Result::<_>::Err(cause.into()),
                _ => Ok(head),
            }
        };
        let head = first_bytes(self)?;
        self.compression = Compression::from_signature(&head);
        self.outer_compression = self.compression;
        if head.starts_with(b"PK\x03\x04")
            && let Some((entry, bytes)) = archive::only_table(self.random_access()?, &self.name)?
        {
            (self.content, self.zipped_name) =
                (Backing::File(self.spool_from(bytes)?), Some(entry));
            return first_bytes(self);
        }
        if self.compression.is_some() { first_bytes(self) } else { Ok(head) }
    }

    /// Reads from the start without using a pipe up. What is read of a pipe stays in memory.
    pub(crate) fn peek(&self) -> Result<Bytes> {
        self.bytes(true, false)
    }

    /// Reads from the start, for the last time unless the source [is
    /// repeatable](Self::make_repeatable).
    pub(crate) fn read(&self) -> Result<Bytes> {
        self.bytes(false, false)
    }

    /// As [`peek`](Self::peek), but a read may report a [pause](is_pause).
    pub(crate) fn peek_lines(&self) -> Result<Bytes> {
        self.bytes(true, self.compression.is_none())
    }

    /// As [`read`](Self::read), but a read may report a [pause](is_pause).
    pub(crate) fn read_lines(&self) -> Result<Bytes> {
        self.bytes(false, self.compression.is_none())
    }

    fn bytes(&self, peeking: bool, pauses: bool) -> Result<Bytes> {
        let raw: Bytes = match &self.content {
            Backing::File(file) => {
                self.meter.start(file.len);
                Box::new(FileView { meter: Some(self.meter.clone()), ..file.clone() })
            }
            Backing::Pipe(pipe) if lock(pipe).is_spent => {
                return Err(fault::data(format!("{} was read already", self.name)));
            }
            Backing::Pipe(pipe) => Box::new(PipeView::new(pipe.clone(), peeking, pauses)),
        };
        let (action, bytes): (_, Bytes) = match self.compression {
            None => ("read", raw),
            Some(Compression::Gzip) => ("decompress", Box::new(gzip::Members::new(raw))),
            Some(Compression::Zstd) => ("decompress", Box::new(zstd::Decoder::new(raw)?)),
        };
        Ok(Box::new(Named { action, name: self.name.clone(), bytes }))
    }

    pub(crate) fn is_repeatable(&self) -> bool {
        !matches!(&self.content, Backing::Pipe(pipe) if lock(pipe).rest.is_some())
    }

    /// Lets the source be read any number of times.
    pub(crate) fn make_repeatable(&mut self) -> Result<()> {
        if !self.is_repeatable() {
            let compression = self.compression.take();
            self.content = Backing::File(self.spool()?);
            self.compression = compression;
        }
        Ok(())
    }

    /// The uncompressed bytes as a file, for formats that are not read from front to back.
    pub(crate) fn random_access(&mut self) -> Result<FileView> {
        let file = match &self.content {
            Backing::File(file) if self.compression.is_none() => return Ok(file.clone()),
            _ => self.spool()?,
        };
        (self.content, self.compression) = (Backing::File(file.clone()), None);
        Ok(file)
    }

    fn spool(&self) -> Result<FileView> {
        self.spool_from(self.read()?)
    }

    fn spool_from(&self, mut bytes: Bytes) -> Result<FileView> {
        let place = format!("{} to {}", self.name, std::env::temp_dir().display());
        let failed = |cause| fault::failed("spool", &place, cause);
        let mut file = tempfile::tempfile().map_err(failed)?;
        let (mut buffer, mut len) = (vec![0; 1 << 18], 0);
        loop {
            match bytes.read(&mut buffer)? {
                0 => return Ok(FileView::new(file, len)),
                count => {
                    file.write_all(&buffer[..count]).map_err(failed)?;
                    len += count as u64;
                }
            }
        }
    }

    /// Whether `path` leads to the file that is being read.
    pub(crate) fn is_at(&self, path: &Path) -> bool {
        #[cfg(unix)]
        if let (Backing::File(view), Ok(theirs)) = (&self.content, path.metadata()) {
            use std::os::unix::fs::MetadataExt;
            if view
                .file
                .metadata()
                .is_ok_and(|ours| (ours.dev(), ours.ino()) == (theirs.dev(), theirs.ino()))
            {
                return true;
            }
        }
        let ours = self.path.as_ref().and_then(|path| path.canonicalize().ok());
        ours.is_some() && ours == path.canonicalize().ok()
    }
}

/// Whether it is no failure, but says that whole lines have come and the next will be a while.
pub fn is_pause(cause: &io::Error) -> bool {
    cause.kind() == io::ErrorKind::TimedOut
        && cause.get_ref().is_some_and(|inner| inner.is::<super::pipe::Pause>())
}

/// Progress through a source, in bytes or rows.
#[derive(Default)]
pub struct Meter {
    done: AtomicU64,
    total: AtomicU64,
}

impl Meter {
    pub fn start(&self, total: u64) {
        self.done.store(0, Ordering::Relaxed);
        self.total.store(total, Ordering::Relaxed);
    }

    pub fn advance(&self, amount: u64) {
        self.done.fetch_add(amount, Ordering::Relaxed);
    }

    pub fn fraction(&self) -> Option<f64> {
        let total = self.total.load(Ordering::Relaxed);
        (total > 0).then(|| (self.done.load(Ordering::Relaxed) as f64 / total as f64).min(1.0))
    }
}

/// Names the source in its errors.
struct Named {
    action: &'static str,
    name: String,
    bytes: Bytes,
}

impl Read for Named {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.bytes.read(buffer) {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) if is_pause(&cause) => return Err(cause),
                outcome => {
                    return outcome.map_err(|cause| fault::failed(self.action, &self.name, cause));
                }
            }
        }
    }
}
