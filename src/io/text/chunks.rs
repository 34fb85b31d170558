//! Cuts a stream of text into chunks of whole records.

use std::io::{self, Read};

use super::encoding::Decoder;
use crate::error::{Error, Result};
use crate::io::bytes::source::{Source, is_pause};
use crate::io::bytes::view::Bytes;
use crate::io::cells::{Grid, count_lines};
use crate::io::fault;
use crate::io::input::block::Chunk;
use crate::kernels::delimited::delimiters::{self, Punctuation};
use crate::kernels::isa::Isa;

/// The longest record.
const RECORD_BYTES: usize = 64 << 20;
/// Small enough that a chunk and its index stay in a core's cache.
const CHUNK_BYTES: usize = 128 << 10;
/// What a file's structure and types are first guessed from.
const SAMPLE_BYTES: usize = 256 << 10;
/// Rows that are much shorter than the header would otherwise make an index far larger than their
/// text.
const CHUNK_CELLS: usize = 1 << 20;

/// Whole records in UTF-8. The last has its line end.
pub struct TextChunk {
    pub bytes: Vec<u8>,
    pub first_line: u64,
    /// Whether quotes are characters like any other.
    pub has_plain_quotes: bool,
}

impl TextChunk {
    pub fn as_chunk(read: Result<TextChunk>) -> Chunk<TextChunk> {
        let bytes = read.as_ref().map_or(0, |chunk| chunk.bytes.len());
        Chunk::ready(read, bytes)
    }
}

/// What ends a record.
#[derive(Clone, Copy)]
pub enum Records {
    Delimited(Punctuation),
    /// JSON objects, on any number of lines.
    Objects,
}

pub struct TextChunks {
    bytes: Option<Bytes>,
    /// Read, but not yet given out.
    carry: Vec<u8>,
    line: u64,
    lines_to_skip: u64,
    decoder: Decoder,
    records: Records,
    width: usize,
    pub chunk_bytes: usize,
    /// Whether `carry` has all that a pipe gives for now.
    is_paused: bool,
}

impl TextChunks {
    /// `bytes` are from [`Decoder::open`], and `width` is the number of columns. The first
    /// `lines_to_skip` lines may hold anything.
    pub fn new(
        bytes: Bytes,
        decoder: Decoder,
        records: Records,
        width: usize,
        lines_to_skip: u64,
    ) -> Self {
        let bytes = Some(bytes);
        let (carry, chunk_bytes) = (Vec::new(), CHUNK_BYTES);
        TextChunks {
            bytes,
            carry,
            line: 1,
            lines_to_skip,
            decoder,
            records,
            width,
            chunk_bytes,
            is_paused: false,
        }
    }

    /// Each column in use becomes an array, which pays only with a few hundred rows.
    pub fn make_room_for(&mut self, columns: usize, bytes_a_column: usize) {
        const MOST_COLUMNS: usize = 4 << 10;
        self.chunk_bytes = self.chunk_bytes.max(columns.min(MOST_COLUMNS) * bytes_a_column);
    }

    /// The first chunk at the size of a sample, and whether it is all there is.
    pub fn sample(mut self) -> Result<(TextChunk, bool)> {
        self.chunk_bytes = SAMPLE_BYTES;
        let chunk = self.cut()?.unwrap_or(TextChunk {
            bytes: Vec::new(),
            first_line: self.line,
            has_plain_quotes: false,
        });
        Ok((chunk, self.is_exhausted()))
    }

    pub fn is_exhausted(&self) -> bool {
        self.bytes.is_none() && self.carry.is_empty()
    }

    /// Reads until `carry` has `len` bytes, or the stream has ended and `carry` ends with a line
    /// end.
    fn fill(&mut self, len: usize) -> Result<()> {
        self.is_paused &= !self.carry.is_empty();
        while let Some(bytes) =
            self.bytes.as_mut().filter(|_| self.carry.len() < len && !self.is_paused)
        {
            let goes_on = read_to(bytes, &mut self.carry, len);
            if !goes_on.map_err(|cause| self.decoder.failure(cause, &self.carry, self.line))? {
                self.bytes = None;
                end_last_line(&mut self.carry);
            }
            self.is_paused = self.bytes.is_some() && (1..len).contains(&self.carry.len());
        }
        Ok(())
    }

    fn cut(&mut self) -> Result<Option<TextChunk>> {
        let (mut len, mut may_shrink) = (self.chunk_bytes, true);
        if let Records::Objects = self.records {
            len = len.min(8 * CHUNK_CELLS / self.width.max(1));
        }
        loop {
            self.fill(len + 1)?;
            if self.carry.is_empty() {
                return Ok(None);
            }
            let is_all = self.bytes.is_none() && self.carry.len() <= len + 1;
            let mut text =
                if is_all { &self.carry[..] } else { &self.carry[..len.min(self.carry.len())] };
            if text.ends_with(b"\r") && self.carry.get(text.len()) == Some(&b'\n') {
                text = &text[..text.len() - 1];
            }
            if self.line <= self.lines_to_skip {
                let wanted = (self.lines_to_skip - self.line + 1) as usize;
                if let Some((index, end)) = line_ends(text).take(wanted).enumerate().last() {
                    self.carry.drain(..end);
                    self.line += index as u64 + 1;
                    continue;
                }
            } else if let Records::Delimited(punctuation) = self.records {
                let outline = delimiters::outline(Isa::best(), text, punctuation);
                if may_shrink && outline.lines > 16 && outline.lines * self.width > CHUNK_CELLS {
                    len = text.len() / 2;
                    continue;
                }
                let plain_end = plain_lines_end(text, punctuation, self.width, is_all);
                if let end @ 1.. = plain_end.unwrap_or(outline.records_end) {
                    let lines = outline.lines as u64 - count_lines(&text[end..]);
                    let quoting = plain_end.is_none().then_some(punctuation);
                    let chunk = self.take(end, lines, outline.has_non_ascii, quoting)?;
                    return Ok(Some(TextChunk { has_plain_quotes: plain_end.is_some(), ..chunk }));
                }
            } else if let end @ 1.. = if is_all { text.len() } else { last_object_start(text) } {
                return self.take(end, count_lines(&text[..end]), true, None).map(Some);
            }
            if std::mem::take(&mut self.is_paused) {
                continue;
            } else if is_all {
                return Err(unclosed_quote(self.line));
            } else if len >= RECORD_BYTES {
                let error =
                    fault::on_line(self.line, "the record is longer than the limit of 64 MiB");
                return Err(error.with_help("look for a quote that is never closed"));
            }
            (len, may_shrink) = ((2 * len).min(RECORD_BYTES), false);
        }
    }

    fn take(
        &mut self,
        len: usize,
        lines: u64,
        has_non_ascii: bool,
        quoting: Option<Punctuation>,
    ) -> Result<TextChunk> {
        let rest = self.carry[len..].to_vec();
        let mut bytes = std::mem::replace(&mut self.carry, rest);
        bytes.truncate(len);
        let first_line = self.line;
        self.line += lines;
        if has_non_ascii {
            self.decoder.check(&bytes, first_line)?;
            drop_marks(&mut bytes, quoting);
        }
        Ok(TextChunk { bytes, first_line, has_plain_quotes: false })
    }
}

impl Iterator for TextChunks {
    type Item = Result<TextChunk>;

    fn next(&mut self) -> Option<Result<TextChunk>> {
        self.cut().inspect_err(|_| (self.bytes, self.carry) = (None, Vec::new())).transpose()
    }
}

/// Drops the byte-order marks that start lines, as where files were appended. Those within the
/// quotes of this punctuation stay.
fn drop_marks(text: &mut Vec<u8>, punctuation: Option<Punctuation>) {
    const MARK: &[u8] = "\u{feff}".as_bytes();
    let starts_line = |&at: &usize| at == 0 || b"\r\n".contains(&text[at - 1]);
    let mut marks: Vec<usize> = memchr::memmem::find_iter(text, MARK).filter(starts_line).collect();
    if let Some(punctuation) = punctuation.filter(|_| !marks.is_empty()) {
        let ends = delimiters::separators(Isa::best(), text, punctuation).offsets;
        let line_end = |at: usize| at - 1 - usize::from(text[..at].ends_with(b"\r\n"));
        marks.retain(|&at| at == 0 || ends.binary_search(&(line_end(at) as u32)).is_ok());
    }
    for (index, &at) in marks.iter().enumerate() {
        let end = marks.get(index + 1).copied().unwrap_or(text.len());
        text.copy_within(at + MARK.len()..end, at - index * MARK.len());
    }
    text.truncate(text.len() - marks.len() * MARK.len());
}

/// Where to cut tab-separated text that has quotes, if each line has all its fields without them: a
/// lone quote is then a character.
fn plain_lines_end(
    text: &[u8],
    punctuation: Punctuation,
    width: usize,
    is_all: bool,
) -> Option<usize> {
    if punctuation.delimiter != b'\t' || width < 2 {
        return None;
    }
    memchr::memchr(b'"', text)?;
    let (mut start, mut last_start) = (0, 0);
    for end in line_ends(text) {
        let line = &text[start..end];
        let is_blank = matches!(line, b"\n" | b"\r\n");
        (is_blank || memchr::memchr_iter(b'\t', line).count() + 1 == width).then_some(())?;
        (last_start, start) = (if is_blank { last_start } else { start }, end);
    }
    // The last line may open a field that goes on beyond the text.
    Some(if is_all { start } else { last_start })
}

/// Where the last object that is not within another starts.
fn last_object_start(text: &[u8]) -> usize {
    let (mut depth, mut in_string, mut last, mut at) = (0usize, false, 0, 0);
    while let Some(&byte) = text.get(at) {
        match (byte, in_string) {
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => at += 1,
            (b'{', false) => (last, depth) = (if depth == 0 { at } else { last }, depth + 1),
            (b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
        at += 1;
    }
    last
}

/// Grows `buffer` to `len` bytes from a stream, or up to a pause. Returns false if the stream ended first.
fn read_to(bytes: &mut Bytes, buffer: &mut Vec<u8>, len: usize) -> io::Result<bool> {
    /// For a last line end, and what a grid adds.
    const SPARE: usize = Grid::PADDING + 1;
    let mut filled = buffer.len();
    buffer.reserve_exact(len + SPARE - filled);
    while filled < len {
        // A small file should not pay for clearing a whole chunk.
        if filled == buffer.len() {
            buffer.resize(if filled == 0 { len.min(16 << 10) } else { len }, 0);
        }
        match bytes.read(&mut buffer[filled..]).inspect_err(|_| buffer.truncate(filled)) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(cause) if is_pause(&cause) => return Ok(true),
            Err(cause) => return Err(cause),
        }
    }
    buffer.truncate(filled);
    if filled < len {
        // Chunks are counted by their length, so thousands of those of small files may be held.
        buffer.shrink_to(filled + SPARE);
    }
    Ok(filled == len)
}

fn end_last_line(text: &mut Vec<u8>) {
    if text.last().is_some_and(|last| !b"\r\n".contains(last)) {
        text.push(b'\n');
    }
}

/// The offset after each line end.
pub fn line_ends(text: &[u8]) -> impl Iterator<Item = usize> {
    let ends =
        memchr::memchr2_iter(b'\r', b'\n', text).filter(|&at| !text[at..].starts_with(b"\r\n"));
    ends.map(|at| at + 1)
}

pub fn unclosed_quote(line: u64) -> Error {
    fault::on_line(line, "a quote is opened and never closed")
        .with_help("inside a quoted field, write a quote as \"\"")
}

/// The first whole lines of a text, to detect its structure from.
pub struct Head {
    pub text: Vec<u8>,
    pub is_whole: bool,
}

impl Head {
    /// Reads a sample's worth, or more until it has `lines` lines.
    pub fn read(source: &Source, decoder: Decoder, lines: usize) -> Result<Head> {
        let (mut bytes, mut text, mut len) =
            (decoder.open(source.peek_lines()?)?, Vec::new(), SAMPLE_BYTES);
        let is_whole = loop {
            let goes_on = read_to(&mut bytes, &mut text, len);
            if !goes_on.map_err(|cause| decoder.failure(cause, &text, 1))? {
                end_last_line(&mut text);
                break true;
            }
            let is_paused = text.len() < len && lines < usize::MAX;
            if is_paused || len >= RECORD_BYTES || line_ends(&text).nth(lines).is_some() {
                text.truncate(memchr::memrchr2(b'\r', b'\n', &text).map_or(0, |at| at + 1));
                break false;
            }
            len *= if text.len() < len { 1 } else { 2 };
        };
        let controls =
            text.iter().take(4096).filter(|byte| matches!(byte, 1..=8 | 14..=26)).count();
        if controls > 2 && controls > text.len().min(4096) / 32 && text.contains(&0) {
            let error = fault::data(format!(
                "{} is neither text nor in a format that can be read",
                source.name
            ));
            return Err(
                error.with_help("the formats are CSV, TSV, JSON, Parquet, Arrow and workbooks")
            );
        }
        // UTF-16 without a byte-order mark passes for UTF-8, with a NUL after each letter.
        if let [_, 0, _, 0, ..] | [0, _, 0, _, ..] = text[..] {
            return Err(decoder.malformed(1));
        }
        decoder.check(&text, 1).map(|()| Head { text, is_whole })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_stream_keeps_no_room_for_a_whole_chunk() {
        for len in [0, 9, 20 << 10] {
            let (text, mut buffer) = (vec![b'a'; len], Vec::new());
            let mut bytes: Bytes = Box::new(io::Cursor::new(text.clone()));
            assert!(!read_to(&mut bytes, &mut buffer, CHUNK_BYTES).unwrap());
            assert_eq!(buffer, text);
            assert_eq!(buffer.capacity(), len + Grid::PADDING + 1);
        }
    }
}
