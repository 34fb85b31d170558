//! The keys that the output is sorted by.

use super::Checker;
use crate::error::{Error, Result, type_error};
use crate::ir::graph::Kind;
use crate::ir::unit::{GroupKeys, Output, SortKey, SortSource};

fn in_sort(mut error: Error) -> Error {
    error.0.message = format!("cannot sort: {}", error.message());
    error.without_span()
}

impl Checker<'_> {
    /// A key that must be computed becomes one more of the `outputs`, which is never written.
    /// `groups` are given for a summary.
    pub(super) fn output_order(
        &mut self,
        outputs: &mut Vec<Output>,
        mut groups: Option<&mut GroupKeys>,
    ) -> Result<Vec<SortKey>> {
        let written = &self.options.sort;
        let key = |written: &String| self.output_key(written, outputs, groups.as_deref_mut());
        written.iter().map(key).collect::<Result<_>>().map_err(in_sort)
    }

    fn output_key(
        &mut self,
        written: &str,
        outputs: &mut Vec<Output>,
        groups: Option<&mut GroupKeys>,
    ) -> Result<SortKey> {
        let (name, descends) = self.direction(written);
        let var = self.column_of_flag(name)?.ok_or_else(|| self.unknown_column(name))?;
        let value = self.sort_key(var)?;
        let key =
            |source| SortKey { source, storage: self.ir.scalar_type(value).storage(), descends };
        if let Some(groups) = groups.filter(|_| self.ir.varies(value)) {
            let is_value =
                |&input: &usize| matches!(self.ir[value].kind, Kind::Input(own) if own == input);
            if let Some(place) = groups.read.iter().position(is_value) {
                return Ok(key(SortSource::GroupKey(place)));
            }
            if let Some(&place) =
                groups.computed.iter().find(|&&place| outputs[place].value == value)
            {
                return Ok(key(SortSource::Result(place)));
            }
            let (inputs, name) = (&self.ir.graph().inputs, self.variables.name_of(var));
            if groups.read.iter().all(|&input| inputs[input].column != var.0)
                && groups.computed.iter().all(|&place| outputs[place].name != name)
            {
                return Err(type_error(format!(
                    "`{name}` is neither a key nor a result of the summary"
                )));
            }
            // It follows from a key, so grouping by it too changes nothing.
            groups.computed.push(outputs.len());
        }
        outputs.push(Output { name: String::new(), replaces: None, value, plain: value });
        Ok(key(SortSource::Result(outputs.len() - 1)))
    }
}
