//! Division with remainders, counting, bits, and other ways to write a whole number.

use super::{entry, number, text};
use crate::check::registry::Family;
use crate::kernels::tile::Tile;
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::rounding::{floor, snapped, towards_zero};
use crate::sheet::kernels::shortcut::Plain;
use crate::sheet::kernels::value::Value;
use crate::sheet::kernels::value::{Answer, Code, divide};

pub static WHOLE_NUMBERS: Family = Family {
    title: "Whole numbers",
    entries: &[
        entry!(
            "mod",
            "number, divisor",
            "The remainder, with the sign of the divisor.",
            "=MOD(A2, 3) => 0, 2, 1",
            number(remainder).or_at_once(remainders),
        ),
        entry!(
            "quotient",
            "number, divisor",
            "The whole part of a division.",
            "=QUOTIENT(7, 2) => 3",
            number(|a| divide(a.number(0)?, a.number(1)?).map(towards_zero)),
        ),
        entry!(
            "gcd",
            "number, ...",
            "The greatest common divisor.",
            "=GCD(12, 18) => 6",
            number(|a| Ok(naturals(a)?.fold(0.0, common_divisor))).taking("l"),
        ),
        entry!(
            "lcm",
            "number, ...",
            "The least common multiple.",
            "=LCM(4, 6) => 12",
            number(
                |a| naturals(a)?.try_fold(1.0, |a, b| exact(a / common_divisor(a, b).max(1.0) * b))
            )
            .taking("l"),
        ),
        entry!(
            "fact",
            "n",
            "The factorial.",
            "=FACT(5) => 120",
            number(|a| natural(a, 0).map(|n| falling(n, n, 1.0))),
        ),
        entry!(
            "factdouble",
            "n",
            "The product of n, n - 2, and so on.",
            "=FACTDOUBLE(7) => 105",
            number(|a| natural(a, 0).map(|n| falling(n, (n / 2.0).ceil(), 2.0))),
        ),
        entry!(
            "combin",
            "n, k",
            "The ways to choose k of n things.",
            "=COMBIN(5, 2) => 10",
            number(|a| combinations(natural(a, 0)?, natural(a, 1)?)),
        ),
        entry!(
            "combina",
            "n, k",
            "The same where a thing may be chosen again.",
            "=COMBINA(5, 2) => 15",
            number(|a| {
                combinations((natural(a, 0)? + natural(a, 1)? - 1.0).max(0.0), natural(a, 1)?)
            }),
        ),
        entry!(
            "permut",
            "n, k",
            "The ways to line up k of n things.",
            "=PERMUT(5, 2) => 20",
            number(|a| {
                let (n, k) = (natural(a, 0)?, natural(a, 1)?);
                Code::Number.unless(k <= n).map(|()| falling(n, k, 1.0))
            }),
        ),
        entry!(
            "permutationa",
            "n, k",
            "The same where a thing may be used again.",
            "=PERMUTATIONA(5, 2) => 25",
            number(|a| Ok(natural(a, 0)?.powf(natural(a, 1)?))),
        ),
        entry!(
            "multinomial",
            "number, ...",
            "The factorial of the sum, over the product of the factorials.",
            "=MULTINOMIAL(2, 3) => 10",
            number(|a| {
                let step = |(ways, sum): (f64, f64), count: f64| {
                    Ok((ways * combinations(sum + count, count)?, sum + count))
                };
                naturals(a)?.try_fold((1.0, 0.0), step).map(|(ways, _)| ways)
            })
            .taking("l"),
        ),
        entry!(
            "bitand",
            "a, b",
            "The bits that both have. These functions take up to 48 bits.",
            "=BITAND(12, 10) => 8",
            number(|a| Ok((bits(a, 0)? & bits(a, 1)?) as f64)),
        ),
        entry!(
            "bitor",
            "a, b",
            "The bits that either has.",
            "=BITOR(12, 10) => 14",
            number(|a| Ok((bits(a, 0)? | bits(a, 1)?) as f64)),
        ),
        entry!(
            "bitxor",
            "a, b",
            "The bits that only one has.",
            "=BITXOR(12, 10) => 6",
            number(|a| Ok((bits(a, 0)? ^ bits(a, 1)?) as f64)),
        ),
        entry!(
            "bitlshift",
            "number, places",
            "Shifts the bits to the left.",
            "=BITLSHIFT(3, 2) => 12",
            number(|a| shifted(a, a.whole(1)?)),
        ),
        entry!(
            "bitrshift",
            "number, places",
            "Shifts the bits to the right.",
            "=BITRSHIFT(13, 2) => 3",
            number(|a| shifted(a, -a.whole(1)?)),
        ),
        entry!(
            "base",
            "number, radix[, length]",
            "The digits in a base from 2 to 36.",
            "=BASE(255, 16, 4) => 00FF",
            text(|a, out| {
                let (number, length) = (exact(natural(a, 0)?)?, a.whole_or(2, 0.0)?);
                Code::Number.unless((0.0..=255.0).contains(&length))?;
                out.push_str(&format!(
                    "{:0>1$}",
                    digits(number as u64, radix(a)?),
                    length as usize
                ));
                Ok(())
            }),
        ),
        entry!(
            "decimal",
            "text, radix",
            "The number that such digits stand for.",
            "=DECIMAL(\"FF\", 16) => 255",
            number(|a| read(a, radix(a)?).map(|number| number as f64)),
        ),
        entry!(
            "dec2bin",
            "number[, length]",
            "Binary digits. A negative number has ten, in two's complement.",
            "=DEC2BIN(5, 4) => 0101",
            text(|a, out| write_signed(a, a.whole(0)?, 2, out)),
        ),
        entry!(
            "dec2oct",
            "number[, length]",
            "Octal digits.",
            "=DEC2OCT(64) => 100",
            text(|a, out| write_signed(a, a.whole(0)?, 8, out)),
        ),
        entry!(
            "dec2hex",
            "number[, length]",
            "Hexadecimal digits.",
            "=DEC2HEX(255) => FF",
            text(|a, out| write_signed(a, a.whole(0)?, 16, out)),
        ),
        entry!(
            "bin2dec",
            "digits",
            "The number of up to ten binary digits.",
            "=BIN2DEC(\"101\") => 5",
            number(|a| read_signed(a, 2)),
        ),
        entry!(
            "oct2dec",
            "digits",
            "The same of octal digits.",
            "=OCT2DEC(\"17\") => 15",
            number(|a| read_signed(a, 8)),
        ),
        entry!(
            "hex2dec",
            "digits",
            "The same of hexadecimal digits.",
            "=HEX2DEC(\"FF\") => 255",
            number(|a| read_signed(a, 16)),
        ),
        entry!(
            "bin2hex",
            "digits[, length]",
            "Binary digits as hexadecimal ones.",
            "=BIN2HEX(\"1111\") => F",
            text(|a, out| write_signed(a, read_signed(a, 2)?, 16, out)),
        ),
        entry!(
            "hex2bin",
            "digits[, length]",
            "Hexadecimal digits as binary ones.",
            "=HEX2BIN(\"F\") => 1111",
            text(|a, out| write_signed(a, read_signed(a, 16)?, 2, out)),
        ),
        entry!(
            "bin2oct",
            "digits[, length]",
            "Binary digits as octal ones.",
            "=BIN2OCT(\"1111\") => 17",
            text(|a, out| write_signed(a, read_signed(a, 2)?, 8, out)),
        ),
        entry!(
            "oct2bin",
            "digits[, length]",
            "Octal digits as binary ones.",
            "=OCT2BIN(\"17\") => 1111",
            text(|a, out| write_signed(a, read_signed(a, 8)?, 2, out)),
        ),
        entry!(
            "oct2hex",
            "digits[, length]",
            "Octal digits as hexadecimal ones.",
            "=OCT2HEX(\"17\") => F",
            text(|a, out| write_signed(a, read_signed(a, 8)?, 16, out)),
        ),
        entry!(
            "hex2oct",
            "digits[, length]",
            "Hexadecimal digits as octal ones.",
            "=HEX2OCT(\"F\") => 17",
            text(|a, out| write_signed(a, read_signed(a, 16)?, 8, out)),
        ),
        entry!(
            "roman",
            "number[, form]",
            "A number up to 3999 in Roman numerals. Forms 1 to 4 are ever shorter.",
            "=ROMAN(2024) => MMXXIV",
            text(roman),
        ),
        entry!(
            "arabic",
            "text",
            "The number of a Roman numeral.",
            "=ARABIC(\"MMXXIV\") => 2024",
            number(arabic),
        ),
    ],
};

fn remainder(a: &Args) -> Answer {
    let [number, divisor] = a.numbers()?;
    let quotient = divide(number, divisor)?;
    if number.fract() == 0.0 && divisor.fract() == 0.0 {
        return Ok(number.rem_euclid(divisor)
            + if divisor < 0.0 && number % divisor != 0.0 { divisor } else { 0.0 });
    }
    Ok(if snapped(quotient).fract() == 0.0 { 0.0 } else { number - floor(quotient) * divisor })
}

fn remainders(plain: &mut Plain, out: &mut Tile) -> Option<()> {
    let remainder = |number: f64, divisor: f64| {
        let (quotient, are_whole) =
            (number / divisor, (number.fract() == 0.0) & (divisor.fract() == 0.0));
        let rest = match are_whole {
            true => number - quotient.floor() * divisor + 0.0,
            false if snapped(quotient).fract() == 0.0 => 0.0,
            false => number - floor(quotient) * divisor,
        };
        // Below this, no quotient of whole numbers is rounded to a whole one.
        let is_sure = (number.abs() < 2e15) & (divisor.abs() < 2e15) & (divisor != 0.0);
        if is_sure { rest } else { f64::NAN }
    };
    let (numbers, divisors) = (plain.numbers(0)?, plain.numbers(1)?);
    out.take_from(&mut plain.map(numbers, divisors, remainder));
    plain.require(plain.lanes(out, f64::is_finite))
}

fn natural(a: &Args, index: usize) -> Answer {
    Code::Number.unless(a.number(index)? >= 0.0).and(a.whole(index))
}

/// Unless it is beyond the whole numbers that a float tells apart.
fn exact(number: f64) -> Answer {
    Code::Number.unless((0.0..=9_007_199_254_740_992.0).contains(&number)).map(|()| number)
}

/// Unlike a sum, these read the texts in a range too.
fn naturals(a: &Args) -> Answer<impl Iterator<Item = f64> + use<>> {
    let number =
        |cell: Value| if let Value::Bool(_) = cell { Err(Code::Value) } else { cell.number() };
    let numbers: Vec<f64> = a
        .list(0)
        .values()
        .filter(|&cell| cell != Value::Blank)
        .map(number)
        .collect::<Answer<_>>()?;
    Code::Value.unless(!numbers.is_empty())?;
    numbers.iter().try_for_each(|&number| exact(number).map(drop))?;
    Ok(numbers.into_iter().map(towards_zero))
}

fn common_divisor(mut a: f64, mut b: f64) -> f64 {
    while b > 0.0 {
        (a, b) = (b, a % b);
    }
    a
}

/// The product of `count` numbers from `first` down. More than 200 are beyond any float.
fn falling(first: f64, count: f64, step: f64) -> f64 {
    (0..count.min(200.0) as u32).rev().map(|index| first - step * f64::from(index)).product()
}

fn combinations(n: f64, k: f64) -> Answer {
    Code::Number.unless(k <= n && k.min(n - k) < 1100.0)?;
    let fewer = k.min(n - k);
    Ok((1..=fewer as u32)
        .map(f64::from)
        .fold(1.0, |ways, index| (ways / index * (n - fewer + index)).round()))
}

const BITS_LIMIT: f64 = (1u64 << 48) as f64;

fn bits(a: &Args, index: usize) -> Answer<u64> {
    let number = a.number(index)?;
    Code::Number
        .unless((0.0..BITS_LIMIT).contains(&number) && number.fract() == 0.0)
        .map(|()| number as u64)
}

fn shifted(a: &Args, places: f64) -> Answer {
    let result = (bits(a, 0)? as f64 * places.exp2()).floor();
    Code::Number.unless(result < BITS_LIMIT && places.abs() <= 53.0).map(|()| result)
}

fn radix(a: &Args) -> Answer<u32> {
    let radix = a.whole(1)?;
    Code::Number.unless((2.0..=36.0).contains(&radix)).map(|()| radix as u32)
}

fn digits(number: u64, radix: u32) -> String {
    let (higher, last) = (number / u64::from(radix), number % u64::from(radix));
    let mut text = if higher > 0 { digits(higher, radix) } else { String::new() };
    text.extend(char::from_digit(last as u32, radix).map(|digit| digit.to_ascii_uppercase()));
    text
}

fn read(a: &Args, radix: u32) -> Answer<u64> {
    match a.text(0)?.trim() {
        "" => Ok(0),
        digits => u64::from_str_radix(digits, radix).map_err(|_| Code::Number),
    }
}

/// Ten digits hold this many numbers, of which the upper half stand for negative ones.
fn span(radix: u32) -> f64 {
    f64::from(radix).powi(10)
}

fn read_signed(a: &Args, radix: u32) -> Answer {
    let number = read(a, radix)? as f64;
    Code::Number.unless(number < span(radix))?;
    Ok(if number >= span(radix) / 2.0 { number - span(radix) } else { number })
}

fn write_signed(a: &Args, number: f64, radix: u32, out: &mut String) -> Answer<()> {
    Code::Number.unless((-span(radix) / 2.0..span(radix) / 2.0).contains(&number))?;
    let digits = digits(number.rem_euclid(span(radix)) as u64, radix);
    let wanted = a.whole_or(1, digits.len() as f64)?;
    let length = if number < 0.0 && (1.0..=10.0).contains(&wanted) { 10.0 } else { wanted };
    Code::Number.unless((digits.len() as f64..=10.0).contains(&length))?;
    out.push_str(&format!("{digits:0>0$}", length as usize));
    Ok(())
}

const NUMERALS: [(u8, u16); 7] =
    [(b'I', 1), (b'V', 5), (b'X', 10), (b'L', 50), (b'C', 100), (b'D', 500), (b'M', 1000)];

/// Each form lets a numeral be lessened by one that is a step smaller.
fn roman(a: &Args, out: &mut String) -> Answer<()> {
    let form = if let Value::Bool(is_classic) = a.value(1) {
        if is_classic { 0.0 } else { 4.0 }
    } else {
        a.whole(1)?
    };
    Code::Value.unless((0.0..4000.0).contains(&a.whole(0)?) && (0.0..=4.0).contains(&form))?;
    let mut left = a.whole(0)? as u16;
    for (at, &(numeral, worth)) in NUMERALS.iter().enumerate().rev() {
        out.extend(std::iter::repeat_n(char::from(numeral), (left / worth).into()));
        left %= worth;
        let classic = at.saturating_sub(1) / 2 * 2;
        let mut lesser = NUMERALS[classic.saturating_sub(form as usize)..=classic].iter();
        if let Some(&(before, less)) = lesser.find(|lesser| at > 0 && left >= worth - lesser.1) {
            out.extend([before, numeral].map(char::from));
            left -= worth - less;
        }
    }
    Ok(())
}

fn arabic(a: &Args) -> Answer {
    let (mut total, mut highest) = (0.0, 0.0);
    for letter in a.text(0)?.trim().to_uppercase().bytes().rev() {
        let worth =
            f64::from(NUMERALS.iter().find(|numeral| numeral.0 == letter).ok_or(Code::Value)?.1);
        total += if worth < highest { -worth } else { worth };
        highest = worth.max(highest);
    }
    Ok(total)
}
