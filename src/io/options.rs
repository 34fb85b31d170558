//! What a caller can say about a file to read or write.

use std::path::PathBuf;
use std::str::FromStr;

use super::fault;
use super::format::Format;
use super::xlsx::book::Recalculator;
use super::xlsx::cells::{MAX_COLUMNS, address};
use crate::error::{Error, Result};
use crate::io::clean_names::cleaned;
use crate::kernels::decimals::value::MOST_DIGITS;
use crate::literals::number::Mark;
use crate::names;

/// A type for a column of a text file or a workbook, in place of the detected one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// Exact 64-bit integers.
    Integer,
    /// Doubles.
    Float,
    /// Exact decimals with this many places, at most 38.
    Decimal(u8),
    /// The cell's own text.
    Text,
    /// True or false.
    Boolean,
    /// Dates, or timestamps if the cells have times. The format is that of `strptime`, such as
    /// `%d/%m/%Y`.
    Date(Option<String>),
    /// Timestamps, with a format as for [`ColumnType::Date`].
    Timestamp(Option<String>),
}

impl FromStr for ColumnType {
    type Err = Error;

    /// Reads `int`, `float`, `decimal:PLACES`, `text`, `bool`, `date[:FORMAT]` or
    /// `timestamp[:FORMAT]`.
    fn from_str(text: &str) -> Result<ColumnType> {
        let (name, format) =
            text.split_once(':').map_or((text, None), |(name, format)| (name, Some(format.into())));
        Ok(match (name.to_ascii_lowercase().as_str(), format) {
            ("int" | "integer", None) => ColumnType::Integer,
            ("float" | "number", None) => ColumnType::Float,
            ("decimal", places) => {
                let places = places
                    .and_then(|places: String| places.parse().ok())
                    .filter(|&places| places <= MOST_DIGITS);
                ColumnType::Decimal(places.ok_or_else(|| {
                    fault::argument(format!(
                        "`{text}` needs its places, from 0 to 38, as in decimal:2"
                    ))
                })?)
            }
            ("text" | "string", None) => ColumnType::Text,
            ("bool" | "boolean", None) => ColumnType::Boolean,
            ("date", format) => ColumnType::Date(format),
            ("timestamp" | "datetime", format) => ColumnType::Timestamp(format),
            _ => {
                let error = fault::argument(format!("`{text}` is not a type"));
                return Err(error.with_help(
                    "the types are int, float, decimal:PLACES, text, bool, date[:FORMAT], \
                     timestamp[:FORMAT]",
                ));
            }
        })
    }
}

/// Overrides for what a [`Reader`](super::Reader) would detect.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(crate) format: Option<Format>,
    pub(crate) delimiter: Option<u8>,
    pub(crate) mark: Option<Mark>,
    pub(crate) encoding: Option<String>,
    pub(crate) no_header: bool,
    /// Whether the caller has said that there is a header.
    pub(crate) is_header_sure: bool,
    pub(crate) skip_footer: Option<usize>,
    pub(crate) skip_rows: Option<usize>,
    pub(crate) nulls: Vec<String>,
    pub(crate) sheet: Option<String>,
    pub(crate) exact: bool,
    pub(crate) follows: bool,
    pub(crate) types: Vec<(String, ColumnType)>,
    pub(crate) file_column: Option<String>,
    pub(crate) except: Vec<PathBuf>,
    /// A row and a column from 0.
    pub(crate) at: Option<(u32, u32)>,
    pub(crate) recalculator: Option<Recalculator>,
}

impl ReadOptions {
    /// The flags of the overrides that were given, but mean nothing in `format`.
    pub(crate) fn unused_by(&self, format: Format) -> impl Iterator<Item = &'static str> {
        let (is_csv, is_sheet) =
            (matches!(format, Format::Csv | Format::Tsv), format == Format::Xlsx);
        let flags = [
            ("--delimiter", self.delimiter.is_some(), is_csv),
            ("--encoding", self.encoding.is_some(), format.is_text() || format == Format::Lines),
            ("--no-header", self.no_header, is_csv || is_sheet),
            (
                "--skip-rows",
                self.skip_rows.is_some_and(|rows| rows > 0),
                format.is_text() || is_sheet || format == Format::Lines,
            ),
            ("--decimal-comma", self.mark == Some(Mark::Comma), format.is_text() || is_sheet),
            ("--decimal-point", self.mark == Some(Mark::Point), format.is_text() || is_sheet),
            ("--sheet", self.sheet.is_some(), is_sheet),
            ("--at", self.at.is_some(), is_csv || is_sheet),
        ];
        flags
            .into_iter()
            .filter(|&(_, is_given, applies)| is_given && !applies)
            .map(|(flag, ..)| flag)
    }

    /// Detects everything.
    pub fn new() -> Self {
        Self::default()
    }

    /// The format, whatever the content and the extension suggest.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// The ASCII character between the fields of a CSV file.
    pub fn delimiter(self, delimiter: u8) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// Reads `1.234,5` as 1234.5 in every column.
    pub fn decimal_comma(self, decimal_comma: bool) -> Self {
        self.with_mark(Mark::Comma, decimal_comma)
    }

    /// Reads `1,234.5` as 1234.5 in every column.
    pub fn decimal_point(self, decimal_point: bool) -> Self {
        self.with_mark(Mark::Point, decimal_point)
    }

    fn with_mark(self, mark: Mark, is_on: bool) -> Self {
        Self { mark: if is_on { Some(mark) } else { self.mark.filter(|&own| own != mark) }, ..self }
    }

    /// The encoding of a text file, such as `utf-16le`, `windows-1252` or `shift_jis`.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        Self { encoding: Some(label.into()), ..self }
    }

    /// Whether the first row holds the names. Without it, the columns are `column_1`, `column_2`
    /// and so on.
    pub fn header(self, header: bool) -> Self {
        Self { no_header: !header, is_header_sure: header, ..self }
    }

    /// Skips exactly this many lines, in place of the title rows that would be detected.
    pub fn skip_rows(self, rows: usize) -> Self {
        Self { skip_rows: Some(rows), ..self }
    }

    /// Drops the last `rows` rows of each file. With 0, a last row that is labelled as totals is
    /// data.
    pub fn skip_footer(self, rows: usize) -> Self {
        Self { skip_footer: Some(rows), ..self }
    }

    /// Adds a spelling of a missing value, for columns of every type.
    pub fn null(mut self, text: impl Into<String>) -> Self {
        self.nulls.push(text.into());
        self
    }

    /// The sheet of a workbook: its name, or its number from 1.
    pub fn sheet(self, sheet: impl Into<String>) -> Self {
        Self { sheet: Some(sheet.into()), ..self }
    }

    /// Gives a text file's numbers with fractions as decimals, not as floats. A job whose
    /// [compiler is exact](crate::Compiler::exact) does so anyway.
    pub fn exact(self, exact: bool) -> Self {
        Self { exact, ..self }
    }

    /// Takes text from a pipe as it comes, whenever its writer pauses after a line. The types, and
    /// the keys of JSON, are then those of the rows before the first pause.
    pub fn follow(self, follows: bool) -> Self {
        Self { follows, ..self }
    }

    /// Adds a column of this name with each row's path.
    pub fn file_column(self, name: impl Into<String>) -> Self {
        Self { file_column: Some(name.into()), ..self }
    }

    /// Says which cell, such as `J5`, spreadsheet formulas are written for. Its row is the first of
    /// the data, and addresses are then the file's own.
    pub fn at(self, cell: &str) -> Result<Self> {
        let at = address(cell.replace('$', "").as_bytes()).filter(|at| at.1 < MAX_COLUMNS);
        Ok(Self {
            at: Some(at.ok_or_else(|| {
                fault::argument(format!("`{cell}` is not the address of a cell, such as J5"))
            })?),
            ..self
        })
    }

    /// Leaves a file out of folders and patterns: one that is about to be written.
    pub fn except(mut self, path: impl Into<PathBuf>) -> Self {
        self.except.push(path.into());
        self
    }

    /// Fixes the type of a column, given by its name or as `$2`, or of all that match a pattern with
    /// `*` and `?`. A name wins over a pattern.
    pub fn column_type(mut self, column: impl Into<String>, column_type: ColumnType) -> Self {
        self.types.push((column.into(), column_type));
        self
    }
}

/// How a table is written.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct WriteOptions {
    pub(crate) format: Option<Format>,
    pub(crate) decimals: Option<u8>,
    pub(crate) escape_formulas: bool,
    pub(crate) keep_workbook: bool,
    pub(crate) live: bool,
    pub(crate) partition_by: Vec<String>,
}

impl WriteOptions {
    /// Takes the format from the file's extension, and writes each float as the shortest text that
    /// reads back.
    pub fn new() -> Self {
        Self::default()
    }

    /// The format, whatever the extension suggests.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Shows floats with this many decimals in text and workbooks. In a job it applies to the
    /// results alone.
    pub fn decimals(self, decimals: u8) -> Self {
        Self { decimals: Some(decimals), ..self }
    }

    /// Has a [job](crate::job::Job) add its results to a copy of the input workbook, as it does
    /// when that is its output.
    pub fn keep_workbook(self, keep_workbook: bool) -> Self {
        Self { keep_workbook, ..self }
    }

    /// Has the cells that a workbook gains hold their spreadsheet formula beside its value. The
    /// workbook is [kept](Self::keep_workbook).
    pub fn live(self, live: bool) -> Self {
        Self { live, ..self }
    }

    /// Writes a folder with a `key=value` folder for each value of these columns, in Parquet unless a
    /// [format](Self::format) is given. Only those partitions are replaced, and only on success.
    pub fn partition_by(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { partition_by: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Puts `'` before CSV text that a spreadsheet would run as a formula.
    pub fn escape_formulas(self, escape_formulas: bool) -> Self {
        Self { escape_formulas, ..self }
    }
}

/// Finds a column by its exact name, else by its name in any letter case, else by its position as
/// `$2`.
pub fn find_column(names: &[&str], wanted: &str) -> Result<usize> {
    let bare = wanted.trim();
    let bare = bare.strip_prefix('`').and_then(|rest| rest.strip_suffix('`')).unwrap_or(bare);
    let lower = names::key(bare);
    let tests: [&dyn Fn(&str) -> bool; 3] =
        [&|name| name == wanted, &|name| name == bare, &|name| names::key(name) == lower];
    for test in tests {
        match (0..names.len()).filter(|&index| test(names[index])).collect::<Vec<_>>()[..] {
            [] => {}
            [index] => return Ok(index),
            [first, second, ..] => {
                let help = format!("give its position: ${} or ${}", first + 1, second + 1);
                return Err(fault::argument(format!("more than one column is named `{bare}`"))
                    .with_help(help));
            }
        }
    }
    let position = bare.strip_prefix('$').and_then(|digits| digits.parse::<usize>().ok());
    position
        .filter(|position| (1..=names.len()).contains(position))
        .map(|position| position - 1)
        .ok_or_else(|| {
            let distances =
                names.iter().map(|name| (strsim::osa_distance(&name.to_lowercase(), &lower), name));
            let help = match distances.min() {
                Some((distance, name)) if distance * 3 <= lower.len() => {
                    format!("did you mean `{name}`?")
                }
                _ if names.len() > 12 => format!("the columns are {}, …", names[..12].join(", ")),
                _ => format!("the columns are {}", names.join(", ")),
            };
            fault::argument(format!("there is no column `{bare}`")).with_help(help)
        })
}

/// The columns that a name or a pattern stands for. A column of that very name wins.
pub fn find_all(names: &[&str], wanted: &str) -> Result<Vec<usize>> {
    match find_column(names, wanted) {
        Err(_) if wanted.contains(['*', '?']) => {
            names::matching(wanted, names).map_err(fault::argument)
        }
        found => Ok(vec![found?]),
    }
}

/// The columns that a type is given for, which may go by their [clean](cleaned) names.
pub fn find_typed(columns: &[&str], wanted: &str) -> Result<Vec<usize>> {
    find_all(columns, wanted).or_else(|error| {
        let cleaned = cleaned(columns);
        find_all(&Vec::from_iter(cleaned.iter().map(String::as_str)), wanted).map_err(|_| error)
    })
}
