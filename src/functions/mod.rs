//! The registry of the default dialect's functions and operators, with a file for each family.
//!
//! An entry holds a function's names, signature, description, example and lowering. The reference
//! is written from the entries, and each example is run as a test. A lowering only adds nodes to
//! the graph: the work on values is in `kernels`.

mod across;
mod arithmetic;
mod bins;
mod bits;
mod blas;
mod calculus;
mod comparisons;
mod dates;
mod dialects;
mod effects;
mod habits;
mod logic;
mod lookups;
mod maths;
mod membership;
mod missing;
mod operands;
mod patterns;
mod picks;
mod reductions;
mod special;
mod sql_text;
mod statistics;
mod text;
mod transforms;
mod units;

use self::dialects::{c, fparser, tinyexpr};
use crate::check::registry::{Family, Vocabulary};
use crate::syntax::Dialect;

pub use habits::advice;

static DEFAULT: &[&Family] = &[
    &arithmetic::OPERATORS,
    &comparisons::COMPARISONS,
    &logic::LOGIC,
    &bits::BITS,
    &maths::CONSTANTS,
    &maths::ROUNDING,
    &maths::POWERS,
    &maths::TRIGONOMETRY,
    &missing::MISSING,
    &reductions::REDUCTIONS,
    &statistics::STATISTICS,
    &bins::BINS,
    &across::ACROSS_ROWS,
    &picks::PICKS,
    &text::TEXT,
    &sql_text::SQL_TEXT,
    &patterns::PATTERNS,
    &text::CONVERSIONS,
    &dates::DATES,
    &units::UNITS_AND_ZONES,
    &blas::BLAS,
    &transforms::TRANSFORMS,
    &calculus::CALCULUS,
    &effects::EFFECTS,
    &special::POLYNOMIALS,
    &special::SPECIAL,
];

pub static EXPRTK: Vocabulary = Vocabulary::new(Dialect::Exprtk, DEFAULT, "");
pub static TINYEXPR: Vocabulary = Vocabulary::new(
    Dialect::TinyExpr,
    &[&tinyexpr::OPERATORS, &tinyexpr::FUNCTIONS],
    tinyexpr::BORROWED,
);
pub static FPARSER: Vocabulary = Vocabulary::new(
    Dialect::Fparser,
    &[&fparser::OPERATORS, &fparser::FUNCTIONS],
    fparser::BORROWED,
);
pub static C: Vocabulary = Vocabulary::new(Dialect::C, &[&c::OWN], c::BORROWED);
pub static EXPRTK_LEGACY: Vocabulary =
    Vocabulary::new(Dialect::ExprtkLegacy, &[&dialects::LEGACY, &special::LEGACY], "*");
