//! Which of a formula's functions call which, and sharing the bodies of those that inlining would
//! multiply without end.
//!
//! They become one recursive function, whose first argument says which of them is meant.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::Checker;
use crate::error::{ErrorKind, Result, Span};
use crate::ir::graph::{Id, Ids, NULL};
use crate::syntax::tree::Definition;

/// A call that would be inlined to more calls than this is shared, with each function under it that
/// makes more than a few.
const MOST_INLINED: u64 = 4096;
const FEW_CALLS: u64 = 16;

/// The functions that are being shared. It is empty while they are inlined after all.
pub type SharedFunction = Rc<[Rc<Definition>]>;

impl Checker<'_> {
    /// The formula's own functions that one of them calls, once for each place.
    fn callees(&self, name: &str) -> impl Iterator<Item = &str> {
        let definitions = &self.calls.definitions;
        let calls = definitions.get(name).into_iter().flat_map(|definition| &definition.calls);
        calls
            .filter(|call| {
                definitions
                    .get(&call.name)
                    .is_some_and(|callee| call.has_brackets || callee.parameters.is_empty())
            })
            .map(|call| call.name.as_str())
    }

    /// Whether a call of `from` can lead to a call of `to`.
    pub(super) fn reaches(&mut self, from: &str, to: &str) -> bool {
        let (mut pending, mut seen) = (vec![from], HashSet::default());
        while let Some(name) = pending.pop().filter(|_| !seen.contains(to)) {
            pending.extend(self.callees(name).filter(|&callee| seen.insert(callee)));
        }
        let (is_reached, work) = (seen.contains(to), seen.len());
        self.work += work;
        is_reached
    }

    /// How many calls inlining makes of one, for this function and those under it.
    fn count_calls<'s>(&'s self, name: &'s str, counts: &mut HashMap<&'s str, u64>) -> u64 {
        if let Some(&known) = counts.get(name) {
            return known;
        }
        counts.insert(name, 1);
        let count = crate::limits::with_stack(|| {
            self.callees(name)
                .fold(1, |sum: u64, callee| sum.saturating_add(self.count_calls(callee, counts)))
        });
        counts.insert(name, count);
        count
    }

    /// The value of a call, unless it is to be inlined.
    pub(super) fn shared_call(&mut self, name: &str, args: &[Id]) -> Result<Option<Id>> {
        if !args.iter().all(|&arg| self.ir.scalar_type(arg).is_number() && !self.ir.ty(arg).vector)
        {
            return Ok(None);
        }
        if let Some(shared) = self.calls.shared.clone() {
            return self.call_among(&shared, name, args);
        }
        let mut counts = HashMap::default();
        if self.count_calls(name, &mut counts) <= MOST_INLINED {
            return Ok(None);
        }
        let mut names: Vec<String> = counts
            .into_iter()
            .filter(|entry| entry.1 > FEW_CALLS)
            .map(|entry| entry.0.to_owned())
            .collect();
        names.sort();
        names.retain(|name| !self.reaches(name, name));
        let (shared, mark): (SharedFunction, _) =
            (names.iter().map(|name| self.calls.definitions[name].clone()).collect(), self.mark());
        self.calls.shared = Some(shared.clone());
        let outcome = match self.call_among(&shared, name, args) {
            // What only inlining allows, such as a reduction of an argument, or results of several
            // types.
            Err(error) if error.kind() == ErrorKind::Type => {
                self.go_back(&mark);
                self.calls.shared = Some(SharedFunction::default());
                let definition = self.calls.definitions[name].clone();
                self.function_body(&definition.parameters, &definition.body, args).map(Some)
            }
            outcome => outcome,
        };
        self.calls.shared = None;
        outcome
    }

    fn call_among(
        &mut self,
        shared: &[Rc<Definition>],
        name: &str,
        args: &[Id],
    ) -> Result<Option<Id>> {
        let Some(number) =
            shared.iter().position(|definition| definition.name.text.to_lowercase() == name)
        else {
            return Ok(None);
        };
        let mut passed: Ids =
            [self.ir.number(number as f64)].into_iter().chain(args.iter().copied()).collect();
        passed.resize(
            1 + shared.iter().map(|definition| definition.parameters.len()).max().unwrap_or(0),
            self.ir.number(0.0),
        );
        let body = |checker: &mut Self, params: &[Id]| {
            shared.iter().enumerate().try_fold(NULL, |others, (number, definition)| {
                let number = checker.ir.number(number as f64);
                let is_meant = checker.built_in("==", &[params[0], number])?;
                let value = checker.on_path(is_meant, |checker| {
                    checker.function_body(&definition.parameters, &definition.body, &params[1..])
                })?;
                checker.choose(is_meant, value, others)
            })
        };
        self.recursive_call(Span::default(), name, &passed, &body).map(Some)
    }
}
