//! Dates and timestamps, which count in days.

use jiff::civil::DateTime;

use crate::check::Lowering;
use crate::check::registry::Lower::Scalar;
use crate::check::registry::{Family, entry};
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Ids};
use crate::ir::primitive::Primitive;
use crate::ir::types::Item;
use crate::kernels::text;
use crate::kernels::time::calendar;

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
            Scalar(|c, args| converted(c, args, Item::DATETIME)),
        ),
        entry(
            "year",
            "date",
            "The year.",
            "year(day) => 2024",
            Scalar(|c, args| part(c, args, "year", |at| at.year().into())),
        ),
        entry(
            "month",
            "date",
            "The month, from 1.",
            "month(day) => 1, 2, 3",
            Scalar(|c, args| part(c, args, "month", |at| at.month().into())),
        ),
        entry(
            "day",
            "date",
            "The day of the month.",
            "day(day) => 31, 29, 15",
            Scalar(|c, args| part(c, args, "day", |at| at.day().into())),
        ),
        entry(
            "weekday",
            "date",
            "The day of the week, where Monday is 1.",
            "weekday(day) => 3, 4, 5",
            Scalar(|c, args| {
                part(c, args, "weekday", |at| at.weekday().to_monday_one_offset().into())
            }),
        ),
        entry(
            "hour",
            "time",
            "The hour, in the column's time zone.",
            "hour('2024-01-31 17:45:30') => 17",
            Scalar(|c, args| time_part(c, args, "hour", |at| at.hour().into())),
        ),
        entry(
            "minute",
            "time",
            "The minute.",
            "minute('2024-01-31 17:45:30') => 45",
            Scalar(|c, args| time_part(c, args, "minute", |at| at.minute().into())),
        ),
        entry(
            "second",
            "time",
            "The whole second.",
            "second('2024-01-31 17:45:30') => 30",
            Scalar(|c, args| time_part(c, args, "second", |at| at.second().into())),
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
pub fn add_days(c: &mut Lowering, date: Id, days: Id) -> Result<Id> {
    let (item, days) = (c.item(date), c.float(days)?);
    if item == Item::Date {
        let moved = c.apply(&calendar::ADD_DAYS, &[date, days], item);
        let help = Some("a date moves by whole days; `timestamp(…)` can move by less");
        return Ok(c.fail_if_nulled(
            moved,
            &[date, days],
            "{} moved by {} days is no date, in {here}",
            help,
        ));
    }
    let day = c.day_length(date)?;
    let ticks = c.primitive(Primitive::Mul, &[days, day]);
    let ticks = c.primitive(Primitive::Round, &[ticks]);
    let ticks = c.primitive(Primitive::FloatToInt, &[ticks]);
    let moved = c.apply(Primitive::AddInt, &[date, ticks], item);
    Ok(c.fail_if_nulled(
        moved,
        &[date, days],
        "{} moved by {} days is no timestamp, in {here}",
        None,
    ))
}

/// An integer for two dates, and a float where either has a time of day.
pub fn days_between(c: &mut Lowering, from: Id, to: Id) -> Result<Id> {
    let ends = [c.temporal(to)?, c.temporal(from)?];
    let ends = c.unify(&ends)?;
    let ticks = c.primitive(Primitive::SubInt, &ends);
    if c.item(ends[0]) == Item::Date {
        return Ok(ticks);
    }
    let ticks = c.fail_if_nulled(ticks, &ends, "{} and {} are too far apart, in {here}", None);
    let (ticks, day) = (c.float(ticks)?, c.day_length(ends[0])?);
    Ok(c.primitive(Primitive::Div, &[ticks, day]))
}

fn date(c: &mut Lowering, args: &[Id]) -> Result<Id> {
    match *args {
        [_, _, _] => {
            let parts = c.floats(args)?;
            let date = c.apply(&calendar::FROM_PARTS, &parts, Item::Date);
            Ok(c.fail_if_nulled(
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
                if c.known_text(format).is_some_and(|format| has_time(&format)) {
                    Item::DATETIME
                } else {
                    Item::Date
                },
            )
        }
        _ => converted(c, args, c.date_type_of(args[0])),
    }
}

/// A date, a timestamp, or text with an optional format, as `item`.
fn converted(c: &mut Lowering, args: &[Id], item: Item) -> Result<Id> {
    let clock = c.graph().catalog.clock(item)?;
    match (c.item(args[0]), args.len()) {
        (Item::Time(..), 1) if item == Item::Date => {
            let conversion = c.clock(args[0])?.conversion(clock);
            Ok(c.apply(conversion, args, item))
        }
        (Item::Time(..), 1) => Ok(args[0]),
        (from, 1) if from != Item::Text || c.untyped_column(args[0]).is_some() => {
            c.cast(args[0], item)
        }
        _ => {
            let mut texts = args.iter().map(|&arg| c.to_text(arg)).collect::<Result<Ids>>()?;
            texts[0] = c.apply(&text::UNLESS_BLANK, &texts[..1], Item::Text);
            let parsed = c.apply(clock.parser(), &texts, item);
            let (message, help) = match args.len() {
                1 => (
                    "{} is no date, in {here}",
                    Some("write it as 2024-03-31, or give a format such as '%d/%m/%Y'"),
                ),
                _ => ("{} is no date of the format {}, in {here}", None),
            };
            Ok(c.fail_if_nulled(parsed, &texts, message, help))
        }
    }
}

fn part(
    c: &mut Lowering,
    args: &[Id],
    name: &'static str,
    pick: fn(DateTime) -> i64,
) -> Result<Id> {
    let date = c.temporal(args[0])?;
    let op = c.clock(date)?.part(name, pick);
    let part = c.apply(op, &[date], Item::Int);
    Ok(c.fail_if_nulled(part, &[date], "{} lies outside the years -9999 to 9999, in {here}", None))
}

/// Cells that the sample showed as dates may have times further down.
fn time_part(
    c: &mut Lowering,
    args: &[Id],
    name: &'static str,
    pick: fn(DateTime) -> i64,
) -> Result<Id> {
    let has_time = matches!(c.item(args[0]), Item::Time(..));
    let time =
        if has_time { args[0] } else { c.reread(args[0], Item::DATETIME).unwrap_or(args[0]) };
    part(c, &[time], name, pick)
}

fn add_months(c: &mut Lowering, args: &[Id]) -> Result<Id> {
    let args = [c.temporal(args[0])?, c.float(args[1])?];
    let adder = c.clock(args[0])?.month_adder();
    let moved = c.apply_alike(adder, &args);
    Ok(c.fail_if_nulled(moved, &args, "{} moved by {} months is no date, in {here}", None))
}

fn format_date(c: &mut Lowering, args: &[Id]) -> Result<Id> {
    let args = [c.temporal(args[0])?, c.text(args[1])?];
    let printer = c.clock(args[0])?.printer();
    let item = c.item(args[0]);
    let epoch = c.integer(0, item);
    let tried = c.apply(printer.clone(), &[epoch, args[1]], Item::Text);
    if let (Some(format), Some(crate::ir::graph::Constant::Null)) =
        (c.known_text(args[1]), &c[tried].value)
    {
        return Err(type_error(format!("'{format}' is no format for {}", c.ty(args[0]))));
    }
    let printed = c.apply(printer, &args, Item::Text);
    Ok(c.fail_if_nulled(printed, &args, "{} cannot be written as {}, in {here}", None))
}
