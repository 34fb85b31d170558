//! From text to numbers.

use std::ops::Range;

use super::{INTEGER_BIAS, LANES, ONES, ZEROS, to_float};
use crate::kernels::isa::multiversion;

/// Where texts lie.
pub trait Spans {
    /// Gives the start and the length of each of the next texts.
    fn fill(&mut self, starts: &mut [u32], lens: &mut [u32]);
}

impl<T: Iterator<Item = Range<u32>>> Spans for T {
    #[inline(always)]
    fn fill(&mut self, starts: &mut [u32], lens: &mut [u32]) {
        for ((start, len), span) in starts.iter_mut().zip(lens).zip(self) {
            (*start, *len) = (span.start, span.end - span.start);
        }
    }
}

/// Some texts, with the first eight bytes of each. The other lanes are empty.
struct Heads {
    starts: [u32; LANES],
    lens: [u32; LANES],
    words: [u64; LANES],
}

impl Heads {
    #[inline(always)]
    fn load(bytes: &[u8], spans: &mut impl Spans, count: usize) -> Heads {
        let (mut starts, mut lens, mut words) = ([0; LANES], [0; LANES], [0; LANES]);
        spans.fill(&mut starts[..count], &mut lens[..count]);
        if starts.iter().fold(0, |last, &start| last.max(start)) as usize + 8 <= bytes.len() {
            for (word, &start) in words.iter_mut().zip(&starts) {
                // SAFETY: eight bytes follow the last of the starts.
                let head = unsafe { bytes.as_ptr().add(start as usize).cast::<[u8; 8]>().read() };
                *word = u64::from_le_bytes(head);
            }
        } else {
            words = starts.map(|start| word_at(bytes, start as usize));
        }
        Heads { starts, lens, words }
    }
}

#[inline(always)]
fn word_at(bytes: &[u8], at: usize) -> u64 {
    bytes.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |word| u64::from_le_bytes(*word))
}

multiversion! {
    /// Reads each span that is a plain decimal, perhaps with a minus and in quotes, and gives NaN
    /// for any other. It leaves those with over 17 digits that count, integers beyond 2^53, and a
    /// few more that have over 15. `mark` is the decimal mark. Eight bytes must be readable after
    /// each span.
    pub fn read_decimals<S: Spans>(bytes: &[u8], spans: S, mark: u8, out: &mut [f64]) {
        let mut spans = spans;
        for out in out.chunks_mut(LANES) {
            let (heads, mut values) = (Heads::load(bytes, &mut spans, out.len()), [0.0; LANES]);
            let is_short = |lane: usize| {
                (heads.lens[lane] <= 8) & (heads.words[lane] & 0xff != u64::from(b'"'))
            };
            if (0..LANES).fold(true, |all, lane| all & is_short(lane)) {
                for (lane, value) in values.iter_mut().enumerate() {
                    let (word, len) = (heads.words[lane], u64::from(heads.lens[lane]));
                    let sign = u64::from((word & 0xff == u64::from(b'-')) & (len > 0));
                    let size = decimal_of(0, word >> (8 * sign), (len - sign).min(8), mark);
                    *value = f64::from_bits(size.to_bits() | sign << 63);
                }
            } else {
                values = any_decimals::<FMA>(bytes, &heads, mark);
            }
            out.copy_from_slice(&values[..out.len()]);
        }
    }
}

#[inline(always)]
fn any_decimals<const FMA: bool>(bytes: &[u8], texts: &Heads, mark: u8) -> [f64; LANES] {
    let [mut heads, mut middles, mut tails, mut lens, mut signs] = [[0u64; LANES]; 5];
    for lane in 0..LANES {
        let (mut start, mut first) = (texts.starts[lane] as usize, texts.words[lane]);
        let mut end = start + texts.lens[lane] as usize;
        if first as u8 == b'"' && end - start > 2 && bytes[end - 1] == b'"' {
            (start, end, first) = (start + 1, end - 1, first >> 8);
        }
        let negative = (first as u8 == b'-') & (start < end);
        start += usize::from(negative);
        heads[lane] = word_at(bytes, start);
        middles[lane] = word_at(bytes, start.max(end.saturating_sub(16)));
        tails[lane] = word_at(bytes, start.max(end.saturating_sub(8)));
        (lens[lane], signs[lane]) = ((end - start) as u64, u64::from(negative) << 63);
    }
    let mut values = [0.0; LANES];
    if FMA && lens.iter().fold(false, |any, &len| any | (len > 15)) {
        for (lane, value) in values.iter_mut().enumerate() {
            *value = long_decimal_of([heads[lane], middles[lane], tails[lane]], lens[lane], mark);
        }
    } else {
        for (lane, value) in values.iter_mut().enumerate() {
            *value = decimal_of(heads[lane], tails[lane], lens[lane], mark);
        }
    }
    for (value, sign) in values.iter_mut().zip(signs) {
        *value = f64::from_bits(value.to_bits() | sign);
    }
    values
}

/// [`decimal_of`] for up to 23 characters, of which `middle` has the eight before the tail.
#[inline(always)]
fn long_decimal_of([head, middle, tail]: [u64; 3], len: u64, mark: u8) -> f64 {
    let top = Digits::new(head, len.saturating_sub(16), mark);
    let high = Digits::new(middle, len.saturating_sub(8).min(8), mark);
    let low = Digits::new(tail, len.min(8), mark);
    let (upper, shift) = (top.value * high.shift() + high.value, low.shift());
    let marks = u64::from(top.has_mark) + u64::from(high.has_mark) + u64::from(low.has_mark);
    let scale = if high.has_mark { high.scale * 1e8 } else { low.scale };
    let scale = if top.has_mark { top.scale * 1e16 } else { scale };

    // The digits are exactly `digits + lost`, and the number is `rough + rest` to about 100 bits.
    let digits = upper.mul_add(shift, low.value);
    let lost = upper.mul_add(shift, -digits) + low.value;
    let unit = 1.0 / scale;
    let rough = digits * unit;
    let rest = (rough.mul_add(-scale, digits) + lost) * unit;
    // Near a tie, these two round apart.
    let (value, other) = (rest.mul_add(1.0 + 1e-9, rough), rest.mul_add(1.0 - 1e-9, rough));
    let is_plain = top.is_plain & high.is_plain & low.is_plain & (marks <= 1);
    let fits = (len <= 23) & (len > marks);
    let limit = if marks == 0 { 2.0 * INTEGER_BIAS } else { 1e17 };
    if is_plain & fits & (digits < limit) & (value == other) { value } else { f64::NAN }
}

/// `tail` has the last eight of `len` characters, or all of them, and `head` the first.
#[inline(always)]
fn decimal_of(head: u64, tail: u64, len: u64, mark: u8) -> f64 {
    let high = Digits::new(head, len.saturating_sub(8), mark);
    let low = Digits::new(tail, len.min(8), mark);
    let digits = high.value * low.shift() + low.value;
    let is_plain = high.is_plain
        & low.is_plain
        & !(high.has_mark & low.has_mark)
        & (digits < 2.0 * INTEGER_BIAS);
    let fits = (len <= 16) & (len > u64::from(low.has_mark));
    // Both operands are exact, so the quotient is correctly rounded.
    let value = digits / if high.has_mark { high.scale * 1e8 } else { low.scale };
    if is_plain & fits { value } else { f64::NAN }
}

/// Up to eight characters.
struct Digits {
    /// Without the mark.
    value: f64,
    /// Ten to the number of digits after the mark.
    scale: f64,
    has_mark: bool,
    is_plain: bool,
}

impl Digits {
    /// What the digits before these count.
    #[inline(always)]
    fn shift(&self) -> f64 {
        if self.has_mark { 1e7 } else { 1e8 }
    }

    #[inline(always)]
    fn new(text: u64, len: u64, mark: u8) -> Digits {
        let word = if len == 0 { 0 } else { (text ^ ZEROS) << (64u64.wrapping_sub(8 * len) % 64) };
        let others = ((word.wrapping_add(ONES * 0x76) | word) >> 7) & ONES;
        let (other_bytes, below) = ((others << 8).wrapping_sub(others), others.wrapping_sub(1));
        let is_plain =
            (others & below == 0) & ((word ^ (ONES * u64::from(mark ^ b'0'))) & other_bytes == 0);
        let closed =
            if others == 0 { word } else { (word & !(below | other_bytes)) | (word & below) << 8 };

        let factor = |places: u64, value: f64| if others & places != 0 { value } else { 1.0 };
        Digits {
            value: to_float(value_of_digits(closed)),
            scale: factor(0x00ff_00ff_00ff_00ff, 1e1)
                * factor(0x0000_ffff_0000_ffff, 1e2)
                * factor(0xffff_ffff, 1e4),
            has_mark: others != 0,
            is_plain,
        }
    }
}

/// What [`read_short_integers`] gives for any other text.
pub const NOT_SHORT: i64 = i64::MIN;

multiversion! {
    /// Reads each span of up to 15 characters that is an integer as it would be printed: `7` or
    /// `-7`, but not `07` or `-0`. Eight bytes must be readable from the start of each span.
    pub fn read_short_integers<S: Spans>(bytes: &[u8], spans: S, out: &mut [i64]) {
        let mut spans = spans;
        for out in out.chunks_mut(LANES) {
            let mut heads = Heads::load(bytes, &mut spans, out.len());
            let whole_lens = heads.lens;
            let has_tails = whole_lens.iter().fold(false, |any, &len| any | has_tail(len));
            if has_tails {
                heads.lens.iter_mut().for_each(|len| *len -= if has_tail(*len) { TAIL } else { 0 });
            }
            let (fours, rest) = out.as_chunks_mut::<4>();
            let (words, lens) = (heads.words.as_chunks().0, heads.lens.as_chunks().0);
            for ((four, &words), &lens) in fours.iter_mut().zip(words).zip(lens) {
                *four = four_short_integers::<FMA>(words, lens);
            }
            for (lane, value) in (4 * fours.len()..).zip(rest) {
                *value = short_integer(heads.words[lane], heads.lens[lane].into());
            }
            if has_tails {
                add_tails(bytes, &heads.starts, &whole_lens, out);
            }
        }
    }
}

/// The last digits of an integer that is longer than a word. This leaves one after any minus.
const TAIL: u32 = 7;

#[inline(always)]
fn has_tail(len: u32) -> bool {
    len.wrapping_sub(9) < TAIL
}

#[inline(always)]
fn add_tails(bytes: &[u8], starts: &[u32; LANES], lens: &[u32; LANES], out: &mut [i64]) {
    let mut tails = [0; LANES];
    for ((tail, start), len) in tails.iter_mut().zip(starts).zip(lens) {
        *tail = word_at(bytes, (start + len.saturating_sub(8)) as usize);
    }
    for ((value, tail), &len) in out.iter_mut().zip(tails).zip(lens) {
        let digits = (tail ^ ZEROS) & !0xff;
        let size = value_of_digits(digits) as i64;
        let whole =
            value.wrapping_mul(10i64.pow(TAIL)).wrapping_add(if *value < 0 { -size } else { size });
        let whole = if (*value == NOT_SHORT) | has_others(digits) { NOT_SHORT } else { whole };
        *value = if has_tail(len) { whole } else { *value };
    }
}

/// Whether any byte is over nine.
#[inline(always)]
fn has_others(digits: u64) -> bool {
    (digits | digits.wrapping_add(ONES * 0x76)) & (ONES * 0x80) != 0
}

#[cfg(feature = "io")]
multiversion! {
    /// How many of these [`read_short_integers`] did read, how many are negative, and the greatest
    /// size.
    pub fn extent_of_short_integers(values: &[i64]) -> (usize, usize, i64) {
        // `NOT_SHORT` is negative, and so is its size.
        let (mut others, mut negatives, mut most) = (0, 0, 0);
        for &value in values {
            others += usize::from(value == NOT_SHORT);
            negatives += usize::from(value < 0);
            most = most.max(value.wrapping_abs());
        }
        (values.len() - others, negatives - others, most)
    }
}

#[inline(always)]
fn four_short_integers<const FMA: bool>(texts: [u64; 4], lens: [u32; 4]) -> [i64; 4] {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    if FMA {
        // SAFETY: on x86-64, only the versions that are compiled for AVX2 are given `FMA`.
        return super::fours::read(unsafe { crate::kernels::simd::Simd::assumed() }, texts, lens);
    }
    std::array::from_fn(|lane| short_integer(texts[lane], lens[lane].into()))
}

#[inline(always)]
fn short_integer(text: u64, len: u64) -> i64 {
    let is_negative = text & 0xff == u64::from(b'-');
    let (text, count) = if is_negative { (text >> 8, len.wrapping_sub(1)) } else { (text, len) };
    let digits = (text ^ ZEROS) << (64u64.wrapping_sub(count.wrapping_mul(8)) % 64);
    let has_leading_zero = (text & 0xff == u64::from(b'0')) & (len > 1);
    let size = value_of_digits(digits) as i64;
    let is_short =
        (len <= 8) & (count.wrapping_sub(1) < 8) & !has_others(digits) & !has_leading_zero;
    let value = if is_negative { -size } else { size };
    if is_short { value } else { NOT_SHORT }
}

/// Each byte is a digit's value, and the lowest counts most.
#[inline(always)]
fn value_of_digits(digits: u64) -> u64 {
    let pairs = digits.wrapping_mul(10).wrapping_add(digits >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100).wrapping_add(pairs >> 16) & 0x0000_ffff_0000_ffff;
    (fours & 0xffff) * 10_000 + (fours >> 32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::isa::Isa;

    #[test]
    fn reading_matches_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(3);
        let (mut text, mut spans) = (String::new(), Vec::new());
        for _ in 0..50_000 {
            let start = text.len() as u32;
            let alphabet = random
                .choice([&b"01234567890123456789012345.-/:\xe9"[..], b"0099.", b"123456789."])
                .unwrap();
            text.extend(
                (0..random.usize(..26)).map(|_| char::from(*random.choice(alphabet).unwrap())),
            );
            spans.push(start..text.len() as u32);
        }
        text += "12345678";
        for isa in Isa::available() {
            let mut values = vec![0.0; spans.len()];
            read_decimals(isa, text.as_bytes(), spans.iter().cloned(), b'.', &mut values);
            for (span, value) in spans.iter().zip(values) {
                let cell = &text[span.start as usize..span.end as usize];
                let is_left = value.is_nan() && (cell.parse::<f64>().is_err() || cell.len() >= 16);
                assert!(
                    is_left || cell.parse().map(f64::to_bits) == Ok(value.to_bits()),
                    "{cell}: {value}"
                );
            }
        }
    }

    #[test]
    fn floats_in_full_are_read_and_ties_are_left() {
        let mut random = fastrand::Rng::with_seed(9);
        let mut cells = Vec::from_iter((0..40_000).map(|_| {
            let value = (random.f64() + 0.1) * 10f64.powi(random.i32(-3..15));
            let places = (17 - value.log10().ceil() as i32) as usize;
            if random.bool() { format!("{}", -value) } else { format!("{value:.places$}") }
        }));
        let left =
            ["4503599627370497.5", "9007199254740993.0", "9007199254740993", "1.00000000000000001"];
        cells.extend(left.map(String::from));
        let (text, mut end) = (cells.concat() + "12345678", 0);
        let spans = Vec::from_iter(cells.iter().map(|cell| {
            end += cell.len() as u32;
            end - cell.len() as u32..end
        }));
        for isa in Isa::available().into_iter().filter(|isa| isa.has_fma()) {
            let mut values = vec![0.0; spans.len()];
            read_decimals(isa, text.as_bytes(), spans.iter().cloned(), b'.', &mut values);
            for (cell, value) in cells.iter().zip(values) {
                let wanted = (!left.contains(&&cell[..])).then(|| cell.parse().unwrap());
                assert_eq!(Some(value).filter(|value| !value.is_nan()), wanted, "{cell}");
            }
        }
    }

    #[test]
    fn short_integers_are_those_that_print_as_they_are_written() {
        let mut random = fastrand::Rng::with_seed(5);
        let letter = |random: &mut fastrand::Rng| random.choice(b"00123456789--. /:").unwrap();
        let (mut text, mut spans) = (Vec::new(), Vec::new());
        for round in 0..50_000 {
            let start = text.len() as u32;
            let (longest, is_number) = (if round < 9000 { 8 } else { 17 }, random.bool());
            text.extend((0..random.usize(..=longest)).map(|at| match is_number && at > 0 {
                true => random.u8(b'0'..=b'9'),
                false => *letter(&mut random),
            }));
            spans.push(start..text.len() as u32);
        }
        text.extend(b"12345678");
        let expected = spans.iter().map(|span| {
            let cell = std::str::from_utf8(&text[span.start as usize..span.end as usize]).unwrap();
            let is_short = |value: &i64| value.to_string() == cell && cell.len() <= 15;
            cell.parse().ok().filter(is_short).unwrap_or(NOT_SHORT)
        });
        for isa in Isa::available() {
            let mut values = vec![0; spans.len()];
            read_short_integers(isa, &text, spans.iter().cloned(), &mut values);
            assert!(expected.clone().eq(values), "{}", isa.name());
        }
    }
}
