//! A whole spreadsheet formula, and the column that it gives.

use arrow::datatypes::DataType;
use foldhash::HashMap;

use super::cell::CellArgs;
use super::{Cell, Kinds, Sheet};
use crate::check::{Checker, FrontEnd, Var};
use crate::error::{Result, type_error};
use crate::ir::catalog::Foreign;
use crate::ir::graph::{Id, Kind, TRUE};
use crate::ir::primitive::Primitive;
use crate::ir::types::Item;
use crate::sheet::kernels::value::{Style, Value};
use crate::sheet::kernels::{cells, recipes, results};
use crate::syntax::Dialect;
use crate::syntax::tree::{Expr, ExprKind};

/// For each column that a spreadsheet formula gave: the value that other dialects see, and the
/// cells behind it.
#[derive(Default)]
pub struct Filler(HashMap<Var, (Id, Cell)>);

impl Filler {
    /// The cells behind the `value` of a column, if a spreadsheet formula gave it.
    pub(super) fn cells_of(&self, var: Var, value: Id) -> Option<Cell> {
        self.0.get(&var).filter(|known| known.0 == value).map(|known| known.1)
    }

    fn sheet<'c, 'a>(&'c self, checker: &'c mut Checker<'a>, name: String) -> Sheet<'c, 'a> {
        let (locals, earlier, bound, criteria, computed) = Default::default();
        let columns = checker.variables.columns().collect();
        Sheet {
            checker,
            filled: self,
            columns,
            name,
            in_array: false,
            locals,
            earlier,
            bound,
            criteria,
            computed,
        }
    }
}

impl FrontEnd for Filler {
    fn dialect(&self) -> Dialect {
        Dialect::Sheet
    }

    /// The formula is written for row 2.
    fn assign(&mut self, checker: &mut Checker, var: Var, formula: &Expr) -> Result<()> {
        let name = checker.variables.name_of(var).to_owned();
        let mut sheet = self.sheet(checker, name);
        let cell = sheet.settle(formula)?;
        let plain = sheet.plain(cell);
        checker.assign(var, plain)?;
        self.0.insert(var, (checker.peek(var)?, cell));
        Ok(())
    }

    fn filter(&mut self, checker: &mut Checker, condition: &Expr) -> Result<Id> {
        if matches!(condition.kind, ExprKind::Assign { .. }) {
            return Err(type_error("a filter is a condition: it cannot assign a column"));
        }
        let mut sheet = self.sheet(checker, "filter".to_owned());
        let cell = sheet.settle(condition)?;
        let flag = sheet.flag(cell);
        let is_error = sheet.test(&cells::IS_ERROR, flag);
        let message = "the filter gives an error value in some rows, which are left out";
        sheet.checker.warn_if(is_error, message.to_owned());
        Ok(sheet.test(&cells::IS_TRUE, flag))
    }

    fn mask(&mut self, checker: &mut Checker, var: Var, [value, masked]: [Id; 2], status: Id) {
        if let Some(cell) = self.cells_of(var, value) {
            let word = checker.primitive(Primitive::WhereValid, &[cell.word, status]);
            self.0.insert(var, (masked, Cell { word, ..cell }));
        }
    }

    /// The cells themselves, where the output can hold them.
    fn output(&mut self, checker: &mut Checker, var: Var, value: Id) -> Id {
        let Some(cell) = self.cells_of(var, value).filter(|_| checker.options.cells) else {
            return value;
        };
        let (style, packed) = (cell.style, cell.text.is_some() || cell.styled.is_some());
        let CellArgs { slots, ids } = with_style(cell);
        let kind = if packed {
            Kind::Apply(results::pack_kernel(slots, style).into())
        } else {
            Kind::Alias
        };
        let foreign = Foreign {
            data_type: DataType::Struct(results::fields(style)),
            export: results::export,
        };
        let item = checker.catalog().add_foreign(foreign, packed);
        checker.unique(kind, &ids, item)
    }
}

fn with_style(cell: Cell) -> CellArgs {
    let mut passed = CellArgs::of(&[cell]);
    cell.styled.inspect(|&styled| passed.push(Some(Cell::number(styled))));
    passed
}

impl Sheet<'_, '_> {
    /// A blank result is 0, as in a spreadsheet. It stays blank among dates, and in Arrow among
    /// texts or booleans.
    pub(super) fn attempt(&mut self, formula: &Expr) -> Result<Cell> {
        let operand = self.evaluate(formula)?;
        let cell = self.cell(&operand).map_err(|error| error.at(formula.span))?;
        Ok(if self.checker.options.cells || !cell.usual.has(Kinds::TEXT.or(Kinds::BOOL)) {
            self.filled(cell)
        } else {
            cell
        })
    }

    fn filled(&mut self, cell: Cell) -> Cell {
        if !cell.kinds.has(Kinds::BLANK) || cell.style != Style::General {
            return cell;
        }
        let zero = self.literal(0.0);
        Cell {
            word: self.checker.coalesce(cell.word, zero.word),
            kinds: cell.kinds.or(Kinds::NUMBER),
            ..cell
        }
    }

    /// The cells as a column of one type, which is text if they are meant to have several.
    fn plain(&mut self, cell: Cell) -> Id {
        let usual = if cell.usual == Kinds::NONE && cell.text.is_none() {
            Kinds::NUMBER
        } else {
            cell.usual
        };
        let is_number = usual == Kinds::NUMBER && cell.styled.is_none();
        let plain = match cell.style {
            Style::Date if is_number => {
                self.checker.apply(&results::TO_DATE, &[cell.word], Item::Date)
            }
            Style::DateTime if is_number => {
                self.checker.apply(&results::TO_TIMESTAMP, &[cell.word], Item::DATETIME)
            }
            _ if is_number && let Some((function, cells)) = self.origin(cell) => {
                let CellArgs { slots, ids } = CellArgs::of(&cells);
                self.apply(function.on(slots, true), &ids)
            }
            _ if is_number => self.apply(recipes::of(&cells::NUMBERS, 1), &[cell.word]),
            _ if usual == Kinds::BOOL => {
                self.checker.apply(&results::TO_BOOL, &[cell.word], Item::Bool)
            }
            style => {
                let CellArgs { slots, ids } = with_style(cell);
                self.checker.apply(results::to_text_kernel(slots, style), &ids, Item::Text)
            }
        };
        if !self.checker.options.cells {
            let filled = match cell.text {
                Some(_) => self.measure("filled", &[cell], |args| {
                    Some(args.value(0)).filter(|&cell| cell != Value::Text(""))?.word()
                }),
                None if cell.kinds.has(Kinds::BLANK) => cell.word,
                None => TRUE,
            };
            let status = self.checker.nulled(plain, &[filled]);
            let others = if cell.kinds.is_within(usual.or(Kinds::BLANK)) {
                ""
            } else {
                ", or cells of another type"
            };
            let message = format!(
                "column `{}` has error values such as #DIV/0! or #N/A{others}; they are null here",
                self.name
            );
            self.checker.warn_unless(status, message);
            if is_number && cell.style == Style::Date {
                let (has_time, name) = (self.test(&results::HAS_TIME, cell), &self.name);
                let message = format!(
                    "column `{name}` holds dates, so their times of day are dropped; add \
                     TIME(0,0,0) to keep them"
                );
                self.checker.warn_if(has_time, message);
            }
        }
        plain
    }
}
