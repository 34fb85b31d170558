//! The registry. Each entry holds a function's names, signature, description, example and implementation.

mod across;
mod arithmetic;
mod blas;
mod calculus;
mod comparisons;
mod dates;
mod dialects;
pub mod effects;
mod logic;
mod maths;
mod missing;
mod operands;
mod patterns;
mod reductions;
mod special;
mod statistics;
mod text;
mod transforms;

use self::dialects::{c, fparser, tinyexpr};
use crate::check::registry::{Family, Registry, Vocabulary};
use crate::syntax::Dialect;

static DEFAULT: &[&Family] = &[
    &arithmetic::OPERATORS,
    &comparisons::COMPARISONS,
    &logic::LOGIC,
    &maths::CONSTANTS,
    &maths::ROUNDING,
    &maths::POWERS,
    &maths::TRIGONOMETRY,
    &missing::MISSING,
    &reductions::REDUCTIONS,
    &statistics::STATISTICS,
    &across::ACROSS_ROWS,
    &text::TEXT,
    &patterns::PATTERNS,
    &text::CONVERSIONS,
    &dates::DATES,
    &blas::BLAS,
    &transforms::TRANSFORMS,
    &calculus::CALCULUS,
    &effects::EFFECTS,
    &special::POLYNOMIALS,
    &special::SPECIAL,
];

static VOCABULARIES: [Vocabulary; 6] = [
    Vocabulary::new(Dialect::Exprtk, DEFAULT, ""),
    Vocabulary::new(Dialect::Sheet, crate::sheet::functions::FAMILIES, ""),
    Vocabulary::new(
        Dialect::TinyExpr,
        &[&tinyexpr::OPERATORS, &tinyexpr::FUNCTIONS],
        tinyexpr::BORROWED,
    ),
    Vocabulary::new(
        Dialect::Fparser,
        &[&fparser::OPERATORS, &fparser::FUNCTIONS],
        fparser::BORROWED,
    ),
    Vocabulary::new(Dialect::C, &[&c::OWN], c::BORROWED),
    Vocabulary::new(Dialect::ExprtkLegacy, &[&dialects::LEGACY, &special::LEGACY], "*"),
];

pub static REGISTRY: Registry = Registry(&VOCABULARIES);
