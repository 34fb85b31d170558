//! Quoted fields in which `\"` stands for a quote, as MySQL, Spark and R write them.

use std::io::{self, BufRead, BufReader, Read};

use crate::io::bytes::view::Bytes;
use crate::kernels::delimited::delimiters::{self, Punctuation};
use crate::kernels::isa::Isa;

/// Whether the text has broken quoted fields, and none once backslashes are taken for escapes.
pub fn are_escapes(text: &[u8], delimiter: u8) -> bool {
    if memchr::memmem::find(text, b"\\\"").is_none() || is_well_quoted(text, delimiter) {
        return false;
    }
    let mut doubled = Vec::new();
    QuoteState::FieldStart.translate(text, delimiter, &mut doubled);
    is_well_quoted(&doubled, delimiter)
}

fn is_well_quoted(text: &[u8], delimiter: u8) -> bool {
    let ends =
        delimiters::separators(Isa::best(), text, Punctuation { delimiter, quote: b'"' }).offsets;
    let mut start = 0;
    let is_whole = |&end: &u32| match text
        [std::mem::replace(&mut start, end as usize + 1)..end as usize]
        .trim_ascii()
    {
        [b'"', inner @ .., b'"'] => inner.split(|&byte| byte != b'"').all(|run| run.len() % 2 == 0),
        field => !field.starts_with(b"\""),
    };
    // A sample may end within a field, but that has no escaped quote to close it.
    ends.iter().all(is_whole) && memchr::memmem::find(&text[start..], b"\\\"").is_none()
}

#[derive(Clone, Copy, PartialEq)]
enum QuoteState {
    FieldStart,
    Plain,
    Quoted,
    AfterBackslash,
}

impl QuoteState {
    fn translate(&mut self, text: &[u8], delimiter: u8, out: &mut Vec<u8>) {
        for &byte in text {
            match (*self, byte) {
                (QuoteState::AfterBackslash, b'"') => out.push(b'"'),
                (QuoteState::AfterBackslash, other) if other != b'\\' => out.push(b'\\'),
                _ => {}
            }
            *self = match (*self, byte) {
                (QuoteState::Quoted, b'\\') => QuoteState::AfterBackslash,
                // A quote that follows at once opens the field again.
                (QuoteState::Quoted, b'"') | (QuoteState::FieldStart, b' ') => {
                    QuoteState::FieldStart
                }
                (QuoteState::Quoted | QuoteState::AfterBackslash, _)
                | (QuoteState::FieldStart, b'"') => QuoteState::Quoted,
                _ if byte == delimiter || b"\r\n".contains(&byte) => QuoteState::FieldStart,
                _ => QuoteState::Plain,
            };
            out.extend((*self != QuoteState::AfterBackslash).then_some(byte));
        }
    }
}

/// The same text with doubled quotes in place of escaped ones.
pub struct Doubled {
    bytes: BufReader<Bytes>,
    delimiter: u8,
    place: QuoteState,
    ready: io::Cursor<Vec<u8>>,
}

impl Doubled {
    pub fn new(bytes: Bytes, delimiter: u8) -> Doubled {
        Doubled {
            bytes: BufReader::with_capacity(1 << 16, bytes),
            delimiter,
            place: QuoteState::FieldStart,
            ready: io::Cursor::default(),
        }
    }
}

impl Read for Doubled {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty()
            && let text @ [_, ..] = self.bytes.fill_buf()?
        {
            let (mut doubled, len) = (Vec::with_capacity(text.len() + 1), text.len());
            self.place.translate(text, self.delimiter, &mut doubled);
            self.bytes.consume(len);
            self.ready = io::Cursor::new(doubled);
        }
        self.ready.read(buffer)
    }
}
