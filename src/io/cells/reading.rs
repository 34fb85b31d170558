//! Turns one column of a grid into an Arrow array.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayBuilder, ArrayRef, AsArray, BinaryBuilder, BooleanArray, BooleanBufferBuilder,
    Date32Array, Decimal128Array, Float64Array, Int64Array, ListArray, StringArray,
};
use arrow::buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Float64Type, Int64Type, TimeUnit};

use super::grid::{Grid, Syntax};
use super::iso::Model;
use super::nested;
use super::texts::string_array;
use crate::error::{Error, Result, Warning, shell_word};
use crate::io::fault;
use crate::kernels::decimals::value::TENS;
use crate::kernels::delimited::cells::rows_where;
use crate::kernels::isa::Isa;
use crate::kernels::numbers::numerals::{INTEGER_BIAS, NOT_SHORT, read_decimals};
use crate::kernels::text::lanes::as_str;
use crate::kernels::time::calendar::NANOS_A_SECOND;
use crate::literals::date::{self, Moment, Order};
use crate::literals::number::{Mark, Numeral};
use crate::literals::words::{is_missing_word, read_boolean, spelled_boolean, trim};

/// The one way in which all cells of a column are read.
#[derive(Clone, Debug)]
pub struct Reading {
    pub name: String,
    pub column: usize,
    pub data_type: DataType,
    /// Whether other cells of the column fit the type, so that one which does not is a stray.
    pub is_usual_type: bool,
    pub mark: Mark,
    pub order: Order,
    pub date_format: Option<String>,
    /// The offset that all timestamps seen beforehand have.
    pub shared_offset: Option<i32>,
    /// The caller's own spellings of a missing value.
    pub nulls: Arc<[String]>,
}

pub struct Parsed {
    pub array: ArrayRef,
    /// The cells that are neither missing nor of the type. They are null in the array.
    pub unreadable: Option<BooleanBuffer>,
    /// The first row that lost digits, or that has an offset unlike the shared one.
    pub altered: Option<usize>,
}

pub fn is_listed(nulls: &[String], cell: &[u8]) -> bool {
    nulls.iter().any(|null| null.trim().as_bytes() == cell.trim_ascii())
}

/// The rows that have no value, and those among them that should have had one.
struct Gaps {
    len: usize,
    null: Option<BooleanBufferBuilder>,
    unreadable: Option<BooleanBufferBuilder>,
}

impl Gaps {
    fn mark(bits: &mut Option<BooleanBufferBuilder>, len: usize, row: usize) {
        let all_clear = || {
            let mut bits = BooleanBufferBuilder::new(len);
            bits.append_n(len, false);
            bits
        };
        bits.get_or_insert_with(all_clear).set_bit(row, true);
    }

    fn nulls(&mut self) -> Option<NullBuffer> {
        self.null.take().map(|mut null| NullBuffer::new(!&null.finish()))
    }
}

impl Reading {
    pub fn parse(&self, grid: &Grid) -> Result<Parsed> {
        let (mut gaps, mut altered) =
            (Gaps { len: grid.len(), null: None, unreadable: None }, None);
        let array: ArrayRef = match &self.data_type {
            DataType::Float64 => {
                let values = self.floats(grid, &mut gaps, &mut altered);
                Arc::new(Float64Array::new(values.into(), gaps.nulls()))
            }
            DataType::Int64 => {
                let values = self.integers(grid, &mut gaps);
                Arc::new(Int64Array::new(values.into(), gaps.nulls()))
            }
            &DataType::Decimal128(_, scale) => {
                let values = self.decimals(grid, scale as u8, &mut gaps, &mut altered);
                Arc::new(
                    Decimal128Array::new(values.into(), gaps.nulls())
                        .with_data_type(self.data_type.clone()),
                )
            }
            DataType::Boolean => {
                let values = BooleanBuffer::collect_bool(grid.len(), |row| {
                    let usual = spelled_boolean(grid.raw(row, self.column));
                    usual.filter(|_| self.nulls.is_empty()).unwrap_or_else(|| {
                        self.one(grid, row, &mut gaps, &mut |_, cell| read_boolean(cell))
                    })
                });
                Arc::new(BooleanArray::new(values, gaps.nulls()))
            }
            DataType::Date32 => {
                let values = self.moments(grid, &mut gaps, |_, moment| {
                    (moment.nanos.unwrap_or(0) == 0).then_some(moment.days)
                });
                Arc::new(Date32Array::new(values.into(), gaps.nulls()))
            }
            DataType::Timestamp(unit, zone) => {
                let a_second =
                    if *unit == TimeUnit::Nanosecond { NANOS_A_SECOND } else { 1_000_000 };
                let offset = zone.as_deref().and_then(date::read_offset).unwrap_or(0);
                let values = self.moments(grid, &mut gaps, |row, moment| {
                    let is_cut = moment
                        .nanos
                        .is_some_and(|nanos| a_second < NANOS_A_SECOND && nanos % 1_000 != 0);
                    if is_cut
                        || moment
                            .offset
                            .zip(self.shared_offset)
                            .is_some_and(|(own, shared)| own != shared)
                    {
                        altered.get_or_insert(row);
                    }
                    moment.ticks(a_second, offset)
                });
                cast(&Int64Array::new(values.into(), gaps.nulls()), &self.data_type)?
            }
            DataType::Utf8 => self.all_texts(grid)?,
            list if *list == nested::number_list(false) => nested::number_lists::<Float64Type>(
                self.each(grid, &mut gaps, |_, cell| nested::read_numbers(cell).map(Some)),
            ),
            list if *list == nested::number_list(true) => nested::number_lists::<Int64Type>(
                self.each(grid, &mut gaps, |_, cell| nested::read_numbers(cell).map(Some)),
            ),
            list if *list == nested::text_list() => {
                let (mut texts, mut spare) = (BinaryBuilder::new(), Vec::new());
                let mut ends = self.each(grid, &mut gaps, |_, cell| {
                    nested::read_texts(cell, &mut texts, &mut spare).then(|| texts.len() as i32)
                });
                ends.insert(0, 0);
                (1..ends.len()).for_each(|row| ends[row] = ends[row].max(ends[row - 1]));
                let (item, texts) = (
                    Field::new_list_field(DataType::Utf8, true),
                    StringArray::try_from_binary(texts.finish())?,
                );
                Arc::new(ListArray::try_new(
                    item.into(),
                    OffsetBuffer::new(ends.into()),
                    Arc::new(texts),
                    gaps.nulls(),
                )?)
            }
            other if grid.syntax == Syntax::Json => nested::decode_json(grid, self.column, other)?,
            other => {
                return Err(fault::data(format!(
                    "column `{}` cannot be read as {other}",
                    self.name
                )));
            }
        };
        Ok(Parsed { array, unreadable: gaps.unreadable.map(|mut bits| bits.finish()), altered })
    }

    /// As [`parse`](Self::parse), but fails at an unreadable cell in the rows to keep, since it
    /// would be lost.
    pub fn parse_all(&self, grid: &Grid, keep: Option<&BooleanBuffer>) -> Result<ArrayRef> {
        let parsed = self.parse(grid)?;
        match parsed.unreadable.and_then(|cells| {
            cells.set_indices().find(|&row| keep.is_none_or(|keep| keep.value(row)))
        }) {
            Some(row) => Err(self.unreadable(grid, row)),
            None => Ok(parsed.array),
        }
    }

    /// The cells that are plain decimals, and NaN for the others.
    fn plain_decimals(&self, grid: &Grid) -> Vec<f64> {
        let mut values = vec![f64::NAN; grid.len()];
        // In JSON and workbooks, a cell in quotes may have another mark than those without.
        if grid.syntax.is_csv() || self.mark == Mark::Point {
            let spans = grid.spans(self.column, self.column);
            read_decimals(Isa::best(), &grid.bytes, spans, self.mark.byte(), &mut values);
        }
        values
    }

    fn integers(&self, grid: &Grid, gaps: &mut Gaps) -> Vec<i64> {
        let mut read = |row, cell: &[u8]| {
            as_str(cell).parse().ok().or_else(|| self.numeral(grid, row, cell)?.integer())
        };
        let mut values =
            if self.nulls.is_empty() { grid.short_integers(self.column) } else { Vec::new() };
        let others = rows_where(Isa::best(), &values, |value| value == NOT_SHORT);
        if 2 * others.len() < values.len() {
            others.into_iter().for_each(|row| values[row] = self.one(grid, row, gaps, &mut read));
            return values;
        }
        let integer = |(row, plain): (usize, f64)| match plain as i64 {
            // With more digits, a float may hide a fraction.
            whole
                if whole as f64 == plain
                    && self.nulls.is_empty()
                    && grid.raw(row, self.column).len() <= 16 =>
            {
                whole
            }
            _ => self.one(grid, row, gaps, &mut read),
        };
        self.plain_decimals(grid).into_iter().enumerate().map(integer).collect()
    }

    fn decimals(
        &self,
        grid: &Grid,
        scale: u8,
        gaps: &mut Gaps,
        altered: &mut Option<usize>,
    ) -> Vec<i128> {
        let mut read = |row, cell: &[u8]| {
            let (digits, is_exact) = self.numeral(grid, row, cell)?.rounded(scale)?;
            if !is_exact {
                altered.get_or_insert(row);
            }
            Some(digits)
        };
        // Up to 15 digits, the float that a cell reads as tells them all.
        let factor = TENS[usize::from(scale.min(22))] as f64;
        let decimal =
            |(row, plain): (usize, f64)| match (plain * factor + 0.5f64.copysign(plain)) as i64 {
                digits
                    if digits.unsigned_abs() < 1e15 as u64
                        && digits as f64 / factor == plain
                        && scale <= 22
                        && self.nulls.is_empty()
                        && grid.raw(row, self.column).len() <= 15 =>
                {
                    digits.into()
                }
                _ => self.one(grid, row, gaps, &mut read),
            };
        self.plain_decimals(grid).into_iter().enumerate().map(decimal).collect()
    }

    fn floats(&self, grid: &Grid, gaps: &mut Gaps, altered: &mut Option<usize>) -> Vec<f64> {
        let mut read = |row: usize, cell: &[u8]| {
            if self.mark == Mark::Point
                && let Ok(value) = fast_float2::parse::<f64, _>(cell)
                && match cell.iter().rfind(|byte| !matches!(byte, b'0'..=b'9' | b'+' | b'-')) {
                    Some(b'.') => cell.len() <= 18,
                    Some(b'e' | b'E') => value.is_normal() && !cell.ends_with(b"0"),
                    _ => false,
                }
            {
                return Some(value);
            }
            let numeral = self.numeral(grid, row, cell)?;
            if altered.is_none() && numeral.loses_digits() {
                *altered = Some(row);
            }
            Some(numeral.float())
        };
        let mut values = self.plain_decimals(grid);
        for row in rows_where(Isa::best(), &values, f64::is_nan) {
            values[row] = self.one(grid, row, gaps, &mut read);
        }
        // A listed -999 also stands for -999.0.
        for null in self
            .nulls
            .iter()
            .filter_map(|null| Numeral::read(null.as_bytes(), self.mark))
            .map(|n| n.float())
        {
            let rows = values.iter().enumerate().filter(|&(_, &value)| value == null);
            rows.for_each(|(row, _)| Gaps::mark(&mut gaps.null, gaps.len, row));
        }
        values
    }

    fn moments<T: Default + Copy>(
        &self,
        grid: &Grid,
        gaps: &mut Gaps,
        mut convert: impl FnMut(usize, Moment) -> Option<T>,
    ) -> Vec<T> {
        let is_plain = self.nulls.is_empty() && self.date_format.is_none();
        let Some(model) = is_plain.then(|| Model::of(grid, self.column)).flatten() else {
            return self.each(grid, gaps, |row, cell| convert(row, self.moment(grid, row, cell)?));
        };
        let mut values = vec![T::default(); grid.len()];
        model.read_all(grid, self.column, |row, moment| {
            values[row] = moment.and_then(|moment| convert(row, moment)).unwrap_or_else(|| {
                let mut read = |row, cell: &[u8]| convert(row, self.moment(grid, row, cell)?);
                self.one(grid, row, gaps, &mut read)
            });
        });
        values
    }

    fn each<T: Default>(
        &self,
        grid: &Grid,
        gaps: &mut Gaps,
        mut read: impl FnMut(usize, &[u8]) -> Option<T>,
    ) -> Vec<T> {
        (0..grid.len()).map(|row| self.one(grid, row, gaps, &mut read)).collect()
    }

    #[inline(never)]
    fn one<T: Default>(
        &self,
        grid: &Grid,
        row: usize,
        gaps: &mut Gaps,
        read: &mut impl FnMut(usize, &[u8]) -> Option<T>,
    ) -> T {
        let text = grid.text(row, self.column).unwrap_or_default();
        let cell = trim(&text);
        let is_word = cell.last().is_none_or(|last| !last.is_ascii_digit());
        if !(is_word && (cell.is_empty() || is_missing_word(cell)) || is_listed(&self.nulls, cell))
        {
            match read(row, cell) {
                Some(value) => return value,
                None => Gaps::mark(&mut gaps.unreadable, gaps.len, row),
            }
        }
        Gaps::mark(&mut gaps.null, gaps.len, row);
        T::default()
    }

    fn all_texts(&self, grid: &Grid) -> Result<ArrayRef> {
        if self.nulls.is_empty() {
            return Ok(Arc::new(grid.texts(self.column)?));
        }
        self.texts(grid, 0..grid.len())
    }

    /// The texts of `rows`, and null in the others.
    fn texts(&self, grid: &Grid, rows: impl Iterator<Item = usize>) -> Result<ArrayRef> {
        self.texts_or(grid, rows, None)
    }

    #[inline]
    fn texts_or(
        &self,
        grid: &Grid,
        rows: impl Iterator<Item = usize>,
        empty: Option<&'static [u8]>,
    ) -> Result<ArrayRef> {
        let (mut bytes, mut offsets) = (Vec::new(), Vec::with_capacity(grid.len() + 1));
        let mut valid = vec![0u8; grid.len().div_ceil(8)];
        for row in rows {
            if let Some(text) = grid
                .text(row, self.column)
                .or(empty.map(Cow::from))
                .filter(|text| !is_listed(&self.nulls, text))
            {
                offsets.resize(row + 1, bytes.len() as i32);
                bytes.extend_from_slice(&text);
                valid[row / 8] |= 1 << (row % 8);
            }
        }
        offsets.resize(grid.len() + 1, bytes.len() as i32);
        let nulls = Some(NullBuffer::new(BooleanBuffer::new(valid.into(), 0, grid.len())))
            .filter(|nulls| nulls.null_count() > 0);
        Ok(Arc::new(string_array(offsets, bytes, nulls)?))
    }

    /// The texts of the cells that `floats` has no number for, and of those that may be codes, such
    /// as `007`.
    pub fn odd_texts(&self, grid: &Grid, floats: &Float64Array) -> Result<ArrayRef> {
        let starts_as_number =
            |row: usize| matches!(grid.raw(row, self.column), [b'1'..=b'9' | b'-', ..] | [b'0']);
        let is_odd = |&(row, &value): &(usize, &f64)| {
            let has_fraction = (value + INTEGER_BIAS) - INTEGER_BIAS != value;
            !(value.abs() < 1e15 && floats.is_valid(row) && (has_fraction || starts_as_number(row)))
        };
        let mut odd =
            floats.values().iter().enumerate().filter(is_odd).map(|cell| cell.0).peekable();
        if odd.peek().is_some() {
            self.texts(grid, odd)
        } else {
            Ok(Arc::new(StringArray::new_null(grid.len())))
        }
    }

    /// The cells as they are written, but zero without a sign.
    pub fn keys(&self, grid: &Grid) -> Result<ArrayRef> {
        let texts = self.all_texts(grid)?;
        let unsigned = |text: &str| {
            text.starts_with("-0") && text[1..].bytes().all(|byte| b"0.,".contains(&byte))
        };
        let cells = || texts.as_string::<i32>().iter();
        if !(self.is_usual_type && cells().flatten().any(unsigned)) {
            return Ok(texts);
        }
        Ok(Arc::new(StringArray::from_iter(
            cells().map(|text| text.map(|text| &text[usize::from(unsigned(text))..])),
        )))
    }

    /// Says what happened to a cell that was [altered](Parsed::altered).
    pub fn alteration(&self, grid: &Grid, row: usize) -> Warning {
        let (name, text) = (&self.name, grid.text(row, self.column).unwrap_or_default());
        let [as_integer, as_text] =
            ["int", "text"].map(|column_type| fault::type_flag(name, column_type));
        let has_moved = self.moment(grid, row, trim(&text)).is_some_and(|moment| {
            moment.offset.is_some()
                && self.shared_offset.is_some()
                && moment.offset != self.shared_offset
        });
        let change = match &self.data_type {
            DataType::Timestamp(_, Some(zone)) if has_moved => format!(
                "is moved to the offset of the first rows, {zone}; use {as_text} to keep it"
            ),
            DataType::Timestamp(..) => format!("is cut to microseconds; use {as_text} to keep it"),
            DataType::Decimal128(_, scale) => format!("is rounded to {scale} places"),
            _ => format!(
                "loses digits as a float; use --exact, {as_integer} or {as_text} to keep them"
            ),
        };
        Warning::new(
            format!(
                "{}: column `{name}` holds {}, which {change}",
                grid.place(row),
                fault::excerpt(&text)
            ),
            None,
        )
    }

    /// The cells that the format marks as text. In JSON an empty one stands for no value.
    pub fn marked_texts(&self, grid: &Grid) -> Result<ArrayRef> {
        let is_marked = |&row: &usize| {
            grid.is_string(row, self.column)
                && (grid.syntax == Syntax::Sheet || grid.raw(row, self.column) != b"\"\"")
        };
        self.texts_or(grid, (0..grid.len()).filter(is_marked), Some(b""))
    }

    /// Whether people spelled the cell, rather than the file's format.
    fn is_free_text(&self, grid: &Grid, row: usize) -> bool {
        grid.syntax.is_csv() || grid.is_string(row, self.column)
    }

    fn numeral(&self, grid: &Grid, row: usize, cell: &[u8]) -> Option<Numeral> {
        Numeral::read(cell, if self.is_free_text(grid, row) { self.mark } else { Mark::Point })
    }

    fn moment(&self, grid: &Grid, row: usize, cell: &[u8]) -> Option<Moment> {
        match &self.date_format {
            Some(format) if self.is_free_text(grid, row) => date::read_formatted(cell, format),
            Some(format) => {
                date::read_formatted(cell, format).or_else(|| date::read(cell, self.order))
            }
            None => date::read(cell, self.order),
        }
    }

    /// What to do about a cell that is no number, boolean or list.
    fn advice(&self, cell: &[u8]) -> String {
        const LONGEST_WORD: usize = 60;
        let text = String::from_utf8_lossy(cell);
        if [Order::DayFirst, Order::MonthFirst]
            .into_iter()
            .any(|order| date::read(cell, order).is_some())
        {
            "it is a date: add days to it, subtract another date, or take a part such as its year \
                or month"
                .into()
        } else if date::read_time(cell).is_some() {
            "it is a time of day: take its hour, compare it, or subtract another for a part of a \
                day"
            .into()
        } else if !self.is_usual_type {
            "the column's other cells are not either; check that the formula names the right column"
                .into()
        } else if cell.len() > LONGEST_WORD || text.contains(char::is_control) {
            "correct the cell, or use --on-error null to leave its row without a result".into()
        } else {
            let gap = if text.starts_with('-') { '=' } else { ' ' };
            format!("if it stands for a missing value, use --null{gap}{}", shell_word(&text))
        }
    }

    /// Says why a cell could not be read.
    pub fn unreadable(&self, grid: &Grid, row: usize) -> Error {
        let text: Cow<[u8]> = grid.text(row, self.column).unwrap_or_default();
        let (cell, name) = (trim(&text), &self.name);
        let is_number = |mark| Numeral::read(cell, mark).is_some();
        let is_date = |order| date::read(cell, order).is_some();
        let flag = |column_type| fault::type_flag(name, column_type);
        let (wanted, help) = match (&self.data_type, &self.date_format) {
            (DataType::Int64, _) if is_number(self.mark) => (
                "a 64-bit integer".into(),
                format!("to read the column as floats, use {}", flag("float")),
            ),
            (DataType::Decimal128(_, scale), _) if is_number(self.mark) => (
                format!("a decimal of up to 38 digits with {scale} places"),
                format!("to read the column as floats, use {}", flag("float")),
            ),
            (numeric, _) if numeric.is_numeric() && is_number(Mark::Comma) => (
                "a number with a decimal point".into(),
                "if the file has decimal commas, use --decimal-comma".into(),
            ),
            (numeric, _) if numeric.is_numeric() && is_number(Mark::Point) => (
                "a number with a decimal comma".into(),
                "one decimal mark must hold for the whole column".into(),
            ),
            (DataType::Date32 | DataType::Timestamp(..), Some(format)) => (
                format!("a date in the format {format}"),
                "check the format given with --type".into(),
            ),
            (DataType::Date32, _) if is_date(self.order) => (
                "a date without a time".into(),
                format!("to keep the times, use {}", flag("timestamp")),
            ),
            (DataType::Date32 | DataType::Timestamp(..), _) => {
                let wanted = match (is_date(Order::DayFirst), is_date(Order::MonthFirst)) {
                    (true, _) => "a date with the month first, like the others",
                    (_, true) => "a date with the day first, like the others",
                    _ => "a date",
                };
                let help = if cell.iter().take_while(|byte| byte.is_ascii_digit()).count() == 5 {
                    format!(
                        "if it is a spreadsheet's day number, its date is date(1899, 12, 30) + \
                         `{name}`"
                    )
                } else {
                    format!("to give the column's format, use {}", flag("date:%d/%m/%Y"))
                };
                (wanted.into(), help)
            }
            (data_type, _) => {
                let wanted = match data_type {
                    DataType::Boolean => "true or false",
                    list if *list == nested::text_list() => "an array",
                    DataType::List(_) => "a list of numbers",
                    _ => "a number",
                };
                (wanted.into(), self.advice(cell))
            }
        };
        let message =
            format!("column `{name}` holds {}, which is not {wanted}", fault::excerpt(&text));
        fault::on_line(grid.line(row), message).with_help(help).in_file(grid.file.as_ref())
    }
}
