//! A cell as nodes, and the operations that any function may need on one.

use smallvec::SmallVec;

use super::Sheet;
use crate::ir::graph::{FALSE, Id, Ids, TRUE};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::kernels::kernel::Kernel;
use crate::kernels::vectors;
use crate::sheet::kernels::arithmetic::{self, Comparison, Vectorised};
use crate::sheet::kernels::lanes::{self, Slot, Slots, TextFunction, WordFunction};
use crate::sheet::kernels::shortcut::Shortcut;
use crate::sheet::kernels::value::{self, Code, Style, Value};
use crate::sheet::kernels::{cells, expansions};
use crate::syntax::tree::Numeral;
use crate::types::{ScalarType, Type};

/// A set of kinds of cell. Any cell may also be an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kinds(u8);

impl Kinds {
    pub const NONE: Kinds = Kinds(0);
    pub const NUMBER: Kinds = Kinds(1);
    pub const TEXT: Kinds = Kinds(2);
    pub const BOOL: Kinds = Kinds(4);
    pub const BLANK: Kinds = Kinds(8);
    pub const ANY: Kinds = Kinds(15);
    /// These two go with `TEXT` in [`Cell::usual`]: the texts are codes of a text file, or marked
    /// as text by their file.
    pub const CODE: Kinds = Kinds(16);
    pub const MARKED: Kinds = Kinds(32);
    /// Likewise: some are integers that are too long for a number.
    pub const LONG: Kinds = Kinds(64);

    pub const fn or(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }

    pub fn has(self, other: Kinds) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_within(self, other: Kinds) -> bool {
        self.or(other) == other
    }
}

/// One cell, or with vectors for nodes, a column of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    pub word: Id,
    /// What a text says. Beside a number it is null, or how the file spelled it.
    pub text: Option<Id>,
    pub style: Style,
    /// Which rows wear the style, unless all do.
    pub styled: Option<Id>,
    /// The digits of a number that its word rounds. Searches tell such numbers apart by them.
    pub digits: Option<Id>,
    /// What it can be.
    pub kinds: Kinds,
    /// What it is meant to be, which decides its type in Arrow. A stray word in a column of numbers
    /// does not count.
    pub usual: Kinds,
}

impl Cell {
    pub fn of(word: Id, kinds: Kinds) -> Cell {
        Cell {
            word,
            text: None,
            style: Style::General,
            digits: None,
            styled: None,
            kinds,
            usual: kinds,
        }
    }

    pub fn number(word: Id) -> Cell {
        Cell::of(word, Kinds::NUMBER)
    }

    pub fn in_style(self, style: Style) -> Cell {
        Cell { style, ..self }
    }

    pub fn parts(self) -> impl Iterator<Item = Id> {
        [Some(self.word), self.text, self.styled, self.digits].into_iter().flatten()
    }

    /// The same treatment for each of its nodes, which may leave it blank.
    pub fn try_map<E>(self, mut change: impl FnMut(Id) -> Result<Id, E>) -> Result<Cell, E> {
        let (word, text) = (change(self.word)?, self.text.map(&mut change).transpose()?);
        Ok(Cell {
            word,
            text,
            styled: self.styled.map(&mut change).transpose()?,
            digits: self.digits.map(change).transpose()?,
            kinds: self.kinds.or(Kinds::BLANK),
            ..self
        })
    }

    pub fn map(self, mut change: impl FnMut(Id) -> Id) -> Cell {
        let Ok(cell) = self.try_map(|id| Ok::<Id, std::convert::Infallible>(change(id)));
        cell
    }
}

/// The arguments of an op on cells.
#[derive(Default)]
pub struct CellArgs {
    pub slots: Slots,
    pub ids: Ids,
}

impl CellArgs {
    pub fn of(cells: &[Cell]) -> CellArgs {
        let mut passed = CellArgs::default();
        cells.iter().for_each(|&cell| passed.push(Some(cell)));
        passed
    }

    pub fn push(&mut self, cell: Option<Cell>) {
        let Some(cell) = cell else { return self.slots.push(Slot::Omitted) };
        self.slots
            .push(if cell.text.is_some() { Slot::WithText } else { Slot::Word }(self.ids.len()));
        self.ids.extend([cell.word].into_iter().chain(cell.text));
    }
}

impl Sheet<'_, '_> {
    /// An op that gives a word.
    pub fn apply(&mut self, op: impl Into<Op>, args: &[Id]) -> Id {
        self.checker.ir.apply(op, args, ScalarType::Float)
    }

    pub fn constant(&mut self, value: Value) -> Cell {
        let word = match value.word() {
            Some(word) => self.checker.ir.number(word),
            None => self.checker.ir.null(ScalarType::Float),
        };
        match value {
            Value::Number(_) => Cell::number(word),
            Value::Bool(_) => Cell::of(word, Kinds::BOOL),
            Value::Error(_) => Cell::of(word, Kinds::NONE),
            Value::Blank => Cell { usual: Kinds::NONE, ..Cell::of(word, Kinds::BLANK) },
            // An empty text stands for no value, and does not turn a column of numbers into one of
            // texts.
            Value::Text(text) => Cell {
                text: Some(self.checker.ir.literal_text(text)),
                usual: if text.is_empty() { Kinds::NONE } else { Kinds::TEXT },
                ..Cell::of(word, Kinds::TEXT)
            },
        }
    }

    pub fn literal(&mut self, number: f64) -> Cell {
        self.constant(Value::Number(number))
    }

    pub fn numeral(&mut self, numeral: &Numeral) -> Cell {
        let is_long = numeral.text.parse::<u128>().is_ok_and(|whole| whole > 1 << 53);
        Cell {
            digits: is_long.then(|| self.checker.ir.literal_text(&numeral.text)),
            ..self.literal(numeral.float)
        }
    }

    pub fn error(&mut self, code: Code) -> Cell {
        self.constant(Value::Error(code))
    }

    /// The number that a cell is, if that is known now.
    pub fn known_number(&mut self, cell: Cell) -> Option<f64> {
        let number = self.number(cell);
        self.checker.ir.known_number(number.word).filter(|number| number.is_finite())
    }

    /// Whether it differs from row to row, or from item to item of an array.
    pub fn moves(&self, id: Id) -> bool {
        self.checker.ir.varies(id) || self.checker.ir[id].depth > 0
    }

    pub fn cell_moves(&self, cell: Cell) -> bool {
        cell.parts().any(|id| self.moves(id))
    }

    /// Applies a function of one lane. The `name` is what `--explain` shows.
    pub fn compute(&mut self, name: &str, cells: &[Cell], function: WordFunction) -> Id {
        self.compute_passed(name, CellArgs::of(cells), function, None)
    }

    pub fn compute_passed(
        &mut self,
        name: &str,
        passed: CellArgs,
        function: WordFunction,
        shortcut: Option<Shortcut>,
    ) -> Id {
        self.apply(lanes::word_kernel(name, passed.slots, function, shortcut), &passed.ids)
    }

    /// As [`Sheet::compute`], for a function that may give a blank.
    pub fn measure(
        &mut self,
        name: &str,
        cells: &[Cell],
        function: fn(&lanes::Args) -> Option<f64>,
    ) -> Id {
        let CellArgs { slots, ids } = CellArgs::of(cells);
        self.apply(lanes::cell_kernel(name, slots, function, |function, args| function(args)), &ids)
    }

    pub fn compute_text(&mut self, name: &str, cells: &[Cell], function: TextFunction) -> Cell {
        self.compute_passed_text(name, CellArgs::of(cells), function, None)
    }

    pub fn compute_passed_text(
        &mut self,
        name: &str,
        passed: CellArgs,
        function: TextFunction,
        shortcut: Option<Shortcut>,
    ) -> Cell {
        let text = self.checker.ir.apply(
            lanes::text_kernel(name, passed.slots, function, shortcut),
            &passed.ids,
            ScalarType::Text,
        );
        Cell {
            text: Some(text),
            ..Cell::of(self.apply(&lanes::WORD_OF_TEXT, &[text]), Kinds::TEXT)
        }
    }

    pub fn vectorised(&mut self, function: &'static Vectorised, cells: &[Cell]) -> Cell {
        let cells: SmallVec<[Cell; 3]> =
            cells.iter().map(|&cell| self.with_numbers_read(cell)).collect();
        let CellArgs { slots, ids } = CellArgs::of(&cells);
        let word = self.apply(function.on(slots, false), &ids);
        if self.checker.ir[word].value.is_none() {
            self.computed.insert(word, (function, cells));
        }
        Cell::number(word)
    }

    pub fn has_decimal_commas(&self) -> bool {
        self.checker.options.decimal_comma
    }

    /// A text as its number, where the kernels would read it otherwise than the table means it.
    pub fn with_numbers_read(&mut self, cell: Cell) -> Cell {
        let cell = self.with_dates_read(cell);
        self.with_decimal_comma(cell)
    }

    /// Where formulas have decimal commas, a text such as `"1,5"` as its number.
    fn with_decimal_comma(&mut self, cell: Cell) -> Cell {
        if !self.has_decimal_commas() || cell.text.is_none() {
            return cell;
        }
        let word = self.measure("decimal_comma", &[cell], cells::with_decimal_comma);
        Cell { word, kinds: cell.kinds.or(Kinds::NUMBER), ..cell }
    }

    /// The function and the arguments, if [`Sheet::vectorised`] made this cell.
    pub fn origin(&self, cell: Cell) -> Option<(&'static Vectorised, SmallVec<[Cell; 3]>)> {
        self.computed.get(&cell.word).cloned()
    }

    pub fn compare(&mut self, comparison: Comparison, a: Cell, b: Cell) -> Cell {
        let is_equality = matches!(comparison, Comparison::Equal | Comparison::Unequal);
        let [a, b] = [a, b].map(|cell| if is_equality { self.as_key(cell) } else { cell });
        let CellArgs { slots, ids } =
            CellArgs::of(&[self.compared_with(a, b), self.compared_with(b, a)]);
        Cell::of(self.apply(comparison.on(slots), &ids), Kinds::BOOL)
    }

    /// A number or an error, in the same style.
    pub fn number(&mut self, cell: Cell) -> Cell {
        let word = if cell.kinds.is_within(Kinds::NUMBER) {
            cell
        } else {
            self.vectorised(&arithmetic::NUMBER, &[cell])
        };
        Cell { style: cell.style, styled: cell.styled, ..Cell::number(word.word) }
    }

    /// A boolean or an error.
    pub fn flag(&mut self, cell: Cell) -> Cell {
        if cell.kinds.is_within(Kinds::BOOL) {
            return cell;
        }
        Cell::of(
            self.compute("flag", &[cell], |args| args.value(0).flag().map(value::truth)),
            Kinds::BOOL,
        )
    }

    /// The engine's boolean for one of the tests in [`cells`]. It is null for a blank.
    pub fn test(&mut self, test: &'static Kernel, cell: Cell) -> Id {
        self.checker.ir.logical(expansions::of(test, 1), &[cell.word])
    }

    pub fn is_tag(&mut self, cell: Cell, tag: f64) -> Id {
        let tag = self.checker.ir.number(tag);
        self.checker.ir.logical(expansions::of(&cells::IS_TAG, 2), &[cell.word, tag])
    }

    /// One of the engine's booleans as a cell. Null is false.
    pub fn boolean(&mut self, holds: Id) -> Cell {
        let [yes, no] = [true, false].map(|holds| self.constant(Value::Bool(holds)));
        self.choose(holds, yes, no)
    }

    /// `cell`, or the first error among `others`.
    pub fn unless_errors(&mut self, cell: Cell, others: &[Cell]) -> Cell {
        let may_fail = |word: &Id| {
            self.checker.ir[*word]
                .value
                .as_ref()
                .is_none_or(|known| known.word().is_some_and(value::is_error))
        };
        let args: Ids = [cell.word]
            .into_iter()
            .chain(others.iter().map(|other| other.word).filter(may_fail))
            .collect();
        if args.len() == 1 {
            cell
        } else {
            Cell {
                word: self.apply(expansions::of(&cells::UNLESS_ERRORS, args.len()), &args),
                ..cell
            }
        }
    }

    /// `yes` where the engine's boolean holds, else `no`.
    pub fn choose(&mut self, holds: Id, yes: Cell, no: Cell) -> Cell {
        match self.checker.ir.known_truth(holds) {
            Some(true) => yes,
            Some(false) => no,
            None => self.merge(&[yes, no], |sheet, sides| {
                sheet.checker.ir.select(holds, sides[0], sides[1])
            }),
        }
    }

    /// `IF`
    pub fn branch(&mut self, condition: Cell, yes: Cell, no: Cell) -> Cell {
        let flag = self.flag(condition);
        let holds = self.test(&cells::IS_TRUE, flag);
        let chosen = self.choose(holds, yes, no);
        self.unless_errors(chosen, &[flag])
    }

    /// The option that a whole `index` from 0 names, or the last.
    pub fn nth(&mut self, index: Id, options: &[Cell]) -> Cell {
        let (left, right) = options.split_at(options.len() / 2);
        if left.is_empty() {
            return right.first().copied().unwrap_or_else(|| self.error(Code::Reference));
        }
        let half = self.checker.ir.number(left.len() as f64);
        let is_left = self.checker.ir.primitive(Primitive::Less, &[index, half]);
        let in_right = self.offset(index, -(left.len() as f64));
        let (left, right) = (self.nth(index, left), self.nth(in_right, right));
        self.choose(is_left, left, right)
    }

    /// `id + amount`, of plain numbers.
    pub fn offset(&mut self, id: Id, amount: f64) -> Id {
        let amount_id = self.checker.ir.number(amount);
        if amount == 0.0 { id } else { self.apply(Primitive::Add, &[id, amount_id]) }
    }

    /// A cell that `combine` makes from the words of `cells`, and likewise from their other parts.
    pub(super) fn merge(
        &mut self,
        cells: &[Cell],
        combine: impl Fn(&mut Self, &[Id]) -> Id,
    ) -> Cell {
        let numbers = || cells.iter().filter(|cell| cell.usual.has(Kinds::NUMBER));
        let style = numbers().map(|cell| cell.style).max().unwrap_or(Style::General);
        // A time of day among dates is shown as a number, since it is no date.
        let wears_it = |cell: &Cell| cell.style >= style.min(Style::Date);
        let partly = numbers().any(|cell| cell.styled.is_some() || !wears_it(cell));
        let no_text = self.checker.ir.null(ScalarType::Text);
        let mut part = |part_of: &dyn Fn(&Cell) -> Id| {
            let parts: SmallVec<[Id; 4]> =
                cells.iter().map(|cell| self.shaped_like(part_of(cell), cell.word)).collect();
            combine(self, &parts)
        };
        let styled_of =
            |cell: &Cell| if wears_it(cell) { cell.styled.unwrap_or(TRUE) } else { FALSE };
        Cell {
            word: part(&|cell| cell.word),
            text: cells
                .iter()
                .any(|cell| cell.text.is_some())
                .then(|| part(&|cell| cell.text.unwrap_or(no_text))),
            style,
            digits: cells
                .iter()
                .any(|cell| cell.digits.is_some())
                .then(|| part(&|cell| cell.digits.unwrap_or(no_text))),
            styled: (style != Style::General && partly).then(|| part(&styled_of)),
            kinds: cells.iter().fold(Kinds::NONE, |kinds, cell| kinds.or(cell.kinds)),
            usual: cells.iter().fold(Kinds::NONE, |kinds, cell| kinds.or(cell.usual)),
        }
    }

    /// A scalar beside a vector is repeated.
    fn shaped_like(&mut self, part: Id, word: Id) -> Id {
        let Type { item, vector } = self.checker.ir.ty(part);
        if vector || !self.checker.ir.ty(word).vector {
            return part;
        }
        let size = self.checker.ir.size(word);
        self.checker.ir.sized(&vectors::REPEAT, &[size, part], item, size, false)
    }
}
