//! As much of XML as a workbook needs: tags with their places, so that a part can be changed and
//! otherwise keep its bytes.
//!
//! `quick-xml` takes four times as long to go through a sheet.

use std::ops::Range;

use memchr::memmem;

use crate::error::Result;
use crate::io::fault;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TagKind {
    Open,
    Close,
    Empty,
}

#[derive(Clone)]
pub struct Tag<'a> {
    /// Without its prefix.
    pub name: &'a [u8],
    /// With its colon, or empty.
    pub prefix: &'a [u8],
    pub kind: TagKind,
    pub span: Range<usize>,
    pub(super) attributes: &'a [u8],
}

/// The tags of a text. They end where it stops being XML.
pub struct Tags<'a> {
    text: &'a [u8],
    pub at: usize,
}

fn split_prefix(name: &[u8]) -> (&[u8], &[u8]) {
    name.split_at(name.iter().position(|&byte| byte == b':').map_or(0, |colon| colon + 1))
}

impl<'a> Tags<'a> {
    pub fn new(text: &'a [u8]) -> Tags<'a> {
        Tags { text, at: 0 }
    }

    /// Appends the text up to the next tag.
    pub fn read_text(&mut self, out: &mut Vec<u8>) {
        loop {
            let rest = &self.text[self.at..];
            let len = memchr::memchr(b'<', rest).unwrap_or(rest.len());
            unescape(&rest[..len], out);
            self.at += len;
            let Some(plain) = rest[len..].strip_prefix(b"<![CDATA[") else { return };
            let Some(len) = memmem::find(plain, b"]]>") else { return };
            out.extend_from_slice(&plain[..len]);
            self.at += len + "<![CDATA[]]>".len();
        }
    }

    /// Appends the text of a string that `open` starts, without its formats and its phonetic
    /// guides.
    pub fn read_string(&mut self, open: &Tag, out: &mut Vec<u8>) {
        let (start, mut is_phonetic) = (out.len(), false);
        while open.kind == TagKind::Open
            && let Some(tag) = self.next().filter(|tag| tag.name != open.name)
        {
            match (tag.name, tag.kind) {
                (b"rPh", kind) => is_phonetic = kind == TagKind::Open,
                (b"t", TagKind::Open) if !is_phonetic => self.read_text(out),
                _ => {}
            }
        }
        decode_codes(out, start);
    }

    /// Where the element that `open` starts ends. It must not hold another of its name.
    pub fn end_of(&mut self, open: &Tag) -> Option<usize> {
        if open.kind != TagKind::Open {
            return Some(open.span.end);
        }
        self.find(|tag| tag.name == open.name).map(|tag| tag.span.end)
    }
}

impl<'a> Iterator for Tags<'a> {
    type Item = Tag<'a>;

    #[inline]
    fn next(&mut self) -> Option<Tag<'a>> {
        let text = self.text;
        let start = loop {
            let start = self.at + text[self.at..].iter().position(|&byte| byte == b'<')?;
            let end: &[u8] = match text[start + 1..] {
                [b'!', b'-', b'-', ..] => b"-->",
                [b'!', b'[', ..] => b"]]>",
                [b'!' | b'?', ..] => b">",
                _ => break start,
            };
            self.at = start + memmem::find(&text[start..], end)? + end.len();
        };
        let is_close = *text.get(start + 1)? == b'/';
        let name_start = start + 1 + usize::from(is_close);
        let name_end = name_start
            + text[name_start..]
                .iter()
                .position(|&byte| byte <= b' ' || byte == b'>' || byte == b'/')?;
        let mut end = name_end;
        loop {
            match *text.get(end)? {
                b'>' => break,
                quote @ (b'"' | b'\'') => {
                    end += 2 + text[end + 1..].iter().position(|&byte| byte == quote)?
                }
                _ => end += 1,
            }
        }
        self.at = end + 1;
        let kind = if is_close {
            TagKind::Close
        } else if text[end - 1] == b'/' {
            TagKind::Empty
        } else {
            TagKind::Open
        };
        let (prefix, name) = split_prefix(&text[name_start..name_end]);
        Some(Tag { name, prefix, kind, span: start..end + 1, attributes: &text[name_end..end] })
    }
}

impl<'a> Tag<'a> {
    pub fn starts(&self, name: &str) -> bool {
        self.kind != TagKind::Close && self.name == name.as_bytes()
    }

    /// Each name with its prefix, and each value as it is written.
    #[inline]
    pub fn attributes(&self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> + use<'a> {
        let mut rest = self.attributes;
        std::iter::from_fn(move || {
            let name = rest.split_off(..rest.iter().position(|&byte| byte == b'=')?)?.trim_ascii();
            let (&quote, after) = rest[1..].trim_ascii_start().split_first()?;
            let len = after.iter().position(|&byte| byte == quote)?;
            rest = &after[len + 1..];
            Some((name, &after[..len]))
        })
    }

    pub fn raw(&self, name: &str) -> Option<&'a [u8]> {
        self.attributes()
            .find(|(own, _)| !own.starts_with(b"xmlns") && split_prefix(own).1 == name.as_bytes())
            .map(|attribute| attribute.1)
    }

    pub fn get(&self, name: &str) -> Option<String> {
        let mut value = Vec::new();
        unescape(self.raw(name)?, &mut value);
        decode_codes(&mut value, 0);
        Some(String::from_utf8_lossy(&value).into_owned())
    }

    pub fn number(&self, name: &str) -> Option<u32> {
        whole_number(self.raw(name)?)
    }

    /// Whether a boolean attribute is there and true.
    pub fn is_set(&self, name: &str) -> bool {
        matches!(self.raw(name), Some(b"1" | b"true"))
    }

    /// The place of a `row` element, from 0. One without a number is the `next`.
    #[inline]
    pub fn row(&self, next: u32) -> u32 {
        self.number("r").map_or(next, |row| row.saturating_sub(1))
    }

    /// The tag with these attributes set, or taken out where they have no value.
    pub fn with(&self, changes: &[(&str, Option<String>)]) -> Vec<u8> {
        let mut out = [b"<", self.prefix, self.name].concat();
        for (name, value) in self
            .attributes()
            .filter(|own| changes.iter().all(|change| change.0.as_bytes() != own.0))
        {
            let quote: &[u8] = if value.contains(&b'"') { b"'" } else { b"\"" };
            out.extend([b" ", name, b"=", quote, value, quote].concat());
        }
        for (name, value) in changes {
            out.extend(value.iter().flat_map(|value| format!(" {name}=\"{value}\"").into_bytes()));
        }
        out.extend_from_slice(if self.kind == TagKind::Empty { b"/>" } else { b">" });
        out
    }
}

#[inline]
pub fn whole_number(digits: &[u8]) -> Option<u32> {
    let digit =
        |value: u32, byte: &u8| value.checked_mul(10)?.checked_add(char::from(*byte).to_digit(10)?);
    digits.first().and(digits.iter().try_fold(0, digit))
}

fn push_letter(letter: char, out: &mut Vec<u8>) {
    out.extend_from_slice(letter.encode_utf8(&mut [0; 4]).as_bytes());
}

fn unescape(mut text: &[u8], out: &mut Vec<u8>) {
    while let Some(at) = memchr::memchr2(b'&', b'\r', text) {
        out.extend_from_slice(&text[..at]);
        text = &text[at..];
        let entity = text
            .iter()
            .take(12)
            .position(|&byte| byte == b';')
            .filter(|_| text[0] == b'&')
            .and_then(|end| {
                let letter = match str::from_utf8(&text[1..end]).ok()? {
                    "amp" => '&',
                    "lt" => '<',
                    "gt" => '>',
                    "quot" => '"',
                    "apos" => '\'',
                    code if let Some(digits) = code.strip_prefix("#x") => {
                        char::from_u32(u32::from_str_radix(digits, 16).ok()?)?
                    }
                    code => char::from_u32(code.strip_prefix('#')?.parse().ok()?)?,
                };
                Some((letter, end + 1))
            });
        let (letter, len) = entity.unwrap_or(match text {
            [b'\r', b'\n', ..] => ('\n', 2),
            [b'\r', ..] => ('\n', 1),
            _ => ('&', 1),
        });
        push_letter(letter, out);
        text = &text[len..];
    }
    out.extend_from_slice(text);
}

/// The character that a code such as `_x000D_` at the start of the text stands for.
fn coded_letter(text: &[u8]) -> Option<char> {
    let [b'_', b'x', digits @ .., b'_'] = text.first_chunk::<7>()? else { return None };
    char::from_u32(
        digits
            .iter()
            .try_fold(0, |code, &digit| Some(code << 4 | char::from(digit).to_digit(16)?))?,
    )
}

/// Workbooks have codes for the characters that XML lacks.
pub fn decode_codes(text: &mut Vec<u8>, start: usize) {
    if !text[start..].contains(&b'_') {
        return;
    }
    let (coded, mut at) = (text.split_off(start), 0);
    while let Some(&byte) = coded.get(at) {
        match coded_letter(&coded[at..]) {
            Some(letter) => {
                push_letter(letter, text);
                at += 7
            }
            None => {
                text.push(byte);
                at += 1
            }
        }
    }
}

/// Appends a text so that it reads back, as an element's or as an attribute's.
pub fn escape(text: &str, out: &mut Vec<u8>) {
    for (at, letter) in text.char_indices() {
        match letter {
            '&' | '<' | '>' | '"' | '\n' | '\t' => {
                out.extend(format!("&#{};", u32::from(letter)).bytes())
            }
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => {
                out.extend(format!("_x{:04X}_", u32::from(letter)).bytes())
            }
            '_' if coded_letter(&text.as_bytes()[at..]).is_some() => out.extend(b"_x005F_"),
            _ => push_letter(letter, out),
        }
    }
}

/// The text with these parts replaced. They overlap only where elements are wrongly nested.
pub fn spliced(text: &[u8], mut changes: Vec<(Range<usize>, Vec<u8>)>) -> Result<Vec<u8>> {
    changes.sort_by_key(|change| (change.0.start, change.0.end));
    let (mut out, mut done) = (Vec::with_capacity(text.len()), 0);
    for (span, new) in changes {
        let damaged = || fault::data("the workbook is damaged: the elements of its XML overlap");
        out.extend_from_slice(text.get(done..span.start).ok_or_else(damaged)?);
        out.extend(new);
        done = span.end;
    }
    out.extend_from_slice(&text[done..]);
    Ok(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_may_touch_but_not_overlap() {
        let change = |span| (span, b"-".to_vec());
        assert_eq!(spliced(b"abcd", vec![change(1..3), change(1..1)]).unwrap(), b"a--d");
        assert!(spliced(b"abcd", vec![change(0..3), change(1..2)]).is_err());
    }

    #[test]
    fn any_text_reads_back() {
        let (mut random, parts) = (
            fastrand::Rng::with_seed(1),
            ["_x000D_", "_", "x", "&amp;", "<t>", "\r\n", "\0", "é", "\"", "]]>"],
        );
        for _ in 0..500 {
            let text: String =
                (0..random.usize(..6)).filter_map(|_| random.choice(parts)).collect();
            let mut written = Vec::new();
            escape(&text, &mut written);
            let document = [
                b"<?xml?><!-- <a> --><x:si x:v=\"",
                &written[..],
                b"\"><t>",
                &written,
                b"</t><rPh><t>guide</t></rPh></x:si>",
            ]
            .concat();
            let (mut tags, mut back) = (Tags::new(&document), Vec::new());
            let open = tags.next().unwrap();
            tags.read_string(&open, &mut back);
            assert_eq!(
                (open.get("v").unwrap().as_bytes(), &back[..]),
                (text.as_bytes(), text.as_bytes())
            );
        }
    }
}
