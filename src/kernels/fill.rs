//! An output buffer that several threads fill, without being zeroed first.

use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicUsize, Ordering};

pub struct Fill {
    words: Vec<f64>,
    len: usize,
    written: AtomicUsize,
}

/// A stretch of a [`Fill`], written from its start.
pub struct Part<'a> {
    rest: &'a mut [MaybeUninit<f64>],
    done: usize,
    written: &'a AtomicUsize,
}

impl Fill {
    pub fn new(len: usize) -> Fill {
        Fill { words: Vec::with_capacity(len), len, written: AtomicUsize::new(0) }
    }

    /// The whole buffer as one part, to be split.
    pub fn part(&mut self) -> Part<'_> {
        *self.written.get_mut() = 0;
        Part { rest: &mut self.words.spare_capacity_mut()[..self.len], done: 0, written: &self.written }
    }

    /// # Panics
    /// If the parts were not all written to their ends.
    pub fn finish(mut self) -> Vec<f64> {
        assert_eq!(*self.written.get_mut(), self.len, "an output buffer was left unfinished");
        // SAFETY: parts do not overlap and count each word that they write once, so all `len` are initialised.
        unsafe { self.words.set_len(self.len) };
        self.words
    }
}

impl<'a> Part<'a> {
    /// Splits off the next `len` words.
    pub fn split(&mut self, len: usize) -> Part<'a> {
        let (front, rest) = std::mem::take(&mut self.rest).split_at_mut(len);
        self.rest = rest;
        Part { rest: front, done: 0, written: self.written }
    }

    #[inline]
    pub fn push(&mut self, words: &[f64]) {
        let (front, rest) = std::mem::take(&mut self.rest).split_at_mut(words.len());
        front.write_copy_of_slice(words);
        self.rest = rest;
        self.done += words.len();
    }
}

impl Drop for Part<'_> {
    fn drop(&mut self) {
        // Relaxed is enough: the borrow of the buffer ends only after the threads are joined.
        self.written.fetch_add(self.done, Ordering::Relaxed);
    }
}
