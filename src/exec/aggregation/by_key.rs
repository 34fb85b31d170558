//! `over` of reductions, without holding a column. Each pass numbers the keys as they come, which
//! gives the same numbers each time, and one pass adds the rows to a state for each number.

use crate::arrow::array::ArrayRef;
use rayon::prelude::*;

use super::grouper::Groups;
use crate::error::Result;
use crate::exec::batch::Batch;
use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap, Word};
use crate::kernels::groups::by_group::{GroupedRows, States};
use crate::kernels::groups::reducer::Reducer;
use crate::kernels::joining::{Rope, stretches};
use crate::plan::passes::Location;
use crate::types::catalog::Catalog;
use crate::types::{ScalarType, Type};

const PART_ROWS: usize = 1 << 13;

/// The number of each row's key, as a float.
pub fn numbers(
    groups: &mut Groups,
    keys: &[(Location, Type)],
    batches: &[Batch],
    catalog: &Catalog,
) -> Result<Rope> {
    let arrays = |batch: &Batch| -> Result<Vec<ArrayRef>> {
        let array = |&(key, ty): &(Location, Type)| match key {
            // Texts are grouped in whatever layout they have.
            Location::Input(input) if ty == ScalarType::Text.into() => {
                Ok(batch.rows.arrays[input].clone())
            }
            _ => batch.array(key, ty, catalog),
        };
        keys.iter().map(array).collect()
    };
    let numbers = groups.assign(&batches.iter().map(arrays).collect::<Result<Vec<_>>>()?)?;
    let column = |numbers: &Vec<u32>| {
        let words =
            numbers.par_iter().with_min_len(4 * PART_ROWS).map(|&number| Word::from(number));
        Column::new(words.collect(), Bits::FULL, Heap::None)
    };
    Ok(numbers.iter().map(column).collect())
}

/// Adds each row to the state of its key's number.
pub fn reduce(
    states: &mut Vec<Word>,
    reducer: &Reducer,
    columns: [Location; 3],
    batches: &[Batch],
) -> Result<()> {
    let (rows, mut numbers) = (Vec::from_iter(0..PART_ROWS as u16), Vec::new());
    for batch in batches {
        for part in stretches(batch.len(), PART_ROWS) {
            let [a, b, own] = columns.map(|column| batch.part(column, part.clone()));
            numbers.clear();
            // Adding 2^52 leaves a whole number in the low bits, which a cast would do lane by lane.
            numbers.extend(
                own?.words().iter().map(|number| (number + (1u64 << 52) as f64).to_bits() as u32),
            );
            let count = numbers.iter().copied().max().map_or(0, |last| last as usize + 1);
            states.resize(states.len().max(count * reducer.words), 0.0);
            let (states, rows) = (
                States { words: states, stride: reducer.words },
                GroupedRows::Scattered(&rows[..part.len()], &numbers),
            );
            reducer.add_grouped(states, rows, [&a?, &b?]);
        }
    }
    Ok(())
}
