//! Moving long columns between memory and the processor, which is all that bounds a short formula.

use std::mem::MaybeUninit;

use super::isa::Isa;

/// Words in a cache line.
pub const LINE: usize = 8;
/// How many words ahead of their use values are asked for.
const AHEAD: usize = 512;

/// Asks for what lies some way past `values[at]`. That need not exist.
#[inline(always)]
pub fn prefetch<T>(values: &[T], at: usize) {
    fetch(values.as_ptr().wrapping_add(at).wrapping_byte_add(8 * AHEAD));
}

/// Asks for the line at an address.
#[inline(always)]
pub fn fetch<T>(_address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) _address, options(nostack, readonly, preserves_flags));
    }
}

/// Copies `from` to `to` past the cache, so that the lines are not read first, and meanwhile
/// prefetches from `inputs`.
///
/// # Safety
/// This thread must call [`fence`] before anything else touches `to`.
#[inline]
pub unsafe fn stream(isa: Isa, from: &[f64], to: &mut [MaybeUninit<f64>], _inputs: &[&[f64]]) {
    let _whole_lines = to.as_ptr().addr().is_multiple_of(8 * LINE) && to.len().is_multiple_of(LINE);
    match isa.tier() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: an `Isa` of this tier exists only after its features were detected, and `to` is
        // aligned.
        super::isa::Tier::Avx512 if _whole_lines => unsafe {
            x86::stream_avx512(from, to, _inputs)
        },
        #[cfg(target_arch = "x86_64")]
        // SAFETY: as above.
        super::isa::Tier::Avx2 if _whole_lines => unsafe { x86::stream_avx2(from, to, _inputs) },
        #[cfg(target_arch = "aarch64")]
        // SAFETY: both pointers are to a whole line.
        super::isa::Tier::Neon if _whole_lines => by_lines(from, to, _inputs, |from, to| unsafe {
            let line = std::arch::aarch64::vld1q_f64_x4(from);
            std::arch::asm!(
                "stnp {0:q}, {1:q}, [{to}]",
                "stnp {2:q}, {3:q}, [{to}, 32]",
                in(vreg) line.0, in(vreg) line.1, in(vreg) line.2, in(vreg) line.3,
                to = in(reg) to,
                options(nostack, preserves_flags),
            );
        }),
        _ => _ = to.write_copy_of_slice(from),
    }
}

/// Waits for what this thread has streamed.
#[inline]
pub fn fence() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE.
    unsafe {
        std::arch::x86_64::_mm_sfence();
    }
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
fn by_lines(
    from: &[f64],
    to: &mut [MaybeUninit<f64>],
    inputs: &[&[f64]],
    copy: impl Fn(*const f64, *mut f64),
) {
    assert_eq!(from.len(), to.len());
    for (line, (from, to)) in
        from.as_chunks::<LINE>().0.iter().zip(to.as_chunks_mut::<LINE>().0).enumerate()
    {
        inputs.iter().for_each(|input| prefetch(input, line * LINE));
        copy(from.as_ptr(), to.as_mut_ptr().cast());
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;
    use std::mem::MaybeUninit;

    use super::by_lines;

    /// # Safety
    /// `to` must start a cache line.
    #[target_feature(enable = "avx512f")]
    pub unsafe fn stream_avx512(from: &[f64], to: &mut [MaybeUninit<f64>], inputs: &[&[f64]]) {
        // SAFETY: both pointers are to a whole line.
        by_lines(from, to, inputs, |from, to| unsafe {
            _mm512_stream_pd(to, _mm512_loadu_pd(from))
        });
    }

    /// # Safety
    /// `to` must start a cache line.
    #[target_feature(enable = "avx2")]
    pub unsafe fn stream_avx2(from: &[f64], to: &mut [MaybeUninit<f64>], inputs: &[&[f64]]) {
        // SAFETY: both pointers are to a whole line.
        by_lines(from, to, inputs, |from, to| unsafe {
            _mm256_stream_pd(to, _mm256_loadu_pd(from));
            _mm256_stream_pd(to.add(4), _mm256_loadu_pd(from.add(4)));
        });
    }
}
