//! Passes over a table of cells that only learn what its columns hold.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::arrow::datatypes::Field;

use super::block::{Block, Request};
use super::reader::{Columns, Reader};
use crate::error::Result;
use crate::io::cells::{Profile, Typing, infer_nested_type};
use crate::io::output::batch::{ColumnSource, OutputColumn};
use crate::io::pipeline::{Advance, Pipeline};
use crate::types::hints::Purpose;

/// Told how many rows a survey has seen.
pub type OnRows<'a> = &'a mut (dyn FnMut(u64) + Send);

/// When a survey has seen enough of a column, short of the end.
#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    /// It is free text.
    Text,
    /// It has a value, and has shown its decimal mark or the order of its dates.
    Clear,
}

impl Reader {
    /// Surveys these columns, and keeps what that shows.
    pub(crate) fn survey(
        &mut self,
        columns: &[usize],
        until: Until,
        on_rows: OnRows,
    ) -> Result<()> {
        let Some(typing) = self.columns.typing() else { return Ok(()) };
        if columns.iter().all(|&column| typing.is_complete(column)) {
            return Ok(());
        }
        let mut typing = typing.clone();
        self.source.make_repeatable()?;
        self.survey_into(&mut typing, columns, until, on_rows)?;
        self.columns = Columns::Cells(typing);
        Ok(())
    }

    /// The source must be repeatable.
    pub(crate) fn survey_into(
        &self,
        typing: &mut Typing,
        columns: &[usize],
        until: Until,
        on_rows: OnRows,
    ) -> Result<()> {
        self.profile(typing, columns, until, on_rows)?;
        if columns.iter().any(|&column| typing.needs_mark(column)) {
            // The other columns may show the decimal mark.
            self.profile(typing, &Vec::from_iter(0..typing.width()), Until::Text, on_rows)?;
        }
        Ok(())
    }

    fn profile(
        &self,
        typing: &mut Typing,
        columns: &[usize],
        until: Until,
        on_rows: OnRows,
    ) -> Result<()> {
        let mut columns =
            Vec::from_iter(columns.iter().copied().filter(|&column| !typing.is_complete(column)));
        columns.sort_unstable();
        columns.dedup();
        if columns.is_empty() {
            return Ok(());
        }
        let request = Request { with_totals: true, columns: columns.clone(), ..Request::default() };
        let mut chunk_stream = self.chunk_stream(&request)?;
        let (mut profiles, mut rows) = (vec![(Profile::default(), u64::MAX); columns.len()], 0);
        let is_open = Vec::from_iter(columns.iter().map(|_| AtomicBool::new(true)));
        let profile = |block: Block| {
            let Some(grid) = block.into_grid() else { return Ok((0, Vec::new())) };
            let of = |(&column, is_open): (_, &AtomicBool)| {
                is_open.load(Relaxed).then(|| Profile::of(&grid, column, &typing.nulls))
            };
            Ok((grid.len(), columns.iter().zip(&is_open).map(of).collect()))
        };
        let has_enough = |column: usize, profile: &Profile, rows: u64| {
            let is_clear = profile.evident_mark().is_some()
                || profile.evident_order().is_some()
                || profile.values > 0
                    && typing.has_no_values(column)
                    && profile.two_way_number.is_none()
                    && !profile.has_day_and_month;
            rows >= typing.rows_seen(column)
                && (typing.is_free_text(column, profile) || until == Until::Clear && is_clear)
        };
        type Profiled = (usize, Vec<Option<Profile>>);
        // Deciding block by block keeps the outcome independent of the threads.
        let mut merge = |blocks: Option<Vec<Result<Profiled>>>| {
            for block in blocks.into_iter().flatten() {
                let (len, later) = block?;
                rows += len as u64;
                for (at, later) in later.into_iter().enumerate() {
                    let Some(later) = later.filter(|_| is_open[at].load(Relaxed)) else { continue };
                    profiles[at].0.merge(later);
                    if has_enough(columns[at], &profiles[at].0, rows) {
                        profiles[at].1 = rows;
                        is_open[at].store(false, Relaxed);
                    }
                }
                if !is_open.iter().any(|is_open| is_open.load(Relaxed)) {
                    return Ok(Advance::Ends(Vec::new()));
                }
            }
            on_rows(rows);
            Ok(Advance::Gives(Vec::new()))
        };
        Pipeline { read: &mut chunk_stream, open: &profile, compute: &mut merge }.run()?;
        typing.replace(
            columns.iter().zip(profiles).map(|(&column, (profile, rows))| (column, profile, rows)),
        );
        Ok(())
    }

    /// Finds the types of those among `columns` that hold JSON arrays and objects.
    pub(crate) fn type_nested_columns(&mut self, columns: &[usize], on_rows: OnRows) -> Result<()> {
        let nested = |reader: &Reader| {
            let is_nested = |&column: &usize| {
                reader.columns.typing().is_some_and(|typing| typing.needs_nested_type(column))
            };
            Vec::from_iter(columns.iter().copied().filter(is_nested))
        };
        self.survey(&nested(self), Until::Text, on_rows)?;
        for column in nested(self) {
            self.source.make_repeatable()?;
            let data_type = infer_nested_type(
                self.grids()?,
                column,
                self.columns.typing().is_some_and(|typing| typing.exact),
            )?;
            if let Columns::Cells(typing) = &mut self.columns {
                typing.set_nested_type(column, data_type);
            }
        }
        Ok(())
    }

    /// These columns in the types that hold all their cells.
    pub(crate) fn typed_columns(&mut self, indices: &[usize]) -> Result<Vec<OutputColumn>> {
        if let Some(typing) = self.columns.typing() {
            let is_open = |&index: &usize| !typing.is_free_text(index, typing.profile(index));
            self.survey(
                &Vec::from_iter(indices.iter().copied().filter(is_open)),
                Until::Text,
                &mut |_| {},
            )?;
            self.type_nested_columns(indices, &mut |_| {})?;
        }
        let schema = self.schema();
        let column = |&index: &usize| {
            let column = OutputColumn::input(index, schema.fields()[index].clone());
            let Some(typing) = self.columns.typing() else { return Ok(column) };
            typing.note_conversion(index, &typing.settled(index));
            column.parsed(typing, index)
        };
        indices.iter().map(column).collect()
    }
}

impl OutputColumn {
    /// With the cells of a column in the type that holds all that are known.
    pub fn parsed(self, typing: &Typing, index: usize) -> Result<OutputColumn> {
        let reading = typing.reading(index, typing.settled(index), Purpose::Value)?;
        let field = Arc::new(Field::new(self.field.name(), reading.data_type.clone(), true));
        Ok(OutputColumn { field, content: ColumnSource::Parsed(reading), ..self })
    }
}
