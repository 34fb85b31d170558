//! The columns that the groups are by: the input's, or ones that the formulas add.

use super::Checker;
use super::typer::Typer;
use crate::error::{Error, Result, Span, Warning, type_error};
use crate::ir::graph::{Id, Kind, TRUE};
use crate::ir::unit::{Input, Keys, Output, Purpose};
use crate::marks::{is_parsed, is_untyped};
use crate::syntax::tree::Name;
use crate::types::Item;

fn in_by(mut error: Error) -> Error {
    error.0.message = format!("cannot group: {}", error.message());
    error.without_span()
}

impl<'a> Checker<'a> {
    /// Before the formulas: the keys that the input has, and the names of the others.
    pub fn input_keys(&mut self) -> Result<(Keys, Vec<&'a str>)> {
        let (mut keys, mut others) = (Keys::default(), Vec::new());
        for name in &self.options.by {
            match self.column_of_flag(name).map_err(in_by)? {
                Some(var) => keys.read.push(self.read_key(var.0)),
                None => others.push(name.as_str()),
            }
        }
        Ok((keys, others))
    }

    /// Gives the key's input. Cells that are parsed are compared as they are written, so that `007`
    /// and `7` stay apart. Any other column is grouped as it is, whatever its type.
    fn read_key(&mut self, column: usize) -> usize {
        let field = self.schema().field(column);
        let ty = match () {
            _ if is_untyped(field) => Some(Item::Text.into()),
            _ if is_parsed(field) => self.catalog().type_of(field.data_type()),
            _ => None,
        };
        let Typer { builder, inputs, .. } = &mut self.typer;
        let node = ty.map(|ty| inputs.read_for(builder, column, ty, Purpose::Key));
        if let Some(node) = node
            && let Kind::Input(index) = self[node].kind
        {
            if self.item(node) != Item::Text {
                self.note_read(node, TRUE);
            }
            return index;
        }
        let (name, data_type) = (field.name().clone(), field.data_type().clone());
        self.add_input(Input { column, name, data_type, purpose: Purpose::Plain })
    }

    /// After the formulas: finds the keys called `names` among their `outputs`.
    pub fn add_computed_keys(
        &mut self,
        keys: &mut Keys,
        names: &[&str],
        outputs: &[Output],
    ) -> Result<()> {
        for output in outputs.iter().filter(|output| {
            keys.read
                .iter()
                .any(|&key| Some(self.typer.graph().inputs[key].column) == output.replaces)
        }) {
            let message = format!(
                "the groups are by `{}` as the input has it; to use new values, give them a new \
                 name",
                output.name
            );
            self.warnings.push(Warning::new(message, None));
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
        let index = found.ok_or_else(|| {
            self.unknown(&Name {
                text: name.to_owned(),
                span: Span::default(),
                before_bracket: false,
            })
        })?;
        let key = outputs[index].value;
        let across = |id: &Id| self.graph()[*id].kind.goes_across_rows();
        if self.graph().slice(&[key], |_| true).0.iter().any(across) {
            return Err(type_error(format!(
                "`{name}` depends on other rows, and so on the groups themselves"
            )));
        }
        if self.ty(key).vector || matches!(self.item(key), Item::Foreign { .. }) {
            return Err(type_error(format!(
                "`{name}` is not one number, text or date in each row"
            )));
        }
        Ok(index)
    }
}
