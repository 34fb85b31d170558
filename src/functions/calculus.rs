//! Numerical derivatives and integrals of an expression.

use crate::check::Checker;
use crate::check::registry::Lower::Trees;
use crate::check::registry::{Family, entry};
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Ids};
use crate::syntax::tree::{Expr, ExprKind, Name};

pub static CALCULUS: Family = Family {
    title: "Calculus",
    entries: &[
        entry(
            "derivative",
            "expr, x",
            "The slope of `expr` in the variable `x`, by central differences.",
            "derivative(x^2, x) => 6.000, -2.000, 8.000",
            Trees(|c, args| differentiate(c, args, &FIRST)),
        ),
        entry(
            "second_derivative",
            "expr, x",
            "The second derivative.",
            "second_derivative(x^3, x) => 18.000, -6.000, 24.000",
            Trees(|c, args| differentiate(c, args, &SECOND)),
        ),
        entry(
            "third_derivative",
            "expr, x",
            "The third derivative.",
            "third_derivative(x^3, x) => 6.000, 6.000, 6.000",
            Trees(|c, args| differentiate(c, args, &THIRD)),
        ),
        entry(
            "integrate",
            "expr, t, from, to",
            "The integral of `expr` over a new variable `t`, by Gauss's rule at 1,024 points. A \
             peak narrower than their spacing is missed. An end may be infinite.",
            "integrate(2t, t, 0, x) => 9.000, 1.000, 16.000",
            Trees(integrate),
        ),
    ],
};

/// A central difference of the fourth order or better, from the values `m3` to `p3` at up to three
/// steps either side.
struct Stencil {
    /// The step at which rounding and truncation are about equal, for an `x` near 1.
    step: f64,
    order: f64,
    offsets: &'static [f64],
    parameters: &'static str,
    formula: &'static str,
}

static FIRST: Stencil = Stencil {
    step: 1e-3,
    order: 1.0,
    offsets: &[-2.0, -1.0, 1.0, 2.0],
    parameters: "m2, m1, p1, p2, h",
    formula: "(8 * (p1 - m1) - (p2 - m2)) / (12h)",
};
static SECOND: Stencil = Stencil {
    step: 1e-2,
    order: 2.0,
    offsets: &[-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0],
    parameters: "m3, m2, m1, at, p1, p2, p3, h",
    formula: "(270 * (p1 - at + (m1 - at)) - 27 * (p2 - at + (m2 - at)) + 2 * (p3 - at + (m3 - \
        at))) / (180 * h^2)",
};
static THIRD: Stencil = Stencil {
    step: 5e-3,
    order: 3.0,
    offsets: &[-3.0, -2.0, -1.0, 1.0, 2.0, 3.0],
    parameters: "m3, m2, m1, p1, p2, p3, h",
    formula: "(8 * (p2 - m2) - 13 * (p1 - m1) - (p3 - m3)) / (8 * h^3)",
};

fn variable(expr: &Expr) -> Result<&Name> {
    if let ExprKind::Name(name) = &expr.kind {
        Ok(name)
    } else {
        Err(type_error("this must be a variable's name").at(expr.span))
    }
}

fn value_at(c: &mut Checker, expr: &Expr, name: &Name, point: Id) -> Result<Id> {
    c.with_locals(false, [(name, point)], |c| c.float_value(expr))
}

fn differentiate(c: &mut Checker, args: &[Expr], stencil: &Stencil) -> Result<Id> {
    let (name, centre) = (variable(&args[1])?, c.float_value(&args[1])?);
    let (unit, order) = (c.ir.number(stencil.step), c.ir.number(stencil.order));
    // Gives the derivative, and how much of it may be rounding.
    let estimate = |c: &mut Checker, scale: &str| {
        // A power of two, so that the points lie exactly that far apart.
        let step =
            c.formula("x, unit", &format!("2^round(log2(unit * ({scale})))"), &[centre, unit])?;
        let sample = |&offset: &f64| {
            let offset = c.ir.number(offset);
            let point = c.formula("x, k, h", "x + k * h", &[centre, offset, step])?;
            value_at(c, &args[0], name, point)
        };
        let mut samples = stencil.offsets.iter().map(sample).collect::<Result<Ids>>()?;
        let noise =
            c.formula("f, h, order", "1e-15 * abs(f) / h^order", &[samples[0], step, order])?;
        samples.push(step);
        Ok([c.formula(stencil.parameters, stencil.formula, &samples)?, noise])
    };
    let [usual, _] = estimate(c, "1 + 1e-3 * abs(x)")?;
    // Near 0 a function may have a pole or end, so a step in proportion is better, unless rounding
    // drowns it.
    let is_small = c.formula("x", "x != 0 and abs(x) < 0.5", &[centre])?;
    let small_rows = c.ir.path_where(is_small);
    let [fine, noise] = c.branch(small_rows, |c| estimate(c, "abs(x)"))?;
    let choice = "small and (noise < 1e-8 * abs(fine) or isnan(usual) or abs(fine - usual) > 10 * \
        noise) ? fine : usual";
    c.formula("small, fine, noise, usual", choice, &[is_small, fine, noise, usual])
}

const PANELS: f64 = 256.0;
/// The points and weights of the four-point Gauss-Legendre rule, on the interval from 0 to 1.
const GAUSS: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

fn integrate(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (name, from, to) =
        (variable(&args[1])?, c.float_value(&args[2])?, c.float_value(&args[3])?);
    // An infinite range becomes a finite one of angles.
    let endless = c.formula("a, b", "abs(a) == inf or abs(b) == inf", &[from, to])?;
    let [from, to] =
        [from, to].map(|end| c.formula("endless, t", "endless ? atan(t) : t", &[endless, end]));
    let (from, to) = (from?, to?);
    let (zero, panels) = (c.ir.number(0.0), c.ir.number(PANELS));
    let [panel, total] = ["panel", "total"].map(|label| c.own_variable(label, zero));
    c.iterate(c.ir.flow.path, None, &mut |c| {
        let (number, mut sum) = (c.load(panel)?, c.load(total)?);
        for (point, weight) in GAUSS {
            let (point, weight) = (c.ir.number(point), c.ir.number(weight));
            let share = c.formula("k, p, n", "(k + p) / n", &[number, point, panels])?;
            // The substitution 3u² - 2u³ crowds the points at the ends, where an integrand may be
            // singular.
            let at = c.formula("a, b, u", "a + (b - a) * (u^2 * (3 - 2u))", &[from, to, share])?;
            let at = c.formula("endless, s", "endless ? tan(s) : s", &[endless, at])?;
            let height = value_at(c, &args[0], name, at)?;
            let height =
                c.formula("endless, f, t", "endless ? f * (1 + t^2) : f", &[endless, height, at])?;
            sum = c.formula(
                "total, f, w, u",
                "total + f * (6w * u * (1 - u))",
                &[sum, height, weight, share],
            )?;
        }
        let next = c.formula("k", "k + 1", &[number])?;
        c.store(total, sum)?;
        c.store(panel, next)?;
        c.built_in("<", &[next, panels])
    })?;
    let sum = c.load(total)?;
    c.formula("total, a, b, n", "total * (b - a) / n", &[sum, from, to, panels])
}
