//! Conversions between types.

use arrow::datatypes::TimeUnit;

use super::nesting::Nesting;
use super::typer::Typer;
use crate::error::{Error, Result, type_error};
use crate::ir::expansions;
use crate::ir::graph::{Constant, Id, Ids};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::kernels::decimals::value::Rounding;
use crate::kernels::decimals::{arithmetic, conversions};
use crate::kernels::numbers::integers;
use crate::kernels::opaque::Codec;
use crate::kernels::time::calendar;
use crate::kernels::{text, vectors};
use crate::literals::{self, formats};
use crate::types::hints::Content;
use crate::types::{Item, Meaning, Spelling, Type};

/// What a conversion does with a value that is too large for its new type.
#[derive(Clone, Copy, PartialEq)]
pub enum Excess {
    Fails,
    /// It becomes the greatest or the least, which is enough for comparing it.
    Saturates,
}

impl Typer<'_> {
    pub fn mismatch(&self, id: Id, wanted: impl std::fmt::Display) -> Error {
        let error = type_error(format!(
            "{} is {}, where {wanted} is needed",
            self.describe(id),
            self.ty(id)
        ));
        match (self.item(id).plain(), wanted.to_string().as_str()) {
            (Item::Text, "a number" | "an integer") => {
                error.with_help("convert it with `number(…)`")
            }
            (Item::Text, "a date" | "a timestamp") => error.with_help("convert it with `date(…)`"),
            (_, "text") => error.with_help("convert it with `text(…)`"),
            _ => error,
        }
    }

    /// A number to compute with, whose spelling no longer matters.
    pub fn float(&mut self, id: Id) -> Result<Id> {
        if self.item(id) == Item::Float && !self.ty(id).vector && !self.is_empty_column(id) {
            return Ok(self.reread(id, Item::Float)?.unwrap_or(id));
        }
        self.cast(id, Item::Float)
    }

    pub fn floats(&mut self, ids: &[Id]) -> Result<Ids> {
        ids.iter().map(|&id| self.float(id)).collect()
    }

    pub fn text(&mut self, id: Id) -> Result<Id> {
        self.cast(id, Item::Text)
    }

    /// A date or a timestamp as it is, and text that may stand for one as a date.
    pub fn temporal(&mut self, id: Id) -> Result<Id> {
        let item = if self.item(id).is_temporal() { self.item(id) } else { self.date_type_of(id) };
        self.cast(id, item)
    }

    /// Whether a scalar is not zero.
    pub fn boolean(&mut self, id: Id) -> Result<Id> {
        match self.item(id) {
            Item::Bool | Item::Null => self.cast(id, Item::Bool),
            Item::Int | Item::Duration { .. } => {
                let zero = self.integer(0, Item::Int);
                Ok(self.primitive(Primitive::UnequalInt, &[id, zero]))
            }
            item @ Item::Decimal(..) => {
                let zero = self.decimal(0, item);
                Ok(self.logical(&arithmetic::UNEQUAL, &[id, zero]))
            }
            Item::Text if self.is_untyped(id) => self.cast(id, Item::Bool),
            item if item.is_number() || self.is_long_decimal(id) => {
                let number = self.float(id)?;
                Ok(self.primitive(Primitive::NonZero, &[number]))
            }
            _ => Err(self.mismatch(id, "a condition")),
        }
    }

    /// A literal with a time of day needs a timestamp.
    pub fn date_type_of(&self, id: Id) -> Item {
        let Some(text) = self.known_text(id).filter(|text| text.contains(':')) else {
            return if self.content(id) == Content::Nanoseconds {
                self.time_type_of(id)
            } else {
                Item::Date
            };
        };
        let is_fine = formats::read(&text, None).is_some_and(|wall| wall.nanos % 1_000 != 0);
        if is_fine { Item::Time(TimeUnit::Nanosecond, None) } else { Item::DATETIME }
    }

    /// The timestamp that holds the times among a column's cells.
    pub fn time_type_of(&self, id: Id) -> Item {
        if self.content(id) == Content::Nanoseconds {
            Item::Time(TimeUnit::Nanosecond, None)
        } else {
            Item::DATETIME
        }
    }

    /// Whether it is an Arrow decimal that the engine's decimals do not hold.
    pub fn is_long_decimal(&self, id: Id) -> bool {
        matches!(self.item(id), Item::Opaque(codec) if self.codec(codec).data_type().is_numeric())
    }

    pub(super) fn codec(&self, number: u32) -> Codec {
        self.graph().catalog.codec(number).clone()
    }

    /// Converts a scalar, or the items of a vector, where that loses nothing that the user could
    /// mean.
    pub fn cast(&mut self, id: Id, to: Item) -> Result<Id> {
        self.convert(id, to, Excess::Fails)
    }

    /// [`Typer::cast`] for a value that is only moved, so that an integer which would lose digits
    /// is a row error.
    pub fn moved_as(&mut self, id: Id, to: Item) -> Result<Id> {
        let may_be_long = self
            .graph()
            .input_of(id)
            .is_some_and(|input| input.data_type.primitive_width() == Some(8));
        if may_be_long && self.item(id) == Item::Int && to == Item::Float {
            let rounds = self.logical(&integers::LOSES_DIGITS, &[id]);
            let message = format!(
                "{} holds {{}}, which would lose digits beside a float in {{here}}; write `float(…)` to round it",
                self.template_for(id)
            );
            self.fail_if(rounds, &message, &[id]);
        }
        self.cast(id, to)
    }

    pub(super) fn convert(&mut self, id: Id, to: Item, excess: Excess) -> Result<Id> {
        let Type { item: from, vector } = self.ty(self.usable(id)?);
        match (from, to) {
            _ if from == to => Ok(id),
            (Item::Bool, Item::Float) if !vector => {
                Ok(self.primitive(Primitive::BoolToFloat, &[id]))
            }
            (_, Item::Text | Item::Float | Item::Bool | Item::Date)
                if self.is_untyped(id)
                    && !(vector && self.varies(id))
                    && let Some(cells) = self.reread(id, to)? =>
            {
                Ok(cells)
            }
            (Item::Null, _)
            | (Item::Bool | Item::Single | Item::Quotient, Item::Float)
            | (Item::Whole, Item::Int)
            | (Item::Int, Item::Whole)
            | (Item::Spelled(_) | Item::Category(_), Item::Text)
            | (Item::Spelled(_) | Item::Text, Item::Spelled(_)) => {
                Ok(self.retype(id, Type { item: to, vector }))
            }
            (Item::Bool | Item::Float, Item::Whole) => {
                let integer = self.cast(id, Item::Int)?;
                self.cast(integer, to)
            }
            (Item::Float | Item::Spelled(_), Item::Int | Item::Decimal(..))
                if let Some(exact) = self.untyped_cells(id).and_then(|hints| hints.exact) =>
            {
                let cells = self.read_exactly(id, exact)?;
                self.convert(cells, to, excess)
            }
            (Item::Text, Item::Time(..))
                if vector && let Some(times) = self.reread(id, self.time_type_of(id))? =>
            {
                self.convert(times, to, excess)
            }
            (Item::Float, Item::Int) if self.is_vector_of_wholes(id) => self
                .each_item(&[id], &mut |typer, items| {
                    Ok(typer.apply(Primitive::FloatToInt, items, to))
                }),
            (Item::Float, Item::Decimal(..)) if self.is_vector_of_wholes(id) => {
                let integers = self.cast(id, Item::Int)?;
                self.cast(integers, to)
            }
            _ if vector => {
                self.each_item(&[id], &mut |typer, items| typer.convert(items[0], to, excess))
            }

            _ => self.convert_scalar(id, to, excess),
        }
    }

    fn convert_scalar(&mut self, id: Id, to: Item, excess: Excess) -> Result<Id> {
        match (self.item(id), to) {
            (_, Item::Spelled(_)) => self.to_text(id).map(|text| self.retype(text, to)),
            (Item::Spelled(spelling), _) if to.is_number() && !self.item(id).is_time_text() => {
                self.spelled_number(id, spelling, to)
            }
            (Item::Int | Item::Whole, Item::Float) => {
                Ok(self.apply(Primitive::IntToFloat, &[id], to))
            }
            (Item::Bool, Item::Int) => Ok(self.apply(Primitive::BoolToInt, &[id], to)),
            (Item::Float, Item::Int | Item::Decimal(..))
                if let Some(exact) = self.exact_type(id) =>
            {
                let exact = self.read_exactly(id, exact)?;
                self.convert(exact, to, excess)
            }
            (_, Item::Single) if let Some(known) = self.known_number(id) => {
                let single = self.number((known as f32).into());
                Ok(self.retype(single, to))
            }
            (Item::Bool | Item::Int | Item::Whole | Item::Decimal(..), Item::Decimal(scale, _)) => {
                self.rescaled(id, scale, to, excess)
            }
            (Item::Decimal(0, _), Item::Int) => {
                let (whole, name) =
                    (self.apply(&conversions::TO_INT, &[id], to), self.template_for(id));
                let message = format!("{name} holds {{}}, which is beyond a signed 64-bit integer");
                Ok(self.fail_if_nulled(
                    whole,
                    &[id],
                    &message,
                    Some("use `float(…)`, `text(…)` or --exact"),
                ))
            }
            (Item::Opaque(_), Item::Float) if self.is_long_decimal(id) => {
                let digits = self.to_text(id)?;
                let rounds = self.logical(&text::conversions::LOSES_DIGITS, &[digits]);
                let message = format!(
                    "{} holds {{}}, which would lose digits as a float; write `float(…)` to round it, or `decimal(…, places)` for up to 38 digits",
                    self.template_for(id)
                );
                self.fail_if(rounds, &message, &[digits]);
                self.nearest_float(id)
            }
            (Item::Decimal(..) | Item::Duration { .. }, Item::Float) => self.nearest_float(id),
            (Item::Float | Item::Int, Item::Duration { .. })
                if let Some(ticks) = self.known_ticks(id, to) =>
            {
                Ok(self.integer(ticks, to))
            }
            (_, Item::Opaque(codec)) if let Some(value) = self.parsed_as(id, codec)? => Ok(value),
            _ => self.convert_time(id, to, excess),
        }
    }

    fn convert_time(&mut self, id: Id, to: Item, excess: Excess) -> Result<Id> {
        let clock = self.graph().catalog.clock(to)?;
        let saturates = excess == Excess::Saturates;
        match (self.item(id), to) {
            // Text that was read as UTC may have had an offset, or may mean the other's wall clock.
            (Item::Time(_, None), Item::Time(_, Some(_))) if self.parsed_times.contains(&id) => {
                let texts = self[id].args.clone();
                Ok(self.parse_time(&texts, to)?)
            }
            (Item::Date | Item::Time(..), Item::Time(..))
            | (Item::TimeOfDay(_), Item::TimeOfDay(_))
            | (Item::Duration { .. }, Item::Duration { .. }) => {
                let conversion = self.clock(id)?.conversion(clock, saturates);
                let converted = self.apply(conversion, &[id], to);
                Ok(self.fail_if_nulled(
                    converted,
                    &[id],
                    "{} is beyond the range of the times in {here}",
                    None,
                ))
            }
            (Item::Text, Item::Date | Item::Time(..)) if let Some(text) = self.known_text(id) => {
                let no_date = || {
                    type_error(format!("'{text}' is not a date"))
                        .with_help("write it as '2024-03-31' or '2024-03-31 17:45', which leaves no doubt about day and month")
                };
                let wall = formats::read(&text, None).ok_or_else(no_date)?;
                let ticks =
                    clock.ticks(wall).or(saturates.then(|| wall.seconds.saturating_mul(i64::MAX)));
                let too_far = || {
                    type_error(format!("'{text}' is beyond the range of timestamps in nanoseconds"))
                };
                Ok(self.integer(ticks.ok_or_else(too_far)?, to))
            }
            (from, Item::TimeOfDay(_)) if self.known_text(id).is_some() || from.is_time_text() => {
                let written = self.apply(&literals::kernels::UNLESS_MISSING, &[id], Item::Text);
                let time = self.apply(
                    &literals::kernels::TO_TIME,
                    &[written],
                    Item::TimeOfDay(TimeUnit::Nanosecond),
                );
                self.fail_if_nulled(
                    time,
                    &[written],
                    "{} is no time of day, in {here}",
                    Some("write it as 09:30 or 09:30:15"),
                );
                self.cast(time, to)
            }
            (_, Item::Time(..)) if let Some(times) = self.reread(id, self.time_type_of(id))? => {
                self.convert(times, to, excess)
            }
            (_, Item::Int) if let Some(cells) = self.reread(id, to)? => Ok(cells),
            _ if self.is_empty_column(id) => Ok(self.null(to)),
            _ => Err(self.mismatch(id, Type::from(to))),
        }
    }

    /// Reads `(text)` or `(text, format)`, or gives null.
    pub fn parse_time(&mut self, texts: &[Id], item: Item) -> Result<Id> {
        let known = texts.get(1).and_then(|&format| self.known_text(format));
        let parser = self.graph().catalog.clock(item)?.parser(known);
        let time = self.apply(parser, texts, item);
        if !self[time].args.is_empty() {
            self.parsed_times.push(time);
        }
        Ok(time)
    }

    /// A known whole number of days, in the ticks of a duration.
    pub(super) fn known_ticks(&self, id: Id, duration: Item) -> Option<i64> {
        let days = self.known_number(id).filter(|days| days.fract() == 0.0)?;
        (days as i64).checked_mul(self.graph().catalog.clock(duration).ok()?.ticks_a_day)
    }

    /// The number that the text of a cell stands for, after that text has been moved.
    fn spelled_number(&mut self, id: Id, spelling: Spelling, to: Item) -> Result<Id> {
        if spelling.meaning == Meaning::Unclear {
            let error = type_error(
                "this computes with cells whose currencies differ, or whose decimal mark is in doubt",
            );
            return Err(
                error.with_help("say which mark it is with --decimal-comma or --decimal-point, or drop the currencies with --type COLUMN=float")
            );
        }
        let (mark, written) = (
            Some(spelling.mark),
            self.apply(&literals::kernels::UNLESS_MISSING, &[id], Item::Text),
        );
        let (parser, item) = match to {
            Item::Int => (literals::kernels::to_integer(mark), to),
            Item::Decimal(scale, _) => (literals::kernels::to_decimal(scale, mark), to),
            _ => (literals::kernels::to_float(mark), Item::Float),
        };
        let number = self.apply(parser, &[written], item);
        let help = Some(
            "if it stands for a missing value, name it with --null; --type COLUMN=text makes the column text",
        );
        self.fail_if_nulled(number, &[written], "{} is not a number, in {here}", help);
        self.cast(number, to)
    }

    fn rescaled(&mut self, id: Id, scale: u8, to: Item, excess: Excess) -> Result<Id> {
        let (value, own) = match self.item(id).scale() {
            Some(own) => (id, own),
            None => {
                let whole = self.cast(id, Item::Int)?;
                (self.apply(&conversions::FROM_INT, &[whole], Item::decimal(0)), 0)
            }
        };
        if scale < own {
            return Ok(self.apply(
                arithmetic::scale_down(own - scale, Rounding::Nearest),
                &[value],
                to,
            ));
        }
        if scale == own {
            return Ok(self.retype(value, to));
        }
        let scaled = self.apply(
            expansions::scale_up(scale - own, excess == Excess::Saturates),
            &[value],
            to,
        );
        Ok(self.fail_if_nulled(
            scaled,
            &[value],
            &format!("{{}} has over 38 digits with {scale} places, in {{here}}"),
            None,
        ))
    }

    /// A literal as a value of an opaque type.
    fn parsed_as(&mut self, id: Id, codec: u32) -> Result<Option<Id>> {
        let text = match self.known_decimal(id) {
            Some(number) => self.literal_text(&number.to_string()),
            None => id,
        };
        let Some(parser) = self.codec(codec).parser().filter(|_| self.item(text) == Item::Text)
        else {
            return Ok(None);
        };
        let value = self.apply(parser, &[text], Item::Opaque(codec));
        let message =
            format!("{{}} is no value of the type {}, in {{here}}", self.codec(codec).data_type());
        Ok(Some(self.fail_if_nulled(value, &[text], &message, None)))
    }

    /// Any number as a float, for a caller who knows that it may round.
    pub fn nearest_float(&mut self, id: Id) -> Result<Id> {
        Ok(match self.item(id) {
            Item::Decimal(scale, _) => {
                self.apply(expansions::decimal_to_float(scale), &[id], Item::Float)
            }
            Item::Duration { .. } | Item::TimeOfDay(_) | Item::Date | Item::Time(..) => {
                let units = [id, self.number(1.0), self.day_length(id)?];
                self.apply(&calendar::IN_UNITS, &units, Item::Float)
            }
            Item::Opaque(_) if self.is_long_decimal(id) => {
                let digits = self.to_text(id)?;
                self.apply(&text::conversions::TO_FLOAT, &[digits], Item::Float)
            }
            _ => self.float(id)?,
        })
    }

    /// What the message of a row error calls a value.
    fn template_for(&self, id: Id) -> String {
        self.column_name(id)
            .map_or("a value".to_owned(), |_| self.describe(id).replace("{}", "{ }"))
    }

    /// A value as a result, in the type that those have.
    pub fn as_result(&mut self, id: Id) -> Result<Id> {
        let ty = self.ty(id);
        match ty.item.as_result() {
            // Cells that are moved as text rest on their column's type, which text does not.
            Item::Text => Ok(self.retype(id, Type { item: Item::Text, ..ty })),
            item => self.cast(id, item),
        }
    }

    /// Whether it is a vector of whole literals, as a new one is.
    pub(super) fn is_vector_of_wholes(&self, id: Id) -> bool {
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

    /// A scalar as it is printed. An untyped column gives its cells as they are written.
    #[expect(clippy::wrong_self_convention, reason = "it converts its argument")]
    pub fn to_text(&mut self, id: Id) -> Result<Id> {
        if let Some(cells) = self.reread(id, Item::Text)? {
            return Ok(cells);
        }
        let op: Op = match self.item(id) {
            Item::Float
                if let Some(Constant::Written(value)) = self[id].value
                    && value.loses_digits() =>
            {
                return Ok(self.literal_text(&value.to_string()));
            }
            Item::Float | Item::Quotient => (&text::conversions::FROM_FLOAT).into(),
            Item::Single => (&text::conversions::FROM_SINGLE).into(),
            Item::Int | Item::Whole => (&text::conversions::FROM_INT).into(),
            Item::Bool => (&text::conversions::FROM_BOOL).into(),
            Item::Decimal(scale, _) => conversions::to_text(scale).into(),
            Item::Opaque(codec) => self.codec(codec).printer().into(),
            Item::Duration { .. } => {
                return self.nearest_float(id).and_then(|days| self.to_text(days));
            }
            Item::Date | Item::Time(..) => literals::kernels::from_moment(self.clock(id)?).into(),
            Item::TimeOfDay(unit) => {
                literals::kernels::from_time(calendar::ticks_a_second(unit)).into()
            }
            _ => return self.text(id),
        };
        Ok(self.apply(op, &[id], Item::Text))
    }
}
