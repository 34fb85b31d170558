//! Running forms and windows: each takes the rows in order, and keeps a state for each group.

use std::collections::VecDeque;

use super::bits::Bits;
use super::column::{Builder, Column, Heap, int_of, int_word};
use super::op::Op;
use super::reduce::{greater, lesser, merge_moments};
use super::vectors;

pub trait Scan: Send {
    /// Takes the next rows, with the group of each if there are groups.
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column;
}

/// A kind of scan. Its parameter is a window length, a distance or a weight.
pub struct Scanner {
    pub name: &'static str,
    pub start: fn(parameter: f64) -> Box<dyn Scan>,
}

impl Scanner {
    /// The op that scans each lane's vector on its own. Its second argument is the parameter.
    pub fn of_vectors(&'static self) -> Op {
        Op::closure(format!("vector_{}", self.name), move |call, out| {
            vectors::rebuild(call, out, |lane, items, span, built| {
                let scanned = (self.start)(call.args[1].word(lane)).push(&items.slice(span), None);
                built.extend(&scanned, 0..scanned.len());
            })
        })
    }
}

impl PartialEq for Scanner {
    fn eq(&self, other: &Scanner) -> bool {
        self.name == other.name
    }
}

/// A scan of words, from its step.
struct Running<S, F> {
    states: Vec<S>,
    step: F,
}

fn running<S, F>(step: F) -> Box<dyn Scan>
where
    S: Default + Send + 'static,
    F: Fn(&mut S, Option<f64>) -> Option<f64> + Send + 'static,
{
    Box::new(Running { states: vec![S::default()], step })
}

#[inline]
fn state_of<S: Default>(states: &mut Vec<S>, group: u32) -> &mut S {
    if states.len() <= group as usize {
        states.resize_with(group as usize + 1, S::default);
    }
    &mut states[group as usize]
}

impl<S: Default + Send, F: Fn(&mut S, Option<f64>) -> Option<f64> + Send> Scan for Running<S, F> {
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        let mut valid = Bits::FULL;
        let mut keep = |row: usize, result: Option<f64>| {
            if result.is_none() {
                valid.set(row, false);
            }
            result.unwrap_or(0.0)
        };
        let rows = values.words().iter().enumerate();
        let value = |row: usize, word: f64| values.valid.get(row).then_some(word);
        let words = if let Some(groups) = groups {
            rows.map(|(row, &word)| keep(row, (self.step)(state_of(&mut self.states, groups[row]), value(row, word))))
                .collect()
        } else {
            // A local state stays in registers.
            let mut state = std::mem::take(&mut self.states[0]);
            let mut words = Vec::with_capacity(values.len());
            if values.valid.is_full() {
                words.extend(rows.map(|(row, &word)| keep(row, (self.step)(&mut state, Some(word)))));
            } else {
                words.extend(rows.map(|(row, &word)| keep(row, (self.step)(&mut state, value(row, word)))));
            }
            self.states[0] = state;
            words
        };
        Column::new(words, valid, Heap::None)
    }
}

type Text = Option<Box<[u8]>>;

/// A scan of texts, from its step.
struct RunningText<S, F>(Vec<S>, F);

impl<S: Default + Send, F: Fn(&mut S, Text) -> Text + Send> Scan for RunningText<S, F> {
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        let mut out = Builder::with_capacity(values.len());
        for row in 0..values.len() {
            let state = state_of(&mut self.0, groups.map_or(0, |groups| groups[row]));
            match self.1(state, values.get(row).map(|_| values.text(row).into())) {
                Some(text) => out.push_text(&text),
                None => out.push(None),
            }
        }
        out.finish()
    }
}

/// Null at a null, and carries on after it. So does a step that gives nothing.
#[inline]
fn accumulate(combine: impl Fn(f64, f64) -> Option<f64> + Send + 'static) -> Box<dyn Scan> {
    running(move |total: &mut Option<f64>, value| {
        let value = value?;
        *total = Some(total.map_or(Some(value), |total| combine(total, value))?);
        *total
    })
}

fn delay<T>(queue: &mut VecDeque<Option<T>>, value: Option<T>, rows: f64) -> Option<T> {
    queue.push_back(value);
    if queue.len() > rows as usize { queue.pop_front()? } else { None }
}

fn carry<T: Clone>(last: &mut Option<T>, value: Option<T>) -> Option<T> {
    if value.is_some() {
        *last = value;
    }
    last.clone()
}

/// A sliding window by van Herk's method. The rows come in blocks of the window's length, and a window is the end of
/// one block with the start of the next. Nothing is ever subtracted, so nothing drifts, and a value has no effect once
/// it has left.
struct Window<T> {
    /// Before `next`, the values of this block; from there on, the previous block from each position to its end.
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
    let rows = (rows as usize).max(1);
    running(move |window: &mut Window<T>, value| {
        let value = lift(value);
        let start = window.block_start.map_or(value, |start| join(start, value));
        match window.slots.get_mut(window.next) {
            Some(slot) => *slot = value,
            None => window.slots.push(value),
        }
        window.next += 1;
        if window.next < rows {
            window.block_start = Some(start);
            return finish(join(*window.slots.get(window.next)?, start));
        }
        let mut end = value;
        for slot in window.slots[..rows - 1].iter_mut().rev() {
            end = join(*slot, end);
            *slot = end;
        }
        (window.next, window.block_start) = (0, None);
        finish(start)
    })
}

fn rolling_total(rows: f64, finish: impl Fn(f64, f64) -> f64 + Send + 'static) -> Box<dyn Scan> {
    rolling(
        rows,
        |value| value.map_or((0.0, 0.0), |value| (value, 1.0)),
        |a, b| (a.0 + b.0, a.1 + b.1),
        move |(sum, count)| (count > 0.0).then(|| finish(sum, count)),
    )
}

fn rolling_extreme(rows: f64, pick: impl Fn(f64, f64) -> f64 + Send + 'static) -> Box<dyn Scan> {
    let join = move |a: Option<f64>, b: Option<f64>| a.zip(b).map(|(a, b)| pick(a, b)).or(a).or(b);
    rolling(rows, |value| value, join, |extreme| extreme)
}

fn int_min(a: f64, b: f64) -> f64 {
    int_word(int_of(a).min(int_of(b)))
}

fn int_max(a: f64, b: f64) -> f64 {
    int_word(int_of(a).max(int_of(b)))
}

macro_rules! scanners {
    ($($(#[$meta:meta])* $item:ident $name:literal $start:expr;)*) => {
        $($(#[$meta])* pub static $item: Scanner = Scanner { name: $name, start: $start };)*
    };
}

scanners! {
    /// The position of each row in its group, as a float.
    POSITION "position" |_| running(|count: &mut f64, _| Some(std::mem::replace(count, *count + 1.0)));
    SUM "cumsum" |_| running(|total: &mut f64, value| { *total += value?; Some(*total) });
    SUM_INT "cumsum_int" |_| accumulate(|a, b| int_of(a).checked_add(int_of(b)).map(int_word));
    PRODUCT "cumprod" |_| accumulate(|a, b| Some(a * b));
    MIN "cummin" |_| accumulate(|a, b| Some(lesser(a, b)));
    MAX "cummax" |_| accumulate(|a, b| Some(greater(a, b)));
    MIN_INT "cummin_int" |_| accumulate(|a, b| Some(int_min(a, b)));
    MAX_INT "cummax_int" |_| accumulate(|a, b| Some(int_max(a, b)));
    EWMA "ewma" |alpha| accumulate(move |mean, value| {
        Some(if alpha == 1.0 { value } else { alpha * value + (1.0 - alpha) * mean })
    });
    LAG "lag" |rows| match rows {
        1.0 => running(|last: &mut Option<f64>, value| std::mem::replace(last, value)),
        _ => running(move |queue, value| delay(queue, value, rows)),
    };
    LAG_TEXT "lag_text" |rows| Box::new(RunningText(Vec::new(), move |queue: &mut _, text| delay(queue, text, rows)));
    FILL "fill_forward" |_| running(carry);
    FILL_TEXT "fill_forward_text" |_| Box::new(RunningText(Vec::new(), carry));
    ROLLING_SUM "rolling_sum" |rows| rolling_total(rows, |sum, _| sum);
    ROLLING_AVG "rolling_avg" |rows| rolling_total(rows, |sum, count| sum / count);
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
    ROLLING_VARIANCE "rolling_variance" |rows| rolling(
        rows,
        |value| value.map_or([0.0; 3], |value| [1.0, value, value * 0.0]),
        |a, b| if b[0] == 0.0 { a } else { merge_moments(a, b) },
        |[count, _, squares]| (count > 1.0).then(|| squares / (count - 1.0)),
    );
}
