//! Decimal arithmetic agrees with a model in integers of any size.

use std::sync::Arc;

use exprcol::arrow::array::{Array, ArrayRef, AsArray, Decimal128Array};
use exprcol::arrow::compute::concat_batches;
use exprcol::arrow::datatypes::{DataType, Decimal128Type};
use exprcol::{Compiler, OnError};
use fastrand::Rng;
use num_bigint::{BigInt, Sign};

use crate::tables::{integers, split, table};

const ROWS: usize = 600;

/// Digits, and their scale.
#[derive(Clone)]
struct Column(Vec<Option<BigInt>>, u32);

fn ten_to(power: u32) -> BigInt {
    BigInt::from(10).pow(power)
}

fn fitting(digits: BigInt) -> Option<BigInt> {
    (digits.magnitude() < ten_to(38).magnitude()).then_some(digits)
}

impl Column {
    /// Mostly of one length, so that some tiles are narrow throughout, with the ends of the narrow
    /// range and halves among them.
    fn random(rng: &mut Rng) -> Column {
        let (usual, strays) =
            (rng.choice([3, 8, 17, 19, 30, 38]).unwrap(), rng.choice([0, 3, 60]).unwrap());
        let mut value = || {
            let size = match rng.u8(..) {
                0..12 => return None,
                draw if draw - 12 < strays => {
                    [1 << 62, (1 << 62) - 1, (1 << 62) + 1, 10i128.pow(38) - 1, 0][rng.usize(..5)]
                }
                200.. => rng.i128(0..100) * 50,
                _ => rng.i128(0..10i128.pow(usual)),
            };
            Some(BigInt::from(if rng.bool() { size } else { -size }))
        };
        Column((0..ROWS).map(|_| value()).collect(), rng.choice([0, 2, 2, 4, 11, 25]).unwrap())
    }

    fn array(&self) -> ArrayRef {
        let digits =
            self.0.iter().map(|value| value.as_ref().map(|value| i128::try_from(value).unwrap()));
        Arc::new(
            Decimal128Array::from_iter(digits).with_precision_and_scale(38, self.1 as i8).unwrap(),
        )
    }

    fn each(&self, scale: u32, change: impl Fn(usize, &BigInt) -> Option<BigInt>) -> Column {
        Column(
            self.0
                .iter()
                .enumerate()
                .map(|(row, value)| fitting(change(row, value.as_ref()?)?))
                .collect(),
            scale,
        )
    }

    /// Halves go away from zero.
    fn at(&self, scale: u32) -> Column {
        let (up, down) =
            (ten_to(scale.saturating_sub(self.1)), ten_to(self.1.saturating_sub(scale)));
        let half = |value: &BigInt| &down / if value.sign() == Sign::Minus { -2 } else { 2 };
        self.each(scale, |_, value| Some((value * &up + half(value)) / &down))
    }

    fn with(&self, other: &Column, op: fn(&BigInt, &BigInt) -> Option<BigInt>) -> Column {
        let scale = self.1.max(other.1);
        let other = other.at(scale);
        self.at(scale).each(scale, |row, value| op(value, other.0[row].as_ref()?))
    }

    fn times(&self, other: &Column) -> Column {
        let products = self.0.iter().zip(&other.0).map(|(a, b)| Some(a.as_ref()? * b.as_ref()?));
        Column(products.collect(), self.1 + other.1)
            .at(18.max(self.1).max(other.1).min(self.1 + other.1))
    }

    /// Combines the values of the rows that `within` gives for each row.
    fn over(
        &self,
        within: impl Fn(usize) -> Vec<usize>,
        op: fn(BigInt, BigInt) -> BigInt,
    ) -> Column {
        let result = |row| {
            fitting(within(row).into_iter().filter_map(|row| self.0[row].clone()).reduce(op)?)
        };
        Column((0..ROWS).map(result).collect(), self.1)
    }
}

#[test]
fn decimals_agree_with_big_integers() {
    for seed in 0..std::env::var("SAMPLES").map_or(16, |count| count.parse().unwrap()) {
        let rng = &mut Rng::with_seed(seed);
        let (a, b) = (Column::random(rng), Column::random(rng));
        let rows = table([
            ("a", a.array()),
            ("b", b.array()),
            ("g", integers((0..ROWS as i64).map(|row| row % 40))),
        ]);
        let (unit, fine) = (ten_to(a.1), a.1.max(b.1));
        let exceeds = |row: usize, value: &BigInt| {
            Some(value * ten_to(fine - a.1) > b.0[row].as_ref()? * ten_to(fine - b.1))
        };
        let (group, window) = (
            |row| (row % 40..ROWS).step_by(40).collect(),
            |row| if row < 80 { vec![] } else { vec![row - 80, row - 40, row] },
        );
        for (formula, wanted) in [
            ("a + b", a.with(&b, |a, b| Some(a + b))),
            ("a - b", a.with(&b, |a, b| Some(a - b))),
            ("a % b", a.with(&b, |a, b| (b.sign() != Sign::NoSign).then(|| a % b))),
            ("a * b", a.times(&b)),
            ("-abs(a)", a.each(a.1, |_, a| Some(-BigInt::from(a.magnitude().clone())))),
            ("a > b ? a : null", a.each(a.1, |row, a| exceeds(row, a)?.then(|| a.clone()))),
            ("round(a)", a.at(0)),
            ("roundn(a, 3)", a.at(3)),
            ("trunc(a)", a.each(0, |_, a| Some(a / &unit))),
            (
                "floor(a)",
                a.each(0, |_, a| Some(a / &unit - u8::from((a % &unit).sign() == Sign::Minus))),
            ),
            (
                "ceil(a)",
                a.each(0, |_, a| Some(a / &unit + u8::from((a % &unit).sign() == Sign::Plus))),
            ),
            ("decimal(text(a), 1)", a.at(1)),
            ("sum(a)", a.over(group, |a, b| a + b)),
            ("min(a)", a.over(group, Ord::min)),
            ("rolling_sum(a, 3)", a.over(window, |a, b| a + b)),
            ("rolling_max(a, 3)", a.over(window, Ord::max)),
            (
                "var t := a; for (var i := 0; i < 2; i += 1) { t += a }; t",
                a.each(a.1, |_, a| Some(a * 3)),
            ),
        ] {
            let compiler = Compiler::new().exact(true).by(["g"]).on_error(OnError::Null);
            let plan = compiler.compile(formula, rows.schema_ref()).unwrap();
            let batches = plan.evaluate_all(&split(&rows, rng)).unwrap().batches;
            let got = concat_batches(&plan.output_schema(), &batches).unwrap()["result"].clone();
            assert_eq!(*got.data_type(), DataType::Decimal128(38, wanted.1 as i8), "{formula}");
            for (row, got) in got.as_primitive::<Decimal128Type>().iter().enumerate() {
                let place =
                    || format!("{formula}, seed {seed}, for {:?} and {:?}", a.0[row], b.0[row]);
                assert_eq!(got.map(BigInt::from), wanted.0[row], "{}", place());
            }
        }
    }
}
