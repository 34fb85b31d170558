//! `--summary`: a few figures and a histogram for each column, gathered in one pass and bounded
//! memory.

use std::sync::Arc;

use exprcol::arrow::array::{Array, ArrayRef, AsArray, Int64Array, RecordBatch, StringArray};
use exprcol::arrow::compute::cast;
use exprcol::arrow::datatypes::{DataType, FieldRef, Float64Type, Int64Type};
use exprcol::arrow::util::display::array_value_to_string;

use super::table::{self, ShownColumn};

const HEADINGS: [&str; 7] = ["column", "count", "missing", "min", "mean", "max", "histogram"];
const BARS: usize = 12;
const LEVELS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

#[derive(Default)]
pub struct Summary(Vec<Figures>);

struct Figures {
    field: FieldRef,
    count: u64,
    /// Null or NaN.
    missing: u64,
    sum: f64,
    extremes: Option<(f64, f64)>,
    /// Exact, for the types that are integers underneath.
    integer_extremes: Option<(i64, i64)>,
    text_extremes: Option<(String, String)>,
    histogram: Histogram,
}

impl Summary {
    pub fn add(&mut self, batch: &RecordBatch) -> exprcol::Result<()> {
        if self.0.is_empty() {
            self.0 = batch.schema().fields().iter().cloned().map(Figures::new).collect();
        }
        self.0.iter_mut().zip(batch.columns()).try_for_each(|(figures, array)| figures.add(array))
    }

    /// In two parts, if one would not fit in `width`.
    pub fn table(&self, decimals: Option<u8>, width: Option<usize>) -> String {
        let columns = self.columns(decimals, width.map_or(usize::MAX, |_| table::SHORT_TEXT));
        let part = |indices: [usize; 4]| {
            table::draw(indices.map(|index| columns[index].clone()).into(), width).0
        };
        match table::draw(columns.clone(), width) {
            (whole, false) => whole,
            (_, true) => part([0, 1, 2, 6]) + &part([0, 3, 4, 5]),
        }
    }

    fn columns(&self, decimals: Option<u8>, longest_text: usize) -> Vec<ShownColumn> {
        let rows: Vec<_> =
            self.0.iter().map(|figures| figures.row(decimals, longest_text)).collect();
        let column = |(index, heading): (usize, &str)| ShownColumn {
            texts: [heading.to_owned()]
                .into_iter()
                .chain(rows.iter().map(|row| row[index].clone()))
                .collect(),
            is_numeric: (1..6).contains(&index),
        };
        HEADINGS.into_iter().enumerate().map(column).collect()
    }

    /// The same cells, to be written in a format.
    pub fn batch(&self, decimals: Option<u8>) -> exprcol::Result<RecordBatch> {
        let arrays = self.columns(decimals, usize::MAX).into_iter().map(|column| {
            let texts: ArrayRef = Arc::new(StringArray::from_iter_values(&column.texts[1..]));
            let is_count = ["count", "missing"].contains(&column.texts[0].as_str());
            Ok((
                column.texts[0].clone(),
                if is_count { cast(&texts, &DataType::Int64)? } else { texts },
            ))
        });
        Ok(RecordBatch::try_from_iter(arrays.collect::<exprcol::Result<Vec<_>>>()?)?)
    }
}

fn widen<T: PartialOrd>(extremes: &mut Option<(T, T)>, low: Option<T>, high: Option<T>) {
    let (Some(low), Some(high)) = (low, high) else { return };
    *extremes = Some(match extremes.take() {
        Some((least, most)) => {
            (if low < least { low } else { least }, if high > most { high } else { most })
        }
        None => (low, high),
    });
}

impl Figures {
    fn new(field: FieldRef) -> Figures {
        let (extremes, integer_extremes, text_extremes, histogram) = Default::default();
        Figures {
            field,
            count: 0,
            missing: 0,
            sum: 0.0,
            extremes,
            integer_extremes,
            text_extremes,
            histogram,
        }
    }

    fn is_dated(&self) -> bool {
        matches!(
            self.field.data_type(),
            DataType::Date32 | DataType::Date64 | DataType::Timestamp(..)
        )
    }

    fn add(&mut self, array: &ArrayRef) -> exprcol::Result<()> {
        let data_type = array.data_type();
        let mut present = array.len() - array.logical_null_count();
        let mut numbers =
            (data_type.is_numeric() || *data_type == DataType::Boolean).then(|| array.clone());
        if data_type.is_signed_integer() || self.is_dated() {
            let integers =
                numbers.insert(cast(array, &DataType::Int64)?).as_primitive::<Int64Type>();
            widen(
                &mut self.integer_extremes,
                integers.iter().flatten().min(),
                integers.iter().flatten().max(),
            );
        }
        if let Some(numbers) = numbers {
            let floats = cast(&numbers, &DataType::Float64)?;
            let values: Vec<f64> = floats
                .as_primitive::<Float64Type>()
                .iter()
                .flatten()
                .filter(|v| !v.is_nan())
                .collect();
            present = values.len();
            self.sum += values.iter().sum::<f64>();
            widen(
                &mut self.extremes,
                values.iter().copied().reduce(f64::min),
                values.iter().copied().reduce(f64::max),
            );
            self.histogram.add(&values);
        } else if !data_type.is_nested()
            && let Ok(texts) = cast(array, &DataType::LargeUtf8)
        {
            let texts = texts.as_string::<i64>();
            widen(
                &mut self.text_extremes,
                texts.iter().flatten().min().map(Into::into),
                texts.iter().flatten().max().map(Into::into),
            );
        }
        self.count += present as u64;
        self.missing += (array.len() - present) as u64;
        Ok(())
    }

    fn row(&self, decimals: Option<u8>, longest_text: usize) -> [String; 7] {
        let mean = self.sum / self.count as f64;
        let [least, mean, most] =
            match (self.integer_extremes, self.extremes, self.text_extremes.clone()) {
                (Some((low, high)), _, _) if self.is_dated() => {
                    [low, mean.round() as i64, high].map(|at| self.date(at))
                }
                (Some((low, high)), _, _) => {
                    [low.to_string(), number(mean, decimals), high.to_string()]
                }
                (_, Some((low, high)), _) => [low, mean, high].map(|value| number(value, decimals)),
                (_, _, Some((low, high))) => [low, String::new(), high].map(|mut text| {
                    table::cut(&mut text, longest_text);
                    text
                }),
                _ => Default::default(),
            };
        let (count, missing) = (self.count.to_string(), self.missing.to_string());
        [self.field.name().clone(), count, missing, least, mean, most, self.histogram.draw()]
    }

    fn date(&self, count: i64) -> String {
        let (data_type, suffix) = match self.field.data_type() {
            DataType::Timestamp(unit, Some(_)) => (DataType::Timestamp(*unit, None), "Z"),
            other => (other.clone(), ""),
        };
        let text = cast(&Int64Array::from(vec![count]), &data_type)
            .and_then(|date| array_value_to_string(&date, 0));
        text.map_or_else(|_| count.to_string(), |text| text + suffix)
    }
}

/// Six significant digits, without rounding the whole part, unless `decimals` are given.
pub fn number(value: f64, decimals: Option<u8>) -> String {
    let rounded = format!("{value:.5e}").parse().unwrap_or(value);
    match (decimals, value.abs()) {
        (Some(places), _) => format!("{value:.*}", usize::from(places)),
        (_, 1e5..1e15) => format!("{value:.0}"),
        (_, 0.0 | 1e-5..1e5) => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// Counts in bins whose width is a power of two, so that they merge exactly when the range grows.
#[derive(Default)]
struct Histogram {
    range: Option<(f64, f64)>,
    width: f64,
    /// The first bin's lower edge, in widths.
    first: f64,
    counts: Vec<u64>,
}

impl Histogram {
    const BINS: f64 = 4096.0;

    fn add(&mut self, values: &[f64]) {
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        widen(&mut self.range, finite().reduce(f64::min), finite().reduce(f64::max));
        let Some((low, high)) = self.range else { return };
        let finest =
            (high / Self::BINS - low / Self::BINS).max(low.abs().max(high.abs()) * f64::EPSILON);
        let width = finest.max(f64::MIN_POSITIVE).log2().ceil().exp2();
        let first = (low / width).floor();
        let mut counts = vec![0; ((high / width).floor() - first) as usize + 1];
        let last = counts.len() - 1;
        let edges = (0..)
            .map(|bin| (self.first + f64::from(bin)) * self.width)
            .zip(self.counts.iter().copied());
        for (value, count) in edges.chain(finite().map(|value| (value, 1))) {
            counts[(((value / width).floor() - first) as usize).min(last)] += count;
        }
        (self.width, self.first, self.counts) = (width, first, counts);
    }

    fn draw(&self) -> String {
        let Some((low, high)) = self.range else { return String::new() };
        let mut bars = vec![0; if low == high { 1 } else { BARS }];
        let last = bars.len() - 1;
        for (bin, count) in self.counts.iter().enumerate() {
            let share = (bin as f64 + 0.5) / self.counts.len() as f64;
            bars[((share * BARS as f64) as usize).min(last)] += count;
        }
        let tallest = bars.iter().copied().max().unwrap_or(1);
        let level = |count: u64| {
            if count == 0 { ' ' } else { LEVELS[((count * 8 - 1) / tallest) as usize] }
        };
        bars.into_iter().map(level).collect()
    }
}
