//! Finds the floats that sorting would put at a place, without sorting.

use rayon::prelude::*;

use super::keys::float_key;
use crate::kernels::bits::{LESS, LESS_OR_EQUAL, Mask, TILE};
use crate::kernels::isa::Isa;

/// The value at `place` in ascending order, and the next if there is one.
pub fn neighbours(isa: Isa, values: &[f64], place: usize) -> (f64, Option<f64>) {
    let (mut candidates, below) =
        narrowed(isa, values, place).unwrap_or_else(|| (values.to_vec(), 0));
    let (_, &mut low, above) =
        candidates.select_nth_unstable_by_key(place - below, |&value| float_key(value));
    (low, above.iter().copied().min_by_key(|&value| float_key(value)))
}

/// The values between two that a sample puts on either side of `place`, and the number below them.
/// Nothing if the sample misled.
fn narrowed(isa: Isa, values: &[f64], place: usize) -> Option<(Vec<f64>, usize)> {
    const SHARE: usize = 1 << 15;
    let samples = Some(4 * values.len().isqrt()).filter(|_| values.len() >= 1024)?;
    let stride = values.len() / samples;
    // Uneven steps, so as not to keep time with a period in the data.
    let mut sample: Vec<f64> =
        (0..samples).map(|at| values[at * stride + at * at % stride]).collect();
    let (middle, margin) = (place * samples / values.len(), 2 * samples.isqrt());
    let mut nth = |at: usize| *sample.select_nth_unstable_by_key(at, |&value| float_key(value)).1;
    let low = middle.checked_sub(margin).map_or(f64::NEG_INFINITY, &mut nth);
    let high = if middle + margin < samples { nth(middle + margin) } else { f64::INFINITY };
    let filtered: Vec<_> =
        values.par_chunks(SHARE).map(|share| filter_encoded(isa, share, low, high)).collect();
    let below = filtered.iter().map(|share| share.1).sum();
    let between: Vec<f64> = filtered.iter().flat_map(|share| &share.0).copied().collect();
    (below <= place && (place + 2).min(values.len()) <= below + between.len())
        .then_some((between, below))
}

/// The values from `low` to `high`, and the number below them.
fn filter_encoded(isa: Isa, values: &[f64], low: f64, high: f64) -> (Vec<f64>, usize) {
    let (mut between, mut below, bounds) = (Vec::new(), 0, [[low; TILE], [high; TILE]]);
    for tile in values.chunks(TILE) {
        let (under, up_to) = (
            Mask::compare::<LESS>(isa, tile, &bounds[0]),
            Mask::compare::<LESS_OR_EQUAL>(isa, tile, &bounds[1]),
        );
        below += under.count();
        between.extend((up_to & !under).lanes().map(|lane| tile[lane]));
    }
    (between, below)
}
