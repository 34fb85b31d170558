//! Takes columns into a window spec's order, and its result back into the input's.

use rayon::prelude::*;

use crate::error::Result;
use crate::exec::arrays::bind::bind;
use crate::exec::arrays::export::export;
use crate::exec::batch::{Batch, Rows};
use crate::kernels::column::Word;
use crate::kernels::column::{Column, int_of, vector_span};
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

    /// The input has so many `rows`.
    pub fn batch(&self, rows: usize, catalog: &Catalog) -> Result<Batch> {
        let span = |slot: usize| self.slots[slot].get(0).map_or(0..0, vector_span);
        let table = self.window_spec.keys.first().filter(|_| self.window_spec.is_of_table);
        let len = table.map_or(rows, |key| span(key.0).len());
        let column = |slot: usize| {
            let held = self.slots[slot].heap.column();
            if table.is_some() {
                return held.slice(span(slot)).frozen();
            }
            self.order.map_or_else(|| held.clone(), |order| moving::gathered(held, order).frozen())
        };
        let keys =
            self.window_spec.keys.par_iter().map(|&(slot, ty)| export(column(slot), ty, catalog));
        let rows = Rows { len, arrays: keys.collect::<Result<_>>()?, unreadable: Vec::new() };
        Ok(Batch {
            rows,
            held: self.window_spec.columns.iter().map(|&slot| column(slot)).collect(),
            ..Batch::default()
        })
    }

    /// The input's row that is at this place.
    pub fn row(&self, place: u64) -> u64 {
        self.order
            .and_then(|order| order.get(place as usize))
            .map_or(place, |&row| int_of(row) as u64)
    }

    /// What goes into the window spec's slot.
    pub fn restored(&self, result: &dyn arrow::array::Array) -> Result<Column> {
        let result = bind(result)?;
        let result = match self.order {
            Some(order) => moving::scattered(&result, order).frozen(),
            None => result,
        };
        Ok(Column::of_vector(result).frozen())
    }
}
