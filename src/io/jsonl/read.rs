//! Reads JSON Lines as grids, with a column for each key in the file.

use std::sync::Arc;

use rayon::prelude::*;

use super::object::for_each_member;
use crate::error::Result;
use crate::io::block::{Block, Chunk, Request, Table, Waves, in_waves};
use crate::io::cells::{Grid, Packer, Sample, Syntax};
use crate::io::fault;
use crate::io::source::Source;
use crate::io::text::{Decoder, TextChunk, TextChunks, line_ends};
use crate::kernels::delimited::delimiters::Punctuation;

/// Only line ends count: no UTF-8 text has this byte.
const LINES_ONLY: Punctuation = Punctuation { delimiter: b'\n', quote: 0xff };

pub fn looks_like_json(head: &[u8]) -> bool {
    // Dropping what is not printable ASCII also drops byte-order marks and the zero bytes of
    // UTF-16.
    let letters: Vec<u8> = head.iter().copied().filter(u8::is_ascii_graphic).take(3).collect();
    matches!(letters[..], [b'{', b'"' | b'}', ..] | [b'[', b'{', b'"'])
}

/// Keys in the order in which they first appear.
#[derive(Default)]
struct Keys {
    names: Vec<Vec<u8>>,
    positions: foldhash::HashMap<Vec<u8>, usize>,
}

impl Keys {
    /// Most objects have their keys in the same order, so `likely` is tried first.
    fn position(&self, name: &[u8], likely: usize) -> Option<usize> {
        if self.names.get(likely).is_some_and(|known| known == name) {
            Some(likely)
        } else {
            self.positions.get(name).copied()
        }
    }

    fn insert(&mut self, name: &[u8], likely: usize) -> usize {
        self.position(name, likely).unwrap_or_else(|| {
            self.positions.insert(name.to_vec(), self.names.len());
            self.names.push(name.to_vec());
            self.names.len() - 1
        })
    }

    fn of(chunk: &TextChunk) -> Result<Keys> {
        let mut keys = Keys::default();
        for (line, text) in objects(chunk) {
            let mut next = 0;
            members(line, text, |key, _| next = keys.insert(key, next) + 1)?;
        }
        Ok(keys)
    }

    fn index(&self, chunk: &TextChunk) -> Result<Grid> {
        let (mut packer, mut cells) =
            (Packer::new(Syntax::Json, self.names.len()), vec![&[][..]; self.names.len()]);
        for (line, text) in objects(chunk) {
            let mut next = 0;
            cells.fill(&[]);
            members(line, text, |key, value| {
                if let Some(position) = self.position(key, next) {
                    (cells[position], next) = (value, position + 1);
                }
            })?;
            packer.push(line, cells.iter().copied());
        }
        Ok(packer.finish())
    }
}

/// The lines that are not blank, with their numbers.
fn objects(chunk: &TextChunk) -> impl Iterator<Item = (u64, &[u8])> {
    let mut start = 0;
    let lines = line_ends(&chunk.bytes)
        .map(move |end| chunk.bytes[std::mem::replace(&mut start, end)..end].trim_ascii());
    (chunk.first_line..).zip(lines).filter(|(_, text)| !text.is_empty())
}

fn members<'a>(line: u64, text: &'a [u8], mut member: impl FnMut(&[u8], &'a [u8])) -> Result<()> {
    for_each_member(text, |key, value| member(&Syntax::Json.text(key).unwrap_or_default(), value))
        .map_err(|offset| {
            let place = if offset < text.len() {
                format!("at {}", fault::excerpt(&text[offset..]))
            } else {
                "too soon".into()
            };
            let help = match text {
                [b'[', ..] => {
                    "JSON Lines has one object on each line; `jq -c '.[]'` makes that of an array"
                }
                _ => "JSON Lines has one whole object on each line",
            };
            fault::on_line(
                line,
                format!("the line is not a JSON object: it stops being one {place}"),
            )
            .with_help(help)
        })
}

pub struct JsonTable {
    decoder: Decoder,
    keys: Arc<Keys>,
    lines_to_skip: u64,
}

/// Reads the whole source once, since a key may first appear on any line.
pub fn open(
    source: &mut Source,
    decoder: Decoder,
    lines_to_skip: u64,
) -> Result<(JsonTable, Sample)> {
    source.make_repeatable()?;
    let mut table = JsonTable { decoder, keys: Arc::default(), lines_to_skip };
    let (mut keys, mut chunks) = (Keys::default(), table.chunks(source)?);
    while !chunks.is_exhausted() {
        let wave: Vec<_> = chunks.by_ref().take(32).collect();
        for found in wave.into_par_iter().map(|chunk| Keys::of(&chunk?)).collect::<Vec<_>>() {
            for (likely, name) in found?.names.iter().enumerate() {
                keys.insert(name, likely);
            }
        }
        fault::check_width(keys.names.len(), &source.name)?;
    }

    table.keys = Arc::new(keys);
    let (first, is_whole) = table.chunks(source)?.sample()?;
    let names =
        table.keys.names.iter().map(|name| String::from_utf8_lossy(name).into_owned()).collect();
    let grid = table.keys.index(&first)?;
    Ok((table, Sample { names, grid, is_whole, has_semicolons: false }))
}

impl JsonTable {
    fn chunks(&self, source: &Source) -> Result<TextChunks> {
        TextChunks::new(
            source.read()?,
            &self.decoder,
            LINES_ONLY,
            self.keys.names.len(),
            self.lines_to_skip,
        )
    }
}

impl Table for JsonTable {
    fn waves(&self, source: &Source, _: &Request) -> Result<Waves> {
        let keys = self.keys.clone();
        Ok(in_waves(self.chunks(source)?.map(move |chunk| -> Chunk {
            let keys = keys.clone();
            Box::new(move || keys.index(&chunk?).map(Block::Grid))
        })))
    }
}
