//! Joins columns of text into delimited records.

use std::borrow::Cow;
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
        Fields { spans: spans.collect(), bytes: bytes.into() }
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
        total += labels.iter().map(|label| rows.len() * label.len()).sum::<usize>();
        let padded = |label: &Vec<u8>| std::array::from_fn(|at| *label.get(at).unwrap_or(&0));
        let short_labels: Vec<[u8; STEP]> = labels.iter().map(padded).collect();
        for column in columns {
            let spans = &column.spans[rows.clone()];
            let lens = spans.iter().map(|span| span.end.saturating_sub(span.start));
            total += lens.clone().sum::<usize>();
            // Copying as much for every row as the longest needs spares the processor a guess at
            // each.
            let stride = lens.fold(0, usize::max).next_multiple_of(STEP);
            sources.push((&*column.bytes, spans,
                if stride <= SHORT { stride } else { usize::MAX }));
        }
        out.reserve(total);
        let (spare, mut len) = (out.spare_capacity_mut(), 0);
        let ending = [line_end[0], line_end[line_end.len() - 1]];
        for row in 0..rows.len() {
            for (index, &(bytes, spans, stride)) in sources.iter().enumerate() {
                if let Some(label) = labels.get(index) {
                    if label.len() <= STEP {
                        spare[len..][..STEP].write_copy_of_slice(&short_labels[index]);
                    } else {
                        spare[len..][..label.len()].write_copy_of_slice(label);
                    }
                    len += label.len();
                }
                let span = spans[row].clone();
                let span_len = span.len();
                let rest = &bytes[span.start..];
                if let (..=STEP, Some(text)) = (stride, rest.first_chunk::<STEP>()) {
                    spare[len..][..STEP].write_copy_of_slice(text);
                } else if let Some(text) = rest.get(..stride) {
                    let steps = spare[len..][..stride].as_chunks_mut::<STEP>().0.iter_mut();
                    for (target, step) in steps.zip(text.as_chunks::<STEP>().0) {
                        target.write_copy_of_slice(step);
                        // Or else the loop is turned back into a call.
                        std::hint::black_box(());
                    }
                } else {
                    spare[len..][..span_len].write_copy_of_slice(&bytes[span]);
                }
                spare[len + span_len].write(delimiter);
                len += span_len + 1;
            }
            len -= usize::from(!sources.is_empty());
            spare[len..][..2].write_copy_of_slice(&ending);
            len += line_end.len().min(2);
        }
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
