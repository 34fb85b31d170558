//! Rounding as of the decimal number that a cell shows: 2.675 is a tie, though its float lies just
//! below.

/// The whole number that `value` misses only by the errors of a few operations, or else `value`.
#[inline(always)]
pub fn snapped(value: f64) -> f64 {
    let nearest = value.round_ties_even();
    let close = (value - nearest).abs() <= value.abs() * (1.0 / (1u64 << 49) as f64);
    if close & (value.abs() < 1e14) { nearest } else { value }
}

#[inline(always)]
pub fn floor(value: f64) -> f64 {
    snapped(value).floor()
}

#[inline(always)]
pub fn ceiling(value: f64) -> f64 {
    snapped(value).ceil()
}

#[inline(always)]
pub fn towards_zero(value: f64) -> f64 {
    snapped(value).trunc()
}

#[inline(always)]
pub fn away_from_zero(value: f64) -> f64 {
    ceiling(value.abs()).copysign(value)
}

/// Ties go away from zero.
#[inline(always)]
pub fn nearest(value: f64) -> f64 {
    if value.abs() < 1e15 { (snapped(value * 2.0) / 2.0).round() } else { value.round() }
}

/// Rounds to so many decimals, or for a negative count to tens, hundreds and so on.
#[inline]
pub fn to_places(value: f64, places: f64, round: fn(f64) -> f64) -> f64 {
    let scale = 10f64.powi(places.abs().min(308.0) as i32);
    if places < 0.0 { round(value / scale) * scale } else { scaled(value, scale, round) }
}

/// Rounds to a whole number of parts, of which `scale` make 1.
#[inline(always)]
pub fn scaled(value: f64, scale: f64, round: impl Fn(f64) -> f64) -> f64 {
    if (value * scale).abs() < 4e15 { round(value * scale) / scale } else { value }
}

/// Rounds to a multiple of `step`, and clears the noise that a step such as 0.1 leaves.
pub fn to_multiple(value: f64, step: f64, round: fn(f64) -> f64) -> f64 {
    if step == 0.0 {
        return 0.0;
    }
    let (count, steps_a_unit) = (round(value / step), snapped(1.0 / step));
    if steps_a_unit.fract() == 0.0 { count / steps_a_unit } else { count * step }
}
