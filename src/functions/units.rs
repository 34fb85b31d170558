//! Time zones, the units of the calendar, and the time of the run.

use crate::arrow::datatypes::TimeUnit;

use super::dates::converted;
use crate::check::Checker;
use crate::check::registry::Lower::Scalar;
use crate::check::registry::{Family, entry};
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Kind};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::kernels::time::calendar::{self, Clock, NANOS_A_SECOND, ticks_a_second};
use crate::kernels::time::civil::SECONDS_A_DAY;
use crate::kernels::time::units::{self, UNITS, Unit};
use crate::kernels::time::zone::Zone;
use crate::types::ScalarType;

pub static UNITS_AND_ZONES: Family = Family {
    title: "Time zones and units",
    entries: &[
        entry(
            "at_zone",
            "time, zone",
            "Reads a time without a zone as local there, and shows one that has a zone there. A \
             local time that the clocks skip is a row error, and one that they repeat is the \
             earlier.",
            "hour(at_zone(at_zone(day, 'Europe/Paris'), 'Asia/Tokyo')) => 8",
            Scalar(at_zone),
        ),
        entry(
            "date_trunc",
            "unit, time",
            "The start of the 'year', 'quarter', 'month', 'week' (a Monday), 'day', 'hour', \
             'minute', 'second', 'millisecond' or 'microsecond', or of a period such as '15 minutes'. Periods count from the first Monday or the first month of 2000.",
            "date_trunc('month', day) => 2024-01-01, 2024-02-01, 2024-03-01",
            Scalar(truncate),
        ),
        entry(
            "date_add",
            "unit, time, n",
            "Moves by `n` units. From 'day' up they are whole, and keep the time that the clock \
             shows. A 'business_day' is one from Monday to Friday.",
            "date_add('week', day, 1) => 2024-02-07, 2024-03-07, 2024-03-22",
            Scalar(add),
        ),
        entry(
            "date_diff",
            "unit, a, b",
            "The whole units from `a` to `b`, rounded towards zero. Of 'business_day', it counts the day of `a` and not that of `b`.",
            "date_diff('month', '2024-01-20', day) => 0, 1, 1",
            Scalar(difference),
        ),
        entry(
            "from_unix",
            "n[, unit]",
            "A timestamp in UTC from the seconds since 1970, or from 'ms', 'us' or 'ns'.",
            "year(from_unix(1700000000)) => 2023",
            Scalar(from_unix),
        ),
        entry(
            "to_unix",
            "time[, unit]",
            "The seconds since 1970 as a float, or the 'ms', 'us' or 'ns' as an integer. A time \
             without a zone counts as UTC.",
            "to_unix('1970-01-02') => 86400",
            Scalar(to_unix),
        ),
        entry(
            "now",
            "",
            "When the run began, as a timestamp in UTC.",
            "year(now()) > 2000 => true",
            Scalar(|c, _| Ok(now(c))),
        ),
        entry(
            "today",
            "",
            "The date on which the run began, in this machine's zone.",
            "today() > day => true",
            Scalar(today),
        ),
    ],
};

fn setting(c: &Checker, id: Id, what: &str) -> Result<std::sync::Arc<str>> {
    c.ir.known_text(id).ok_or_else(|| {
        type_error(format!("the {what} must be a text that is the same for all rows"))
    })
}

fn unit(c: &Checker, id: Id) -> Result<Unit> {
    named_unit(&setting(c, id, "unit, which comes first,")?)
}

fn is_business_day(c: &Checker, id: Id) -> bool {
    c.ir.known_text(id)
        .is_some_and(|name| name.trim_end_matches(['s', 'S']).eq_ignore_ascii_case("business_day"))
}

/// A unit, perhaps after a count.
fn period(c: &Checker, id: Id) -> Result<Unit> {
    let text = setting(c, id, "unit, which comes first,")?;
    let name = text.trim_start_matches(|letter: char| letter.is_ascii_digit());
    let count = text[..text.len() - name.len()]
        .parse::<i64>()
        .ok()
        .or((name.len() == text.len()).then_some(1));
    let fits = |nanos: &i64| nanos % NANOS_A_SECOND == 0 || NANOS_A_SECOND % nanos == 0;
    let period = count.filter(|count| (1..=100_000).contains(count)).map(|count| {
        named_unit(name.trim_start()).map(|unit| match unit {
            Unit::Nanos(nanos) => Some(nanos * count).filter(fits).map(Unit::Nanos),
            Unit::Days(days) => Some(Unit::Days(days * count)),
            Unit::Months(months) => Some(Unit::Months(months * count)),
        })
    });
    period.transpose()?.flatten().ok_or_else(|| {
        type_error(format!("'{text}' is no period"))
            .with_help("it has 1 to 100,000 units, and is whole seconds or divides one")
    })
}

fn day_of(c: &mut Checker, time: Id) -> Result<Id> {
    let dates = c.ir.clock(time)?.dates();
    Ok(if c.ir.scalar_type(time) == ScalarType::Date {
        time
    } else {
        c.ir.apply(dates, &[time], ScalarType::Date)
    })
}

fn named_unit(name: &str) -> Result<Unit> {
    let found =
        UNITS.iter().find(|unit| unit.0.eq_ignore_ascii_case(name.trim_end_matches(['s', 'S'])));
    found.map(|unit| unit.1).ok_or_else(|| {
        type_error(format!("'{name}' is no unit of time")).with_help(format!(
            "the units are {}, and in date_add and date_diff business_day",
            UNITS.map(|unit| unit.0).join(", ")
        ))
    })
}

/// A timestamp with ticks of at most `coarsest`.
fn timestamp(c: &mut Checker, value: Id, coarsest: TimeUnit) -> Result<Id> {
    let time = converted(c, &[value], ScalarType::DATETIME)?;
    match c.ir.scalar_type(time) {
        ScalarType::Time(unit, zone) => c.cast(time, ScalarType::Time(unit.max(coarsest), zone)),
        _ => Ok(time),
    }
}

/// A date, a timestamp, or text that is one.
fn time(c: &mut Checker, value: Id) -> Result<Id> {
    let is_computed_text = c.ir.scalar_type(value).plain() == ScalarType::Text
        && c.ir.known_text(value).is_none()
        && !c.is_untyped(value);
    if is_computed_text { timestamp(c, value, TimeUnit::Second) } else { c.temporal(value) }
}

fn in_range(c: &mut Checker, result: Id, given: &[Id]) -> Id {
    c.ir.fail_if_nulled(result, given, "{} is beyond the range of the times in {here}", None)
}

fn at_zone(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let name = setting(c, args[1], "zone")?;
    let zone = Zone::named(&name).ok_or_else(|| {
        type_error(format!("unknown time zone '{name}'"))
            .with_help("write a name such as 'Europe/Paris', or an offset such as '+02:00'")
    })?;
    let time = timestamp(c, args[0], TimeUnit::Second)?;
    let ScalarType::Time(unit, own) = c.ir.scalar_type(time) else { return Ok(time) };
    let item = c.ir.catalog().zoned(unit, zone.rules.iana_name().unwrap_or(&name));
    if own.is_some() {
        return Ok(c.ir.retype(time, item));
    }
    let localiser = c.ir.catalog().clock(item)?.localiser();
    let local = c.ir.apply(localiser, &[time], item);
    Ok(c.ir.fail_if_nulled(
        local,
        &[time],
        &format!("the clocks of {name} skip {{}}, in {{here}}"),
        None,
    ))
}

fn truncate(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let (unit, time) = (period(c, args[0])?, time(c, args[1])?);
    let (clock, item) = (c.ir.clock(time)?, c.ir.scalar_type(time));
    let start = match unit {
        Unit::Nanos(nanos) if item != ScalarType::Date => {
            c.ir.apply(clock.truncation(nanos), &[time], item)
        }
        Unit::Nanos(nanos) if SECONDS_A_DAY * NANOS_A_SECOND % nanos != 0 => {
            let time = timestamp(c, time, TimeUnit::Second)?;
            return truncate(c, &[args[0], time]);
        }
        Unit::Nanos(_) | Unit::Days(1) if item == ScalarType::Date => return Ok(time),
        Unit::Days(1) => {
            c.ir.apply(clock.truncation(SECONDS_A_DAY * NANOS_A_SECOND), &[time], item)
        }
        _ => {
            let (date, op) = (
                day_of(c, time)?,
                units::first_days(unit)
                    .map_or_else(|| Op::from(units::first_days_of_period(unit)), Op::from),
            );
            let first = c.ir.apply(op, &[date], ScalarType::Date);
            if item == ScalarType::Date {
                first
            } else {
                c.ir.apply(Clock::DAYS.conversion(clock, false), &[first], item)
            }
        }
    };
    Ok(in_range(c, start, &[time]))
}

fn add_business_days(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let (time, count) = (time(c, args[1])?, c.float(args[2])?);
    let date = day_of(c, time)?;
    let days = c.ir.apply(&units::DAYS_TO_BUSINESS_DAY, &[date, count], ScalarType::Int);
    c.ir.fail_if_nulled(
        days,
        &[time, count],
        "{} moved by {} is no date, in {here}",
        Some("the number must be whole"),
    );
    let unit = c.ir.literal_text("day");
    add(c, &[unit, time, days])
}

fn add(c: &mut Checker, args: &[Id]) -> Result<Id> {
    if is_business_day(c, args[0]) {
        return add_business_days(c, args);
    }
    let (unit, count) = (unit(c, args[0])?, c.float(args[2])?);
    let time = match unit {
        Unit::Nanos(..=1_000) => timestamp(c, args[1], TimeUnit::Microsecond)?,
        Unit::Nanos(..=1_000_000) => timestamp(c, args[1], TimeUnit::Millisecond)?,
        Unit::Nanos(_) => timestamp(c, args[1], TimeUnit::Second)?,
        _ => time(c, args[1])?,
    };
    let (clock, item) = (c.ir.clock(time)?, c.ir.scalar_type(time));
    let moved = match (unit, clock.ticks_in(unit)) {
        (Unit::Months(months), _) if let Some(a_day) = clock.ticks_in(Unit::Days(1)) => {
            let each = c.ir.number(months as f64);
            let months = c.formula("n, each", "frac(n) == 0 ? n * each : nan", &[count, each])?;
            if item == ScalarType::Date {
                c.ir.apply(&calendar::ADD_MONTHS, &[time, months], item)
            } else {
                let date = c.ir.apply(clock.dates(), &[time], ScalarType::Date);
                let later = c.ir.apply(&calendar::ADD_MONTHS, &[date, months], ScalarType::Date);
                let a_day = c.ir.integer(a_day, ScalarType::Int);
                let [from, to] = [date, later]
                    .map(|day| c.ir.apply(Primitive::MulInt, &[day, a_day], ScalarType::Int));
                let of_day = c.ir.apply(Primitive::SubInt, &[time, from], ScalarType::Int);
                c.ir.apply(Primitive::AddInt, &[to, of_day], item)
            }
        }
        (_, Some(each)) => {
            let each = c.ir.number(each as f64);
            let formula = if let Unit::Nanos(_) = unit {
                "round(n * each)"
            } else {
                "frac(n) == 0 ? n * each : nan"
            };
            let ticks = c.formula("n, each", formula, &[count, each])?;
            if item == ScalarType::Date {
                c.ir.apply(&calendar::ADD_DAYS, &[time, ticks], item)
            } else {
                let ticks = c.ir.primitive(Primitive::FloatToInt, &[ticks]);
                c.ir.apply(Primitive::AddInt, &[time, ticks], item)
            }
        }
        _ => c.ir.apply(clock.calendar_adder(unit), &[time, count], item),
    };
    Ok(c.ir.fail_if_nulled(
        moved,
        &[time, count],
        "{} moved by {} is no date, in {here}",
        Some("from 'day' up, the number must be whole"),
    ))
}

fn difference(c: &mut Checker, args: &[Id]) -> Result<Id> {
    if is_business_day(c, args[0]) {
        let mut day = |end: Id| time(c, end).and_then(|time| day_of(c, time));
        let ends = [day(args[1])?, day(args[2])?];
        let count = c.ir.apply(&units::BUSINESS_DAYS, &ends, ScalarType::Int);
        return Ok(in_range(c, count, &ends));
    }
    let (unit, ends) = (unit(c, args[0])?, [time(c, args[1])?, time(c, args[2])?]);
    let ends = c.unify(&ends)?;
    let difference = c.ir.clock(ends[0])?.difference(unit);
    let count = c.ir.apply(difference, &ends, ScalarType::Int);
    Ok(c.ir.fail_if_nulled(count, &ends, "{} and {} are too far apart, in {here}", None))
}

fn epoch_unit(c: &Checker, args: &[Id]) -> Result<TimeUnit> {
    match args.get(1).map(|&unit| setting(c, unit, "unit")).transpose()?.as_deref() {
        None | Some("s") => Ok(TimeUnit::Second),
        Some("ms") => Ok(TimeUnit::Millisecond),
        Some("us") => Ok(TimeUnit::Microsecond),
        Some("ns") => Ok(TimeUnit::Nanosecond),
        Some(other) => Err(type_error(format!("'{other}' is no unit here"))
            .with_help("the units are 's', 'ms', 'us' and 'ns'")),
    }
}

fn from_unix(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let given = epoch_unit(c, args)?;
    let unit = given.max(TimeUnit::Microsecond);
    let (item, each) =
        (c.ir.catalog().zoned(unit, "UTC"), ticks_a_second(unit) / ticks_a_second(given));
    let count = c.numbers(&args[..1])?[0];
    let whole = c.built_in("int", &[count])?;
    let scaling = calendar::from_epoch(each, ticks_a_second(given));
    let mut ticks = c.ir.apply(scaling, &[whole], item);
    if c.ir.scalar_type(count) != ScalarType::Int {
        let each = c.ir.integer(each, ScalarType::Int);
        let part = c.formula(
            "n, whole, each",
            "int(round(float(n - whole) * each))",
            &[count, whole, each],
        )?;
        ticks = c.ir.apply(Primitive::AddInt, &[ticks, part], item);
    }
    // A count of milliseconds that is taken for seconds leads tens of thousands of years on.
    c.ir.fail_if_nulled(
        ticks,
        &[count],
        "{} leads beyond the year 9999, in {here}",
        Some("if it counts less than seconds, give the unit: 'ms', 'us' or 'ns'"),
    );
    Ok(ticks)
}

fn to_unix(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let (unit, time) = (epoch_unit(c, args)?, time(c, args[0])?);
    if unit == TimeUnit::Second {
        let a_day = c.ir.clock(time)?.ticks_a_day as f64;
        let (above, below) = if a_day == 1.0 {
            (SECONDS_A_DAY as f64, 1.0)
        } else {
            (1.0, a_day / SECONDS_A_DAY as f64)
        };
        let args = [time, c.ir.number(above), c.ir.number(below)];
        let seconds = c.ir.apply(&calendar::IN_UNITS, &args, ScalarType::Float);
        return Ok(c.ir.sealed(seconds));
    }
    let zone = if let ScalarType::Time(_, zone) = c.ir.scalar_type(time) { zone } else { None };
    c.cast(time, ScalarType::Time(unit, zone)).map(|ticks| c.ir.retype(ticks, ScalarType::Int))
}

fn now(c: &mut Checker) -> Id {
    let item = c.ir.catalog().zoned(TimeUnit::Microsecond, "UTC");
    c.ir.given(Kind::Now, item.into(), None)
}

fn today(c: &mut Checker, _: &[Id]) -> Result<Id> {
    let now = now(c);
    Ok(c.ir.apply(&units::LOCAL_DATE, &[now], ScalarType::Date))
}
