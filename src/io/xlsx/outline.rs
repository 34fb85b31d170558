//! What a workbook says around its cells, once a sheet has more columns.

use std::ops::Range;

use super::cells::{address, name_of};
use super::xml::{Tag, TagKind, Tags, escape, spliced};
use crate::error::Result;

/// The rows and the columns of `B4:J9`.
pub fn span_of(tag: &Tag) -> Option<(Range<u32>, Range<u32>)> {
    let mut corners = tag.raw("ref")?.split(|&byte| byte == b':').map(address);
    let first = corners.next()??;
    let last = corners
        .next()
        .unwrap_or(Some(first))
        .filter(|last| last.0 >= first.0 && last.1 >= first.1)?;
    Some((first.0..last.0 + 1, first.1..last.1 + 1))
}

/// A change that makes the tag's range take in these columns.
pub fn widened(tag: &Tag, columns: &Range<u32>) -> Option<(Range<usize>, Vec<u8>)> {
    let (rows, own) = span_of(tag)?;
    let corners = [
        name_of(rows.start, own.start.min(columns.start)),
        name_of(rows.end - 1, own.end.max(columns.end) - 1),
    ];
    Some((tag.span.clone(), tag.with(&[("ref", Some(corners.join(":")))])))
}

/// The start of a sheet with new columns from `first` on, each at least as wide as `widths` says
/// and as the one before them.
pub fn sheet_start(text: &[u8], first: u32, widths: &[usize]) -> Result<Vec<u8>> {
    let (mut changes, mut ranges, mut place) = (Vec::new(), Vec::new(), None::<Range<usize>>);
    let columns = first..first + widths.len() as u32;
    for tag in Tags::new(text) {
        match (tag.name, tag.kind) {
            (b"dimension", TagKind::Open | TagKind::Empty) => {
                changes.extend(widened(&tag, &columns))
            }
            (b"cols", _) => place.get_or_insert(tag.span.clone()).end = tag.span.end,
            (b"col", TagKind::Open | TagKind::Empty) => {
                ranges.push(Tag { kind: TagKind::Empty, ..tag })
            }
            (b"sheetData", _) => {
                let list =
                    column_list(&String::from_utf8_lossy(tag.prefix), &ranges, &columns, widths);
                changes.push((place.unwrap_or(tag.span.start..tag.span.start), list));
                break;
            }
            _ => {}
        }
    }
    spliced(text, changes)
}

fn column_list(prefix: &str, ranges: &[Tag], columns: &Range<u32>, widths: &[usize]) -> Vec<u8> {
    let bounds = |tag: &Tag| {
        tag.number("min").unwrap_or(1).saturating_sub(1)..tag.number("max").unwrap_or(0)
    };
    let width_of = |column: u32| {
        let own = ranges.iter().find(|tag| bounds(tag).contains(&column));
        own.and_then(|tag| tag.get("width")?.parse().ok()).unwrap_or(0f64)
    };
    let mut all = Vec::new();
    for tag in ranges {
        let own = bounds(tag);
        for left in [own.start..own.end.min(columns.start), own.start.max(columns.end)..own.end] {
            let changes =
                [("min", Some((left.start + 1).to_string())), ("max", Some(left.end.to_string()))];
            all.extend((!left.is_empty()).then(|| (left.start, tag.with(&changes))));
        }
    }
    for (column, &least) in columns.clone().zip(widths) {
        let width =
            width_of(columns.start.saturating_sub(1)).max(width_of(column)).max(least as f64);
        let element = format!(
            "<{prefix}col min=\"{0}\" max=\"{0}\" width=\"{width}\" customWidth=\"1\"/>",
            column + 1
        );
        all.push((column, element.into_bytes()));
    }
    all.sort();
    let elements = all.into_iter().flat_map(|range| range.1);
    format!("<{prefix}cols>")
        .bytes()
        .chain(elements)
        .chain(format!("</{prefix}cols>").bytes())
        .collect()
}

/// A table's part with more columns at its end, from `first` on.
pub fn table(text: &[u8], first: u32, titles: &[&str]) -> Result<Vec<u8>> {
    let (mut changes, mut last_id, columns) = (Vec::new(), 0, first..first + titles.len() as u32);
    for tag in Tags::new(text) {
        match (tag.name, tag.kind) {
            (b"table" | b"autoFilter", TagKind::Open | TagKind::Empty) => {
                changes.extend(widened(&tag, &columns))
            }
            (b"tableColumn", _) => last_id = last_id.max(tag.number("id").unwrap_or(0)),
            (b"tableColumns", TagKind::Open) => {
                let count =
                    tag.number("count").map(|count| (count as usize + titles.len()).to_string());
                changes.push((tag.span.clone(), tag.with(&[("count", count)])));
            }
            (b"tableColumns", TagKind::Close) => {
                let (mut added, prefix) = (Vec::new(), String::from_utf8_lossy(tag.prefix));
                for (title, id) in titles.iter().zip(u64::from(last_id) + 1..) {
                    added.extend(format!("<{prefix}tableColumn id=\"{id}\" name=\"").bytes());
                    escape(title, &mut added);
                    added.extend(b"\"/>");
                }
                changes.push((tag.span.start..tag.span.start, added));
            }
            _ => {}
        }
    }
    spliced(text, changes)
}

/// The main part, marked so that formulas are computed anew when it is opened.
pub fn recalculated(text: &[u8]) -> Result<Vec<u8>> {
    let mut change = None;
    for tag in Tags::new(text) {
        match (tag.name, tag.kind) {
            (b"calcPr", TagKind::Open | TagKind::Empty) => {
                change =
                    Some((tag.span.clone(), tag.with(&[("fullCalcOnLoad", Some("1".to_owned()))])));
            }
            // The elements have a fixed order.
            (
                b"sheets" | b"functionGroups" | b"externalReferences" | b"definedNames",
                TagKind::Close | TagKind::Empty,
            ) => {
                let element = [b"<", tag.prefix, b"calcPr fullCalcOnLoad=\"1\"/>"].concat();
                change = Some((tag.span.end..tag.span.end, element));
            }
            (b"extLst", _) => break,
            _ => {}
        }
    }
    spliced(text, Vec::from_iter(change))
}
