//! Formats batches side by side, and writes them in order meanwhile.

use std::io::Write;

use crate::arrow::buffer::Buffer;

use crate::error::Result;
use crate::io::bytes::destination::Outlet;
use crate::io::output::batch::{OutputBatch, PendingOutput, Sink};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// The first text is held back, so that a short table that fails leaves nothing in a stream.
const HELD_BYTES: usize = 1 << 20;

pub trait RowEncoder: Send + Sync {
    /// Whether the text should start with a byte-order mark.
    fn needs_mark(&self) -> bool {
        false
    }

    /// What comes before the first row.
    fn header(&self) -> Vec<u8>;

    fn encode(&self, output: &OutputBatch, out: &mut Vec<u8>) -> Result<()>;

    /// What comes after the last row.
    fn footer(&self) -> &[u8] {
        b""
    }

    /// How many bytes at the start of each row part it from the one before.
    fn separator_len(&self) -> usize {
        0
    }
}

pub struct TextSink<E> {
    encoder: E,
    outlet: Outlet,

    has_rows: bool,
    /// `None` once it was written.
    held: Option<Vec<u8>>,
    /// Whether the input is a pipe that has paused. Nothing is held back then.
    is_live: Arc<AtomicBool>,
}

impl<E: RowEncoder> TextSink<E> {
    pub fn new(encoder: E, outlet: Outlet, is_live: Arc<AtomicBool>) -> Self {
        let has_mark = encoder.needs_mark();
        let start = [if has_mark { BYTE_ORDER_MARK } else { b"" }, &encoder.header()].concat();
        TextSink { encoder, outlet, has_rows: false, held: Some(start), is_live }
    }
}

impl<E: RowEncoder> Sink for TextSink<E> {
    fn write(&mut self, outputs: PendingOutput) -> Result<()> {
        let TextSink { encoder, outlet, has_rows, held, is_live } = self;
        let encode = |output: OutputBatch| {
            let mut text = Vec::new();
            encoder.encode(&output, &mut text).map(|()| text)
        };
        outputs.deliver(&encode, &mut |texts| {
            let mut due = Vec::new();
            for mut text in texts.into_iter().filter(|text| !text.is_empty()) {
                if !std::mem::replace(has_rows, true) {
                    text.drain(..encoder.separator_len());
                }
                due.extend(held.take_if(|start| {
                    start.len() + text.len() > HELD_BYTES || is_live.load(Relaxed)
                }));
                match held {
                    Some(start) => start.append(&mut text),
                    None => due.push(text),
                }
            }
            Ok(outlet.append(due.into_iter().map(Buffer::from_vec).collect())?)
        })
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.outlet.write_all(&self.held.unwrap_or_default())?;
        self.outlet.write_all(self.encoder.footer())?;
        self.outlet.commit()
    }
}
