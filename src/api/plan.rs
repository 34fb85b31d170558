//! A compiled plan, and what can be known of it before it runs.

use std::fmt;
use std::hash::BuildHasher;
use std::sync::Arc;

use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};

use super::value::Value;
use crate::check::{Checked, Input};
use crate::convert::{data_type_of, import};
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::exec::{Direct, Executable, Run, Settings};
use crate::ir::graph::Kind;
use crate::kernels::bits::Bits;
use crate::kernels::column::{Builder, Column, Heap};
use crate::kernels::isa::Isa;
use crate::plan::schedule::{Gather, schedule};

/// A column that a plan assigns or adds.
pub(crate) struct Output {
    pub field: FieldRef,
    /// For a result with a child for each kind of cell, the type that it is meant to have.
    #[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only files can hold cells"))]
    pub usual_type: Option<DataType>,
    /// The input column whose place it takes.
    pub replaces: Option<usize>,
    /// Among arrays of unequal length, its own.
    pub length: Option<usize>,
}

/// What fills a slot at the start of a run.
#[derive(Clone)]
enum Given {
    Fixed(Column),
    Seed,
    Parameter(usize),
}

#[derive(Clone)]
struct Parameter {
    name: String,
    data_type: DataType,
    value: Column,
}

pub(crate) struct Shape {
    pub schema: SchemaRef,
    pub output_schema: SchemaRef,
    inputs: Vec<Input>,
    outputs: Vec<Output>,
    keys: Vec<usize>,
    called: Vec<String>,
    given: Vec<(usize, Given)>,
    pub direct: Option<Direct>,
    /// Whether anything reads the seed.
    pub is_random: bool,
}

/// Formulas that are compiled for one schema. It is `Send` and `Sync`, and cloning it is cheap.
///
/// ```
/// # use exprcol::arrow::datatypes::{DataType, Field, Schema};
/// let schema = Schema::new(["x", "y", "z"].map(|name| Field::new(name, DataType::Float64, true)).to_vec());
/// let plan = exprcol::Compiler::new().compile("share := sqrt(x) / sum(y)", &schema)?;
/// assert_eq!(plan.columns_read(), ["x", "y"]);
/// assert_eq!(plan.columns_assigned(), ["share"]);
/// assert_eq!(plan.functions_called(), ["sqrt", "sum"]);
/// assert_eq!((plan.passes(), plan.streams()), (2, false));
/// # Ok::<(), exprcol::Error>(())
/// ```
#[derive(Clone)]
pub struct Plan {
    pub(crate) shape: Arc<Shape>,
    pub(crate) executable: Arc<Executable>,
    pub(crate) settings: Arc<Settings>,
    parameters: Vec<Parameter>,
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plan").field("assigns", &self.columns_assigned()).finish_non_exhaustive()
    }
}

impl Plan {
    pub(crate) fn new(
        checked: Checked,
        schema: &Schema,
        fast_math: bool,
        settings: &Settings,
    ) -> Result<Plan> {
        let schedule =
            schedule(&checked, fast_math && settings.isa.unwrap_or_else(Isa::best).has_fma())?;
        let Checked { graph, inputs, keys, outputs, filter, parameters, called, warnings, .. } =
            checked;
        let output = |assigned: &crate::check::Assigned| {
            let node = &graph[assigned.value];
            let field = Field::new(&assigned.name, data_type_of(node.ty, &graph.zones), true);
            let usual_type = (assigned.plain != assigned.value)
                .then(|| data_type_of(graph[assigned.plain].ty, &graph.zones));
            let length = node
                .cut
                .and_then(|cut| graph[cut].value.as_ref()?.word())
                .map(|length| length as usize);
            Output { field: Arc::new(field), usual_type, replaces: assigned.replaces, length }
        };
        let outputs: Vec<Output> = outputs.iter().map(output).collect();
        let mut fields = schema.fields().to_vec();
        for output in &outputs {
            match output.replaces {
                Some(column) => fields[column] = output.field.clone(),
                None => fields.push(output.field.clone()),
            }
        }
        let given = |&(slot, id): &(usize, crate::ir::graph::Id)| {
            let given = match (&graph[id].kind, &graph[id].value) {
                (Kind::Parameter(0), _) => Given::Seed,
                (Kind::Parameter(number), _) => Given::Parameter(number - 1),
                (Kind::Bound(column), _) => Given::Fixed((**column).clone()),
                (_, value) => {
                    let mut built = Builder::default();
                    built.push_from(
                        value.as_ref().and_then(|value| value.word()),
                        &value.as_ref().map_or(Heap::None, |value| value.heap()),
                    );
                    Given::Fixed(built.finish())
                }
            };
            (slot, given)
        };
        let parameter = |(name, value): (String, Value)| {
            let array = value.to_array();
            let data_type =
                if value == Value::Null { DataType::Float64 } else { array.data_type().clone() };
            Ok(Parameter { name, data_type, value: import(&array)? })
        };
        let key_inputs = keys.read.iter().filter_map(|&(_, id)| {
            if let Kind::Input(index) = graph[id].kind { Some(index) } else { None }
        });
        let shape = Shape {
            schema: Arc::new(schema.clone()),
            output_schema: Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone())),
            keys: keys.read.iter().map(|key| key.0).collect(),
            given: schedule.given.iter().map(given).collect(),
            is_random: schedule
                .given
                .iter()
                .any(|&(_, id)| matches!(graph[id].kind, Kind::Parameter(0))),
            direct: Direct::of(&schedule).filter(|_| settings.pool.is_none() && filter.is_none()),
            inputs,
            outputs,
            called,
        };
        let executable = Executable {
            keys: key_inputs.clone().collect(),
            computed_keys: keys.computed,
            key_types: key_inputs.map(|index| shape.inputs[index].data_type.clone()).collect(),
            result_types: shape
                .outputs
                .iter()
                .map(|output| output.field.data_type().clone())
                .chain(filter.map(|_| DataType::Boolean))
                .collect(),
            filters: filter.is_some(),
            zones: graph.zones,
            schedule,
            warnings,
        };
        let parameters = parameters.into_iter().map(parameter).collect::<Result<_>>()?;
        Ok(Plan {
            shape: Arc::new(shape),
            executable: Arc::new(executable),
            settings: Arc::new(settings.clone()),
            parameters,
        })
    }

    /// This plan with another value for a [parameter](crate::Compiler::parameter). One that no formula uses is an error.
    ///
    /// ```
    /// # use exprcol::{Compiler, Value, arrow::datatypes::Schema};
    /// let plan = Compiler::new().parameter("rate", 0.5).compile("100 * rate", &Schema::empty())?;
    /// assert_eq!(plan.with_parameter("rate", 0.25)?.evaluate_row(&[])?, [Value::Float(25.0)]);
    /// # Ok::<(), exprcol::Error>(())
    /// ```
    pub fn with_parameter(&self, name: &str, value: impl Into<Value>) -> Result<Plan> {
        let mut plan = self.clone();
        let unknown =
            || Error::new(ErrorKind::Name, format!("the plan uses no parameter `{name}`"));
        let exact = plan.parameters.iter().position(|known| known.name == name);
        let loose = || {
            plan.parameters
                .iter()
                .position(|known| known.name.to_lowercase() == name.to_lowercase())
        };
        let index = exact.or_else(loose).ok_or_else(unknown)?;
        let parameter = &mut plan.parameters[index];
        parameter.value = import(&exactly(&value.into(), &parameter.data_type, name)?)?;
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
        let mut columns: Vec<usize> = self.inputs().iter().map(|input| input.column).collect();
        columns.sort();
        columns.dedup();
        columns.into_iter().map(|column| self.shape.schema.field(column).name().as_str()).collect()
    }

    /// The columns that the formulas replace or add, in table order.
    pub fn columns_assigned(&self) -> Vec<&str> {
        self.outputs().iter().map(|output| output.field.name().as_str()).collect()
    }

    /// The built-in and custom functions that the formulas call, in lower case and in alphabetical order.
    pub fn functions_called(&self) -> Vec<&str> {
        self.shape.called.iter().map(String::as_str).collect()
    }

    /// How many times a run goes over the rows. A reduction ends a pass and feeds the next.
    pub fn passes(&self) -> usize {
        self.executable.schedule.passes.len()
    }

    /// Whether [`Plan::stream`] gives results as the rows come, without holding the table.
    pub fn streams(&self) -> bool {
        self.passes() == 1
    }

    /// Whether a run holds some column whole, as a sort, a median or `x[i]` does.
    pub fn holds_columns(&self) -> bool {
        self.executable
            .schedule
            .passes
            .iter()
            .flat_map(|pass| &pass.gathers)
            .any(|gather| matches!(gather, Gather::Collect(..)))
    }

    /// Whether every result is the same for all rows, or for all rows of a group.
    pub fn is_summary(&self) -> bool {
        self.executable.schedule.summary.is_some()
    }

    /// What the compiler found worth knowing. A run's warnings include these.
    pub fn warnings(&self) -> &[Warning] {
        &self.executable.warnings
    }

    /// The optimised passes and the instruction set, for people to read. Its form may change.
    pub fn explain(&self) -> String {
        let name = |name: &str| {
            if name.chars().all(|letter| letter.is_alphanumeric() || letter == '_') {
                name.to_owned()
            } else {
                format!("`{}`", name.escape_debug())
            }
        };
        let inputs: Vec<_> = self
            .inputs()
            .iter()
            .map(|input| name(self.shape.schema.field(input.column).name()))
            .collect();
        let results: Vec<_> =
            self.columns_assigned().into_iter().map(name).chain(["(filter)".to_owned()]).collect();
        crate::plan::explain(
            &self.executable.schedule,
            &inputs,
            &results,
            self.settings.isa.unwrap_or_else(Isa::best),
        )
    }

    pub(crate) fn inputs(&self) -> &[Input] {
        &self.shape.inputs
    }

    pub(crate) fn outputs(&self) -> &[Output] {
        &self.shape.outputs
    }

    /// The input's columns that the groups are by.
    pub(crate) fn keys(&self) -> &[usize] {
        &self.shape.keys
    }

    /// The passes before the final one.
    pub(crate) fn scans(&self) -> usize {
        self.passes() - 1
    }

    pub(crate) fn start(&self) -> Result<Run> {
        let value = |(slot, given): &(usize, Given)| {
            let value = match given {
                Given::Fixed(column) => column.clone(),
                Given::Parameter(index) => self.parameters[*index].value.clone(),
                Given::Seed => {
                    let seed = self
                        .settings
                        .seed
                        .unwrap_or_else(|| std::hash::RandomState::new().hash_one(0));
                    Column::new(vec![f64::from_bits(seed)], Bits::FULL, Heap::None)
                }
            };
            (*slot, value)
        };
        Run::new(self.executable.clone(), self.settings.clone(), self.shape.given.iter().map(value))
    }
}

/// `value` as an array of `data_type`, if nothing is lost.
pub(crate) fn exactly(
    value: &Value,
    data_type: &DataType,
    name: &str,
) -> Result<arrow::array::ArrayRef> {
    let fraction =
        matches!(value, Value::Float(value) if value.fract() != 0.0) && data_type.is_integer();
    let converted = cast_with_options(
        &value.to_array(),
        data_type,
        &CastOptions { safe: false, ..Default::default() },
    );
    converted.ok().filter(|_| !fraction).ok_or_else(|| {
        Error::new(
            ErrorKind::Type,
            format!("`{name}` is of type {data_type}, and cannot be {value:?}"),
        )
    })
}
