//! Choices and logic.

use super::{cell, entry, flag, of_cells};
use crate::check::registry::Family;
use crate::error::{Result, type_error};
use crate::sheet::kernels::arithmetic::Comparison;
use crate::sheet::kernels::cells;
use crate::sheet::kernels::fold::Fold;
use crate::sheet::kernels::lanes::{Args, WordFunction};
use crate::sheet::kernels::value::{Answer, Code, Value, truth};
use crate::sheet::lower::{Algebra, Area, Cell, How, Kinds, Operand, Sheet};
use crate::syntax::tree::Expr;

pub static LOGIC: Family = Family {
    title: "Logic",
    entries: &[
        entry!(
            "if",
            "test, then[, otherwise]",
            "One of two values. Without the second, it is FALSE.",
            "=IF(A2>0, A2*B2, \"none\") => 6, none, 2",
            cell(choose_by_test).known_as(Algebra::Choice),
        ),
        entry!(
            "ifs",
            "test, value, ...",
            "The value after the first test that holds, or #N/A.",
            "=IFS(A2>3, \"high\", A2>0, \"low\") => low, #N/A, high",
            cell(first_that_holds),
        ),
        entry!(
            "switch",
            "value, case, result, ...",
            "The result after the first case that equals the value. A last argument of its own is \
             the default.",
            "=SWITCH(D2, \"fig\", 1, \"kiwi\", 2, 0) => 1, 2, 0",
            cell(switch),
        ),
        entry!(
            "choose",
            "n, value, ...",
            "The n-th of the values or ranges.",
            "=CHOOSE(ROW()-1, \"a\", \"b\", \"c\") => a, b, c",
            of_cells(How::Trees(choose)),
        ),
        entry!(
            "iferror",
            "value[, instead]",
            "The value, unless it is an error. Without a second, it is an empty text then.",
            "=IFERROR(6/C2, 0) => 6, 0, 2",
            cell(|s, args| instead_of(s, args, None)),
        ),
        entry!(
            "ifna",
            "value, instead",
            "The value, unless it is #N/A.",
            "=IFNA(MATCH(D2, {\"plum\"}, 0), 0) => 0, 0, 1",
            cell(|s, args| instead_of(s, args, Some(Code::NotAvailable))),
        ),
        entry!(
            "and",
            "test, ...",
            "Whether all hold. Texts and blanks in ranges do not count.",
            "=AND(A2>0, B2>1) => true, false, false",
            cell(|s, args| connect(s, args, "and", |a| counted(a, |yes, all| yes == all)))
                .taking("r"),
        ),
        entry!(
            "or",
            "test, ...",
            "Whether any holds.",
            "=OR(A2<0, B2<1) => false, true, true",
            cell(|s, args| connect(s, args, "or", |a| counted(a, |yes, _| yes > 0.0))).taking("r"),
        ),
        entry!(
            "xor",
            "test, ...",
            "Whether an odd number hold.",
            "=XOR(A2>0, B2>1) => false, true, true",
            cell(|s, args| connect(s, args, "xor", |a| counted(a, |yes, _| yes % 2.0 == 1.0)))
                .taking("r"),
        ),
        entry!(
            "not",
            "test",
            "The opposite.",
            "=NOT(A2>0) => false, true, false",
            flag(|a| Ok(truth(!a.value(0).flag()?))),
        ),
        entry!(
            "true",
            "",
            "TRUE, which may also be written without brackets.",
            "=TRUE() => true",
            flag(|_| Ok(truth(true))),
        ),
        entry!(
            "false",
            "",
            "FALSE, which may also be written without brackets.",
            "=FALSE() => false",
            flag(|_| Ok(truth(false))),
        ),
        entry!(
            "let",
            "name, value, formula, ...",
            "Gives names to values, for the formula that comes last.",
            "=LET(area, A2*B2, area+area) => 12, -10, 4",
            of_cells(How::Trees(bind)),
        ),
    ],
};

fn choose_by_test(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    // A value that is left out is 0 or "", as a blank is.
    let otherwise = if args.len() > 2 { Value::Blank } else { Value::Bool(false) };
    let (test, yes) = (s.cell(&args[0])?, s.cell_or(args.get(1), Value::Blank)?);
    let no = s.cell_or(args.get(2), otherwise)?;
    Ok(s.branch(test, yes, no))
}

fn first_that_holds(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let (cells, none) = (s.cells_of(args)?, s.error(Code::NotAvailable));
    let (pairs, []) = cells.as_chunks() else {
        return Err(type_error("`IFS` takes a value after each test"));
    };
    Ok(pairs.iter().rfold(none, |later, &[test, value]| s.branch(test, value, later)))
}

fn switch(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let cells = s.cells_of(args)?;
    let (pairs, default) = cells[1..].as_chunks();
    let default = default.first().copied().unwrap_or_else(|| s.error(Code::NotAvailable));
    Ok(pairs.iter().rfold(default, |later, &[case, value]| {
        let test = s.compare(Comparison::Equal, cells[0], case);
        s.branch(test, value, later)
    }))
}

/// With one number it gives one of its options whole.
fn choose(s: &mut Sheet, arguments: &[Expr]) -> Result<Operand> {
    let args = arguments.iter().map(|expr| s.evaluate(expr)).collect::<Result<Vec<_>>>()?;
    s.for_either(&args, &choose_among)
}

fn choose_among(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let count = s.literal(args.len() as f64 - 1.0);
    let index_of = |s: &mut Sheet, n: &Operand| {
        let n = s.cell(n)?;
        Ok::<Cell, crate::error::Error>(Cell::number(s.compute("choice", &[n, count], |a| {
            Code::Value.unless((1.0..=a.number(1)?).contains(&a.whole(0)?))?;
            Ok(a.whole(0)? - 1.0)
        })))
    };
    let areas: Vec<Area> = args[1..].iter().map(|arg| s.area(arg)).collect();
    let is_array = |arg: &Operand| matches!(arg, Operand::Area(area) if !area.is_one_cell());
    let is_known = matches!(args[0], Operand::Cell(number) if s.known_number(number).is_some());
    if !is_array(&args[0])
        && (is_known
            || args[1..].iter().any(is_array)
                && (s.is_in_array() || args[1..].iter().all(is_array)))
    {
        let index = index_of(s, &args[0])?;
        return s.nth_area(index, &areas).map(Operand::Area);
    }
    let args = args.iter().map(|arg| s.narrowed(arg.clone())).collect::<Result<Vec<_>>>()?;
    s.broadcast(&args, &(0..args.len()).collect::<Vec<_>>(), &|s, args| {
        let (index, options) = (index_of(s, &args[0])?, s.cells_of(&args[1..])?);
        let chosen = s.nth(index.word, &options);
        Ok(s.unless_errors(chosen, &[index]))
    })
}

/// Without a `code`, any error is replaced.
fn instead_of(s: &mut Sheet, args: &[Operand], code: Option<Code>) -> Result<Cell> {
    let nothing = Operand::Cell(s.constant(Value::Text("")));
    let (value, instead) = (s.cell(&args[0])?, s.cell(args.get(1).unwrap_or(&nothing))?);
    let fails = match code {
        Some(code) => s.is_tag(value, code.word()),
        None => s.test(&cells::IS_ERROR, value),
    };
    Ok(s.choose(fails, instead, value))
}

/// `holds` is given how many of the tests are true, and how many there are.
fn counted(args: &Args, holds: fn(f64, f64) -> bool) -> Answer {
    let [yes, all] = args.numbers()?;
    Code::Value.unless(all > 0.0).map(|()| truth(holds(yes, all)))
}

fn connect(s: &mut Sheet, args: &[Operand], name: &str, decide: WordFunction) -> Result<Cell> {
    let (mut yes, mut all) = (Vec::new(), Vec::new());
    for arg in args {
        if let Operand::Cell(test) = arg
            && test.text.is_some_and(|text| s.checker.ir.known_text(text).as_deref() == Some(""))
            && test.kinds == Kinds::TEXT
        {
            continue;
        }
        if let Operand::Cell(test) = arg {
            let flag = s.flag(*test);
            let holds = Cell::number(s.test(&cells::IS_TRUE, flag));
            yes.push(s.unless_errors(holds, &[flag]).word);
            all.push(s.checker.ir.number(1.0));
            continue;
        }
        let areas = [s.area(arg)];
        let holds = |s: &mut Sheet, cells: &[Cell]| {
            s.measure("holds", &[Cell::number(cells[0].word)], |a| match a.value(0) {
                Value::Text(_) | Value::Blank => None,
                test => {
                    Some(test.flag().map_or_else(Code::word, |holds| f64::from(u8::from(holds))))
                }
            })
        };
        yes.extend(s.fold(Fold::Sum, &areas, &holds)?);
        all.extend(s.fold(Fold::Sum, &areas, &|s, cells| {
            let holds = Cell::number(holds(s, cells));
            s.test(&cells::IS_NUMBER, holds)
        })?);
    }
    let counts = [yes, all].map(|parts| Cell::number(s.combine(Fold::Sum, &parts)));
    Ok(Cell::of(s.compute(name, &counts, decide), Kinds::BOOL))
}

fn bind(s: &mut Sheet, arguments: &[Expr]) -> Result<Operand> {
    match arguments {
        [formula] => s.evaluate(formula),
        [name, value, rest @ ..] if !rest.is_empty() => {
            let value = s.evaluate_range(value)?;
            s.with_local(name, value, |s| bind(s, rest))
        }
        _ => Err(type_error("`LET` takes a value after each name, and then a formula")),
    }
}
