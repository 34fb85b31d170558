//! Works out a file's delimiter, header and habits from its first lines.

use super::backslashes;
use std::ops::Range;

use crate::error::Result;
use crate::io::cells::{Syntax, column_name, count_lines, is_number_or_date, title};
use crate::io::fault::{self, Notes};
use crate::io::options::ReadOptions;
use crate::io::text::{Head, line_ends, unclosed_quote};
use crate::kernels::delimited::delimiters::{self, Punctuation};
use crate::kernels::isa::Isa;
use crate::literals::number::Mark;

/// The habits of a CSV file, which a file made from it keeps.
#[derive(Clone, Debug)]
pub struct Style {
    pub delimiter: u8,
    pub line_end: &'static [u8],
    pub mark: Mark,
    pub needs_mark: bool,
    /// Everything above the header.
    pub title: Vec<u8>,
    /// The header's fields as they were written; `None` if the file has no header.
    pub header: Option<Vec<Vec<u8>>>,
    /// A first line which shows that another file can be read as this one is.
    pub signature: Option<Vec<u8>>,
}

impl Style {
    pub fn plain(delimiter: u8) -> Style {
        let (line_end, mark) = (b"\n", Mark::Point);
        Style {
            delimiter,
            line_end,
            mark,
            needs_mark: false,
            title: Vec::new(),
            header: Some(Vec::new()),
            signature: None,
        }
    }

    pub fn without_remarks(self) -> Style {
        Style { title: Vec::new(), ..self }
    }
}

pub struct Structure {
    pub style: Style,
    pub names: Vec<String>,
    /// The number of columns up to the last that has a name of its own.
    pub named: usize,
    pub syntax: Syntax,
    /// The lines before the first row of data.
    pub lines_above: u64,
    pub has_backslashes: bool,
    /// The header's line without its end.
    pub header_line: Option<Vec<u8>>,
}

/// `expected` is the delimiter that the file's name suggests. Returns `None` if the head holds no
/// table.
pub fn sniff(
    head: &Head,
    options: &ReadOptions,
    expected: Option<u8>,
    notes: &Notes,
) -> Result<Option<Structure>> {
    let after_lines =
        |count: usize| count.checked_sub(1).map_or(Some(0), |last| line_ends(&head.text).nth(last));
    let declared = declared_delimiter(&head.text);
    let Some(start) = after_lines(options.skip_rows.unwrap_or(0).max(declared.is_some().into()))
    else {
        return Ok(None);
    };
    let text = &head.text[start..];
    let delimiter = options
        .delimiter
        .or(declared)
        .unwrap_or_else(|| likeliest_delimiter(text, options, expected));

    let (mut records, rest) = records(text, delimiter);
    if head.is_whole && rest == text.len() {
        // A footer says nothing about the table's shape, but the header is no part of it.
        let is_filled = |at: &usize| records[*at].iter().any(|field| !field.is_empty());
        let footer =
            (1..records.len()).rev().filter(is_filled).take(options.skip_footer.unwrap_or(0));
        records.truncate(footer.last().unwrap_or(records.len()));
    }
    let text_of = |field: &Range<usize>| {
        Syntax::Csv { padded: true }.text(&text[field.clone()]).unwrap_or_default()
    };
    let cells =
        |fields: &Vec<_>| fields.iter().map(|field| text_of(field).trim_ascii().to_vec()).collect();
    let mut rows: Vec<title::Row> = records.iter().map(cells).collect();
    let line_at = |offset: usize| 1 + count_lines(&head.text[..start + offset]);
    let found = match options.skip_rows {
        Some(_) => rows.iter().position(|row| row.len() > 1 || !row[0].is_empty()),
        None => title::find_header(&rows, !options.no_header),
    };
    let Some(index) = found else {
        return if text[rest..].contains(&b'"') {
            Err(unclosed_quote(line_at(rest)))
        } else {
            Ok(None)
        };
    };

    let fields = &records[index];
    let (first, last) = (fields[0].start, fields[fields.len() - 1].end);
    title::note_header(&rows, index, line_at(first), options, notes);
    let mut written: Vec<Vec<u8>> =
        fields.iter().map(|field| text[field.clone()].to_vec()).collect();
    let padded = written.len() > 1
        && written[1..].iter().all(|field| field.trim_ascii().len() < field.len())
        || written.len() > 1
            && written[..written.len() - 1].iter().all(|field| field.ends_with(b" "));
    if !options.no_header && lacks_name_of_row_names(text, &records[index..], &rows[index..]) {
        notes.add("the header is one field short, so the first column is taken as the rows' names");
        written.insert(0, Vec::new());
        rows[index].insert(0, Vec::new());
    }
    let has_backslashes = backslashes::are_escapes(text, delimiter);
    if has_backslashes {
        notes.add("in quoted fields, \\\" is read as a quote and \\\\ as a backslash");
    }
    let line_end = [&b"\r\n"[..], b"\r"]
        .into_iter()
        .find(|end| text[last..].starts_with(end))
        .unwrap_or(b"\n");
    let name = |(column, cell): (usize, &Vec<u8>)| {
        column_name(if options.no_header { b"" } else { cell }, column)
    };
    let (title, header) =
        (head.text[..start + first].to_vec(), (!options.no_header).then_some(written));
    let last_named = rows[index].iter().rposition(|cell| !cell.is_empty());
    Ok(Some(Structure {
        style: Style { line_end, title, header, ..Style::plain(delimiter) },
        names: rows[index].iter().enumerate().map(name).collect(),
        named: last_named.map_or(fields.len(), |last| last + 1),
        syntax: Syntax::Csv { padded },
        has_backslashes,
        header_line: (!options.no_header).then(|| text[first..last].to_vec()),
        lines_above: if options.no_header { line_at(first) - 1 } else { line_at(last) },
    }))
}

/// Whether all rows have one field more than the header, which names them as R does: in quotes, by
/// words or by counting.
fn lacks_name_of_row_names(
    text: &[u8],
    records: &[Vec<Range<usize>>],
    rows: &[title::Row],
) -> bool {
    let body = || rows[1..].iter().filter(|row| row.len() > 1 || !row[0].is_empty());
    if !body().all(|row| row.len() == rows[0].len() + 1)
        || body().all(|row| row[row.len() - 1].is_empty())
    {
        return false;
    }
    let names: foldhash::HashSet<_> = body().map(|row| &row[0]).collect();
    let are_quoted =
        records.iter().all(|fields| fields[0].is_empty() || text[fields[0].start] == b'"');
    let count_up =
        || body().zip(1u32..).all(|(row, number)| row[0] == number.to_string().as_bytes());
    // Unquoted commas in a row's text make extra fields too.
    let is_clear = names.len() > 1
        && rows[0].len() > 1
        && text[records[0][0].end] != b','
        && (count_up() || !names.iter().any(|name| is_number_or_date(name)));
    names.len() == body().count() && (are_quoted || is_clear)
}

pub fn check_delimiter(options: &ReadOptions) -> Result<()> {
    match options.delimiter {
        Some(b'"' | b'\r' | b'\n' | 0 | 0x80..) => Err(fault::argument(
            "the delimiter must be an ASCII character other than a quote or a line end",
        )),
        _ => Ok(()),
    }
}

/// Excel's `sep=;` on the first line.
fn declared_delimiter(text: &[u8]) -> Option<u8> {
    let line = &text[..memchr::memchr2(b'\r', b'\n', text)?];
    let line = line.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(line);
    let (name, [delimiter, rest @ ..]) = line.split_at_checked(4)? else { return None };
    let is_usable =
        (delimiter.is_ascii_punctuation() || b"\t ".contains(delimiter)) && *delimiter != b'"';
    (name.eq_ignore_ascii_case(b"sep=") && is_usable && rest.iter().all(|byte| byte == delimiter))
        .then_some(*delimiter)
}

/// The fields of the first records, and where the text after them starts.
fn records(text: &[u8], delimiter: u8) -> (Vec<Vec<Range<usize>>>, usize) {
    let (mut records, mut fields, mut start, mut rest) = (Vec::new(), Vec::new(), 0, 0);
    let mut filled = 0;
    for end in
        delimiters::separators(Isa::best(), text, Punctuation { delimiter, quote: b'"' }).offsets
    {
        let end = end as usize;
        fields.push(start..end);
        start = end + 1 + usize::from(text[end..].starts_with(b"\r\n"));
        if text[end] != delimiter {
            filled += usize::from(end > rest && text[rest] != b'#');
            records.push(std::mem::take(&mut fields));
            rest = start;
            if filled == title::ROWS_TO_SEE {
                break;
            }
        }
    }
    (records, rest)
}

fn likeliest_delimiter(text: &[u8], options: &ReadOptions, expected: Option<u8>) -> u8 {
    let usual = expected.unwrap_or(if options.mark == Some(Mark::Comma) { b';' } else { b',' });
    let score = |delimiter| {
        Some((
            fitness(text, delimiter)? + if Some(delimiter) == expected { 2.0 } else { 0.0 },
            delimiter,
        ))
    };
    // Of equals the last wins: commas are the likeliest to be part of the text.
    let candidates = [b',', b'|', b';', b'\t'];
    // Beside decimal commas, a comma can only be the delimiter if the numbers are in quotes.
    let skipped = usize::from(
        options.mark == Some(Mark::Comma)
            && !text.contains(&b'"')
            && has_comma_between_digits(text),
    );
    let best =
        candidates.into_iter().skip(skipped).filter_map(score).max_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or(usual, |(_, delimiter)| delimiter)
}

/// Whether the first comma has a digit on each side, which it would not in a header.
fn has_comma_between_digits(text: &[u8]) -> bool {
    let around = memchr::memchr(b',', text).and_then(|at| text.get(at.checked_sub(1)?..at + 2));
    matches!(around, Some([b'0'..=b'9', _, b'0'..=b'9']))
}

/// How much the text looks like a table with this delimiter; `None` if it does not.
fn fitness(text: &[u8], delimiter: u8) -> Option<f64> {
    memchr::memchr(delimiter, text)?;
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text);
    let is_prose = |record: &csv::ByteRecord| {
        record[0].starts_with(b"# ") || record.as_slice().trim_ascii().is_empty()
    };
    let records: Vec<_> =
        reader.byte_records().flatten().filter(|record| !is_prose(record)).take(100).collect();
    let first = records.iter().position(|record| record.len() > 1)?;
    let count = |width| records.iter().filter(|record| record.len() == width).count();
    let (agreeing, width) =
        records.iter().filter(|r| r.len() > 1).map(|r| (count(r.len()), r.len())).max()?;
    // Without the first line on its side, the delimiter may just be a character in some cells of a
    // single column.
    let (all_split, below) =
        (records[first..].iter().all(|record| record.len() > 1), records.len() - first);
    let has_rival = records[0].as_slice().iter().any(|byte| b",\t;|".contains(byte));
    let is_steady = all_split && agreeing >= 2 && (5 * agreeing >= 3 * below || has_rival)
        || agreeing >= 3 && 10 * agreeing >= 7 * below;
    if first > 0 && !is_steady {
        return None;
    }
    let cells = || records.iter().rev().take(10).flatten().take(200);
    let share = |count: usize| count as f64 / cells().count() as f64;
    let values = cells().filter(|cell| is_number_or_date(cell.trim_ascii())).count();
    // A wrong delimiter leaves the right one, and the quotes around it, inside its fields.
    let leftovers = cells().filter(|cell| cell.iter().any(|byte| b"\t;|\"".contains(byte))).count();
    let head_start = if first == 0 { 0.2 } else { 0.0 };
    let breadth = 0.1 * (1.0 - 2.0 / width as f64);
    Some(
        agreeing as f64 / records.len() as f64
            + head_start
            + breadth
            + 0.4 * (share(values) - share(leftovers)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delimiters_are_told_from_text() {
        for (text, delimiter) in [
            ("cost;n\n2.500,25;2\n0,5;3\n", b';'),
            ("1,5;2,5\n3,5;4,5\n", b';'),
            ("Report, May\nx;y\n1,5;2\n3,5;4\n", b';'),
            ("name, first;city\nLee, Ann;Oslo\n", b';'),
            ("id,tags\n1,a;b\n2,c;d\n", b','),
            ("id,tags,n\n1,a|b\n2,c|d,3\n", b','),
            ("\"a\",\"b;c\"\n\"d\",\"e;f\"\n", b','),
            ("a\tb\nx, y, z\t2\n", b'\t'),
            ("tags\na;b\nc\nd\n", b','),
        ] {
            assert_eq!(
                likeliest_delimiter(text.as_bytes(), &ReadOptions::new(), None),
                delimiter,
                "{text}"
            );
        }
    }
}
