//! Makes one array of the texts of several threads, each part while it is still in the cache.
//!
//! A part's place is known once those before it have come. The room for all is a guess from the
//! first, and if that proves too little, the parts are joined at the end.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{ArrayRef, StringArray};
use arrow::buffer::{Buffer, NullBuffer, OffsetBuffer};

use super::packed::{self, CheckedTexts};

pub struct Joiner {
    len: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// By their first rows.
    waiting: BTreeMap<usize, CheckedTexts>,
    /// The rows and the bytes that have their places.
    rows: usize,
    total: usize,
    /// These are empty until the end. Places lie in their spare room, which never moves.
    ends: Vec<i32>,
    bytes: Vec<u8>,
}

/// Room for one part, which no other thread is given.
struct Place {
    part: CheckedTexts,
    start: usize,
    ends: *mut i32,
    bytes: *mut u8,
}

impl State {
    /// For the next of `len` rows, if they have come and they fit.
    fn next_place(&mut self, len: usize) -> Option<Place> {
        let next = self.waiting.first_entry().filter(|next| *next.key() == self.rows)?;
        let (rows, bytes) = (next.get().lengths().len(), next.get().bytes().len());
        if self.ends.capacity() == 0 && (1..len).contains(&rows) {
            let guess = (bytes / rows + 1).checked_mul(len + len / 2)?;
            i32::try_from(guess).ok()?;
            self.bytes.try_reserve_exact(guess).ok()?;
            self.ends.reserve_exact(len + 1);
        }
        let (start, room) = (self.total, self.bytes.capacity().min(i32::MAX as usize));
        (self.rows + rows < self.ends.capacity() && start + bytes <= room).then_some(())?;
        let place = Place {
            part: next.remove(),
            start,
            ends: self.ends.as_mut_ptr().wrapping_add(1 + self.rows),
            bytes: self.bytes.as_mut_ptr().wrapping_add(start),
        };
        (self.rows, self.total) = (self.rows + rows, start + bytes);
        Some(place)
    }
}

impl Joiner {
    pub fn new(len: usize) -> Joiner {
        Joiner { len, state: Mutex::default() }
    }

    /// Takes the texts from row `first` on. Threads should go through the rows in about their
    /// order.
    pub fn add(&self, first: usize, part: CheckedTexts) {
        let lock = || self.state.lock().unwrap_or_else(PoisonError::into_inner);
        lock().waiting.insert(first, part);
        while let Some(Place { part, mut start, ends, bytes }) = { lock().next_place(self.len) } {
            // SAFETY: a place is within the room of both buffers, and is given out once.
            unsafe { bytes.copy_from_nonoverlapping(part.bytes().as_ptr(), part.bytes().len()) };
            for (row, &len) in part.lengths().iter().enumerate() {
                start += len as usize;
                // SAFETY: likewise.
                unsafe { ends.add(row).write(start as i32) };
            }
        }
    }

    /// As [`packed::array`], once all parts were added.
    pub fn finish(self, nulls: Option<NullBuffer>) -> ArrayRef {
        let State { waiting, rows, total, mut ends, mut bytes } =
            self.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        ends.push(0);
        // SAFETY: the places adjoin, and each was filled before its `add` returned.
        unsafe {
            ends.set_len(1 + rows);
            bytes.set_len(total);
        }
        bytes.shrink_to_fit();
        assert!(!waiting.is_empty() || nulls.as_ref().is_none_or(|nulls| nulls.len() == rows));
        // SAFETY: the ends are running sums of the lengths of checked texts, and any nulls are as
        // many.
        let array = |nulls| unsafe {
            let ends = OffsetBuffer::new_unchecked(ends.into());
            StringArray::new_unchecked(ends, Buffer::from_vec(bytes), nulls)
        };
        if waiting.is_empty() {
            return Arc::new(array(nulls));
        }
        let placed = (rows > 0).then(|| CheckedTexts::from(array(None)));
        packed::array(placed.into_iter().chain(waiting.into_values()).collect(), nulls)
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::AsArray;

    use super::*;

    #[test]
    fn parts_are_joined_in_any_order_and_of_any_size() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let (mut parts, mut all) = (Vec::new(), Vec::new());
            for _ in 0..random.usize(1..6) {
                let longest = random.usize(1..12);
                let own: Vec<_> =
                    (0..random.usize(1..9)).map(|_| "é".repeat(random.usize(..longest))).collect();
                parts.push((all.len(), CheckedTexts::from(StringArray::from(own.clone()))));
                all.extend(own);
            }
            random.shuffle(&mut parts);
            let joiner = Joiner::new(all.len());
            parts.into_iter().for_each(|(first, part)| joiner.add(first, part));
            let joined = joiner.finish(None);
            joined.to_data().validate_full().unwrap();
            assert_eq!(joined.as_string::<i32>(), &StringArray::from(all));
        }
    }
}
