//! Finds the cells of a chunk of records.

use crate::error::{Error, Result};
use crate::io::cells::{Grid, Lines, Syntax, count_lines};
use crate::io::fault;
use crate::io::text::{NO_QUOTE, TextChunk, unclosed_quote};
use crate::kernels::delimited::delimiters::{self, Punctuation};
use crate::kernels::isa::Isa;
use crate::literals::number::{Mark, Numeral};

#[derive(Clone, Copy)]
pub struct Indexer {
    pub delimiter: u8,
    pub width: usize,
    pub syntax: Syntax,
}

impl Indexer {
    pub fn punctuation(self) -> Punctuation {
        Punctuation { delimiter: self.delimiter, quote: b'"' }
    }

    pub fn index(
        self,
        TextChunk { bytes, first_line, has_plain_quotes }: TextChunk,
    ) -> Result<Grid> {
        let quote = if has_plain_quotes { NO_QUOTE } else { b'"' };
        let found = delimiters::separators(
            Isa::best(),
            &bytes,
            Punctuation { quote, ..self.punctuation() },
        );
        let mut grid = Grid::over(bytes, self.width, self.syntax, Lines::From(first_line));
        let line_at = |bytes: &[u8], offset: usize| first_line + count_lines(&bytes[..offset]);
        let runaway = found
            .has_quoted_line_ends
            .then(|| runaway_quote(&grid.bytes, &found.offsets))
            .flatten();
        if let Some(offset) = runaway {
            return Err(unclosed_quote(line_at(&grid.bytes, offset)));
        }
        match self.row_starts(&grid.bytes, &found.offsets, found.records) {
            Some(starts) => (grid.starts, grid.ends) = (starts, found.offsets),
            None => self.tidy(&mut grid, &found.offsets, line_at)?,
        }
        Ok(grid)
    }

    /// Drops up to so many records from the end of a chunk, whatever their fields, and gives how
    /// many that were. Blank lines and comments do not count.
    pub fn drop_last(self, chunk: &mut TextChunk, records: usize) -> usize {
        let (bytes, quote) = (&chunk.bytes, if chunk.has_plain_quotes { NO_QUOTE } else { b'"' });
        let found =
            delimiters::separators(Isa::best(), bytes, Punctuation { quote, ..self.punctuation() });
        let (mut starts, mut next) = (Vec::new(), 0);
        for ends in found.offsets.split_inclusive(|&end| bytes[end as usize] != self.delimiter) {
            let end = ends[ends.len() - 1] as usize;
            let start = std::mem::replace(
                &mut next,
                end + 1 + usize::from(bytes[end..].starts_with(b"\r\n")),
            );
            let is_comment = bytes[start] == b'#' && ends.len() != self.width;
            if !is_comment && (ends.len() > 1 || !bytes[start..end].trim_ascii().is_empty()) {
                starts.push(start);
            }
        }
        let dropped = records.min(starts.len());
        chunk.bytes.truncate(starts.get(starts.len() - dropped).copied().unwrap_or(0));
        dropped
    }

    /// Where each row starts, if every record has exactly the header's number of fields.
    fn row_starts(self, bytes: &[u8], offsets: &[u32], records: usize) -> Option<Vec<u32>> {
        // With one column, a blank line has the right number of fields too.
        if self.width == 1 || offsets.len() != records * self.width {
            return None;
        }
        let (mut next, mut is_tidy) = (0, true);
        let starts = offsets.chunks_exact(self.width).map(|row| {
            let end = row[self.width - 1] as usize;
            is_tidy &= bytes[end] != self.delimiter;
            std::mem::replace(&mut next, after_separator(bytes, end)) as u32
        });
        Some(starts.collect()).filter(|_| is_tidy)
    }

    /// Drops blank lines, comments and trailing delimiters, and fills short rows up.
    fn tidy(
        self,
        grid: &mut Grid,
        offsets: &[u32],
        line_at: impl Fn(&[u8], usize) -> u64,
    ) -> Result<()> {
        let (bytes, mut next) = (&grid.bytes, 0);
        grid.ends.reserve(offsets.len());
        for ends in offsets.split_inclusive(|&end| bytes[end as usize] != self.delimiter) {
            let end = ends[ends.len() - 1] as usize;
            let start = std::mem::replace(&mut next, after_separator(bytes, end));
            let record = &bytes[start..end];
            // A lone Ctrl-Z ends old DOS files, and a fence ends a table that was copied from
            // Markdown.
            if ends.len() == 1 && matches!(record.trim_ascii(), b"" | b"\x1a" | b"```") {
                grid.first_blank.get_or_insert(grid.starts.len());
                continue;
            }
            let is_comment =
                record.starts_with(b"# ") || record.starts_with(b"#") && ends.len() == 1;
            if is_comment && ends.len() != self.width {
                grid.comments.push((grid.starts.len(), start..end));
                continue;
            }
            let is_filled = |pair: &[u32]| {
                let field = &bytes[pair[0] as usize + 1..pair[1] as usize];
                !matches!(field.trim_ascii(), b"" | b"\"\"")
            };
            if ends.len() > self.width && ends[self.width - 1..].windows(2).any(is_filled) {
                return Err(self.extra_fields(record, ends.len(), line_at(bytes, start)));
            }
            grid.has_short_rows |= ends.len() < self.width;
            grid.starts.push(start as u32);
            grid.ends.extend_from_slice(&ends[..ends.len().min(self.width)]);
            grid.ends.resize(grid.starts.len() * self.width, end as u32);
        }
        Ok(())
    }

    fn extra_fields(self, record: &[u8], count: usize, line: u64) -> Error {
        let help = if self.width == 1 && Numeral::read(record, Mark::Comma).is_some() {
            "if the file is one column with decimal commas, use --decimal-comma".to_owned()
        } else {
            let delimiter = char::from(self.delimiter).escape_default();
            format!(
                "a field that holds '{delimiter}' needs quotes; if the header is wrong, see \
                 --skip-rows and --delimiter"
            )
        };
        let (width, record) = (self.width, fault::excerpt(record));
        fault::on_line(
            line,
            format!("the row has {count} fields where the table has {width}: {record}"),
        )
        .with_help(help)
    }
}

#[inline(always)]
fn after_separator(bytes: &[u8], offset: usize) -> usize {
    offset + 1 + usize::from(bytes[offset..offset + 2] == *b"\r\n")
}

/// The start of a field whose quote was left open, and has swallowed lines up to some later quote.
fn runaway_quote(bytes: &[u8], offsets: &[u32]) -> Option<usize> {
    let mut next = 0;
    offsets.iter().find_map(|&end| {
        let start = std::mem::replace(&mut next, after_separator(bytes, end as usize));
        let field = bytes[start..end as usize].trim_ascii().strip_prefix(b"\"")?;
        memchr::memchr2(b'\r', b'\n', field)?;
        let has_lone_quote =
            |inner: &[u8]| inner.split(|&byte| byte != b'"').any(|run| run.len() % 2 == 1);
        field.strip_suffix(b"\"").is_none_or(has_lone_quote).then_some(start)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::io::text::{Decoder, TextChunks};

    fn random_field(random: &mut fastrand::Rng) -> String {
        let (alphabet, quoted) =
            if random.bool() { ("ab é,\"\r\n", true) } else { ("ab1é\"", false) };
        let letters: Vec<char> = alphabet.chars().collect();
        let text: String =
            (0..random.usize(..12)).map(|_| letters[random.usize(..letters.len())]).collect();
        if quoted {
            format!("\"{}\"", text.replace('"', "\"\""))
        } else {
            text.trim_start_matches('"').to_owned()
        }
    }

    fn random_table(random: &mut fastrand::Rng, width: usize) -> String {
        let mut text = String::new();
        for _ in 0..random.usize(..30) {
            let count = if random.u8(..10) == 0 { random.usize(0..=width) } else { width };
            text += &(0..count).map(|_| random_field(random)).collect::<Vec<_>>().join(",");
            text += random.choice(["\n", "\r\n", "\r"]).unwrap();
        }
        if random.bool() { text.trim_end_matches(['\r', '\n']).to_owned() } else { text }
    }

    /// Each record's line and cells, according to the `csv` crate.
    fn expected(text: &str, width: usize) -> Vec<(u64, Vec<Vec<u8>>)> {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let rows = reader.byte_records().map(|record| {
            let record = record.unwrap();
            let rest =
                text[record.position().unwrap().byte() as usize..].trim_start_matches(['\r', '\n']);
            let line =
                text[..text.len() - rest.len()].replace("\r\n", "\n").matches(['\r', '\n']).count()
                    as u64
                    + 1;
            (
                line,
                (0..width).map(|column| record.get(column).unwrap_or_default().to_vec()).collect(),
            )
        });
        rows.collect()
    }

    #[test]
    fn cells_and_lines_match_the_csv_crate_at_any_chunk_size() {
        let mut random = fastrand::Rng::with_seed(4);
        let decoder = Decoder::new(b"", None).unwrap();
        for _ in 0..1500 {
            let indexer = Indexer {
                delimiter: b',',
                width: random.usize(1..6),
                syntax: Syntax::Csv { padded: false },
            };
            let text = random_table(&mut random, indexer.width);
            let bytes = Box::new(std::io::Cursor::new(text.clone()));
            let mut chunks = TextChunks::new(
                bytes,
                decoder,
                crate::io::text::Records::Delimited(indexer.punctuation()),
                indexer.width,
                0,
            );
            chunks.chunk_bytes = random.choice([1, 2, 3, 7, 63, 64, 65, 200, 4096]).unwrap();
            let mut found = Vec::new();
            for chunk in chunks {
                let grid = indexer.index(chunk.unwrap()).unwrap();
                let cells = |row| {
                    (0..grid.width)
                        .map(|c| grid.text(row, c).unwrap_or_default().into_owned())
                        .collect()
                };
                found.extend((0..grid.len()).map(|row| (grid.line(row), cells(row))));
            }
            assert_eq!(found, expected(&text, indexer.width), "{text:?}");
        }
    }
}
