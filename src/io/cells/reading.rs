//! Turns one column of a grid into an Arrow array.

use std::borrow::Cow;
use std::sync::Arc;

use crate::arrow::array::{
    Array, ArrayBuilder, ArrayRef, AsArray, BinaryBuilder, BooleanArray, BooleanBufferBuilder,
    Date32Array, Decimal128Array, Float64Array, Int64Array, ListArray, StringArray,
};
use crate::arrow::buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use crate::arrow::compute::cast;
use crate::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Decimal128Type, Field, Float64Type, Int64Type, TimeUnit,
};

use super::grid::{Grid, Syntax};
use super::iso::Model;
use super::nested;
use super::profile::Consensus;
use super::texts::string_array;
use crate::error::Result;
use crate::io::fault;
use crate::kernels::column::as_str;
use crate::kernels::decimals::value::TENS;
use crate::kernels::delimited::cells::rows_where;
use crate::kernels::isa::Isa;
use crate::kernels::numbers::numerals::{INTEGER_BIAS, NOT_SHORT, Spans, read_decimals};
use crate::kernels::time::calendar::NANOS_A_SECOND;
use crate::literals::date::{self, Moment, Order};
use crate::literals::keys::KeyKind;
use crate::literals::number::{Mark, Numeral};
use crate::literals::words::{is_listed, is_missing_word, read_boolean, spelled_boolean, trim};
use crate::types::hints::Purpose;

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
    pub purpose: Purpose,
    /// What most cells are, if they have several spellings for one value.
    pub key_kind: Option<KeyKind>,
    /// The spellings that the column's type was chosen for.
    pub foreseen: Foreseen,
    /// The caller's own spellings of a missing value.
    pub nulls: Arc<[String]>,
}

pub struct Parsed {
    pub array: ArrayRef,
    /// The cells that are neither missing nor of the type. They are null in the array.
    pub unreadable: Option<BooleanBuffer>,
    /// Whether some cell is spelled in a way that may change what is known of its column.
    pub has_surprises: bool,
}

impl From<ArrayRef> for Parsed {
    fn from(array: ArrayRef) -> Parsed {
        Parsed { array, unreadable: None, has_surprises: false }
    }
}

/// What a [`Profile`](super::Profile) knows of a column's spellings.
#[derive(Clone, Copy, Debug)]
pub struct Foreseen {
    pub may_be_versions: bool,
    pub has_order: bool,
    pub has_times: bool,
    pub has_short_years: bool,
    pub offset: Consensus<Option<i32>>,
    pub has_local_times: bool,
}

impl Foreseen {
    #[inline]
    fn covers(&self, moment: Moment) -> bool {
        let has_offset = match self.offset {
            Consensus::Unseen => false,
            Consensus::One(offset) => offset == moment.offset,
            Consensus::Several => moment.offset.is_some() || self.has_local_times,
        };
        has_offset
            & (self.has_order | !moment.depends_on_order)
            & (self.has_times | moment.nanos.is_none())
            & (self.has_short_years | !moment.has_short_year)
    }
}

/// The rows that have no value, and those among them that should have had one.
struct Gaps {
    len: usize,
    has_surprises: bool,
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
    /// The column as its purpose asks. `earlier` has the inputs of the plan before this one.
    pub fn read(&self, grid: &Grid, earlier: &[Parsed]) -> Result<Parsed> {
        match (self.purpose, self.key_kind) {
            (Purpose::MarkedText, _) => self.marked_texts(grid).map(Parsed::from),
            (Purpose::Beside(floats), _)
                if let Some(floats) = earlier[floats].array.as_primitive_opt() =>
            {
                self.odd_texts(grid, floats).map(Parsed::from)
            }
            (Purpose::Key, Some(kind)) => self.keys(grid, kind).map(Parsed::from),
            _ => self.parse(grid),
        }
    }

    pub fn parse(&self, grid: &Grid) -> Result<Parsed> {
        let mut gaps = Gaps { len: grid.len(), has_surprises: false, null: None, unreadable: None };
        let array: ArrayRef = match &self.data_type {
            DataType::Float64 => {
                let values = self.floats(grid, &mut gaps);
                Arc::new(Float64Array::new(values.into(), gaps.nulls()))
            }
            DataType::Int64 => {
                let values = self.integers(grid, &mut gaps);
                Arc::new(Int64Array::new(values.into(), gaps.nulls()))
            }
            &DataType::Decimal128(_, scale) => {
                let values = self.decimals(grid, scale as u8, &mut gaps);
                Arc::new(
                    Decimal128Array::new(values.into(), gaps.nulls())
                        .with_data_type(self.data_type.clone()),
                )
            }
            DataType::Boolean => {
                let values = BooleanBuffer::collect_bool(grid.len(), |row| {
                    let usual = spelled_boolean(grid.raw(row, self.column));
                    usual.filter(|_| self.nulls.is_empty()).unwrap_or_else(|| {
                        gaps.has_surprises |= !grid.raw(row, self.column).is_empty();
                        self.one(grid, row, &mut gaps, &mut |_, cell| read_boolean(cell))
                    })
                });
                Arc::new(BooleanArray::new(values, gaps.nulls()))
            }
            DataType::Date32 => {
                let values = self.moments(grid, &mut gaps, |moment| {
                    (moment.nanos.unwrap_or(0) == 0).then_some(moment.days)
                });
                Arc::new(Date32Array::new(values.into(), gaps.nulls()))
            }
            DataType::Timestamp(unit, zone) => {
                let a_second =
                    if *unit == TimeUnit::Nanosecond { NANOS_A_SECOND } else { 1_000_000 };
                let offset = zone.as_deref().and_then(date::read_offset).unwrap_or(0);
                let may_cut = a_second == NANOS_A_SECOND || self.purpose == Purpose::Operand;
                let values = self.moments(grid, &mut gaps, |moment| {
                    let is_whole = may_cut || moment.nanos.unwrap_or(0) % 1_000 == 0;
                    moment.ticks(a_second, offset).filter(|_| is_whole)
                });
                cast(&Int64Array::new(values.into(), gaps.nulls()), &self.data_type)?
            }
            DataType::Utf8 => self.all_texts(grid)?,
            DataType::List(items) if items.data_type().is_numeric() => {
                self.number_lists(grid, items.data_type(), &mut gaps)?
            }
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
        let has_surprises = gaps.has_surprises || gaps.unreadable.is_some();
        Ok(Parsed {
            array,
            unreadable: gaps.unreadable.map(|mut bits| bits.finish()),
            has_surprises,
        })
    }

    fn number_lists(&self, grid: &Grid, item: &DataType, gaps: &mut Gaps) -> Result<ArrayRef> {
        fn lists<T: ArrowPrimitiveType>(
            reading: &Reading,
            grid: &Grid,
            item: &DataType,
            gaps: &mut Gaps,
            read: impl Fn(&[u8]) -> Option<T::Native>,
        ) -> Result<ArrayRef> {
            let lists =
                reading.each(grid, gaps, |_, cell| nested::read_numbers(cell, &read).map(Some));
            nested::number_lists::<T>(lists, item)
        }
        match *item {
            DataType::Int64 => {
                lists::<Int64Type>(self, grid, item, gaps, |item| nested::numeral(item)?.integer())
            }
            DataType::Decimal128(_, scale) => {
                lists::<Decimal128Type>(self, grid, item, gaps, |item| {
                    Some(nested::numeral(item)?.rounded(scale as u8)?.0)
                })
            }
            _ => lists::<Float64Type>(self, grid, item, gaps, |item| fast_float2::parse(item).ok()),
        }
    }

    /// The column for a typed output. It fails at an unreadable cell in the rows to keep, since it
    /// would be lost.
    pub fn parse_all(&self, grid: &Grid, keep: Option<&BooleanBuffer>) -> Result<ArrayRef> {
        if let Ok(place) = grid.converted.binary_search_by_key(&self.column, |known| known.0) {
            return Ok(grid.converted[place].1.clone());
        }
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
        gaps.has_surprises |=
            values.is_empty() || others.iter().any(|&row| !grid.raw(row, self.column).is_empty());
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

    fn decimals(&self, grid: &Grid, scale: u8, gaps: &mut Gaps) -> Vec<i128> {
        let mut read = |row, cell: &[u8]| Some(self.numeral(grid, row, cell)?.rounded(scale)?.0);
        gaps.has_surprises = true;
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

    fn floats(&self, grid: &Grid, gaps: &mut Gaps) -> Vec<f64> {
        let mut has_surprises = false;
        let mut read = |row: usize, cell: &[u8]| {
            if self.mark == Mark::Point
                && let Ok(value) = fast_float2::parse::<f64, _>(cell)
                && match cell.iter().rfind(|byte| !matches!(byte, b'0'..=b'9' | b'+' | b'-')) {
                    Some(b'.') => cell.len() <= 18,
                    Some(b'e') => value.is_normal() && !cell.ends_with(b"0"),
                    // Without a point it may be a code, as `12E3` is.
                    Some(b'E') if cell.contains(&b'.') => {
                        value.is_normal() && !cell.ends_with(b"0")
                    }
                    _ => false,
                }
            {
                return Some(value);
            }
            has_surprises = true;
            Some(self.numeral(grid, row, cell)?.float())
        };
        let mut values = self.plain_decimals(grid);
        for row in rows_where(Isa::best(), &values, f64::is_nan) {
            values[row] = self.one(grid, row, gaps, &mut read);
        }
        gaps.has_surprises |=
            has_surprises || self.purpose != Purpose::Operand && self.has_padding(grid);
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

    /// Whether a number has a zero that it would lose, and that could make it a code or a version.
    fn has_padding(&self, grid: &Grid) -> bool {
        let (bytes, mut cells) = (&grid.bytes[..], grid.spans(self.column, self.column));
        let (mut starts, mut lens) = (vec![0; grid.len()], vec![0; grid.len()]);
        cells.fill(&mut starts, &mut lens);
        let four_at = |at: u32| {
            bytes[at as usize..].first_chunk().map_or(0, |four| u32::from_le_bytes(*four))
        };
        let heads = Vec::from_iter(starts.iter().map(|&start| four_at(start)));
        // Behind a quote, a space or a plus sign there may be one too.
        let has_prefix = |head: u32| {
            let (first, second) = (head & 0xff, head >> 8 & 0xff);
            let is = |letter: u8| first == u32::from(letter);
            is(b'0') & (second.wrapping_sub(b'0'.into()) < 10) | is(b' ') | is(b'"') | is(b'+')
        };
        let has_suffix = |(&start, &len): (&u32, &u32)| {
            matches!(
                bytes[start as usize..][..len as usize],
                [.., b'.', _, b'0'] | [.., b'.', _, _, b'0']
            )
        };
        heads.into_iter().fold(false, |found, head| found | has_prefix(head))
            || self.foreseen.may_be_versions && starts.iter().zip(&lens).any(has_suffix)
    }

    fn moments<T: Default + Copy>(
        &self,
        grid: &Grid,
        gaps: &mut Gaps,
        convert: impl Fn(Moment) -> Option<T>,
    ) -> Vec<T> {
        let mut are_foreseen = true;
        let mut convert = |moment: Moment| {
            are_foreseen &= self.foreseen.covers(moment);
            convert(moment)
        };
        let is_plain = self.nulls.is_empty() && self.date_format.is_none();
        let mut values = Vec::new();
        if let Some(model) = is_plain.then(|| Model::of(grid, self.column)).flatten() {
            values.resize(grid.len(), T::default());
            model.read_all(grid, self.column, |row, moment| {
                values[row] = moment.and_then(&mut convert).unwrap_or_else(|| {
                    let mut read = |row, cell: &[u8]| convert(self.moment(grid, row, cell)?);
                    self.one(grid, row, gaps, &mut read)
                });
            });
        } else {
            values = self.each(grid, gaps, |row, cell| convert(self.moment(grid, row, cell)?));
        }
        gaps.has_surprises |= !are_foreseen;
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
        // JSON and workbooks tell a number from a text that looks like one.
        gaps.has_surprises |= !self.data_type.is_temporal() && grid.is_string(row, self.column);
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
    fn odd_texts(&self, grid: &Grid, floats: &Float64Array) -> Result<ArrayRef> {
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

    fn keys(&self, grid: &Grid, kind: KeyKind) -> Result<ArrayRef> {
        let (mut keys, mut key) = (BinaryBuilder::with_capacity(grid.len(), 0), Vec::new());
        for row in 0..grid.len() {
            let cell = grid.text(row, self.column).filter(|cell| !is_listed(&self.nulls, cell));
            let kind = match kind {
                KeyKind::Number(_) if !self.is_free_text(grid, row) => KeyKind::Number(Mark::Point),
                _ => kind,
            };
            key.clear();
            let has_key = cell.is_some_and(|cell| kind.write(&cell, &mut key));
            keys.append_option(has_key.then_some(&key));
        }
        Ok(Arc::new(StringArray::try_from_binary(keys.finish())?))
    }

    /// The cells that the format marks as text. In JSON an empty one stands for no value.
    fn marked_texts(&self, grid: &Grid) -> Result<ArrayRef> {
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
}
