//! Parquet's plain encoding: a number is its bytes, and a text follows its length.

use crate::arrow::buffer::BooleanBuffer;
use parquet::basic::Type;
use parquet::schema::types::ColumnDescriptor;

/// Of a text's length.
pub const PREFIX_BYTES: usize = 4;

pub fn push_text(text: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(&(text.len() as u32).to_le_bytes());
    out.extend_from_slice(text);
}

/// The bytes of each value. Nothing for texts.
pub fn width(column: &ColumnDescriptor) -> Option<usize> {
    match column.physical_type() {
        Type::INT32 | Type::FLOAT => Some(4),
        Type::INT64 | Type::DOUBLE => Some(8),
        Type::FIXED_LEN_BYTE_ARRAY => Some(column.type_length() as usize),
        _ => None,
    }
}

/// Each whole value as it is stored, a text with its length.
pub fn values(width: Option<usize>, mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let of_text = || {
            Some(PREFIX_BYTES.saturating_add(u32::from_le_bytes(*bytes.first_chunk()?) as usize))
        };
        bytes.split_off(..width.or_else(of_text)?)
    })
}

/// Appends the values that are wanted. `None` if there are fewer than it has bits.
pub fn pick(
    width: Option<usize>,
    bytes: &[u8],
    wanted: &BooleanBuffer,
    out: &mut Vec<u8>,
) -> Option<()> {
    fn numbers<const N: usize>(
        bytes: &[u8],
        wanted: &BooleanBuffer,
        out: &mut Vec<u8>,
    ) -> Option<()> {
        let numbers = bytes.as_chunks::<N>().0.get(..wanted.len())?;
        wanted.set_indices().for_each(|at| out.extend_from_slice(&numbers[at]));
        Some(())
    }
    match width {
        Some(4) => numbers::<4>(bytes, wanted, out),
        Some(8) => numbers::<8>(bytes, wanted, out),
        _ => {
            let (mut texts, mut next) = (values(width, bytes), 0);
            for at in wanted.set_indices() {
                out.extend_from_slice(texts.nth(at - std::mem::replace(&mut next, at + 1))?);
            }
            (texts.count() >= wanted.len() - next).then_some(())
        }
    }
}

/// The values of a dictionary.
pub struct Entries {
    pub bytes: Vec<u8>,
    bounds: Vec<usize>,
}

impl Default for Entries {
    fn default() -> Self {
        Entries { bytes: Vec::new(), bounds: vec![0] }
    }
}

impl Entries {
    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    #[inline]
    pub fn get(&self, code: u32) -> &[u8] {
        &self.bytes[self.bounds[code as usize]..self.bounds[code as usize + 1]]
    }

    /// Gives the code of the value that `write` appends.
    pub fn add(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> u32 {
        write(&mut self.bytes);
        self.bounds.push(self.bytes.len());
        self.len() as u32 - 1
    }
}
