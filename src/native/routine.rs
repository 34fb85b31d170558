//! Code on any number of values, each of which is a vector of words. A *mask* has all bits set in
//! the lanes where it holds, and none in the others.
//!
//! Equal ops are shared and ops on known masks are folded as they are made, which is why code that
//! is lowered for nulls costs nothing where there can be none.

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::kernels::kernel::Kernel;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(pub u32);

/// The words of the widest vector.
pub const MOST_LANES: usize = 8;

pub const NOWHERE: Value = Value(0);
pub const EVERYWHERE: Value = Value(1);

/// Each is one instruction, but for the last five, which are for scalar code alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Add,
    Sub,
    Mul,
    Div,
    /// The first if it is less, or greater, and else the second.
    Min,
    Max,
    And,
    /// The second without the bits of the first.
    AndNot,
    Or,
    Xor,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    AddInt,
    SubInt,
    /// Of the low halves, without signs.
    MulHalves,
    GreaterInt,
    EqualInt,
    ShiftLeft,
    ShiftRight,
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    /// `(mask, no, yes)`
    Blend,
    /// `(c, a, b)`: `a*b + c`, rounded once.
    MulAdd,
    /// Gives up if it overflows.
    MulInt,
    /// Zero for a divisor of zero.
    RemInt,
    /// Of this buffer, at a float position. Zero outside it.
    Item(Buffer),
    /// The same, but it gives up outside.
    ItemInside(Buffer),
    /// `(position, size)`: gives up outside, and has no value.
    CheckInside,
}

/// One of the slices that code is called with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Buffer {
    Read(usize),
    Written(usize),
}

/// Which word of a buffer is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum At {
    Row,
    First,
    Group,
    /// The row's, in a buffer that does not hold words.
    Packed(Packing),
}

/// How values lie in an Arrow buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Packing {
    Int8,
    Int16,
    Int32,
    UInt8,
    UInt16,
    UInt32,
    Float32,
    /// Integers of 128 bits. Reading one gives its low half.
    Decimal,
    HighHalf,
    /// Masks, with a byte for the four bits of each vector.
    Flags,
}

impl At {
    /// The bits that each row takes.
    pub fn stride(self) -> usize {
        use Packing::*;
        match self {
            At::First | At::Group => 0,
            At::Row => 64,
            At::Packed(Flags) => 2,
            At::Packed(Int8 | UInt8) => 8,
            At::Packed(Int16 | UInt16) => 16,
            At::Packed(Int32 | UInt32 | Float32) => 32,
            At::Packed(Decimal | HighHalf) => 128,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Constant(u64),
    /// It lies in a buffer that the code does not write.
    Input(usize, At),
    Computed,
}

pub enum Instruction {
    Compute(Value, Op, SmallVec<[Value; 3]>),
    Load(Value, usize, At),
    Store(usize, At, Value),
    /// `(mask, position, word)`. Outside the buffer, it does nothing.
    StoreItem(usize, [Value; 3]),
    /// Gives up if the kernel gives null.
    Call(Value, &'static Kernel, SmallVec<[Value; 4]>),
    /// If the mask holds in any lane.
    GiveUp(Value),
    Loop(Loop),
}

pub struct Loop {
    pub params: Vec<Param>,
    pub body: Vec<Instruction>,
    /// Without these, it goes over the rows.
    pub tests: Option<Tests>,
}

/// The masks that must hold in a lane for a first round, and for each further one.
#[derive(Clone, Copy)]
pub struct Tests {
    pub enters: Value,
    pub goes_on: Value,
    /// Lanes may take different numbers of rounds.
    pub diverges: bool,
}

#[derive(Clone, Copy)]
pub struct Param {
    pub value: Value,
    pub first: Value,
    pub next: Value,
    /// Its value once the loop has ended.
    pub last: Value,
}

/// How to tell where an output is null.
#[derive(Clone, Debug)]
pub enum Validity {
    /// Where any of these inputs is.
    OfInputs(Vec<usize>),
    /// The code writes 1 or 0 for each row.
    Written,
}

pub struct Routine {
    pub sources: Vec<Source>,
    pub instructions: Vec<Instruction>,
    pub is_scalar: bool,
    /// It writes past the cache.
    pub streams: bool,
    /// It reads or writes integers of 128 bits.
    pub has_decimals: bool,
    /// For each output.
    pub validities: Vec<Validity>,
    /// What each computed value applies.
    definitions: HashMap<Value, (Op, SmallVec<[Value; 3]>)>,
    leaves: HashMap<Source, Value>,
    /// What is known within each open loop, innermost last.
    scopes: Vec<Scope>,
}

#[derive(Default)]
struct Scope {
    shared: HashMap<(Op, SmallVec<[Value; 3]>), Value>,
    /// Masks that hold in every lane that matters, as the code has given up otherwise.
    facts: Vec<Value>,
    /// Positions that the code has found inside a vector, each with its length.
    inside: Vec<[Value; 2]>,
    outer: Vec<Instruction>,
}

impl Routine {
    pub fn new(is_scalar: bool) -> Routine {
        let (sources, instructions, validities, definitions, leaves) = Default::default();
        let scopes = vec![Scope::default()];
        let mut routine = Routine {
            sources,
            instructions,
            is_scalar,
            streams: false,
            has_decimals: false,
            validities,
            definitions,
            leaves,
            scopes,
        };
        assert_eq!([0, -1].map(|bits| routine.int(bits)), [NOWHERE, EVERYWHERE]);
        routine
    }

    pub fn fresh(&mut self) -> Value {
        self.sources.push(Source::Computed);
        Value(self.sources.len() as u32 - 1)
    }

    pub fn leaf(&mut self, source: Source) -> Value {
        *self.leaves.entry(source).or_insert_with(|| {
            self.sources.push(source);
            Value(self.sources.len() as u32 - 1)
        })
    }

    pub fn int(&mut self, bits: i64) -> Value {
        self.leaf(Source::Constant(bits as u64))
    }

    pub fn float(&mut self, value: f64) -> Value {
        self.leaf(Source::Constant(value.to_bits()))
    }

    pub fn constant(&self, value: Value) -> Option<u64> {
        if let Source::Constant(bits) = self.sources[value.0 as usize] { Some(bits) } else { None }
    }

    pub fn definition(&self, value: Value) -> Option<(Op, &[Value])> {
        self.definitions.get(&value).map(|(op, args)| (*op, &args[..]))
    }

    /// One that is never shared, as what it reads may change.
    pub fn unshared(&mut self, op: Op, args: &[Value]) -> Value {
        let value = self.fresh();
        self.instructions.push(Instruction::Compute(value, op, args.into()));
        value
    }

    pub fn op(&mut self, op: Op, args: &[Value]) -> Value {
        if let Some(folded) = self.folded(op, args) {
            return folded;
        }
        let key = (op, SmallVec::from_slice(args));
        if let Some(&known) = self.scopes.iter().find_map(|scope| scope.shared.get(&key)) {
            return known;
        }
        let value = self.unshared(op, args);
        self.definitions.insert(value, key.clone());
        self.scope().shared.insert(key, value);
        value
    }

    fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("the outermost is never closed")
    }

    fn folded(&mut self, op: Op, args: &[Value]) -> Option<Value> {
        let known = |at: usize| args.get(at).and_then(|&arg| self.constant(arg));
        let flag = |holds: bool| if holds { EVERYWHERE } else { NOWHERE };
        if let (Some(a), Some(b), 2) = (known(0), known(1), args.len()) {
            let (x, y) = (f64::from_bits(a), f64::from_bits(b));
            match op {
                Op::Unequal => return Some(flag(x != y)),
                Op::Less => return Some(flag(x < y)),
                Op::EqualInt => return Some(flag(a == b)),
                Op::GreaterInt => return Some(flag(a as i64 > b as i64)),
                Op::And => return Some(self.int((a & b) as i64)),
                Op::AndNot => return Some(self.int((!a & b) as i64)),
                Op::Xor => return Some(self.int((a ^ b) as i64)),
                Op::AddInt => return Some(self.int(a.wrapping_add(b) as i64)),
                Op::Sub => return Some(self.float(x - y)),
                Op::ShiftRight if b < 64 => return Some(self.int((a >> b) as i64)),
                _ => {}
            }
        }
        Some(match (op, args) {
            (Op::And | Op::Or, &[a, b]) if a == b => a,
            (Op::And | Op::MulHalves, &[NOWHERE, _] | &[_, NOWHERE])
            | (Op::AndNot, &[EVERYWHERE, _] | &[_, NOWHERE]) => NOWHERE,
            (Op::Or, &[EVERYWHERE, _] | &[_, EVERYWHERE]) => EVERYWHERE,
            (Op::And, &[EVERYWHERE, other] | &[other, EVERYWHERE])
            | (Op::Or | Op::Xor | Op::AddInt, &[NOWHERE, other] | &[other, NOWHERE])
            | (Op::AndNot, &[NOWHERE, other]) => other,
            (Op::AndNot, &[a, b]) if a == b => NOWHERE,
            (Op::AndNot, &[a, b]) => return self.negated(a).map(|a| self.and(a, b)),
            (Op::And, &[a, b]) if let Some(a) = self.negated(a) => self.op(Op::AndNot, &[a, b]),
            (Op::And, &[a, b]) if let Some(b) = self.negated(b) => self.op(Op::AndNot, &[b, a]),
            (Op::Blend, &[NOWHERE, no, _]) => no,
            (Op::Blend, &[mask, no, yes]) if mask == EVERYWHERE || no == yes => yes,
            (Op::Blend, &[mask, NOWHERE, yes]) => self.and(mask, yes),
            (Op::Blend, &[mask, no, NOWHERE]) => self.op(Op::AndNot, &[mask, no]),
            (Op::Blend, &[mask, no, yes]) => match self.definition(mask)? {
                (Op::Less, &[a, b]) if (a, b) == (yes, no) => self.op(Op::Min, &[yes, no]),
                (Op::Less, &[a, b]) if (a, b) == (no, yes) => self.op(Op::Max, &[yes, no]),
                (Op::AndNot, &[opposite, EVERYWHERE]) => self.op(Op::Blend, &[opposite, yes, no]),
                _ => return None,
            },
            _ => return None,
        })
    }

    fn negated(&self, mask: Value) -> Option<Value> {
        if let (Op::AndNot, &[opposite, EVERYWHERE]) = self.definition(mask)? {
            Some(opposite)
        } else {
            None
        }
    }

    pub fn and(&mut self, a: Value, b: Value) -> Value {
        self.op(Op::And, &[a, b])
    }

    pub fn or(&mut self, a: Value, b: Value) -> Value {
        self.op(Op::Or, &[a, b])
    }

    /// Where `a` holds and `b` does not.
    pub fn unless(&mut self, a: Value, b: Value) -> Value {
        self.op(Op::AndNot, &[b, a])
    }

    pub fn not(&mut self, mask: Value) -> Value {
        self.unless(EVERYWHERE, mask)
    }

    pub fn choose(&mut self, mask: Value, yes: Value, no: Value) -> Value {
        self.op(Op::Blend, &[mask, no, yes])
    }

    pub fn give_up_where(&mut self, mask: Value) {
        let fine = self.not(mask);
        if self.as_known(fine) != EVERYWHERE {
            self.instructions.push(Instruction::GiveUp(mask));
            self.learn(fine);
        }
    }

    /// From here to the end of the loop, `mask` holds in every lane that matters.
    pub fn learn(&mut self, mask: Value) {
        self.scope().facts.push(mask);
    }

    /// The mask, or [`EVERYWHERE`] if that is as good.
    pub fn as_known(&self, mask: Value) -> Value {
        if self.scopes.iter().any(|scope| scope.facts.contains(&mask)) { EVERYWHERE } else { mask }
    }

    /// An item of a vector of length `len`. It gives up outside.
    pub fn item_inside(&mut self, buffer: Buffer, len: Value, position: Value) -> Value {
        self.scope().inside.push([position, len]);
        self.unshared(Op::ItemInside(buffer), &[position])
    }

    /// Gives up unless `position` is below `size`. Where a vector has had an item there, it is
    /// enough to compare its length once, before any loop in the row.
    pub fn check_inside(&mut self, position: Value, size: Value) {
        let known =
            self.scope().inside.iter().find(|known| known[0] == position).map(|known| known[1]);
        match known
            .filter(|_| self.scopes.len() > 2 && self.sources[size.0 as usize] != Source::Computed)
        {
            Some(len) => {
                let is_short = self.fresh();
                let compare = Instruction::Compute(is_short, Op::Less, [size, len][..].into());
                self.scopes[2].outer.extend([compare, Instruction::GiveUp(is_short)]);
            }
            None => _ = self.unshared(Op::CheckInside, &[position, size]),
        }
    }

    pub fn open_loop(&mut self) {
        let outer = std::mem::take(&mut self.instructions);
        self.scopes.push(Scope { outer, ..Scope::default() });
    }

    pub fn close_loop(&mut self, params: Vec<Param>, tests: Option<Tests>) {
        let outer = self.scopes.pop().expect("a loop is open").outer;
        let body = std::mem::replace(&mut self.instructions, outer);
        self.instructions.push(Instruction::Loop(Loop { params, body, tests }));
    }

    /// Drops the values that no effect needs.
    pub fn prune(&mut self) {
        let mut is_live = vec![false; self.sources.len()];
        while mark(&self.instructions, &mut is_live) {}
        sweep(&mut self.instructions, &is_live);
    }
}

impl Instruction {
    /// What it reads, unless it is a loop.
    pub fn operands(&self) -> &[Value] {
        match self {
            Instruction::Compute(_, _, args) => args,
            Instruction::Call(_, _, args) => args,
            Instruction::StoreItem(_, args) => args,
            Instruction::Store(_, _, value) | Instruction::GiveUp(value) => {
                std::slice::from_ref(value)
            }
            Instruction::Load(..) | Instruction::Loop(_) => &[],
        }
    }

    /// One that may give up is needed for that alone: its result counts as not null.
    fn is_needed(&self, is_live: &[bool]) -> bool {
        match self {
            Instruction::Compute(_, Op::MulInt | Op::ItemInside(_) | Op::CheckInside, _) => true,
            Instruction::Compute(value, ..) | Instruction::Load(value, ..) => {
                is_live[value.0 as usize]
            }
            _ => true,
        }
    }
}

/// Whether it found more to be live.
fn mark(instructions: &[Instruction], is_live: &mut [bool]) -> bool {
    let mut has_grown = false;
    for instruction in instructions.iter().rev() {
        let mut needed: SmallVec<[Value; 8]> = SmallVec::new();
        if let Instruction::Loop(Loop { params, body, tests }) = instruction {
            has_grown |= mark(body, is_live);
            needed.extend(tests.iter().flat_map(|tests| [tests.enters, tests.goes_on]));
            for &Param { value, first, next, last } in params {
                if is_live[value.0 as usize] || is_live[last.0 as usize] {
                    needed.extend([value, first, next]);
                }
            }
        } else if instruction.is_needed(is_live) {
            needed.extend_from_slice(instruction.operands());
        }
        needed.into_iter().for_each(|value| {
            has_grown |= !std::mem::replace(&mut is_live[value.0 as usize], true)
        });
    }
    has_grown
}

fn sweep(instructions: &mut Vec<Instruction>, is_live: &[bool]) {
    instructions.retain(|instruction| instruction.is_needed(is_live));
    for instruction in instructions {
        if let Instruction::Loop(Loop { params, body, .. }) = instruction {
            params.retain(|param| is_live[param.value.0 as usize]);
            sweep(body, is_live);
        }
    }
}
