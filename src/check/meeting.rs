//! The type in which values of several types meet, so that none of them changes.

use std::sync::Arc;

use arrow::datatypes::{DataType, TimeUnit};

use super::coerce::Excess;
use super::nesting::Nesting;
use super::typer::Typer;
use crate::error::{Result, shell_word};
use crate::ir::graph::{Id, Ids, Kind, NULL};
use crate::kernels::column::Storage;
use crate::kernels::groups::hashing;
use crate::kernels::numbers::integers;
use crate::kernels::time::calendar::NANOS_A_SECOND;
use crate::literals::{date, formats};
use crate::marks;
use crate::types::Item;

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
    pub fn common_type(&self, ids: &[Id]) -> Result<Item> {
        Ok(self.type_for(Meeting::Choice, ids))
    }

    pub fn unify(&mut self, ids: &[Id]) -> Result<Ids> {
        let item = self.common_type(ids)?;
        ids.iter().map(|&id| self.moved_as(id, item)).collect()
    }

    pub fn type_for(&self, meeting: Meeting, ids: &[Id]) -> Item {
        if ids
            .iter()
            .all(|&id| matches!(self.item(id), Item::Float | Item::Null) && !self.is_long(id))
        {
            return self.plain_type(ids);
        }
        let present: Ids = ids
            .iter()
            .copied()
            .filter(|&id| self.item(id) != Item::Null && !self.is_empty_column(id))
            .collect();
        let exact = || self.exact_type_of_all(&present);
        self.keeping_type(meeting, &present).or_else(exact).unwrap_or_else(|| self.plain_type(ids))
    }

    /// One of the types that only moves and comparisons know, if all of `ids` can take it.
    fn keeping_type(&self, meeting: Meeting, ids: &[Id]) -> Option<Item> {
        let is_special = |item: &Item| {
            item.plain() != *item || matches!(item, Item::Opaque(_) | Item::TimeOfDay(_))
        };
        let item = ids.iter().map(|&id| self.item(id)).find(is_special)?;
        let all = |fits: &dyn Fn(Id) -> bool| {
            ids.iter().all(|&id| self.item(id) == item || fits(id)).then_some(item)
        };
        match item {
            Item::Code(_) => self.code_type(meeting, ids, item),
            Item::Category(_) => all(&|_| false),
            Item::Single => all(&|id| {
                self.known_number(id).is_some_and(|known| match meeting {
                    Meeting::Choice => f64::from(known as f32) == known,
                    _ => (known as f32).is_normal() || known == 0.0,
                })
            }),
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

    /// Codes stay text, unless they are compared with numbers.
    fn code_type(&self, meeting: Meeting, ids: &[Id], code: Item) -> Option<Item> {
        let items = || ids.iter().map(|&id| self.item(id));
        let is_code = |item| matches!(item, Item::Code(_));
        let is_sure = |item| {
            !matches!(item, Item::Code(column)
            if [marks::PERHAPS_CODES, marks::AMOUNTS].contains(&self.kind_of_column(column)))
        };
        let stays = match meeting {
            _ if items().any(|item| !item.is_number()) => false,
            Meeting::Choice => true,
            Meeting::Key => {
                ids.iter().all(|&id| is_code(self.item(id)) || self.untyped_column(id).is_some())
            }
            Meeting::Equality => items().all(is_code),
            Meeting::Order => items().all(|item| is_code(item) && is_sure(item)),
        };
        stays.then_some(code)
    }

    fn kind_of_column(&self, column: u32) -> &str {
        marks::kind(self.schema().field(column as usize))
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
            _ => Item::TimeOfDay(TimeUnit::Nanosecond),
        })
    }

    /// Whole literals go along with integers, and literal or untyped text with dates.
    pub(super) fn plain_type(&self, ids: &[Id]) -> Item {
        let item =
            |id: Id| if self.is_long_decimal(id) { Item::Float } else { self.item(id).plain() };
        let is = |wanted: Item| ids.iter().any(|&id| item(id) == wanted);
        let flexible =
            |id: Id| self.untyped_column(id).is_some() || matches!(self.item(id), Item::Code(_));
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
        let is_whole = |&id: &Id| {
            matches!(item(id), Item::Int | Item::Bool | Item::Null)
                || self.known_whole(id).is_some()
                || self.is_vector_of_wholes(id)
        };
        match () {
            _ if is(Item::Text) && !(ids.iter().any(fixed_number) && texts().all(flexible)) => {
                Item::Text
            }
            _ if is(Item::Int) && ids.iter().all(is_whole) => Item::Int,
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

    /// The dictionary of an ordered category, as a vector.
    pub fn categories(&mut self, column: u32) -> Id {
        let input = self.input(column as usize, Item::Category(column).into());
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
            Item::Code(column) if self.kind_of_column(column) == marks::AMOUNTS => {
                let numbers = self.cast(value, Item::Float)?;
                order(self, numbers)
            }
            Item::Code(column) => {
                let field = self.schema().field(column as usize);
                if marks::kind(field) != marks::PERHAPS_CODES {
                    let (name, flag) =
                        (field.name(), shell_word(&format!("{}=float", field.name())));
                    self.note(format!(
                        "column `{name}` is ordered as text, since it holds codes; \
                        --type {flag} makes it numbers"
                    ));
                }
                order(self, value)
            }
            _ => order(self, value),
        }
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
