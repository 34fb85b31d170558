//! References that are made from text, where that text fixes their columns.

use crate::error::{Error, Result, type_error};
use crate::sheet::kernels::value::{Code, Value};
use crate::sheet::lower::{Address, Cell, Operand, Row, Sheet};
use crate::syntax::tree::{Corner, Expr, ExprKind, Name, Target};
use crate::syntax::{self, column_letters};

/// Row numbers from here on stand for those that are computed.
const STAND_IN: usize = 9_000_000_000;

/// The text of a reference, with a stand-in for each of the `rows`.
#[derive(Default)]
struct Template {
    text: String,
    rows: Vec<Row>,
    faults: Vec<Cell>,
}

fn is_call<'e>(expr: &'e Expr, wanted: &str) -> Option<&'e [Expr]> {
    match &expr.kind {
        ExprKind::Call(name, arguments) if name.text.eq_ignore_ascii_case(wanted) => {
            Some(arguments)
        }
        _ => None,
    }
}

/// The `n` of `ROW()+n`, which needs no column to be held.
fn rows_below(expr: &Expr) -> Option<i64> {
    let ExprKind::Chain(first, links) = &expr.kind else {
        return is_call(expr, "row").filter(|arguments| arguments.is_empty()).map(|_| 0);
    };
    links.iter().try_fold(rows_below(first)?, |rows, link| {
        match (link.operator, &link.operand.kind) {
            ("+" | "-", ExprKind::Number(number))
                if number.float.fract() == 0.0 && number.float < 1e9 =>
            {
                Some(rows + if link.operator == "+" { number.float } else { -number.float } as i64)
            }
            _ => None,
        }
    })
}

impl Template {
    fn add(&mut self, s: &mut Sheet, expr: &Expr) -> Result<()> {
        if let ExprKind::Chain(first, links) = &expr.kind
            && links.iter().all(|link| link.operator == "&")
        {
            return std::iter::once(&**first)
                .chain(links.iter().map(|link| &link.operand))
                .try_for_each(|part| self.add(s, part));
        }
        if let Some([row, column, rest @ ..]) = is_call(expr, "address")
            && rest.len() < 2
        {
            let column = s.evaluate(column).and_then(|column| s.cell(&column))?;
            let known = s.known_number(column).filter(|column| (1.0..1e6).contains(column));
            self.text += &column_letters(known.ok_or_else(unplanned)? as usize - 1);
            return self.add(s, row);
        }
        let row = match rows_below(expr) {
            Some(rows) => Row::Moving(s.first_row_number() + rows),
            None => {
                let cell = s.evaluate(expr).and_then(|part| s.cell(&part))?;
                let spelled = s.compute_text("join", &[cell], |a, out| a.write_text(0, out));
                if let Some(known) = spelled.text.and_then(|text| s.checker.ir.known_text(text)) {
                    self.text += &known;
                    return Ok(());
                }
                let row = s.compute("row_number", &[cell], |a| {
                    let row = a.value(0).unless_error()?.number().unwrap_or(0.0);
                    Code::Reference.unless(row >= 1.0 && row.fract() == 0.0).map(|()| row)
                });
                self.faults.push(Cell::number(row));
                Row::Computed(row)
            }
        };
        self.text += &(STAND_IN + self.rows.len()).to_string();
        self.rows.push(row);
        Ok(())
    }
}

fn unplanned() -> Error {
    type_error("`INDIRECT` needs a text whose sheet and columns are the same in every row")
        .with_help(
            "only a row number may differ, as in INDIRECT(\"C\" & n); pick a column with \
         INDEX, and a sheet with CHOOSE",
        )
}

pub fn indirect(s: &mut Sheet, arguments: &[Expr]) -> Result<Operand> {
    if let Some(style) = arguments.get(1) {
        let style = s.evaluate(style).and_then(|style| s.cell(&style))?;
        if s.known_number(style).is_none_or(|style| style == 0.0) {
            return Err(type_error("`INDIRECT` takes only references such as A2, not R2C1"));
        }
    }
    let mut template = Template::default();
    template.add(s, &arguments[0])?;
    let text = template.text.trim();
    let reference = syntax::reference(text)
        .ok()
        .flatten()
        .filter(|(_, rest)| rest.is_empty())
        .map(|(reference, _)| reference);
    match reference {
        Some(reference) if let Target::Cells(first, last) = reference.target => {
            let row = |corner: Corner| {
                corner.row.map(|row| {
                    row.checked_sub(STAND_IN)
                        .and_then(|at| template.rows.get(at))
                        .copied()
                        .unwrap_or(Row::Fixed(row))
                })
            };
            let stand_ins =
                [first, last].iter().filter(|corner| corner.row >= Some(STAND_IN)).count();
            if stand_ins < template.rows.len() {
                return Err(unplanned());
            }
            let area = s.area_at(
                reference.table.as_deref(),
                Address { columns: [first.column, last.column], rows: [first, last].map(row) },
            )?;
            let area = template
                .faults
                .into_iter()
                .fold(area, |area, fault| super::references::with_fault(s, area, fault));
            Ok(Operand::Area(area))
        }
        _ if !template.rows.is_empty() => Err(unplanned()),
        Some(reference) => s.reference(&reference),
        None => {
            let name =
                Name { text: text.to_owned(), span: s.checker.ir.span, before_bracket: false };
            Ok(s.name(&name)
                .unwrap_or_else(|_| Operand::Cell(s.constant(Value::Error(Code::Reference)))))
        }
    }
}
