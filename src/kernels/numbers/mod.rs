//! Kernels on floats and integers, and the reading and printing of numbers.
//!
//! A kernel gives the same bits for every instruction set. An integer result never wraps around.

pub mod chance;
pub mod counting;
pub mod integers;
pub mod math;
pub mod numerals;
pub mod printing;
pub mod skipping;
