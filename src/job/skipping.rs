//! Tells a reader which files, row groups and rows a job's prefilters rule out.

use std::sync::Arc;

use crate::arrow::array::{ArrayRef, new_empty_array};
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::datatypes::{DataType, Schema};

use super::draft::JobSpec;
use crate::api::plan::Input;
use crate::api::plan::Plan;
use crate::api::plan::Pushed;
use crate::exec::{Executable, Rows};
use crate::io::Reader;
use crate::io::input::block::Block;
use crate::io::input::skipping::RowFilter;
use crate::plan::Dependence;
use crate::types::hints::Purpose;

/// A plan that only filters, or a stage of a plan's prefilter.
struct Condition {
    plan: Plan,
    stage: Arc<Executable>,
    is_needed: Vec<bool>,
    columns: Vec<usize>,
}

impl Condition {
    fn new(plan: Plan, stage: Option<Arc<Executable>>) -> Condition {
        let stage = stage.unwrap_or_else(|| plan.executable.clone());
        let is_needed = stage.needed_inputs(&stage.schedule.passes);
        let needed = plan.inputs().iter().zip(&is_needed).filter(|input| *input.1);
        let mut columns = Vec::from_iter(needed.map(|input| input.0.column));
        columns.sort_unstable();
        columns.dedup();
        Condition { plan, stage, is_needed, columns }
    }

    /// Nothing if a row fails or draws a warning, which the job itself must get to see.
    fn holds(
        &self,
        len: usize,
        array: impl Fn(&Input) -> Option<ArrayRef>,
    ) -> Option<BooleanBuffer> {
        let inputs = self.plan.inputs().iter().zip(&self.is_needed);
        let arrays = inputs.map(|(input, &is_needed)| match is_needed {
            true => array(input),
            false => Some(new_empty_array(&DataType::Null)),
        });
        let rows = Rows { len, arrays: arrays.collect::<Option<_>>()?, unreadable: Vec::new() };
        let mut run = self.plan.start_stage(self.stage.clone()).ok()?;
        let kept = run.push(vec![rows]).ok()?.first()?.kept();
        kept.filter(|_| run.skipped().is_none() && run.warnings().is_empty())
    }
}

struct JobFilter {
    on_rows: Condition,
    on_bounds: Option<Condition>,
}

impl RowFilter for JobFilter {
    fn columns(&self) -> &[usize] {
        &self.on_rows.columns
    }

    fn keeps(&self, rows: Block) -> Option<BooleanBuffer> {
        self.on_rows.holds(rows.len(), |input| rows.array(input.column).ok())
    }

    fn bounded_columns(&self) -> &[usize] {
        self.on_bounds.as_ref().map_or(&[], |condition| &condition.columns)
    }

    fn may_keep(&self, least: Block, greatest: Block) -> Option<BooleanBuffer> {
        self.on_bounds.as_ref()?.holds(least.len(), |input| {
            let bounds = if input.purpose == Purpose::Least { &least } else { &greatest };
            bounds.array(input.column).ok()
        })
    }
}

/// The first stages of a plan's prefilter, up to one that counts the rows and so must see them all.
fn skippable_stages(plan: &Plan) -> Vec<&Arc<Executable>> {
    let stages =
        std::iter::successors(plan.executable.prefilter.as_ref(), |stage| stage.prefilter.as_ref());
    let stages = Vec::from_iter(stages).into_iter().rev();
    stages.take_while(|stage| stage.schedule.dependence() == Dependence::Row).collect()
}

/// The conjuncts by which rows may be skipped.
pub fn skippable(plan: &Plan) -> impl Iterator<Item = &Pushed> {
    plan.shape.pushed.iter().take(skippable_stages(plan).len()).flatten()
}

pub fn row_filter(spec: &JobSpec, plan: &Plan, reader: &Reader) -> Option<Arc<dyn RowFilter>> {
    // Rejected rows are known by their numbers, so none may be skipped.
    if reader.columns.typing().is_some() || spec.compiler.settings.lists_failed_rows {
        return None;
    }
    let schema = &spec.schema(&reader.columns);
    let on_rows = Condition::new(plan.clone(), Some(skippable_stages(plan).pop()?.clone()));
    let conjuncts = Vec::from_iter(skippable(plan).map(|conjunct| conjunct.id));
    let on_bounds = spec.compiler.compile_skipping(&conjuncts, true, schema);
    Some(Arc::new(JobFilter {
        on_rows,
        on_bounds: on_bounds.map(|plan| Condition::new(plan, None)),
    }))
}

/// The files of a partitioned table that may have rows which pass, and the conjuncts that say so.
pub fn files_to_read(
    spec: &JobSpec,
    plan: &Plan,
    reader: &Reader,
) -> Option<(BooleanBuffer, Vec<Pushed>)> {
    let (listing, mut fields) =
        (reader.listing.as_ref()?, spec.schema(&reader.columns).fields().to_vec());
    let mut values = vec![None; fields.len()];
    for (field, values) in fields.iter_mut().zip(&mut values) {
        if skippable(plan).any(|conjunct| conjunct.columns.contains(field.name())) {
            *values = listing.partition_values(field.name());
            values
                .iter()
                .for_each(|values| Arc::make_mut(field).set_data_type(values.data_type().clone()));
        }
    }
    let schema = Schema::new(fields);
    let is_key = |name: &String| schema.index_of(name).is_ok_and(|column| values[column].is_some());
    let conjuncts =
        Vec::from_iter(skippable(plan).filter(|own| own.columns.iter().all(is_key)).cloned());
    let ids = Vec::from_iter(conjuncts.iter().map(|conjunct| conjunct.id));
    let condition = Condition::new(spec.compiler.compile_skipping(&ids, false, &schema)?, None);
    Some((condition.holds(listing.len(), |input| values[input.column].clone())?, conjuncts))
}
