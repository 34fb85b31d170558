//! The checker's state, and the making of plain nodes.

use std::collections::BTreeSet;
use std::rc::Rc;

use arrow::datatypes::Schema;
use foldhash::HashMap;

use super::effects::Region;
use super::loops::Guess;
use super::options::{Feature, Options};
use super::recurrence::Previous;
use super::registry::Registry;
use super::variables::Variables;
use crate::api::value::Value;
use crate::error::{Error, ErrorKind, Result, Span, Warning};
use crate::ir::graph::{Constant, FALSE, Graph, Id, Kind, Level, NULL, Node, TRUE};
use crate::ir::op::Op;
use crate::ir::primitive::{Facts, Primitive};
use crate::ir::scalar::Class;
use crate::ir::types::{Item, Type};
use crate::kernels::column::{int_of, int_word};
use crate::syntax::Dialect;
use crate::syntax::tree::{Definition, Expr};

pub fn name_error(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Name, message)
}

pub fn type_error(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Type, message)
}

pub struct Checker<'a> {
    pub graph: Graph,
    pub options: &'a Options,
    pub schema: &'a Schema,
    pub registry: Registry,
    pub dialect: Dialect,
    /// The text of the formula, and the part being checked.
    pub source: &'a str,
    pub span: Span,
    /// The rows that reach this point, among those that the innermost block runs on. Null counts as false.
    pub path: Id,
    pub variables: Variables,
    /// The whole formula, then the blocks around this point.
    pub regions: Vec<Region>,
    /// Inside the argument of something that goes across rows.
    pub across_rows: bool,
    /// Inside a function that the registry defines by a formula.
    pub sealed: bool,
    /// A hash of the calls around this point. With a span, it names one copy of a statement.
    pub context: u64,
    /// What earlier attempts have learned about each loop and each recursive function.
    pub guesses: HashMap<u64, Guess>,
    pub definitions: HashMap<String, Rc<Definition>>,
    pub parsed_formulas: HashMap<String, Rc<[Expr]>>,
    pub frames: Vec<super::calls::Frame>,
    pub active: Vec<super::recursion::Active>,
    pub previous: Previous,
    /// The columns that spreadsheet formulas gave: the value that other dialects see, and the cells behind it.
    pub cells: HashMap<super::variables::Var, (Id, crate::sheet::lower::Cell)>,
    /// The syntax nodes visited, counting each copy and each attempt.
    pub work: usize,

    pub input_nodes: HashMap<(usize, Type), Id>,
    pub odd_cells: HashMap<Id, Id>,
    pub symbols: HashMap<String, Id>,
    pub parameters: Vec<(String, Value)>,
    /// The lengths of vectors that meet columns.
    pub short: Vec<(Id, Span)>,
    pub called: BTreeSet<String>,
    pub warnings: Vec<Warning>,
}

impl<'a> Checker<'a> {
    pub fn new(options: &'a Options, schema: &'a Schema, registry: Registry) -> Checker<'a> {
        Checker {
            graph: Graph::new(!options.unoptimised),
            options,
            schema,
            registry,
            dialect: options.dialect,
            source: "",
            span: Span::default(),
            path: TRUE,
            variables: Variables::of(schema),
            regions: vec![Region::root()],
            across_rows: false,
            sealed: false,
            context: 0,
            guesses: HashMap::default(),
            definitions: HashMap::default(),
            parsed_formulas: HashMap::default(),
            frames: Vec::new(),
            active: Vec::new(),
            previous: Previous::default(),
            cells: HashMap::default(),
            work: 0,

            input_nodes: HashMap::default(),
            odd_cells: HashMap::default(),
            symbols: HashMap::default(),
            parameters: Vec::new(),
            short: Vec::new(),
            called: BTreeSet::new(),
            warnings: Vec::new(),
        }
    }

    pub fn ty(&self, id: Id) -> Type {
        self.graph[id].ty
    }

    pub fn item(&self, id: Id) -> Item {
        self.graph[id].ty.item
    }

    pub fn varies(&self, id: Id) -> bool {
        self.graph[id].level == Level::Row
    }

    pub fn depth(&self) -> u32 {
        self.regions.len() as u32 - 1
    }

    /// Names this copy of what stands at `span`, the same in every attempt.
    pub fn site(&self, span: Span, salt: usize) -> u64 {
        std::hash::BuildHasher::hash_one(
            &foldhash::quality::FixedState::default(),
            (self.context, span, salt),
        )
    }

    /// The text being checked, shortened for a message.
    pub fn snippet(&self, span: Span) -> String {
        let text = self
            .source
            .get(span.bytes())
            .unwrap_or_default()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ");
        if text.chars().count() > 60 {
            text.chars().take(59).chain(['…']).collect()
        } else {
            text
        }
    }

    pub fn allow(&self, feature: &Feature, what: &str) -> Result<()> {
        if self.options.forbidden.contains(feature) && !self.sealed {
            return Err(Error::new(ErrorKind::Forbidden, format!("{what} not allowed here")));
        }
        Ok(())
    }

    pub fn number(&mut self, value: f64) -> Id {
        self.graph.constant(Constant::Word(value.to_bits()), Item::Float.into())
    }

    pub fn integer(&mut self, value: i64, item: Item) -> Id {
        self.graph.constant(Constant::Word(int_word(value).to_bits()), item.into())
    }

    /// A float that can also stand for this exact integer.
    pub fn whole(&mut self, value: i64) -> Id {
        if value.unsigned_abs() <= 1 << 53 {
            return self.number(value as f64);
        }
        self.graph.constant(Constant::Whole(value), Item::Float.into())
    }

    pub fn literal_text(&mut self, text: &str) -> Id {
        self.graph.constant(Constant::Text(text.into()), Item::Text.into())
    }

    pub fn null(&mut self, ty: impl Into<Type>) -> Id {
        self.graph.constant(Constant::Null, ty.into())
    }

    /// The value of a number that is known now.
    pub fn known_number(&self, id: Id) -> Option<f64> {
        let word = self.graph[id].value.as_ref()?.word()?;
        match self.item(id) {
            Item::Float | Item::Bool => Some(word),
            Item::Int => Some(int_of(word) as f64),
            _ => None,
        }
    }

    /// The value of a float that is known now and is a whole number in the range of integers.
    pub fn known_whole(&self, id: Id) -> Option<i64> {
        if let Some(Constant::Whole(value)) = self.graph[id].value {
            return Some(value);
        }
        let value = self.known_number(id).filter(|_| self.item(id) == Item::Float)?;
        (value.fract() == 0.0 && value.abs() < i64::MAX as f64).then_some(value as i64)
    }

    pub fn known_text(&self, id: Id) -> Option<std::sync::Arc<str>> {
        if let Some(Constant::Text(text)) = &self.graph[id].value {
            Some(text.clone())
        } else {
            None
        }
    }

    /// Whether a condition is known now to hold, or known not to.
    pub fn known_truth(&self, id: Id) -> Option<bool> {
        self.graph[id].value.as_ref().map(|value| value.word().is_some_and(|word| word != 0.0))
    }

    /// Adds a node. One that is computed from columns is as short as the shortest of them.
    pub fn add(&mut self, mut node: Node) -> Id {
        if node.level == Level::Row {
            for index in 0..node.args.len() {
                node.cut = match (node.cut, self.graph[node.args[index]].cut) {
                    (Some(a), Some(b)) => Some(self.shorter(a, b)),
                    (a, b) => a.or(b),
                };
            }
        }
        self.graph.add(node)
    }

    pub fn shorter(&mut self, a: Id, b: Id) -> Id {
        if a == b { a } else { self.primitive(Primitive::Min, &[a, b]) }
    }

    /// Applies a primitive op, whose table gives the type.
    pub fn primitive(&mut self, op: Primitive, args: &[Id]) -> Id {
        let Facts { operands, result, .. } = op.facts();
        let moved = || operands.iter().position(|&class| class == Class::Any).unwrap_or(0);
        match result.item().map_or_else(|| self.ty(args[moved()]), Type::from) {
            ty if ty == Item::Bool.into() => self.logical(op, args),
            ty => self.apply(op, args, ty),
        }
    }

    pub fn apply(&mut self, op: impl Into<Op>, args: &[Id], ty: impl Into<Type>) -> Id {
        self.add(self.graph.draft(Kind::Apply(op.into()), args, ty.into()))
    }

    /// The same words as another type.
    pub fn retype(&mut self, id: Id, ty: impl Into<Type>) -> Id {
        let ty = ty.into();
        match self.graph[id].value.clone() {
            _ if self.ty(id) == ty => id,
            Some(value) => self.graph.constant(value, ty),
            None => self.add(Node {
                size: self.graph[id].size,
                ..self.graph.draft(Kind::Alias, &[id], ty)
            }),
        }
    }

    pub fn part(&mut self, of: Id, index: usize, like: &Node) -> Id {
        let node = self.graph.draft(Kind::Part(index), &[of], like.ty);
        self.add(Node { size: like.size, external: like.external, ..node })
    }

    /// Three-valued, of booleans.
    pub fn and(&mut self, a: Id, b: Id) -> Id {
        match (a, b) {
            (FALSE, _) | (_, FALSE) => FALSE,
            (TRUE, other) | (other, TRUE) => other,
            _ => self.primitive(Primitive::And, &[a, b]),
        }
    }

    pub fn or(&mut self, a: Id, b: Id) -> Id {
        match (a, b) {
            (TRUE, _) | (_, TRUE) => TRUE,
            (FALSE, other) | (other, FALSE) => other,
            _ => self.primitive(Primitive::Or, &[a, b]),
        }
    }

    pub fn not(&mut self, a: Id) -> Id {
        self.primitive(Primitive::Not, &[a])
    }

    /// The rows of `path` where `condition` is false or null.
    pub fn unless(&mut self, path: Id, condition: Id) -> Id {
        match self.known_truth(condition) {
            _ if path == FALSE => FALSE,
            Some(true) => FALSE,
            Some(false) => path,
            None => self.primitive(Primitive::Unless, &[path, condition]),
        }
    }

    /// An op that gives a boolean. A known one is [`TRUE`] or [`FALSE`] even without the optimiser, since the shapes
    /// of values depend on which paths are known.
    pub fn logical(&mut self, op: impl Into<Op>, args: &[Id]) -> Id {
        let result = self.apply(op, args, Item::Bool);
        self.graph[result]
            .value
            .clone()
            .map_or(result, |value| self.graph.constant(value, Item::Bool.into()))
    }

    pub fn is_null(&mut self, id: Id) -> Id {
        self.primitive(Primitive::IsNull, &[id])
    }

    /// `yes` where `condition` is true, else `no`. Both have the same type.
    pub fn select(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        let ty = self.ty(yes);
        match self.known_truth(condition) {
            Some(holds) => {
                if holds {
                    yes
                } else {
                    no
                }
            }
            None if yes == no && self.graph[yes].level >= self.graph[condition].level => yes,
            None => {
                let size =
                    self.graph[yes].size.filter(|_| self.graph[yes].size == self.graph[no].size);
                self.add(Node {
                    size,
                    ..self.graph.draft(
                        Kind::Apply(Primitive::Select.into()),
                        &[condition, yes, no],
                        ty,
                    )
                })
            }
        }
    }

    /// `value` where `condition` is true, else null.
    pub fn only_where(&mut self, condition: Id, value: Id) -> Id {
        let null = self.null(self.ty(value));
        self.select(condition, value, null)
    }

    pub fn coalesce(&mut self, value: Id, otherwise: Id) -> Id {
        self.primitive(Primitive::Coalesce, &[value, otherwise])
    }

    /// Runs `check` for the rows of `path`.
    pub fn on_path<T>(
        &mut self,
        path: Id,
        check: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = std::mem::replace(&mut self.path, path);
        let result = check(self);
        self.path = outer;
        result
    }

    /// A value that is fine as long as nothing uses it.
    pub fn invalid(&mut self, error: Error) -> Id {
        self.graph.add(self.graph.draft(Kind::Invalid(error.at(self.span)), &[], self.ty(NULL)))
    }

    pub fn usable(&self, id: Id) -> Result<Id> {
        if let Kind::Invalid(error) = &self.graph[id].kind { Err(error.clone()) } else { Ok(id) }
    }
}
