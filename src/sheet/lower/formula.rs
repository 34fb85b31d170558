//! A whole spreadsheet formula, and the column that it gives.

use crate::arrow::datatypes::DataType;
use foldhash::{HashMap, HashSet};

use super::cell::CellArgs;
use super::{Area, Operand, SHEET_COLUMNS};
use super::{Cell, Kinds, Sheet};
use crate::check::{Checker, FrontEnd, Var};
use crate::error::Span;
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Kind, TRUE};
use crate::ir::primitive::Primitive;
use crate::sheet::kernels::rounding;
use crate::sheet::kernels::value::{Style, Value};
use crate::sheet::kernels::{cells, expansions, results};
use crate::syntax::Dialect;
use crate::syntax::tree::{Expr, ExprKind};
use crate::types::ScalarType;
use crate::types::catalog::Foreign;
use crate::workbook::CellFormula;

/// For each column that a spreadsheet formula gave: the value that other dialects see, and the
/// cells behind it.
#[derive(Default)]
pub struct FillDown {
    cells: HashMap<Var, (Id, Cell)>,
    /// How many results so far had a width that only the data tells.
    spills: usize,
}

impl FillDown {
    /// The cells behind the `value` of a column, if a spreadsheet formula gave it.
    pub(super) fn cells_of(&self, var: Var, value: Id) -> Option<Cell> {
        self.cells.get(&var).filter(|known| known.0 == value).map(|known| known.1)
    }

    pub(super) fn sheet<'c, 'a>(
        &'c self,
        checker: &'c mut Checker<'a>,
        name: String,
    ) -> Sheet<'c, 'a> {
        let (context, earlier, beside, bound, criteria, computed) = Default::default();
        let columns = checker.variables.columns().collect();
        let mut sheet = Sheet {
            checker,
            filled: self,
            columns,
            name,
            in_array: false,
            ignores_cells: false,
            has_day_first: false,
            unclear_dates: None,
            own_groups: Vec::new(),
            has_arrays: false,
            runs_down: false,
            context,
            calls: 0,
            earlier,
            beside,
            has_spilled: false,
            relative_rows: Vec::new(),
            header_rows: None,
            zone: None,
            bound,
            ordinals: HashSet::default(),
            criteria,
            computed,
        };
        sheet.has_day_first = sheet.has_day_first();
        sheet
    }
}

impl FrontEnd for FillDown {
    fn dialect(&self) -> Dialect {
        Dialect::Sheet
    }

    /// The formula is written for row 2.
    fn assign(&mut self, checker: &mut Checker, var: Var, formula: &Expr) -> Result<()> {
        let name = checker.variables.name_of(var).to_owned();
        let mut sheet = self.sheet(checker, name);
        let cell = sheet.settle(formula)?;
        sheet.check_placement().map_err(|error| error.at(formula.span))?;
        let (name, has_spilled) = (sheet.name.clone(), sheet.has_spilled);
        sheet.checker.cell_formulas.push(CellFormula {
            column: name.clone(),
            span: formula.span,
            text: String::new(),
            has_arrays: sheet.has_arrays,
            runs_down: sheet.runs_down || has_spilled || !sheet.beside.is_empty(),
        });
        let (first, cells) =
            (sheet.plain(cell), [vec![cell], std::mem::take(&mut sheet.beside)].concat());
        let mut numbers = 2..;
        for (at, cell) in cells.into_iter().enumerate() {
            let mut free = numbers.by_ref().map(|number| format!("{name}_{number}"));
            let var = match at {
                0 => var,
                _ => {
                    let own =
                        free.find(|name| !checker.variables.has_column(name)).unwrap_or_default();
                    checker.variables.new_column(&own)
                }
            };
            let own = checker.variables.name_of(var).to_owned();
            let plain = if at == 0 { first } else { self.sheet(checker, own).plain(cell) };
            checker.assign(var, plain)?;
            self.cells.insert(var, (checker.peek(var)?, cell));
        }
        self.spills += usize::from(has_spilled);
        Ok(())
    }

    fn filter(&mut self, checker: &mut Checker, condition: &Expr) -> Result<Id> {
        if matches!(condition.kind, ExprKind::Assign { .. }) {
            return Err(type_error("a filter is a condition: it cannot assign a column"));
        }
        let mut sheet = self.sheet(checker, "filter".to_owned());
        let cell = sheet.settle(condition)?;
        if !sheet.beside.is_empty() || sheet.has_spilled {
            return Err(type_error("a filter is one condition, and this has several columns")
                .at(condition.span));
        }
        let flag = sheet.flag(cell);
        let is_error = sheet.test(&cells::IS_ERROR, flag);
        let message = "the filter gives an error value; say whether such rows stay, as with IFERROR(…, FALSE)";
        sheet.checker.ir.fail_if(is_error, message, &[]);
        Ok(sheet.test(&cells::IS_TRUE, flag))
    }

    fn mask(&mut self, checker: &mut Checker, var: Var, [value, masked]: [Id; 2], status: Id) {
        if let Some(cell) = self.cells_of(var, value) {
            let word = checker.ir.primitive(Primitive::WhereValid, &[cell.word, status]);
            self.cells.insert(var, (masked, Cell { word, ..cell }));
        }
    }

    /// The cells themselves, where the output can hold them.
    fn output(&mut self, checker: &mut Checker, var: Var, value: Id) -> Id {
        let Some(cell) = self.cells_of(var, value).filter(|_| checker.options.cells) else {
            return value;
        };
        let cell = match checker.options.shown_decimals.filter(|_| cell.style == Style::General) {
            Some(places) => self.sheet(checker, String::new()).as_shown(cell, places),
            None => cell,
        };
        // A cell of a workbook has a format of its own, and holds a date as a number.
        let is_detached =
            checker.options.workbook.as_ref().is_some_and(|book| book.home.is_detached);
        let cell = if is_detached {
            Cell { style: Style::General, styled: None, ..cell }
        } else {
            self.sheet(checker, String::new()).in_kernel_days(cell)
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
        let item = checker.ir.catalog().add_foreign(foreign, packed);
        checker.ir.unique(kind, &ids, item)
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
        let mut cells =
            self.spread_out(&operand, formula.span).map_err(|error| error.at(formula.span))?;
        for cell in &mut cells {
            // A long integer that is only moved keeps its digits.
            *cell = self.as_key(*cell);
            if self.checker.options.cells || !cell.usual.has(Kinds::TEXT.or(Kinds::BOOL)) {
                *cell = self.filled(*cell);
            }
        }
        self.beside = cells.split_off(1);
        Ok(cells[0])
    }

    /// A cell for each column of the result.
    fn spread_out(&mut self, operand: &Operand, span: Span) -> Result<Vec<Cell>> {
        if let Operand::Either(either) = operand {
            let settled = self.settled(either)?;
            return self.spread_out(&settled, span);
        }
        let Operand::Area(area) = operand else { return Ok(vec![self.cell(operand)?]) };
        if self.is_recalculating() && area.width() > 1 {
            return Ok(vec![self.intersection(area)?]);
        }
        let [height, width] = self.shape(area);
        if !area.anchored && !area.is_one_row() && self.area_moves(area) {
            self.runs_down = true;
            let one = self.checker.ir.number(1.0);
            let is_cut = self.checker.ir.primitive(Primitive::Less, &[one, height]);
            let part = self.checker.ir.snippet(span).replace("{}", "{ }");
            let message = format!(
                "`{part}` gives several rows for one row; INDEX picks one, TRANSPOSE makes columns of \
     them, and TEXTJOIN one text"
            );
            self.checker.ir.fail_if(is_cut, &message, &[]);
        }
        if area.shape.is_none() {
            return (0..area.width())
                .map(|column| self.cell(&Operand::Area(area.column(column))))
                .collect();
        }
        let count = self.spill_width(width)?;
        if count > SHEET_COLUMNS {
            return Err(type_error(format!("this has {count} columns, and a sheet holds 16,384")));
        }
        let (one, nothing) = (self.checker.ir.number(1.0), self.constant(Value::Text("")));
        let column = |number: usize| {
            let column = self.checker.ir.number(number as f64);
            let cells = self
                .generate([height, one], &|sheet, [row, _]| sheet.cell_in(area, [row, column]))?;
            let cell = self.cell(&Operand::Area(Area { fault: area.fault, ..cells }))?;
            let is_within = self.checker.ir.primitive(Primitive::Less, &[column, width]);
            Ok(if number == 0 { cell } else { self.choose(is_within, cell, nothing) })
        };
        (0..count).map(column).collect()
    }

    /// The most columns that any row has. Unless that is known, a pass over the table must tell it.
    fn spill_width(&mut self, width: Id) -> Result<usize> {
        if let Some(known) = self.checker.ir.known_number(width) {
            return Ok((known as usize).max(1));
        }
        let spills = &self.checker.options.spills;
        self.has_spilled = true;
        if let Some(&measured) = spills.widths.get(self.filled.spills) {
            return Ok(measured);
        }
        if spills.measures {
            self.checker.measured_width = Some(self.checker.ir.as_column(width));
            return Ok(1);
        }
        Err(type_error("only the data tells how many columns this has")
            .with_help("pick some with CHOOSECOLS or INDEX"))
    }

    /// Rounded as a spreadsheet shows it, where a half goes up.
    fn as_shown(&mut self, cell: Cell, places: u8) -> Cell {
        let cells = [Cell::number(cell.word), self.literal(places.into())];
        let word = self.measure("as_shown", &cells, |a| match a.value(0) {
            Value::Number(number) => {
                Some(rounding::to_places(number, a.number(1).ok()?, rounding::nearest))
            }
            other => other.word(),
        });
        Cell { word, ..cell }
    }

    fn filled(&mut self, cell: Cell) -> Cell {
        if !cell.kinds.has(Kinds::BLANK) || cell.style != Style::General {
            return cell;
        }
        let zero = self.literal(0.0);
        Cell {
            word: self.checker.ir.coalesce(cell.word, zero.word),
            kinds: cell.kinds.or(Kinds::NUMBER),
            ..cell
        }
    }

    /// The cells as a column of one type, which is text if they are meant to have several.
    fn plain(&mut self, cell: Cell) -> Id {
        let cell = self.in_kernel_days(cell);
        let usual = if cell.usual == Kinds::NONE && cell.text.is_none() {
            Kinds::NUMBER
        } else {
            cell.usual
        };
        let is_number = usual == Kinds::NUMBER && cell.styled.is_none();
        let plain = match cell.style {
            Style::Date if is_number => {
                self.checker.ir.apply(&results::TO_DATE, &[cell.word], ScalarType::Date)
            }
            Style::DateTime if is_number => {
                self.checker.ir.apply(&results::TO_TIMESTAMP, &[cell.word], ScalarType::DATETIME)
            }
            _ if is_number && let Some((function, cells)) = self.origin(cell) => {
                let CellArgs { slots, ids } = CellArgs::of(&cells);
                self.apply(function.on(slots, true), &ids)
            }
            _ if is_number => self.apply(expansions::of(&cells::NUMBERS, 1), &[cell.word]),
            _ if usual == Kinds::BOOL => {
                self.checker.ir.apply(&results::TO_BOOL, &[cell.word], ScalarType::Bool)
            }
            style => {
                let CellArgs { slots, ids } = with_style(cell);
                self.checker.ir.apply(results::to_text_kernel(slots, style), &ids, ScalarType::Text)
            }
        };
        if !self.checker.options.cells {
            self.check_losses(cell, plain, usual, is_number);
        }
        plain
    }

    /// An error value is null in a column of one type. Any other cell must fit it.
    fn check_losses(&mut self, cell: Cell, plain: Id, usual: Kinds, is_number: bool) {
        let filled = match cell.text {
            Some(text) => self.apply(&results::FILLED, &[cell.word, text]),
            None if cell.kinds.has(Kinds::BLANK) => cell.word,
            None => TRUE,
        };
        let (status, name) =
            (self.checker.ir.nulled(plain, &[filled]), self.name.replace("{}", "{ }"));
        if !cell.kinds.is_within(usual.or(Kinds::BLANK)) {
            let (is_nulled, is_error) =
                (self.checker.ir.is_null(status), self.test(&cells::IS_ERROR, cell));
            let mut is_lost = self.checker.ir.unless(is_nulled, is_error);
            if let Some(is_header) = self.header_rows {
                // A header is no value of its column.
                is_lost = self.checker.ir.unless(is_lost, is_header);
            }
            let message = format!(
                "column `{name}` gets a cell that does not fit the type of its others; add &\"\" to make them all text"
            );
            self.checker.ir.fail_if(is_lost, &message, &[]);
        }
        let header = if self.header_rows.is_some() { ", or a header" } else { "" };
        let message = format!(
            "column `{name}` has error values such as #DIV/0! or #N/A{header}; they are null here"
        );
        self.checker.ir.warn_unless(status, message);
        if is_number && cell.style == Style::Date {
            let has_time = self.test(&results::HAS_TIME, cell);
            let message = format!(
                "column `{name}` holds dates, and gets a time of day; add TIME(0,0,0) to keep it, or drop it with INT"
            );
            self.checker.ir.fail_if(has_time, &message, &[]);
        }
    }
}
