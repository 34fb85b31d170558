//! What a workbook's formats say of its numbers, and formats to add to it.

use std::ops::Range;

use super::xml::{TagKind, Tags, spliced};
use crate::error::Result;
use crate::literals::date::Order;

/// What a format shows a number as.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Shown {
    General,
    Amount,
    /// An amount without decimals.
    Whole,
    /// A percentage, a code, a scaled amount or text, which suits few other numbers.
    Special,
    Date,
    /// A part of a date, such as its month.
    Period,
    /// A time of day without its date.
    Time,
    Duration,
}

fn built_in(format: u32) -> Shown {
    match format {
        0 => Shown::General,
        1 | 3 | 5 | 6 | 37 | 38 | 41 | 42 => Shown::Whole,
        16 | 17 => Shown::Period,
        18..=21 | 45 | 47 => Shown::Time,
        14 | 15 | 22 | 27..=36 | 50..=58 => Shown::Date,
        46 => Shown::Duration,
        9 | 10 | 49 => Shown::Special,
        _ => Shown::Amount,
    }
}

fn custom(pattern: &str) -> Shown {
    // The first section, without its literal texts.
    let (mut letters, mut codes) =
        (pattern.chars().map(|letter| letter.to_ascii_lowercase()), String::new());
    while let Some(letter) = letters.next() {
        match letter {
            '\\' | '_' | '*' => _ = letters.next(),
            '"' => _ = letters.find(|&next| next == '"'),
            '[' => {
                let inner: String = letters.by_ref().take_while(|&next| next != ']').collect();
                if ["h", "hh", "m", "mm", "s", "ss"].contains(&inner.as_str()) {
                    return Shown::Duration;
                }
            }
            ';' => break,
            code => codes.push(code),
        }
    }
    let digits = codes.trim_matches(|code| !"0#?,".contains(code));
    match () {
        _ if codes == "general" => Shown::General,
        _ if codes.contains('d') && codes.contains('y') => Shown::Date,
        _ if codes.contains(['h', 's']) && !codes.contains(['d', 'y']) => Shown::Time,
        _ if codes.contains(['d', 'm', 'y']) => Shown::Period,
        _ if codes.contains(['%', '@']) || digits.is_empty() || digits.starts_with("00") => {
            Shown::Special
        }
        _ if digits.ends_with(',') || digits.contains(['-', ')']) && !digits.contains('e') => {
            Shown::Special
        }
        _ if digits.contains(['.', '/', 'e']) => Shown::Amount,
        _ => Shown::Whole,
    }
}

/// Of a pattern that starts with a day and a month in digits, such as `dd/mm/yyyy`.
fn order_of(pattern: &str) -> Option<Order> {
    let pattern = pattern.rsplit(']').next()?.to_ascii_lowercase();
    let mut fields =
        pattern.split(|code: char| !code.is_alphabetic()).filter(|field| !field.is_empty());
    match [fields.next()?, fields.next()?] {
        ["d" | "dd", "m" | "mm"] => Some(Order::DayFirst),
        ["m" | "mm", "d" | "dd"] => Some(Order::MonthFirst),
        _ => None,
    }
}

#[derive(Clone, Default)]
pub struct Styles {
    text: Vec<u8>,
    /// For each style of cells, its element and its kind.
    known: Vec<(Range<usize>, Shown)>,
    last_format: u32,
    /// Of the patterns that have one.
    orders: Vec<Order>,
    /// New styles, each an old one with another pattern. An empty one is the general format.
    added: Vec<(u32, String)>,
}

impl Styles {
    pub fn read(text: Vec<u8>) -> Styles {
        let (mut tags, mut formats, mut known, mut within) =
            (Tags::new(&text), foldhash::HashMap::default(), Vec::new(), &b""[..]);
        let (mut last_format, mut orders) = (163, Vec::new());
        while let Some(tag) = tags.next() {
            let format = tag.number("numFmtId").unwrap_or(0);
            last_format = last_format.max(format);
            match (tag.name, tag.kind, within) {
                (b"numFmts" | b"cellXfs", kind, _) => {
                    within = if kind == TagKind::Open { tag.name } else { b"" }
                }
                (b"numFmt", TagKind::Open | TagKind::Empty, b"numFmts") => {
                    let pattern = tag.get("formatCode").unwrap_or_default();
                    formats.insert(format, custom(&pattern));
                    orders.extend(order_of(&pattern));
                }
                (b"xf", _, b"cellXfs") => known.push((
                    tag.span.start..tags.end_of(&tag).unwrap_or(tag.span.end),
                    formats.get(&format).copied().unwrap_or(built_in(format)),
                )),
                _ => {}
            }
        }
        Styles { text, known, last_format, orders, added: Vec::new() }
    }

    pub fn show_day_first(&self) -> bool {
        self.orders.contains(&Order::DayFirst) && !self.orders.contains(&Order::MonthFirst)
    }

    #[inline]
    pub fn shown(&self, style: u32) -> Shown {
        self.known.get(style as usize).map_or(Shown::General, |known| known.1)
    }

    pub fn has(&self, style: u32) -> bool {
        (style as usize) < self.known.len()
    }

    /// The style that is like `base` but for its pattern, once it is [added](Self::add).
    pub fn with_pattern(&self, base: u32, pattern: &str) -> Option<u32> {
        let found = self.added.iter().position(|added| added.0 == base && added.1 == pattern)?;
        Some((self.known.len() + found) as u32)
    }

    /// The workbook must [have](Self::has) `base`.
    pub fn add(&mut self, base: u32, pattern: String) {
        if self.with_pattern(base, &pattern).is_none() {
            self.added.push((base, pattern));
        }
    }

    /// The part with the added styles, if there are any.
    pub fn changed(&self) -> Option<Result<Vec<u8>>> {
        let (end, mut tags) =
            (self.known.last().filter(|_| !self.added.is_empty())?.0.end, Tags::new(&self.text));
        let root = tags.next()?;
        let (prefix, mut formats, mut styles) =
            (String::from_utf8_lossy(root.prefix), Vec::new(), Vec::new());
        for ((base, pattern), fresh) in
            self.added.iter().zip(self.last_format.saturating_add(1)..u32::MAX)
        {
            let old = &self.text[self.known[*base as usize].0.clone()];
            let (open, format) =
                (Tags::new(old).next()?, if pattern.is_empty() { 0 } else { fresh });
            styles.extend(open.with(&[
                ("numFmtId", Some(format.to_string())),
                ("applyNumberFormat", Some("1".to_owned())),
            ]));
            styles.extend_from_slice(&old[open.span.end..]);
            formats.extend((format > 0).then(|| {
                format!("<{prefix}numFmt numFmtId=\"{format}\" formatCode=\"{pattern}\"/>")
            }));
        }
        let (mut changes, mut place, mut kept) =
            (vec![(end..end, styles)], root.span.end..root.span.end, Vec::new());
        while let Some(tag) = tags.next() {
            if tag.starts("cellXfs") {
                changes.push((
                    tag.span.clone(),
                    tag.with(&[("count", Some((self.known.len() + self.added.len()).to_string()))]),
                ));
                break;
            } else if tag.starts("numFmts") {
                place = tag.span.start..tag.span.end;
            } else if tag.starts("numFmt") {
                kept.push(
                    String::from_utf8_lossy(&self.text[tag.span.start..tags.end_of(&tag)?])
                        .into_owned(),
                );
            } else if tag.name == b"numFmts" {
                place.end = tag.span.end;
            }
        }
        if !formats.is_empty() {
            let all = [kept, formats].concat();
            changes.push((
                place,
                format!(
                    "<{prefix}numFmts count=\"{}\">{}</{prefix}numFmts>",
                    all.len(),
                    all.concat()
                )
                .into_bytes(),
            ));
        }
        Some(spliced(&self.text, changes))
    }
}
