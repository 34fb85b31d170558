//! The cells of one column, in an index that lists all cells row by row.

use std::ops::Range;

use crate::kernels::isa::multiversion;
use crate::kernels::numbers::numerals::Spans;

/// Every so manyth offset.
#[derive(Clone, Copy)]
pub struct Strided<'a> {
    pub offsets: &'a [u32],
    pub first: usize,
    pub step: usize,
}

impl Strided<'_> {
    #[inline(always)]
    fn get(&self, row: usize) -> u32 {
        self.offsets[self.first + row * self.step]
    }

    fn has(&self, rows: usize) -> bool {
        let last = rows.saturating_sub(1).checked_mul(self.step);
        rows == 0 || last.is_some_and(|last| last < self.offsets.len().saturating_sub(self.first))
    }
}

#[derive(Clone, Copy)]
pub struct Cells<'a> {
    /// A cell starts `gap` bytes after these, or at its end if that comes first.
    pub starts: Strided<'a>,
    pub gap: u32,
    pub ends: Strided<'a>,
    pub rows: usize,
}

impl Cells<'_> {
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = Range<u32>> {
        (0..self.rows).map(move |row| {
            let end = self.ends.get(row);
            (self.starts.get(row) + self.gap).min(end)..end
        })
    }
}

impl Spans for Cells<'_> {
    #[inline(always)]
    fn fill(&mut self, starts: &mut [u32], lens: &mut [u32]) {
        let (count, Cells { starts: from, gap, ends: to, .. }) = (starts.len(), *self);
        assert!(from.has(count) && to.has(count) && lens.len() == count);
        for (row, (start, end)) in starts.iter_mut().zip(&mut *lens).enumerate() {
            // SAFETY: both have so many rows.
            unsafe {
                *start = *from.offsets.get_unchecked(from.first + row * from.step);
                *end = *to.offsets.get_unchecked(to.first + row * to.step);
            }
        }
        for (start, len) in starts.iter_mut().zip(lens) {
            *start = (*start + gap).min(*len);
            *len -= *start;
        }
        self.starts.first += count * from.step;
        self.ends.first += count * to.step;
        self.rows -= count;
    }
}

/// A test of a value that has no branches.
pub trait Predicate<T>: Fn(T) -> bool {}

impl<T, F: Fn(T) -> bool> Predicate<T> for F {}

multiversion! {
    /// The rows whose values pass the test, where most do not.
    pub fn rows_where<T: Copy, F: Predicate<T>>(values: &[T], test: F) -> Vec<usize> {
        let (mut rows, (blocks, rest)) = (Vec::new(), values.as_chunks::<64>());
        for (block, values) in blocks.iter().enumerate() {
            let bit = |lane: usize| u64::from(test(values[lane])) << lane;
            let mut bits = (0..64).fold(0, |bits, lane| bits | bit(lane));
            while bits != 0 {
                rows.push(64 * block + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
        rows.extend((values.len() - rest.len()..values.len()).filter(|&row| test(values[row])));
        rows
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::isa::Isa;

    #[test]
    fn cells_come_alike_in_blocks_and_one_by_one() {
        // The third row is short, and its second cell ends with its first.
        let offsets = [1, 4, 6, 9, 12, 12, 14, 20];
        let column = |first| Strided { offsets: &offsets, first, step: 2 };
        let mut cells = Cells { starts: column(0), gap: 1, ends: column(1), rows: 4 };
        assert_eq!(Vec::from_iter(cells.iter()), [2..4, 7..9, 12..12, 15..20]);
        let (mut starts, mut lens) = ([0; 4], [0; 4]);
        cells.fill(&mut starts[..3], &mut lens[..3]);
        cells.fill(&mut starts[3..], &mut lens[3..]);
        assert_eq!((starts, lens), ([2, 7, 12, 15], [2, 2, 0, 5]));
    }

    #[test]
    fn rows_are_found_in_whole_blocks_and_after_them() {
        let values = Vec::from_iter(0..200usize);
        for isa in Isa::available() {
            assert_eq!(rows_where(isa, &values, |value| value % 63 == 6), [6, 69, 132, 195]);
        }
    }
}
