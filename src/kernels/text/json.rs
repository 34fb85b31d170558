//! Splits JSON objects and arrays into their members, without decoding the values.

use std::ops::Range;

use smallvec::SmallVec;

#[cfg(feature = "io")]
use super::escaping::{BLOCK, block_at};
use super::escaping::{append_replacing, find};
use super::lanes::first_bytes;
#[cfg(feature = "io")]
use crate::kernels::numbers::numerals::Shape;

/// A key in its quotes and with its colon, or any other fixed text, ready to be compared.
#[cfg(feature = "io")]
pub struct QuotedKey {
    bytes: Vec<u8>,
    start: u128,
    mask: u128,
}

#[cfg(feature = "io")]
impl QuotedKey {
    pub fn new(bytes: Vec<u8>) -> QuotedKey {
        let word = |byte: &dyn Fn(u8) -> u8| {
            u128::from_le_bytes(std::array::from_fn(|at| bytes.get(at).copied().map_or(0, byte)))
        };
        QuotedKey { start: word(&|byte| byte), mask: word(&|_| 0xff), bytes }
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    #[inline(always)]
    pub(super) fn starts(&self, text: &[u8]) -> bool {
        match text.first_chunk() {
            Some(&start) if self.bytes.len() <= 16 => {
                u128::from_le_bytes(start) & self.mask == self.start
            }
            _ => text.starts_with(&self.bytes),
        }
    }
}

#[cfg(feature = "io")]
pub struct JsonMember<'a> {
    /// In its quotes; `None` if it is the one that was expected.
    pub key: Option<&'a [u8]>,
    pub value: Range<usize>,
}

/// Reads one object. Beyond JSON, it takes the `NaN` and `Infinity` that Python writes. An error is
/// the offset of the fault.
#[derive(Clone)]
pub struct Object<'a> {
    line: &'a [u8],
    pub at: usize,
    is_closed: bool,
    pub has_spaces: bool,
}

impl<'a> Object<'a> {
    #[inline(always)]
    pub fn open(line: &'a [u8], at: usize) -> Result<Object<'a>, usize> {
        let mut object = Object { line, at, is_closed: false, has_spaces: false };
        object.expect(b'{')?;
        object.is_closed = object.eat(b'}');
        Ok(object)
    }

    #[cfg(feature = "io")]
    #[inline(always)]
    pub fn next_member(
        &mut self,
        expected: Option<&QuotedKey>,
    ) -> Result<Option<JsonMember<'a>>, usize> {
        if self.is_closed {
            return Ok(None);
        }
        self.peek();
        let key = match expected.filter(|expected| expected.starts(&self.line[self.at..])) {
            Some(expected) => {
                self.at += expected.bytes.len();
                None
            }
            None => Some(self.key()?),
        };
        Ok(Some(JsonMember { key, value: self.value_before(b'}')? }))
    }

    /// Reads all members, if they are those `expected` and these are all the `commas` of its line.
    /// No member then waits for the end of the one before. Otherwise it reads none, though it may
    /// have given some values to `found`. With `IS_KNOWN`, an earlier reading has shown that they
    /// are.
    #[cfg(feature = "io")]
    #[inline(always)]
    pub fn all_members<const IS_KNOWN: bool>(
        &mut self,
        expected: &[QuotedKey],
        commas: &[u32],
        mut found: impl FnMut(usize, Range<usize>),
    ) -> bool {
        let (line, mut has_spaces, mut start) = (self.line, false, self.at);
        if commas.len() + 1 != expected.len() || !line.ends_with(b"}") || self.is_closed {
            return false;
        }
        let mut after_space = |at: usize| {
            let is_space = line.get(at) == Some(&b' ');
            has_spaces |= is_space;
            at + usize::from(is_space)
        };
        for (index, key) in expected.iter().enumerate() {
            let (at, end) =
                (after_space(start), commas.get(index).map_or(line.len() - 1, |&at| at as usize));
            let value = after_space(at + key.bytes.len())..end;
            if !(IS_KNOWN || key.starts(&line[at..]) && is_value(line, value.clone())) {
                return false;
            }
            found(index, value);
            start = end + 1;
        }
        (self.at, self.is_closed, self.has_spaces) =
            (line.len(), true, self.has_spaces | has_spaces);
        true
    }

    /// For [`next_item`](Self::next_item).
    pub fn open_array(line: &'a [u8]) -> Result<Object<'a>, usize> {
        let mut array = Object { line, at: 0, is_closed: false, has_spaces: false };
        array.expect(b'[')?;
        array.is_closed = array.eat(b']');
        Ok(array)
    }

    pub fn next_item(&mut self) -> Result<Option<Range<usize>>, usize> {
        if self.is_closed { Ok(None) } else { self.value_before(b']').map(Some) }
    }

    /// A value, and the comma or the `closer` after it.
    #[inline(always)]
    fn value_before(&mut self, closer: u8) -> Result<Range<usize>, usize> {
        self.peek();
        let start = self.at;
        match plain_value_len(&self.line[start..]) {
            Some(len) => self.at += len,
            None if self.eat(b'"') => self.rest_of_any_string()?,
            None => self.value()?,
        }
        let value = start..self.at;
        self.comma_or(closer).map(|()| value)
    }

    #[inline(always)]
    fn comma_or(&mut self, closer: u8) -> Result<(), usize> {
        self.is_closed = !self.eat(b',');
        if self.is_closed { self.expect(closer) } else { Ok(()) }
    }

    /// The next byte after any spaces.
    #[inline(always)]
    fn peek(&mut self) -> Option<u8> {
        if let Some(&byte @ b'!'..) = self.line.get(self.at) {
            return Some(byte);
        }
        self.has_spaces = true;
        if let Some(&[b' ', byte @ b'!'..=u8::MAX]) = self.line.get(self.at..self.at + 2) {
            self.at += 1;
            return Some(byte);
        }
        self.at = self.line.len() - self.line[self.at..].trim_ascii_start().len();
        self.line.get(self.at).copied()
    }

    #[inline(always)]
    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    #[inline(always)]
    fn expect(&mut self, byte: u8) -> Result<(), usize> {
        if self.eat(byte) { Ok(()) } else { Err(self.at) }
    }

    #[inline(always)]
    fn key(&mut self) -> Result<&'a [u8], usize> {
        self.expect(b'"')?;
        let start = self.at - 1;
        // Keys repeat, so the processor foresees where this loop ends, and need not wait for it.
        while self.line.get(self.at).is_some_and(|&byte| byte != b'"' && byte != b'\\') {
            self.at += 1;
        }
        if self.line.get(self.at) == Some(&b'"') {
            self.at += 1
        } else {
            self.rest_of_any_string()?
        }
        let key = &self.line[start..self.at];
        self.expect(b':').map(|()| key)
    }

    #[inline(always)]
    fn rest_of_string(&mut self) -> Result<(), usize> {
        let rest = &self.line[self.at..];
        let len = plain_letters(rest);
        if rest.get(len) != Some(&b'"') {
            return self.rest_of_any_string();
        }
        self.at += len + 1;
        Ok(())
    }

    fn rest_of_any_string(&mut self) -> Result<(), usize> {
        loop {
            self.at = find(self.line, self.at, ends_letters);
            self.at += match self.line[self.at..] {
                [b'"', ..] => break,
                [_, b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
                [_, b'u', a, b, c, d, ..] if [a, b, c, d].iter().all(u8::is_ascii_hexdigit) => 6,
                _ => return Err(self.at),
            };
        }
        self.at += 1;
        Ok(())
    }

    /// Keeps its own stack, so that no depth of nesting overflows the real one.
    fn value(&mut self) -> Result<(), usize> {
        let mut closers = SmallVec::<[u8; 16]>::new();
        loop {
            let closer = [(b'{', b'}'), (b'[', b']')]
                .into_iter()
                .find(|pair| self.eat(pair.0))
                .map(|pair| pair.1);
            match closer {
                Some(closer) if !self.eat(closer) => closers.push(closer),
                _ => {
                    if closer.is_none() {
                        self.scalar()?;
                    }
                    while closers.last().is_some_and(|&closer| self.eat(closer)) {
                        closers.pop();
                    }
                    if closers.is_empty() {
                        return Ok(());
                    }
                    self.expect(b',')?;
                }
            }
            if closers.last() == Some(&b'}') {
                self.key()?;
            }
        }
    }

    fn scalar(&mut self) -> Result<(), usize> {
        if self.eat(b'"') {
            return self.rest_of_string();
        }
        if let Some(len) = plain_value_len(&self.line[self.at..]) {
            self.at += len;
            return Ok(());
        }
        let rest = &self.line[self.at..];
        let word = &rest[..rest
            .iter()
            .take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte))
            .count()];
        let is_valid = match word.strip_prefix(b"-").unwrap_or(word) {
            [b'0'..=b'9', ..] => fast_float2::parse::<f64, _>(word).is_ok(),
            b"Infinity" => true,
            _ => matches!(word, b"true" | b"false" | b"null" | b"NaN"),
        };
        self.at += if is_valid { word.len() } else { return Err(self.at) };
        Ok(())
    }
}

/// Where the scalar that starts `at` that place ends, if it is valid and on one line.
#[cfg(feature = "io")]
#[inline(always)]
pub(super) fn scalar_end(text: &[u8], at: usize) -> Option<usize> {
    let mut object = Object { line: text, at, is_closed: false, has_spaces: false };
    match *text.get(at)? {
        b'"' => {
            let end = find(text, at + 1, is_escaped);
            if text.get(end) == Some(&b'"') {
                return Some(end + 1);
            }
        }
        ..=b' ' => return None,
        _ if let Some(len) = plain_value_len(&text[at..]) => return Some(at + len),
        _ => {}
    }
    object.scalar().ok()?;
    memchr::memchr2(b'\r', b'\n', &text[at..object.at]).is_none().then_some(object.at)
}

#[inline(always)]
fn ends_letters(byte: u8) -> bool {
    (byte == b'"') | (byte == b'\\')
}

const EACH: u128 = u128::MAX / 0xff;

#[inline(always)]
fn before_first(marks: u128) -> usize {
    (marks & (EACH * 0x80)).trailing_zeros() as usize / 8
}

/// How many of the first 16 bytes come before a quote or a backslash.
#[inline(always)]
fn plain_letters(text: &[u8]) -> usize {
    let (zeros, word) = (|word: u128| word.wrapping_sub(EACH) & !word, first_bytes(text));
    before_first(zeros(word ^ (EACH * 0x22)) | zeros(word ^ (EACH * 0x5c)))
}

/// The length of an integer, a plain decimal or a short string without escapes, found a word at a
/// time.
#[inline(always)]
fn plain_value_len(text: &[u8]) -> Option<usize> {
    let digits = |at: usize| {
        let values = first_bytes(text.get(at..)?) ^ (EACH * 0x30);
        Some(before_first(values | values.wrapping_add(EACH * 0x76))).filter(|&len| len > 0)
    };
    if *text.first()? == b'"' {
        let len = 1 + plain_letters(&text[1..]);
        return (*text.get(len)? == b'"').then_some(len + 1);
    }
    let mut len = usize::from(text[0] == b'-');
    len += digits(len)?;
    if *text.get(len)? == b'.' {
        let places = digits(len + 1)?;
        len += 1 + places + if places == 16 { digits(len + 17).unwrap_or(0) } else { 0 };
    }
    matches!(text.get(len)?, b',' | b'}' | b']').then_some(len)
}

/// Whether `span` is one value, without spaces around it.
#[cfg(feature = "io")]
#[inline(always)]
fn is_value(line: &[u8], span: Range<usize>) -> bool {
    let Some(text @ [first, ..]) = line.get(span.clone()) else { return false };
    let sign = usize::from(*first == b'-');
    if let (count @ 1..=8, Some(&digits)) =
        (text.len() - sign, line[span.start + sign..].first_chunk())
    {
        let (each, values) = (EACH as u64, u64::from_le_bytes(digits) ^ (EACH as u64 * 0x30));
        if ((values | values.wrapping_add(each * 0x76)) & (each * 0x80)) << (64 - 8 * count) == 0 {
            return true;
        }
    }
    let is_plain = match text {
        [b'"', letters @ .., b'"'] if letters.len() > 15 => {
            find(line, span.start + 1, ends_letters) == span.end - 1
        }
        b"null" | b"true" | b"false" => true,
        [b'-' | b'0'..=b'9', ..] if text.len() < BLOCK => {
            Shape::of(&block_at(line, span.start + sign), text.len() - sign)
                .is_some_and(|shape| shape.places != Some(0))
        }
        _ => plain_value_len(&line[span.start..]) == Some(text.len()),
    };
    is_plain || {
        let mut alone = Object { line, at: span.start, is_closed: false, has_spaces: false };
        alone.value().is_ok() && alone.at == span.end && !alone.has_spaces
    }
}

/// Appends the text of a string in its quotes. Half of a surrogate pair becomes U+FFFD.
pub fn unquote(string: &[u8], out: &mut Vec<u8>) {
    let rest = &string[1..string.len() - 1];
    if rest.len() <= 16 && plain_letters(rest) >= rest.len() {
        return out.extend_from_slice(rest);
    }
    unescape(string, 1..string.len() - 1, out);
}

/// [`unquote`] for the `span` between the quotes. False if it had half of a pair.
#[inline]
pub fn unescape(heap: &[u8], span: Range<usize>, out: &mut Vec<u8>) -> bool {
    let mut is_whole = true;
    let replace = |rest: &[u8], out: &mut Vec<u8>| {
        let code = rest.get(1).copied().unwrap_or(b'\\');
        let unit = |escape: &[u8]| {
            u16::from_str_radix(str::from_utf8(escape.strip_prefix(b"\\u")?).ok()?, 16).ok()
        };
        let units = rest.chunks_exact(6).map_while(unit);
        let Some(letter) = (code == b'u').then(|| char::decode_utf16(units).next()).flatten()
        else {
            let control = b"bfnrt".iter().position(|&letter| letter == code);
            out.push(control.map_or(code, |at| b"\x08\x0c\n\r\t"[at]));
            return 2;
        };
        is_whole &= letter.is_ok();
        let letter = letter.unwrap_or(char::REPLACEMENT_CHARACTER);
        out.extend_from_slice(letter.encode_utf8(&mut [0; 4]).as_bytes());
        6 * letter.len_utf16()
    };
    append_replacing(heap, span, out, |byte| byte == b'\\', replace);
    is_whole
}

/// Whether a string has an escape for this byte.
#[cfg(feature = "io")]
#[inline(always)]
pub fn is_escaped(byte: u8) -> bool {
    (byte < b' ') | (byte == b'"') | (byte == b'\\')
}

/// Appends `span` of `heap` as a string.
#[cfg(feature = "io")]
#[inline]
pub fn quote(heap: &[u8], span: Range<usize>, out: &mut Vec<u8>) {
    out.push(b'"');
    append_replacing(heap, span, out, is_escaped, |rest, out| {
        match b"\"\\\n\r\t\x08\x0c".iter().position(|&byte| byte == rest[0]) {
            Some(at) => out.extend([b'\\', b"\"\\nrtbf"[at]]),
            None => out.extend_from_slice(format!("\\u{:04x}", rest[0]).as_bytes()),
        }
        1
    });
    out.push(b'"');
}

/// The value that these names lead to, from the object that is the first `len` bytes of `text`. Of
/// two members with one name, the last counts. Nothing if the object is broken. Some bytes after
/// it, whatever they are, speed the reading up.
pub fn member_of(text: &[u8], len: usize, names: &[String]) -> Option<Range<usize>> {
    let (found, end) = descend(&text[..text.len().min(len + 32)], 0, names)?;
    found.filter(|_| text.get(end..len).is_some_and(|rest| rest.trim_ascii().is_empty()))
}

/// With the end of the object, which starts `at` that place.
fn descend(text: &[u8], at: usize, names: &[String]) -> Option<(Option<Range<usize>>, usize)> {
    let (mut object, mut found, (name, rest)) =
        (Object::open(text, at).ok()?, None, names.split_first()?);
    while !object.is_closed {
        let is_it = spells(object.key().ok()?, name.as_bytes());
        if is_it && !rest.is_empty() && object.peek() == Some(b'{') {
            (found, object.at) = descend(text, object.at, rest)?;
            object.comma_or(b'}').ok()?;
        } else {
            let value = object.value_before(b'}').ok()?;
            found = if is_it { rest.is_empty().then_some(value) } else { found };
        }
    }
    Some((found, object.at))
}

/// `key` is in its quotes.
#[inline(always)]
fn spells(key: &[u8], name: &[u8]) -> bool {
    if key.iter().all(|&byte| byte != b'\\') {
        return key.len() == name.len() + 2 && key[1..].iter().zip(name).all(|(a, b)| a == b);
    }
    let mut plain = Vec::new();
    unquote(key, &mut plain);
    plain == name
}

/// The items of the array that is all of `text`.
pub fn items_of(text: &[u8]) -> Option<SmallVec<[Range<usize>; 8]>> {
    let mut array = Object::open_array(text).ok()?;
    let items = std::iter::from_fn(|| array.next_item().transpose()).collect::<Result<_, _>>().ok();
    items.filter(|_| text[array.at..].trim_ascii().is_empty())
}

#[cfg(all(test, feature = "io"))]
mod tests {
    use super::*;

    #[test]
    fn strings_are_quoted_and_unquoted_as_by_serde_json() {
        let text = String::from_iter(('\0'..'\u{100}').chain("語😀\\u0041\"".chars()));
        let (mut quoted, mut back) = (Vec::new(), Vec::new());
        quote(text.as_bytes(), 0..text.len(), &mut quoted);
        assert_eq!(quoted, serde_json::to_vec(&text).unwrap());
        unquote(&quoted, &mut back);
        unquote(br#""\ud83d\ude00\/\ud83d\u0041\ude00""#, &mut back);
        assert_eq!(back, format!("{text}😀/\u{fffd}A\u{fffd}").as_bytes());
    }

    #[test]
    fn a_path_ends_with_its_object_whatever_follows() {
        let names = ["a", "b"].map(String::from);
        for (object, after, wanted) in [
            (r#"{"a": {"b": 1, "b": [2]}, "c": {"b": 3}} "#, "{", Some("[2]")),
            (r#"{"a": {"b": 1}, "\u0061": {"b": 4}}"#, "", Some("4")),
            (r#"{"a": {"b": 1}, "a": 5}"#, "", None),
            (r#"{"a": {"b": 1}"#, "}", None),
            (r#"{"a": {"b": 1}} 2"#, "", None),
        ] {
            let text = [object, after].concat();
            let found = member_of(text.as_bytes(), object.len(), &names);
            assert_eq!(found.map(|span| &text[span]), wanted, "{object}");
        }
    }

    #[test]
    fn members_are_read_at_once_only_as_they_are_one_by_one() {
        let pieces = [
            "1",
            "-",
            "0.5",
            ".",
            "1234567890",
            "\"",
            "\"a\"",
            "\"over fifteen letters\"",
            "\\",
            " ",
            "null",
            "[",
            "]",
            "}",
            "e",
        ];
        let keys = ["\"a\":", "\"a longer key than most\":"].map(|key| QuotedKey::new(key.into()));
        let (mut random, mut read) = (fastrand::Rng::with_seed(6), 0);
        for _ in 0..40_000 {
            let [a, b] = [(); 2].map(|()| {
                String::from_iter((0..random.usize(1..4)).map(|_| random.choice(pieces).unwrap()))
            });
            let line = format!("{{\"a\":{a}, \"a longer key than most\":{b}}}");
            let (open, mut found) = (|| Object::open(line.as_bytes(), 0).unwrap(), Vec::new());
            if open()
                .all_members::<false>(&keys, &[5 + a.len() as u32], |_, value| found.push(value))
            {
                let mut object = open();
                let each =
                    keys.iter().map(|key| object.next_member(Some(key)).unwrap().unwrap().value);
                assert_eq!(found, Vec::from_iter(each), "{line}");
                assert_eq!((object.at, object.is_closed), (line.len(), true), "{line}");
                read += 1;
            }
        }
        assert!(read > 500);
    }

    #[test]
    fn accepts_what_serde_json_does() {
        let tokens = [
            "{",
            "}",
            "[",
            "]",
            ",",
            ":",
            " ",
            "\"a\"",
            "\"\\\"\"",
            "\"k\":",
            "true",
            "null ",
            "-2e3 ",
            "[12.5,-7]",
            "31,\"n\":",
            "\"",
            "\\",
        ];
        let (mut random, mut valid) = (fastrand::Rng::with_seed(5), 0);
        for _ in 0..40_000 {
            let value: String =
                (0..random.usize(1..7)).map(|_| random.choice(tokens).unwrap()).collect();
            let line = format!("{{\"v\":{value}}}");
            let mut members = serde_json::Map::new();
            let padded = format!("{line}{:20}", "");
            let outcome = Object::open(padded.as_bytes(), 0).and_then(|mut object| {
                while let Some(JsonMember { key, value }) = object.next_member(None)? {
                    members.insert(
                        serde_json::from_slice(key.unwrap()).unwrap(),
                        serde_json::from_str(&line[value]).unwrap(),
                    );
                }
                if padded[object.at..].trim().is_empty() { Ok(()) } else { Err(object.at) }
            });
            assert_eq!(outcome.ok().map(|()| members), serde_json::from_str(&line).ok(), "{line}");
            valid += usize::from(outcome.is_ok());
        }
        assert!(valid > 1000);
    }
}
