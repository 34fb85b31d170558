//! Sorts what a key of 64 bits leaves tied: wide decimals, and texts by their next bytes.

use rayon::prelude::*;

use super::keys::{MANY, compare};
use super::radix;
use crate::kernels::column::Word;
use crate::kernels::column::{Heap, Storage, text_span};
use crate::kernels::text::lanes::head;

/// So many bytes of a text are in a key. Its last byte tells how many there are, or that more
/// follow.
const KEY_BYTES: usize = 7;

#[inline(always)]
pub fn text_key(heap: &[u8], word: Word, skipped: usize) -> u64 {
    let rest = text_span(word).start + skipped..text_span(word).end;
    (head(heap, rest.clone()) as u64).swap_bytes() & !0xff | rest.len().min(KEY_BYTES + 1) as u64
}

/// Whether values with this key are equal.
pub fn is_exact(storage: Storage, key: u64) -> bool {
    match storage {
        Storage::Float | Storage::Int => true,
        Storage::Text => key & 0xff <= KEY_BYTES as u64,
        Storage::Decimal => false,
    }
}

/// For places with one key, which for texts is that after the `skipped` bytes. They keep it.
pub fn sort_ties(
    storage: Storage,
    heap: &Heap,
    words: &[Word],
    ties: &mut [(u64, u32)],
    skipped: usize,
) {
    const MOST_SKIPPED: usize = 10 * KEY_BYTES;
    let (key, skipped) = (ties[0].0, skipped + KEY_BYTES);
    if ties.len() == 1 || is_exact(storage, key) {
        return;
    }
    if storage != Storage::Text || skipped > MOST_SKIPPED {
        let order = |a: &(u64, u32), b: &(u64, u32)| {
            compare(storage, heap, words[a.1 as usize], words[b.1 as usize])
        };
        return if ties.len() < MANY {
            ties.sort_unstable_by(order)
        } else {
            ties.par_sort_unstable_by(order)
        };
    }
    ties.iter_mut().for_each(|tie| tie.0 = text_key(heap.bytes(), words[tie.1 as usize], skipped));
    if ties.iter().any(|tie| tie.0 != ties[0].0) {
        let sorted = radix::sorted(ties, &|tie| tie.0);
        ties.copy_from_slice(&sorted);
    }
    ties.chunk_by_mut(|a, b| a.0 == b.0)
        .for_each(|ties| sort_ties(storage, heap, words, ties, skipped));
    ties.iter_mut().for_each(|tie| tie.0 = key);
}
