//! The columns that the groups are by: the input's, or ones that the formulas add.

use arrow::datatypes::DataType;

use super::formulas::Assigned;
use super::inputs::UNTYPED;
use super::{Checker, type_error};
use crate::convert::type_of;
use crate::error::{Error, Result, Span, Warning};
use crate::ir::graph::{Id, Kind};
use crate::ir::types::Item;
use crate::syntax::tree::Name;

#[derive(Default)]
pub struct Keys {
    /// Each key of the input: its column, and the node that reads it.
    pub read: Vec<(usize, Id)>,
    /// The places of the other keys among the outputs.
    pub computed: Vec<usize>,
}

fn in_by(mut error: Error) -> Error {
    error.0.message = format!("cannot group: {}", error.message());
    error.without_span()
}

impl<'a> Checker<'a> {
    /// Before the formulas: the keys that the input has, and the names of the others.
    pub fn input_keys(&mut self) -> Result<(Keys, Vec<&'a str>)> {
        let (mut keys, mut others) = (Keys::default(), Vec::new());
        for name in &self.options.by {
            let numbered = name.strip_prefix('$').and_then(|number| number.parse().ok());
            let column = match (self.find_variable(name).map_err(in_by)?, numbered) {
                (Some(var), _) => var.0,
                (None, Some(number)) => self.numbered_column(number).map_err(in_by)?.0,
                _ => {
                    others.push(name.as_str());
                    continue;
                }
            };
            keys.read.push((column, self.read_key(column).map_err(in_by)?));
        }
        Ok((keys, others))
    }

    /// Cells that are parsed are compared as they are written, so that `007` and `7` stay apart.
    fn read_key(&mut self, column: usize) -> Result<Id> {
        let field = self.schema.field(column);
        let untyped = field.metadata().get(UNTYPED).is_some_and(|mark| mark == "1");
        let exact =
            !untyped && !field.data_type().is_decimal() && *field.data_type() != DataType::UInt64;
        let ty = type_of(field.data_type(), &mut self.graph.zones).filter(|ty| exact && !ty.vector);
        if ty.is_none() && !arrow::compute::can_cast_types(field.data_type(), &DataType::Utf8) {
            return Err(type_error(format!(
                "column `{}` is of type {}",
                field.name(),
                field.data_type()
            )));
        }
        let input = self.input(column, ty.unwrap_or(Item::Text.into()));
        if field.metadata().contains_key(UNTYPED) && self.item(input) != Item::Text {
            self.note_read(input, self.path);
        }
        Ok(input)
    }

    /// After the formulas: finds the keys called `names` among their `outputs`.
    pub fn add_computed_keys(
        &mut self,
        keys: &mut Keys,
        names: &[&str],
        outputs: &[Assigned],
    ) -> Result<()> {
        for output in outputs
            .iter()
            .filter(|output| keys.read.iter().any(|key| Some(key.0) == output.replaces))
        {
            let message = format!(
                "the groups are by `{}` as the input has it; to use new values, give them a new name",
                output.name
            );
            self.warnings.push(Warning::new(message, None));
        }
        for name in names {
            keys.computed.push(self.computed_key(name, outputs).map_err(in_by)?);
        }
        Ok(())
    }

    fn computed_key(&mut self, name: &str, outputs: &[Assigned]) -> Result<usize> {
        let found = self
            .find_variable(name)?
            .and_then(|var| outputs.iter().position(|output| output.name == self.name_of(var)));
        let index = found.ok_or_else(|| {
            self.unknown(&Name {
                text: name.to_owned(),
                span: Span::default(),
                before_bracket: false,
            })
        })?;
        let key = outputs[index].value;
        let across = |id: &Id| {
            matches!(
                self.graph[*id].kind,
                Kind::Reduce(_)
                    | Kind::Collect
                    | Kind::Scan(_)
                    | Kind::Lead(_)
                    | Kind::Recurrence(_)
            )
        };
        if self.graph.slice(&[key], |_| true).0.iter().any(across) {
            return Err(type_error(format!(
                "`{name}` depends on other rows, and so on the groups themselves"
            )));
        }
        if self.ty(key).vector || matches!(self.item(key), Item::Cells { .. }) {
            return Err(type_error(format!(
                "`{name}` is not one number, text or date in each row"
            )));
        }
        Ok(index)
    }
}
