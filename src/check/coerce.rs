//! Conversions between types.

use arrow::datatypes::{DataType, TimeUnit};

use super::nesting::Nesting;
use super::typer::Typer;
use crate::error::{Error, Result, type_error};
use crate::ir::graph::{Constant, Id, Ids, Kind};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::ir::recipes;
use crate::kernels::decimals::value::{Decimal, Rounding};
use crate::kernels::decimals::{arithmetic, conversions};
use crate::kernels::numbers::integers;
use crate::kernels::opaque::Codec;
use crate::kernels::time::calendar;
use crate::kernels::{text, vectors};
use crate::literals::{self, formats};
use crate::marks;
use crate::types::catalog::{FLOAT_DIGITS, decimal_shape};
use crate::types::{Decay, Item, Type};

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

    pub fn float(&mut self, id: Id) -> Result<Id> {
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

    /// As the type that it counts as. See [`Item::plain`].
    pub fn plain(&mut self, id: Id) -> Result<Id> {
        self.cast(id, self.item(id).plain())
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
            Item::Text if self.untyped_column(id).is_some() => self.cast(id, Item::Bool),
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
            return Item::Date;
        };
        let is_fine = formats::read(&text, None).is_some_and(|wall| wall.nanos % 1_000 != 0);
        if is_fine { Item::Time(TimeUnit::Nanosecond, None) } else { Item::DATETIME }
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

    /// [`Typer::cast`] for a value that is only moved, so that an integer's lost digits draw a
    /// warning too.
    pub fn moved_as(&mut self, id: Id, to: Item) -> Result<Id> {
        let is_wide =
            self.graph().input_of(id).is_some_and(|input| input.data_type == DataType::Int64);
        if is_wide && to == Item::Float && !self.ty(id).vector {
            let (rounds, name) =
                (self.logical(&integers::LOSES_DIGITS, &[id]), self.template_for(id));
            self.warn_where(
                rounds,
                format!("{name} holds {{}}, which loses digits beside a float"),
                &[id],
            );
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
            (Item::Code(_), Item::Text) if let Some(cells) = self.reread(id, to) => Ok(cells),
            (Item::Null, _)
            | (Item::Bool | Item::Single, Item::Float)
            | (Item::Code(_) | Item::Category(_), Item::Text)
            | (Item::Code(_) | Item::Text, Item::Code(_)) => {
                Ok(self.retype(id, Type { item: to, vector }))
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
            (_, Item::Code(_)) => self.to_text(id).map(|text| self.retype(text, to)),
            (Item::Code(column), _) if to.is_number() => Ok(self.count(id, column as usize, to)),
            (Item::Int, Item::Float) => Ok(self.apply(Primitive::IntToFloat, &[id], to)),
            (Item::Bool, Item::Int) => Ok(self.apply(Primitive::BoolToInt, &[id], to)),
            (Item::Float, Item::Int) if let Some(whole) = self.known_whole(id) => {
                Ok(self.integer(whole, to))
            }
            (Item::Float, Item::Int | Item::Decimal(..)) if self.exact_type(id).is_some() => {
                let exact = self.exactly(id)?;
                self.convert(exact, to, excess)
            }
            (_, Item::Single) if let Some(known) = self.known_number(id) => {
                let single = self.number((known as f32).into());
                Ok(self.retype(single, to))
            }
            (Item::Bool | Item::Int | Item::Decimal(..), Item::Decimal(scale, _)) => {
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
            (Item::Opaque(_), Item::Float) if !self.is_long_decimal(id) => {
                Err(self.mismatch(id, "a number"))
            }
            (Item::Decimal(..) | Item::Duration { .. } | Item::Opaque(_), Item::Float) => {
                let float = self.nearest_float(id)?;
                self.warn_of_lost_digits(id);
                Ok(float)
            }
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
                        .with_help("write it as '2024-03-31' or '2024-03-31 17:45'")
                };
                let wall = formats::read(&text, None).ok_or_else(no_date)?;
                let ticks =
                    clock.ticks(wall).or(saturates.then(|| wall.seconds.saturating_mul(i64::MAX)));
                let too_far = || {
                    type_error(format!("'{text}' is beyond the range of timestamps in nanoseconds"))
                };
                Ok(self.integer(ticks.ok_or_else(too_far)?, to))
            }
            (Item::Text, Item::TimeOfDay(_))
                if self.known_text(id).is_some() || self.is_time_text(id) =>
            {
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
            (_, Item::Time(..)) if self.untyped_column(id).is_some() => {
                let read = self.reread(id, Item::DATETIME).unwrap_or(id);
                self.convert(read, to, excess)
            }
            (_, Item::Float | Item::Int | Item::Bool | Item::Text | Item::Date)
                if let Some(read) = self.reread(id, to) =>
            {
                Ok(read)
            }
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

    /// Whether it is text from a column whose cells are times of day.
    pub fn is_time_text(&self, id: Id) -> bool {
        self.item(id) == Item::Text
            && self.comes_from(id, |source| self.kind_of_cells(source) == marks::TIMES_OF_DAY)
    }

    /// A known whole number of days, in the ticks of a duration.
    pub(super) fn known_ticks(&self, id: Id, duration: Item) -> Option<i64> {
        let days = self.known_number(id).filter(|days| days.fract() == 0.0)?;
        (days as i64).checked_mul(self.graph().catalog.clock(duration).ok()?.ticks_a_day)
    }

    /// Codes are used as numbers. So they are numbers everywhere, in the attempt that must follow.
    fn count(&mut self, id: Id, column: usize, to: Item) -> Id {
        self.inputs.counted.insert(column);
        self.unique(Kind::Alias, &[id], to)
    }

    fn rescaled(&mut self, id: Id, scale: u8, to: Item, excess: Excess) -> Result<Id> {
        let (value, own) = match self.item(id).scale() {
            Some(own) => (id, own),
            None => {
                let whole = self.cast(id, Item::Int)?;
                (self.apply(&conversions::FROM_INT, &[whole], Item::Decimal(0, Decay::Never)), 0)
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
        let scaled =
            self.apply(recipes::scale_up(scale - own, excess == Excess::Saturates), &[value], to);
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
                self.apply(recipes::decimal_to_float(scale), &[id], Item::Float)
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

    /// For a value that has become a float though nobody asked for one.
    fn warn_of_lost_digits(&mut self, id: Id) {
        let column = self.graph().input_of(id).map(|input| decimal_shape(&input.data_type));

        let rounds = match self.item(id) {
            Item::Decimal(_, Decay::Never | Decay::ToInt) => return,
            Item::Decimal(scale, _) => {
                self.note(
                    "decimal columns are computed in floats; --exact computes them in decimals"
                        .to_owned(),
                );
                if matches!(column, Some(Some((..=FLOAT_DIGITS, _)))) {
                    return;
                }
                self.logical(conversions::loses_digits(scale), &[id])
            }
            Item::Opaque(_) => {
                let digits = self.to_text(id).unwrap_or(id);
                let (rounds, name) = (
                    self.logical(&text::conversions::LOSES_DIGITS, &[digits]),
                    self.template_for(id),
                );
                return self.warn_where(
                    rounds,
                    format!("{name} holds {{}}, which loses digits as a float"),
                    &[digits],
                );
            }
            _ => return,
        };
        let name = self.template_for(id);
        self.warn_where(
            rounds,
            format!("{name} holds {{}}, which loses digits as a float; use --exact to keep them"),
            &[id],
        );
    }

    /// What the message of a row error calls a value.
    fn template_for(&self, id: Id) -> String {
        let column = self.source_of(id, |source| self.graph().input_of(source).is_some());
        column.map_or("a value".to_owned(), |column| self.describe(column).replace("{}", "{ }"))
    }

    /// A value as a result, in the type that those have.
    pub fn as_result(&mut self, id: Id) -> Result<Id> {
        let is_duration = |source| {
            self.graph()
                .input_of(source)
                .is_some_and(|input| matches!(input.data_type, DataType::Duration(_)))
        };
        if matches!(self.ty(id), Type { item: Item::Duration { kept: false, .. }, vector: false })
            && self.comes_from(id, is_duration)
        {
            let (rounds, name) =
                (self.logical(&integers::LOSES_DIGITS, &[id]), self.template_for(id));
            self.warn_where(
                rounds,
                format!("{name} holds {{}}, which loses digits as days; use --exact to keep them"),
                &[id],
            );
        }
        let item = if self.is_long(id) && self.known_decimal(id).is_some_and(Decimal::loses_digits)
        {
            Item::Int
        } else {
            self.item(id).as_result()
        };
        self.cast(id, item)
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
        if let Some(cells) = self.reread(id, Item::Text) {
            return Ok(cells);
        }
        let op: Op = match self.item(id) {
            Item::Float
                if let Some(Constant::Written(value)) = self[id].value
                    && value.loses_digits() =>
            {
                return Ok(self.literal_text(&value.to_string()));
            }
            Item::Float => (&text::conversions::FROM_FLOAT).into(),
            Item::Single => (&text::conversions::FROM_SINGLE).into(),
            Item::Int => (&text::conversions::FROM_INT).into(),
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
