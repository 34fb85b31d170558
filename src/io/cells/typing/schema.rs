//! The schema that formulas are compiled for, with the [marks](crate::marks) of its cells.

use arrow::datatypes::{DataType, Field, Schema};

use super::{ColumnNotes, Typing};
use crate::io::cells::grid::Syntax;
use crate::io::cells::profile::Profile;
use crate::marks::{self, MARKED_TEXT, NUMERIC_TEXT, UNTYPED};

impl Typing {
    /// The columns with the types that most of their cells have.
    pub fn schema(&self) -> Schema {
        let fields = self.columns.iter().enumerate().map(|(index, column)| {
            let freedom = if column.fixed.is_some() { "fixed" } else { "1" };
            let Profile { strings, values, quoted_number, .. } = &column.profile;
            let (numeric_text, marked) = match self.syntax {
                Syntax::Csv { .. } => (column.profile.code(), None),
                _ => (
                    quoted_number.as_ref(),
                    Some(if strings == values && *values > 0 { "all" } else { "some" }),
                ),
            };
            let (exact, numbers) = (
                self.exact_type(index).map(|exact| {
                    if let DataType::Decimal128(_, scale) = exact {
                        scale.to_string()
                    } else {
                        "int".to_owned()
                    }
                }),
                column.profile.numbers(self.mark(index)),
            );
            let entries = [
                (UNTYPED, Some(freedom)),
                (NUMERIC_TEXT, numeric_text.map(String::as_str)),
                (MARKED_TEXT, marked),
                (marks::EXACT, exact.as_deref()),
                (marks::LONG, (numbers.has_long_integers || numbers.loses_digits).then_some("1")),
                (marks::KIND, self.kind(index)),
            ];
            let entries = entries
                .into_iter()
                .filter_map(|(key, value)| Some((key.to_owned(), value?.to_owned())));
            let metadata: std::collections::HashMap<_, _> = entries.collect();
            let field = Field::new(&column.name, self.guess(index), true).with_metadata(metadata);
            column.member.iter().fold(field, |field, member| member.0.marked(field))
        });
        Schema::new(fields.collect::<Vec<_>>())
    }

    /// What a formula must know of the cells besides their type.
    fn kind(&self, index: usize) -> Option<&'static str> {
        let ColumnNotes { profile, is_complete, version, fixed: None, .. } = &self.columns[index]
        else {
            return None;
        };
        let (numbers, guess) = (profile.numbers(self.mark(index)), self.guess(index));
        let are_words = self.syntax == Syntax::Json && profile.missing_words > 0;
        let are_counts = numbers.integers == numbers.count && !profile.has_negatives;
        Some(match () {
            _ if guess == DataType::Utf8 && profile.times_of_day == profile.values => {
                marks::TIMES_OF_DAY
            }
            _ if guess == DataType::Utf8
                && profile.arrays > 0
                && profile.arrays == profile.values =>
            {
                marks::ARRAYS
            }
            _ if guess == DataType::Utf8 && profile.has_fine_text => marks::NANOSECONDS,
            _ if !guess.is_numeric() => return None,
            _ if profile.values == 0 && !are_words => marks::EMPTY,
            _ if numbers.count < profile.values && are_counts => marks::MIXED,
            _ if numbers.count < profile.values => marks::AMOUNTS,
            _ if profile.code().or(version.as_ref()).is_some() => marks::CODES,
            // A workbook's other texts are numbers that were stored as text.
            _ if self.syntax != Syntax::Sheet && self.settled(index) == DataType::Utf8 => {
                marks::AMOUNTS
            }
            _ if are_counts && !is_complete => marks::PERHAPS_CODES,
            _ => return None,
        })
    }
}
