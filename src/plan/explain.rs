//! A schedule as text for people.

use std::fmt::Write;

use super::program::{Action, BlockKind, Program, Register};
use super::schedule::{Compute, Gather, Schedule, Source, Step};
use crate::ir::graph::{Constant, Level};
use crate::ir::types::{Item, Type};
use crate::kernels::column::int_of;
use crate::kernels::isa::Isa;
use crate::kernels::numbers::printing::shortest;

struct Explainer<'a> {
    text: String,
    inputs: &'a [String],
}

/// `inputs` and `results` are the names of the plan's.
pub fn explain(schedule: &Schedule, inputs: &[String], results: &[String], isa: Isa) -> String {
    let mut explainer = Explainer { text: String::new(), inputs };
    let passes = schedule.passes.len();
    explainer.line(0, format!("instruction set: {}", isa.name()));
    explainer.line(0, format!("passes: {passes}"));
    for (number, pass) in schedule.passes.iter().enumerate() {
        for (level, compute) in &pass.before {
            explainer.line(0, if *level == Level::Table { "once" } else { "for each group" });
            explainer.compute(compute, "s");
        }
        explainer.line(0, format!("pass {} of {passes}", number + 1));
        for stage in &pass.stages {
            explainer.compute(&stage.compute, "t");
            stage.steps.iter().for_each(|step| explainer.step(step));
        }
        explainer.compute(&pass.last, "t");
        for gather in &pass.gathers {
            let line = match gather {
                Gather::Collect(source, slot) => {
                    format!("s{slot} = collect {}", explainer.source(*source))
                }
                Gather::Grouped(reducer, sources, slot) => {
                    format!(
                        "s{slot} = reduce {} {} by group",
                        reducer.name,
                        pair(sources.map(|source| explainer.source(source)))
                    )
                }
            };
            explainer.line(1, line);
        }
        for (name, source) in results.iter().zip(&pass.results) {
            explainer.line(1, format!("output {name} = {}", explainer.source(*source)));
        }
    }
    explainer.text
}

fn pair([a, b]: [String; 2]) -> String {
    if a == b { a } else { format!("{a}, {b}") }
}

fn constant(value: &Constant, ty: Type) -> String {
    match (value, value.word(), ty.item) {
        (Constant::Text(text), ..) => format!("{text:?}"),
        (_, None, _) => "null".to_owned(),
        (_, _, Item::Status) => "ok".to_owned(),
        (_, Some(word), Item::Bool) => (word != 0.0).to_string(),
        (_, Some(word), Item::Float) => shortest(word),
        (_, Some(word), _) => int_of(word).to_string(),
    }
}

/// What a register of `program` is called, given the names of what it is passed.
fn name(program: &Program, passed: &[String], register: Register) -> String {
    let fixed = program
        .constants
        .iter()
        .find(|entry| entry.0 == register)
        .map(|entry| constant(&entry.1, entry.2));
    passed.get(register as usize).cloned().or(fixed).unwrap_or_else(|| format!("r{register}"))
}

impl Explainer<'_> {
    fn line(&mut self, indent: usize, line: impl AsRef<str>) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.text, "{:width$}{}", "", line.as_ref(), width = 2 * indent.min(20));
    }

    fn source(&self, source: Source) -> String {
        match source {
            Source::Input(index) => self.inputs[index].clone(),
            Source::Unreadable(index) => format!("unreadable({})", self.inputs[index]),
            Source::Position => "row".to_owned(),
            Source::Temporary(slot) => format!("t{slot}"),
            Source::Table(slot) | Source::Group(slot) => format!("s{slot}"),
        }
    }

    fn compute(&mut self, compute: &Compute, slots: &str) {
        let passed: Vec<_> = compute.sources.iter().map(|&source| self.source(source)).collect();
        let results = self.program(&compute.program, &passed, 1);
        let (stored, rest) = results.split_at(compute.stores.len());
        for ((slot, _), result) in compute.stores.iter().zip(stored) {
            self.line(1, format!("{slots}{slot} = {result}"));
        }
        for ((reducer, slot), args) in compute.folds.iter().zip(rest.as_chunks::<2>().0) {
            self.line(1, format!("s{slot} = reduce {} {}", reducer.name, pair(args.clone())));
        }
    }

    fn step(&mut self, step: &Step) {
        match step {
            Step::Scan { scanner, values, out, .. } => {
                self.line(1, format!("t{out} = scan {} {}", scanner.name, self.source(*values)))
            }
            Step::Lead { rows, values, out } => {
                self.line(1, format!("t{out} = lead {}, {rows}", self.source(*values)))
            }
            Step::Recurrence { program, sources, outs } => {
                let names: Vec<_> = outs
                    .iter()
                    .map(|out| out.map_or("_".to_owned(), |slot| format!("t{slot}")))
                    .collect();
                self.line(1, format!("{} = recurrence, row after row", names.join(", ")));
                let captures = sources[outs.len()..].iter().map(|&source| self.source(source));
                let passed: Vec<_> = names.iter().cloned().chain(captures).collect();
                let results = self.program(program, &passed, 2);
                self.line(2, format!("next {}", results.join(", ")));
            }
        }
    }

    /// Gives the names of the results.
    fn program(&mut self, program: &Program, passed: &[String], indent: usize) -> Vec<String> {
        let name = |register: &Register| name(program, passed, *register);
        for instruction in &program.instructions {
            let args = instruction.args.iter().map(name).collect::<Vec<_>>().join(", ");
            let mut outs = vec![name(&instruction.out)];
            let (action, inner) = match &instruction.action {
                Action::Words(kernel) => (kernel.name.to_owned(), None),
                Action::Op(op) => (op.name().to_owned(), None),
                Action::Load(value, ty) => (constant(value, *ty), None),
                Action::Copy => ("copy".to_owned(), None),
                Action::Fault(fault, _) => {
                    (if fault.warns { "warning" } else { "row_error" }.to_owned(), None)
                }
                Action::Print => ("print".to_owned(), None),
                Action::Block(block) => {
                    outs.extend(block.parts.iter().flatten().map(name));
                    match &block.kind {
                        BlockKind::Loop(inner) => ("loop".to_owned(), Some(inner)),
                        BlockKind::Map(inner) => ("each_item".to_owned(), Some(inner)),
                        BlockKind::Call(number, inner) => (format!("call f{number}"), Some(inner)),
                        BlockKind::Recurse(number) => (format!("call f{number}"), None),
                    }
                }
            };
            let guard = instruction
                .guard
                .map(|guard| format!("  (if any {})", name(&guard)))
                .unwrap_or_default();
            self.line(indent, format!("{} = {action} {args}{guard}", outs.join(", ")));
            if let Some(inner) = inner {
                let params: Vec<_> =
                    (0..inner.passed.len()).map(|index| format!("p{index}")).collect();
                let results = stacker::maybe_grow(64 << 10, 1 << 20, || {
                    self.program(inner, &params, indent + 1)
                });
                self.line(indent + 1, format!("yield {}", results.join(", ")));
            }
        }
        program.results.iter().map(name).collect()
    }
}
