//! Functions over the rows that share a key with the formula's, as in `MEDIAN(IF(A:A=A2,B:B))`.
//!
//! Taken as written, each row goes through the whole column. Here an index gives the group's rows,
//! the function runs for the first row of each group, and the other rows copy its result.

use super::{Area, Cell, Condition, Kinds, Masked, Operand, RowSpan, Sheet, Strip};
use crate::error::Result;
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::sheet::kernels::arithmetic::Comparison;
use crate::sheet::kernels::cells;
use crate::sheet::kernels::criteria::Matching;
use crate::sheet::kernels::fold::Fold;
use crate::sheet::kernels::search::Goal;
use crate::sheet::kernels::value::Value;

/// A vector of the rows that meet some conditions.
pub struct OwnGroup {
    rows: Id,
    conditions: Vec<Condition>,
}

impl Sheet<'_, '_> {
    /// How far down the rows lie that meet the conditions, and the array's cells in those.
    pub fn own_group(&mut self, masked: &Masked) -> Result<(Id, Cell)> {
        let rows = self.find(Goal::Rows, &masked.conditions)?;
        self.own_groups.push(OwnGroup { rows, conditions: masked.conditions.clone() });
        let passed = self.beside(&masked.passed, &masked.conditions)?;
        let passed = self.slice(&passed.strips[0], passed.rows)?;
        Ok((rows, self.take(passed, rows)))
    }

    /// For a function that passes over blanks, and over texts and booleans unless it `joins` them:
    /// the array without the rows that fail its conditions, if those add nothing.
    pub(super) fn without_failing_rows(&mut self, arg: &Operand, joins: bool) -> Result<Operand> {
        let Operand::Area(area @ Area { masked: Some(masked), .. }) = arg else {
            return Ok(arg.clone());
        };
        let is_empty = |failed: Cell| match failed.text {
            Some(text) => self.checker.ir.known_text(text).is_some_and(|text| text.is_empty()),
            None => failed.kinds == Kinds::BLANK,
        };
        let adds_nothing = |failed: Cell| {
            let is_no_number = failed.kinds != Kinds::NONE && !failed.kinds.has(Kinds::NUMBER);
            !self.cell_moves(failed) && if joins { is_empty(failed) } else { is_no_number }
        };
        if masked.is_filtered || !matches!(masked.failed, Operand::Cell(cell) if adds_nothing(cell))
        {
            return Ok(arg.clone());
        }
        // An error in any row that is tested spoils the array.
        let parts = self.fold(Fold::Sum, std::slice::from_ref(area), &|sheet, cells| {
            sheet.apply(&cells::ERRORS, &[cells[0].word])
        })?;
        let (errors, blank) =
            (Cell::number(self.combine(Fold::Sum, &parts)), self.constant(Value::Blank));
        let first = self.unless_errors(blank, &[errors]);
        let (first, (_, kept)) = (self.pack(&[first]), self.own_group(masked)?);
        let cells = self.join(&[first, kept]);
        Ok(Operand::Area(Area { fault: area.fault, ..self.spill(&[cells]) }))
    }

    /// The same cell, computed once for each key if that is all of the row that it depends on.
    pub(super) fn once_for_each_group(&mut self, cell: Cell) -> Result<Cell> {
        let Some(OwnGroup { rows, conditions }) = self.own_groups.last() else { return Ok(cell) };
        let (ir, roots) = (&self.checker.ir, Vec::from_iter(cell.parts()));
        let is_key = |id| conditions.iter().any(|test| test.wanted.parts().any(|own| own == id));
        let within = ir.graph().slice(&roots, |id| ir.varies(id) && !is_key(id)).0;
        if !within.contains(rows) {
            return Ok(cell);
        }
        let equality = Matching::Operator(Comparison::Equal);
        let is_shared = ir.depth() == 0
            && !self.is_recurrent()
            && conditions.iter().all(|test| test.rules == equality)
            && within.iter().all(|&id| ir[id].depth > 0 || !ir[id].args.is_empty());
        let keys = Vec::from_iter(conditions.iter().map(|test| test.wanted));
        let rows = *rows;
        self.own_groups.pop();
        if !is_shared {
            self.goes_through(Cell::number(rows));
            return Ok(cell);
        }
        let (start, end) = (self.checker.ir.number(0.0), self.checker.ir.rows());
        let among_all = |wanted: Cell| {
            let all = Strip::Vector(wanted.try_map(|id| self.checker.ir.collect(id))?);
            Ok(Condition {
                area: Area::array(vec![all], RowSpan::Between { start, end }),
                rules: equality,
                wanted,
            })
        };
        let conditions = keys.into_iter().map(among_all).collect::<Result<Vec<_>>>()?;
        let (first, position) = (self.find(Goal::First, &conditions)?, self.checker.ir.position());
        // A key that is an error equals none, not even itself.
        let first = self.checker.ir.coalesce(first, position);
        let is_first = self.checker.ir.primitive(Primitive::Equal, &[first, position]);
        let shared = cell.try_map(|id| {
            let own = self.checker.ir.only_where(is_first, id);
            self.checker.ir.collect(own).map(|all| self.checker.ir.index(all, first))
        })?;
        Ok(Cell { kinds: cell.kinds, ..shared })
    }
}
