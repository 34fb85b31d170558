//! Variances, correlations and lines of best fit, from sums of deviations.

use super::totals::{anything, is_number, numbers, paired, product_of};
use super::{cell, entry, number};
use super::{given, operand};
use crate::check::registry::Family;
use crate::error::Result;
use crate::sheet::kernels::fold::Fold;
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::value::Value;
use crate::sheet::kernels::value::{Answer, Code, divide};
use crate::sheet::lower::{Area, Cell, Measure, Operand, RowPosition, RowSpan, Sheet, Strip};

macro_rules! of_one {
    ($name:literal, $measure:expr, $function:expr) => {
        cell(|s, args| {
            let groups: Vec<_> = s.numeric_areas(args).into_iter().map(|area| vec![area]).collect();
            let sums = sums(s, &groups, &$measure)?;
            Ok(Cell::number(s.compute($name, &sums, |a| Moments::of(a).and_then($function))))
        })
        .taking("r")
    };
}

macro_rules! of_two {
    ($name:literal, $function:expr) => {
        cell(|s, args| {
            let sums = pair_sums(s, args)?;
            Ok(Cell::number(s.compute($name, &sums, |a| Moments::of(a).and_then($function))))
        })
        .taking("r")
    };
}

pub static SPREAD: Family = Family {
    title: "Spread and correlation",
    entries: &[
        entry!(
            "stdev/stdev.s",
            "value, ...",
            "The standard deviation of a sample.",
            "=STDEV(A:A) => 2.6458",
            of_one!("stdev", numbers, |m| m.variance(1.0).map(f64::sqrt)),
        ),
        entry!(
            "stdev.p/stdevp",
            "value, ...",
            "The standard deviation of a population.",
            "=STDEV.P(A:A) => 2.1602",
            of_one!("stdevp", numbers, |m| m.variance(0.0).map(f64::sqrt)),
        ),
        entry!(
            "var/var.s",
            "value, ...",
            "The variance of a sample.",
            "=VAR(A$2:A2) => #DIV/0!, 8, 7.0",
            of_one!("var", numbers, |m| m.variance(1.0)),
        ),
        entry!(
            "var.p/varp",
            "value, ...",
            "The variance of a population.",
            "=VAR.P(A:A) => 4.6667",
            of_one!("varp", numbers, |m| m.variance(0.0)),
        ),
        entry!(
            "stdeva",
            "value, ...",
            "`STDEV`, where a text is 0 and TRUE is 1.",
            "=STDEVA(A:A) => 2.3805",
            of_one!("stdev", anything, |m| m.variance(1.0).map(f64::sqrt)),
        ),
        entry!(
            "stdevpa",
            "value, ...",
            "`STDEV.P`, counted in that way.",
            "=STDEVPA(A:A) => 2.0616",
            of_one!("stdevp", anything, |m| m.variance(0.0).map(f64::sqrt)),
        ),
        entry!(
            "vara",
            "value, ...",
            "`VAR`, counted in that way.",
            "=VARA(A:A) => 5.6667",
            of_one!("var", anything, |m| m.variance(1.0)),
        ),
        entry!(
            "varpa",
            "value, ...",
            "`VAR.P`, counted in that way.",
            "=VARPA(A:A) => 4.25",
            of_one!("varp", anything, |m| m.variance(0.0)),
        ),
        entry!(
            "devsq",
            "value, ...",
            "The sum of the squared deviations from the mean.",
            "=DEVSQ(A:A) => 14",
            of_one!("devsq", numbers, |m| Ok(m.yy)),
        ),
        entry!(
            "avedev",
            "value, ...",
            "The mean distance from the mean.",
            "=AVEDEV(A:A) => 2",
            number(|a| {
                let (deviations, count) = deviations(a)?;
                Ok(deviations.iter().map(|gap| gap.abs()).sum::<f64>() / count)
            })
            .taking("n"),
        ),
        entry!(
            "skew",
            "value, ...",
            "The skewness of a sample.",
            "=SKEW(A:A) => -1.4579",
            number(|a| {
                standardised(a, 3, 1.0).and_then(|(sum, n)| divide(sum * n, (n - 1.0) * (n - 2.0)))
            })
            .taking("n"),
        ),
        entry!(
            "skew.p/skewp",
            "value, ...",
            "The skewness of a population.",
            "=SKEW.P(A:A) => -0.5952",
            number(|a| standardised(a, 3, 0.0).map(|(sum, n)| sum / n)).taking("n"),
        ),
        entry!(
            "kurt",
            "value, ...",
            "The excess kurtosis of a sample.",
            "=KURT(1, 2, 3, 4) => -1.2",
            number(|a| {
                let (sum, n) = standardised(a, 4, 1.0)?;
                divide(
                    sum * n * (n + 1.0) / (n - 1.0) - 3.0 * (n - 1.0) * (n - 1.0),
                    (n - 2.0) * (n - 3.0),
                )
            })
            .taking("n"),
        ),
        entry!(
            "geomean",
            "value, ...",
            "The geometric mean of positive numbers.",
            "=GEOMEAN(2, 8) => 4.0",
            number(|a| positive_mean(a, f64::ln).map(f64::exp)).taking("n"),
        ),
        entry!(
            "harmean",
            "value, ...",
            "The harmonic mean of positive numbers.",
            "=HARMEAN(2, 6) => 3.0",
            number(|a| positive_mean(a, f64::recip).map(f64::recip)).taking("n"),
        ),
        entry!(
            "correl/pearson",
            "y, x",
            "The correlation, over the rows where both are numbers.",
            "=CORREL(A:A, B:B) => -0.9897",
            of_two!("correl", Moments::correlation),
        ),
        entry!(
            "rsq",
            "y, x",
            "The square of the correlation.",
            "=RSQ(A:A, B:B) => 0.9796",
            of_two!("rsq", |m| m.correlation().map(|r| r * r)),
        ),
        entry!(
            "covariance.p/covar",
            "y, x",
            "The covariance of a population.",
            "=COVARIANCE.P(A:A, B:B) => -4.0",
            of_two!("covar", |m| divide(m.xy, m.count)),
        ),
        entry!(
            "covariance.s",
            "y, x",
            "The covariance of a sample.",
            "=COVARIANCE.S(A:A, B:B) => -6.0",
            of_two!("covariance", |m| divide(m.xy, m.count - 1.0)),
        ),
        entry!(
            "slope",
            "y, x",
            "The slope of the line of best fit.",
            "=SLOPE(B:B, A:A) => -0.8571",
            of_two!("slope", |m| divide(m.xy, m.xx)),
        ),
        entry!(
            "intercept",
            "y, x",
            "That line's value at 0.",
            "=INTERCEPT(B:B, A:A) => 4.2143",
            of_two!("intercept", |m| m.forecast(0.0)),
        ),
        entry!(
            "steyx",
            "y, x",
            "The standard error of that line's values.",
            "=STEYX(B:B, A:A) => 0.4629",
            of_two!("steyx", |m| divide(
                (m.yy - divide(m.xy * m.xy, m.xx)?).max(0.0),
                m.count - 2.0
            )
            .map(f64::sqrt)),
        ),
        entry!(
            "forecast/forecast.linear",
            "at, y, x",
            "That line's value at a point.",
            "=FORECAST(2, B:B, A:A) => 2.5",
            cell(|s, args| forecast(s, &args[0], &args[1..])).taking("crr"),
        ),
        entry!(
            "trend",
            "y[, x[, at[, intercept]]]",
            "The same, by default at the row's own x. Without x, that counts from 1. With FALSE, \
             the line goes through 0.",
            "=TREND(B:B, A:A) => 1.643, 5.071, 0.786",
            operand(trend).taking("rrrc"),
        ),
    ],
};

/// Of y alone, or of y and x. The last three are sums of products of deviations from the means.
#[derive(Clone, Copy)]
struct Moments {
    count: f64,
    means: [f64; 2],
    yy: f64,
    xx: f64,
    xy: f64,
}

impl Moments {
    /// From the cells of [`sums`].
    fn of(args: &Args) -> Answer<Moments> {
        let [count, centre_y, y, yy, centre_x, x, xx, xy] = args.numbers()?;
        let about_mean = |products: f64, a: f64, b: f64| -> Answer {
            let rest = products - divide(a * b, count)?;
            Ok(if rest.abs() < products.abs() * 1e-14 { 0.0 } else { rest })
        };
        let (yy, xx, xy) = (about_mean(yy, y, y)?, about_mean(xx, x, x)?, about_mean(xy, x, y)?);
        Ok(Moments { count, means: [centre_y + y / count, centre_x + x / count], yy, xx, xy })
    }

    fn variance(self, lost_freedom: f64) -> Answer {
        divide(self.yy, self.count - lost_freedom)
    }

    fn correlation(self) -> Answer {
        divide(self.xy, self.xx.sqrt() * self.yy.sqrt()).map(|r| r.clamp(-1.0, 1.0))
    }

    fn forecast(self, at: f64) -> Answer {
        Ok(self.means[0] + divide(self.xy, self.xx)? * (at - self.means[1]))
    }
}

fn sum(s: &mut Sheet, groups: &[Vec<Area>], measure: Measure) -> Result<Cell> {
    let mut parts = Vec::new();
    for areas in groups {
        parts.extend(s.fold(Fold::Sum, areas, measure)?);
    }
    Ok(Cell::number(s.combine(Fold::Sum, &parts)))
}

/// A number near the values of one side, since squares of deviations from it lose few digits. It is
/// their mean, but for long ranges that move, which need one number for all rows.
fn centre(s: &mut Sheet, groups: &[Vec<Area>], side: usize) -> Result<Cell> {
    let mut areas: Vec<Area> = groups.iter().map(|areas| areas[side].clone()).collect();
    let is_own = |area: &Area| {
        !s.has_few_rows(area) && area.strips.iter().any(|strip| matches!(strip, Strip::Own))
    };
    if groups.iter().flatten().any(is_own) {
        return Ok(s.literal(0.0));
    }
    let is_shared = |area: &&Area| {
        !s.has_few_rows(area) && !area.strips.iter().any(|strip| s.strip_moves(strip))
    };
    if let Some(area) =
        areas.iter().find(is_shared).filter(|_| areas.iter().any(|area| s.area_moves(area)))
    {
        areas = vec![area.with_rows(match area.rows {
            // Later rows are outside the first ranges, and must not spoil their digits.
            RowSpan::Running { start, .. } => RowSpan::Counted(RowPosition::Fixed(start), 2),
            _ => RowSpan::Counted(RowPosition::Fixed(0), u32::MAX as usize),
        })];
    }
    let mean = super::totals::mean(s, &areas, &|s, cells| {
        s.apply(&crate::sheet::kernels::cells::NUMBERS, &[cells[0].word])
    })?;
    Ok(Cell::number(s.compute("or_zero", &[mean], |a| a.number(0).or(Ok(0.0)))))
}

/// The count; the centre, the sum of deviations and the sum of their squares for each side; and the
/// sum of products.
fn sums(s: &mut Sheet, groups: &[Vec<Area>], measure: Measure) -> Result<Vec<Cell>> {
    let centres =
        (0..groups[0].len()).map(|side| centre(s, groups, side)).collect::<Result<Vec<_>>>()?;
    let deviation = |s: &mut Sheet, cells: &[Cell], side: usize| {
        let [own, other] =
            [side, cells.len() - 1 - side].map(|side| Cell::number(measure(s, &cells[side..])));
        Cell::number(s.measure("deviation", &[own, other, centres[side]], |a| {
            paired(a, |own, _| own - a.number(2).unwrap_or(0.0))
        }))
    };
    let products = |s: &mut Sheet, sides: [usize; 2]| {
        sum(s, groups, &|s, cells| {
            let factors = sides.map(|side| deviation(s, cells, side));
            product_of(s, &factors)
        })
    };
    let mut all = vec![sum(s, groups, &|s, cells| {
        let first = deviation(s, cells, 0);
        is_number(s, &[first])
    })?];
    for (side, &centre) in centres.iter().enumerate() {
        all.extend([
            centre,
            sum(s, groups, &|s, cells| deviation(s, cells, side).word)?,
            products(s, [side; 2])?,
        ]);
    }
    if centres.len() > 1 {
        all.push(products(s, [0, 1])?);
    }
    Ok(all)
}

fn pair_sums(s: &mut Sheet, args: &[Operand]) -> Result<Vec<Cell>> {
    let areas = args.iter().map(|arg| s.area(arg)).collect();
    sums(s, &[areas], &numbers)
}

fn forecast(s: &mut Sheet, at: &Operand, known: &[Operand]) -> Result<Cell> {
    let mut cells = pair_sums(s, known)?;
    cells.push(s.cell(at)?);
    Ok(Cell::number(s.compute("forecast", &cells, |a| Moments::of(a)?.forecast(a.number(8)?))))
}

fn trend(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let y = s.area(&args[0]);
    let x = match given(args, 1) {
        Some(x) => x.clone(),
        None => {
            let shape = s.shape(&y).map(|side| Operand::Cell(Cell::number(side)));
            s.built_in("sequence", &shape)?
        }
    };
    let (mut sums, at) = (
        pair_sums(s, &[args[0].clone(), x.clone()])?,
        s.narrowed(given(args, 2).cloned().unwrap_or(x))?,
    );
    sums.push(s.cell_or(args.get(3), Value::Bool(true))?);
    s.broadcast(&[at], &[0], &|s, at| {
        let cells = [&sums[..], &s.cells_of(at)?].concat();
        Ok(Cell::number(s.compute("trend", &cells, |a| {
            let (moments, at) = (Moments::of(a)?, a.number(9)?);
            let Moments { count, means: [y, x], xx, xy, .. } = moments;
            if a.value(8).flag()? {
                moments.forecast(at)
            } else {
                Ok(divide(xy + count * x * y, xx + count * x * x)? * at)
            }
        })))
    })
}

fn deviations(a: &Args) -> Answer<(Vec<f64>, f64)> {
    let numbers = a.list(0).numbers()?;
    let count = numbers.len() as f64;
    // The mean of equal numbers must be that number, or they would seem to differ.
    let first = numbers.first().copied().unwrap_or(0.0);
    let mean = first + divide(numbers.iter().map(|number| number - first).sum(), count)?;
    Ok((numbers.into_iter().map(|number| number - mean).collect(), count))
}

/// The sum of a power of the standard scores, and their count.
fn standardised(a: &Args, power: i32, lost_freedom: f64) -> Answer<(f64, f64)> {
    let (deviations, count) = deviations(a)?;
    let sum_of = |power: i32| deviations.iter().map(|gap| gap.powi(power)).sum::<f64>();
    Ok((divide(sum_of(power), divide(sum_of(2), count - lost_freedom)?.sqrt().powi(power))?, count))
}

fn positive_mean(a: &Args, scale: fn(f64) -> f64) -> Answer {
    let numbers = a.list(0).numbers()?;
    Code::Number.unless(numbers.iter().all(|&number| number > 0.0))?;
    Ok(numbers.iter().copied().map(scale).sum::<f64>() / numbers.len() as f64)
}
