//! Windows by time. One scan counts the rows that each row's span reaches, and another reduces that
//! many.

use std::marker::PhantomData;

use super::scan::{Bytes, Scan, Scanner, running, scanners, state_of};
use crate::kernels::column::Word;
use crate::kernels::column::{Column, ColumnBuilder, int_of};

#[derive(Default)]
struct Reached {
    /// The times of recent rows, each with how many rows came before it.
    times: Vec<(f64, u64)>,
    /// How many of them are out of reach.
    passed: usize,
    rows: u64,
}

/// Null at a time that is before the last. A row without a time is counted in, and has no value.
fn lengths(span: f64, between: impl Fn(f64, f64) -> f64 + Send + 'static) -> Box<dyn Scan> {
    running(move |Reached { times, passed, rows }: &mut Reached, time| {
        *rows += 1;
        if let Some(time) = time {
            times.last().is_none_or(|last| between(last.0, time) >= 0.0).then_some(())?;
            let is_passed = |earlier: &(f64, u64)| between(earlier.0, time) >= span;
            // Counting four at once spares a branch that cannot be predicted.
            let four = times.get(*passed..).and_then(<[_]>::first_chunk::<4>);
            let count =
                four.map(|four| four.iter().map(|earlier| usize::from(is_passed(earlier))).sum());
            *passed += match count {
                Some(count @ ..4) => count,
                _ => times[*passed..].iter().take_while(|earlier| is_passed(earlier)).count(),
            };
            if *passed > times.len() / 2 {
                times.drain(..std::mem::take(passed));
            }
            times.push((time, *rows - 1));
        }
        Some(times.get(*passed).map_or(1, |first| *rows - first.1) as i64 as f64)
    })
}

scanners! {
    LENGTHS "window_length" All |span| lengths(span, |from, to| to - from);
    LENGTHS_INT "window_length_int" All
        |span| lengths(span, |from, to| int_of(to).saturating_sub(int_of(from)) as f64);
}

/// What a scan takes from a column, and gives back.
pub trait ScanValue: Sized + 'static {
    fn read(column: &Column, row: usize) -> Option<Self>;
    fn write(value: Option<Self>, out: &mut ColumnBuilder);
}

impl ScanValue for f64 {
    fn read(column: &Column, row: usize) -> Option<f64> {
        column.get(row)
    }

    fn write(word: Option<Word>, out: &mut ColumnBuilder) {
        out.push(word);
    }
}

impl ScanValue for i128 {
    fn read(column: &Column, row: usize) -> Option<i128> {
        column.decimal(row)
    }

    fn write(digits: Option<i128>, out: &mut ColumnBuilder) {
        out.push_decimal(digits);
    }
}

impl ScanValue for Bytes {
    fn read(column: &Column, row: usize) -> Option<Bytes> {
        column.get(row).map(|_| column.text(row).into())
    }

    fn write(text: Option<Bytes>, out: &mut ColumnBuilder) {
        match text {
            Some(text) => out.push_text(&text),
            None => out.push(None),
        }
    }
}

/// A queue as two stacks, so that nothing is ever subtracted.
struct Queue<T> {
    /// The oldest value is last. Each is joined with all that are newer in this stack.
    older: Vec<T>,
    newer: Vec<T>,
    all_newer: Option<T>,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Queue { older: Vec::new(), newer: Vec::new(), all_newer: None }
    }
}

impl<T: Clone> Queue<T> {
    /// Adds a value, and joins the last `len`.
    #[inline]
    fn push(&mut self, value: T, len: usize, join: impl Fn(T, T) -> T) -> T {
        let mut newer = self.all_newer.take().map_or(value.clone(), |all| join(all, value.clone()));
        self.newer.push(value);
        if len >= self.newer.len() {
            self.older.truncate(len - self.newer.len());
            self.all_newer = Some(newer.clone());
            return self.older.last().map_or(newer.clone(), |older| join(older.clone(), newer));
        }
        self.older.clear();
        for value in self.newer.drain(..).rev().take(len.max(1)) {
            newer = if self.older.is_empty() { value } else { join(value, newer) };
            self.older.push(newer.clone());
        }
        newer
    }
}

struct WithSpans<V, T, L, J, F> {
    by_rows: Box<dyn Scan>,
    queues: Vec<Queue<T>>,
    steps: (L, J, F),
    value: PhantomData<fn(V)>,
}

/// Lets a window of a fixed number of rows be one by time as well.
pub fn with_spans<V: ScanValue, T: Clone + Send + 'static>(
    by_rows: Box<dyn Scan>,
    lift: impl Fn(Option<V>) -> T + Send + 'static,
    join: impl Fn(T, T) -> T + Send + 'static,
    finish: impl Fn(T) -> Option<V> + Send + 'static,
) -> Box<dyn Scan> {
    Box::new(WithSpans {
        by_rows,
        queues: Vec::new(),
        steps: (lift, join, finish),
        value: PhantomData,
    })
}

impl<V: ScanValue, T: Clone + Send, L, J, F> Scan for WithSpans<V, T, L, J, F>
where
    L: Fn(Option<V>) -> T + Send,
    J: Fn(T, T) -> T + Send,
    F: Fn(T) -> Option<V> + Send,
{
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        self.by_rows.push(values, groups)
    }

    fn push_within(&mut self, values: &Column, lengths: &[f64], groups: Option<&[u32]>) -> Column {
        let ((lift, join, finish), mut out) =
            (&self.steps, ColumnBuilder::with_capacity(values.len()));
        for (row, &len) in lengths.iter().enumerate().take(values.len()) {
            let queue = state_of(&mut self.queues, groups.map_or(0, |groups| groups[row]));
            V::write(
                finish(queue.push(lift(V::read(values, row)), len as u32 as usize, join)),
                &mut out,
            );
        }
        out.finish()
    }
}
