//! Makes one array of the texts of several threads, each part while it is still in the cache.
//!
//! A part's place is known once those before it have come. The room for all is a guess from the
//! first, and if that proves too little, the parts are joined at the end.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::arrow::array::{ArrayRef, StringArray};
use crate::arrow::buffer::{Buffer, NullBuffer, OffsetBuffer};

use super::packed::{self, CheckedTexts};
use crate::kernels::fill::{Part, SharedFill};

pub struct Joiner {
    len: usize,
    /// The parts that have no place yet, by their first rows. Places are given out under this lock.
    waiting: Mutex<BTreeMap<usize, CheckedTexts>>,
    /// Nothing if the first part shows that they are of no use.
    buffers: OnceLock<Option<Buffers>>,
}

struct Buffers {
    /// A zero, and where each text ends.
    ends: SharedFill<i32>,
    bytes: SharedFill<u8>,
}

impl Buffers {
    /// For `len` texts like those of `first`.
    fn guess(first: &CheckedTexts, len: usize) -> Option<Buffers> {
        let rows = Some(first.lengths().len()).filter(|rows| (1..len).contains(rows))?;
        let guess = (first.bytes().len() / rows + 1).checked_mul(len + len / 2)?;
        i32::try_from(guess).ok()?;
        let ends = SharedFill::with_capacity(len + 1)?;
        ends.take(1)?.push(&[0]);
        Some(Buffers { ends, bytes: SharedFill::with_capacity(guess)? })
    }
}

/// Some texts with their room, which no other thread is given.
struct Placed<'j> {
    texts: CheckedTexts,
    start: i32,
    ends: Part<'j, i32>,
    bytes: Part<'j, u8>,
}

impl Joiner {
    pub fn new(len: usize) -> Joiner {
        Joiner { len, waiting: Mutex::default(), buffers: OnceLock::new() }
    }

    /// Takes the texts from row `first` on. Threads should go through the rows in about their
    /// order.
    pub fn add(&self, first: usize, part: CheckedTexts) {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner).insert(first, part);
        while let Some(Placed { texts, mut start, mut ends, mut bytes }) = self.place_next() {
            bytes.push(texts.bytes());
            ends.extend(texts.lengths(), |&len| {
                start += len as i32;
                start
            });
        }
    }

    /// The next rows, if they have come and they fit.
    fn place_next(&self) -> Option<Placed<'_>> {
        let mut waiting = self.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        let placed_rows = self
            .buffers
            .get()
            .and_then(Option::as_ref)
            .map_or(0, |buffers| buffers.ends.taken() - 1);
        let next = waiting.first_entry().filter(|next| *next.key() == placed_rows)?;
        let Buffers { ends, bytes } =
            self.buffers.get_or_init(|| Buffers::guess(next.get(), self.len)).as_ref()?;
        let (rows, len, start) =
            (next.get().lengths().len(), next.get().bytes().len(), bytes.taken());
        let fits = ends.has_room_for(rows)
            && bytes.has_room_for(len)
            && i32::try_from(start + len).is_ok();
        fits.then_some(())?;
        Some(Placed {
            start: start as i32,
            ends: ends.take(rows)?,
            bytes: bytes.take(len)?,
            texts: next.remove(),
        })
    }

    /// As [`packed::array`], once all parts were added.
    pub fn finish(self, nulls: Option<NullBuffer>) -> ArrayRef {
        let waiting = self.waiting.into_inner().unwrap_or_else(PoisonError::into_inner);
        let (ends, mut bytes) = match self.buffers.into_inner().flatten() {
            Some(Buffers { ends, bytes }) => (ends.finish(), bytes.finish()),
            None => (vec![0], Vec::new()),
        };
        bytes.shrink_to_fit();
        let rows = ends.len() - 1;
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
    use crate::arrow::array::AsArray;

    use super::*;

    #[test]
    fn parts_of_any_size_are_joined_from_several_threads() {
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
            std::thread::scope(|scope| {
                for (first, part) in parts {
                    let joiner = &joiner;
                    scope.spawn(move || joiner.add(first, part));
                }
            });
            let joined = joiner.finish(None);
            joined.to_data().validate_full().unwrap();
            assert_eq!(joined.as_string::<i32>(), &StringArray::from(all));
        }
    }
}
