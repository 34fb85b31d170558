//! Writes a copy of a workbook with new results beside its formulas. All other bytes stay.

use std::io::Write;

use rayon::prelude::*;

use super::book::{Book, Package};
use super::cells::{Attributes, name_of};
use super::contents::SheetContents;
use super::outline::span_of;
use super::pieces::{XmlPiece, XmlPieces};
use super::repack::{self, NewPart, Segment};
use super::xml::{Tag, TagKind, Tags, escape};
use crate::error::Result;

/// How many pieces of a sheet are rewritten side by side.
const PIECES_AT_ONCE: usize = 8;

pub fn write<W: Write>(
    book: &Book,
    package: &Package,
    sheets: &[SheetContents],
    out: W,
) -> Result<W> {
    let mut parts = Vec::new();
    for (sheet, contents) in book.sheets.iter().zip(sheets) {
        if !contents.columns.iter().any(|column| column.is_computed.contains(&true)) {
            continue;
        }
        let (mut part, mut pieces) =
            (NewPart::new(&sheet.part)?, XmlPieces::open(package, &sheet.part)?.peekable());
        while pieces.peek().is_some() {
            let some = Vec::from_iter(pieces.by_ref().take(PIECES_AT_ONCE)).into_par_iter();
            let segments: Vec<_> =
                some.map(|piece| Segment::of(&with_results(&piece?, contents))).collect();
            segments.into_iter().try_for_each(|segment| part.push(&segment?))?;
        }
        parts.push(part);
    }
    repack::write(&package.archive, parts, out)
}

fn with_results(piece: &XmlPiece, contents: &SheetContents) -> Vec<u8> {
    let (text, mut tags) = (&piece.text[..], Tags::new(&piece.text));
    let mut out = Vec::with_capacity(text.len() + text.len() / 4);
    let (mut done, mut row, mut next_row, mut column) = (0, 0, piece.rows.start, 0);
    let first = contents.absent.partition_point(|cell| cell.0 < piece.rows.start);
    let mut absent = AbsentCells { contents, rest: &contents.absent[first..] };
    let mut prefix = &[][..];
    while let Some(tag) = tags.next() {
        let mut replace = |end: usize, out: &mut Vec<u8>| {
            out.extend_from_slice(&text[std::mem::replace(&mut done, end)..tag.span.start])
        };
        match (tag.name, tag.kind) {
            (b"c", TagKind::Open | TagKind::Empty) => {
                let own = Attributes::of(&tag, column).column;
                column = own + 1;
                let Some(result) = contents.result(row, own) else {
                    replace(tag.span.start, &mut out);
                    absent.write_before((row, own), tag.prefix, &mut out);
                    continue;
                };
                let mut formula = 0..0;
                while tag.kind == TagKind::Open
                    && let Some(inner) = tags.next().filter(|inner| inner.name != b"c")
                {
                    if inner.starts("f") {
                        formula = inner.span.start..tags.end_of(&inner).unwrap_or(inner.span.end);
                    }
                }
                replace(tags.at, &mut out);
                absent.write_before((row, own), tag.prefix, &mut out);
                write_cell(&tag, &text[formula], result, &mut out);
            }
            (b"row", TagKind::Open | TagKind::Empty) => {
                row = tag.row(next_row);
                (next_row, column, prefix) = (row + 1, 0, tag.prefix);
                if absent.rest.first().is_some_and(|cell| cell.0 <= row) {
                    replace(tag.span.end, &mut out);
                    absent.write_rows_before(row, tag.prefix, &mut out);
                    // `spans` tells which columns the row has.
                    out.extend(Tag { kind: TagKind::Open, ..tag.clone() }.with(&[("spans", None)]));
                    if tag.kind == TagKind::Empty {
                        absent.end_row(row, tag.prefix, &mut out);
                    }
                }
            }
            _ if contents.absent.is_empty() => {}
            (b"row", TagKind::Close) => {
                replace(tag.span.end, &mut out);
                absent.end_row(row, tag.prefix, &mut out);
            }
            (b"sheetData", TagKind::Close) => {
                replace(tag.span.start, &mut out);
                absent.write_rows_before(u32::MAX, tag.prefix, &mut out);
            }
            (b"dimension", TagKind::Open | TagKind::Empty) => {
                replace(tag.span.end, &mut out);
                let (rows, columns) = span_of(&tag).unwrap_or_default();
                let last = name_of(
                    rows.end.max(contents.height) - 1,
                    columns.end.max(contents.columns.len() as u32) - 1,
                );
                out.extend(tag.with(&[(
                    "ref",
                    Some(format!("{}:{last}", name_of(rows.start, columns.start))),
                )]));
            }
            _ => {}
        }
    }
    out.extend_from_slice(&text[done..]);
    // The next piece starts with a row that the file has.
    absent.write_rows_before(piece.rows.end, prefix, &mut out);
    out
}

/// The cells of array formulas that the file lacks, and that are yet to be written.
struct AbsentCells<'a> {
    contents: &'a SheetContents,
    rest: &'a [(u32, u32)],
}

impl AbsentCells<'_> {
    /// Writes those before a row and a column.
    fn write_before(&mut self, end: (u32, u32), prefix: &[u8], out: &mut Vec<u8>) {
        while let Some(&(row, column)) = self.rest.first().filter(|&&cell| cell < end) {
            let open =
                format!("<{}c r=\"{}\">", String::from_utf8_lossy(prefix), name_of(row, column));
            let cell = Tags::new(open.as_bytes()).next().zip(self.contents.result(row, column));
            cell.inspect(|(tag, result)| write_cell(tag, &[], result, out));
            self.rest = &self.rest[1..];
        }
    }

    fn end_row(&mut self, row: u32, prefix: &[u8], out: &mut Vec<u8>) {
        self.write_before((row, u32::MAX), prefix, out);
        out.extend([b"</", prefix, b"row>"].concat());
    }

    fn write_rows_before(&mut self, end: u32, prefix: &[u8], out: &mut Vec<u8>) {
        while let Some(&(row, _)) = self.rest.first().filter(|cell| cell.0 < end) {
            out.extend([b"<", prefix, format!("row r=\"{}\">", row + 1).as_bytes()].concat());
            self.end_row(row, prefix, out);
        }
    }
}

fn write_cell(open: &Tag, formula: &[u8], result: &str, out: &mut Vec<u8>) {
    let (kind, value) = match result {
        _ if result.starts_with('"') => (Some("str"), &result[1..result.len() - 1]),
        _ if result.starts_with('#') => (Some("e"), result),
        "true" => (Some("b"), "1"),
        "false" => (Some("b"), "0"),
        _ => (None, result),
    };
    // `vm` points to details of the old value.
    let changes = [("t", kind.map(str::to_owned)), ("vm", None)];
    out.extend(Tag { kind: TagKind::Open, ..open.clone() }.with(&changes));
    let start: &[u8] = if value.trim() == value { b"v>" } else { b"v xml:space=\"preserve\">" };
    [formula, b"<", open.prefix, start].iter().for_each(|part| out.extend_from_slice(part));
    escape(value, out);
    [b"</", open.prefix, b"v></", open.prefix, b"c>"]
        .iter()
        .for_each(|part| out.extend_from_slice(part));
}
