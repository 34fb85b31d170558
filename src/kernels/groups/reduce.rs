//! The reductions of floats and integers.
//!
//! The order of operations depends only on a value's position in its tile, never on the instruction
//! set.

use super::by_group::count_grouped;
use super::reducer::{Accumulator, AddTotal, Reducer};
use crate::kernels::bits::Mask;
use crate::kernels::column::{ColumnBuilder, int_of, int_word};
use crate::kernels::decimals::value::{halves, joined};
use crate::kernels::isa::{Isa, multiversion};
use crate::kernels::memory::prefetch;

/// Defines a function that folds the valid lanes into 16 accumulators, and then those in halves. Up
/// to 16 values are folded one after the other, as a loop over a short vector would.
macro_rules! lane_fold {
    ($name:ident, $start:expr, |$acc:ident, $a:ident, $b:pat_param, $p:pat_param,
        $q:pat_param| $step:expr, $join:expr) => {
        multiversion! {
            fn $name(a: &[f64], b: &[f64], valid: Mask, centre: (f64, f64)) -> f64 {
                let ($p, $q) = centre;
                let step = |$acc: f64, $a: f64, $b: f64| $step;
                let mut lanes = [$start; 16];
                let ((whole, rest), (other, _)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
                let is_dense = valid.covers(a.len());
                for (index, (a, b)) in whole.iter().zip(other).enumerate() {
                    [a, b].iter()
                        .for_each(|side| [0, 8].iter().for_each(|&line| prefetch(*side, line)));
                    let bits = valid.0[index / 4 % 4] >> (index % 4 * 16);
                    for lane in 0..16 {
                        let next = step(lanes[lane], a[lane], b[lane]);
                        lanes[lane] =
                            if is_dense || bits & 1 << lane != 0 { next } else { lanes[lane] };
                    }
                }
                // A second array keeps the first in registers.
                let mut all = lanes;
                for index in (a.len() - rest.len()..a.len()).filter(|&index| valid.get(index)) {
                    all[index % 16] = step(all[index % 16], a[index], b[index]);
                }
                let join = $join;
                if a.len() <= 16 {
                    return all[..a.len()].iter().copied().fold($start, join);
                }
                let eight: [f64; 8] = std::array::from_fn(|lane| join(all[lane], all[lane + 8]));
                let four: [f64; 4] = std::array::from_fn(|lane| join(eight[lane], eight[lane + 4]));
                join(join(four[0], four[2]), join(four[1], four[3]))
            }
        }
    };
}

lane_fold!(sum_of, -0.0, |sum, a, _, _, _| sum + a, |a: f64, b: f64| a + b);
lane_fold!(offsets_of, 0.0, |sum, a, _, p, _| sum + (a - p), |a: f64, b: f64| a + b);
lane_fold!(dot_of, -0.0, |sum, a, b, _, _| sum + a * b, |a: f64, b: f64| a + b);
lane_fold!(centred_dot_of, 0.0, |sum, a, b, p, q| sum + (a - p) * (b - q), |a: f64, b: f64| a + b);
lane_fold!(product_of, 1.0, |product, a, _, _, _| product * a, |a: f64, b: f64| a * b);
lane_fold!(least_of, f64::INFINITY, |least, a, _, _, _| lesser(least, a), lesser);
lane_fold!(greatest_of, f64::NEG_INFINITY, |most, a, _, _, _| greater(most, a), greater);

const ORIGIN: (f64, f64) = (0.0, 0.0);

#[inline(always)]
pub fn lesser(kept: f64, value: f64) -> f64 {
    if value < kept { value } else { kept }
}

#[inline(always)]
pub fn greater(kept: f64, value: f64) -> f64 {
    if value > kept { value } else { kept }
}

/// Knuth's sum of two, which also gives what it rounds away.
#[inline(always)]
fn add_compensated(state: &mut [f64; 3], value: f64) {
    let [_, sum, lost] = state;
    let next = *sum + value;
    let taken = next - *sum;
    *lost += (*sum - (next - taken)) + (value - taken);
    *sum = next;
}

const PLAIN: u8 = 0;

const DOT: u8 = 2;
const COMPENSATED: u8 = 3;

/// Count, sum, and what the sum has lost to rounding.
struct Sum<const KIND: u8>;

impl<const KIND: u8> Accumulator<3> for Sum<KIND> {
    const COUNTS: bool = true;

    #[inline]
    fn add(state: &mut [f64; 3], a: f64, b: f64) {
        state[0] += 1.0;
        add_compensated(state, if KIND == DOT { a * b } else { a });
    }

    #[inline(always)]
    fn add_tile(isa: Isa, state: &mut [f64; 3], a: &[f64], b: &[f64], valid: Mask) {
        match KIND {
            COMPENSATED => valid.lanes().for_each(|lane| Self::add(state, a[lane], 0.0)),
            DOT => *state = [valid.count() as f64, dot_of(isa, a, b, valid, ORIGIN), 0.0],
            _ => *state = [valid.count() as f64, sum_of(isa, a, a, valid, ORIGIN), 0.0],
        }
    }

    fn merge(state: &mut [f64; 3], later: &[f64; 3]) {
        add_compensated(state, later[1]);
        state[0] += later[0];
        state[2] += later[2];
    }

    #[inline(always)]
    fn finish(&[_, sum, lost]: &[f64; 3], out: &mut ColumnBuilder) {
        out.push(Some(corrected(sum, lost)));
    }
}

fn corrected(sum: f64, lost: f64) -> f64 {
    if lost.is_finite() && lost != 0.0 { sum + lost } else { sum }
}

/// The state of a sum, and the one value that all have been, or else NaN.
struct Mean;

impl Accumulator<4> for Mean {
    const COUNTS: bool = true;

    #[inline]
    fn add(state: &mut [f64; 4], a: f64, _: f64) {
        let [total @ .., only] = state;
        // Mostly it is NaN already, and nothing need be written.
        if !only.is_nan() {
            *only = if total[0] == 0.0 || *only == a { a } else { f64::NAN };
        }
        Sum::<PLAIN>::add(total, a, 0.0);
    }

    #[inline(always)]
    fn add_tile(isa: Isa, state: &mut [f64; 4], a: &[f64], _: &[f64], valid: Mask) {
        let first = a[valid.lanes().next().unwrap_or(0)];
        let only = if valid.lanes().all(|lane| a[lane] == first) { first } else { f64::NAN };
        *state = [valid.count() as f64, sum_of(isa, a, a, valid, ORIGIN), 0.0, only];
    }

    #[inline]
    fn merge(state: &mut [f64; 4], &[count, sum, lost, other]: &[f64; 4]) {
        let [total @ .., only] = state;
        Sum::<PLAIN>::merge(total, &[count, sum, lost]);
        *only = if *only == other { other } else { f64::NAN };
    }

    #[inline(always)]
    fn finish(&[count, sum, lost, only]: &[f64; 4], out: &mut ColumnBuilder) {
        out.push(Some(if only.is_nan() { corrected(sum, lost) / count } else { only }));
    }
}

/// Count, and a 128-bit sum, so that only the total has to fit.
struct IntSum;

impl IntSum {
    fn total(state: &[f64; 3]) -> i128 {
        joined(state[1], state[2])
    }

    fn set(state: &mut [f64; 3], count: f64, total: i128) {
        let [high, low] = halves(total);
        *state = [count, high, low];
    }
}

impl Accumulator<3> for IntSum {
    const IS_COMMUTATIVE: bool = true;

    const ADD_TOTAL: Option<AddTotal<3>> =
        Some(|state, count, total| Self::set(state, state[0] + count, Self::total(state) + total));
    const COUNTS: bool = true;

    #[inline]
    fn add(state: &mut [f64; 3], a: f64, _: f64) {
        Self::set(state, state[0] + 1.0, Self::total(state) + i128::from(int_of(a)));
    }

    fn merge(state: &mut [f64; 3], later: &[f64; 3]) {
        Self::set(state, state[0] + later[0], Self::total(state).wrapping_add(Self::total(later)));
    }

    fn finish(state: &[f64; 3], out: &mut ColumnBuilder) {
        out.push(i64::try_from(Self::total(state)).ok().map(int_word));
    }
}

pub(super) struct Count;

impl Accumulator<1> for Count {
    const IS_COMMUTATIVE: bool = true;

    #[inline]
    fn add(state: &mut [f64; 1], _: f64, _: f64) {
        state[0] += 1.0;
    }

    fn add_tile(_: Isa, state: &mut [f64; 1], _: &[f64], _: &[f64], valid: Mask) {
        state[0] = valid.count() as f64;
    }

    fn merge(state: &mut [f64; 1], later: &[f64; 1]) {
        state[0] += later[0];
    }

    fn finish(state: &[f64; 1], out: &mut ColumnBuilder) {
        out.push(Some(state[0]));
    }
}

struct Product;

impl Accumulator<2> for Product {
    fn add(state: &mut [f64; 2], a: f64, _: f64) {
        *state = [1.0, if state[0] == 0.0 { a } else { state[1] * a }];
    }

    #[inline(always)]
    fn add_tile(isa: Isa, state: &mut [f64; 2], a: &[f64], _: &[f64], valid: Mask) {
        *state = [1.0, product_of(isa, a, a, valid, ORIGIN)];
    }

    fn merge(state: &mut [f64; 2], later: &[f64; 2]) {
        state[1] *= later[1];
    }

    fn finish(state: &[f64; 2], out: &mut ColumnBuilder) {
        out.push(Some(state[1]));
    }
}

/// A flag, and the extreme of the values that are not NaN. It is NaN if they all are.
struct Extreme<const MAX: bool>;

impl<const MAX: bool> Accumulator<2> for Extreme<MAX> {
    #[inline]
    fn add(state: &mut [f64; 2], a: f64, _: f64) {
        let kept = if state[0] == 0.0 || state[1].is_nan() { a } else { state[1] };
        *state = [1.0, if MAX { greater(kept, a) } else { lesser(kept, a) }];
    }

    #[inline(always)]
    fn add_tile(isa: Isa, state: &mut [f64; 2], a: &[f64], _: &[f64], valid: Mask) {
        let extreme = if MAX { greatest_of } else { least_of }(isa, a, a, valid, ORIGIN);
        *state = [1.0, if valid.lanes().all(|lane| a[lane].is_nan()) { f64::NAN } else { extreme }];
    }

    fn merge(state: &mut [f64; 2], later: &[f64; 2]) {
        Self::add(state, later[1], 0.0);
    }

    fn finish(state: &[f64; 2], out: &mut ColumnBuilder) {
        out.push(Some(state[1]));
    }
}

struct IntExtreme<const MAX: bool>;

impl<const MAX: bool> Accumulator<2> for IntExtreme<MAX> {
    const IS_COMMUTATIVE: bool = true;

    #[inline]
    fn add(state: &mut [f64; 2], a: f64, _: f64) {
        if state[0] == 0.0 || (int_of(a) > int_of(state[1])) == MAX {
            *state = [1.0, a];
        }
    }

    fn merge(state: &mut [f64; 2], later: &[f64; 2]) {
        Self::add(state, later[1], 0.0);
    }

    fn finish(state: &[f64; 2], out: &mut ColumnBuilder) {
        out.push(Some(state[1]));
    }
}

/// Whether a word is further out than the one that was kept. Any number outranks NaN.
#[inline(always)]
pub fn outranks(is_max: bool, is_int: bool, word: f64, kept: f64) -> bool {
    let (high, low) = if is_max { (word, kept) } else { (kept, word) };
    if is_int { int_of(high) > int_of(low) } else { high > low || kept.is_nan() && !word.is_nan() }
}

/// The second column's word at the first extreme of the first, which has floats or integers.
struct AtExtreme<const MAX: bool, const INT: bool>;

impl<const MAX: bool, const INT: bool> Accumulator<3> for AtExtreme<MAX, INT> {
    fn add(state: &mut [f64; 3], a: f64, b: f64) {
        if state[0] == 0.0 || outranks(MAX, INT, a, state[1]) {
            *state = [1.0, a, b];
        }
    }

    fn merge(state: &mut [f64; 3], later: &[f64; 3]) {
        Self::add(state, later[1], later[2]);
    }

    fn finish(state: &[f64; 3], out: &mut ColumnBuilder) {
        out.push(Some(state[2]));
    }
}

/// Blue's three sums of squares: of tiny values scaled up, of ordinary ones, and of huge ones
/// scaled down.
struct Norm;

const NORM_SCALE: f64 = f64::from_bits((1023 + 600) << 52);

impl Accumulator<4> for Norm {
    fn add(state: &mut [f64; 4], a: f64, _: f64) {
        state[0] = 1.0;
        match a.abs() {
            size if size < 1e-140 => state[1] += (a * NORM_SCALE).powi(2),
            size if size > 1e140 => state[3] += (a / NORM_SCALE).powi(2),
            _ => state[2] += a * a,
        }
    }

    #[inline(always)]
    fn add_tile(isa: Isa, state: &mut [f64; 4], a: &[f64], _: &[f64], valid: Mask) {
        match dot_of(isa, a, a, valid, ORIGIN) {
            squares @ 1e-250..1e280 => *state = [1.0, 0.0, squares, 0.0],
            _ => valid.lanes().for_each(|lane| Self::add(state, a[lane], 0.0)),
        }
    }

    fn merge(state: &mut [f64; 4], later: &[f64; 4]) {
        (1..4).for_each(|index| state[index] += later[index]);
    }

    #[inline(always)]
    fn finish(&[_, tiny, ordinary, huge]: &[f64; 4], out: &mut ColumnBuilder) {
        if tiny == 0.0 && huge == 0.0 {
            return out.push(Some(ordinary.sqrt()));
        }
        let scaled = libm::hypot(tiny.sqrt() / NORM_SCALE, huge.sqrt() * NORM_SCALE);
        out.push(Some(if scaled == 0.0 {
            ordinary.sqrt()
        } else {
            libm::hypot(scaled, ordinary.sqrt())
        }));
    }
}

/// The mean of the valid lanes, taken from the first so that equal values give exactly that value.
fn mean_of(isa: Isa, a: &[f64], valid: Mask) -> f64 {
    let first = a[valid.lanes().next().unwrap_or(0)];
    first + offsets_of(isa, a, a, valid, (first, 0.0)) / valid.count() as f64
}

/// Count, mean and sum of squared deviations, merged by Chan's formula.
struct Variance<const OF_SAMPLE: bool>;

#[inline(always)]
pub fn variance<const OF_SAMPLE: bool>(count: f64, squares: f64) -> Option<f64> {
    let freedom = count - f64::from(OF_SAMPLE);
    (freedom > 0.0).then(|| squares / freedom)
}

/// Merges the count, mean and squared deviations of two sets, of which the second is not empty.
#[inline]
pub fn merge_moments([count, mean, squares]: [f64; 3], later: [f64; 3]) -> [f64; 3] {
    if count == 0.0 {
        return later;
    }
    let (total, gap) = (count + later[0], later[1] - mean);
    let share = later[0] / total;
    [total, mean + gap * share, squares + later[2] + gap * gap * count * share]
}

impl<const OF_SAMPLE: bool> Accumulator<3> for Variance<OF_SAMPLE> {
    const COUNTS: bool = true;

    #[inline]
    fn add(state: &mut [f64; 3], a: f64, _: f64) {
        *state = merge_moments(*state, [1.0, a, a * 0.0]);
    }

    #[inline(always)]
    fn add_tile(isa: Isa, state: &mut [f64; 3], a: &[f64], _: &[f64], valid: Mask) {
        let mean = mean_of(isa, a, valid);
        *state = [valid.count() as f64, mean, centred_dot_of(isa, a, a, valid, (mean, mean))];
    }

    fn merge(state: &mut [f64; 3], later: &[f64; 3]) {
        *state = merge_moments(*state, *later);
    }

    #[inline(always)]
    fn finish(&[count, _, squares]: &[f64; 3], out: &mut ColumnBuilder) {
        out.push(variance::<OF_SAMPLE>(count, squares));
    }
}

/// Count, both means, both sums of squared deviations, and the sum of their products.
struct Covariance<const NORMALISED: bool>;

#[inline]
pub fn comoments(a: f64, b: f64) -> [f64; 6] {
    [1.0, a, b, a * 0.0, b * 0.0, a * 0.0 * b]
}

/// Merges the states of two sets, either of which may be empty.
#[inline(always)]
pub fn merge_comoments(state: [f64; 6], later: [f64; 6]) -> [f64; 6] {
    if state[0] == 0.0 || later[0] == 0.0 {
        return if later[0] == 0.0 { state } else { later };
    }
    let [count, p, aa] =
        merge_moments([state[0], state[1], state[3]], [later[0], later[1], later[3]]);
    let [_, q, bb] = merge_moments([state[0], state[2], state[4]], [later[0], later[2], later[4]]);
    let cross = (later[1] - state[1]) * (later[2] - state[2]) * state[0] * (later[0] / count);
    [count, p, q, aa, bb, state[5] + later[5] + cross]
}

#[inline(always)]
pub fn correlation([count, _, _, aa, bb, ab]: [f64; 6]) -> Option<f64> {
    (count > 1.0).then(|| (ab / (aa.sqrt() * bb.sqrt())).clamp(-1.0, 1.0))
}

impl<const NORMALISED: bool> Accumulator<6> for Covariance<NORMALISED> {
    fn add(state: &mut [f64; 6], a: f64, b: f64) {
        *state = merge_comoments(*state, comoments(a, b));
    }

    #[inline(always)]
    fn add_tile(isa: Isa, state: &mut [f64; 6], a: &[f64], b: &[f64], valid: Mask) {
        let (p, q) = (mean_of(isa, a, valid), mean_of(isa, b, valid));
        let moment = |a, b, centre| centred_dot_of(isa, a, b, valid, centre);
        *state = [
            valid.count() as f64,
            p,
            q,
            moment(a, a, (p, p)),
            moment(b, b, (q, q)),
            moment(a, b, (p, q)),
        ];
    }

    fn merge(state: &mut [f64; 6], later: &[f64; 6]) {
        *state = merge_comoments(*state, *later);
    }

    #[inline(always)]
    fn finish(state: &[f64; 6], out: &mut ColumnBuilder) {
        out.push(if NORMALISED {
            correlation(*state)
        } else {
            variance::<true>(state[0], state[5])
        });
    }
}

pub static COUNT: Reducer =
    Reducer { add_grouped: count_grouped, ..Reducer::of::<1, Count>("count_valid", Some(0.0)) };
pub static SUM: Reducer = Reducer::of::<3, Sum<PLAIN>>("sum", None);
pub static SUM_COMPENSATED: Reducer = Reducer::of::<3, Sum<COMPENSATED>>("sumk", None);
pub static SUM_INT: Reducer = Reducer::of::<3, IntSum>("sum_int", None);
pub static AVERAGE: Reducer = Reducer::of::<4, Mean>("avg", None);
pub static DOT_PRODUCT: Reducer = Reducer::of::<3, Sum<DOT>>("dot", None);
pub static PRODUCT: Reducer = Reducer::of::<2, Product>("product", None);
pub static MIN: Reducer = Reducer::of::<2, Extreme<false>>("min", None);
pub static MAX: Reducer = Reducer::of::<2, Extreme<true>>("max", None);
pub static MIN_INT: Reducer = Reducer::of::<2, IntExtreme<false>>("min_int", None);
pub static MAX_INT: Reducer = Reducer::of::<2, IntExtreme<true>>("max_int", None);
pub static ARG_MAX: Reducer = Reducer::of::<3, AtExtreme<true, false>>("arg_max", None);
pub static ARG_MIN: Reducer = Reducer::of::<3, AtExtreme<false, false>>("arg_min", None);
pub static ARG_MAX_INT: Reducer = Reducer::of::<3, AtExtreme<true, true>>("arg_max_int", None);
pub static ARG_MIN_INT: Reducer = Reducer::of::<3, AtExtreme<false, true>>("arg_min_int", None);
pub static NORM: Reducer = Reducer::of::<4, Norm>("nrm2", None);
pub static VARIANCE: Reducer = Reducer::of::<3, Variance<true>>("variance", None);
pub static POPULATION_VARIANCE: Reducer = Reducer::of::<3, Variance<false>>("variance_pop", None);
pub static COVARIANCE: Reducer = Reducer::of::<6, Covariance<false>>("covar", None);
pub static CORRELATION: Reducer = Reducer::of::<6, Covariance<true>>("corr", None);
