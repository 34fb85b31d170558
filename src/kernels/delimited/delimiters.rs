//! Finds the delimiters and line ends of delimited text that lie outside quotes, 64 bytes at a
//! time.
//!
//! A quote opens a field only at its start, or after spaces there. Anywhere else outside quotes it
//! is plain text.

use std::mem::MaybeUninit;

use crate::kernels::isa::{Isa, multiversion};
use crate::kernels::simd::on_vectors;

/// The bytes that give delimited text its structure.
#[derive(Clone, Copy, Debug)]
pub struct Punctuation {
    pub delimiter: u8,
    pub quote: u8,
}

/// What [`outline`] learns about text that starts at a record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outline {
    /// The length of the whole records, with the last one's line end.
    pub records_end: usize,
    /// Line ends anywhere in the text, inside quotes too. CR LF is one.
    pub lines: usize,
    pub has_non_ascii: bool,
}

/// What [`separators`] finds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Separators {
    /// The offset of each delimiter and line end outside quotes; for CR LF, that of the CR.
    pub offsets: Vec<u32>,
    /// How many of the offsets are line ends.
    pub records: usize,
    pub has_quoted_line_ends: bool,
}

/// Finds where the last whole record ends, without noting every field.
pub fn outline(isa: Isa, text: &[u8], punctuation: Punctuation) -> Outline {
    let Some((lines, has_non_ascii)) = lines_without_quotes(isa, text, punctuation.quote) else {
        return scan(isa, text, punctuation, Outline::default());
    };
    let records_end = memchr::memrchr2(b'\r', b'\n', text).map_or(0, |last| last + 1);
    Outline { records_end, lines, has_non_ascii }
}

multiversion! {
    /// Counts the line ends, and tells whether a byte is not ASCII. It gives up at a quote.
    fn lines_without_quotes(text: &[u8], quote: u8) -> Option<(usize, bool)> {
        // A count for each place in a word stays in a vector, and within a byte.
        const WORDS_AT_ONCE: usize = 128;
        let ends_line = |before: u8, byte: u8| (byte == b'\r') | (byte == b'\n') & (before != b'\r');
        let (&first, later) = text.split_first().filter(|(first, _)| **first != quote)?;
        let (mut lines, mut all) = (usize::from(ends_line(0, first)), first);
        let (befores, (words, rest)) = (text.as_chunks::<64>().0, later.as_chunks::<64>());
        for (befores, words) in befores.chunks(WORDS_AT_ONCE).zip(words.chunks(WORDS_AT_ONCE)) {
            let [mut counts, mut seen, mut nearest] = [[0u8; 64], [0; 64], [u8::MAX; 64]];
            for (before, word) in befores.iter().zip(words) {
                for at in 0..64 {
                    counts[at] += u8::from(ends_line(before[at], word[at]));
                    seen[at] |= word[at];
                    nearest[at] = nearest[at].min(word[at] ^ quote);
                }
            }
            (nearest.into_iter().fold(u8::MAX, u8::min) > 0).then_some(())?;
            lines += counts.into_iter().map(usize::from).sum::<usize>();
            all |= seen.into_iter().fold(0, |all, byte| all | byte);
        }
        for (&before, &byte) in text[64 * words.len()..].iter().zip(rest) {
            (lines, all) = (lines + usize::from(ends_line(before, byte)), all | byte);
        }
        (!rest.contains(&quote)).then_some((lines, !all.is_ascii()))
    }
}

/// Finds the end of every field. `text` must start at a record and be shorter than 4 GiB.
pub fn separators(isa: Isa, text: &[u8], punctuation: Punctuation) -> Separators {
    let offsets = Vec::with_capacity(text.len() / 4 + 64);
    scan(isa, text, punctuation, Separators { offsets, ..Separators::default() })
}

/// One bit for each of 64 bytes.
#[derive(Clone, Copy)]
struct Classes {
    quote: u64,
    delimiter: u64,
    cr: u64,
    lf: u64,
    non_ascii: u64,
}

trait Visitor: Default {
    /// `line_ends` has one bit for each line end, and `quoted` the bytes between quotes.
    fn visit(
        &mut self,
        base: usize,
        classes: Classes,
        line_ends: u64,
        quoted: u64,
        list: &impl Lister,
    );
}

impl Visitor for Outline {
    #[inline(always)]
    fn visit(
        &mut self,
        base: usize,
        classes: Classes,
        line_ends: u64,
        quoted: u64,
        _: &impl Lister,
    ) {
        let ends = (classes.cr | classes.lf) & !quoted;
        self.records_end =
            if ends == 0 { self.records_end } else { base + 64 - ends.leading_zeros() as usize };
        self.lines += line_ends.count_ones() as usize;
        self.has_non_ascii |= classes.non_ascii != 0;
    }
}

impl Visitor for Separators {
    #[inline(always)]
    fn visit(
        &mut self,
        base: usize,
        classes: Classes,
        line_ends: u64,
        quoted: u64,
        list: &impl Lister,
    ) {
        self.records += (line_ends & !quoted).count_ones() as usize;
        self.has_quoted_line_ends |= line_ends & quoted != 0;
        let bits = (classes.delimiter | line_ends) & !quoted;
        self.offsets.reserve(64);
        let Some(slots) = self.offsets.spare_capacity_mut().first_chunk_mut() else { return };
        list(base as u32, bits, slots);
        // SAFETY: every `Lister` writes a slot for each bit, and the slots are within the capacity.
        unsafe { self.offsets.set_len(self.offsets.len() + bits.count_ones() as usize) };
    }
}

type Slots = [MaybeUninit<u32>; 64];

/// Writes a base plus the place of each set bit to the first slots, and anything to the others.
trait Lister: Fn(u32, u64, &mut Slots) {}

impl<F: Fn(u32, u64, &mut Slots)> Lister for F {}

#[inline(always)]
fn list_portably(base: u32, mut bits: u64, slots: &mut Slots) {
    // Writing whole groups, needed or not, keeps the loop's exit predictable.
    for group in slots.as_chunks_mut::<8>().0 {
        for slot in group {
            slot.write(base.wrapping_add(bits.trailing_zeros()));
            bits &= bits.wrapping_sub(1);
        }
        if bits == 0 {
            break;
        }
    }
}

fn scan<V: Visitor>(isa: Isa, text: &[u8], punctuation: Punctuation, mut visitor: V) -> V {
    #[cfg(target_arch = "x86_64")]
    if isa.packs_bytes() {
        // SAFETY: the features of AVX-512 that it takes were detected.
        return unsafe { x86::avx512(text, punctuation, visitor) };
    }
    let on_vectors = on_vectors!(isa, |simd| walk(
        text,
        punctuation,
        &mut visitor,
        #[inline(always)]
        |base, bits, slots: &mut Slots| {
            let (mut base, mut listed) = (simd.splat32(base), 0);
            for byte in bits.to_le_bytes() {
                slots[listed..][..8]
                    .write_copy_of_slice(&simd.places32(byte).add32(base).lanes::<u32, 8>());
                (listed, base) = (listed + byte.count_ones() as usize, base.add32(simd.splat32(8)));
            }
        },
        #[inline(always)]
        |word| {
            let halves = word.as_chunks::<32>().0;
            let (low, high) = (simd.load(&halves[0]), simd.load(&halves[1]));
            Classes::new(
                punctuation,
                #[inline(always)]
                |byte| low.equal8(simd.splat8(byte)).bits8(high.equal8(simd.splat8(byte))),
                low.negative8().bits8(high.negative8()),
            )
        }
    ));
    on_vectors.unwrap_or_else(|| {
        walk(text, punctuation, &mut visitor, list_portably, |word| {
            classify_portably(word, punctuation)
        })
    });
    visitor
}

#[inline(always)]
fn walk<V: Visitor>(
    text: &[u8],
    marks: Punctuation,
    state: &mut V,
    list: impl Lister,
    classify: impl Fn(&[u8; 64]) -> Classes,
) {
    // A local stays in registers.
    let mut visitor = std::mem::take(state);
    let (words, rest) = text.as_chunks::<64>();
    let mut last = [0; 64];
    last[..rest.len()].copy_from_slice(rest);
    // Carried from word to word: all ones within quotes; whether a quote may open next; whether a
    // CR came last.
    let (mut within, mut may_open, mut after_cr) = (0u64, 1u64, 0u64);
    for index in 0..=words.len() {
        let classes = classify(words.get(index).unwrap_or(&last));
        let boundaries = classes.delimiter | classes.cr | classes.lf;
        let (mut quotes, mut quoted) = (classes.quote, within);
        if quotes != 0 {
            quoted = prefix_xor(quotes) ^ within;
            if quotes & quoted & !((boundaries | quotes) << 1 | may_open) != 0 {
                quotes = real_quotes(
                    text,
                    index * 64,
                    marks,
                    quotes,
                    boundaries << 1 | may_open,
                    within != 0,
                );
                quoted = prefix_xor(quotes) ^ within;
            }
            within = (quoted as i64 >> 63) as u64;
        }
        may_open = (boundaries | quotes) >> 63;
        let line_ends = classes.cr | (classes.lf & !(classes.cr << 1 | after_cr));
        after_cr = classes.cr >> 63;
        visitor.visit(index * 64, classes, line_ends, quoted, &list);
    }
    *state = visitor;
}

/// Sets each bit that has an odd number of set bits at or below it.
#[inline(always)]
fn prefix_xor(bits: u64) -> u64 {
    [1, 2, 4, 8, 16, 32].into_iter().fold(bits, |bits, shift| bits ^ bits << shift)
}

/// Drops the quotes that are plain text, as in `6" tube`.
#[cold]
fn real_quotes(
    text: &[u8],
    base: usize,
    marks: Punctuation,
    mut quotes: u64,
    starts: u64,
    mut within: bool,
) -> u64 {
    let mut real = 0;
    while quotes != 0 {
        let bit = quotes.trailing_zeros() as usize;
        quotes &= quotes - 1;
        let follows_padding = || {
            let before = text[..base + bit].iter().rfind(|&&byte| byte != b' ');
            before.is_none_or(|byte| [marks.delimiter, b'\r', b'\n'].contains(byte))
        };
        if within || (starts | real << 1) >> bit & 1 == 1 || follows_padding() {
            real |= 1 << bit;
            within = !within;
        }
    }
    real
}

#[inline(always)]
fn classify_portably(word: &[u8; 64], punctuation: Punctuation) -> Classes {
    const ONES: u64 = u64::MAX / 255;
    const LOW: u64 = ONES * 0x7f;
    #[inline(always)]
    fn high_bits(word: &[u8; 64], test: impl Fn(u64) -> u64) -> u64 {
        word.as_chunks::<8>().0.iter().enumerate().fold(0, |bits, (index, &eight)| {
            let high = test(u64::from_le_bytes(eight)) & !LOW;
            bits | (high.wrapping_mul(0x0002_0408_1020_4081) >> 56) << (8 * index)
        })
    }
    let equal = |byte: u8| {
        high_bits(word, |eight| {
            let difference = eight ^ (ONES * u64::from(byte));
            !(((difference & LOW) + LOW) | difference)
        })
    };
    Classes::new(punctuation, equal, high_bits(word, |eight| eight))
}

impl Classes {
    #[inline(always)]
    fn new(punctuation: Punctuation, equal: impl Fn(u8) -> u64, non_ascii: u64) -> Classes {
        let Punctuation { delimiter, quote } = punctuation;
        Classes {
            quote: equal(quote),
            delimiter: equal(delimiter),
            cr: equal(b'\r'),
            lf: equal(b'\n'),
            non_ascii,
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Classes, Punctuation, Slots, Visitor, walk};

    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512bw,avx512vbmi2")]
    pub fn avx512<V: Visitor>(text: &[u8], punctuation: Punctuation, mut visitor: V) -> V {
        let list = |base: u32, bits: u64, slots: &mut Slots| {
            let lanes: [u8; 64] = std::array::from_fn(|lane| lane as u8);
            // SAFETY: the unaligned load is exactly these 64 bytes.
            let lanes = unsafe { _mm512_loadu_si512(lanes.as_ptr().cast()) };
            let places = _mm512_mask_compress_epi8(lanes, bits, lanes);
            let mut store = |group: usize, places: __m128i| {
                let offsets =
                    _mm512_add_epi32(_mm512_cvtepu8_epi32(places), _mm512_set1_epi32(base as i32));
                let target = &mut slots[16 * group..][..16];
                // SAFETY: the unaligned store is exactly the 16 slots of the target.
                unsafe { _mm512_storeu_si512(target.as_mut_ptr().cast(), offsets) };
            };
            store(0, _mm512_castsi512_si128(places));
            store(1, _mm512_extracti32x4_epi32::<1>(places));
            if bits.count_ones() > 32 {
                store(2, _mm512_extracti32x4_epi32::<2>(places));
                store(3, _mm512_extracti32x4_epi32::<3>(places));
            }
        };
        walk(text, punctuation, &mut visitor, list, |word| {
            // SAFETY: the unaligned load is exactly the word's 64 bytes.
            let word = unsafe { _mm512_loadu_si512(word.as_ptr().cast()) };
            let equal = |byte: u8| _mm512_cmpeq_epi8_mask(word, _mm512_set1_epi8(byte as i8));
            Classes::new(punctuation, equal, _mm512_movepi8_mask(word))
        });
        visitor
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The definition, one byte at a time.
    fn by_byte(text: &[u8]) -> (Outline, Separators) {
        let (mut outline, mut found) = (Outline::default(), Separators::default());
        let (mut within, mut at_start, mut just_closed) = (false, true, false);
        for (offset, &byte) in text.iter().enumerate() {
            let is_line_end = byte == b'\r' || byte == b'\n' && !text[..offset].ends_with(b"\r");
            outline.lines += usize::from(is_line_end);
            outline.has_non_ascii |= !byte.is_ascii();
            found.has_quoted_line_ends |= within && is_line_end;
            let toggles = byte == b'"' && (within || at_start || just_closed);
            just_closed = toggles && within;
            within ^= toggles;
            at_start = !within && (b",\r\n".contains(&byte) || at_start && byte == b' ');
            if !within && (is_line_end || byte == b',') {
                found.offsets.push(offset as u32);
                found.records += usize::from(is_line_end);
            }
            if !within && b"\r\n".contains(&byte) {
                outline.records_end = offset + 1;
            }
        }
        (outline, found)
    }

    #[test]
    fn every_instruction_set_matches_the_definition() {
        let mut random = fastrand::Rng::with_seed(1);
        let punctuation = Punctuation { delimiter: b',', quote: b'"' };
        for _ in 0..3000 {
            let alphabet = random
                .choice([
                    &b",,\"\"\r\n a\xe9"[..],
                    b",\"\naaaaaaaaaaaaaaaaaaaaaaaaa",
                    b",",
                    b"a,\r\n",
                    b"\n\xe9",
                ])
                .unwrap();
            let text: Vec<u8> =
                (0..random.usize(..300)).map(|_| *random.choice(alphabet).unwrap()).collect();
            for isa in Isa::available() {
                let found = (outline(isa, &text, punctuation), separators(isa, &text, punctuation));
                assert_eq!(found, by_byte(&text), "{} on {}", isa.name(), text.escape_ascii());
            }
        }
    }
}
