//! Tells the header from the titles, comments and export details above it.

use super::grid::Grid;
use super::profile::is_number_or_date;
use crate::io::fault::{self, Notes};
use crate::io::options::ReadOptions;
use crate::literals::date::{self, Order};
use crate::literals::words::is_missing_word;

/// How many of a file's first rows [`find_header`] should be given.
pub const ROWS_TO_SEE: usize = 200;

/// A row's cells as trimmed text.
pub type Row = Vec<Vec<u8>>;

/// The number of cells up to the last that is filled.
fn extent(row: &Row) -> usize {
    row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

fn filled(row: &Row) -> usize {
    row.iter().filter(|cell| !cell.is_empty()).count()
}

fn has_values(row: &Row) -> bool {
    row.iter().any(|cell| is_number_or_date(cell))
}

fn is_all_words(row: &Row, width: usize) -> bool {
    filled(row) >= width && !has_values(row) && !row.iter().any(|cell| is_missing_word(cell))
}

/// Whether each cell has several words, and one has too many for a name.
fn is_prose(row: &Row) -> bool {
    let words = || row.iter().map(|cell| cell.split(|&byte| byte == b' ').count());
    words().all(|count| count > 1) && words().any(|count| count > 3)
}

/// Whether it is a full row of distinct single words that are too long for units.
fn are_names(row: &Row, width: usize) -> bool {
    let is_name = |(at, cell): (usize, &Vec<u8>)| {
        cell.len() > 3
            && cell.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
            && !row[..at].contains(cell)
    };
    is_all_words(row, width) && row.iter().enumerate().all(is_name)
}

fn is_year(cell: &[u8]) -> bool {
    cell.len() >= 4 && (cell.starts_with(b"19") || cell.starts_with(b"20"))
}

#[derive(PartialEq)]
enum Look {
    Word,
    Date,
    Year,
    Number,
}

/// `None` for a cell without a value.
fn look(cell: &[u8]) -> Option<Look> {
    let is_date = || {
        [Order::DayFirst, Order::MonthFirst]
            .into_iter()
            .any(|order| date::read(cell, order).is_some())
    };
    Some(match cell {
        _ if cell.is_empty() || is_missing_word(cell) => return None,
        _ if !is_number_or_date(cell) => Look::Word,
        _ if cell.len() == 4 && is_year(cell) && cell.iter().all(u8::is_ascii_digit) => Look::Year,
        _ if !cell.iter().all(u8::is_ascii_digit) && is_date() => Look::Date,
        _ => Look::Number,
    })
}

/// Whether a row has a number or a date, and each of its cells is like one of the next few beneath
/// it.
fn looks_like_data(row: &Row, beneath: &[Row]) -> bool {
    let is_alike = |(column, cell): (usize, &Vec<u8>)| {
        let mut others =
            beneath.iter().take(20).filter_map(|row| look(row.get(column)?)).peekable();
        look(cell).is_none_or(|own| others.peek().is_none() || others.any(|other| other == own))
    };
    has_values(row) && !beneath.is_empty() && row.iter().enumerate().all(is_alike)
}

/// The index of the header, or of the first row of data if `has_header` is false. `None` if every
/// row is blank.
pub fn find_header(rows: &[Row], has_header: bool) -> Option<usize> {
    let used: Vec<usize> = (0..rows.len()).filter(|&index| extent(&rows[index]) > 0).collect();
    let mut extents: Vec<usize> =
        used[used.len() / 2..].iter().map(|&index| extent(&rows[index])).collect();
    extents.sort_unstable();
    let width = *extents.get(extents.len() / 2)?;
    let below = |at: usize, steps: usize| used.get(at + steps).map(|&index| &rows[index]);

    let is_comment = |at: usize| {
        let row = &rows[used[at]];
        let (starts, is_remark) =
            (row[0].starts_with(b"#"), row[0].starts_with(b"# ") || row[0].starts_with(b"##"));
        // `#,name` and `# x,y` can be headers, if they are as wide as the table and no other header
        // follows.
        let may_be_header = match below(at, 1) {
            Some(next) if is_remark => width > 1 && extent(row) == width && has_values(next),
            Some(next) => {
                extent(row) >= width && !next[0].starts_with(b"#") || has_values(next) && width == 1
            }
            None => true,
        };
        let is_data = !is_remark && extent(row) >= width && width > 1;
        starts && !may_be_header && !is_data || row[0].starts_with(b"```")
    };
    let first = (0..used.len()).find(|&at| !is_comment(at))?;
    if !has_header {
        return Some(used[first]);
    }

    let is_title = |at: usize| {
        let row = &rows[used[at]];
        let is_label = row[0].ends_with(b":");
        let mut run = rows[used[at]..].iter().map(extent).take_while(|&extent| extent < width);
        let is_set_apart = run.any(|extent| extent == 0);
        let is_alone = filled(row) == 1 && (width > 2 || width == 2 && !row[0].is_empty());
        let is_detail =
            extent(row) < width && (is_set_apart || 2 * filled(row) <= width || has_values(row));
        let stands_over = |width| {
            below(at, 1).is_some_and(|next| is_all_words(next, width))
                && below(at, 2).is_some_and(has_values)
        };
        // Later rows may leave their last columns empty.
        let full = below(at, 1).map_or(width, |next| extent(next).max(width));
        let names_groups = filled(row) < full && row.len() >= full && stands_over(full);
        let is_sentence =
            extent(row) > full && stands_over(full) && row.iter().any(|cell| cell.contains(&b' '));
        is_comment(at)
            || is_alone
            || is_detail
            || names_groups
            || is_sentence
            || is_prose(row)
                && below(at, 1).is_some_and(|next| are_names(next, width))
                && below(at, 2).is_some_and(|data| data.iter().all(|cell| is_number_or_date(cell)))
            || is_label && filled(row) <= 2
    };
    // Skipping down to a row that is plainly data would lose it, so then nothing is skipped.
    let is_header = |at: &usize| {
        let cells = || rows[used[*at]].iter().filter(|cell| !cell.is_empty());
        let starts_with_word = cells().next().is_some_and(|cell| !is_number_or_date(cell));
        starts_with_word
            && cells().all(|cell| {
                !is_number_or_date(cell) || is_year(cell) || cell.len() <= 2 && width > 4
            })
    };
    Some(used[(first..used.len()).find(|&at| !is_title(at)).filter(is_header).unwrap_or(first)])
}

/// Notes what was skipped above the header, which is on `line`, and a header that looks like data.
pub fn note_header(rows: &[Row], header: usize, line: u64, options: &ReadOptions, notes: &Notes) {
    if let Some(title) = rows[..header].iter().flatten().find(|cell| !cell.is_empty()) {
        let title = fault::excerpt(title);
        notes.add(format!(
            "the table starts on line {line}; skipped the title {title} \
            (--skip-rows overrides this)"
        ));
    }
    let is_all_values =
        filled(&rows[header]) > 0 && rows[header].iter().all(|cell| is_number_or_date(cell));
    let is_open = !options.no_header && !options.is_header_sure;
    if is_open && (is_all_values || looks_like_data(&rows[header], &rows[header + 1..])) {
        notes.add(format!("line {line} is taken as the header; use --no-header if it is data"));
        notes.doubt_header(line);
    }
}

/// Notes a row without values. At either end of a table, it is likely a row of units or one that a
/// spreadsheet left.
pub fn note_if_empty(grid: &Grid, row: usize, notes: &Notes) {
    let is_missing = |column| {
        let text = grid.text(row, column).unwrap_or_default();
        text.trim_ascii().is_empty() || is_missing_word(text.trim_ascii())
    };
    if row < grid.len() && grid.width > 1 && (0..grid.width).all(is_missing) {
        notes.add(format!(
            "line {} has no values, and is read as a row of missing ones",
            grid.line(row)
        ));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headers_are_found() {
        for (text, header) in [
            ("x,y|1,2", 0),
            ("Report|Exported 2024-05-01||x,y|1,2|3,4", 3),
            ("Report,,|,,|x,y,z|1,2,3", 2),
            ("User,ann|Site,north||x,y,z|1,2,3|4,5,6", 3),
            ("User:,ann|x,y|1,2", 1),
            ("Report|country,2019,2020|se,1,2", 1),
            ("Size,,Cost,|w,h,net,gross|1,2,3,4", 1),
            ("# one, two|x,y|1,2", 1),
            ("# sensor 12|x|1", 1),
            ("# x,y|1,2", 0),
            ("#,name|1,ann", 0),
            ("#id,name|#1,ann|#2,bo", 0),
            (",x|0,5|1,6", 0),
            ("a,b|1,2,3|4,5,6", 0),
            ("a,b|p,q,r|s,t,u", 0),
            ("a,,|ann,2,3|bo,5,6", 0),
            ("a,b,c|1|2", 0),
            ("name|ann|bo", 0),
            ("Exported scan,Run 7 by operator|wave,level|400,98.5|399,98", 1),
            ("air temperature,wind speed at the mast|C,m/s|1,2|3,4", 0),
        ] {
            let cells = |line: &str| line.split(',').map(|cell| cell.trim().into()).collect();
            let rows: Vec<Row> = text.split('|').map(cells).collect();
            assert_eq!(find_header(&rows, true), Some(header), "{text}");
        }
    }
}
