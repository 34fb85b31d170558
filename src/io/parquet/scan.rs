//! One pass over a Parquet file, with its row groups and columns spread over the threads.
//!
//! With a filter, statistics first rule out groups and pages. Then the filter's own columns are
//! decoded, and the others only for the rows that pass. Where most rows pass that saves nothing, so
//! the next groups are decoded whole.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use crate::arrow::array::{ArrayRef, BooleanBufferBuilder, RecordBatch};
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::compute::{concat, filter_record_batch};
use crate::arrow::datatypes::DataType;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowSelection};
use parquet::errors::ParquetError;
use parquet::file::metadata::page_index::PageIndex;
use rayon::prelude::*;

use super::decode::FlatReader;
use super::{ParquetTable, types};
use crate::error::{Error, Result};
use crate::io::bytes::source::Meter;
use crate::io::fault;
use crate::io::input::block::{Block, Chunk, Request};
use crate::io::input::skipping::{RowFilter, Selected};
use crate::io::pipeline::BYTES_A_THREAD;
use crate::kernels::selection;

/// Roughly what a batch decodes to, at most. It is the same for any number of threads, as a writer
/// may keep the batches.
const BATCH_BYTES: usize = 1 << 20;
/// Or more in a wide table, as an array pays only with a few hundred rows.
const BYTES_A_COLUMN: usize = 2 << 10;
/// A wave has a batch for each thread, up to so many. More would leave the cache before their turn.
const MOST_BATCHES: usize = 24;
const BATCH_ROWS: usize = 32 << 10;
/// The most readers that share the columns of one row group.
const READERS: usize = 32;
/// So many groups are filtered side by side.
const GROUPS_AT_ONCE: usize = 8;
/// After a group in which over one row in so many has passed, some groups are not filtered.
const DENSE: usize = 4;
const GROUPS_UNFILTERED: usize = 32;

/// What the groups that the threads decode side by side may take together.
const DEFERRED_BYTES: usize = 64 << 20;

pub struct Scan {
    decoder: Arc<Decoder>,
    /// A group of up to so many rows is decoded by the thread that opens it.
    deferred_rows: usize,
    /// How many rows make a wave.
    wave_rows: usize,
    row_bytes: usize,
    /// The groups that statistics have not ruled out, each with its first row.
    candidates: VecDeque<(usize, u64)>,
    /// How many of them are next taken at once, and whether they are filtered first.
    next_round: (usize, bool),
    open: VecDeque<OpenGroup>,
    meter: Arc<Meter>,
    metered_rows: u64,
}

struct Decoder {
    table: ParquetTable,
    columns: Vec<usize>,
    /// For each Parquet column.
    is_needed: Vec<bool>,
    first_leaves: Vec<usize>,
    batch_rows: usize,
    filter: Option<Arc<dyn RowFilter>>,
    page_index: Option<PageIndex>,
}

struct OpenGroup {
    index: usize,
    first_row: u64,
    /// The rows to decode, unless that is all.
    selection: Option<BooleanBuffer>,
    /// How many of those there are, and how many have been given.
    len: usize,
    given: usize,
    /// The row of the group that the next block starts at.
    position: usize,
    /// The columns that the filter has read already, in the selected rows.
    decoded: Vec<(usize, ArrayRef)>,
    /// The other columns, in bundles that have a reader each.
    readers: Vec<(Vec<usize>, Option<Box<BundleReader>>)>,
}

/// Reads some columns of a row group.
struct BundleReader {
    /// One for each column. The others are left to the crate.
    own: Vec<Option<FlatReader>>,
    others: Option<ParquetRecordBatchReader>,
}

impl BundleReader {
    fn read(&mut self, len: usize) -> Result<Vec<ArrayRef>, ParquetError> {
        let short = || ParquetError::General("a column has the wrong number of rows".to_owned());
        let batch = self.others.as_mut().and_then(Iterator::next).transpose()?;
        let mut others =
            batch.iter().filter(|batch| batch.num_rows() == len).flat_map(RecordBatch::columns);
        let read = |own: &mut Option<FlatReader>| match own {
            Some(reader) => reader.read(len),
            None => others.next().cloned().ok_or_else(short),
        };
        self.own.iter_mut().map(read).collect()
    }
}

impl Scan {
    pub fn new(table: &ParquetTable, request: &Request, meter: Arc<Meter>) -> Scan {
        let row_bytes = table.row_bytes(&request.columns);
        let rows = (BATCH_BYTES.max(BYTES_A_COLUMN * request.columns.len()) / row_bytes).max(16);
        let filter = request.filter.as_deref();
        let groups = table.groups_to_read(filter);
        let lens = table.footer().row_groups().iter().map(|group| group.num_rows() as u64);
        let starts =
            Vec::from_iter(lens.scan(0, |end, len| Some(std::mem::replace(end, *end + len))));
        let has_others =
            filter.is_some_and(|filter| filter.columns().len() < request.columns.len());
        Scan {
            decoder: Arc::new(Decoder {
                table: table.as_stored(&request.as_stored),
                columns: request.columns.clone(),
                is_needed: table.needed_leaves(&request.paths),
                first_leaves: table.first_leaves(),
                batch_rows: rows
                    .next_multiple_of(if rows < 1024 { 1 } else { 1024 })
                    .min(BATCH_ROWS),
                filter: request.filter.clone(),
                page_index: filter.and_then(|filter| table.page_index(filter, &groups)),
            }),
            deferred_rows: if request.decodes_on_opening {
                (DEFERRED_BYTES / rayon::current_num_threads().min(16)) / row_bytes
            } else {
                0
            },
            wave_rows: rows * MOST_BATCHES.min(rayon::current_num_threads()),
            row_bytes,
            candidates: groups.into_iter().map(|group| (group, starts[group])).collect(),
            next_round: if has_others { (2, true) } else { (usize::MAX, false) },
            open: VecDeque::new(),
            meter,
            metered_rows: 0,
        }
    }

    fn meter_to(&mut self, row: u64) {
        self.meter.advance(row.saturating_sub(std::mem::replace(&mut self.metered_rows, row)));
    }

    fn next_group(&mut self) -> Option<OpenGroup> {
        while self.open.is_empty() && !self.candidates.is_empty() {
            let (count, filters) = self.next_round;
            let taken = if filters { count } else { 1 }.min(self.candidates.len());
            let groups = Vec::from_iter(self.candidates.drain(..taken));
            let open = |(index, first_row)| self.decoder.open(index, first_row, filters);
            let groups: Vec<OpenGroup> = groups.into_par_iter().map(open).collect();
            let is_dense = groups.iter().all(|group| group.len > 0 && group.decoded.is_empty());
            self.next_round = match (filters, count) {
                (true, _) if is_dense => (GROUPS_UNFILTERED, false),
                (true, _) => (GROUPS_AT_ONCE, true),
                (false, 1) => (2, true),
                (false, _) => (count - 1, false),
            };
            self.open.extend(groups.into_iter().filter(|group| group.len > 0));
        }
        self.open.pop_front()
    }
}

impl Decoder {
    fn reader(
        &self,
        group: usize,
        columns: &[usize],
        selection: Option<&BooleanBuffer>,
    ) -> Result<ParquetRecordBatchReader, ParquetError> {
        let schema = self.table.footer().file_metadata().schema_descr();
        let is_read = |&leaf: &usize| {
            self.is_needed[leaf] && columns.binary_search(&schema.get_column_root_idx(leaf)).is_ok()
        };
        let builder = (self.table.builder())
            .with_projection(ProjectionMask::leaves(
                schema,
                (0..schema.num_columns()).filter(is_read),
            ))
            .with_row_groups(vec![group])
            .with_batch_size(self.batch_rows);
        match selection {
            Some(rows) => {
                builder.with_row_selection(RowSelection::from_filters(&[rows.clone().into()]))
            }
            None => builder,
        }
        .build()
    }

    fn bundle_reader(
        &self,
        group: usize,
        columns: &[usize],
        selection: Option<&BooleanBuffer>,
    ) -> Result<BundleReader, ParquetError> {
        let own = |&column: &usize| {
            let (chunk, data_type) = (
                self.table.footer().row_group(group).columns().get(self.first_leaves[column])?,
                self.table.decoded_type(column),
            );
            // Categories must stay a dictionary, whatever their pages are.
            let is_categorical = matches!(
                self.table.schema_ref().field(column).data_type(),
                DataType::Dictionary(..)
            );
            (selection.is_none() && !is_categorical && FlatReader::suits(chunk, data_type))
                .then(|| FlatReader::new(&self.table.ranges, chunk, data_type))
        };
        let own =
            columns.iter().map(|column| own(column).transpose()).collect::<Result<Vec<_>, _>>()?;
        let others = Vec::from_iter(
            columns.iter().zip(&own).filter(|column| column.1.is_none()).map(|column| *column.0),
        );
        let others =
            (!others.is_empty()).then(|| self.reader(group, &others, selection)).transpose()?;
        Ok(BundleReader { own, others })
    }

    /// A place for each of the table's columns, with these filled.
    fn placed(&self, arrays: impl Iterator<Item = (usize, ArrayRef)>) -> Vec<Option<ArrayRef>> {
        let schema = self.table.schema_ref();
        let mut columns = vec![None; schema.fields().len()];
        for (column, array) in arrays {
            let is_interval = array.data_type() != schema.field(column).data_type()
                && matches!(array.data_type(), DataType::FixedSizeBinary(_));
            columns[column] = Some(if is_interval { types::intervals(&array) } else { array });
        }
        columns
    }

    fn open(&self, index: usize, first_row: u64, filters: bool) -> OpenGroup {
        let filter = self.filter.as_deref();
        let in_pages = filter
            .zip(self.page_index.as_ref())
            .and_then(|(filter, pages)| self.table.rows_in_pages(filter, pages, index));
        let in_pages = in_pages.filter(|rows| rows.count_set_bits() < rows.len());
        let (selection, decoded) = match filter
            .filter(|_| filters)
            .and_then(|filter| self.apply(filter, index, in_pages.as_ref()))
        {
            Some((rows, decoded)) => (selection::compose(in_pages.as_ref(), Some(&rows)), decoded),
            None => (in_pages, Vec::new()),
        };
        let is_left = |column: &usize| decoded.iter().all(|known| known.0 != *column);
        let others = Vec::from_iter(self.columns.iter().copied().filter(is_left));
        let bundles = others.chunks(others.len().div_ceil(READERS).max(1));
        let all = self.table.footer().row_group(index).num_rows() as usize;
        OpenGroup {
            index,
            first_row,
            len: selection.as_ref().map_or(all, BooleanBuffer::count_set_bits),
            selection,
            given: 0,
            position: 0,
            decoded,
            readers: bundles.map(|columns| (columns.to_vec(), None)).collect(),
        }
    }

    /// Which of these rows of a group pass, and the filter's columns in those. Nothing if many do,
    /// or at any fault, which then comes up as the group is read.
    fn apply(
        &self,
        filter: &dyn RowFilter,
        group: usize,
        rows: Option<&BooleanBuffer>,
    ) -> Option<(BooleanBuffer, Vec<(usize, ArrayRef)>)> {
        let (columns, all) =
            (filter.columns(), self.table.footer().row_group(group).num_rows() as usize);
        let len = rows.map_or(all, BooleanBuffer::count_set_bits);
        let (mut passing, mut parts, mut count) = (BooleanBufferBuilder::new(0), Vec::new(), 0);
        let mut reader = self.guarded(|| self.reader(group, columns, rows)).ok()?;
        while passing.len() < len {
            let batch = self.guarded(|| Ok(reader.next().transpose()?)).ok()??;
            let arrays = columns.iter().copied().zip(batch.columns().iter().cloned());
            let keeps = filter.keeps(Block::of_arrays(batch.num_rows(), self.placed(arrays)))?;
            count += keeps.count_set_bits();
            (count <= all / DENSE).then_some(())?;
            passing.append_buffer(&keeps);
            parts.push(filter_record_batch(&batch, &keeps.into()).ok()?);
        }
        let joined = |(place, &column): (usize, &usize)| {
            let arrays = Vec::from_iter(parts.iter().map(|part| &**part.column(place)));
            Some((column, concat(&arrays).ok()?))
        };
        (passing.len() == len).then_some((
            passing.finish(),
            columns.iter().enumerate().map(joined).collect::<Option<_>>()?,
        ))
    }

    fn guarded<T>(&self, work: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
        fault::decode(&self.table.name, "Parquet", work)
    }

    /// Decodes the next batches of a group, which have these lengths. No block spans two groups. If the
    /// work `is_shared`, other threads may take some of the columns.
    fn decode(&self, group: &mut OpenGroup, lens: &[usize], is_shared: bool) -> Result<Vec<Block>> {
        let (index, selection) = (group.index, group.selection.as_ref());
        let read = |(columns, slot): &mut (Vec<usize>, Option<Box<BundleReader>>)| {
            self.guarded(|| {
                let reader = match slot {
                    Some(reader) => reader,
                    None => slot.insert(self.bundle_reader(index, columns, selection)?.into()),
                };
                lens.iter().map(|&len| reader.read(len)).collect::<Result<Vec<_>, _>>()
            })
        };
        let batches: Result<Vec<_>> = match is_shared {
            true => group.readers.par_iter_mut().map(read).collect(),
            false => group.readers.iter_mut().map(read).collect(),
        };
        let batches = batches.map_err(|error| self.table.explained(error))?;
        let block = |(number, &len): (usize, &usize)| {
            let columns = group.readers.iter().flat_map(|reader| reader.0.iter().copied());
            let read = columns.zip(batches.iter().flat_map(|own| own[number].iter().cloned()));
            let known = group
                .decoded
                .iter()
                .map(|(column, array)| (*column, array.slice(group.given, len)));
            let columns = self.placed(read.chain(known));
            let selected = self.filter.is_some().then(|| group.select(len));
            group.given += len;
            Block::Arrays { len, columns, file: None, selected }
        };
        let blocks = lens.iter().enumerate().map(block).collect();
        if group.given == group.len {
            group.readers.clear();
        }
        Ok(blocks)
    }
}

impl OpenGroup {
    /// Where the next `len` rows lie in the file.
    fn select(&mut self, len: usize) -> Selected {
        let rows = match &self.selection {
            Some(all) => {
                let rest = all.slice(self.position, all.len() - self.position);
                rest.slice(0, rest.set_indices().nth(len - 1).map_or(rest.len(), |last| last + 1))
            }
            None => BooleanBuffer::new_set(len),
        };
        self.position += rows.len();
        Selected { first: self.first_row + (self.position - rows.len()) as u64, rows }
    }
}

/// A row group that is decoded as its chunks are opened, which is mostly in their order.
struct DeferredGroup {
    decoder: Arc<Decoder>,
    group: OpenGroup,
    /// Those so far, until their chunks take them.
    blocks: Vec<Option<Block>>,
    failure: Option<Error>,
}

impl DeferredGroup {
    fn chunks(decoder: Arc<Decoder>, group: OpenGroup) -> Vec<Chunk> {
        let count = group.len.div_ceil(decoder.batch_rows);
        let shared = Arc::new(Mutex::new(DeferredGroup {
            decoder,
            group,
            blocks: Vec::new(),
            failure: None,
        }));
        // So three groups are under way for each two threads, and none waits for a slower one.
        let bytes = BYTES_A_THREAD * 3 / 4 / count;
        let chunk = |number| {
            let shared = shared.clone();
            Chunk::new(bytes, move || fault::lock(&shared).take(number))
        };
        (0..count).map(chunk).collect()
    }

    fn take(&mut self, number: usize) -> Result<Block> {
        while self.blocks.len() <= number && self.failure.is_none() {
            let len = self.decoder.batch_rows.min(self.group.len - self.group.given);
            // A thread that shared work here could meanwhile open another chunk, and wait for itself.
            match self.decoder.decode(&mut self.group, &[len], false) {
                Ok(blocks) => self.blocks.extend(blocks.into_iter().map(Some)),
                Err(error) => self.failure = Some(error),
            }
        }
        let block = self.blocks.get_mut(number).and_then(Option::take);
        block.ok_or_else(|| self.failure.clone().expect("each chunk is opened once"))
    }
}

impl Iterator for Scan {
    type Item = Vec<Chunk>;

    fn next(&mut self) -> Option<Vec<Chunk>> {
        let (mut tasks, mut rows, mut is_unfinished) = (Vec::new(), 0, false);
        while rows < self.wave_rows
            && let Some(group) = self.next_group()
        {
            // The first group comes bit by bit, so that its keys are known when the next are opened.
            let may_defer = self.metered_rows > 0 && group.given == 0;
            if may_defer && (self.decoder.batch_rows..=self.deferred_rows).contains(&group.len) {
                if tasks.is_empty() {
                    self.meter_to(group.first_row + group.len as u64);
                    return Some(DeferredGroup::chunks(self.decoder.clone(), group));
                }
                self.open.push_front(group);
                break;
            }
            let (mut lens, mut left) = (Vec::new(), group.len - group.given);
            while left > 0 && rows < self.wave_rows {
                let len = left.min(self.decoder.batch_rows);
                (left, rows) = (left - len, rows + len);
                lens.push(len);
            }
            is_unfinished = left > 0;
            tasks.push((group, lens));
        }
        let decoded: Vec<_> = tasks
            .par_iter_mut()
            .map(|(group, lens)| self.decoder.decode(group, lens, true))
            .collect();
        let (last, _) = tasks.pop()?;
        self.meter_to(last.first_row + last.given as u64);
        if is_unfinished && decoded.iter().all(Result::is_ok) {
            self.open.push_front(last);
        }
        let blocks = |group: Result<Vec<Block>>| match group {
            Ok(blocks) => blocks.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        };
        let chunk = |block: Result<Block>| {
            let bytes = block.as_ref().map_or(0, Block::len) * self.row_bytes;
            Chunk::ready(block, bytes)
        };
        Some(decoded.into_iter().flat_map(blocks).map(chunk).collect())
    }
}
