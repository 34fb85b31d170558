//! The functions whose last bits the manual leaves open.
//!
//! A comparison or a remainder can make much of one bit, so no tolerance would do for a whole
//! program. The model takes these from the engine, one bare call at a time, and holds each value
//! to the standard library's.

use std::cell::RefCell;
use std::collections::BTreeMap;

use exprcol::{Compiler, Plan};

use super::input::values;
use crate::tables::{floats, table};

/// The engine's 2, and 1 for the standard library.
const ULPS: u64 = 3;

struct Function {
    formula: &'static str,
    standard: fn(f64, f64) -> f64,
    plan: Plan,
    known: RefCell<BTreeMap<u128, f64>>,
}

impl Function {
    fn new(formula: &'static str, standard: fn(f64, f64) -> f64) -> Function {
        let schema = table([("a", floats([0.0])), ("b", floats([0.0]))]).schema();
        let plan = Compiler::new().compile(formula, &schema).unwrap();
        Function { formula, standard, plan, known: RefCell::default() }
    }

    fn at(&self, a: f64, b: f64) -> f64 {
        let key = u128::from(a.to_bits()) << 64 | u128::from(b.to_bits());
        *self.known.borrow_mut().entry(key).or_insert_with(|| {
            let out = self.plan.evaluate(&table([("a", floats([a])), ("b", floats([b]))]));
            let got = values(&out.unwrap()["result"])[0].number();
            let wanted = (self.standard)(a, b);
            let close = got.to_bits().abs_diff(wanted.to_bits()) <= ULPS;
            assert!(
                if wanted.is_nan() { got.is_nan() } else { close },
                "{} is {got:e} for {a:e} and {b:e}, not {wanted:e}",
                self.formula
            );
            got
        })
    }
}

thread_local! {
    static SIN: Function = Function::new("sin(a)", |a, _| a.sin());
    static EXP: Function = Function::new("exp(a)", |a, _| a.exp());
    static LOG: Function = Function::new("log(a)", |a, _| a.ln());
    static POW: Function = Function::new("pow(a, b)", f64::powf);
}

pub fn sin(a: f64) -> f64 {
    SIN.with(|sin| sin.at(a, 0.0))
}

pub fn exp(a: f64) -> f64 {
    EXP.with(|exp| exp.at(a, 0.0))
}

pub fn log(a: f64) -> f64 {
    LOG.with(|log| log.at(a, 0.0))
}

pub fn pow(a: f64, b: f64) -> f64 {
    POW.with(|pow| pow.at(a, b))
}
