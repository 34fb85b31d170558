//! Rules out row groups and pages by their statistics.
//!
//! A bound is used only where the file says that it is in the column's own order. One that is
//! missing, or is NaN, rules nothing out. A bound that was cut short still is a bound.

use crate::arrow::array::{Array, ArrayRef, BooleanArray, BooleanBufferBuilder, new_null_array};
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::compute::{cast, nullif};
use crate::arrow::datatypes::{DataType, Float64Type};
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::basic::{ColumnOrder, SortOrder, Type};
use parquet::file::metadata::page_index::{PageIndex, PageIndexProvider};
use parquet::file::metadata::{ColumnChunkMask, PageIndexPolicy, ParquetMetaDataReader};

use super::ParquetTable;
use crate::io::input::block::Block;
use crate::io::input::skipping::RowFilter;

type Bounds = [ArrayRef; 2];

/// With nulls for the bounds that are NaN, which old writers let in.
fn without_nan(bounds: Bounds) -> Option<Bounds> {
    if !bounds[0].data_type().is_floating() {
        return Some(bounds);
    }
    let [least, greatest] = bounds.each_ref().map(|bound| cast(bound, &DataType::Float64).ok());
    let floats = [least?, greatest?];
    let has_nan = BooleanArray::from_iter((0..floats[0].len()).map(|row| {
        floats.iter().any(|bound| {
            crate::arrow::array::AsArray::as_primitive::<Float64Type>(bound).value(row).is_nan()
        })
    }));
    Some([nullif(&bounds[0], &has_nan).ok()?, nullif(&bounds[1], &has_nan).ok()?])
}

impl ParquetTable {
    /// For a flat column whose statistics can be believed.
    fn converter(&self, column: usize) -> Option<StatisticsConverter<'_>> {
        let (file, field) = (self.footer().file_metadata(), self.schema_ref().field(column));
        let schema = file.schema_descr();
        let leaf =
            (0..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == column)?;
        let stored = schema.column(leaf);
        // The first writers compared everything as signed, and bytes one by one.
        let is_signed_number = stored.sort_order() == SortOrder::SIGNED
            && !matches!(stored.physical_type(), Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY);
        let is_old = |group: &parquet::file::metadata::RowGroupMetaData| {
            group
                .column(leaf)
                .statistics()
                .is_some_and(|statistics| statistics.is_min_max_deprecated())
        };
        let has_own_order = matches!(file.column_order(leaf), ColumnOrder::TYPE_DEFINED_ORDER(_))
            && !self.footer().row_groups().iter().any(is_old);
        let is_flat = self.stored_fields()[column].is_primitive() && stored.max_rep_level() == 0;
        (is_flat && (is_signed_number || has_own_order))
            .then(|| StatisticsConverter::from_column_index(leaf, field, schema).ok())?
    }

    /// Which of `len` parts of the file may have a row that passes.
    fn may_keep(
        &self,
        filter: &dyn RowFilter,
        len: usize,
        bounds: impl Fn(usize) -> Option<Bounds>,
    ) -> Option<BooleanBuffer> {
        let mut blocks = [(); 2].map(|()| vec![None; self.schema_ref().fields().len()]);
        for &column in filter.bounded_columns() {
            let data_type = self.schema_ref().field(column).data_type();
            let typed = |bounds: Bounds| {
                Some([cast(&bounds[0], data_type).ok()?, cast(&bounds[1], data_type).ok()?])
            };
            let known = bounds(column)
                .and_then(without_nan)
                .and_then(typed)
                .filter(|bounds| bounds[0].len() == len);
            let bounds = known.unwrap_or_else(|| [(); 2].map(|()| new_null_array(data_type, len)));
            blocks.iter_mut().zip(bounds).for_each(|(block, bound)| block[column] = Some(bound));
        }
        let [least, greatest] = blocks.map(|columns| Block::of_arrays(len, columns));
        filter.may_keep(least, greatest)
    }

    /// The row groups that may have a row that passes.
    pub fn groups_to_read(&self, filter: Option<&dyn RowFilter>) -> Vec<usize> {
        let groups = self.footer().row_groups();
        let bounds = |column| {
            let converter = self.converter(column)?;
            Some([converter.row_group_mins(groups).ok()?, converter.row_group_maxes(groups).ok()?])
        };
        let may_keep = filter.and_then(|filter| self.may_keep(filter, groups.len(), bounds));
        let is_read = |&group: &usize| {
            groups[group].num_rows() > 0 && may_keep.as_ref().is_none_or(|all| all.value(group))
        };
        (0..groups.len()).filter(is_read).collect()
    }

    /// The page index of the filter's columns, if the file has one.
    pub fn page_index(&self, filter: &dyn RowFilter, groups: &[usize]) -> Option<PageIndex> {
        let leaves = filter
            .bounded_columns()
            .iter()
            .filter_map(|&column| self.converter(column)?.parquet_column_index());
        let (leaves, first) = (Vec::from_iter(leaves), self.footer().row_group(*groups.first()?));
        leaves.iter().find_map(|&leaf| first.column(leaf).column_index_offset())?;
        let reader = ParquetMetaDataReader::new_with_metadata(self.footer().clone())
            .with_page_index_policy(PageIndexPolicy::Optional)
            .with_page_index_mask(ColumnChunkMask::row_groups_and_columns(
                groups.iter().copied(),
                leaves,
            ));
        crate::io::fault::decode(&self.name, "Parquet", || {
            reader.read_page_index_and_finish(&self.ranges)
        })
        .ok()?
        .1
    }

    /// The rows of a group that lie in pages which may have a row that passes. Each column is tried
    /// alone, as each has pages of its own.
    pub fn rows_in_pages(
        &self,
        filter: &dyn RowFilter,
        index: &PageIndex,
        group: usize,
    ) -> Option<BooleanBuffer> {
        let len = self.footer().row_group(group).num_rows();
        let rows = |&column: &usize| {
            let converter = self.converter(column)?;
            let pages =
                index.offset_index(group, converter.parquet_column_index()?)?.page_locations();
            let starts = Vec::from_iter(pages.iter().map(|page| page.first_row_index).chain([len]));
            (starts[0] == 0 && starts.is_sorted()).then_some(())?;
            let bounds = [
                converter.data_page_mins(index, [&group]).ok()?,
                converter.data_page_maxes(index, [&group]).ok()?,
            ];
            let may_keep =
                self.may_keep(filter, pages.len(), |own| (own == column).then(|| bounds.clone()))?;
            let mut rows = BooleanBufferBuilder::new(len as usize);
            starts
                .windows(2)
                .zip(&may_keep)
                .for_each(|(ends, may_keep)| rows.append_n((ends[1] - ends[0]) as usize, may_keep));
            Some(rows.finish())
        };
        filter.bounded_columns().iter().filter_map(rows).reduce(|a, b| &a & &b)
    }
}
