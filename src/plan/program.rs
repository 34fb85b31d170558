//! A register program: straight-line instructions over tiles, some of which hold programs of their own.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::error::Span;
use crate::ir::graph::{Constant, Fault};
use crate::ir::op::Op;
use crate::ir::types::Type;
use crate::kernels::kernel::Kernel;

pub type Register = u32;

pub struct Program {
    /// The first registers hold what the program is passed, and no instruction writes to them.
    pub passed: Vec<Passed>,
    pub registers: usize,
    /// Filled once.
    pub constants: Vec<(Register, Constant, Type)>,
    pub instructions: Vec<Instruction>,
    pub results: Vec<Register>,
    /// Whether the first result is a text or a vector.
    pub gives_heap: bool,
    /// How many of the instructions hold or call a program.
    pub blocks: usize,
    pub span: Span,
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
    /// Nothing needs the result unless this is true in some lane.
    pub guard: Option<Register>,
    /// Arguments with heaps that are not needed again. Letting go of them allows changes in place.
    pub release: SmallVec<[Register; 2]>,
}

impl Instruction {
    /// Whether it may have to name the row of a lane.
    pub fn needs_row(&self) -> bool {
        matches!(self.action, Action::Fault(..) | Action::Print | Action::Block(_))
    }
}

pub enum Action {
    /// A kernel on plain words.
    Words(&'static Kernel),
    Op(Op),
    Load(Constant, Type),
    Copy,
    /// With the types of the values that it shows.
    Fault(Arc<Fault>, Vec<Type>),
    Print,
    Block(Box<Block>),
}

/// The arguments and results are those of the graph's node of the same name. `out` takes the status, or a map's vector.
pub struct Block {
    pub kind: BlockKind,
    /// Its place among the program's blocks.
    pub index: usize,
    /// How many of the passed values are params. The others are captures.
    pub params: usize,
    /// Where each further part goes, if it is needed.
    pub parts: Vec<Option<Register>>,
}

pub enum BlockKind {
    Loop(Program),
    Map(Program),
    Call(u32, Program),
    Recurse(u32),
}
