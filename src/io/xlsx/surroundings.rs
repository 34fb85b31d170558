//! The rest of a workbook, for the formulas that run on one of its tables.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::Area;
use super::book::{Book, too_large};
use super::cells::RawCells;
use super::pieces::MAX_ROWS;
use crate::error::Result;

use super::contents::{self, SheetContents};
use crate::io::fault::{self, lock};
use crate::workbook::{Home, Omissions, SheetCells, Workbook};
use std::collections::btree_map::{BTreeMap, Entry};

impl Area {
    pub fn workbook(&self) -> Workbook {
        let mut book = Workbook {
            home: Home {
                sheet: self.sheet,
                first_row: self.rows.start as usize,
                end_row: Some(self.rows.end as usize),
                left: self.columns.start as usize,
                first_new: self.at.map_or(self.columns.end, |at| at.1) as usize,
                table: None,
                is_addressed: true,
                is_placed: self.at.is_some(),
                is_detached: false,
                is_recurrent: false,
                has_gaps: self.has_gaps,
                has_totals: self.totals.is_some(),
            },
            cells: Some(Box::new(Loader {
                book: self.book.clone(),

                known_size: (
                    self.sheet,
                    [self.sheet_height, self.columns.end].map(|size| size as usize),
                ),
                plain_sheet: (!self.has_hidden_rows && self.formula_columns.is_empty())
                    .then_some(self.sheet),
                loaded: Mutex::default(),
                contents: Mutex::default(),
            })),
            ..self.book.outline()
        };
        book.home.table = self.table.as_ref().and_then(|table| book.table(&table.name));
        book
    }
}

struct Loader {
    book: Arc<Book>,

    /// That of the input's sheet, which so need not be held.
    known_size: (usize, [usize; 2]),
    loaded: Mutex<Vec<Arc<Loaded>>>,
    /// The input's sheet, if it is known to have no hidden row and no formula.
    plain_sheet: Option<usize>,
    /// The sheets that a `SUBTOTAL` has asked about.
    contents: Mutex<BTreeMap<usize, SheetContents>>,
}

struct Loaded {
    sheet: usize,
    rows: Range<u32>,
    pieces: Vec<Arc<RawCells>>,
}

impl Loader {
    /// The pieces that hold these rows.
    fn load(&self, sheet: usize, rows: Range<u32>) -> Result<Arc<Loaded>> {
        let covers = |known: &&Arc<Loaded>| {
            known.sheet == sheet && known.rows.start <= rows.start && rows.end <= known.rows.end
        };
        if let Some(known) = lock(&self.loaded).iter().find(covers) {
            return Ok(known.clone());
        }
        let mut loaded = Loaded::read(&self.book, sheet, &rows)?;
        if loaded.pieces.iter().any(|cells| self.book.is_stale(cells)) {
            loaded = Loaded::read(&*self.book.recalculated()?, sheet, &rows)?;
        }
        let loaded = Arc::new(loaded);
        lock(&self.loaded).push(loaded.clone());
        Ok(loaded)
    }
}

impl Loaded {
    fn read(book: &Book, sheet: usize, rows: &Range<u32>) -> Result<Loaded> {
        let (mut source, mut pieces) = (book.pieces(sheet)?, Vec::new());
        let (mut reached, mut bytes) = (0, 0);
        while reached < rows.end {
            // The first piece is most often the only one that is needed.
            let wave: Vec<_> = source.by_ref().take(if reached == 0 { 1 } else { 8 }).collect();
            if wave.is_empty() {
                reached = MAX_ROWS;
            }
            for cells in wave.into_par_iter().map(|piece| piece()).collect::<Result<Vec<_>>>()? {
                (reached, bytes) = (cells.rows.end, bytes + cells.bytes.len() as u64);
                pieces.extend((reached > rows.start).then_some(cells));
            }
            if bytes > book.limit {
                return Err(too_large(&book.name));
            }
        }
        let start = pieces.first().map_or(rows.start, |first| first.rows.start.min(rows.start));
        Ok(Loaded { sheet, rows: start..reached, pieces })
    }
}

impl SheetCells for Loader {
    fn omitted_rows(
        &self,
        sheet: usize,
        column: usize,
        omissions: Omissions,
    ) -> Result<Vec<usize>> {
        let Some(package) = self.book.package().filter(|_| self.plain_sheet != Some(sheet)) else {
            return Ok(Vec::new());
        };
        let load = || contents::load(&self.book, package, sheet, &mut Vec::new());
        Ok(match lock(&self.contents).entry(sheet) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(fault::decode(&self.book.name, "a workbook", load)?),
        }
        .omitted_rows(column, omissions))
    }

    fn size(&self, sheet: usize) -> Result<[usize; 2]> {
        if sheet == self.known_size.0 {
            return Ok(self.known_size.1);
        }
        let loaded = self.load(sheet, 0..MAX_ROWS)?;
        let cells = loaded.pieces.iter().flat_map(|cells| &cells.filled);
        Ok(cells.fold([0, 0], |[rows, columns], cell| {
            [rows.max(cell.row as usize + 1), columns.max(cell.column as usize + 1)]
        }))
    }

    fn visit(
        &self,
        sheet: usize,
        column: usize,
        rows: Range<usize>,
        take: &mut dyn FnMut(usize, &str),
    ) -> Result<()> {
        let [start, end] = [rows.start, rows.end].map(|row| row.min(MAX_ROWS as usize) as u32);
        for cells in &self.load(sheet, start..end)?.pieces {
            let [first, last] =
                [start, end].map(|row| cells.filled.partition_point(|cell| cell.row < row));
            for cell in cells.filled[first..last.max(first)]
                .iter()
                .filter(|cell| cell.column as usize == column)
            {
                take(cell.row as usize, &String::from_utf8_lossy(cells.raw(cell)));
            }
        }
        Ok(())
    }
}
