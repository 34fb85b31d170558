//! Reads delimited text as grids.

use super::backslashes::Doubled;
use super::index::Indexer;
use super::sniff::{self, Structure, Style};
use crate::error::Result;
use crate::io::bytes::source::Source;
use crate::io::bytes::view::Bytes;
use crate::io::cells::{Grid, Sample, is_number_or_date, title};
use crate::io::fault::{self, Notes};
use crate::io::input::block::{Block, ChunkStream, Request, TableReader, one_by_one};
use crate::io::input::footer::without_footer;
use crate::io::options::ReadOptions;
use crate::io::text::{Decoder, Head, Records, TextChunk, TextChunks};
use std::sync::Arc;

#[derive(Clone)]
pub struct CsvTable {
    has_backslashes: bool,
    header_line: Option<Arc<[u8]>>,
    decoder: Decoder,
    indexer: Indexer,
    lines_above: u64,
    footer_rows: usize,
    notes: Notes,
}

/// `expected` is the delimiter that the file's name suggests.
pub fn open(
    source: &mut Source,
    decoder: Decoder,
    options: &ReadOptions,
    expected: Option<u8>,
    notes: &Notes,
) -> Result<(CsvTable, Sample, Style)> {
    sniff::check_delimiter(options)?;
    let Structure { style, mut names, named, syntax, lines_above, has_backslashes, header_line } =
        structure(source, decoder, options, expected, notes)?;
    fault::check_width(names.len(), &source.name)?;
    let style = Style { needs_mark: decoder.needs_mark(), ..style };
    let indexer = Indexer { delimiter: style.delimiter, width: names.len(), syntax };
    let mut table = CsvTable {
        decoder,
        indexer,
        lines_above,
        footer_rows: options.skip_footer.unwrap_or(0),
        has_backslashes,
        header_line: header_line.map(Into::into),
        notes: notes.clone(),
    };

    let (mut grid, mut is_whole) = table.sample(source)?;
    if used_width(&grid, named) < names.len() {
        // The header ends with delimiters. That makes columns only if some row has a value there.
        source.make_repeatable()?;
        let mut widths = table
            .chunks(source.read()?)?
            .map(|chunk| Ok(used_width(&indexer.index(chunk?)?, named)));
        names.truncate(widths.try_fold(named, |widest, width: Result<usize>| {
            width.map(|width| width.max(widest))
        })?);
        table.indexer.width = names.len();
        (grid, is_whole) = table.sample(source)?;
    }
    title::note_if_empty(&grid, 0, notes);
    let style = Style { signature: table.signature().map(<[u8]>::to_vec), ..style };
    Ok((
        table,
        Sample { names, grids: vec![grid], is_whole, delimiter: Some(style.delimiter) },
        style,
    ))
}

/// The number of columns up to the last with a value, but no less than `least`.
fn used_width(grid: &Grid, least: usize) -> usize {
    let is_used = |&column: &usize| {
        (0..grid.len())
            .any(|row| grid.text(row, column).is_some_and(|text| !text.trim_ascii().is_empty()))
    };
    (least..grid.width).rfind(is_used).map_or(least, |last| last + 1)
}

fn structure(
    source: &Source,
    decoder: Decoder,
    options: &ReadOptions,
    expected: Option<u8>,
    notes: &Notes,
) -> Result<Structure> {
    let mut lines = options.skip_rows.unwrap_or(0).saturating_add(3);
    loop {
        let head = Head::read(source, decoder, lines)?;
        match sniff::sniff(&head, options, expected, notes) {
            Ok(Some(structure)) => return Ok(structure),
            Err(error) if head.is_whole || lines == usize::MAX => return Err(error),
            Ok(None) if head.is_whole && options.skip_rows.is_some() => {
                return Err(fault::data(format!(
                    "{} is empty after the rows that --skip-rows skips",
                    source.name
                )));
            }
            Ok(None) if head.is_whole => {
                return Err(fault::data(format!("{} is empty", source.name)));
            }
            Ok(None) if lines == usize::MAX => {
                return Err(fault::data(format!(
                    "{} has no header within the limit of 64 MiB",
                    source.name
                )));
            }
            _ => lines = usize::MAX,
        }
    }
}

impl CsvTable {
    /// The first rows, and whether they are all.
    fn sample(&self, source: &Source) -> Result<(Grid, bool)> {
        let (mut chunk, is_whole) = self.chunks(source.peek_lines()?)?.sample()?;
        if is_whole && self.footer_rows > 0 {
            self.indexer.drop_last(&mut chunk, self.footer_rows);
        }
        Ok((self.grid(chunk)?, is_whole))
    }

    fn signature(&self) -> Option<&[u8]> {
        self.header_line.as_deref().filter(|line| {
            self.lines_above == 1
                && !self.decoder.needs_mark()
                && !line.ends_with(&[self.indexer.delimiter])
        })
    }

    fn grid(&self, chunk: TextChunk) -> Result<Grid> {
        let mut grid = self.indexer.index(chunk)?;
        let Some(header) = self.header_line.as_ref().filter(|line| !line.is_empty()) else {
            return Ok(grid);
        };
        let start = u16::from_le_bytes([header[0], *header.get(1).unwrap_or(&b'\n')]);
        let is_header = |grid: &Grid, row: usize| {
            let bytes = &grid.bytes[grid.starts[row] as usize..];
            u16::from_le_bytes([bytes[0], bytes[1]]) == start
                && bytes.strip_prefix(&header[..]).is_some_and(|rest| b"\r\n".contains(&rest[0]))
        };
        // One word, or a row of numbers, may well be data.
        if grid.width > 1
            && (0..grid.len()).any(|row| is_header(&grid, row))
            && !header.split(|&byte| byte == self.indexer.delimiter).all(is_number_or_date)
        {
            self.notes.add("lines that repeat the header are skipped");
            grid.retain(|grid, row| !is_header(grid, row));
        }
        Ok(grid)
    }

    fn chunks(&self, bytes: Bytes) -> Result<TextChunks> {
        let (mut bytes, Indexer { delimiter, width, .. }) =
            (self.decoder.open(bytes)?, self.indexer);
        if self.has_backslashes {
            bytes = Box::new(Doubled::new(bytes, delimiter));
        }
        Ok(TextChunks::new(
            bytes,
            self.decoder,
            Records::Delimited(self.indexer.punctuation()),
            width,
            self.lines_above,
        ))
    }
}

impl TableReader for CsvTable {
    fn chunk_stream(&self, source: &Source, request: &Request) -> Result<ChunkStream> {
        let table = Arc::new(self.clone());
        let mut chunks = self.chunks(source.read_lines()?)?;
        chunks.make_room_for(request.columns.len(), 4 << 10);
        let indexer = self.indexer;
        // Each chunk comes with whether it is the last.
        let chunks = std::iter::from_fn(move || {
            let (chunk, is_last) = (chunks.next()?, chunks.is_exhausted());
            Some(TextChunk::as_chunk(chunk).then(move |chunk| Ok((chunk, is_last))))
        });
        let trim = move |(chunk, _): &mut (TextChunk, bool), rows| indexer.drop_last(chunk, rows);
        let chunks = without_footer(chunks.fuse(), self.footer_rows, Box::new(trim));
        Ok(one_by_one(chunks.map(move |chunk| {
            let table = table.clone();
            chunk.then(move |(chunk, is_last)| {
                let grid = table.grid(chunk)?;
                note_odd_rows(&grid, is_last, &table.notes);
                Ok(Block::Grid(grid))
            })
        })))
    }
}

fn note_odd_rows(grid: &Grid, is_last: bool, notes: &Notes) {
    if is_last {
        title::note_if_empty(grid, grid.len().saturating_sub(1), notes);
    }
    if grid.width == 1 && grid.first_blank.is_some_and(|row| row < grid.len() || !is_last) {
        notes.add(
            "blank lines are skipped; in a table of one column, write \"\" for a row with \
            an empty cell",
        );
    }
    if !grid.comments.is_empty() {
        notes.add(
            "lines that start with # and do not have the table's columns are skipped as comments",
        );
    }
}
