//! Masks that select rows, and masks among the rows that another selects.

use std::cell::OnceCell;

use crate::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, BooleanBufferBuilder, make_array,
};
use crate::arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use crate::arrow::compute::{FilterBuilder, FilterPredicate};
use crate::arrow::datatypes::DataType;
use crate::arrow::error::ArrowError;

use super::isa::Isa;
use super::picking::pick;

/// The bits at the places that `mask` has.
pub fn extract(bits: &BooleanBuffer, mask: &BooleanBuffer) -> BooleanBuffer {
    if bits.count_set_bits() == bits.len() {
        return BooleanBuffer::new_set(mask.count_set_bits());
    }
    let [bits, mask] = [bits, mask].map(|bits| BooleanArray::new(bits.clone(), None));
    let kept =
        crate::arrow::compute::filter(&bits, &mask).expect("the mask is no longer than the bits");
    kept.as_boolean().values().clone()
}

/// Keeps the same rows of several arrays.
pub struct ArrayFilter {
    mask: BooleanBuffer,
    general: OnceCell<FilterPredicate>,
    pub count: usize,
}

impl ArrayFilter {
    pub fn new(mask: BooleanBuffer) -> ArrayFilter {
        ArrayFilter { count: mask.count_set_bits(), mask, general: OnceCell::new() }
    }

    /// Where many rows stay, Arrow's kernel takes several times as long for plain numbers.
    pub fn apply(&self, array: &dyn Array) -> Result<ArrayRef, ArrowError> {
        let width = match array.data_type() {
            DataType::Dictionary(keys, _) => keys.primitive_width(),
            other => other.primitive_width(),
        };
        let (Some(width @ (4 | 8)), true) = (width, 16 * self.count > self.mask.len()) else {
            let build = || {
                FilterBuilder::new(&BooleanArray::new(self.mask.clone(), None)).optimize().build()
            };
            return self.general.get_or_init(build).filter(array);
        };
        let (data, mut kept, words) = (array.to_data(), Vec::new(), self.mask.bit_chunks());
        let halves = &data.buffers()[0].typed_data::<u32>()[data.offset() * width / 4..]
            [..data.len() * width / 4];
        match width {
            4 => pick(Isa::best(), halves, words.iter_padded(), &mut kept),
            _ => pick(
                Isa::best(),
                halves,
                words
                    .iter_padded()
                    .flat_map(|bits| [bits as u32, (bits >> 32) as u32].map(doubled)),
                &mut kept,
            ),
        }
        let nulls = data.nulls().map(|nulls| NullBuffer::new(extract(nulls.inner(), &self.mask)));
        let builder = data
            .into_builder()
            .offset(0)
            .len(self.count)
            .nulls(nulls)
            .buffers(vec![Buffer::from_vec(kept)]);
        // SAFETY: these are some of a valid array's values, each with its own validity.
        Ok(make_array(unsafe { builder.align_buffers(true).build_unchecked() }))
    }
}

/// Each bit twice.
fn doubled(bits: u32) -> u64 {
    let steps = [
        (16, 0x0000_ffff_0000_ffff),
        (8, 0x00ff_00ff_00ff_00ff),
        (4, 0x0f0f_0f0f_0f0f_0f0f),
        (2, 0x3333_3333_3333_3333),
        (1, 0x5555_5555_5555_5555),
    ];
    3 * steps.iter().fold(u64::from(bits), |bits, (shift, mask)| (bits | bits << shift) & mask)
}

/// The inverse of [`extract`]: `bits` at the places that `mask` has, and clear bits elsewhere.
pub fn deposit(bits: &BooleanBuffer, mask: &BooleanBuffer) -> BooleanBuffer {
    if bits.len() == mask.len() {
        return bits.clone();
    }
    let (mut all, mut used) = (BooleanBufferBuilder::new(mask.len()), 0);
    for (start, end) in mask.set_slices() {
        all.append_n(start - all.len(), false);
        let from = bits.offset() + used;
        all.append_packed_range(from..from + end - start, bits.values());
        used += end - start;
    }
    all.append_n(mask.len() - all.len(), false);
    all.finish()
}

/// The rows that pass one mask, and then another among those. `None` selects all.
pub fn compose(
    first: Option<&BooleanBuffer>,
    second: Option<&BooleanBuffer>,
) -> Option<BooleanBuffer> {
    match (first, second) {
        (Some(first), Some(second)) => Some(deposit(second, first)),
        (first, second) => first.or(second).cloned(),
    }
}

/// The first `count` of the rows that `mask` selects among `len`.
pub fn first_rows(mask: Option<BooleanBuffer>, len: usize, count: u64) -> Option<BooleanBuffer> {
    if count >= len as u64 {
        return mask;
    }
    let mask = mask.unwrap_or_else(|| BooleanBuffer::new_set(len));
    let end = mask.set_indices().nth(count as usize).unwrap_or(len);
    Some(&mask & &BooleanBuffer::collect_bool(len, |row| row < end))
}

/// All of `len` rows but these, which are in ascending order. `None` if that is all.
pub fn without(len: usize, rows: impl Iterator<Item = usize>) -> Option<BooleanBuffer> {
    let mut rows = rows.take_while(|&row| row < len).peekable();
    rows.peek()?;
    let mut mask = crate::arrow::array::BooleanBufferBuilder::new(len);
    mask.append_n(len, true);
    rows.for_each(|row| mask.set_bit(row, false));
    Some(mask.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_filter_keeps_what_arrow_does() {
        use crate::arrow::array::{DictionaryArray, Float32Array, Int64Array};
        use std::sync::Arc;
        let mut random = fastrand::Rng::with_seed(2);
        let values = Vec::from_iter((0..333).map(|_| random.bool().then(|| random.i64(..))));
        let words = values.iter().map(|value| value.map(|value| ["a", "b"][value as usize % 2]));
        let arrays: [ArrayRef; 3] = [
            Arc::new(Int64Array::from(values.clone())),
            Arc::new(Float32Array::from_iter(
                values.iter().map(|value| value.map(|value| value as f32)),
            )),
            Arc::new(DictionaryArray::<crate::arrow::datatypes::Int32Type>::from_iter(words)),
        ];
        for (array, share) in arrays
            .iter()
            .flat_map(|array| [0, 3, 50, 100].map(|share| (array.slice(5, 300), share)))
        {
            let mask = BooleanBuffer::collect_bool(303, |_| random.u8(..100) < share).slice(3, 300);
            let wanted = crate::arrow::compute::filter(&array, &mask.clone().into()).unwrap();
            assert_eq!(&ArrayFilter::new(mask).apply(&array).unwrap(), &wanted);
        }
    }

    #[test]
    fn depositing_what_was_extracted_leaves_the_bits_under_the_mask() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in [0, 1, 63, 64, 65, 700] {
            let [bits, mask] = [(); 2]
                .map(|()| BooleanBuffer::collect_bool(len + 3, |_| random.bool()).slice(3, len));
            assert_eq!(deposit(&extract(&bits, &mask), &mask), &bits & &mask);
        }
    }
}
