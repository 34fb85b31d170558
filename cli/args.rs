//! The flags.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{CommandFactory, FromArgMatches, Parser, ValueEnum};
use exprcol::arrow::array::ArrayRef;
use exprcol::io::{ColumnType, Format, ReadOptions, WriteOptions};
use exprcol::{Dialect, Value};

use super::bindings;

const ABOUT: &str = "Adds computed columns to tables.

Examples:
  exprcol --input data.csv --expr \"x*y+3\"
  exprcol orders.csv -e 'net := qty*price' --where 'net > 100' -o big.xlsx
  exprcol orders.parquet -e 'total := sum(qty*price)' --by region --only
  exprcol orders.csv -e '=IF(C2>10, C2*D2*0.9, C2*D2)' --as total
  exprcol -n -e 'sqrt(2) / 2'";

const EPILOGUE: &str = "Quote a column's name in a formula with backticks, or give its position \
    as $2.
@FILE stands for the arguments in that file.
The exit status is 1 for a fault in the data or in I/O, and 2 for one in the arguments or a \
formula.";

const READABLE: [&str; 6] = ["csv", "tsv", "jsonl", "parquet", "arrow", "xlsx"];

#[derive(Parser)]
#[command(name = "exprcol", version, about = ABOUT, after_help = EPILOGUE)]
#[command(arg_required_else_help = true)]
#[command(max_term_width = 110, args_override_self = true)]
pub struct Args {
    /// The table to read: files, a folder or a quoted pattern; standard input if absent or -
    #[arg(value_name = "FILE", conflicts_with_all = ["input", "no_input"])]
    files_to_read: Vec<PathBuf>,

    /// A formula; `name := …` names or replaces a column. Repeatable
    #[arg(short, long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "Formulas")]
    expr: Vec<String>,
    /// Reads a formula from a file. Repeatable
    #[arg(short, long, value_name = "SCRIPT", help_heading = "Formulas")]
    file: Vec<PathBuf>,
    /// Names the next unnamed result. Repeatable
    #[arg(long = "as", value_name = "NAME", help_heading = "Formulas")]
    pub names: Vec<String>,
    /// Drops the rows where this does not hold, before any formula sees them
    #[arg(
        long = "prefilter",
        value_name = "EXPR",
        allow_hyphen_values = true,
        help_heading = "Formulas"
    )]
    prefilters: Vec<String>,
    /// Makes reductions and windows work within groups
    #[arg(long, value_name = "COLUMNS", help_heading = "Formulas")]
    pub by: Vec<String>,
    /// The order for everything that goes across rows; -name descends
    #[arg(long, value_name = "COLUMNS", allow_hyphen_values = true, help_heading = "Formulas")]
    pub order_by: Vec<String>,
    /// Repeats each formula that has {NAME} for these columns or patterns, as in c=*:text. Repeatable
    #[arg(long, value_name = "NAME=COLUMNS", value_parser = bindings::placeholder, help_heading = "Formulas")]
    pub each: Vec<(String, Vec<String>)>,
    /// Binds a number, true or false, or text
    #[arg(long, value_name = "NAME=VALUE", value_parser = bindings::constant)]
    #[arg(help_heading = "Formulas")]
    pub set: Vec<(String, Value)>,
    /// Binds a vector
    #[arg(long, value_name = "NAME=1,2,3", value_parser = bindings::vector)]
    #[arg(help_heading = "Formulas")]
    pub vector: Vec<(String, ArrayRef)>,
    /// Binds another table's columns as NAME.column
    #[arg(long, value_name = "NAME=FILE", value_parser = bindings::table)]
    #[arg(help_heading = "Formulas")]
    pub table: Vec<(String, PathBuf)>,
    /// Computes in exact decimals, as for money
    #[arg(long, help_heading = "Formulas")]
    pub exact: bool,
    /// Makes random() repeatable
    #[arg(long, value_name = "N", help_heading = "Formulas")]
    pub seed: Option<u64>,

    /// A file of the table, as FILE. Repeatable
    #[arg(short, long, value_name = "FILE", conflicts_with = "no_input", help_heading = "Input")]
    input: Vec<PathBuf>,
    /// Adds a column with the path of each row's file
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    file_column: Option<String>,
    /// Reads no table, and prints the value
    #[arg(short, long, help_heading = "Input")]
    pub no_input: bool,
    /// The input's format, in place of the detected one
    #[arg(long, value_name = "FORMAT", ignore_case = true, help_heading = "Input")]
    #[arg(value_parser = PossibleValuesParser::new(READABLE.into_iter().chain(["lines"]))
        .try_map(|name| name.parse::<Format>()))]
    from: Option<Format>,
    /// The character between fields, or `tab`
    #[arg(long, value_name = "CHAR", value_parser = bindings::delimiter, help_heading = "Input")]
    delimiter: Option<u8>,
    /// Reads 1.234,5 as 1234.5
    #[arg(long, help_heading = "Input")]
    decimal_comma: bool,
    /// Reads 1,234.5 as 1234.5
    #[arg(long, conflicts_with = "decimal_comma", help_heading = "Input")]
    decimal_point: bool,
    /// The text's encoding, such as utf-16le or windows-1252
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    encoding: Option<String>,
    /// The first row is data; the columns are $1, $2, …
    #[arg(long, help_heading = "Input")]
    no_header: bool,
    /// The first row holds the names, even if it looks like data
    #[arg(long, conflicts_with = "no_header", help_heading = "Input")]
    header: bool,
    /// Skips exactly N lines above the header
    #[arg(long, value_name = "N", help_heading = "Input")]
    skip_rows: Option<usize>,
    /// Drops the last N rows; 0 says that a row of totals is data
    #[arg(long, value_name = "N", help_heading = "Input")]
    skip_footer: Option<usize>,
    /// A spelling of a missing value. Repeatable
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "Input")]
    null: Vec<String>,
    /// The sheet of a workbook, by name or number
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    sheet: Option<String>,
    /// The cell in the first row of data that spreadsheet formulas are written for
    #[arg(long, value_name = "CELL", help_heading = "Input")]
    at: Option<String>,
    /// Reads a column, or those that match a pattern, as int, float, decimal:PLACES, text, bool, date[:FORMAT] or
    /// timestamp[:FORMAT]. Repeatable
    #[arg(long = "type", value_name = "COLUMN=TYPE", value_parser = bindings::column_type,
        help_heading = "Input")]
    types: Vec<(String, ColumnType)>,

    /// Writes a file, replacing it only on success
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    /// The output's format, in place of the extension's or the input's
    #[arg(long, value_name = "FORMAT", ignore_case = true, value_parser = target())]
    #[arg(help_heading = "Output")]
    pub to: Option<Target>,
    /// Gives just the results: one row, or one per group, if all are reductions
    #[arg(long, help_heading = "Output")]
    pub only: bool,
    /// Gives just these columns, or those that match a pattern
    #[arg(long, value_name = "COLUMNS", help_heading = "Output")]
    pub select: Vec<String>,
    /// Leaves out these columns, or those that match a pattern
    #[arg(long, value_name = "COLUMNS", help_heading = "Output")]
    pub drop: Vec<String>,
    /// Renames a column in the output. Repeatable
    #[arg(long, value_name = "OLD=NEW", value_parser = bindings::renaming, help_heading = "Output")]
    pub rename: Vec<(String, String)>,
    /// Adds the results to a copy of the input workbook
    #[arg(long, conflicts_with = "summary", help_heading = "Output")]
    pub keep_workbook: bool,
    /// Writes spreadsheet formulas into the workbook's new cells, with their values
    #[arg(long, conflicts_with_all = ["summary", "recalc"], help_heading = "Output")]
    pub live: bool,
    /// Computes every formula of the input workbook, and saves the results in it
    #[arg(long, help_heading = "Output", conflicts_with_all = [
        "filters", "prefilters", "select", "drop", "rename", "only", "sort", "limit", "distinct",
        "summary", "partition_by", "rejects", "sheet", "table", "set", "check", "explain", "schema",
    ])]
    pub recalc: bool,
    /// Keeps the rows where this holds; in a summary, before the reductions
    #[arg(
        long = "where",
        value_name = "EXPR",
        allow_hyphen_values = true,
        help_heading = "Output"
    )]
    filters: Vec<String>,
    /// Could mean either filter, and gets an error that explains both.
    #[arg(long = "filter", allow_hyphen_values = true, hide = true)]
    unclear_filter: Option<String>,
    /// Keeps the first of equal rows
    #[arg(long, help_heading = "Output")]
    pub distinct: bool,
    /// Sorts the output, with nulls last; -name descends
    #[arg(long, value_name = "COLUMNS", allow_hyphen_values = true, help_heading = "Output")]
    pub sort: Vec<String>,
    /// Gives only the first N rows
    #[arg(long, value_name = "N", help_heading = "Output")]
    pub limit: Option<u64>,
    /// Writes computed floats with N decimals
    #[arg(long, value_name = "N", help_heading = "Output")]
    pub decimals: Option<u8>,
    /// Shows count, missing, min, mean, max and a histogram of each result
    #[arg(long, help_heading = "Output")]
    pub summary: bool,
    /// Puts ' before CSV text that a spreadsheet would run
    #[arg(long, help_heading = "Output")]
    escape_formulas: bool,

    /// Writes a folder of key=value folders, and replaces only those
    #[arg(
        long,
        value_name = "COLUMNS",
        requires = "output",
        conflicts_with = "summary",
        help_heading = "Pipelines"
    )]
    partition_by: Vec<String>,
    /// Writes the rows that fail there, with a column `error`, and goes on
    #[arg(long, value_name = "FILE", conflicts_with = "on_error", help_heading = "Pipelines")]
    pub rejects: Option<PathBuf>,
    /// What a row that cannot be computed does
    #[arg(long, value_name = "ACTION", default_value = "stop", help_heading = "Pipelines")]
    pub on_error: OnError,
    /// Gives the columns names such as unit_price for `Unit Price`
    #[arg(long, help_heading = "Pipelines")]
    pub clean_names: bool,
    /// Prints the output's columns and their types, and stops
    #[arg(long, help_heading = "Pipelines")]
    pub schema: bool,

    /// The syntax of the formulas; a leading = selects sheet
    #[arg(long, value_name = "NAME", help_heading = "Language")]
    #[arg(value_parser = PossibleValuesParser::new(Dialect::ALL.iter().map(|d| d.name()))
        .try_map(|name| name.parse::<Dialect>()))]
    pub dialect: Option<Dialect>,
    /// Columns are scalars only, as ExprTk's variables are
    #[arg(long, help_heading = "Language")]
    pub per_row: bool,
    /// Ranges leave out their end
    #[arg(long, help_heading = "Language")]
    pub half_open_ranges: bool,
    /// Allows rewrites that change rounding
    #[arg(long, help_heading = "Language")]
    pub fast_math: bool,
    /// tinyexpr: ^ groups from the right
    #[arg(long, help_heading = "Language")]
    pub pow_from_right: bool,
    /// fparser: angles are in degrees
    #[arg(long, help_heading = "Language")]
    pub degrees: bool,
    /// tinyexpr and sheet: reads POW(2,5; x)
    #[arg(long, help_heading = "Language")]
    pub formula_decimal_comma: bool,

    /// Shows the whole job: what it skips, its passes and the instruction set
    #[arg(long, help_heading = "Running")]
    pub explain: bool,
    /// Compiles the formulas against the input, and stops
    #[arg(long, help_heading = "Running")]
    pub check: bool,
    /// The number of threads; one per core by default
    #[arg(long, value_name = "N", value_parser = bindings::count, help_heading = "Running")]
    pub threads: Option<NonZeroUsize>,
    /// The most iterations and calls for one row
    #[arg(long, value_name = "N", help_heading = "Running")]
    pub max_iterations: Option<u64>,
    /// Stops after this long, such as 30 (seconds), 500ms or 2m
    #[arg(long, value_name = "TIME", value_parser = bindings::duration, help_heading = "Running")]
    pub timeout: Option<Duration>,
    /// Shows no notes, warnings or progress
    #[arg(short, long, help_heading = "Running")]
    pub quiet: bool,

    /// Lists the functions, or describes one
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "")]
    pub functions: Option<String>,
    /// Prints the completion script for a shell
    #[arg(long, value_name = "SHELL")]
    pub completions: Option<clap_complete::Shell>,

    /// `expr` and `file` together, in the order given.
    #[arg(skip)]
    pub scripts: Vec<Script>,
}

/// The column in `table.column`.
fn column_of<'n>(table: &str, name: &'n str) -> Option<&'n str> {
    name.strip_prefix(table)?.strip_prefix('.')
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum OnError {
    Stop,
    Null,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Table,
    Format(Format),
}

fn target() -> impl TypedValueParser<Value = Target> {
    let names =
        READABLE.into_iter().chain(["arrow-stream", "table", "markdown"]).map(PossibleValue::new);
    PossibleValuesParser::new(names.chain([PossibleValue::new("md").hide(true)])).try_map(|name| {
        if name.eq_ignore_ascii_case("table") {
            Ok(Target::Table)
        } else {
            name.parse().map(Target::Format)
        }
    })
}

#[derive(Clone)]
pub enum Script {
    Text(String),
    File(PathBuf),
}

impl Args {
    /// Exits with the help or with status 2 if there is nothing to run.
    pub fn from_command_line(arguments: Vec<std::ffi::OsString>) -> Args {
        let matches = Args::command().get_matches_from(
            super::argument_files::expanded(arguments.into_iter(), &Args::command())
                .unwrap_or_else(|error| error.exit()),
        );
        let mut args = Args::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        let places = |flag| matches.indices_of(flag).into_iter().flatten();
        let texts = places("expr").zip(args.expr.drain(..).map(Script::Text));
        let mut scripts: Vec<_> =
            texts.chain(places("file").zip(args.file.drain(..).map(Script::File))).collect();
        scripts.sort_by_key(|(place, _)| *place);
        let (first, last) = (places("by").min(), places("by").max());
        if scripts.iter().any(|script| first < Some(script.0) && Some(script.0) < last) {
            let message = "every --by applies to all the formulas, so give them side by side; for groups of a formula's own, write over(sum(x), key)\n";
            clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, message).exit();
        }
        args.scripts = scripts.into_iter().map(|(_, script)| script).collect();
        let refuse = |message: String| {
            clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, message).exit()
        };
        for (flag, conditions) in [("--where", &args.filters), ("--prefilter", &args.prefilters)] {
            if conditions.len() > 1 {
                refuse(format!("{flag} can be given once; join the conditions with `and`\n"));
            }
        }
        if args.unclear_filter.is_some() {
            let message = "there are two filters: --prefilter drops rows before any formula sees them, as SQL's WHERE does, and --where picks rows of the output, and can use the results\n";
            refuse(message.to_owned());
        }
        args
    }

    /// As given, so perhaps `-`.
    pub fn inputs(&self) -> &[PathBuf] {
        if self.input.is_empty() { &self.files_to_read } else { &self.input }
    }

    /// `None` for standard output.
    pub fn output(&self) -> Option<&PathBuf> {
        self.output.as_ref().filter(|path| path.as_os_str() != "-")
    }

    pub fn filter(&self) -> Option<&str> {
        self.filters.first().map(String::as_str)
    }

    pub fn prefilter(&self) -> Option<&str> {
        self.prefilters.first().map(String::as_str)
    }

    /// Of the flags for reading, only `--exact` and `--type table.column=…` reach a `--table`.
    pub fn table_options(&self, table: &str) -> ReadOptions {
        let types = self
            .types
            .iter()
            .filter_map(|(name, column_type)| Some((column_of(table, name)?, column_type)));
        types.fold(
            ReadOptions::new().recalculate_stale(true).exact(self.exact),
            |options, (column, column_type)| options.column_type(column, column_type.clone()),
        )
    }

    pub fn read_options(&self) -> exprcol::Result<ReadOptions> {
        let mut options = ReadOptions::new()
            .recalculate_stale(true)
            .exact(self.exact)
            .follow(
                self.output().is_none()
                    && !(self.summary || self.only)
                    && self.sort.is_empty()
                    && self.order_by.is_empty(),
            )
            .decimal_comma(self.decimal_comma)
            .decimal_point(self.decimal_point);
        if self.header || self.no_header {
            options = options.header(self.header);
        }
        options = self.skip_footer.into_iter().fold(options, ReadOptions::skip_footer);
        options = self.from.into_iter().fold(options, ReadOptions::format);
        options = self.delimiter.into_iter().fold(options, ReadOptions::delimiter);
        options = self.encoding.iter().fold(options, ReadOptions::encoding);
        options = self.skip_rows.into_iter().fold(options, ReadOptions::skip_rows);
        options = self.null.iter().fold(options, ReadOptions::null);
        options = self.sheet.iter().fold(options, ReadOptions::sheet);
        options = self.file_column.iter().fold(options, ReadOptions::file_column);
        options = self.output().into_iter().chain(&self.rejects).fold(options, ReadOptions::except);
        let of_input = self.types.iter().filter(|(column, _)| {
            self.table.iter().all(|(table, _)| column_of(table, column).is_none())
        });
        options = of_input.fold(options, |options, (column, column_type)| {
            options.column_type(column, column_type.clone())
        });
        self.at.iter().try_fold(options, |options, cell| options.at(cell))
    }

    /// Without the format, which depends on where the output goes.
    pub fn write_options(&self) -> WriteOptions {
        self.decimals.into_iter().fold(
            WriteOptions::new()
                .escape_formulas(self.escape_formulas)
                .partition_by(bindings::names(&self.partition_by))
                .keep_workbook(self.keep_workbook)
                .live(self.live),
            WriteOptions::decimals,
        )
    }
}
