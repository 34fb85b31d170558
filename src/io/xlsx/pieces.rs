//! Cuts the XML of a sheet between its rows.

use std::io::{self, Read};
use std::ops::Range;

use super::book::Package;
use super::xml::Tags;
use crate::io::bytes::view::Bytes;

pub const PIECE_BYTES: usize = 256 << 10;
const LONGEST_ROW: usize = 256 << 20;
/// Far beyond the rows of any spreadsheet, and far from overflow.
pub const MAX_ROWS: u32 = 1 << 30;

pub struct XmlPiece {
    pub text: Vec<u8>,
    /// From 0: its first row, and that of the next piece.
    pub rows: Range<u32>,
}

pub struct XmlPieces {
    bytes: Option<Bytes>,
    carry: Vec<u8>,
    first_row: u32,
}

impl XmlPieces {
    pub fn open(package: &Package, name: &str) -> io::Result<XmlPieces> {
        let part = package
            .archive
            .find(name)
            .ok_or_else(|| io::Error::other(format!("it has no part {name}")))?;
        Ok(XmlPieces { bytes: Some(package.archive.read(part)?), carry: Vec::new(), first_row: 0 })
    }

    /// The offset and the number of the last row that starts in what was read. Rows without a
    /// number count on.
    fn last_row(&self) -> Option<(usize, u32)> {
        let (text, mut last) = (&self.carry[..], None);
        for at in memchr::memmem::find_iter(text, b"row") {
            let start = text[..at]
                .iter()
                .rev()
                .take(16)
                .position(|&byte| byte == b'<')
                .map(|back| at - back - 1);
            let Some(start) = start.filter(|&start| start + 1 == at || text[at - 1] == b':') else {
                continue;
            };
            if let Some(tag) = Tags::new(&text[start..])
                .next()
                .filter(|tag| tag.starts("row") && tag.prefix.len() + start + 1 == at)
            {
                let next = last.map_or(self.first_row, |(_, row): (usize, u32)| row + 1);
                last = Some((start, tag.row(next).min(MAX_ROWS)));
            }
        }
        last
    }

    fn cut(&mut self, mut bytes: Bytes) -> io::Result<XmlPiece> {
        loop {
            let wanted = PIECE_BYTES.max(self.carry.len());
            self.carry.reserve(wanted);
            if (&mut bytes).take(wanted as u64).read_to_end(&mut self.carry)? < wanted {
                return Ok(XmlPiece {
                    text: std::mem::take(&mut self.carry),
                    rows: self.first_row..MAX_ROWS,
                });
            }
            if let Some((start @ 1.., row)) = self.last_row() {
                let rest = self.carry.split_off(start);
                self.bytes = Some(bytes);
                return Ok(XmlPiece {
                    text: std::mem::replace(&mut self.carry, rest),
                    rows: std::mem::replace(&mut self.first_row, row)..row,
                });
            }
            if self.carry.len() > LONGEST_ROW {
                return Err(io::Error::other("a row is longer than the limit of 256 MiB"));
            }
        }
    }
}

impl Iterator for XmlPieces {
    type Item = io::Result<XmlPiece>;

    fn next(&mut self) -> Option<io::Result<XmlPiece>> {
        let bytes = self.bytes.take()?;
        Some(self.cut(bytes))
    }
}
