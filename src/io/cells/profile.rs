//! Counts what the cells of a column look like.

use std::ops::Range;

use super::grid::{Grid, Syntax};
use super::iso::Model;

use super::{codes, nested};
use crate::kernels::column::as_str;
use crate::kernels::decimals::value::{Decimal, MOST_DIGITS};
use crate::kernels::delimited::cells::rows_where;
use crate::kernels::isa::Isa;
use crate::kernels::numbers::numerals::{NOT_SHORT, Shape, extent_of_short_integers};
use crate::kernels::text::escaping::{bits_where, block_at};
use crate::literals::codes::{has_prefix, is_sure};
use crate::literals::date::{self, Moment, Order};
use crate::literals::number::{EXACT_INTEGERS, Mark, Numeral};
use crate::literals::words::{is_listed, is_missing_word, spelled_boolean, trim};
use crate::types::ScalarType;

/// A value that all cells should share.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Consensus<T> {
    #[default]
    Unseen,
    One(T),
    Several,
}

impl<T: PartialEq + Copy> Consensus<T> {
    fn merge(&mut self, other: Consensus<T>) {
        *self = match (*self, other) {
            (Consensus::Unseen, seen) | (seen, Consensus::Unseen) => seen,
            (ours, theirs) if ours == theirs => ours,
            _ => Consensus::Several,
        };
    }
}

/// The cells that are numbers under one decimal mark.
#[derive(Clone, Copy, Debug, Default)]
pub struct Numbers {
    pub count: u64,
    /// Those spelled as integers that fit 64 bits.
    pub integers: u64,
    /// Whether a whole number is beyond 2^53.
    pub has_long_integers: bool,
    /// Whether a double would change one of them.
    pub loses_digits: bool,
    /// The most digits before the decimal mark, and after it.
    pub whole_digits: u8,
    pub places: u8,
}

impl Numbers {
    fn of(numeral: &Numeral) -> Numbers {
        let integer = numeral.is_whole().then(|| numeral.integer()).flatten();
        let length = |decimal: Decimal| {
            decimal.digits.unsigned_abs().checked_ilog10().map_or(0, |last| last as u8 + 1)
        };
        let (whole_digits, places) = numeral.decimal().map_or((u8::MAX, 0), |decimal| {
            (length(decimal).saturating_sub(decimal.scale), decimal.scale)
        });
        Numbers {
            count: 1,
            integers: integer.is_some().into(),
            has_long_integers: numeral.is_whole()
                && integer.is_none_or(|value| value.unsigned_abs() > EXACT_INTEGERS),
            loses_digits: numeral.loses_digits() || numeral.is_whole() && integer.is_none(),
            whole_digits,
            places,
        }
    }

    fn merge(&mut self, other: Numbers) {
        self.count += other.count;
        self.integers += other.integers;
        self.has_long_integers |= other.has_long_integers;
        self.loses_digits |= other.loses_digits;
        self.widen(other.whole_digits.into(), other.places.into());
    }

    #[inline]
    fn widen(&mut self, whole_digits: usize, places: usize) {
        self.whole_digits = self.whole_digits.max(whole_digits as u8);
        self.places = self.places.max(places as u8);
    }

    pub fn are_integers(self) -> bool {
        self.integers == self.count
    }

    /// The integer or the decimal that holds them all.
    pub fn exact_type(self) -> Option<ScalarType> {
        let fits = self.whole_digits.saturating_add(self.places) <= MOST_DIGITS;
        fits.then_some(if self.are_integers() {
            ScalarType::Int
        } else {
            ScalarType::decimal(self.places)
        })
    }
}

#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// Cells that are not empty or missing.
    pub values: u64,
    pub missing_words: u64,
    /// Cells that the format itself marks as text.
    pub strings: u64,
    pub booleans: u64,
    pub number_lists: u64,
    /// The items of those.
    pub list_items: Numbers,
    pub versions: codes::Versions,
    pub has_negatives: bool,
    pub times_of_day: u64,
    /// Whether any text has a time in it that is finer than a microsecond.
    pub has_fine_text: bool,
    /// Whether any date lies beyond what timestamps in nanoseconds hold.
    pub has_far_dates: bool,
    /// JSON arrays and objects.
    pub nested: u64,
    /// Those of them that are arrays.
    pub arrays: u64,
    pub with_point: Numbers,
    pub with_comma: Numbers,
    /// A number such as `1,234`, which the two marks read differently.
    pub two_way_number: Option<String>,
    /// A number such as `007`, whose start would be dropped.
    pub prefixed: Option<String>,
    sure_code: Option<String>,
    likely_code: Option<String>,
    likely_codes: u64,
    /// A number with a currency sign, a percent sign or thousands marks, under the decimal point
    /// and under the comma.
    dressed: [Option<String>; 2],
    /// A number that the format marks as text.
    pub quoted_number: Option<String>,
    pub currency: Consensus<&'static str>,
    pub day_first: u64,
    pub month_first: u64,
    /// A date such as `04/07/2031`, which the two orders read differently.
    pub two_way_date: Option<String>,
    pub short_year: Option<String>,
    pub has_times: bool,
    pub has_nanoseconds: bool,
    pub offset: Consensus<Option<i32>>,
    pub has_offsets: bool,
    pub has_local_times: bool,
    /// Whether any date starts with its day and month as numbers, even one such as `01/01/2031`.
    pub has_day_and_month: bool,
}

/// After this many cells that only the decimal point explains, the comma is no longer tried.
const ENOUGH_EVIDENCE: u64 = 50;

impl Profile {
    pub fn of(grid: &Grid, column: usize, nulls: &[String]) -> Profile {
        let mut profile = Profile::default();
        let (mut integers, mut others) = ((0, 0, 0), Vec::new());
        let has_point = |row: usize| grid.raw(row, column).contains(&b'.');
        if !nulls.is_empty() {
            others.extend(0..grid.len());
        } else if let Some(model) = Model::of(grid, column) {
            others = profile.add_dates_like(&model, grid, column);
        } else if (0..grid.len().min(2)).all(has_point) {
            others.extend(0..grid.len());
        } else {
            let values = grid.short_integers(column);
            integers = extent_of_short_integers(Isa::best(), &values);
            if integers.0 < values.len() {
                others = rows_where(Isa::best(), &values, |value| value == NOT_SHORT);
            }
        }
        for row in others {
            if nulls.is_empty() && profile.add_plain_number(grid, grid.span(row, column, column)) {
                continue;
            }
            if nulls.is_empty() && spelled_boolean(grid.raw(row, column)).is_some() {
                profile.values += 1;
                profile.booleans += 1;
                continue;
            }
            let text = grid.text(row, column).unwrap_or_default();
            let (cell, is_string) = (trim(&text), grid.is_string(row, column));
            let is_json_string = is_string && grid.syntax == Syntax::Json;
            if is_listed(nulls, cell) || cell.is_empty() && !is_json_string {
                continue;
            }
            if cell.is_empty() || is_missing_word(cell) {
                profile.missing_words += 1;
                continue;
            }
            profile.values += 1;
            profile.strings += u64::from(is_string);
            let numbers_before = profile.numerals();
            profile.add(cell, !is_string && !grid.syntax.is_csv(), grid.syntax);
            if is_string && profile.numerals() > numbers_before {
                keep_first(&mut profile.quoted_number, cell);
            }
        }
        profile.add_short_integers(integers);
        let Numbers { count, integers, whole_digits, places, .. } = profile.with_point;
        if !grid.syntax.is_csv()
            || count < profile.values
            || profile.has_negatives
            || whole_digits.max(places) > 3
        {
            profile.versions = codes::Versions::ruled_out();
        } else if integers < count {
            profile.versions = codes::Versions::of(grid, column);
        }
        profile
    }

    /// Gives the other rows, and the first that is like the model: its spelling stands for all.
    fn add_dates_like(&mut self, model: &Model, grid: &Grid, column: usize) -> Vec<usize> {
        let (mut others, mut first) = (Vec::new(), None);
        model.read_all(grid, column, |row, moment| match moment {
            Some(moment) if *first.get_or_insert(row) != row => self.add_extent(moment),
            _ => others.push(row),
        });
        let count = (grid.len() - others.len()) as u64;
        (self.values, self.day_first, self.month_first) = (count, count, count);
        self.strings = if first.is_some_and(|row| grid.is_string(row, column)) { count } else { 0 };
        others
    }

    #[inline]
    fn add_extent(&mut self, Moment { days, nanos, .. }: Moment) {
        self.has_far_dates |= days.abs() > 106_000;
        self.has_nanoseconds |= nanos.is_some_and(|nanos| nanos % 1000 != 0);
    }

    fn add_short_integers(&mut self, (count, negatives, most): (usize, usize, i64)) {
        let count = count as u64;
        let longest = most.checked_ilog10().map_or(count.min(1), |last| u64::from(last) + 1);
        for numbers in [&mut self.with_point, &mut self.with_comma] {
            numbers.count += count;
            numbers.integers += count;
            numbers.widen(longest as usize, 0);
        }
        self.values += count;
        self.has_negatives |= negatives > 0;
    }

    /// The commonest cells, without the cost of a [`Numeral`].
    #[inline]
    fn add_plain_number(&mut self, grid: &Grid, cell: Range<u32>) -> bool {
        let is_negative = grid.bytes[cell.start as usize] == b'-' && !cell.is_empty();
        let start = cell.start as usize + usize::from(is_negative);
        let (digits, block) = (&grid.bytes[start..cell.end as usize], block_at(&grid.bytes, start));
        let Some(Shape { whole, places }) = Shape::of(&block, digits.len()) else { return false };
        if has_prefix(digits) {
            return false;
        }
        let (has_point, places) = (places.is_some(), places.unwrap_or(0));
        if has_point {
            // Seventeen digits are what programs print to name a double exactly.
            let counting = bits_where(&block, |byte| byte > b'0') | 1 << digits.len();
            let zeros = counting.trailing_zeros() as usize;
            let is_two_way = grid.syntax.is_csv() && places == 3 && !self.surely_has_points();
            if is_two_way || digits.len() - zeros > 17 + usize::from(zeros < whole) {
                return false;
            }
        } else {
            if whole > 15 && !self.add_long_integer(digits) {
                return false;
            }
            self.with_point.integers += 1;
            self.with_comma.integers += 1;
        }
        if !has_point || !grid.syntax.is_csv() {
            self.with_comma.count += 1;
            self.with_comma.widen(whole, places);
        }
        self.with_point.widen(whole, places);
        self.has_negatives |= is_negative;
        self.with_point.count += 1;
        self.values += 1;
        true
    }

    /// Notes what a double makes of it, unless it is beyond 64 bits.
    fn add_long_integer(&mut self, digits: &[u8]) -> bool {
        let Ok(size) = as_str(digits).parse::<i64>() else { return false };
        for numbers in [&mut self.with_point, &mut self.with_comma] {
            numbers.has_long_integers |= size as u64 > EXACT_INTEGERS;
            numbers.loses_digits |= size as f64 as u64 != size as u64;
        }
        true
    }

    fn surely_has_points(&self) -> bool {
        self.with_point.count > self.with_comma.count + ENOUGH_EVIDENCE
    }

    /// `is_literal` says that the file's format spelled the cell, so its decimal mark is a point.
    fn add(&mut self, cell: &[u8], is_literal: bool, syntax: Syntax) {
        if spelled_boolean(cell).is_some() {
            self.booleans += 1;
        } else if matches!(cell[0], b'[' | b'{') {
            self.nested += u64::from(is_literal && syntax == Syntax::Json);
            self.arrays += u64::from(is_literal && syntax == Syntax::Json && cell[0] == b'[');
            if let Some(items) = nested::read_numbers(cell, nested::numeral) {
                self.number_lists += 1;
                items.iter().flatten().for_each(|item| self.list_items.merge(Numbers::of(item)));
            }
        } else if could_be_number_or_date(cell) && !self.add_date(cell) {
            self.add_number(cell, is_literal);
            if cell.contains(&b':') {
                self.times_of_day += u64::from(date::read_time(cell).is_some());
                self.has_fine_text |= has_fine_seconds(cell);
            }
        }
    }

    fn add_number(&mut self, cell: &[u8], is_literal: bool) {
        let with_point = Numeral::read(cell, Mark::Point);
        let is_marked =
            !is_literal && cell.iter().any(|byte| b".,".contains(byte) || !byte.is_ascii());
        let with_comma = if is_marked { Numeral::read(cell, Mark::Comma) } else { None };
        if let (Some(one), Some(other)) = (&with_point, &with_comma)
            && one.float() != other.float()
        {
            keep_first(&mut self.two_way_number, cell);
        }
        let with_comma = if is_marked { with_comma.as_ref() } else { with_point.as_ref() };
        if !is_literal && (with_point.is_some() || with_comma.is_some()) {
            self.add_spelling(cell);
        }
        let readings =
            [(&mut self.with_point, with_point.as_ref()), (&mut self.with_comma, with_comma)];
        for ((numbers, numeral), dressed) in readings.into_iter().zip(&mut self.dressed) {
            let Some(numeral) = numeral else { continue };
            self.has_negatives |= numeral.float() < 0.0;
            numbers.merge(Numbers::of(numeral));
            if numeral.is_dressed {
                keep_first(dressed, cell);
            }
            self.currency.merge(numeral.currency.map_or(Consensus::Unseen, Consensus::One));
        }
    }

    fn add_spelling(&mut self, number: &[u8]) {
        if has_prefix(number) {
            keep_first(&mut self.prefixed, number);
        }
        if is_sure(number) {
            keep_first(&mut self.sure_code, number);
        } else if codes::is_likely(number) {
            keep_first(&mut self.likely_code, number);
            self.likely_codes += 1;
        }
    }

    fn add_date(&mut self, cell: &[u8]) -> bool {
        if cell.iter().all(u8::is_ascii_digit) {
            return false;
        }
        let day_first = date::read(cell, Order::DayFirst);
        let settled = day_first.filter(|moment| !moment.depends_on_order);
        let month_first = settled.or_else(|| date::read(cell, Order::MonthFirst));
        let Some(moment @ Moment { nanos, offset, has_short_year, .. }) = day_first.or(month_first)
        else {
            return false;
        };
        self.day_first += u64::from(day_first.is_some());
        self.month_first += u64::from(month_first.is_some());
        if settled.is_none() && day_first.is_some() && month_first.is_some() {
            keep_first(&mut self.two_way_date, cell);
        }
        if has_short_year {
            keep_first(&mut self.short_year, cell);
        }
        self.has_times |= nanos.is_some();
        self.add_extent(moment);
        self.has_offsets |= offset.is_some();
        self.has_local_times |= offset.is_none();
        self.has_day_and_month |= cell.iter().take(3).any(|byte| b"/.-".contains(byte));
        self.offset.merge(Consensus::One(offset));
        true
    }

    /// Adds the cells of later rows.
    pub fn merge(&mut self, later: Profile) {
        self.values += later.values;
        self.missing_words += later.missing_words;
        self.strings += later.strings;
        self.booleans += later.booleans;
        self.number_lists += later.number_lists;
        self.nested += later.nested;
        self.arrays += later.arrays;
        self.list_items.merge(later.list_items);
        self.versions.merge(later.versions);
        self.has_negatives |= later.has_negatives;
        self.times_of_day += later.times_of_day;
        self.has_fine_text |= later.has_fine_text;
        self.has_far_dates |= later.has_far_dates;
        self.with_point.merge(later.with_point);
        self.with_comma.merge(later.with_comma);
        self.two_way_number = self.two_way_number.take().or(later.two_way_number);
        self.prefixed = self.prefixed.take().or(later.prefixed);
        self.sure_code = self.sure_code.take().or(later.sure_code);
        self.likely_code = self.likely_code.take().or(later.likely_code);
        self.likely_codes += later.likely_codes;
        self.dressed
            .iter_mut()
            .zip(later.dressed)
            .for_each(|(ours, later)| *ours = ours.take().or(later));
        self.quoted_number = self.quoted_number.take().or(later.quoted_number);
        self.currency.merge(later.currency);
        self.day_first += later.day_first;
        self.month_first += later.month_first;
        self.two_way_date = self.two_way_date.take().or(later.two_way_date);
        self.short_year = self.short_year.take().or(later.short_year);
        self.has_times |= later.has_times;
        self.has_nanoseconds |= later.has_nanoseconds;
        self.offset.merge(later.offset);
        self.has_offsets |= later.has_offsets;
        self.has_local_times |= later.has_local_times;
        self.has_day_and_month |= later.has_day_and_month;
    }

    pub fn numbers(&self, mark: Mark) -> Numbers {
        if mark == Mark::Point { self.with_point } else { self.with_comma }
    }

    fn numerals(&self) -> u64 {
        self.with_point.count.max(self.with_comma.count)
    }

    /// A cell which shows that the column's numbers are codes.
    pub fn code(&self) -> Option<&String> {
        self.sure_code
            .as_ref()
            .or(self.likely_code.as_ref().filter(|_| self.likely_codes == self.numerals()))
    }

    pub fn dressed(&self, mark: Mark) -> Option<&String> {
        self.dressed[usize::from(mark == Mark::Comma)].as_ref()
    }

    /// The decimal mark that explains more cells than the other.
    pub fn evident_mark(&self) -> Option<Mark> {
        prefer(self.with_point.count, Mark::Point, self.with_comma.count, Mark::Comma)
    }

    /// The order that explains more cells than the other.
    pub fn evident_order(&self) -> Option<Order> {
        prefer(self.day_first, Order::DayFirst, self.month_first, Order::MonthFirst)
    }

    pub fn dates(&self) -> u64 {
        self.day_first.max(self.month_first)
    }

    /// Whether `count` cells are at least half of the values.
    pub fn is_most(&self, count: u64) -> bool {
        count > 0 && 2 * count >= self.values
    }
}

fn prefer<T>(first_count: u64, first: T, second_count: u64, second: T) -> Option<T> {
    (first_count != second_count).then_some(if first_count > second_count { first } else { second })
}

/// Whether it has seconds such as `:30.1234567`.
fn has_fine_seconds(cell: &[u8]) -> bool {
    cell.split(|&byte| byte == b':').skip(1).any(|part| {
        let fraction =
            part.get(3..).unwrap_or_default().iter().take_while(|byte| byte.is_ascii_digit());
        matches!(part.get(2), Some(b'.' | b',')) && fraction.skip(6).any(|&digit| digit != b'0')
    })
}

fn keep_first(example: &mut Option<String>, cell: &[u8]) {
    example.get_or_insert_with(|| String::from_utf8_lossy(cell).into_owned());
}

/// A quick test that spares most text the parsers.
fn could_be_number_or_date(cell: &[u8]) -> bool {
    let ends_with =
        |word: &[u8]| cell[cell.len().saturating_sub(word.len())..].eq_ignore_ascii_case(word);
    cell.iter().any(|byte| byte.is_ascii_digit() || *byte == 0xef)
        || cell.starts_with(b"-")
        || cell.ends_with(b"-")
        || [&b"inf"[..], b"infinity", b"nan"].into_iter().any(ends_with)
}

/// Whether a cell holds a number or a date under any reading.
pub fn is_number_or_date(cell: &[u8]) -> bool {
    let mut profile = Profile::default();
    if !cell.is_empty() {
        profile.add(cell, false, Syntax::Sheet);
    }
    profile.with_point.count + profile.with_comma.count + profile.dates() > 0
}
