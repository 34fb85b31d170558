//! The numbers of a range in order, for ranks and percentiles.
//!
//! A range that is the same in every row is sorted once. For one that moves, a wavelet matrix over
//! the whole column finds the n-th number of any rows, or counts those below a limit, in a step for
//! each bit of the row count.

use std::ops::Range;

use rayon::slice::ParallelSliceMut;

use super::lanes::{Args, List, Slot};
use super::lists::build_each;
use super::value::{Answer, Code, is_error};
use crate::kernels::bits::{Mask, TILE};
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;

fn build_from_list(call: &Call, out: &mut Tile, build: fn(List) -> Vec<f64>) -> Outcome {
    build_each(call, out, |lane| {
        build(Args { tiles: call.args, slots: &[Slot::Word(0)], lane }.list(0))
    })
}

/// `(words)`: the numbers in ascending order, or only the first error.
pub static SORTED: Kernel = Kernel::new(
    "sheet_sorted",
    Form::General(|call, out| {
        build_from_list(call, out, |list| {
            let mut numbers = list.numbers().unwrap_or_else(|code| vec![code.word()]);
            numbers.par_sort_unstable_by(f64::total_cmp);
            numbers
        })
    }),
);

/// `(sorted, limit)`: how many numbers are below the limit.
pub static COUNT_BELOW: Kernel = Kernel::new(
    "sheet_count_below",
    Form::General(|call, out| {
        let (vectors, limits) = (call.args[0], call.args[1].words(call.len));
        let numbers = vectors.items().words();
        let mut spans = [(0, 0); TILE];
        let spans = &mut spans[..call.len];
        (0..call.len)
            .map(|lane| vectors.span(lane))
            .zip(&mut *spans)
            .for_each(|(from, to)| *to = (from.start, from.len()));
        // All lanes take each step together, so that their cache misses overlap.
        for _ in 0..spans.iter().map(|span| usize::BITS - span.1.leading_zeros()).max().unwrap_or(0)
        {
            for ((start, len), &limit) in
                spans.iter_mut().zip(limits).filter(|(span, _)| span.1 > 0)
            {
                let half = *len / 2;
                *start +=
                    std::hint::select_unpredictable(numbers[*start + half] < limit, *len - half, 0);
                *len = half;
            }
        }
        call.words_in(Mask::ALL, out, |lane| {
            Some((spans[lane].0 - vectors.span(lane).start) as f64)
        })
    }),
);

/// `(words)`: the counts of cells, numbers and errors; the numbers in order; the row and the word
/// of each error; and the levels. A level has a word for each 32 rows: the ones before them, and
/// their bits.
pub static RANKED: Kernel =
    Kernel::new("sheet_ranked", Form::General(|call, out| build_from_list(call, out, ranked)));

fn ranked(list: List) -> Vec<f64> {
    let words = || (0..list.len()).filter_map(|row| Some((list.word(row)?, row)));
    let mut numbers: Vec<_> = words().filter(|(word, _)| word.is_finite()).collect();
    let errors: Vec<_> = words().filter(|(word, _)| is_error(*word)).collect();
    numbers.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut ranks = vec![numbers.len() as u32; list.len()];
    numbers.iter().zip(0..).for_each(|(&(_, row), rank)| ranks[row] = rank);
    let mut built = [list.len(), numbers.len(), errors.len()].map(|count| count as f64).to_vec();
    built.extend(numbers.iter().map(|number| number.0));
    built.extend(errors.iter().flat_map(|&(word, row)| [row as f64, word]));
    for bit in (0..level_count(numbers.len())).rev() {
        let mut ones = 0;
        for start in (0..=ranks.len()).step_by(32) {
            let block = ranks[start..].iter().take(32).zip(0..);
            let bits = block.fold(0u32, |bits, (rank, at)| bits | (rank >> bit & 1) << at);
            built.push(f64::from_bits(ones << 32 | u64::from(bits)));
            ones += u64::from(bits.count_ones());
        }
        let (low, high): (Vec<u32>, Vec<u32>) =
            ranks.iter().partition(|&rank| rank >> bit & 1 == 0);
        ranks = [low, high].concat();
    }
    built
}

fn level_count(numbers: usize) -> u32 {
    usize::BITS - numbers.leading_zeros()
}

pub struct Sorted<'a> {
    /// Those of the whole column.
    numbers: &'a [f64],
    part: Option<Segment<'a>>,
    pub len: usize,
}

struct Segment<'a> {
    levels: &'a [f64],
    cells: usize,
    rows: Range<usize>,
}

impl Segment<'_> {
    /// Goes down the levels. `takes_ones` is given the bit and how many of the rows that are left
    /// have a zero there.
    fn descend(&self, mut takes_ones: impl FnMut(usize, usize) -> bool) {
        let (levels, mut rows) = (self.levels.chunks(self.cells / 32 + 1), self.rows.clone());
        for (bit, level) in (0..levels.len()).rev().zip(levels) {
            let ones = |row: usize| {
                let block = level[row / 32].to_bits();
                (block >> 32) as usize + (block & ((1 << (row % 32)) - 1)).count_ones() as usize
            };
            let (before, through, zeros) =
                (ones(rows.start), ones(rows.end), self.cells - ones(self.cells));
            rows = match takes_ones(bit, rows.len() - (through - before)) {
                true => zeros + before..zeros + through,
                false => rows.start - before..rows.end - through,
            };
        }
    }
}

impl<'a> Sorted<'a> {
    /// From [`SORTED`].
    pub fn of_all(numbers: &'a [f64]) -> Answer<Sorted<'a>> {
        match *numbers {
            [word] if !word.is_finite() => Err(Code::of(word)),
            _ => Ok(Sorted { numbers, part: None, len: numbers.len() }),
        }
    }

    /// From [`RANKED`].
    pub fn of_rows(ranked: &'a [f64], [start, end]: [usize; 2]) -> Answer<Sorted<'a>> {
        let (counts, rest) = ranked.split_first_chunk::<3>().ok_or(Code::Reference)?;
        let [cells, numbers, errors] = counts.map(|count| count as usize);
        let (numbers, rest) = rest.split_at(numbers);
        let (errors, levels) = rest.split_at(2 * errors);
        let errors = errors.as_chunks::<2>().0;
        let next_error = errors.get(errors.partition_point(|error| (error[0] as usize) < start));
        if let Some(error) = next_error.filter(|error| (error[0] as usize) < end) {
            return Err(Code::of(error[1]));
        }
        let part = Some(Segment { levels, cells, rows: start.min(end).min(cells)..end.min(cells) });
        let sorted = Sorted { numbers, part, len: 0 };
        Ok(Sorted { len: sorted.ranked_below(numbers.len()), ..sorted })
    }

    fn ranked_below(&self, rank: usize) -> usize {
        let Some(part) = &self.part else { return rank };
        let mut count = 0;
        part.descend(|bit, zeros| {
            count += zeros * (rank >> bit & 1);
            rank >> bit & 1 == 1
        });
        count
    }

    pub fn below(&self, limit: f64) -> usize {
        self.ranked_below(self.numbers.partition_point(|&number| number < limit))
    }

    pub fn at_most(&self, limit: f64) -> usize {
        self.below(limit.next_up())
    }

    /// From 0. Outside the numbers it is `#NUM!`.
    pub fn nth(&self, place: f64) -> Answer {
        Code::Number.unless(place >= 0.0 && place < self.len as f64)?;
        let (mut left, mut rank) = (place as usize, 0);
        let Some(part) = &self.part else { return Ok(self.numbers[left]) };
        part.descend(|bit, zeros| {
            let is_one = left >= zeros;
            (left, rank) = if is_one { (left - zeros, rank | 1 << bit) } else { (left, rank) };
            is_one
        });
        Ok(self.numbers[rank])
    }

    /// Between two numbers for a place with a fraction.
    pub fn interpolated(&self, place: f64) -> Answer {
        let place = super::rounding::snapped(place);
        let low = self.nth(place.floor())?;
        Ok(low + (self.nth(place.ceil())? - low) * place.fract())
    }
}

impl<'a> Args<'a> {
    pub fn sorted(&self, index: usize) -> Answer<Sorted<'a>> {
        let words = self.list(index).raw();
        match self.slots[index] {
            Slot::Ranked(at) => Sorted::of_rows(
                words,
                [1, 2].map(|next| self.tiles[at + next].word(self.lane) as usize),
            ),
            _ => Sorted::of_all(words),
        }
    }
}
