//! Variables, and what a name stands for: a local, a column, a bound symbol or a constant, in that order.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::Schema;
use foldhash::HashMap;
use smallvec::SmallVec;

use super::formulas::{Input, UNTYPED};
use super::graph::{FALSE, Id, Kind, Level, NULL, Node, TRUE};
use super::registry::Lower;
use super::{Checker, type_error};
use crate::convert::{data_type_of, import, type_of};
use crate::kernels::column::Column;
use crate::scope::Symbol;
use crate::syntax::tree::Name;
use crate::types::{Item, Type};
use crate::{Error, ErrorKind, Result, Value};

/// The first ones are the table's columns, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub usize);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Column,
    Local,
    Constant,
}

pub(super) struct Variable {
    pub name: String,
    pub role: Role,
    /// Nothing for a column that has not been assigned.
    pub value: Option<Id>,
    /// The region and the path of its declaration. An assignment from there needs no choice.
    pub depth: u32,
    pub path: Id,
    scope: usize,
}

#[derive(Default)]
pub(super) struct Variables {
    pub all: Vec<Variable>,
    /// By the name in lower case.
    columns: HashMap<String, SmallVec<[Var; 1]>>,
    locals: HashMap<String, SmallVec<[Var; 1]>>,
    /// The locals in scope, with the bytes of each.
    declared: Vec<(Var, usize)>,
    pub declared_bytes: usize,
    /// A declaration has the same variable in every attempt.
    by_site: HashMap<u64, Var>,
    scope: usize,
    /// Inside a function, the scopes between the outermost and this one are hidden.
    floor: usize,
    /// Every assignment, with the value before it.
    pub journal: Vec<(Var, Option<Id>)>,
}

impl Variables {
    pub fn of(schema: &Schema) -> Variables {
        let mut variables = Variables::default();
        schema.fields().iter().for_each(|field| _ = variables.add_column(field.name()));
        variables
    }

    pub fn add_column(&mut self, name: &str) -> Var {
        let var = Var(self.all.len());
        self.all.push(Variable {
            name: name.to_owned(),
            role: Role::Column,
            value: None,
            depth: 0,
            path: TRUE,
            scope: 0,
        });
        self.columns.entry(name.to_lowercase()).or_default().push(var);
        var
    }

    pub fn set(&mut self, var: Var, value: Id) {
        self.journal.push((var, self.all[var.0].value.replace(value)));
    }

    pub fn roll_back(&mut self, mark: usize) {
        for (var, value) in self.journal.drain(mark..).rev() {
            self.all[var.0].value = value;
        }
    }

    fn local(&self, folded: &str) -> Option<Var> {
        let visible = |var: &&Var| self.all[var.0].scope >= self.floor || self.all[var.0].scope == 1;
        self.locals.get(folded)?.iter().rev().find(visible).copied()
    }
}

impl std::ops::Index<Var> for Variables {
    type Output = Variable;
    fn index(&self, var: Var) -> &Variable {
        &self.all[var.0]
    }
}

fn name_error(message: String) -> Error {
    Error::new(ErrorKind::Name, message)
}

/// A name as a formula has to write it.
pub fn spelled(name: &str) -> String {
    let plain = name.starts_with(|letter: char| !letter.is_numeric())
        && name.chars().all(|c| c.is_alphanumeric() || "_.$".contains(c));
    if plain { format!("`{name}`") } else { format!("`{name}`, with the backticks") }
}

/// The candidate that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let letters =
        |text: &str| text.to_lowercase().chars().filter(|c| c.is_alphanumeric()).take(100).collect::<String>();
    let name = letters(name);
    let distance = |candidate: &str| {
        let candidate = letters(candidate);
        let edits = strsim::osa_distance(&name, &candidate);
        let begins = name.len() >= 3 && candidate.starts_with(&name);
        (begins || edits <= name.chars().count().div_ceil(3) && edits < name.chars().count())
            .then_some((edits, !begins))
    };
    candidates.filter_map(|candidate| Some((distance(candidate)?, candidate))).min().map(|found| found.1)
}

impl Checker<'_> {
    /// Runs `check` in a scope of its own. That of a `function` does not see its caller's locals.
    pub fn scoped<T>(&mut self, function: bool, check: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (declared, floor) = (self.variables.declared.len(), self.variables.floor);
        self.variables.scope += 1;
        if function {
            self.variables.floor = self.variables.scope;
        }
        let result = check(self);
        let variables = &mut self.variables;
        for (var, bytes) in variables.declared.drain(declared..) {
            variables.declared_bytes -= bytes;
            variables.locals.get_mut(&variables.all[var.0].name.to_lowercase()).map(SmallVec::pop);
        }
        (variables.scope, variables.floor) = (variables.scope - 1, floor);
        result
    }

    /// A variable that no name reaches, with a new first value.
    pub fn hidden_variable(&mut self, site: u64, value: Id) -> Var {
        let var = self.variable_at(site, self.depth(), self.path, value);
        let (depth, path) = (self.depth(), self.path);
        let variable = &mut self.variables.all[var.0];
        (variable.value, variable.depth, variable.path) = (Some(value), depth, path);
        var
    }

    /// The variable of `site`, which is made if it is new.
    pub fn variable_at(&mut self, site: u64, depth: u32, path: Id, first: Id) -> Var {
        let Variables { all, by_site, .. } = &mut self.variables;
        *by_site.entry(site).or_insert_with(|| {
            all.push(Variable { name: String::new(), role: Role::Local, value: Some(first), depth, path, scope: 0 });
            Var(all.len() - 1)
        })
    }

    /// Declares a local, which may hide another.
    pub fn bind(&mut self, name: &Name, value: Id) -> Var {
        let var = self.hidden_variable(self.site(name.span, self.variables.scope), value);
        let variables = &mut self.variables;
        let variable = &mut variables.all[var.0];
        (variable.name, variable.role, variable.scope) = (name.text.clone(), Role::Local, variables.scope);
        variables.locals.entry(name.text.to_lowercase()).or_default().push(var);
        variables.declared.push((var, 0));
        var
    }

    /// Declares a local of `bytes`, which as in ExprTk may not hide another.
    pub(super) fn declare(&mut self, name: &Name, value: Id, bytes: usize) -> Result<Var> {
        let variables = &self.variables;
        if variables.local(&name.text.to_lowercase()).is_some_and(|var| variables[var].scope >= variables.floor) {
            return Err(name_error(format!("`{}` is declared already", name.text)).at(name.span));
        }
        let (total, limit) = (variables.declared_bytes.saturating_add(bytes), self.options.limits.local_bytes);
        if total > limit {
            let message = format!("with `{}`, local vectors take more than the limit of {limit} bytes", name.text);
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let var = self.bind(name, value);
        self.variables.declared_bytes = total;
        self.variables.declared.pop();
        self.variables.declared.push((var, bytes));
        Ok(var)
    }

    pub fn is_column(&self, var: Var) -> bool {
        self.variables[var].role == Role::Column
    }

    /// The table's columns and those that formulas have added so far.
    pub fn columns(&self) -> impl Iterator<Item = Var> {
        (0..self.variables.all.len()).map(Var).filter(|&var| self.is_column(var) && self.exists(var))
    }

    pub fn name_of(&self, var: Var) -> &str {
        &self.variables[var].name
    }

    /// An attempt that was rolled back leaves its new columns behind, without values.
    fn exists(&self, var: Var) -> bool {
        var.0 < self.schema.fields().len() || self.variables[var].value.is_some()
    }

    pub(super) fn has_column(&self, name: &str) -> bool {
        self.variables.columns.get(&name.to_lowercase()).is_some_and(|vars| vars.iter().any(|&var| self.exists(var)))
    }

    /// The local or the column of this name. An exact match wins.
    pub fn find_variable(&self, name: &str) -> Result<Option<Var>> {
        let folded = name.to_lowercase();
        let exact = |var: &Var| self.variables[*var].name == name;
        let local = self.variables.local(&folded);
        if self.sealed || local.as_ref().is_some_and(exact) {
            return Ok(local);
        }
        let all = || self.variables.columns.get(&folded).into_iter().flatten().copied().filter(|&var| self.exists(var));
        let mut columns: SmallVec<[Var; 2]> = all().filter(exact).collect();
        if columns.is_empty() && !self.dialect.is_case_sensitive() {
            if local.is_some() {
                return Ok(local);
            }
            columns = all().collect();
        }
        if columns.len() > 1 {
            let number = |var: &Var| self.columns().position(|column| column == *var).unwrap_or(0) + 1;
            let choices: Vec<_> = columns.iter().take(8).map(|var| format!("${}", number(var))).collect();
            let error = name_error(format!("`{name}` could be any of {} columns", columns.len()));
            return Err(error.with_help(format!("write {} to pick one by its position", choices.join(" or "))));
        }
        Ok(columns.pop())
    }

    /// The variable that an assignment to `name` changes. An unknown name is a new column.
    pub fn find_or_add_column(&mut self, name: &str) -> Result<Var> {
        if let Some(var) = self.find_variable(name)? {
            return Ok(var);
        }
        if self.find_symbol(name).is_some() {
            let error = type_error(format!("`{name}` is bound from outside the formula, and cannot be changed"));
            return Err(error.with_help("copy it into a `var` first"));
        }
        Ok(self.new_column(name))
    }

    pub fn new_column(&mut self, name: &str) -> Var {
        let mut known = self.variables.columns.get(&name.to_lowercase()).into_iter().flatten().copied();
        let left_behind = known.find(|&var| !self.exists(var) && self.variables[var].name == name);
        left_behind.unwrap_or_else(|| self.variables.add_column(name))
    }

    pub(super) fn numbered_column(&self, number: usize) -> Result<Var> {
        number.checked_sub(1).and_then(|index| self.columns().nth(index)).ok_or_else(|| {
            name_error(format!("there is no column ${number}: the table has {}, from $1", self.columns().count()))
        })
    }

    /// A variable's value, for the rows of the path.
    pub fn load(&mut self, var: Var) -> Result<Id> {
        let value = self.load_for(var, self.path)?;
        let constant_column = self.across_rows && self.is_column(var) && !self.ty(value).vector && self.has_columns();
        Ok(if constant_column { self.as_column(value) } else { value })
    }

    /// A variable's value for its type and shape, which no row needs to be able to read.
    pub fn peek(&mut self, var: Var) -> Result<Id> {
        self.load_for(var, FALSE)
    }

    pub(super) fn load_for(&mut self, var: Var, path: Id) -> Result<Id> {
        let Some(field) = self.schema.fields().get(var.0).filter(|_| self.variables[var].value.is_none()) else {
            return Ok(self.variables[var].value.unwrap_or(NULL));
        };
        let ty = type_of(field.data_type(), &mut self.graph.zones).ok_or_else(|| {
            type_error(format!("column `{}` is of type {}, which formulas cannot use", field.name(), field.data_type()))
        })?;
        let input = self.input(var.0, ty);
        let fallible =
            field.metadata().contains_key(UNTYPED) || *field.data_type() == arrow::datatypes::DataType::UInt64;
        if fallible && ty.item != Item::Text {
            self.note_read(input, path);
        }
        Ok(input)
    }

    /// Column `column` of the table, read as `ty`.
    pub fn input(&mut self, column: usize, ty: Type) -> Id {
        if let Some(&known) = self.input_nodes.get(&(column, ty)) {
            return known;
        }
        let own = self.schema.field(column).data_type();
        let as_it_is = type_of(own, &mut self.graph.zones) == Some(ty);
        let data_type = if as_it_is { own.clone() } else { data_type_of(ty, &self.graph.zones) };
        let id = self.new_input(Input { column, data_type, beside: None }, ty);
        self.input_nodes.insert((column, ty), id);
        id
    }

    /// The cells behind an input of floats as text, at least where they are no ordinary numbers.
    pub(super) fn odd_cells(&mut self, floats: Id) -> Option<Id> {
        let Kind::Input(index) = self.graph[floats].kind else { return None };
        let input = Input { data_type: arrow::datatypes::DataType::Utf8, beside: Some(index), ..self.inputs[index] };
        Some(self.odd_cells.get(&floats).copied().unwrap_or_else(|| {
            let id = self.new_input(input, Item::Text.into());
            *self.odd_cells.entry(floats).or_insert(id)
        }))
    }

    fn new_input(&mut self, input: Input, ty: Type) -> Id {
        let lengths = &self.options.lengths;
        let short = lengths.get(input.column).filter(|&len| Some(len) < lengths.iter().max());
        let cut = short.map(|&len| self.number(len as f64));
        let node = self.graph.draft(Kind::Input(self.inputs.len()), &[], ty);
        self.inputs.push(input);
        self.graph.add(Node { level: Level::Row, external: ty.vector, cut, ..node })
    }

    /// The column that `id` reads, if its cells are text whose type the use may decide.
    pub fn untyped_column(&self, id: Id) -> Option<usize> {
        let Kind::Input(index) = self.graph[id].kind else { return None };
        let column = self.inputs[index].column;
        self.schema.field(column).metadata().get(UNTYPED).is_some_and(|mark| mark == "1").then_some(column)
    }

    /// An untyped column read as `item` instead.
    pub fn reread(&mut self, id: Id, item: Item) -> Option<Id> {
        let input = self.input(self.untyped_column(id)?, item.into());
        self.take_back_read(id);
        if item != Item::Text {
            self.note_read(input, self.path);
        }
        Some(input)
    }

    /// What a message calls a value.
    pub fn describe(&self, id: Id) -> String {
        match (&self.graph[id].kind, self.known_text(id)) {
            (Kind::Input(index), _) => format!("column `{}`", self.schema.field(self.inputs[*index].column).name()),
            (_, Some(text)) => format!("'{}'", text.chars().take(40).collect::<String>()),
            _ => "this".to_owned(),
        }
    }

    fn find_symbol(&self, name: &str) -> Option<(String, Symbol)> {
        let folded = name.to_lowercase();
        self.options.scopes().find_map(|scope| {
            let spellings = scope.symbols.get(&folded)?;
            let loosely = || spellings.last().filter(|_| !self.dialect.is_case_sensitive());
            spellings.iter().find(|(known, _)| known == name).or_else(loosely).cloned()
        })
    }

    pub fn name_value(&mut self, name: &Name) -> Result<Id> {
        if let Some(var) = self.find_variable(&name.text)? {
            return self.load(var);
        }
        if !self.sealed
            && let Some((spelling, symbol)) = self.find_symbol(&name.text)
        {
            return self.symbol_value(spelling, symbol);
        }
        match self.registry.find(self.dialect, &name.text) {
            Some(entry) if matches!(entry.lower, Lower::Constant(_)) || self.is_bare_call(entry) => {
                return self.call(name, &[]);
            }
            _ => {}
        }
        if let Some(&resolved) = self.symbols.get(&name.text) {
            return Ok(resolved);
        }
        match self.options.resolver.as_ref().filter(|_| !name.before_bracket).and_then(|resolve| resolve(&name.text)) {
            Some(value) => self.symbol_value(name.text.clone(), Symbol::Constant(value)),
            None => Err(self.unknown(name)),
        }
    }

    /// Whether what follows `name` is its arguments. TinyExpr needs no brackets, so there a value's name must win.
    pub(super) fn takes_arguments(&self, name: &str) -> bool {
        let is_value = || {
            let is_bare_call = self.registry.find(self.dialect, name).is_some_and(|entry| self.is_bare_call(entry));
            is_bare_call || self.has_column(name) || self.find_symbol(name).is_some()
        };
        self.is_function(name) && !(self.dialect == crate::Dialect::TinyExpr && is_value())
    }

    /// TinyExpr calls a function of no arguments without brackets.
    fn is_bare_call(&self, entry: &super::registry::Entry) -> bool {
        self.dialect == crate::Dialect::TinyExpr && entry.parameters.is_empty()
    }

    fn symbol_value(&mut self, name: String, symbol: Symbol) -> Result<Id> {
        if let Some(&known) = self.symbols.get(&name) {
            return Ok(known);
        }
        let id = match symbol {
            Symbol::Constant(Value::Null) => NULL,
            Symbol::Constant(Value::Bool(value)) => {
                if value {
                    TRUE
                } else {
                    FALSE
                }
            }
            Symbol::Constant(Value::Int(value)) => self.whole(value),
            Symbol::Constant(Value::Float(value)) => self.number(value),
            Symbol::Constant(Value::Text(text)) => self.literal_text(&text),
            Symbol::Constant(Value::Vector(items)) => {
                self.bound_vector(&name, &(Arc::new(arrow::array::Float64Array::from(items)) as ArrayRef))?
            }
            Symbol::Vector(array) => self.bound_vector(&name, &array)?,
            Symbol::Parameter(value) => {
                let ty =
                    type_of(value.to_array().data_type(), &mut self.graph.zones).filter(|ty| ty.item != Item::Null);
                self.parameters.push((name.clone(), value));
                let ty = ty.unwrap_or(Item::Float.into());
                let node = self.graph.draft(Kind::Parameter(self.parameters.len()), &[], ty);
                self.graph.add(Node { external: ty.vector, ..node })
            }
        };
        self.symbols.insert(name, id);
        Ok(id)
    }

    pub fn bound_vector(&mut self, name: &str, array: &ArrayRef) -> Result<Id> {
        let unusable = || type_error(format!("`{name}` is of type {}, which formulas cannot use", array.data_type()));
        let ty = type_of(array.data_type(), &mut self.graph.zones).filter(|ty| !ty.vector).ok_or_else(unusable)?;
        if crate::convert::beyond_int64(array).is_some() {
            return Err(type_error(format!("`{name}` holds an integer beyond the range of Int64")));
        }
        let size = Some(self.number(array.len() as f64));
        let node = self.graph.draft(Kind::Bound(Arc::new(Column::of_vector(import(array)?))), &[], ty.item.vector());
        Ok(self.graph.add(Node { size, external: true, ..node }))
    }

    pub fn unknown(&self, name: &Name) -> Error {
        let text = name.text.as_str();
        let entries = self.registry.entries(self.dialect);
        if !name.before_bracket && self.is_function(text) {
            return name_error(format!("`{text}` is a function")).with_help(format!("write `{text}(…)`")).at(name.span);
        }
        let is_constant = |name: &str| matches!(entries[name].lower, Lower::Constant(_));
        let built_in = entries.keys().copied().filter(|known| is_constant(known) != name.before_bracket);
        let suggestion = if name.before_bracket {
            let custom = self.options.scopes().flat_map(|scope| scope.functions.keys()).chain(self.definitions.keys());
            nearest(text, built_in.chain(custom.map(String::as_str)))
        } else {
            let variables = self.columns().chain(self.variables.declared.iter().map(|local| local.0));
            let symbols =
                self.options.scopes().flat_map(|scope| scope.symbols.values().flatten()).map(|s| s.0.as_str());
            nearest(text, variables.map(|var| self.name_of(var)).chain(symbols)).or_else(|| nearest(text, built_in))
        };
        let error = name_error(format!("unknown {} `{text}`", if name.before_bracket { "function" } else { "name" }));
        let columns: Vec<_> = self.columns().take(13).map(|var| self.name_of(var)).collect();
        match suggestion {
            Some(function) if name.before_bracket && self.dialect == crate::Dialect::Sheet => {
                error.with_help(format!("did you mean `{}`?", function.to_uppercase()))
            }
            Some(suggestion) => error.with_help(format!("did you mean {}?", spelled(suggestion))),
            None if name.before_bracket || columns.is_empty() => error,
            None if columns.len() > 12 => error.with_help(format!("the columns are {}, …", columns[..12].join(", "))),
            None => error.with_help(format!("the columns are {}", columns.join(", "))),
        }
        .at(name.span)
    }
}
