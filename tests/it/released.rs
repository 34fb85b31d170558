//! Every public item of the first release, with the signature that it had.
//!
//! Most of this file only has to compile. Add to it after a release, and never change what it says.

#![expect(clippy::type_complexity, reason = "signatures are spelled out")]

use std::collections::VecDeque;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use exprcol::arrow::array::{ArrayRef, RecordBatch, RecordBatchReader};
use exprcol::arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef};
use exprcol::arrow::error::ArrowError;
use exprcol::io::{
    Batches, ColumnType, Destination, Format, Preview, ReadOptions, Reader, Source, WriteOptions,
    Writer,
};
use exprcol::job::{Job, Progress};
use exprcol::{
    Argument, Cancellation, Compiler, Dependence, Dialect, Error, ErrorKind, Evaluation, Feature,
    Function, FunctionDoc, IntoFunction, Kind, Limits, OnError, Partial, Plan, Result, Scope, Span,
    Stream, Value, Warning,
};

use crate::tables::{floats, integers, table, texts};

/// Each function must coerce to the pointer type beside it.
macro_rules! signatures {
    ($($function:expr => $signature:ty;)*) => { $(const _: $signature = $function;)* };
}

/// Each type must have the traits beside it.
macro_rules! traits {
    ($($($ty:ty),+: [$($bounds:tt)+];)*) => {$(
        const _: () = {
            const fn has<T: $($bounds)+>() {}
            $(has::<$ty>();)+
        };
    )*};
}

type Names = Vec<String>;
type Batched = Box<dyn RecordBatchReader + Send>;
type Named = Vec<(String, ArrayRef)>;
type Bytes = std::io::Cursor<Vec<u8>>;

signatures! {
    exprcol::eval => fn(&str, &RecordBatch) -> Result<ArrayRef>;
    exprcol::functions => fn() -> Vec<FunctionDoc>;

    Compiler::new => fn() -> Compiler;
    Compiler::dialect => fn(Compiler, Dialect) -> Compiler;
    Compiler::pow_from_right => fn(Compiler, bool) -> Compiler;
    Compiler::degrees => fn(Compiler, bool) -> Compiler;
    Compiler::decimal_comma => fn(Compiler, bool) -> Compiler;
    Compiler::half_open_ranges => fn(Compiler, bool) -> Compiler;
    Compiler::per_row => fn(Compiler, bool) -> Compiler;
    Compiler::fast_math => fn(Compiler, bool) -> Compiler;
    Compiler::optimise => fn(Compiler, bool) -> Compiler;
    Compiler::constant => fn(Compiler, &str, f64) -> Compiler;
    Compiler::parameter => fn(Compiler, &str, Value) -> Compiler;
    Compiler::vector => fn(Compiler, &str, ArrayRef) -> Compiler;
    Compiler::table => fn(Compiler, &str, &RecordBatch) -> Compiler;
    Compiler::function => fn(Compiler, &str, Function) -> Compiler;
    Compiler::scope => fn(Compiler, Scope) -> Compiler;
    Compiler::unknown_names => fn(Compiler, fn(&str) -> Option<Value>) -> Compiler;
    Compiler::forbid => fn(Compiler, Feature) -> Compiler;
    Compiler::read_only => fn(Compiler, [&'static str; 1]) -> Compiler;
    Compiler::by => fn(Compiler, Option<&'static str>) -> Compiler;
    Compiler::result_names => fn(Compiler, Names) -> Compiler;
    Compiler::filter => fn(Compiler, &'static str) -> Compiler;
    Compiler::on_error => fn(Compiler, OnError) -> Compiler;
    Compiler::limits => fn(Compiler, Limits) -> Compiler;
    Compiler::seed => fn(Compiler, u64) -> Compiler;
    Compiler::on_print => fn(Compiler, fn(&str)) -> Compiler;
    Compiler::cancellation => fn(Compiler, Cancellation) -> Compiler;
    Compiler::thread_pool => fn(Compiler, Arc<rayon::ThreadPool>) -> Compiler;
    Compiler::compile => fn(&Compiler, &str, &Schema) -> Result<Plan>;
    Compiler::compile_all => fn(&Compiler, &[String], &Schema) -> Result<Plan>;
    Compiler::parse_prefix => for<'t> fn(&Compiler, &'t str) -> Result<(&'t str, &'t str)>;
    Compiler::calculate => fn(&Compiler, &str) -> Result<Value>;
    Compiler::evaluate_arrays => fn(&Compiler, &str, &[(&str, ArrayRef)]) -> Result<Named>;

    Plan::with_parameter => fn(&Plan, &str, i64) -> Result<Plan>;
    Plan::with_cancellation => fn(&Plan, Cancellation) -> Plan;
    Plan::output_schema => fn(&Plan) -> SchemaRef;
    Plan::results_schema => fn(&Plan) -> SchemaRef;
    Plan::columns_read => fn(&Plan) -> Vec<&str>;
    Plan::columns_assigned => fn(&Plan) -> Vec<&str>;
    Plan::functions_called => fn(&Plan) -> Vec<&str>;
    Plan::passes => fn(&Plan) -> usize;
    Plan::streams => fn(&Plan) -> bool;
    Plan::holds_columns => fn(&Plan) -> bool;
    Plan::is_summary => fn(&Plan) -> bool;
    Plan::warnings => fn(&Plan) -> &[Warning];
    Plan::explain => fn(&Plan) -> String;
    Plan::evaluate => fn(&Plan, &RecordBatch) -> Result<RecordBatch>;
    Plan::evaluate_all => fn(&Plan, &[RecordBatch]) -> Result<Evaluation>;
    Plan::results_only => fn(&Plan, &[RecordBatch]) -> Result<Evaluation>;
    Plan::evaluate_row => fn(&Plan, &[Value]) -> Result<Vec<Value>>;
    Plan::stream => fn(&Plan, Batched) -> Stream<Batched>;
    Plan::dependence => fn(&Plan) -> Dependence;
    Plan::scan_part => fn(&Plan, &[Partial], &[RecordBatch]) -> Result<Partial>;
    Plan::merge_parts => fn(&Plan, &[Partial], &[Partial]) -> Result<Partial>;
    Plan::evaluate_part => fn(&Plan, &[Partial], &[RecordBatch]) -> Result<Evaluation>;
    Stream::warnings => fn(&Stream<Batched>) -> Vec<Warning>;
    |run| (run.batches, run.warnings) => fn(Evaluation) -> (Vec<RecordBatch>, Vec<Warning>);

    Scope::new => fn() -> Scope;
    Scope::constant => fn(Scope, &str, bool) -> Scope;
    Scope::vector => fn(Scope, &str, ArrayRef) -> Scope;
    Scope::table => fn(Scope, &str, &RecordBatch) -> Scope;
    Scope::function::<[f64; 1]> => fn(Scope, &str, fn(f64) -> f64) -> Scope;
    Function::variadic => fn(fn(&[f64]) -> f64) -> Function;
    Function::over_slices => fn(usize, fn(&[&[f64]], &mut [f64])) -> Function;
    Function::typed => fn(&[Kind], Kind, fn(&[Argument]) -> Value) -> Function;
    Function::pure => fn(Function) -> Function;
    IntoFunction::<Function>::into_function => fn(Function) -> Function;
    Value::as_f64 => fn(&Value) -> Option<f64>;

    Cancellation::new => fn() -> Cancellation;
    Cancellation::cancel => fn(&Cancellation);
    Cancellation::is_cancelled => fn(&Cancellation) -> bool;
    |l| [l.formula_bytes, l.nesting, l.recursion] => fn(Limits) -> [usize; 3];
    |l| [l.local_bytes, l.columns] => fn(Limits) -> [usize; 2];
    |l| (l.iterations, l.timeout) => fn(Limits) -> (u64, Option<Duration>);
    Dialect::name => fn(Dialect) -> &'static str;
    Dialect::ALL => &[Dialect];

    Error::kind => fn(&Error) -> ErrorKind;
    Error::message => fn(&Error) -> &str;
    Error::help => fn(&Error) -> Option<&str>;
    Error::span => fn(&Error) -> Option<Span>;
    Error::row => fn(&Error) -> Option<u64>;
    Error::line => fn(&Error) -> Option<u64>;
    Error::io_kind => fn(&Error) -> Option<std::io::ErrorKind>;
    Span::formula => fn(Span) -> usize;
    Span::bytes => fn(Span) -> Range<usize>;
    Warning::message => fn(&Warning) -> &str;
    Warning::span => fn(&Warning) -> Option<Span>;
    |result| result => fn(Result<(), u8>) -> std::result::Result<(), u8>;

    FunctionDoc::name => fn(&FunctionDoc) -> &'static str;
    FunctionDoc::aliases => fn(&FunctionDoc) -> Vec<&'static str>;
    FunctionDoc::signature => fn(&FunctionDoc) -> String;
    FunctionDoc::description => fn(&FunctionDoc) -> &'static str;
    FunctionDoc::example => fn(&FunctionDoc) -> &'static str;
    FunctionDoc::result => fn(&FunctionDoc) -> &'static str;
    FunctionDoc::family => fn(&FunctionDoc) -> &'static str;
    FunctionDoc::dialect => fn(&FunctionDoc) -> Dialect;

    exprcol::io::abandon_unfinished_files => fn();
    Source::file => fn(PathBuf) -> Result<Source>;
    Source::stdin => fn() -> Source;
    Source::stream => fn(&'static str, Bytes) -> Source;
    Destination::file => fn(PathBuf) -> Destination;
    Destination::stdout => fn() -> Destination;
    Destination::stream => fn(&'static str, Bytes) -> Destination;
    Destination::save => fn(Destination, &[u8]) -> Result<()>;
    Format::from_path => fn(PathBuf) -> Option<Format>;
    Format::is_text => fn(Format) -> bool;
    ReadOptions::new => fn() -> ReadOptions;
    ReadOptions::format => fn(ReadOptions, Format) -> ReadOptions;
    ReadOptions::delimiter => fn(ReadOptions, u8) -> ReadOptions;
    ReadOptions::decimal_comma => fn(ReadOptions, bool) -> ReadOptions;
    ReadOptions::encoding => fn(ReadOptions, &'static str) -> ReadOptions;
    ReadOptions::header => fn(ReadOptions, bool) -> ReadOptions;
    ReadOptions::skip_rows => fn(ReadOptions, usize) -> ReadOptions;
    ReadOptions::null => fn(ReadOptions, &'static str) -> ReadOptions;
    ReadOptions::sheet => fn(ReadOptions, &'static str) -> ReadOptions;
    ReadOptions::column_type => fn(ReadOptions, &'static str, ColumnType) -> ReadOptions;
    WriteOptions::new => fn() -> WriteOptions;
    WriteOptions::format => fn(WriteOptions, Format) -> WriteOptions;
    WriteOptions::decimals => fn(WriteOptions, u8) -> WriteOptions;
    WriteOptions::escape_formulas => fn(WriteOptions, bool) -> WriteOptions;
    Reader::open => fn(Source, &ReadOptions) -> Result<Reader>;
    Reader::format => fn(&Reader) -> Format;
    Reader::notes => fn(&Reader) -> Vec<Warning>;
    Reader::batches => fn(Reader) -> Result<Batches>;
    Reader::read_all => fn(Reader) -> Result<RecordBatch>;
    Batches::schema => fn(&Batches) -> SchemaRef;
    Batches::notes => fn(&Batches) -> Vec<Warning>;
    Writer::create => fn(Destination, SchemaRef, &WriteOptions) -> Result<Writer>;
    Writer::write => fn(&mut Writer, &RecordBatch) -> Result<()>;
    Writer::finish => fn(Writer) -> Result<()>;
    |p| (p.fields, p.rows) => fn(Preview) -> (Vec<FieldRef>, u64);
    |p| (p.head, p.tail) => fn(Preview) -> (Vec<Names>, VecDeque<Names>);

    Job::new => fn(Compiler, Names, Reader) -> Job;
    Job::calculator => fn(Compiler, Names) -> Job;
    Job::only => fn(Job, bool) -> Job;
    Job::select => fn(Job, Names) -> Job;
    Job::on_progress => fn(Job, fn(Progress)) -> Job;
    Job::plan => fn(&mut Job) -> Result<Plan>;
    Job::write => fn(&mut Job, Destination, &WriteOptions) -> Result<()>;
    Job::preview => fn(&mut Job, usize, &WriteOptions) -> Result<Preview>;
    Job::for_each_batch => fn(&mut Job, fn(RecordBatch) -> Result<()>) -> Result<()>;
    Job::notes => fn(&Job) -> Vec<Warning>;
    Job::warnings => fn(&Job) -> &[Warning];
    |p| (p.pass, p.passes, p.rows, p.fraction) => fn(Progress) -> (usize, usize, u64, Option<f64>);

    [Value::Null, Value::Bool(true), Value::Int(0_i64), Value::Float(0_f64)] => [Value; 4];
    Value::Text => fn(String) -> Value;
    Value::Vector => fn(Vec<f64>) -> Value;
    [Argument::Number(0_f64), Argument::Text(""), Argument::Vector(&[0_f64])] => [Argument; 3];
    [Feature::Loops, Feature::Assignment, Feature::Definitions] => [Feature; 3];
    [Feature::Function, Feature::Operator] => [fn(String) -> Feature; 2];
    [ColumnType::Integer, ColumnType::Float, ColumnType::Text, ColumnType::Boolean] =>
        [ColumnType; 4];
    [ColumnType::Date, ColumnType::Timestamp] => [fn(Option<String>) -> ColumnType; 2];
}

#[cfg(feature = "polars")]
mod with_polars {
    use exprcol::polars::polars_arrow::array::Array;

    use super::{ArrayRef, RecordBatch, Result};

    signatures! {
        exprcol::polars::eval => fn(&str, &[(&str, &dyn Array)]) -> Result<Box<dyn Array>>;
        exprcol::polars::batch => fn(&[(&str, &dyn Array)]) -> Result<RecordBatch>;
        exprcol::polars::to_arrow => fn(&dyn Array) -> Result<ArrayRef>;
        exprcol::polars::from_arrow => fn(&dyn exprcol::arrow::array::Array)
            -> Result<Box<dyn Array>>;
    }
}

traits! {
    Compiler, Plan, Scope, Function, Evaluation, Error, Cancellation, Preview, ReadOptions,
        WriteOptions:
        [Clone + Debug + Send + Sync + Unpin];
    FunctionDoc, Progress: [Copy + Debug + Send + Sync];
    Value, Argument: [Clone + Debug + PartialEq + Send + Sync + UnwindSafe + RefUnwindSafe];
    Limits, Feature, Warning, Partial,
        ColumnType: [Clone + Debug + Eq + Send + Sync + UnwindSafe + RefUnwindSafe];
    ErrorKind, OnError, Kind, Dependence, Format: [Copy + Debug + Eq + Send + Sync];
    Span, Dialect: [Copy + Debug + Default + Eq + Hash + Send + Sync];
    Argument: [Copy];
    Compiler, Scope, Limits, Cancellation, OnError, ReadOptions, WriteOptions: [Default];
    Error, Warning, Dialect: [Display];
    Error: [std::error::Error + From<ArrowError> + From<std::io::Error> + UnwindSafe
        + RefUnwindSafe];
    Dialect, Format, ColumnType: [FromStr<Err = Error>];
    Value: [From<bool> + From<i32> + From<i64> + From<f64> + From<&'static str> + From<String>
        + From<Vec<f64>>];
    Partial: [From<Vec<u8>> + Into<Vec<u8>>];
    Stream<Batched>: [RecordBatchReader + Iterator<Item = Result<RecordBatch, ArrowError>> + Send];
    Batches: [Iterator<Item = Result<RecordBatch>>];
    Source, Destination, Reader, Batches, Writer, Job: [Send];
    fn() -> f64: [IntoFunction<[f64; 0]>];
    fn(f64, f64) -> f64: [IntoFunction<[f64; 2]>];
    fn(f64, f64, f64) -> f64: [IntoFunction<[f64; 3]>];
    fn(f64, f64, f64, f64) -> f64: [IntoFunction<[f64; 4]>];
    fn(f64, f64, f64, f64, f64) -> f64: [IntoFunction<[f64; 5]>];
    fn(f64, f64, f64, f64, f64, f64) -> f64: [IntoFunction<[f64; 6]>];
}

/// A program may cast a variant to its number, so new ones go at the end.
#[test]
fn variants_keep_their_numbers() {
    macro_rules! in_order {
        ($ty:ident: $($variant:ident)*) => {
            let numbers = [$($ty::$variant as usize),*];
            assert_eq!(numbers, std::array::from_fn(|place| place), stringify!($ty));
        };
    }
    in_order!(ErrorKind: Syntax Name Type Forbidden Argument Row Limit Cancelled Data Io);
    in_order!(Dialect: Exprtk Sheet TinyExpr Fparser C ExprtkLegacy);
    in_order!(Dependence: Row Totals Values Order Random);
    in_order!(Format: Csv Tsv JsonLines Parquet Arrow ArrowStream Xlsx Markdown);
    in_order!(Kind: Number Text Vector);
    in_order!(OnError: Stop Null);
}

fn typed_table() -> RecordBatch {
    use exprcol::arrow::datatypes::TimeUnit::{Millisecond, Second};
    let whole = integers([3, 1]);
    let cast = |data_type| exprcol::arrow::compute::cast(&whole, &data_type).unwrap();
    table([
        ("x", floats([0.5, 2.0])),
        ("s", texts(["a", "b"])),
        ("small", cast(DataType::Int8)),
        ("unsigned", cast(DataType::UInt64)),
        ("single", cast(DataType::Float32)),
        ("price", cast(DataType::Decimal128(10, 2))),
        ("day", cast(DataType::Date64)),
        ("at", cast(DataType::Timestamp(Millisecond, Some("+02:00".into())))),
        ("span", cast(DataType::Duration(Second))),
    ])
}

#[test]
fn results_keep_their_types() {
    let schema = typed_table().schema();
    let wanted = [
        (
            "Float64",
            "x * 2; 1 + 1; small / 2; small^2; count(x); s[]; avg(small); at - at; floor(x)",
        ),
        ("Float64", "single; single + 1; lag(single); max(single); span; lag(span); span * 24"),
        ("Float64", "price; price * 2; lag(price); sum(price); max(price); coalesce(price, 0)"),
        ("Int64", "small; small + 1; sum(small); unsigned; unsigned + 1; lag(unsigned); int(x)"),
        ("Int64", "row(); len(s); rank(x); count_distinct(s); year(day); day - day; cumsum(small)"),
        ("Boolean", "x > 1; s like 'a*'; is_null(x); all_true(x); max(x > 1); price == 3"),
        ("Utf8", "s + 'a'; text(price); max(s); x > 1 ? 'a' : 'b'"),
        ("Date32", "day; day + 1; date(at); max(day); date('2024-01-31')"),
        ("Timestamp(ms, \"+02:00\")", "at; at + 1; lag(at); timestamp(at)"),
        ("Timestamp(µs)", "timestamp(day); timestamp('2024-01-31 17:45'); timestamp(s)"),
        ("List(Float64)", "{x, 1}; {price, 1}"),
        ("List(Int64)", "{small, 1}"),
    ];
    for (data_type, formulas) in wanted {
        for formula in formulas.split("; ") {
            let plan = Compiler::new().compile(formula, &schema).unwrap();
            assert_eq!(
                plan.results_schema().field(0).data_type().to_string(),
                data_type,
                "{formula}"
            );
        }
    }
}

#[test]
fn the_keys_of_a_summary_keep_their_types() {
    let table = typed_table();
    for field in table.schema_ref().fields() {
        let plan =
            Compiler::new().by([field.name()]).compile("sum(x)", table.schema_ref()).unwrap();
        let summary = plan.results_only(std::slice::from_ref(&table)).unwrap().batches.remove(0);
        let is_text = ["unsigned", "price"].contains(&field.name().as_str());
        assert_eq!(
            summary.column(0).data_type(),
            if is_text { &DataType::Utf8 } else { field.data_type() }
        );
    }
}
