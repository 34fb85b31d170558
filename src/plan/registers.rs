//! A slice of the graph to a register program: fusing, guards and the reuse of registers.

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::fusion;
use super::program::{Action, Block, BlockKind, Instruction, Passed, Program, Register};
use crate::error::Span;
use crate::ir::graph::{self, Graph, Id, Ids, Kind, Level};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::kernels::vectors;

/// Further constants are loaded where they are used, so that a huge formula needs no register for each.
const MOST_CONSTANT_REGISTERS: usize = 48;

#[derive(Clone, Copy)]
pub struct Lowering<'a> {
    pub graph: &'a Graph,
    /// `a*b+c` may round once.
    pub contract: bool,
}

/// A node as it will be executed.
struct Step {
    id: Id,
    op: Option<Op>,
    args: Ids,
    guard: Option<Id>,
}

impl Lowering<'_> {
    /// The program for `roots`, and the nodes that it must be passed: those that are not `inside`.
    pub fn program(self, roots: &[Id], inside: impl Fn(Id) -> bool) -> (Program, Vec<Id>) {
        let (nodes, leaves) = self.graph.slice(roots, inside);
        (self.assemble(roots, nodes, &leaves, None, Span::default()), leaves)
    }

    /// A loop's params are its own to change, and its results must each have a register to swap with them.
    pub fn block(self, block: &graph::Block, is_loop: bool) -> Program {
        let leaves: Vec<Id> = block.params.iter().chain(&block.captures).copied().collect();
        let passed: HashSet<Id> = leaves.iter().copied().collect();
        let nodes = self.graph.slice(&block.results, |id| !passed.contains(&id)).0;
        let params = is_loop.then_some(block.params.len());
        stacker::maybe_grow(128 << 10, 4 << 20, || {
            self.assemble(&block.results, nodes, &leaves, params, block.span)
        })
    }

    fn assemble(
        self,
        roots: &[Id],
        mut nodes: Vec<Id>,
        leaves: &[Id],
        loop_params: Option<usize>,
        span: Span,
    ) -> Program {
        let graph = self.graph;
        let registers: HashMap<Id, Register> = leaves.iter().copied().zip(0..).collect();
        self.add_guards(&mut nodes, &registers);
        let resolve = |mut id: Id| {
            while matches!(graph[id].kind, Kind::Alias) && !registers.contains_key(&id) {
                id = graph[id].args[0];
            }
            id
        };
        let step = |&id: &Id| {
            let node = &graph[id];
            let op = if matches!(node.kind, Kind::Spread) {
                Some(Op::Kernel(&vectors::INDEX))
            } else {
                node.op().cloned()
            };
            let known =
                |guard: &Id| nodes.binary_search(guard).is_ok() || registers.contains_key(guard);
            let guard = node.guard.filter(known).map(resolve);
            Step { id, op, args: node.args.iter().copied().map(resolve).collect(), guard }
        };
        let mut steps: Vec<Step> =
            nodes.iter().filter(|&&id| !matches!(graph[id].kind, Kind::Alias)).map(step).collect();
        let roots: Vec<Id> = roots.iter().copied().map(resolve).collect();
        let mut uses: HashMap<Id, usize> = HashMap::default();
        for id in steps.iter().flat_map(|step| step.args.iter().chain(&step.guard)).chain(&roots) {
            *uses.entry(*id).or_default() += 1;
        }
        if graph.optimise {
            self.fuse(&mut steps, &uses);
        }
        let uniform =
            |&id: &Id| Passed { uniform: graph[id].level == Level::Table && graph[id].depth == 0 };
        let program = Program {
            passed: leaves.iter().map(uniform).collect(),
            registers: leaves.len(),
            constants: Vec::new(),
            instructions: Vec::with_capacity(steps.len()),
            results: Vec::new(),
            gives_heap: roots.first().is_some_and(|&root| graph[root].ty.has_heap()),
            blocks: 0,
            span,
        };
        let kept = loop_params.unwrap_or(0) as Register..leaves.len() as Register;
        let mut allocator =
            Allocator { lowering: self, program, registers, uses, free: Default::default(), kept };
        allocator.emit_all(&steps);
        allocator.finish(&roots, loop_params.is_some())
    }

    /// Adds the paths that guard nodes, where they follow cheaply from what is computed anyway.
    fn add_guards(self, nodes: &mut Vec<Id>, passed: &HashMap<Id, Register>) {
        fn reachable(
            graph: &Graph,
            id: Id,
            steps: usize,
            has: &impl Fn(Id) -> bool,
            added: &mut Vec<Id>,
        ) -> bool {
            if has(id) || matches!(graph[id].kind, Kind::Constant) {
                return true;
            }
            let is_path = graph[id].applies(Primitive::And) || graph[id].applies(Primitive::Unless);
            let found = is_path
                && steps > 0
                && graph[id].args.iter().all(|&arg| reachable(graph, arg, steps - 1, has, added));
            added.extend(found.then_some(id));
            found
        }
        let (mut added, has) =
            (Vec::new(), |id| nodes.binary_search(&id).is_ok() || passed.contains_key(&id));
        for guard in nodes.iter().filter_map(|&id| self.graph[id].guard) {
            let before = added.len();
            if !reachable(self.graph, guard, 6, &has, &mut added) {
                added.truncate(before);
            }
        }
        if !added.is_empty() {
            nodes.extend(added);
            nodes.sort();
            nodes.dedup();
        }
    }

    /// Merges each op that has one use into that use, where a kernel does both.
    fn fuse(self, steps: &mut Vec<Step>, uses: &HashMap<Id, usize>) {
        let mut absorbed = vec![false; steps.len()];
        let candidate = |steps: &[Step], outer: usize| {
            if self.graph[steps[outer].id].ty.has_heap() {
                return None;
            }
            steps[outer].args.iter().enumerate().find_map(|(position, arg)| {
                let inner = steps
                    .binary_search_by_key(arg, |step| step.id)
                    .ok()
                    .filter(|_| uses[arg] == 1)?;
                let (first, second) = (steps[inner].op.as_ref()?, steps[outer].op.as_ref()?);
                Some((position, inner, fusion::fused(first, second, position, self.contract)?))
            })
        };
        for outer in 0..steps.len() {
            while let Some((position, inner, op)) = candidate(steps, outer) {
                let mut args = steps[inner].args.clone();
                steps[outer].args.remove(position);
                args.extend_from_slice(&steps[outer].args);
                (steps[outer].op, steps[outer].args, absorbed[inner]) = (Some(op), args, true);
            }
        }
        let mut absorbed = absorbed.into_iter();
        steps.retain(|_| absorbed.next() != Some(true));
    }
}

struct Allocator<'a> {
    lowering: Lowering<'a>,
    program: Program,
    registers: HashMap<Id, Register>,
    /// The uses that are still to come.
    uses: HashMap<Id, usize>,
    /// Registers for plain words, and for values with heaps. Keeping them apart means that words never have a heap.
    free: [Vec<Register>; 2],
    /// The passed registers that must keep their heaps.
    kept: std::ops::Range<Register>,
}

impl Allocator<'_> {
    fn has_heap(&self, id: Id) -> bool {
        self.lowering.graph[id].ty.has_heap()
    }

    fn new_register(&mut self) -> Register {
        self.program.registers += 1;
        self.program.registers as Register - 1
    }

    fn take(&mut self, id: Id) -> Register {
        let reused = self.free[usize::from(self.has_heap(id))].pop();
        reused.unwrap_or_else(|| self.new_register())
    }

    fn push(&mut self, action: Action, args: SmallVec<[Register; 4]>, out: Register) {
        self.program.instructions.push(Instruction {
            action,
            args,
            out,
            guard: None,
            release: SmallVec::new(),
        });
    }

    /// Also gives whether the register was taken for this use alone.
    fn read(&mut self, id: Id) -> (Register, bool) {
        let node = &self.lowering.graph[id];
        match (self.registers.get(&id), node.value.clone()) {
            (Some(&register), _) => (register, false),
            (None, value) => {
                let value = value.unwrap_or(graph::Constant::Null);
                if self.program.constants.len() < MOST_CONSTANT_REGISTERS {
                    let register = self.new_register();
                    self.program.constants.push((register, value, node.ty));
                    self.registers.insert(id, register);
                    return (register, false);
                }
                let register = self.take(id);
                self.push(Action::Load(value, node.ty), SmallVec::new(), register);
                (register, true)
            }
        }
    }

    fn emit_all(&mut self, steps: &[Step]) {
        let mut parts: HashMap<Id, Vec<(usize, Id)>> = HashMap::default();
        for step in steps {
            if let Kind::Part(index) = self.lowering.graph[step.id].kind {
                parts.entry(step.args[0]).or_default().push((index, step.id));
            }
        }
        for step in
            steps.iter().filter(|step| !matches!(self.lowering.graph[step.id].kind, Kind::Part(_)))
        {
            self.emit(step, parts.get(&step.id).map_or(&[], Vec::as_slice));
        }
    }

    fn emit(&mut self, step: &Step, parts: &[(usize, Id)]) {
        let read: SmallVec<[_; 4]> =
            step.args.iter().chain(&step.guard).map(|&id| (id, self.read(id))).collect();
        let out = self.take(step.id);
        self.registers.insert(step.id, out);
        for &(index, part) in parts {
            let register = if index == 0 { out } else { self.take(part) };
            self.registers.insert(part, register);
        }
        let mut release = SmallVec::new();
        for &(id, (register, alone)) in &read {
            let left = self.uses.entry(id).or_insert(1);
            *left -= 1;
            let constant = matches!(self.lowering.graph[id].kind, Kind::Constant);
            if alone || *left == 0 && !constant && !self.kept.contains(&register) {
                release.extend(self.has_heap(id).then_some(register));
                if register >= self.kept.end {
                    self.free[usize::from(self.has_heap(id))].push(register);
                }
            }
        }
        let mut args: SmallVec<_> = read.iter().map(|(_, (register, _))| *register).collect();
        let guard = step.guard.and_then(|_| args.pop());
        let action = self.action(step, parts);
        self.program.instructions.push(Instruction { action, args, out, guard, release });
    }

    fn action(&mut self, step: &Step, parts: &[(usize, Id)]) -> Action {
        let (lowering, graph) = (self.lowering, self.lowering.graph);
        let (kind, params) = match (&step.op, &graph[step.id].kind) {
            (Some(op), _) => {
                let has_heaps = step.args.iter().chain([&step.id]).any(|&id| self.has_heap(id));
                return op
                    .kernel()
                    .filter(|_| !has_heaps)
                    .map_or_else(|| Action::Op(op.clone()), Action::Words);
            }
            (_, Kind::Fault(fault)) => {
                return Action::Fault(
                    fault.clone(),
                    graph[step.id].args[2..].iter().map(|&id| graph[id].ty).collect(),
                );
            }
            (_, Kind::Print) => return Action::Print,
            (_, Kind::Loop(block)) => {
                (BlockKind::Loop(lowering.block(block, true)), block.params.len())
            }
            (_, Kind::Map(block)) => {
                (BlockKind::Map(lowering.block(block, false)), block.params.len())
            }
            (_, Kind::Call(number, block)) => {
                (BlockKind::Call(*number, lowering.block(block, false)), block.params.len())
            }
            (_, Kind::Recurse(number)) => (BlockKind::Recurse(*number), step.args.len() - 1),
            // What is left has no value that a row could use.
            _ => return Action::Load(graph::Constant::Null, graph[step.id].ty),
        };
        let mut outs = vec![None; if matches!(kind, BlockKind::Loop(_)) { params } else { 1 }];
        for &(index, part) in parts.iter().filter(|part| part.0 > 0) {
            outs[index - 1] = Some(self.registers[&part]);
        }
        self.program.blocks += 1;
        Action::Block(Box::new(Block { kind, index: self.program.blocks - 1, params, parts: outs }))
    }

    fn finish(mut self, roots: &[Id], swapped: bool) -> Program {
        let mut taken = HashSet::default();
        for (index, &root) in roots.iter().enumerate() {
            let (mut register, alone) = self.read(root);
            let constant = !alone && matches!(self.lowering.graph[root].kind, Kind::Constant);
            // A loop's first two results, whether to go on and its status, are only read.
            let shared = !taken.insert(register) || constant || register < self.kept.end;
            if swapped && index >= 2 && shared {
                let copy = self.take(root);
                self.push(Action::Copy, [register].into_iter().collect(), copy);
                register = copy;
            }
            self.program.results.push(register);
        }
        self.program
    }
}
