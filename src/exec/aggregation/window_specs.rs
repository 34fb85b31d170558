//! Takes columns into a window spec's order, and its result back into the input's.

use crate::arrow::array::ArrayRef;
use rayon::prelude::*;

use crate::error::Result;
use crate::exec::arrays::bind::bind;
use crate::exec::arrays::export::export;
use crate::exec::batch::{Batch, Rows};
use crate::kernels::column::Word;
use crate::kernels::column::{Column, int_of, vector_span};
use crate::kernels::joining::{concat, stretches};
use crate::kernels::order::moving;
use crate::plan::passes::WindowSpec;
use crate::types::catalog::Catalog;

pub struct WindowRun<'a> {
    window_spec: &'a WindowSpec,
    slots: &'a [Column],
    /// The rows in their order.
    order: Option<&'a [Word]>,
}

impl<'a> WindowRun<'a> {
    pub fn new(window_spec: &'a WindowSpec, slots: &'a [Column]) -> WindowRun<'a> {
        WindowRun {
            window_spec,
            slots,
            order: window_spec.order.map(|slot| slots[slot].heap.column().words()),
        }
    }

    fn held(&self, slot: usize) -> Column {
        let vector = &self.slots[slot];
        vector.heap.column().slice(vector.get(0).map_or(0..0, vector_span)).frozen()
    }

    /// Its inputs in batches of at most `longest` rows, each gathered when it is asked for. The
    /// input has so many `rows`.
    pub fn batches(
        &self,
        rows: usize,
        longest: usize,
        catalog: &'a Catalog,
    ) -> impl ExactSizeIterator<Item = Result<Batch>> {
        let keys =
            Vec::from_iter(self.window_spec.keys.iter().map(|&(slot, ty)| (self.held(slot), ty)));
        let columns = Vec::from_iter(self.window_spec.columns.iter().map(|&slot| self.held(slot)));
        let len = if self.window_spec.is_of_table { keys[0].0.len() } else { rows };
        let parts = if len == 0 { vec![0..0; 1] } else { stretches(len, longest) };
        parts.into_iter().map(move |places| {
            let part = |held: &Column| match self.order {
                Some(order) => moving::gathered(held, &order[places.clone()]).frozen(),
                None => held.slice(places.clone()),
            };
            let arrays = keys.par_iter().map(|(key, ty)| export(part(key), *ty, catalog));
            let rows = Rows {
                len: places.len(),
                arrays: arrays.collect::<Result<_>>()?,
                unreadable: Vec::new(),
            };
            Ok(Batch { rows, held: columns.iter().map(part).collect(), ..Batch::default() })
        })
    }

    /// The input's row that is at this place.
    pub fn row(&self, place: u64) -> u64 {
        self.order
            .and_then(|order| order.get(place as usize))
            .map_or(place, |&row| int_of(row) as u64)
    }

    pub fn results(&self) -> WindowResults<'a> {
        WindowResults { scatter: self.order.map(moving::Scatter::new), parts: Vec::new() }
    }
}

/// A window spec's results, on their way back into the input's order.
pub struct WindowResults<'a> {
    /// Nothing if they are in that order. They are then in `parts`.
    scatter: Option<moving::Scatter<'a>>,
    parts: Vec<Column>,
}

impl WindowResults<'_> {
    /// Takes the next results, which are in its order.
    pub fn add(&mut self, results: &ArrayRef) -> Result<()> {
        match &mut self.scatter {
            Some(scatter) => scatter.add(bind(results)?),
            None => self.parts.push(bind(results)?),
        }
        Ok(())
    }

    /// What goes into the window spec's slot.
    pub fn finish(self) -> Column {
        let result =
            self.scatter.map_or_else(|| concat(self.parts), |scatter| scatter.finish().frozen());
        Column::of_vector(result).frozen()
    }
}
