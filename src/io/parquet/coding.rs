//! Finds the dictionary of a column of Arrow arrays.

use arrow::array::{Array, ArrayData, ArrayRef, AsArray, BooleanBufferBuilder};
use arrow::datatypes::{ArrowNativeType, DataType};

use super::coded::Coded;
use crate::kernels::text::lanes::first_bytes;

/// Beyond these, a dictionary does not pay.
const MOST_ENTRIES: usize = 1 << 16;
const MOST_BYTES: usize = 1 << 20;
const RECENT_BITS: u32 = 14;

#[derive(Default)]
struct Coder<'a> {
    entries: Vec<&'a [u8]>,
    codes: Vec<u32>,
    bytes: usize,
    /// Numbers, and texts of up to seven bytes with their length.
    by_word: foldhash::HashMap<u64, u32>,
    by_text: foldhash::HashMap<&'a [u8], u32>,
    /// The last word and code in each slot, which spare most rows the search of `by_word`.
    recent: Vec<(u64, u32)>,
}

/// `data` is that of `arrays`. `None` if their type or their number of values does not suit.
pub fn code<'a>(arrays: &[&'a ArrayRef], data: &'a [ArrayData]) -> Option<Coded<'a>> {
    let rows = arrays.iter().map(|array| array.len()).sum();
    let (mut coder, mut present) = (
        Coder {
            codes: Vec::with_capacity(rows),
            recent: vec![(0, u32::MAX); 1 << RECENT_BITS],
            ..Coder::default()
        },
        BooleanBufferBuilder::new(rows),
    );

    for (array, data) in arrays.iter().zip(data) {
        use DataType::*;
        match array.data_type() {
            Int32 | Date32 | Float32 => coder.numbers::<u32>(array, data),
            Int64 | Timestamp(..) | Float64 => coder.numbers::<u64>(array, data),
            Dictionary(..) => coder.categories(array)?,
            _ => {
                let texts = texts(array)?;
                coder.extend(array, |coder, row| coder.text(texts(row)))
            }
        }
        let is_categorical = matches!(array.data_type(), Dictionary(..));
        (is_categorical
            || coder.entries.len() <= MOST_ENTRIES.min(1024 + rows / 2)
                && coder.bytes <= MOST_BYTES)
            .then_some(())?;
        match array.nulls() {
            Some(nulls) => present.append_buffer(nulls.inner()),
            None => present.append_n(array.len(), true),
        }
    }
    Some(Coded { entries: coder.entries, codes: coder.codes, present: present.finish() })
}

fn texts<'a>(array: &'a ArrayRef) -> Option<impl Fn(usize) -> &'a [u8]> {
    let layouts =
        (array.as_string_opt::<i32>(), array.as_string_opt::<i64>(), array.as_string_view_opt());
    array.data_type().is_string().then_some(move |row| match layouts {
        (Some(texts), ..) => texts.value(row).as_bytes(),
        (_, Some(texts), _) => texts.value(row).as_bytes(),
        (.., texts) => texts.map_or(&[][..], |texts| texts.value(row).as_bytes()),
    })
}

impl<'a> Coder<'a> {
    /// Appends the code of each row that is present.
    #[inline(always)]
    fn extend(&mut self, array: &dyn Array, mut code: impl FnMut(&mut Self, usize) -> u32) {
        let (mut codes, whole) = (std::mem::take(&mut self.codes), [(0, array.len())]);
        let runs: Vec<_> =
            array.nulls().map_or(whole.into(), |nulls| nulls.valid_slices().collect());
        for (start, end) in runs {
            codes.extend((start..end).map(|row| code(self, row)));
        }
        self.codes = codes;
    }

    #[inline(always)]
    fn word(&mut self, word: u64, entry: &'a [u8]) -> u32 {
        let slot = (word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - RECENT_BITS)) as usize;
        match self.recent[slot] {
            (known, code) if known == word && code != u32::MAX => code,
            _ => self.search(word, entry, slot),
        }
    }

    #[inline(never)]
    fn search(&mut self, word: u64, entry: &'a [u8], slot: usize) -> u32 {
        let code = *self.by_word.entry(word).or_insert_with(|| {
            self.entries.push(entry);
            self.entries.len() as u32 - 1
        });
        self.recent[slot] = (word, code);
        code
    }

    fn numbers<T: ArrowNativeType + Into<u64>>(&mut self, array: &ArrayRef, data: &'a ArrayData) {
        let values = data.buffer::<T>(0);
        self.extend(array, |coder, row| {
            coder.word(
                values[row].into(),
                arrow::datatypes::ToByteSlice::to_byte_slice(&values[row..=row]),
            )
        });
    }

    #[inline(always)]
    fn text(&mut self, text: &'a [u8]) -> u32 {
        if text.len() < 8 {
            return self.word(first_bytes(text) as u64 | (text.len() as u64) << 56, text);
        }
        *self.by_text.entry(text).or_insert_with(|| {
            self.bytes += text.len();
            self.entries.push(text);
            self.entries.len() as u32 - 1
        })
    }

    /// Every category gets an entry, in their order, which is all that tells a reader of it.
    fn categories(&mut self, array: &'a ArrayRef) -> Option<()> {
        let dictionary = array.as_any_dictionary();
        let values = Some(dictionary.values()).filter(|values| {
            values.null_count() == 0 && (1..=16 * MOST_ENTRIES).contains(&values.len())
        })?;
        if let Some(texts) = texts(values) {
            let codes: Vec<u32> = (0..values.len()).map(|entry| self.text(texts(entry))).collect();
            let keys = dictionary.normalized_keys();
            self.extend(array, |_, row| codes[keys[row]]);
            return Some(());
        }
        None
    }
}
