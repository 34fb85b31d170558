//! What a reader tells the compiler about the file around a table: where the table stands, and a
//! workbook's other sheets, tables and names. Rows and columns are those of the sheet, from 0.
#![cfg_attr(not(feature = "io"), allow(dead_code, reason = "only files are workbooks"))]

use std::ops::Range;

use crate::error::{Result, Span};

/// The serial number of 1 January 1904, where days count from 1900.
pub const DAYS_TO_1904: i64 = 1_462;

#[derive(Default)]
pub struct Workbook {
    /// None in a text file.
    pub sheets: Vec<String>,
    pub tables: Vec<Table>,
    pub names: Vec<DefinedName>,
    pub home: Home,
    pub counts_from_1904: bool,
    /// Whether the formats of its dates have the day before the month.
    pub shows_day_first: bool,
    pub cells: Option<Box<dyn SheetCells>>,
}

/// Where the input's rows are.
#[derive(Default)]
pub struct Home {
    pub sheet: usize,
    pub first_row: usize,
    /// Where the data ends, unless that is not known before it is read.
    pub end_row: Option<usize>,
    pub left: usize,
    /// The column of the first result.
    pub first_new: usize,
    /// The place among [`Workbook::tables`] of the one that the input is.
    pub table: Option<usize>,
    /// Whether formulas use the sheet's addresses, rather than count from the table's first cell.
    pub is_addressed: bool,
    /// Whether the caller has named the cell that formulas are written for.
    pub is_placed: bool,
    /// Whether the rows are only a count, and every cell comes from [`Workbook::cells`].
    pub is_detached: bool,
    /// Whether, even so, the cell above the formula is its own last result.
    pub is_recurrent: bool,
    /// Whether rows of the sheet are left out, as blank ones are.
    pub has_gaps: bool,
    /// Whether the sheet goes on below the data.
    pub has_totals: bool,
}

#[derive(Clone)]
pub struct Table {
    pub name: String,
    pub sheet: usize,
    /// With the header and the totals.
    pub rows: Range<usize>,
    pub left: usize,
    pub has_header: bool,
    pub has_totals: bool,
    pub titles: Vec<String>,
}

#[derive(Clone)]
pub struct DefinedName {
    pub name: String,
    /// The sheet that alone knows it.
    pub sheet: Option<String>,
    pub formula: String,
}

/// A spreadsheet formula that gave a column, for writing it into the cells.
#[derive(Clone)]
pub struct CellFormula {
    pub column: String,
    pub span: Span,
    /// Without its `=`. The job fills it in.
    pub text: String,
    /// Whether a function or an operator is applied to each cell of a range.
    pub has_arrays: bool,
    /// Whether its result is a range or an array, of which each row takes a cell.
    pub runs_down: bool,
}

/// Which cells a `SUBTOTAL` or an `AGGREGATE` leaves out.
#[derive(Clone, Copy)]
pub struct Omissions {
    /// The hidden rows of a sheet with a filter.
    pub filtered: bool,
    /// All hidden rows.
    pub hidden: bool,
    pub subtotals: bool,
}

/// Reads sheets only as far as formulas ask for them.
pub trait SheetCells: Send + Sync {
    /// How many rows and columns are in use.
    fn size(&self, sheet: usize) -> Result<[usize; 2]>;

    /// Gives each filled cell with its row. A text is in quotes, with nothing escaped, and any
    /// other value is spelled as in a CSV file.
    fn visit(
        &self,
        sheet: usize,
        column: usize,
        rows: Range<usize>,
        take: &mut dyn FnMut(usize, &str),
    ) -> Result<()>;

    fn omitted_rows(&self, sheet: usize, column: usize, omissions: Omissions)
    -> Result<Vec<usize>>;
}

fn is_named(own: &str, wanted: &str) -> bool {
    own.to_lowercase() == wanted.to_lowercase()
}

impl Workbook {
    pub fn sheet(&self, name: &str) -> Option<usize> {
        self.sheets.iter().position(|own| is_named(own, name))
    }

    pub fn table(&self, name: &str) -> Option<usize> {
        self.tables.iter().position(|table| is_named(&table.name, name))
    }

    /// A name of the sheet's own hides one of the whole workbook.
    pub fn name(&self, name: &str, sheet: usize) -> Option<&DefinedName> {
        let within = |scope: Option<&String>| {
            self.names
                .iter()
                .find(|known| known.sheet.as_ref() == scope && is_named(&known.name, name))
        };
        within(self.sheets.get(sheet)).or_else(|| within(None))
    }
}

impl Table {
    pub fn data(&self) -> Range<usize> {
        self.rows.start + usize::from(self.has_header)..self.rows.end - usize::from(self.has_totals)
    }
}
