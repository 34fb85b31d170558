//! Copies texts in which a few bytes stand for others, a block at a time.

use std::ops::Range;

pub const BLOCK: usize = 32;

/// The bytes from `at` on, with zeros past the end.
#[inline(always)]
pub fn block_at(heap: &[u8], at: usize) -> [u8; BLOCK] {
    #[cold]
    fn padded(rest: &[u8]) -> [u8; BLOCK] {
        let mut block = [0; BLOCK];
        block[..rest.len()].copy_from_slice(rest);
        block
    }
    heap[at..].first_chunk().copied().unwrap_or_else(|| padded(&heap[at..]))
}

/// A bit for each byte that passes a test without branches.
#[inline(always)]
pub fn bits_where(block: &[u8; BLOCK], test: impl Fn(u8) -> bool) -> u32 {
    let mut flags = [0; BLOCK];
    for (flag, &byte) in flags.iter_mut().zip(block) {
        *flag = if test(byte) { u8::MAX } else { 0 };
    }
    let halves = flags.as_chunks().0;
    top_bits(&halves[0]) | top_bits(&halves[1]) << 16
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn top_bits(bytes: &[u8; 16]) -> u32 {
    use std::arch::x86_64::{_mm_loadu_si128, _mm_movemask_epi8};
    // SAFETY: every x86-64 processor has SSE2, and the array holds the bytes that are loaded.
    unsafe { _mm_movemask_epi8(_mm_loadu_si128(bytes.as_ptr().cast())) as u32 }
}

#[cfg(target_arch = "aarch64")]
#[inline(always)]
pub fn top_bits(bytes: &[u8; 16]) -> u32 {
    use std::arch::aarch64::*;
    // SAFETY: every aarch64 processor has NEON, and the array holds the bytes that are loaded.
    unsafe {
        let weights = vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201));
        let own = vandq_u8(vcltzq_s8(vld1q_s8(bytes.as_ptr().cast())), weights);
        vaddvq_u16(vreinterpretq_u16_u8(vzip1q_u8(own, vextq_u8::<8>(own, own)))).into()
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
#[inline(always)]
pub fn top_bits(bytes: &[u8; 16]) -> u32 {
    // The product gathers a bit of each byte in its last.
    let of_eight = |bytes: &[u8; 8]| {
        (u64::from_le_bytes(*bytes) & 0x8080_8080_8080_8080).wrapping_mul(0x0002_0408_1020_4081)
    };
    bytes.as_chunks().0.iter().rev().fold(0, |bits, own| bits << 8 | (of_eight(own) >> 56) as u32)
}

/// Where the first byte from `at` on is that passes the test, or else the end.
#[inline(always)]
pub fn find(heap: &[u8], mut at: usize, test: impl Fn(u8) -> bool + Copy) -> usize {
    while at < heap.len() {
        match bits_where(&block_at(heap, at), test) {
            0 => at += BLOCK,
            bits => return heap.len().min(at + bits.trailing_zeros() as usize),
        }
    }
    heap.len()
}

/// Appends `span` of `heap`. At a byte that `is_mark`, `replace` is given the rest of the text. It
/// appends what stands for the start of that, and says how many bytes those were.
#[inline(always)]
pub fn append_replacing(
    heap: &[u8],
    span: Range<usize>,
    out: &mut Vec<u8>,
    is_mark: impl Fn(u8) -> bool + Copy,
    mut replace: impl FnMut(&[u8], &mut Vec<u8>) -> usize,
) {
    let Range { start: mut at, end } = span;
    while at < end {
        let block = block_at(heap, at);
        let plain = (bits_where(&block, is_mark).trailing_zeros() as usize).min(end - at);
        let len = out.len() + plain;
        out.extend_from_slice(&block);
        out.truncate(len);
        at += plain;
        if plain < BLOCK && at < end {
            at += replace(&heap[at..end], out);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_are_found_and_replaced_wherever_they_lie() {
        let mut random = fastrand::Rng::with_seed(8);
        for _ in 0..3000 {
            let rarity = random.u8(1..80);
            let letter = |_| if random.u8(..rarity) == 0 { '\0' } else { 'a' };
            let heap = String::from_iter((0..100).map(letter));
            let start = random.usize(..=100);
            let (span, mut out) = (start..random.usize(start..=100), b">".to_vec());
            let is_mark = |byte| byte == 0;
            append_replacing(heap.as_bytes(), span.clone(), &mut out, is_mark, |_, out| {
                out.extend(b"<>");
                1
            });
            assert_eq!(out, format!(">{}", heap[span].replace('\0', "<>")).as_bytes());
            let first = heap[start..].find('\0').map_or(100, |at| start + at);
            assert_eq!(find(heap.as_bytes(), start, is_mark), first);
        }
    }
}
