//! Loops. Which variables a loop carries, with their types and levels, is found by checking its
//! body again until nothing changes. What was learned is kept, so that a loop inside others does
//! not start afresh each time.

use foldhash::HashMap;

use super::variables::Var;
use super::{Checker, Feature};
use crate::error::{Result, type_error};
use crate::ir::builder::{Enclosure, OpenBody};
use crate::ir::graph::{Body, FALSE, FINE, Id, Ids, Kind, Level, NULL, TRUE};
use crate::kernels::vectors;
use crate::syntax::tree::{Expr, Loop};
use crate::types::{ScalarType, Type};

#[derive(Clone, Copy, PartialEq)]
pub struct Carried {
    pub var: Var,
    pub ty: Type,
    pub level: Level,
    /// A vector whose size is not the same in every round.
    pub resized: bool,
}

#[derive(Clone, Default, PartialEq)]
pub struct Guess {
    /// In the order of their variables.
    pub carried: Vec<Carried>,
    /// The level at which the number of rounds differs.
    pub rounds: Option<Level>,
    pub table: bool,
}

/// The loops of a formula.
#[derive(Default)]
pub struct Loops {
    /// What earlier attempts have learned about each.
    guesses: HashMap<u64, Guess>,
    /// Those around this point.
    open: Vec<OpenLoop>,
}

struct OpenLoop {
    /// That of its body.
    depth: u32,
    /// The rows that have reached a `continue`.
    continued: Id,
    /// The variable for the loop's value.
    value: Option<Var>,
}

/// A variable's value before the loop, at the start of a round, and at its end.
#[derive(Clone, Copy)]
struct Passage {
    var: Var,
    ty: Type,
    first: Id,
    param: Id,
    next: Id,
}

/// Checks one round, and gives the rows that go on to another.
type Round<'f, 'a> = &'f mut dyn FnMut(&mut Checker<'a>) -> Result<Id>;

impl<'a> Checker<'a> {
    pub fn loop_statement(&mut self, parts: &Loop, wanted: bool) -> Result<Id> {
        self.allow(&Feature::Loops, "loops are")?;
        if let Some(start) = &parts.start {
            self.statement(start, false)?;
        }
        let zero = self.ir.number(0.0);
        let value =
            wanted.then(|| self.hidden_variable(self.site(self.ir.span, "loop value"), zero));
        // The condition is checked before the loop and after each round, so that a round needs no
        // mask.
        let holds = if parts.until { TRUE } else { self.condition(&parts.condition)? };
        let (entry, mark) = (self.ir.path_where(holds), self.mark());
        self.iterate(entry, value, &mut |checker| {
            let result = checker.statement(&parts.body, wanted)?;
            checker.set_loop_value(result)?;
            let continued = checker.enclosing_loop("continue")?.continued;
            let path = checker.ir.flow.path;
            checker.ir.flow.path = checker.ir.or(path, continued);
            if let Some(step) = &parts.step {
                checker.statement(step, false)?;
            }
            let holds = checker.condition(&parts.condition)?;
            Ok(if parts.until {
                checker.ir.path_unless(holds)
            } else {
                checker.ir.path_where(holds)
            })
        })?;
        self.leave_returned(mark.journal)?;
        value.map_or(Ok(NULL), |value| self.load(value))
    }

    /// The innermost loop, unless a function lies between.
    fn enclosing_loop(&mut self, keyword: &str) -> Result<&mut OpenLoop> {
        let depth = self.ir.depth();
        let own = self.calls.exits.last().is_none_or(|exit| exit.depth < depth);
        let open = self.loops.open.last_mut().filter(|open| own && open.depth == depth);
        open.ok_or_else(|| type_error(format!("`{keyword}` stands outside a loop")))
    }

    /// A loop's value is a scalar. Where a text takes the place of a number, or the reverse, the
    /// earlier one is null.
    fn set_loop_value(&mut self, value: Id) -> Result<()> {
        let Some(var) = self
            .loops
            .open
            .last()
            .and_then(|open| open.value)
            .filter(|_| self.ir.flow.path != FALSE)
        else {
            return Ok(());
        };
        let value = self.ir.usable(value).map_or(NULL, |value| self.ir.first_item(value));
        let old = self.load(var)?;
        if self.unify(&[old, value]).is_err() {
            self.variables.set(var, NULL);
        }
        self.store(var, value)
    }

    pub fn break_loop(&mut self, value: Option<&Expr>) -> Result<Id> {
        let var = self.enclosing_loop("break")?.value;
        let numeric = var
            .map_or(Ok(NULL), |var| self.load(var))
            .map(|old| self.ir.scalar_type(old).as_result() != ScalarType::Text)?;
        let value = match value {
            Some(value) => self.value(value)?,
            None if numeric => self.ir.number(f64::NAN),
            None => NULL,
        };
        self.set_loop_value(value)?;
        self.ir.flow.path = FALSE;
        Ok(NULL)
    }

    pub fn continue_loop(&mut self) -> Result<Id> {
        let continued = self.enclosing_loop("continue")?.continued;
        let path = self.ir.flow.path;
        self.enclosing_loop("continue")?.continued = self.ir.or(continued, path);
        self.ir.flow.path = FALSE;
        Ok(NULL)
    }

    /// A loop for a front end. `round` changes the values, and gives the rows that go on to
    /// another.
    pub fn carry(
        &mut self,
        entry: Id,
        starts: &[Id],
        round: &mut dyn FnMut(&mut Checker<'a>, &mut [Id]) -> Result<Id>,
    ) -> Result<Ids> {
        // One place in a formula may be expanded to loops of many kinds.
        let own = self.site(self.ir.span, (self.work, self.ir.graph().len()));
        let outer = std::mem::replace(&mut self.context, own);
        let variable = |(at, &start)| self.hidden_variable(self.site(self.ir.span, at), start);
        let vars: Vec<Var> = starts.iter().enumerate().map(variable).collect();
        let values =
            |checker: &mut Self| vars.iter().map(|&var| checker.load(var)).collect::<Result<Ids>>();
        let outcome = self.iterate(entry, None, &mut |checker| {
            let mut values = values(checker)?;
            let goes_on = round(checker, &mut values)?;
            vars.iter().zip(values).for_each(|(&var, value)| checker.variables.set(var, value));
            Ok(goes_on)
        });
        self.context = outer;
        outcome.and_then(|()| values(self))
    }

    /// Runs rounds for the rows of `entry`. `value` is the variable that `break` sets.
    pub fn iterate(&mut self, entry: Id, value: Option<Var>, round: Round<'_, 'a>) -> Result<()> {
        let (site, start) = (self.site(self.ir.span, "loop"), self.mark());
        loop {
            let guess = self.loops.guesses.entry(site).or_default();
            guess.rounds = guess.rounds.max(Some(self.ir[entry].level));
            guess.table &= guess.rounds != Some(Level::Row);
            let guess = guess.clone();
            let mut passages = self.first_values(&guess, value)?;
            let enclosure =
                Enclosure::Loop { table: guess.table, varies: guess.rounds == Some(Level::Row) };
            let (goes_on, open_body) = self.in_body(enclosure, |checker| {
                checker.enter(&guess, &mut passages);
                let mark = checker.variables.journal.len();
                checker.loops.open.push(OpenLoop {
                    depth: checker.ir.depth(),
                    continued: FALSE,
                    value,
                });
                let goes_on = checker
                    .on_path(entry, |checker| checker.on_path(TRUE, |checker| round(checker)));
                checker.loops.open.pop();
                let goes_on = goes_on?;
                checker.learn(site, mark, goes_on, value)?;
                if checker.loops.guesses[&site] != guess {
                    return Ok(None);
                }
                checker.leave(&guess, &mut passages).map(|()| Some(goes_on))
            })?;
            if let Some(goes_on) = goes_on {
                self.variables.roll_back(start.journal);
                return self.add_loop(&guess, entry, goes_on, &passages, &open_body);
            }
            self.go_back(&start);
        }
    }

    fn holds_as_vector(guess: &Guess, carried: &Carried) -> bool {
        guess.table && carried.level == Level::Row
    }

    fn first_values(&mut self, guess: &Guess, value: Option<Var>) -> Result<Vec<Passage>> {
        let first_value = |carried: &Carried| {
            let Carried { var, ty, .. } = *carried;
            let first = self.load_for(var, TRUE)?;
            let first = match self.cast(first, ty.item) {
                Ok(first) => self.ir.retype(first, ty),
                Err(_) if Some(var) == value => self.ir.null(ty),
                Err(error) => return Err(error),
            };
            let first = if Self::holds_as_vector(guess, carried) {
                self.ir.collect_all(first)
            } else {
                first
            };
            Ok(Passage { var, ty, first, param: first, next: first })
        };
        guess.carried.iter().map(first_value).collect()
    }

    fn enter(&mut self, guess: &Guess, passages: &mut [Passage]) {
        for (carried, passage) in guess.carried.iter().zip(passages) {
            let first = self.ir[passage.first].clone();
            let as_vector = Self::holds_as_vector(guess, carried);
            let level = if as_vector { first.level } else { carried.level };
            passage.param = self.ir.param(
                first.ty,
                level,
                first.size.filter(|_| !carried.resized),
                first.external,
            );
            let value = if as_vector {
                self.ir.spread_as(passage.param, passage.ty)
            } else {
                passage.param
            };
            self.variables.set(passage.var, value);
        }
    }

    /// The variables from outside this body that it has assigned since `mark` in the journal, with
    /// their values then and now.
    pub(super) fn changes_since(&mut self, mark: usize) -> Result<Vec<(Var, Id, Id)>> {
        let mut written: Vec<(Var, Option<Id>)> = self.variables.journal[mark..].to_vec();
        written.retain(|(var, _)| self.variables[*var].depth < self.ir.depth());
        written.sort_by_key(|entry| entry.0);
        written.dedup_by_key(|entry| entry.0);
        let change = |(var, before)| {
            let next = self.variables.put(var, before);
            let before = self.peek(var);
            self.variables.put(var, next);
            Ok((var, before?, next.unwrap_or(NULL)))
        };
        written.into_iter().map(change).collect()
    }

    /// Widens the guess to fit the round that was just checked, whose assignments start at `mark`.
    fn learn(&mut self, site: u64, mark: usize, goes_on: Id, value: Option<Var>) -> Result<()> {
        let mut guess = self.loops.guesses[&site].clone();
        guess.rounds = guess.rounds.max(Some(self.ir[goes_on].level));
        guess.table |= self.ir.flow.open_body().needs_table;
        for (var, before, next) in self.changes_since(mark)? {
            let mut item = self.common_type(&[before, next]);
            let vector = self.ir.ty(next).vector || self.ir.ty(before).vector;
            let reshaped = self.ir.ty(next).vector != self.ir.ty(before).vector
                && before != NULL
                && next != NULL;
            if reshaped || self.unify(&[before, next]).is_err() {
                if Some(var) != value {
                    let (name, from, to) =
                        (self.variables.name_of(var), self.ir.ty(before), self.ir.ty(next));
                    return Err(type_error(format!(
                        "`{name}` is {from} before this loop, and cannot become {to} in it"
                    )));
                }
                item = if self.ir.scalar_type(before) == ScalarType::Text {
                    ScalarType::Text
                } else {
                    self.ir.scalar_type(next)
                };
            }
            let level = self.ir[before]
                .level
                .max(self.ir[next].level)
                .max(guess.rounds.unwrap_or(Level::Table));
            let resized = self.ir[before].size != self.ir[next].size;
            let learned = Carried { var, ty: Type { item, vector }, level, resized };
            match guess.carried.binary_search_by_key(&var, |carried| carried.var) {
                Ok(at) => {
                    let known = &mut guess.carried[at];
                    *known = Carried {
                        level: level.max(known.level),
                        resized: resized || known.resized,
                        ..learned
                    };
                }
                Err(at) => guess.carried.insert(at, learned),
            }
        }
        self.loops.guesses.insert(site, guess);
        Ok(())
    }

    fn leave(&mut self, guess: &Guess, passages: &mut [Passage]) -> Result<()> {
        for (carried, passage) in guess.carried.iter().zip(passages) {
            let next = self.peek(passage.var)?;
            let next = self.cast(next, passage.ty.item).unwrap_or(NULL);
            let next = self.ir.retype(next, passage.ty);
            passage.next = if Self::holds_as_vector(guess, carried) {
                self.ir.collect_all(next)
            } else {
                next
            };
        }
        if guess.table {
            self.ir.settle_reads();
            let open_body = self.ir.flow.open_body();
            let (faults, actions) =
                (std::mem::take(&mut open_body.faults), std::mem::take(&mut open_body.actions));
            let [faults, actions] = [faults, actions].map(|statuses| {
                statuses.into_iter().map(|status| self.for_table(status)).collect()
            });
            (self.ir.flow.open_body().faults, self.ir.flow.open_body().actions) = (faults, actions);
        }
        Ok(())
    }

    /// A status of each row as one for the table.
    fn for_table(&mut self, status: Id) -> Id {
        if !self.ir.varies(status) {
            return status;
        }
        let statuses = self.ir.collect_all(status);
        self.ir.apply(&vectors::JOIN_ITEMS, &[statuses], ScalarType::Status)
    }

    fn add_loop(
        &mut self,
        guess: &Guess,
        entry: Id,
        goes_on: Id,
        passages: &[Passage],
        open_body: &OpenBody,
    ) -> Result<()> {
        let status = self.ir.status_of(open_body);
        let by_row = [entry, goes_on, status]
            .into_iter()
            .chain(passages.iter().map(|passage| passage.param))
            .any(|id| self.ir.varies(id));
        let guarded_entry = if by_row { self.ir.without_failed(entry) } else { entry };
        let (status, mut lasts) = self.loop_node(guarded_entry, goes_on, status, passages);
        self.ir.adopt(status, open_body);
        // What is the same for all rows stays so: a second loop computes it once, if anything asks.
        let uniform: Vec<Passage> =
            passages.iter().copied().filter(|passage| !self.ir.varies(passage.param)).collect();
        if by_row && !uniform.is_empty() {
            let mut uniform_lasts = self.loop_node(entry, goes_on, FINE, &uniform).1.into_iter();
            for (last, _) in
                lasts.iter_mut().zip(passages).filter(|(_, passage)| !self.ir.varies(passage.param))
            {
                *last = uniform_lasts.next().unwrap_or(*last);
            }
        }
        for ((carried, passage), last) in guess.carried.iter().zip(passages).zip(lasts) {
            let last = if Self::holds_as_vector(guess, carried) {
                self.ir.spread_as(last, passage.ty)
            } else {
                last
            };
            let last = if self.variables.is_column(passage.var) && self.options.lengths.is_empty() {
                self.ir.with_cut(last, None)
            } else {
                last
            };
            self.variables.set(passage.var, last);
        }
        Ok(())
    }

    /// Gives the status, and the last value of each passage.
    fn loop_node(&mut self, entry: Id, goes_on: Id, status: Id, passages: &[Passage]) -> (Id, Ids) {
        let (params, nexts) = passages.iter().map(|passage| (passage.param, passage.next)).unzip();
        let body = self.ir.with_captures(Body {
            goes_on: Some(goes_on),
            status,
            ..Body::new(params, nexts, self.ir.span)
        });
        let args: Ids = [entry]
            .into_iter()
            .chain(passages.iter().map(|passage| passage.first))
            .chain(body.captures.iter().copied())
            .collect();
        let level = body.params.iter().chain(&body.roots()).map(|&id| self.ir[id].level).max();
        let node = self.ir.pinned_at(
            level.unwrap_or(Level::Table),
            Kind::Loop(body),
            &args,
            ScalarType::Status,
        );
        let lasts = passages
            .iter()
            .enumerate()
            .map(|(index, passage)| self.ir.part(node, index, passage.param));
        (node, lasts.collect())
    }
}
