//! The order of an ordered dictionary, which only the data has.

use std::sync::Arc;

use crate::arrow::array::{ArrayRef, AsArray};
use crate::arrow::compute::cast;
use crate::arrow::datatypes::DataType;

use super::bind::bind;
use crate::error::{Error, ErrorKind, Result};
use crate::exec::aggregation::grouper::Groups;
use crate::kernels::column::Column;

/// The entries of one input's dictionaries, in their order.
#[derive(Default)]
pub struct Categories {
    entries: Groups,
    /// Most batches share one dictionary.
    last: Option<ArrayRef>,
    /// The run has begun with the entries so far.
    pub is_closed: bool,
}

impl Categories {
    /// Fails unless the dictionary keeps to the order so far.
    pub fn admit(&mut self, name: &str, array: &ArrayRef) -> Result<()> {
        let Some(values) = array.as_any_dictionary_opt().map(|dictionary| dictionary.values())
        else {
            return Ok(());
        };
        if self.last.replace(values.clone()).is_some_and(|last| Arc::ptr_eq(&last, values)) {
            return Ok(());
        }
        let known = self.entries.count;
        let mut places = self.entries.assign(&[vec![cast(values, &DataType::Utf8)?]])?.remove(0);
        let mut seen = vec![false; self.entries.count];
        places.retain(|&place| !std::mem::replace(&mut seen[place as usize], true));
        if !places.is_sorted() || self.is_closed && self.entries.count > known {
            let message =
                format!("the ordered categories of column `{name}` differ between its parts");
            return Err(Error::new(ErrorKind::Data, message)
                .with_help("give all parts one dictionary, or compare `text(…)` of it"));
        }
        Ok(())
    }

    /// The entries as a vector. No more can be added, unless there are none yet.
    pub fn close(&mut self) -> Result<Column> {
        self.is_closed = self.entries.count > 0;
        let mut vector = Column::of_vector(bind(&self.entries.keys(0, &DataType::Utf8)?)?);
        vector.valid.set(0, self.is_closed);
        Ok(vector)
    }
}
