//! Cutting a text at separators, or where a pattern matches.

use std::ops::Range;

use super::{entry, given, operand, setting, text};
use crate::check::registry::Family;
use crate::error::{Result, type_error};
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::sheet::kernels::lanes::{Args, List};
use crate::sheet::kernels::patterns::with_pattern;
use crate::sheet::kernels::value::{Answer, Code, Value, folded};
use crate::sheet::kernels::{fields, rounding, text_shortcuts};
use crate::sheet::lower::{Area, Cell, Kinds, Operand, Sheet};

pub static SPLITTING: Family = Family {
    title: "Splitting text",
    entries: &[
        entry!(
            "textbefore",
            "text, separators[, occurrence[, ignore_case[, or_end[, missing]]]]",
            "What stands before a separator, or #N/A. A negative occurrence counts from the end.",
            "=TEXTBEFORE(\"a-b-c\", \"-\", -1) => a-b",
            text(|a, out| beside(a, out, |text, found| &text[..found.start]))
                .taking("crcccc")
                .or_at_once(text_shortcuts::before),
        ),
        entry!(
            "textafter",
            "text, separators[, occurrence[, ignore_case[, or_end[, missing]]]]",
            "What stands after it.",
            "=TEXTAFTER(\"a-b c\", {\"-\", \" \"}, 2) => c",
            text(|a, out| beside(a, out, |text, found| &text[found.end..]))
                .taking("crcccc")
                .or_at_once(text_shortcuts::after),
        ),
        entry!(
            "textsplit",
            "text, across[, down[, skip_empty[, ignore_case[, filler]]]]",
            "The pieces between separators, as columns and rows.",
            "=INDEX(TEXTSPLIT(\"a-b-c\", \"-\"), 2) => b",
            operand(split).taking("crrccc"),
        ),
        entry!(
            "split",
            "text, separators[, by_each[, skip_empty]]",
            "As in Google Sheets: each character separates, empty pieces are left out, and digits \
             are a number.",
            "=SUM(SPLIT(\"1, 2;3\", \",; \")) => 6",
            operand(split_loosely),
        ),
        entry!(
            "regexextract",
            "text, pattern[, mode[, ignore_case]]",
            "The first match of a regular expression, or #N/A. Mode 1 gives all matches, and 2 the \
             groups of the first.",
            "=REGEXEXTRACT(\"M6 bolt\", \"\\d+\") => 6",
            operand(extract),
        ),
    ],
};

/// Where the separators stand, from the left and without overlap.
fn occurrences<'t>(
    text: &'t str,
    separators: &'t [impl AsRef<str>],
    ignores_case: bool,
) -> impl Iterator<Item = Range<usize>> + 't {
    let length = move |rest: &str, separator: &str| {
        if !ignores_case {
            return rest.starts_with(separator).then_some(separator.len());
        }
        let mut letters = rest.chars();
        let is_alike = separator
            .chars()
            .all(|wanted| letters.next().is_some_and(|own| folded(own) == folded(wanted)));
        is_alike.then_some(rest.len() - letters.as_str().len())
    };
    let mut free = 0;
    (0..=text.len()).filter_map(move |at| {
        let rest = text.get(at..).filter(|_| at >= free)?;
        free = at + separators.iter().find_map(|separator| length(rest, separator.as_ref()))?;
        Some(at..free)
    })
}

fn separators<'a>(list: &List<'a>) -> Answer<smallvec::SmallVec<[std::borrow::Cow<'a, str>; 2]>> {
    (0..list.len()).map(|at| list.text(at)).collect()
}

fn beside(a: &Args, out: &mut String, side: fn(&str, Range<usize>) -> &str) -> Answer<()> {
    let (text, occurrence) = (a.text(0)?, rounding::floor(a.number_or(2, 1.0)?));
    let separators =
        if a.has(1) { separators(&a.list(1))? } else { smallvec::smallvec!["".into()] };
    Code::Value.unless(occurrence != 0.0)?;
    let end = if occurrence < 0.0 { 0 } else { text.len() };
    let (mut all, end) = (
        occurrences(&text, &separators, a.flag_or(3, false)?),
        a.flag_or(4, false)?.then_some(end..end),
    );
    let found = match occurrence as usize {
        0 => Vec::from_iter(&mut all).into_iter().rev().chain(end).nth(-occurrence as usize - 1),
        number => all.chain(end).nth(number - 1),
    };
    match found {
        Some(found) => out.push_str(side(&text, found)),
        None => out.push_str(&Code::NotAvailable.unless(a.has(5)).and_then(|()| a.text(5))?),
    }
    Ok(())
}

/// The bytes of a text that each cell of each row has.
type Pieces = Vec<Vec<Range<usize>>>;

/// The height and the width, and then the start and the end of each cell. Those that a row lacks
/// start before the text.
fn listed(pieces: Answer<Pieces>) -> Vec<f64> {
    let rows = match pieces {
        Ok(rows) => rows,
        Err(code) => return vec![code.word(); 2],
    };
    let width = rows.iter().map(Vec::len).max().unwrap_or(0);
    if rows.len() * width > crate::kernels::column::LONGEST_TEXT / 16 {
        return vec![Code::Number.word(); 2];
    }
    let mut words = vec![rows.len() as f64, width as f64];
    for row in &rows {
        words.extend(row.iter().flat_map(|piece| [piece.start as f64, piece.end as f64]));
        words.resize(words.len() + 2 * (width - row.len()), -1.0);
    }
    words
}

/// An array of the pieces of `text` that are [`listed`]. It may be known to be one row, or one
/// column.
fn array_of(
    s: &mut Sheet,
    text: Cell,
    listed: Id,
    is_single: [bool; 2],
    filler: Cell,
) -> Result<Area> {
    let item = |s: &mut Sheet, at: Id, past: f64| {
        let at = s.offset(at, past);
        s.checker.ir.index(listed, at)
    };
    let (zero, one) = (s.checker.ir.number(0.0), s.checker.ir.number(1.0));
    let shape = [0, 1].map(|axis| if is_single[axis] { one } else { item(s, zero, axis as f64) });
    s.generate(shape, &|s, [row, column]| {
        let above = s.apply(Primitive::Mul, &[row, shape[1]]);
        let place = s.apply(Primitive::Add, &[above, column]);
        let at = s.apply(Primitive::Add, &[place, place]);
        let [start, end] = [2.0, 3.0].map(|past| Cell::number(item(s, at, past)));
        let piece = s.compute_text("piece", &[text, start, end], |a, out| {
            out.push_str(
                a.text(0)?.get(a.number(1)? as usize..a.number(2)? as usize).ok_or(Code::Value)?,
            );
            Ok(())
        });
        if is_single.contains(&true) {
            return Ok(piece);
        }
        let is_lacking = s.checker.ir.primitive(Primitive::Less, &[start.word, zero]);
        Ok(s.choose(is_lacking, filler, piece))
    })
}

fn between(
    text: &str,
    within: Range<usize>,
    separators: &[impl AsRef<str>],
    [skips_empty, ignores_case]: [bool; 2],
) -> Vec<Range<usize>> {
    let (part, mut start) = (&text[within.clone()], 0);
    let ends =
        occurrences(part, separators, ignores_case).chain(std::iter::once(part.len()..part.len()));
    let pieces = ends.map(|found| {
        within.start + std::mem::replace(&mut start, found.end)..within.start + found.start
    });
    pieces.filter(|piece| !(skips_empty && piece.is_empty())).collect()
}

fn split_pieces(a: &Args) -> Answer<Pieces> {
    let (text, across, down) = (a.text(0)?, separators(&a.list(1))?, separators(&a.list(2))?);
    Code::Value.unless(
        !text.is_empty() && !across.iter().chain(&down).any(|separator| separator.is_empty()),
    )?;
    let rules = [a.value(3).flag()?, a.value(4).flag()?];
    let rows = between(&text, 0..text.len(), &down, rules).into_iter();
    Ok(rows.map(|row| between(&text, row, &across, rules)).filter(|row| !row.is_empty()).collect())
}

fn split(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let is_single = [2, 1].map(|at| given(args, at).is_none());
    if is_single == [true; 2] {
        return Err(type_error("`TEXTSPLIT` needs a separator of columns or of rows"));
    }
    let mut list = |at: usize| match given(args, at) {
        Some(arg) => {
            let area = s.area(arg);
            s.list(&area)
        }
        None => Ok(Cell::number(s.checker.ir.vector_of(&[], crate::types::ScalarType::Float))),
    };
    let (across, down, text) = (list(1)?, list(2)?, s.cell(&args[0])?);
    let [skips, ignores] = [3, 4].map(|at| s.cell_or(args.get(at), Value::Bool(false)));
    let listed = s.compute_vector("textsplit", &[text, across, down, skips?, ignores?], |a| {
        listed(split_pieces(a))
    });
    let filler = s.cell_or(args.get(5), Value::Error(Code::NotAvailable))?;
    array_of(s, text, listed, is_single, filler).map(Operand::Area)
}

fn loose_pieces(a: &Args) -> Answer<Pieces> {
    let (text, written) = (a.text(0)?, a.text(1)?);
    Code::Value.unless(!written.is_empty())?;
    let separators: Vec<&str> =
        if a.value(2).flag()? { written.matches(|_| true).collect() } else { vec![&written] };
    Ok(vec![between(&text, 0..text.len(), &separators, [a.value(3).flag()?, false])])
}

fn split_loosely(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (text, separators) = (s.cell(&args[0])?, s.cell(&args[1])?);
    let [each, skips] = [2, 3].map(|at| s.cell_or(args.get(at), Value::Bool(true)));
    let listed =
        s.compute_vector("split", &[text, separators, each?, skips?], |a| listed(loose_pieces(a)));
    let pieces = array_of(s, text, listed, [true, false], text)?;
    let fault = pieces.fault;
    let cells = s.broadcast(&[Operand::Area(pieces)], &[0], &|s, args| {
        let piece = s.cell(&args[0])?;
        let word = s.measure("as_typed", &[piece], |a| match a.value(0) {
            Value::Text(text) => fields::field(text).word(),
            other => other.word(),
        });
        Ok(Cell { word, kinds: Kinds::ANY, ..piece })
    })?;
    Ok(Operand::Area(Area { fault, ..s.area(&cells) }))
}

/// `(text, pattern, ignore_case, mode)`
fn matches(a: &Args) -> Answer<Pieces> {
    let text = a.text(0)?;
    let found: Vec<Range<usize>> =
        with_pattern(&a.text(1)?, a.value(2).flag()?, |pattern| match a.whole(3)? {
            1.0 => pattern.find_iter(&*text).map(|found| Ok(found?.range())).collect(),
            _ => {
                let groups = pattern.captures(&*text)?.ok_or(Code::NotAvailable)?;
                Ok(groups
                    .iter()
                    .skip(usize::from(groups.len() > 1))
                    .map(|group| group.map_or(0..0, |group| group.range()))
                    .collect())
            }
        })?;
    Code::NotAvailable.unless(!found.is_empty()).map(|()| vec![found])
}

fn extract(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let mode = setting(s, args.get(2), 0.0, "mode")?;
    let cells = [
        s.cell(&args[0])?,
        s.cell(&args[1])?,
        s.cell_or(args.get(3), Value::Bool(false))?,
        s.literal(mode),
    ];
    match mode {
        0.0 => Ok(Operand::Cell(s.compute_text("regexextract", &cells[..3], |a, out| {
            let text = a.text(0)?;
            with_pattern(&a.text(1)?, a.value(2).flag()?, |pattern| {
                out.push_str(pattern.find(&*text)?.ok_or(Code::NotAvailable)?.as_str());
                Ok(())
            })
        }))),
        1.0 | 2.0 => {
            let listed = s.compute_vector("regexmatches", &cells, |a| listed(matches(a)));
            array_of(s, cells[0], listed, [true, false], cells[0]).map(Operand::Area)
        }
        _ => Err(type_error("the mode must be 0, 1 or 2")),
    }
}
