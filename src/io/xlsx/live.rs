//! A user's spreadsheet formula as a workbook stores it in each cell of a column.

use super::book::SheetTable;
use super::formula::{Anchoring, Formula, Place, Token};
use super::{Area, xml};
use crate::error::{Error, Result};
use crate::io::fault;
use crate::workbook::CellFormula;

/// Functions that Excel lacks.
const FOREIGN: &str = "ARRAYFORMULA COUNTUNIQUE JOIN REGEXMATCH SPLIT";
/// Functions from after Excel 2007, which a file names with a prefix. So it does all whose names have
/// a dot, but for the few in [`DOTTED_BUT_OLD`].
const NEWER: &str = "ACOT ACOTH AGGREGATE ARABIC ARRAYTOTEXT BASE BITAND BITLSHIFT BITOR BITRSHIFT \
    BITXOR BYCOL BYROW CHOOSECOLS CHOOSEROWS COMBINA CONCAT COT COTH CSC CSCH DAYS DECIMAL DROP \
    EXPAND FORMULATEXT GAMMA GAUSS HSTACK IFNA IFS ISFORMULA ISOMITTED ISOWEEKNUM LAMBDA LET \
    MAKEARRAY MAP MAXIFS MINIFS MUNIT NUMBERVALUE PDURATION PERMUTATIONA PHI RANDARRAY REDUCE \
    REGEXEXTRACT REGEXREPLACE REGEXTEST RRI SCAN SEC SECH SEQUENCE SHEET SHEETS SORTBY SWITCH TAKE \
    TEXTAFTER TEXTBEFORE TEXTJOIN TEXTSPLIT TOCOL TOROW UNICHAR UNICODE UNIQUE VALUETOTEXT VSTACK \
    WRAPCOLS WRAPROWS XLOOKUP XMATCH XOR";
const DOTTED_BUT_OLD: &str = "ERROR.TYPE ISO.CEILING NETWORKDAYS.INTL WORKDAY.INTL";

pub struct LiveFormula {
    formula: Formula,
    place: Place,
    is_array: bool,
}

fn is_among(list: &str, name: &str) -> bool {
    list.split(' ').any(|own| own == name)
}

fn stored_name(function: &str) -> String {
    let prefix = match function {
        "FILTER" | "SORT" => "_xlfn._xlws.",
        _ if is_among(NEWER, function) => "_xlfn.",
        _ if function.contains('.') && !is_among(DOTTED_BUT_OLD, function) => "_xlfn.",
        _ => "",
    };
    [prefix, function].concat()
}

fn cannot_be_live(column: &str, cause: &str) -> Error {
    fault::argument(format!("column `{column}` cannot be live: {cause}"))
        .with_help("leave out --live to write its values")
}

impl LiveFormula {
    /// `table` has the input's columns and the results, and `column` is that of this one.
    pub fn new(area: &Area, table: &SheetTable, column: u32, source: &CellFormula) -> Result<Self> {
        let refuse = |cause: &str| Err(cannot_be_live(&source.column, cause));
        if source.runs_down {
            return refuse("its formula gives a range or an array, and not one cell");
        }
        let (book, place) = (&area.book, Place { sheet: area.sheet, column, row: area.rows.start });
        let mut formula = Formula::parse_within(&source.text, book, place, Some(table));
        let is_defined = |name: &str| {
            let mut known = book.names.iter().map(|own| &*own.name).chain(["TRUE", "FALSE"]);
            known.any(|own| own.eq_ignore_ascii_case(name))
        };
        let (variables, mut is_in_braces) = (formula.variables(), false);
        let is_variable = |name: &str| variables.contains(&name.to_uppercase());
        for token in &mut formula.tokens {
            *token = match token {
                Token::Call(name) | Token::Name(name) if is_variable(name) => {
                    Token::Text(format!("_xlpm.{name}"))
                }
                Token::Call(name) if is_among(FOREIGN, name) => {
                    return refuse(&format!("Excel has no {name}"));
                }
                Token::Call(name) => Token::Text(stored_name(name)),
                Token::Name(name) if !is_defined(name) => {
                    let own =
                        Formula::parse_within(&format!("[@[{name}]]"), book, place, Some(table));
                    match &own.tokens[..] {
                        [cell @ Token::Reference(_)] => cell.clone(),
                        _ => return refuse(&format!("the workbook does not know `{name}`")),
                    }
                }
                Token::Text(text) if text == ";" && !is_in_braces => Token::Text(",".to_owned()),
                Token::Text(text)
                    if !text.starts_with(['"', '#']) && text.contains(['!', '[', '`', '@']) =>
                {
                    return refuse(&format!("the workbook does not know `{text}`"));
                }
                Token::Text(text) if text == "{" || text == "}" => {
                    is_in_braces = text == "{";
                    continue;
                }
                _ => continue,
            };
        }
        Ok(LiveFormula { formula, place, is_array: source.has_arrays })
    }

    /// The element for the cell of this `name` in a `row`.
    pub fn write(&self, area: &Area, row: u32, name: &str, prefix: &[u8], out: &mut Vec<u8>) {
        // Without the mark, Excel would take one cell of each range.
        let mark =
            if self.is_array { format!(" t=\"array\" ref=\"{name}\"") } else { String::new() };
        out.extend([b"<", prefix, b"f", mark.as_bytes(), b">"].concat());
        let place = Place { row, ..self.place };
        xml::escape(&self.formula.spell(&area.book, place, Anchoring::AsWritten), out);
        out.extend([b"</", prefix, b"f>"].concat());
    }
}

/// The formula that gave a column.
pub fn source_of<'f>(formulas: &'f [CellFormula], column: &str) -> Result<&'f CellFormula> {
    match Vec::from_iter(formulas.iter().filter(|formula| formula.column == column))[..] {
        [only] => Ok(only),
        _ => Err(cannot_be_live(column, "it is not the result of one spreadsheet formula")),
    }
}

impl Area {
    /// The input as a table, with the titles of these results in their columns.
    pub(super) fn as_table<'t>(&self, results: impl Iterator<Item = (u32, &'t str)>) -> SheetTable {
        let title = |spelled: &Vec<u8>| {
            String::from_utf8_lossy(spelled).trim_matches('"').trim().to_owned()
        };
        let mut titles = Vec::from_iter(self.header.iter().map(title));
        for (column, title) in results {
            let Some(at) = column.checked_sub(self.columns.start) else { continue };
            titles.resize(titles.len().max(at as usize + 1), String::new());
            titles[at as usize] = title.to_owned();
        }
        SheetTable {
            name: self.table.as_ref().map(|table| table.name.clone()).unwrap_or_default(),
            part: String::new(),
            rows: self.header_row.unwrap_or(self.rows.start)..self.rows.end,
            columns: self.columns.clone(),
            has_header: self.header_row.is_some(),
            has_totals: false,
            titles,
        }
    }
}
