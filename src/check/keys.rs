//! The columns that the groups are by: the input's, or ones that the formulas add.

use super::{Checker, Var};
use crate::error::{Error, Result, type_error};
use crate::ir::graph::Input;
use crate::ir::graph::{Id, Kind};
use crate::ir::unit::{GroupKeys, Output};
use crate::types::ScalarType;
use crate::types::hints::Purpose;

fn in_by(mut error: Error) -> Error {
    error.0.message = format!("cannot group: {}", error.message());
    error.without_span()
}

impl<'a> Checker<'a> {
    /// Before the formulas: the keys that the input has, and the names of the others.
    pub fn input_keys(&mut self) -> Result<(GroupKeys, Vec<&'a str>)> {
        let (mut keys, mut others) = (GroupKeys::default(), Vec::new());
        for name in &self.options.by {
            match self.column_of_flag(name).map_err(in_by)? {
                Some(var) => keys.read.push(self.read_key(var).map_err(in_by)?),
                None => others.push(name.as_str()),
            }
        }
        self.has_only_input_keys = others.is_empty();
        Ok((keys, others))
    }

    /// Gives the key's input. A column that has a type is grouped as it is, whatever that is.
    fn read_key(&mut self, column: Var) -> Result<usize> {
        if self.hints(column.0).is_some() {
            let key = self.load(column).and_then(|cells| self.group_key(cells))?;
            if let Kind::Input(index) = self.ir[key].kind {
                return Ok(index);
            }
        }
        let field = self.schema().field(column.0);
        let (name, data_type) = (field.name().clone(), field.data_type().clone());
        Ok(self.ir.add_input(Input { column: column.0, name, data_type, purpose: Purpose::Value }))
    }

    /// After the formulas: finds the keys called `names` among their `outputs`.
    pub fn add_computed_keys(
        &mut self,
        keys: &mut GroupKeys,
        names: &[&str],
        outputs: &[Output],
    ) -> Result<()> {
        let is_key = |output: &&Output| {
            keys.read.iter().any(|&key| Some(self.ir.graph().inputs[key].column) == output.replaces)
        };
        if let Some(Output { name, .. }) = outputs.iter().find(is_key) {
            let error = type_error(format!(
                "a formula changes `{name}`, so the groups could be by its old values or by its new ones"
            ));
            return Err(in_by(error)
                .with_help("give the new values a name of their own, and group by either column"));
        }
        for name in names {
            keys.computed.push(self.computed_key(name, outputs).map_err(in_by)?);
        }
        Ok(())
    }

    fn computed_key(&mut self, name: &str, outputs: &[Output]) -> Result<usize> {
        let found = self.find_variable(name)?.and_then(|var| {
            outputs.iter().position(|output| output.name == self.variables.name_of(var))
        });
        let index = found.ok_or_else(|| self.unknown_column(name))?;
        let key = outputs[index].value;
        // What `over` holds of the rows does not depend on the groups.
        let needs_groups = |id: &Id| match &self.ir[*id].kind {
            Kind::Hold => false,
            kind => kind.goes_across_rows(),
        };
        if self.ir.graph().slice(&[key], |_| true).0.iter().any(needs_groups) {
            let error = type_error(format!(
                "`{name}` depends on other rows, and so on the groups themselves"
            ));
            return Err(error
                .with_help("give it groups of its own with over(…, key), or none with over(…)"));
        }
        if self.ir.ty(key).vector || matches!(self.ir.scalar_type(key), ScalarType::Foreign { .. })
        {
            return Err(type_error(format!(
                "`{name}` is not one number, text or date in each row"
            )));
        }
        Ok(index)
    }
}
