//! Gives all batches of a table the same dictionaries, since an Arrow file can hold only one for
//! each column.

use std::collections::hash_map::Entry;

use crate::arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, RecordBatch, RecordBatchOptions, UInt64Array, make_array,
    new_empty_array,
};
use crate::arrow::compute::{CastOptions, cast_with_options, concat, take};
use crate::arrow::datatypes::{DataType, Schema};
use crate::arrow::row::{RowConverter, SortField};

use crate::error::Result;
use crate::io::fault;

pub fn has_dictionaries(schema: &Schema) -> bool {
    schema
        .flattened_fields()
        .iter()
        .any(|field| matches!(field.data_type(), DataType::Dictionary(..)))
}

/// The values seen at each place in a schema that has a dictionary, in depth-first order.
#[derive(Default)]
pub struct Dictionaries(Vec<Dictionary>);

struct Dictionary {
    converter: RowConverter,
    positions: foldhash::HashMap<Vec<u8>, u64>,
    parts: Vec<ArrayRef>,
    /// The values of the last batch, which the next one often shares, and where each is among all
    /// values.
    last: Option<(ArrayData, UInt64Array)>,
}

impl Dictionary {
    /// Adds the values that are new, and says where each value is.
    fn locate(&mut self, values: &ArrayRef) -> Result<UInt64Array> {
        let data = values.to_data();
        if let Some((_, positions)) = self.last.as_ref().filter(|(last, _)| last.ptr_eq(&data)) {
            return Ok(positions.clone());
        }
        let (mut positions, mut fresh) = (Vec::new(), Vec::new());
        for (index, row) in
            self.converter.convert_columns(std::slice::from_ref(values))?.iter().enumerate()
        {
            let next = self.positions.len() as u64;
            let entry = self.positions.entry(row.as_ref().to_vec());
            fresh.extend(matches!(entry, Entry::Vacant(_)).then_some(index as u64));
            positions.push(*entry.or_insert(next));
        }
        if !fresh.is_empty() {
            self.parts.push(take(values, &UInt64Array::from(fresh), None)?);
        }
        Ok(self.last.insert((data, positions.into())).1.clone())
    }

    fn all_values(&mut self) -> Result<ArrayRef> {
        if self.parts.len() > 1 {
            self.parts = vec![concat(&self.parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?];
        }
        Ok(self.parts[0].clone())
    }
}

impl Dictionaries {
    pub fn learn(&mut self, batch: &RecordBatch) -> Result<()> {
        self.map(batch, &mut |dictionary, array| {
            dictionary.locate(array.as_any_dictionary().values()).map(|_| array.to_data())
        })
        .map(drop)
    }

    /// The same rows over the dictionaries of all batches that were [learnt](Self::learn).
    pub fn apply(&mut self, batch: &RecordBatch) -> Result<RecordBatch> {
        self.map(batch, &mut |dictionary, array| {
            let (keys, values) =
                (array.as_any_dictionary().keys(), array.as_any_dictionary().values());
            let positions = take(&dictionary.locate(values)?, keys, None)?;
            let strict = CastOptions { safe: false, ..CastOptions::default() };
            let keys = cast_with_options(&positions, keys.data_type(), &strict).map_err(|_| {
                fault::data(format!(
                    "a dictionary has more values than its {} keys can number",
                    keys.data_type()
                ))
                .with_help("an Arrow stream (.arrows) can hold it")
            })?;
            let builder = keys.to_data().into_builder().data_type(array.data_type().clone());
            Ok(builder.child_data(vec![dictionary.all_values()?.to_data()]).build()?)
        })
    }

    fn map(&mut self, batch: &RecordBatch, change: &mut Change) -> Result<RecordBatch> {
        let mut place = 0;
        let columns = batch
            .columns()
            .iter()
            .map(|array| self.walk(array.to_data(), &mut place, change).map(make_array));
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        Ok(RecordBatch::try_new_with_options(
            batch.schema(),
            columns.collect::<Result<_>>()?,
            &options,
        )?)
    }

    fn walk(
        &mut self,
        data: ArrayData,
        place: &mut usize,
        change: &mut Change,
    ) -> Result<ArrayData> {
        if let DataType::Dictionary(_, values) = data.data_type() {
            if self.0.len() == *place {
                let converter = RowConverter::new(vec![SortField::new(*values.clone())])?;
                let parts = vec![new_empty_array(values)];
                self.0.push(Dictionary {
                    converter,
                    positions: Default::default(),
                    parts,
                    last: None,
                });
            }
            *place += 1;
            return change(&mut self.0[*place - 1], &make_array(data));
        }
        let first = *place;
        let children =
            data.child_data().iter().map(|child| self.walk(child.clone(), place, change));
        let children = children.collect::<Result<_>>()?;
        Ok(if *place == first { data } else { data.into_builder().child_data(children).build()? })
    }
}

type Change = dyn FnMut(&mut Dictionary, &ArrayRef) -> Result<ArrayData>;
