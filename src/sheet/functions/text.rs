//! Cutting, joining and converting texts.

use super::{cell, entry, flag, number, operators, text};
use crate::check::registry::Family;
use crate::error::Result;
use crate::kernels::text::{char_count, char_range};
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::rounding::{nearest, to_places};
use crate::sheet::kernels::value::{Answer, Code, Value, truth};
use crate::sheet::kernels::{number_format, reading, text_shortcuts};
use crate::sheet::lower::{Cell, CellArgs, Operand, Sheet};

/// What a spreadsheet's cell holds, and so what `REPT` may make.
const LONGEST_REPEAT: f64 = 32_767.0;

pub static TEXT: Family = Family {
    title: "Text",
    entries: &[
        entry!(
            "len",
            "text",
            "The number of characters.",
            "=LEN(D2) => 3, 4, 4",
            number(|a| Ok(char_count(a.text(0)?.as_bytes()) as f64))
                .or_at_once(text_shortcuts::length),
        ),
        entry!(
            "left",
            "text[, count]",
            "The first characters, by default one.",
            "=LEFT(D2, 2) => fi, Ki, pl",
            text(|a, out| part(&a.text(0)?, 0.0, count(a, 1)?, out))
                .or_at_once(text_shortcuts::left),
        ),
        entry!(
            "right",
            "text[, count]",
            "The last characters, by default one.",
            "=RIGHT(D2) => g, i, m",
            text(|a, out| {
                let text = a.text(0)?;
                part(&text, char_count(text.as_bytes()) as f64 - count(a, 1)?, f64::MAX, out)
            })
            .or_at_once(text_shortcuts::right),
        ),
        entry!(
            "mid",
            "text, start, count",
            "So many characters from a place, counted from 1.",
            "=MID(D2, 2, 2) => ig, iw, lu",
            text(|a, out| part(&a.text(0)?, start(a, 1)?, start(a, 1)? + count(a, 2)?, out))
                .or_at_once(text_shortcuts::middle),
        ),
        entry!(
            "replace",
            "text, start, count, new",
            "Puts a text in place of so many characters.",
            "=REPLACE(D2, 2, 1, \"*\") => f*g, K*wi, p*um",
            text(|a, out| {
                let (text, start) = (a.text(0)?, start(a, 1)?);
                part(&text, 0.0, start, out)?;
                out.push_str(&a.text(3)?);
                part(&text, start + count(a, 2)?, f64::MAX, out)
            }),
        ),
        entry!(
            "upper",
            "text",
            "In capitals.",
            "=UPPER(D2) => FIG, KIWI, PLUM",
            text(|a, out| in_case(a, out, str::make_ascii_uppercase, str::to_uppercase))
                .or_at_once(text_shortcuts::upper),
        ),
        entry!(
            "lower",
            "text",
            "In small letters.",
            "=LOWER(D2) => fig, kiwi, plum",
            text(|a, out| in_case(a, out, str::make_ascii_lowercase, str::to_lowercase))
                .or_at_once(text_shortcuts::lower),
        ),
        entry!(
            "proper",
            "text",
            "With a capital at the start of each word.",
            "=PROPER(D2) => Fig, Kiwi, Plum",
            text(|a, out| {
                let mut in_word = false;
                for letter in a.text(0)?.chars() {
                    match (
                        std::mem::replace(&mut in_word, letter.is_alphabetic()),
                        letter.is_ascii(),
                    ) {
                        (true, true) => out.push(letter.to_ascii_lowercase()),
                        (false, true) => out.push(letter.to_ascii_uppercase()),
                        (true, false) => out.extend(letter.to_lowercase()),
                        (false, false) => out.extend(letter.to_uppercase()),
                    }
                }
                Ok(())
            }),
        ),
        entry!(
            "trim",
            "text",
            "Without spaces at the ends, and with single ones between words.",
            "=TRIM(\" a  b \") => a b",
            text(|a, out| {
                for word in a.text(0)?.split(' ').filter(|word| !word.is_empty()) {
                    out.extend([if out.is_empty() { "" } else { " " }, word]);
                }
                Ok(())
            })
            .or_at_once(text_shortcuts::trim),
        ),
        entry!(
            "clean",
            "text",
            "Without control characters.",
            "=CLEAN(\"a\"&CHAR(10)&\"b\") => ab",
            text(|a, out| {
                a.text(0).map(|text| out.extend(text.chars().filter(|&letter| letter >= ' ')))
            }),
        ),
        entry!(
            "rept",
            "text, times",
            "Repeated, up to 32,767 characters.",
            "=REPT(\"ab\", 2) => abab",
            text(|a, out| {
                let (text, times) = (a.text(0)?, count(a, 1)?);
                Code::Value.unless(char_count(text.as_bytes()) as f64 * times <= LONGEST_REPEAT)?;
                out.push_str(&text.repeat(times.min(LONGEST_REPEAT) as usize));
                Ok(())
            }),
        ),
        entry!(
            "exact",
            "a, b",
            "Whether two texts are the same, in letter case too.",
            "=EXACT(D2, \"kiwi\") => false",
            flag(|a| Ok(truth(a.text(0)? == a.text(1)?))).or_at_once(text_shortcuts::exact),
        ),
        entry!(
            "concatenate",
            "text, ...",
            "Joins values, as `&` does.",
            "=CONCATENATE(D2, A2) => fig3, Kiwi-1, plum4",
            cell(operators::join),
        ),
        entry!(
            "concat",
            "text, ...",
            "Joins values and ranges.",
            "=CONCAT(D$2:D2) => fig, figKiwi, figKiwiplum",
            text(|a, out| join(a, 0, "", false, out)).taking("l"),
        ),
        entry!(
            "textjoin",
            "separator, skip_empty, text, ...",
            "Joins them with a separator.",
            "=TEXTJOIN(\"/\", TRUE, B2:D2) => 2/1/fig, 5/Kiwi, 0.5/3/plum",
            text(|a, out| join(a, 2, &a.text(0)?, a.flag_or(1, true)?, out)).taking("ccl"),
        ),
        entry!(
            "join",
            "separator, text, ...",
            "As in Google Sheets: the same, with empty cells.",
            "=JOIN(\"/\", B2:D2) => 2/1/fig, 5//Kiwi, 0.5/3/plum",
            text(|a, out| join(a, 1, &a.text(0)?, false, out)).taking("cl"),
        ),
        entry!(
            "hyperlink",
            "address[, label]",
            "The label, or else the address. It is a value, and no link.",
            "=HYPERLINK(\"https://example.com\", D2) => fig, Kiwi, plum",
            cell(|s, args| s.cell(super::given(args, 1).unwrap_or(&args[0]))),
        ),
        entry!(
            "char",
            "code",
            "The character of a Windows-1252 code.",
            "=CHAR(65) => A",
            text(|a, out| {
                let code = a.whole(0)?;
                Code::Value
                    .unless((1.0..256.0).contains(&code))
                    .map(|()| out.push(western(code as u8)))
            }),
        ),
        entry!(
            "code",
            "text",
            "The Windows-1252 code of the first character, or that of `?`.",
            "=CODE(D2) => 102, 75, 112",
            number(|a| {
                first(a).map(|letter| {
                    (0..=255).find(|&code| western(code) == letter).unwrap_or(b'?').into()
                })
            }),
        ),
        entry!(
            "unichar",
            "code",
            "The character of a Unicode code point.",
            "=UNICHAR(8364) => €",
            text(|a, out| {
                char::from_u32(a.whole(0)? as u32)
                    .filter(|letter| !matches!(letter, '\0' | '\u{ffff}'))
                    .map(|letter| out.push(letter))
                    .ok_or(Code::Value)
            }),
        ),
        entry!(
            "unicode",
            "text",
            "The code point of the first character.",
            "=UNICODE(\"€\") => 8364",
            number(|a| first(a).map(|letter| u32::from(letter).into())),
        ),
        entry!(
            "value",
            "text",
            "The number, the date or the time that a text shows.",
            "=VALUE(\"$1,200.50\") => 1200.5",
            cell(value),
        ),
        entry!(
            "numbervalue",
            "text[, decimal_mark[, group_mark]]",
            "A number that is written with other marks.",
            "=NUMBERVALUE(\"1.200,5\", \",\", \".\") => 1200.5",
            number(|a| {
                let decimal = a.text_or(1, ".")?.chars().next().ok_or(Code::Value)?;
                let groups = a.text_or(2, if decimal == ',' { "." } else { "," })?;
                let plain = a
                    .text(0)?
                    .replace(|letter: char| letter.is_whitespace() || groups.contains(letter), "")
                    .replace(decimal, ".");
                if plain.is_empty() { Ok(0.0) } else { reading::number(&plain).ok_or(Code::Value) }
            }),
        ),
        entry!(
            "text",
            "value, format",
            "A number or a date in a format such as `#,##0.00`, `0%` or `ddd d mmm yyyy`.",
            "=TEXT(E2, \"d mmm\") => 31 Jan, 29 Feb, 15 Mar",
            cell(formatted),
        ),
        entry!(
            "fixed",
            "number[, places[, no_commas]]",
            "A number with so many decimals, by default two.",
            "=FIXED(1234.567, 1, TRUE) => 1234.6",
            text(|a, out| with_places(a, if a.flag_or(2, false)? { "0" } else { "#,##0" }, out)),
        ),
        entry!(
            "dollar",
            "number[, places]",
            "The same with a dollar sign.",
            "=DOLLAR(B2) => $2.00, $5.00, $0.50",
            text(|a, out| with_places(a, "$#,##0", out)),
        ),
    ],
};

fn count(a: &Args, index: usize) -> Answer {
    let count = if index < a.count() { a.number(index)? } else { 1.0 };
    Code::Value.unless(count >= 0.0).map(|()| crate::sheet::kernels::rounding::floor(count))
}

/// A place from 1, as one from 0.
pub fn start(a: &Args, index: usize) -> Answer {
    let place = a.whole_or(index, 1.0)?;
    Code::Value.unless(place >= 1.0).map(|()| place - 1.0)
}

fn part(text: &str, start: f64, end: f64, out: &mut String) -> Answer<()> {
    out.push_str(text.get(char_range(text.as_bytes(), start, end)).ok_or(Code::Value)?);
    Ok(())
}

fn in_case(
    a: &Args,
    out: &mut String,
    of_ascii: fn(&mut str),
    of_any: fn(&str) -> String,
) -> Answer<()> {
    a.write_text(0, out)?;
    if out.is_ascii() {
        of_ascii(out)
    } else {
        *out = of_any(out)
    }
    Ok(())
}

fn first(a: &Args) -> Answer<char> {
    a.text(0)?.chars().next().ok_or(Code::Value)
}

fn western(code: u8) -> char {
    const FROM_128: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    code.checked_sub(128).and_then(|at| FROM_128.chars().nth(at.into())).unwrap_or(code.into())
}

fn join(a: &Args, index: usize, separator: &str, skip_empty: bool, out: &mut String) -> Answer<()> {
    let (list, mut before) = (a.list(index), "");
    for at in 0..list.len() {
        let text = list.text(at)?;
        if !(skip_empty && text.is_empty()) {
            out.extend([std::mem::replace(&mut before, separator), &text]);
            Code::Value.unless(out.len() <= crate::kernels::column::LONGEST_TEXT)?;
        }
    }
    Ok(())
}

fn value(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let cell = s.cell(&args[0]).map(|cell| s.with_numbers_read(cell))?;
    let read = |a: &Args| {
        if matches!(a.value(0), Value::Bool(_)) { Err(Code::Value) } else { a.number(0) }
    };
    Ok(Cell::number(s.compute_passed(
        "value",
        CellArgs::of(&[cell]),
        read,
        Some(text_shortcuts::value),
    )))
}

fn formatted(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let mut cells = s.cells_of(args)?;
    cells[0] = s.value_to_format(cells[0], cells[1]);
    if !s.has_decimal_commas() {
        let write = |a: &Args, out: &mut String| number_format::write(a.value(0), &a.text(1)?, out);
        return Ok(s.compute_passed_text(
            "text",
            CellArgs::of(&cells),
            write,
            Some(text_shortcuts::formatted),
        ));
    }
    // The marks change places on the way in and on the way out, so those that are plain text stay
    // as they were.
    Ok(s.compute_text("text_with_commas", &cells, |a, out| {
        let text =
            if let Value::Text(text) = a.value(0) { Some(reading::swap_marks(text)) } else { None };
        let value = text.as_deref().map_or(a.value(0), Value::Text);
        number_format::write(value, &reading::swap_marks(&a.text(1)?), out)?;
        *out = reading::swap_marks(out);
        Ok(())
    }))
}

fn with_places(a: &Args, whole_format: &str, out: &mut String) -> Answer<()> {
    let places = a.whole_or(1, 2.0)?;
    Code::Value.unless(places <= 127.0)?;
    let format = format!(
        "{whole_format}{}{}",
        if places > 0.0 { "." } else { "" },
        "0".repeat(places as usize)
    );
    number_format::write(Value::Number(to_places(a.number(0)?, places, nearest)), &format, out)
}
