//! Array formulas: a function of cells applied to each cell of some ranges.

use std::rc::Rc;

use super::area::are_few;
use super::{
    Algebra, Area, Cell, Condition, Kinds, Measure, Operand, RowPosition, RowSpan, Sheet, Strip,
};
use crate::error::{Result, type_error};
use crate::ir::builder::Enclosure;
use crate::ir::graph::{Body, Id, Ids};
use crate::sheet::kernels::arithmetic::Comparison;
use crate::sheet::kernels::cells;
use crate::sheet::kernels::criteria::Matching;
use crate::sheet::kernels::fold::Fold;
use crate::sheet::kernels::value::Value;

/// With `LET`, each product could double them.
const MOST_CONDITIONS: usize = 32;

type OnCells<'f> = &'f dyn Fn(&mut Sheet, &[Cell]) -> Result<Cell>;
pub type OnOperands<'f> = &'f dyn Fn(&mut Sheet, &[Operand]) -> Result<Cell>;

/// Another way to see an array such as `(B:B = B2) * C:C`, which each row would otherwise compute
/// in full: it is `passed` where the conditions hold and `failed` elsewhere, and neither of those
/// depends on the formula's row.
#[derive(Debug)]
pub struct Masked {
    pub conditions: Vec<Condition>,
    pub passed: Operand,
    pub failed: Operand,
    /// `failed` is zero, false, blank or an error.
    pub fails_to_zero: bool,
    /// The array leaves out the rows that fail, so its own rows are not those of the conditions.
    pub is_filtered: bool,
}

impl Sheet<'_, '_> {
    /// Applies `function` to the cells of vectors, over the shortest.
    pub fn each(&mut self, vectors: &[Cell], function: OnCells) -> Result<Cell> {
        self.checker.ir.begin_body(Enclosure::Items);
        let mut params: Vec<(Id, Id)> = Vec::new();
        let mut param = |vector: Id| {
            params.push((self.checker.ir.item_param(vector), vector));
            params[params.len() - 1].0
        };
        let items: Vec<Cell> = vectors.iter().map(|vector| vector.map(&mut param)).collect();
        let result = function(self, &items);
        self.checker.ir.end_body();
        let (result, depth) = (result?, self.checker.ir.depth());
        let mapped = result.map(|part| {
            if let Some(&(_, vector)) = params.iter().find(|param| param.0 == part) {
                return vector;
            }
            // A vector that is not used is not passed, so that its column need not be held.
            let (within, captures) =
                self.checker.ir.graph().slice(&[part], |id| self.checker.ir[id].depth > depth);
            let mut used: Vec<_> =
                params.iter().filter(|param| within.binary_search(&param.0).is_ok()).collect();
            used.extend(params.first().filter(|_| used.is_empty()));
            let (params, vectors): (Vec<Id>, Ids) = used.into_iter().copied().unzip();
            let body = Body { captures, ..Body::new(params, vec![part], self.checker.ir.span) };
            self.checker.ir.map(&vectors, Box::new(body))
        });
        Ok(Cell { kinds: result.kinds, ..mapped })
    }

    /// For each column of areas of one size, the strip of each; and the rows that they then share.
    pub fn align(&mut self, areas: &[Area]) -> Result<(Vec<Vec<Strip>>, RowSpan)> {
        let mut areas = areas.to_vec();
        if areas.len() > 1 && areas.iter().any(|area| area.shape.is_some()) {
            for area in areas.iter_mut().filter(|area| area.width() > 1) {
                let cells = self.list(area)?;
                *area = self.spill(&[cells]);
            }
        }
        let counted = |area: &Area| area.rows.height().map(|height| (height, area.width()));
        if let Some(first) = areas.iter().find_map(counted)
            && let Some(other) = areas.iter().filter_map(counted).find(|&other| other != first)
        {
            let [first, other] =
                [first, other].map(|(height, width)| format!("{height} by {width}"));
            return Err(type_error(format!(
                "these ranges must have one size, and are {first} and {other}"
            )));
        }
        if areas.iter().any(|area| area.width() != areas[0].width()) {
            return Err(type_error("these ranges must have the same number of columns"));
        }
        if areas.iter().any(|area| area.rows != areas[0].rows) {
            let few = areas
                .iter()
                .find(|area| self.has_few_rows(area))
                .and_then(|area| area.rows.height());
            let (start, end) = (self.checker.ir.number(0.0), self.height(areas[0].rows));
            let rows =
                few.or(areas[0].rows.height()).map_or(RowSpan::Between { start, end }, |height| {
                    RowSpan::Counted(RowPosition::Fixed(0), height)
                });
            for area in &mut areas {
                let own = std::mem::replace(&mut area.rows, rows);
                for strip in &mut area.strips {
                    *strip = match few {
                        Some(height) => {
                            let rows = RowSpan::Counted(own.first(), height);
                            Strip::Cells(self.few_cells(std::slice::from_ref(strip), rows)?.into())
                        }
                        None => Strip::Vector(self.slice(strip, own)?),
                    };
                }
            }
        }
        let column = |index: usize| areas.iter().map(|area| area.strips[index].clone()).collect();
        Ok(((0..areas[0].width()).map(column).collect(), areas[0].rows))
    }

    fn operand_moves(&self, operand: &Operand) -> bool {
        match operand {
            Operand::Cell(cell) => self.cell_moves(*cell),
            Operand::Area(area) => self.area_moves(area),
            Operand::Either(either) => {
                self.moves(either.is_rare) || self.operand_moves(&either.usual)
            }
            Operand::Function(_) | Operand::Omitted => false,
        }
    }

    /// Calls `function` with each cell of the arguments that are `spread`. One row or one column
    /// stands for as many as the others have.
    pub fn broadcast(
        &mut self,
        args: &[Operand],
        spread: &[usize],
        function: OnOperands,
    ) -> Result<Operand> {
        let areas: Vec<(usize, Area)> = (spread.iter().copied())
            .filter_map(|at| {
                if let Operand::Area(area) = &args[at] { Some((at, area.clone())) } else { None }
            })
            .collect();
        let Some(width) = areas.iter().map(|(_, area)| area.width()).max() else {
            return function(self, args).map(Operand::Cell);
        };
        let height = areas.iter().filter_map(|(_, area)| area.rows.height()).max();
        let is_smaller = |area: &Area| {
            ![1, width].contains(&area.width())
                || area.rows.height().is_some_and(|own| own != 1 && Some(own) != height)
        };
        // In a pasted formula that is likely a slip, but a workbook's own gives what Excel does.
        let is_ragged = |area: &Area| self.is_recalculating() && is_smaller(area);
        if areas.iter().any(|(_, area)| area.shape.is_some() || is_ragged(area)) {
            return self.broadcast_grids(args, &areas, function).map(Operand::Area);
        }
        if areas.iter().any(|(_, area)| ![1, width].contains(&area.width())) {
            return Err(type_error("these ranges must have the same number of columns, or one"));
        }
        let mut result = Area::array(Vec::new(), RowSpan::Counted(RowPosition::Fixed(0), 1));
        for column in 0..width {
            let (mut args, mut tall, mut places) = (args.to_vec(), Vec::new(), Vec::new());
            for (at, area) in &areas {
                let area = area.column(column.min(area.width() - 1));
                if area.is_one_row() {
                    args[*at] = Operand::Cell(self.cell(&Operand::Area(area))?);
                } else {
                    args[*at] = Operand::Omitted;
                    tall.push(area);
                    places.push(*at);
                }
            }
            let on_cells = |sheet: &mut Sheet, cells: &[Cell]| {
                let mut args = args.clone();
                places.iter().zip(cells).for_each(|(&at, &cell)| args[at] = Operand::Cell(cell));
                function(sheet, &args)
            };
            // All columns must end up with the same rows.
            let moves = args.iter().any(|arg| self.operand_moves(arg))
                || width > 1
                    && areas.iter().any(|(_, area)| area.is_one_row() && self.area_moves(area));
            let mapped = self.map_rows(&tall, moves, &on_cells)?;
            result.strips.extend(mapped.strips);
            (result.rows, result.anchored, result.above) =
                (mapped.rows, mapped.anchored, mapped.above);
        }
        Ok(Operand::Area(result))
    }

    /// Areas of one column, row by row. The function `moves` if it uses something that differs from
    /// row to row.
    fn map_rows(&mut self, areas: &[Area], moves: bool, function: OnCells) -> Result<Area> {
        if areas.is_empty() {
            return Ok(Area::of_cells([function(self, &[])?]));
        }
        let (columns, rows) = self.align(areas)?;
        let strips = &columns[0];
        if are_few(strips, rows) {
            let cells = self.few_cells(strips, rows)?;
            return Ok(Area::of_cells(
                cells
                    .chunks(strips.len())
                    .map(|row| function(self, row))
                    .collect::<Result<Vec<_>>>()?,
            ));
        }
        let moves = moves || strips.iter().any(|strip| matches!(strip, Strip::Own));
        let vector_of = |strip| {
            let strip = self.padded(strip, rows)?;
            if moves { self.slice(&strip, rows) } else { self.vector(&strip) }
        };
        let vectors = strips.iter().map(vector_of).collect::<Result<Vec<_>>>()?;
        let strips = vec![Strip::Vector(self.each(&vectors, function)?)];
        if !moves {
            let anchored = areas.iter().all(|area| area.anchored && area.rows == rows);
            return Ok(Area { anchored, above: areas[0].above, ..Area::array(strips, rows) });
        }
        let (start, end) = (self.checker.ir.number(0.0), self.height(rows));
        Ok(Area::array(
            strips,
            rows.height().map_or(RowSpan::Between { start, end }, |height| {
                RowSpan::Counted(RowPosition::Fixed(0), height)
            }),
        ))
    }

    /// As [`Sheet::broadcast`], and keeps track of what the function makes of a [`Masked`] array.
    pub fn broadcast_masked(
        &mut self,
        algebra: Algebra,
        args: &[Operand],
        spread: &[usize],
        function: OnOperands,
    ) -> Result<Operand> {
        let mut result = self.broadcast(args, spread, function)?;
        if let Operand::Area(area) = &mut result
            && area.width() == 1
            && area.shape.is_none()
            && !self.has_few_rows(area)
        {
            area.masked = match algebra {
                Algebra::Comparison(comparison)
                    if let Some(masked) = self.compared(comparison, args)? =>
                {
                    Some(masked)
                }
                _ => self.carried_through(algebra, args, spread, function)?,
            }
            .map(Rc::new);
        }
        Ok(result)
    }

    fn compared(&mut self, comparison: Comparison, args: &[Operand]) -> Result<Option<Masked>> {
        let (area, wanted, comparison) = match args {
            [Operand::Area(area), Operand::Cell(cell)] => (area, *cell, comparison),
            [Operand::Cell(cell), Operand::Area(area)] => (area, *cell, comparison.mirrored()),
            _ => return Ok(None),
        };
        if !self.cell_moves(wanted) || self.strip_moves(&area.strips[0]) {
            return Ok(None);
        }
        // Equal cells are found by their hash, so a blank must become what it equals.
        let blank = self.constant(match wanted.usual {
            _ if comparison != Comparison::Equal => Value::Blank,
            Kinds::TEXT => Value::Text(""),
            Kinds::BOOL => Value::Bool(false),
            _ => Value::Number(0.0),
        });
        let filled = |sheet: &mut Sheet, cells: &[Cell]| {
            let is_blank = sheet.checker.ir.is_null(cells[0].word);
            Ok(sheet.choose(is_blank, blank, cells[0]))
        };
        let (area, wanted) =
            (self.map_rows(std::slice::from_ref(area), false, &filled)?, filled(self, &[wanted])?);
        let conditions = vec![Condition { area, rules: Matching::Operator(comparison), wanted }];
        let [passed, failed] =
            [true, false].map(|holds| Operand::Cell(self.constant(Value::Bool(holds))));
        Ok(Some(Masked { conditions, passed, failed, fails_to_zero: true, is_filtered: false }))
    }

    fn carried_through(
        &mut self,
        algebra: Algebra,
        args: &[Operand],
        spread: &[usize],
        function: OnOperands,
    ) -> Result<Option<Masked>> {
        let mask_of = |arg: &Operand| {
            if let Operand::Area(area) = arg {
                area.masked.clone().filter(|mask| !mask.is_filtered)
            } else {
                None
            }
        };
        let masks: Vec<_> = args
            .iter()
            .enumerate()
            .map(|(at, arg)| mask_of(arg).filter(|_| spread.contains(&at)))
            .collect();
        let is_fixed = |(at, arg): (usize, &Operand)| match arg {
            Operand::Area(area) if spread.contains(&at) => {
                !area.is_one_row() && !self.strip_moves(&area.strips[0])
            }
            other => !self.operand_moves(other),
        };
        let all_zero = masks.iter().flatten().all(|mask| mask.fails_to_zero);
        let count = masks.iter().flatten().count();
        if masks.iter().flatten().map(|mask| mask.conditions.len()).sum::<usize>() > MOST_CONDITIONS
        {
            return Ok(None);
        }
        // With several, the rows that fail only some conditions must come out as those that fail
        // all.
        if !(count == 1 || count > 1 && algebra == Algebra::Product && all_zero)
            || !args.iter().enumerate().all(|arg| masks[arg.0].is_some() || is_fixed(arg))
        {
            return Ok(None);
        }
        let mut side = |pick: fn(&Masked) -> &Operand| {
            let args: Vec<_> = args
                .iter()
                .zip(&masks)
                .map(|(arg, mask)| mask.as_deref().map_or(arg, pick).clone())
                .collect();
            self.broadcast(&args, spread, function)
        };
        let (passed, mut failed) = (side(|mask| &mask.passed)?, side(|mask| &mask.failed)?);
        // What `IF` gives for a false condition is its last argument, and no array.
        if let (Algebra::Choice, Some(Some(mask))) = (algebra, masks.first())
            && mask.fails_to_zero
            && matches!(mask.failed, Operand::Cell(_))
        {
            failed = args
                .get(2)
                .cloned()
                .unwrap_or_else(|| Operand::Cell(self.constant(Value::Bool(false))));
        }
        let keeps_zero = matches!(algebra, Algebra::Product | Algebra::Sign)
            || algebra == Algebra::Quotient && masks[0].is_some();
        let is_zero = match failed {
            Operand::Cell(cell) => cell.text.is_none() && self.known_number(cell) == Some(0.0),
            _ => false,
        };
        let conditions = masks.iter().flatten().flat_map(|mask| mask.conditions.clone()).collect();
        Ok(Some(Masked {
            conditions,
            passed,
            failed,
            fails_to_zero: is_zero || all_zero && keeps_zero,
            is_filtered: false,
        }))
    }

    /// An operand of a [`Masked`] as an area as tall as its conditions.
    pub fn beside(&mut self, operand: &Operand, conditions: &[Condition]) -> Result<Area> {
        match operand {
            Operand::Cell(cell) => {
                self.map_rows(&[conditions[0].area.clone()], false, &|_, _| Ok(*cell))
            }
            other => Ok(self.area(other)),
        }
    }

    /// Folds a [`Masked`] array as a conditional aggregate, if the rows that fail add nothing.
    pub(super) fn fold_masked(
        &mut self,
        fold: Fold,
        area: &Area,
        measure: Measure,
    ) -> Result<Option<Vec<Id>>> {
        let Some(masked) = &area.masked else { return Ok(None) };
        let zeros = [Value::Number(0.0), Value::Bool(false)].map(|zero| self.constant(zero));
        let mut adds_nothing = |cell: Cell| {
            let measured = measure(self, &[cell]);
            let known = self.checker.ir[measured].value.as_ref();
            known.is_some_and(|known| known.word().is_none_or(|word| word == fold.identity()))
        };
        let (nothing_added, has_errors) = match masked.failed {
            Operand::Cell(cell) => (adds_nothing(cell), false),
            _ => (masked.fails_to_zero && zeros.into_iter().all(adds_nothing), true),
        };
        // The errors of tested cells go into the array, and the measure must pass them on or pass
        // over them.
        let error = self.error(crate::sheet::kernels::value::Code::Value);
        let measured = measure(self, &[error]);
        if !nothing_added
            || self
                .checker
                .ir
                .known_number(measured)
                .is_some_and(|word| word.is_finite() && word != fold.identity())
        {
            return Ok(None);
        }
        let mut parts = Vec::new();
        let only_errors = |sheet: &mut Sheet, cells: &[Cell]| {
            let (is_error, measured) =
                (sheet.test(&cells::IS_ERROR, cells[0]), measure(sheet, cells));
            sheet.checker.ir.only_where(is_error, measured)
        };
        for condition in &masked.conditions {
            parts.push(only_errors(self, &[condition.wanted]));
            parts.extend(self.fold(fold, std::slice::from_ref(&condition.area), &only_errors)?);
        }
        if has_errors {
            let failed = self.area(&masked.failed);
            parts.extend(self.fold(fold, &[failed], &only_errors)?);
        }
        let passed = self.beside(&masked.passed, &masked.conditions)?;
        parts.extend(self.fold_where(fold, Some((&passed, measure)), &masked.conditions)?);
        Ok(Some(parts))
    }
}
