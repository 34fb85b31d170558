//! Looks ahead within each row's group, without holding the column.
//!
//! The table is cut into **segments**. A first pass keeps the **heads** of each: for every group, the
//! few first values that rows of earlier segments may need. The next pass takes one segment at a
//! time, and goes on among the heads where a group's rows in it end.
//!
//! ```text
//! lead by 1     segment 0      segment 1
//! group         a  b  a        b  a  a
//! value         1  2  3        4  5  6      heads: a has 1 and 5, b has 2 and 4
//! result        3  4  5        .  6  .
//! ```

use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap, vector_span, vector_word};
use crate::kernels::joining::{Rope, concat};

const SEGMENT_ROWS: usize = if cfg!(test) { 16 } else { 1 << 16 };

/// Which later value of its group a row wants.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Following {
    /// That so many rows further down.
    Lead(usize),
    /// The first that is not null, from the row itself on.
    NextValue,
}

impl Following {
    /// Whether a row counts, and how many of a group's first that do are heads.
    fn heads(self, values: &Column) -> (impl Fn(usize) -> bool, usize) {
        let counts = move |row| self != Following::NextValue || values.valid.get(row);
        (counts, if let Following::Lead(rows) = self { rows } else { 1 })
    }
}

#[derive(Default)]
pub struct Heads {
    rows: usize,
    /// For each group, the last segment that it had a head in, and how many.
    seen: Vec<(u32, u32)>,
    groups: Vec<u32>,
    values: Rope,
}

impl Heads {
    /// Takes the next rows, which are in the first `count` groups.
    pub fn add(&mut self, following: Following, values: &Column, groups: &[u32], count: usize) {
        self.seen.resize(count, (0, 0));
        let ((counts, most), mut heads) = (following.heads(values), Vec::new());
        for (row, &group) in groups.iter().enumerate().filter(|&(row, _)| counts(row)) {
            let (segment, seen) =
                (((self.rows + row) / SEGMENT_ROWS) as u32, &mut self.seen[group as usize]);
            let known = if seen.0 == segment { seen.1 } else { 0 };
            if (known as usize) < most {
                *seen = (segment, known + 1);
                heads.push(row as u32);
                self.groups.push(group);
            }
        }
        self.rows += groups.len();
        self.values.push(values.take(&heads).compacted());
    }

    pub fn len(&self) -> usize {
        self.groups.len()
    }

    /// A vector for each of `count` groups.
    pub fn finish(self, count: usize) -> Column {
        let (order, starts) = sorted_by_group(&self.groups, count);
        let spans = starts.windows(2).map(|ends| vector_word(ends[0] as usize..ends[1] as usize));
        let items = self.values.whole().take(&order).frozen();
        Column::new(spans.collect(), Bits::FULL, Heap::items(items))
    }
}

/// The rows group by group, and where each of `count` groups starts and the last ends.
fn sorted_by_group(groups: &[u32], count: usize) -> (Vec<u32>, Vec<u32>) {
    let (mut starts, mut order) = (vec![0; count + 2], vec![0; groups.len()]);
    groups.iter().for_each(|&group| starts[group as usize + 2] += 1);
    (2..starts.len()).for_each(|group| starts[group] += starts[group - 1]);
    for (row, &group) in (0..).zip(groups) {
        let next = &mut starts[group as usize + 1];
        (order[*next as usize], *next) = (row, *next + 1);
    }
    starts.pop();
    (order, starts)
}

/// The pass after that of the [`Heads`].
#[derive(Default)]
pub struct Lookahead {
    /// The rows of the segment so far, each with its group's place among those `met` in it.
    values: Rope,
    places: Vec<u32>,
    met: Vec<u32>,
    /// For each group, 1 more than that place or else 0, and how many heads its earlier segments had.
    states: Vec<(u32, u32)>,
    /// The results, until their batches take them.
    pub ready: Rope,
}

impl Lookahead {
    pub fn push(&mut self, following: Following, values: Column, groups: &[u32], heads: &Column) {
        self.states.resize(heads.len(), (0, 0));
        self.values.push(values);
        for &group in groups {
            let place = &mut self.states[group as usize].0;
            if *place == 0 {
                self.met.push(group);
                *place = self.met.len() as u32;
            }
            self.places.push(*place - 1);
            if self.places.len() == SEGMENT_ROWS {
                self.end_segment(following, heads);
            }
        }
    }

    /// Also at the end of the table.
    pub fn end_segment(&mut self, following: Following, heads: &Column) {
        let values = self.values.take(self.places.len()).whole();
        let (order, starts) = sorted_by_group(&self.places, self.met.len());
        // A row takes its result from the segment, a null after that, or the `needed` heads.
        let null = order.len() as u32;
        let (mut sources, mut needed) = (vec![null; order.len()], Vec::new());
        let (counts, most) = following.heads(&values);
        for (group, ends) in self.met.drain(..).zip(starts.windows(2)) {
            let (rows, state) =
                (&order[ends[0] as usize..ends[1] as usize], &mut self.states[group as usize]);
            let own = rows.iter().filter(|&&row| counts(row as usize)).take(most).count();
            *state = (0, state.1 + own as u32);
            let later = vector_span(heads.words()[group as usize]).skip(state.1 as usize);
            let mut beyond = |skipped: usize| {
                later.clone().nth(skipped).map_or(null, |head| {
                    needed.push(head as u32);
                    null + needed.len() as u32
                })
            };
            match following {
                Following::Lead(distance) => {
                    for (at, &row) in (distance..).zip(rows) {
                        sources[row as usize] =
                            rows.get(at).copied().unwrap_or_else(|| beyond(at - rows.len()));
                    }
                }
                Following::NextValue => {
                    let mut next = beyond(0);
                    for &row in rows.iter().rev() {
                        next = if counts(row as usize) { row } else { next };
                        sources[row as usize] = next;
                    }
                }
            }
        }
        self.places.clear();
        let needed = heads.heap.column().take(&needed).compacted();
        self.ready.push(concat(vec![values.clone(), Column::nulls(1), needed]).take(&sources));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::column::ColumnBuilder;
    use crate::kernels::joining::stretches;

    #[test]
    fn each_row_gets_what_a_search_of_its_group_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let (len, count) = (random.usize(..120), random.u32(1..30));
            let groups = Vec::from_iter((0..len).map(|_| random.u32(..count)));
            let mut values = ColumnBuilder::default();
            for row in 0..len {
                if random.bool() { values.push(None) } else { values.push_text(&[row as u8]) }
            }
            let values = values.finish().frozen();
            let following = match random.usize(..20) {
                0..10 => Following::NextValue,
                distance => Following::Lead((distance - 9).pow(2) % 23),
            };
            let (mut heads, mut lookahead) = (Heads::default(), Lookahead::default());
            for rows in stretches(len, random.usize(1..40)) {
                heads.add(following, &values.slice(rows.clone()), &groups[rows], count as usize);
            }
            let heads = heads.finish(count as usize);
            for rows in stretches(len, random.usize(1..40)) {
                lookahead.push(following, values.slice(rows.clone()), &groups[rows], &heads);
            }
            lookahead.end_segment(following, &heads);
            let results = lookahead.ready.whole();
            for row in 0..len {
                let mut rest = (row..len).filter(|&other| groups[other] == groups[row]);
                let source = match following {
                    Following::Lead(distance) => rest.nth(distance),
                    Following::NextValue => rest.find(|&other| values.valid.get(other)),
                };
                assert_eq!(results.text(row), source.map_or(&[][..], |other| values.text(other)));
            }
        }
    }
}
