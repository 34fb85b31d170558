//! Dates and timestamps, which count in days.

use crate::arrow::datatypes::TimeUnit;

use crate::check::Checker;
use crate::check::registry::Lower::Scalar;
use crate::check::registry::{Family, entry};
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Ids};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::kernels::kernel::Kernel;
use crate::types::ScalarType;

use crate::kernels::time::units::Unit;
use crate::kernels::time::{calendar, parts};
use crate::literals::formats::offset_name;
use crate::literals::{self, date, formats};
use crate::types::hints::{Content, Purpose};

pub static DATES: Family = Family {
    title: "Dates",
    entries: &[
        entry(
            "date",
            "a[, b[, c]]",
            "A date from ISO text, from text and a `strptime` format, from year, month and day, \
             or from a timestamp. A format with a time of day gives a timestamp.",
            "date('31.1.2024', '%d.%m.%Y') => 2024-01-31",
            Scalar(date),
        ),
        entry(
            "timestamp",
            "text[, format]",
            "A timestamp from ISO text, from text and a format, or from a date.",
            "hour(timestamp('2024-01-31 17:45')) => 17",
            Scalar(|c, args| converted(c, args, ScalarType::DATETIME)),
        ),
        entry(
            "year",
            "date",
            "The year.",
            "year(day) => 2024",
            Scalar(|c, args| part(c, args[0], &parts::YEAR)),
        ),
        entry(
            "month",
            "date",
            "The month, from 1.",
            "month(day) => 1, 2, 3",
            Scalar(|c, args| part(c, args[0], &parts::MONTH)),
        ),
        entry(
            "day",
            "date",
            "The day of the month.",
            "day(day) => 31, 29, 15",
            Scalar(|c, args| part(c, args[0], &parts::DAY)),
        ),
        entry(
            "weekday",
            "date",
            "The day of the week, where Monday is 1.",
            "weekday(day) => 3, 4, 5",
            Scalar(|c, args| part(c, args[0], &parts::WEEKDAY)),
        ),
        entry(
            "quarter",
            "date",
            "The quarter of the year, from 1.",
            "quarter(day) => 1",
            Scalar(|c, args| part(c, args[0], &parts::QUARTER)),
        ),
        entry(
            "week",
            "date",
            "The week of ISO 8601, which starts on Monday.",
            "week(day) => 5, 9, 11",
            Scalar(|c, args| part(c, args[0], &parts::WEEK)),
        ),
        entry(
            "hour",
            "time",
            "The hour of a time of day, or of a timestamp in its zone.",
            "hour('2024-01-31 17:45:30') => 17",
            Scalar(|c, args| time_part(c, args[0], &parts::HOUR)),
        ),
        entry(
            "minute",
            "time",
            "The minute.",
            "minute('2024-01-31 17:45:30') => 45",
            Scalar(|c, args| time_part(c, args[0], &parts::MINUTE)),
        ),
        entry(
            "second",
            "time",
            "The whole second.",
            "second('2024-01-31 17:45:30') => 30",
            Scalar(|c, args| time_part(c, args[0], &parts::SECOND)),
        ),
        entry(
            "add_months",
            "date, n",
            "Moves by whole months. A day that the month lacks becomes its last.",
            "add_months(day, 1) => 2024-02-29, 2024-03-29, 2024-04-15",
            Scalar(add_months),
        ),
        entry(
            "format_date",
            "date, format",
            "As text, in a `strftime` format.",
            "format_date(day, '%b %d') => Jan 31, Feb 29, Mar 15",
            Scalar(format_date),
        ),
    ],
};

/// A day of a timestamp is 24 hours, whatever its zone.
pub fn add_days(c: &mut Checker, date: Id, days: Id) -> Result<Id> {
    let item = c.ir.scalar_type(date);
    if let (ScalarType::Time(own, _), ScalarType::Duration { unit, .. }) =
        (item, c.ir.scalar_type(days))
        && unit <= own
    {
        let ticks = c.cast(days, ScalarType::Duration { unit: own, kept: false })?;
        let moved = c.ir.apply(Primitive::AddInt, &[date, ticks], item);
        return Ok(c.ir.fail_if_nulled(
            moved,
            &[date, ticks],
            "{} moved by {} is no timestamp, in {here}",
            None,
        ));
    }
    let days = c.nearest_float(days)?;
    if item == ScalarType::Date {
        let moved = c.ir.apply(&calendar::ADD_DAYS, &[date, days], item);
        let help = Some("a date moves by whole days; `timestamp(…)` can move by less");
        return Ok(c.ir.fail_if_nulled(
            moved,
            &[date, days],
            "{} moved by {} days is no date, in {here}",
            help,
        ));
    }
    let day = c.ir.day_length(date)?;
    let ticks = c.ir.primitive(Primitive::Mul, &[days, day]);
    let ticks = c.ir.primitive(Primitive::Round, &[ticks]);
    let ticks = c.ir.primitive(Primitive::FloatToInt, &[ticks]);
    let moved = c.ir.apply(Primitive::AddInt, &[date, ticks], item);
    Ok(c.ir.fail_if_nulled(
        moved,
        &[date, days],
        "{} moved by {} days is no timestamp, in {here}",
        None,
    ))
}

/// Whether it is a time of day, or text that is known to be one.
pub fn is_time_of_day(c: &Checker, value: Id) -> bool {
    matches!(c.ir.scalar_type(value), ScalarType::TimeOfDay(_))
        || c.ir.scalar_type(value).is_time_text()
        || c.ir.known_text(value).is_some_and(|text| date::read_time(text.as_bytes()).is_some())
}

/// The timestamp that lies a time of day after `start`.
pub fn at_time(c: &mut Checker, start: Id, time: Id) -> Result<Id> {
    let finest = if let ScalarType::TimeOfDay(unit) = c.ir.scalar_type(time) {
        unit
    } else {
        TimeUnit::Microsecond
    };
    let (unit, zone) = match c.ir.scalar_type(start) {
        ScalarType::Time(unit, zone) => (unit.max(finest), zone),
        _ => (TimeUnit::Microsecond.max(finest), None),
    };
    let (start, time) =
        (c.cast(start, ScalarType::Time(unit, zone))?, c.cast(time, ScalarType::TimeOfDay(unit))?);
    let length = c.ir.retype(time, ScalarType::Duration { unit, kept: false });
    add_days(c, start, length)
}

/// An integer for two dates, and a duration where either has a time of day.
pub fn days_between(c: &mut Checker, from: Id, to: Id) -> Result<Id> {
    let mut ends = Ids::new();
    for end in [to, from] {
        ends.push(if c.is_empty_column(end) { end } else { c.temporal(end)? });
    }
    let ends = c.unify(&ends)?;
    ticks_between(c, &ends)
}

pub fn between_times_of_day(c: &mut Checker, from: Id, to: Id) -> Result<Id> {
    let item = match c.common_type(&[from, to]) {
        item @ ScalarType::TimeOfDay(_) => item,
        _ => ScalarType::TimeOfDay(TimeUnit::Nanosecond),
    };
    let ends = [c.cast(to, item)?, c.cast(from, item)?];
    ticks_between(c, &ends)
}

fn ticks_between(c: &mut Checker, ends: &[Id]) -> Result<Id> {
    let (ScalarType::Time(unit, _) | ScalarType::TimeOfDay(unit)) = c.ir.scalar_type(ends[0])
    else {
        return Ok(c.ir.primitive(Primitive::SubInt, ends));
    };
    let ticks = c.ir.apply(Primitive::SubInt, ends, ScalarType::Duration { unit, kept: false });
    Ok(c.ir.fail_if_nulled(ticks, ends, "{} and {} are too far apart, in {here}", None))
}

/// `length * factor / divisor` on the ticks, if `length` is a duration or a constant multiple of
/// one.
pub fn scaled_length(c: &mut Checker, length: Id, factor: f64, divisor: f64) -> Option<Id> {
    let length = if let ScalarType::Duration { .. } = c.ir.scalar_type(length) {
        c.nearest_float(length).ok()?
    } else {
        length
    };
    let [ticks, numerator, denominator] = c.ir[length]
        .applies(&calendar::IN_UNITS)
        .then(|| c.ir[length].args[..].try_into().ok())??;
    let (mut above, mut below) =
        (c.ir.known_number(numerator)? * factor, c.ir.known_number(denominator)? * divisor);
    if !(above.is_normal() && below.is_normal()) || above.abs().max(below.abs()) > 1e100 {
        return None;
    }
    // Floats that are not whole have a greatest common divisor too.
    let (mut common, mut rest) = (above.abs(), below.abs());
    while rest != 0.0 {
        (common, rest) = (rest, common % rest);
    }
    (above, below) = (above / common, below / common);
    let args = [ticks, c.ir.number(above), c.ir.number(below)];
    Some(c.ir.apply(&calendar::IN_UNITS, &args, ScalarType::Float))
}

fn date(c: &mut Checker, args: &[Id]) -> Result<Id> {
    match *args {
        [_, _, _] => {
            let parts = c.floats(args)?;
            let date = c.ir.apply(&calendar::FROM_PARTS, &parts, ScalarType::Date);
            Ok(c.ir.fail_if_nulled(
                date,
                &parts,
                "year {}, month {} and day {} are no date, in {here}",
                None,
            ))
        }
        [_, format] => {
            let has_time = |format: &str| {
                format.split('%').skip(1).any(|field| {
                    field
                        .trim_start_matches(['-', '_', '0'])
                        .starts_with(['H', 'I', 'k', 'l', 'T', 'R'])
                })
            };
            converted(
                c,
                args,
                if c.ir.known_text(format).is_some_and(|format| has_time(&format)) {
                    ScalarType::DATETIME
                } else {
                    ScalarType::Date
                },
            )
        }
        _ if c.is_untyped(args[0]) => converted(c, args, ScalarType::Date),
        _ => converted(c, args, c.date_type_of(args[0])),
    }
}

/// A date, a timestamp, or text with an optional format, as `item`.
pub fn converted(c: &mut Checker, args: &[Id], item: ScalarType) -> Result<Id> {
    match (c.ir.scalar_type(args[0]), args.len()) {
        (ScalarType::Time(..), 1) if item == ScalarType::Date => {
            let dates = c.ir.clock(args[0])?.dates();
            Ok(c.ir.apply(dates, args, item))
        }
        (ScalarType::Time(..), 1) => Ok(args[0]),
        (from, 1) if from != ScalarType::Text || c.is_untyped(args[0]) => {
            let item = if item == ScalarType::DATETIME { c.time_type_of(args[0]) } else { item };
            c.cast(args[0], item)
        }
        _ => {
            let mut texts = args.iter().map(|&arg| c.to_text(arg)).collect::<Result<Ids>>()?;
            let item = if item == ScalarType::Date { item } else { timestamp_type(c, args) };
            let parsed = c.parse_time(&texts, item)?;
            let format = args.get(1).and_then(|&format| c.ir.known_text(format));
            let may_cut = format
                .is_some_and(|format| ["3f", "6f"].iter().any(|field| format.contains(field)));
            if let (ScalarType::Time(TimeUnit::Microsecond, _), false) = (item, may_cut) {
                let is_cut = c.ir.logical(&formats::IS_FINER_THAN_MICROS, &texts);
                let message = "{} is finer than a microsecond, in {here}; a format with %.9f keeps nanoseconds, and one with %.6f cuts them";
                c.ir.fail_if(is_cut, message, &texts[..1]);
            }
            texts[0] =
                c.ir.apply(&literals::kernels::UNLESS_MISSING, &texts[..1], ScalarType::Text);
            let (message, help) = match args.len() {
                1 => (
                    "{} is no date, in {here}",
                    Some("write it as 2024-03-31, or give a format such as '%d/%m/%Y'"),
                ),
                _ => ("{} is no date of the format {}, in {here}", None),
            };
            Ok(c.ir.fail_if_nulled(parsed, &texts, message, help))
        }
    }
}

/// The type that keeps what is known of `(text)` or `(text, format)`: its offset and its
/// nanoseconds.
fn timestamp_type(c: &mut Checker, args: &[Id]) -> ScalarType {
    let format = args.get(1).and_then(|&format| c.ir.known_text(format));
    let has = |fields: &[&str]| {
        fields.iter().any(|field| format.as_deref().is_some_and(|format| format.contains(field)))
    };
    let wall =
        c.ir.known_text(args[0])
            .and_then(|text| formats::read(&text, format.as_deref()))
            .unwrap_or_default();
    let (own_unit, own_zone) = match c.ir.scalar_type(args[0]) {
        ScalarType::Time(unit, zone) => (unit, zone),
        _ => (TimeUnit::Second, None),
    };
    let is_fine = wall.nanos % 1_000 != 0
        || has(&["7f", "8f", "9f", "%N"])
        || own_unit == TimeUnit::Nanosecond
        || c.content(args[0]) == Content::Nanoseconds;
    let unit = if is_fine { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
    match wall.offset {
        Some(offset) if offset % 60 == 0 => c.ir.catalog().zoned(unit, &offset_name(offset)),
        _ if !has(&["%z", "%:z"]) => ScalarType::Time(unit, None),
        _ if own_zone.is_some() => ScalarType::Time(unit, own_zone),
        _ => c.ir.catalog().zoned(unit, "UTC"),
    }
}

fn part(c: &mut Checker, value: Id, of_days: &'static Kernel) -> Result<Id> {
    // Nanoseconds may be cut for this.
    let times =
        matches!(c.ir.scalar_type(value), ScalarType::Time(..)).then(|| c.ir.scalar_type(value));
    let value = times
        .map_or(Ok(None), |item| c.reread_for(value, item, Purpose::Operand))?
        .unwrap_or(value);
    let date = c.temporal(value)?;
    let (dates, is_date) = (c.ir.clock(date)?.dates(), c.ir.scalar_type(date) == ScalarType::Date);
    let days = if is_date { date } else { c.ir.apply(dates, &[date], ScalarType::Date) };
    let part = c.ir.apply(of_days, &[days], ScalarType::Int);
    Ok(c.ir.fail_if_nulled(
        part,
        &[date],
        "{} lies outside the years -9999 to 9999, in {here}",
        None,
    ))
}

fn time_part(c: &mut Checker, value: Id, of_seconds: &'static Kernel) -> Result<Id> {
    let time = match c.ir.scalar_type(value) {
        ScalarType::Time(..) | ScalarType::TimeOfDay(_) => value,
        _ if is_time_of_day(c, value) => {
            c.cast(value, ScalarType::TimeOfDay(TimeUnit::Nanosecond))?
        }
        // Cells that the sample showed as dates may have times further down.
        _ => c
            .reread_for(value, ScalarType::DATETIME, Purpose::Operand)?
            .map_or_else(|| c.temporal(value), Ok)?,
    };
    let seconds = c.ir.clock(time)?.seconds_of_day();
    let seconds = c.ir.apply(seconds, &[time], ScalarType::Int);
    Ok(c.ir.apply(of_seconds, &[seconds], ScalarType::Int))
}

fn add_months(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let args = [c.temporal(args[0])?, c.float(args[1])?];
    let adder: Op = if c.ir.scalar_type(args[0]) == ScalarType::Date {
        (&calendar::ADD_MONTHS).into()
    } else {
        c.ir.clock(args[0])?.calendar_adder(Unit::Months(1)).into()
    };
    let moved = c.ir.apply_alike(adder, &args);
    Ok(c.ir.fail_if_nulled(moved, &args, "{} moved by {} months is no date, in {here}", None))
}

fn format_date(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let is_time_of_day = matches!(c.ir.scalar_type(args[0]), ScalarType::TimeOfDay(_));
    let args = [if is_time_of_day { args[0] } else { c.temporal(args[0])? }, c.text(args[1])?];
    let printer = c.ir.clock(args[0])?.printer(c.ir.known_text(args[1]));
    let item = c.ir.scalar_type(args[0]);
    let epoch = c.ir.integer(0, item);
    let tried = c.ir.apply(printer.clone(), &[epoch, args[1]], ScalarType::Text);
    if let (Some(format), Some(crate::ir::graph::Constant::Null)) =
        (c.ir.known_text(args[1]), &c.ir[tried].value)
    {
        return Err(type_error(format!("'{format}' is no format for {}", c.ir.ty(args[0]))));
    }
    let printed = c.ir.apply(printer, &args, ScalarType::Text);
    Ok(c.ir.fail_if_nulled(printed, &args, "{} cannot be written as {}, in {here}", None))
}
