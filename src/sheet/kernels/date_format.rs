//! The format codes of `TEXT` for dates and times, such as `ddd d mmm yyyy hh:mm`.

use super::format_token::{Token, write_plain};
use super::serial::{self, MONTHS, SECONDS_A_DAY, WEEKDAYS};
use super::value::{Answer, Code};

/// An `m` is minutes after hours and beside seconds, and the month elsewhere.
fn is_minutes(tokens: &[Token], at: usize) -> bool {
    let letter = |token: &Token| {
        if let Token::Field(letter, _) | Token::Elapsed(letter, _) = token {
            Some(*letter)
        } else {
            None
        }
    };
    let before = || tokens[..at].iter().rev().filter_map(letter);
    before().next() == Some('h')
        || before().next() == Some('s') && !before().any(|letter| letter == 'm')
        || tokens[at + 1..].iter().find_map(letter) == Some('s')
}

pub fn write(serial: f64, tokens: &[Token], out: &mut String) -> Answer<()> {
    Code::Value.unless(!tokens.contains(&Token::Digit('#')))?;
    let is_elapsed = tokens.iter().any(|token| matches!(token, Token::Elapsed(..)));
    if is_elapsed && serial < 0.0 {
        out.push('-');
    }
    let decimals = tokens.iter().filter(|&&token| token == Token::Digit('0')).count().min(3);
    let ticks_a_second = [1.0, 1e1, 1e2, 1e3][decimals];
    let ticks =
        (if is_elapsed { serial.abs() } else { serial } * SECONDS_A_DAY * ticks_a_second).round();
    let seconds = (ticks / ticks_a_second).floor();
    let days = seconds / SECONDS_A_DAY;
    let (date, clock) = (
        serial::date(if days.floor() == 0.0 { 1.0 } else { days }).map_err(|_| Code::Value)?,
        (seconds as i64).rem_euclid(SECONDS_A_DAY as i64),
    );
    let has_halves = tokens.iter().any(|token| matches!(token, Token::HalfDay(..)));
    let fraction = match decimals {
        0 => String::new(),
        _ => format!("{:0decimals$}", (ticks as i64).rem_euclid(ticks_a_second as i64)),
    };
    let mut fraction = fraction.chars();
    // Excel has a 0 January and a 29 February 1900.
    let day =
        i64::from(date.day()) + i64::from(days.floor() == 60.0) - i64::from(days.floor() == 0.0);
    let month = MONTHS[date.month() as usize - 1];
    for (at, &token) in tokens.iter().enumerate() {
        let mut number = |value: i64, count: usize| {
            out.extend((count > 1 && (0..10).contains(&value)).then_some('0'));
            out.push_str(itoa::Buffer::new().format(value));
        };
        match token {
            Token::Field('y', ..=2) => number((date.year() % 100).into(), 2),
            Token::Field('y', _) => number(date.year().into(), 2),
            Token::Field('m', count @ ..=2) if is_minutes(tokens, at) => {
                number(clock / 60 % 60, count)
            }
            Token::Field('m', count @ ..=2) => number(date.month().into(), count),
            Token::Field('m', 3) => out.push_str(&month[..3]),
            Token::Field('m', 5) => out.push_str(&month[..1]),
            Token::Field('m', _) => out.push_str(month),
            Token::Field('d', count @ ..=2) => number(day, count),
            Token::Field('d', 3) => out.push_str(&WEEKDAYS[serial::weekday(days)][..3]),
            Token::Field('d', _) => out.push_str(WEEKDAYS[serial::weekday(days)]),
            Token::Field('h', count) if has_halves => number((clock / 3600 + 11) % 12 + 1, count),
            Token::Field('h', count) => number(clock / 3600, count),
            Token::Field(_, count) => number(clock % 60, count),
            Token::Elapsed('h', count) => number(seconds as i64 / 3600, count),
            Token::Elapsed('m', count) => number(seconds as i64 / 60, count),
            Token::Elapsed(_, count) => number(seconds as i64, count),
            Token::HalfDay(morning, afternoon) => {
                out.push_str(if clock < 43_200 { morning } else { afternoon })
            }
            Token::Digit('0') => out.push(fraction.next().unwrap_or('0')),
            other => write_plain(other, out),
        }
    }
    Ok(())
}
