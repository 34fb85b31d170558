//! Slices in, slices out: the SIMD and the `unsafe`. Nothing here knows a formula or a plan.
//!
//! The files hold what all kernels share: bitmaps, columns, tiles, and the form of a kernel. The
//! folders hold the kernels for each kind of value.

pub mod bits;
pub mod column;
pub mod configured;
pub mod decimals;
#[cfg(feature = "io")]
pub mod delimited;
pub mod fill;
pub mod gathering;
pub mod groups;
pub mod isa;
pub mod joining;
pub mod kernel;
pub mod logic;
pub mod memory;
pub mod numbers;
pub mod opaque;
pub mod order;
pub mod picking;
pub mod selection;
pub mod simd;
pub mod text;
pub mod tile;
pub mod time;
#[cfg(feature = "io")]
pub mod unpacking;
pub mod vectors;
pub mod widening;
