//! Reads and writes the commonest decimal numbers many at a time, without branches, so that the
//! loops vectorise.

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod fours;
mod reading;
#[cfg(feature = "io")]
mod shape;
mod writing;

pub use reading::*;
#[cfg(feature = "io")]
pub use shape::Shape;
pub use writing::*;

const LANES: usize = 64;
const ONES: u64 = u64::MAX / 255;
const ZEROS: u64 = ONES * b'0' as u64;
/// Added to a small whole float, it leaves that integer in the low bits.
pub const INTEGER_BIAS: f64 = (1u64 << 52) as f64;

#[inline(always)]
pub fn to_float(small: u64) -> f64 {
    f64::from_bits(small | INTEGER_BIAS.to_bits()) - INTEGER_BIAS
}

#[inline(always)]
pub fn to_integer(whole: f64) -> u64 {
    (whole + INTEGER_BIAS).to_bits() ^ INTEGER_BIAS.to_bits()
}
