//! Times of day as text.

use super::calendar::NANOS_A_SECOND;
use crate::kernels::column::int_word;
use crate::kernels::kernel::{Form, Kernel};

/// The nanoseconds since midnight of `9:30`, `09:30:00.25` or `2:30 PM`.
pub fn read(text: &[u8]) -> Option<i64> {
    let text = str::from_utf8(text).ok()?.trim();
    let (clock, half) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let (clock, fraction) = clock.trim_end().split_once('.').unwrap_or((clock.trim_end(), "0"));
    let number = |digits: &str, lengths: std::ops::RangeInclusive<usize>| {
        let is_plain =
            lengths.contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit());
        digits.parse::<i64>().ok().filter(|_| is_plain)
    };
    let mut parts = clock.splitn(3, ':');
    let (mut hour, minute) = (number(parts.next()?, 1..=2)?, number(parts.next()?, 2..=2)?);
    let second = number(parts.next().or((fraction == "0").then_some("00"))?, 2..=2)?;
    if !half.is_empty() {
        let later = ["am", "pm"].iter().position(|name| half.eq_ignore_ascii_case(name))?;
        hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * later as i64)?;
    }
    let nanos = number(fraction, 1..=9)? * 10i64.pow(9 - fraction.len() as u32);
    (hour < 24 && minute < 60 && second < 60)
        .then_some((hour * 3_600 + minute * 60 + second) * NANOS_A_SECOND + nanos)
}

/// `(text)`: in nanoseconds, or null.
pub static FROM_TEXT: Kernel = Kernel::costly(
    "text_to_time",
    Form::General(|call, out| call.words(out, |lane| read(call.args[0].bytes(lane)).map(int_word))),
);
