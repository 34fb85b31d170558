//! The functions of text that count from 1 or skip nulls, as SQL's do, and distances and hashes.

use super::text::of_texts;
use crate::check::Checker;
use crate::check::registry::Lower::Scalar;
use crate::check::registry::NumberFlow::GivesInteger;
use crate::check::registry::{Family, entry};
use crate::error::Result;
use crate::ir::graph::{Id, Ids};
use crate::kernels::text::{self, digests, distance};
use crate::types::ScalarType;

pub static SQL_TEXT: Family = Family {
    title: "Text as in SQL",
    entries: &[
        entry("substr", "s, start[, length]", "The characters from position `start`, which counts from 1, or from the end if it is negative.", "substr(s, 2, 2) => ig, iw, lu", Scalar(substring)),
        entry("left", "s, n", "The first `n` characters, or all but the last `-n`.", "left(s, 2) => fi, Ki, pl", Scalar(|c, args| part(c, args, "0", "n < 0 ? size + n : n"))),
        entry("right", "s, n", "The last `n` characters, or all but the first `-n`.", "right(s, 2) => ig, wi, um", Scalar(|c, args| part(c, args, "n < 0 ? -n : size - n", "inf"))),
        entry("concat_ws", "separator, a, ...", "The values that are not null, with the separator between them.", "concat_ws('-', s, gap) => fig-1, Kiwi, plum-3", Scalar(separated)),
        entry("levenshtein", "a, b", "The fewest characters to insert, delete or replace to make one text the other.", "levenshtein(s, 'fig') => 0, 3, 4", Scalar(|c, args| of_texts(c, args, &distance::LEVENSHTEIN, ScalarType::Int))),
        entry("hash", "x", "The top 63 bits of the MD5 of a value's text, as an integer. It is the same in every release.", "hash('kitten') % 100 => 78", Scalar(|c, args| c.to_text(args[0]).map(|text| c.ir.apply(&digests::HASH, &[text], ScalarType::Int)))).with_flow(GivesInteger),
    ],
};

fn substring(c: &mut Checker, args: &[Id]) -> Result<Id> {
    const START: &str = "(n < 0 ? size + n : n - 1)";
    if args.len() == 2 {
        return part(c, args, START, "inf");
    }
    part(c, args, &format!("{START} + (m < 0 ? m : 0)"), &format!("{START} + (m < 0 ? 0 : m)"))
}

/// The characters from `start` to before `end`, which are formulas of the text's `size` and of the
/// other arguments, `n` and `m`.
fn part(c: &mut Checker, args: &[Id], start: &str, end: &str) -> Result<Id> {
    let text = c.to_text(args[0])?;
    let size = c.ir.apply(&text::LENGTH, &[text], ScalarType::Float);
    let numbers = c.floats(&[size, args[1], args[args.len() - 1]])?;
    let ends = [c.formula("size, n, m", start, &numbers)?, c.formula("size, n, m", end, &numbers)?];
    Ok(c.ir.apply(&text::SUBSTRING, &[text, ends[0], ends[1]], ScalarType::Text))
}

fn separated(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let texts = args.iter().map(|&arg| c.to_text(arg)).collect::<Result<Ids>>()?;
    Ok(c.ir.apply(&text::SEPARATED, &texts, ScalarType::Text))
}
