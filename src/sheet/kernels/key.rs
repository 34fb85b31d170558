//! Cells as two words, by which an index finds them.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;
use std::sync::OnceLock;

use foldhash::fast::RandomState;

use super::value::{Value, folded};
use crate::kernels::column::Word;
use crate::kernels::column::as_str;
use crate::kernels::text::lanes::{first_bytes, head};

/// The same for cells that are equal. One that [is exact](Key::is_exact) differs from all others.
#[derive(Clone, Copy, PartialEq)]
pub struct Key(u128);

/// The highest byte is the length of a text that the others hold, or one of these.
const WORD: u128 = 0x20 << 120;
const BLANK: u128 = 0x21 << 120;
const HASHED: u128 = 0x22 << 120;
const LONGEST: usize = 15;
const ONES: u128 = u128::MAX / 255;

#[inline]
fn state() -> &'static RandomState {
    static STATE: OnceLock<RandomState> = OnceLock::new();
    STATE.get_or_init(RandomState::default)
}

/// The top bit of each of sixteen letters of ASCII that is in a range.
#[inline(always)]
fn within(letters: u128, first: u8, last: u8) -> u128 {
    let reach = |letter: u8| letters + ONES * u128::from(0x80 - letter);
    reach(first) & !reach(last + 1) & (ONES * 0x80)
}

#[inline(always)]
fn in_lower_case(letters: u128) -> u128 {
    letters | within(letters, b'A', b'Z') >> 2
}

impl Key {
    #[inline]
    pub fn of(cell: Value) -> Key {
        match cell {
            Value::Text(text) => Key::of_text(text.as_bytes(), 0..text.len()),
            Value::Number(number) => Key(WORD | u128::from((number + 0.0).to_bits())),
            other => Key(other.word().map_or(BLANK, |word| WORD | u128::from(word.to_bits()))),
        }
    }

    #[inline(always)]
    pub fn of_text(heap: &[u8], span: Range<usize>) -> Key {
        let (len, letters) = (span.len(), head(heap, span.clone()));
        if len <= LONGEST && letters & (ONES * 0x80) == 0 {
            return Key((len as u128) << 120 | in_lower_case(letters));
        }
        Key::of_any_text(&heap[span])
    }

    fn of_any_text(text: &[u8]) -> Key {
        let unicode =
            (!text.is_ascii()).then(|| String::from_iter(as_str(text).chars().map(folded)));
        let text = unicode.as_ref().map_or(text, String::as_bytes);
        if text.len() <= LONGEST {
            return Key((text.len() as u128) << 120 | first_bytes(text));
        }
        let mut hasher = state().build_hasher();
        // The last piece overlaps the one before.
        for piece in text.as_chunks::<16>().0.iter().chain(text.last_chunk()) {
            let (piece, high) = (u128::from_le_bytes(*piece), ONES * 0x80);
            hasher.write_u128(in_lower_case(piece & !high) | piece & high);
        }
        Key(HASHED | u128::from(hasher.finish()))
    }

    /// That of the cells of a row together.
    #[inline]
    pub fn of_all(mut keys: impl Iterator<Item = Key>) -> Key {
        let first = keys.next().unwrap_or(Key(BLANK));
        keys.fold(first, |all, key| Key(HASHED | u128::from(state().hash_one((all.0, key.0)))))
    }

    #[inline]
    pub fn is_exact(self) -> bool {
        self.0 < HASHED
    }

    /// Whether it is a letter and perhaps more letters and digits, but no boolean and no date, as
    /// `Mar5` is. As a criterion, such a text stands for itself.
    #[inline]
    pub fn is_word(self) -> bool {
        let (len, letters) = (self.0 >> 120, self.0 << 8 >> 8);
        if !(1..=LONGEST as u128).contains(&len) || letters & (ONES * 0x80) != 0 {
            return false;
        }
        let (small, digits) = (within(letters, b'a', b'z'), within(letters, b'0', b'9'));
        let is_boolean =
            [*b"true\0\0\0\0", *b"false\0\0\0"].contains(&(letters as u64).to_le_bytes());
        let is_start =
            |month: &&str| month.as_bytes()[..3].eq_ignore_ascii_case(&letters.to_le_bytes()[..3]);
        let may_be_date = digits != 0 && super::serial::MONTHS.iter().any(is_start);
        small & 0x80 != 0
            && (small | digits) == (ONES * 0x80) >> (8 * (16 - len))
            && !is_boolean
            && !may_be_date
    }

    /// Of 32 bits.
    #[inline]
    pub fn hash(self) -> u64 {
        state().hash_one(self.0).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32
    }

    #[inline]
    pub fn words(self) -> [Word; 2] {
        [f64::from_bits(self.0 as u64), f64::from_bits((self.0 >> 64) as u64)]
    }

    #[inline]
    pub fn of_words([low, high]: [f64; 2]) -> Key {
        Key(u128::from(high.to_bits()) << 64 | u128::from(low.to_bits()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_equal_just_where_cells_are() {
        let mut random = fastrand::Rng::with_seed(5);
        // The Kelvin sign folds to a letter of ASCII, which is shorter.
        let cases = ["aA", "zZ", "kK\u{212a}", "éÉ", "σςΣ", "@`", "[{", "\0 "];
        for _ in 0..20_000 {
            let kinds: Vec<_> =
                (0..random.usize(..24)).map(|_| random.choice(cases).unwrap()).collect();
            let [a, b] = [(); 2].map(|()| -> String {
                let mut letter = |kind: &&str| random.choice(Vec::from_iter(kind.chars())).unwrap();
                kinds.iter().map(&mut letter).collect()
            });
            let [a, b] = [Value::Text(&a), Value::Text(&b)];
            let are_same = Key::of(a) == Key::of(b);
            assert!(if a.order(b).is_eq() {
                are_same
            } else {
                !are_same || !Key::of(a).is_exact()
            });
        }
    }
}
