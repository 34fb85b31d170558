//! Counts different values, where there is a faster way than sorting them.

use std::convert::Infallible;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::group_ids::{GroupIds, Keys, PIECE_ROWS};
use crate::kernels::column::Word;
use crate::kernels::column::{Column, Storage, int_of};

const SHARE: usize = 1 << 15;

/// The least of some integers, and how far the greatest is from it.
pub fn spread(words: &[Word]) -> Option<(i64, u64)> {
    let widest = |a: (i64, i64), b: (i64, i64)| (a.0.min(b.0), a.1.max(b.1));
    let bounds =
        |share: &[Word]| share.iter().map(|&word| (int_of(word), int_of(word))).reduce(widest);
    let (least, most) = words.par_chunks(SHARE).filter_map(bounds).reduce_with(widest)?;
    Some((least, most.abs_diff(least)))
}

/// Nothing unless a bit for each integer between them takes less room than they do.
pub fn close_integers(words: &[Word]) -> Option<usize> {
    let (least, spread) = spread(words).filter(|(_, spread)| spread / 32 < words.len() as u64)?;
    let seen: Vec<_> = (0..=spread / 64).map(|_| AtomicU64::new(0)).collect();
    words.par_chunks(SHARE).for_each(|share| {
        for at in share.iter().map(|&word| int_of(word).abs_diff(least)) {
            let (bits, bit) = (&seen[at as usize / 64], 1 << (at % 64));
            if bits.load(Relaxed) & bit == 0 {
                bits.fetch_or(bit, Relaxed);
            }
        }
    });
    Some(seen.into_iter().map(|bits| bits.into_inner().count_ones() as usize).sum())
}

/// The number of each value among the different ones, null too, in the order in which they first come.
/// And how many those are.
pub fn numbered(storage: Storage, values: &Column) -> (Vec<u32>, usize) {
    let (mut group_ids, mut numbers) = (GroupIds::new(false), vec![0; values.len()]);
    let mut pieces: Vec<_> = numbers.chunks_mut(PIECE_ROWS).collect();
    let piece = |piece: usize| {
        Ok::<_, Infallible>(Keys::Plain(
            values.slice(piece * PIECE_ROWS..values.len().min((piece + 1) * PIECE_ROWS)),
        ))
    };
    let Ok(_) = group_ids.number(storage, &mut pieces, piece);
    (numbers, group_ids.count)
}

pub fn texts(texts: &Column) -> usize {
    numbered(Storage::Text, texts).1
        - usize::from(texts.valid.first_clear(0..texts.len()).is_some())
}
