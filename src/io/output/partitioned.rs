//! Writes a lake: a folder `key=value` for each value of some columns.
//!
//! Batches are held with a list of rows for each partition, and are sorted by partition first if that
//! makes long runs. When they fill their room, each partition's rows are written. The Parquet files
//! of the first partitions stay open, and get a row group each time. Any other partition gets a new
//! file, so the open files are few however many partitions there are.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::arrow::array::ArrayRef;
use crate::arrow::datatypes::{DataType, Schema};
use rayon::prelude::*;

use super::batch::{self, OutputBatch, OutputColumn, PendingOutput, Sink, View};
use super::print::Printer;
use super::value::Cell;
use super::writer::Layout;
use crate::arrow::array::UInt32Array;
use crate::arrow::compute::{concat, take};
use crate::error::Result;
use crate::exec::Groups;
use crate::exec::output::Gather;
use crate::io::bytes::listing::{partition_name, refuse_logged_table};
use crate::io::bytes::staging::Staging;
use crate::io::cells::Lines;
use crate::io::input::block::{Block, byte_size};
use crate::io::options::find_column;
use crate::io::{Destination, Format, WriteOptions, fault};
use crate::literals::number::Mark;
use std::ops::Range;

const HELD_BYTES: usize = 256 << 20;
/// Where all files stay open, less will do: this, and a batch for each partition.
const FEWEST_HELD_BYTES: usize = 32 << 20;
const MOST_OPEN: usize = 128;
/// A file's footer is in memory while it is open.
const FLUSHES_A_FILE: usize = 256;
const BATCH_ROWS: usize = 32 << 10;
/// From so many rows of a partition in a batch on, copying them together beats picking each.
const SHORTEST_RUN: usize = 16;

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
    held_rows: usize,
    flushes: usize,
}

struct Partition {
    place: PathBuf,
    runs: Vec<Run>,
    files: Mutex<Files>,
}

#[derive(Default)]
struct Files {
    count: usize,
    open: Option<Box<dyn Sink>>,
}

/// Neighbouring rows of a held batch.
#[derive(Clone, Copy)]
struct Run {
    batch: u32,
    start: u32,
    len: u32,
}

impl Run {
    fn rows(self) -> Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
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
            held_rows: 0,
            flushes: 0,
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
        let mut partitions = groups;
        for ((batch, _), groups) in batches.iter().zip(&mut partitions) {
            for row in batch.rows() {
                let group = groups[row] as usize;
                if self.partition_of[group].is_none() {
                    self.partition_of[group] = Some(self.partition_of_row(batch, row)?);
                }
                groups[row] = self.partition_of[group].unwrap_or_default() as u32;
            }
        }
        let (count, is_columnar) = (self.partitions.len(), self.whole.format.is_columnar());
        let arrange = |((batch, bytes), partitions): ((OutputBatch, usize), Vec<u32>)| {
            if is_columnar && partitions.len() >= SHORTEST_RUN * count {
                return Ok((sorted(&batch, &partitions, count, |at| self.is_stored(at))?, bytes));
            }
            let runs =
                batch.rows().into_iter().map(|row| (partitions[row], row as u32, 1)).collect();
            Ok(((batch, runs), bytes))
        };
        let arranged = batches.into_par_iter().zip(partitions).map(arrange);
        for ((batch, runs), bytes) in arranged.collect::<Result<Vec<_>>>()? {
            // The lists of runs grow by doubling.
            self.held_bytes += bytes + runs.len() * 2 * size_of::<Run>();
            for (partition, start, len) in runs {
                let run = Run { batch: self.held.len() as u32, start, len };
                self.partitions[partition as usize].runs.push(run);
            }
            self.held_rows += batch.block.len();
            self.held.push(batch);
        }
        let is_enough = count <= self.kept_open()
            && self.held_bytes >= FEWEST_HELD_BYTES
            && self.held_rows >= count * BATCH_ROWS;
        if is_enough || self.held_bytes >= HELD_BYTES { self.flush(false) } else { Ok(()) }
    }

    /// For how many partitions.
    fn kept_open(&self) -> usize {
        if self.file.format == Format::Parquet { MOST_OPEN } else { 0 }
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
            self.partitions.push(Partition { place, runs: Vec::new(), files: Mutex::default() });
            self.partitions.len() - 1
        }))
    }

    fn flush(&mut self, is_last: bool) -> Result<()> {
        self.flushes += 1;
        let ends_files = is_last || self.flushes.is_multiple_of(FLUSHES_A_FILE);
        let kept_open = if ends_files { 0 } else { self.kept_open() };
        // A thread that waits takes other tasks, so there are only as many tasks as files may be open.
        let next = AtomicUsize::new(0);
        (0..rayon::current_num_threads().min(32)).into_par_iter().try_for_each(|_| {
            let numbers = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            numbers
                .take_while(|&number| number < self.partitions.len())
                .try_for_each(|number| self.write_partition(number, number < kept_open))
        })?;
        self.partitions.iter_mut().for_each(|partition| partition.runs = Vec::new());
        (self.held, self.held_bytes, self.held_rows) = (Vec::new(), 0, 0);
        Ok(())
    }

    fn new_file(&self, partition: usize, earlier: usize) -> Result<Box<dyn Sink>> {
        let name = format!("part-{earlier:05}.{}", self.file.format.extension());
        let shown =
            self.lake.join(&self.partitions[partition].place).join(&name).display().to_string();
        let file = self
            .staging
            .create(partition, &name, earlier == 0)
            .map_err(|cause| fault::failed("write", &shown, cause))?;
        self.file.clone().open(&Destination::stream(shown, file), &self.options)
    }

    fn write_partition(&self, number: usize, stays_open: bool) -> Result<()> {
        let Partition { runs, files, .. } = &self.partitions[number];
        let files = &mut *fault::lock(files);
        let mut sink = match files.open.take() {
            Some(sink) => sink,
            None if runs.is_empty() => return Ok(()),
            None => self.new_file(number, files.count).inspect(|_| files.count += 1)?,
        };
        sink.expect_rows(runs.iter().map(|run| run.len as usize).sum());
        let mut rest = &runs[..];
        while !rest.is_empty() {
            let mut rows = 0;
            let is_wanted = |run: &&Run| {
                rows += run.len as usize;
                rows - (run.len as usize) < BATCH_ROWS
            };
            let runs;
            (runs, rest) = rest.split_at(rest.iter().take_while(is_wanted).count());
            batch::give(vec![self.joined(runs)?], &mut |outputs| sink.write(outputs))?;
        }
        if stays_open { files.open.insert(sink).pause() } else { sink.finish() }
    }

    /// Whether the files get this column of a typed output.
    fn is_stored(&self, column: usize) -> bool {
        let is_it = |own: &OutputColumn| matches!(own.content, batch::ColumnSource::Input(at) if at == column);
        self.file.columns.iter().any(is_it)
    }

    fn joined(&self, runs: &[Run]) -> Result<OutputBatch> {
        let len = runs.iter().map(|run| run.len as usize).sum();
        let (first, last) = (runs[0].batch as usize, runs[runs.len() - 1].batch as usize);
        let columns = &self.whole.schema.fields()[..];
        // Joined dictionaries would repeat their entries.
        let has_categories =
            columns.iter().any(|field| matches!(field.data_type(), DataType::Dictionary(..)));
        if len < SHORTEST_RUN / 2 * runs.len() || has_categories {
            let rows = |run: &Run| {
                let batch = run.batch as usize - first;
                run.rows().map(move |row| (batch, row))
            };
            return OutputBatch::gather(
                &self.held[first..=last],
                &Vec::from_iter(runs.iter().flat_map(rows)),
            );
        }
        let column = |index: usize| {
            let slice = |run: &Run| {
                let array = self.held[run.batch as usize].block.column(index)?;
                Some(array.slice(run.start as usize, run.len as usize))
            };
            let is_stored = self.is_stored(index);
            let slices: Option<Vec<_>> = runs.iter().map(slice).take_while(|_| is_stored).collect();
            slices
                .filter(|_| is_stored)
                .map(|slices| concat(&Vec::from_iter(slices.iter().map(AsRef::as_ref))))
                .transpose()
        };
        Ok(Block::of_arrays(len, (0..columns.len()).map(column).collect::<Result<_, _>>()?).into())
    }
}

/// A partition, its first row, and how many it has.
type Runs = Vec<(u32, u32, u32)>;

/// A batch of arrays in the order of its rows' partitions, of which there are `count`.
fn sorted(
    batch: &OutputBatch,
    partitions: &[u32],
    count: usize,
    is_wanted: impl Fn(usize) -> bool,
) -> Result<(OutputBatch, Runs)> {
    let (mut nexts, mut runs, mut end) = (vec![0u32; count], Vec::new(), 0);
    partitions.iter().for_each(|&partition| nexts[partition as usize] += 1);
    for (partition, next) in (0..).zip(&mut nexts) {
        runs.extend((*next > 0).then_some((partition, end, *next)));
        (*next, end) = (end, end + *next);
    }
    let mut order = vec![0; partitions.len()];
    for (row, &partition) in (0..).zip(partitions) {
        order[nexts[partition as usize] as usize] = row;
        nexts[partition as usize] += 1;
    }
    let order = UInt32Array::from(order);
    let Block::Arrays { columns, .. } = &batch.block else {
        unreachable!("a typed output is held as arrays")
    };
    let columns = columns.iter().enumerate().map(|(at, array)| {
        array.as_ref().filter(|_| is_wanted(at)).map(|array| take(array, &order, None)).transpose()
    });
    Ok((Block::of_arrays(partitions.len(), columns.collect::<Result<_, _>>()?).into(), runs))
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
        self.flush(true)?;
        let places = Vec::from_iter(self.partitions.into_iter().map(|partition| partition.place));
        Ok(self
            .staging
            .commit(&places)
            .map_err(|cause| fault::failed("write", &self.lake.display().to_string(), cause))?)
    }
}
