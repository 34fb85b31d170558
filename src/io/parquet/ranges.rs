//! Gives the Parquet crate the bytes of a file.

use crate::io::bytes::view::FileView;
use parquet::file::reader::{ChunkReader, Length};
use std::io::BufReader;

/// A file for the Parquet crate, whose own reader would share one position among all threads.
#[derive(Clone)]
pub struct Ranges {
    pub file: FileView,
    pub buffer_bytes: usize,
}

impl Ranges {
    fn at(&self, start: u64) -> FileView {
        let mut file = self.file.clone();
        file.position = start;
        file
    }
}

impl Length for Ranges {
    fn len(&self) -> u64 {
        self.file.len
    }
}

impl ChunkReader for Ranges {
    type T = BufReader<FileView>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        Ok(BufReader::with_capacity(self.buffer_bytes, self.at(start)))
    }

    fn get_bytes(&self, start: u64, len: usize) -> parquet::errors::Result<bytes::Bytes> {
        Ok(self.file.bytes_at(start, len)?.into())
    }
}
