//! Decides each column's type from its profile.
//!
//! The decision rests on the profile and the options alone, so a sample and the whole table give
//! the same type unless their profiles differ.

mod hints;
mod keys;
mod readings;

use std::sync::Arc;

use crate::arrow::datatypes::{DataType, TimeUnit};

pub use self::hints::Verdict;
pub use self::keys::{are_padded_numbers, settle_keys};
use super::grid::{Grid, Syntax};
use super::nested;
use super::profile::{Consensus, Profile};
use crate::error::Result;
use crate::io::fault::Notes;
use crate::io::options::{ColumnType, ReadOptions, find_typed};
use crate::kernels::decimals::value::MOST_DIGITS;
use crate::literals::formats::offset_name;
use crate::literals::number::Mark;
use crate::members::Member;
use crate::types::catalog::Catalog;

/// The start of a table of cells.
pub struct Sample {
    pub names: Vec<String>,
    /// At least one.
    pub grids: Vec<Grid>,
    /// Whether the grids hold every row.
    pub is_whole: bool,
    /// Of delimited text. Beside any but the comma, that may well be the decimal mark.
    pub delimiter: Option<u8>,
}

/// The name of a column with this header cell.
pub fn column_name(header: &[u8], index: usize) -> String {
    let header = String::from_utf8_lossy(header);
    match header.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}') {
        "" => format!("column_{}", index + 1),
        name => name.to_owned(),
    }
}

#[derive(Clone)]
struct ColumnNotes {
    name: String,
    profile: Profile,
    /// How many of the first rows the profile covers; `u64::MAX` for all.
    rows: u64,
    fixed: Option<ColumnType>,
    /// The type of a column of JSON arrays and objects, once all are seen.
    nested: Option<DataType>,
    /// For a hidden column, with whether it gathers the items of arrays.
    member: Option<(Member, bool)>,
}

#[derive(Clone)]
pub struct Typing {
    columns: Vec<ColumnNotes>,
    pub syntax: Syntax,
    delimiter: Option<u8>,
    forced_mark: Option<Mark>,
    /// The mark of most columns of numbers that show one.
    file_mark: Option<Mark>,
    pub nulls: Arc<[String]>,
    notes: Notes,
    /// Numbers with fractions settle as decimals.
    pub exact: bool,
}

impl Typing {
    pub fn new(sample: Sample, options: &ReadOptions, notes: Notes) -> Result<Typing> {
        let mut fixed = vec![None; sample.names.len()];
        let names = Vec::from_iter(sample.names.iter().map(String::as_str));
        let (patterns, plain): (Vec<_>, Vec<_>) =
            options.types.iter().partition(|own| own.0.contains(['*', '?']));
        for (name, column_type) in patterns.into_iter().chain(plain) {
            find_typed(&names, name)?
                .into_iter()
                .for_each(|column| fixed[column] = Some(column_type.clone()));
        }
        let columns =
            sample.names.into_iter().zip(fixed).enumerate().map(|(index, (name, fixed))| {
                let mut profile = Profile::default();
                sample
                    .grids
                    .iter()
                    .for_each(|grid| profile.merge(Profile::of(grid, index, &options.nulls)));
                let rows = if sample.is_whole { u64::MAX } else { sample.grids[0].len() as u64 };
                ColumnNotes { name, profile, rows, fixed, nested: None, member: None }
            });
        let mut typing = Typing {
            columns: columns.collect(),
            syntax: sample.grids[0].syntax,
            delimiter: sample.delimiter,
            forced_mark: options.mark,
            file_mark: None,
            nulls: options.nulls.clone().into(),
            exact: options.exact,
            notes,
        };
        typing.find_file_mark();
        Ok(typing)
    }

    /// Adds a hidden column, whose sample is the last of this grid's.
    pub fn add_member(&mut self, name: &str, member: &Member, sample: &Grid, is_gathered: bool) {
        let (profile, member) = (
            Profile::of(sample, sample.width - 1, &self.nulls),
            Some((member.clone(), is_gathered)),
        );
        self.columns.push(ColumnNotes {
            name: name.to_owned(),
            profile,
            rows: 0,
            fixed: None,
            nested: None,
            member,
        });
    }

    fn find_file_mark(&mut self) {
        let votes = |mark| {
            let profiles = self.columns.iter().map(|column| &column.profile);
            profiles
                .filter(|p| p.evident_mark() == Some(mark) && p.is_most(p.numbers(mark).count))
                .count()
        };
        self.file_mark = match (votes(Mark::Point), votes(Mark::Comma)) {
            (0, 0) => None,
            (points, commas) if commas > points || commas == points && self.has_semicolons() => {
                Some(Mark::Comma)
            }
            _ => Some(Mark::Point),
        };
    }

    fn has_semicolons(&self) -> bool {
        self.delimiter == Some(b';')
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn name(&self, index: usize) -> &str {
        &self.columns[index].name
    }

    /// Has messages call the columns `table.column`.
    pub fn qualify_names(&mut self, table: &str) {
        self.columns.iter_mut().for_each(|column| column.name = format!("{table}.{}", column.name));
    }

    pub fn profile(&self, index: usize) -> &Profile {
        &self.columns[index].profile
    }

    /// How many of the first rows a column's profile covers.
    pub fn rows_seen(&self, index: usize) -> u64 {
        self.columns[index].rows
    }

    pub fn is_complete(&self, index: usize) -> bool {
        self.rows_seen(index) == u64::MAX
    }

    /// Takes profiles of so many of the first rows, or with `u64::MAX` of all.
    pub fn replace(&mut self, profiles: impl IntoIterator<Item = (usize, Profile, u64)>) {
        for (index, profile, rows) in profiles {
            (self.columns[index].profile, self.columns[index].rows) = (profile, rows);
        }
        self.find_file_mark();
    }

    /// Takes the profiles of some later rows.
    pub fn add(&mut self, profiles: impl IntoIterator<Item = (usize, Profile)>) {
        profiles.into_iter().for_each(|(index, later)| self.columns[index].profile.merge(later));
        self.find_file_mark();
    }

    pub fn set_nested_type(&mut self, index: usize, data_type: Option<DataType>) {
        self.columns[index].nested = data_type.or(Some(DataType::Utf8));
    }

    /// The decimal mark to write results with.
    pub fn output_mark(&self) -> Mark {
        let has_commas = (0..self.columns.len()).any(|index| {
            let profile = &self.columns[index].profile;
            profile.two_way_number.is_some() && self.mark(index) == Mark::Comma
        });
        self.forced_mark.or(self.file_mark).unwrap_or(if has_commas {
            Mark::Comma
        } else {
            Mark::Point
        })
    }

    /// The decimal mark that most columns leave no doubt of.
    pub fn evident_mark(&self) -> Option<Mark> {
        self.file_mark
    }

    /// The decimal mark of a column of numbers.
    pub fn number_mark(&self, index: usize) -> Option<Mark> {
        let profile = &self.columns[index].profile;
        let are_numbers =
            profile.is_most(profile.numbers(self.mark(index)).count) && profile.code().is_none();
        (are_numbers || profile.values == 0).then(|| self.mark(index))
    }

    fn mark(&self, index: usize) -> Mark {
        let profile = &self.columns[index].profile;
        let shows_comma =
            profile.two_way_number.as_ref().is_some_and(|number| number.contains(','));
        let usual = if self.has_semicolons() && shows_comma { Mark::Comma } else { Mark::Point };
        self.forced_mark.or(profile.evident_mark()).or(self.file_mark).unwrap_or(usual)
    }

    fn guess(&self, index: usize) -> DataType {
        let ColumnNotes { profile, fixed, member, .. } = &self.columns[index];
        let numbers = profile.numbers(self.mark(index));
        match fixed {
            Some(ColumnType::Integer) => DataType::Int64,
            Some(ColumnType::Float) => DataType::Float64,
            Some(ColumnType::Decimal(places)) => {
                DataType::Decimal128(MOST_DIGITS, *places.min(&MOST_DIGITS) as i8)
            }
            Some(ColumnType::Text) => DataType::Utf8,
            Some(ColumnType::Boolean) => DataType::Boolean,
            Some(ColumnType::Date(Some(format))) => temporal_type(profile, has_time_fields(format)),
            Some(ColumnType::Date(None)) => temporal_type(profile, profile.has_times),
            Some(ColumnType::Timestamp(_)) => temporal_type(profile, true),
            None if profile.is_most(profile.dates()) => temporal_type(profile, profile.has_times),
            None if self.syntax == Syntax::Json
                && profile.strings == profile.values
                && profile.values > 0 =>
            {
                DataType::Utf8
            }
            None if profile.is_most(numbers.count) => {
                let is_exact = numbers.are_integers() && numbers.has_long_integers;
                if is_exact { DataType::Int64 } else { DataType::Float64 }
            }
            None if profile.is_most(profile.booleans) => DataType::Boolean,
            None if profile.is_most(profile.number_lists)
                && profile.number_lists >= profile.arrays =>
            {
                let is_exact =
                    profile.list_items.are_integers() && profile.list_items.has_long_integers;
                DataType::new_list(if is_exact { DataType::Int64 } else { DataType::Float64 }, true)
            }
            None if matches!(member, Some((_, true))) => nested::text_list(),
            None if profile.values > 0 => DataType::Utf8,
            None => DataType::Float64,
        }
    }

    /// Whether a cell such as `1.250` could be read either way, if it came, and nothing so far says
    /// which.
    pub fn is_mark_open(&self, index: usize) -> bool {
        let is_known =
            self.forced_mark.or(self.profile(index).evident_mark()).or(self.file_mark).is_some();
        !is_known
            && self.delimiter.is_some_and(|delimiter| delimiter != b',')
            && self.guess(index).is_numeric()
    }

    /// Whether it has such a cell, so that the table's other cells must tell.
    pub fn needs_mark(&self, index: usize) -> bool {
        self.is_mark_open(index) && self.profile(index).two_way_number.is_some()
    }

    /// Whether the numbers of a table are likely to have decimal commas further down.
    pub fn awaits_mark(&self, index: usize) -> bool {
        self.needs_mark(index) || self.is_mark_open(index) && self.has_semicolons()
    }

    /// The cell that cannot be read without knowing the mark. Between semicolons `1,250` has a
    /// decimal comma, and elsewhere `1.250` has a decimal point.
    fn unclear_number(&self, index: usize) -> Option<&String> {
        let number =
            self.profile(index).two_way_number.as_ref().filter(|_| self.is_mark_open(index))?;
        (number.contains(',') != self.has_semicolons()).then_some(number)
    }

    /// Whether its dates have not shown if the day or the month comes first.
    pub fn needs_order(&self, index: usize) -> bool {
        let profile = self.profile(index);
        self.date_format(index).is_none()
            && profile.evident_order().is_none()
            && (profile.two_way_date.is_some() || profile.has_day_and_month)
    }

    /// Whether it is text, and later cells would have to outnumber the earlier ones to change that.
    pub fn is_free_text(&self, index: usize, profile: &Profile) -> bool {
        let kinds = [
            profile.with_point.count,
            profile.with_comma.count,
            profile.dates(),
            profile.booleans,
            profile.nested,
            profile.number_lists,
            profile.times_of_day,
        ];
        match &self.columns[index].fixed {
            Some(fixed) => *fixed == ColumnType::Text,
            None => profile.values > 0 && !kinds.into_iter().any(|count| profile.is_most(count)),
        }
    }

    pub fn has_no_values(&self, index: usize) -> bool {
        self.columns[index].profile.values == 0 && !self.is_fixed(index)
    }

    pub fn is_fixed(&self, index: usize) -> bool {
        self.columns[index].fixed.is_some()
    }

    /// Whether every value of the column is a JSON array or object, whose type is yet to be found.
    pub fn needs_nested_type(&self, index: usize) -> bool {
        let ColumnNotes { profile, fixed, nested, .. } = &self.columns[index];
        fixed.is_none()
            && nested.is_none()
            && profile.nested > 0
            && profile.nested == profile.values
            && profile.missing_words == 0
    }

    /// The type that holds every cell seen without losing anything, which is text if no other does.
    pub fn settled(&self, index: usize) -> DataType {
        let ColumnNotes { profile, fixed, .. } = &self.columns[index];
        let numbers = profile.numbers(self.mark(index));
        let stays_text = match self.syntax {
            Syntax::Csv { .. } => false,
            Syntax::Json => profile.strings + profile.missing_words > 0,
            Syntax::Sheet => profile.strings == profile.values,
        };
        let is_open = profile.evident_order().is_none() && profile.two_way_date.is_some();
        let dates_fit = !is_open && profile.short_year.is_none() && !profile.has_nanoseconds;
        let numbers_fit = self.code(index).is_none()
            && profile.currency != Consensus::Several
            && self.unclear_number(index).is_none();
        match profile.values {
            _ if let Some(nested) = &self.columns[index].nested => nested.clone(),
            _ if fixed.is_some() => self.guess(index),
            all if all == 0 || stays_text => DataType::Utf8,
            all if all == profile.booleans => DataType::Boolean,
            all if all == numbers.integers && numbers_fit => DataType::Int64,
            all if all == numbers.count
                && numbers_fit
                && self.exact
                && let Some(exact) = numbers.exact_type() =>
            {
                Catalog::default().data_type(exact.into())
            }
            all if all == numbers.count && numbers_fit && !numbers.loses_digits => {
                DataType::Float64
            }
            all if all == profile.dates()
                && dates_fit
                && !(profile.has_offsets && profile.has_local_times) =>
            {
                temporal_type(profile, profile.has_times)
            }
            _ => DataType::Utf8,
        }
    }

    /// A cell that keeps a column of numbers as text.
    fn code(&self, index: usize) -> Option<String> {
        let profile = self.profile(index);
        profile.prefixed.as_ref().or(profile.code()).cloned().or_else(|| profile.versions.twin())
    }

    fn date_format(&self, index: usize) -> Option<String> {
        match &self.columns[index].fixed {
            Some(ColumnType::Date(format) | ColumnType::Timestamp(format)) => format.clone(),
            _ => None,
        }
    }
}

fn has_time_fields(format: &str) -> bool {
    let field = |rest: &str| rest.chars().find(char::is_ascii_alphabetic);
    format.split('%').skip(1).filter_map(field).any(|letter| "HIklTRrXcs".contains(letter))
}

/// Timestamps keep their offset if they all have the same, and are in UTC if they differ.
fn temporal_type(profile: &Profile, has_times: bool) -> DataType {
    let zone = match profile.offset {
        Consensus::One(offset) => offset,
        _ => profile.has_offsets.then_some(0),
    };
    let zone = zone.map(|offset| offset_name(offset).into());
    let is_fine = profile.has_nanoseconds && !profile.has_far_dates;
    let unit = if is_fine { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
    if has_times { DataType::Timestamp(unit, zone) } else { DataType::Date32 }
}
