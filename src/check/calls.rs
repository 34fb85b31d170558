//! Calls: of the formula's own functions, which are inlined, of custom ones, and of the registry's.

use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::HashMap;

use super::bindings::Custom;
use super::recursion::Active;
use super::registry::{Entry, Lower};
use super::variables::Var;
use super::{Checker, Feature};
use crate::error::Span;
use crate::error::{Error, ErrorKind, Result, name_error, type_error};
use crate::ir::builder::Enclosure;
use crate::ir::graph::{FALSE, Id, Ids, Kind, Level, NULL, TRUE};
use crate::syntax::Dialect;
use crate::syntax::tree::ExprKind;
use crate::syntax::tree::{Definition, Expr, Name};
use crate::types::{ScalarType, Type};

/// The formula's own functions, and the calls that are under way.
#[derive(Default)]
pub struct Calls {
    /// By the name in lower case.
    pub definitions: HashMap<String, Rc<Definition>>,
    /// The trees of the registry's formulas.
    parsed_formulas: HashMap<String, Rc<[Expr]>>,
    pub exits: Vec<Exit>,
    pub active: Vec<Active>,
    pub shared: Option<super::sharing::SharedFunction>,
    /// The built-in and custom functions so far.
    pub called: BTreeSet<String>,
}

/// What `return` leaves: the formula, or a function.
pub struct Exit {
    site: u64,
    pub depth: u32,
    path: Id,
    /// Whether each row has returned, and with which values.
    returned: Var,
    values: Vec<Var>,
    any_return: bool,
}

/// A body's own value, and what its `return`s gave.
pub struct Ending {
    pub value: Id,
    pub returned: Option<(Id, Ids)>,
}

/// The number that the first bound formula has in its spans.
const FIRST_BOUND: usize = 1 << 30;

/// Whether it lies in a formula that the program has bound as a function.
pub fn is_bound(span: Span) -> bool {
    span.formula() >= FIRST_BOUND
}

pub fn wrong_count(name: &str, (fewest, most): (usize, usize), given: usize) -> Error {
    let wanted = match most {
        usize::MAX => format!("at least {fewest}"),
        _ if most == fewest => fewest.to_string(),
        _ => format!("{fewest} to {most}"),
    };
    let plural = if fewest == 1 && matches!(most, 1 | usize::MAX) { "" } else { "s" };
    type_error(format!("`{name}` takes {wanted} argument{plural}, not {given}"))
}

fn check_count(name: &Name, arity: (usize, usize), given: usize) -> Result<()> {
    if (arity.0..=arity.1).contains(&given) {
        Ok(())
    } else {
        Err(wrong_count(&name.text, arity, given))
    }
}

impl<'a> Checker<'a> {
    pub fn is_function(&self, name: &str) -> bool {
        self.calls.definitions.contains_key(&name.to_lowercase())
            || super::formulas::is_function(self.options, self.registry, self.dialect, name)
    }

    pub fn define(&mut self, definition: &Rc<Definition>) -> Result<()> {
        self.allow(&Feature::Definitions, "defining functions is")?;
        let name = &definition.name;
        match self.calls.definitions.insert(name.text.to_lowercase(), definition.clone()) {
            Some(other) if !Rc::ptr_eq(&other, definition) => {
                Err(name_error(format!("function `{}` is defined twice", name.text)).at(name.span))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn define_bound_formulas(&mut self) -> Result<()> {
        let options = self.options;
        let bound = || options.scopes().flat_map(|scope| &scope.formulas);
        let is_function = |name: &str| {
            bound().any(|known| *known.0 == name.to_lowercase())
                || super::formulas::is_function(options, self.registry, Dialect::Exprtk, name)
        };
        let settings = super::formulas::parse_options(options, Dialect::Exprtk, &is_function);
        let mut definitions = HashMap::default();
        for ((name, source), number) in bound().zip(FIRST_BOUND..) {
            let parsed = crate::syntax::parse(source, number, &settings).and_then(|parsed| {
                if let Some(habit) = parsed.habits.first().filter(|_| !options.per_row) {
                    return Err(habit.clone());
                }
                match &parsed.statements[..] {
                    [Expr { kind: ExprKind::Function(definition), .. }] => Ok(definition.clone()),
                    _ => Err(type_error("its brackets do not match")),
                }
            });
            let definition = parsed.map_err(|error| {
                Error::new(
                    error.kind(),
                    format!("in the bound formula `{name}`: {}", error.message()),
                )
            })?;
            definitions.entry(name.clone()).or_insert(definition);
        }
        self.calls.definitions = definitions;
        Ok(())
    }

    fn note_call(&mut self, names: impl Iterator<Item = impl AsRef<str>>) -> Result<()> {
        for (index, name) in names.enumerate().filter(|_| !self.sealed).collect::<Vec<_>>() {
            let name = name.as_ref();
            let forbidden = |feature: &&Feature| match feature {
                Feature::Function(known) => known.eq_ignore_ascii_case(name),
                _ => false,
            };
            if let Some(feature) = self.options.forbidden.iter().find(forbidden) {
                self.allow(feature, &format!("the function `{name}` is"))?;
            }
            if index == 0 && !self.calls.called.contains(name) {
                self.calls.called.insert(name.to_owned());
            }
        }
        Ok(())
    }

    pub fn call(&mut self, name: &Name, arguments: &[Expr]) -> Result<Id> {
        if let Some(definition) =
            self.calls.definitions.get(&name.text.to_lowercase()).filter(|_| !self.sealed).cloned()
        {
            check_count(
                name,
                (definition.parameters.len(), definition.parameters.len()),
                arguments.len(),
            )?;
            let args = self.values(arguments)?;
            let span = self.ir.span;
            return self.own_call(name.span, &definition, &args).map_err(|mut error| {
                if error.span().is_some_and(is_bound) {
                    error = error.without_span().at(span);
                }
                error
            });
        }
        if let Some(function) = self.called_custom(name, arguments.len())? {
            let argument = |(index, expr)| match function.type_of(index).vector {
                true => self.whole_value(expr).and_then(|value| self.as_vector(value)),
                false => self.value(expr),
            };
            let args = arguments.iter().enumerate().map(argument).collect::<Result<Ids>>()?;
            return self.custom_call(function, &args);
        }
        let entry = self.called_entry(name, arguments.len())?;
        if let Lower::Trees(lower) = entry.lower {
            let together = entry
                .is_sequential
                .then(|| self.in_one_window(|checker| lower(checker, arguments)));
            return together.flatten().map_or_else(|| lower(self, arguments), Ok);
        }
        let args = self.values(arguments)?;
        self.check_bounds(entry, arguments, &args)?;
        self.apply_entry(entry, &args)
    }

    /// Whether `name` is `built_in`, and no function of the user's takes its place.
    #[cfg(feature = "io")]
    pub(super) fn calls_built_in(&self, name: &Name, built_in: &str) -> bool {
        name.text.eq_ignore_ascii_case(built_in)
            && !self.calls.definitions.contains_key(built_in)
            && self.options.custom_function(built_in).is_none()
    }

    /// The custom function of this name, if there is one. It must be allowed, and take `given`
    /// arguments.
    pub fn called_custom(&mut self, name: &Name, given: usize) -> Result<Option<&'a Custom>> {
        let Some(function) = self.options.custom_function(&name.text).filter(|_| !self.sealed)
        else {
            return Ok(None);
        };
        let arity = function
            .parameters
            .as_ref()
            .map_or((1, usize::MAX), |kinds| (kinds.len(), kinds.len()));
        check_count(name, arity, given)?;
        self.note_call([name.text.to_lowercase()].iter())?;
        Ok(Some(function))
    }

    /// The built-in function of this name. It must be allowed, and take `given` arguments.
    pub fn called_entry(&mut self, name: &Name, given: usize) -> Result<&'static Entry> {
        let unknown = || self.unknown(&Name { before_bracket: true, ..name.clone() });
        let entry = self.registry.find(self.dialect, &name.text).ok_or_else(unknown)?;
        check_count(name, entry.arity(), given).map_err(|error| {
            let usual = format!("write `{}({})`", name.text, entry.parameters);
            error.with_help(
                self.registry
                    .advice(self.dialect, &name.text, true)
                    .filter(|_| given > entry.arity().1)
                    .unwrap_or(usual),
            )
        })?;
        if !matches!(entry.lower, Lower::Constant(_)) {
            self.note_call(entry.names())?;
        }
        Ok(entry)
    }

    pub fn apply_entry(&mut self, entry: &'static Entry, args: &[Id]) -> Result<Id> {
        match entry.lower {
            Lower::Constant(value) => Ok(value(self)),
            Lower::Float(op) => self.lift(args, &mut |checker, args| {
                let args = checker.floats(args)?;
                Ok(checker.ir.apply(op, &args, ScalarType::Float))
            }),
            Lower::Scalar(lower) => self.lift(args, &mut |checker, args| lower(checker, args)),
            Lower::Values(lower) => lower(self, args),
            Lower::Formula(formula) => self.formula(entry.parameters, formula, args),
            Lower::Trees(_) | Lower::Foreign(_) => {
                Err(type_error(format!("`{}` cannot be applied to values", entry.name())))
            }
        }
    }

    /// Applies a formula of the default dialect, whose `parameters` have commas between them, to
    /// `args`.
    pub fn formula(&mut self, parameters: &str, formula: &str, args: &[Id]) -> Result<Id> {
        let parsed = self.parsed_formula(formula)?;
        let names = parameters.split(',').map(|name| name.trim().to_owned()).enumerate();
        let names: Vec<_> = names
            .map(|(at, text)| Name {
                text,
                span: crate::error::Span::new(usize::MAX, at..at),
                before_bracket: false,
            })
            .collect();
        let context = self.site(self.ir.span, formula);
        let outer = (self.dialect, self.sealed, self.context);
        (self.dialect, self.sealed, self.context) = (Dialect::Exprtk, true, context);
        let result = self.lift(args, &mut |checker, args| {
            checker.scoped(true, |checker| {
                names.iter().zip(args).for_each(|(name, &arg)| _ = checker.bind(name, arg));
                let value = checker.sequence(&parsed, true)?;
                checker.ir.usable(value)
            })
        });
        (self.dialect, self.sealed, self.context) = outer;
        result
    }

    pub fn custom_call(&mut self, function: &Custom, args: &[Id]) -> Result<Id> {
        let mut apply = |checker: &mut Self, args: &[Id]| {
            let convert = |(index, &arg): (usize, &Id)| {
                let Type { item, vector } = function.type_of(index);
                let arg = if vector { arg } else { checker.ir.scalar(arg) };
                checker.cast(arg, item)
            };
            let mut args = args.iter().enumerate().map(convert).collect::<Result<Ids>>()?;
            if !function.op.properties.has_effects {
                return Ok(checker.ir.apply(function.op.clone(), &args, function.result));
            }
            args.insert(0, checker.ir.flow.path);
            let on_items = checker.ir.flow.open_body().enclosure == Enclosure::Items;
            let is_for_each_row =
                !on_items && !args.iter().any(|&arg| checker.ir.is_column_like(arg));
            let level = if is_for_each_row { Level::Row } else { Level::Table };
            let result = checker.ir.pinned_at(
                level,
                Kind::Apply(function.op.clone().into()),
                &args,
                function.result,
            );
            if !on_items {
                checker.ir.keep(result);
            }
            Ok(result)
        };
        let has_vectors =
            function.result.vector || (0..args.len()).any(|index| function.type_of(index).vector);
        if has_vectors { apply(self, args) } else { self.lift(args, &mut apply) }
    }

    fn parsed_formula(&mut self, formula: &str) -> Result<Rc<[Expr]>> {
        self.count_work(formula.len())?;
        if let Some(known) = self.calls.parsed_formulas.get(formula) {
            return Ok(known.clone());
        }
        let is_function = |name: &str| {
            super::formulas::is_built_in_function(self.registry, Dialect::Exprtk, name)
        };
        let settings =
            super::formulas::parse_options(&Default::default(), Dialect::Exprtk, &is_function);
        let statements: Rc<[Expr]> = crate::syntax::parse(formula, 0, &settings)?.statements.into();
        self.calls.parsed_formulas.insert(formula.to_owned(), statements.clone());
        Ok(statements)
    }

    fn own_call(&mut self, call: Span, definition: &Rc<Definition>, args: &[Id]) -> Result<Id> {
        if self.calls.exits.len() > self.options.limits.recursion {
            return Err(Error::new(
                ErrorKind::Limit,
                "functions call each other beyond the limit of recursion depth",
            ));
        }
        let key = definition.name.text.to_lowercase();
        let body = |checker: &mut Self, args: &[Id]| {
            checker.function_body(&definition.parameters, &definition.body, args)
        };
        if self.reaches(&key, &key) {
            return self.recursive_call(definition.name.span, &definition.name.text, args, &body);
        }
        if let Some(value) = self.shared_call(&key, args)? {
            return Ok(value);
        }
        let outer = self.context;
        self.context = self.site(self.ir.span, ("call", call));
        let result = body(self, args);
        self.context = outer;
        result
    }

    pub fn function_body(&mut self, parameters: &[Name], body: &Expr, args: &[Id]) -> Result<Id> {
        let outcome = self.scoped(true, |checker| {
            for (parameter, &arg) in parameters.iter().zip(args) {
                checker.declare(parameter, arg, 0)?;
            }
            checker.with_exit(|checker| checker.statement(body, true))
        })?;
        match outcome.returned {
            None => Ok(outcome.value),
            Some((_, values)) if values.len() > 1 => {
                Err(type_error("a function returns one value").at(body.span))
            }
            Some((returned, values)) => Ok(self.choose_leniently(
                returned,
                values.first().copied().unwrap_or(NULL),
                outcome.value,
            )),
        }
    }

    /// Checks a body that `return` can leave.
    pub fn with_exit(&mut self, body: impl FnOnce(&mut Self) -> Result<Id>) -> Result<Ending> {
        let site = self.site(self.ir.span, "return");
        let returned = self.hidden_variable(site, FALSE);
        self.calls.exits.push(Exit {
            site,
            depth: self.ir.depth(),
            path: self.ir.flow.path,
            returned,
            values: Vec::new(),
            any_return: false,
        });
        let result =
            self.on_path(self.ir.flow.path, |checker| Ok((body(checker)?, checker.ir.flow.path)));
        let exit = self.calls.exits.pop().filter(|exit| exit.any_return);
        let (value, path) = result?;
        let Some(exit) = exit else { return Ok(Ending { value, returned: None }) };
        let values = exit.values.iter().map(|&var| self.load(var)).collect::<Result<Ids>>()?;
        exit.values.iter().for_each(|&var| _ = self.variables.put(var, Some(NULL)));
        let (value, returned) =
            if path == FALSE { (NULL, TRUE) } else { (value, self.load(returned)?) };
        Ok(Ending { value, returned: Some((returned, values)) })
    }

    pub fn return_values(&mut self, values: &[Expr]) -> Result<Id> {
        let (values, top) = (self.values(values)?, self.calls.exits.len() - 1);
        let Exit { site, depth, path, returned, .. } = self.calls.exits[top];
        self.calls.exits[top].any_return = true;
        for (index, value) in values.into_iter().enumerate() {
            if self.calls.exits[top].values.len() <= index {
                let var = self.variables.at_site(site.wrapping_add(index as u64 + 1), NULL);
                self.variables.place(var, depth, path);
                self.calls.exits[top].values.push(var);
            }
            let value = if self.ir.is_column_like(value) && top == 0 {
                self.ir.spread(value)
            } else {
                value
            };
            self.store(self.calls.exits[top].values[index], value)?;
        }
        self.store(returned, TRUE)?;
        self.ir.flow.path = FALSE;
        Ok(NULL)
    }

    /// After a loop: takes the rows that returned since `mark` in the journal off the path.
    pub fn leave_returned(&mut self, mark: usize) -> Result<()> {
        let Some(returned) = self.calls.exits.last().map(|exit| exit.returned) else {
            return Ok(());
        };
        if self.variables.assigned_since(mark).any(|var| var == returned) {
            let returned = self.load(returned)?;
            self.ir.flow.path = self.ir.path_unless(returned);
        }
        Ok(())
    }
}
