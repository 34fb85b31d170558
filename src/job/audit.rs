//! Checks, block by block, that the types which were guessed from a sample hold for all cells.
//!
//! A block is profiled while it is in the cache. Where that changes what is known of a column, the
//! job is drafted again. Mostly nothing changes. If something does, the run cannot go on, and is
//! started again if its output allows.

use arrow::datatypes::DataType;

use super::draft::{Draft, Task};
use crate::error::{Error, Result};
use crate::io::cells::{Grid, Parsed, Profile, Reading, Typing, Verdict, is_number_or_date};
use crate::io::reader::Columns;
use crate::io::survey::Until;
use crate::io::{Reader, fault};
use crate::types::hints::Purpose;

/// Which blocks of a column are profiled.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Scrutiny {
    /// Those in which parsing has met a surprise.
    Surprises,
    /// Those too that look like numbers or dates at a glance.
    Glance,
    All,
}

/// What any thread needs to profile a block.
#[derive(Clone, Default)]
pub struct Watchlist {
    columns: Vec<(usize, Scrutiny)>,
    /// The column of each input of the plan.
    inputs: Vec<usize>,
    nulls: std::sync::Arc<[String]>,
}

impl Watchlist {
    pub fn new(draft: &Draft, typing: &Typing) -> Watchlist {
        let is_text =
            |reading: &Reading| typing.is_free_text(reading.column, typing.profile(reading.column));
        let of_input = |reading: &Reading| match (&reading.data_type, reading.purpose) {
            (_, Purpose::Verbatim | Purpose::MarkedText) => None,
            (DataType::Utf8, _) if is_text(reading) => {
                (!typing.is_fixed(reading.column)).then_some(Scrutiny::Glance)
            }
            _ if typing.is_mark_open(reading.column) => Some(Scrutiny::All),
            (DataType::Float64, Purpose::Operand) | (_, Purpose::Beside(_)) => {
                Some(Scrutiny::Surprises)
            }
            (DataType::Float64, _) if typing.is_fixed(reading.column) => Some(Scrutiny::Surprises),
            (DataType::Int64 | DataType::Date32 | DataType::Timestamp(..), _) => {
                Some(Scrutiny::Surprises)
            }
            _ => Some(Scrutiny::All),
        };
        let inputs =
            draft.inputs().filter_map(|reading| Some((reading.column, of_input(reading)?)));
        let conversions = draft
            .conversions()
            .filter(|reading| !is_text(reading))
            .map(|reading| (reading.column, Scrutiny::All));
        let mut columns = Vec::from_iter(
            inputs.chain(conversions).filter(|watched| !typing.is_complete(watched.0)),
        );
        columns.sort_by_key(|&(column, scrutiny)| (column, std::cmp::Reverse(scrutiny as u8)));
        columns.dedup_by_key(|watched| watched.0);
        let inputs = draft.plan.inputs().iter().map(|input| input.column).collect();
        Watchlist { columns, inputs, nulls: typing.nulls.clone() }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().map(|watched| watched.0)
    }

    /// For a pass that parses only these inputs. Of the others, no surprise would be heard.
    pub fn in_pass(mut self, is_parsed: &[bool], is_read: &[bool]) -> Watchlist {
        for (column, scrutiny) in &mut self.columns {
            let is_left_out =
                |at: usize| self.inputs[at] == *column && is_read[at] && !is_parsed[at];
            if *scrutiny == Scrutiny::Surprises && (0..self.inputs.len()).any(is_left_out) {
                *scrutiny = Scrutiny::All;
            }
        }
        self
    }

    /// `parsed` has the inputs of the plan.
    pub fn profiles(&self, grid: &Grid, parsed: &[Parsed]) -> Vec<(usize, Profile)> {
        let is_due = |&&(column, scrutiny): &&(usize, Scrutiny)| {
            scrutiny == Scrutiny::All
                || self
                    .inputs
                    .iter()
                    .zip(parsed)
                    .any(|(&own, parsed)| own == column && parsed.has_surprises)
                || scrutiny == Scrutiny::Glance && looks_typed(grid, column)
        };
        self.columns
            .iter()
            .filter(is_due)
            .map(|&(column, _)| (column, Profile::of(grid, column, &self.nulls)))
            .collect()
    }
}

fn looks_typed(grid: &Grid, column: usize) -> bool {
    const CELLS: usize = 8;
    let cells =
        (0..grid.len()).step_by(grid.len() / CELLS + 1).filter_map(|row| grid.text(row, column));
    2 * cells.filter(|cell| is_number_or_date(cell)).count() >= CELLS.min(grid.len())
}

pub struct Audit {
    task: Task,
    /// With all that the run has seen.
    pub typing: Typing,
    pub watchlist: Watchlist,
    verdicts: Vec<Verdict>,
    /// The draft that is being run, and what it was made of.
    first: (Draft, Typing),
    pub is_contradicted: bool,
}

impl Audit {
    pub fn new(task: &Task, draft: &Draft, typing: &Typing) -> Audit {
        let watchlist = Watchlist::new(draft, typing);
        Audit {
            task: task.clone(),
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
        let needs_mark = watched.iter().any(|&column| self.typing.needs_mark(column));
        if (needs_mark || self.task.draft(&Columns::Cells(self.typing.clone())).is_err())
            && reader.source.is_repeatable()
        {
            // Cells further down may settle the doubt in favour of the draft.
            reader.survey_into(&mut self.typing, &watched, Until::Text, &mut |_| {})?;
        }
        if self.holds(&self.typing) {
            return Ok(());
        }
        self.is_contradicted = true;
        Err(self.contradiction(grid, &profiled))
    }

    fn holds(&self, typing: &Typing) -> bool {
        let (first, first_typing) = &self.first;
        let draft = self.task.draft(&Columns::Cells(typing.clone()));
        draft.is_ok_and(|draft| {
            draft.fingerprint(typing, self.task.form)
                == first.fingerprint(first_typing, self.task.form)
        })
    }

    /// The error for the first cell of `grid` that the draft does not hold for.
    fn contradiction(&self, grid: &Grid, columns: &[usize]) -> Error {
        let holds_for = |columns: &[usize], rows: usize| {
            let (mut typing, mut start) = (self.first.1.clone(), grid.clone());
            start.truncate(rows);
            let nulls = typing.nulls.clone();
            typing.add(columns.iter().map(|&column| (column, Profile::of(&start, column, &nulls))));
            self.holds(&typing)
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
