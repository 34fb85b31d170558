//! Reads the members of a gzip file one after the other, and the zeros that may pad it.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

/// Nothing after the last member.
pub struct Members<R>(Option<GzDecoder<BufReader<R>>>);

impl<R: Read> Members<R> {
    pub fn new(bytes: R) -> Members<R> {
        Members(Some(GzDecoder::new(BufReader::with_capacity(32 << 10, bytes))))
    }
}

/// Whether anything follows them.
fn skip_zeros(bytes: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let next = bytes.fill_buf()?;
        match next.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!next.is_empty()),
            zeros => bytes.consume(zeros),
        }
    }
}

impl<R: Read> Read for Members<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.0.as_mut().filter(|_| !buffer.is_empty()) {
            if let count @ 1.. = member.read(buffer)? {
                return Ok(count);
            }
            let has_more = skip_zeros(member.get_mut())?;
            self.0 =
                self.0.take().filter(|_| has_more).map(|last| GzDecoder::new(last.into_inner()));
        }
        Ok(0)
    }
}
