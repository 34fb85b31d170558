//! Sums, products and extremes over the rows of a range, each in the cheapest form that its shape
//! allows.

use super::area::are_few;
use super::{Area, Cell, RowPosition, RowSpan, Sheet, Strip};
use crate::error::Result;
use crate::ir::graph::{Id, Kind, TRUE};
use crate::ir::primitive::Primitive;
use crate::kernels::groups::reduce;
use crate::sheet::kernels::cells;
use crate::sheet::kernels::fold::Fold;
use crate::types::ScalarType;

/// From the cells of one row of some columns to a number, an error or a blank. Unless the rows are
/// few, it may use nothing else that differs from row to row.
pub type Measure<'m> = &'m dyn Fn(&mut Sheet, &[Cell]) -> Id;

impl Sheet<'_, '_> {
    pub fn combine(&mut self, fold: Fold, parts: &[Id]) -> Id {
        self.apply(fold.kernel(), parts)
    }

    /// Whether a measure of this area may depend on the formula's row.
    pub fn has_few_rows(&self, area: &Area) -> bool {
        are_few(&area.strips, area.rows)
    }

    /// The parts to [`Sheet::combine`] for areas of one size. The measure gets a cell of each.
    pub fn fold(&mut self, fold: Fold, areas: &[Area], measure: Measure) -> Result<Vec<Id>> {
        if let [area] = areas
            && let Some(parts) = self.fold_masked(fold, area, measure)?
        {
            return Ok(parts);
        }
        let (columns, rows) = self.align(areas)?;
        let mut parts = Vec::new();
        for strips in columns {
            parts.extend(self.fold_strips(fold, &strips, rows, measure)?);
        }
        Ok(parts)
    }

    pub(super) fn fold_strips(
        &mut self,
        fold: Fold,
        strips: &[Strip],
        rows: RowSpan,
        measure: Measure,
    ) -> Result<Vec<Id>> {
        if are_few(strips, rows) {
            let cells = self.few_cells(strips, rows)?;
            return Ok(cells.chunks(strips.len()).map(|row| measure(self, row)).collect());
        }
        let streams = strips.iter().all(|strip| matches!(strip, Strip::Table(_)));
        let at = |sheet: &mut Self, place| {
            let cells = strips
                .iter()
                .map(|strip| sheet.cell_at(strip, place))
                .collect::<Result<Vec<_>>>()?;
            Ok::<Id, crate::error::Error>(measure(sheet, &cells))
        };
        if rows == (RowSpan::Running { start: 0, last: -1 })
            && strips.iter().any(|strip| matches!(strip, Strip::Own))
            && strips.iter().all(|strip| matches!(strip, Strip::Own) || !self.strip_moves(strip))
        {
            let identity = self.checker.ir.number(fold.identity());
            let (before, above) = (self.carry(identity), at(self, RowPosition::Relative(-1))?);
            let total = self.combine(fold, &[before, above]);
            self.carry_on(before, total);
            return Ok(vec![total]);
        }
        let mut parts = Vec::new();
        if streams
            && rows.first() == RowPosition::Fixed(0)
            && !matches!(rows, RowSpan::Running { last: 1.., .. })
        {
            parts.push(at(self, RowPosition::Fixed(0))?);
        }
        let values = if streams { Some(at(self, RowPosition::Relative(0))?) } else { None };
        match (rows, values) {
            (RowSpan::Rest(start), Some(values)) => {
                parts.extend(self.reduced(fold, values, start, None))
            }
            (RowSpan::Counted(RowPosition::Fixed(start), height), Some(values)) => {
                parts.extend(self.reduced(fold, values, start, Some(start + height)));
            }
            (RowSpan::Running { last: last @ ..=0, .. }, Some(values)) => {
                let zero = self.checker.ir.number(0.0);
                let (scanned, last) = (
                    self.checker.ir.scan(fold.scanner(), values, zero)?,
                    self.checker.ir.number(last as f64),
                );
                parts.push(self.checker.ir.shifted(scanned, last)?);
            }
            (RowSpan::Counted(RowPosition::Relative(first @ -1..), height), Some(values))
                if self.checker.options.by.is_empty() =>
            {
                if first < 0 {
                    parts.push(at(self, RowPosition::Relative(first))?);
                }
                parts.extend(self.window(
                    fold,
                    values,
                    first.max(0) as usize,
                    height - usize::from(first < 0),
                )?);
            }
            _ => parts.push(self.fold_held(fold, strips, rows, measure)?),
        }
        Ok(parts)
    }

    /// The first error, and what the numbers come to.
    fn reduced(&mut self, fold: Fold, values: Id, start: usize, end: Option<usize>) -> [Id; 2] {
        let (position, mut within) = (self.checker.ir.position(), TRUE);
        for (bound, is_start) in [(Some(start).filter(|&start| start > 1), true), (end, false)] {
            let Some(bound) = bound.map(|row| self.checker.ir.number(row as f64 - 1.0)) else {
                continue;
            };
            let holds = match is_start {
                true => self.checker.ir.primitive(Primitive::AtMost, &[bound, position]),
                false => self.checker.ir.primitive(Primitive::Less, &[position, bound]),
            };
            within = self.checker.ir.and(within, holds);
        }
        let values = self.checker.ir.only_where(within, values);
        let (errors, numbers) =
            (self.apply(&cells::ERRORS, &[values]), self.apply(&cells::NUMBERS, &[values]));
        // Among equal keys, the first is the greatest.
        let key = self.checker.ir.number(0.0);
        [(&reduce::ARG_MAX, [key, errors]), (fold.reducer(), [numbers; 2])].map(
            |(reducer, columns)| {
                let columns = columns.map(|column| self.checker.ir.as_column(column));
                self.checker.ir.per_group(
                    Kind::Reduce(reducer),
                    &columns,
                    ScalarType::Float.into(),
                    None,
                )
            },
        )
    }

    /// Rows that start `skip` below each row. A window is made of ones whose lengths are powers of
    /// two, and each of those of two halves, so it takes a few leads however long it is.
    fn window(
        &mut self,
        fold: Fold,
        values: Id,
        mut skip: usize,
        height: usize,
    ) -> Result<Vec<Id>> {
        let (mut parts, mut block) = (Vec::new(), values);
        let lead = |sheet: &mut Self, column, rows: usize| {
            let rows = sheet.checker.ir.number(rows as f64);
            sheet.checker.ir.shifted(column, rows)
        };
        for length in (0..=height.ilog2()).map(|power| 1 << power) {
            if height & length != 0 {
                parts.push(lead(self, block, skip)?);
                skip += length;
            }
            let next = lead(self, block, length)?;
            block = self.combine(fold, &[block, next]);
        }
        Ok(parts)
    }

    fn fold_held(
        &mut self,
        fold: Fold,
        strips: &[Strip],
        rows: RowSpan,
        measure: Measure,
    ) -> Result<Id> {
        if self.rows_move(rows) && !strips.iter().any(|strip| self.strip_moves(strip)) {
            let vectors =
                strips.iter().map(|strip| self.vector(strip)).collect::<Result<Vec<_>>>()?;
            let (values, [start, end]) = (self.measure_each(&vectors, measure)?, self.bounds(rows));
            let tree =
                self.checker.ir.apply(fold.tree_kernel(), &[values], ScalarType::Float.vector());
            return Ok(self.apply(fold.of_tree_kernel(), &[tree, start, end]));
        }
        let vectors =
            strips.iter().map(|strip| self.slice(strip, rows)).collect::<Result<Vec<_>>>()?;
        let values = self.measure_each(&vectors, measure)?;
        self.goes_through(Cell::number(values));
        Ok(self.apply(fold.of_vector_kernel(), &[values]))
    }

    pub(super) fn measure_each(&mut self, vectors: &[Cell], measure: Measure) -> Result<Id> {
        Ok(self.each(vectors, &|sheet, items| Ok(Cell::number(measure(sheet, items))))?.word)
    }

    /// Notes that every cell of this vector is visited, which is quadratic if each row has its own.
    pub fn goes_through(&mut self, vector: Cell) {
        if self.cell_moves(vector) {
            let size = self.checker.ir.size(vector.word);
            self.warn_of_effort(size);
        }
    }

    /// `cells` is how many a row visits.
    pub(super) fn warn_of_effort(&mut self, cells: Id) {
        const MANY_FOR_A_ROW: f64 = 1e3;
        const MANY_IN_ALL: f64 = 2e7;
        // The function of a row's own group may yet be shared among the group.
        if !self.own_groups.is_empty()
            || self.checker.ir[cells].depth > 0
            || self.checker.ir.known_number(cells).is_some_and(|n| n <= MANY_FOR_A_ROW)
        {
            return;
        }
        // Where all rows visit as many, it is known before the first.
        let rows = if self.checker.ir.varies(cells) {
            self.checker.ir.position()
        } else {
            self.checker.ir.rows()
        };
        let [for_a_row, in_all] =
            [MANY_FOR_A_ROW, MANY_IN_ALL].map(|limit| self.checker.ir.number(limit));
        let so_far = self.apply(Primitive::Mul, &[cells, rows]);
        let [long, often] = [[for_a_row, cells], [in_all, so_far]]
            .map(|args| self.checker.ir.primitive(Primitive::Less, &args));
        let (is_slow, part) =
            (self.checker.ir.and(long, often), self.checker.ir.snippet(self.checker.ir.span));
        let message = format!(
            "`{part}` goes through its range again for each row, which takes quadratic time"
        );
        let is_slow = self.checker.ir.path_where(is_slow);
        self.checker.ir.warn_if(is_slow, message);
    }
}
