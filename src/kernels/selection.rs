//! Masks that select rows, and masks among the rows that another selects.

use arrow::array::{AsArray, BooleanArray, BooleanBufferBuilder};
use arrow::buffer::BooleanBuffer;

/// The bits at the places that `mask` has.
pub fn extract(bits: &BooleanBuffer, mask: &BooleanBuffer) -> BooleanBuffer {
    if bits.count_set_bits() == bits.len() {
        return BooleanBuffer::new_set(mask.count_set_bits());
    }
    let [bits, mask] = [bits, mask].map(|bits| BooleanArray::new(bits.clone(), None));
    let kept = arrow::compute::filter(&bits, &mask).expect("the mask is no longer than the bits");
    kept.as_boolean().values().clone()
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

#[cfg(test)]
mod tests {
    use super::*;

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
