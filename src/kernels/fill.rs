//! An output buffer that several threads fill, without being zeroed first.

use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

use crate::arrow::buffer::ScalarBuffer;
use crate::arrow::datatypes::ArrowNativeType;
use rayon::prelude::*;

use super::column::Word;
use super::isa::Isa;
use super::memory::{self, LINE};

pub struct Fill<T = Word> {
    /// Some padding, until it is finished.
    words: Vec<T>,
    len: usize,
    written: AtomicUsize,
}

/// A stretch of a [`Fill`], written from its start.
pub struct Part<'a, T = Word> {
    rest: &'a mut [MaybeUninit<T>],
    done: usize,
    streamed: bool,
    written: &'a AtomicUsize,
}

impl<T> Fill<T> {
    pub fn new(len: usize) -> Fill<T> {
        Fill { words: Vec::with_capacity(len), len, written: AtomicUsize::new(0) }
    }

    /// The whole buffer as one part, to be split.
    pub fn part(&mut self) -> Part<'_, T> {
        *self.written.get_mut() = 0;
        Part {
            rest: &mut self.words.spare_capacity_mut()[..self.len],
            done: 0,
            streamed: false,
            written: &self.written,
        }
    }

    /// # Panics
    /// If the parts were not all written to their ends.
    pub fn finish(mut self) -> Vec<T> {
        assert_eq!(*self.written.get_mut(), self.len, "an output buffer was left unfinished");
        // SAFETY: parts do not overlap and count each word that they write once, so all `len` are
        // initialised.
        unsafe { self.words.set_len(self.words.len() + self.len) };
        self.words
    }
}

impl<'a, T: Copy> Part<'a, T> {
    /// Splits off the next `len` words.
    pub fn split(&mut self, len: usize) -> Part<'a, T> {
        let (front, rest) = std::mem::take(&mut self.rest).split_at_mut(len);
        self.rest = rest;
        Part { rest: front, done: 0, streamed: false, written: self.written }
    }

    #[inline]
    fn advance(&mut self, len: usize) -> &mut [MaybeUninit<T>] {
        let (front, rest) = std::mem::take(&mut self.rest).split_at_mut(len);
        self.rest = rest;
        self.done += len;
        front
    }

    #[inline]
    pub fn push(&mut self, words: &[T]) {
        self.advance(words.len()).write_copy_of_slice(words);
    }

    /// Writes one value for each of `from`.
    #[inline(always)]
    pub fn extend<S>(&mut self, from: &[S], mut convert: impl FnMut(&S) -> T) {
        // Counted only afterwards, as `convert` may panic.
        let (front, rest) = std::mem::take(&mut self.rest).split_at_mut(from.len());
        front.iter_mut().zip(from).for_each(|(to, from)| _ = to.write(convert(from)));
        (self.rest, self.done) = (rest, self.done + from.len());
    }
}

impl<T> Drop for Part<'_, T> {
    fn drop(&mut self) {
        if self.streamed {
            memory::fence();
        }
        // Relaxed is enough: the borrow of the buffer ends only after the threads are joined.
        self.written.fetch_add(self.done, Ordering::Relaxed);
    }
}

impl Fill {
    /// A buffer in which word `at` starts a cache line.
    pub fn aligned(len: usize, at: usize) -> Fill {
        let mut words = Vec::<Word>::with_capacity(len + LINE);
        words.resize((words.as_ptr().addr() / 8 + at).wrapping_neg() % LINE, 0.0);
        Fill { words, len, written: AtomicUsize::new(0) }
    }

    /// [`Fill::finish`], without the padding.
    pub fn into_buffer(self) -> ScalarBuffer<Word> {
        let (padding, len) = (self.words.len(), self.len);
        let mut buffer = crate::arrow::buffer::Buffer::from_vec(self.finish());
        buffer.advance(8 * padding);
        debug_assert_eq!(buffer.len(), 8 * len);
        buffer.into()
    }
}

impl Part<'_> {
    /// [`Part::stream`] of any stretch.
    pub fn stream_unaligned(&mut self, isa: Isa, words: &[Word]) {
        let (head, rest) =
            words.split_at(self.rest.as_ptr().align_offset(8 * LINE).min(words.len()));
        let (lines, tail) = rest.split_at(rest.len() / LINE * LINE);
        self.push(head);
        self.stream(isa, lines, &[]);
        self.push(tail);
    }

    /// [`Part::push`], for a buffer too large for the cache. It prefetches what follows `inputs`.
    #[inline]
    pub fn stream(&mut self, isa: Isa, words: &[Word], inputs: &[&[Word]]) {
        self.streamed = true;
        // SAFETY: a part never goes back to these words, and has the fence when it gives them up.
        unsafe { memory::stream(isa, words, self.advance(words.len()), inputs) };
    }
}

/// A [`Fill`] whose length is not known beforehand. Any thread may take its next part.
pub struct SharedFill<T> {
    /// Empty until the end, and not touched until then: the parts lie in its spare room.
    values: Vec<T>,
    start: AtomicPtr<MaybeUninit<T>>,
    taken: AtomicUsize,
    written: AtomicUsize,
}

impl<T: Copy + Send> SharedFill<T> {
    /// Nothing if there is not so much memory.
    pub fn with_capacity(capacity: usize) -> Option<SharedFill<T>> {
        let mut values = Vec::<T>::new();
        values.try_reserve_exact(capacity).ok()?;
        let start = AtomicPtr::new(values.as_mut_ptr().cast());
        Some(SharedFill { values, start, taken: AtomicUsize::new(0), written: AtomicUsize::new(0) })
    }

    /// How many values have been given out.
    pub fn taken(&self) -> usize {
        self.taken.load(Ordering::Relaxed)
    }

    pub fn has_room_for(&self, len: usize) -> bool {
        len <= self.values.capacity() - self.taken()
    }

    /// The next `len` values, if they fit.
    pub fn take(&self, len: usize) -> Option<Part<'_, T>> {
        let end =
            |taken: usize| taken.checked_add(len).filter(|&end| end <= self.values.capacity());
        let at = self.taken.try_update(Ordering::Relaxed, Ordering::Relaxed, end).ok()?;
        // SAFETY: these values lie within the capacity, and `taken` only grows, so no other part
        // has them. The part borrows `self`, which keeps the vector as it is.
        let rest = unsafe {
            std::slice::from_raw_parts_mut(self.start.load(Ordering::Relaxed).add(at), len)
        };
        Some(Part { rest, done: 0, streamed: false, written: &self.written })
    }

    /// # Panics
    /// If the parts were not all written to their ends.
    pub fn finish(self) -> Vec<T> {
        Fill { words: self.values, len: self.taken.into_inner(), written: self.written }.finish()
    }
}

/// So many zeros, which the threads write, as they would then have to fetch them anyway.
pub fn zeroed<T: Default + Copy + Send + Sync>(len: usize) -> Vec<T> {
    const SHARE: usize = 1 << 16;
    match len {
        SHARE.. => rayon::iter::repeat_n(T::default(), len).with_min_len(SHARE).collect(),
        _ => vec![T::default(); len],
    }
}

/// The rest of a [`Part`], for generated code to write.
///
/// # Safety
/// The room must be valid for writes, and the caller's alone, for as long as `self` is borrowed.
/// Any bits must be a valid value.
pub unsafe trait Unwritten {
    /// Its start, the number of its values, and the size of each.
    fn room(&mut self) -> (*mut u8, usize, usize);

    /// # Safety
    /// So many values must have been written there, and be visible to other threads.
    unsafe fn assume_written(&mut self, len: usize);
}

// SAFETY: the room is a mutable slice that the part holds, of plain numbers.
unsafe impl<T: ArrowNativeType> Unwritten for Part<'_, T> {
    fn room(&mut self) -> (*mut u8, usize, usize) {
        (self.rest.as_mut_ptr().cast(), self.rest.len(), size_of::<T>())
    }

    unsafe fn assume_written(&mut self, len: usize) {
        self.advance(len);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_fill_their_own_parts() {
        let mut fill = Fill::<u32>::new(1000);
        let mut whole = fill.part();
        let parts: Vec<_> = (0..10).map(|_| whole.split(100)).collect();
        std::thread::scope(|scope| {
            for (mut part, number) in parts.into_iter().zip(0..) {
                scope.spawn(move || part.push(&[number; 100]));
            }
        });
        drop(whole);
        assert!(fill.finish().into_iter().eq((0..1000).map(|at| at / 100)));
    }

    #[test]
    fn threads_take_parts_until_the_room_is_used_up() {
        let fill = SharedFill::<u8>::with_capacity(7000).unwrap();
        std::thread::scope(|scope| {
            for number in 1..=4 {
                let fill = &fill;
                scope.spawn(move || {
                    std::iter::from_fn(|| fill.take(7)).for_each(|mut part| part.push(&[number; 7]))
                });
            }
        });
        let values = fill.finish();
        assert_eq!(values.len(), 7000);
        assert!(values.chunks(7).all(|part| (1..=4).contains(&part[0]) && part == [part[0]; 7]));
    }

    #[test]
    #[should_panic(expected = "left unfinished")]
    fn a_part_that_was_not_written_is_never_read() {
        let fill = SharedFill::<u8>::with_capacity(8).unwrap();
        fill.take(4).unwrap().push(&[1, 2]);
        fill.finish();
    }
}
