//! The schema that formulas are compiled for, and what they must know besides.

use std::sync::Arc;

use crate::arrow::datatypes::{DataType, Field, Schema};

use super::Typing;
use crate::io::cells::grid::Syntax;
use crate::io::cells::profile::{Consensus, Numbers};
use crate::literals::date::Order;
use crate::literals::number::Mark;
use crate::types::hints::{Content, Hints, MarkedText};
use crate::types::{Meaning, ScalarType, Spelling};

/// All that a job can learn of a column from its cells. While this stays, so does the job's plan.
#[derive(Clone, PartialEq)]
pub struct Verdict {
    guess: DataType,
    settled: DataType,
    hints: Hints,
    mark: Mark,
    order: Option<Order>,
    doubts: [bool; 5],
}

impl Typing {
    /// The columns with the types that most of their cells have.
    pub fn schema(&self) -> Schema {
        let fields = self.columns.iter().enumerate().map(|(index, column)| {
            let field = Field::new(&column.name, self.guess(index), true);
            column.member.iter().fold(field, |field, member| member.0.marked(field))
        });
        Schema::new(fields.collect::<Vec<_>>())
    }

    pub fn all_hints(&self) -> Arc<[Hints]> {
        (0..self.width()).map(|index| self.hints(index)).collect()
    }

    pub fn verdict(&self, index: usize) -> Verdict {
        let profile = self.profile(index);
        Verdict {
            guess: self.guess(index),
            settled: self.settled(index),
            hints: self.hints(index),
            mark: self.mark(index),
            order: profile.evident_order(),
            doubts: [
                self.needs_mark(index),
                profile.versions.await_twin(),
                profile.two_way_date.is_some(),
                profile.currency == Consensus::Several,
                self.mixes_zones(index),
            ],
        }
    }

    pub fn hints(&self, index: usize) -> Hints {
        let (profile, guess, is_declared) =
            (self.profile(index), self.guess(index), self.is_fixed(index));
        let numbers = match &guess {
            DataType::List(items) if items.data_type().is_numeric() => Some(profile.list_items),
            _ => guess.is_numeric().then(|| profile.numbers(self.mark(index))),
        };
        let is_all_text = profile.strings == profile.values && profile.values > 0;
        let (numeric_text, marked_text) = match self.syntax {
            Syntax::Csv { .. } => (profile.code(), None),
            _ if is_all_text => (profile.quoted_number.as_ref(), Some(MarkedText::All)),
            _ => (profile.quoted_number.as_ref(), Some(MarkedText::Some)),
        };
        Hints {
            is_declared,
            content: if is_declared { Content::Plain } else { self.content(index, &guess) },
            is_uniform: match guess {
                DataType::Boolean => profile.booleans == profile.values,
                _ if guess.is_temporal() => {
                    profile.dates() == profile.values
                        && self.order(index).is_ok()
                        && !self.mixes_zones(index)
                }
                _ => true,
            },
            exact: numbers.and_then(Numbers::exact_type).filter(|_| !is_declared),
            // Among fractions, one that a float holds is just a float.
            has_long_integers: numbers.is_some_and(|numbers| {
                numbers.has_long_integers && (numbers.are_integers() || numbers.loses_digits)
            }),
            numeric_text: numeric_text.cloned(),
            marked_text,
            has_unclear_order: guess.is_temporal()
                && !is_declared
                && profile.two_way_date.is_some()
                && self.order(index).is_err(),
            date_order: profile.evident_order().filter(|_| guess.is_temporal()),
        }
    }

    fn content(&self, index: usize, guess: &DataType) -> Content {
        let (profile, mark) = (self.profile(index), self.mark(index));
        let numbers = profile.numbers(mark);
        let spelling = |meaning: Meaning| {
            let exact = numbers.exact_type().filter(|_| numbers.count > 0);
            Spelling {
                meaning,
                mark,
                places: exact.map(|_| numbers.places),
                are_integers: exact == Some(ScalarType::Int),
                is_exact: numbers.has_long_integers,
            }
        };
        let spelled = |meaning| Content::Spelled(spelling(meaning));
        let has_words = self.syntax == Syntax::Json && profile.missing_words > 0;
        match guess {
            DataType::Utf8 if profile.is_most(profile.times_of_day) => spelled(Meaning::TimesOfDay),
            DataType::Utf8 if numbers.count == profile.values => {
                let are_counts = numbers.are_integers() && !profile.has_negatives;
                Content::QuotedNumbers(spelling(if are_counts {
                    Meaning::Codes
                } else {
                    Meaning::Amounts
                }))
            }
            DataType::Utf8 if profile.arrays == profile.values => Content::Arrays,
            DataType::Utf8 if profile.has_fine_text || profile.has_nanoseconds => {
                Content::Nanoseconds
            }
            _ if !guess.is_numeric() => Content::Plain,
            _ if profile.values == 0 && !has_words => Content::Empty,
            _ if profile.currency == Consensus::Several || self.unclear_number(index).is_some() => {
                spelled(Meaning::Unclear)
            }
            _ if numbers.count < profile.values => spelled(Meaning::Amounts),
            _ if profile.code().is_some() && numbers.places == 0 && !profile.has_negatives => {
                spelled(Meaning::Codes)
            }
            _ if profile.versions.twin().is_some() => spelled(Meaning::Versions),
            // A workbook's other texts are numbers that were stored as text.
            _ if self.syntax != Syntax::Sheet && self.settled(index) == DataType::Utf8 => {
                spelled(Meaning::Amounts)
            }
            _ if numbers.are_integers() => Content::Whole,
            _ => Content::Plain,
        }
    }
}
