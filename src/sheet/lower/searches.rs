//! Conditional aggregates and look-ups: the rows of a range that pass some tests.

use super::Kinds;
use super::area::are_few;
use super::cell::CellArgs;
use super::{Area, Cell, Measure, RowSpan, Sheet, Strip};
use crate::error::Result;
use crate::ir::graph::{Id, TRUE};
use crate::ir::primitive::Primitive;
use crate::sheet::kernels::arithmetic::Comparison;
use crate::sheet::kernels::criteria::{self, Matching};
use crate::sheet::kernels::fold::Fold;
use crate::sheet::kernels::lanes::{self, Slot};
use crate::sheet::kernels::search::{self, Goal, KeyRole, Search};
use crate::sheet::kernels::sorted;
use crate::sheet::kernels::value::Value;
use crate::types::ScalarType;

#[derive(Clone, Debug)]
pub struct Condition {
    pub area: Area,
    pub rules: Matching,
    pub wanted: Cell,
}

/// The vectors of some strips, and the rows of those to search.
struct Held {
    vectors: Vec<Cell>,
    bounds: [Id; 2],
    /// The bounds take in every row.
    is_whole: bool,
}

impl Sheet<'_, '_> {
    /// The test of a criterion such as `">" & C2`.
    pub fn criterion(&mut self, area: Area, wanted: Cell) -> Condition {
        let (rules, wanted) = match wanted.text.and_then(|text| self.criteria.get(&text).copied()) {
            Some((comparison, operand)) => {
                (Matching::Operand(comparison), self.with_dates_read(operand))
            }
            // Texts are looked for among texts as they are spelled.
            None if self.has_usual_dates() || self.holds_texts(&area) => {
                (Matching::Criterion, wanted)
            }
            None => (Matching::Criterion, self.with_criterion_read(wanted)),
        };
        let written = wanted.text.and_then(|text| self.checker.ir.known_text(text));
        let with_point = written
            .filter(|_| self.checker.options.decimal_comma)
            .map(|text| text.replace(',', "."));
        let is_number =
            |text: &String| matches!(rules.test(Value::Text(text)).operand, Value::Number(_));
        let wanted =
            with_point.filter(is_number).map_or(wanted, |text| self.constant(Value::Text(&text)));
        Condition { area, rules, wanted }
    }

    fn holds_texts(&mut self, area: &Area) -> bool {
        let cells = match area.strips[0] {
            Strip::Table(column) => self.body(column),
            Strip::Own => return false,
            ref strip => self.vector(strip),
        };
        cells.is_ok_and(|cells| !cells.usual.has(Kinds::NUMBER))
    }

    /// The engine's boolean for whether a cell passes.
    fn passes(&mut self, cell: Cell, &Condition { rules, wanted, .. }: &Condition) -> Id {
        let is_equality =
            matches!(rules.usual_comparison(), Comparison::Equal | Comparison::Unequal);
        let [cell, wanted] =
            [cell, wanted].map(|cell| if is_equality { self.as_key(cell) } else { cell });
        let tested =
            if self.orders_codes(cell, rules, wanted) { self.comparable(cell) } else { cell };
        let cells = match rules {
            Matching::Operator(_) => {
                [self.compared_with(tested, wanted), self.compared_with(wanted, tested)]
            }
            _ => [tested, wanted],
        };
        let CellArgs { slots, ids } = CellArgs::of(&cells);
        let test = |rules: &Matching, args: &lanes::Args| {
            Some(f64::from(u8::from(rules.test(args.value(1)).accepts(args.value(0)))))
        };
        self.checker
            .ir
            .logical(lanes::cell_kernel(&format!("test {rules:?}"), slots, rules, test), &ids)
    }

    fn comparable(&mut self, cell: Cell) -> Cell {
        Cell { word: self.measure("comparable", &[cell], criteria::comparable), ..cell }
    }

    /// Whether a criterion sets codes against a number, so that they count as the numbers that they
    /// spell.
    fn orders_codes(&self, cell: Cell, rules: Matching, wanted: Cell) -> bool {
        let written = wanted.text.and_then(|text| self.checker.ir.known_text(text));
        let test = written.as_deref().map(|text| rules.test(Value::Text(text)));
        let orders = match test {
            Some(test) => {
                test.comparison != Comparison::Equal && matches!(test.operand, Value::Number(_))
            }
            None => rules.usual_comparison() != Comparison::Equal,
        };
        cell.usual.has(Kinds::CODE) && rules.is_criterion() && orders
    }

    /// The parts to [`Sheet::combine`] for the rows that pass every test: of the measure of
    /// `target`, or without one, of 1.
    pub fn fold_where(
        &mut self,
        fold: Fold,
        target: Option<(&Area, Measure)>,
        conditions: &[Condition],
    ) -> Result<Vec<Id>> {
        let areas: Vec<Area> = conditions
            .iter()
            .map(|test| &test.area)
            .chain(target.map(|target| target.0))
            .cloned()
            .collect();
        let ((columns, rows), mut parts) = (self.align(&areas)?, Vec::new());
        for strips in columns {
            // A test that is the same for every row only blanks out values.
            let few = are_few(&strips, rows);
            let strips = self.of_one_length(strips, rows)?;
            if target.is_none()
                && !few
                && let Some(blanks) = self.rows_beyond(&strips[0], rows)?
            {
                let blank = self.constant(Value::Blank);
                let passes = conditions.iter().fold(TRUE, |all, condition| {
                    let passes = self.passes(blank, condition);
                    self.checker.ir.and(all, passes)
                });
                let height = self.height(rows);
                let blanks = self.apply(Primitive::Min, &[blanks, height]);
                parts.push(self.checker.ir.only_where(passes, blanks));
            }
            let (moving, fixed): (Vec<usize>, Vec<usize>) = (0..conditions.len())
                .partition(|&at| !few && self.cell_moves(conditions[at].wanted));
            let measure = |sheet: &mut Sheet, cells: &[Cell]| {
                let value = match target {
                    Some((_, measure)) => measure(sheet, &cells[conditions.len()..]),
                    None => sheet.checker.ir.number(1.0),
                };
                let passes = fixed.iter().fold(TRUE, |all, &at| {
                    let passes = sheet.passes(cells[at], &conditions[at]);
                    sheet.checker.ir.and(all, passes)
                });
                sheet.checker.ir.only_where(passes, value)
            };
            if moving.is_empty() {
                parts.extend(self.fold_strips(fold, &strips, rows, &measure)?);
                continue;
            }
            let held = self.hold(&strips, rows)?;
            let tests: Vec<_> =
                moving.iter().map(|&at| (held.vectors[at], &conditions[at])).collect();
            parts.push(if target.is_none() && fixed.is_empty() {
                self.search(Goal::Count, &held, &tests, None)?
            } else {
                let values = self.measure_each(&held.vectors, &measure)?;
                self.search(Goal::Fold(fold), &held, &tests, Some(values))?
            });
        }
        Ok(parts)
    }

    /// How far down the areas, which have one column, lies the row that passes every test and meets
    /// the `goal`. It is blank where there is none.
    pub fn find(&mut self, goal: Goal, conditions: &[Condition]) -> Result<Id> {
        let areas: Vec<Area> = conditions.iter().map(|condition| condition.area.clone()).collect();
        let (columns, rows) = self.align(&areas)?;
        let held = self.hold(&columns[0], rows)?;
        let tests: Vec<_> = held.vectors.iter().copied().zip(conditions).collect();
        let row = self.search(goal, &held, &tests, None)?;
        Ok(if goal == Goal::Rows {
            row
        } else {
            self.apply(Primitive::Sub, &[row, held.bounds[0]])
        })
    }

    /// As [`Sheet::find`], for the last row that is not past `wanted` in a column that is in order.
    pub fn bisect(&mut self, line: &Area, wanted: Cell, descending: bool) -> Result<Id> {
        let Held { vectors, bounds: [start, end], .. } = self.hold(&line.strips, line.rows)?;
        let (column, wanted) =
            self.matched(vectors[0], wanted, Matching::Lookup(Comparison::AtMost))?;
        self.goes_through(column);
        let words = CellArgs::of(&[Cell::number(column.word)]);
        let by_kind = self.checker.ir.apply(
            search::by_kind_kernel(words.slots),
            &words.ids,
            ScalarType::Float.vector(),
        );
        let passed = CellArgs::of(&[
            Cell::number(by_kind),
            column,
            wanted,
            Cell::number(start),
            Cell::number(end),
        ]);
        let row = self.apply(search::bisect_kernel(passed.slots, descending), &passed.ids);
        Ok(self.apply(Primitive::Sub, &[row, start]))
    }

    /// Rows that move are searched within the whole column, which is indexed once.
    fn hold(&mut self, strips: &[Strip], rows: RowSpan) -> Result<Held> {
        if self.rows_move(rows)
            && !are_few(strips, rows)
            && !strips.iter().any(|strip| self.strip_moves(strip))
        {
            let vectors = strips.iter().map(|strip| self.vector(strip)).collect::<Result<_>>()?;
            return Ok(Held { vectors, bounds: self.bounds(rows), is_whole: false });
        }
        let vectors = strips.iter().map(|strip| self.slice(strip, rows)).collect::<Result<_>>()?;
        Ok(Held {
            vectors,
            bounds: [0.0, f64::MAX].map(|bound| self.checker.ir.number(bound)),
            is_whole: true,
        })
    }

    fn search(
        &mut self,
        goal: Goal,
        held: &Held,
        tests: &[(Cell, &Condition)],
        values: Option<Id>,
    ) -> Result<Id> {
        let mut matched = Vec::new();
        for &(column, condition) in tests {
            let (column, wanted) = self.matched(column, condition.wanted, condition.rules)?;
            matched
                .push((column, Condition { area: condition.area.clone(), wanted, ..*condition }));
        }
        let tests = &matched;
        let is_indexed = !held.vectors.iter().any(|&vector| self.cell_moves(vector));
        let is_key =
            |condition: &Condition| condition.rules.usual_comparison() == Comparison::Equal;
        let mut compared =
            tests.iter().filter(|test| is_indexed && !is_key(&test.1)).map(|test| test.0);
        let needs_sweep = !held.is_whole || matches!(goal, Goal::First | Goal::Last);
        // A sweep needs the questions of all rows beforehand.
        let mut asked = tests.iter().flat_map(|test| test.1.wanted.parts()).chain(held.bounds);
        let can_sweep = goal != Goal::Rows
            && !self.is_recurrent()
            && asked.all(|id| self.checker.ir[id].depth == 0);
        let ordered = compared
            .next()
            .filter(|&first| !needs_sweep || can_sweep && compared.all(|other| other == first));
        let mut tested = Vec::new();
        for &(column, ref condition) in tests {
            let role = match () {
                _ if is_indexed && is_key(condition) => KeyRole::Key,
                _ if Some(column) == ordered => KeyRole::Ordered,
                _ => KeyRole::Unindexed,
            };
            let orders_codes = self.orders_codes(column, condition.rules, condition.wanted);
            let read = match column.text.is_some()
                && (orders_codes || role == KeyRole::Key && condition.rules.is_criterion())
            {
                true => Cell {
                    word: self
                        .measure_each(&[column], &|sheet, cells| sheet.comparable(cells[0]).word)?,
                    ..column
                },
                false => column,
            };
            tested.push((role, if orders_codes { read } else { column }, condition, read));
        }
        let with_role = |role| tested.iter().filter(move |test| test.0 == role).map(|test| test.3);
        let indexed: Vec<Cell> =
            with_role(KeyRole::Key).chain(with_role(KeyRole::Ordered).take(1)).collect();
        let index = (!indexed.is_empty()).then(|| {
            let CellArgs { slots, ids } = CellArgs::of(&indexed);
            self.checker.ir.apply(
                search::index_kernel(slots, ordered.is_some()),
                &ids,
                ScalarType::Float.vector(),
            )
        });
        let tree = match (goal, index, values) {
            (Goal::Fold(fold), Some(index), Some(values)) => {
                let CellArgs { slots, ids } = CellArgs::of(&[index, values].map(Cell::number));
                Some(self.checker.ir.apply(
                    search::tree_kernel(slots, fold),
                    &ids,
                    ScalarType::Float.vector(),
                ))
            }
            _ => None,
        };
        let search =
            Search { tests: tested.iter().map(|test| (test.0, test.2.rules)).collect(), goal };
        let pass = |leading: [Option<Id>; 6], wanted: &[Cell]| {
            let mut passed = CellArgs::default();
            leading.into_iter().for_each(|id| passed.push(id.map(Cell::number)));
            tested
                .iter()
                .zip(wanted)
                .flat_map(|(test, &wanted)| [test.1, wanted])
                .for_each(|cell| passed.push(Some(cell)));
            passed
        };
        let (wanted, [start, end]): (Vec<Cell>, _) =
            (tests.iter().map(|test| test.1.wanted).collect(), held.bounds);
        let passed = if needs_sweep && ordered.is_some() {
            let all = wanted
                .iter()
                .map(|cell| cell.try_map(|id| self.checker.ir.collect(id)))
                .collect::<Result<Vec<_>>>()?;
            let (starts, ends) = (self.checker.ir.collect(start)?, self.checker.ir.collect(end)?);
            let CellArgs { slots, ids } =
                pass([index, None, values, Some(starts), Some(ends), None], &all);
            let answers = self.checker.ir.apply(
                search.clone().sweep_kernel(slots),
                &ids,
                ScalarType::Float.vector(),
            );
            let position = self.checker.ir.position();
            pass(
                [
                    None,
                    None,
                    values,
                    Some(start),
                    Some(end),
                    Some(self.checker.ir.index(answers, position)),
                ],
                &wanted,
            )
        } else {
            pass([index, tree, values, Some(start), Some(end), None], &wanted)
        };
        let may_scan = |(role, _, condition, _): &(KeyRole, Cell, &Condition, Cell)| {
            let is_read = condition.rules.is_criterion()
                || matches!(condition.rules, Matching::Pattern | Matching::Regex);
            *role == KeyRole::Unindexed || is_read && condition.wanted.text.is_some()
        };
        if (needs_sweep && ordered.is_some() || tested.iter().any(may_scan))
            && passed.ids.iter().any(|&id| self.moves(id))
        {
            let effort =
                self.apply(search.clone().effort_kernel(passed.slots.clone()), &passed.ids);
            self.warn_of_effort(effort);
        }
        if goal == Goal::Rows {
            let rows = search.rows_kernel(passed.slots);
            return Ok(self.checker.ir.apply(rows, &passed.ids, ScalarType::Float.vector()));
        }
        Ok(self.apply(search.kernel(passed.slots), &passed.ids))
    }

    /// The numbers of some areas in order, as the argument of an op.
    pub(super) fn push_sorted(&mut self, passed: &mut CellArgs, areas: &[Area]) -> Result<()> {
        if let [area] = areas
            && let [strip] = &area.strips[..]
            && self.rows_move(area.rows)
            && !self.has_few_rows(area)
            && !self.strip_moves(strip)
        {
            let (words, bounds) = (self.vector(strip)?.word, self.bounds(area.rows));
            passed.slots.push(Slot::Ranked(passed.ids.len()));
            passed.ids.push(self.checker.ir.apply(
                &sorted::RANKED,
                &[words],
                ScalarType::Float.vector(),
            ));
            passed.ids.extend(bounds);
        } else {
            let sorted = self.sorted(areas)?;
            passed.push(Some(Cell::number(sorted)));
        }
        Ok(())
    }

    /// A vector of the numbers of some areas in order, or of only the first error.
    pub fn sorted(&mut self, areas: &[Area]) -> Result<Id> {
        let words = self.list_all(areas)?.word;
        Ok(self.checker.ir.apply(&sorted::SORTED, &[words], ScalarType::Float.vector()))
    }

    pub fn list_all(&mut self, areas: &[Area]) -> Result<Cell> {
        if areas.iter().all(|area| self.has_few_rows(area)) {
            let cells = areas
                .iter()
                .map(|area| self.few_cells(&area.strips, area.rows))
                .collect::<Result<Vec<_>>>()?;
            return Ok(self.pack(&cells.concat()));
        }
        let lists = areas.iter().map(|area| self.list(area)).collect::<Result<Vec<_>>>()?;
        let joined = self.join(&lists);
        self.goes_through(joined);
        Ok(joined)
    }
}
