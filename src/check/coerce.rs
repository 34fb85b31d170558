//! Conversions between types.

use super::nesting::Nesting;
use super::typer::Typer;
use crate::error::{Error, Result, type_error};
use crate::ir::graph::{Id, Ids};
use crate::ir::primitive::Primitive;
use crate::ir::types::{Item, Type};
use crate::kernels::time::calendar::Clock;
use crate::kernels::{text, vectors};

impl Typer<'_> {
    pub fn mismatch(&self, id: Id, wanted: impl std::fmt::Display) -> Error {
        let error = type_error(format!(
            "{} is {}, where {wanted} is needed",
            self.describe(id),
            self.ty(id)
        ));
        match (self.item(id), wanted.to_string().as_str()) {
            (Item::Text, "a number" | "an integer") => {
                error.with_help("convert it with `number(…)`")
            }
            (Item::Text, "a date" | "a timestamp") => error.with_help("convert it with `date(…)`"),
            (_, "text") => error.with_help("convert it with `text(…)`"),
            _ => error,
        }
    }

    pub fn float(&mut self, id: Id) -> Result<Id> {
        self.cast(id, Item::Float)
    }

    pub fn floats(&mut self, ids: &[Id]) -> Result<Ids> {
        ids.iter().map(|&id| self.float(id)).collect()
    }

    pub fn text(&mut self, id: Id) -> Result<Id> {
        self.cast(id, Item::Text)
    }

    /// Whether a scalar is not zero.
    pub fn boolean(&mut self, id: Id) -> Result<Id> {
        match self.item(id) {
            Item::Bool | Item::Null => self.cast(id, Item::Bool),
            Item::Int => {
                let zero = self.integer(0, Item::Int);
                Ok(self.primitive(Primitive::UnequalInt, &[id, zero]))
            }
            Item::Text if self.untyped_column(id).is_some() => self.cast(id, Item::Bool),
            Item::Float => Ok(self.primitive(Primitive::NonZero, &[id])),
            _ => Err(self.mismatch(id, "a condition")),
        }
    }

    /// A date or a timestamp as it is, and text that may stand for one as a date.
    pub fn temporal(&mut self, id: Id) -> Result<Id> {
        let item = if self.item(id).is_temporal() { self.item(id) } else { self.date_type_of(id) };
        self.cast(id, item)
    }

    /// A literal with a time of day needs a timestamp.
    pub fn date_type_of(&self, id: Id) -> Item {
        if self.known_text(id).is_some_and(|text| text.contains(':')) {
            Item::DATETIME
        } else {
            Item::Date
        }
    }

    /// Converts a scalar, or the items of a vector, where that loses nothing that the user could
    /// mean.
    pub fn cast(&mut self, id: Id, to: Item) -> Result<Id> {
        let Type { item: from, vector } = self.ty(self.usable(id)?);
        match (from, to) {
            _ if from == to => Ok(id),
            (Item::Bool, Item::Float) if !vector => {
                Ok(self.primitive(Primitive::BoolToFloat, &[id]))
            }
            (Item::Null, _) | (Item::Bool, Item::Float) => {
                Ok(self.retype(id, Type { item: to, vector }))
            }
            (Item::Float, Item::Int) if self.is_vector_of_wholes(id) => self
                .each_item(&[id], &mut |typer, items| {
                    Ok(typer.apply(Primitive::FloatToInt, items, to))
                }),
            _ if vector => self.each_item(&[id], &mut |typer, items| typer.cast(items[0], to)),
            (Item::Int, Item::Float) => Ok(self.apply(Primitive::IntToFloat, &[id], to)),
            (Item::Bool, Item::Int) => Ok(self.apply(Primitive::BoolToInt, &[id], to)),
            (Item::Float, Item::Int) if let Some(whole) = self.known_whole(id) => {
                Ok(self.integer(whole, to))
            }
            (Item::Date | Item::Time(..), Item::Time(..)) => {
                let conversion = self.clock(id)?.conversion(self.graph().catalog.clock(to)?);
                let converted = self.apply(conversion, &[id], to);
                Ok(self.fail_if_nulled(
                    converted,
                    &[id],
                    "{} is beyond the range of the timestamps in {here}",
                    None,
                ))
            }
            (Item::Text, Item::Date | Item::Time(..)) if let Some(text) = self.known_text(id) => {
                let ticks =
                    self.graph().catalog.clock(to)?.parse(&text, None).ok_or_else(|| {
                        type_error(format!("'{text}' is not a date"))
                            .with_help("write it as '2024-03-31' or '2024-03-31 17:45'")
                    })?;
                Ok(self.integer(ticks, to))
            }
            (_, Item::Time(..)) if self.untyped_column(id).is_some() => {
                let read = self.reread(id, Item::DATETIME).unwrap_or(id);
                self.cast(read, to)
            }
            _ => self.reread(id, to).ok_or_else(|| self.mismatch(id, Type::from(to))),
        }
    }

    /// Whether it is a vector of whole literals, as a new one is.
    fn is_vector_of_wholes(&self, id: Id) -> bool {
        let node = &self[id];
        let items = match () {
            _ if node.applies(&vectors::REPEAT) => &node.args[1..],
            _ if node.applies(&vectors::PACK) => &node.args[..],
            _ => return false,
        };
        items.iter().all(|&item| {
            self.known_whole(item).is_some_and(|whole| whole.unsigned_abs() <= 1 << 53)
        })
    }

    /// The type that all of `ids` can take. Whole literals go along with integers, and literal or
    /// untyped text with dates.
    pub fn common_type(&self, ids: &[Id]) -> Result<Item> {
        let items = || ids.iter().map(|&id| self.item(id));
        let is = |item: Item| items().any(|other| other == item);
        let flexible = |id: Id| self.untyped_column(id).is_some();
        let fixed_number = |&id: &Id| {
            matches!(self.item(id), Item::Float | Item::Int | Item::Bool) && !flexible(id)
        };
        let written_date = |id: Id| {
            self.known_text(id).is_some_and(|text| Clock::DAYS.parse(&text, None).is_some())
        };
        let texts = || ids.iter().copied().filter(|&id| self.item(id) == Item::Text);
        let temporals = || ids.iter().copied().filter(|&id| self.item(id).is_temporal());
        // An untyped column of dates is text beside a text that is no date, unless that looks like
        // an attempt at one.
        let attempt = |id: Id| {
            self.known_text(id).is_some_and(|text| text.starts_with(|c: char| c.is_ascii_digit()))
        };
        let stays_date = !temporals().all(flexible)
            || texts().all(|id| written_date(id) || attempt(id) || flexible(id));
        if temporals().next().is_some() && stays_date {
            let literals = texts().map(|id| self.date_type_of(id));
            return Ok(temporals().map(|id| self.item(id)).chain(literals).fold(Item::Date, finer));
        }
        let whole_or_exact = |&id: &Id| {
            self.item(id) != Item::Float
                || self.known_whole(id).is_some()
                || self.is_vector_of_wholes(id)
        };
        Ok(match () {
            _ if is(Item::Text) && !(ids.iter().any(fixed_number) && texts().all(flexible)) => {
                Item::Text
            }
            _ if is(Item::Int) && !is(Item::Text) && ids.iter().all(whole_or_exact) => Item::Int,
            _ if is(Item::Float) || is(Item::Text) => Item::Float,
            _ if is(Item::Bool) => Item::Bool,
            _ => Item::Null,
        })
    }

    pub fn unify(&mut self, ids: &[Id]) -> Result<Ids> {
        let item = self.common_type(ids)?;
        ids.iter().map(|&id| self.cast(id, item)).collect()
    }

    /// Integers if they all can be, else floats.
    pub fn numbers(&mut self, ids: &[Id]) -> Result<Ids> {
        let item = if self.common_type(ids)? == Item::Int { Item::Int } else { Item::Float };
        ids.iter().map(|&id| self.cast(id, item)).collect()
    }

    /// A scalar as it is printed. An untyped column gives its cells as they are written.
    #[expect(clippy::wrong_self_convention, reason = "it converts its argument")]
    pub fn to_text(&mut self, id: Id) -> Result<Id> {
        if let Some(cells) = self.reread(id, Item::Text) {
            return Ok(cells);
        }
        let op = match self.item(id) {
            Item::Float => &text::FROM_FLOAT,
            Item::Int => &text::FROM_INT,
            Item::Bool => &text::FROM_BOOL,
            Item::Date | Item::Time(..) => {
                let clock = self.clock(id)?;
                let format = self.literal_text(clock.iso_format());
                return Ok(self.apply(clock.printer(), &[id, format], Item::Text));
            }
            _ => return self.text(id),
        };
        Ok(self.apply(op, &[id], Item::Text))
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
