//! A formula that searches or indexes its own earlier rows, so that they must all be at hand.
//!
//! It becomes a loop that runs once for the table, with a round for each row, and fills in a
//! vector. What does not depend on that vector is still computed for whole tiles beforehand, and
//! held.

use super::earlier::Recurrent;
use super::{Cell, Kinds, RowPosition, RowSpan, Sheet};
use crate::error::Result;
use crate::ir::graph::{Body, Id, Ids, Kind, Level, TRUE};
use crate::ir::primitive::Primitive;
use crate::kernels::vectors;
use crate::sheet::kernels::value::{Code, Style};
use crate::types::ScalarType;

impl Sheet<'_, '_> {
    /// Fails unless these rows of the formula's own column can lie above it. A computed row that
    /// does not is `#REF!`.
    pub(super) fn require_earlier(&self, rows: RowSpan) -> Result<()> {
        match rows {
            RowSpan::Running { last: ..0, .. } | RowSpan::Counted(RowPosition::Computed(_), _) => {
                Ok(())
            }
            RowSpan::Counted(RowPosition::Relative(first), height)
                if first + height as i64 <= 0 =>
            {
                Ok(())
            }
            _ => Err(self.circular()),
        }
    }

    /// The formula's own column, as far as it is filled in.
    pub(super) fn own_vector(&mut self) -> Cell {
        let known = self.earlier.held.unwrap_or_else(|| {
            let [word, text] = [ScalarType::Float, ScalarType::Text]
                .map(|item| self.checker.ir.placeholder(item.vector()));
            Cell {
                text: Some(text),
                usual: Kinds::NONE,
                ..Cell::of(word, Kinds::ANY).in_style(self.earlier.style)
            }
        });
        *self.earlier.held.insert(known)
    }

    /// `cell` is the formula's result in terms of the placeholders in `held` and `carried`.
    pub(super) fn fill_row_by_row(
        &mut self,
        cell: Cell,
        held: Cell,
        mut carried: Vec<Recurrent>,
    ) -> Result<Cell> {
        let (rows, zero) = (self.checker.ir.rows(), self.checker.ir.number(0.0));
        let round = self.checker.ir.placeholder(ScalarType::Float);
        let next_round = self.offset(round, 1.0);
        let goes_on = self.checker.ir.primitive(Primitive::Less, &[next_round, rows]);
        let (header, unfilled) = (self.title(&self.name.clone()), self.error(Code::Reference));
        let body = self.checker.ir.sized(
            &vectors::REPEAT,
            &[rows, unfilled.word],
            ScalarType::Float,
            rows,
            false,
        );
        let first = self.under_header(header, Cell::number(body));
        let stored = self.checker.ir.apply(
            &vectors::STORE,
            &[held.word, TRUE, next_round, cell.word],
            ScalarType::Float.vector(),
        );
        let words_at = carried.len();
        carried.push(Recurrent { value: held.word, start: first.word, next: stored });
        if let (Some(value), Some(start)) = (held.text, first.text) {
            let text = cell.text.unwrap_or_else(|| self.checker.ir.null(ScalarType::Text));
            let (is_null, one) = (self.checker.ir.is_null(text), self.checker.ir.number(1.0));
            let (has_text, item) = (
                self.checker.ir.not(is_null),
                self.checker.ir.sized(&vectors::PACK, &[text], ScalarType::Text, one, false),
            );
            let next = self.checker.ir.apply(
                &vectors::OVERWRITE,
                &[value, has_text, next_round, item],
                ScalarType::Text.vector(),
            );
            carried.push(Recurrent { value, start, next });
        }
        carried.push(Recurrent { value: round, start: zero, next: next_round });

        let depends =
            self.checker.ir.dependence(&carried.iter().map(|one| one.value).collect::<Vec<_>>());
        let effects = self.checker.ir.flow.open_body().marks();
        self.checker.ir.flow.open_body().faults.retain(|&fault| !depends(fault));
        self.checker.ir.flow.open_body().actions.retain(|&action| !depends(action));
        let searches = effects != self.checker.ir.flow.open_body().marks();
        // A row's own slice of a column is made in its round, since holding all of them would be
        // quadratic.
        let graph = &self.checker.ir.graph();
        let is_inside = |id: Id| {
            depends(id)
                || graph[id].level == Level::Row
                    && graph[id].ty.vector
                    && !graph[id].args.is_empty()
        };
        let roots: Vec<Id> = carried.iter().map(|one| one.next).chain([goes_on]).collect();
        for value in graph.slice(&roots, is_inside).1 {
            if self.checker.ir.varies(value) {
                let column = self.checker.ir.collect(value)?;
                let [start, next] = [zero, next_round].map(|row| {
                    let ty = self.checker.ir.ty(value);
                    self.checker.ir.apply(&vectors::INDEX, &[column, row], ty)
                });
                carried.push(Recurrent { value, start, next });
            }
        }
        let node = self.table_loop(&carried, rows, goes_on);

        let (position, style) = (
            self.checker.ir.position(),
            if cell.styled.is_some() { Style::General } else { cell.style },
        );
        let row = self.offset(position, 1.0);
        let [word, text] = [words_at, words_at + 1].map(|at| {
            let filled = self.checker.ir.part(node, at, carried[at].start);
            self.checker.ir.index(filled, row)
        });
        // Each text that is stored copies the others.
        let no_text = self.checker.ir.is_null(text);
        let effort =
            if searches { position } else { self.checker.ir.select(no_text, zero, position) };
        self.warn_of_effort(effort);
        Ok(Cell {
            word,
            text: cell.text.and(Some(text)),
            style,
            styled: None,
            digits: None,
            ..cell
        })
    }

    fn table_loop(&mut self, carried: &[Recurrent], rows: Id, goes_on: Id) -> Id {
        let zero = self.checker.ir.number(0.0);
        let entry = self.checker.ir.primitive(Primitive::Less, &[zero, rows]);
        let params: Vec<Id> = carried.iter().map(|one| one.value).collect();
        let results: Vec<Id> = carried.iter().map(|one| one.next).collect();
        let mut captures = self
            .checker
            .ir
            .graph()
            .slice(&[&results[..], &[goes_on]].concat(), |id| {
                self.checker.ir.varies(id) && !params.contains(&id)
            })
            .1;
        captures.retain(|id| !params.contains(id));
        let args: Ids = [entry]
            .into_iter()
            .chain(carried.iter().map(|one| one.start))
            .chain(captures.iter().copied())
            .collect();
        let body = Box::new(Body {
            captures,
            goes_on: Some(goes_on),
            ..Body::new(params, results, self.checker.ir.span)
        });
        self.checker.ir.unique(Kind::Loop(body), &args, ScalarType::Status)
    }
}
