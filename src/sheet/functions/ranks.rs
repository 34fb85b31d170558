//! Statistics that need the numbers in order.

use super::{alike, entry, number, operand};
use crate::check::registry::Family;
use crate::error::Result;
use crate::kernels::kernel::lane_kernel;
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::rounding::{ceiling, floor, to_places, towards_zero};
use crate::sheet::kernels::sorted::COUNT_BELOW;
use crate::sheet::kernels::value::{Answer, Code, Value};
use crate::sheet::lower::{Cell, Operand, Sheet};

pub static RANKS: Family = Family {
    title: "Ranks and percentiles",
    entries: &[
        entry!(
            "median",
            "value, ...",
            "The middle number.",
            "=MEDIAN(A$2:A2) => 3, 1, 3",
            alike(|a| inclusive(a, 0.5)).taking("m"),
        ),
        entry!(
            "large",
            "range, k",
            "The k-th greatest number.",
            "=LARGE(A:A, 2) => 3",
            alike(|a| {
                let numbers = a.sorted(0)?;
                numbers.nth(numbers.len as f64 - ceiling(a.number(1)?))
            })
            .taking("sc"),
        ),
        entry!(
            "small",
            "range, k",
            "The k-th least number.",
            "=SMALL(A:A, ROW()-1) => -1, 3, 4",
            alike(|a| a.sorted(0)?.nth(floor(a.number(1)?) - 1.0)).taking("sc"),
        ),
        entry!(
            "percentile/percentile.inc",
            "range, share",
            "The number that this share, from 0 to 1, lies below. It interpolates.",
            "=PERCENTILE(A:A, 0.75) => 3.5",
            alike(|a| inclusive(a, a.number(1)?)).taking("sc"),
        ),
        entry!(
            "percentile.exc",
            "range, share",
            "The same, where the ends are not 0 and 1 but a step inside.",
            "=PERCENTILE.EXC(A:A, 0.75) => 4",
            alike(|a| exclusive(a, a.number(1)?)).taking("sc"),
        ),
        entry!(
            "quartile/quartile.inc",
            "range, quarter",
            "`PERCENTILE` in quarters, from 0 to 4.",
            "=QUARTILE(A:A, 1) => 1",
            alike(|a| inclusive(a, a.whole(1)? / 4.0)).taking("sc"),
        ),
        entry!(
            "quartile.exc",
            "range, quarter",
            "`PERCENTILE.EXC` in quarters.",
            "=QUARTILE.EXC(A:A, 1) => -1",
            alike(|a| exclusive(a, a.whole(1)? / 4.0)).taking("sc"),
        ),
        entry!(
            "rank/rank.eq",
            "number, range[, ascending]",
            "Its place, by default from the greatest. Ties share the first.",
            "=RANK(A2, A:A) => 2, 3, 1",
            operand(rank).taking("crc"),
        ),
        entry!(
            RANK_IN_MOVING_ROWS,
            "number, range[, ascending]",
            "",
            "",
            number(|a| places(a).map(|[first, _]| first)).taking("csc"),
        ),
        entry!(
            "rank.avg",
            "number, range[, ascending]",
            "Its place. Ties share the mean of theirs.",
            "=RANK.AVG(2, {1, 2, 2, 3}) => 2.5",
            number(|a| places(a).map(|[first, last]| (first + last) / 2.0)).taking("csc"),
        ),
        entry!(
            "percentrank/percentrank.inc",
            "range, number[, digits]",
            "The share of the other numbers that are below it, to three digits by default.",
            "=PERCENTRANK(A:A, A2) => 0.5, 0, 1",
            number(|a| share_below(a, 0.0)).taking("scc"),
        ),
        entry!(
            "percentrank.exc",
            "range, number[, digits]",
            "The same, where the ends are a step inside 0 and 1.",
            "=PERCENTRANK.EXC(A:A, A2) => 0.5, 0.25, 0.75",
            number(|a| share_below(a, 1.0)).taking("scc"),
        ),
        entry!(
            "mode/mode.sngl",
            "value, ...",
            "The most frequent number; of several, the first. #N/A if none repeats.",
            "=MODE(3, 2, 2, 5) => 2",
            alike(mode).taking("n"),
        ),
        entry!(
            "trimmean",
            "range, share",
            "The mean without this share of the numbers, half from each end.",
            "=TRIMMEAN({1, 2, 3, 100}, 0.5) => 2.5",
            alike(trimmed_mean).taking("sc"),
        ),
    ],
};

/// No formula can spell this name.
const RANK_IN_MOVING_ROWS: &str = "rank in moving rows";

fn inclusive(a: &Args, share: f64) -> Answer {
    let numbers = a.sorted(0)?;
    Code::Number.unless((0.0..=1.0).contains(&share))?;
    numbers.interpolated((numbers.len as f64 - 1.0) * share)
}

fn exclusive(a: &Args, share: f64) -> Answer {
    let numbers = a.sorted(0)?;
    numbers.interpolated((numbers.len as f64 + 1.0) * share - 1.0)
}

/// The first and the last place of a number, given how many are below it and how many are not above
/// it.
fn places_among(count: f64, below: f64, through: f64, ascending: bool) -> Answer<[f64; 2]> {
    Code::NotAvailable.unless(through > below)?;
    Ok(if ascending { [below + 1.0, through] } else { [count - through + 1.0, count - below] })
}

fn places(a: &Args) -> Answer<[f64; 2]> {
    let (number, numbers) = (a.number(0)?, a.sorted(1)?);
    places_among(
        numbers.len as f64,
        numbers.below(number) as f64,
        numbers.at_most(number) as f64,
        a.flag_or(2, false)?,
    )
}

/// In a range that stays put, whole tiles are searched at once.
fn rank(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    static NEXT_UP: crate::kernels::kernel::Kernel = lane_kernel!("next_up", |a| a.next_up());
    let area = s.area(&args[1]);
    if s.area_moves(&area) {
        return s.built_in(RANK_IN_MOVING_ROWS, args);
    }
    let (sorted, number) = (s.sorted(&[area])?, s.cell(&args[0]).map(|cell| s.number(cell))?);
    let (next, least) =
        (s.apply(&NEXT_UP, &[number.word]), Cell::number(s.checker.ir.first_item(sorted)));
    let [below, through] =
        [number.word, next].map(|limit| Cell::number(s.apply(&COUNT_BELOW, &[sorted, limit])));
    let cells = [
        Cell::number(s.checker.ir.size(sorted)),
        below,
        through,
        s.cell_or(args.get(2), Value::Bool(false))?,
    ];
    let place = s.compute("rank", &cells, |a| {
        let [count, below, through] = a.numbers()?;
        places_among(count, below, through, a.value(3).flag()?).map(|[first, _]| first)
    });
    Ok(Operand::Cell(s.unless_errors(Cell::number(place), &[number, least])))
}

/// `inset` is how many steps the ends lie inside 0 and 1.
fn share_below(a: &Args, inset: f64) -> Answer {
    let (numbers, number, digits) = (a.sorted(0)?, a.number(1)?, a.whole_or(2, 3.0)?);
    Code::Number.unless(digits >= 1.0 && numbers.len > 0)?;
    let below = numbers.below(number) as f64;
    let neighbour = |place: f64| numbers.nth(place).map_err(|_| Code::NotAvailable);
    let place = match neighbour(below)? {
        next if next == number => below,
        next => below - (next - number) / (next - neighbour(below - 1.0)?),
    };
    let steps = numbers.len as f64 - 1.0 + 2.0 * inset;
    Ok(if steps == 0.0 { 1.0 } else { to_places((place + inset) / steps, digits, towards_zero) })
}

fn mode(a: &Args) -> Answer {
    let mut numbers = Vec::from_iter(a.list(0).numbers()?.into_iter().enumerate());
    numbers.sort_by(|a, b| (a.1 + 0.0).total_cmp(&(b.1 + 0.0)));
    let runs = numbers.chunk_by(|a, b| a.1 == b.1);
    let longest = runs.max_by_key(|run| (run.len(), std::cmp::Reverse(run[0].0)));
    longest.filter(|run| run.len() > 1).map(|run| run[0].1).ok_or(Code::NotAvailable)
}

fn trimmed_mean(a: &Args) -> Answer {
    let (numbers, share) = (a.sorted(0)?, a.number(1)?);
    Code::Number.unless((0.0..1.0).contains(&share))?;
    let cut = floor(numbers.len as f64 * share / 2.0) as usize;
    let kept = cut..numbers.len - cut;
    Ok(kept.clone().map(|place| numbers.nth(place as f64)).sum::<Answer>()? / kept.len() as f64)
}
