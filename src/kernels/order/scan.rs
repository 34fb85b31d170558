//! Running forms: each takes the rows in order, and keeps a state for each group.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::{Column, ColumnBuilder, Heap, int_of, int_word};
use crate::kernels::configured::Configured;
use crate::kernels::groups::reduce::{greater, lesser};
use crate::kernels::vectors;
use std::hint::select_unpredictable;

pub trait Scan: Send {
    /// Takes the next rows, with the group of each if there are groups.
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column;

    /// The same for a window that has as many rows at each as `lengths` says. Other scans ignore
    /// them.
    fn push_within(&mut self, values: &Column, _lengths: &[f64], groups: Option<&[u32]>) -> Column {
        self.push(values, groups)
    }
}

/// A kind of scan. Its parameter is a window length, a distance or a weight.
pub struct Scanner {
    pub name: &'static str,
    pub lookback: Lookback,
    pub start: fn(parameter: f64) -> Box<dyn Scan>,
}

/// The earlier rows that a result depends on.
#[derive(Clone, Copy)]
pub enum Lookback {
    All,
    /// The rows of its own block and of the one before, where a block has as many as the parameter.
    Window,
    /// The same, of two columns.
    PairedWindow,
    /// It is the value that many rows before.
    Lag,
}

impl Scanner {
    /// The op that scans each lane's vector on its own. Its second argument is the parameter, and
    /// any third the lengths of its windows.
    pub fn of_vectors(&'static self) -> Configured {
        Configured::new(format!("vector_{}", self.name), self, |scanner, call, out| {
            vectors::rebuild(call, out, |lane, items, span, built| {
                let (mut scan, items) =
                    ((scanner.start)(call.args[1].word(lane)), items.slice(span));
                let scanned = match call
                    .args
                    .get(2)
                    .map(|lengths| &lengths.items().words()[lengths.span(lane)])
                {
                    Some(lengths) => scan.push_within(
                        &items.slice(0..lengths.len().min(items.len())),
                        lengths,
                        None,
                    ),
                    None => scan.push(&items, None),
                };
                built.extend(&scanned, 0..scanned.len());
            })
        })
    }
}

/// Each is a static, and is known by its address.
impl PartialEq for Scanner {
    fn eq(&self, other: &Scanner) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Hash for Scanner {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}

/// A scan of words, from its step.
pub struct Running<S, F> {
    pub states: Vec<S>,
    pub step: F,
}

pub fn running<S, F>(step: F) -> Box<dyn Scan>
where
    S: Default + Send + 'static,
    F: Fn(&mut S, Option<f64>) -> Option<f64> + Send + 'static,
{
    Box::new(Running { states: vec![S::default()], step })
}

#[inline]
pub fn state_of<S: Default>(states: &mut Vec<S>, group: u32) -> &mut S {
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
        let value = |row: usize, word: Word| values.valid.get(row).then_some(word);
        let words = if let Some(groups) = groups {
            state_of(&mut self.states, groups.iter().copied().fold(0, u32::max));
            let (states, step, mut words) =
                (&mut self.states[..], &self.step, vec![0.0; values.len()]);
            let is_full = values.valid.is_full();
            for (((row, &word), &group), out) in rows.zip(groups).zip(&mut words) {
                *out = keep(
                    row,
                    step(
                        &mut states[group as usize],
                        if is_full { Some(word) } else { value(row, word) },
                    ),
                );
            }
            words
        } else {
            // A local state stays in registers.
            let mut state = std::mem::take(&mut self.states[0]);
            let mut words = Vec::with_capacity(values.len());
            if values.valid.is_full() {
                words.extend(
                    rows.map(|(row, &word)| keep(row, (self.step)(&mut state, Some(word)))),
                );
            } else {
                words.extend(
                    rows.map(|(row, &word)| keep(row, (self.step)(&mut state, value(row, word)))),
                );
            }
            self.states[0] = state;
            words
        };
        Column::new(words, valid, Heap::None)
    }
}

pub type Bytes = Arc<[u8]>;
pub type Text = Option<Bytes>;

/// A scan of texts, from its step.
struct RunningText<S, F>(Vec<S>, F);

impl<S: Default + Send, F: Fn(&mut S, Text) -> Text + Send> Scan for RunningText<S, F> {
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        let mut out = ColumnBuilder::with_capacity(values.len());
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

/// A scan that is null at a null, and carries on after it. It visits only the values, as a test of
/// each row would often be mispredicted.
struct Skipping<S, F>(Running<S, F>);

fn skipping<S: Default + Send + 'static>(
    step: impl Fn(&mut S, f64) -> Option<f64> + Send + 'static,
) -> Box<dyn Scan> {
    Box::new(Skipping(Running {
        states: vec![S::default()],
        step: move |state: &mut S, value: Option<f64>| step(state, value?),
    }))
}

impl<S: Default + Send, F: Fn(&mut S, Option<f64>) -> Option<f64> + Send> Scan for Skipping<S, F> {
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        if values.valid.is_full() {
            return self.0.push(values, groups);
        }
        let (Running { states, step }, given) = (&mut self.0, values.words());
        let (mut words, mut valid) = (vec![0.0; given.len()], values.valid.clone());
        let mut visit = |state: &mut S, row: usize| match step(state, Some(given[row])) {
            Some(word) => words[row] = word,
            None => valid.set(row, false),
        };
        if let Some(groups) = groups {
            values.valid.each_set(given.len(), |row| visit(state_of(states, groups[row]), row));
        } else {
            let mut state = std::mem::take(&mut states[0]);
            values.valid.each_set(given.len(), |row| visit(&mut state, row));
            states[0] = state;
        }
        Column::new(words, valid, Heap::None)
    }
}

/// For each group, its last value if it has had one.
#[derive(Default)]
struct FillForward(Vec<Option<Word>>);

impl Scan for FillForward {
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        let (given, mut valid) = (values.words(), Bits::FULL);
        let mut fill = |last: &mut Option<Word>, row: usize| {
            let is_there = values.valid.get(row);
            if last.is_none() && !is_there {
                valid.set(row, false);
                return 0.0;
            }
            let before = last.unwrap_or(0.0).to_bits();
            *last.insert(Word::from_bits(select_unpredictable(
                is_there,
                given[row].to_bits(),
                before,
            )))
        };
        let words = if let Some(groups) = groups {
            groups
                .iter()
                .enumerate()
                .map(|(row, &group)| fill(state_of(&mut self.0, group), row))
                .collect()
        } else {
            let mut last = *state_of(&mut self.0, 0);
            let words = (0..given.len()).map(|row| fill(&mut last, row)).collect();
            self.0[0] = last;
            words
        };
        Column::new(words, valid, Heap::None)
    }
}

/// A step that gives nothing is null too.
#[inline]
fn accumulate(combine: impl Fn(f64, f64) -> Option<f64> + Send + 'static) -> Box<dyn Scan> {
    skipping(move |total: &mut Option<f64>, value| {
        *total = Some(total.map_or(Some(value), |total| combine(total, value))?);
        *total
    })
}

pub fn delay<T>(queue: &mut VecDeque<Option<T>>, value: Option<T>, rows: f64) -> Option<T> {
    queue.push_back(value);
    if queue.len() > rows as usize { queue.pop_front()? } else { None }
}

pub fn carry<T: Clone>(last: &mut Option<T>, value: Option<T>) -> Option<T> {
    if value.is_some() {
        *last = value;
    }
    last.clone()
}

pub fn running_texts<S: Default + Send + 'static>(
    step: impl Fn(&mut S, Text) -> Text + Send + 'static,
) -> Box<dyn Scan> {
    Box::new(RunningText(Vec::new(), step))
}

fn text_extreme(pick: fn(Bytes, Bytes) -> Bytes) -> Box<dyn Scan> {
    running_texts(move |kept: &mut Text, text| {
        let text = text?;
        *kept = Some(pick(kept.take().unwrap_or_else(|| text.clone()), text));
        kept.clone()
    })
}

pub fn int_min(a: f64, b: f64) -> f64 {
    int_word(int_of(a).min(int_of(b)))
}

pub fn int_max(a: f64, b: f64) -> f64 {
    int_word(int_of(a).max(int_of(b)))
}

macro_rules! scanners {
    ($($(#[$meta:meta])* $item:ident $name:literal $lookback:ident $start:expr;)*) => {
        $($(#[$meta])* pub static $item: Scanner = Scanner { name: $name,
            lookback: $crate::kernels::order::scan::Lookback::$lookback, start: $start };)*
    };
}
pub(crate) use scanners;

scanners! {
    /// The position of each row in its group, as a float.
    POSITION "position" All |_| running(|count: &mut f64,
        _| Some(std::mem::replace(count, *count + 1.0)));
    SUM "cumsum" All |_| skipping(|total: &mut f64, value| { *total += value; Some(*total) });
    SUM_INT "cumsum_int" All |_| accumulate(|a, b| int_of(a).checked_add(int_of(b)).map(int_word));
    PRODUCT "cumprod" All |_| accumulate(|a, b| Some(a * b));
    /// These two pass over NaN.
    MIN "cummin" All |_| accumulate(|a, b| Some(if a.is_nan() { b } else { lesser(a, b) }));
    MAX "cummax" All |_| accumulate(|a, b| Some(if a.is_nan() { b } else { greater(a, b) }));
    MIN_INT "cummin_int" All |_| accumulate(|a, b| Some(int_min(a, b)));
    MAX_INT "cummax_int" All |_| accumulate(|a, b| Some(int_max(a, b)));
    EWMA "ewma" All |alpha| accumulate(move |mean, value| {
        Some(if alpha == 1.0 { value } else { alpha * value + (1.0 - alpha) * mean })
    });
    MIN_TEXT "cummin_text" All |_| text_extreme(Ord::min);
    MAX_TEXT "cummax_text" All |_| text_extreme(Ord::max);
    LAG "lag" Lag |rows| match rows {
        1.0 => running(|(last, is_there): &mut (f64, bool), value| {
            let before = is_there.then_some(*last);
            (*last, *is_there) = (value.unwrap_or(0.0), value.is_some());
            before
        }),
        _ => running(move |queue, value| delay(queue, value, rows)),
    };
    LAG_TEXT "lag_text" Lag |rows| running_texts(move |queue, text| delay(queue, text, rows));
    FILL "fill_forward" All |_| Box::<FillForward>::default();
    FILL_TEXT "fill_forward_text" All |_| running_texts(carry);
}
