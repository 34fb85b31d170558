//! Reads ISO 8601 dates and times that are spelled like a model, as most of a column's are.

use super::grid::Grid;
use crate::literals::date::{self, Moment, Order};

/// Room for nanoseconds, an offset and quotes.
const LONGEST: usize = 40;
const WORDS: usize = LONGEST / 8;
const ONES: u64 = u64::MAX / 255;

/// A cell such as `2024-03-05T14:30:00.250+02:00`. Those like it differ only in the digits before
/// the offset.
pub struct Model {
    pub moment: Moment,
    len: usize,
    /// 1 after a quote.
    start: usize,
    /// Its bytes after that, with `0` for each digit that may differ.
    pattern: [u64; WORDS],
    /// Added to a byte's difference from the pattern, these set the top bit if it is too large.
    margins: [u64; WORDS],
    /// The top bit of each of its bytes.
    used: [u64; WORDS],
    has_time: bool,
    /// The digits of a second's fraction.
    places: usize,
}

fn words(bytes: &[u8; LONGEST]) -> [u64; WORDS] {
    std::array::from_fn(|at| u64::from_le_bytes(bytes.as_chunks().0[at]))
}

impl Model {
    /// The first cell of a column that is not empty, if it will do.
    pub fn of(grid: &Grid, column: usize) -> Option<Model> {
        let row = (0..grid.len()).find(|&row| grid.text(row, column).is_some())?;
        Model::new(grid.raw(row, column))
    }

    fn new(raw: &[u8]) -> Option<Model> {
        let (start, text) = if let [b'"', text @ .., b'"'] = raw { (1, text) } else { (0, raw) };
        let mut pattern = [0; LONGEST];
        pattern.get_mut(..raw.len() - start)?.copy_from_slice(&raw[start..]);
        let shape = pattern.map(|byte| if byte.is_ascii_digit() { b'0' } else { byte });
        let has_time =
            shape.starts_with(b"0000-00-00T00:00:00") || shape.starts_with(b"0000-00-00 00:00:00");
        let is_date = text.len() == 10 && shape.starts_with(b"0000-00-00");
        let moment = (has_time || is_date).then(|| date::read(text, Order::DayFirst))??;
        let digits = shape[20..].iter().take_while(|&&byte| byte == b'0').count();
        let places = if has_time && b".,".contains(&shape[19]) { digits } else { 0 };
        // With anything but an offset after the time, such as `PM`, the digits mean something else.
        let varying = if has_time { 19 + places + places.min(1) } else { 10 };
        let rest = std::str::from_utf8(&text[varying..]).ok()?.trim_start();
        (places <= 9 && (rest.is_empty() || date::read_offset(rest).is_some())).then_some(())?;
        pattern[..varying].copy_from_slice(&shape[..varying]);
        let margin = |at: usize| if at < varying && shape[at] == b'0' { 0x76 } else { 0x7f };
        Some(Model {
            moment,
            len: raw.len(),
            start,
            pattern: words(&pattern),
            margins: words(&std::array::from_fn(margin)),
            used: words(&std::array::from_fn(|at| if at < raw.len() - start { 0x80 } else { 0 })),
            has_time,
            places,
        })
    }

    /// Gives each row of a column with its moment, or with nothing if the cell is not like the
    /// model.
    #[inline(always)]
    pub fn read_all(
        &self,
        grid: &Grid,
        column: usize,
        mut take: impl FnMut(usize, Option<Moment>),
    ) {
        for (row, span) in grid.spans(column, column).iter().enumerate() {
            take(row, self.read(&grid.bytes[span.start as usize..], span.len()));
        }
    }

    /// `rest` starts with the cell.
    #[inline(always)]
    fn read(&self, rest: &[u8], len: usize) -> Option<Moment> {
        (len == self.len && (self.start == 0 || rest[0] == b'"')).then_some(())?;
        let text = words(rest[self.start..].first_chunk()?);
        let digits: [u64; WORDS] = std::array::from_fn(|at| text[at] ^ self.pattern[at]);
        let strays = |at: usize| {
            (((digits[at] & (ONES * 0x7f)) + self.margins[at]) | digits[at]) & self.used[at]
        };
        ((0..WORDS).fold(0, |all, at| all | strays(at)) == 0).then_some(())?;
        let digit = |at: usize| i64::from((digits[at / 8] >> (at % 8 * 8)) as u8);
        let pair = |at: usize| 10 * digit(at) + digit(at + 1);
        let year = 100 * pair(0) + pair(2);
        let days = date::days_since_1970(year as i32, pair(5) as i32, pair(8) as i32)?;
        if !self.has_time {
            return Some(Moment { days, ..self.moment });
        }
        let (hour, minute, second) = (pair(11), pair(14), pair(17));
        ((hour < 24) & (minute < 60) & (second < 60)).then_some(())?;
        let mut nanos = (hour * 3600 + minute * 60 + second) * 1_000_000_000;
        if self.places > 0 {
            let fraction = |place: usize| if place < self.places { digit(20 + place) } else { 0 };
            nanos += (0..9).fold(0, |value, place| 10 * value + fraction(place));
        }
        Some(Moment { days, nanos: Some(nanos), ..self.moment })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_like_its_model_reads_as_it_would_alone() {
        let mut random = fastrand::Rng::with_seed(9);
        for model in [
            "2024-03-05",
            "\"2024-03-05\"",
            "2024-02-15T14:30:00Z",
            "2024-03-05 14:30:00.25",
            "2024-03-05 14:30:00 UTC",
            "\"2024-03-05T14:30:00.123456789+02:00\"",
        ] {
            let (like, mut read) = (Model::new(model.as_bytes()).unwrap(), 0);
            for _ in 0..3000 {
                let mut rest = [model.as_bytes(), &[b'1'; LONGEST]].concat();
                for _ in 0..random.usize(..4) {
                    rest[random.usize(..model.len())] = *random.choice(b"01235699:/-\xb0").unwrap();
                }
                let Some(moment) = like.read(&rest, model.len()) else { continue };
                let cell = &rest[..model.len()];
                let text = if let [b'"', text @ .., b'"'] = cell { text } else { cell };
                assert_eq!(Some(moment), date::read(text, Order::MonthFirst));
                read += 1;
            }
            assert!(read > 900, "{read} like {model}");
        }
        for other in ["2024-03-05 02:30:00 PM", "2024-3-5", "2024-03-05 14:30", "05.03.2024", "\""]
        {
            assert!(Model::new(other.as_bytes()).is_none(), "{other}");
        }
    }
}
