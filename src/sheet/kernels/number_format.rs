//! The format codes of `TEXT`, such as `#,##0.00;(#,##0.00)`.

use super::arithmetic::Comparison;
use super::date_format;
use super::format_token::{Token, write_plain};
use super::reading::decimal;
use super::value::{Answer, Code, Value, general, significant_digits};
use crate::kernels::column::as_str;
use std::cmp::Ordering;

#[derive(Default)]
struct Section<'a> {
    tokens: Vec<Token<'a>>,
    condition: Option<(Comparison, f64)>,
}

fn sections(mut format: &str) -> Answer<Vec<Section<'_>>> {
    let (mut all, mut section) = (Vec::new(), Section::default());
    while let Some(first) = format.chars().next() {
        let begins = |word: &str| {
            format.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let after = &format[first.len_utf8()..];
        let second = after.chars().next().map_or(0, char::len_utf8);
        let (token, length) = match first.to_ascii_lowercase() {
            ';' => {
                all.push(std::mem::take(&mut section));
                (None, 1)
            }
            '"' => after
                .find('"')
                .map(|end| (Some(Token::Literal(&after[..end])), end + 2))
                .ok_or(Code::Value)?,
            '\\' => (Some(Token::Literal(&after[..second])), 1 + second),
            '_' => (Some(Token::Literal(" ")), 1 + second),
            '*' => (None, 1 + second),
            '[' => after
                .find(']')
                .map(|end| (bracketed(&after[..end], &mut section), end + 2))
                .ok_or(Code::Value)?,
            '0' | '#' | '?' => (Some(Token::Digit(first)), 1),
            '.' | ',' | '%' | '/' | '@' => (Some(Token::Mark(first)), 1),
            'e' if after.starts_with(['+', '-']) => {
                (Some(Token::Exponent(&format[..1], after.starts_with('+'))), 2)
            }
            _ if begins("general") => (Some(Token::General), 7),
            _ if begins("am/pm") => (Some(Token::HalfDay("AM", "PM")), 5),
            _ if begins("a/p") => (Some(Token::HalfDay(&format[..1], &format[2..3])), 3),
            letter @ ('y' | 'm' | 'd' | 'h' | 's') => {
                let count =
                    format.chars().take_while(|other| other.eq_ignore_ascii_case(&letter)).count();
                (Some(Token::Field(letter, count)), count)
            }
            _ => (Some(Token::Literal(&format[..first.len_utf8()])), first.len_utf8()),
        };
        section.tokens.extend(token);
        format = &format[length..];
    }
    all.push(section);
    Ok(all)
}

/// A condition, a currency, elapsed time, or a colour, which text does not have.
fn bracketed<'a>(content: &'a str, section: &mut Section) -> Option<Token<'a>> {
    if let Some((comparison, limit)) = Comparison::split(content) {
        section.condition = decimal(limit.trim()).map(|limit| (comparison, limit));
    }
    match content.chars().next()?.to_ascii_lowercase() {
        '$' => content[1..].split('-').next().map(Token::Literal),
        letter @ ('h' | 'm' | 's') if content.len() <= 2 => {
            Some(Token::Elapsed(letter, content.len()))
        }
        _ => None,
    }
}

pub fn write(value: Value, code: &str, out: &mut String) -> Answer<()> {
    Format::read(code)?.write(value, out)
}

pub struct Format<'a> {
    sections: Vec<Section<'a>>,
    for_text: Option<Section<'a>>,
}

impl<'a> Format<'a> {
    pub fn read(code: &'a str) -> Answer<Format<'a>> {
        let mut sections = sections(code)?;
        let is_for_text = |section: &Section| section.tokens.contains(&Token::Mark('@'));
        let for_text = if sections.len() > 3 {
            sections.pop()
        } else {
            sections.pop_if(|last| is_for_text(last))
        };
        Ok(Format { sections, for_text })
    }

    pub fn shows_date(&self) -> bool {
        let tokens = || self.sections.iter().flat_map(|section| &section.tokens);
        tokens().any(|token| matches!(token, Token::Field(..)))
            && !tokens().any(|token| matches!(token, Token::Elapsed(..)))
    }

    pub fn write(&self, value: Value, out: &mut String) -> Answer<()> {
        let Format { sections, for_text } = self;
        let number = match value.unless_error()?.number() {
            Ok(number) if !matches!(value, Value::Bool(_)) && !sections.is_empty() => number,
            _ => {
                let text = value.text()?;
                for &token in
                    for_text.as_ref().map_or(&[Token::Mark('@')][..], |section| &section.tokens)
                {
                    if token == Token::Mark('@') {
                        out.push_str(&text)
                    } else {
                        write_plain(token, out)
                    }
                }
                return Ok(());
            }
        };
        let accepts = |index: usize| match (sections[index].condition, index) {
            (Some((comparison, limit)), _) => comparison.accepts(number.total_cmp(&limit)),
            (None, 0) => number > 0.0 || number == 0.0 && sections.len() < 3,
            _ => number < 0.0,
        };
        let index =
            (0..sections.len() - 1).find(|&index| accepts(index)).unwrap_or(sections.len() - 1);
        // A number that fails the only condition is shown in the general format.
        let is_unmatched = sections.len() == 1 && sections[0].condition.is_some() && !accepts(0);
        let tokens = if is_unmatched { &[Token::General][..] } else { &sections[index].tokens };
        if tokens.iter().any(|token| matches!(token, Token::Field(..) | Token::Elapsed(..))) {
            return date_format::write(number, tokens, out);
        }
        let start = out.len();
        let shows_digits = write_size(number.abs(), tokens, out)?;
        let has_own_sign = index > 0 && sections[0].condition.is_none()
            || sections[index].condition.is_some_and(|(comparison, limit)| {
                limit <= 0.0 && !comparison.accepts(Ordering::Greater)
            });
        if number < 0.0 && shows_digits && !has_own_sign {
            out.insert(start, '-');
        }
        Ok(())
    }
}

/// The digits before and after the point of `size` times a power of ten, rounded as it reads in 15
/// digits.
pub fn fixed(size: f64, shift: i32, places: usize) -> (String, String) {
    let (digits, exponent) = significant_digits(size);
    let kept = i64::from(exponent + shift + 1) + places as i64;
    let mut digits = digits.into_bytes();
    let rounds_up =
        usize::try_from(kept).is_ok_and(|kept| digits.get(kept).is_some_and(|&next| next >= b'5'));
    digits.resize(kept.max(0) as usize, b'0');
    if rounds_up {
        let nines = digits.iter().rev().take_while(|&&digit| digit == b'9').count();
        let carried = digits.len() - nines;
        digits[carried..].fill(b'0');
        if carried == 0 { digits.insert(0, b'1') } else { digits[carried - 1] += 1 }
    }
    let digits = as_str(&digits);
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
    (whole.trim_start_matches('0').to_owned(), "0".repeat(places - fraction.len()) + fraction)
}

/// `General`, which has room for eleven characters.
fn in_eleven_places(size: f64) -> String {
    let (digits, exponent) = significant_digits(size);
    let plain = |shift: i32, places: usize| match fixed(size, shift, places) {
        (whole, fraction) if fraction.trim_end_matches('0').is_empty() => format!("{whole:0>1}"),
        (whole, fraction) => format!("{whole:0>1}.{}", fraction.trim_end_matches('0')),
    };
    match exponent {
        _ if size == 0.0 => "0".to_owned(),
        -4..=10 => plain(0, (9 - exponent.max(0)).max(0) as usize),
        ..0 if digits.len() as i32 - exponent <= 10 => plain(0, 9),
        _ => match plain(-exponent, 5) {
            mantissa if mantissa == "10" => format!("1E{:+03}", exponent + 1),
            mantissa => format!("{mantissa}E{exponent:+03}"),
        },
    }
}

fn is_digit(token: &Token) -> bool {
    matches!(token, Token::Digit(_))
}

fn count_digits(tokens: &[Token]) -> usize {
    tokens.iter().filter(|token| is_digit(token)).count()
}

fn split_at_mark<'t, 'a>(
    tokens: &'t [Token<'a>],
    mark: char,
) -> (&'t [Token<'a>], &'t [Token<'a>]) {
    tokens.split_at(
        tokens.iter().position(|&token| token == Token::Mark(mark)).unwrap_or(tokens.len()),
    )
}

/// Gives whether it wrote anything but zero.
fn write_size(size: f64, tokens: &[Token], out: &mut String) -> Answer<bool> {
    if !tokens.iter().any(is_digit) {
        tokens.iter().for_each(|&token| {
            if token == Token::General {
                out.push_str(&in_eleven_places(size))
            } else {
                write_plain(token, out)
            }
        });
        return Ok(!tokens.is_empty());
    }
    let exponent_at = tokens.iter().position(|token| matches!(token, Token::Exponent(..)));
    let (mantissa, exponent) = tokens.split_at(exponent_at.unwrap_or(tokens.len()));
    if let (before @ [.., Token::Digit(_)], [_, after @ ..]) = split_at_mark(tokens, '/')
        && count_digits(after) < 8
        && let Some(shown) = write_fraction(size, before, after, out)
    {
        return Ok(shown);
    }
    let (before, after) = split_at_mark(mantissa, '.');
    let commas_after_digits = |tokens: &[Token]| match tokens.iter().rposition(is_digit) {
        Some(last) => {
            tokens[last + 1..].iter().take_while(|&&token| token == Token::Mark(',')).count() as i32
        }
        None => 0,
    };
    let percents = tokens.iter().filter(|&&token| token == Token::Mark('%')).count() as i32;
    let shift = 2 * percents - 3 * (commas_after_digits(before) + commas_after_digits(after));
    let (width, places) = (count_digits(before).max(1) as i32, count_digits(after));
    let mut power = 0;
    if !exponent.is_empty() && size != 0.0 {
        let power_for = |leading: i32| leading - leading.rem_euclid(width);
        let leading = significant_digits(size).1 + shift;
        power = power_for(leading);
        if fixed(size, shift - power, places).0.len() as i32 > width {
            power = power_for(leading + 1);
        }
    }
    let (whole, fraction) = fixed(size, shift - power, places);
    write_whole(&whole, before, out);
    write_decimals(&fraction, after, out);
    if let [Token::Exponent(letter, shows_plus), digits @ ..] = exponent {
        out.push_str(letter);
        out.push_str(if power < 0 {
            "-"
        } else if *shows_plus {
            "+"
        } else {
            ""
        });
        write_whole(&power.abs().to_string(), digits, out);
    }
    Ok(whole.bytes().chain(fraction.bytes()).any(|digit| digit != b'0'))
}

fn padding(placeholder: char) -> Option<char> {
    [('0', '0'), ('?', ' ')].into_iter().find(|known| known.0 == placeholder).map(|known| known.1)
}

/// The first placeholder takes the digits that the others have no room for.
fn write_whole(digits: &str, tokens: &[Token], out: &mut String) {
    let is_grouped = tokens
        .windows(3)
        .any(|three| matches!(three, [Token::Digit(_), Token::Mark(','), Token::Digit(_)]));
    let (count, mut seen) = (count_digits(tokens), 0);
    let write_place = |place: usize, placeholder: char, out: &mut String| {
        let digit = digits
            .len()
            .checked_sub(place + 1)
            .map(|at| char::from(digits.as_bytes()[at]))
            .or(padding(placeholder));
        out.extend(digit);
        if is_grouped
            && place > 0
            && place.is_multiple_of(3)
            && digit.is_some_and(|digit| digit != ' ')
        {
            out.push(',');
        }
    };
    for &token in tokens {
        match token {
            Token::Digit(placeholder) => {
                let highest = if seen == 0 { count.max(digits.len()) } else { count - seen };
                seen += 1;
                (count - seen..highest)
                    .rev()
                    .for_each(|place| write_place(place, placeholder, out));
            }
            Token::Mark(',') if seen > 0 => {}
            other => write_plain(other, out),
        }
    }
    if count == 0 {
        out.push_str(digits);
    }
}

fn write_decimals(digits: &str, tokens: &[Token], out: &mut String) {
    let mut digits = digits.trim_end_matches('0').chars();
    for &token in tokens {
        match token {
            Token::Digit(placeholder) => out.extend(digits.next().or(padding(placeholder))),
            Token::Mark(',') => {}
            other => write_plain(other, out),
        }
    }
}

/// `# ?/?` or `?/8`. Nothing if no denominator follows the `/`.
fn write_fraction(size: f64, before: &[Token], after: &[Token], out: &mut String) -> Option<bool> {
    let numeral = |token: &Token| match *token {
        Token::Digit(placeholder) => Some(placeholder),
        Token::Literal(text) => text.parse().ok().filter(char::is_ascii_digit),
        _ => None,
    };
    let written: String = after.iter().map_while(numeral).collect();
    let (whole_part, above) =
        before.split_at(before.iter().rposition(|token| !is_digit(token)).map_or(0, |at| at + 1));
    let mut whole = if count_digits(whole_part) > 0 { size.floor() } else { 0.0 };
    let miss =
        |below: &f64| ((size - whole) * below - ((size - whole) * below).round()).abs() / below;
    let below = match written.parse::<f64>() {
        Ok(below) if below > 0.0 => below,
        _ => (1..10u32.pow(written.len().min(4) as u32))
            .map(f64::from)
            .min_by_key(|below| (miss(below) * 1e12) as u64)?,
    };
    let mut parts = ((size - whole) * below).round();
    if parts == below && count_digits(whole_part) > 0 {
        (whole, parts) = (whole + 1.0, 0.0);
    }
    write_whole(
        &if whole > 0.0 || parts == 0.0 && !whole_part.is_empty() {
            general(whole)
        } else {
            String::new()
        },
        whole_part,
        out,
    );
    if parts == 0.0 && count_digits(whole_part) > 0 {
        out.push_str(&" ".repeat(above.len() + 1 + written.len()));
    } else {
        write_whole(&general(parts), above, out);
        let width = written.matches('?').count();
        out.push_str(&format!("/{below:<width$}"));
    }
    after[written.len()..].iter().for_each(|&token| write_plain(token, out));
    Some(whole > 0.0 || parts > 0.0)
}
