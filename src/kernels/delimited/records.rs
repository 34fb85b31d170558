//! Joins columns of text into delimited records.

use std::borrow::Cow;
use std::mem::MaybeUninit;
use std::ops::Range;

use crate::kernels::isa::multiversion;

const STEP: usize = 32;
/// Up to this length, copying whole steps beats calling `memcpy`.
const SHORT: usize = 8 * STEP;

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
    /// The first step of the label, and all of it.
    label: ([u8; STEP], &'a [u8]),
    bytes: &'a [u8],
    spans: &'a [Range<usize>],
    /// Copying as much for every row as the longest needs spares the processor a guess at each.
    stride: usize,
}

/// Not inlined, as the compiler would else make one call of it and the copies of a fixed size.
#[inline(never)]
fn copy_exactly(text: &[u8], to: &mut [MaybeUninit<u8>]) {
    to[..text.len()].write_copy_of_slice(text);
}

/// Writes the start of `rest`, which is `len` of its bytes, and perhaps up to `stride` in all.
#[inline(always)]
fn copy(rest: &[u8], len: usize, stride: usize, to: &mut [MaybeUninit<u8>]) {
    if let (..=STEP, Some(text), Some(to)) =
        (stride, rest.first_chunk::<STEP>(), to.first_chunk_mut::<STEP>())
    {
        to.write_copy_of_slice(text);
    } else if let Some(text) = rest.get(..stride).filter(|_| stride > STEP) {
        let steps = to[..stride].as_chunks_mut::<STEP>().0.iter_mut();
        for (target, step) in steps.zip(text.as_chunks::<STEP>().0) {
            target.write_copy_of_slice(step);
            // Or else the loop is turned back into a call.
            std::hint::black_box(());
        }
    } else {
        copy_exactly(&rest[..len], to);
    }
}

/// Gives how many bytes it has written.
#[inline(always)]
fn write<const LABELS: bool>(
    sources: &[Source],
    rows: usize,
    delimiter: u8,
    line_end: &[u8],
    spare: &mut [MaybeUninit<u8>],
) -> usize {
    let (ending, mut len) = ([line_end[0], line_end[line_end.len() - 1]], 0);
    for row in 0..rows {
        for Source { label, bytes, spans, stride } in sources {
            if LABELS {
                match label.1.len() {
                    ..=STEP => _ = spare[len..len + STEP].write_copy_of_slice(&label.0),
                    _ => copy_exactly(label.1, &mut spare[len..]),
                }
                len += label.1.len();
            }
            let (span, to) = (&spans[row], &mut spare[len..]);
            copy(&bytes[span.start..], span.len(), *stride, to);
            to[span.len()].write(delimiter);
            len += span.len() + 1;
        }
        len -= usize::from(!sources.is_empty());
        spare[len..len + 2].write_copy_of_slice(&ending);
        len += line_end.len().min(2);
    }
    len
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
        let mut total = rows.len() * (columns.len() + line_end.len()) + SHORT + 2;
        let mut sources = Vec::with_capacity(columns.len());
        for (index, Fields { bytes, spans }) in columns.iter().enumerate() {
            let spans = &spans[rows.clone()];
            let label = labels.get(index).map_or(&[][..], Vec::as_slice);
            let lens = spans.iter().map(|span| span.end.saturating_sub(span.start));
            total += lens.clone().sum::<usize>() + rows.len() * label.len();
            let stride = lens.fold(0, usize::max).next_multiple_of(STEP);
            let stride = if stride <= SHORT { stride } else { usize::MAX };
            let label = (std::array::from_fn(|at| *label.get(at).unwrap_or(&0)), label);
            sources.push(Source { label, bytes, spans, stride });
        }
        out.reserve(total);
        let spare = out.spare_capacity_mut();
        let len = match labels {
            [] => write::<false>(&sources, rows.len(), delimiter, line_end, spare),
            _ => write::<true>(&sources, rows.len(), delimiter, line_end, spare),
        };
        // SAFETY: `len` only ever moved past bytes that had just been written: `stride` is no less
        // than any span.
        unsafe { out.set_len(out.len() + len) };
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
                (random.usize(1..9), random.choice([&b"\n"[..], b"\r\n"]).unwrap());
            let column = |_| {
                let (bytes, longest) =
                    (Vec::from_iter((0..600).map(|_| random.u8(..))), random.usize(..400));
                let span = |_| {
                    Some(random.usize(..=600))
                        .map(|start| start..600.min(start + random.usize(..=longest)))
                };
                Fields { bytes: bytes.into(), spans: (0..rows).filter_map(span).collect() }
            };
            let columns: Vec<Fields> = (0..1 + rows % 3).map(column).collect();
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
