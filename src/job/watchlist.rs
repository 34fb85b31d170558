//! Picks the blocks of a column that may overturn its guessed type, and profiles them.
//!
//! Profiling a cell costs more than parsing it. So the parsers tell where they have met a spelling
//! that the guess did not foresee, and most blocks need no profile.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::arrow::array::AsArray;
use crate::arrow::datatypes::{DataType, Float64Type};

use super::draft::Draft;
use crate::error::Result;
use crate::io::cells::{Grid, Parsed, Profile, Reading, Typing, is_number_or_date};
use crate::kernels::numbers::numerals::INTEGER_BIAS;
use crate::types::hints::{Content, Purpose};

/// Which blocks of a column are profiled.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Scrutiny {
    All,
    /// Those that look like numbers or dates at a glance, and those with surprises.
    Glance,
    /// Those in which parsing has met a surprise.
    Surprises,
}

impl Scrutiny {
    fn of(reading: &Reading, typing: &Typing) -> Option<Scrutiny> {
        let (column, profile) = (reading.column, typing.profile(reading.column));
        Some(match (&reading.data_type, reading.purpose) {
            (_, Purpose::Verbatim | Purpose::MarkedText | Purpose::Beside(_)) => return None,
            (DataType::Utf8, _) if typing.is_free_text(column, profile) => {
                return (!typing.is_fixed(column)).then_some(Scrutiny::Glance);
            }
            _ if typing.is_mark_open(column) => Scrutiny::All,
            (DataType::Float64, Purpose::Operand) => Scrutiny::Surprises,
            _ if typing.has_no_values(column) || profile.versions.await_twin() => Scrutiny::All,
            (DataType::Float64 | DataType::Int64 | DataType::Boolean, _) => Scrutiny::Surprises,
            (DataType::Date32 | DataType::Timestamp(..), _) => Scrutiny::Surprises,
            _ => Scrutiny::All,
        })
    }
}

#[derive(Clone)]
struct Watched {
    column: usize,
    scrutiny: Scrutiny,
    /// The plan's inputs that read it.
    inputs: Vec<usize>,
    /// While all its numbers are whole, which is no concern of those who read them as floats.
    is_whole: Arc<AtomicBool>,
    /// For a typed output.
    conversion: Option<Reading>,
}

/// What any thread needs to profile a block.
#[derive(Clone, Default)]
pub struct Watchlist {
    columns: Vec<Watched>,

    nulls: Arc<[String]>,
}

impl Watchlist {
    pub fn new(draft: &Draft, typing: &Typing) -> Watchlist {
        let mut conversions = vec![None; typing.width()];
        for reading in draft
            .conversions()
            .filter(|reading| !typing.is_free_text(reading.column, typing.profile(reading.column)))
        {
            conversions[reading.column] = Some(reading);
        }
        let readings = draft.inputs().chain(conversions.iter().flatten().copied());
        let open = readings.filter(|reading| !typing.is_complete(reading.column));
        let mut columns = Vec::from_iter(
            open.filter_map(|reading| Some((reading.column, Scrutiny::of(reading, typing)?))),
        );
        columns.sort();
        columns.dedup_by_key(|watched| watched.0);
        let mut inputs = vec![Vec::new(); typing.width()];
        draft
            .plan
            .inputs()
            .iter()
            .enumerate()
            .for_each(|(place, input)| inputs[input.column].push(place));
        let watched = |(column, scrutiny): (usize, _)| {
            let is_whole = matches!(typing.hints(column).content, Content::Whole | Content::Empty);
            Watched {
                column,
                scrutiny,
                inputs: std::mem::take(&mut inputs[column]),
                is_whole: Arc::new(is_whole.into()),
                conversion: conversions[column].cloned(),
            }
        };
        Watchlist {
            columns: columns.into_iter().map(watched).collect(),

            nulls: typing.nulls.clone(),
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().map(|watched| watched.column)
    }

    /// `parsed` has the inputs of the plan. What is parsed for the output stays in the grid.
    pub fn profiles(&self, grid: &mut Grid, parsed: &[Parsed]) -> Result<Vec<(usize, Profile)>> {
        let mut profiles = Vec::new();
        for &Watched { column, scrutiny, ref inputs, ref is_whole, ref conversion } in &self.columns
        {
            let mut inputs = inputs.iter().map(|&input| &parsed[input]);
            let is_first_fraction = |parsed: &Parsed| {
                is_whole.load(Relaxed) && has_fractions(parsed) && is_whole.swap(false, Relaxed)
            };
            let mut is_due = scrutiny == Scrutiny::All
                || inputs.any(|parsed| parsed.has_surprises || is_first_fraction(parsed))
                || scrutiny == Scrutiny::Glance && looks_typed(grid, column);
            if let Some(conversion) = conversion.as_ref().filter(|_| !is_due) {
                let converted = conversion.parse(grid)?;
                is_due = converted.has_surprises;
                grid.converted
                    .extend(converted.unreadable.is_none().then_some((column, converted.array)));
            }
            profiles.extend(is_due.then(|| (column, Profile::of(grid, column, &self.nulls))));
        }
        Ok(profiles)
    }
}

fn has_fractions(parsed: &Parsed) -> bool {
    let floats = parsed.array.as_primitive_opt::<Float64Type>();
    // Adding and taking away 1.5 * 2^52 rounds, on any processor.
    let has_fraction = |value: f64| (value + INTEGER_BIAS) - INTEGER_BIAS != value;
    floats.is_some_and(|floats| {
        floats.values().iter().fold(false, |found, &value| found | has_fraction(value))
    })
}

fn looks_typed(grid: &Grid, column: usize) -> bool {
    const CELLS: usize = 8;
    let cells =
        (0..grid.len()).step_by(grid.len() / CELLS + 1).filter_map(|row| grid.text(row, column));
    2 * cells.filter(|cell| is_number_or_date(cell)).count() >= CELLS.min(grid.len())
}
