//! Tells cells that name something from those that count it, where both read as numbers.

/// Whether a number would drop the start of a cell, as with `007` and `+4930123456`.
pub fn has_prefix(cell: &[u8]) -> bool {
    match cell {
        [b'0', b'0'..=b'9', ..] => true,
        [b'+', digits @ ..] => {
            digits.len() >= 8 && digits.iter().all(|&byte| byte == b' ' || byte.is_ascii_digit())
        }
        _ => false,
    }
}

pub fn is_digits(part: &[u8]) -> bool {
    !part.is_empty() && part.iter().all(u8::is_ascii_digit)
}

/// Whether one such cell makes its column one of codes. `08` and `012.50` are rather padded
/// numbers, and scientific notation has a point, a sign or one digit where `12E3` has none.
pub fn is_sure(cell: &[u8]) -> bool {
    let around_e =
        cell.iter().position(|&byte| byte == b'E').map(|at| (&cell[..at], &cell[at + 1..]));
    has_prefix(cell) && cell.len() > 2 && cell.iter().all(|byte| b"+ 0123456789".contains(byte))
        || around_e.is_some_and(|(before, after)| {
            before.len() > 1 && is_digits(before) && is_digits(after)
        })
}
