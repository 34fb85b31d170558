//! Where bytes go: a file that is replaced on success, or a stream.

use crate::io::fault;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::arrow::buffer::Buffer;
use rayon::prelude::*;

use super::codecs;
use super::replace::Replacement;
use super::stamp::Stamp;
use crate::error::Result;
use crate::io::format::Compression;

/// A file or a stream to write a table to.
pub struct Destination {
    name: String,
    target: Target,
    /// Whether anything has gone to it that cannot be taken back.
    is_touched: Arc<AtomicBool>,
}

type Stream = Arc<Mutex<dyn Write + Send>>;

#[derive(Clone)]
enum Target {
    Path(PathBuf),
    Stream(Stream),
}

impl Destination {
    /// A file, which is replaced only once it is written whole, and keeps its permissions and
    /// links. A name that ends in `.gz` or `.zst` compresses it.
    pub fn file(path: impl AsRef<Path>) -> Destination {
        Destination {
            name: path.as_ref().display().to_string(),
            target: Target::Path(path.as_ref().to_owned()),
            is_touched: Arc::default(),
        }
    }

    /// Standard output.
    pub fn stdout() -> Destination {
        let name = "standard output";
        // `Stdout` would search every block for its last line end, and write it in two parts.
        #[cfg(unix)]
        if let Ok(descriptor) = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned() {
            return Destination::stream(name, File::from(descriptor));
        }
        Destination::stream(name, io::stdout())
    }

    /// Any stream, with a name for messages.
    pub fn stream(name: impl Into<String>, bytes: impl Write + Send + 'static) -> Destination {
        Destination {
            name: name.into(),
            target: Target::Stream(Arc::new(Mutex::new(bytes))),
            is_touched: Arc::default(),
        }
    }

    /// Writes `bytes` as the whole content.
    pub fn save(self, bytes: &[u8]) -> Result<()> {
        let mut outlet = self.open(None)?;
        outlet.write_all(bytes)?;
        outlet.commit()
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        if let Target::Path(path) = &self.target { Some(path) } else { None }
    }

    /// Whether it gets the bytes as they come, rather than all at the end.
    pub(crate) fn is_stream(&self) -> bool {
        self.path().is_none_or(is_stream)
    }

    /// Whether it can be opened again, as if for the first time.
    pub(crate) fn is_untouched(&self) -> bool {
        !self.is_touched.load(Relaxed)
    }

    /// A file that replaces its input is compressed as that was, whatever its name says.
    pub(crate) fn open(&self, replaced: Option<Replaced>) -> Result<Outlet> {
        let compression = replaced.as_ref().map_or_else(
            || self.path().and_then(Compression::from_path),
            |input| input.compression,
        );
        let drain = match &self.target {
            Target::Stream(stream) => Ok(Drain::Stream(stream.clone())),
            Target::Path(path) if is_stream(path) => {
                // Closing a named pipe ends its reader.
                self.is_touched.store(true, Relaxed);
                File::options()
                    .append(true)
                    .open(path)
                    .map(|file| Drain::Stream(Arc::new(Mutex::new(file))))
            }
            Target::Path(path) => Replacement::create(path).map(Drain::File),
        };
        let drain = drain.map_err(|cause| fault::failed("write", &self.name, cause))?;
        Ok(Outlet {
            name: self.name.clone(),
            is_touched: self.is_touched.clone(),
            drain,
            compression,
            pending: Vec::new(),
            replaced,
        })
    }
}

/// Whether a path names a device, a pipe or an open descriptor, which must be written and never
/// replaced.
fn is_stream(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"]
        .iter()
        .any(|prefix| path.starts_with(prefix))
        || path.metadata().is_ok_and(|facts| !facts.is_file())
}

/// The input that an output takes the place of.
#[derive(Clone)]
pub struct Replaced {
    pub compression: Option<Compression>,
    pub stamp: Option<Stamp>,
}

/// An open [`Destination`].
pub struct Outlet {
    name: String,
    is_touched: Arc<AtomicBool>,
    drain: Drain,
    compression: Option<Compression>,
    /// Bytes that wait to be compressed.
    pending: Vec<u8>,
    replaced: Option<Replaced>,
}

enum Drain {
    File(Replacement),
    Stream(Stream),
}

/// Both formats allow members to be joined, so pieces of this size are compressed side by side.
const MEMBER_BYTES: usize = 1 << 20;

impl Outlet {
    pub fn commit(mut self) -> Result<()> {
        self.compress(self.pending.len())?;
        let outcome = match self.drain {
            Drain::File(mut replacement) => {
                let outcome = replacement.complete(self.replaced.is_some());
                // After the wait for the disk, so that hardly any time is left for a change.
                self.replaced.iter().flat_map(|input| &input.stamp).try_for_each(Stamp::check)?;
                outcome.and_then(|()| replacement.commit(self.replaced.is_some()))
            }
            Drain::Stream(stream) => fault::lock(&stream).flush(),
        };
        Ok(outcome.map_err(|cause| fault::failed("write", &self.name, cause))?)
    }

    /// Small pieces are joined, and large ones go out without a copy.
    pub fn append(&mut self, pieces: Vec<Buffer>) -> io::Result<()> {
        let mut buffered = io::BufWriter::with_capacity(64 << 10, self);
        pieces.iter().try_for_each(|piece| buffered.write_all(piece))?;
        buffered.flush()
    }

    fn compress(&mut self, len: usize) -> io::Result<()> {
        let Some(compression) = self.compression else { return Ok(()) };
        let mut pieces: Vec<_> = self.pending[..len].chunks(MEMBER_BYTES).collect();
        pieces.resize(pieces.len().max(1), &[]);
        let members: io::Result<Vec<_>> =
            pieces.into_par_iter().map(|piece| member(compression, piece)).collect();
        self.pending.drain(..len);
        members?.iter().try_for_each(|member| self.send(member))
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let outcome = match &mut self.drain {
            Drain::File(replacement) => replacement.write_all(bytes),
            Drain::Stream(stream) => {
                self.is_touched.fetch_or(!bytes.is_empty(), Relaxed);
                fault::lock(stream).write_all(bytes)
            }
        };
        outcome.map_err(|cause| fault::failed("write", &self.name, cause))
    }
}

fn member(compression: Compression, bytes: &[u8]) -> io::Result<Vec<u8>> {
    match compression {
        Compression::Gzip => codecs::gzip(bytes, 4),
        Compression::Zstd => {
            let mut compressor = zstd::bulk::Compressor::new(zstd::DEFAULT_COMPRESSION_LEVEL)?;
            compressor.include_checksum(true).and_then(|()| compressor.compress(bytes))
        }
    }
}

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.compression.is_none() {
            return self.send(bytes).map(|()| bytes.len());
        }
        // Something always stays pending, so that the last member is not an empty one.
        let members = self.pending.len().saturating_sub(1) / MEMBER_BYTES;
        if members >= rayon::current_num_threads().min(16) {
            self.compress(members * MEMBER_BYTES)?;
        }
        self.pending.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
