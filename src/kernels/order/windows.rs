//! Sliding windows, whose cost for each row does not grow with their length.

use std::convert::identity;

use super::scan::{
    Bytes, Running, Scan, Scanner, Text, int_max, int_min, running_texts, scanners, state_of,
};
use super::spans::with_spans;
use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::{Column, Heap, int_of, int_word};
use crate::kernels::groups::reduce::{
    comoments, correlation, greater, lesser, merge_comoments, merge_moments, variance,
};
use crate::kernels::isa::{Isa, multiversion};
use crate::kernels::memory::{LINE, prefetch};
use std::hint::select_unpredictable;

/// A sliding window by van Herk's method. The rows come in blocks of the window's length, and a
/// window is the end of one block with the start of the next. Nothing is ever subtracted, so
/// nothing drifts, and a value has no effect once it has left.
pub struct Window<T> {
    /// Before `next`, the values of this block; from there on, the previous block from each
    /// position to its end.
    slots: Vec<T>,
    next: usize,
    block_start: Option<T>,
}

impl<T> Default for Window<T> {
    fn default() -> Self {
        Window { slots: Vec::new(), next: 0, block_start: None }
    }
}

#[inline]
pub fn step<T: Clone, V>(
    rows: f64,
    lift: impl Fn(Option<V>) -> T,
    join: impl Fn(T, T) -> T,
    finish: impl Fn(T) -> Option<V>,
) -> impl Fn(&mut Window<T>, Option<V>) -> Option<V> {
    let rows = (rows as usize).max(1);
    #[inline(always)]
    move |window, value| {
        let value = lift(value);
        let start =
            window.block_start.take().map_or(value.clone(), |start| join(start, value.clone()));
        match window.slots.get_mut(window.next) {
            Some(slot) => *slot = value.clone(),
            None => window.slots.push(value.clone()),
        }
        window.next += 1;
        if window.next < rows {
            window.block_start = Some(start.clone());
            return finish(join(window.slots.get(window.next)?.clone(), start));
        }
        let mut end = value;
        for slot in window.slots[..rows - 1].iter_mut().rev() {
            end = join(slot.clone(), end);
            *slot = end.clone();
        }
        (window.next, window.block_start) = (0, None);
        finish(start)
    }
}

/// A scan of words in windows. It goes through whole blocks without a test, unless it has groups.
struct Rolling<T, S, L, J, F> {
    general: Running<Window<T>, S>,
    rows: usize,
    lift: L,
    join: J,
    finish: F,
}

fn rolling<T: Copy + Send + 'static>(
    rows: f64,
    lift: impl Fn(Option<f64>) -> T + Copy + Send + 'static,
    join: impl Fn(T, T) -> T + Copy + Send + 'static,
    finish: impl Fn(T) -> Option<f64> + Copy + Send + 'static,
) -> Box<dyn Scan> {
    let general = Running { states: vec![Window::default()], step: step(rows, lift, join, finish) };
    with_spans(
        Box::new(Rolling { general, rows: (rows as usize).max(1), lift, join, finish }),
        lift,
        join,
        finish,
    )
}

impl<T, S, L, J, F> Scan for Rolling<T, S, L, J, F>
where
    T: Copy + Send,
    S: Fn(&mut Window<T>, Option<f64>) -> Option<f64> + Send,
    L: Fn(Option<f64>) -> T + Send,
    J: Fn(T, T) -> T + Send,
    F: Fn(T) -> Option<f64> + Send,
{
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        if groups.is_some() {
            return self.general.push(values, groups);
        }
        let Rolling { general: Running { states, step }, rows, lift, join, finish } = self;
        let (words, shape) = (values.words(), [values.len(), *rows]);
        let step = |window: &mut _, row| step(window, values.get(row));
        if values.valid.is_full() {
            return by_blocks(
                &mut states[0],
                shape,
                step,
                |row| lift(Some(words[row])),
                &*join,
                &*finish,
            );
        }
        let lifted =
            |row| select_unpredictable(values.valid.get(row), lift(Some(words[row])), lift(None));
        by_blocks(&mut states[0], shape, step, lifted, &*join, &*finish)
    }
}

/// Takes `len` rows through a window of so many `rows`: whole blocks at once, and the others by
/// `step`.
#[inline(always)]
fn by_blocks<T: Copy>(
    window: &mut Window<T>,
    [len, rows]: [usize; 2],
    step: impl Fn(&mut Window<T>, usize) -> Option<f64>,
    lifted: impl Fn(usize) -> T,
    join: impl Fn(T, T) -> T,
    finish: impl Fn(T) -> Option<f64>,
) -> Column {
    let (mut words, mut valid, mut spare, mut row) = (vec![0.0; len], Bits::FULL, Vec::new(), 0);
    let mut word_of =
        |row: usize, result: Option<f64>| result.unwrap_or_else(|| null_at(&mut valid, row));
    while row < len {
        let is_whole = window.next == 0 && window.slots.len() == rows && len - row >= rows;
        if !is_whole {
            words[row] = word_of(row, step(window, row));
            row += 1;
            continue;
        }
        spare.resize(rows, window.slots[0]);
        let (ends, out) = ([&mut window.slots[..], &mut spare], &mut words[row..][..rows]);
        slide(
            |at| lifted(row + at),
            &join,
            ends,
            out,
            |at, whole| word_of(row + at, finish(whole)),
        );
        std::mem::swap(&mut window.slots, &mut spare);
        row += rows;
    }
    Column::new(words, valid, Heap::None)
}

/// Takes a whole block. One chain runs forwards for its results, and one backwards for the next's.
#[inline(always)]
fn slide<T: Copy>(
    value: impl Fn(usize) -> T,
    join: impl Fn(T, T) -> T,
    [ends, next_ends]: [&mut [T]; 2],
    out: &mut [Word],
    mut result: impl FnMut(usize, T) -> Word,
) {
    let last = out.len() - 1;
    let (ends, next_ends) = (&ends[..=last], &mut next_ends[..=last]);
    let (mut start, mut end) = (value(0), value(last));
    next_ends[last] = end;
    for at in 0..last {
        out[at] = result(at, join(ends[at + 1], start));
        (start, end) = (join(start, value(at + 1)), join(value(last - 1 - at), end));
        next_ends[last - 1 - at] = end;
    }
    out[last] = result(last, start);
}

#[cold]
fn null_at(valid: &mut Bits, row: usize) -> f64 {
    valid.set(row, false);
    0.0
}

/// With the greatest value and the negative of the least, as the mean of equal values is that value
/// whatever their sum rounds to.
fn rolling_mean(rows: f64) -> Box<dyn Scan> {
    const NONE: f64 = f64::NEG_INFINITY;
    rolling(
        rows,
        |value| value.map_or([0.0, 0.0, NONE, NONE], |value| [value, 1.0, value, -value]),
        |a, b| [a[0] + b[0], a[1] + b[1], greater(a[2], b[2]), greater(a[3], b[3])],
        |[sum, count, most, least]| {
            (count > 0.0).then(|| if most == -least && !sum.is_nan() { most } else { sum / count })
        },
    )
}

/// It passes over NaN: no other rule is the same however the window is split. Beside the extreme
/// goes the best that there has been of null, NaN and a number.
fn rolling_float_extreme<const MAX: bool>(rows: f64) -> Box<dyn Scan> {
    let signed = |value: f64| if MAX { value } else { -value };
    let lift = move |value: Option<f64>| match value {
        None => [f64::NEG_INFINITY, 0.0],
        Some(value) if value.is_nan() => {
            std::hint::cold_path();
            [f64::NEG_INFINITY, 1.0]
        }
        Some(value) => [signed(value), 2.0],
    };
    let finish = move |[extreme, best]: [f64; 2]| {
        if best > 1.0 {
            return Some(signed(extreme));
        }
        std::hint::cold_path();
        (best > 0.0).then_some(f64::NAN)
    };
    let general = rolling(rows, lift, |a, b| [greater(a[0], b[0]), greater(a[1], b[1])], finish);
    Box::new(Extremes::<MAX> { general, rows: (rows as usize).max(1) })
}

/// Takes long stretches of plain numbers in vectors, by widening the window fourfold until it is
/// long enough. Either way, the result is the first of the equal extremes.
struct Extremes<const MAX: bool> {
    general: Box<dyn Scan>,
    rows: usize,
}

impl<const MAX: bool> Scan for Extremes<MAX> {
    fn push_within(&mut self, values: &Column, lengths: &[f64], groups: Option<&[u32]>) -> Column {
        self.general.push_within(values, lengths, groups)
    }

    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        const AT_ONCE: usize = 1024;
        let (rows, words, isa) = (self.rows, values.words(), Isa::best());
        let is_plain = groups.is_none() && values.valid.is_full();
        if !is_plain || rows > AT_ONCE || words.len() < 4 * rows + 64 {
            return self.general.push(values, groups);
        }
        let mut results = Vec::with_capacity(words.len());
        results.resize(rows, 0.0);
        let [mut known, mut next] = [(); 2].map(|()| vec![0.0; AT_ONCE + rows]);
        while results.len() < words.len() {
            let all = &words[results.len() + 1 - rows..words.len().min(results.len() + AT_ONCE)];
            if has_nan(isa, all) {
                return self.general.push(values, None);
            }
            let mut ahead = (0..AT_ONCE).step_by(LINE);
            let (mut width, mut len) = (1, all.len());
            while width < rows {
                let from = if width == 1 { all } else { &known[..len] };
                let by = [0, 1, 2, 3].map(|step| (step * width).min(rows - width));
                extremes(isa, MAX, by.map(|by| &from[by..]), &mut next);
                ahead.by_ref().take(32).for_each(|at| prefetch(all, AT_ONCE + at));
                std::mem::swap(&mut known, &mut next);
                (width, len) = (width + by[3], len - by[3]);
            }
            results.extend_from_slice(if rows == 1 { all } else { &known[..len] });
        }
        let first = self.general.push(&values.slice(0..rows), None);
        self.general.push(&values.slice(words.len() - rows..words.len()), None);
        results[..rows].copy_from_slice(first.words());
        Column::new(results, first.valid, Heap::None)
    }
}

multiversion! {
    fn has_nan(words: &[Word]) -> bool {
        let in_line = |any, line: &[f64]| {
            (0..32).step_by(LINE).for_each(|at| prefetch(line, at));
            line.iter().fold(any, |any, word| any | u64::from(word.is_nan()))
        };
        words.chunks(32).fold(0, in_line) != 0
    }
}

multiversion! {
    fn extremes(is_max: bool, sides: [&[f64]; 4], out: &mut [f64]) {
        let [a, b, c, d] = sides;
        let lanes = out.iter_mut().zip(a.iter().zip(b).zip(c.iter().zip(d)));
        if is_max {
            for (out, ((&a, &b), (&c, &d))) in lanes {
                *out = greater(greater(a, b), greater(c, d));
            }
        } else {
            for (out, ((&a, &b), (&c, &d))) in lanes {
                *out = lesser(lesser(a, b), lesser(c, d));
            }
        }
    }
}

fn rolling_text_extreme(rows: f64, pick: fn(Bytes, Bytes) -> Bytes) -> Box<dyn Scan> {
    let join = move |a: Text, b: Text| a.into_iter().chain(b).reduce(pick);
    with_spans(running_texts(step(rows, identity, join, identity)), identity, join, identity)
}

fn rolling_extreme(
    rows: f64,
    pick: impl Fn(f64, f64) -> f64 + Copy + Send + 'static,
) -> Box<dyn Scan> {
    let join = move |a: Option<f64>, b: Option<f64>| a.zip(b).map(|(a, b)| pick(a, b)).or(a).or(b);
    rolling(rows, |value| value, join, |extreme| extreme)
}

fn rolling_variance<const OF_SAMPLE: bool>(rows: f64) -> Box<dyn Scan> {
    rolling(
        rows,
        |value| value.map_or([0.0; 3], |value| [1.0, value, value * 0.0]),
        |a, b| if b[0] == 0.0 { a } else { merge_moments(a, b) },
        |[count, _, squares]| variance::<OF_SAMPLE>(count, squares),
    )
}

struct Correlations {
    rows: f64,
    windows: Vec<Window<[f64; 6]>>,
}

impl Scan for Correlations {
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        self.push_within(values, values.words(), groups)
    }

    fn push_within(&mut self, values: &Column, others: &[f64], groups: Option<&[u32]>) -> Column {
        let lift = |pair: Option<[f64; 2]>| pair.map_or([0.0; 6], |[a, b]| comoments(a, b));
        let step = step(self.rows, lift, merge_comoments, |state| Some([correlation(state)?; 2]));
        let pair = |row: usize| values.get(row).map(|value| [value, others[row]]);
        let step = |window: &mut _, row| step(window, pair(row)).map(|result| result[0]);
        let Some(groups) = groups else {
            let (window, shape) =
                (state_of(&mut self.windows, 0), [values.len(), (self.rows as usize).max(1)]);
            return by_blocks(
                window,
                shape,
                step,
                |row| lift(pair(row)),
                merge_comoments,
                correlation,
            );
        };
        let mut valid = Bits::FULL;
        let result = |row: usize| {
            step(state_of(&mut self.windows, groups[row]), row)
                .unwrap_or_else(|| null_at(&mut valid, row))
        };
        let words = (0..values.len()).map(result).collect();
        Column::new(words, valid, Heap::None)
    }
}

scanners! {
    ROLLING_SUM "rolling_sum" Window |rows| rolling(
        rows,
        |value| value.map_or([0.0; 2], |value| [value, 1.0]),
        |a, b| [a[0] + b[0], a[1] + b[1]],
        |[sum, count]| (count > 0.0).then_some(sum),
    );
    ROLLING_AVG "rolling_avg" Window rolling_mean;
    /// Null where the sum does not fit.
    ROLLING_SUM_INT "rolling_sum_int" Window |rows| rolling(
        rows,
        |value| value.map(|value| i128::from(int_of(value))),
        |a, b| a.zip(b).map(|(a, b)| a + b).or(a).or(b),
        |sum| i64::try_from(sum?).ok().map(int_word),
    );

    ROLLING_MIN "rolling_min" Window rolling_float_extreme::<false>;
    ROLLING_MAX "rolling_max" Window rolling_float_extreme::<true>;
    ROLLING_MIN_INT "rolling_min_int" Window |rows| rolling_extreme(rows, int_min);
    ROLLING_MAX_INT "rolling_max_int" Window |rows| rolling_extreme(rows, int_max);
    ROLLING_MIN_TEXT "rolling_min_text" Window |rows| rolling_text_extreme(rows, Ord::min);
    ROLLING_MAX_TEXT "rolling_max_text" Window |rows| rolling_text_extreme(rows, Ord::max);
    ROLLING_VARIANCE "rolling_variance" Window rolling_variance::<true>;
    ROLLING_POPULATION_VARIANCE "rolling_variance_pop" Window rolling_variance::<false>;
    /// Its second column comes in place of the lengths. The first is null where that is.
    ROLLING_CORRELATION "rolling_corr" PairedWindow |rows| Box::new(Correlations { rows, windows: Vec::new() });
}
