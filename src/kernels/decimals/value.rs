//! One decimal: reading, printing and rounding it.

use crate::kernels::column::{int_of, int_word};
use smallvec::SmallVec;

pub const MOST_DIGITS: u8 = 38;
/// The scale of a product is cut to this.
pub const MOST_PRODUCT_PLACES: u8 = 18;

pub static TENS: [i128; MOST_DIGITS as usize + 1] = {
    let (mut tens, mut power) = ([1; MOST_DIGITS as usize + 1], 1);
    while power < tens.len() {
        tens[power] = tens[power - 1] * 10;
        power += 1;
    }
    tens
};

#[inline]
pub fn fitting(digits: i128) -> Option<i128> {
    (digits.unsigned_abs() < TENS[MOST_DIGITS as usize].unsigned_abs()).then_some(digits)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rounding {
    Down,
    Up,
    TowardsZero,
    /// Halves go away from zero.
    Nearest,
}

impl Rounding {
    /// What to add to a quotient that was cut towards zero, and left `rest` of a positive
    /// `divisor`.
    fn correction(self, rest: i128, divisor: i128) -> i128 {
        match self {
            Rounding::Down => rest.signum().min(0),
            Rounding::Up => rest.signum().max(0),
            Rounding::Nearest if rest.abs() >= divisor - rest.abs() => rest.signum(),
            _ => 0,
        }
    }
}

/// `digits` divided by ten to the power of `scale`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Decimal {
    pub digits: i128,
    pub scale: u8,
}

/// A number as a program writes it, such as `-12.50` or `1e-3`, of any length.
struct Written<'t> {
    is_negative: bool,
    whole: &'t [u8],
    fraction: &'t [u8],
    exponent: i64,
}

impl Written<'_> {
    fn read(text: &[u8]) -> Option<Written<'_>> {
        let unsigned = text.strip_prefix(b"-").or(text.strip_prefix(b"+")).unwrap_or(text);
        let (mantissa, exponent) = match unsigned.iter().position(|byte| b"eE".contains(byte)) {
            Some(at) => {
                (&unsigned[..at], str::from_utf8(&unsigned[at + 1..]).ok()?.parse::<i32>().ok()?)
            }
            None => (unsigned, 0),
        };
        let (whole, fraction) = match mantissa.iter().position(|&byte| byte == b'.') {
            Some(at) => (&mantissa[..at], &mantissa[at + 1..]),
            None => (mantissa, &[][..]),
        };
        let is_number = whole.len() + fraction.len() > 0
            && whole.iter().chain(fraction).all(u8::is_ascii_digit);
        is_number.then_some(Written {
            is_negative: text[0] == b'-',
            whole,
            fraction,
            exponent: exponent.into(),
        })
    }

    fn places(&self) -> i64 {
        self.fraction.len() as i64 - self.exponent
    }

    fn rounded(&self, scale: u8) -> Option<(i128, bool)> {
        let surplus = self.places() - i64::from(scale);
        let kept = (self.whole.len() + self.fraction.len()) as i64 - surplus.max(0);
        let (mut size, mut is_exact) = (0i128, true);
        for (at, digit) in (0..).zip(self.whole.iter().chain(self.fraction).map(|byte| byte - b'0'))
        {
            if at < kept {
                size = size.checked_mul(10)?.checked_add(digit.into())?;
            } else {
                size = size.checked_add((at == kept && digit >= 5).into())?;
                is_exact &= digit == 0;
            }
        }
        if surplus < 0 && size != 0 {
            size = size.checked_mul(*TENS.get(surplus.unsigned_abs() as usize)?)?;
        }
        Some((fitting(if self.is_negative { -size } else { size })?, is_exact))
    }
}

/// The digits of a written number at this scale, and whether they are all of it.
pub fn parse_rounded(text: &[u8], scale: u8) -> Option<(i128, bool)> {
    Written::read(text)?.rounded(scale)
}

impl Decimal {
    /// One over it, if that has at most nine places.
    pub fn reciprocal(self) -> Option<Decimal> {
        (0..=9u8).find_map(|scale| {
            let one = *TENS.get(usize::from(scale + self.scale))?;
            (one.checked_rem(self.digits)? == 0)
                .then(|| Decimal { digits: one / self.digits, scale })
        })
    }
    /// With the places that it is written with.
    pub fn parse(text: &[u8]) -> Option<Decimal> {
        let written = Written::read(text)?;
        let scale =
            u8::try_from(written.places().max(0)).ok().filter(|&scale| scale <= MOST_DIGITS)?;
        Some(Decimal { digits: written.rounded(scale)?.0, scale })
    }

    /// By the float's shortest text.
    pub fn of_float(value: f64) -> Option<Decimal> {
        let mut buffer = zmij::Buffer::new();
        Decimal::parse(buffer.format(value).trim_end_matches(".0").as_bytes())
    }

    /// The nearest float.
    #[inline]
    pub fn float(self) -> f64 {
        // Both are exact as floats here, so their quotient is rounded once.
        if self.digits.unsigned_abs() <= 1 << 53 && self.scale <= 22 {
            return self.digits as i64 as f64 / TENS[usize::from(self.scale)] as f64;
        }
        let mut text = SmallVec::<[u8; 64]>::new();
        self.write(&mut text);
        fast_float2::parse(text).unwrap_or(f64::NAN)
    }

    /// Whether the nearest float would print as another number.
    #[inline]
    pub fn loses_digits(self) -> bool {
        let back =
            || parse_rounded(zmij::Buffer::new().format(self.float()).as_bytes(), self.scale);
        self.digits.unsigned_abs() >= TENS[15].unsigned_abs() && back() != Some((self.digits, true))
    }

    /// Its digits at another scale.
    #[inline]
    pub fn rescaled(self, scale: u8, rounding: Rounding) -> Option<i128> {
        let factor = TENS[usize::from(scale.abs_diff(self.scale))];
        if scale >= self.scale {
            return fitting(self.digits.checked_mul(factor)?);
        }
        Some(self.digits / factor + rounding.correction(self.digits % factor, factor))
    }

    /// Appends it with all its places.
    #[inline]
    pub fn write(self, out: &mut impl Extend<u8>) {
        let (mut buffer, size, scale) =
            (itoa::Buffer::new(), self.digits.unsigned_abs(), self.scale.into());
        let text = match u64::try_from(size) {
            Ok(short) => buffer.format(short),
            Err(_) => buffer.format(size),
        };
        let (whole, fraction) = text.split_at(text.len().saturating_sub(scale));
        out.extend((self.digits < 0).then_some(b'-'));
        out.extend(if whole.is_empty() { "0" } else { whole }.bytes());
        out.extend((scale > 0).then_some(b'.'));
        out.extend(std::iter::repeat_n(b'0', scale - fraction.len()).chain(fraction.bytes()));
    }
}

impl std::fmt::Display for Decimal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut text = Vec::new();
        self.write(&mut text);
        f.write_str(&String::from_utf8_lossy(&text))
    }
}

#[inline(always)]
pub fn halves(whole: i128) -> [f64; 2] {
    [int_word((whole >> 64) as i64), int_word(whole as i64)]
}

#[inline(always)]
pub fn joined(high: f64, low: f64) -> i128 {
    i128::from(int_of(high)) << 64 | i128::from(low.to_bits())
}
