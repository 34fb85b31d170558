//! Text as a number, a date, a time or a boolean.

use jiff::civil::Date;

use super::serial::{self, MONTHS};

pub fn boolean(text: &str) -> Option<bool> {
    [("true", true), ("false", false)]
        .into_iter()
        .find(|known| text.eq_ignore_ascii_case(known.0))
        .map(|known| known.1)
}

pub fn decimal(text: &str) -> Option<f64> {
    fast_float2::parse(text).ok().filter(|number: &f64| number.is_finite())
}

/// What arithmetic makes of a text: `1,234.5`, `$3`, `12%`, `(5)`, a date or a time.
pub fn number(text: &str) -> Option<f64> {
    // Most texts are words or codes, which only an exponent could make a number.
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return text.starts_with(|first: char| first.is_ascii_digit()).then(|| decimal(text))?;
    }
    let (padded, text) = (text, text.trim());
    if !text.bytes().any(|byte| byte.is_ascii_digit()) {
        return None;
    }
    decimal(text)
        .or_else(|| amount(text))
        .or_else(|| moment(text).filter(|_| padded.starts_with(text)))
}

/// Commas for points, and points for commas.
pub fn swap_marks(text: &str) -> String {
    let swap = |letter| match letter {
        ',' => '.',
        '.' => ',',
        other => other,
    };
    text.chars().map(swap).collect()
}

fn amount(text: &str) -> Option<f64> {
    const CURRENCIES: [char; 4] = ['$', '€', '£', '¥'];
    let bracketed = text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')'));
    let (sign, text) =
        bracketed.or(text.strip_prefix('-')).map_or((1.0, text), |rest| (-1.0, rest));
    let (scale, text) = text.strip_suffix('%').map_or((1.0, text), |rest| (100.0, rest));
    let text =
        text.strip_prefix(CURRENCIES).or(text.strip_suffix(CURRENCIES)).unwrap_or(text).trim();
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let grouped = !whole.starts_with(',') && whole.split(',').skip(1).all(|group| group.len() == 3);
    let plain = text.bytes().all(|byte| byte.is_ascii_digit() || b",.".contains(&byte))
        && !fraction.contains(',');
    (grouped && plain).then(|| decimal(&text.replace(',', "")))?.map(|number| sign * number / scale)
}

fn digits(text: &str) -> Option<i32> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

/// A date, a time of day, or both, as a serial number.
pub fn moment(text: &str) -> Option<f64> {
    let Some(colon) = text.find(':') else { return date(text) };
    if let Some(size) = text.strip_prefix('-') {
        return time(size).map(|size| -size);
    }
    // With an offset it is an instant, which counts in UTC.
    if let Some(at) = text[colon..].find(['Z', 'z', '+', '-']).map(|at| colon + at) {
        let digits: String = text[at + 1..].chars().filter(|&letter| letter != ':').collect();
        let minutes = match (digits.len(), self::digits(&digits)) {
            (0, _) if text[at..].eq_ignore_ascii_case("z") => 0,
            (2, Some(hours)) => hours * 60,
            (4, Some(both)) => both / 100 * 60 + both % 100,
            _ => return None,
        };
        let ahead = if text[at..].starts_with('-') { -minutes } else { minutes };
        return Some(moment(text[..at].trim_end())? - f64::from(ahead) / 1440.0);
    }
    match text[..colon].rfind([' ', 'T']) {
        Some(gap) => Some(date(&text[..gap])? + time(&text[gap + 1..])?),
        None => time(text),
    }
}

/// `2024-03-15`, `15 Mar 2024`, `March 15, 2024`, and `3/15/2024` with the month first.
fn date(text: &str) -> Option<f64> {
    let month_named = |name: &str| {
        let begins = |month: &&str| {
            month.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name))
        };
        MONTHS.iter().position(begins).filter(|_| name.len() >= 3).map(|index| index as i32 + 1)
    };
    let mut parts = text.split(['-', '/', ' ', ',']).filter(|part| !part.is_empty());
    let (year, month, day) = match [(); 4].map(|()| parts.next()) {
        [Some(year), Some(month), Some(day), None] if year.len() == 4 && digits(year).is_some() => {
            (year, digits(month)?, day)
        }
        [Some(day), Some(name), Some(year), None] if let Some(month) = month_named(name) => {
            (year, month, day)
        }
        [Some(name), Some(day), Some(year), None] if let Some(month) = month_named(name) => {
            (year, month, day)
        }
        [Some(month), Some(day), Some(year), None] if text.contains('/') => {
            (year, digits(month)?, day)
        }
        [Some(name), Some(year), None, _] if year.len() == 4 => (year, month_named(name)?, "1"),
        _ => return None,
    };
    let year = match (year.len(), digits(year)?) {
        (2, short @ ..30) => 2000 + short,
        (2, short) => 1900 + short,
        (4, year) => year,
        _ => return None,
    };
    Some(serial::of(
        Date::new(year as i16, month.try_into().ok()?, digits(day)?.try_into().ok()?).ok()?,
    ))
}

fn time(text: &str) -> Option<f64> {
    let half = text.len().checked_sub(2).and_then(|at| text.split_at_checked(at));
    let (text, afternoon) = match half {
        Some((clock, half)) if half.eq_ignore_ascii_case("am") => (clock, Some(0)),
        Some((clock, half)) if half.eq_ignore_ascii_case("pm") => (clock, Some(12)),
        _ => (text, None),
    };
    let mut parts = text.trim_end().splitn(3, ':');
    let (hours, minutes) =
        (digits(parts.next()?)?, digits(parts.next()?).filter(|&minutes| minutes < 60)?);
    let seconds =
        parts.next().map_or(Some(0.0), decimal).filter(|seconds| (0.0..60.0).contains(seconds))?;
    let hours =
        afternoon.map_or(Some(hours), |offset| (hours <= 12).then_some(hours % 12 + offset))?;
    Some((f64::from(hours) * 3600.0 + f64::from(minutes) * 60.0 + seconds) / serial::SECONDS_A_DAY)
}
