//! The least and the greatest value of a column chunk, by which readers skip it.

use parquet::basic::Type;
use parquet::data_type::ByteArray;
use parquet::file::statistics::{Statistics, ValueStatistics};

use super::plain::{self, PREFIX_BYTES};
use crate::kernels::isa::{Isa, multiversion};
use crate::kernels::text::lanes::first_bytes;
use parquet::schema::types::ColumnDescriptor;

/// Longer texts would swell the footer, so bounds stand for them.
const LONGEST_TEXT: usize = 256;

pub struct MinMax {
    physical: Type,
    width: Option<usize>,
    /// In the plain encoding.
    ends: Option<[Vec<u8>; 2]>,
    /// Then there are no bounds, as a reader to which NaN is the greatest number would skip it.
    has_nan: bool,
}

macro_rules! number {
    ($native:ty) => {
        |stored: &[u8]| <$native>::from_le_bytes(stored.try_into().unwrap_or_default())
    };
}

struct HasNan;
type Ends<'a> = Result<Option<[&'a [u8]; 2]>, HasNan>;

fn ends_by<'a, T: PartialOrd + Copy>(
    values: impl Iterator<Item = &'a [u8]>,
    key: impl Fn(&'a [u8]) -> T,
) -> Ends<'a> {
    let mut keyed = values.map(|value| (key(value), value)).peekable();
    let Some(&first) = keyed.peek() else { return Ok(None) };
    let (mut least, mut most) = (first, first);
    for next in keyed {
        if least.0 <= next.0 && next.0 <= most.0 {
            continue;
        }
        *if next.0.partial_cmp(&least.0).ok_or(HasNan)?.is_lt() { &mut least } else { &mut most } =
            next;
    }
    Ok(Some([least.1, most.1]))
}

/// Sorts as a decimal's big-endian digits do.
#[inline]
fn decimal_key(stored: &[u8]) -> i128 {
    first_bytes(stored).swap_bytes() as i128
}

impl MinMax {
    pub fn new(column: &ColumnDescriptor) -> MinMax {
        MinMax {
            physical: column.physical_type(),
            width: plain::width(column),
            ends: None,
            has_nan: false,
        }
    }

    fn ends_of<'a>(&self, values: impl Iterator<Item = &'a [u8]>) -> Ends<'a> {
        match self.physical {
            Type::INT32 => ends_by(values, number!(i32)),
            Type::INT64 => ends_by(values, number!(i64)),
            Type::FLOAT => ends_by(values, number!(f32)),
            Type::DOUBLE => ends_by(values, number!(f64)),
            Type::FIXED_LEN_BYTE_ARRAY => ends_by(values, decimal_key),
            _ => ends_by(values, |stored| &stored[PREFIX_BYTES..]),
        }
    }

    /// Takes a page of plain values.
    pub fn see_plain(&mut self, bytes: &[u8]) {
        macro_rules! numbers {
            ($native:ty) => {{
                let Some(first) = bytes.first_chunk().map(|first| <$native>::from_le_bytes(*first))
                else {
                    return;
                };
                // In lanes that do not wait for each other. A NaN stays in the third.
                multiversion! {
                    fn extremes(blocks: &[[[u8; size_of::<$native>()]; 16]], first: $native) -> [[$native; 16]; 3] {
                        let [mut least, mut most, mut odd] = [[first; 16]; 3];
                        for block in blocks {
                            for lane in 0..16 {
                                let value = <$native>::from_le_bytes(block[lane]);
                                least[lane] = if value < least[lane] { value } else { least[lane] };
                                most[lane] = if value > most[lane] { value } else { most[lane] };
                                let is_nan = value.partial_cmp(&value).is_none();
                                odd[lane] = if is_nan { value } else { odd[lane] };
                            }
                        }
                        [least, most, odd]
                    }
                }
                let (blocks, rest) = bytes.as_chunks().0.as_chunks();
                let lanes = extremes(Isa::best(), blocks, first);
                let candidates =
                    Vec::from_iter(lanes.as_flattened().iter().map(|value| value.to_le_bytes()));
                self.see(candidates.iter().chain(rest).map(|bytes| &bytes[..]))
            }};
        }
        match self.physical {
            Type::INT32 => numbers!(i32),
            Type::INT64 => numbers!(i64),
            Type::FLOAT => numbers!(f32),
            Type::DOUBLE => numbers!(f64),
            _ => self.see(plain::values(self.width, bytes)),
        }
    }

    pub fn see<'a>(&mut self, values: impl Iterator<Item = &'a [u8]>) {
        let ends = self.ends_of(values);
        self.has_nan |= ends.is_err();
        let mut candidates = Vec::from_iter(ends.into_iter().flatten().flatten());
        candidates.extend(self.ends.iter().flatten().map(Vec::as_slice));
        let ends = self.ends_of(candidates.into_iter()).ok().flatten().filter(|_| !self.has_nan);
        self.ends = ends.map(|ends| ends.map(<[u8]>::to_vec));
    }

    pub fn statistics(&self, nulls: usize) -> Statistics {
        let nulls = Some(nulls as u64);
        macro_rules! of {
            ($variant:ident, $native:ty, $bounds:expr) => {{
                let ends = self.ends.as_ref().map(|ends| ends.each_ref().map(Vec::as_slice));
                let (least, most) =
                    ends.map(|ends| ends.map(number!($native))).map($bounds).unzip();
                Statistics::$variant(ValueStatistics::new(least, most, None, nulls, false))
            }};
        }
        // The format asks for a zero to be given as -0 below, and as +0 above.
        match self.physical {
            Type::INT32 => of!(Int32, i32, |[least, most]| (least, most)),
            Type::INT64 => of!(Int64, i64, |[least, most]| (least, most)),
            Type::FLOAT => of!(Float, f32, |[least, most]| (-(0.0 - least), most + 0.0)),
            Type::DOUBLE => of!(Double, f64, |[least, most]| (-(0.0 - least), most + 0.0)),
            Type::FIXED_LEN_BYTE_ARRAY => {
                let (least, most) =
                    self.ends.clone().map(|[least, most]| (least.into(), most.into())).unzip();
                Statistics::FixedLenByteArray(ValueStatistics::new(least, most, None, nulls, false))
            }
            _ => Statistics::ByteArray(self.of_texts(nulls)),
        }
    }

    fn of_texts(&self, nulls: Option<u64>) -> ValueStatistics<ByteArray> {
        let bounded = self.ends.as_ref().and_then(|ends| {
            let [least, most] = ends.each_ref().map(|stored| &stored[PREFIX_BYTES..]);
            let (lower, upper) = (lower_bound(least).to_vec(), upper_bound(most)?);
            let are_exact = (lower == least, upper == most);
            let statistics =
                ValueStatistics::new(Some(lower.into()), Some(upper.into()), None, nulls, false);
            Some(statistics.with_min_is_exact(are_exact.0).with_max_is_exact(are_exact.1))
        });
        bounded.unwrap_or_else(|| ValueStatistics::new(None, None, None, nulls, false))
    }
}

/// It ends between characters.
fn lower_bound(text: &[u8]) -> &[u8] {
    let is_boundary = |&len: &usize| text.get(len).is_none_or(|byte| byte & 0xc0 != 0x80);
    &text[..(0..=text.len().min(LONGEST_TEXT)).rfind(is_boundary).unwrap_or(0)]
}

/// The start of a long text, with a later character at its end.
fn upper_bound(text: &[u8]) -> Option<Vec<u8>> {
    if text.len() <= LONGEST_TEXT {
        return Some(text.to_vec());
    }
    let start = lower_bound(text).utf8_chunks().next()?.valid();
    start.char_indices().rev().find_map(|(at, last)| {
        let later = char::from_u32(u32::from(last) + 1)?;
        Some(format!("{}{later}", &start[..at]).into_bytes())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_text_lies_between_short_bounds_that_are_text() {
        for (letter, lead) in ["a", "é", "\u{7f}", "語", "\u{d7ff}", "\u{10ffff}"]
            .into_iter()
            .flat_map(|letter| ["x", "xy", "xyz"].map(|lead| (letter, lead)))
        {
            let text = [lead, &letter.repeat(LONGEST_TEXT)].concat().into_bytes();
            let (lower, upper) = (lower_bound(&text), upper_bound(&text).unwrap());
            assert!(lower <= &text[..] && text < upper && upper.len() <= LONGEST_TEXT + 1);
            assert!(str::from_utf8(lower).is_ok() && str::from_utf8(&upper).is_ok());
        }
        assert_eq!(upper_bound(&[0xff; 2 * LONGEST_TEXT]), None);
    }
}
