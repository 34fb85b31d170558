//! The type in which values of several types meet, so that none of them changes.

use std::sync::Arc;

use arrow::datatypes::{DataType, TimeUnit};

use super::coerce::Excess;
use super::nesting::Nesting;
use super::typer::Typer;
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
use crate::types::{Item, Meaning, Precision, Spelling};

const TIME_OF_DAY: Item = Item::TimeOfDay(TimeUnit::Nanosecond);

/// Why values meet.
#[derive(Clone, Copy, PartialEq)]
pub enum Meeting {
    /// One of them is to be the result.
    Choice,
    Equality,
    Order,
    /// One is looked up among the others.
    Key,
}

impl Typer<'_> {
    /// The type that a choice among `ids` has.
    pub fn common_type(&self, ids: &[Id]) -> Item {
        self.type_for(Meeting::Choice, ids)
    }

    pub fn unify(&mut self, ids: &[Id]) -> Result<Ids> {
        let item = self.common_type(ids);
        ids.iter().map(|&id| self.moved_as(id, item)).collect()
    }

    pub fn type_for(&self, meeting: Meeting, ids: &[Id]) -> Item {
        if ids.iter().all(|&id| matches!(self.item(id), Item::Float | Item::Null)) {
            return self.plain_type(ids);
        }
        let present: Ids = ids
            .iter()
            .copied()
            .filter(|&id| self.item(id) != Item::Null && !self.is_empty_column(id))
            .collect();
        let is_exact = |&id: &Id| self.item(id).scale().is_some() || self.is_spelled_exactly(id);
        let exact = || present.iter().any(is_exact).then(|| self.exact_type_of_all(&present))?;
        self.keeping_type(meeting, &present).or_else(exact).unwrap_or_else(|| self.plain_type(ids))
    }

    /// One of the types that only moves and comparisons know, if all of `ids` can take it.
    fn keeping_type(&self, meeting: Meeting, ids: &[Id]) -> Option<Item> {
        let items = || ids.iter().map(|&id| self.item(id));
        let is_special = |item: &Item| {
            item.plain() != *item || matches!(item, Item::Opaque(_) | Item::TimeOfDay(_))
        };
        let spelled = items().find(|item| item.meaning().is_some());
        let item = spelled.or_else(|| items().find(is_special))?;
        let all = |fits: &dyn Fn(Id) -> bool| {
            ids.iter().all(|&id| self.item(id) == item || fits(id)).then_some(item)
        };
        match item {
            Item::Spelled(_) if item.is_time_text() => self.time_text_type(meeting, ids, item),
            Item::Spelled(_) => self.numeral_type(meeting, ids, item),
            Item::Whole => self.whole_type(meeting, ids),
            Item::Category(_) => all(&|_| false),
            Item::Single => all(&|id| {
                self.known_number(id).is_some_and(|known| match meeting {
                    Meeting::Choice => f64::from(known as f32) == known,
                    _ => (known as f32).is_normal() || known == 0.0,
                })
            }),
            Item::Quotient => {
                all(&|id| self.known_number(id).is_some()).filter(|_| meeting == Meeting::Choice)
            }
            Item::Decimal(scale, precision) => all(&|id| self.is_literal_of(id, scale, precision)),
            Item::Duration { .. } | Item::TimeOfDay(_) => {
                ids.iter().try_fold(item, |so_far, &id| self.finer_ticks(so_far, id))
            }
            Item::Opaque(codec) => match self.codec(codec).data_type() {
                DataType::Decimal128(_, scale) | DataType::Decimal256(_, scale) => all(&|id| {
                    self.known_decimal(id).is_some_and(|known| known.scale as i8 <= *scale)
                }),
                other if other.is_numeric() => all(&|_| false),
                _ => all(&|id| !self.item(id).is_number()),
            },
            _ => None,
        }
    }

    /// Whether it is a known number that this type of decimal holds.
    fn is_literal_of(&self, id: Id, scale: u8, precision: Precision) -> bool {
        let known = self.known_decimal(id).filter(|known| known.scale <= scale);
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
    fn whole_type(&self, meeting: Meeting, ids: &[Id]) -> Option<Item> {
        let is = |id: Id, item: Item| self.item(id) == item;
        let fits = |&id: &Id| match meeting {
            Meeting::Choice => is(id, Item::Whole) || self.is_integral(id),
            Meeting::Key => is(id, Item::Whole) || is(id, Item::Int),
            Meeting::Equality => is(id, Item::Whole),
            Meeting::Order => false,
        };
        let has_integer = ids.iter().any(|&id| is(id, Item::Int));
        ids.iter().all(fits).then_some(if has_integer { Item::Int } else { Item::Whole })
    }

    /// Cells that read as numbers stay text, unless they are ordered or compared with numbers.
    fn numeral_type(&self, meeting: Meeting, ids: &[Id], spelled: Item) -> Option<Item> {
        let is_spelled = |id: Id| self.item(id).meaning().is_some();
        let is_literal =
            |id: Id| self[id].value.is_some() || self[id].applies(&crate::kernels::vectors::PACK);
        let stays = |&id: &Id| match meeting {
            Meeting::Choice => true,
            Meeting::Key => is_spelled(id) || !is_literal(id),
            Meeting::Equality => is_spelled(id),
            Meeting::Order => false,
        };
        let are_numbers = ids.iter().all(|&id| self.item(id).is_number());
        (are_numbers && ids.iter().all(stays)).then_some(spelled)
    }

    /// Times of day keep their spelling where they are moved, and are compared as times.
    fn time_text_type(&self, meeting: Meeting, ids: &[Id], spelled: Item) -> Option<Item> {
        let is_time = |&id: &Id| {
            matches!(self.item(id), Item::TimeOfDay(_))
                || self.item(id).is_time_text()
                || self
                    .known_text(id)
                    .is_some_and(|text| date::read_time(text.as_bytes()).is_some())
        };
        let are_texts = ids.iter().all(|&id| self.item(id).plain() == Item::Text);
        let item = if meeting == Meeting::Choice && are_texts { spelled } else { TIME_OF_DAY };
        ids.iter().all(is_time).then_some(item)
    }

    /// Whether it is an integer, or a literal that may as well be one.
    fn is_integral(&self, id: Id) -> bool {
        matches!(self.item(id).plain(), Item::Int | Item::Bool | Item::Null)
            || self.known_whole(id).is_some()
            || self.is_vector_of_wholes(id)
    }

    /// The duration or the time of day that holds both.
    fn finer_ticks(&self, item: Item, id: Id) -> Option<Item> {
        Some(match (item, self.item(id)) {
            (Item::Duration { unit, kept }, Item::Duration { unit: other, kept: other_kept }) => {
                Item::Duration { unit: unit.max(other), kept: kept && other_kept }
            }
            (Item::Duration { .. }, _) => self.known_ticks(id, item).map(|_| item)?,
            (Item::TimeOfDay(unit), Item::TimeOfDay(other)) => Item::TimeOfDay(unit.max(other)),
            _ if self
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
    pub(super) fn plain_type(&self, ids: &[Id]) -> Item {
        let item =
            |id: Id| if self.is_long_decimal(id) { Item::Float } else { self.item(id).plain() };
        let is = |wanted: Item| ids.iter().any(|&id| item(id) == wanted);
        let flexible = |id: Id| self.is_untyped(id) || self.item(id).meaning().is_some();
        let fixed_number = |&id: &Id| item(id).is_number() && !flexible(id);
        let texts = || ids.iter().copied().filter(|&id| item(id) == Item::Text);
        let temporals = || ids.iter().copied().filter(|&id| item(id).is_temporal());
        // An untyped column of dates is text beside a text that is no date, unless that looks like
        // an attempt at one.
        let is_attempt = |text: Arc<str>| {
            text.starts_with(|c: char| c.is_ascii_digit()) || formats::read(&text, None).is_some()
        };
        let stays_date = || {
            !temporals().all(flexible)
                || texts().all(|id| flexible(id) || self.known_text(id).is_some_and(is_attempt))
        };
        if temporals().next().is_some() && stays_date() {
            return temporals()
                .map(item)
                .chain(texts().map(|id| self.date_type_of(id)))
                .fold(Item::Date, finer);
        }
        match () {
            _ if is(Item::Text) && !(ids.iter().any(fixed_number) && texts().all(flexible)) => {
                Item::Text
            }
            _ if is(Item::Int) && ids.iter().all(|&id| self.is_integral(id)) => Item::Int,
            _ if ids.iter().all(|&id| item(id) == Item::Null) => Item::Null,
            _ if ids.iter().all(|&id| matches!(item(id), Item::Null | Item::Bool)) => Item::Bool,
            _ => Item::Float,
        }
    }

    /// Two scalars in one type, in which they compare as they are.
    pub fn comparable(&mut self, meeting: Meeting, ids: [Id; 2]) -> Result<[Id; 2]> {
        let item = self.type_for(meeting, &ids);
        // Rounding an integer cannot take it past a float below 2^53.
        let is_small = |id: Id| self.known_number(id).is_some_and(|known| known.abs() < 9e15);
        let integer = (0..2).find(|&at| {
            item == Item::Float && self.item(ids[at]) == Item::Int && !ids.into_iter().any(is_small)
        });
        let mut sides = [self.as_key(ids[0], item, false)?, self.as_key(ids[1], item, false)?];
        if let Some(at) = integer {
            sides[at] = self.apply(&integers::AS_FLOAT_BESIDE, &[ids[at], sides[1 - at]], item);
        }
        Ok(sides)
    }

    /// A scalar as `item`, to be compared. Where it `must_equal` itself, an integer that a float
    /// would round is null.
    pub fn as_key(&mut self, id: Id, item: Item, must_equal: bool) -> Result<Id> {
        if let Item::Spelled(_) = item {
            return self.spelled_key(id, item);
        }
        let key = self.convert(id, item, Excess::Saturates)?;
        Ok(match (self.item(id), item) {
            (_, Item::Opaque(codec)) if let Some(plain) = self.codec(codec).key_maker() => {
                self.apply(plain, &[key], item)
            }
            (Item::Int, Item::Float) if must_equal => {
                let (rounds, null) =
                    (self.logical(&integers::LOSES_DIGITS, &[id]), self.null(item));
                self.select(rounds, null, key)
            }
            _ => key,
        })
    }

    /// The text that all spellings of a value share. A code has only its own.
    fn spelled_key(&mut self, id: Id, item: Item) -> Result<Id> {
        let (text, kind) = match self.item(id) {
            Item::Spelled(spelling) => match spelling.meaning {
                Meaning::Amounts => (id, KeyKind::Number(spelling.mark)),
                Meaning::TimesOfDay => (id, KeyKind::TimeOfDay),
                Meaning::Codes | Meaning::Versions | Meaning::Unclear => {
                    return Ok(self.retype(id, item));
                }
            },
            _ => {
                let value = self.sealed(id);
                (self.to_text(value)?, KeyKind::Number(Mark::Point))
            }
        };
        Ok(self.apply(literals::kernels::to_key(kind), &[text], item))
    }

    /// A value in a form that groups the rows by what it stands for, however it is spelled.
    pub fn group_key(&mut self, id: Id) -> Result<Id> {
        let item = self.item(id);
        let Some(hints) = self.untyped_cells(id) else {
            return if item.meaning().is_some() { self.spelled_key(id, item) } else { Ok(id) };
        };
        let purpose = match hints.content {
            Content::Spelled(Spelling {
                meaning: Meaning::Amounts | Meaning::TimesOfDay, ..
            }) => Purpose::Key,
            _ if self.ty(id).vector => Purpose::Verbatim,
            _ if hints.is_uniform || item.storage() == Storage::Text => return Ok(id),
            _ => Purpose::Key,
        };
        Ok(self.reread_for(id, Item::Text, purpose)?.unwrap_or(id))
    }

    /// The dictionary of an ordered category, as a vector.
    pub fn categories(&mut self, column: u32) -> Id {
        let input = self.input(column as usize, Item::Category(column).into(), Purpose::Value);
        let Kind::Input(index) = self[input].kind else { return NULL };
        self.given(Kind::Categories(index), Item::Category(column).vector(), None)
    }

    /// The place of a text among the categories of a column, as a float. Any other text is a row
    /// error.
    pub fn place_among(&mut self, column: u32, text: Id) -> Result<Id> {
        let (categories, is_own) =
            (self.categories(column), self.item(text) == Item::Category(column));
        let (index, text) = (
            self.apply(hashing::index(Storage::Text), &[categories], Item::Float.vector()),
            self.text(text)?,
        );
        let place =
            self.apply(hashing::find(Storage::Text), &[index, categories, text], Item::Float);
        let name = self.schema().field(column as usize).name().replace("{}", "{ }");
        let message =
            format!("'{{}}' is not among the ordered categories of column `{name}`, in {{here}}");
        Ok(if is_own {
            place
        } else {
            self.fail_if_nulled(place, &[text, categories], &message, None)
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
        match self.item(value) {
            Item::Category(column) => {
                let places =
                    self.lift(&[value], &mut |typer, items| typer.place_among(column, items[0]))?;
                let (result, categories) = (order(self, places)?, self.categories(column));
                if !restored {
                    return Ok(result);
                }
                self.lift(&[result], &mut |typer, places| Ok(typer.index(categories, places[0])))
            }
            Item::Spelled(spelling) => match spelling.meaning {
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
            Item::Text
                if let Some((table, column)) = self.tables.origin(value)
                    && table.schema.field(column).data_type().is_temporal() =>
            {
                self.cast(value, Item::DATETIME)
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
        let item = self.item(codes);
        let keys = self.lift(&[codes], &mut |typer, codes| {
            Ok(typer.apply(&literals::kernels::CODE_IN_ORDER, codes, Item::Text))
        })?;
        let result = order(self, keys)?;
        if !restored {
            return Ok(result);
        }
        let (start, end) =
            (self.number(literals::kernels::ORDER_PREFIX as f64), self.number(f64::INFINITY));
        self.lift(&[result], &mut |typer, keys| {
            Ok(typer.apply(&text::SUBSTRING, &[keys[0], start, end], item))
        })
    }
}

/// The temporal type that holds the values of both.
fn finer(a: Item, b: Item) -> Item {
    match (a, b) {
        (Item::Time(unit, zone), Item::Time(other_unit, other_zone)) => {
            Item::Time(unit.max(other_unit), zone.or(other_zone))
        }
        (Item::Date, other) | (other, _) => other,
    }
}
