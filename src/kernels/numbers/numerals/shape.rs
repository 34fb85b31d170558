//! Tells a plain number from any other text, without reading it.

use crate::kernels::text::escaping::{BLOCK, bits_where};

/// Digits, perhaps with a point after at least one of them.
#[derive(Debug, PartialEq)]
pub struct Shape {
    pub whole: usize,
    /// `None` without a point.
    pub places: Option<usize>,
}

impl Shape {
    /// Of the first `len` bytes, which have no sign. `None` also if they fill the block.
    #[inline(always)]
    pub fn of(block: &[u8; BLOCK], len: usize) -> Option<Shape> {
        let end = (len < BLOCK).then(|| 1 << len)?;
        let others = bits_where(block, |byte| !byte.is_ascii_digit()) & (end - 1);
        let whole = (others | end).trailing_zeros() as usize;
        let is_plain = whole > 0 && (others == 0 || others == 1 << whole && block[whole] == b'.');
        is_plain.then(|| Shape { whole, places: len.checked_sub(whole + 1) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::text::escaping::block_at;

    #[test]
    fn only_digits_and_one_later_point_have_a_shape() {
        let of = |text: &str| Shape::of(&block_at(format!("{text}7.").as_bytes(), 0), text.len());
        for (text, whole, places) in [("12", 2, None), ("1.250", 1, Some(3)), ("5.", 1, Some(0))] {
            assert_eq!(of(text), Some(Shape { whole, places }));
        }
        for text in ["", ".5", "-1", "1,5", "1.2.3", "1e5", &"1".repeat(BLOCK)] {
            assert_eq!(of(text), None, "{text}");
        }
    }
}
