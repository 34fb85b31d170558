//! Writes a copy of a workbook with new results beside its formulas. All other bytes stay.

use std::io::Write;

use rayon::prelude::*;

use super::book::{Book, Package};
use super::cells::Attributes;
use super::contents::SheetContents;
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
    while let Some(tag) = tags.next() {
        if tag.starts("row") {
            row = tag.row(next_row);
            (next_row, column) = (row + 1, 0);
        } else if tag.starts("c") {
            let own = Attributes::of(&tag, column).column;
            column = own + 1;
            let result = contents.columns.get(own as usize).and_then(|cells| {
                let at = cells.find(&(row..row + 1)).find(|&at| cells.is_computed[at])?;
                Some(&cells.values[at])
            });
            let Some(result) = result else { continue };
            let mut formula = 0..0;
            while tag.kind == TagKind::Open
                && let Some(inner) = tags.next().filter(|inner| inner.name != b"c")
            {
                if inner.starts("f") {
                    formula = inner.span.start..tags.end_of(&inner).unwrap_or(inner.span.end);
                }
            }
            out.extend_from_slice(&text[done..tag.span.start]);
            write_cell(&tag, &text[formula], result, &mut out);
            done = tags.at;
        }
    }
    out.extend_from_slice(&text[done..]);
    out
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
