//! Sorts by integer keys: into buckets by the highest bits that differ, and then each bucket alike.
//!
//! Equal keys keep their order.

use std::iter::Copied;
use std::ops::Range;
use std::slice::Iter;

use rayon::prelude::*;

use crate::kernels::fill::zeroed;
use crate::kernels::joining::stretches;

/// Up to here, comparing is faster.
const FEW: usize = 48;
/// From here, the items are beyond the cache, and threads pay.
const MANY: usize = 1 << 16;

pub fn sorted<T: Copy + Default + Send + Sync>(
    items: &[T],
    key: &(impl Fn(&T) -> u64 + Sync),
) -> Vec<T> {
    let mut sorted = zeroed(items.len());
    sort_into(items, &mut sorted, key);
    sorted
}

/// [`sorted`] of `len` items that are made as they are needed, and so take no room of their own.
pub fn sorted_from<T: Copy + Default + Send + Sync>(
    len: usize,
    item: impl Fn(usize) -> T + Sync,
    key: &(impl Fn(&T) -> u64 + Sync),
) -> Vec<T> {
    if len < MANY {
        return sorted(&Vec::from_iter((0..len).map(item)), key);
    }
    let mut sorted = zeroed(len);
    on_threads(&|places: Range<usize>| places.map(&item), &mut sorted, key);
    sorted
}

/// Gives each key one of `count` buckets, in their order.
#[derive(Clone, Copy)]
struct Buckets {
    least: u64,
    shift: u32,
    count: usize,
}

impl Buckets {
    fn new((least, most): (u64, u64), bits: u32) -> Buckets {
        let shift = (u64::BITS - (most - least).leading_zeros()).saturating_sub(bits);
        Buckets { least, shift, count: ((most - least) >> shift) as usize + 1 }
    }

    #[inline(always)]
    fn of(self, key: u64) -> usize {
        ((key - self.least) >> self.shift) as usize
    }

    fn sizes<T>(self, items: impl Iterator<Item = T>, key: impl Fn(&T) -> u64) -> Vec<u32> {
        let mut sizes = vec![0; self.count];
        items.for_each(|item| sizes[self.of(key(&item))] += 1);
        sizes
    }
}

fn widest(a: (u64, u64), b: (u64, u64)) -> (u64, u64) {
    (a.0.min(b.0), a.1.max(b.1))
}

fn bounds<T>(items: impl Iterator<Item = T>, key: impl Fn(&T) -> u64) -> (u64, u64) {
    items.map(|item| key(&item)).fold((u64::MAX, 0), |bounds, key| widest(bounds, (key, key)))
}

fn sort_into<T: Copy + Send + Sync>(from: &[T], to: &mut [T], key: &(impl Fn(&T) -> u64 + Sync)) {
    match from.len() {
        ..=FEW => {
            to.copy_from_slice(from);
            to.sort_by_key(key);
        }
        MANY.. => on_threads(&slices(from), to, key),
        _ => in_cache(from, to, key),
    }
}

/// With about a bucket for each item, little is left to do within them.
fn in_cache<T: Copy + Send + Sync>(from: &[T], to: &mut [T], key: &(impl Fn(&T) -> u64 + Sync)) {
    let buckets = Buckets::new(bounds(from.iter().copied(), key), (from.len().ilog2() + 2).min(14));
    let (mut nexts, mut start, mut crowded) =
        (buckets.sizes(from.iter().copied(), key), 0, Vec::new());
    for next in &mut nexts {
        if *next > 16 {
            crowded.push(start as usize..(start + *next) as usize);
        }
        start += std::mem::replace(next, start);
    }
    for item in from {
        let next = &mut nexts[buckets.of(key(item))];
        to[*next as usize] = *item;
        *next += 1;
    }
    if buckets.shift == 0 {
        return;
    }
    crowded.into_iter().for_each(|bucket| {
        let unsorted = to[bucket.clone()].to_vec();
        sort_into(&unsorted, &mut to[bucket], key)
    });
    let mut greatest = key(&to[0]);
    for mut at in 1..to.len() {
        let (item, own) = (to[at], key(&to[at]));
        if own < greatest {
            while at > 0 && key(&to[at - 1]) > own {
                to[at] = to[at - 1];
                at -= 1;
            }
            to[at] = item;
        }
        greatest = greatest.max(own);
    }
}

fn slices<'a, T: Copy + Sync>(
    items: &'a [T],
) -> impl Fn(Range<usize>) -> Copied<Iter<'a, T>> + Sync {
    |places| items[places].iter().copied()
}

/// `from` gives the items at some places.
fn on_threads<T: Copy + Send + Sync, I: Iterator<Item = T> + Send>(
    from: &(impl Fn(Range<usize>) -> I + Sync),
    to: &mut [T],
    key: &(impl Fn(&T) -> u64 + Sync),
) {
    let len = to.len();
    let shares =
        || stretches(len, len.div_ceil(2 * rayon::current_num_threads())).into_par_iter().map(from);
    let bounds = shares().map(|share| bounds(share, key)).reduce(|| (u64::MAX, 0), widest);
    let buckets = Buckets::new(bounds, (len.ilog2() - 10).min(11));
    let sizes: Vec<_> = shares().map(|share| buckets.sizes(share, key)).collect();
    let (mut rest, mut rooms) = (&mut *to, Vec::from_iter(sizes.iter().map(|_| Vec::new())));
    for bucket in 0..buckets.count {
        for (rooms, sizes) in rooms.iter_mut().zip(&sizes) {
            rooms.extend(rest.split_off_mut(..sizes[bucket] as usize).map(<[T]>::iter_mut));
        }
    }
    shares().zip(rooms).for_each(|(share, mut rooms)| {
        for item in share {
            *rooms[buckets.of(key(&item))].next().expect("it was counted") = item;
        }
    });
    if buckets.shift == 0 {
        return;
    }
    let (mut rest, size) =
        (to, |bucket| sizes.iter().map(|sizes: &Vec<u32>| sizes[bucket] as usize).sum());
    let all: Vec<_> =
        (0..buckets.count).filter_map(|bucket| rest.split_off_mut(..size(bucket))).collect();
    all.into_par_iter().with_max_len(8).for_each_init(Vec::new, |copy, bucket| {
        copy.clear();
        copy.extend_from_slice(bucket);
        sort_into(copy, bucket, key);
    });
}

#[cfg(test)]
mod tests {
    #[test]
    fn keys_of_any_spread_are_sorted() {
        let mut random = fastrand::Rng::with_seed(4);
        for len in [0, 1, 49, 1000, 70_000] {
            let spreads: [fn(u64) -> u64; 4] =
                [|key| key, |key| key % 3, |key| key >> (key % 64), |_| u64::MAX];
            for spread in spreads {
                let mut keys: Vec<u64> = (0..len).map(|_| spread(random.u64(..))).collect();
                let sorted = super::sorted(&keys, &|&key| key);
                keys.sort();
                assert_eq!(sorted, keys);
            }
        }
    }
}
