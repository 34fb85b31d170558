//! Writes the texts of tiles as Arrow's string views, in which a short text lies within its view.

use std::sync::{Arc, Mutex, PoisonError};

use crate::arrow::array::{ArrayRef, StringViewArray};
use crate::arrow::buffer::{Buffer, NullBuffer};

use super::lanes::{Texts, first_bytes, length};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::bits::{Mask, TILE};
use crate::kernels::column::{Word, text_span};
use crate::kernels::fill::{Fill, Part};
use crate::kernels::tile::lanes_where;

const INLINE_BYTES: usize = 12;
/// With one more text, a buffer still has offsets that fit 31 bits.
const BUFFER_BYTES: usize = 1 << 30;

/// An array that several threads write parts of.
pub struct Views {
    /// Two words for each.
    views: Fill,
    buffers: Mutex<Vec<Buffer>>,
}

/// Some rows of [`Views`]. Their texts count only once it is [finished](Self::finish).
pub struct ViewWriter<'v> {
    views: Part<'v>,
    buffers: &'v Mutex<Vec<Buffer>>,
    /// The long texts so far, with the number of their buffer.
    open: Option<(usize, Vec<u8>)>,
    is_utf8: bool,
}

impl Views {
    pub fn new(len: usize) -> Views {
        Views { views: Fill::aligned(2 * len, 0), buffers: Mutex::default() }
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
            StringViewArray::new_unchecked(
                self.views.into_buffer().into_inner().into(),
                buffers.into(),
                nulls,
            )
        })
    }
}

impl<'v> ViewWriter<'v> {
    pub fn split(&mut self, len: usize) -> ViewWriter<'v> {
        ViewWriter {
            views: self.views.split(2 * len),
            buffers: self.buffers,
            open: None,
            is_utf8: true,
        }
    }

    /// With `streams`, the views go past the cache.
    pub fn extend(&mut self, texts: &Texts, streams: bool) {
        let all = &mut [[0.0; 2]; TILE][..texts.words.len()];
        let others = (!texts.valid | short_views(texts, all)) & Mask::first(all.len());
        others.lanes().for_each(|lane| all[lane] = halves(self.view(texts.get(lane))));
        match streams {
            true => self.views.stream_unaligned(texts.isa, all.as_flattened()),
            false => self.views.push(all.as_flattened()),
        }
    }

    #[inline]
    fn view(&mut self, text: &[u8]) -> u128 {
        let (len, start) = (text.len(), first_bytes(text));
        self.is_utf8 &= text.is_ascii() || str::from_utf8(text).is_ok();
        if len <= INLINE_BYTES {
            return len as u128 | start << 32;
        }
        let place = append(self.buffers, &mut self.open, text);
        len as u128 | u128::from(start as u32) << 32 | place << 64
    }

    pub fn finish(mut self) -> Result<()> {
        close(self.buffers, self.open.take());
        let invalid = || Error::new(ErrorKind::Data, "a text is not valid UTF-8");
        self.is_utf8.then_some(()).ok_or_else(invalid)
    }
}

#[inline(always)]
fn halves(view: u128) -> [Word; 2] {
    [view as u64, (view >> 64) as u64].map(Word::from_bits)
}

/// Writes the views of the texts that are short and ASCII, and gives the other lanes.
#[inline(never)]
fn short_views(texts: &Texts, out: &mut [[Word; 2]]) -> Mask {
    const BEYOND_ASCII: u64 = u64::from_ne_bytes([0x80; 8]);
    /// The bits of a view's halves that hold a text of each length.
    static KEPT: [[u64; 2]; 16] = {
        let (mut masks, mut len) = ([[0; 2]; 16], 0);
        while len <= INLINE_BYTES {
            let mask = ((1u128 << (8 * len)) - 1) << 32;
            masks[len] = [mask as u64, (mask >> 64) as u64];
            len += 1;
        }
        masks
    };
    let Some(last) = texts.heap.len().checked_sub(INLINE_BYTES) else { return Mask::ALL };
    let (mut high_bits, mut misfits, lanes) = (0, 0, Mask::first(out.len()));
    for (out, &word) in out.iter_mut().zip(texts.words) {
        let (len, start) = (length(word), text_span(word).start.min(last));
        let (bytes, kept) = (&texts.heap[start..start + INLINE_BYTES], KEPT[len % 16]);
        let first = u32::from_le_bytes(bytes.as_chunks().0[0]);
        let rest = u64::from_le_bytes(bytes[4..].as_chunks().0[0]);
        let view = [u64::from(first) << 32 & kept[0], rest & kept[1]];
        high_bits |= view[0] | view[1];
        misfits |= (len + 15 - INLINE_BYTES) >> 4 | start ^ text_span(word).start;
        *out = [view[0] | len as u64, view[1]].map(Word::from_bits);
    }
    if high_bits & BEYOND_ASCII != 0 {
        return lanes;
    }
    if misfits == 0 {
        return Mask::NONE;
    }
    lanes_where(texts.isa, texts.words, |word| {
        (length(word) > INLINE_BYTES) | (text_span(word).start > last)
    })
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arrow::array::AsArray;
    use crate::kernels::column::{Heap, text_word};
    use crate::kernels::isa::Isa;
    use crate::kernels::tile::Tile;

    #[test]
    fn views_are_those_that_arrow_builds() {
        let mut random = fastrand::Rng::with_seed(5);
        for (round, len) in (0..60).zip([1, 2, 70, TILE].into_iter().cycle()) {
            let (letters, longest) = (["ab\0", "abé"][round % 3 / 2], random.usize(1..20));
            let (mut tile, mut heap, mut wanted) = (Tile::default(), String::new(), Vec::new());
            for lane in 0..len {
                let (start, is_null) = (heap.len(), random.u8(..9) == 0);
                let letter = |_| random.choice(Vec::from_iter(letters.chars()));
                heap.extend((0..lane * 7 % longest).filter_map(letter));
                let word = if is_null { f64::NAN } else { text_word(start..heap.len()) };
                tile.set(lane, Some(word));
                tile.valid.set(lane, !is_null);
                wanted.push(if is_null { String::new() } else { heap[start..].to_owned() });
            }
            tile.heap = Heap::Text(heap.into_bytes().into());
            let mut views = Views::new(len);
            let mut writer = views.writer();
            writer.extend(&Texts::of(Isa::best(), &tile, len), round % 2 == 0);
            writer.finish().unwrap();
            // SAFETY: its only writer was finished.
            let array = unsafe { views.finish(None) };
            array.to_data().validate_full().unwrap();
            assert!(array.as_string_view().iter().flatten().eq(&wanted));
        }
    }
}
