//! Writes a file in pieces that end at round offsets. Linux then caches it in a few large blocks of
//! memory instead of many small ones, which takes half the time.

use std::collections::VecDeque;
use std::io::{self, IoSlice, Write};

use arrow::buffer::Buffer;

const UNIT: u64 = 256 << 10;
/// What Linux takes in one call.
const MOST_PIECES: usize = 1024;

/// Holds what lies past the last round offset.
#[derive(Default)]
pub struct Aligned {
    written: u64,
    held: VecDeque<Buffer>,
    /// Of the first that is held, so many bytes were written.
    skipped: usize,
    held_bytes: u64,
}

impl Aligned {
    pub fn write(&mut self, file: &mut impl Write, pieces: Vec<Buffer>) -> io::Result<()> {
        self.held_bytes += pieces.iter().map(|piece| piece.len() as u64).sum::<u64>();
        self.held.extend(pieces.into_iter().filter(|piece| !piece.is_empty()));
        let end = (self.written + self.held_bytes) / UNIT * UNIT;
        self.write_up_to(file, end)
    }

    /// Writes what is held.
    pub fn flush(&mut self, file: &mut impl Write) -> io::Result<()> {
        self.write_up_to(file, self.written + self.held_bytes)
    }

    /// For bytes that cannot be held.
    pub fn write_through(&mut self, file: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
        self.flush(file)?;
        self.written += bytes.len() as u64;
        file.write_all(bytes)
    }

    fn write_up_to(&mut self, file: &mut impl Write, end: u64) -> io::Result<()> {
        while self.written < end {
            let (mut skipped, mut left) = (self.skipped, (end - self.written) as usize);
            let slices = self.held.iter().take(MOST_PIECES).map_while(|piece| {
                let piece = &piece[std::mem::take(&mut skipped)..];
                let piece = &piece[..piece.len().min(left)];
                left -= piece.len();
                (!piece.is_empty()).then(|| IoSlice::new(piece))
            });
            match file.write_vectored(&Vec::from_iter(slices)) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(count) => self.pass(count),
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(cause),
            }
        }
        Ok(())
    }

    fn pass(&mut self, count: usize) {
        self.written += count as u64;
        self.held_bytes -= count as u64;
        self.skipped += count;
        while let Some(piece) = self.held.pop_front_if(|piece| piece.len() <= self.skipped) {
            self.skipped -= piece.len();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes only some of what it is given.
    struct Reluctant(Vec<u8>);

    impl Write for Reluctant {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.write(&bytes[..bytes.len().min(70_001)])
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn every_byte_arrives_in_order_and_little_is_held() {
        let (mut random, mut aligned) = (fastrand::Rng::with_seed(4), Aligned::default());
        let (mut file, mut all) = (Reluctant(Vec::new()), Vec::new());
        for number in 0..60 {
            let piece =
                vec![number as u8; random.choice([0, 1, 90_000, 1 << 18, 600_000]).unwrap()];
            all.extend_from_slice(&piece);
            if number % 10 == 9 {
                aligned.write_through(&mut file, &piece).unwrap();
                assert!(file.0 == all);
            } else {
                let before = file.0.len();
                aligned.write(&mut file, vec![piece.into()]).unwrap();
                assert_eq!(file.0.len(), before.max(all.len() / UNIT as usize * UNIT as usize));
            }
        }
    }
}
