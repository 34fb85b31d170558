//! What a run has found besides its results: warnings, and rows that failed.

use super::Run;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::exec::prefilter::Prefiltering;
#[cfg(feature = "io")]
use crate::exec::report::FailedRow;
use crate::ir::unit::Pairing;
use crate::plan::passes::Location;

impl Run {
    /// The plan's warnings and the run's, but for the one that [`Run::skipped`] stands for.
    pub fn warnings(&self) -> Vec<Warning> {
        let short =
            self.plan.schedule.short.iter().filter(|pairing| !pairing.is_of_table).filter_map(
                |pairing| {
                    let (length, rows) = self.mismatch(pairing, |length, rows| length < rows)?;
                    let place = if self.plan.schedule.is_grouped() { "group" } else { "column" };
                    let message = format!(
                        "a vector of {length} items meets a {place} of {rows} rows, \
         so only the first {length} are combined"
                    );
                    Some(Warning::new(message, Some(pairing.span)))
                },
            );
        self.plan
            .warnings
            .iter()
            .chain(self.warnings.iter().map(|drawn| &drawn.warning))
            .cloned()
            .chain(short)
            .chain(self.prefilter.iter().flat_map(Prefiltering::warnings))
            .collect()
    }

    /// Those that the table has drawn so far.
    #[cfg(feature = "io")]
    pub fn drawn_warnings(&self) -> Vec<Warning> {
        self.warnings.iter().map(|drawn| drawn.warning.clone()).collect()
    }

    /// How many rows failed and were made null, and the first cause.
    pub fn skipped(&self) -> Option<(u64, Error)> {
        let dropped = self.prefilter.as_ref().and_then(Prefiltering::skipped);
        dropped.into_iter().chain(self.own_skipped()).reduce(|(a, first), (b, other)| {
            (a + b, if other.row() < first.row() { other } else { first })
        })
    }

    /// The row errors since the last call.
    #[cfg(feature = "io")]
    pub fn take_failed_rows(&self) -> Vec<FailedRow> {
        let dropped = self
            .prefilter
            .iter()
            .filter_map(|prefilter| prefilter.condition.as_ref())
            .flat_map(|run| run.take_failed_rows());
        dropped.chain(self.failed_rows.take()).collect()
    }

    pub(super) fn own_skipped(&self) -> Option<(u64, Error)> {
        let all = [&self.current.failures, &self.row_failures, &self.windowed_failures];
        let failures = all.into_iter().find(|failures| failures.first.is_some()).unwrap_or(all[0]);
        match (&self.table_failure, &failures.first) {
            (Some(first), _) if !self.plan.schedule.is_grouped() => {
                Some((self.rows.max(1), first.clone()))
            }
            (table, row) => Some((failures.count.max(1), row.as_ref().or(table.as_ref())?.clone())),
        }
    }

    /// The length of a vector and the rows of the first group that it meets, where the two
    /// `differ`.
    pub(super) fn mismatch(
        &self,
        pairing: &Pairing<Location>,
        differ: fn(u64, u64) -> bool,
    ) -> Option<(u64, u64)> {
        let lengths = &self.slots[pairing.length.slot()?];
        let sizes = match self.plan.schedule.is_grouped() {
            true => &self.group_sizes[..],
            false => std::slice::from_ref(&self.rows),
        };
        sizes.iter().enumerate().find_map(|(group, &rows)| {
            let length = lengths.get(group.min(lengths.len().checked_sub(1)?))? as u64;
            differ(length, rows).then_some((length, rows))
        })
    }

    /// Once the rows are counted: fails if another table is paired with them, and has more or
    /// fewer.
    pub(super) fn check_paired_tables(&self) -> Result<()> {
        let mut tables = self.plan.schedule.short.iter().filter(|pairing| pairing.is_of_table);
        tables.try_for_each(|pairing| {
            let Some((length, rows)) = self.mismatch(pairing, |length, rows| length != rows) else {
                return Ok(());
            };
            let message = format!("this pairs the {length} rows of another table with {rows} rows, by position");
            Err(Error::new(ErrorKind::Data, message).at(pairing.span).with_help(
                "to match rows by a key, use lookup(key, t.key, t.value); to pair them by position, take a slice such as t.value[0:]",
            ))
        })
    }

    /// The error, with its row counted among those that the run was given.
    pub(super) fn located(&self, error: Error) -> Error {
        match (&self.prefilter, error.row()) {
            (Some(prefilter), Some(row)) => error.in_row(prefilter.given_row(row)),
            _ => error,
        }
    }
}
