//! A schedule as text for people.

use crate::arrow::datatypes::DataType;
use std::fmt::Write;

use super::backend;
use super::backend::Backend;
use super::conditions::{Guard, GuardTest};
use super::guards::Alternative;
use super::passes::Preparation;
use super::passes::{
    Compute, Gather, Location, Recurrence, Reduction, Schedule, Step, Store, WindowSpec,
};
use super::program::{Action, Control, Instruction, Placed, Program, Register};
use crate::ir::graph::Severity;
use crate::ir::graph::{Constant, Level};
use crate::kernels::column::int_of;
use crate::kernels::decimals::value::Decimal;
use crate::kernels::isa::Isa;
use crate::kernels::numbers::printing::shortest;
use crate::kernels::order::following::Following;
use crate::limits::with_stack;
use crate::types::{ScalarType, Type};

struct Explainer<'a> {
    text: String,
    schedule: &'a Schedule,
    inputs: &'a [String],
    is_native: bool,
}

/// `inputs` and `results` are the names of the plan's.
pub fn explain(
    schedule: &Schedule,
    inputs: &[String],
    results: &[String],
    isa: Isa,
    is_native: bool,
) -> String {
    let mut explainer = Explainer { text: String::new(), schedule, inputs, is_native };
    let passes = schedule.passes.len();
    explainer.line(0, format!("instruction set: {}", isa.name()));
    explainer.line(0, format!("passes: {passes}"));
    if schedule.direct.is_some() {
        explainer.line(0, "a short batch runs directly, on the calling thread");
    }
    for (number, pass) in schedule.passes.iter().enumerate() {
        for work in pass.preparations() {
            let WindowSpec { plan, order, keys, columns, slot, .. } = match work {
                Preparation::Window(window_spec) => window_spec,
                Preparation::Program(level, compute) => {
                    explainer
                        .line(0, if level == Level::Table { "once" } else { "for each group" });
                    explainer.compute(compute, "s");
                    continue;
                }
            };
            let names: Vec<String> = keys
                .iter()
                .map(|key| &key.0)
                .chain(columns)
                .map(|slot| format!("s{slot}"))
                .collect();
            let order = order.map_or(String::new(), |order| format!(", in the order s{order}"));
            explainer.line(
                0,
                format!(
                    "s{slot} = a plan of its own by [{}]{order}",
                    names[..keys.len()].join(", ")
                ),
            );
            let own =
                explain(&schedule.inner[*plan], &names, &[format!("s{slot}")], isa, is_native);
            own.lines().skip(1).for_each(|line| explainer.line(1, line));
        }
        explainer.line(0, format!("pass {} of {passes}", number + 1));
        for (slot, temporary) in &pass.spreads {
            explainer.line(1, format!("t{temporary} = the items of s{slot}"));
        }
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
                Gather::Hold(source, slot) => {
                    format!("s{slot} = hold {}", explainer.source(*source))
                }
                Gather::Heads(_, source, slot) => {
                    format!(
                        "s{slot} = the first of {} in each group and segment",
                        explainer.source(*source)
                    )
                }
                Gather::GroupNumbers(slot) => format!("s{slot} = the group of each row"),
                Gather::ByKey(reducer, sources, slot) => {
                    let [a, b, numbers] = sources.map(|source| explainer.source(source));
                    format!("s{slot} = reduce {} {} by {numbers}", reducer.name, pair([a, b]))
                }
                Gather::Texts(reducer, sources, slot) => format!(
                    "s{slot} = reduce {} {}",
                    reducer.name(),
                    pair(sources.map(|source| explainer.source(source)))
                ),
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
        for (output, (name, source)) in results.iter().zip(&pass.results).enumerate() {
            let mut source = explainer.source(*source);
            if let Some((_, masking)) = schedule.maskings.iter().find(|own| own.0 == output) {
                let word = if masking.keeps_true { "where" } else { "unless" };
                source =
                    format!("{} {word} {source}", explainer.source(Location::Input(masking.input)));
            }
            explainer.line(1, format!("output {name} = {source}"));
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
        (_, _, ScalarType::Status) => "ok".to_owned(),
        (_, Some(word), ScalarType::Bool) => (word != 0.0).to_string(),
        (_, Some(word), ScalarType::Float | ScalarType::Single | ScalarType::Quotient) => {
            shortest(word)
        }
        (_, Some(word), ScalarType::Decimal(scale, _)) => {
            Decimal { digits: value.heap().decimal(word), scale }.to_string()
        }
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

fn describe(action: &Action) -> String {
    match action {
        Action::Words(kernel) => kernel.name.to_owned(),
        Action::Apply(op) => op.name().to_owned(),
        Action::Load(value, ty) => constant(value, *ty),
        Action::Copy => "copy".to_owned(),
        Action::Fault(fault, _) => match fault.severity {
            Severity::Error => "row_error",
            Severity::Caught => "caught_error",
            Severity::Warning => "warning",
        }
        .to_owned(),
        Action::Print => "print".to_owned(),
        Action::Recurse(number, _) => format!("call f{number}"),
        Action::Nested(nested) => match nested.control {
            Control::Loop => "loop".to_owned(),
            Control::Map => "each_item".to_owned(),
            Control::Call(number) => format!("call f{number}"),
        },
    }
}

fn describe_guard(guard: &Guard<Register>, name: impl Fn(&Register) -> String) -> String {
    let condition = |(register, test): &(Register, GuardTest)| match test {
        GuardTest::True => name(register),
        GuardTest::NotTrue => format!("not {}", name(register)),
        GuardTest::NotFalse => format!("{} is not false", name(register)),
        GuardTest::Null => format!("{} is null", name(register)),
    };
    let alternative =
        |all: &Alternative<Register>| all.iter().map(condition).collect::<Vec<_>>().join(" and ");
    match guard.0.iter().map(alternative).collect::<Vec<_>>().join(" or ") {
        lanes if lanes.is_empty() => "  (never needed)".to_owned(),
        lanes => format!("  (if in any lane {lanes})"),
    }
}

impl Explainer<'_> {
    fn line(&mut self, indent: usize, line: impl AsRef<str>) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.text, "{:width$}{}", "", line.as_ref(), width = 2 * indent.min(20));
    }

    fn source(&self, source: Location) -> String {
        match source {
            Location::Input(index) => self.inputs[index].clone(),
            Location::Unreadable(index) => format!("unreadable({})", self.inputs[index]),
            Location::Position => "row".to_owned(),
            Location::Temporary(slot) => format!("t{slot}"),
            Location::Table(slot) | Location::Group(slot) => format!("s{slot}"),
        }
    }

    fn compute(&mut self, compute: &Compute, places: &str) {
        let passed: Vec<_> = compute.sources.iter().map(|&source| self.source(source)).collect();
        let name = |register: Register| name(&compute.program, &passed, register);
        if !compute.program.results.is_empty() {
            let how = match (self.is_native, &compute.native_stores) {
                (true, Some(_)) => "on whole columns",
                (true, None) if !compute.program.regions.is_empty() => Backend::Tiles.describe(),
                _ => compute.backend.describe(),
            };
            let peeling = self.peeled_input(compute).map(|input| {
                format!(", or once for each entry of the dictionary of {}", self.inputs[input])
            });
            self.line(1, format!("{how}{}:", peeling.unwrap_or_default()));
        }
        self.program(&compute.program, &passed, 2);
        for Store { register, place, .. } in &compute.stores {
            self.line(2, format!("{places}{place} = {}", name(*register)));
        }
        for Reduction { reducer, args, slot } in &compute.reductions {
            self.line(2, format!("s{slot} = reduce {} {}", reducer.name, pair(args.map(name))));
        }
    }

    fn peeled_input(&self, compute: &Compute) -> Option<usize> {
        let is_fixed = |source: &&Location| matches!(source, Location::Table(_));
        let mut varying = compute.sources.iter().filter(|source| !is_fixed(source));
        let (Some(&Location::Input(input)), None) = (varying.next(), varying.next()) else {
            return None;
        };
        let data_type = &self.schedule.inputs.get(input)?.data_type;
        let is_dictionary = matches!(data_type, DataType::Dictionary(..));
        (is_dictionary && backend::allows_peeling(&compute.program)).then_some(input)
    }

    fn step(&mut self, step: &Step) {
        match step {
            Step::Running { scanner, values, out, .. } => {
                self.line(1, format!("t{out} = scan {} {}", scanner.name, self.source(*values)))
            }
            Step::Lead { rows, values, out } => {
                self.line(1, format!("t{out} = lead {}, {rows}", self.source(*values)))
            }
            Step::NextValue { values, out } => {
                self.line(1, format!("t{out} = next_value {}", self.source(*values)))
            }
            Step::Following { following, values, heads, out } => {
                let later = match following {
                    Following::Lead(rows) => format!("lead {}, {rows}", self.source(*values)),
                    Following::NextValue => format!("next_value {}", self.source(*values)),
                };
                self.line(1, format!("t{out} = {later} by group, going on in s{heads}"))
            }
            Step::KeyNumber { keys, out } => {
                let keys = Vec::from_iter(keys.iter().map(|key| self.source(key.0))).join(", ");
                self.line(1, format!("t{out} = the number of {keys}"))
            }
            Step::LastPeer { values, times, out } => {
                let (values, times) = (self.source(*values), self.source(*times));
                self.line(1, format!("t{out} = last_peer {values}, {times}"))
            }
            Step::Recurrence(recurrence) => self.recurrence(recurrence),
        }
    }

    fn recurrence(
        &mut self,
        Recurrence { program, chain, region, captures, outs, finals, .. }: &Recurrence,
    ) {
        let name_of = |out: &Option<usize>| out.map_or("_".to_owned(), |slot| format!("t{slot}"));
        let mut passed: Vec<_> = outs.iter().map(name_of).collect();
        let how = if region.is_some() && self.is_native {
            "as native code"
        } else if chain.is_some() {
            "on single words between nulls"
        } else {
            "on tiles, a lane for each group"
        };
        self.line(1, format!("{} = recurrence, row after row, {how}:", passed.join(", ")));
        passed.extend(captures.iter().map(|&source| self.source(source)));
        let was_native = self.is_native;
        self.is_native &= region.is_none();
        self.body(program, &passed, 2, "next");
        self.is_native = was_native;
        for &(param, out) in finals {
            self.line(2, format!("t{out} = {}", name(program, &passed, program.results[param])));
        }
    }

    /// A program, and then what it gives after the word `verb`.
    fn body(&mut self, program: &Program, passed: &[String], indent: usize, verb: &str) {
        let name = |register: &Register| name(program, passed, *register);
        with_stack(|| self.program(program, passed, indent));
        let results = program.results.iter().map(name).collect::<Vec<_>>().join(", ");
        let goes_on = program.goes_on.map(|goes_on| format!(", while {}", name(&goes_on)));
        self.line(indent, format!("{verb} {results}{}", goes_on.unwrap_or_default()));
    }

    fn program(&mut self, program: &Program, passed: &[String], indent: usize) {
        let name = |register: &Register| name(program, passed, *register);
        for (at, Instruction { action, args, out, guard, .. }) in
            program.instructions.iter().enumerate()
        {
            let placed = program
                .regions
                .iter()
                .find(|placed| placed.instructions.contains(&at) && self.is_native);
            if let Some(Placed { region, .. }) =
                placed.filter(|placed| placed.instructions.start == at)
            {
                self.line(
                    indent,
                    if region.needs.is_scalar { "native, a row at a time:" } else { "native:" },
                );
            }
            let indent = indent + usize::from(placed.is_some());
            let parts = match action {
                Action::Nested(nested) => &nested.parts[..],
                Action::Recurse(_, parts) => parts,
                _ => &[],
            };
            let outs = [out]
                .into_iter()
                .chain(parts.iter().flatten())
                .map(name)
                .collect::<Vec<_>>()
                .join(", ");
            let args = args.iter().map(name).collect::<Vec<_>>().join(", ");
            let guard = guard.as_ref().map(|guard| describe_guard(guard, name)).unwrap_or_default();
            self.line(indent, format!("{outs} = {} {args}{guard}", describe(action)));
            if let Action::Nested(nested) = action {
                let passed: Vec<_> =
                    (0..nested.program.passed.len()).map(|index| format!("p{index}")).collect();
                let was_native = self.is_native;
                self.is_native &= placed.is_none();
                self.body(&nested.program, &passed, indent + 1, "yield");
                self.is_native = was_native;
            }
        }
    }
}
