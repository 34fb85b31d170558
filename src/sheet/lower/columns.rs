//! The columns of the table, and of other tables, as cells.

use std::sync::Arc;

use crate::arrow::array::{ArrayRef, AsArray};
use crate::arrow::datatypes::DataType;

use super::{Cell, Kinds, Sheet};
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Kind};
use crate::ir::primitive::Primitive;
use crate::kernels::decimals::conversions;
use crate::kernels::time::calendar::Clock;
use crate::literals::codes;
use crate::sheet::kernels::value::{Style, Value};
use crate::sheet::kernels::{cells, fields};
use crate::types::catalog::{FLOAT_DIGITS, decimal_shape};
use crate::types::hints::{Hints, MarkedText, Purpose};
use crate::types::tables::BoundTable;
use crate::types::{Meaning, ScalarType, Type};

/// What is read of a column of a text file or a workbook, to make cells of it.
#[derive(Clone, Copy)]
pub(super) struct ColumnReadings {
    pub text: Id,
    /// The numbers or the dates, with a text that has all the other cells.
    pub parsed: Option<[Id; 2]>,
    /// The cells that the format marks as text.
    pub marked: Option<Id>,
}

fn has_codes(texts: &ArrayRef) -> bool {
    texts
        .as_string_opt::<i32>()
        .is_some_and(|texts| texts.iter().flatten().any(|text| codes::is_sure(text.as_bytes())))
}

impl<'a> Sheet<'_, 'a> {
    pub(super) fn header(&mut self, column: usize) -> Cell {
        let name = self.checker.variables.name_of(self.columns[column]).to_owned();
        self.title(&name)
    }

    /// A header has no say in the type of a result.
    pub(super) fn title(&mut self, name: &str) -> Cell {
        let cell = self.constant(fields::field(name));
        Cell { text: Some(self.checker.ir.literal_text(name)), usual: Kinds::NONE, ..cell }
    }

    /// The cell of a column in the formula's row.
    pub(super) fn body(&mut self, column: usize) -> Result<Cell> {
        let var = self.columns[column];
        let assigned = self.checker.variables[var].value;
        self.checker.has_read_results |= assigned.is_some();
        if let Some(cell) = assigned.and_then(|value| self.filled.cells_of(var, value)) {
            return Ok(cell);
        }
        let Some(hints) =
            self.checker.hints(var.0).filter(|hints| assigned.is_none() && !hints.is_declared)
        else {
            let value = self.checker.load(var)?;

            return self.import(value);
        };
        let field = self.checker.schema().field(var.0);
        let mut text = |purpose| self.checker.input(var.0, ScalarType::Text.into(), purpose);
        let (text, marked) =
            (text(Purpose::Value), hints.marked_text.map(|_| text(Purpose::MarkedText)));
        // In a workbook such cells are text, until a formula takes one for a date.
        let is_workbook = self.workbook().is_some_and(|book| book.cells.is_some());
        if is_workbook && hints.has_unclear_order && hints.marked_text == Some(MarkedText::All) {
            self.unclear_dates = Some(field.name().clone()).filter(|_| !self.has_day_first);
            let cell = self.texts(text);
            return Ok(Cell { kinds: cell.kinds.or(Kinds::BLANK), ..cell });
        }
        let parsed = self.parsed_type(field.data_type(), hints).map(|item| {
            let is_sparse = item == ScalarType::Float && marked.is_none();

            let values = self.checker.input(var.0, item.into(), Purpose::Value);
            match self.checker.ir[values].kind {
                Kind::Input(floats) if is_sparse => [
                    values,
                    self.checker.input(var.0, ScalarType::Text.into(), Purpose::Beside(floats)),
                ],
                _ => [values, text],
            }
        });
        self.note_texts(field.name(), field.data_type(), hints);
        self.cells_of_fields(field.data_type(), hints, ColumnReadings { text, parsed, marked })
    }

    /// The type in which the reader parses such cells faster than a formula can. Integers beyond
    /// 2^53 count as text, to keep their digits.
    fn parsed_type(&mut self, data_type: &DataType, hints: &Hints) -> Option<ScalarType> {
        let Type { item, vector } = self.checker.ir.catalog().type_of(data_type)?;
        (!vector && !hints.has_long_integers && (item == ScalarType::Float || item.is_temporal()))
            .then_some(item)
    }

    /// The cells of an untyped column, each by how it looks.
    fn cells_of_fields(
        &mut self,
        data_type: &DataType,
        hints: &Hints,
        fields: ColumnReadings,
    ) -> Result<Cell> {
        if let Some(codes) = self.codes(data_type, hints, fields.text) {
            return Ok(codes);
        }
        let read = match fields.parsed {
            Some([values, others]) => {
                let parsed = self.import(values)?;
                let word = self.apply(&cells::FROM_PARSED_FIELD, &[parsed.word, others]);
                let text = Some(self.checker.ir.apply(
                    &cells::KEPT_FIELDS,
                    &[word, others],
                    ScalarType::Text,
                ));
                let is_unparsed = self.checker.ir.is_null(values);
                let spelling = self.checker.ir.only_where(is_unparsed, others);
                let spelling = self.texts(spelling);
                self.field_in_table_days(Cell { word, text, kinds: Kinds::ANY, ..parsed }, spelling)
            }
            None if *data_type == DataType::Boolean => {
                Cell { usual: Kinds::BOOL, ..self.field(fields.text) }
            }
            None if hints.has_long_integers => {
                Cell { usual: Kinds::TEXT.or(Kinds::LONG), ..self.field(fields.text) }
            }
            None => self.field(fields.text),
        };
        Ok(self.keep_marked_texts(data_type, hints, fields, read))
    }

    fn field(&mut self, text: Id) -> Cell {
        let read = Cell::of(self.apply(&cells::FROM_FIELD, &[text]), Kinds::ANY);
        let spelling = self.texts(text);
        self.field_in_table_days(Cell { text: Some(text), usual: Kinds::TEXT, ..read }, spelling)
    }

    /// Where a float would round the value, unless it never does.
    fn rounds(&mut self, value: Id) -> Option<Id> {
        let input = self.checker.ir.graph().input_of(value).map(|input| &input.data_type);
        let is_short = input.is_some_and(|input| {
            input.is_integer() && input.primitive_width() < Some(8)
                || decimal_shape(input).is_some_and(|shape| shape.0 <= FLOAT_DIGITS)
        });
        match self.checker.ir.ty(value) {
            ty if ty.vector || is_short => None,
            Type { item: ScalarType::Int, .. } => {
                Some(self.checker.ir.logical(&cells::LOSES_DIGITS, &[value]))
            }
            Type { item: ScalarType::Decimal(0, _), .. } => {
                let whole = self.checker.ir.apply(&conversions::TO_INT, &[value], ScalarType::Int);
                let (long, is_missing) = (
                    self.checker.ir.logical(&cells::LOSES_DIGITS, &[whole]),
                    self.checker.ir.is_null(value),
                );
                let is_present = self.checker.ir.not(is_missing);
                Some(self.checker.ir.coalesce(long, is_present))
            }
            Type { item: ScalarType::Decimal(scale, _), .. } => {
                Some(self.checker.ir.logical(conversions::loses_digits(scale), &[value]))
            }
            _ => None,
        }
    }

    /// One of the engine's scalars as a cell.
    pub(super) fn import(&mut self, value: Id) -> Result<Cell> {
        let ty = self.checker.ir.ty(value);
        let cell = match ty.item {
            _ if ty.vector => return Err(self.checker.mismatch(value, "a cell")),
            ScalarType::Float | ScalarType::Quotient => Cell::number(value),
            ScalarType::Spelled(spelling) if spelling.meaning != Meaning::Codes => {
                let text = self.checker.text(value)?;
                self.field(text)
            }
            ScalarType::Whole => Cell::number(self.checker.float(value)?),
            ScalarType::Spelled(_) => {
                let text = self.checker.text(value)?;
                Cell { usual: Kinds::TEXT.or(Kinds::CODE), ..self.texts(text) }
            }
            ScalarType::Int
            | ScalarType::Single
            | ScalarType::Decimal(..)
            | ScalarType::Duration { .. } => self.import_number(value)?,
            ScalarType::Opaque(_) if self.checker.is_long_decimal(value) => {
                self.import_number(value)?
            }
            ScalarType::TimeOfDay(_) => self.import_number(value)?.in_style(Style::Time),
            ScalarType::Bool => Cell::of(self.apply(&cells::FROM_BOOL, &[value]), Kinds::BOOL),
            ScalarType::Date => {
                Cell::number(self.apply(&cells::FROM_DATE, &[value])).in_style(Style::Date)
            }
            ScalarType::Time(..) => {
                let op = cells::from_timestamp(self.clock_of(value)?);
                Cell::number(self.apply(op, &[value])).in_style(Style::DateTime)
            }
            ScalarType::Text => self.texts(value),
            ScalarType::Category(_) | ScalarType::Opaque(_) => {
                let text = self.checker.to_text(value)?;
                self.texts(text)
            }
            _ => self.constant(Value::Blank),
        };
        Ok(self.in_table_days(Cell { kinds: cell.kinds.or(Kinds::BLANK), ..cell }))
    }

    /// Cells have no zone, so all that a formula reads with one are shown in that of the first.
    fn clock_of(&mut self, value: Id) -> Result<Clock> {
        let ScalarType::Time(unit, Some(own)) = self.checker.ir.scalar_type(value) else {
            return self.checker.ir.clock(value);
        };
        let zone = *self.zone.get_or_insert(own);
        if zone != own {
            let name = self.checker.describe(value);
            self.checker.warn(format!(
                "{name} has another time zone than the formula's first \
                timestamp, and is moved to that one's"
            ));
        }
        self.checker.ir.catalog().clock(ScalarType::Time(unit, Some(zone)))
    }

    fn import_number(&mut self, value: Id) -> Result<Cell> {
        let digits = self.rounds(value).map(|rounds| {
            self.checker.to_text(value).map(|text| self.checker.ir.only_where(rounds, text))
        });
        Ok(Cell { digits: digits.transpose()?, ..Cell::number(self.checker.nearest_float(value)?) })
    }

    /// One of the engine's vectors as cells.
    pub(super) fn import_vector(&mut self, vector: Id) -> Result<Cell> {
        self.each(&[Cell::number(vector)], &|sheet, items| sheet.import(items[0].word))
    }

    /// The cell of a column so many rows below the formula's.
    pub(super) fn shifted(&mut self, column: usize, rows: i64) -> Result<Cell> {
        let (body, offset) = (self.body(column)?, self.checker.ir.number(rows as f64));
        if rows == 0 {
            return Ok(body);
        }
        let shifted = body.try_map(|id| self.checker.ir.shifted(id, offset))?;
        if rows > 0 {
            return Ok(shifted);
        }
        let (position, under_header) =
            (self.checker.ir.position(), self.checker.ir.number(-1.0 - rows as f64));
        let (is_header, header) = (
            self.checker.ir.primitive(Primitive::Equal, &[position, under_header]),
            self.header(column),
        );
        self.header_rows = Some(
            self.header_rows.map_or(is_header, |others| self.checker.ir.or(others, is_header)),
        );
        Ok(self.choose(is_header, header, shifted))
    }

    pub(super) fn table(&self, name: &str) -> Option<&'a Arc<BoundTable>> {
        self.checker.options.scopes().find_map(|scope| scope.tables.get(&name.to_lowercase()))
    }

    pub(super) fn bound_column(&mut self, name: &str, column: usize) -> Result<Cell> {
        let table =
            self.table(name).ok_or_else(|| type_error(format!("there is no table `{name}`")))?;
        let body = match table.hints(column).filter(|hints| !hints.is_declared) {
            Some(hints) => self.bound_fields(table, column, hints)?,
            None => self.bound_array(table, column)?,
        };
        let header = self.title(table.schema.field(column).name());
        Ok(self.under_header(header, body))
    }

    fn bound_fields(
        &mut self,
        table: &Arc<BoundTable>,
        column: usize,
        hints: &Hints,
    ) -> Result<Cell> {
        let data_type = table.schema.field(column).data_type();
        let readings = [
            Some((ScalarType::Text, Purpose::Verbatim)),
            self.parsed_type(data_type, hints).map(|item| (item, Purpose::Value)),
            hints.marked_text.map(|_| (ScalarType::Text, Purpose::MarkedText)),
        ];
        let read = |&(item, purpose): &(ScalarType, Purpose)| {
            self.checker.table_cells(table, column, item, purpose, true).map(Cell::number)
        };
        let vectors = readings.iter().flatten().map(read).collect::<Result<Vec<Cell>>>()?;
        self.note_texts(&table.column_name(column), data_type, hints);
        self.each(&vectors, &|sheet, items| {
            let text = items[0].word;
            let parsed = readings[1].map(|_| [items[1].word, text]);
            let marked = readings[2].map(|_| items[items.len() - 1].word);
            sheet.cells_of_fields(data_type, hints, ColumnReadings { text, parsed, marked })
        })
    }

    fn bound_array(&mut self, table: &Arc<BoundTable>, column: usize) -> Result<Cell> {
        let vector = self.checker.table_column(table, column)?;
        // Beside a text file, the texts of another table are read as its fields are, so that equal
        // keys stay equal.
        let is_beside_text = self.checker.options.hints.iter().any(|hints| !hints.is_declared);
        Ok(match self.checker.ir.scalar_type(vector) {
            ScalarType::Text if is_beside_text && table.array(column).is_some_and(has_codes) => {
                let texts = self.import_vector(vector)?;
                Cell { usual: Kinds::TEXT.or(Kinds::CODE), ..texts }
            }
            ScalarType::Text if is_beside_text => {
                self.each(&[Cell::number(vector)], &|sheet, items| Ok(sheet.field(items[0].word)))?
            }
            ScalarType::Int if is_beside_text => self
                .each(&[Cell::number(vector)], &|sheet, items| {
                    Ok(sheet.integer_field(items[0].word))
                })?,
            _ => self.import_vector(vector)?,
        })
    }

    fn integer_field(&mut self, integer: Id) -> Cell {
        let digits = self.checker.ir.apply(
            &crate::kernels::text::conversions::FROM_INT,
            &[integer],
            ScalarType::Text,
        );
        let word = self.field(digits).word;
        let text =
            Some(self.checker.ir.apply(&cells::KEPT_FIELDS, &[word, digits], ScalarType::Text));
        Cell { text, usual: Kinds::NUMBER, ..Cell::of(word, Kinds::ANY) }
    }
}
