//! A plan in words.

use super::plan::Plan;
use crate::exec::Executable;

fn quoted(name: &str) -> String {
    if name.chars().all(|letter| letter.is_alphanumeric() || letter == '_') {
        name.to_owned()
    } else {
        format!("`{}`", name.escape_debug())
    }
}

impl Plan {
    /// The types of the columns, the filters, the optimised passes and what follows them, for people
    /// to read. Its form may change.
    pub fn explain(&self) -> String {
        let inputs: Vec<_> = self.inputs().iter().map(|input| quoted(&input.name)).collect();
        let mut results: Vec<_> = self.columns_assigned().into_iter().map(quoted).collect();
        let read = self.inputs().iter().zip(&inputs).zip(self.needed_inputs());
        let read = read.filter(|(_, is_needed)| *is_needed);
        let mut text: String = read
            .map(|((input, name), _)| format!("{name}: {} (read)\n", input.data_type))
            .collect();
        for (output, name) in self.outputs().iter().zip(&results) {
            text += &format!(
                "{name}: {}\n",
                output.usual_type.as_ref().unwrap_or(output.field.data_type())
            );
        }
        let (isa, native) = (self.settings.isa(), self.settings.native);
        let explain = |stage: &Executable, results: &[String]| {
            let results = [results, &["(filter)".to_owned()]].concat();
            crate::plan::explain(&stage.schedule, &inputs, &results, isa, native.runs_on(isa))
        };
        let prefilters = Vec::from_iter(self.executable.stages().skip(1));
        for (stage, pushed) in prefilters.into_iter().rev().zip(&self.shape.pushed) {
            let conjuncts = Vec::from_iter(pushed.iter().map(|conjunct| conjunct.text.as_str()));
            let condition =
                if pushed.is_empty() { "on results".into() } else { conjuncts.join(" and ") };
            text += &format!("filter first: {condition}\n");
            let program = explain(stage, &[]);
            text.extend(
                program.lines().filter(|line| line.starts_with(' ')).flat_map(|line| [line, "\n"]),
            );
        }
        let schedule = self.schedule();
        results.resize(
            schedule.result_types.len() - usize::from(schedule.filters),
            "(sort key)".into(),
        );
        text += &explain(&self.executable, &results);
        let steps = &self.shape.steps;
        text.extend(steps.distinct.then_some("distinct\n"));
        text.extend(
            (!steps.sort.is_empty())
                .then(|| format!("sort by {}\n", self.shape.sort_names.join(", "))),
        );
        text.extend(steps.limit.map(|rows| format!("limit {rows}\n")));
        text
    }
}
