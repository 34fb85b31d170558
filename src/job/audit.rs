//! Checks, block by block, that the types which were guessed from a sample hold for all cells.
//!
//! A block is profiled while it is in the cache. Where that changes what is known of a column, the
//! job is drafted again. Mostly nothing changes. If something does, the run cannot go on, and is
//! started again if its output allows.

use crate::arrow::datatypes::DataType;

use super::draft::{Draft, JobSpec};
use super::watchlist::Watchlist;
use crate::error::{Error, Result};
use crate::io::cells::{Grid, Profile, Typing, Verdict};
use crate::io::input::reader::Columns;
use crate::io::input::survey::Until;
use crate::io::{Reader, fault};

pub struct Audit {
    spec: JobSpec,
    /// With all that the run has seen.
    pub typing: Typing,
    pub watchlist: Watchlist,
    verdicts: Vec<Verdict>,
    /// The draft that is being run, and what it was made of.
    first: (Draft, Typing),
    pub is_contradicted: bool,
}

impl Audit {
    pub fn new(spec: &JobSpec, draft: &Draft, typing: &Typing) -> Audit {
        let watchlist = Watchlist::new(draft, typing);
        Audit {
            spec: spec.clone(),
            typing: typing.clone(),
            verdicts: watchlist.columns().map(|column| typing.verdict(column)).collect(),
            watchlist,
            first: (draft.clone(), typing.clone()),
            is_contradicted: false,
        }
    }

    /// Takes the profiles of the block that ends before row `end`.
    pub fn admit(
        &mut self,
        grid: &Grid,
        mut profiles: Vec<(usize, Profile)>,
        end: u64,
        reader: &Reader,
    ) -> Result<()> {
        profiles.retain(|profile| self.typing.rows_seen(profile.0) < end);
        if profiles.is_empty() {
            return Ok(());
        }
        let profiled: Vec<usize> = profiles.iter().map(|profile| profile.0).collect();
        self.typing.add(profiles);
        let verdicts: Vec<Verdict> =
            self.watchlist.columns().map(|column| self.typing.verdict(column)).collect();
        if std::mem::replace(&mut self.verdicts, verdicts) == self.verdicts {
            return Ok(());
        }
        let watched: Vec<usize> = self.watchlist.columns().collect();
        let is_in_doubt = |&column: &usize| {
            let awaits_twin = |typing: &Typing| typing.profile(column).versions.await_twin();
            self.typing.needs_mark(column)
                || awaits_twin(&self.typing) && !awaits_twin(&self.first.1)
        };
        let mut verdict = self.holds(&self.typing);
        if (watched.iter().any(is_in_doubt) || verdict.is_err()) && reader.source.is_repeatable() {
            // Other cells may settle the doubt in favour of the draft.
            reader.survey_into(&mut self.typing, &watched, Until::Text, &mut |_| {})?;
            verdict = self.holds(&self.typing);
        }
        if matches!(verdict, Ok(true)) {
            return Ok(());
        }
        self.is_contradicted = true;
        Err(self.contradiction(grid, &profiled))
    }

    /// An error if the job cannot be drafted for these types at all.
    fn holds(&self, typing: &Typing) -> Result<bool> {
        let (first, first_typing) = &self.first;
        let draft = self.spec.draft(&Columns::Cells(typing.clone()));
        draft.map(|draft| {
            draft.fingerprint(typing, self.spec.form)
                == first.fingerprint(first_typing, self.spec.form)
        })
    }

    /// The error for the first cell of `grid` that the draft does not hold for.
    fn contradiction(&self, grid: &Grid, columns: &[usize]) -> Error {
        let holds_for = |columns: &[usize], rows: usize| {
            let (mut typing, mut start) = (self.first.1.clone(), grid.clone());
            start.truncate(rows);
            let nulls = typing.nulls.clone();
            typing.add(columns.iter().map(|&column| (column, Profile::of(&start, column, &nulls))));
            self.holds(&typing).unwrap_or(false)
        };
        let rows = Vec::from_iter(1..grid.len());
        let row = rows.partition_point(|&rows| holds_for(columns, rows));
        let is_in_doubt = |column: &usize| {
            self.typing.needs_mark(*column)
                || self.typing.verdict(*column) != self.first.1.verdict(*column)
        };
        let column = columns.iter().copied().find(|&column| !holds_for(&[column], row + 1));
        let column = column.or(columns.iter().copied().find(is_in_doubt)).unwrap_or(columns[0]);
        let (name, cell) = (self.typing.name(column), grid.text(row, column).unwrap_or_default());
        let message = format!(
            "column `{name}` holds {}, which changes how the column is read, after rows have passed that cannot be read or written again",
            fault::excerpt(&cell)
        );
        let word = match self.typing.settled(column) {
            DataType::Int64 => "int",
            DataType::Float64 => "float",
            DataType::Timestamp(..) => "timestamp",
            DataType::Date32 => "date:FORMAT",
            _ => "text",
        };
        let help = format!(
            "give the column a type, as with {}, or read a file and write another with -o",
            fault::type_flag(name, word)
        );
        fault::on_line(grid.line(row), message).with_help(help).in_file(grid.file.as_ref())
    }
}
