//! Finds the objects in a chunk of JSON, and the cells of each.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::io::cells::{Grid, Lines, Syntax, count_lines, lines_at};
use crate::io::fault::{self, Notes};
use crate::io::output::print::json_string;
use crate::io::text::{NO_QUOTE, TextChunk};
use crate::kernels::delimited::delimiters::{Punctuation, separators};
use crate::kernels::isa::Isa;
use crate::kernels::text::json::{JsonMember, Object, QuotedKey};
use crate::kernels::text::json_skeleton::Skeletons;

/// How a file's objects follow each other.
#[derive(Clone, Copy, PartialEq)]
pub enum Framing {
    Lines,
    /// Each over several lines, as `jq` prints them.
    Spread,
    Array,
}

/// Keys in the order in which they first appear.
#[derive(Default)]
pub struct ObjectKeys {
    pub names: Vec<Vec<u8>>,
    spellings: Vec<QuotedKey>,
    positions: foldhash::HashMap<Vec<u8>, usize>,
    /// Unless this is so, each line with one comma fewer than there are keys has just these
    /// members, in their order. Its commas then show where the values are.
    is_irregular: bool,
}

fn name_of(key: &[u8]) -> std::borrow::Cow<'_, [u8]> {
    Syntax::Json.text(key).unwrap_or_default()
}

impl ObjectKeys {
    fn insert(&mut self, name: &[u8]) -> usize {
        self.positions.get(name).copied().unwrap_or_else(|| {
            let mut spelling = Vec::new();
            json_string(name, &mut spelling);
            spelling.push(b':');
            self.spellings.push(QuotedKey::new(spelling));
            self.positions.insert(name.to_vec(), self.names.len());
            self.names.push(name.to_vec());
            self.names.len() - 1
        })
    }

    pub fn of(piece: &ScannedChunk) -> Result<ObjectKeys> {
        let (mut keys, mut commas) = (ObjectKeys::default(), Commas::of(piece));
        keys.is_irregular = commas.offsets.is_empty();
        let (text, uses_skeletons) = (&piece.chunk.bytes[..], commas.offsets.is_empty());
        let mut skeletons = Skeletons::default();
        piece.for_each_object(|start| {
            if uses_skeletons && let Some((end, _)) = skeletons.fit(text, start) {
                return Ok(end);
            }
            let object = &mut piece.object_at(start)?;
            if keys.names.is_empty() {
                keys.learn(&mut object.clone())?;
            }
            let (width, commas) = (keys.names.len(), commas.of_line(start, keys.names.len()));
            if !object.all_members::<false>(&keys.spellings, commas, |_, _| {}) {
                keys.learn(object)?;
                keys.is_irregular |= !commas.is_empty() || keys.names.len() > width;
            }
            if uses_skeletons {
                skeletons.learn(&text[start..object.at], std::iter::empty());
            }
            Ok(object.at)
        })?;
        Ok(keys)
    }

    fn learn(&mut self, object: &mut Object) -> Result<(), usize> {
        // Most objects have their keys in the same order.
        let mut next = 0;
        while let Some(JsonMember { key, .. }) = object.next_member(self.spellings.get(next))? {
            next = 1 + key.map_or(next, |key| self.insert(&name_of(key)));
        }
        Ok(())
    }

    /// For objects that have not been seen yet.
    pub fn provisional(self) -> ObjectKeys {
        ObjectKeys { is_irregular: true, ..self }
    }

    /// Adds those of the next piece.
    pub fn merge(&mut self, next: &ObjectKeys) {
        self.is_irregular |=
            next.is_irregular || !self.names.is_empty() && self.names != next.names;
        next.names.iter().for_each(|name| _ = self.insert(name));
    }

    pub fn index(&self, piece: ScannedChunk, notes: &Notes) -> Result<Grid> {
        let width = self.names.len();
        let (mut starts, mut cell_starts, mut ends, mut compact_ends) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let (mut commas, mut skeletons, mut new_key) =
            (Commas::of(&piece), Skeletons::default(), None);
        let (text, uses_skeletons) = (&piece.chunk.bytes[..], commas.offsets.is_empty());
        piece.for_each_object(|start| {
            starts.push(start as u32);
            if uses_skeletons && let Some((end, mut cells)) = skeletons.fit(text, start) {
                // The first part is the whole object, if that is compact.
                compact_ends.push(cells.next().flatten().map_or(0, |_| end as u32 - 1));
                for cell in cells.map(Option::unwrap_or_default) {
                    cell_starts.push(cell.start as u32);
                    ends.push(cell.end as u32);
                }
                return Ok(end);
            }
            let object = &mut piece.object_at(start)?;
            let (row, mut next, mut is_in_order) = (ends.len(), 0, true);
            cell_starts.resize(row + width, 0);
            ends.resize(row + width, 0);
            let (cell_starts, ends) = (&mut cell_starts[row..], &mut ends[row..]);
            let found = |column: usize, value: Range<usize>| {
                (cell_starts[column], ends[column]) = (value.start as u32, value.end as u32)
            };
            let commas = commas.of_line(start, width);
            let is_read = if self.is_irregular || commas.is_empty() {
                object.all_members::<false>(&self.spellings, commas, found)
            } else {
                object.all_members::<true>(&self.spellings, commas, found)
            };
            if !is_read {
                cell_starts.fill(0);
                ends.fill(0);
            }
            while let Some(JsonMember { key, value }) =
                object.next_member(self.spellings.get(next))?
            {
                let Some(column) =
                    key.map_or(Some(next), |key| self.positions.get(&*name_of(key)).copied())
                else {
                    new_key
                        .get_or_insert_with(|| fault::excerpt(&name_of(key.unwrap_or_default())));
                    continue;
                };
                if ends[column] != 0 {
                    notes.add(format!(
                        "an object has the key {} twice; the last value counts",
                        fault::excerpt(&self.names[column])
                    ));
                }
                is_in_order &= column + 1 >= next;
                (cell_starts[column], ends[column], next) =
                    (value.start as u32, value.end as u32, column + 1);
            }
            let is_compact = is_in_order && !object.has_spaces;
            compact_ends.push(if is_compact { object.at as u32 - 1 } else { 0 });
            if uses_skeletons {
                let cell = |(&from, &to): (&u32, &u32)| {
                    (to != 0).then(|| from as usize - start..to as usize - start)
                };
                let parts = [is_compact.then_some(0..object.at - start)]
                    .into_iter()
                    .chain(cell_starts.iter().zip(&*ends).map(cell));
                skeletons.learn(&text[start..object.at], parts);
            }
            Ok(object.at)
        })?;
        if let Some(key) = new_key {
            return Err(fault::data(format!(
                "an object has the key {key}, which those that gave the columns do not"
            ))
            .with_help("write to a file with -o, which waits for all the keys of a pipe"));
        }
        let TextChunk { mut bytes, first_line, .. } = piece.chunk;
        let lines = if piece.framing == Framing::Lines {
            Lines::From(first_line)
        } else {
            join_lines(&mut bytes, &starts, first_line)
        };
        Ok(Grid {
            starts,
            cell_starts,
            ends,
            compact_ends,
            ..Grid::over(bytes, width, Syntax::Json, lines)
        })
    }
}

/// The commas and line ends of a piece that has an object on each line.
struct Commas<'a> {
    text: &'a [u8],
    offsets: Vec<u32>,
    passed: usize,
}

impl Commas<'_> {
    fn of(piece: &ScannedChunk) -> Commas<'_> {
        let (text, punctuation) =
            (&piece.chunk.bytes[..], Punctuation { delimiter: b',', quote: NO_QUOTE });
        // Nested values have commas of their own, so finding them all would be in vain.
        let first_line = &text[..memchr::memchr(b'\n', text).unwrap_or(0)];
        let is_flat = piece.framing == Framing::Lines
            && memchr::memchr2_iter(b'{', b'[', first_line).count() == 1;
        let offsets =
            if is_flat { separators(Isa::best(), text, punctuation).offsets } else { Vec::new() };
        Commas { text, offsets, passed: 0 }
    }

    /// Those from `start` to the end of its line, if they are as many as `members` have. Or else
    /// none.
    #[inline]
    fn of_line(&mut self, start: usize, members: usize) -> &[u32] {
        self.passed +=
            self.offsets[self.passed..].iter().take_while(|&&at| (at as usize) < start).count();
        match self.offsets.get(self.passed..self.passed + members) {
            Some([commas @ .., end])
                if commas.iter().all(|&at| self.text[at as usize] == b',')
                    && self.text[*end as usize] != b',' =>
            {
                self.passed += members;
                commas
            }
            _ => &[],
        }
    }
}

/// Lets values be copied onto one line, and gives the lines on which the rows started.
fn join_lines(bytes: &mut [u8], starts: &[u32], line: u64) -> Lines {
    let lines = Lines::Each(lines_at(bytes, starts, line));
    bytes
        .iter_mut()
        .for_each(|byte| *byte = if matches!(*byte, b'\r' | b'\n') { b' ' } else { *byte });
    lines
}

/// A chunk, and what it takes to read it.
pub struct ScannedChunk {
    pub chunk: TextChunk,
    pub framing: Framing,
    pub is_last: bool,
}

impl ScannedChunk {
    /// With one on each line, it cannot go on beyond its own.
    #[inline(always)]
    fn object_at(&self, start: usize) -> Result<Object<'_>, usize> {
        let text = &self.chunk.bytes[..];
        let len =
            (self.framing == Framing::Lines).then(|| memchr::memchr2(b'\r', b'\n', &text[start..]));
        Object::open(&text[..len.flatten().map_or(text.len(), |len| start + len)], start)
    }

    /// `read` is given each object's offset, and gives that of its end or of its fault.
    fn for_each_object(&self, mut read: impl FnMut(usize) -> Result<usize, usize>) -> Result<()> {
        let (text, mut at) = (&self.chunk.bytes[..], 0);
        loop {
            let is_gap = |byte: &&u8| {
                byte.is_ascii_whitespace()
                    || self.framing == Framing::Array && b"[,]".contains(byte)
            };
            let start = at + text[at..].iter().take_while(is_gap).count();
            self.check_gap(at..start)?;
            if start == text.len() {
                return Ok(());
            }
            at = read(start).map_err(|offset| self.fault(offset))?;
            if self.framing == Framing::Lines && text.get(at) != Some(&b'\n') {
                let line =
                    text[at..].split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
                if let rest @ [_, ..] = line.trim_ascii_start() {
                    return Err(self.fault(at + line.len() - rest.len()));
                }
            }
        }
    }

    /// An array has its brackets at the ends of the file, and commas between its items.
    fn check_gap(&self, gap: Range<usize>) -> Result<()> {
        if self.framing != Framing::Array {
            return Ok(());
        }
        let text = &self.chunk.bytes;
        let marks: smallvec::SmallVec<[u8; 8]> =
            text[gap.clone()].iter().copied().filter(u8::is_ascii_graphic).collect();
        match (gap.start == 0, &marks[..], self.is_last && gap.end == text.len()) {
            (true, b"" | b"[", false)
            | (true, b"[]", true)
            | (false, b"," | b"][", false)
            | (false, b"]", true) => Ok(()),
            _ => Err(self.fault(gap.end)),
        }
    }

    fn fault(&self, offset: usize) -> Error {
        let (before, rest) = self.chunk.bytes.split_at(offset);
        let place = match rest.split(|byte| b"\r\n".contains(byte)).next() {
            Some(rest @ [_, ..]) => format!("at {}", fault::excerpt(rest)),
            _ => "too soon".to_owned(),
        };
        let (subject, help) = match self.framing {
            Framing::Lines => {
                ("the line is not a JSON object", "JSON Lines has one whole object on each line")
            }
            Framing::Spread => ("the text is not a JSON object", "each row is one object"),
            Framing::Array => ("the text is not a JSON array of objects", "each row is one object"),
        };
        let line = self.chunk.first_line
            + count_lines(if rest.is_empty() { before.trim_ascii_end() } else { before });
        fault::on_line(line, format!("{subject}: it stops being one {place}")).with_help(help)
    }
}
