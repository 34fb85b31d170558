//! The commonest columns as text, a column at a time.

use std::ops::Range;

use crate::arrow::array::{
    Array, ArrayRef, AsArray, Decimal128Array, Float64Array, Int64Array, LargeStringArray,
    StringViewArray,
};
use crate::arrow::buffer::NullBuffer;
use crate::arrow::compute::cast;
use crate::arrow::datatypes::DataType;

use super::moments;
use crate::io::output::print::Printer;
use crate::kernels::decimals::value::Decimal;
use crate::kernels::delimited::records::Fields;
use crate::kernels::isa::Isa;
use crate::kernels::numbers::numerals::{SLOT, write_decimals, write_short_integers};

/// Rows are spelled and joined this many at a time, so that their text stays in the cache.
pub const ROWS_AT_ONCE: usize = 512;
/// Room after the texts, for that of a null and for copies of a fixed size.
const SPARE: usize = 2 * SLOT;

/// Numbers, truth values, dates and timestamps. Nulls are spelled as `missing`, and so is what is
/// not finite if that is a word. Dates stand between `quote`s, which may be nothing.
pub fn scalars(
    array: &ArrayRef,
    printer: Printer,
    missing: &[u8],
    quote: &[u8],
) -> Option<Fields<'static>> {
    let (mut slots, mut spans) = match array.data_type() {
        DataType::Float64 if printer.decimals.is_none() => floats(array.as_primitive(), printer),
        DataType::Int64 => integers(array.as_primitive()),
        narrow if narrow.is_integer() && *narrow != DataType::UInt64 => {
            integers(cast(array, &DataType::Int64).ok()?.as_primitive())
        }
        &DataType::Decimal128(_, scale @ 0..) => decimals(array.as_primitive(), scale, printer),
        DataType::Boolean => {
            let span = |is_true| if is_true { 0..4 } else { 4..9 };
            (b"truefalse".to_vec(), array.as_boolean().values().iter().map(span).collect())
        }
        _ => moments::spell(array, quote)?,
    };
    let gap = slots.len()..slots.len() + missing.len();
    slots.extend_from_slice(missing);
    slots.extend([0; 32]);
    null_rows(array.nulls()).for_each(|row| spans[row] = gap.clone());
    let floats: Option<&Float64Array> = array.as_primitive_opt().filter(|_| !missing.is_empty());
    for (value, span) in floats.into_iter().flat_map(|floats| floats.values()).zip(&mut spans) {
        if !value.is_finite() {
            *span = gap.clone();
        }
    }
    Some(Fields { bytes: slots.into(), spans })
}

pub fn null_rows(nulls: Option<&NullBuffer>) -> impl Iterator<Item = usize> {
    let nulls = nulls.filter(|nulls| nulls.null_count() > 0);
    nulls.into_iter().flat_map(|nulls| (!nulls.inner()).set_indices().collect::<Vec<_>>())
}

fn floats(floats: &Float64Array, printer: Printer) -> (Vec<u8>, Vec<Range<usize>>) {
    let (mut slots, mut spans) =
        (vec![[0; SLOT]; floats.len() + 2], Vec::with_capacity(floats.len()));
    write_decimals(
        Isa::best(),
        floats.values(),
        printer.mark.byte(),
        &mut slots[..floats.len()],
        &mut spans,
    );
    slots.truncate(floats.len());
    (slots.into_flattened(), spans)
}

fn integers(integers: &Int64Array) -> (Vec<u8>, Vec<Range<usize>>) {
    let (values, mut texts) = (integers.values(), vec![[0; 8]; integers.len() + SPARE / 8]);
    let mut skipped = vec![0; values.len()];
    if write_short_integers(Isa::best(), values, &mut texts, &mut skipped) {
        texts.truncate(values.len());
        let spans = skipped.iter().enumerate().map(|(row, skipped)| 8 * row + skipped..8 * row + 8);
        return (texts.into_flattened(), spans.collect());
    }
    let Fields { bytes, spans } = Fields::written(0..values.len(), |row, out| {
        out.extend_from_slice(itoa::Buffer::new().format(values[row]).as_bytes());
    });
    (bytes.into_owned(), spans)
}

fn decimals(array: &Decimal128Array, scale: i8, printer: Printer) -> (Vec<u8>, Vec<Range<usize>>) {
    let Fields { bytes, spans } = Fields::written(0..array.len(), |row, out| {
        Decimal { digits: array.value(row), scale: scale as u8 }.write(out)
    });
    let mut bytes = bytes.into_owned();
    printer.mark.put_in(&mut bytes);
    (bytes, spans)
}

/// Texts of any layout, and whether any has a byte that `is_special`. Nulls are empty.
pub fn texts(array: &ArrayRef, is_special: impl Fn(u8) -> bool) -> Option<(Fields<'static>, bool)> {
    if let Some(fields) =
        array.as_string_view_opt().and_then(|views| inline_texts(views, &is_special))
    {
        return Some(fields);
    }
    let values = if let DataType::Dictionary(_, values) = array.data_type() {
        values
    } else {
        array.data_type()
    };
    let texts = values.is_string().then(|| cast(array, &DataType::LargeUtf8).ok())??;
    let texts: &LargeStringArray = texts.as_string();
    let (ends, first) = (texts.offsets(), texts.offsets()[0] as usize);
    let bytes = &texts.values()[first..ends[texts.len()] as usize];
    // Without an early exit, the test vectorises.
    let has_special = bytes.iter().fold(false, |found, &byte| found | is_special(byte));
    let mut spans: Vec<_> =
        ends.windows(2).map(|ends| ends[0] as usize - first..ends[1] as usize - first).collect();
    null_rows(texts.nulls()).for_each(|row| spans[row] = 0..0);
    Some((Fields { bytes: [bytes, &[0; 32]].concat().into(), spans }, has_special))
}

/// [`texts`] where every text is short enough to lie in its view.
fn inline_texts(
    texts: &StringViewArray,
    is_special: impl Fn(u8) -> bool,
) -> Option<(Fields<'static>, bool)> {
    const VIEW: usize = 16;
    let views = texts.views();
    views.iter().fold(true, |all, &view| all & (view as u32 <= 12)).then_some(())?;
    let mut bytes = Vec::with_capacity(VIEW * views.len() + 32);
    // Letters stand in for the lengths and the padding, which could look special.
    let letters = u128::from_le_bytes([b'a'; VIEW]);
    for &view in views {
        bytes.extend_from_slice(&(view >> 32 | letters << (8 * (view as u32 % 16))).to_le_bytes());
    }
    let has_special = bytes.iter().fold(false, |found, &byte| found | is_special(byte));
    bytes.extend([0; 32]);
    let span = |(row, &view): (usize, &u128)| VIEW * row..VIEW * row + view as u32 as usize;
    let mut spans: Vec<_> = views.iter().enumerate().map(span).collect();
    null_rows(texts.nulls()).for_each(|row| spans[row] = 0..0);
    Some((Fields { bytes: bytes.into(), spans }, has_special))
}
