//! Finds how each literal and each column of a formula is used, before any node is built.
//!
//! A literal and a cell of a text file are floats by default. They must be exact where they reach a
//! decimal or a long integer, however far away that is: in `id + (p + p * 2)`, both `p` and the `2`
//! are integers if `id` has 19 digits. So the formula becomes a graph of where numbers flow. What
//! is exact spreads up that graph to the operators, and each of those passes its demand back down.
//!
//! The demand ends at a column that a formula assigns. So no use changes another's result.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::registry::NumberFlow;
use crate::error::Span;
use crate::kernels::decimals::value::Decimal;
use crate::limits::with_stack;
use crate::literals::number::EXACT_INTEGERS;
use crate::names;
use crate::syntax::tree::{Declaration, Definition, Expr, ExprKind, Initialiser, Numeral};

/// The exact arithmetic that a value calls for.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Eq, Ord)]
pub enum Exactness {
    #[default]
    None,
    /// It may be beyond 2^53.
    Integer,
    Decimal,
}

/// What is known of a number.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Facts {
    pub needs: Exactness,
    /// It is a float whatever it meets, and so is what is computed from it.
    pub is_float: bool,
    pub has_fraction: bool,
    /// It may be of any type, so it is not known to be whole, or a number at all.
    pub is_unknown: bool,
}

impl Facts {
    pub const WHOLE: Facts =
        Facts { needs: Exactness::None, is_float: false, has_fraction: false, is_unknown: false };
    pub const FRACTION: Facts = Facts { has_fraction: true, ..Facts::WHOLE };
    pub const FLOAT: Facts = Facts { is_float: true, ..Facts::FRACTION };
    pub const LONG: Facts = Facts { needs: Exactness::Integer, ..Facts::WHOLE };
    pub const DECIMAL: Facts = Facts { needs: Exactness::Decimal, ..Facts::FRACTION };
    pub const UNKNOWN: Facts = Facts { is_unknown: true, ..Facts::WHOLE };

    pub fn of_literal(value: Decimal) -> Facts {
        match value.digits.unsigned_abs() {
            _ if value.scale > 0 && value.float().fract() != 0.0 => Facts::FRACTION,
            size if value.scale == 0
                && size > u128::from(EXACT_INTEGERS)
                && i64::try_from(size).is_ok() =>
            {
                Facts::LONG
            }
            _ => Facts::WHOLE,
        }
    }

    pub fn is_whole(self) -> bool {
        !self.has_fraction && !self.is_unknown
    }

    /// With what flows in from an operand. Being a float is settled as the graph is made.
    fn joined(self, operand: Facts) -> Facts {
        Facts {
            needs: if self.is_float { Exactness::None } else { self.needs.max(operand.needs) },
            has_fraction: self.has_fraction || operand.has_fraction,
            is_unknown: self.is_unknown || operand.is_unknown && !self.is_float,
            ..self
        }
    }
}

/// How a literal or a name is to be read, where that is not in its own type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Use {
    /// It only ends up in arithmetic on floats.
    Float,
    /// As an integer or a decimal, if it can be.
    Exact,
    /// As `Exact`, and if it is a float already, that was computed from whole numbers.
    Integer,
}

/// What inference must know of the names in a formula.
pub trait Environment {
    /// Of a name or a `$2` that stands for something from outside the formula.
    fn facts(&self, name: &Expr) -> Option<Facts>;
    /// Of an operator, or a function that the formulas do not define.
    fn flow(&self, function: &str) -> NumberFlow;
    fn definition(&self, function: &str) -> Option<Rc<Definition>>;
}

#[derive(Default)]
pub struct Uses {
    /// By the span of the literal or the name.
    pub leaves: HashMap<Span, Use>,
    /// Of each column that the formula assigns, by the key of its name.
    pub columns: HashMap<String, Facts>,
    pub result: Facts,
}

pub fn infer(statements: &[Expr], environment: &dyn Environment) -> Uses {
    let mut graph = FlowGraph {
        environment,
        nodes: Vec::new(),
        variables: HashMap::default(),
        functions: HashMap::default(),
        returns: Vec::new(),
    };
    let result = graph.add(NodeKind::Variable { is_local: true }, Facts::WHOLE, &[]);
    graph.returns.push(result);
    let last = graph.sequence(statements);
    graph.nodes[result].operands.push(last);
    graph.spread_facts();
    let columns = graph.variables.iter().filter(|&(_, &node)| {
        graph.nodes[node].kind == NodeKind::Variable { is_local: false }
            && !graph.nodes[node].operands.is_empty()
    });
    let columns = columns.map(|(name, &node)| (name.clone(), graph.nodes[node].facts)).collect();
    Uses { leaves: graph.uses(), columns, result: graph.nodes[result].facts }
}

#[derive(Clone, Copy, PartialEq)]
enum NodeKind {
    /// A literal or a name. The operand of a name is its variable.
    Leaf(Span),
    /// Its operands are the values that are assigned to it. Variables of one name count as one.
    Variable {
        is_local: bool,
    },
    Apply(NumberFlow),
}

struct FlowNode {
    kind: NodeKind,
    facts: Facts,
    operands: SmallVec<[usize; 2]>,
}

struct FlowGraph<'e> {
    environment: &'e dyn Environment,
    nodes: Vec<FlowNode>,
    variables: HashMap<String, usize>,
    /// The variable for the result of each function whose body has been walked.
    functions: HashMap<String, usize>,
    /// What `return` assigns, innermost last.
    returns: Vec<usize>,
}

const MOVE: NumberFlow = NumberFlow::Moves(&[]);

impl FlowGraph<'_> {
    fn add(&mut self, kind: NodeKind, facts: Facts, operands: &[usize]) -> usize {
        self.nodes.push(FlowNode { kind, facts, operands: operands.into() });
        self.nodes.len() - 1
    }

    fn apply(&mut self, flow: NumberFlow, operands: &[usize]) -> usize {
        if flow == NumberFlow::Rounds {
            return self.apply(NumberFlow::Computes, &operands[..operands.len().min(1)]);
        }
        let is_made = |at: &usize| !matches!(flow, NumberFlow::Moves(places @ [_, ..]) if !places.contains(at));
        let operands: SmallVec<[usize; 2]> =
            (0..operands.len()).filter(is_made).map(|at| operands[at]).collect();
        let facts = match flow {
            NumberFlow::Unknown => Facts::UNKNOWN,
            NumberFlow::Divides | NumberFlow::Floats => Facts::FLOAT,
            NumberFlow::GivesInteger => Facts::LONG,
            NumberFlow::GivesDecimal => Facts::DECIMAL,
            NumberFlow::Compares | NumberFlow::InPlace => Facts::WHOLE,
            _ if operands.iter().any(|&operand| self.nodes[operand].facts.is_float) => Facts::FLOAT,
            _ => Facts::WHOLE,
        };
        self.add(NodeKind::Apply(flow), facts, &operands)
    }

    fn unknown(&mut self) -> usize {
        self.apply(NumberFlow::Unknown, &[])
    }

    fn variable(&mut self, name: &str) -> usize {
        let next = self.nodes.len();
        let node = *self.variables.entry(names::key(name)).or_insert(next);
        if node == next {
            self.add(NodeKind::Variable { is_local: false }, Facts::WHOLE, &[]);
        }
        node
    }

    fn declare(&mut self, name: &str, value: usize) {
        let variable = self.variable(name);
        self.nodes[variable].kind = NodeKind::Variable { is_local: true };
        self.nodes[variable].operands.push(value);
    }

    fn assign(&mut self, target: &Expr, value: usize) {
        match &target.kind {
            ExprKind::Name(name) => {
                let variable = self.variable(&name.text);
                self.nodes[variable].operands.push(value);
            }
            ExprKind::Index(of, _) | ExprKind::Range { of, .. } => self.assign(of, value),
            _ => {}
        }
    }

    fn all<'x>(&mut self, exprs: impl IntoIterator<Item = &'x Expr>) -> Vec<usize> {
        exprs.into_iter().map(|expr| self.walk(expr)).collect()
    }

    fn sequence(&mut self, statements: &[Expr]) -> usize {
        self.all(statements).pop().unwrap_or_else(|| self.unknown())
    }

    fn walk(&mut self, expr: &Expr) -> usize {
        with_stack(|| self.value(expr)).unwrap_or_else(|| self.unknown())
    }

    /// Nothing if no number is known to flow out of it.
    fn value(&mut self, expr: &Expr) -> Option<usize> {
        Some(match &expr.kind {
            ExprKind::Number(numeral) => {
                self.add(NodeKind::Leaf(expr.span), facts_of(numeral), &[])
            }
            ExprKind::ColumnNumber(_) => {
                self.add(NodeKind::Leaf(expr.span), self.environment.facts(expr)?, &[])
            }
            ExprKind::Name(name) => self.name(expr, &name.text),
            ExprKind::Chain(first, links) => {
                let first = self.walk(first);
                links.iter().fold(first, |left, link| {
                    let right = self.walk(&link.operand);
                    self.apply(self.environment.flow(link.operator), &[left, right])
                })
            }
            ExprKind::Unary(operator, operand) => {
                let operand = self.walk(operand);
                self.apply(self.environment.flow(operator), &[operand])
            }
            ExprKind::Call(name, arguments) => self.call(&name.text, arguments),
            ExprKind::Assign { target, operator, value } => {
                let mut value = self.walk(value);
                if let Some(operator) = operator {
                    let old = self.walk(target);
                    value = self.apply(self.environment.flow(operator), &[old, value]);
                }
                self.assign(target, value);
                value
            }
            ExprKind::Swap(a, b) => {
                let (old_a, old_b) = (self.walk(a), self.walk(b));
                self.assign(a, old_b);
                self.assign(b, old_a);
                old_a
            }
            ExprKind::Size(of) => return self.all([&**of]).pop().and(None),
            ExprKind::Index(of, index) => self.all([&**of, index])[0],
            ExprKind::Range { of, first, last } => {
                self.all([of].into_iter().chain(first).chain(last).map(Box::as_ref))[0]
            }
            ExprKind::List(items) | ExprKind::Tuple(items) => {
                let items = self.all(items);
                self.apply(MOVE, &items)
            }
            ExprKind::Sequence(statements) => self.sequence(statements),
            ExprKind::FirstCase { cases, otherwise } => {
                self.all(cases.iter().map(|case| &case.condition));
                let sides =
                    self.all(cases.iter().map(|case| &case.value).chain(otherwise.as_deref()));
                self.apply(MOVE, &sides)
            }
            ExprKind::EveryCase(cases) => {
                self.all(cases.iter().flat_map(|case| [&case.condition, &case.value]));
                return None;
            }
            ExprKind::Loop(parts) => {
                self.all(
                    parts.start.iter().chain([&parts.condition, &parts.body]).chain(&parts.step),
                );
                return None;
            }
            ExprKind::Break(value) => return self.all(value.as_deref()).pop().and(None),
            ExprKind::Return(values) => {
                let (values, result) = (self.all(values), *self.returns.last()?);
                self.nodes[result].operands.extend(values);
                self.apply(MOVE, &[])
            }
            ExprKind::Declare(declaration) => self.declaration(declaration),
            _ => return None,
        })
    }

    fn name(&mut self, expr: &Expr, name: &str) -> usize {
        let variable = self.variable(name);
        let FlowNode { kind, operands, .. } = &self.nodes[variable];
        let is_assigned = *kind == NodeKind::Variable { is_local: true } || !operands.is_empty();
        let facts = match self.environment.facts(expr) {
            Some(facts) => Facts { is_float: facts.is_float && !is_assigned, ..facts },
            None if is_assigned => Facts::WHOLE,
            None => Facts::UNKNOWN,
        };
        self.add(NodeKind::Leaf(expr.span), facts, &[variable])
    }

    fn declaration(&mut self, Declaration { name, size, initial, .. }: &Declaration) -> usize {
        self.all(size);
        let values = match initial {
            Initialiser::Zero => Vec::new(),
            Initialiser::Value(value) => self.all([value]),
            Initialiser::Items(items) => self.all(items),
            Initialiser::Series(start, step) => self.all([start].into_iter().chain(step)),
        };
        let value = self.apply(MOVE, &values);
        self.declare(&name.text, value);
        value
    }

    fn call(&mut self, name: &str, arguments: &[Expr]) -> usize {
        let values = self.all(arguments);
        let Some(definition) = self.environment.definition(name) else {
            let flow = self.environment.flow(name);
            let result = self.apply(flow, &values);
            if flow == NumberFlow::Unknown {
                // It may write anything into a variable that it is given.
                for argument in arguments {
                    if let ExprKind::Name(name) = &argument.kind
                        && let Some(&variable) = self.variables.get(&names::key(&name.text))
                    {
                        self.nodes[variable].facts.is_unknown |=
                            !self.nodes[variable].operands.is_empty();
                    }
                }
            }
            return result;
        };
        for (parameter, value) in definition.parameters.iter().zip(values) {
            self.declare(&parameter.text, value);
        }
        let next = self.nodes.len();
        let result = *self.functions.entry(name.to_lowercase()).or_insert(next);
        if result == next {
            self.add(NodeKind::Variable { is_local: true }, Facts::WHOLE, &[]);
            self.returns.push(result);
            let value = self.walk(&definition.body);
            self.returns.pop();
            self.nodes[result].operands.push(value);
        }
        result
    }

    /// Lets the facts flow up from the operands until nothing changes, which variables may delay.
    fn spread_facts(&mut self) {
        let mut users = vec![SmallVec::<[usize; 2]>::new(); self.nodes.len()];
        for (user, node) in self.nodes.iter().enumerate().filter(|(_, node)| node.passes_on()) {
            node.operands.iter().for_each(|&operand| users[operand].push(user));
        }
        let mut pending: Vec<usize> = (0..self.nodes.len()).rev().collect();
        while let Some(node) = pending.pop() {
            for &user in &users[node] {
                let facts = self.nodes[user].facts.joined(self.nodes[node].facts);
                if std::mem::replace(&mut self.nodes[user].facts, facts) != facts {
                    pending.push(user);
                }
            }
        }
    }

    fn uses(&self) -> HashMap<Span, Use> {
        let mut uses = HashMap::default();
        self.find_floats(&mut uses);
        self.find_exact(&mut uses);
        uses
    }

    /// The leaves whose values are at most moved before they are computed with.
    fn find_floats(&self, uses: &mut HashMap<Span, Use>) {
        let computes = |node: &&FlowNode| match node.kind {
            NodeKind::Apply(NumberFlow::Computes | NumberFlow::Divides | NumberFlow::Floats) => {
                true
            }
            NodeKind::Apply(NumberFlow::Adds) => {
                node.operands.iter().all(|&operand| !self.nodes[operand].facts.is_unknown)
            }
            _ => false,
        };
        let in_floats =
            self.nodes.iter().filter(computes).filter(|node| self.demand(node) == Exactness::None);
        let mut pending: Vec<usize> = in_floats.flat_map(|node| node.operands.clone()).collect();
        while let Some(node) = pending.pop().map(|node| &self.nodes[node]) {
            match node.kind {
                NodeKind::Leaf(span) => _ = uses.insert(span, Use::Float),
                NodeKind::Apply(NumberFlow::Moves(_))
                    if node.facts.needs == Exactness::None && !node.facts.is_unknown =>
                {
                    pending.extend(&node.operands)
                }
                _ => {}
            }
        }
    }

    /// What a node asks of its operands.
    fn demand(&self, node: &FlowNode) -> Exactness {
        let operands = || node.operands.iter().map(|&operand| self.nodes[operand].facts);
        let most = || operands().map(|facts| facts.needs).max().unwrap_or_default();
        match node.kind {
            NodeKind::Variable { is_local: false } => Exactness::None,
            NodeKind::Apply(_) if operands().any(|facts| facts.is_float) => Exactness::None,
            NodeKind::Apply(NumberFlow::Compares) => most(),
            NodeKind::Apply(NumberFlow::Divides) if most() == Exactness::Decimal => most(),
            _ if node.passes_on() => node.facts.needs,
            _ => Exactness::None,
        }
    }

    fn find_exact(&self, uses: &mut HashMap<Span, Use>) {
        let (mut pending, mut seen) = (Vec::new(), HashSet::default());
        for (at, node) in self.nodes.iter().enumerate() {
            let (demand, is_comparison) =
                (self.demand(node), node.kind == NodeKind::Apply(NumberFlow::Compares));
            if demand != Exactness::None {
                pending
                    .extend(node.operands.iter().map(|&operand| (operand, demand, is_comparison)));
            }
            if let (NodeKind::Leaf(_), Exactness::Integer | Exactness::Decimal) =
                (node.kind, node.facts.needs)
            {
                pending.push((at, node.facts.needs, false));
            }
        }
        while let Some((at, demand, is_comparison)) = pending.pop() {
            let node @ FlowNode { kind, facts, operands } = &self.nodes[at];
            let is_inexact = facts.is_float
                || facts.has_fraction
                    && demand == Exactness::Integer
                    && facts.needs == Exactness::None;
            if is_inexact || !seen.insert((at, demand as u8, is_comparison)) {
                continue;
            }
            let goes_on = match *kind {
                NodeKind::Leaf(span) => {
                    uses.insert(span, if facts.is_whole() { Use::Integer } else { Use::Exact });
                    true
                }
                // A loop's counter does not become an integer by being compared with one, since
                // what is computed from it could then overflow.
                NodeKind::Variable { is_local } => {
                    is_local && !(is_comparison && operands.len() > 1)
                }
                NodeKind::Apply(_) => node.passes_on(),
            };
            if goes_on {
                pending.extend(operands.iter().map(|&operand| (operand, demand, is_comparison)));
            }
        }
    }
}

impl FlowNode {
    /// Whether its value is made of those of its operands.
    fn passes_on(&self) -> bool {
        use NumberFlow::{Adds, Computes, Moves, Sums};
        matches!(
            self.kind,
            NodeKind::Leaf(_)
                | NodeKind::Variable { .. }
                | NodeKind::Apply(Moves(_) | Sums | Computes | Adds)
        )
    }
}

fn facts_of(numeral: &Numeral) -> Facts {
    match Decimal::parse(numeral.text.as_bytes()) {
        Some(value) if !numeral.text.contains(['e', 'E']) => Facts::of_literal(value),
        _ if numeral.float.fract() == 0.0 => Facts::WHOLE,
        _ => Facts::FRACTION,
    }
}
