//! The typed graph. Nodes are shared as they are made, and constants are folded by the kernels
//! themselves.

use std::hash::{BuildHasher, Hash};
use std::ops::Index;
use std::sync::Arc;

use crate::arrow::array::ArrayRef;
use crate::arrow::datatypes::DataType;
use foldhash::fast::FixedState;
use hashbrown::HashTable;
use smallvec::SmallVec;

use super::op::Op;
use super::primitive::PrimitiveSpec;
use crate::error::{Error, Span};
use crate::kernels::column::Word;
use crate::kernels::column::{Heap, Storage, WIDE, int_word, is_narrow, text_word};
use crate::kernels::decimals::value::Decimal;
use crate::kernels::groups::reducer::Reducer;
use crate::kernels::groups::texts::TextReducer;
use crate::kernels::isa::Isa;
use crate::kernels::kernel::{Budget, Call};
use crate::kernels::order::following::Following;
use crate::kernels::order::scan::Scanner;
use crate::kernels::tile::Tile;
use crate::types::catalog::Catalog;
use crate::types::hints::Purpose;
use crate::types::{ScalarType, Type};

/// A node's arguments have smaller ids than the node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(pub u32);

pub type Ids = SmallVec<[Id; 4]>;

/// The path that every row takes.
pub const TRUE: Id = Id(0);
pub const FALSE: Id = Id(1);
/// The status of no failure.
pub const FINE: Id = Id(2);
pub const NULL: Id = Id(3);

/// How often a value is computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Level {
    Table,
    Group,
    Row,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    Null,
    Word(u64),
    /// A float literal that is written with more than its float can tell.
    Written(Decimal),
    /// The digits of a decimal that are no word.
    Wide(i128),
    Text(Arc<str>),
}

impl Constant {
    pub fn of_decimal(digits: i128) -> Constant {
        if is_narrow(digits) { Constant::Word(digits as u64) } else { Constant::Wide(digits) }
    }

    pub fn word(&self) -> Option<Word> {
        match self {
            Constant::Null => None,
            Constant::Word(bits) => Some(f64::from_bits(*bits)),
            Constant::Written(value) => Some(value.float()),
            Constant::Wide(_) => Some(int_word(WIDE)),
            Constant::Text(text) => Some(text_word(0..text.len())),
        }
    }

    pub fn heap(&self) -> Heap {
        match self {
            Constant::Text(text) => Heap::of_texts(text.as_bytes().to_vec()),
            Constant::Wide(digits) => Heap::wide(vec![*digits]),
            _ => Heap::None,
        }
    }
}

/// Nodes that run apart from the node that holds them, which passes in the params and the captures.
#[derive(Clone)]
pub struct Body {
    pub params: Vec<Id>,
    pub captures: Vec<Id>,
    /// In a loop, whether a lane takes another round.
    pub goes_on: Option<Id>,
    pub status: Id,
    pub results: Vec<Id>,
    pub span: Span,
}

impl Body {
    /// One that cannot fail, and has yet to get its captures.
    pub fn new(params: Vec<Id>, results: Vec<Id>, span: Span) -> Body {
        Body { params, captures: Vec::new(), goes_on: None, status: FINE, results, span }
    }

    pub fn roots(&self) -> Vec<Id> {
        self.results.iter().copied().chain(self.goes_on).chain([self.status]).collect()
    }
}

/// Work that goes across rows in groups or in an order of its own. It is a plan of its own, which
/// runs on columns in memory.
#[derive(Clone, PartialEq, Hash)]
pub struct Windowed {
    pub keys: usize,
    /// Its rows are those of another table, whose vectors its keys are.
    pub is_of_table: bool,
    /// The nodes that its columns stand for, and its other values from outside.
    pub columns: Vec<Id>,
    pub others: Vec<Id>,
    pub result: Id,
    pub faults: Vec<Id>,
    pub actions: Vec<Id>,
}

/// A row error. Each `{}` in the message stands for one of the node's shown values.
#[derive(Debug)]
pub struct Fault {
    pub message: String,
    pub help: Option<&'static str>,
    pub span: Span,
    pub unreadable_input: Option<usize>,
    pub severity: Severity,
    /// Whether its row would fail whatever the other rows are.
    pub is_local: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Severity {
    Error,
    /// Its status fails, but nothing is reported: a `try` is around it.
    Caught,
    /// It fails no row, and is only a warning of the run.
    Warning,
}

#[derive(Clone)]
pub enum Kind {
    Constant,
    /// A vector that the program bound.
    Bound(ArrayRef),
    /// A value that may change from run to run.
    Parameter(usize),
    /// The run's seed for random numbers.
    Seed,
    /// When the run began, in microseconds.
    Now,
    Input(usize),
    /// The dictionary of an input, as a vector.
    Categories(usize),
    /// Whether an input's cell could not be read.
    Unreadable(usize),
    /// The row's position in the whole table.
    Position,
    /// What a body is passed.
    Param,
    /// The same words under another type or level.
    Alias,
    Apply(Op),
    /// `(vector, position)`: a vector as a column.
    Spread,
    /// `(path, status, shown values…)`, and a status itself.
    Fault(Arc<Fault>),
    /// `(path, text)`
    Print,
    /// `(a, b)`, over the rows of each group.
    Reduce(&'static Reducer),
    /// As `Reduce`, of texts and perhaps a second column.
    ReduceTexts(TextReducer),
    /// `(a, b, key numbers)`: one vector, with the result for each of those numbers.
    ReduceByKey(&'static Reducer),
    /// `(keys…)`: numbers them in the order of their first rows, as floats.
    KeyNumber,
    /// A column as a vector for each group.
    Collect,
    /// A column as one vector, whatever the groups.
    Hold,
    /// Each row's group, as one vector.
    GroupNumbers,
    /// `(order, keys…, columns…, others…)`, all but the last [held](Kind::Hold): one vector with a
    /// value for each row.
    Windowed(Box<Windowed>),
    /// `(values, parameter)`, and perhaps the length of each row's window.
    Scan(&'static Scanner),
    /// The value this many rows further down the table.
    Lead(usize),
    /// `(values, times)`: each row gets the value of the last row that has its time.
    LastPeer,
    /// The next value that is not null, from the row itself on.
    NextValue,
    /// For each group, the few values of a column that [`Kind::Following`] needs.
    Heads(Following),
    /// `(values, heads)`: a later value of the row's group.
    Following(Following),
    /// `(entry, first values…, captures…)`: a status. The body's results are the next round's
    /// params, and the parts are the last of them.
    Loop(Box<Body>),
    /// `(vectors…, captures…)`: the body's one result for each item, over the shortest vector.
    Map(Box<Body>),
    /// `(path, arguments…, captures…)` of the recursive function with this number: a status. Its
    /// first part is the value.
    /// The others are the outer variables that it changes, which are its last arguments too.
    Call(u32, Box<Body>),
    /// `(path, arguments…)`: the same, from inside that function's body.
    Recurse(u32),
    /// `(start values…, captures…)`, row after row. The body's results are the next row's params,
    /// and the parts are the params.
    Recurrence(Box<Body>),
    /// One of the values of a node that has several.
    Part(usize),
    /// No value. Using it is this error.
    Invalid(Error),
}

impl Fault {
    /// Where the shown values start among the node's arguments.
    pub const FIRST_SHOWN: usize = 2;
}

/// What tells a node from others of its kind.
#[derive(PartialEq, Hash)]
enum Identity<'k> {
    Number(usize),
    Op(&'k Op),
    Reducer(&'static Reducer),
    TextReducer(TextReducer),
    Scanner(&'static Scanner),
    Following(Following),
    Windowed(&'k Windowed),
}

impl Kind {
    /// Whether a run has its value from the start.
    pub fn is_given(&self) -> bool {
        matches!(
            self,
            Kind::Constant
                | Kind::Bound(_)
                | Kind::Parameter(_)
                | Kind::Seed
                | Kind::Now
                | Kind::Categories(_)
        )
    }

    /// Whether it needs all the rows before it has a value.
    pub fn ends_pass(&self) -> bool {
        matches!(
            self,
            Kind::Reduce(_)
                | Kind::ReduceTexts(_)
                | Kind::ReduceByKey(_)
                | Kind::Collect
                | Kind::Heads(_)
                | Kind::Hold
                | Kind::GroupNumbers
        )
    }

    /// Whether it takes the rows in order.
    pub fn is_step(&self) -> bool {
        matches!(
            self,
            Kind::Scan(_)
                | Kind::Lead(_)
                | Kind::LastPeer
                | Kind::NextValue
                | Kind::Following(_)
                | Kind::KeyNumber
                | Kind::Recurrence(_)
        )
    }

    pub fn goes_across_rows(&self) -> bool {
        self.ends_pass() || self.is_step()
    }

    /// Nothing if equal nodes may not be shared.
    fn identity(&self) -> Option<Identity<'_>> {
        Some(match self {
            Kind::Constant
            | Kind::Seed
            | Kind::Position
            | Kind::Alias
            | Kind::Spread
            | Kind::Now
            | Kind::Hold
            | Kind::GroupNumbers
            | Kind::LastPeer
            | Kind::NextValue
            | Kind::KeyNumber
            | Kind::Collect => Identity::Number(0),
            Kind::Windowed(windowed) => Identity::Windowed(windowed),
            Kind::Parameter(n)
            | Kind::Input(n)
            | Kind::Categories(n)
            | Kind::Unreadable(n)
            | Kind::Lead(n)
            | Kind::Part(n) => Identity::Number(*n),
            Kind::Apply(op) => Identity::Op(op),
            Kind::Reduce(reducer) | Kind::ReduceByKey(reducer) => Identity::Reducer(reducer),
            Kind::ReduceTexts(reducer) => Identity::TextReducer(*reducer),
            Kind::Scan(scanner) => Identity::Scanner(scanner),
            Kind::Heads(following) | Kind::Following(following) => Identity::Following(*following),
            _ => return None,
        })
    }
}

#[derive(Clone)]
pub struct Node {
    pub kind: Kind,
    pub args: Ids,
    pub ty: Type,
    pub level: Level,
    /// The number of bodies around it. A node lies as far out as its arguments allow.
    pub depth: u32,
    /// The number of [window specs](Windowed) around it. It lies as far out as it can here too.
    pub window_spec: u32,
    pub value: Option<Constant>,
    /// A vector's size, where a node has it.
    pub size: Option<Id>,
    /// For a column that a vector has cut short, its length.
    pub cut: Option<Id>,
    /// A vector from outside the formula or from a column, as opposed to one of ExprTk's local
    /// vectors.
    pub external: bool,

    /// Never shared with an equal node.
    pub unique: bool,
}

impl Node {
    fn key(&self) -> Option<impl Hash + PartialEq + '_> {
        let identity = self.kind.identity().filter(|_| !self.unique)?;
        let shape =
            (self.ty, self.level, self.depth, self.window_spec, self.size, self.cut, self.external);
        Some((std::mem::discriminant(&self.kind), identity, &self.args[..], shape, &self.value))
    }

    fn hash(&self) -> u64 {
        FixedState::default().hash_one(self.key())
    }

    pub fn applies(&self, op: impl Into<Op>) -> bool {
        self.op() == Some(&op.into())
    }

    pub fn has_effects(&self) -> bool {
        matches!(self.kind, Kind::Print) || self.op().is_some_and(|op| op.properties().has_effects)
    }

    pub fn op(&self) -> Option<&Op> {
        if let Kind::Apply(op) = &self.kind { Some(op) } else { None }
    }
}

pub struct Graph {
    nodes: Vec<Node>,
    shared: HashTable<Id>,
    pub optimise: bool,
    pub catalog: Catalog,
    pub inputs: Vec<Input>,
    /// Tiles for folding.
    scratch: Vec<Tile>,
}

impl Graph {
    pub fn new(optimise: bool) -> Graph {
        let (nodes, shared) = (Vec::with_capacity(32), HashTable::with_capacity(32));
        let mut graph = Graph {
            nodes,
            shared,
            optimise,
            catalog: Catalog::default(),
            inputs: Vec::new(),
            scratch: Vec::new(),
        };
        for (word, item) in [
            (Some(1.0), ScalarType::Bool),
            (Some(0.0), ScalarType::Bool),
            (Some(0.0), ScalarType::Status),
            (None, ScalarType::Null),
        ] {
            graph.constant(
                word.map_or(Constant::Null, |word: Word| Constant::Word(word.to_bits())),
                item.into(),
            );
        }
        graph
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// A copy to plan a window spec from, in which its columns are inputs after its keys, and its
    /// other values are parameters.
    pub fn seen_from(&self, windowed: &Windowed, inputs: Vec<Input>) -> Graph {
        let mut copy = Graph { inputs, ..self.copy() };
        let columns = windowed
            .columns
            .iter()
            .zip(windowed.keys..)
            .map(|(id, index)| (id, Kind::Input(index), Level::Row));
        for (id, kind, level) in columns.chain(
            windowed
                .others
                .iter()
                .zip(0..)
                .map(|(id, index)| (id, Kind::Parameter(index), Level::Table)),
        ) {
            let node = &mut copy.nodes[id.0 as usize];
            (node.kind, node.level, node.args) = (kind, level, Ids::new());
        }
        copy
    }

    /// A copy to plan from. It is not for adding nodes.
    pub fn copy(&self) -> Graph {
        Graph {
            nodes: self.nodes.clone(),
            shared: HashTable::new(),
            optimise: self.optimise,
            catalog: self.catalog.clone(),
            inputs: self.inputs.clone(),
            scratch: Vec::new(),
        }
    }

    /// The input that a node reads as it is.
    pub fn input_of(&self, id: Id) -> Option<&Input> {
        if let Kind::Input(index) = self[id].kind { Some(&self.inputs[index]) } else { None }
    }

    pub fn varies(&self, id: Id) -> bool {
        self[id].level == Level::Row
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = Id> + use<> {
        (0..self.nodes.len() as u32).map(Id)
    }

    /// A node with the level and the depth of its arguments, to be adjusted and added.
    pub fn draft(&self, kind: Kind, args: &[Id], ty: Type) -> Node {
        let nodes = || args.iter().map(|&arg| &self[arg]);
        Node {
            kind,
            args: args.into(),
            ty,
            level: nodes().map(|node| node.level).max().unwrap_or(Level::Table),
            depth: nodes().map(|node| node.depth).max().unwrap_or(0),
            window_spec: nodes().map(|node| node.window_spec).max().unwrap_or(0),
            value: None,
            size: None,
            cut: None,
            external: ty.vector && nodes().any(|node| node.external),

            unique: false,
        }
    }

    pub fn add(&mut self, mut node: Node) -> Id {
        debug_assert!(
            self.is_well_typed(&node),
            "{} is given the wrong types",
            node.op().map_or("", Op::name)
        );
        if let (Kind::Apply(op), false) = (&node.kind, node.unique) {
            node.value = self.fold(op, &node.args, node.ty);
        }
        if let (Some(value), true, false) = (&node.value, self.optimise, node.args.is_empty()) {
            return self.constant(value.clone(), node.ty);
        }
        let id = Id(self.nodes.len() as u32);
        // Even without the optimiser, leaves are recognised by their ids.
        if node.key().is_some() && (self.optimise || node.op().is_none()) {
            let hash = node.hash();
            if let Some(&twin) = self.shared.find(hash, |&other| self[other].key() == node.key()) {
                return twin;
            }
            self.shared.insert_unique(hash, id, |&other| self.nodes[other.0 as usize].hash());
        }
        self.nodes.push(node);
        id
    }

    /// Whether the optimiser makes one node of the two, or would.
    pub fn are_equal(&self, a: Id, b: Id) -> bool {
        let (mut open, mut seen) = (vec![(a, b)], foldhash::HashSet::default());
        while let Some((a, b)) = open.pop() {
            if a == b || !seen.insert((a, b)) {
                continue;
            }
            let twin = Node { args: self[b].args.clone(), ..self[a].clone() };
            if self[a].args.len() != twin.args.len()
                || twin.key().is_none()
                || twin.key() != self[b].key()
            {
                return false;
            }
            open.extend(self[a].args.iter().copied().zip(twin.args));
        }
        true
    }

    /// Whether the types around a primitive op are those of its table.
    fn is_well_typed(&self, node: &Node) -> bool {
        let Some(Op::Primitive(primitive)) = node.op() else { return true };
        let PrimitiveSpec { operands, result, .. } = primitive.facts();
        operands.len() == node.args.len()
            && result.admits(node.ty)
            && operands.iter().zip(&node.args).all(|(class, &arg)| class.admits(self[arg].ty))
    }

    pub fn constant(&mut self, value: Constant, ty: Type) -> Id {
        self.add(Node { value: Some(value), ..self.draft(Kind::Constant, &[], ty) })
    }

    fn fold(&mut self, op: &Op, args: &[Id], ty: Type) -> Option<Constant> {
        const LONGEST_FOLDED_TEXT: usize = 4096;
        let foldable = !ty.vector
            && !matches!(ty.item, ScalarType::Opaque(_))
            && !op.is_in_place()
            && args.len() <= 16;
        if !foldable || args.iter().any(|&arg| self[arg].value.is_none()) {
            return None;
        }
        let has_heap = ty.has_heap() || args.iter().any(|&arg| self[arg].ty.has_heap());
        if let (Op::Primitive(primitive), false) = (op, has_heap) {
            let words: SmallVec<[_; 4]> =
                args.iter().map(|&arg| self[arg].value.as_ref()?.word()).collect();
            return Some(
                (primitive.facts().definition)(&words)
                    .map_or(Constant::Null, |word| Constant::Word(word.to_bits())),
            );
        }
        self.scratch.resize_with(self.scratch.len().max(args.len() + 1), Tile::default);
        let (out, tiles) = self.scratch.split_first_mut()?;
        for (tile, arg) in tiles.iter_mut().zip(args) {
            let value = self.nodes[arg.0 as usize].value.as_ref()?;
            tile.set(0, value.word());
            tile.heap = value.heap();
        }
        let args: SmallVec<[&Tile; 4]> = tiles[..args.len()].iter().collect();
        let budget = Budget { tile: LONGEST_FOLDED_TEXT, value: LONGEST_FOLDED_TEXT };
        op.run(&Call { isa: Isa::best(), len: 1, args: &args, budget, may_go_on: &|| true }, out)
            .ok()?;
        Some(match (out.get(0), ty.item) {
            (None, _) => Constant::Null,
            _ if ty.item.storage() == Storage::Text => Constant::Text(out.text(0).into()),
            (_, ScalarType::Decimal(..)) => Constant::of_decimal(out.decimal(0)),
            (_, ScalarType::Status) => Constant::Word(0),
            (Some(word), _) => Constant::Word(word.to_bits()),
        })
    }

    /// The nodes that `roots` reach through nodes that are `inside`, and the other nodes where that
    /// walk stops. Both are in the order of their ids. Constants are in neither.
    pub fn slice(&self, roots: &[Id], inside: impl Fn(Id) -> bool) -> (Vec<Id>, Vec<Id>) {
        let (mut within, mut border) = (Vec::new(), Vec::new());
        // Taking the largest id first brings all the uses of a node together, so no set is needed.
        let mut pending: std::collections::BinaryHeap<Id> = roots.iter().copied().collect();
        let mut last = None;
        while let Some(id) = pending.pop() {
            if last.replace(id) == Some(id) || matches!(self[id].kind, Kind::Constant) {
                continue;
            }
            if inside(id) {
                within.push(id);
                pending.extend(self[id].args.iter().copied());
            } else {
                border.push(id);
            }
        }
        within.reverse();
        border.reverse();
        (within, border)
    }
}

impl Index<Id> for Graph {
    type Output = Node;
    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.0 as usize]
    }
}

/// A column of the table, in the type that it is to be read as. One column may give several.
#[derive(Clone, Debug)]
pub struct Input {
    pub column: usize,
    pub name: String,
    pub data_type: DataType,
    #[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only files have cells"))]
    pub purpose: Purpose,
}
