//! Finds the dictionary of a column of Arrow arrays.

use arrow::array::{Array, ArrayData, ArrayRef, AsArray, BooleanBufferBuilder};
use arrow::datatypes::{ArrowNativeType, DataType};

use super::coded::Coded;

/// Beyond these, a dictionary does not pay.
const MOST_ENTRIES: usize = 1 << 16;
const MOST_BYTES: usize = 1 << 20;

#[derive(Default)]
struct Coder<'a> {
    entries: Vec<&'a [u8]>,
    codes: Vec<u32>,
    bytes: usize,
    /// Numbers, and texts of up to seven bytes with their length.
    by_word: foldhash::HashMap<u64, u32>,
    by_text: foldhash::HashMap<&'a [u8], u32>,
}

fn for_each_present(array: &dyn Array, mut take: impl FnMut(usize)) {
    match array.nulls().filter(|nulls| nulls.null_count() > 0) {
        Some(nulls) => {
            nulls.valid_slices().for_each(|(start, end)| (start..end).for_each(&mut take))
        }
        None => (0..array.len()).for_each(take),
    }
}

/// `data` is that of `arrays`. `None` if their type or their number of values does not suit.
pub fn code<'a>(arrays: &[&'a ArrayRef], data: &'a [ArrayData]) -> Option<Coded<'a>> {
    let rows = arrays.iter().map(|array| array.len()).sum();
    let (mut coder, mut present) = (
        Coder { codes: Vec::with_capacity(rows), ..Coder::default() },
        BooleanBufferBuilder::new(rows),
    );
    let mut recent = vec![(0, u32::MAX); 1 << 13];
    for (array, data) in arrays.iter().zip(data) {
        use DataType::*;
        match array.data_type() {
            Int32 | Date32 | Float32 => coder.numbers::<u32>(array, data, &mut recent),
            Int64 | Timestamp(..) | Float64 => coder.numbers::<u64>(array, data, &mut recent),
            Dictionary(..) => coder.categories(array)?,
            _ => {
                let texts = texts(array)?;
                for_each_present(array, |row| {
                    let code = coder.text(texts(row));
                    coder.codes.push(code)
                })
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
    #[inline(always)]
    fn word(&mut self, word: u64, entry: &'a [u8]) -> u32 {
        *self.by_word.entry(word).or_insert_with(|| {
            self.entries.push(entry);
            self.entries.len() as u32 - 1
        })
    }

    /// `recent` has codes by the low bits of their values, which spares small integers the hashing.
    fn numbers<T: ArrowNativeType + Into<u64>>(
        &mut self,
        array: &ArrayRef,
        data: &'a ArrayData,
        recent: &mut [(u64, u32)],
    ) {
        let (values, mask) = (data.buffer::<T>(0), recent.len() - 1);
        for_each_present(array, |row| {
            let word: u64 = values[row].into();
            let known = &mut recent[(word ^ word >> 40) as usize & mask];
            if known.0 != word || known.1 == u32::MAX {
                *known = (
                    word,
                    self.word(
                        word,
                        arrow::datatypes::ToByteSlice::to_byte_slice(&values[row..=row]),
                    ),
                );
            }
            self.codes.push(known.1);
        });
    }

    #[inline(always)]
    fn text(&mut self, text: &'a [u8]) -> u32 {
        if text.len() < 8 {
            return self.word(text.iter().fold(1, |word, &byte| word << 8 | u64::from(byte)), text);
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
            for_each_present(array, |row| self.codes.push(codes[keys[row]]));
            return Some(());
        }
        None
    }
}
