//! Tells cells that name something from those that count it, where both read as numbers.

use super::grid::Grid;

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

fn is_digits(part: &[u8]) -> bool {
    !part.is_empty() && part.iter().all(u8::is_ascii_digit)
}

fn parts(cell: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> + Clone {
    cell.split(move |&byte| byte == separator)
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

/// Whether a column of only such cells is one of codes: `192.168.100.200`, `555 123 456` or
/// `USD100`.
pub fn is_likely(cell: &[u8]) -> bool {
    let is_triple = |part: &[u8]| part.len() == 3 && is_digits(part);
    let is_octet = |part: &[u8]| is_digits(part) && (part.len() < 3 || part <= &b"255"[..]);
    let letters = cell.iter().take_while(|byte| byte.is_ascii_uppercase()).count();
    parts(cell, b'.').count() == 4 && parts(cell, b'.').all(is_octet)
        || cell.len() >= 11 && parts(cell, b' ').all(is_triple)
        || letters > 0 && is_digits(&cell[letters..])
}

/// A cell such as `1.10` that has `1.1` beside it, if the column's first cells may all be version
/// numbers.
pub fn version(grid: &Grid, column: usize) -> Option<String> {
    const ROWS_TO_SEE: usize = 1000;
    let cells = || (0..grid.len().min(ROWS_TO_SEE)).filter_map(|row| grid.text(row, column));
    let is_part = |part: &[u8]| is_digits(part) && part.len() <= 3 && !has_prefix(part);
    if !cells().all(|cell| parts(&cell, b'.').all(is_part)) {
        return None;
    }
    let seen: foldhash::HashSet<_> = cells().filter(|cell| cell.contains(&b'.')).collect();
    let has_twin =
        |cell: &[u8]| cell.strip_suffix(b"0").is_some_and(|shorter| seen.contains(shorter));
    cells().find(|cell| has_twin(cell)).map(|cell| String::from_utf8_lossy(&cell).into_owned())
}
