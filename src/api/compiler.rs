//! The compiler: options and bindings, from which plans are made.

use std::fmt;
use std::sync::Arc;

use crate::arrow::array::{ArrayRef, RecordBatch};
use crate::arrow::datatypes::{Field, Schema};

use super::custom::IntoFunction;
use super::plan::{Assigned, Plan};
use super::reference::REGISTRY;
use super::scope::Scope;
use super::value::Value;
use crate::check::{Feature, OnError, Options, Symbol};
use crate::error::{Error, ErrorKind, Result};
use crate::exec::Settings;
use crate::limits::{Cancellation, Limits};
use crate::native::NativeCode;
use crate::syntax::Dialect;
use crate::{check, members, syntax};

/// Evaluates one formula on one batch, and gives its last result.
///
/// ```
/// # use std::sync::Arc;
/// # use exprcol::arrow::array::{ArrayRef, Float64Array, RecordBatch};
/// let array = |values: [f64; 2]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
/// let batch = RecordBatch::try_from_iter([("x", array([1.0, 3.0])), ("y", array([2.0, 4.5]))])?;
/// assert_eq!(&exprcol::eval("x*y + 3", &batch)?, &array([5.0, 16.5]));
/// # Ok::<(), exprcol::Error>(())
/// ```
pub fn eval(formula: &str, batch: &RecordBatch) -> Result<ArrayRef> {
    let results = Compiler::new().compile(formula, batch.schema_ref())?.evaluate_only(batch)?.pop();
    results.ok_or_else(|| Error::new(ErrorKind::Type, "the formula has no result"))
}

/// Compiles formulas for tables of a given schema. It is a builder, and can be used any number of
/// times.
///
/// ```
/// # use std::sync::Arc;
/// # use exprcol::arrow::array::{AsArray, Float64Array, RecordBatch};
/// # use exprcol::arrow::datatypes::Float64Type;
/// let batch = RecordBatch::try_from_iter([("x",
///     Arc::new(Float64Array::from(vec![1.0, 2.0])) as _)])?;
/// let plan = exprcol::Compiler::new()
///     .constant("rate", 0.25)
///     .function("sq", |x: f64| x * x)
///     .compile("net := sq(x) * (1 - rate)", &batch.schema())?;
/// let out = plan.evaluate(&batch)?;
/// assert_eq!(out["net"].as_primitive::<Float64Type>().values(), &[0.75, 3.0]);
/// # Ok::<(), exprcol::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Compiler {
    pub(crate) options: Options,
    pub(crate) settings: Settings,
}

impl fmt::Debug for Compiler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Compiler").field("dialect", &self.options.dialect).finish_non_exhaustive()
    }
}

fn strings(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

macro_rules! switches {
    ($($(#[$doc:meta])* $vis:vis $name:ident;)*) => {$(
        $(#[$doc])*
        $vis fn $name(mut self, on: bool) -> Compiler {
            self.options.$name = on;
            self
        }
    )*};
}

impl Compiler {
    /// A compiler of the default dialect, with the default limits.
    pub fn new() -> Compiler {
        Compiler::default()
    }

    /// Sets the syntax. A formula that starts with `=` is a spreadsheet's whatever this is.
    pub fn dialect(mut self, dialect: Dialect) -> Compiler {
        self.options.dialect = dialect;
        self
    }

    switches! {
        /// In TinyExpr, makes `2^3^2` be `2^(3^2)` and `-x^2` be `-(x^2)`.
        pub pow_from_right;
        /// In fparser, measures angles in degrees.
        pub degrees;
        /// In TinyExpr and spreadsheet formulas, reads `POW(2,5; x)`.
        pub decimal_comma;
        /// Leaves the end out of a range such as `s[1:4]`, as ExprTk does today.
        pub half_open_ranges;
        /// Turns the vector view of columns off, so that they are exactly ExprTk's scalar
        /// variables.
        pub per_row;
        /// Allows fused multiply-add, reassociation, and folding `x*0`. Results may then differ in
        /// their last digits, and in NaN and infinities.
        pub fast_math;
        /// Computes in decimals of up to 38 digits: Arrow's decimals, the numbers of text files, and
        /// literals. Sums and products are then exact, and results are `Decimal128`.
        pub exact;
        /// Keeps only the first of the output's rows that are equal.
        pub distinct;
        /// Gives results that are texts as `Utf8View`, which is how Polars and DataFusion hold them.
        pub string_views;
        #[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only files can hold cells"))]
        pub(crate) cells;
        pub(crate) calculator;
    }

    /// Whether to fold constants, share subexpressions and fuse kernels. On by default. The results
    /// are the same.
    pub fn optimise(mut self, on: bool) -> Compiler {
        self.options.unoptimised = !on;
        self
    }

    /// In fparser, how far apart numbers may be and still compare as equal. 1e-14 by default.
    #[must_use]
    pub fn epsilon(mut self, epsilon: f64) -> Compiler {
        self.options.epsilon = Some(epsilon);
        self
    }

    /// When arithmetic, loops and recurrences are compiled to machine code, on x86-64 with AVX2.
    pub fn native_code(mut self, when: NativeCode) -> Compiler {
        self.settings.native = when;
        self
    }

    pub(crate) fn bind(mut self, change: impl FnOnce(Scope) -> Scope) -> Compiler {
        self.options.scope = change(Scope(self.options.scope)).0;
        self
    }

    /// See [`Scope::constant`]. A column of the same name hides it.
    pub fn constant(self, name: &str, value: impl Into<Value>) -> Compiler {
        self.bind(|scope| scope.constant(name, value))
    }

    /// Binds a value that [`Plan::with_parameter`] can change without compiling again. It keeps the
    /// type of `value`.
    pub fn parameter(self, name: &str, value: impl Into<Value>) -> Compiler {
        self.bind(|scope| scope.bind(name, Symbol::Parameter(value.into().to_array())))
    }

    /// See [`Scope::vector`].
    pub fn vector(self, name: &str, values: ArrayRef) -> Compiler {
        self.bind(|scope| scope.vector(name, values))
    }

    /// See [`Scope::table`].
    pub fn table(self, name: &str, table: &RecordBatch) -> Compiler {
        self.bind(|scope| scope.table(name, table))
    }

    /// See [`Scope::function`] and [`Function`](crate::Function).
    pub fn function<A>(self, name: &str, function: impl IntoFunction<A>) -> Compiler {
        self.bind(|scope| scope.function(name, function))
    }

    /// See [`Scope::formula`].
    #[must_use]
    pub fn formula(
        self,
        name: &str,
        parameters: impl IntoIterator<Item = impl AsRef<str>>,
        formula: &str,
    ) -> Compiler {
        self.bind(|scope| scope.formula(name, parameters, formula))
    }

    /// Adds a layer of bindings. It hides earlier layers, and the compiler's own bindings hide all
    /// layers.
    pub fn scope(mut self, scope: Scope) -> Compiler {
        self.options.layers.push(scope.0);
        self
    }

    /// Asks `resolve` for the value of each name that is otherwise unknown, once, while compiling.
    ///
    /// ```
    /// use exprcol::{Compiler, Value};
    ///
    /// let compiler = Compiler::new().unknown_names(|name| name.strip_prefix("len_")
    ///     .map(|rest| Value::Int(rest.len() as i64)));
    /// assert_eq!(compiler.calculate("len_four * 2")?, Value::Float(8.0));
    /// assert!(compiler.calculate("other").is_err());
    /// # Ok::<(), exprcol::Error>(())
    /// ```
    pub fn unknown_names(
        mut self,
        resolve: impl Fn(&str) -> Option<Value> + Send + Sync + 'static,
    ) -> Compiler {
        self.options.resolver = Some(Arc::new(move |name| resolve(name).map(Value::into_symbol)));
        self
    }

    /// Switches a part of the language off.
    ///
    /// ```
    /// use exprcol::{Compiler, ErrorKind, Feature};
    ///
    /// let strict = Compiler::new().forbid(Feature::Loops)
    ///     .forbid(Feature::Function("println".into()));
    /// assert_eq!(strict.calculate("while (true) {}").unwrap_err().kind(), ErrorKind::Forbidden);
    /// ```
    pub fn forbid(mut self, feature: Feature) -> Compiler {
        self.options.forbidden.push(feature);
        self
    }

    /// Makes it an error to assign these columns.
    pub fn read_only(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Compiler {
        self.options.read_only.extend(strings(columns));
        self
    }

    /// Makes everything that goes across rows work within the groups of these columns. A formula
    /// may add one, from each row alone.
    pub fn by(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Compiler {
        self.options.by = strings(columns);
        self
    }

    /// Makes everything that goes across rows follow the order of these columns, within each group.
    /// One with a `-` before its name descends. Ties keep the input's order, nulls come last, and
    /// the results are in the input's order.
    #[must_use]
    pub fn order_by(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Compiler {
        self.options.order_by = strings(columns);
        self
    }

    /// Repeats each formula that has `{placeholder}` for all of these columns. A name may be a
    /// pattern with `*` and `?`.
    #[must_use]
    pub fn each(
        mut self,
        placeholder: &str,
        columns: impl IntoIterator<Item = impl Into<String>>,
    ) -> Compiler {
        self.options.each.retain(|known| known.0 != placeholder);
        self.options.each.push((placeholder.to_owned(), strings(columns)));
        self
    }

    /// Names the results, in order, that would be `result`, `result_2` and so on.
    pub fn result_names(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Compiler {
        self.options.result_names = strings(names);
        self
    }

    /// Drops the rows where `condition` does not hold, before any formula sees them. It looks at each
    /// row alone. In a [`Span`](crate::Span) it counts after the formulas and the filter.
    #[must_use]
    pub fn prefilter(mut self, condition: impl Into<String>) -> Compiler {
        self.options.prefilter = Some(condition.into());
        self
    }

    /// Sorts the output by these columns. One with a `-` before its name descends. Ties keep their
    /// order, and nulls come last.
    #[must_use]
    pub fn sort(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Compiler {
        self.options.sort = strings(columns);
        self
    }

    /// Gives only the first rows of the output.
    #[must_use]
    pub fn limit(mut self, rows: u64) -> Compiler {
        self.options.limit = Some(rows);
        self
    }

    /// Keeps only the rows where `condition` holds, which changes no value of theirs. In a summary,
    /// the parts of its `and` that are about rows apply before the reductions. In a
    /// [`Span`](crate::Span) it counts as the formula after the last.
    pub fn filter(mut self, condition: impl Into<String>) -> Compiler {
        self.options.filter = Some(condition.into());
        self
    }

    /// Sets what a row error does.
    pub fn on_error(mut self, on_error: OnError) -> Compiler {
        self.options.on_error = on_error;
        self.settings.tolerates_row_errors = on_error == OnError::Null;
        self
    }

    /// Sets the limits.
    pub fn limits(mut self, limits: Limits) -> Compiler {
        (self.options.limits, self.settings.limits) = (limits.clone(), limits);
        self
    }

    /// Makes `random()` repeatable. Without a seed, each run has its own.
    pub fn seed(mut self, seed: u64) -> Compiler {
        self.settings.seed = Some(seed);
        self
    }

    /// Receives what `print` and `println` write, in row order. Without it, that goes nowhere.
    pub fn on_print(mut self, print: impl Fn(&str) + Send + Sync + 'static) -> Compiler {
        self.settings.printer = Some(Arc::new(print));
        self
    }

    /// Lets another thread stop the runs of this compiler's plans.
    ///
    /// ```
    /// use exprcol::{Cancellation, Compiler, ErrorKind, Limits};
    ///
    /// let (switch, mut limits) = (Cancellation::new(), Limits::default());
    /// limits.iterations = u64::MAX;
    /// let compiler = Compiler::new().limits(limits).cancellation(switch.clone());
    /// let endless =
    ///     std::thread::spawn(move || compiler.calculate("var a := 0; while (true) { a += 1 }"));
    /// switch.cancel();
    /// assert_eq!(endless.join().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    /// ```
    pub fn cancellation(mut self, cancellation: Cancellation) -> Compiler {
        self.settings.cancellation = Some(cancellation);
        self
    }

    /// Runs in this pool. By default, a run uses the rayon pool that it is called in.
    pub fn thread_pool(mut self, pool: Arc<rayon::ThreadPool>) -> Compiler {
        self.settings.pool = Some(pool);
        self
    }

    /// Compiles one formula.
    pub fn compile(&self, formula: &str, schema: &Schema) -> Result<Plan> {
        self.compile_all(&[formula], schema)
    }

    /// Compiles several formulas into one plan. Each sees the columns of those before it.
    pub fn compile_all(&self, formulas: &[impl AsRef<str>], schema: &Schema) -> Result<Plan> {
        let formulas: Vec<&str> = formulas.iter().map(AsRef::as_ref).collect();
        let has_fields =
            schema.fields().iter().any(|field| members::fields_of(field.data_type()).is_some());
        let extended =
            has_fields.then(|| members::extended(schema, &self.dotted_names(&formulas))).flatten();
        let compile = |options: &Options| {
            let checked =
                check::check(&formulas, extended.as_ref().unwrap_or(schema), options, REGISTRY)?;
            Plan::new(checked, schema, extended.as_ref(), options, &self.settings)
        };
        let (mut plan, options) = (compile(&self.options)?, &self.options);
        if plan.shape.reduces
            && !options.only
            && (options.filter.is_some() || !options.sort.is_empty())
        {
            plan.summary = Some(Arc::new(compile(&Options { only: true, ..options.clone() })));
        }
        Ok(plan)
    }

    /// A filter of just these conjuncts, or with `on_bounds`, one that tells from the bounds of some
    /// rows whether any may pass them. Nothing if that cannot rule anything out.
    #[cfg(feature = "io")]
    pub(crate) fn compile_skipping(
        &self,
        conjuncts: &[check::ConjunctId],
        on_bounds: bool,
        schema: &Schema,
    ) -> Option<Plan> {
        let Compiler { mut options, settings } = self.clone().on_error(OnError::Stop);
        (options.distinct, options.limit) = (false, None);
        let checked =
            check::check_skipping(conjuncts, on_bounds, schema, &options, REGISTRY).ok()??;
        Plan::new(checked, schema, None, &options, &settings).ok()
    }

    /// The names that may be those of fields within columns.
    pub(crate) fn dotted_names(&self, formulas: &[impl AsRef<str>]) -> Vec<String> {
        let texts = formulas
            .iter()
            .map(AsRef::as_ref)
            .chain(self.options.conditions().map(String::as_str))
            .filter(|text| text.contains('.'));
        let written = texts
            .flat_map(|text| syntax::names(text, self.options.dialect.of(text)))
            .map(|name| name.0);
        let keys = self
            .options
            .by
            .iter()
            .chain(&self.options.order_by)
            .chain(&self.options.sort)
            .map(|key| key.trim_start_matches('-').to_owned());
        let mut names: Vec<String> =
            written.chain(keys).filter(|name| name.contains('.')).collect();
        names.sort();
        names.dedup();
        names
    }

    /// Splits `text` after the longest formula that it starts with.
    ///
    /// ```
    /// let (formula, rest) = exprcol::Compiler::new().parse_prefix("max(x, 2) + 1, label")?;
    /// assert_eq!((formula, rest), ("max(x, 2) + 1", ", label"));
    /// # Ok::<(), exprcol::Error>(())
    /// ```
    pub fn parse_prefix<'t>(&self, text: &'t str) -> Result<(&'t str, &'t str)> {
        let dialect = self.options.dialect.of(text);
        let is_function = |name: &str| check::is_function(&self.options, REGISTRY, dialect, name);
        Ok(text.split_at(syntax::parse_prefix(
            text,
            &check::parse_options(&self.options, dialect, &is_function),
        )?))
    }

    /// The value of a formula that needs no table. With several results, it is the last.
    pub fn calculate(&self, formula: &str) -> Result<Value> {
        let plan = self.clone().calculator(true).compile(formula, &Schema::empty())?;
        Ok(plan.evaluate_row(&[])?.pop().unwrap_or(Value::Null))
    }

    /// Evaluates a formula over named arrays of any lengths, which combine over the shorter. Gives
    /// the arrays that it assigns or adds, each at its own length.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use exprcol::arrow::array::{ArrayRef, Float64Array};
    /// let array = |values: &[f64]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
    /// let arrays = [("x", array(&[1.0, 2.0])), ("y", array(&[10.0, 20.0, 30.0]))];
    /// let results = exprcol::Compiler::new()
    ///     .evaluate_arrays("z := x + y; axpy(2, x, y)", &arrays)?;
    /// assert_eq!(results,
    ///     [("y".into(), array(&[12.0, 24.0, 30.0])), ("z".into(), array(&[11.0, 22.0]))]);
    /// # Ok::<(), exprcol::Error>(())
    /// ```
    pub fn evaluate_arrays(
        &self,
        formula: &str,
        arrays: &[(&str, ArrayRef)],
    ) -> Result<Vec<(String, ArrayRef)>> {
        let mut compiler = self.clone();
        compiler.options.lengths = arrays.iter().map(|(_, array)| array.len()).collect();
        let rows = compiler.options.lengths.iter().copied().max().unwrap_or(0);
        let fields: Vec<_> = arrays
            .iter()
            .map(|(name, array)| Field::new(*name, array.data_type().clone(), true))
            .collect();
        let padded = |(_, array): &(&str, ArrayRef)| match rows - array.len() {
            0 => Ok(array.clone()),
            missing => crate::arrow::compute::concat(&[
                array,
                &crate::arrow::array::new_null_array(array.data_type(), missing),
            ]),
        };
        let columns = arrays.iter().map(padded).collect::<Result<_, _>>()?;
        let table = crate::api::evaluate::batch_of(Arc::new(Schema::new(fields)), columns, rows)?;
        let plan = compiler.compile(formula, table.schema_ref())?;
        let results = plan.evaluate_only(&table)?;
        let result = |(output, array): (&Assigned, ArrayRef)| {
            (
                output.field.name().clone(),
                array.slice(0, output.length.unwrap_or(rows).min(array.len())),
            )
        };
        Ok(plan.outputs().iter().zip(results).map(result).collect())
    }
}
