//! Conversions between types.

use crate::arrow::datatypes::TimeUnit;

use super::Checker;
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
use crate::types::{Meaning, ScalarType, Spelling, Type};

/// What a conversion does with a value that is too large for its new type.
#[derive(Clone, Copy, PartialEq)]
pub enum Excess {
    Fails,
    /// It becomes the greatest or the least, which is enough for comparing it.
    Saturates,
}

impl Checker<'_> {
    pub fn mismatch(&self, id: Id, wanted: impl std::fmt::Display) -> Error {
        let error = type_error(format!(
            "{} is {}, where {wanted} is needed",
            self.describe(id),
            self.ir.ty(id)
        ));
        match (self.ir.scalar_type(id).plain(), wanted.to_string().as_str()) {
            (ScalarType::Text, "a number" | "an integer") => {
                error.with_help("convert it with `number(…)`")
            }
            (ScalarType::Text, "a date" | "a timestamp") => {
                error.with_help("convert it with `date(…)`")
            }
            (_, "text") => error.with_help("convert it with `text(…)`"),
            _ => error,
        }
    }

    /// A number to compute with, whose spelling no longer matters.
    pub fn float(&mut self, id: Id) -> Result<Id> {
        if self.ir.scalar_type(id) == ScalarType::Float
            && !self.ir.ty(id).vector
            && !self.is_empty_column(id)
        {
            return Ok(self.reread(id, ScalarType::Float)?.unwrap_or(id));
        }
        self.cast(id, ScalarType::Float)
    }

    pub fn floats(&mut self, ids: &[Id]) -> Result<Ids> {
        ids.iter().map(|&id| self.float(id)).collect()
    }

    pub fn text(&mut self, id: Id) -> Result<Id> {
        self.cast(id, ScalarType::Text)
    }

    /// A date or a timestamp as it is, and text that may stand for one as a date.
    pub fn temporal(&mut self, id: Id) -> Result<Id> {
        let item = if self.ir.scalar_type(id).is_temporal() {
            self.ir.scalar_type(id)
        } else {
            self.date_type_of(id)
        };
        self.cast(id, item)
    }

    /// Whether a scalar is not zero.
    pub fn boolean(&mut self, id: Id) -> Result<Id> {
        match self.ir.scalar_type(id) {
            ScalarType::Bool | ScalarType::Null => self.cast(id, ScalarType::Bool),
            ScalarType::Int | ScalarType::Duration { .. } => {
                let zero = self.ir.integer(0, ScalarType::Int);
                Ok(self.ir.primitive(Primitive::UnequalInt, &[id, zero]))
            }
            item @ ScalarType::Decimal(..) => {
                let zero = self.ir.decimal(0, item);
                Ok(self.ir.logical(&arithmetic::UNEQUAL, &[id, zero]))
            }
            ScalarType::Text if self.is_untyped(id) => self.cast(id, ScalarType::Bool),
            item if item.is_number() || self.is_long_decimal(id) => {
                let number = self.float(id)?;
                Ok(self.ir.primitive(Primitive::NonZero, &[number]))
            }
            _ => Err(self.mismatch(id, "a condition")),
        }
    }

    /// A literal with a time of day needs a timestamp.
    pub fn date_type_of(&self, id: Id) -> ScalarType {
        let Some(text) = self.ir.known_text(id).filter(|text| text.contains(':')) else {
            return if self.content(id) == Content::Nanoseconds {
                self.time_type_of(id)
            } else {
                ScalarType::Date
            };
        };
        let is_fine = formats::read(&text, None).is_some_and(|wall| wall.nanos % 1_000 != 0);
        if is_fine { ScalarType::Time(TimeUnit::Nanosecond, None) } else { ScalarType::DATETIME }
    }

    /// The timestamp that holds the times among a column's cells.
    pub fn time_type_of(&self, id: Id) -> ScalarType {
        if self.content(id) == Content::Nanoseconds {
            ScalarType::Time(TimeUnit::Nanosecond, None)
        } else {
            ScalarType::DATETIME
        }
    }

    /// Whether it is an Arrow decimal that the engine's decimals do not hold.
    pub fn is_long_decimal(&self, id: Id) -> bool {
        matches!(self.ir.scalar_type(id), ScalarType::Opaque(codec) if self.codec(codec).data_type().is_numeric())
    }

    pub(super) fn codec(&self, number: u32) -> Codec {
        self.ir.graph().catalog.codec(number).clone()
    }

    /// Converts a scalar, or the items of a vector, where that loses nothing that the user could
    /// mean.
    pub fn cast(&mut self, id: Id, to: ScalarType) -> Result<Id> {
        self.convert(id, to, Excess::Fails)
    }

    /// [`Checker::cast`] for a value that is only moved, so that an integer which would lose digits
    /// is a row error.
    pub fn moved_as(&mut self, id: Id, to: ScalarType) -> Result<Id> {
        let may_be_long = self
            .ir
            .graph()
            .input_of(id)
            .is_some_and(|input| input.data_type.primitive_width() == Some(8));
        if may_be_long && self.ir.scalar_type(id) == ScalarType::Int && to == ScalarType::Float {
            let rounds = self.ir.logical(&integers::LOSES_DIGITS, &[id]);
            let message = format!(
                "{} holds {{}}, which would lose digits beside a float in {{here}}; write `float(…)` to round it",
                self.template_for(id)
            );
            self.ir.fail_if(rounds, &message, &[id]);
        }
        self.cast(id, to)
    }

    pub(super) fn convert(&mut self, id: Id, to: ScalarType, excess: Excess) -> Result<Id> {
        let Type { item: from, vector } = self.ir.ty(self.ir.usable(id)?);
        match (from, to) {
            _ if from == to => Ok(id),
            (ScalarType::Bool, ScalarType::Float) if !vector => {
                Ok(self.ir.primitive(Primitive::BoolToFloat, &[id]))
            }
            (_, ScalarType::Text | ScalarType::Float | ScalarType::Bool | ScalarType::Date)
                if self.is_untyped(id)
                    && !(vector && self.ir.varies(id))
                    && let Some(cells) = self.reread(id, to)? =>
            {
                Ok(cells)
            }
            (ScalarType::Null, _)
            | (ScalarType::Bool | ScalarType::Single | ScalarType::Quotient, ScalarType::Float)
            | (ScalarType::Whole, ScalarType::Int)
            | (ScalarType::Int, ScalarType::Whole)
            | (ScalarType::Spelled(_) | ScalarType::Category(_), ScalarType::Text)
            | (ScalarType::Spelled(_) | ScalarType::Text, ScalarType::Spelled(_)) => {
                Ok(self.ir.retype(id, Type { item: to, vector }))
            }
            (ScalarType::Bool | ScalarType::Float, ScalarType::Whole) => {
                let integer = self.cast(id, ScalarType::Int)?;
                self.cast(integer, to)
            }
            (
                ScalarType::Float | ScalarType::Spelled(_),
                ScalarType::Int | ScalarType::Decimal(..),
            ) if let Some(exact) = self.untyped_cells(id).and_then(|hints| hints.exact) => {
                let cells = self.read_exactly(id, exact)?;
                self.convert(cells, to, excess)
            }
            (ScalarType::Text, ScalarType::Time(..))
                if vector && let Some(times) = self.reread(id, self.time_type_of(id))? =>
            {
                self.convert(times, to, excess)
            }
            (ScalarType::Float, ScalarType::Int) if self.is_vector_of_wholes(id) => self
                .each_item(&[id], &mut |checker, items| {
                    Ok(checker.ir.apply(Primitive::FloatToInt, items, to))
                }),
            (ScalarType::Float, ScalarType::Decimal(..)) if self.is_vector_of_wholes(id) => {
                let integers = self.cast(id, ScalarType::Int)?;
                self.cast(integers, to)
            }
            _ if vector => {
                self.each_item(&[id], &mut |checker, items| checker.convert(items[0], to, excess))
            }

            _ => self.convert_scalar(id, to, excess),
        }
    }

    fn convert_scalar(&mut self, id: Id, to: ScalarType, excess: Excess) -> Result<Id> {
        match (self.ir.scalar_type(id), to) {
            (_, ScalarType::Spelled(_)) => self.to_text(id).map(|text| self.ir.retype(text, to)),
            (ScalarType::Spelled(spelling), _)
                if to.is_number() && !self.ir.scalar_type(id).is_time_text() =>
            {
                self.spelled_number(id, spelling, to)
            }
            (ScalarType::Int | ScalarType::Whole, ScalarType::Float) => {
                Ok(self.ir.apply(Primitive::IntToFloat, &[id], to))
            }
            (ScalarType::Bool, ScalarType::Int) => {
                Ok(self.ir.apply(Primitive::BoolToInt, &[id], to))
            }
            (ScalarType::Float, ScalarType::Int | ScalarType::Decimal(..))
                if let Some(exact) = self.exact_type(id) =>
            {
                let exact = self.read_exactly(id, exact)?;
                self.convert(exact, to, excess)
            }
            (_, ScalarType::Single) if let Some(known) = self.ir.known_number(id) => {
                let single = self.ir.number((known as f32).into());
                Ok(self.ir.retype(single, to))
            }
            (
                ScalarType::Bool | ScalarType::Int | ScalarType::Whole | ScalarType::Decimal(..),
                ScalarType::Decimal(scale, _),
            ) => self.rescaled(id, scale, to, excess),
            (ScalarType::Decimal(0, _), ScalarType::Int) => {
                let (whole, name) =
                    (self.ir.apply(&conversions::TO_INT, &[id], to), self.template_for(id));
                let message = format!("{name} holds {{}}, which is beyond a signed 64-bit integer");
                Ok(self.ir.fail_if_nulled(
                    whole,
                    &[id],
                    &message,
                    Some("use `float(…)`, `text(…)` or --exact"),
                ))
            }
            (ScalarType::Opaque(_), ScalarType::Float) if self.is_long_decimal(id) => {
                let digits = self.to_text(id)?;
                let rounds = self.ir.logical(&text::conversions::LOSES_DIGITS, &[digits]);
                let message = format!(
                    "{} holds {{}}, which would lose digits as a float; write `float(…)` to round it, or `decimal(…, places)` for up to 38 digits",
                    self.template_for(id)
                );
                self.ir.fail_if(rounds, &message, &[digits]);
                self.nearest_float(id)
            }
            (ScalarType::Decimal(..) | ScalarType::Duration { .. }, ScalarType::Float) => {
                self.nearest_float(id)
            }
            (ScalarType::Float | ScalarType::Int, ScalarType::Duration { .. })
                if let Some(ticks) = self.known_ticks(id, to) =>
            {
                Ok(self.ir.integer(ticks, to))
            }
            (_, ScalarType::Opaque(codec)) if let Some(value) = self.parsed_as(id, codec)? => {
                Ok(value)
            }
            _ => self.convert_time(id, to, excess),
        }
    }

    fn convert_time(&mut self, id: Id, to: ScalarType, excess: Excess) -> Result<Id> {
        let clock = self.ir.graph().catalog.clock(to)?;
        let saturates = excess == Excess::Saturates;
        match (self.ir.scalar_type(id), to) {
            // Text that was read as UTC may have had an offset, or may mean the other's wall clock.
            (ScalarType::Time(_, None), ScalarType::Time(_, Some(_)))
                if self.parsed_times.contains(&id) =>
            {
                let texts = self.ir[id].args.clone();
                Ok(self.parse_time(&texts, to)?)
            }
            (ScalarType::Date | ScalarType::Time(..), ScalarType::Time(..))
            | (ScalarType::TimeOfDay(_), ScalarType::TimeOfDay(_))
            | (ScalarType::Duration { .. }, ScalarType::Duration { .. }) => {
                let conversion = self.ir.clock(id)?.conversion(clock, saturates);
                let converted = self.ir.apply(conversion, &[id], to);
                Ok(self.ir.fail_if_nulled(
                    converted,
                    &[id],
                    "{} is beyond the range of the times in {here}",
                    None,
                ))
            }
            (ScalarType::Text, ScalarType::Date | ScalarType::Time(..))
                if let Some(text) = self.ir.known_text(id) =>
            {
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
                Ok(self.ir.integer(ticks.ok_or_else(too_far)?, to))
            }
            (from, ScalarType::TimeOfDay(_))
                if self.ir.known_text(id).is_some() || from.is_time_text() =>
            {
                let written =
                    self.ir.apply(&literals::kernels::UNLESS_MISSING, &[id], ScalarType::Text);
                let time = self.ir.apply(
                    &literals::kernels::TO_TIME,
                    &[written],
                    ScalarType::TimeOfDay(TimeUnit::Nanosecond),
                );
                self.ir.fail_if_nulled(
                    time,
                    &[written],
                    "{} is no time of day, in {here}",
                    Some("write it as 09:30 or 09:30:15"),
                );
                self.cast(time, to)
            }
            (_, ScalarType::Time(..))
                if let Some(times) = self.reread(id, self.time_type_of(id))? =>
            {
                self.convert(times, to, excess)
            }
            (_, ScalarType::Int) if let Some(cells) = self.reread(id, to)? => Ok(cells),
            _ if self.is_empty_column(id) => Ok(self.ir.null(to)),
            _ => Err(self.mismatch(id, Type::from(to))),
        }
    }

    /// Reads `(text)` or `(text, format)`, or gives null.
    pub fn parse_time(&mut self, texts: &[Id], item: ScalarType) -> Result<Id> {
        let known = texts.get(1).and_then(|&format| self.ir.known_text(format));
        let parser = self.ir.graph().catalog.clock(item)?.parser(known);
        let time = self.ir.apply(parser, texts, item);
        if !self.ir[time].args.is_empty() {
            self.parsed_times.push(time);
        }
        Ok(time)
    }

    /// A known whole number of days, in the ticks of a duration.
    pub(super) fn known_ticks(&self, id: Id, duration: ScalarType) -> Option<i64> {
        let days = self.ir.known_number(id).filter(|days| days.fract() == 0.0)?;
        (days as i64).checked_mul(self.ir.graph().catalog.clock(duration).ok()?.ticks_a_day)
    }

    /// The number that the text of a cell stands for, after that text has been moved.
    fn spelled_number(&mut self, id: Id, spelling: Spelling, to: ScalarType) -> Result<Id> {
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
            self.ir.apply(&literals::kernels::UNLESS_MISSING, &[id], ScalarType::Text),
        );
        let (parser, item) = match to {
            ScalarType::Int => (literals::kernels::to_integer(mark), to),
            ScalarType::Decimal(scale, _) => (literals::kernels::to_decimal(scale, mark), to),
            _ => (literals::kernels::to_float(mark), ScalarType::Float),
        };
        let number = self.ir.apply(parser, &[written], item);
        let help = Some(
            "if it stands for a missing value, name it with --null; --type COLUMN=text makes the column text",
        );
        self.ir.fail_if_nulled(number, &[written], "{} is not a number, in {here}", help);
        self.cast(number, to)
    }

    fn rescaled(&mut self, id: Id, scale: u8, to: ScalarType, excess: Excess) -> Result<Id> {
        let (value, own) = match self.ir.scalar_type(id).scale() {
            Some(own) => (id, own),
            None => {
                let whole = self.cast(id, ScalarType::Int)?;
                (self.ir.apply(&conversions::FROM_INT, &[whole], ScalarType::decimal(0)), 0)
            }
        };
        if scale < own {
            return Ok(self.ir.apply(
                arithmetic::scale_down(own - scale, Rounding::Nearest),
                &[value],
                to,
            ));
        }
        if scale == own {
            return Ok(self.ir.retype(value, to));
        }
        let scaled = self.ir.apply(
            expansions::scale_up(scale - own, excess == Excess::Saturates),
            &[value],
            to,
        );
        Ok(self.ir.fail_if_nulled(
            scaled,
            &[value],
            &format!("{{}} has over 38 digits with {scale} places, in {{here}}"),
            None,
        ))
    }

    /// A literal as a value of an opaque type.
    fn parsed_as(&mut self, id: Id, codec: u32) -> Result<Option<Id>> {
        let text = match self.ir.known_decimal(id) {
            Some(number) => self.ir.literal_text(&number.to_string()),
            None => id,
        };
        let Some(parser) =
            self.codec(codec).parser().filter(|_| self.ir.scalar_type(text) == ScalarType::Text)
        else {
            return Ok(None);
        };
        let value = self.ir.apply(parser, &[text], ScalarType::Opaque(codec));
        let message =
            format!("{{}} is no value of the type {}, in {{here}}", self.codec(codec).data_type());
        Ok(Some(self.ir.fail_if_nulled(value, &[text], &message, None)))
    }

    /// Any number as a float, for a caller who knows that it may round.
    pub fn nearest_float(&mut self, id: Id) -> Result<Id> {
        Ok(match self.ir.scalar_type(id) {
            ScalarType::Decimal(scale, _) => {
                self.ir.apply(expansions::decimal_to_float(scale), &[id], ScalarType::Float)
            }
            ScalarType::Duration { .. }
            | ScalarType::TimeOfDay(_)
            | ScalarType::Date
            | ScalarType::Time(..) => {
                let units = [id, self.ir.number(1.0), self.ir.day_length(id)?];
                self.ir.apply(&calendar::IN_UNITS, &units, ScalarType::Float)
            }
            ScalarType::Opaque(_) if self.is_long_decimal(id) => {
                let digits = self.to_text(id)?;
                self.ir.apply(&text::conversions::TO_FLOAT, &[digits], ScalarType::Float)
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
        let ty = self.ir.ty(id);
        match ty.item.as_result() {
            // Cells that are moved as text rest on their column's type, which text does not.
            ScalarType::Text => Ok(self.ir.retype(id, Type { item: ScalarType::Text, ..ty })),
            item => self.cast(id, item),
        }
    }

    /// Whether it is a vector of whole literals, as a new one is.
    pub(super) fn is_vector_of_wholes(&self, id: Id) -> bool {
        let node = &self.ir[id];
        let items = match () {
            _ if node.applies(&vectors::REPEAT) => &node.args[1..],
            _ if node.applies(&vectors::PACK) => &node.args[..],
            _ => return false,
        };
        items.iter().all(|&item| {
            self.ir.known_whole(item).is_some_and(|whole| whole.unsigned_abs() <= 1 << 53)
        })
    }

    /// A scalar as it is printed. An untyped column gives its cells as they are written.
    #[expect(clippy::wrong_self_convention, reason = "it converts its argument")]
    pub fn to_text(&mut self, id: Id) -> Result<Id> {
        if let Some(cells) = self.reread(id, ScalarType::Text)? {
            return Ok(cells);
        }
        let op: Op = match self.ir.scalar_type(id) {
            ScalarType::Float
                if let Some(Constant::Written(value)) = self.ir[id].value
                    && value.loses_digits() =>
            {
                return Ok(self.ir.literal_text(&value.to_string()));
            }
            ScalarType::Float | ScalarType::Quotient => (&text::conversions::FROM_FLOAT).into(),
            ScalarType::Single => (&text::conversions::FROM_SINGLE).into(),
            ScalarType::Int | ScalarType::Whole => (&text::conversions::FROM_INT).into(),
            ScalarType::Bool => (&text::conversions::FROM_BOOL).into(),
            ScalarType::Decimal(scale, _) => conversions::to_text(scale).into(),
            ScalarType::Opaque(codec) => self.codec(codec).printer().into(),
            ScalarType::Duration { .. } => {
                return self.nearest_float(id).and_then(|days| self.to_text(days));
            }
            ScalarType::Date | ScalarType::Time(..) => {
                literals::kernels::from_moment(self.ir.clock(id)?).into()
            }
            ScalarType::TimeOfDay(unit) => {
                literals::kernels::from_time(calendar::ticks_a_second(unit)).into()
            }
            _ => return self.text(id),
        };
        Ok(self.ir.apply(op, &[id], ScalarType::Text))
    }
}
