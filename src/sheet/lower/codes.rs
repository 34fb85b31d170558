//! Texts that look like numbers: a column of codes, and the cells that a workbook or JSON marks as
//! text.

use crate::arrow::datatypes::DataType;

use super::columns::ColumnReadings;
use super::references::Referent;
use super::{Area, Cell, Kinds, Operand, RowPosition, RowSpan, Sheet, Strip};
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, TRUE};
use crate::literals;
use crate::literals::number::Numeral;
use crate::sheet::kernels::arithmetic::Comparison;
use crate::sheet::kernels::criteria::{self, Matching};
use crate::sheet::kernels::value::Value;
use crate::sheet::kernels::{cells, lanes};
use crate::types::ScalarType;
use crate::types::hints::{Hints, MarkedText};

impl Sheet<'_, '_> {
    pub(super) fn texts(&mut self, text: Id) -> Cell {
        let cell = Cell::of(self.apply(&lanes::WORD_OF_TEXT, &[text]), Kinds::TEXT);
        Cell { text: Some(text), kinds: Kinds::TEXT.or(Kinds::BLANK), ..cell }
    }

    /// The cells of a column of a text file, if they are codes.
    pub(super) fn codes(&mut self, data_type: &DataType, hints: &Hints, text: Id) -> Option<Cell> {
        let are_codes =
            hints.numeric_text.is_some() && hints.marked_text.is_none() && !data_type.is_temporal();
        are_codes.then(|| Cell { usual: Kinds::TEXT.or(Kinds::CODE), ..self.texts(text) })
    }

    /// `read`, except where the file says that the cell is text. JSON has no other way to write a
    /// date.
    pub(super) fn keep_marked_texts(
        &mut self,
        data_type: &DataType,
        hints: &Hints,
        fields: ColumnReadings,
        read: Cell,
    ) -> Cell {
        let ColumnReadings { text, marked: Some(marked), .. } = fields else { return read };
        let usual = match hints.numeric_text {
            // Arithmetic needs the date in its column's order, and text functions its spelling.
            _ if data_type.is_temporal() => {
                let is_workbook = self.workbook().is_some_and(|book| book.cells.is_some());
                return Cell { digits: is_workbook.then_some(marked), ..read };
            }
            _ if hints.marked_text == Some(MarkedText::All) => Kinds::TEXT.or(Kinds::MARKED),
            Some(_) => read.usual.or(Kinds::TEXT),
            None => read.usual,
        };
        let marked = self.texts(marked);
        let word = self.checker.ir.coalesce(marked.word, read.word);
        let text = marked.text.map_or(text, |own| self.checker.ir.coalesce(own, text));
        Cell {
            word,
            text: Some(self.checker.ir.apply(&cells::KEPT_FIELDS, &[word, text], ScalarType::Text)),
            usual,
            ..read
        }
    }

    /// A spreadsheet does the same with numbers that are stored as text, and marks them too.
    pub(super) fn note_texts(&mut self, name: &str, data_type: &DataType, hints: &Hints) {
        let (Some(example), Some(_), false) =
            (&hints.numeric_text, hints.marked_text, data_type.is_temporal())
        else {
            return;
        };
        let flag = crate::error::shell_word(&format!("{name}=float"));
        let message = format!(
            "column `{name}` has numbers stored as text, such as {example}, which SUM and the like \
             skip; --type {flag} makes them numbers"
        );
        self.checker.ir.warn_if(TRUE, message);
    }

    /// The word that SUM and the like see of a cell. The codes and the long integers of a text file
    /// count as the numbers that a spreadsheet would have made of them.
    pub fn countable(&mut self, cell: Cell) -> Id {
        if cell.text.is_some() && cell.usual.has(Kinds::CODE.or(Kinds::LONG)) {
            self.measure("countable", &[cell], |args| match args.value(0) {
                Value::Text(text) if let Some(number) = Numeral::read_alone(text.as_bytes()) => {
                    Value::Number(number.float()).word()
                }
                other => other.word(),
            })
        } else {
            cell.word
        }
    }

    /// An argument with [countable](Self::countable) cells in place of the columns that need them.
    pub(super) fn with_codes_counted(&mut self, arg: &Operand) -> Result<Operand> {
        let Operand::Area(area) = arg else { return Ok(arg.clone()) };
        let mut area = area.clone();
        for strip in &mut area.strips {
            self.refuse_totals(strip, area.rows)?;
            let usual = match strip {
                &mut Strip::Table(column) if self.may_hold_codes(column) => {
                    self.body(column)?.usual
                }
                Strip::Other(Referent::Bound(_), _) | Strip::Vector(_) => self.vector(strip)?.usual,
                _ => continue,
            };
            if usual.has(Kinds::CODE.or(Kinds::LONG)) {
                let cells = self.vector(strip)?;
                let words =
                    self.measure_each(&[cells], &|sheet, items| sheet.countable(items[0]))?;
                *strip = Strip::Vector(Cell {
                    word: words,
                    kinds: Kinds::ANY,
                    usual: Kinds::NUMBER,
                    ..cells
                });
            }
        }
        Ok(Operand::Area(area))
    }

    /// Fails for a whole column of another table that ends with totals.
    fn refuse_totals(&self, strip: &Strip, rows: RowSpan) -> Result<()> {
        let Strip::Other(Referent::Bound(name), _) = strip else { return Ok(()) };
        let Some(table) = self.table(name).filter(|table| table.has_totals) else { return Ok(()) };
        let (data, all) = (table.rows, table.rows + 1);
        if rows.first() != RowPosition::Fixed(0) || rows.height().is_some_and(|height| height < all)
        {
            return Ok(());
        }
        let message =
            format!("the last row of `{name}` is labelled as totals, which would be counted again");
        let help = format!("take rows 2 to {data} to leave it out, or 2 to {all} if it is data");
        Err(type_error(message).with_help(help))
    }

    /// An argument with the text of their digits in place of the numbers that a word rounds.
    pub(super) fn with_all_digits(&mut self, arg: &Operand) -> Result<Operand> {
        let mut area = match arg {
            Operand::Cell(cell) => return Ok(Operand::Cell(self.as_key(*cell))),
            Operand::Area(area) => area.clone(),
            _ => return Ok(arg.clone()),
        };
        if self.has_few_rows(&area) {
            let cells = self.few_cells(&area.strips, area.rows)?;
            if cells.iter().all(|cell| cell.digits.is_none()) {
                return Ok(arg.clone());
            }
            let cells: Vec<Cell> = cells.into_iter().map(|cell| self.as_key(cell)).collect();
            let column =
                |at| Strip::Cells(cells.iter().skip(at).step_by(area.width()).copied().collect());
            let rows = RowSpan::Counted(RowPosition::Fixed(0), cells.len() / area.width());
            return Ok(Operand::Area(Area::array((0..area.width()).map(column).collect(), rows)));
        }
        for strip in &mut area.strips {
            let has_digits = match strip {
                &mut Strip::Table(column) => self.body(column)?.digits.is_some(),
                Strip::Other(..) | Strip::Vector(_) => self.vector(strip)?.digits.is_some(),
                _ => false,
            };
            if has_digits {
                let cells = self.vector(strip)?;
                *strip = Strip::Vector(self.key_maker(cells)?);
            }
        }
        Ok(Operand::Area(area))
    }

    /// A row error where a cell is an integer that a number would round.
    pub(super) fn refuse_long_integers(&mut self, arg: &Operand) {
        let digits = match *arg {
            Operand::Cell(Cell { digits: Some(digits), .. }) => digits,
            Operand::Cell(Cell { text: Some(text), usual, .. }) if usual.has(Kinds::LONG) => text,
            _ => return,
        };
        let integer =
            self.checker.ir.apply(literals::kernels::to_integer(None), &[digits], ScalarType::Int);
        let is_long = self.checker.ir.logical(&cells::LOSES_DIGITS, &[integer]);
        let message = "{} has more digits than a spreadsheet's number, in {here}; compute with it in a formula without `=`, or round it with `*1`";
        self.checker.ir.fail_if(is_long, message, &[digits]);
    }

    fn may_hold_codes(&self, column: usize) -> bool {
        let var = self.columns[column];
        let has_codes = |hints: &Hints| hints.numeric_text.is_some() || hints.has_long_integers;
        self.checker.variables[var].value.is_some()
            || self.checker.hints(var.0).is_some_and(has_codes)
    }

    /// The cell, with a number that its word rounds as the text of its digits, as a text file has
    /// it.
    pub(super) fn as_key(&mut self, cell: Cell) -> Cell {
        let Some(digits) = cell.digits else { return cell };
        let (is_short, spelled) = (self.checker.ir.is_null(digits), self.texts(digits));
        Cell { usual: cell.usual, ..self.choose(is_short, Cell { digits: None, ..cell }, spelled) }
    }

    /// [`Sheet::as_key`] of a vector.
    pub(super) fn key_maker(&mut self, vector: Cell) -> Result<Cell> {
        if vector.digits.is_none() {
            return Ok(vector);
        }
        self.each(&[vector], &|sheet, items| Ok(sheet.as_key(items[0])))
    }

    /// A code that is compared with a number counts as the number that it spells.
    pub(super) fn compared_with(&mut self, cell: Cell, other: Cell) -> Cell {
        match cell.text {
            Some(text) if cell.usual.has(Kinds::CODE) && other.usual == Kinds::NUMBER => {
                let word = self.measure("comparable", &[cell], criteria::comparable);
                Cell { word, text: Some(text), kinds: Kinds::ANY, usual: Kinds::NUMBER, ..cell }
            }
            _ => cell,
        }
    }

    /// A searched vector and what is wanted in it, with keys of one kind where only one of the two
    /// holds codes.
    pub(super) fn matched(
        &mut self,
        column: Cell,
        wanted: Cell,
        rules: Matching,
    ) -> Result<(Cell, Cell)> {
        let (column, wanted) = if rules.usual_comparison() == Comparison::Equal {
            (self.key_maker(column)?, self.as_key(wanted))
        } else {
            (column, wanted)
        };
        // Another table does not tell which of its cells were marked as text.
        let has_table = self.bound.keys().any(|key| matches!(key.0, Referent::Bound(_)));
        let kinds = if has_table { Kinds::CODE.or(Kinds::MARKED) } else { Kinds::CODE };
        let is_exact = matches!(rules, Matching::Lookup(Comparison::Equal) | Matching::Pattern);
        Ok(match (column.usual.has(kinds), wanted.usual.has(kinds)) {
            (a, b) if a == b || rules.is_criterion() => (column, wanted),
            (true, _) if is_exact => (column, self.spelled(wanted)),
            (true, _) => (
                self.each(&[column], &|sheet, items| Ok(sheet.compared_with(items[0], wanted)))?,
                wanted,
            ),
            _ if is_exact => {
                (self.each(&[column], &|sheet, items| Ok(sheet.spelled(items[0])))?, wanted)
            }
            _ => (column, self.compared_with(wanted, column)),
        })
    }

    /// The cell, with a number as the text that spells it.
    fn spelled(&mut self, cell: Cell) -> Cell {
        if !cell.kinds.has(Kinds::NUMBER) {
            return cell;
        }
        let is_number = self.test(&cells::IS_NUMBER, cell);
        let spelled = self.compute_text("as_text", &[cell], |args, out| {
            args.text(0).map(|text| out.push_str(&text))
        });
        self.choose(is_number, spelled, cell)
    }
}
