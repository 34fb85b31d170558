//! Writes the texts of tiles as Arrow's string views, in which a short text lies within its view.

use std::sync::{Arc, Mutex, PoisonError};

use crate::arrow::array::{ArrayRef, StringViewArray};
use crate::arrow::buffer::{Buffer, NullBuffer};

use super::lanes::{Texts, head};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::fill::{Fill, Part};

const INLINE_BYTES: usize = 12;
/// With one more text, a buffer still has offsets that fit 31 bits.
const BUFFER_BYTES: usize = 1 << 30;

/// An array that several threads write parts of.
pub struct Views {
    views: Fill<u128>,
    buffers: Mutex<Vec<Buffer>>,
}

/// Some rows of [`Views`]. Their texts count only once it is [finished](Self::finish).
pub struct ViewWriter<'v> {
    views: Part<'v, u128>,
    buffers: &'v Mutex<Vec<Buffer>>,
    /// The long texts so far, with the number of their buffer.
    open: Option<(usize, Vec<u8>)>,
    is_utf8: bool,
}

impl Views {
    pub fn new(len: usize) -> Views {
        Views { views: Fill::new(len), buffers: Mutex::default() }
    }

    pub fn writer(&mut self) -> ViewWriter<'_> {
        ViewWriter { views: self.views.part(), buffers: &self.buffers, open: None, is_utf8: true }
    }

    /// # Safety
    /// Each writer that was given texts must have been finished without an error.
    pub unsafe fn finish(self, nulls: Option<NullBuffer>) -> ArrayRef {
        let buffers = self.buffers.into_inner().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: each view was made from UTF-8, and a long one points to where that was appended.
        // By the caller's promise, those buffers are in their places.
        Arc::new(unsafe {
            StringViewArray::new_unchecked(self.views.finish().into(), buffers.into(), nulls)
        })
    }
}

impl<'v> ViewWriter<'v> {
    pub fn split(&mut self, len: usize) -> ViewWriter<'v> {
        ViewWriter {
            views: self.views.split(len),
            buffers: self.buffers,
            open: None,
            is_utf8: true,
        }
    }

    pub fn extend(&mut self, texts: &Texts) {
        const BEYOND_ASCII: u128 = u128::from_ne_bytes([0x80; 16]);
        let ViewWriter { views, buffers, open, is_utf8 } = self;
        let mut lane = 0;
        views.extend(texts.words, |_| {
            let span = texts.span(lane);
            let (len, start) = (span.len(), head(texts.heap, span.clone()));
            lane += 1;
            if len <= INLINE_BYTES && start & BEYOND_ASCII == 0 {
                return len as u128 | start << 32;
            }
            let text = &texts.heap[span];
            *is_utf8 &= text.is_ascii() || str::from_utf8(text).is_ok();
            match len {
                ..=INLINE_BYTES => len as u128 | start << 32,
                _ => {
                    len as u128 | u128::from(start as u32) << 32 | append(buffers, open, text) << 64
                }
            }
        });
    }

    pub fn finish(mut self) -> Result<()> {
        close(self.buffers, self.open.take());
        let invalid = || Error::new(ErrorKind::Data, "a text is not valid UTF-8");
        self.is_utf8.then_some(()).ok_or_else(invalid)
    }
}

/// Gives the number of the buffer, and above that the text's offset.
#[inline]
fn append(buffers: &Mutex<Vec<Buffer>>, open: &mut Option<(usize, Vec<u8>)>, text: &[u8]) -> u128 {
    close(buffers, open.take_if(|open| open.1.len() > BUFFER_BYTES));
    let (number, bytes) = open.get_or_insert_with(|| {
        let mut buffers = buffers.lock().unwrap_or_else(PoisonError::into_inner);
        buffers.push(Buffer::default());
        (buffers.len() - 1, Vec::new())
    });
    bytes.extend_from_slice(text);
    *number as u128 | ((bytes.len() - text.len()) as u128) << 32
}

#[inline]
fn close(buffers: &Mutex<Vec<Buffer>>, full: Option<(usize, Vec<u8>)>) {
    if let Some((number, bytes)) = full {
        buffers.lock().unwrap_or_else(PoisonError::into_inner)[number] = Buffer::from_vec(bytes);
    }
}
