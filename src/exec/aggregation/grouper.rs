//! The one grouper. It numbers the groups in the order of their first rows, for keys of any type.

use std::sync::{Arc, PoisonError, RwLock};

use crate::arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use crate::arrow::compute::{cast, take};
use crate::arrow::datatypes::DataType;
use rayon::prelude::*;

use crate::error::{Error, ErrorKind, Result};
use crate::exec::arrays::bind::short_views;
use crate::exec::arrays::export::concatenate;
use crate::exec::arrays::keys::{bind_entries, bind_key, entry_places};
use crate::kernels::fill::zeroed;
use crate::kernels::groups::group_ids::{GroupIds, Keys, PIECE_ROWS};
use crate::kernels::groups::memo::EntryMemo;
use crate::kernels::joining::stretches;

#[derive(Default)]
pub struct Groups {
    pub count: usize,
    /// One for each key column. Each splits the groups of the columns before it.
    group_ids: Arc<RwLock<Vec<GroupIds>>>,
    /// For each key column, the values of the groups so far.
    firsts: Vec<Vec<ArrayRef>>,
    /// For each key column, the last dictionary that it had.
    memos: Vec<Option<Memoised>>,
}

/// The entries of a dictionary, with their memo.
type Memoised = (ArrayRef, Arc<EntryMemo>);

/// A memo for an array whose rows are in so many `groups` so far, if one pays. Batches that follow
/// each other mostly share their dictionary, so `last` is tried first.
fn memo_for(
    array: &ArrayRef,
    groups: usize,
    last: &mut Option<Memoised>,
) -> Result<Option<Arc<EntryMemo>>> {
    let Some(values) = array.as_any_dictionary_opt().map(|dictionary| dictionary.values()) else {
        return Ok(None);
    };
    let is_known =
        |(own, _): &Memoised| Arc::ptr_eq(own, values) || own.to_data().ptr_eq(&values.to_data());
    if !last.as_ref().is_some_and(is_known) {
        // Inherited cells cost less than a look-up each.
        let most_cells = if groups > 1 { 2 * array.len() } else { array.len() / 2 };
        if !values.data_type().is_string() || groups.saturating_mul(values.len()) > most_cells {
            return Ok(None);
        }
        let memo =
            EntryMemo::new(bind_entries(values)?, groups, last.as_ref().map(|last| &*last.1));
        *last = Some((values.clone(), Arc::new(memo)));
    }
    Ok(last.as_ref().map(|(_, memo)| memo.clone()))
}

fn bind_keys<'m>(array: &ArrayRef, memo: Option<&'m EntryMemo>) -> Result<Keys<'m>> {
    match memo {
        Some(memo) => Ok(Keys::Entries(entry_places(array), memo)),
        None if let Some(views) = short_views(array).filter(|_| array.null_count() == 0) => {
            Ok(Keys::ShortViews(views))
        }
        None => bind_key(array).map(|keys| Keys::Plain(keys.0)),
    }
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
        let places: Vec<_> = (batches.iter().enumerate())
            .flat_map(|(batch, keys)| {
                stretches(keys[0].len(), PIECE_ROWS).into_iter().map(move |rows| (batch, rows))
            })
            .collect();
        let keys_of = |piece: usize, column: usize| {
            let (batch, rows) = &places[piece];
            batches[*batch][column].slice(rows.start, rows.len())
        };
        let (columns, mut first_rows) =
            (batches.first().map_or(&[][..], Vec::as_slice), Vec::new());
        let group_ids = &mut *self.group_ids.write().unwrap_or_else(PoisonError::into_inner);
        for (column, sample) in columns.iter().enumerate() {
            if group_ids.len() == column {
                group_ids.push(GroupIds::new(column > 0));
                self.firsts.push(Vec::new());
                self.memos.push(None);
            }
            let before = if column == 0 { 1 } else { self.count };
            let memos =
                batches.iter().map(|keys| memo_for(&keys[column], before, &mut self.memos[column]));
            let memos = memos.collect::<Result<Vec<_>>>()?;
            let keys = |piece: usize| {
                bind_keys(&keys_of(piece, column), memos[places[piece].0].as_deref())
            };
            let (group_ids, storage) = (&mut group_ids[column], bind_key(&sample.slice(0, 0))?.1);
            first_rows = group_ids.number(storage, &mut pieces, keys)?;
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

    /// For another thread, which can [find](Self::find) the groups that this has or gets.
    #[cfg(feature = "io")]
    pub fn sharing_keys(&self) -> Groups {
        Groups { group_ids: self.group_ids.clone(), ..Groups::default() }
    }

    /// The group of each row. Nothing if a key is new, or while keys are being added.
    #[cfg(feature = "io")]
    pub fn find(&mut self, columns: &[ArrayRef]) -> Option<Vec<u32>> {
        // It never waits for the lock, nor shares work while it has it: a thread that waits for
        // shared work may meanwhile do the other side's.
        let count = |column: usize| Some(self.group_ids.try_read().ok()?.get(column)?.count);
        let mut groups = vec![0; columns.first()?.len()];
        self.memos.resize(columns.len(), None);
        for (column, array) in columns.iter().enumerate() {
            let before = column.checked_sub(1).map_or(Some(1), count)?;
            let memo = memo_for(array, before, &mut self.memos[column]).ok()?;
            let storage = bind_key(&array.slice(0, 0)).ok()?.1;
            for (numbers, start) in groups.chunks_mut(PIECE_ROWS).zip((0..).step_by(PIECE_ROWS)) {
                let keys = bind_keys(&array.slice(start, numbers.len()), memo.as_deref()).ok()?;
                self.group_ids
                    .try_read()
                    .ok()?
                    .get(column)?
                    .find(storage, keys, numbers)
                    .then_some(())?;
            }
        }
        self.count = count(columns.len() - 1)?;
        Some(groups)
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
