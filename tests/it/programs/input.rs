//! The table that programs run on.

use exprcol::arrow::array::{Array, AsArray, RecordBatch};
use exprcol::arrow::datatypes::{DataType, Float64Type, Int64Type};
use fastrand::Rng;

use super::tree::Value;
use crate::tables::{floats, integers, table, texts};

/// `run` is below this in every row but a few, where it is this.
pub const RARE_RUN: i64 = 4;

/// Numbers below `kinds` that stay the same for over 256 rows, so whole tiles skip a branch.
fn runs(rng: &mut Rng, len: usize, kinds: i64) -> Vec<i64> {
    let (mut cells, mut kind) = (Vec::new(), rng.i64(0..kinds));
    while cells.len() < len {
        kind = (kind + rng.i64(1..kinds)) % kinds;
        cells.extend(std::iter::repeat_n(kind, rng.usize(300..640)));
    }
    cells.truncate(len);
    cells
}

fn drawn<T: Copy>(rng: &mut Rng, len: usize, pool: &[T]) -> Vec<Option<T>> {
    (0..len).map(|_| (rng.u8(..16) > 0).then(|| pool[rng.usize(..pool.len())])).collect()
}

/// The columns of `Name::INPUTS`. `gap` is by turns null, present and mixed for whole runs.
pub fn input(seed: u64, len: usize) -> RecordBatch {
    let rng = &mut Rng::with_seed(!seed);
    let small: Vec<i64> = (-6..9).collect();
    let thirds: Vec<f64> = small.iter().map(|&n| n as f64 / 3.0).collect();
    let wide = [-8.5, -1.7, -0.0, 0.0, 0.25, 1.0, 1.7, 2.0, 3.4, 11.9, 1e300, f64::NAN];
    let big = [i64::MIN, i64::MAX, (1 << 53) + 1, 1 << 53, 3_037_000_500, -1, 0, 1, 12, 360];

    let mut run = runs(rng, len, RARE_RUN);
    (0..2).for_each(|_| run[rng.usize(..len)] = RARE_RUN);
    let gap = runs(rng, len, 3).into_iter().zip(drawn(rng, len, &thirds));
    let gap = gap.map(|(kind, cell)| [None, cell.or(Some(1.0)), cell][kind as usize]);
    let key = match rng.u8(..3) {
        0 => runs(rng, len, 3).into_iter().map(Some).collect(),
        1 => drawn(rng, len, &[0, 1, 2]),
        _ => drawn(rng, len, &(0..300).collect::<Vec<_>>()),
    };
    table([
        ("x", floats(drawn(rng, len, &thirds))),
        ("y", floats(drawn(rng, len, &wide))),
        ("gap", floats(gap)),
        ("n", integers(drawn(rng, len, &small))),
        ("big", integers(drawn(rng, len, &big))),
        ("s", texts(drawn(rng, len, &["", "a", "banana", "Zoë", "a b"]))),
        ("run", integers(run)),
        ("key", integers(key)),
    ])
}

pub fn values(array: &dyn Array) -> Vec<Value> {
    fn all<T>(cells: impl IntoIterator<Item = Option<T>>, value: fn(T) -> Value) -> Vec<Value> {
        cells.into_iter().map(|cell| cell.map_or(Value::Null, value)).collect()
    }
    match array.data_type() {
        DataType::Float64 => all(array.as_primitive::<Float64Type>(), Value::Float),
        DataType::Int64 => all(array.as_primitive::<Int64Type>(), Value::Int),
        DataType::Utf8 => all(array.as_string::<i32>(), |text| Value::Text(text.into())),
        other => panic!("no program gives {other}"),
    }
}
