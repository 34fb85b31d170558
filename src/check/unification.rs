//! The type in which values of several types meet, so that none of them changes.

use std::sync::Arc;

use crate::arrow::datatypes::{DataType, TimeUnit};

use super::Checker;
use super::coerce::Excess;
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Ids, Kind, NULL};
use crate::kernels::column::Storage;
use crate::kernels::decimals::value::{Rounding, TENS};
use crate::kernels::groups::hashing;
use crate::kernels::numbers::integers;
use crate::kernels::text;
use crate::kernels::time::calendar::NANOS_A_SECOND;
use crate::literals::keys::KeyKind;
use crate::literals::number::Mark;
use crate::literals::{self, date, formats};
use crate::types::hints::{Content, Purpose};
use crate::types::{Meaning, Precision, ScalarType, Spelling, Type};

const TIME_OF_DAY: ScalarType = ScalarType::TimeOfDay(TimeUnit::Nanosecond);

/// Why values meet.
#[derive(Clone, Copy, PartialEq)]
pub enum Unification {
    /// One of them is to be the result.
    Choice,
    Equality,
    Order,
    /// One is looked up among the others.
    Key,
}

impl Checker<'_> {
    /// The type that a choice among `ids` has.
    pub fn common_type(&self, ids: &[Id]) -> ScalarType {
        self.type_for(Unification::Choice, ids)
    }

    pub fn unify(&mut self, ids: &[Id]) -> Result<Ids> {
        let item = self.common_type(ids);
        ids.iter().map(|&id| self.moved_as(id, item)).collect()
    }

    pub fn type_for(&self, unification: Unification, ids: &[Id]) -> ScalarType {
        if ids
            .iter()
            .all(|&id| matches!(self.ir.scalar_type(id), ScalarType::Float | ScalarType::Null))
        {
            return self.plain_type(ids);
        }
        let present: Ids = ids
            .iter()
            .copied()
            .filter(|&id| self.ir.scalar_type(id) != ScalarType::Null && !self.is_empty_column(id))
            .collect();
        let is_exact =
            |&id: &Id| self.ir.scalar_type(id).scale().is_some() || self.is_spelled_exactly(id);
        let exact = || present.iter().any(is_exact).then(|| self.exact_type_of_all(&present))?;
        self.keeping_type(unification, &present)
            .or_else(exact)
            .unwrap_or_else(|| self.plain_type(ids))
    }

    /// One of the types that only moves and comparisons know, if all of `ids` can take it.
    fn keeping_type(&self, unification: Unification, ids: &[Id]) -> Option<ScalarType> {
        let items = || ids.iter().map(|&id| self.ir.scalar_type(id));
        let is_special = |item: &ScalarType| {
            item.plain() != *item
                || matches!(item, ScalarType::Opaque(_) | ScalarType::TimeOfDay(_))
        };
        let spelled = items().find(|item| item.meaning().is_some());
        let item = spelled.or_else(|| items().find(is_special))?;
        let all = |fits: &dyn Fn(Id) -> bool| {
            ids.iter().all(|&id| self.ir.scalar_type(id) == item || fits(id)).then_some(item)
        };
        match item {
            ScalarType::Spelled(_) if item.is_time_text() => {
                self.time_text_type(unification, ids, item)
            }
            ScalarType::Spelled(_) => self.numeral_type(unification, ids, item),
            ScalarType::Whole => self.whole_type(unification, ids),
            ScalarType::Category(_) => all(&|_| false),
            ScalarType::Single => all(&|id| {
                self.ir.known_number(id).is_some_and(|known| match unification {
                    Unification::Choice => f64::from(known as f32) == known,
                    _ => (known as f32).is_normal() || known == 0.0,
                })
            }),
            ScalarType::Quotient => all(&|id| self.ir.known_number(id).is_some())
                .filter(|_| unification == Unification::Choice),
            ScalarType::Decimal(scale, precision) => {
                all(&|id| self.is_literal_of(id, scale, precision))
            }
            ScalarType::Duration { .. } | ScalarType::TimeOfDay(_) => {
                ids.iter().try_fold(item, |so_far, &id| self.finer_ticks(so_far, id))
            }
            ScalarType::Opaque(codec) => match self.codec(codec).data_type() {
                DataType::Decimal128(_, scale) | DataType::Decimal256(_, scale) => all(&|id| {
                    self.ir.known_decimal(id).is_some_and(|known| known.scale as i8 <= *scale)
                }),
                other if other.is_numeric() => all(&|_| false),
                _ => all(&|id| !self.ir.scalar_type(id).is_number()),
            },
            _ => None,
        }
    }

    /// Whether it is a known number that this type of decimal holds.
    fn is_literal_of(&self, id: Id, scale: u8, precision: Precision) -> bool {
        let known = self.ir.known_decimal(id).filter(|known| known.scale <= scale);
        known.and_then(|known| known.rescaled(scale, Rounding::Down)).is_some_and(|digits| {
            match precision {
                Precision::Full => true,
                Precision::Unsigned => u64::try_from(digits).is_ok(),
                Precision::Declared { digits: most, .. } => digits.abs() < TENS[usize::from(most)],
            }
        })
    }

    /// Whole numbers stay integers where they are moved or are keys. Beside a literal they are
    /// compared as floats, which is as exact, and holds whatever the later cells are.
    fn whole_type(&self, unification: Unification, ids: &[Id]) -> Option<ScalarType> {
        let is = |id: Id, item: ScalarType| self.ir.scalar_type(id) == item;
        let fits = |&id: &Id| match unification {
            Unification::Choice => is(id, ScalarType::Whole) || self.is_integral(id),
            Unification::Key => is(id, ScalarType::Whole) || is(id, ScalarType::Int),
            Unification::Equality => is(id, ScalarType::Whole),
            Unification::Order => false,
        };
        let has_integer = ids.iter().any(|&id| is(id, ScalarType::Int));
        ids.iter().all(fits).then_some(if has_integer {
            ScalarType::Int
        } else {
            ScalarType::Whole
        })
    }

    /// Cells that read as numbers stay text, unless they are ordered or compared with numbers.
    fn numeral_type(
        &self,
        unification: Unification,
        ids: &[Id],
        spelled: ScalarType,
    ) -> Option<ScalarType> {
        let is_spelled = |id: Id| self.ir.scalar_type(id).meaning().is_some();
        let is_literal = |id: Id| {
            self.ir[id].value.is_some() || self.ir[id].applies(&crate::kernels::vectors::PACK)
        };
        let stays = |&id: &Id| match unification {
            Unification::Choice => true,
            Unification::Key => is_spelled(id) || !is_literal(id),
            Unification::Equality => is_spelled(id),
            Unification::Order => false,
        };
        let are_numbers = ids.iter().all(|&id| self.ir.scalar_type(id).is_number());
        (are_numbers && ids.iter().all(stays)).then_some(spelled)
    }

    /// Times of day keep their spelling where they are moved, and are compared as times.
    fn time_text_type(
        &self,
        unification: Unification,
        ids: &[Id],
        spelled: ScalarType,
    ) -> Option<ScalarType> {
        let is_time = |&id: &Id| {
            matches!(self.ir.scalar_type(id), ScalarType::TimeOfDay(_))
                || self.ir.scalar_type(id).is_time_text()
                || self
                    .ir
                    .known_text(id)
                    .is_some_and(|text| date::read_time(text.as_bytes()).is_some())
        };
        let are_texts = ids.iter().all(|&id| self.ir.scalar_type(id).plain() == ScalarType::Text);
        let item =
            if unification == Unification::Choice && are_texts { spelled } else { TIME_OF_DAY };
        ids.iter().all(is_time).then_some(item)
    }

    /// Whether it is an integer, or a literal that may as well be one.
    fn is_integral(&self, id: Id) -> bool {
        matches!(
            self.ir.scalar_type(id).plain(),
            ScalarType::Int | ScalarType::Bool | ScalarType::Null
        ) || self.ir.known_whole(id).is_some()
            || self.is_vector_of_wholes(id)
    }

    /// The duration or the time of day that holds both.
    fn finer_ticks(&self, item: ScalarType, id: Id) -> Option<ScalarType> {
        Some(match (item, self.ir.scalar_type(id)) {
            (
                ScalarType::Duration { unit, kept },
                ScalarType::Duration { unit: other, kept: other_kept },
            ) => ScalarType::Duration { unit: unit.max(other), kept: kept && other_kept },
            (ScalarType::Duration { .. }, _) => self.known_ticks(id, item).map(|_| item)?,
            (ScalarType::TimeOfDay(unit), ScalarType::TimeOfDay(other)) => {
                ScalarType::TimeOfDay(unit.max(other))
            }
            _ if self
                .ir
                .known_text(id)
                .and_then(|text| date::read_time(text.as_bytes()))
                .is_some_and(|nanos| nanos % NANOS_A_SECOND == 0) =>
            {
                item
            }
            _ => TIME_OF_DAY,
        })
    }

    /// Whole literals go along with integers, and literal or untyped text with dates.
    pub(super) fn plain_type(&self, ids: &[Id]) -> ScalarType {
        let item = |id: Id| {
            if self.is_long_decimal(id) {
                ScalarType::Float
            } else {
                self.ir.scalar_type(id).plain()
            }
        };
        let is = |wanted: ScalarType| ids.iter().any(|&id| item(id) == wanted);
        let flexible = |id: Id| self.is_untyped(id) || self.ir.scalar_type(id).meaning().is_some();
        let fixed_number = |&id: &Id| item(id).is_number() && !flexible(id);
        let texts = || ids.iter().copied().filter(|&id| item(id) == ScalarType::Text);
        let temporals = || ids.iter().copied().filter(|&id| item(id).is_temporal());
        // An untyped column of dates is text beside a text that is no date, unless that looks like
        // an attempt at one.
        let is_attempt = |text: Arc<str>| {
            text.starts_with(|c: char| c.is_ascii_digit()) || formats::read(&text, None).is_some()
        };
        let stays_date = || {
            !temporals().all(flexible)
                || texts().all(|id| flexible(id) || self.ir.known_text(id).is_some_and(is_attempt))
        };
        if temporals().next().is_some() && stays_date() {
            return temporals()
                .map(item)
                .chain(texts().map(|id| self.date_type_of(id)))
                .fold(ScalarType::Date, finer);
        }
        match () {
            _ if is(ScalarType::Text)
                && !(ids.iter().any(fixed_number) && texts().all(flexible)) =>
            {
                ScalarType::Text
            }
            _ if is(ScalarType::Int) && ids.iter().all(|&id| self.is_integral(id)) => {
                ScalarType::Int
            }
            _ if ids.iter().all(|&id| item(id) == ScalarType::Null) => ScalarType::Null,
            _ if ids.iter().all(|&id| matches!(item(id), ScalarType::Null | ScalarType::Bool)) => {
                ScalarType::Bool
            }
            _ => ScalarType::Float,
        }
    }

    /// Numbers that a file has as texts, in the type that orders them by their values.
    fn as_numbers_if_quoted(&mut self, id: Id) -> Id {
        match (self.content(id), self.ir.ty(id)) {
            (Content::QuotedNumbers(spelling), ty @ Type { item: ScalarType::Text, .. }) => {
                self.ir.retype(id, Type { item: ScalarType::Spelled(spelling), ..ty })
            }
            _ => id,
        }
    }

    /// Two scalars in one type, in which they compare as they are.
    pub fn comparable(&mut self, unification: Unification, mut ids: [Id; 2]) -> Result<[Id; 2]> {
        if unification == Unification::Order && ids.iter().all(|&id| self.is_untyped(id)) {
            ids = ids.map(|id| self.as_numbers_if_quoted(id));
        }
        let item = self.type_for(unification, &ids);
        // Rounding an integer cannot take it past a float below 2^53.
        let is_small = |id: Id| self.ir.known_number(id).is_some_and(|known| known.abs() < 9e15);
        let integer = (0..2).find(|&at| {
            item == ScalarType::Float
                && self.ir.scalar_type(ids[at]) == ScalarType::Int
                && !ids.into_iter().any(is_small)
        });
        let mut sides = [self.as_key(ids[0], item, false)?, self.as_key(ids[1], item, false)?];
        if let Some(at) = integer {
            sides[at] = self.ir.apply(&integers::AS_FLOAT_BESIDE, &[ids[at], sides[1 - at]], item);
        }
        Ok(sides)
    }

    /// A scalar as `item`, to be compared. Where it `must_equal` itself, an integer that a float
    /// would round is null.
    pub fn as_key(&mut self, id: Id, item: ScalarType, must_equal: bool) -> Result<Id> {
        if let ScalarType::Spelled(_) = item {
            return self.spelled_key(id, item);
        }
        let key = self.convert(id, item, Excess::Saturates)?;
        Ok(match (self.ir.scalar_type(id), item) {
            (_, ScalarType::Opaque(codec)) if let Some(plain) = self.codec(codec).key_maker() => {
                self.ir.apply(plain, &[key], item)
            }
            (ScalarType::Int, ScalarType::Float) if must_equal => {
                let (rounds, null) =
                    (self.ir.logical(&integers::LOSES_DIGITS, &[id]), self.ir.null(item));
                self.ir.select(rounds, null, key)
            }
            _ => key,
        })
    }

    /// The text that all spellings of a value share. A code has only its own.
    fn spelled_key(&mut self, id: Id, item: ScalarType) -> Result<Id> {
        let (text, kind) = match self.ir.scalar_type(id) {
            ScalarType::Spelled(spelling) => match spelling.meaning {
                Meaning::Amounts => (id, KeyKind::Number(spelling.mark)),
                Meaning::TimesOfDay => (id, KeyKind::TimeOfDay),
                Meaning::Codes | Meaning::Versions | Meaning::Unclear => {
                    return Ok(self.ir.retype(id, item));
                }
            },
            _ => {
                let value = self.ir.sealed(id);
                (self.to_text(value)?, KeyKind::Number(Mark::Point))
            }
        };
        Ok(self.ir.apply(literals::kernels::to_key(kind), &[text], item))
    }

    /// A value in a form that groups the rows by what it stands for, however it is spelled.
    pub fn group_key(&mut self, id: Id) -> Result<Id> {
        let item = self.ir.scalar_type(id);
        let Some(hints) = self.untyped_cells(id) else {
            return if item.meaning().is_some() { self.spelled_key(id, item) } else { Ok(id) };
        };
        let purpose = match hints.content {
            Content::Spelled(Spelling {
                meaning: Meaning::Amounts | Meaning::TimesOfDay, ..
            }) => Purpose::Key,
            _ if self.ir.ty(id).vector && self.ir.varies(id) => Purpose::Verbatim,
            _ if hints.is_uniform || item.storage() == Storage::Text => return Ok(id),
            _ => Purpose::Key,
        };
        Ok(self.reread_for(id, ScalarType::Text, purpose)?.unwrap_or(id))
    }

    /// The dictionary of an ordered category, as a vector.
    pub fn categories(&mut self, column: u32) -> Id {
        let input =
            self.input(column as usize, ScalarType::Category(column).into(), Purpose::Value);
        let Kind::Input(index) = self.ir[input].kind else { return NULL };
        self.ir.given(Kind::Categories(index), ScalarType::Category(column).vector(), None)
    }

    /// The place of a text among the categories of a column, as a float. Any other text is a row
    /// error.
    pub fn place_among(&mut self, column: u32, text: Id) -> Result<Id> {
        let (categories, is_own) =
            (self.categories(column), self.ir.scalar_type(text) == ScalarType::Category(column));
        let (index, text) = (
            self.ir.apply(hashing::index(Storage::Text), &[categories], ScalarType::Float.vector()),
            self.text(text)?,
        );
        let place = self.ir.apply(
            hashing::find(Storage::Text),
            &[index, categories, text],
            ScalarType::Float,
        );
        let name = self.schema().field(column as usize).name().replace("{}", "{ }");
        let message =
            format!("'{{}}' is not among the ordered categories of column `{name}`, in {{here}}");
        Ok(if is_own {
            place
        } else {
            self.ir.fail_if_nulled(place, &[text, categories], &message, None)
        })
    }

    /// Runs `order` on a column or a vector in a form that sorts as the values should. If it gives
    /// some of those values, they are `restored`.
    pub fn in_order(
        &mut self,
        value: Id,
        restored: bool,
        order: impl FnOnce(&mut Self, Id) -> Result<Id>,
    ) -> Result<Id> {
        let value = self.as_numbers_if_quoted(value);
        match self.ir.scalar_type(value) {
            ScalarType::Category(column) => {
                let places = self
                    .lift(&[value], &mut |checker, items| checker.place_among(column, items[0]))?;
                let (result, categories) = (order(self, places)?, self.categories(column));
                if !restored {
                    return Ok(result);
                }
                self.lift(&[result], &mut |checker, places| {
                    Ok(checker.ir.index(categories, places[0]))
                })
            }
            ScalarType::Spelled(spelling) => match spelling.meaning {
                Meaning::Codes => self.codes_in_order(value, restored, order),
                Meaning::Versions => {
                    let error = type_error(format!(
                        "{} may hold numbers or versions, such as 1.10 beside 1.1, and those are ordered differently",
                        self.describe(value)
                    ));
                    Err(error.with_help("say which with --type COLUMN=float, or order its text with --type COLUMN=text"))
                }
                Meaning::TimesOfDay => {
                    self.cast(value, TIME_OF_DAY).and_then(|times| order(self, times))
                }
                Meaning::Amounts | Meaning::Unclear => {
                    let numbers = self.exact_if_spelled(value)?;
                    let numbers = if numbers == value { self.float(value)? } else { numbers };
                    order(self, numbers)
                }
            },
            // Another table's dates are text only because some cannot be read, which this reports.
            ScalarType::Text
                if let Some((table, column)) = self.tables.origin(value)
                    && table.schema.field(column).data_type().is_temporal() =>
            {
                self.cast(value, ScalarType::DATETIME)
            }
            _ => order(self, value),
        }
    }

    /// Codes are ordered by their numbers, and keep their spelling.
    fn codes_in_order(
        &mut self,
        codes: Id,
        restored: bool,
        order: impl FnOnce(&mut Self, Id) -> Result<Id>,
    ) -> Result<Id> {
        let item = self.ir.scalar_type(codes);
        let keys = self.lift(&[codes], &mut |checker, codes| {
            Ok(checker.ir.apply(&literals::kernels::CODE_IN_ORDER, codes, ScalarType::Text))
        })?;
        let result = order(self, keys)?;
        if !restored {
            return Ok(result);
        }
        let (start, end) =
            (self.ir.number(literals::kernels::ORDER_PREFIX as f64), self.ir.number(f64::INFINITY));
        self.lift(&[result], &mut |checker, keys| {
            Ok(checker.ir.apply(&text::SUBSTRING, &[keys[0], start, end], item))
        })
    }
}

/// The temporal type that holds the values of both.
fn finer(a: ScalarType, b: ScalarType) -> ScalarType {
    match (a, b) {
        (ScalarType::Time(unit, zone), ScalarType::Time(other_unit, other_zone)) => {
            ScalarType::Time(unit.max(other_unit), zone.or(other_zone))
        }
        (ScalarType::Date, other) | (other, _) => other,
    }
}
