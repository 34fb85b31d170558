//! One part of the table of keys, which one thread at a time adds to.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use crate::kernels::column::Column;

pub const ABSENT: u32 = u32::MAX;
/// A key's highest byte is the length of a text that it holds, or one of these.
pub const NULL: u128 = 0xff << 120;
pub const HASHED: u128 = 0xfe << 120;

#[derive(Default)]
pub struct Shard {
    table: HashTable<Bucket>,
    long_texts: LongTexts,
}

/// The texts that are too long for their keys, and where each ends.
#[derive(Default)]
struct LongTexts {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Bucket {
    key: [u64; 2],
    pub number: u32,
    /// Its place among the long texts, if it is one.
    text: u32,
}

#[derive(Clone, Copy)]
pub struct Sought {
    pub key: [u64; 2],
    /// The low half.
    pub hash: u32,
    pub row: u32,
}

/// The keys that a shard has taken in one round.
#[derive(Default)]
pub struct Added {
    /// The piece and the first row of each.
    pub firsts: Vec<(u32, u32)>,
    buckets: Vec<u32>,
    /// For each piece, and each of its rows that was sought, the number that its key has for now.
    pub numbers: Vec<Vec<u32>>,
}

#[inline(always)]
pub fn hash(hasher: &RandomState, [low, high]: [u64; 2]) -> u64 {
    hasher.hash_one(u128::from(high) << 64 | u128::from(low))
}

/// The table takes bits from both ends of a hash.
#[inline(always)]
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

#[inline(always)]
pub fn is_hashed(key: [u64; 2]) -> bool {
    key[1] >> 56 == (HASHED >> 120) as u64
}

impl Bucket {
    #[inline(always)]
    pub fn has(&self, key: [u64; 2]) -> bool {
        (self.key[0] ^ key[0]) | (self.key[1] ^ key[1]) == 0
    }
}

impl LongTexts {
    #[inline(always)]
    fn matches(&self, bucket: &Bucket, sought: &Sought, column: &Column) -> bool {
        bucket.has(sought.key)
            && (!is_hashed(sought.key)
                || self.get(bucket.text as usize) == column.text(sought.row as usize))
    }

    fn get(&self, place: usize) -> &[u8] {
        &self.bytes[place.checked_sub(1).map_or(0, |last| self.ends[last])..self.ends[place]]
    }
}

impl Shard {
    /// The first bucket that may have a key, which is not read yet.
    #[inline(always)]
    pub fn likely(&self, hash: u32) -> Option<&Bucket> {
        self.table.find(widened(hash), |_| true)
    }

    #[inline(always)]
    pub fn find(&self, sought: &Sought, column: &Column) -> Option<u32> {
        let is_it = |bucket: &Bucket| self.long_texts.matches(bucket, sought, column);
        self.table.find(widened(sought.hash), is_it).map(|bucket| bucket.number)
    }

    /// Adds the keys that are missing of those that each piece seeks. Until they are
    /// [numbered](Self::number), they count up from `first`.
    pub fn add(
        &mut self,
        pieces: &[(&Column, &[Sought])],
        first: u32,
        hasher: &RandomState,
    ) -> Added {
        let (Shard { table, long_texts }, mut added) = (self, Added::default());
        let rehash = |bucket: &Bucket| widened(hash(hasher, bucket.key) as u32);
        let runs = |piece: &(_, &[Sought])| {
            piece.1.chunk_by(|a, b| a.key == b.key && !is_hashed(a.key)).count()
        };
        // No bucket may move before it has its number, and even a search wants room for one more.
        table.reserve(pieces.iter().map(runs).sum::<usize>() + 1, rehash);
        for (piece, &(column, misses)) in (0..).zip(pieces) {
            let number = |sought: &Sought| {
                let is_it = |bucket: &Bucket| long_texts.matches(bucket, sought, column);
                let vacant = match table.entry(widened(sought.hash), is_it, rehash) {
                    Entry::Occupied(known) => return known.get().number,
                    Entry::Vacant(vacant) => vacant,
                };
                let (number, text) =
                    (first + added.firsts.len() as u32, long_texts.ends.len() as u32);
                if is_hashed(sought.key) {
                    long_texts.bytes.extend_from_slice(column.text(sought.row as usize));
                    long_texts.ends.push(long_texts.bytes.len());
                }
                added.firsts.push((piece, sought.row));
                added
                    .buckets
                    .push(vacant.insert(Bucket { key: sought.key, number, text }).bucket_index()
                        as u32);
                number
            };
            let numbers = misses.iter().map(number).collect();
            added.numbers.push(numbers);
        }
        added
    }

    pub fn number(&mut self, added: &Added, numbers: &[u32]) {
        for (&bucket, &number) in added.buckets.iter().zip(numbers) {
            self.table.get_bucket_mut(bucket as usize).expect("it has not moved").number = number;
        }
    }
}

/// While there are few keys, each has one slot that is found without a branch. Of those that
/// collide, one stays.
#[derive(Default)]
pub struct FewKeys {
    /// The place of each slot's bucket. The first bucket is free.
    slots: Option<Box<[u16; FewKeys::SLOTS]>>,
    buckets: Vec<Bucket>,
    count: usize,
}

impl FewKeys {
    const SLOTS: usize = 1 << 14;
    const MOST: usize = 1000;
    /// No key has this highest byte.
    const FREE: Bucket = Bucket { key: [0, 0xfd << 56], number: ABSENT, text: 0 };

    #[inline(always)]
    fn slot([low, high]: [u64; 2]) -> usize {
        let mixed = (low ^ high.rotate_left(29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed >> (64 - Self::SLOTS.ilog2())) as usize
    }

    /// The shards have `count` keys.
    pub fn update(&mut self, count: usize, shards: &[Shard]) {
        if std::mem::replace(&mut self.count, count) == count {
            return;
        }
        let are_short = shards.iter().all(|shard| shard.long_texts.ends.is_empty());
        self.slots = (count <= Self::MOST && are_short).then(|| {
            let (mut slots, taken) =
                (Box::new([0; Self::SLOTS]), shards.iter().flat_map(|shard| &shard.table));
            self.buckets = [Self::FREE].into_iter().chain(taken.copied()).collect();
            for (bucket, place) in self.buckets.iter().zip(0..).skip(1) {
                slots[Self::slot(bucket.key)] = place;
            }
            slots
        });
    }

    /// What gives the only bucket that may have a key, if the keys are few.
    #[inline(always)]
    pub fn finder<'f>(&'f self) -> Option<impl Fn([u64; 2]) -> &'f Bucket> {
        let (slots, buckets) = (self.slots.as_deref()?, &self.buckets[..]);
        Some(
            #[inline(always)]
            move |key| &buckets[usize::from(slots[Self::slot(key)])],
        )
    }
}
