//! How many vectors of rows go through the code together.
//!
//! More of them hide the latency of a chain of ops, but leave fewer registers to each. A rough
//! model of a processor weighs the one against the other.

use foldhash::HashMap;

use super::allocate::{Allocation, MachineOp, Placement, allocate};
use super::routine::{Instruction, MOST_LANES, Op, Routine};

pub const MOST_VECTORS: usize = 8;
/// What a loop is taken to run.
const ROUNDS: f64 = 16.0;

/// How many there are for vectors of so many `lanes`. The emitter keeps one more for itself.
pub fn registers(lanes: usize) -> usize {
    if lanes == MOST_LANES { 31 } else { 15 }
}

/// The allocation, and the number of vectors.
pub fn interleaved(routine: &Routine, lanes: usize) -> (Allocation, usize) {
    let choices: &[usize] = match routine.is_scalar {
        true => &[1],
        false if lanes == MOST_LANES => &[1, 2, 3, 4, 6, MOST_VECTORS],
        false if takes_two_registers(&routine.instructions) => &[1, 2, 3, 5, 7],
        false => &[1, 2, 3, 5],
    };
    let attempt = |&vectors: &usize| {
        let allocation = allocate(routine, registers(lanes) / vectors);
        (cycles(&allocation.steps, vectors as f64), allocation, vectors)
    };
    let best = choices.iter().map(attempt).min_by(|a, b| a.0.total_cmp(&b.0));
    best.map(|(_, allocation, vectors)| (allocation, vectors)).expect("there is a choice")
}

fn takes_two_registers(instructions: &[Instruction]) -> bool {
    instructions.iter().all(|instruction| match instruction {
        Instruction::Loop(rows) => rows.tests.is_none() && takes_two_registers(&rows.body),
        other => other.operands().len() <= 2,
    })
}

/// A loop's body, without the loops in it.
#[derive(Default)]
struct Stretch {
    /// The cycles that its steps take of the processor's ports, for one vector.
    busy: f64,
    /// The cycle in which each place has its value.
    ready: HashMap<Placement, f64>,
    longest: f64,
    of_inner_loops: f64,
}

impl Stretch {
    fn add(
        &mut self,
        to: Placement,
        from: impl IntoIterator<Item = Placement>,
        (busy, latency): (f64, f64),
    ) {
        let start = from
            .into_iter()
            .filter_map(|place| self.ready.get(&place).copied())
            .fold(0.0, f64::max);
        self.ready.insert(to, start + latency);
        (self.busy, self.longest) = (self.busy + busy, self.longest.max(start + latency));
    }
}

/// For one vector of rows.
fn cycles(steps: &[MachineOp], vectors: f64) -> f64 {
    /// The cycles that a round takes whatever it computes.
    const OVERHEAD: f64 = 2.0;
    let (mut outer, mut open) = (Vec::new(), Stretch::default());
    for step in steps {
        match *step {
            MachineOp::Compute(op, to, ref operands, last) => {
                let cost = match op {
                    Op::Div | Op::Sqrt => (3.0, 14.0),
                    Op::Add | Op::Sub | Op::Mul | Op::MulAdd | Op::MulHalves => (0.35, 3.5),
                    Op::Floor | Op::Ceil | Op::Trunc => (0.5, 4.0),
                    _ => (0.3, 1.0),
                };
                let operands = operands.iter().map(|&operand| Placement::Register(operand));
                open.add(Placement::Register(to), operands.chain([last]), cost);
            }
            MachineOp::Fetch(to, from) => open.add(Placement::Register(to), [from], (0.4, 0.0)),
            MachineOp::Save(slot, from) => {
                open.add(Placement::Slot(slot), [Placement::Register(from)], (1.0, 9.0))
            }
            MachineOp::Begin { .. } => outer.push(std::mem::take(&mut open)),
            MachineOp::End { is_over_rows, diverges } => {
                // Rounds over rows overlap. Where lanes diverge, all wait for the slowest.
                let (overlap, rounds) = match (is_over_rows, diverges) {
                    (true, _) => (2.0, 1.0),
                    (_, true) => (1.0, ROUNDS + 3.0 * vectors),
                    _ => (1.0, ROUNDS),
                };
                let own = (open.busy + OVERHEAD / vectors).hypot(open.longest / overlap / vectors);
                let all = rounds * (own + open.of_inner_loops);
                open = outer.pop().expect("a loop is open");
                open.of_inner_loops += all;
            }
            _ => open.busy += 0.4,
        }
    }
    open.of_inner_loops
}
