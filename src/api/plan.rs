//! A compiled plan, and what can be known of it before it runs.

use std::fmt;
use std::sync::Arc;

use crate::arrow::array::ArrayRef;
use crate::arrow::compute::cast_with_options;
use crate::arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};

use super::value::Value;
use crate::check::Checked;
use crate::check::Options;
pub(crate) use crate::check::Pushed;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::exec::arrays::bind::{STRICTLY, bind};
use crate::exec::output::OutputSteps;
use crate::exec::{Executable, Run, Settings};
pub(crate) use crate::ir::graph::Input;
use crate::ir::graph::{Graph, Id};
use crate::ir::unit::Output;
use crate::ir::unit::Unit;
use crate::kernels::column::Column;
use crate::members::{self, Member};
use crate::plan::Allowed;
use crate::plan::passes::Schedule;
use crate::plan::schedule;
use crate::workbook::CellFormula;

/// A column that a plan assigns or adds.
pub(crate) struct Assigned {
    pub field: FieldRef,
    /// For a result with a child for each kind of cell, the type that it is meant to have.
    pub usual_type: Option<DataType>,
    /// The input column whose place it takes.
    pub replaces: Option<usize>,
    /// Among arrays of unequal length, its own.
    pub length: Option<usize>,
}

impl Assigned {
    fn new(output: &Output, graph: &Graph, string_views: bool) -> Assigned {
        let data_type = |id: Id| match graph.catalog.data_type(graph[id].ty) {
            DataType::Utf8 if string_views => DataType::Utf8View,
            other => other,
        };
        let length = graph[output.value].cut.and_then(|cut| graph[cut].value.as_ref()?.word());
        Assigned {
            field: Arc::new(Field::new(&output.name, data_type(output.value), true)),
            usual_type: (output.plain != output.value).then(|| data_type(output.plain)),
            replaces: output.replaces,
            length: length.map(|length| length as usize),
        }
    }
}

struct Parameter {
    name: String,
    data_type: DataType,
}

/// What a plan means for a table's columns.
pub(crate) struct Signature {
    pub schema: SchemaRef,
    pub output_schema: SchemaRef,
    /// For each input, the field within a column that it is.
    pub members: Vec<Option<Member>>,
    outputs: Vec<Assigned>,
    called: Vec<String>,
    /// Whether the last result is the number of columns that another must be given.
    #[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only a job can measure"))]
    pub measures_width: bool,
    #[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only workbooks hold them"))]
    pub cell_formulas: Vec<CellFormula>,
    /// Whether any result depends on other rows than its own.
    #[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only files have totals"))]
    pub goes_across_rows: bool,
    /// Whether running it twice could be noticed.
    #[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only a job starts again"))]
    pub has_effects: bool,
    can_fail: bool,
    parameters: Vec<Parameter>,
    /// Whether the results alone would be a summary.
    pub reduces: bool,
    /// For each stage of the prefilter, its conjuncts that read only the input.
    pub pushed: Vec<Vec<Pushed>>,
    pub steps: OutputSteps,
    /// As they were given.
    pub(super) sort_names: Vec<String>,
}

/// Formulas that are compiled for one schema. It is `Send` and `Sync`, and cloning it is cheap.
///
/// ```
/// # use exprcol::arrow::datatypes::{DataType, Field, Schema};
/// let schema = Schema::new(["x", "y", "z"].map(|name| Field::new(name, DataType::Float64, true))
///     .to_vec());
/// let plan = exprcol::Compiler::new().compile("share := sqrt(x) / sum(y)", &schema)?;
/// assert_eq!(plan.columns_read(), ["x", "y"]);
/// assert_eq!(plan.columns_assigned(), ["share"]);
/// assert_eq!(plan.functions_called(), ["sqrt", "sum"]);
/// assert_eq!((plan.passes(), plan.streams()), (2, false));
/// # Ok::<(), exprcol::Error>(())
/// ```
#[derive(Clone)]
pub struct Plan {
    pub(crate) shape: Arc<Signature>,
    pub(crate) executable: Arc<Executable>,
    pub(crate) settings: Arc<Settings>,
    /// The value of each parameter.
    arguments: Vec<Column>,
    /// The plan for [`Plan::results_only`], where its filter or its order means something else.
    pub(super) summary: Option<Arc<Result<Plan>>>,
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plan").field("assigns", &self.columns_assigned()).finish_non_exhaustive()
    }
}

impl Plan {
    pub(crate) fn new(
        (unit, checked): (Unit, Checked),
        schema: &Schema,
        extended: Option<&Schema>,
        options: &Options,
        settings: &Settings,
    ) -> Result<Plan> {
        let Checked {
            prefilters,
            hidden_outputs,
            sort,
            reduces,
            parameters,
            called,
            warnings,
            measures_width,
            cell_formulas,
        } = checked;
        let written = &unit.outputs[..unit.outputs.len() - hidden_outputs];
        let outputs = Vec::from_iter(
            written.iter().map(|output| Assigned::new(output, &unit.graph, options.string_views)),
        );
        let mut fields = schema.fields()[..members::own_width(schema)].to_vec();
        for output in &outputs {
            match output.replaces {
                Some(column) => fields[column] = output.field.clone(),
                None => fields.push(output.field.clone()),
            }
        }
        let parameter = |(name, array): (String, ArrayRef)| {
            let data_type = if array.data_type().is_null() {
                DataType::Float64
            } else {
                array.data_type().clone()
            };
            Ok((Parameter { name, data_type }, bind(&array)?))
        };
        let (parameters, arguments) =
            parameters.into_iter().map(parameter).collect::<Result<_>>()?;
        let shape = Signature {
            schema: Arc::new(schema.clone()),
            output_schema: Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone())),
            members: unit
                .graph
                .inputs
                .iter()
                .map(|input| Member::of(extended.unwrap_or(schema).field(input.column)))
                .collect(),
            outputs,
            called,
            measures_width,
            cell_formulas,
            goes_across_rows: unit.goes_across_rows(),
            has_effects: unit.has_effects(),
            can_fail: !unit.faults.is_empty(),
            parameters,
            reduces,
            pushed: prefilters.iter().map(|stage| stage.pushed.clone()).collect(),
            steps: OutputSteps { distinct: options.distinct, sort, limit: options.limit },
            sort_names: options.sort.clone(),
        };
        let isa = settings.isa();
        let prepare = |unit, prefilter, warnings| {
            let schedule = schedule(
                unit,
                Allowed {
                    contraction: options.fast_math && isa.has_fma(),
                    native_code: settings.native.runs_on(isa),
                    masking: !options.is_streamed,
                },
            )?;
            let mut executable = Executable::new(schedule.into(), warnings)?;
            executable.prefilter = prefilter;
            Ok::<_, Error>(executable)
        };
        let prefilter = prefilters.into_iter().try_fold(None, |earlier, stage| {
            prepare(stage.unit, earlier, Vec::new()).map(|stage| Some(Arc::new(stage)))
        })?;
        let mut executable = prepare(unit, prefilter, warnings)?;
        executable.gives_views = options.string_views;
        let takes_first_rows = !options.distinct
            && options.sort.is_empty()
            && !executable.schedule.filters
            && !settings.lists_failed_rows;
        executable.input_limit =
            options.limit.filter(|_| takes_first_rows && executable.schedule.is_causal());
        let (shape, executable, settings) =
            (shape.into(), executable.into(), settings.clone().into());
        Ok(Plan { shape, executable, settings, arguments, summary: None })
    }

    /// This plan as it gives only its results.
    pub(crate) fn of_results(&self) -> Result<Plan> {
        let Some(summary) = &self.summary else { return Ok(self.clone()) };
        let (settings, arguments) = (self.settings.clone(), self.arguments.clone());
        Ok(Plan { settings, arguments, ..Result::clone(summary)? })
    }

    /// This plan with another value for a [parameter](crate::Compiler::parameter). One that no
    /// formula uses is an error.
    ///
    /// ```
    /// # use exprcol::{Compiler, Value, arrow::datatypes::Schema};
    /// let plan = Compiler::new().parameter("rate", 0.5).compile("100 * rate", &Schema::empty())?;
    /// assert_eq!(plan.with_parameter("rate", 0.25)?.evaluate_row(&[])?, [Value::Float(25.0)]);
    /// # Ok::<(), exprcol::Error>(())
    /// ```
    pub fn with_parameter(&self, name: &str, value: impl Into<Value>) -> Result<Plan> {
        let (mut plan, parameters) = (self.clone(), &self.shape.parameters);
        let unknown =
            || Error::new(ErrorKind::Name, format!("the plan uses no parameter `{name}`"));
        let exact = parameters.iter().position(|known| known.name == name);
        let loose =
            || parameters.iter().position(|known| known.name.to_lowercase() == name.to_lowercase());
        let index = exact.or_else(loose).ok_or_else(unknown)?;
        plan.arguments[index] = bind(&exactly(&value.into(), &parameters[index].data_type, name)?)?;
        Ok(plan)
    }

    /// This plan with its own switch for stopping runs, in place of the compiler's.
    pub fn with_cancellation(&self, cancellation: crate::limits::Cancellation) -> Plan {
        let settings =
            Arc::new(Settings { cancellation: Some(cancellation), ..(*self.settings).clone() });
        Plan { settings, ..self.clone() }
    }

    /// The input's columns, with those that are assigned replaced, and then the new ones.
    pub fn output_schema(&self) -> SchemaRef {
        self.shape.output_schema.clone()
    }

    /// The input's columns that the formulas or the groups use, in table order.
    pub fn columns_read(&self) -> Vec<&str> {
        let column = |(input, member): (&Input, &Option<Member>)| {
            member.as_ref().map_or(input.column, |member| member.root)
        };
        let mut columns: Vec<usize> =
            self.inputs().iter().zip(&self.shape.members).map(column).collect();
        columns.extend((0..self.shape.schema.fields().len()).filter(|_| self.shape.steps.distinct));
        columns.sort();
        columns.dedup();
        columns.into_iter().map(|column| self.shape.schema.field(column).name().as_str()).collect()
    }

    /// The columns that the formulas replace or add, in table order.
    pub fn columns_assigned(&self) -> Vec<&str> {
        self.outputs().iter().map(|output| output.field.name().as_str()).collect()
    }

    /// The built-in and custom functions that the formulas call, in lower case and in alphabetical
    /// order.
    pub fn functions_called(&self) -> Vec<&str> {
        self.shape.called.iter().map(String::as_str).collect()
    }

    /// How many times a run goes over the rows. A reduction ends a pass and feeds the next.
    pub fn passes(&self) -> usize {
        self.executable.schedule.passes.len()
    }

    /// Whether [`Plan::stream`] gives results as the rows come, without holding the table.
    pub fn streams(&self) -> bool {
        self.passes() == 1 && self.shape.steps.sort.is_empty()
    }

    /// Whether some row could have an error, as at an overflow or in an `assert`.
    pub fn can_fail(&self) -> bool {
        self.shape.can_fail || self.has_loops()
    }

    /// Whether a single row may take long: in a loop, a recursion, or work on a vector or a whole column.
    pub fn has_loops(&self) -> bool {
        let has_loops = |stage: &Executable| stage.schedule.has_loops();
        self.executable.stages().any(has_loops)
    }

    /// Whether [native code](crate::NativeCode) has computed any row in the runs so far.
    pub fn has_run_native_code(&self) -> bool {
        self.executable.has_run_native_code()
    }

    /// Whether a run holds some column whole, as a sort, a median or `x[i]` does.
    pub fn holds_columns(&self) -> bool {
        self.schedule().collected().next().is_some()
    }

    /// Whether every result is the same for all rows, or for all rows of a group.
    pub fn is_summary(&self) -> bool {
        self.shape.reduces || self.executable.schedule.summary.is_some()
    }

    /// What the compiler found worth knowing. A run's warnings include these.
    pub fn warnings(&self) -> &[Warning] {
        &self.executable.warnings
    }

    /// For each input, whether any pass reads it.
    pub(crate) fn needed_inputs(&self) -> Vec<bool> {
        self.executable.needed_inputs(&self.schedule().passes)
    }

    pub(crate) fn inputs(&self) -> &[Input] {
        &self.schedule().inputs
    }

    pub(crate) fn outputs(&self) -> &[Assigned] {
        &self.shape.outputs
    }

    pub(crate) fn schedule(&self) -> &Schedule {
        &self.executable.schedule
    }

    /// The inputs that the groups are by.
    pub(crate) fn keys(&self) -> impl Iterator<Item = &Input> {
        self.schedule().keys.read.iter().map(|&input| &self.inputs()[input])
    }

    /// Whether there are reductions, and the results are the same within each group.
    pub(crate) fn reduces(&self) -> bool {
        self.is_summary() && self.schedule().scans() > 0
    }

    pub(crate) fn start(&self) -> Result<Run> {
        self.start_stage(self.executable.clone())
    }

    /// A run that prints nothing.
    #[cfg(feature = "io")]
    pub(crate) fn start_silently(&self) -> Result<Run> {
        let settings = Settings { printer: None, ..Settings::clone(&self.settings) };
        Run::new(self.executable.clone(), Arc::new(settings), &self.arguments)
    }

    /// A run of this plan, or of a stage of its prefilter.
    pub(crate) fn start_stage(&self, stage: Arc<Executable>) -> Result<Run> {
        Run::new(stage, self.settings.clone(), &self.arguments)
    }
}

/// `value` as an array of `data_type`, if nothing is lost.
pub(crate) fn exactly(
    value: &Value,
    data_type: &DataType,
    name: &str,
) -> Result<crate::arrow::array::ArrayRef> {
    let fraction =
        matches!(value, Value::Float(value) if value.fract() != 0.0) && data_type.is_integer();
    let converted = cast_with_options(&value.to_array(), data_type, &STRICTLY);
    converted.ok().filter(|_| !fraction).ok_or_else(|| {
        Error::new(
            ErrorKind::Type,
            format!("`{name}` is of type {data_type}, and cannot be {value:?}"),
        )
    })
}
