//! Writes a lake: a folder `key=value` for each value of some columns.
//!
//! Batches are held with a list of rows for each partition. When they fill their room, each partition
//! gets one file from them. So a thread has one file open, however many partitions there are.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::arrow::array::ArrayRef;
use crate::arrow::datatypes::Schema;
use rayon::prelude::*;

use super::batch::{self, OutputBatch, OutputColumn, PendingOutput, Sink, View};
use super::print::Printer;
use super::value::Cell;
use super::writer::Layout;
use crate::error::Result;
use crate::exec::Groups;
use crate::exec::output::Gather;
use crate::io::bytes::listing::{partition_name, refuse_logged_table};
use crate::io::bytes::staging::Staging;
use crate::io::cells::Lines;
use crate::io::input::block::{Block, byte_size};
use crate::io::options::find_column;
use crate::io::{Destination, WriteOptions, fault};
use crate::literals::number::Mark;

const HELD_BYTES: usize = 256 << 20;
const BATCH_ROWS: usize = 32 << 10;

pub struct PartitionedSink {
    lake: PathBuf,
    staging: Staging,
    /// Of the whole output.
    whole: Layout,
    /// The keys and the layout of a file, for the batches as they are held.
    keys: Vec<OutputColumn>,
    file: Layout,
    options: WriteOptions,
    groups: Groups,
    /// For each group, its partition. Values that are written alike share one.
    partition_of: Vec<Option<usize>>,
    numbers: foldhash::HashMap<PathBuf, usize>,
    partitions: Vec<Partition>,
    held: Vec<OutputBatch>,
    held_bytes: usize,
}

struct Partition {
    place: PathBuf,
    /// Each as a held batch and a row in it.
    rows: Vec<(u32, u32)>,
    files: usize,
}

impl PartitionedSink {
    pub fn new(whole: Layout, destination: &Destination, options: &WriteOptions) -> Result<Self> {
        let lake = destination.path().filter(|path| path.is_dir() || !path.exists());
        let lake = lake.ok_or_else(|| {
            fault::argument("--partition-by writes a folder").with_help("name one with -o")
        })?;
        let key_places = options.partition_columns(&whole.columns)?;
        // A typed output is held as its arrays, and text with its cells as they are written.
        let held = |(index, column): (usize, &OutputColumn)| match whole.format.is_columnar() {
            true => OutputColumn { content: batch::ColumnSource::Input(index), ..column.clone() },
            false => column.clone(),
        };
        let columns = Vec::from_iter(whole.columns.iter().enumerate().map(held));
        let keys = Vec::from_iter(key_places.iter().map(|&place| columns[place].clone()));
        let others = Vec::from_iter(
            columns
                .into_iter()
                .enumerate()
                .filter(|own| !key_places.contains(&own.0))
                .map(|own| own.1),
        );
        if others.is_empty() {
            return Err(fault::argument("--partition-by leaves no column for the files"));
        }
        check_layout(lake, &keys)?;
        let schema = Schema::new_with_metadata(
            Vec::from_iter(others.iter().map(|column| column.field.clone())),
            whole.schema.metadata().clone(),
        );
        let staging = Staging::new(lake)
            .map_err(|cause| fault::failed("write", &lake.display().to_string(), cause))?;
        let (groups, partition_of, numbers, partitions, held) = Default::default();
        Ok(PartitionedSink {
            lake: lake.to_owned(),
            staging,
            keys,
            file: Layout { columns: others, schema: Arc::new(schema), ..whole.clone() },
            whole,
            options: WriteOptions { partition_by: Vec::new(), ..options.clone() },
            groups,
            partition_of,
            numbers,
            partitions,
            held,
            held_bytes: 0,
        })
    }

    fn add(&mut self, batches: Vec<(OutputBatch, usize)>) -> Result<()> {
        let keys = |(batch, _): &(OutputBatch, usize)| {
            let array = |view: View| match view {
                View::Text(grid, column) => Ok(Arc::new(grid.texts(column)?) as ArrayRef),
                View::Array(array) | View::Mixed(array) => Ok(array),
            };
            batch.whole_views(&self.keys)?.into_iter().map(array).collect()
        };
        let groups = self.groups.assign(&batches.iter().map(keys).collect::<Result<Vec<_>>>()?)?;
        self.partition_of.resize(self.groups.count, None);
        for ((batch, bytes), groups) in batches.into_iter().zip(groups) {
            for row in batch.rows() {
                let partition = match self.partition_of[groups[row] as usize] {
                    Some(known) => known,
                    None => self
                        .partition_of_row(&batch, row)
                        .inspect(|&new| self.partition_of[groups[row] as usize] = Some(new))?,
                };
                self.partitions[partition].rows.push((self.held.len() as u32, row as u32));
            }
            // The lists of rows grow by doubling.
            self.held_bytes += bytes + batch.block.len() * 2 * size_of::<(u32, u32)>();
            self.held.push(batch);
        }
        if self.held_bytes >= HELD_BYTES { self.flush() } else { Ok(()) }
    }

    fn partition_of_row(&mut self, batch: &OutputBatch, row: usize) -> Result<usize> {
        let is_csv = batch.grid().is_some_and(|grid| grid.syntax.is_csv());
        let name = |(key, cell): (&OutputColumn, Cell)| {
            let mut text = Vec::new();
            Printer { decimals: key.decimals, mark: Mark::Point }.cell(&cell, &mut text);
            let is_missing = matches!(cell, Cell::Empty) || is_csv && text.is_empty();
            partition_name(
                key.field.name(),
                (!is_missing).then_some(&String::from_utf8_lossy(&text)),
            )
        };
        let place: PathBuf = batch.with_cells(&self.keys, |cells| {
            Ok(self.keys.iter().zip(cells.iter().map(|cells| cells(row))).map(name).collect())
        })?;
        Ok(*self.numbers.entry(place.clone()).or_insert_with(|| {
            self.partitions.push(Partition { place, rows: Vec::new(), files: 0 });
            self.partitions.len() - 1
        }))
    }

    fn flush(&mut self) -> Result<()> {
        // A thread that waits takes other tasks, so there are only as many tasks as files may be open.
        let next = AtomicUsize::new(0);
        (0..rayon::current_num_threads().min(32)).into_par_iter().try_for_each(|_| {
            let numbers = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            numbers
                .take_while(|&number| number < self.partitions.len())
                .try_for_each(|number| self.write_file(number))
        })?;
        for partition in &mut self.partitions {
            partition.files += usize::from(!std::mem::take(&mut partition.rows).is_empty());
        }
        (self.held, self.held_bytes) = (Vec::new(), 0);
        Ok(())
    }

    fn write_file(&self, number: usize) -> Result<()> {
        let Partition { place, rows, files } = &self.partitions[number];
        if rows.is_empty() {
            return Ok(());
        }
        let name = format!("part-{files:05}.{}", self.file.format.extension());
        let shown = self.lake.join(place).join(&name).display().to_string();
        let file = self
            .staging
            .create(number, &name, *files == 0)
            .map_err(|cause| fault::failed("write", &shown, cause))?;
        let mut sink = self.file.clone().open(&Destination::stream(shown, file), &self.options)?;
        for rows in rows.chunks(BATCH_ROWS) {
            let (first, last) = (rows[0].0 as usize, rows[rows.len() - 1].0 as usize);
            let rows = Vec::from_iter(
                rows.iter().map(|&(batch, row)| (batch as usize - first, row as usize)),
            );
            batch::give(
                vec![OutputBatch::gather(&self.held[first..=last], &rows)?],
                &mut |outputs| sink.write(outputs),
            )?;
        }
        sink.finish()
    }
}

/// Fails where the new partitions would not make one table with those that are there.
fn check_layout(lake: &Path, keys: &[OutputColumn]) -> Result<()> {
    refuse_logged_table(lake)?;
    let mut folder = lake.to_owned();
    for key in keys.iter().map(Some).chain([None]) {
        let entries = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        let name =
            |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let Some(known) =
            entries.into_iter().find(|path| name(path).contains('=') && path.is_dir())
        else {
            break;
        };
        if key.is_none_or(|key| {
            !name(&known).starts_with(&partition_name(key.field.name(), Some("")))
        }) {
            return Err(fault::argument(format!(
                "{} is partitioned by other columns: it has {}",
                lake.display(),
                known.display()
            ))
            .with_help("write to another folder"));
        }
        folder = known;
    }
    Ok(())
}

impl WriteOptions {
    /// The places among an output's columns of those that it is partitioned by.
    pub(crate) fn partition_columns(&self, columns: &[OutputColumn]) -> Result<Vec<usize>> {
        let names = Vec::from_iter(columns.iter().map(|column| column.field.name().as_str()));
        let mut places = Vec::new();
        for name in &self.partition_by {
            let place = find_column(&names, name)?;
            if places.contains(&place) {
                return Err(fault::argument(format!("--partition-by names `{name}` twice")));
            }
            places.push(place);
        }
        Ok(places)
    }
}

impl Sink for PartitionedSink {
    fn write(&mut self, outputs: PendingOutput) -> Result<()> {
        let Layout { columns, schema, format, .. } = self.whole.clone();
        let to_hold = |mut output: OutputBatch| {
            if format.is_columnar() {
                let batches = output.batches(&columns, &schema)?;
                return Ok(Vec::from_iter(
                    batches.iter().map(|batch| (Block::from(batch).into(), byte_size(batch))),
                ));
            }
            let of_arrays = |arrays: &mut dyn Iterator<Item = &ArrayRef>| {
                arrays
                    .map(|array| array.to_data().get_slice_memory_size().unwrap_or(0))
                    .sum::<usize>()
            };
            let bytes = match &mut output.block {
                Block::Grid(grid) => {
                    (grid.lines, grid.converted) = (Lines::Each(grid.all_lines()), Vec::new());
                    grid.bytes.len()
                        + size_of::<u32>()
                            * (grid.ends.len() + grid.cell_starts.len() + 3 * grid.len())
                }
                Block::Arrays { columns, .. } => of_arrays(&mut columns.iter().flatten()),
            };
            let bytes = bytes + of_arrays(&mut output.results.iter());
            Ok(vec![(output, bytes)])
        };
        outputs.deliver(&to_hold, &mut |batches| {
            self.add(batches.into_iter().flatten().filter(|own| own.0.block.len() > 0).collect())
        })
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.flush()?;
        let places = Vec::from_iter(self.partitions.into_iter().map(|partition| partition.place));
        Ok(self
            .staging
            .commit(&places)
            .map_err(|cause| fault::failed("write", &self.lake.display().to_string(), cause))?)
    }
}
