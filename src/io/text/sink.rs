//! Formats pages side by side, and writes them in order meanwhile.

use std::io::{self, Write};

use rayon::prelude::*;

use crate::error::Result;
use crate::io::destination::Outlet;
use crate::io::page::{Page, Sink};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub trait RowEncoder: Send + Sync {
    /// Whether the text should start with a byte-order mark, as far as is known yet.
    fn needs_mark(&self) -> bool {
        false
    }

    /// What comes before the first row.
    fn header(&self) -> Vec<u8>;

    fn encode(&self, page: &Page, out: &mut Vec<u8>) -> Result<()>;

    /// What comes after the last row.
    fn footer(&self) -> &[u8] {
        b""
    }

    /// How many bytes at the start of each row part it from the one before.
    fn separator_len(&self) -> usize {
        0
    }
}

pub struct TextSink<E> {
    encoder: E,
    outlet: Outlet,
    has_mark: bool,
    has_rows: bool,
    /// The text of the last pages, which is written while the next are formatted.
    pending: Vec<Vec<u8>>,
    spare: Vec<Vec<u8>>,
}

impl<E: RowEncoder> TextSink<E> {
    pub fn new(encoder: E, outlet: Outlet) -> Self {
        let has_mark = encoder.needs_mark();
        let start = [if has_mark { BYTE_ORDER_MARK } else { b"" }, &encoder.header()].concat();
        TextSink {
            encoder,
            outlet,
            has_mark,
            has_rows: false,
            pending: vec![start],
            spare: Vec::new(),
        }
    }
}

fn write_all(outlet: &mut Outlet, texts: &[Vec<u8>]) -> io::Result<()> {
    texts.iter().try_for_each(|text| outlet.write_all(text))
}

impl<E: RowEncoder> Sink for TextSink<E> {
    fn write(&mut self, pages: Vec<Page>) -> Result<()> {
        self.spare.resize_with(pages.len(), Vec::new);
        let encode = |(page, out): (Page, &mut Vec<u8>)| {
            out.clear();
            self.encoder.encode(&page, out)
        };
        let (written, encoded) = rayon::join(
            || write_all(&mut self.outlet, &self.pending),
            || {
                pages
                    .into_par_iter()
                    .zip(&mut self.spare)
                    .with_max_len(1)
                    .map(encode)
                    .collect::<Vec<_>>()
            },
        );
        std::mem::swap(&mut self.pending, &mut self.spare);
        if !self.has_rows
            && let Some(first) = self.pending.iter_mut().find(|text| !text.is_empty())
        {
            first.drain(..self.encoder.separator_len());
            self.has_rows = true;
        }
        written?;
        encoded.into_iter().collect()
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        write_all(&mut self.outlet, &self.pending)?;
        self.outlet.write_all(self.encoder.footer())?;
        if self.encoder.needs_mark() && !self.has_mark {
            self.outlet.prepend(BYTE_ORDER_MARK)?;
        }
        self.outlet.commit()
    }
}
