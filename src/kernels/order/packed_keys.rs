//! Orders the rows of a long table whose first key is a number without nulls.

use rayon::prelude::*;

use super::keys::MANY;
use super::radix;
use super::sorting::{Key, shares, sort_places};
use crate::kernels::column::Word;

/// The places of the rows in order, where `key_of` orders the `words` of the first key. Each place is sorted in
/// one word with as many bits of its key as fit, which takes a third of the memory of pairs.
pub fn by_packed_keys(
    keys: &[Key],
    words: &[Word],
    key_of: impl Fn(Word) -> u64 + Sync,
) -> Vec<Word> {
    let first = key_of(words[0]);
    let survey = |(least, most, differing): (u64, u64, u64), own: (u64, u64, u64)| {
        (least.min(own.0), most.max(own.1), differing | own.2)
    };
    let of_share = |share: &[Word]| {
        share
            .iter()
            .map(|&word| key_of(word))
            .map(|key| (key, key, key ^ first))
            .fold((first, first, 0), survey)
    };
    let (least, most, differing) =
        words.par_chunks(MANY).map(of_share).reduce(|| (first, first, 0), survey);
    let place_bits = words.len().next_power_of_two().ilog2();
    let dropped =
        (u64::BITS - (most - least).leading_zeros() + place_bits).saturating_sub(u64::BITS);
    let pack = |at: usize| {
        Word::from_bits((key_of(words[at]) - least) >> dropped << place_bits | at as u64)
    };
    let key = |packed: &Word| packed.to_bits() >> place_bits;
    let mut rows = radix::sorted_from(words.len(), pack, &key);
    let unpack = |rows: &mut [Word]| {
        rows.iter_mut()
            .for_each(|row| *row = Word::from_bits(row.to_bits() & ((1 << place_bits) - 1)))
    };
    // Where bits that differ were dropped, the first key may still tell ties apart.
    match &keys[usize::from(dropped <= differing.trailing_zeros())..] {
        [] => rows.par_chunks_mut(MANY).for_each(unpack),
        rest => {
            let ties = |a: &Word, b: &Word| key(a) == key(b);
            let lens = Vec::from_iter(shares(&rows, ties).map(<[Word]>::len));
            let mut all = &mut rows[..];
            let shares =
                Vec::from_iter(lens.into_iter().filter_map(|len| all.split_off_mut(..len)));
            shares.into_par_iter().for_each(|share| {
                for tied in share.chunk_by_mut(ties) {
                    unpack(tied);
                    if tied.len() > 1 {
                        sort_places(rest, tied, false);
                    }
                }
            });
        }
    }
    rows
}
