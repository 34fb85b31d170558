"""Writes src/kernels/numbers/math/coefficients.rs. Needs mpmath; run `cargo fmt` afterwards."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mpmath as mp

Real = Any  # mpmath has no type annotations.
Function = Callable[[Real], Real]

mp.mp.dps = 120
OUTPUT = Path(__file__).resolve().parent.parent / "src/kernels/numbers/math/coefficients.rs"
NODES = 120
ERFC_POLE = 2.5


@dataclass(frozen=True)
class Fit:
    """A polynomial for `target`. `weight` turns its error into the relative error of the kernel's result."""

    name: str
    doc: str
    terms: int
    interval: tuple[float, float]
    target: Function
    weight: Function


def chebyshev_nodes(interval: tuple[float, float], count: int) -> list[Real]:
    low, high = map(mp.mpf, interval)
    return [(low + high + (high - low) * mp.cospi(mp.mpf(2 * i + 1) / (2 * count))) / 2 for i in range(count)]


def solve(fit: Fit) -> list[float]:
    """Weighted least squares on Chebyshev nodes, which comes close to the minimax polynomial.

    Coefficients are rounded one at a time, lowest first, so that the rest can make up for each rounding.
    """
    samples = [(x, fit.weight(x) ** 2, fit.target(x)) for x in chebyshev_nodes(fit.interval, NODES)]
    moments = [mp.fsum(w * x**n for x, w, _ in samples) for n in range(2 * fit.terms)]
    projections = [mp.fsum(w * y * x**n for x, w, y in samples) for n in range(fit.terms)]
    rounded: list[float] = []
    for first in range(fit.terms):
        free = range(first, fit.terms)
        gram = [[moments[i + j] for j in free] for i in free]
        rest = [projections[i] - mp.fsum(c * moments[i + j] for j, c in enumerate(rounded)) for i in free]
        rounded.append(float(mp.lu_solve(gram, rest)[0]))
    return rounded


def worst_error(fit: Fit, coefficients: list[float]) -> Real:
    return max(
        abs(fit.weight(x) * (mp.fsum(c * x**n for n, c in enumerate(coefficients)) - fit.target(x)))
        for x in chebyshev_nodes(fit.interval, 4 * NODES)
    )


def of_square(function: Function) -> Function:
    """`function` of x, as a function of z = x²."""
    return lambda z: function(mp.sqrt(z))


def erfc_denominator(t: Real) -> tuple[Real, Real]:
    """exp(-x²) / erfc(x), and x, where t = x / (x + ERFC_POLE)."""
    x = ERFC_POLE * t / (1 - t)
    return mp.exp(-x * x) / mp.erfc(x), x


def erfc_target(centred: Real) -> Real:
    t = centred + 0.5
    denominator, x = erfc_denominator(t)
    return (denominator - 1 - mp.sqrt(mp.pi) * x) / t


# A little over ln(2)/2, pi/4 and 3 - 2 sqrt(2): the reductions round.
EXP_R, TRIG_R, LOG_S = 0.3467, 0.787, 0.1716

# fmt: off
FITS = [
    Fit("EXP", "exp(r) = 1 + r + r² P(r)", 10, (-EXP_R, EXP_R),
        lambda r: (mp.expm1(r) - r) / r**2, lambda r: r**2 / mp.exp(r)),
    Fit("EXPM1", "expm1(r) = r + r² P(r)", 11, (-EXP_R, EXP_R),
        lambda r: (mp.expm1(r) - r) / r**2, lambda r: r**2 / mp.expm1(r)),
    Fit("EXP_WIDE", "exp(r) = 1 + r + r²/2 + r³ P(r)", 10, (-EXP_R, EXP_R),
        lambda r: (mp.expm1(r) - r - r**2 / 2) / r**3, lambda r: r**3 / mp.exp(r)),
    Fit("SINH", "sinh(r) = r + r³ P(r²)", 5, (0, EXP_R**2),
        of_square(lambda r: (mp.sinh(r) - r) / r**3), lambda z: z),
    Fit("COSH", "cosh(r) = 1 + r² P(r²)", 5, (0, EXP_R**2),
        of_square(lambda r: (mp.cosh(r) - 1) / r**2), lambda z: z),
    Fit("LOG", "2 atanh(s) = 2s + s³ P(s²)", 7, (0, LOG_S**2),
        of_square(lambda s: 2 * (mp.atanh(s) - s) / s**3), lambda z: z / 2),
    Fit("LOG_WIDE", "2 atanh(s) = 2s + 2s³/3 + s⁵ P(s²)", 7, (0, LOG_S**2),
        of_square(lambda s: 2 * (mp.atanh(s) - s - s**3 / 3) / s**5), lambda z: z**2 / 2),
    Fit("SIN", "sin(r) = r + r³ P(r²)", 6, (0, TRIG_R**2),
        of_square(lambda r: (mp.sin(r) - r) / r**3), of_square(lambda r: r**3 / mp.sin(r))),
    Fit("COS", "cos(r) = 1 + r² P(r²)", 7, (0, TRIG_R**2),
        of_square(lambda r: (mp.cos(r) - 1) / r**2), of_square(lambda r: r**2 / mp.cos(r))),
    Fit("ASIN", "asin(s) = s + s³ P(s²)", 13, (0, 0.25),
        of_square(lambda s: (mp.asin(s) - s) / s**3), lambda z: z),
    Fit("ATAN", "atan(t) = t + t³ P(t²)", 12, (0, 0.25),
        of_square(lambda t: (mp.atan(t) - t) / t**3), lambda z: z),
    Fit("ERF_NEAR", "erf(x) = x + x P(x²)", 12, (0, 1),
        of_square(lambda x: mp.erf(x) / x - 1), of_square(lambda x: x / mp.erf(x))),
    Fit("ERF_FAR", "erf(1 + d) = 1 - exp(P(d))", 18, (0, 5),
        lambda d: mp.log(mp.erfc(1 + d)), lambda d: mp.erfc(1 + d) + 1e-14),
    Fit("ERFC", "exp(-x²) / erfc(x) = 1 + √π x + t P(t - ½), where t = x / (x + ERFC_POLE)", 25,
        (-0.5, 28 / (28 + ERFC_POLE) - 0.5), erfc_target, lambda u: (u + 0.5) / erfc_denominator(u + 0.5)[0]),
]
# fmt: on

# Name, meaning, value, and the bits of each part. A first part of 42 bits times any exponent is exact.
SPLITS = [
    ("LN_2", "ln(2)", mp.log(2), [42, 53]),
    ("LOG10_2", "log10(2)", mp.log10(2), [42, 53]),
    ("LOG2_E", "log2(e)", 1 / mp.log(2), [53, 53]),
    ("LOG10_E", "log10(e)", 1 / mp.log(10), [53, 53]),
    ("HALF_PI", "π/2", mp.pi / 2, [53, 53, 53]),
    ("SQRT_PI", "√π", mp.sqrt(mp.pi), [53, 53]),
    ("TWO_THIRDS", "2/3", mp.mpf(2) / 3, [53, 53]),
]


def split(value: Real, widths: list[int]) -> list[float]:
    parts = []
    for bits in widths:
        with mp.workprec(bits):
            parts.append(float(+value))
        value -= parts[-1]
    return parts


def constant(name: str, doc: str, values: list[float]) -> str:
    return f"/// {doc}\npub const {name}: [f64; {len(values)}] = {values!r};\n"


def main() -> None:
    blocks = [
        (
            "//! Generated by scripts/fit_coefficients.py. Polynomials start with the constant term.\n\n"
            '#![allow(clippy::approx_constant, reason = "the first part of a split constant is the usual double")]\n'
        ),
        f"/// Where the variable of [`ERFC`] has its pole, negated.\npub const ERFC_POLE: f64 = {ERFC_POLE:.1f};\n",
    ]
    for name, meaning, value, widths in SPLITS:
        doc = f"{meaning} as a sum of parts of {' + '.join(map(str, widths))} bits."
        blocks.append(constant(name, doc, split(value, widths)))
    for fit in FITS:
        coefficients = solve(fit)
        error = float(mp.log(worst_error(fit, coefficients), 2))
        low, high = fit.interval
        doc = f"{fit.doc}.\n/// P is fitted on {low:.4g} to {high:.4g}, and adds a relative error of 2^{error:.1f}."
        blocks.append(constant(fit.name, doc, coefficients))
    OUTPUT.write_text("\n".join(blocks), encoding="utf-8")


if __name__ == "__main__":
    main()
