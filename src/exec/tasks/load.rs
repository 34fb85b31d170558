//! Fills the registers that a program is passed, tile after tile.

use std::ops::Range;

use crate::arrow::datatypes::ToByteSlice;
use smallvec::SmallVec;

use super::work::{Lanes, Work};
use crate::error::Result;
use crate::exec::arrays::bind::Bound;
use crate::exec::batch::Batch;
use crate::exec::tiles::frame::Frame;
use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::{Column, Heap};
use crate::kernels::isa::Isa;
use crate::kernels::tile::Tile;
use crate::kernels::widening::Unwidened;
use crate::native::{At, Packing};
use crate::plan::backend::Backend;
use crate::plan::passes::Location;

pub struct Loader<'c> {
    isa: Isa,
    supplies: SmallVec<[Supply<'c>; 4]>,
    /// Of the task's rows.
    groups: &'c [u32],
}

enum Supply<'c> {
    /// The register is filled once.
    Fixed,
    Rows(Bound),
    ByGroup(&'c Column),
}

/// A task's rows of a dictionary.
#[derive(Clone, Copy)]
pub struct Dictionary<'a> {
    pub register: usize,
    pub places: &'a [u32],
    pub valid: &'a Bits,
    pub entries: &'a Column,
}

impl<'c> Loader<'c> {
    pub fn new(
        work: &'c Work,
        batch: &'c Batch,
        rows: &Range<usize>,
        frame: &mut Frame,
    ) -> Result<Loader<'c>> {
        let supply = |(tile, &source): (&mut Tile, &Location)| {
            let bound = match source {
                Location::Table(slot) => {
                    tile.splat(work.slots[slot].get(0), &work.slots[slot].heap);
                    return Ok(Supply::Fixed);
                }
                Location::Group(slot) if work.lanes != Lanes::Groups => {
                    tile.heap = work.slots[slot].heap.shared();
                    return Ok(Supply::ByGroup(&work.slots[slot]));
                }
                Location::Group(slot) => Some(Bound::Column(work.slots[slot].slice(rows.clone()))),
                _ if work.compute.backend == Backend::InPlace => {
                    Some(Bound::Column(batch.part(source, rows.clone())?))
                }
                _ => batch.bound(source, rows.clone())?,
            };
            match &bound {
                Some(Bound::Column(column)) => tile.attach(column),
                Some(Bound::Unwidened(values, _)) => tile.heap = values.heap(),
                None => tile.splat(Some(0.0), &Heap::None),
            }
            Ok(bound.map_or(Supply::Fixed, Supply::Rows))
        };
        let supplies =
            frame.tiles.iter_mut().zip(&work.compute.sources).map(supply).collect::<Result<_>>()?;
        let groups = batch.groups.as_ref().map_or(&[][..], |groups| &groups[rows.clone()]);
        Ok(Loader { isa: work.context.isa, supplies, groups })
    }

    pub fn column(&self, register: usize) -> Option<&Column> {
        if let Supply::Rows(Bound::Column(column)) = &self.supplies[register] {
            Some(column)
        } else {
            None
        }
    }

    /// The one that it loads, if all else is the same in each row.
    pub fn only_dictionary(&self) -> Option<Dictionary<'_>> {
        let mut varying =
            self.supplies.iter().enumerate().filter(|own| !matches!(own.1, Supply::Fixed));
        match (varying.next()?, varying.next()) {
            (
                (
                    register,
                    Supply::Rows(Bound::Unwidened(Unwidened::Entries(places, entries), valid)),
                ),
                None,
            ) => Some(Dictionary { register, places, valid, entries }),
            _ => None,
        }
    }

    /// How native code finds the values of a register, whose `tile` has any that is fixed. And
    /// where they are not null.
    pub fn buffer(&self, register: usize, tile: &Tile) -> Option<(At, &[u8], &Bits)> {
        static FULL: Bits = Bits::FULL;
        let (values, valid) = match &self.supplies[register] {
            _ if !tile.heap.is_none() => return None,
            Supply::Fixed => return tile.valid.get(0).then_some((At::First, &[], &FULL)),
            Supply::Rows(Bound::Column(column)) => {
                return Some((At::Row, column.words().to_byte_slice(), &column.valid));
            }
            Supply::Rows(Bound::Unwidened(values, valid)) => (values, valid),
            Supply::ByGroup(_) => return None,
        };
        let (packing, bytes) = match values {
            Unwidened::Int8(values) => (Packing::Int8, values.inner()),
            Unwidened::Int16(values) => (Packing::Int16, values.inner()),
            Unwidened::Int32(values) => (Packing::Int32, values.inner()),
            Unwidened::UInt8(values) => (Packing::UInt8, values.inner()),
            Unwidened::UInt16(values) => (Packing::UInt16, values.inner()),
            Unwidened::UInt32(values) => (Packing::UInt32, values.inner()),
            Unwidened::Float32(values) => (Packing::Float32, values.inner()),
            Unwidened::Decimal(values) => (Packing::Decimal, values.inner()),
            _ => return None,
        };
        Some((At::Packed(packing), bytes, valid))
    }

    /// The words of as many columns as the processor can prefetch at once.
    pub fn columns(&self) -> SmallVec<[&[Word]; 8]> {
        (0..self.supplies.len())
            .filter_map(|at| self.column(at))
            .map(Column::words)
            .take(8)
            .collect()
    }

    /// `start` counts from the task's first row.
    #[inline]
    pub fn load(&self, frame: &mut Frame, start: usize, len: usize) {
        for (tile, supply) in frame.tiles.iter_mut().zip(&self.supplies) {
            match supply {
                Supply::Fixed => {}
                Supply::Rows(Bound::Column(column)) => tile.load(column, start, len),
                Supply::Rows(Bound::Unwidened(values, valid)) => {
                    tile.widen(self.isa, values, start, len);
                    tile.valid = valid.mask(start);
                }
                Supply::ByGroup(values) => {
                    tile.gather(self.isa, values, &self.groups[start..start + len])
                }
            }
        }
    }
}
