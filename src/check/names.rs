//! What a name stands for: a local, a column, a bound symbol or a constant, in that order.

use crate::arrow::array::{ArrayRef, AsArray};
use crate::arrow::datatypes::{
    DataType, Date32Type, Decimal128Type, Float64Type, Int64Type, TimestampMicrosecondType,
};
use foldhash::HashMap;

use super::bindings::Symbol;
use super::registry::Lower;
use super::{Checker, Var};
use crate::error::{Error, Result, name_error, type_error};
use crate::ir::graph::{FALSE, Id, Kind, NULL, TRUE};
use crate::kernels::decimals::value::Decimal;
use crate::members::Member;
use crate::syntax::tree::Name;
use crate::types::ScalarType;
use crate::types::hints::Hints;
use crate::{members, names};

/// The bound names that the formulas have used.
#[derive(Default)]
pub struct Symbols {
    nodes: HashMap<String, Id>,
    assigned: HashMap<String, Var>,
    /// The `const var` of earlier formulas, by their names in lower case.
    pub constants: HashMap<String, Id>,
    /// Those that may change from run to run, with their first values.
    pub parameters: Vec<(String, ArrayRef)>,
}

/// A name as a formula has to write it.
pub fn spelled(name: &str) -> String {
    let plain = name.starts_with(|letter: char| !letter.is_numeric())
        && name.chars().all(|c| c.is_alphanumeric() || "_.$".contains(c));
    if plain { format!("`{name}`") } else { format!("`{name}`, with the backticks") }
}

/// The candidate that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let letters = |text: &str| {
        text.to_lowercase().chars().filter(|c| c.is_alphanumeric()).take(100).collect::<String>()
    };
    let name = letters(name);
    let distance = |candidate: &str| {
        let candidate = letters(candidate);
        let edits = strsim::osa_distance(&name, &candidate);
        let begins = name.len() >= 3 && candidate.starts_with(&name);
        (begins || edits <= name.chars().count().div_ceil(3) && edits < name.chars().count())
            .then_some((edits, !begins))
    };
    candidates
        .filter_map(|candidate| Some((distance(candidate)?, candidate)))
        .min()
        .map(|found| found.1)
}

impl Checker<'_> {
    pub fn find_symbol(&self, name: &str) -> Option<(String, Symbol)> {
        let folded = names::key(name);
        self.options.scopes().find_map(|scope| {
            let spellings = scope.symbols.get(&folded)?;
            let loosely = || spellings.last().filter(|_| !self.dialect.is_case_sensitive());
            spellings.iter().find(|(known, _)| known == name).or_else(loosely).cloned()
        })
    }

    pub fn name_value(&mut self, name: &Name) -> Result<Id> {
        let is_lasting = !self.sealed && !self.symbols.constants.is_empty();
        let constant = is_lasting
            .then(|| self.symbols.constants.get(&names::key(&name.text)).copied())
            .flatten();
        match (self.find_variable(&name.text)?, constant) {
            (Some(var), Some(_)) if self.variables.is_column(var) => {
                return Err(name_error(format!(
                    "`{}` is both a column and a constant of an earlier formula",
                    name.text
                ))
                .with_help("give the constant another name"));
            }
            (Some(var), _) => return self.load(var),
            (None, Some(constant)) => return Ok(constant),
            (None, None) => {}
        }
        if !self.sealed
            && let Some((spelling, symbol)) = self.find_symbol(&name.text)
        {
            return match self.symbols.assigned.get(&spelling) {
                Some(&var) => self.load(var),
                None => self.symbol_value(spelling, symbol),
            };
        }
        if let Some(var) = self.member(&name.text)?.filter(|_| !self.sealed) {
            return self.load(var);
        }
        match self.registry.find(self.dialect, &name.text) {
            Some(entry)
                if matches!(entry.lower, Lower::Constant(_)) || self.is_bare_call(entry) =>
            {
                return self.call(name, &[]);
            }
            _ => {}
        }
        if let Some(&resolved) = self.symbols.nodes.get(&name.text) {
            return Ok(resolved);
        }
        match self
            .options
            .resolver
            .as_ref()
            .filter(|_| !name.before_bracket)
            .and_then(|resolve| resolve(&name.text))
        {
            Some(symbol) => self.symbol_value(name.text.clone(), symbol),
            None if !name.before_bracket && self.takes_nothing(&name.text) => self.call(name, &[]),
            None => Err(self.unknown(name)),
        }
    }

    /// Whether it is a function without parameters, which in ExprTk needs no brackets.
    fn takes_nothing(&self, name: &str) -> bool {
        let own = self
            .calls
            .definitions
            .get(&name.to_lowercase())
            .map(|definition| definition.parameters.is_empty());
        let custom = || {
            self.options
                .custom_function(name)
                .map(|function| function.parameters.as_ref().is_some_and(Vec::is_empty))
        };
        let is_bare = |entry: &super::registry::Entry| {
            entry.parameters.is_empty() || entry.name() == "println"
        };
        let built_in = || self.registry.find(self.dialect, name).map(is_bare);
        self.dialect.has_statements() && own.or_else(custom).or_else(built_in) == Some(true)
    }

    /// The variable for a bound value that is about to be assigned, if that is what `name` means.
    pub fn assigned_symbol(&mut self, name: &str) -> Result<Option<Var>> {
        let is_bound =
            self.dialect.has_statements() && !self.sealed && self.find_variable(name)?.is_none();
        let Some((spelling, symbol)) = self.find_symbol(name).filter(|_| is_bound) else {
            return Ok(None);
        };
        let value = self.symbol_value(spelling.clone(), symbol)?;
        let var = self.variables.for_symbol(&spelling, value);
        Ok(Some(*self.symbols.assigned.entry(spelling).or_insert(var)))
    }

    /// The field within a column that a name stands for.
    pub fn member(&self, name: &str) -> Result<Option<Var>> {
        let Some(var) = self.variables.member(name) else { return Ok(None) };
        match Member::of(self.schema().field(var.0)).map(|member| &self.variables[Var(member.root)])
        {
            Some(root) if root.value.is_some() => Err(name_error(format!(
                "`{name}` is a field of the input's `{}`, which has been assigned",
                root.name
            ))),
            _ => Ok(Some(var)),
        }
    }

    fn missing_field(&self, name: &str) -> Option<Error> {
        let (root, mut rest) = members::root_of(name, self.schema())?;
        let (mut field, mut reached) =
            (self.schema().field(root), self.schema().field(root).name().clone());
        let help = loop {
            let Some(fields) = members::fields_of(field.data_type()) else {
                let is_json = |hints: &Hints| hints.marked_text.is_some();
                break (field.data_type().is_string() && !self.hints(root).is_some_and(is_json))
                    .then(|| format!("if it holds JSON text, write json({reached}, '{rest}')"));
            };
            let known: Vec<&str> = fields.iter().map(|field| field.name().as_str()).collect();
            let Some((step, Some(more))) = members::first_step(rest, &known) else {
                break Some(format!("its fields are {}", known.join(", ")));
            };
            (field, rest, reached) = (&fields[step], more, format!("{reached}.{}", known[step]));
        };
        let error = name_error(format!("unknown name `{name}`: `{reached}` has no field `{rest}`"));
        Some(help.into_iter().fold(error, Error::with_help))
    }

    /// Whether what follows `name` is its arguments. TinyExpr needs no brackets, so there a value's
    /// name must win.
    pub fn takes_arguments(&self, name: &str) -> bool {
        let is_value = || {
            let is_bare_call = self
                .registry
                .find(self.dialect, name)
                .is_some_and(|entry| self.is_bare_call(entry));
            is_bare_call || self.variables.has_column(name) || self.find_symbol(name).is_some()
        };
        self.is_function(name) && !(self.dialect == crate::syntax::Dialect::TinyExpr && is_value())
    }

    /// TinyExpr calls a function of no arguments without brackets.
    fn is_bare_call(&self, entry: &super::registry::Entry) -> bool {
        self.dialect == crate::syntax::Dialect::TinyExpr && entry.parameters.is_empty()
    }

    fn symbol_value(&mut self, name: String, symbol: Symbol) -> Result<Id> {
        if let Some(&known) = self.symbols.nodes.get(&name) {
            return Ok(self.in_grouped_table(known));
        }
        let id = match symbol {
            Symbol::Constant(value) => self.bound_constant(&value),
            Symbol::Vector(array) => self.bound_vector(&name, &array)?,
            Symbol::Column(table, column) => self.table_column(&table, column)?,
            Symbol::Parameter(value) => {
                let ty = self
                    .ir
                    .catalog()
                    .type_of(value.data_type())
                    .filter(|ty| ty.item != ScalarType::Null);
                let kind = Kind::Parameter(self.symbols.parameters.len());
                self.symbols.parameters.push((name.clone(), value));
                self.ir.given(kind, ty.unwrap_or(ScalarType::Float.into()), None)
            }
        };
        self.symbols.nodes.insert(name, id);
        Ok(self.in_grouped_table(id))
    }

    fn bound_constant(&mut self, value: &ArrayRef) -> Id {
        match value.data_type() {
            DataType::Boolean if value.as_boolean().value(0) => TRUE,
            DataType::Boolean => FALSE,
            DataType::Int64 => self.ir.literal(Decimal {
                digits: value.as_primitive::<Int64Type>().value(0).into(),
                scale: 0,
            }),
            DataType::Float64 => {
                let float = value.as_primitive::<Float64Type>().value(0);
                match Decimal::of_float(float).filter(|_| self.ir.is_exact()) {
                    Some(exact) => self.ir.literal(exact),
                    None => self.ir.number(float),
                }
            }
            DataType::Utf8 => self.ir.literal_text(value.as_string::<i32>().value(0)),
            &DataType::Decimal128(_, scale) => self.ir.literal(Decimal {
                digits: value.as_primitive::<Decimal128Type>().value(0),
                scale: scale as u8,
            }),
            DataType::Date32 => self
                .ir
                .integer(value.as_primitive::<Date32Type>().value(0).into(), ScalarType::Date),
            timestamp @ DataType::Timestamp(..)
                if let Some(ty) = self.ir.catalog().type_of(timestamp) =>
            {
                self.ir.integer(value.as_primitive::<TimestampMicrosecondType>().value(0), ty.item)
            }
            _ => NULL,
        }
    }

    pub fn bound_vector(&mut self, name: &str, array: &ArrayRef) -> Result<Id> {
        let unusable = || {
            type_error(format!(
                "`{name}` is of type {}, which formulas cannot use",
                array.data_type()
            ))
        };
        let ty = self
            .ir
            .catalog()
            .type_of(array.data_type())
            .filter(|ty| !ty.vector)
            .ok_or_else(unusable)?;

        let size = Some(self.ir.number(array.len() as f64));
        Ok(self.ir.given(Kind::Bound(array.clone()), ty.item.vector(), size))
    }

    pub fn unknown(&self, name: &Name) -> Error {
        let text = name.text.as_str();
        let entries = self.registry.entries(self.dialect);
        let advice = self.registry.advice(self.dialect, text, name.before_bracket);
        if !name.before_bracket && self.is_function(text) {
            return name_error(format!("`{text}` is a function"))
                .with_help(advice.unwrap_or(format!("write `{text}(…)`")))
                .at(name.span);
        }
        if let Some(error) = self.missing_field(text) {
            return error.at(name.span);
        }
        let is_constant = |name: &str| matches!(entries[name].lower, Lower::Constant(_));
        let built_in =
            entries.keys().copied().filter(|known| is_constant(known) != name.before_bracket);
        let suggestion = if name.before_bracket {
            let custom = self
                .options
                .scopes()
                .flat_map(|scope| scope.functions.keys())
                .chain(self.calls.definitions.keys());
            nearest(text, built_in.chain(custom.map(String::as_str)))
        } else {
            let variables = self.variables.columns().chain(self.variables.locals());
            let symbols = self
                .options
                .scopes()
                .flat_map(|scope| scope.symbols.values().flatten())
                .map(|s| s.0.as_str());
            nearest(text, variables.map(|var| self.variables.name_of(var)).chain(symbols))
                .or_else(|| nearest(text, built_in))
        };
        let error = name_error(format!(
            "unknown {} `{text}`",
            if name.before_bracket { "function" } else { "name" }
        ));
        let columns: Vec<_> =
            self.variables.columns().take(13).map(|var| self.variables.name_of(var)).collect();
        match suggestion {
            _ if let Some(advice) = advice => error.with_help(advice),
            Some(function) if name.before_bracket => {
                error.with_help(format!("did you mean `{}`?", self.dialect.spelling(function)))
            }
            Some(suggestion) => error.with_help(format!("did you mean {}?", spelled(suggestion))),
            None if name.before_bracket || columns.is_empty() => error,
            None if columns.len() > 12 => {
                error.with_help(format!("the columns are {}, …", columns[..12].join(", ")))
            }
            None => error.with_help(format!("the columns are {}", columns.join(", "))),
        }
        .at(name.span)
    }
}
