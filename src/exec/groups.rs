//! The one grouper. It numbers the groups in the order of their first rows, for keys of any type.

use std::hash::BuildHasher;
use std::ops::Range;

use arrow::array::{Array, ArrayRef, UInt64Array};
use arrow::compute::take;
use arrow::datatypes::DataType;
use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::export::concatenate;
use super::keys::bind_key;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::column::{Column, Storage};
use crate::kernels::groups::hashing::key_bits;

/// Integer keys below this are looked up by position.
const DENSE_KEYS: u64 = 1 << 22;
const ABSENT: u32 = u32::MAX;

#[derive(Default)]
pub struct Groups {
    pub count: usize,
    dense: Vec<u32>,
    /// For a single number, or a single text of up to seven bytes.
    by_word: HashMap<u64, u32>,
    /// For any other key: the hash of its bytes, where they are in `encoded`, and its group.
    by_bytes: HashTable<(u64, Range<usize>, u32)>,
    encoded: Vec<u8>,
    hasher: RandomState,
    /// For each key column, the values of the groups so far.
    firsts: Vec<Vec<ArrayRef>>,
}

impl Groups {
    /// The group of each row, given one or more key columns.
    pub fn assign(&mut self, arrays: &[ArrayRef]) -> Result<Vec<u32>> {
        let columns = arrays.iter().map(bind_key).collect::<Result<Vec<_>>>()?;
        if self.count + arrays[0].len() >= ABSENT as usize {
            return Err(Error::new(ErrorKind::Limit, "there may be more than 2^32 groups"));
        }
        let (mut first_rows, mut key) = (Vec::new(), Vec::new());
        let single = (columns.len() == 1).then(|| (&columns[0].0, columns[0].1));
        let group_of = |row: usize| {
            let next = self.count as u32;
            let group = match single
                .and_then(|(column, storage)| Some((word_key(column, storage, row)?, storage)))
            {
                Some((word @ ..DENSE_KEYS, Storage::Int)) => self.dense_group(word as usize, next),
                Some((word, _)) => *self.by_word.entry(word).or_insert(next),
                None => {
                    encode(&columns, row, &mut key);
                    self.encoded_group(&key, next)
                }
            };
            if group == next {
                self.count += 1;
                first_rows.push(row as u64);
            }
            group
        };
        let groups = (0..arrays[0].len()).map(group_of).collect();
        self.firsts.resize(arrays.len(), Vec::new());
        if !first_rows.is_empty() {
            let rows = UInt64Array::from(first_rows);
            for (firsts, array) in self.firsts.iter_mut().zip(arrays) {
                firsts.push(take(array, &rows, None)?);
            }
        }
        Ok(groups)
    }

    #[inline]
    fn dense_group(&mut self, key: usize, next: u32) -> u32 {
        if self.dense.len() <= key {
            self.dense.resize((key + 1).next_power_of_two(), ABSENT);
        }
        if self.dense[key] == ABSENT {
            self.dense[key] = next;
        }
        self.dense[key]
    }

    fn encoded_group(&mut self, key: &[u8], next: u32) -> u32 {
        let Groups { by_bytes, encoded, hasher, .. } = self;
        let hash = hasher.hash_one(key);
        let entry = by_bytes.entry(
            hash,
            |entry| entry.0 == hash && encoded[entry.1.clone()] == *key,
            |entry| entry.0,
        );
        let group = entry.or_insert((hash, encoded.len()..encoded.len() + key.len(), next)).get().2;
        if group == next {
            encoded.extend_from_slice(key);
        }
        group
    }

    /// The value of key column `index` for each group, as its first row has it.
    pub fn keys(&self, index: usize, data_type: &DataType) -> Result<ArrayRef> {
        concatenate(self.firsts.get(index).map_or(&[], Vec::as_slice), data_type)
    }
}

#[inline]
fn word_key(column: &Column, storage: Storage, row: usize) -> Option<u64> {
    let word = column.get(row)?;
    if storage != Storage::Text {
        return Some(key_bits(storage, word));
    }
    let text = column.text(row);
    (text.len() < 8).then(|| text.iter().fold(1, |key, &byte| key << 8 | u64::from(byte)))
}

fn encode(columns: &[(Column, Storage)], row: usize, out: &mut Vec<u8>) {
    out.clear();
    for &(ref column, storage) in columns {
        out.push(column.valid.get(row).into());
        match column.get(row) {
            Some(_) if storage == Storage::Text => {
                let text = column.text(row);
                out.extend_from_slice(&(text.len() as u32).to_le_bytes());
                out.extend_from_slice(text);
            }
            Some(word) => out.extend_from_slice(&key_bits(storage, word).to_le_bytes()),
            None => {}
        }
    }
}
