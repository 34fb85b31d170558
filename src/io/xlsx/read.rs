//! Finds the table on a sheet, and reads it as grids.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::book::{Book, SheetTable, too_large};
use super::cells::{MAX_COLUMNS, RawCells};
use super::pieces::{MAX_ROWS, PIECE_BYTES};
use crate::error::Result;
use crate::io::ReadOptions;
use crate::io::bytes::source::Source;
use crate::io::cells::{Grid, Packer, Sample, Syntax, column_name, title};
use crate::io::fault::{self, Notes};
use crate::io::input::block::{Block, Chunk, ChunkStream, Request, TableReader, one_by_one};

/// Empty cells count: a few far-flung ones must not make a table without end.
pub const MAX_CELLS: usize = 1 << 28;
const SAMPLE_CELLS: usize = 32 << 10;

/// Where a table is in a workbook. Rows and columns count from 0.
pub struct Area {
    pub book: Arc<Book>,
    pub sheet: usize,
    /// The workbook's own table, if this is one.
    pub table: Option<SheetTable>,
    pub header_row: Option<u32>,
    /// The header's cells as they are spelled.
    pub header: Vec<Vec<u8>>,
    pub rows: Range<u32>,
    pub columns: Range<u32>,
    /// The table's row of totals, and those below it.
    pub totals: Option<Grid>,
    /// The cell that formulas are written for.
    pub at: Option<(u32, u32)>,
    /// The rows of the sheet down to its last cell.
    pub sheet_height: u32,
    /// Whether blank rows are left out.
    pub has_gaps: bool,
    keeps_blanks: bool,
    pub has_hidden_rows: bool,
    pub formula_columns: BTreeSet<u32>,
}

/// What some rows span.
#[derive(Default)]
struct Extent {
    columns: Option<Range<u32>>,
    last_row: Option<u32>,
    first_blank: Option<u32>,
    filled_rows: usize,
    bytes: u64,
    has_hidden_rows: bool,
    formula_columns: BTreeSet<u32>,
}

impl Extent {
    fn add(&mut self, cells: &RawCells, first_row: u32) {
        self.bytes += cells.bytes.len() as u64;
        self.formula_columns.extend(&cells.formula_columns);
        self.has_hidden_rows |= cells.has_hidden_rows;
        for cell in cells.visible().filter(|cell| cell.row >= first_row) {
            let known = self.columns.get_or_insert(cell.column..cell.column);
            *known = known.start.min(cell.column)..known.end.max(cell.column + 1);
            let last = self.last_row.replace(cell.row);
            self.filled_rows += usize::from(last != Some(cell.row));
            self.first_blank =
                self.first_blank.or(last.map(|last| last + 1).filter(|&next| next < cell.row));
        }
    }
}

/// The pieces that hold a sheet's first rows from `first_row` on, and what those span.
fn top_of(book: &Book, sheet: usize, first_row: u32) -> Result<(Vec<Arc<RawCells>>, Extent)> {
    let (mut top, mut extent) = (Vec::new(), Extent::default());
    for piece in book.pieces(sheet)? {
        let cells = piece()?;
        extent.add(&cells, first_row);
        top.extend((cells.rows.end > first_row && !cells.filled.is_empty()).then_some(cells));
        if extent.bytes > book.limit {
            return Err(too_large(&book.name));
        }
        if extent.filled_rows >= title::ROWS_TO_SEE {
            break;
        }
    }
    Ok((top, extent))
}

/// The first visible sheet that has cells and is not a cover: up to three texts, one below the
/// other.
fn likeliest_sheet(book: &Book, notes: &Notes) -> Result<Option<usize>> {
    let (visible, mut chosen) =
        (Vec::from_iter((0..book.sheets.len()).filter(|&at| book.sheets[at].is_visible)), None);
    for &sheet in &visible {
        let (top, extent) = top_of(book, sheet, 0)?;
        let are_texts =
            top.iter().all(|cells| cells.visible().all(|cell| cells.raw(cell).starts_with(b"\"")));
        if extent.filled_rows > 3
            || extent.columns.is_some_and(|columns| columns.len() > 1)
            || !are_texts
        {
            chosen = Some(sheet);
            break;
        }
        chosen = chosen.or((extent.filled_rows > 0).then_some(sheet));
    }
    if let Some(sheet) = chosen.filter(|_| visible.len() > 1) {
        notes.add(format!(
            "reading the sheet `{}`; --sheet picks one of {}",
            book.sheets[sheet].name,
            book.sheet_names()
        ));
    }
    Ok(chosen)
}

/// The row of the header, or of the first row of data if there is none.
fn find_top(
    book: &Book,
    sheet: usize,
    options: &ReadOptions,
    notes: &Notes,
) -> Result<Option<u32>> {
    if let Some((row, _)) = options.at {
        return Ok(Some(row.saturating_sub(u32::from(!options.no_header))));
    }
    let first_row = options.skip_rows.unwrap_or(0).min(MAX_ROWS as usize) as u32;
    let (top, Extent { columns: Some(columns), .. }) = top_of(book, sheet, first_row)? else {
        return Ok(None);
    };
    let (mut numbers, mut rows) = (Vec::<u32>::new(), Vec::<title::Row>::new());
    for grid in top.iter().map(|cells| cells.grid(&(first_row..MAX_ROWS), &columns, false)) {
        for row in (0..grid.len()).take(title::ROWS_TO_SEE) {
            let number = grid.line(row) as u32 - 1;
            // One blank row stands for a gap.
            if let Some(blank) = numbers.last().map(|last| last + 1).filter(|&blank| blank < number)
            {
                numbers.push(blank);
                rows.push(vec![Vec::new(); grid.width]);
            }
            numbers.push(number);
            rows.push(
                (0..grid.width)
                    .map(|column| grid.text(row, column).unwrap_or_default().trim_ascii().to_vec())
                    .collect(),
            );
        }
    }
    let found = if options.skip_rows.is_some() {
        Some(0)
    } else {
        title::find_header(&rows, !options.no_header)
    };
    let Some(header) = found else { return Ok(None) };
    title::note_header(&rows, header, u64::from(numbers[header]) + 1, options, notes);
    Ok(Some(numbers[header]))
}

pub fn open(
    source: &mut Source,
    head: &[u8],
    options: &ReadOptions,
    notes: &Notes,
) -> Result<(Arc<Area>, Sample)> {
    let mut book = Book::open(source.random_access()?, &source.name, head.starts_with(b"PK"))?;
    book.recalculator = options.recalculator;
    find_area(Arc::new(book), source, options, notes)
}

fn find_area(
    book: Arc<Book>,
    source: &Source,
    options: &ReadOptions,
    notes: &Notes,
) -> Result<(Arc<Area>, Sample)> {
    let empty = || fault::data(format!("{} is empty", source.name));
    let sheet = match &options.sheet {
        Some(wanted) => book.find_sheet(wanted)?,
        None => likeliest_sheet(&book, notes)?.ok_or_else(empty)?,
    };
    let top = find_top(&book, sheet, options, notes)?.ok_or_else(empty)?;
    let starts_bare_table =
        book.sheets[sheet].tables.iter().any(|table| !table.has_header && table.rows.start == top);
    let (header_row, first_row) = if options.no_header
        || starts_bare_table && !options.is_header_sure && options.at.is_none()
    {
        (None, top)
    } else {
        (Some(top), top + 1)
    };
    let is_it = |table: &&SheetTable| table.rows.start + u32::from(table.has_header) == first_row;
    let candidates = book.sheets[sheet].tables.iter().filter(is_it);
    let table = candidates
        .clone()
        .rfind(|table| options.at.is_some_and(|at| table.columns.start <= at.1))
        .or(candidates.min_by_key(|table| table.columns.start))
        .cloned();
    // What is below a table goes along as its totals do. With --at, a formula may stand beside it.
    let is_inside = |table: &&SheetTable| {
        table.has_totals || options.at.is_none_or(|at| at.1 <= table.columns.end)
    };
    let totals_row = table
        .as_ref()
        .filter(is_inside)
        .map_or(MAX_ROWS, |table| table.rows.end - u32::from(table.has_totals));
    let (mut extent, mut kept, mut sampled, mut pieces) =
        (Extent::default(), Vec::new(), 0, book.pieces(sheet)?.peekable());
    let (mut last, mut sample_end) = (None, 0);
    while pieces.peek().is_some() {
        let wave: Vec<_> = pieces.by_ref().take(8).collect();
        for cells in wave.into_par_iter().map(|piece| piece()).collect::<Result<Vec<_>>>()? {
            if book.is_stale(&cells) {
                return find_area(book.recalculated()?, source, options, notes);
            }
            extent.add(&cells, top);
            if extent.bytes > book.limit {
                return Err(too_large(&source.name));
            }
            let is_sample = sampled < SAMPLE_CELLS && cells.rows.end > top;
            if is_sample {
                (sampled, sample_end) = (sampled + cells.filled.len(), cells.rows.end);
            }
            last = if cells.visible().next().is_some() { Some(cells.clone()) } else { last };
            kept.extend((is_sample || cells.rows.end > totals_row).then_some(cells));
        }
    }
    let (mut columns, end) =
        (extent.columns.clone().ok_or_else(empty)?, extent.last_row.map_or(0, |last| last + 1));
    columns.end = columns.end.min(MAX_COLUMNS);
    // With one column, a blank row is an empty cell. And addresses count blank rows.
    let keeps_blanks = columns.len() == 1 || options.at.is_some();
    let rows = first_row..end.min(totals_row).max(first_row);
    if (if keeps_blanks { rows.len() } else { extent.filled_rows }) * columns.len() > MAX_CELLS {
        return Err(fault::data(format!(
            "{} spans more than the limit of {MAX_CELLS} cells",
            source.name
        )));
    }
    let gather = |rows: Range<u32>, keeps_blanks| {
        let mut packer = Packer::new(Syntax::Sheet, columns.len());
        kept.iter().for_each(|cells| cells.pack(&rows, &columns, keeps_blanks, &mut packer));
        packer.finish()
    };
    let (titles, totals) = (
        gather(top..first_row, true),
        Some(gather(totals_row..MAX_ROWS, false)).filter(|grid| grid.len() > 0),
    );
    let header: Vec<_> = (0..columns.len())
        .map(|column| if titles.len() > 0 { titles.raw(0, column).to_vec() } else { Vec::new() })
        .collect();
    let names = header
        .iter()
        .enumerate()
        .map(|(index, raw)| {
            column_name(Syntax::Sheet.text(raw).unwrap_or_default().trim_ascii(), index)
        })
        .collect();
    let (grids, is_whole) = (
        vec![gather(rows.start..rows.end.min(sample_end), keeps_blanks)],
        sample_end >= rows.end && totals.is_none(),
    );
    if let Some(table) = table.as_ref().filter(|table| totals.is_some() && !table.has_totals) {
        notes.add(format!(
            "the table `{}` ends with row {totals_row}: the rows below it get no result",
            table.name
        ));
    } else if let Some(table) = table.as_ref().filter(|_| totals.is_some()) {
        notes.add(format!(
            "row {} holds the totals of the table `{}`: it is in no column's range, and gets no \
     result",
            totals_row + 1,
            table.name
        ));
    }
    let first_blank = extent.first_blank.filter(|&blank| !keeps_blanks && blank < rows.end);
    let area = Area {
        sheet_height: end,
        has_gaps: first_blank.is_some(),
        book,
        sheet,
        table,
        header_row,
        header,
        rows,
        columns,
        at: options.at,
        totals,
        keeps_blanks,
        has_hidden_rows: extent.has_hidden_rows,
        formula_columns: extent.formula_columns,
    };

    Ok((Arc::new(area), Sample { names, grids, is_whole, delimiter: None }))
}

impl Area {
    /// Where new columns start in the workbook itself.
    pub fn first_free_column(&self) -> u32 {
        let after_header = self
            .header
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map(|last| self.columns.start + last as u32 + 1);
        let after_table = self.table.as_ref().map(|table| table.columns.end);
        self.at.map(|at| at.1).or(after_table).or(after_header).unwrap_or(self.columns.end)
    }
}

impl TableReader for Area {
    fn chunk_stream(&self, source: &Source, request: &Request) -> Result<ChunkStream> {
        let (rows, columns, keeps_blanks, meter) =
            (self.rows.clone(), self.columns.clone(), self.keeps_blanks, source.meter.clone());
        meter.start(rows.len() as u64);
        let chunks = self.book.pieces(self.sheet)?.map(move |piece| -> Chunk {
            let (rows, columns, meter) = (rows.clone(), columns.clone(), meter.clone());
            Chunk::new(PIECE_BYTES, move || {
                Ok(piece()?.grid(&rows, &columns, keeps_blanks))
                    .inspect(|grid| meter.advance(grid.len() as u64))
                    .map(Block::Grid)
            })
        });
        let totals = self
            .totals
            .clone()
            .filter(|_| request.with_totals)
            .map(|grid| Chunk::ready(Ok(Block::Grid(grid)), 0));
        Ok(one_by_one(chunks.chain(totals)))
    }
}
