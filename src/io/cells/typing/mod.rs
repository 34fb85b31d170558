//! Decides each column's type from its profile.

mod keys;
mod readings;
mod schema;

use std::sync::Arc;

use arrow::datatypes::{DataType, TimeUnit};

pub use self::keys::settle_keys;
use super::grid::{Grid, Syntax};
use super::profile::{Profile, Shared};
use super::{codes, nested};
use crate::error::Result;
use crate::io::fault::Notes;
use crate::io::options::{ColumnType, ReadOptions, find_column};
use crate::kernels::decimals::value::MOST_DIGITS;
use crate::literals::formats::offset_name;
use crate::literals::number::Mark;
use crate::members::Member;

/// The start of a table of cells.
pub struct Sample {
    pub names: Vec<String>,
    /// At least one.
    pub grids: Vec<Grid>,
    /// Whether the grids hold every row.
    pub is_whole: bool,
    /// Whether `;` is the delimiter, as where the comma is the decimal mark.
    pub has_semicolons: bool,
}

/// How a plan reads a column.
pub struct Wanted {
    pub column: usize,
    pub data_type: DataType,
    /// That rests on what all its cells are.
    pub settled: bool,
}

/// The name of a column with this header cell.
pub fn column_name(header: &[u8], index: usize) -> String {
    let header = String::from_utf8_lossy(header);
    match header.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}') {
        "" => format!("column_{}", index + 1),
        name => name.to_owned(),
    }
}

struct ColumnNotes {
    name: String,
    profile: Profile,
    /// Whether the profile covers every row.
    is_complete: bool,
    fixed: Option<ColumnType>,
    /// A cell such as `1.10` that the sample has beside `1.1`.
    version: Option<String>,
    /// For a hidden column, with whether it gathers the items of arrays.
    member: Option<(Member, bool)>,
}

pub struct Typing {
    columns: Vec<ColumnNotes>,
    pub syntax: Syntax,
    has_semicolons: bool,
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
        for (name, column_type) in &options.types {
            let names: Vec<&str> = sample.names.iter().map(String::as_str).collect();
            fixed[find_column(&names, name)?] = Some(column_type.clone());
        }
        let columns =
            sample.names.into_iter().zip(fixed).enumerate().map(|(index, (name, fixed))| {
                let mut profile = Profile::default();
                sample
                    .grids
                    .iter()
                    .for_each(|grid| profile.merge(Profile::of(grid, index, &options.nulls)));
                let version = sample
                    .grids
                    .iter()
                    .filter(|grid| grid.syntax.is_csv())
                    .find_map(|grid| codes::version(grid, index));
                ColumnNotes {
                    name,
                    profile,
                    is_complete: sample.is_whole,
                    fixed,
                    version,
                    member: None,
                }
            });
        let mut typing = Typing {
            columns: columns.collect(),
            syntax: sample.grids[0].syntax,
            has_semicolons: sample.has_semicolons,
            forced_mark: options.decimal_comma.then_some(Mark::Comma),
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
            is_complete: false,
            fixed: None,
            version: None,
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
            (points, commas) if commas > points || commas == points && self.has_semicolons => {
                Some(Mark::Comma)
            }
            _ => Some(Mark::Point),
        };
    }

    /// Takes profiles that cover more rows than the sample, each with its column and whether it
    /// covers them all.
    pub fn update(&mut self, profiles: impl Iterator<Item = (usize, Profile, bool)>) {
        for (index, profile, is_complete) in profiles {
            (self.columns[index].profile, self.columns[index].is_complete) = (profile, is_complete);
        }
        self.find_file_mark();
    }

    /// The type that holds every number seen so far as it is written.
    fn exact_type(&self, index: usize) -> Option<DataType> {
        let ColumnNotes { profile, fixed: None, .. } = &self.columns[index] else { return None };
        let numbers = profile.numbers(self.mark(index));
        let exact = if numbers.integers == numbers.count {
            DataType::Int64
        } else {
            DataType::Decimal128(MOST_DIGITS, numbers.places as i8)
        };
        (self.guess(index).is_numeric() && numbers.fit_decimals()).then_some(exact)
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
        let usual = if self.has_semicolons && shows_comma { Mark::Comma } else { Mark::Point };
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
                let is_exact = numbers.integers == numbers.count && numbers.has_long_integers;
                if is_exact { DataType::Int64 } else { DataType::Float64 }
            }
            None if profile.is_most(profile.booleans) => DataType::Boolean,
            None if profile.is_most(profile.number_lists)
                && profile.number_lists >= profile.arrays =>
            {
                nested::number_list(profile.long_list_items && !profile.list_fractions)
            }
            None if matches!(member, Some((_, true))) => nested::text_list(),
            None if profile.values > 0 => DataType::Utf8,
            None => DataType::Float64,
        }
    }

    /// Whether the cells seen so far leave open how the column reads as `data_type`.
    fn is_in_doubt(&self, index: usize, profile: &Profile, data_type: &DataType) -> bool {
        let has_format = self.date_format(index).is_some();
        match data_type {
            _ if profile.values == 0 => self.columns[index].fixed.is_none(),
            DataType::Timestamp(TimeUnit::Nanosecond, _) => !profile.has_far_dates,
            DataType::Float64 | DataType::Int64 | DataType::Decimal128(..)
                if self.forced_mark.or(profile.evident_mark()).is_none() =>
            {
                let has_commas =
                    profile.two_way_number.as_ref().is_some_and(|number| number.contains(','));
                self.file_mark.is_none() && (has_commas || self.has_semicolons)
            }
            DataType::Date32 | DataType::Timestamp(..) if !has_format => {
                profile.evident_order().is_none()
                    && (profile.two_way_date.is_some() || profile.has_day_and_month)
            }
            _ => false,
        }
    }

    /// Whether more rows must be seen before the column can be read as `data_type`.
    pub fn needs_more_rows(&self, wanted: &Wanted) -> bool {
        let ColumnNotes { is_complete, profile, .. } = &self.columns[wanted.column];
        !is_complete && self.leaves_open(wanted, profile)
    }

    pub fn leaves_open(&self, wanted: &Wanted, profile: &Profile) -> bool {
        wanted.settled || self.is_in_doubt(wanted.column, profile, &wanted.data_type)
    }

    /// Whether all rows must be seen before [`settled`](Self::settled) can be trusted.
    pub fn is_unsettled(&self, index: usize) -> bool {
        let ColumnNotes { profile, is_complete, fixed, .. } = &self.columns[index];
        match fixed {
            Some(fixed) => self.needs_more_rows(&Wanted {
                column: index,
                data_type: self.guess(index),
                settled: matches!(fixed, ColumnType::Decimal(_)),
            }),
            None => !is_complete && !profile.is_mixed(),
        }
    }

    pub fn has_no_values(&self, index: usize) -> bool {
        self.columns[index].profile.values == 0 && !self.is_fixed(index)
    }

    pub fn is_fixed(&self, index: usize) -> bool {
        self.columns[index].fixed.is_some()
    }

    /// Whether every value of the column is a JSON array or object.
    pub fn is_nested(&self, index: usize) -> bool {
        let ColumnNotes { profile, fixed, .. } = &self.columns[index];
        fixed.is_none()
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
        let numbers_fit = self.code(index).is_none() && profile.currency != Shared::Several;
        match profile.values {
            _ if fixed.is_some() => self.guess(index),
            all if all == 0 || stays_text => DataType::Utf8,
            all if all == profile.booleans => DataType::Boolean,
            all if all == numbers.integers && numbers_fit => DataType::Int64,
            all if all == numbers.count
                && numbers_fit
                && self.exact
                && let Some(exact) = self.exact_type(index) =>
            {
                exact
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
    fn code(&self, index: usize) -> Option<&String> {
        let ColumnNotes { profile, version, .. } = &self.columns[index];
        profile.prefixed.as_ref().or(profile.code()).or(version.as_ref())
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
        Shared::One(offset) => offset,
        _ => profile.has_offsets.then_some(0),
    };
    let zone = zone.map(|offset| offset_name(offset).into());
    let is_fine = profile.has_nanoseconds && !profile.has_far_dates;
    let unit = if is_fine { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
    if has_times { DataType::Timestamp(unit, zone) } else { DataType::Date32 }
}
