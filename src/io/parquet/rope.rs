//! Pages that the crate reads as one column chunk, without their being joined first.

use std::collections::VecDeque;
use std::io::{self, Read};

use bytes::{Buf, Bytes};
use parquet::errors::Result;
use parquet::file::reader::{ChunkReader, Length};

#[derive(Clone)]
pub struct ByteRope(VecDeque<Bytes>);

impl FromIterator<Bytes> for ByteRope {
    fn from_iter<I: IntoIterator<Item = Bytes>>(pieces: I) -> ByteRope {
        ByteRope(pieces.into_iter().filter(|piece| !piece.is_empty()).collect())
    }
}

impl Read for ByteRope {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.front_mut().map_or(Ok(0), |piece| piece.reader().read(buffer));
        self.0.pop_front_if(|piece| piece.is_empty());
        count
    }
}

impl Length for ByteRope {
    fn len(&self) -> u64 {
        self.0.iter().map(|piece| piece.len() as u64).sum()
    }
}

impl ChunkReader for ByteRope {
    type T = ByteRope;

    fn get_read(&self, start: u64) -> Result<ByteRope> {
        let mut rest = self.clone();
        io::copy(&mut rest.by_ref().take(start), &mut io::sink())?;
        Ok(rest)
    }

    fn get_bytes(&self, start: u64, len: usize) -> Result<Bytes> {
        let mut bytes = vec![0; len];
        self.get_read(start)?.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
