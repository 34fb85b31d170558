//! Sliding windows, whose cost for each row does not grow with their length.

use std::cell::Cell;

use super::scan::{
    Bytes, Running, Scan, Scanner, Text, int_max, int_min, running, running_texts, scanners,
    state_of,
};
use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap, int_of, int_word};
use crate::kernels::groups::reduce::merge_moments;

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
fn rolling<T: Copy + Send + 'static>(
    rows: f64,
    lift: impl Fn(Option<f64>) -> T + Send + 'static,
    join: impl Fn(T, T) -> T + Send + 'static,
    finish: impl Fn(T) -> Option<f64> + Send + 'static,
) -> Box<dyn Scan> {
    running(step(rows, lift, join, finish))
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

/// A sum, and the number of values in it.
type Subtotal = (f64, f64);

/// Rolling sums or means, with a tighter loop for rows without groups or nulls.
struct RollingTotals<F, G> {
    general: Running<Window<Subtotal>, F>,
    rows: usize,
    finish: G,
}

fn rolling_total(
    rows: f64,
    finish: impl Fn(f64, f64) -> f64 + Copy + Send + 'static,
) -> Box<dyn Scan> {
    let step = step(
        rows,
        |value| value.map_or((0.0, 0.0), |value| (value, 1.0)),
        |a, b| (a.0 + b.0, a.1 + b.1),
        move |(sum, count)| (count > 0.0).then(|| finish(sum, count)),
    );
    Box::new(RollingTotals {
        general: Running { states: vec![Window::default()], step },
        rows: (rows as usize).max(1),
        finish,
    })
}

impl<F, G> Scan for RollingTotals<F, G>
where
    F: Fn(&mut Window<Subtotal>, Option<f64>) -> Option<f64> + Send,
    G: Fn(f64, f64) -> f64 + Send,
{
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        if groups.is_some() || !values.valid.is_full() {
            return self.general.push(values, groups);
        }
        let (values, window) = (values.words(), &mut self.general.states[0]);
        let (mut words, mut valid) = (Vec::with_capacity(values.len()), Bits::FULL);
        while let Some(&value) = values.get(words.len()) {
            let result = (self.general.step)(window, Some(value));
            valid.set(words.len(), result.is_some());
            words.push(result.unwrap_or(0.0));
            // Up to the last row of a block after the first, no step needs a test.
            let (Some(mut start), true) = (window.block_start, window.slots.len() == self.rows)
            else {
                continue;
            };
            let (slots, before) =
                (Cell::from_mut(&mut window.slots[window.next..]).as_slice_of_cells(), words.len());
            words.extend(values[before..].iter().zip(slots).zip(&slots[1..]).map(
                |((&value, slot), end)| {
                    slot.set((value, 1.0));
                    start = (start.0 + value, start.1 + 1.0);
                    (self.finish)(end.get().0 + start.0, end.get().1 + start.1)
                },
            ));
            (window.next, window.block_start) = (window.next + words.len() - before, Some(start));
        }
        Column::new(words, valid, Heap::None)
    }
}

/// Rolling means, where a window of equal values gives that value whatever their sum rounds to.
struct Means {
    means: Box<dyn Scan>,
    rows: usize,
    /// For each group: its last value, and the rows since one that differed.
    streaks: Vec<(f64, usize)>,
}

impl Means {
    fn new(rows: f64) -> Means {
        Means {
            means: rolling_total(rows, |sum, count| sum / count),
            rows: rows as usize,
            streaks: Vec::new(),
        }
    }
}

impl Scan for Means {
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        let mut means = self.means.push(values, groups);
        for (row, mean) in means.words_mut().iter_mut().enumerate() {
            let (last, streak) =
                state_of(&mut self.streaks, groups.map_or(0, |groups| groups[row]));
            match values.get(row) {
                Some(value) if value != *last => (*last, *streak) = (value, 1),
                _ => *streak += 1,
            }
            if *streak >= self.rows {
                *mean = *last;
            }
        }
        means
    }
}

fn rolling_text_extreme(rows: f64, pick: fn(Bytes, Bytes) -> Bytes) -> Box<dyn Scan> {
    running_texts(step(
        rows,
        |text| text,
        move |a: Text, b: Text| a.into_iter().chain(b).reduce(pick),
        |extreme| extreme,
    ))
}

fn rolling_extreme(rows: f64, pick: impl Fn(f64, f64) -> f64 + Send + 'static) -> Box<dyn Scan> {
    let join = move |a: Option<f64>, b: Option<f64>| a.zip(b).map(|(a, b)| pick(a, b)).or(a).or(b);
    rolling(rows, |value| value, join, |extreme| extreme)
}

scanners! {
    ROLLING_SUM "rolling_sum" |rows| rolling_total(rows, |sum, _| sum);
    ROLLING_AVG "rolling_avg" |rows| Box::new(Means::new(rows));
    /// Null where the sum does not fit.
    ROLLING_SUM_INT "rolling_sum_int" |rows| rolling(
        rows,
        |value| value.map(|value| i128::from(int_of(value))),
        |a, b| a.zip(b).map(|(a, b)| a + b).or(a).or(b),
        |sum| i64::try_from(sum?).ok().map(int_word),
    );
    /// Passes over NaN, as `f64::min` does: no other rule is the same however the window is split.
    ROLLING_MIN "rolling_min" |rows| rolling_extreme(rows, f64::min);
    ROLLING_MAX "rolling_max" |rows| rolling_extreme(rows, f64::max);
    ROLLING_MIN_INT "rolling_min_int" |rows| rolling_extreme(rows, int_min);
    ROLLING_MAX_INT "rolling_max_int" |rows| rolling_extreme(rows, int_max);
    ROLLING_MIN_TEXT "rolling_min_text" |rows| rolling_text_extreme(rows, Ord::min);
    ROLLING_MAX_TEXT "rolling_max_text" |rows| rolling_text_extreme(rows, Ord::max);
    ROLLING_VARIANCE "rolling_variance" |rows| rolling(
        rows,
        |value| value.map_or([0.0; 3], |value| [1.0, value, value * 0.0]),
        |a, b| if b[0] == 0.0 { a } else { merge_moments(a, b) },
        |[count, _, squares]| (count > 1.0).then(|| squares / (count - 1.0)),
    );
}
