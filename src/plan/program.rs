//! A register program: straight-line instructions over tiles, some of which hold programs.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::conditions::Guard;
use super::regions::Needs;
use super::ssa::Ssa;
use crate::error::Span;
use crate::ir::graph::{Constant, Fault};
use crate::ir::op::Op;
use crate::kernels::kernel::Kernel;
use crate::types::Type;

pub type Register = u32;

pub struct Program {
    /// The first registers hold what the program is passed, and no instruction writes to them.
    pub passed: Vec<Passed>,
    /// How many of those are params. The others are captures.
    pub params: usize,
    pub registers: usize,
    /// Filled once.
    pub constants: Vec<(Register, Constant, Type)>,
    pub instructions: Vec<Instruction>,
    /// The runs of instructions that native code can stand in for, in order.
    pub regions: Vec<Placed>,
    /// In a loop, whether a lane takes another round.
    pub goes_on: Option<Register>,
    /// Null in the lanes that failed, if any can.
    pub status: Option<Register>,
    /// In a loop, these are the next round's params, and each has a register of its own.
    pub results: Vec<Register>,
    /// Whether any passed value, constant or result of an instruction points into a heap.
    pub has_heaps: bool,
    /// Whether the first result does.
    pub gives_heap: bool,
    /// How many of the instructions hold or call a program.
    pub nested: usize,
    pub span: Span,
}

/// A region among the instructions.
pub struct Placed {
    pub region: Arc<Region>,
    pub instructions: Range<usize>,
    /// As they are before those, and after them.
    pub inputs: Vec<Register>,
    pub outputs: Vec<Register>,
}

#[derive(Clone, Copy)]
pub struct Passed {
    /// It has the same value in every lane.
    pub uniform: bool,
}

pub struct Instruction {
    pub action: Action,
    pub args: SmallVec<[Register; 4]>,
    /// Never one of the arguments.
    pub out: Register,
    /// Where no lane passes it, the result is null without more ado.
    pub guard: Option<Box<Guard<Register>>>,
    /// Arguments with heaps that are not needed again. Letting go of them allows changes in place.
    pub release: SmallVec<[Register; 2]>,
}

impl Instruction {
    /// Whether it may have to name the row of a lane.
    pub fn needs_row(&self) -> bool {
        matches!(
            self.action,
            Action::Fault(..) | Action::Print | Action::Nested(..) | Action::Recurse(..)
        )
    }
}

/// The arguments are those of the graph's node of the same name.
pub enum Action {
    /// A kernel from plain words to plain words, which is most of any program.
    Words(&'static Kernel),
    Apply(Op),
    Load(Constant, Type),
    Copy,
    /// With the types of the values that it shows.
    Fault(Arc<Fault>, Vec<Type>),
    Print,
    /// `out` takes the status, or a map's vector.
    Nested(Box<Nested>),
    /// A call of the function with this number, and where each result goes if it is needed.
    Recurse(u32, Vec<Option<Register>>),
}

/// What runs a nested program.
#[derive(Clone, Copy, PartialEq)]
pub enum Control {
    Loop,
    Map,
    /// The outermost call of the recursive function with this number.
    Call(u32),
}

pub struct Nested {
    pub control: Control,
    pub program: Program,
    /// Its place among the outer program's nested ones.
    pub index: usize,
    /// Where each of its results goes, if it is needed.
    pub parts: Vec<Option<Register>>,
}

pub struct Region {
    /// Its place among all of the plan's.
    pub number: usize,
    /// It is passed the inputs, and its results are the outputs.
    pub ssa: Ssa,
    pub needs: Needs,
}
