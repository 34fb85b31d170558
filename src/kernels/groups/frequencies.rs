//! The different values of a vector, and how often each comes.

use std::ops::Range;

use super::distinct::numbered;
use crate::kernels::column::{Column, Storage, int_of};
use crate::kernels::configured::Configured;
use crate::kernels::order::keys::float_key;
use crate::kernels::vectors;

/// From this length on, the threads share the hashing.
const LONG: usize = 1 << 12;

#[derive(PartialEq, Eq, Hash)]
enum Key<'a> {
    Number(i128),
    Text(&'a [u8]),
}

/// For each different value that is not null, its first place in `span` and its count, by that place.
fn tally<'a>(
    storage: Storage,
    items: &'a Column,
    span: Range<usize>,
    known: &mut foldhash::HashMap<Key<'a>, usize>,
) -> Vec<(usize, usize)> {
    let (mut tallies, start) = (Vec::new(), span.start);
    let mut count = |number: usize, place: usize| {
        if number >= tallies.len() {
            tallies.resize(number + 1, (place, 0));
        }
        tallies[number].1 += usize::from(items.valid.get(start + place));
    };
    if span.len() >= LONG && matches!(storage, Storage::Text | Storage::Int) {
        let numbers = numbered(storage, &items.slice(span)).0;
        numbers.into_iter().enumerate().for_each(|(place, number)| count(number as usize, place));
    } else {
        known.clear();
        known.shrink_to(LONG);
        for (at, word) in span.filter_map(|at| Some((at, items.get(at)?))) {
            let key = match storage {
                Storage::Text => Key::Text(items.text(at)),
                Storage::Float => Key::Number(float_key(word).into()),
                Storage::Int => Key::Number(int_of(word).into()),
                Storage::Decimal => Key::Number(items.heap.decimal(word)),
            };
            let next = known.len();
            count(*known.entry(key).or_insert(next), at - start);
        }
    }
    tallies.retain(|tally| tally.1 > 0);
    tallies
}

/// `(keys)`: the first place of the commonest, as a float.
pub fn commonest(storage: Storage) -> Configured {
    Configured::new("commonest", storage, |&storage, call, out| {
        let mut known = Default::default();
        call.words(out, |lane| {
            let tallies = tally(storage, call.args[0].items(), call.args[0].span(lane), &mut known);
            tallies
                .into_iter()
                .min_by_key(|tally| std::cmp::Reverse(tally.1))
                .map(|tally| tally.0 as f64)
        })
    })
}

/// `(keys, values)`: the value beside the first of each key.
pub fn firsts(storage: Storage) -> Configured {
    Configured::new("distinct", storage, |&storage, call, out| {
        let (values, mut known) = (call.args[1], Default::default());
        vectors::rebuild(call, out, |lane, _, span, built| {
            for (place, _) in tally(storage, call.args[0].items(), span, &mut known) {
                let at = values.span(lane).start + place;
                built.extend(values.items(), at..at + 1);
            }
        })
    })
}
