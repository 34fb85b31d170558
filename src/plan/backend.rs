//! How a program is run. The plan decides, `exec` obeys, and `--explain` tells.
//!
//! The tile machine can run anything, and defines the results. Each other way gives the same bits
//! for the programs that it is chosen for.

use super::program::{Action, Instruction, Program, Register};
use crate::kernels::column::Word;
use crate::kernels::kernel::{Binary, Form, Lane, Unary};

/// How a program goes over the rows of a pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Backend {
    Tiles,
    /// On a long table, it asks for the next tile's inputs between its instructions, so that memory
    /// works while the kernels do.
    TilesAhead,
    /// There is nothing to compute but one reduction, which reads its columns where they lie.
    InPlace,
}

impl Backend {
    /// `folds_columns` says that all the program gives is the arguments of one reduction, and that
    /// all it is passed varies by row.
    pub fn choose(program: &Program, folds_columns: bool) -> Backend {
        /// With fewer on plain words, storing the result leaves memory enough to do.
        const FEWEST_TO_PREFETCH_BETWEEN: usize = 3;
        match program.instructions.len() {
            0 if folds_columns && program.constants.is_empty() => Backend::InPlace,
            FEWEST_TO_PREFETCH_BETWEEN.. if program.nested == 0 => Backend::TilesAhead,
            2 if program.nested == 0 && program.has_heaps => Backend::TilesAhead,
            _ => Backend::Tiles,
        }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Backend::Tiles => "on tiles",
            Backend::TilesAhead => "on tiles, prefetching",
            Backend::InPlace => "on the columns in place",
        }
    }
}

/// Whether a program that is passed a dictionary may run once for each of its entries.
pub fn allows_peeling(program: &Program) -> bool {
    !program.instructions.is_empty() && program.instructions.iter().all(is_pure)
}

/// Whether a program has no effects and no loops, and does not ask where its rows stand.
#[cfg(feature = "io")]
pub fn is_row_wise(compute: &super::passes::Compute) -> bool {
    compute.program.instructions.iter().all(is_pure)
        && !compute.sources.contains(&super::passes::Location::Position)
}

fn is_pure(instruction: &Instruction) -> bool {
    match &instruction.action {
        Action::Apply(op) => !op.properties().has_effects,
        Action::Print | Action::Nested(_) | Action::Recurse(..) => false,
        Action::Words(_) | Action::Load(..) | Action::Copy | Action::Fault(..) => true,
    }
}

/// See [`Compute::native_stores`](super::passes::Compute::native_stores).
pub fn native_stores(program: &Program, stored: &[Register]) -> Option<Vec<Option<usize>>> {
    let [placed] = &program.regions[..] else { return None };
    let store_of = |output: &Register| stored.iter().position(|stored| stored == output);
    let stores: Vec<_> = placed.outputs.iter().map(store_of).collect();
    let is_whole =
        placed.instructions == (0..program.instructions.len()) && !placed.region.needs.is_scalar;
    (is_whole && stores.iter().flatten().count() == stored.len()).then_some(stores)
}

/// A recurrence without groups, on registers of one word. Each row needs the one before, so there
/// is only ever one lane, and tiles and masks would be most of the work. A row with a null is left
/// to the tile machine.
pub struct ScalarProgram {
    pub links: Vec<WordInstruction>,
    pub results: Vec<u8>,
    pub constants: Vec<(u8, Word)>,
}

pub struct WordInstruction {
    pub code: WordCode,
    /// The last is repeated to fill them up.
    pub args: [u8; 4],
    pub out: u8,
}

#[derive(Clone, Copy)]
pub enum WordCode {
    Lane(Lane),
    Unary(Unary),
    Binary(Binary),
}

impl ScalarProgram {
    /// Nothing if the program needs more than words.
    pub fn of(program: &Program) -> Option<ScalarProgram> {
        u8::try_from(program.registers).ok().filter(|_| !program.has_heaps)?;
        let link = |Instruction { action, args, out, .. }: &Instruction| {
            let Action::Words(kernel) = action else { return None };
            let kernel = kernel.without_nulls.unwrap_or(kernel);
            let code = match (kernel.lane, kernel.form) {
                (Some(lane), _) => WordCode::Lane(lane),
                (_, Form::Unary(code)) => WordCode::Unary(code),
                (_, Form::Binary(code)) => WordCode::Binary(code),
                _ => return None,
            };
            let args = std::array::from_fn(|at| args[at.min(args.len() - 1)] as u8);
            Some(WordInstruction { code, args, out: *out as u8 })
        };
        let constants = program
            .constants
            .iter()
            .map(|(register, value, _)| Some((*register as u8, value.word()?)));
        Some(ScalarProgram {
            links: program.instructions.iter().map(link).collect::<Option<_>>()?,
            results: program.results.iter().map(|&result| result as u8).collect(),
            constants: constants.collect::<Option<_>>()?,
        })
    }
}
