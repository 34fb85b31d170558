//! Bitmaps: a [`Mask`] for one tile, [`Bits`] for a column.

use std::ops::{BitAnd, BitOr, Not, Range};

use crate::arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};

use super::column::Word;
use super::isa::{Isa, multiversion};
pub use super::simd::{EQUAL, LESS, LESS_OR_EQUAL};
use super::simd::{NOT_EQUAL, on_vectors};

/// Rows in a tile. A dozen registers of this size stay in the L1 cache.
pub const TILE: usize = 256;

/// One bit for each lane of a tile. Bits past the tile's length mean nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mask(pub [u64; TILE / 64]);

impl Mask {
    pub const ALL: Mask = Mask([u64::MAX; TILE / 64]);
    pub const NONE: Mask = Mask([0; TILE / 64]);

    /// The first `len` lanes.
    #[inline]
    pub fn first(len: usize) -> Mask {
        if len >= TILE {
            return Mask::ALL;
        }
        Mask(std::array::from_fn(|word| match len.saturating_sub(word * 64) {
            64.. => u64::MAX,
            bits => (1 << bits) - 1,
        }))
    }

    #[inline]
    pub fn get(&self, lane: usize) -> bool {
        self.0[lane / 64] >> (lane % 64) & 1 != 0
    }

    #[inline]
    pub fn set(&mut self, lane: usize, on: bool) {
        let word = &mut self.0[lane / 64];
        *word = *word & !(1 << (lane % 64)) | u64::from(on) << (lane % 64);
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    /// Whether the first `len` lanes are all set.
    #[inline]
    pub fn covers(&self, len: usize) -> bool {
        *self == Mask::ALL || (!*self & Mask::first(len)).is_empty()
    }

    #[inline]
    pub fn count(&self) -> usize {
        // Outside the kernels there is no instruction for this, so the usual case is worth a test.
        if *self == Mask::ALL {
            TILE
        } else {
            self.0.iter().map(|word| word.count_ones() as usize).sum()
        }
    }

    /// The set lanes, lowest first.
    #[inline]
    pub fn lanes(mut self) -> impl Iterator<Item = usize> {
        let mut word = 0;
        std::iter::from_fn(move || {
            while *self.0.get(word)? == 0 {
                word += 1;
            }
            let bits = self.0[word];
            self.0[word] &= bits - 1;
            Some(word * 64 + bits.trailing_zeros() as usize)
        })
    }

    /// Writes the set lanes, lowest first, and gives their number.
    #[inline]
    pub fn list(self, lanes: &mut [u8; TILE]) -> usize {
        let mut count = 0;
        for (word, mut bits) in self.0.into_iter().enumerate() {
            while bits != 0 {
                lanes[count % TILE] = (word * 64) as u8 + bits.trailing_zeros() as u8;
                (bits, count) = (bits & (bits - 1), count + 1);
            }
        }
        count
    }

    /// The lanes whose word is not zero.
    #[inline]
    pub fn nonzero(isa: Isa, words: &[Word]) -> Mask {
        Mask::compare::<NOT_EQUAL>(isa, words, &ZEROS.0)
    }

    /// The lanes of `a` where the test holds between it and `b`.
    #[inline]
    pub fn compare<const TEST: i32>(isa: Isa, a: &[f64], b: &[f64]) -> Mask {
        #[cfg(target_arch = "x86_64")]
        if isa.tier() == super::isa::Tier::Avx512 && a.len() >= 8 {
            // SAFETY: an `Isa` of this tier exists only after its features were detected.
            return unsafe { avx512::compare::<TEST>(a, b) };
        }
        let on_vectors = on_vectors!(isa, |simd| by_eights::<TEST>(
            a,
            b,
            #[inline(always)]
            |a, b| {
                let (a, b) = (a.as_chunks::<4>().0, b.as_chunks::<4>().0);
                let low = simd.load(&a[0]).compare_floats::<TEST>(simd.load(&b[0]));
                low.bits64(simd.load(&a[1]).compare_floats::<TEST>(simd.load(&b[1]))).into()
            }
        ));
        on_vectors.unwrap_or_else(|| by_eights::<TEST>(a, b, |a, b| bits_of::<TEST>(a, b)))
    }
}

#[repr(align(64))]
struct Zeros([f64; TILE]);
static ZEROS: Zeros = Zeros([0.0; TILE]);

#[inline(always)]
fn bits_of<const TEST: i32>(a: &[f64], b: &[f64]) -> u64 {
    let holds = |(a, b): (&f64, &f64)| match TEST {
        EQUAL => a == b,
        LESS => a < b,
        LESS_OR_EQUAL => a <= b,
        _ => a != b,
    };
    a.iter().zip(b).rev().fold(0, |bits, pair| bits << 1 | u64::from(holds(pair)))
}

#[inline(always)]
fn by_eights<const TEST: i32>(
    a: &[f64],
    b: &[f64],
    of_eight: impl Fn(&[f64; 8], &[f64; 8]) -> u64,
) -> Mask {
    macro_rules! of_eights {
        ($a:expr, $b:expr) => {{
            let mut bits = 0;
            for (a, b) in $a.as_chunks().0.iter().zip($b.as_chunks().0).rev() {
                bits = bits << 8 | of_eight(a, b);
            }
            bits
        }};
    }
    let (mut mask, (a_whole, a_rest), (b_whole, b_rest)) =
        (Mask::NONE, a.as_chunks::<64>(), b[..a.len()].as_chunks::<64>());
    for (bits, (a, b)) in mask.0.iter_mut().zip(a_whole.iter().zip(b_whole)) {
        *bits = of_eights!(a, b);
    }
    if let Some(bits) = mask.0.get_mut(a_whole.len()) {
        let done = a_rest.len() / 8 * 8;
        *bits =
            of_eights!(a_rest, b_rest) | bits_of::<TEST>(&a_rest[done..], &b_rest[done..]) << done;
    }
    mask
}

/// The compiler does not find the mask instructions by itself.
#[cfg(target_arch = "x86_64")]
mod avx512 {
    use std::arch::x86_64::*;

    use super::{Mask, blend_by, by_eights};

    #[target_feature(enable = "avx512f")]
    pub fn compare<const TEST: i32>(a: &[f64], b: &[f64]) -> Mask {
        // SAFETY: each array holds the eight values that are loaded.
        by_eights::<TEST>(a, b, |a, b| unsafe {
            _mm512_cmp_pd_mask::<TEST>(_mm512_loadu_pd(a.as_ptr()), _mm512_loadu_pd(b.as_ptr()))
                .into()
        })
    }

    #[target_feature(enable = "avx512f")]
    pub fn blend(mask: &Mask, yes: &[f64], no: &[f64], out: &mut [f64]) {
        // SAFETY: each array holds the eight values that are loaded or stored.
        blend_by::<8>(mask, yes, no, out, |bits, yes, no, out| unsafe {
            let (yes, no) = (_mm512_loadu_pd(yes.as_ptr()), _mm512_loadu_pd(no.as_ptr()));
            _mm512_storeu_pd(out.as_mut_ptr(), _mm512_mask_blend_pd(bits, no, yes));
        });
    }
}

/// `yes` in the lanes of `mask`, `no` in the others.
#[inline]
pub fn blend(isa: Isa, mask: &Mask, yes: &[f64], no: &[f64], out: &mut [f64]) {
    #[cfg(target_arch = "x86_64")]
    if isa.tier() == super::isa::Tier::Avx512 {
        // SAFETY: an `Isa` of this tier exists only after its features were detected.
        return unsafe { avx512::blend(mask, yes, no, out) };
    }
    let on_vectors = on_vectors!(isa, |simd| blend_by::<4>(
        mask,
        yes,
        no,
        out,
        #[inline(always)]
        |bits, yes, no, out| {
            let own = simd.load(&[1u64, 2, 4, 8]);
            let holds = simd.splat64(bits.into()).and(own).equal64(own);
            *out = holds.select(simd.load(yes), simd.load(no)).lanes();
        }
    ));
    on_vectors.unwrap_or_else(|| {
        blend_by::<1>(mask, yes, no, out, |bits, yes, no, out| {
            *out = std::hint::select_unpredictable(bits & 1 != 0, *yes, *no)
        })
    })
}

/// `some` blends `N` lanes by the low bits of its first argument.
#[inline(always)]
fn blend_by<const N: usize>(
    mask: &Mask,
    yes: &[f64],
    no: &[f64],
    out: &mut [f64],
    some: impl Fn(u8, &[f64; N], &[f64; N], &mut [f64; N]),
) {
    let (bytes, (whole, rest)) = (mask.0.map(u64::to_le_bytes), out.as_chunks_mut::<N>());
    for (index, (out, (yes, no))) in
        whole.iter_mut().zip(yes.as_chunks().0.iter().zip(no.as_chunks().0)).enumerate()
    {
        some(bytes.as_flattened()[index * N % TILE / 8] >> (index * N % 8), yes, no, out);
    }
    for (lane, out) in (N * whole.len()..).zip(rest) {
        *out = if mask.get(lane) { yes[lane] } else { no[lane] };
    }
}

multiversion! {
    /// 1 in the lanes of `mask`, 0 in the others.
    pub fn expand(mask: &Mask, out: &mut [f64]) {
        for (&bits, out) in mask.0.iter().zip(out.chunks_mut(64)) {
            for (lane, out) in out.iter_mut().enumerate() {
                *out = if bits & 1 << lane != 0 { 1.0 } else { 0.0 };
            }
        }
    }
}

impl Mask {
    /// From four bits in each of 64 bytes.
    pub fn of_nibbles(bytes: &[u8]) -> Mask {
        let packed = |at: usize| {
            let spread = u64::from_le_bytes(bytes.as_chunks().0[at]);
            let pairs = (spread | spread >> 4) & 0x00ff_00ff_00ff_00ff;
            let fours = (pairs | pairs >> 8) & 0x0000_ffff_0000_ffff;
            (fours | fours >> 16) & 0xffff_ffff
        };
        Mask(std::array::from_fn(|word| packed(2 * word) | packed(2 * word + 1) << 32))
    }
}

impl BitAnd for Mask {
    type Output = Mask;
    #[inline]
    fn bitand(self, other: Mask) -> Mask {
        Mask(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl BitOr for Mask {
    type Output = Mask;
    #[inline]
    fn bitor(self, other: Mask) -> Mask {
        Mask(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl Not for Mask {
    type Output = Mask;
    #[inline]
    fn not(self) -> Mask {
        Mask(self.0.map(|word| !word))
    }
}

/// The validity of a column. It stores only the cleared bits, so it is empty while there are no
/// nulls, and every position past its end is set.
#[derive(Clone, Debug, Default)]
pub struct Bits(Vec<u64>);

impl Bits {
    pub const FULL: Bits = Bits(Vec::new());

    pub fn from_words(mut words: Vec<u64>) -> Bits {
        while words.pop_if(|word| *word == u64::MAX).is_some() {}
        Bits(words)
    }

    /// All bits after these are set.
    pub fn words(&self) -> &[u64] {
        &self.0
    }

    /// The first `len` positions.
    pub fn into_flags(mut self, len: usize) -> BooleanBuffer {
        self.0.resize(len.div_ceil(64), u64::MAX);
        BooleanBuffer::new(Buffer::from_vec(self.0), 0, len)
    }

    /// True only if every bit is set.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    fn word(&self, index: usize) -> u64 {
        self.0.get(index).copied().unwrap_or(u64::MAX)
    }

    #[inline]
    pub fn get(&self, index: usize) -> bool {
        self.word(index / 64) >> (index % 64) & 1 != 0
    }

    #[inline]
    pub fn set(&mut self, index: usize, on: bool) {
        if !on {
            self.clear(index / 64, 1 << (index % 64));
        } else if let Some(word) = self.0.get_mut(index / 64) {
            *word |= 1 << (index % 64);
        }
    }

    #[inline]
    fn clear(&mut self, word: usize, bits: u64) {
        if bits != 0 {
            if self.0.len() <= word {
                self.0.resize(word + 1, u64::MAX);
            }
            self.0[word] &= !bits;
        }
    }

    /// Leaves a null buffer only if there are nulls.
    pub fn into_nulls(self, len: usize) -> Option<NullBuffer> {
        let nulls = (!self.is_full()).then(|| NullBuffer::new(self.into_flags(len)));
        nulls.filter(|nulls| nulls.null_count() > 0)
    }

    pub fn first_clear(&self, within: Range<usize>) -> Option<usize> {
        let mut starts = (within.start..within.end.min(self.0.len() * 64)).step_by(TILE);
        starts.find_map(|start| {
            Some(start + (!self.mask(start) & Mask::first(within.end - start)).lanes().next()?)
        })
    }

    pub fn slice(&self, range: Range<usize>) -> Bits {
        let mut part = Bits::FULL;
        part.restrict_by(0, self, range.start, range.len());
        part
    }

    /// The bits at up to 64 places, from the lowest. Those after them are set.
    #[inline(always)]
    pub fn word_at(&self, places: impl DoubleEndedIterator<Item = usize>) -> u64 {
        places.rfold(u64::MAX, |bits, place| bits << 1 | u64::from(self.get(place)))
    }

    /// Calls `visit` with each clear position below `len`.
    pub fn each_clear(&self, len: usize, mut visit: impl FnMut(usize)) {
        for start in (0..len.min(self.0.len() * 64)).step_by(TILE) {
            (!self.mask(start) & Mask::first(len - start))
                .lanes()
                .for_each(|lane| visit(start + lane));
        }
    }

    /// Calls `visit` with each set position below `len`.
    #[inline(always)]
    pub fn each_set(&self, len: usize, mut visit: impl FnMut(usize)) {
        for start in (0..len).step_by(64) {
            let mut bits = self.word(start / 64) & u64::MAX >> 64usize.saturating_sub(len - start);
            while bits != 0 {
                visit(start + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
    }

    /// The tile of bits that begins at `start`.
    #[inline]
    pub fn mask(&self, start: usize) -> Mask {
        if self.is_full() {
            return Mask::ALL;
        }
        let (first, shift) = (start / 64, start % 64);
        if let (0, Some(words)) = (shift, self.0.get(first..).and_then(<[u64]>::first_chunk)) {
            return Mask(*words);
        }
        Mask(std::array::from_fn(|word| {
            let pair =
                u128::from(self.word(first + word + 1)) << 64 | u128::from(self.word(first + word));
            (pair >> shift) as u64
        }))
    }

    /// Clears the positions from `start` on whose lane, among the first `len` of `valid`, is clear.
    #[inline]
    pub fn restrict(&mut self, start: usize, valid: Mask, len: usize) {
        if valid == Mask::ALL {
            return;
        }
        if len == TILE && start == self.0.len() * 64 {
            return self.0.extend_from_slice(&valid.0);
        }
        for (word, nulls) in (!valid & Mask::first(len)).0.into_iter().enumerate() {
            let shifted = u128::from(nulls) << (start % 64);
            self.clear(start / 64 + word, shifted as u64);
            self.clear(start / 64 + word + 1, (shifted >> 64) as u64);
        }
    }

    /// [`Bits::restrict`] by `len` positions of another bitmap.
    pub fn restrict_by(&mut self, start: usize, other: &Bits, from: usize, len: usize) {
        if other.is_full() {
            return;
        }
        let mut copied = 0;
        if (start | from).is_multiple_of(64) && start >= self.0.len() * 64 {
            let words = other.0.get(from / 64..).unwrap_or_default();
            self.0.resize(start / 64, u64::MAX);
            self.0.extend_from_slice(&words[..words.len().min(len / 64)]);
            copied = len / 64 * 64;
        }
        for done in (copied..len).step_by(TILE) {
            self.restrict(start + done, other.mask(from + done), TILE.min(len - done));
        }
    }
}
