//! Reductions, running forms and windows of decimals.
//!
//! A reducer sees only words, so it takes a decimal as two: its [`HIGH`] and its [`LOW`] half.

use std::collections::VecDeque;

use crate::arrow::datatypes::i256;

use super::value::fitting;
use super::value::{halves, joined};
use crate::kernels::column::{Column, ColumnBuilder, int_of, int_word};
use crate::kernels::groups::reducer::{Accumulator, AddTotal, Reducer};
use crate::kernels::kernel::{Form, Kernel, lane_kernel};
use crate::kernels::order::scan::{Scan, Scanner, carry, delay, scanners, state_of};
use crate::kernels::order::spans::with_spans;
use crate::kernels::order::windows;

pub static HIGH: Kernel = Kernel::new(
    "high_half",
    Form::General(|call, out| {
        static SIGN: Kernel = lane_kernel!("sign_bits", |word| int_word(int_of(word) >> 63));
        if call.args[0].heap.is_none() {
            return SIGN.run(call, out);
        }
        call.words(out, |lane| Some(halves(call.args[0].decimal(lane))[0]))
    }),
);

pub static LOW: Kernel = Kernel::new(
    "low_half",
    Form::General(|call, out| {
        if call.args[0].heap.is_none() {
            out.copy_from(call.args[0], call.len);
            return Ok(());
        }
        call.words(out, |lane| Some(halves(call.args[0].decimal(lane))[1]))
    }),
);

/// Count, the sum wrapped to 128 bits, and how often it wrapped, so that only the total has to fit.
struct Sum;

impl Accumulator<4> for Sum {
    const IS_COMMUTATIVE: bool = true;

    const ADD_TOTAL: Option<AddTotal<4>> = Some(|state, count, total| {
        let [high, low] = halves(total);
        Self::merge(state, &[count, high, low, 0.0]);
    });
    const COUNTS: bool = true;

    #[inline]
    fn add(state: &mut [f64; 4], high: f64, low: f64) {
        Self::merge(state, &[1.0, high, low, 0.0]);
    }

    #[inline]
    fn merge(state: &mut [f64; 4], later: &[f64; 4]) {
        let added = joined(later[1], later[2]);
        let (sum, has_wrapped) = joined(state[1], state[2]).overflowing_add(added);
        let ([high, low], turn) =
            (halves(sum), if has_wrapped { added.signum() as i64 } else { 0 });
        *state =
            [state[0] + later[0], high, low, int_word(int_of(state[3]) + int_of(later[3]) + turn)];
    }

    fn finish(&[_, high, low, turns]: &[f64; 4], out: &mut ColumnBuilder) {
        out.push_decimal(fitting(joined(high, low)).filter(|_| int_of(turns) == 0));
    }
}

struct Extreme<const MAX: bool>;

impl<const MAX: bool> Accumulator<3> for Extreme<MAX> {
    const IS_COMMUTATIVE: bool = true;

    #[inline]
    fn add(state: &mut [f64; 3], high: f64, low: f64) {
        if state[0] == 0.0 || (joined(high, low) > joined(state[1], state[2])) == MAX {
            *state = [1.0, high, low];
        }
    }

    fn merge(state: &mut [f64; 3], later: &[f64; 3]) {
        Self::add(state, later[1], later[2]);
    }

    fn finish(&[_, high, low]: &[f64; 3], out: &mut ColumnBuilder) {
        out.push_decimal(Some(joined(high, low)));
    }
}

pub static SUM: Reducer = Reducer::of_decimals::<4, Sum>("sum_decimal");
pub static MIN: Reducer = Reducer::of_decimals::<3, Extreme<false>>("min_decimal");
pub static MAX: Reducer = Reducer::of_decimals::<3, Extreme<true>>("max_decimal");

/// A scan of decimals, from its step.
struct Running<S, F>(Vec<S>, F);

impl<S: Default + Send, F: Fn(&mut S, Option<i128>) -> Option<i128> + Send> Scan for Running<S, F> {
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        let mut out = ColumnBuilder::with_capacity(values.len());
        for row in 0..values.len() {
            let state = state_of(&mut self.0, groups.map_or(0, |groups| groups[row]));
            out.push_decimal(self.1(state, values.decimal(row)));
        }
        out.finish()
    }
}

fn running<S: Default + Send + 'static>(
    step: impl Fn(&mut S, Option<i128>) -> Option<i128> + Send + 'static,
) -> Box<dyn Scan> {
    Box::new(Running(Vec::new(), step))
}

fn accumulate(combine: fn(i128, i128) -> Option<i128>) -> Box<dyn Scan> {
    running(move |total: &mut Option<i128>, value| {
        let value = value?;
        *total = Some(total.map_or(Some(value), |total| combine(total, value))?);
        *total
    })
}

/// In 256 bits, so that only each result has to fit.
fn rolling(rows: f64, join: fn(i256, i256) -> i256) -> Box<dyn Scan> {
    let join =
        move |a: Option<i256>, b: Option<i256>| a.zip(b).map(|(a, b)| join(a, b)).or(a).or(b);
    let (lift, finish) = (
        |value: Option<i128>| value.map(i256::from_i128),
        |all: Option<i256>| fitting(all?.to_i128()?),
    );
    with_spans(running(windows::step(rows, lift, join, finish)), lift, join, finish)
}

scanners! {
    RUNNING_SUM "cumsum_decimal" All |_| accumulate(|a, b| fitting(a.checked_add(b)?));
    RUNNING_MIN "cummin_decimal" All |_| accumulate(|a, b| Some(a.min(b)));
    RUNNING_MAX "cummax_decimal" All |_| accumulate(|a, b| Some(a.max(b)));
    ROLLING_SUM "rolling_sum_decimal" Window |rows| rolling(rows, i256::wrapping_add);
    ROLLING_MIN "rolling_min_decimal" Window |rows| rolling(rows, Ord::min);
    ROLLING_MAX "rolling_max_decimal" Window |rows| rolling(rows, Ord::max);
    LAG "lag_decimal" Lag |rows| running(move |queue: &mut VecDeque<_>,
        one| delay(queue, one, rows));
    FILL "fill_forward_decimal" All |_| running(carry);
}
