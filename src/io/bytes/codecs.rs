//! Compresses bytes that are all at hand, such as a page of Parquet or a buffer of Arrow.

use std::cell::RefCell;
use std::io::{self, Write};

use lz4_flex::frame::{BlockSize, FrameEncoder, FrameInfo};
use zstd::bulk::Compressor;

pub fn gzip(bytes: &[u8], level: u32) -> io::Result<Vec<u8>> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::new(level));
    encoder.write_all(bytes).and_then(|()| encoder.finish())
}

pub fn zstd(bytes: &[u8], level: i32) -> io::Result<Vec<u8>> {
    // A new one asks the processor what it can do, which is slow in a virtual machine.
    thread_local!(static COMPRESSOR: RefCell<Compressor<'static>> = RefCell::default());
    COMPRESSOR
        .with_borrow_mut(|own| own.set_compression_level(level).and_then(|()| own.compress(bytes)))
}

pub fn lz4_frame(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let (frame, out) = (FrameInfo::new(), Vec::with_capacity(bytes.len() + 64));
    let mut encoder = FrameEncoder::with_frame_info(frame.block_size(BlockSize::Max64KB), out);
    encoder.write_all(bytes)?;
    Ok(encoder.finish()?)
}

/// A raw block. The encoder is kept, as its table takes longer to make than a small page to compress.
pub fn snappy(bytes: &[u8]) -> io::Result<Vec<u8>> {
    thread_local!(static ENCODER: RefCell<snap::raw::Encoder> = snap::raw::Encoder::new().into());
    Ok(ENCODER.with_borrow_mut(|encoder| encoder.compress_vec(bytes))?)
}
