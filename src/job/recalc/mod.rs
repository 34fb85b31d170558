//! Computes every formula of a workbook.
//!
//! Cells one below the other that hold the same formula are a run, which the engine computes as a
//! column. A single cell is a run of one. Single cells side by side are transposed into a column.

mod across;
mod order;
mod precedents;
mod recurrence;
mod values;

use std::fs::File;
use std::io::Write;
use std::sync::{Arc, Mutex};

use crate::arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions};
use crate::arrow::datatypes::Schema;

use self::across::Transposed;
use self::order::{Calculator, Precedent};
use self::precedents::Precedents;
use self::recurrence::Recurrence;
use self::values::Values;
use super::Progress;
use crate::api::Compiler;
use crate::error::{Error, Result};
use crate::io::bytes::destination::Replaced;
use crate::io::fault::{self, lock};
use crate::io::output::print::Printer;
use crate::io::output::value::{self, Cell};
use crate::io::xlsx::book::{Book, Recalculator};
use crate::io::xlsx::cells::{name_of, spell_text};
use crate::io::xlsx::contents::{self, Run, RunKind, SheetContents};
use crate::io::xlsx::formula::{Anchoring, Place};
use crate::io::xlsx::saving;
use crate::io::{Destination, ReadOptions, Source};
use crate::syntax::Dialect;
use crate::workbook::{Home, SheetCells, Workbook};

/// How often a workbook is gone through before its `OFFSET`s and `INDIRECT`s count as a circle.
const MOST_ROUNDS: usize = 100;

/// Computes every formula of an .xlsx workbook, and writes a copy with the results saved beside the
/// formulas. `compiler` gives the limits and the seed. An error names its cell, and nothing is
/// written then.
pub fn recalculate(
    mut source: Source,
    destination: &Destination,
    compiler: &Compiler,
    on_progress: &mut dyn FnMut(Progress),
) -> Result<()> {
    if !source.head_of(2)?.starts_with(b"PK") {
        return Err(not_xlsx(&source.name));
    }
    let book = Book::open(source.random_access()?, &source.name, true)?;
    destination.path().map_or(Ok(()), |path| book.check_extension(path))?;
    let is_in_place = destination.path().is_some_and(|path| source.is_at(path));
    let replaced = is_in_place
        .then(|| Replaced { compression: source.outer_compression, stamp: source.stamp.clone() });
    write_recalculated(&book, compiler, on_progress, || destination.open(replaced))?.commit()
}

impl ReadOptions {
    /// Recalculates a workbook in which a sheet that is read has formulas whose results are missing
    /// or marked as outdated. Without this, such a sheet is an error.
    pub fn recalculate_stale(mut self, on: bool) -> Self {
        let recalculator: Recalculator = |book| -> Result<File> {
            write_recalculated(book, &Compiler::new(), &mut |_| (), || Ok(tempfile::tempfile()?))
        };
        self.recalculator = on.then_some(recalculator);
        self
    }
}

fn not_xlsx(name: &str) -> Error {
    fault::argument(format!("{name} cannot be recalculated, as it is not in the format .xlsx"))
}

fn write_recalculated<W: Write>(
    book: &Book,
    compiler: &Compiler,
    on_progress: &mut dyn FnMut(Progress),
    open: impl FnOnce() -> Result<W>,
) -> Result<W> {
    let (package, mut runs) = (book.package().ok_or_else(|| not_xlsx(&book.name))?, Vec::new());
    let load = |sheet| {
        fault::decode(&book.name, "a workbook", || contents::load(book, package, sheet, &mut runs))
    };
    let sheets =
        Arc::new(Mutex::new((0..book.sheets.len()).map(load).collect::<Result<Vec<_>>>()?));
    let mut engine = Engine {
        book,
        compiler: compiler.clone().dialect(Dialect::Sheet).cells(true),
        sheets: sheets.clone(),
        round: 0,
        changed: None,
        refused_rows: foldhash::HashSet::default(),
        done: 0,
        total: runs.iter().map(|run| run.rows.len() as u64).sum(),
        on_progress,
    };
    // Where the text does not tell all that a formula reads, only a round without changes shows
    // that each saw the final values.
    let is_dynamic = runs.iter().any(|run| Precedents::of(run, book).is_dynamic);
    loop {
        order::compute_all(&runs, &mut engine)?;
        (engine.round, engine.done) = (engine.round + 1, 0);
        match engine.changed.take().filter(|_| is_dynamic) {
            Some(place) if engine.round == MOST_ROUNDS => return Err(engine.circular(place)),
            Some(_) => {}
            None => break,
        }
    }
    saving::write(book, package, &lock(&sheets), open()?)
}

struct Engine<'a> {
    book: &'a Book,
    compiler: Compiler,
    sheets: Arc<Mutex<Vec<SheetContents>>>,
    round: usize,
    /// A cell that got a new value in this round.
    changed: Option<Place>,
    /// The sheets and rows in which cells side by side have failed together, and are not tried again.
    refused_rows: foldhash::HashSet<(usize, u32)>,
    done: u64,
    total: u64,
    on_progress: &'a mut dyn FnMut(Progress),
}

impl Engine<'_> {
    fn name(&self, place: Place) -> String {
        format!(
            "{}, cell {}!{}",
            self.book.name,
            self.book.sheets[place.sheet].name,
            name_of(place.row, place.column)
        )
    }

    /// The formula that gives the run's cells when it is filled down.
    fn text(&self, run: &Run) -> String {
        let anchoring = if run.rows.len() == 1 { Anchoring::All } else { Anchoring::Columns };
        let own = || run.formula.spell(self.book, run.first(), anchoring);
        match run.kind {
            RunKind::Plain => format!("={}", own()),
            RunKind::Arrays => format!("=INDEX({},1,1)", own()),
            // One row or one column is repeated, and cells beyond any other array are #N/A.
            RunKind::PartOf(first) => format!(
                "=LET(all_,{},down_,IF(ROWS(all_)=1,1,ROW()-{}),across_,IF(COLUMNS(all_)=1,1,{}),\
                 IF(OR(down_>ROWS(all_),across_>COLUMNS(all_)),NA(),INDEX(all_,down_,across_)))",
                run.formula.spell(self.book, first, Anchoring::All),
                first.row,
                run.column.saturating_sub(first.column) + 1,
            ),
        }
    }

    /// A `recurrence` is a text for the run that reads the cells above from its own results.
    fn try_compute(&mut self, run: &Run, recurrence: Option<&str>) -> Result<()> {
        let home = Home {
            sheet: run.sheet,
            first_row: run.rows.start as usize,
            first_new: run.column as usize,
            is_recurrent: recurrence.is_some(),
            ..Home::default()
        };
        let text = recurrence.map_or_else(|| self.text(run), str::to_owned);
        let result = self.evaluate(&text, home, run.rows.len(), &[])?;
        self.store(&result, run.rows.clone().map(|row| Place { row, ..run.first() }))
    }

    fn try_across(
        &mut self,
        first: Place,
        formula: &Transposed,
        len: u32,
        is_recurrent: bool,
    ) -> Result<()> {
        let (sheet, first_row) = (self.book.sheets.len(), first.column as usize);
        let home = Home { sheet, first_row, is_recurrent, ..Home::default() };
        let result = self.evaluate(&formula.text, home, len as usize, &formula.lines)?;
        self.store(
            &result,
            (first.column..first.column + len).map(|column| Place { column, ..first }),
        )
    }

    /// Fills a formula down `len` rows. With `lines`, the workbook has a transposed sheet more.
    fn evaluate(
        &self,
        text: &str,
        home: Home,
        len: usize,
        lines: &[(usize, u32)],
    ) -> Result<ArrayRef> {
        let cells = Box::new(Values { sheets: self.sheets.clone(), lines: lines.to_vec() });
        let end_row = Some(cells.size(home.sheet)?[0]);
        let home = Home { end_row, is_addressed: true, is_placed: true, is_detached: true, ..home };
        let (mut workbook, mut compiler) = (self.book.outline(), self.compiler.clone());
        workbook.sheets.extend((!lines.is_empty()).then(|| across::SHEET_NAME.to_owned()));
        compiler.options.workbook =
            Some(Arc::new(Workbook { home, cells: Some(cells), ..workbook }));
        let (schema, rows) =
            (Arc::new(Schema::empty()), RecordBatchOptions::new().with_row_count(Some(len)));
        let batch = RecordBatch::try_new_with_options(schema.clone(), Vec::new(), &rows)?;
        match compiler.compile(text, &schema)?.evaluate(&batch)?.columns() {
            [result] => Ok(result.clone()),
            _ => Err(fault::data(
                "the formula gives several columns, and is not marked as an array formula",
            )),
        }
    }

    fn store(&mut self, result: &ArrayRef, places: impl Iterator<Item = Place>) -> Result<()> {
        let cells =
            result.as_struct_opt().map_or_else(|| value::of_array(result), value::of_mixed)?;
        let (mut sheets, mut next) = (lock(&self.sheets), 0);
        for (lane, place) in places.enumerate() {
            let column = &mut sheets[place.sheet].columns[place.column as usize];
            let (at, spelled) = (column.place(place.row, next), spelled(&cells(lane)));
            if *column.values[at] != spelled {
                (self.changed, column.values[at]) = (Some(place), spelled.into());
            }
            next = at + 1;
        }
        Ok(())
    }

    /// Whether `compute` works, and changes no cell.
    fn confirms(&mut self, compute: impl FnOnce(&mut Self) -> Result<()>) -> bool {
        let earlier = self.changed.take();
        let is_confirmed = compute(self).is_ok() && self.changed.is_none();
        self.changed = self.changed.or(earlier);
        is_confirmed
    }

    fn count_done(&mut self, cells: usize) {
        self.done += cells as u64;
        let fraction = Some(self.done as f64 / self.total as f64);
        (self.on_progress)(Progress { pass: 1, passes: 1, rows: self.done, fraction, rounds: 0 });
    }
}

impl Calculator for Engine<'_> {
    fn book(&self) -> &Book {
        self.book
    }

    /// The guess is right if each formula gives it again from the cells themselves.
    fn solve(&mut self, recurrence: &Recurrence) -> bool {
        let Some((sought, others)) = recurrence.parts.split_last() else { return false };
        // In a later round, a wrong guess would count as a change, so the last round's values serve.
        if self.round == 0 && self.try_compute(sought, Some(&recurrence.text)).is_err()
            || others.iter().any(|part| self.try_compute(part, None).is_err())
        {
            return false;
        }
        let is_confirmed = self.confirms(|engine| engine.try_compute(sought, None));
        self.count_done(if is_confirmed { sought.rows.len() } else { 0 });
        is_confirmed
    }

    fn transposed(&self, first: &Run) -> Option<Transposed> {
        let is_refused = self.refused_rows.contains(&(first.sheet, first.rows.start));
        (!is_refused).then(|| Transposed::of(first, self.book))?
    }

    fn compute_across(&mut self, first: &Run, formula: &Transposed, len: u32) -> bool {
        let (place, row) = (first.first(), (first.sheet, first.rows.start));
        let is_done = match formula.is_recurrent {
            // As in `solve`.
            true => {
                (self.round > 0 || self.try_across(place, formula, len, true).is_ok())
                    && self.confirms(|engine| engine.try_across(place, formula, len, false))
            }
            false => self.try_across(place, formula, len, false).is_ok(),
        };
        self.refused_rows.extend((!is_done).then_some(row));
        self.count_done(if is_done { len as usize } else { 0 });
        is_done
    }

    fn precedents(&self, run: &Run) -> Vec<Precedent> {
        Precedents::of(run, self.book).ranges
    }

    fn compute(&mut self, run: &Run) -> Result<()> {
        // These would differ in each round.
        if self.round == 0 || !run.formula.calls(&["RAND", "RANDBETWEEN", "RANDARRAY", "NOW"]) {
            self.try_compute(run, None).map_err(|cause| {
                Error::new(cause.kind(), format!("{}: {}", self.name(run.first()), cause.message()))
            })?;
        }
        self.count_done(run.rows.len());
        Ok(())
    }

    fn circular(&self, place: Place) -> Error {
        fault::data(format!("{}: circular reference", self.name(place)))
    }
}

fn spelled(cell: &Cell) -> String {
    let mut out = Vec::new();
    match cell {
        Cell::Empty => out.push(b'0'),
        Cell::Text(text) => spell_text(text, &mut out),
        other => Printer::new(None).cell(other, &mut out),
    }
    String::from_utf8_lossy(&out).into_owned()
}
