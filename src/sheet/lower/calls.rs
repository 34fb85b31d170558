//! The form of a spreadsheet function in the registry, and calls of one.

use std::any::Any;

use super::area::uncalled;
use super::cell::CellArgs;
use super::lambdas::bare;
use super::{Area, Cell, Kinds, Operand, Sheet};
use super::{RowPosition, RowSpan, Strip};
use crate::check::Custom;
use crate::check::registry::{Entry, Lower};
use crate::error::{Result, type_error};
use crate::ir::graph::Ids;
use crate::sheet::functions::{counts_numbers, is_of_dates, spells_numbers};
use crate::sheet::kernels::arithmetic::{Comparison, Vectorised};
use crate::sheet::kernels::cells;
use crate::sheet::kernels::lanes::{TextFunction, WordFunction};
use crate::sheet::kernels::shortcut::Shortcut;
use crate::sheet::kernels::value::Style;
use crate::sheet::kernels::value::{self, Code, Value};
use crate::sheet::lower::lambdas::Writing;
use crate::syntax::Dialect;
use crate::syntax::tree::{Expr, ExprKind, Name};
use crate::types::ScalarType;

/// Excel took these over from its Analysis ToolPak, where TRUE is no number.
const REFUSING_BOOLEANS: &str = "bin2dec bin2hex bin2oct convert cumipmt cumprinc dec2bin \
    dec2hex dec2oct delta dollarde dollarfr edate effect eomonth erf erfc factdouble gestep \
    hex2bin hex2dec hex2oct iseven isodd mround networkdays nominal oct2bin oct2dec oct2hex \
    quotient randbetween seriessum sqrtpi weeknum workday xnpv yearfrac";

/// Their results depend on the last digits of an integer, which a spreadsheet's number may not
/// hold.
const NEEDING_ALL_DIGITS: &str = "+ - mod quotient iseven isodd rank rank.eq rank.avg";

/// They never give 0.
const ORDINALS: [&str; 5] = ["match", "xmatch", "row", "rows", "columns"];

#[derive(Clone, Copy)]
pub enum Gives {
    Number(Style),
    /// A number in the style of the first argument, so that the latest of some dates is a date.
    Alike,
    Bool,
}

#[derive(Clone, Copy)]
pub enum How {
    Vectorised(&'static Vectorised),
    Word(WordFunction, Gives),
    Text(TextFunction),
    Cell(fn(&mut Sheet, &[Operand]) -> Result<Cell>),
    /// It may give a range or an array.
    Operand(fn(&mut Sheet, &[Operand]) -> Result<Operand>),
    Trees(fn(&mut Sheet, &[Expr]) -> Result<Operand>),
}

#[derive(Clone, Copy)]
pub struct SheetFunction {
    /// A letter for each argument, of which the last two repeat in turn:
    ///
    /// - `c`: one cell. In an array formula, the function is applied to each cell of a range.
    /// - `r`: a range. A function of one lane gets it as a list, or for `s`, as its numbers in
    ///   order.
    /// - `a`: a range or a function.
    /// - `l`: this argument and the rest, as one list. With `n`, values that are not in a range
    ///   must be numbers, and `m` is the same in order.
    pub takes: &'static str,
    pub how: How,
    /// For a function of one lane.
    pub shortcut: Option<Shortcut>,
    pub algebra: Algebra,
    /// Outside any argument that takes a range, it may be [written once](Writing).
    pub spills: bool,
}

/// What is known of a function, so that a [masked](super::Masked) array can go through it.
#[derive(Clone, Copy, PartialEq)]
pub enum Algebra {
    Unknown,
    Comparison(Comparison),
    Product,
    Quotient,
    /// It leaves zero as it is.
    Sign,
    /// `IF`
    Choice,
}

impl SheetFunction {
    fn letter(&self, argument: usize) -> u8 {
        let letters = self.takes.as_bytes();
        match argument.checked_sub(letters.len()) {
            None => letters[argument],
            Some(_) if matches!(letters, [_] | [.., b'l' | b'n' | b'm']) => {
                letters[letters.len() - 1]
            }
            Some(beyond) => letters[letters.len() - 2 + beyond % 2],
        }
    }
}

fn function_of(entry: &Entry) -> Result<SheetFunction> {
    match entry.lower {
        Lower::Foreign(own) if let Some(function) = (own as &dyn Any).downcast_ref() => {
            Ok(*function)
        }
        _ => Err(type_error(format!("`{}` is not a spreadsheet function", entry.name()))),
    }
}

impl Sheet<'_, '_> {
    pub fn evaluate(&mut self, expr: &Expr) -> Result<Operand> {
        self.checker.count_work(1)?;
        let outer = std::mem::replace(
            &mut self.checker.ir.span,
            self.context.name_span.unwrap_or(expr.span),
        );
        let result = stacker::maybe_grow(256 << 10, 4 << 20, || self.dispatch(expr));
        let span = std::mem::replace(&mut self.checker.ir.span, outer);
        result.map_err(|error| error.at(span))
    }

    /// An argument that takes a range.
    pub fn evaluate_range(&mut self, expr: &Expr) -> Result<Operand> {
        let outer = std::mem::replace(&mut self.in_array, true);
        let result = self.evaluate(expr);
        self.in_array = outer;
        result
    }

    pub fn is_in_array(&self) -> bool {
        self.in_array
    }

    /// An argument that takes one cell. Only in an array formula does it stay an area.
    fn evaluate_cell(&mut self, expr: &Expr) -> Result<Operand> {
        let operand = self.evaluate(expr)?;
        self.narrowed(operand).map_err(|error| error.at(expr.span))
    }

    pub fn narrowed(&mut self, operand: Operand) -> Result<Operand> {
        match &operand {
            Operand::Either(either) if !self.in_array => self.settled(either),
            Operand::Either(_) => {
                self.for_either(&[operand], &|sheet, side| sheet.narrowed(side[0].clone()))
            }
            Operand::Area(area) if area.shape.is_some() => Ok(operand),
            Operand::Area(area) if !self.in_array && area.width() > 1 => {
                if self.is_recalculating() {
                    return self.intersection(area).map(Operand::Cell);
                }
                let cell = |column| self.cell(&Operand::Area(area.column(column)));
                let cells = (0..area.width()).map(cell).collect::<Result<Vec<_>>>()?;
                Ok(Operand::Area(Area::of_row(cells)))
            }
            Operand::Area(area) if !self.in_array || area.is_one_cell() => {
                self.cell(&operand).map(Operand::Cell)
            }
            _ => Ok(operand),
        }
    }

    /// Whether the formula is a workbook's own, which cannot spill unless it is marked as an array.
    pub(super) fn is_recalculating(&self) -> bool {
        self.home().is_some_and(|home| home.is_detached)
    }

    fn argument(&mut self, function: SheetFunction, index: usize, expr: &Expr) -> Result<Operand> {
        match function.letter(index) {
            b'c' => self.evaluate_cell(expr),
            b'a' => {
                self.evaluate_range(expr).or_else(|error| self.named_function(expr).ok_or(error))
            }
            _ => self.evaluate_range(expr),
        }
    }

    fn dispatch(&mut self, expr: &Expr) -> Result<Operand> {
        match &expr.kind {
            ExprKind::Number(number) => Ok(Operand::Cell(self.numeral(number))),
            ExprKind::Text(text) => Ok(Operand::Cell(self.constant(Value::Text(&text.value)))),
            ExprKind::Omitted => Ok(Operand::Omitted),
            ExprKind::Name(name) => self.name(name),
            ExprKind::Reference(reference) => self.reference(reference),
            ExprKind::List(rows) => self.array(rows).map(Operand::Area),
            ExprKind::Call(name, arguments) => self.call(name, arguments),
            ExprKind::Invoke(function, arguments) => {
                let function = self.evaluate(function)?;
                self.call_value(&function, arguments)
            }
            ExprKind::Unary(operator, operand) => {
                let entry = self.checker.operator_entry(operator)?;
                let operand = self.argument(function_of(entry)?, 0, operand)?;
                self.apply_entry(entry, &[operand])
            }
            ExprKind::Chain(first, links) => {
                let mut left = self.argument(
                    function_of(self.checker.operator_entry(links[0].operator)?)?,
                    0,
                    first,
                )?;
                for link in links {
                    let entry = self.checker.operator_entry(link.operator)?;
                    let right = self.argument(function_of(entry)?, 1, &link.operand)?;
                    self.checker.ir.span =
                        self.context.name_span.unwrap_or(first.span.to(link.operand.span));
                    left = self.apply_entry(entry, &[left, right])?;
                }
                Ok(left)
            }
            _ => Err(type_error("this has no meaning in a spreadsheet formula")),
        }
    }

    /// `{1, 2; 3, 4}`
    fn array(&mut self, rows: &[Expr]) -> Result<Area> {
        let mut columns: Vec<Vec<Cell>> = Vec::new();
        for row in rows {
            let ExprKind::List(items) = &row.kind else { continue };
            if !columns.is_empty() && items.len() != columns.len() {
                return Err(type_error("the rows of an array must have the same number of values")
                    .at(row.span));
            }
            columns.resize(items.len(), Vec::new());
            for (column, item) in columns.iter_mut().zip(items) {
                let item = self.evaluate(item)?;
                column.push(self.cell(&item)?);
            }
        }
        let strips = columns.into_iter().map(|cells| Strip::Cells(cells.into())).collect();
        Ok(Area::array(strips, RowSpan::Counted(RowPosition::Fixed(0), rows.len())))
    }

    fn call_value(&mut self, function: &Operand, arguments: &[Expr]) -> Result<Operand> {
        let argument = |expr| {
            self.evaluate_range(expr).or_else(|error| self.named_function(expr).ok_or(error))
        };
        let args = arguments.iter().map(argument).collect::<Result<Vec<_>>>()?;
        self.invoke(function, &args)
    }

    fn call(&mut self, name: &Name, arguments: &[Expr]) -> Result<Operand> {
        let name = Name { text: bare(&name.text).to_owned(), ..name.clone() };
        if let Some(function @ Operand::Function(_)) = self.local(&name.text).cloned() {
            return self.call_value(&function, arguments);
        }
        if let Some(function) = self.checker.called_custom(&name, arguments.len())? {
            return self.custom_call(function, arguments);
        }
        if let Some(defined) = self.defined_name(&name.text)
            && self.checker.registry.find(Dialect::Sheet, &name.text).is_none()
        {
            let function = self.defined(defined)?;
            return self.call_value(&function, arguments);
        }
        let entry = self.checker.called_entry(&name, arguments.len()).map_err(|error| {
            match super::absent::advice(&name.text) {
                Some(advice) => error.with_help(advice),
                None if error.help().is_none() => {
                    error.with_help("function names are the English ones")
                }
                None => error,
            }
        })?;
        let function = function_of(entry)?;
        if let How::Trees(lower) = function.how {
            return lower(self, arguments);
        }
        if let Some(totals) = self.subtotals_of_offsets(&name, arguments)? {
            return Ok(totals);
        }
        let evaluate = |sheet: &mut Self| {
            sheet.ignores_cells = matches!(arguments, [Expr { kind: ExprKind::Reference(_), .. }])
                && ["row", "rows", "column", "columns"].contains(&entry.name());
            let argument = |(index, expr)| sheet.argument(function, index, expr);
            let args = arguments.iter().enumerate().map(argument).collect::<Result<Vec<_>>>();
            sheet.ignores_cells = false;
            args
        };
        let may_spill =
            function.spills && !self.in_array && self.context.writing == Writing::FilledDown;
        let args = if may_spill {
            self.context.writing = Writing::Open;
            let first = evaluate(self);
            let args = if self.context.writing == Writing::Once { evaluate(self) } else { first };
            self.context.writing = Writing::FilledDown;
            args
        } else {
            evaluate(self)
        };
        let is_choice = function.algebra == Algebra::Choice;
        let is_single = |side: &Operand| matches!(side, Operand::Cell(_) | Operand::Omitted);
        self.for_either(&args?, &|sheet, args| match args {
            [Operand::Cell(test), sides @ ..] if is_choice && !sides.iter().all(is_single) => {
                sheet.branch_of_areas(*test, sides)
            }
            [Operand::Cell(_), sides @ ..]
                if is_choice && sheet.in_array && hands_on_reference(&arguments[1..], sides) =>
            {
                let chosen = sheet.apply_entry(entry, args)?;
                Ok(Operand::Area(sheet.area(&chosen)))
            }
            args => sheet.apply_entry(entry, args),
        })
    }

    /// `OFFSET` by an array gives a range for each of its items, and `SUBTOTAL` a number for each.
    fn subtotals_of_offsets(&mut self, name: &Name, arguments: &[Expr]) -> Result<Option<Operand>> {
        let [function, Expr { kind: ExprKind::Call(inner, parts), .. }] = arguments else {
            return Ok(None);
        };
        if !(self.in_array
            && name.text.eq_ignore_ascii_case("subtotal")
            && inner.text.eq_ignore_ascii_case("offset"))
        {
            return Ok(None);
        }
        let offset = function_of(self.checker.called_entry(inner, parts.len())?)?;
        let args = parts.iter().enumerate().map(|(at, part)| self.argument(offset, at, part));
        let args = args.collect::<Result<Vec<_>>>()?;
        if !args[1..].iter().any(|arg| matches!(arg, Operand::Area(_))) {
            return Ok(None);
        }
        let function = self.evaluate_cell(function)?;
        let total = |sheet: &mut Sheet, args: &[Operand]| {
            let range = sheet.built_in("offset", args)?;
            let total = sheet.built_in("subtotal", &[function.clone(), range])?;
            sheet.cell(&total)
        };
        self.broadcast(&args, &Vec::from_iter(1..args.len()), &total).map(Some)
    }

    /// `IF` with one test gives one of its sides whole.
    fn branch_of_areas(&mut self, test: Cell, sides: &[Operand]) -> Result<Operand> {
        let index = self.compute("side", &[test], |a| {
            a.value(0).flag().map(|holds| f64::from(u8::from(!holds)))
        });
        let mut side = |at: usize| match sides.get(at) {
            Some(Operand::Area(area)) => Ok(area.clone()),
            None => Ok(Area::of_cells([self.constant(Value::Bool(false))])),
            given => self.cell_or(given, Value::Number(0.0)).map(|cell| Area::of_cells([cell])),
        };
        let sides = [side(0)?, side(1)?];
        self.nth_area(Cell::number(index), &sides).map(Operand::Area)
    }

    /// A built-in function that was passed by its name.
    pub(super) fn passed_function(&mut self, name: &str, args: &[Operand]) -> Result<Operand> {
        let name =
            Name { text: name.to_uppercase(), span: self.checker.ir.span, before_bracket: false };
        let entry = self.checker.called_entry(&name, args.len())?;
        self.apply_entry(entry, args)
    }

    /// A function or an operator by its name in the registry.
    pub fn built_in(&mut self, name: &str, args: &[Operand]) -> Result<Operand> {
        let entry = self.checker.registry.find(Dialect::Sheet, name);
        self.apply_entry(entry.ok_or_else(|| type_error(format!("`{name}` is no function")))?, args)
    }

    fn apply_entry(&mut self, entry: &'static Entry, args: &[Operand]) -> Result<Operand> {
        let result = self.for_either(args, &|sheet, args| sheet.apply_to_sized(entry, args))?;
        if let Operand::Cell(cell) = result
            && ORDINALS.contains(&entry.name())
        {
            self.ordinals.insert(cell.word);
        }
        Ok(result)
    }

    fn apply_to_sized(&mut self, entry: &'static Entry, args: &[Operand]) -> Result<Operand> {
        let function = function_of(entry)?;
        if (0..args.len())
            .any(|at| function.letter(at) != b'a' && matches!(args[at], Operand::Function(_)))
        {
            return Err(uncalled());
        }
        // An array that could not be made is one error value, and these tell of it.
        if let [Operand::Area(area @ Area { fault: Some(fault), .. })] = args
            && ["isnumber", "istext", "iserror", "iserr", "isna"].contains(&entry.name())
        {
            let made =
                self.apply_entry(entry, &[Operand::Area(Area { fault: None, ..area.clone() })])?;
            let failed = self.apply_entry(entry, &[Operand::Cell(*fault)])?;
            let index = self
                .compute("is_faulty", &[*fault], |a| Ok(f64::from(u8::from(a.number(0).is_err()))));
            let sides = [self.area(&made), self.area(&failed)];
            return self.nth_area(Cell::number(index), &sides).map(Operand::Area);
        }
        let area_of =
            |at: usize| if let Operand::Area(area) = &args[at] { Some(area) } else { None };
        let spread: Vec<usize> = (0..args.len())
            .filter(|&at| function.letter(at) == b'c' && area_of(at).is_some())
            .collect();
        let faults: Vec<Cell> = (0..args.len()).filter_map(|at| area_of(at)?.fault).collect();
        let on_cells = |sheet: &mut Sheet, args: &[Operand]| {
            let result = sheet.lower(entry.name(), function, args)?;
            sheet.cell(&result)
        };
        let result = match spread[..] {
            [] => self.lower(entry.name(), function, args)?,
            _ => {
                self.has_arrays = true;
                self.broadcast_masked(function.algebra, args, &spread, &on_cells)?
            }
        };
        Ok(match result {
            Operand::Cell(cell) => {
                let cell = self.once_for_each_group(cell)?;
                Operand::Cell(self.unless_errors(cell, &faults))
            }
            Operand::Area(area) => Operand::Area(self.with_faults(area, &faults)),
            Operand::Either(_) if !faults.is_empty() => {
                self.for_either(&[result], &|sheet, side| {
                    let area = sheet.area(&side[0]);
                    Ok(Operand::Area(sheet.with_faults(area, &faults)))
                })?
            }
            other => other,
        })
    }

    fn with_faults(&mut self, area: Area, faults: &[Cell]) -> Area {
        let fault = area.fault.or(faults.first().copied());
        Area { fault: fault.map(|fault| self.unless_errors(fault, faults)), ..area }
    }

    fn lower(&mut self, name: &str, function: SheetFunction, args: &[Operand]) -> Result<Operand> {
        let strict: Option<Vec<Operand>> = REFUSING_BOOLEANS
            .split(' ')
            .any(|known| known == name)
            .then(|| args.iter().map(|arg| self.unless_boolean(arg)).collect());
        let args = strict.as_deref().unwrap_or(args);
        if NEEDING_ALL_DIGITS.split(' ').any(|known| known == name) {
            args.iter().for_each(|arg| self.refuse_long_integers(arg));
        }
        let counted = counts_numbers(name)
            .then(|| {
                args.iter().map(|arg| self.with_codes_counted(arg)).collect::<Result<Vec<_>>>()
            })
            .transpose()?;
        let args = counted.as_deref().unwrap_or(args);
        let spelled = spells_numbers(name)
            .then(|| args.iter().map(|arg| self.with_all_digits(arg)).collect::<Result<Vec<_>>>())
            .transpose()?;
        let args = spelled.as_deref().unwrap_or(args);
        let joins = name == "concat"
            || name == "textjoin"
                && self.cell(&args[1]).is_ok_and(|skips| self.known_number(skips) == Some(1.0));
        let mut narrowed = args.to_vec();
        for (at, arg) in narrowed.iter_mut().enumerate() {
            if b"nms".contains(&function.letter(at)) || joins && function.letter(at) == b'l' {
                *arg = self.without_failing_rows(arg, joins)?;
            }
        }
        let args = &narrowed[..];
        let dates = is_of_dates(name).then(|| self.date_arguments(name, args)).transpose()?;
        let args = dates.as_deref().unwrap_or(args);
        let cell = match function.how {
            How::Operand(lower) => return lower(self, args),
            How::Trees(_) => {
                return Err(type_error(format!("`{name}` cannot be applied to values")));
            }
            How::Cell(lower) => lower(self, args)?,
            How::Vectorised(kernel) => {
                let cells = self.cells_of(args)?;
                self.vectorised(kernel, &cells)
            }
            How::Text(write) => {
                let passed = self.pass(function, args)?;
                self.compute_passed_text(name, passed, write, function.shortcut)
            }
            How::Word(compute, gives) => {
                let passed = self.pass(function, args)?;
                let word = self.compute_passed(name, passed, compute, function.shortcut);
                match gives {
                    Gives::Number(style) => Cell::number(word).in_style(style),
                    Gives::Alike => Cell::number(word).in_style(self.style_of(&args[0])?),
                    Gives::Bool => Cell::of(word, Kinds::BOOL),
                }
            }
        };
        Ok(Operand::Cell(if dates.is_some() { self.in_table_days(cell) } else { cell }))
    }

    fn unless_boolean(&mut self, arg: &Operand) -> Operand {
        let Operand::Cell(cell) = *arg else { return arg.clone() };
        if !cell.kinds.has(Kinds::BOOL) {
            return arg.clone();
        }
        let [yes, no] = [value::TRUE, value::FALSE].map(|tag| self.is_tag(cell, tag));
        let (is_boolean, error) = (self.checker.ir.or(yes, no), self.error(Code::Value));
        Operand::Cell(self.choose(is_boolean, error, cell))
    }

    pub fn cells_of(&mut self, args: &[Operand]) -> Result<Vec<Cell>> {
        args.iter().map(|arg| self.cell(arg)).collect()
    }

    /// The arguments of a function such as `SUM`: ranges as they are, and other values as numbers.
    pub fn numeric_areas(&mut self, args: &[Operand]) -> Vec<Area> {
        let area = |arg: &Operand| match arg {
            Operand::Area(area) => area.clone(),
            Operand::Cell(cell) => Area::of_cells([self.number(*cell)]),
            _ => Area::of_cells([self.literal(0.0)]),
        };
        args.iter().map(area).collect()
    }

    fn pass(&mut self, function: SheetFunction, args: &[Operand]) -> Result<CellArgs> {
        let (mut passed, mut lists) = (CellArgs::default(), Vec::new());
        for (at, arg) in args.iter().enumerate() {
            let letter = function.letter(at);
            let areas = match (letter, arg) {
                (b'n' | b'm', _) => self.numeric_areas(&args[at..]),
                (b'l', _) => args[at..].iter().map(|arg| self.area(arg)).collect(),
                (b'c' | b'r', Operand::Omitted) => Vec::new(),
                (b's', _) => self.numeric_areas(&args[at..=at]),
                _ => vec![self.area(arg)],
            };
            match letter {
                _ if areas.is_empty() => passed.push(None),
                b'c' => passed.push(Some(self.cell(arg)?)),
                b's' | b'm' => self.push_sorted(&mut passed, &areas)?,
                _ => {
                    let list = self.list_all(&areas)?;
                    passed.push(Some(Cell { text: list.text.filter(|_| letter != b'n'), ..list }));
                    lists.push(list.word);
                }
            }
            if matches!(letter, b'l' | b'n' | b'm') {
                break;
            }
        }
        // A list is gone through in each row if any argument differs by row.
        for list in lists
            .into_iter()
            .filter(|_| passed.ids.iter().any(|&id| self.checker.ir.varies(id)))
            .collect::<Vec<_>>()
        {
            let size = self.checker.ir.size(list);
            self.warn_of_effort(size);
        }
        Ok(passed)
    }

    fn custom_call(&mut self, function: &Custom, arguments: &[Expr]) -> Result<Operand> {
        let (mut args, mut checked) = (Ids::new(), Vec::new());
        for (index, expr) in arguments.iter().enumerate() {
            if function.type_of(index).vector {
                let area = self.evaluate_range(expr).map(|operand| self.area(&operand))?;
                let list = self.list(&area)?;
                args.push(self.measure_each(&[list], &|sheet, items| {
                    let word = sheet.countable(items[0]);
                    sheet.apply(&cells::NUMBERS, &[word])
                })?);
                continue;
            }
            let cell = self.evaluate(expr).and_then(|operand| self.cell(&operand))?;
            let cell = match function.type_of(index).item {
                ScalarType::Text => self.compute_text("as_text", &[cell], |args, out| {
                    args.text(0).map(|text| out.push_str(&text))
                }),
                _ => self.number(cell),
            };
            // A row with an error does not reach the function.
            let is_error = self.test(&cells::IS_ERROR, cell);
            let is_fine = self.checker.ir.not(is_error);
            args.push(self.checker.ir.only_where(is_fine, cell.text.unwrap_or(cell.word)));
            checked.push(cell);
        }
        let result = self.checker.custom_call(function, &args)?;
        if self.checker.ir.ty(result) == ScalarType::Float.vector() {
            return Ok(Operand::Area(
                self.spill(&[Cell::of(result, Kinds::NUMBER.or(Kinds::BLANK))]),
            ));
        }
        let cell = self.import(result)?;
        Ok(Operand::Cell(self.unless_errors(cell, &checked)))
    }
}

/// Whether `IF` gives a reference, whose text `SUM` skips, or else a number, which counts either way.
fn hands_on_reference(sides: &[Expr], values: &[Operand]) -> bool {
    let is_reference = |side: &Expr| matches!(side.kind, ExprKind::Reference(_));
    let is_number = |value: &Operand| matches!(value, Operand::Cell(cell) if cell.text.is_none() && !cell.kinds.has(Kinds::BOOL));
    sides.len() == 2
        && sides.iter().any(is_reference)
        && sides.iter().zip(values).all(|(side, value)| is_reference(side) || is_number(value))
}
