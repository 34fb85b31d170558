//! The one grouper. It numbers the groups in the order of their first rows, for keys of any type.

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::compute::{cast, take};
use arrow::datatypes::DataType;
use rayon::prelude::*;

use crate::error::{Error, ErrorKind, Result};
use crate::exec::arrays::export::concatenate;
use crate::exec::arrays::keys::{bind_key, bind_keys};
use crate::kernels::fill::zeroed;
use crate::kernels::groups::group_ids::{GroupIds, PIECE_ROWS};
use crate::kernels::joining::stretches;

#[derive(Default)]
pub struct Groups {
    pub count: usize,
    /// One for each key column. Each splits the groups of the columns before it.
    group_ids: Vec<GroupIds>,
    /// For each key column, the values of the groups so far.
    firsts: Vec<Vec<ArrayRef>>,
}

impl Groups {
    /// The group of each row of some batches, given one or more key columns for each.
    pub fn assign(&mut self, batches: &[Vec<ArrayRef>]) -> Result<Vec<Vec<u32>>> {
        let lengths = || batches.iter().map(|keys| keys[0].len());
        if self.count + lengths().sum::<usize>() >= u32::MAX as usize {
            return Err(Error::new(ErrorKind::Limit, "there may be more than 2^32 groups"));
        }
        let mut groups: Vec<Vec<u32>> = lengths().map(zeroed).collect();
        let mut pieces: Vec<_> =
            groups.iter_mut().flat_map(|all| all.chunks_mut(PIECE_ROWS)).collect();
        let places: Vec<_> = (batches.iter())
            .flat_map(|keys| {
                stretches(keys[0].len(), PIECE_ROWS).into_iter().map(move |rows| (keys, rows))
            })
            .collect();
        let keys_of = |piece: usize, column: usize| {
            let (keys, rows) = &places[piece];
            keys[column].slice(rows.start, rows.len())
        };
        let (columns, mut first_rows) =
            (batches.first().map_or(&[][..], Vec::as_slice), Vec::new());
        for (column, sample) in columns.iter().enumerate() {
            if self.group_ids.len() == column {
                self.group_ids.push(GroupIds::new(column > 0));
                self.firsts.push(Vec::new());
            }
            let (group_ids, storage) =
                (&mut self.group_ids[column], bind_key(&sample.slice(0, 0))?.1);
            first_rows = group_ids
                .number(storage, &mut pieces, |piece| bind_keys(&keys_of(piece, column)))?;
            self.count = group_ids.count;
        }
        let first_rows = first_rows.into_iter().enumerate().filter(|(_, rows)| !rows.is_empty());
        let first_rows: Vec<_> =
            first_rows.map(|(piece, rows)| (piece, UInt32Array::from(rows))).collect();
        for (column, firsts) in self.firsts.iter_mut().enumerate() {
            let taken = first_rows
                .par_iter()
                .map(|(piece, rows)| take(&keys_of(*piece, column), rows, None));
            firsts.extend(taken.collect::<Result<Vec<_>, _>>()?);
        }
        Ok(groups)
    }

    /// The value of key column `index` for each group, as its first row has it.
    pub fn keys(&self, index: usize, data_type: &DataType) -> Result<ArrayRef> {
        // A reader may have given text as a dictionary.
        let typed =
            self.firsts.get(index).into_iter().flatten().map(|part| match part.data_type() {
                DataType::Dictionary(..) if data_type.is_string() => cast(part, data_type),
                _ => Ok(part.clone()),
            });
        concatenate(&typed.collect::<Result<Vec<_>, _>>()?, data_type)
    }
}
