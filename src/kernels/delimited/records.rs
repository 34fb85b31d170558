//! Joins columns of text into delimited records.

use std::borrow::Cow;
use std::mem::MaybeUninit;
use std::ops::Range;

use crate::kernels::isa::multiversion;

const STEP: usize = 32;
/// Up to this length, copying whole steps beats calling `memcpy`.
const SHORT: usize = 8 * STEP;
const FEW_COLUMNS: usize = 3;
const ROWS_AT_ONCE: usize = 64;
/// The longest row that is laid out column by column.
const WIDEST: usize = 16 << 10;

/// One or more fields of each row, as they are to be written.
pub struct Fields<'a> {
    pub bytes: Cow<'a, [u8]>,
    pub spans: Vec<Range<usize>>,
}

impl Fields<'_> {
    /// What `write` appends for each of these rows.
    pub fn written(
        rows: impl Iterator<Item = usize>,
        mut write: impl FnMut(usize, &mut Vec<u8>),
    ) -> Fields<'static> {
        let mut bytes = Vec::new();
        let spans = rows.map(|row| {
            let start = bytes.len();
            write(row, &mut bytes);
            start..bytes.len()
        });
        let spans = spans.collect();
        bytes.extend([0; STEP]);
        Fields { spans, bytes: bytes.into() }
    }

    pub fn get(&self, row: usize) -> &[u8] {
        &self.bytes[self.spans[row].clone()]
    }

    /// Just these rows, which ascend.
    pub fn picked(self, rows: &[usize]) -> Self {
        if rows.len() == self.spans.len() {
            return self;
        }
        Fields { spans: rows.iter().map(|&row| self.spans[row].clone()).collect(), ..self }
    }
}

/// A column as [`join`] goes through it.
struct Source<'a> {
    /// The delimiter, unless it is the first column, and the label. Then zeros up to a whole step.
    lead: Vec<u8>,
    lead_len: usize,
    bytes: &'a [u8],
    spans: &'a [Range<usize>],
    /// Copying as much for every row as the longest needs spares the processor a guess at each.
    longest: usize,
}

/// A byte that can be written: one of scratch space, or one of a vector's spare room.
trait Slot: Sized {
    fn write(to: &mut [Self], text: &[u8]);
}

impl Slot for u8 {
    #[inline(always)]
    fn write(to: &mut [u8], text: &[u8]) {
        to.copy_from_slice(text);
    }
}

impl Slot for MaybeUninit<u8> {
    #[inline(always)]
    fn write(to: &mut [Self], text: &[u8]) {
        to.write_copy_of_slice(text);
    }
}

/// Not inlined, as the compiler would else make one call of it and the copies of a fixed size.
#[inline(never)]
fn copy_exactly<S: Slot>(text: &[u8], to: &mut [S]) {
    S::write(&mut to[..text.len()], text);
}

/// Writes the first `len` bytes of `rest`, and perhaps more, up to `longest` and a step. Gives how
/// many it has written.
#[inline(always)]
fn copy<S: Slot>(rest: &[u8], len: usize, longest: usize, to: &mut [S]) -> usize {
    let stride = longest.next_multiple_of(STEP);
    if longest <= STEP {
        if let (Some(text), Some(to)) = (rest.first_chunk::<STEP>(), to.first_chunk_mut::<STEP>()) {
            S::write(to, text);
            return STEP;
        }
    } else if let Some(text) = rest.get(..stride).filter(|_| longest <= SHORT) {
        let steps = to[..stride].as_chunks_mut::<STEP>().0.iter_mut();
        for (target, step) in steps.zip(text.as_chunks::<STEP>().0) {
            S::write(target, step);
            // Or else the loop is turned back into a call.
            std::hint::black_box(());
        }
        return stride;
    }
    copy_exactly(&rest[..len], to);
    len
}

/// The spare room of a vector. Its first `len` bytes have been written: only its two methods move
/// `len`, and never past what they wrote.
struct Appender<'a> {
    room: &'a mut [MaybeUninit<u8>],
    len: usize,
}

impl Appender<'_> {
    /// Adds to `out` what `write` appends.
    #[inline(always)]
    fn to(out: &mut Vec<u8>, write: impl FnOnce(Appender) -> Appender) {
        let len = write(Appender { room: out.spare_capacity_mut(), len: 0 }).len;
        // SAFETY: `write` must give back the one appender that has this room's lifetime, whose
        // first `len` bytes are written.
        unsafe { out.set_len(out.len() + len) };
    }

    /// The first `len` bytes of `rest`, which is at most `longest`.
    #[inline(always)]
    fn push(&mut self, rest: &[u8], len: usize, longest: usize) {
        self.len += len.min(copy(rest, len, longest, &mut self.room[self.len..]));
    }

    /// The first `len` of two bytes.
    #[inline(always)]
    fn end_line(&mut self, (bytes, len): ([u8; 2], usize)) {
        self.room[self.len..self.len + 2].write_copy_of_slice(&bytes);
        self.len += len.min(2);
    }
}

#[inline(always)]
fn row_by_row<'a>(
    sources: &[Source],
    rows: usize,
    ending: ([u8; 2], usize),
    mut to: Appender<'a>,
) -> Appender<'a> {
    for row in 0..rows {
        for Source { lead, lead_len, bytes, spans, longest } in sources {
            if *lead_len > 0 {
                to.push(lead, *lead_len, *lead_len);
            }
            let Range { start, end } = spans[row];
            to.push(&bytes[start..], end - start, *longest);
        }
        to.end_line(ending);
    }
    to
}

impl Source<'_> {
    /// Adds a field to each of some rows, which end at `ends` so far.
    fn append(&self, first_row: usize, ends: &mut [usize], to: &mut [u8]) {
        let spans = &self.spans[first_row..];
        match (self.lead_len, self.longest) {
            (..=1, ..=8) => self.append_short::<1, 8>(spans, ends, to),
            (..=16, ..=8) => self.append_short::<16, 8>(spans, ends, to),
            (..=1, ..=32) => self.append_short::<1, 32>(spans, ends, to),
            (..=32, ..=32) => self.append_short::<32, 32>(spans, ends, to),
            (lead_len, longest) => {
                for (end, span) in ends.iter_mut().zip(spans) {
                    let to = &mut to[*end..];
                    copy(&self.lead, lead_len, lead_len, to);
                    copy(&self.bytes[span.start..], span.len(), longest, &mut to[lead_len..]);
                    *end += lead_len + span.len();
                }
            }
        }
    }

    /// Not inlined, so that its few values stay in registers.
    #[inline(never)]
    fn append_short<const LEAD: usize, const FIELD: usize>(
        &self,
        spans: &[Range<usize>],
        ends: &mut [usize],
        to: &mut [u8],
    ) {
        let lead: [u8; LEAD] = std::array::from_fn(|at| self.lead[at]);
        let (bytes, lead_len) = (self.bytes, self.lead_len.min(LEAD));
        let last_end = to[LEAD + FIELD..].len();
        let starts = (bytes.len() + 1).saturating_sub(FIELD);
        for (end, span) in ends.iter_mut().zip(spans) {
            let (at, len) = (*end, span.end.wrapping_sub(span.start));
            assert!(at <= last_end);
            // SAFETY: so many bytes follow `last_end` and each of the `starts`, and `lead_len` is
            // within the lead.
            let (target, field) = unsafe {
                let room = to.get_unchecked_mut(at..at + LEAD + FIELD);
                room[..LEAD].copy_from_slice(&lead);
                let field = (span.start < starts)
                    .then(|| bytes.get_unchecked(span.start..span.start + FIELD));
                (room.get_unchecked_mut(lead_len..lead_len + FIELD), field)
            };
            match field {
                Some(field) => target.copy_from_slice(field),
                None => copy_exactly(&bytes[span.clone()], target),
            }
            *end = at + lead_len + len;
        }
    }
}

/// [`row_by_row`] for many columns, whose buffers would push each other out of the cache. A few
/// rows are laid out `stride` bytes apart, which leaves room for what a copy writes too much.
fn column_by_column<'a>(
    sources: &[Source],
    rows: usize,
    stride: usize,
    ending: ([u8; 2], usize),
    mut to: Appender<'a>,
) -> Appender<'a> {
    let mut layout = vec![0; stride * ROWS_AT_ONCE.min(rows)];
    for first in (0..rows).step_by(ROWS_AT_ONCE) {
        let mut ends: [usize; ROWS_AT_ONCE] = std::array::from_fn(|row| row * stride);
        let ends = &mut ends[..ROWS_AT_ONCE.min(rows - first)];
        sources.iter().for_each(|source| source.append(first, ends, &mut layout));
        for (row, &end) in ends.iter().enumerate() {
            let text = &layout[row * stride..end];
            to.push(text, text.len(), WIDEST);
            to.end_line(ending);
        }
    }
    to
}

multiversion! {
    /// Appends these rows, with `delimiter` between the columns and any `labels` before them.
    /// `line_end` is one or two bytes.
    pub fn join(
        columns: &[Fields],
        labels: &[Vec<u8>],
        rows: Range<usize>,
        delimiter: u8,
        line_end: &[u8],
        out: &mut Vec<u8>,
    ) {
        let (mut sources, mut total) = (Vec::with_capacity(columns.len()), 0);
        for (index, Fields { bytes, spans }) in columns.iter().enumerate() {
            let label = labels.get(index).map_or(&[][..], Vec::as_slice);
            let lead = [&[delimiter][..index.min(1)], label, &[0; STEP]].concat();
            let (spans, lead_len) = (&spans[rows.clone()], lead.len() - STEP);
            let lens = spans.iter().map(|span| span.end.wrapping_sub(span.start));
            let (longest, sum) = lens.fold((0, 0), |(longest, sum), len| {
                (len.max(longest), len.wrapping_add(sum))
            });
            assert!(longest <= bytes.len(), "a field lies within its bytes");
            total += sum + lead_len * spans.len();
            sources.push(Source { lead, lead_len, bytes, spans, longest });
        }
        let ending = ([line_end[0], line_end[line_end.len() - 1]], line_end.len().min(2));
        let widest: usize = sources.iter().map(|source| source.lead_len + source.longest).sum();
        out.reserve(total + 2 * rows.len() + SHORT + STEP);
        Appender::to(out, #[inline(always)] |to| {
            if sources.len() <= FEW_COLUMNS || widest > WIDEST {
                return row_by_row(&sources, rows.len(), ending, to);
            }
            // With an odd number of cache lines, the rows fall into different sets of the cache.
            let stride = (widest + 2 * STEP).next_multiple_of(64) | 64;
            column_by_column(&sources, rows.len(), stride, ending, to)
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::isa::Isa;

    #[test]
    fn joining_matches_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(8);
        for _ in 0..300 {
            let (rows, line_end) =
                (random.usize(1..150), random.choice([&b"\n"[..], b"\r\n"]).unwrap());
            let column = |_| {
                let (bytes, longest) = (
                    Vec::from_iter((0..600).map(|_| random.u8(..))),
                    random.choice([0, 8, 9, 32, 33, 256, 400]).unwrap(),
                );
                let span = |_| {
                    Some(random.usize(..=600))
                        .map(|start| start..600.min(start + random.usize(..=longest)))
                };
                Fields { bytes: bytes.into(), spans: (0..rows).filter_map(span).collect() }
            };
            let columns: Vec<Fields> = (0..1 + rows % 7).map(column).collect();
            let labels = vec![vec![b'k'; random.usize(..50)]; random.usize(..=columns.len())];
            let record = |row: usize| {
                let field = |(at, column): (usize, &Fields)| {
                    [
                        labels.get(at).map_or(&[][..], Vec::as_slice),
                        &column.bytes[column.spans[row].clone()],
                    ]
                    .concat()
                };
                Vec::from_iter(columns.iter().enumerate().map(field)).join(&b',')
            };
            let expected: Vec<u8> =
                (1..rows).flat_map(|row| [&record(row), line_end].concat()).collect();
            for isa in Isa::available() {
                let mut out = vec![b'>'];
                join(isa, &columns, &labels, 1..rows, b',', line_end, &mut out);
                assert_eq!(out[1..], expected);
            }
        }
    }
}
