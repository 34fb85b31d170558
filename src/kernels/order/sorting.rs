//! Sorting vectors, and the statistics that need an order. NaN comes after every number, and null
//! after that.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::keys::{MANY, compare, float_key};
use super::packed_keys::by_packed_keys;
use super::selection::neighbours;
use super::ties::{is_exact, sort_ties, text_key};
use super::{moving, radix};
use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::{Column, Heap, Storage, int_of, int_word, vector_word};
use crate::kernels::configured::Configured;
use crate::kernels::groups::distinct;
use crate::kernels::kernel::{Call, Form, Kernel, Outcome, Properties};
use crate::kernels::tile::Tile;
use crate::kernels::vectors::claim_items;

/// The storage that decides the order. Decimals that are all narrow are integers.
fn ordering(storage: Storage, items: &Column) -> Storage {
    if storage == Storage::Decimal && items.heap.is_none() { Storage::Int } else { storage }
}

#[inline(always)]
fn unsigned(key: i64) -> u64 {
    key as u64 ^ 1 << 63
}

fn present(items: &Column, span: Range<usize>) -> Cow<'_, [f64]> {
    match items.valid.first_clear(span.clone()) {
        None => Cow::Borrowed(&items.words()[span]),
        Some(_) => span.filter_map(|at| items.get(at)).collect(),
    }
}

/// The items that are not null in ascending order, each as a key and its place in `span`. The keys
/// of texts and wide decimals may be equal where those are not.
fn places(storage: Storage, items: &Column, span: Range<usize>) -> Vec<(u64, u32)> {
    let words = &items.words()[span.clone()];
    let entry = |(at, &word): (usize, &f64)| {
        let key = match storage {
            Storage::Float => unsigned(float_key(word)),
            Storage::Int => unsigned(int_of(word)),
            Storage::Text => text_key(items.heap.bytes(), word, 0),
            Storage::Decimal => unsigned((items.heap.decimal(word) >> 64) as i64),
        };
        (key, at as u32)
    };
    let by_key = |entry: &(u64, u32)| entry.0;
    let mut sorted = match items.valid.first_clear(span.clone()) {
        // The key of a text is too dear to make more than once.
        None if storage == Storage::Text => radix::sorted(
            &words.par_iter().enumerate().with_min_len(MANY).map(entry).collect::<Vec<_>>(),
            &by_key,
        ),
        None => radix::sorted_from(words.len(), |at| entry((at, &words[at])), &by_key),
        Some(_) => {
            let present =
                words.iter().enumerate().filter(|(at, _)| items.valid.get(span.start + at));
            radix::sorted(&Vec::from_iter(present.map(entry)), &by_key)
        }
    };
    if let Storage::Text | Storage::Decimal = storage {
        let settle = |ties: &mut [(u64, u32)]| sort_ties(storage, &items.heap, words, ties, 0);
        match sorted.len() {
            MANY.. => sorted.par_chunk_by_mut(|a, b| a.0 == b.0).for_each(settle),
            _ => sorted.chunk_by_mut(|a, b| a.0 == b.0).for_each(settle),
        }
    }
    sorted
}

/// Turns the [`places`] of `words` round, but for those of NaN.
fn reverse_numbers(storage: Storage, words: &[Word], places: &mut [(u64, u32)]) {
    let numbers = places
        .partition_point(|place| storage != Storage::Float || !words[place.1 as usize].is_nan());
    places[..numbers].reverse();
}

/// For two of the [`places`] of `words`.
fn are_tied(storage: Storage, heap: &Heap, words: &[Word], a: &(u64, u32), b: &(u64, u32)) -> bool {
    a.0 == b.0
        && (is_exact(storage, a.0)
            || compare(storage, heap, words[a.1 as usize], words[b.1 as usize]).is_eq())
}

/// A column to sort by, and whether it descends.
pub type Key<'a> = (&'a Column, Storage, bool);

/// Sorts places, which are integers, by the keys there and then by themselves. Nulls come last
/// either way, and NaN before them.
pub(super) fn sort_places(keys: &[Key], rows: &mut [f64], are_all: bool) {
    const FEW: usize = 32;
    if keys.is_empty() {
        return rows.sort_unstable_by_key(|&row| int_of(row));
    }
    let Some((&(column, storage, descends), rest)) =
        keys.split_first().filter(|_| rows.len() > FEW)
    else {
        let by_key = |&(column, storage, descends): &Key, rows: [f64; 2]| match rows
            .map(|row| column.get(int_of(row) as usize))
        {
            [Some(a), Some(b)]
                if descends && !(storage == Storage::Float && (a.is_nan() || b.is_nan())) =>
            {
                compare(storage, &column.heap, b, a)
            }
            [Some(a), Some(b)] => compare(storage, &column.heap, a, b),
            [a, b] => a.is_none().cmp(&b.is_none()),
        };
        return rows.sort_unstable_by(|&a, &b| {
            keys.iter()
                .map(|key| by_key(key, [a, b]))
                .find(|order| order.is_ne())
                .unwrap_or(int_of(a).cmp(&int_of(b)))
        });
    };
    let own =
        if are_all { Cow::Borrowed(column) } else { Cow::Owned(moving::gathered(column, rows)) };
    let (storage, words) = (ordering(storage, &own), own.words());
    let mut places = places(storage, &own, 0..rows.len());
    if descends {
        reverse_numbers(storage, words, &mut places);
    }
    let (given, present) = (if are_all { Vec::new() } else { rows.to_vec() }, places.len());
    let row = |at: usize| given.get(at).copied().unwrap_or(int_word(at as i64));
    let (mut sorted, nulls) = rows.split_at_mut(present);
    nulls
        .iter_mut()
        .zip((0..words.len()).filter(|&at| !own.valid.get(at)))
        .for_each(|(out, at)| *out = row(at));
    sort_places(rest, nulls, false);
    sorted
        .par_iter_mut()
        .zip(&places)
        .with_min_len(MANY)
        .for_each(|(out, place)| *out = row(place.1 as usize));
    let ties = |a: &(u64, u32), b: &(u64, u32)| are_tied(storage, &own.heap, words, a, b);
    let shares = Vec::from_iter(
        shares(&places, ties)
            .filter_map(|places| Some((sorted.split_off_mut(..places.len())?, places))),
    );
    shares.into_par_iter().for_each(|(mut sorted, places)| {
        for tied in places.chunk_by(ties) {
            sorted
                .split_off_mut(..tied.len())
                .filter(|rows| rows.len() > 1)
                .into_iter()
                .for_each(|rows| sort_places(rest, rows, false));
        }
    });
}

/// The places of `len` rows in the order of these keys, as integers.
pub fn ordered_places(keys: &[Key], len: usize) -> Vec<Word> {
    if let Some(&(column, storage, descends)) =
        keys.first().filter(|key| key.0.valid.is_full() && len >= MANY)
    {
        let (words, flip) = (&column.words()[..len], if descends { u64::MAX } else { 0 });
        let float =
            |word: f64| if word.is_nan() { u64::MAX } else { unsigned(float_key(word)) ^ flip };
        match ordering(storage, column) {
            Storage::Float => return by_packed_keys(keys, words, float),
            Storage::Int => {
                return by_packed_keys(keys, words, |word| unsigned(int_of(word)) ^ flip);
            }
            _ => {}
        }
    }
    let mut rows: Vec<Word> = (0..len as i64).map(int_word).collect();
    sort_places(keys, &mut rows, true);
    rows
}

/// Cuts sorted items into shares for the threads, each with whole runs of ties.
pub(super) fn shares<T>(
    mut items: &[T],
    ties: impl Fn(&T, &T) -> bool,
) -> impl Iterator<Item = &[T]> {
    std::iter::from_fn(move || {
        let start = MANY.min(items.len().checked_sub(1)?);
        let len = start + items[start..].partition_point(|item| ties(&items[start], item));
        items.split_off(..len)
    })
}

/// `(vectors…)`, each with its storage and whether it descends: the places of their items in order,
/// as integers.
pub fn order(ways: Vec<(Storage, bool)>) -> Configured {
    Configured::new("order", ways, |ways, call, out| {
        rearrange(call, out, Heap::None, |lane, span| {
            let columns: Vec<Column> =
                call.args.iter().map(|vectors| vectors.items().slice(vectors.span(lane))).collect();
            let keys: Vec<Key> = columns
                .iter()
                .zip(ways)
                .map(|(column, &(storage, descends))| (column, storage, descends))
                .collect();
            (ordered_places(&keys, span.len()), Bits::FULL)
        })
    })
}

/// `(sorted vector, the order that sorted it, value)`: the old place of the last of the greatest
/// items that are not above the value, as a float.
pub fn find_at_most(storage: Storage) -> Configured {
    Configured::new("find_at_most", storage, |&storage, call, out| {
        let [vectors, orders, wanted] = [0, 1, 2].map(|arg| call.args[arg]);
        let items = vectors.items();
        let (lanes, mut last) = (call.all_valid(), (0..0, 0));
        let mut present = |lane: usize| {
            let span = if lanes.get(lane) { vectors.span(lane) } else { 0..0 };
            if span != last.0 {
                // The nulls are at the end.
                let end = span.clone().rfind(|&at| items.valid.get(at));
                last = (span.clone(), end.map_or(span.start, |at| at + 1));
            }
            span.start..last.1
        };
        let mut spans: Vec<_> = (0..call.len).map(&mut present).collect();
        let (keys, words) = (items.words(), wanted.words(call.len));
        match storage {
            Storage::Float => bisect(&mut spans, |lane, at| keys[at] <= words[lane]),
            Storage::Int => bisect(&mut spans, |lane, at| int_of(keys[at]) <= int_of(words[lane])),
            Storage::Decimal => {
                bisect(&mut spans, |lane, at| items.heap.decimal(keys[at]) <= wanted.decimal(lane))
            }
            Storage::Text => bisect(&mut spans, |lane, at| items.text(at) <= wanted.bytes(lane)),
        }
        let places = orders.items().words();
        call.words(out, |lane| {
            let last = (spans[lane].start - vectors.span(lane).start).checked_sub(1)?;
            Some(int_of(places[orders.span(lane).start + last]) as f64)
        })
    })
}

/// Moves the start of each lane's span past the places that are before what it wants. The lanes
/// go in step, so that their cache misses overlap.
fn bisect(spans: &mut [Range<usize>], is_before: impl Fn(usize, usize) -> bool) {
    let longest = spans.iter().map(Range::len).max().unwrap_or(0);
    for _ in 0..usize::BITS - longest.leading_zeros() {
        for (lane, span) in spans.iter_mut().enumerate().filter(|(_, span)| span.start < span.end) {
            let (len, middle) = (span.end - span.start, span.start + (span.end - span.start) / 2);
            // Either half has one length, so that all lanes end in the same round.
            span.start = std::hint::select_unpredictable(
                is_before(lane, middle),
                span.end - len / 2,
                span.start,
            );
            span.end = span.start + len / 2;
        }
    }
}

fn sorted(storage: Storage, items: &Column, span: Range<usize>) -> Vec<f64> {
    match ordering(storage, items) {
        Storage::Float => radix::sorted(&present(items, span), &|&word| unsigned(float_key(word))),
        Storage::Int => radix::sorted(&present(items, span), &|&word| unsigned(int_of(word))),
        _ => {
            let (words, places) = (&items.words()[span.clone()], places(storage, items, span));
            places.par_iter().with_min_len(MANY).map(|place| words[place.1 as usize]).collect()
        }
    }
}

/// Makes a vector from each vector of the first argument, of its length. `words_of` gives its
/// first words, and which of those are null. Any after them are null. They point into `heap`.
pub(super) fn rearrange(
    call: &Call,
    out: &mut Tile,
    heap: Heap,
    words_of: impl Fn(usize, Range<usize>) -> (Vec<f64>, Bits),
) -> Outcome {
    let vectors = call.args[0];
    let total = (0..call.len).map(|lane| vectors.span(lane).len()).sum();
    claim_items(call, total)?;
    let (mut all, mut valid) = (Vec::new(), Bits::FULL);
    call.words(out, |lane| {
        let (start, span) = (all.len(), vectors.span(lane));
        let (end, (words, own)) = (start + span.len(), words_of(lane, span));
        valid.restrict_by(start, &own, 0, words.len());
        if words.len() == total {
            all = words;
        } else {
            all.reserve(total - start);
            all.extend(words);
        }
        (all.len()..end).for_each(|at| valid.set(at, false));
        all.resize(end, 0.0);
        Some(vector_word(start..end))
    })?;
    out.heap = Heap::items(Column::new(all, valid, heap));
    Ok(())
}

/// `(vector, descending)`
pub fn sort(storage: Storage) -> Configured {
    Configured::new("sort", storage, |&storage, call, out| {
        let items = call.args[0].items();
        rearrange(call, out, items.heap.clone(), |lane, span| {
            let mut words = sorted(storage, items, span);
            if call.args[1].word(lane) != 0.0 {
                let numbers =
                    words.partition_point(|word| storage != Storage::Float || !word.is_nan());
                words[..numbers].reverse();
            }
            (words, Bits::FULL)
        })
    })
}

/// `(vector, n)`: item `n` is where sorting would put it, with nothing greater before it and
/// nothing less after it.
pub fn partition(storage: Storage) -> Configured {
    Configured::new("partition", storage, |&storage, call, out| {
        let items = call.args[0].items();
        rearrange(call, out, items.heap.clone(), |lane, span| {
            let (mut words, nth) =
                (present(items, span).into_owned(), call.args[1].word(lane) as usize);
            if nth < words.len() {
                words.select_nth_unstable_by(nth, |&a, &b| compare(storage, &items.heap, a, b));
            }
            (words, Bits::FULL)
        })
    })
}

/// What equal values get as their ranks.
#[derive(Clone, Copy, PartialEq, Hash)]
pub enum Ties {
    Lowest,
    /// The same, and the next value gets the next.
    Dense,
    /// Each its own, in their order.
    Ordinal,
}

/// Each item's place in order as an integer, from 1. NaN is last either way.
pub fn rank(storage: Storage, rule: Ties, descends: bool) -> Configured {
    Configured::new("rank", (storage, rule, descends), |&(storage, rule, descends), call, out| {
        let (items, storage) = (call.args[0].items(), ordering(storage, call.args[0].items()));
        rearrange(call, out, Heap::None, |_, span| {
            let (words, mut places) =
                (&items.words()[span.clone()], places(storage, items, span.clone()));
            let ties = |a: &(u64, u32), b: &(u64, u32)| are_tied(storage, &items.heap, words, a, b);
            if descends {
                reverse_numbers(storage, words, &mut places);
            }
            if rule == Ties::Ordinal {
                places
                    .par_chunk_by_mut(ties)
                    .for_each(|tied| tied.sort_unstable_by_key(|place| place.1));
            }
            let changes = |share: usize| {
                places[(share * MANY).saturating_sub(1)..places.len().min((share + 1) * MANY)]
                    .windows(2)
                    .filter(|pair| !ties(&pair[0], &pair[1]))
                    .count()
            };
            let shares =
                if rule == Ties::Dense && places.len() > MANY { places.len() / MANY } else { 0 };
            let changes: Vec<usize> = (0..shares).into_par_iter().map(changes).collect();
            let ranks: Vec<_> =
                words.par_iter().with_min_len(MANY).map(|_| AtomicU32::new(0)).collect();
            places.par_chunks(MANY).enumerate().for_each(|(number, share)| {
                let (earlier, mut last) =
                    (&places[..number * MANY], &places[(number * MANY).saturating_sub(1)]);
                let mut before = if rule == Ties::Dense {
                    changes[..number].iter().sum()
                } else {
                    earlier.partition_point(|place| !ties(place, last))
                };
                for (at, place) in (number * MANY..).zip(share) {
                    before = match rule {
                        Ties::Dense => before + usize::from(!ties(last, place)),
                        Ties::Lowest if ties(last, place) => before,
                        _ => at,
                    };
                    ranks[place.1 as usize].store(before as u32 + 1, Relaxed);
                    last = place;
                }
            });
            let word = |rank: &AtomicU32| int_word(rank.load(Relaxed).into());
            (ranks.par_iter().with_min_len(MANY).map(word).collect(), items.valid.slice(span))
        })
    })
}

/// The number of different values, as an integer.
pub fn count_distinct(storage: Storage) -> Configured {
    Configured::new("count_distinct", storage, |&storage, call, out| {
        let (items, storage) = (call.args[0].items(), ordering(storage, call.args[0].items()));
        call.words(out, |lane| {
            let span = call.args[0].span(lane);
            let by_sorting = || {
                let words = sorted(storage, items, span.clone());
                let differs =
                    |pair: &&[f64]| compare(storage, &items.heap, pair[0], pair[1]).is_ne();
                words.par_windows(2).with_min_len(MANY).filter(differs).count() + words.len().min(1)
            };
            let count = match storage {
                Storage::Int => distinct::close_integers(&present(items, span.clone())),
                Storage::Text if span.len() > 1024 => {
                    Some(distinct::texts(&items.slice(span.clone())))
                }
                _ => None,
            };
            Some(int_word(count.unwrap_or_else(by_sorting) as i64))
        })
    })
    .with(Properties::OF_UNORDERED)
}

/// The least or the greatest text.
pub fn extreme_text(greatest: bool) -> Configured {
    Configured::new("extreme_text", greatest, |&greatest, call, out| {
        let items = call.args[0].items();
        out.heap = items.heap.clone();
        let order = |a: &f64, b: &f64| compare(Storage::Text, &items.heap, *a, *b);
        call.words(out, |lane| {
            let words = call.args[0].span(lane).filter_map(|at| items.get(at));
            if greatest { words.max_by(order) } else { words.min_by(order) }
        })
    })
    .with(Properties::OF_UNORDERED)
}

/// `(vector of floats, q)`, interpolated. Null for no values, or a `q` outside 0 to 1.
pub static QUANTILE: Kernel = Kernel::costly(
    "quantile",
    Form::General(|call, out| {
        call.words(out, |lane| {
            let values = present(call.args[0].items(), call.args[0].span(lane));
            let share =
                Some(call.args[1].word(lane)).filter(|share| (0.0..=1.0).contains(share))?;
            let place = values.len().checked_sub(1)? as f64 * share;
            let (low, high) = neighbours(call.isa, &values, place as usize);
            let high = high.unwrap_or(low);
            Some(match place.fract() {
                part if part == 0.0 || low == high => low,
                part if (high - low).is_finite() => low + (high - low) * part,
                part => low * (1.0 - part) + high * part,
            })
        })
    }),
)
.with(Properties::OF_UNORDERED);
