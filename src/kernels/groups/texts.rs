//! Reductions of a column of texts. Their states are no words, but they keep only what the result
//! may need: one text for each group, or each different text once.

use std::convert::Infallible;

use rayon::prelude::*;

use super::group_ids::{GroupIds, Keys, PIECE_ROWS};
use super::reduce::outranks;
use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, ColumnBuilder, Heap, Storage, Word, int_word};

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum TextReducer {
    Extreme {
        is_max: bool,
    },
    /// The text at the first extreme of a second column, of integers or of floats.
    AtExtreme {
        is_max: bool,
        is_int: bool,
    },
    CountDistinct,
}

/// Consecutive rows.
pub struct TextRows<'r> {
    pub texts: Column,
    /// The texts again, unless the reducer takes a second column.
    pub by: Column,
    pub groups: Option<&'r [u32]>,
}

/// A text that may be the result, with its word of the second column.
type Candidate<T> = Option<(T, Word)>;

#[derive(Default)]
pub struct TextState {
    kept: Vec<Candidate<Vec<u8>>>,
    numbers: Option<GroupIds>,
    /// A group in the high half, and the number of one of its texts in the low one.
    seen: foldhash::HashSet<u64>,
    counts: Vec<i64>,
    has_null: bool,
}

impl TextReducer {
    pub fn name(self) -> &'static str {
        match self {
            TextReducer::Extreme { is_max: true } => "max_text",
            TextReducer::Extreme { is_max: false } => "min_text",
            TextReducer::AtExtreme { is_max: true, .. } => "arg_max_text",
            TextReducer::AtExtreme { is_max: false, .. } => "arg_min_text",
            TextReducer::CountDistinct => "count_distinct_text",
        }
    }

    #[inline]
    fn wins(self, new: (&[u8], Word), kept: (&[u8], Word)) -> bool {
        match self {
            TextReducer::AtExtreme { is_max, is_int } => outranks(is_max, is_int, new.1, kept.1),
            TextReducer::Extreme { is_max: true } => new.0 > kept.0,
            _ => new.0 < kept.0,
        }
    }

    pub fn add(self, state: &mut TextState, parts: &[TextRows], groups: usize) {
        if self == TextReducer::CountDistinct {
            return state.count(parts, groups);
        }
        state.kept.resize(groups, None);
        let mut offer = |group: usize, new: (&[u8], Word)| match &mut state.kept[group] {
            Some((text, by)) if self.wins(new, (text, *by)) => {
                new.0.clone_into(text);
                *by = new.1;
            }
            Some(_) => {}
            empty => *empty = Some((new.0.to_vec(), new.1)),
        };
        let best = |part| {
            TextRows::candidates(part)
                .map(|own| own.1)
                .reduce(|kept, new| if self.wins(new, kept) { new } else { kept })
        };
        let bests: Vec<_> =
            parts.par_iter().filter(|part| part.groups.is_none()).filter_map(best).collect();
        bests.into_iter().for_each(|best| offer(0, best));
        for (part, groups) in parts.iter().filter_map(|part| Some((part, part.groups?))) {
            part.candidates().for_each(|(row, new)| offer(groups[row] as usize, new));
        }
    }

    pub fn finish(self, mut state: TextState, groups: usize) -> Column {
        if self == TextReducer::CountDistinct {
            state.counts.resize(groups, 0);
            return Column::new(
                state.counts.into_iter().map(int_word).collect(),
                Bits::FULL,
                Heap::None,
            );
        }
        state.kept.resize(groups, None);
        let mut texts = ColumnBuilder::with_capacity(groups);
        for kept in state.kept {
            match kept {
                Some((text, _)) => texts.push_text(&text),
                None => texts.push(None),
            }
        }
        texts.finish()
    }
}

impl TextRows<'_> {
    fn candidates(&self) -> impl Iterator<Item = (usize, (&[u8], Word))> {
        let candidate = |row| {
            self.texts.get(row).and(self.by.get(row)).map(|by| (row, (self.texts.text(row), by)))
        };
        (0..self.texts.len()).filter_map(candidate)
    }
}

impl TextState {
    fn count(&mut self, parts: &[TextRows], groups: usize) {
        let pieces = parts.iter().flat_map(|part| {
            let len = part.texts.len();
            (0..len)
                .step_by(PIECE_ROWS)
                .map(move |start| (part, start..len.min(start + PIECE_ROWS)))
        });
        let pieces = Vec::from_iter(pieces);
        let mut numbers = Vec::from_iter(pieces.iter().map(|piece| vec![0; piece.1.len()]));
        let keys = |piece: usize| {
            Ok::<_, Infallible>(Keys::Plain(pieces[piece].0.texts.slice(pieces[piece].1.clone())))
        };
        let ids = self.numbers.get_or_insert_with(|| GroupIds::new(false));
        let Ok(_) = ids.number(
            Storage::Text,
            &mut Vec::from_iter(numbers.iter_mut().map(Vec::as_mut_slice)),
            keys,
        );
        self.counts.resize(groups, 0);
        for ((part, rows), numbers) in pieces.into_iter().zip(numbers) {
            let Some(groups) = part.groups else {
                self.has_null |= part.texts.valid.first_clear(rows).is_some();
                self.counts[0] = (ids.count - usize::from(self.has_null)) as i64;
                continue;
            };
            for (row, number) in rows.zip(numbers).filter(|pair| part.texts.valid.get(pair.0)) {
                self.counts[groups[row] as usize] +=
                    i64::from(self.seen.insert(u64::from(groups[row]) << 32 | u64::from(number)));
            }
        }
    }
}
