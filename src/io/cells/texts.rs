//! The texts of a grid's column, all at once.

use crate::arrow::array::StringArray;
use crate::arrow::buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};

use super::grid::{Grid, Syntax};
use crate::error::Result;
use crate::kernels::numbers::numerals::Spans;
use crate::kernels::text::lanes::Cursor;

/// Texts that follow each other.
struct Joined {
    offsets: Vec<i32>,
    bytes: Vec<u8>,
}

impl Grid {
    /// What [`text`](Self::text) gives for each row.
    pub fn texts(&self, column: usize) -> Result<StringArray> {
        let Joined { offsets, bytes } = self.bare(column).unwrap_or_else(|| self.decoded(column));
        let has_letters = |row: usize| offsets[row] != offsets[row + 1];
        let mut valid = BooleanBuffer::collect_bool(self.len(), has_letters);
        if self.syntax == Syntax::Json && valid.count_set_bits() < self.len() {
            let has_text = |row| has_letters(row) || self.is_string(row, column);
            valid = BooleanBuffer::collect_bool(self.len(), has_text);
        }
        let nulls = Some(NullBuffer::new(valid)).filter(|nulls| nulls.null_count() > 0);
        string_array(offsets, bytes, nulls)
    }

    /// `None` if a cell needs more than its quotes taken off.
    fn bare(&self, column: usize) -> Option<Joined> {
        (self.syntax != Syntax::Csv { padded: true }).then_some(())?;
        let (mut starts, mut lens) = (vec![0; self.len()], vec![0; self.len()]);
        self.spans(column, column).fill(&mut starts, &mut lens);
        let is_bare = |texts: &Joined| match self.syntax {
            Syntax::Json => memchr::memchr(b'\\', &texts.bytes).is_none(),
            Syntax::Csv { .. } => memchr::memchr(b'"', &texts.bytes).is_none(),
            Syntax::Sheet => true,
        };
        // The first cells mostly show whether a column has quotes, and whether there are more
        // within.
        let first_cells = (0..self.len().min(16)).map(|row| self.raw(row, column));
        let quotes = first_cells.map(|cell| cell.iter().filter(|&&byte| byte == b'"').count());
        match quotes.max().unwrap_or(0) {
            0 if self.syntax.is_csv() => return self.joined(&starts, &lens).filter(is_bare),
            3.. => return None,
            _ => {}
        }
        for (start, len) in starts.iter_mut().zip(&mut lens) {
            match &self.bytes[*start as usize..][..*len as usize] {
                b"null" if self.syntax == Syntax::Json => *len = 0,
                [b'"', .., b'"'] => (*start, *len) = (*start + 1, *len - 2),
                _ => {}
            }
        }
        self.joined(&starts, &lens).filter(is_bare)
    }

    fn joined(&self, starts: &[u32], lens: &[u32]) -> Option<Joined> {
        let total = lens.iter().map(|&len| len as usize).sum();
        i32::try_from(total).ok()?;
        let (mut bytes, mut offsets, mut end) = (Vec::new(), vec![0; lens.len() + 1], 0);
        Cursor::on(
            &mut bytes,
            total,
            #[inline(always)]
            |cursor| {
                for ((&start, &len), offset) in starts.iter().zip(lens).zip(&mut offsets[1..]) {
                    cursor.append(&self.bytes, start as usize..start as usize + len as usize);
                    end += len as i32;
                    *offset = end;
                }
            },
        );
        Some(Joined { offsets, bytes })
    }

    fn decoded(&self, column: usize) -> Joined {
        let cells = self.spans(column, column);
        let mut bytes = Vec::with_capacity(cells.iter().map(|cell| cell.len()).sum::<usize>() + 32);
        let ends = cells.iter().map(|cell| {
            self.syntax.append(&self.bytes, cell.start as usize..cell.end as usize, &mut bytes);
            bytes.len() as i32
        });
        Joined { offsets: [0].into_iter().chain(ends).collect(), bytes }
    }
}

/// As `StringArray::try_new`, which checks several times as slowly.
pub fn string_array(
    offsets: Vec<i32>,
    bytes: Vec<u8>,
    nulls: Option<NullBuffer>,
) -> Result<StringArray> {
    let offsets = OffsetBuffer::new(offsets.into());
    let is_cut_well = |text: &str| offsets.iter().all(|&at| text.is_char_boundary(at as usize));
    if offsets[offsets.len() - 1] as usize == bytes.len()
        && nulls.as_ref().is_none_or(|nulls| nulls.len() + 1 == offsets.len())
        && (bytes.is_ascii() || simdutf8::basic::from_utf8(&bytes).is_ok_and(is_cut_well))
    {
        // SAFETY: the lengths agree, and the bytes are UTF-8 that is cut between characters.
        return Ok(unsafe { StringArray::new_unchecked(offsets, bytes.into(), nulls) });
    }
    Ok(StringArray::try_new(offsets, bytes.into(), nulls)?)
}

#[cfg(test)]
mod tests {
    use super::super::Packer;
    use super::*;

    #[test]
    fn a_column_has_the_texts_of_its_cells() {
        let csv = ["", "a", "é ", "\"\"", "\"a,b\"", " \"a\" ", "5\"", "\"\"\"x\"\"\"\"\"", " "];
        let json =
            ["", "null", "1", r#""""#, r#""é""#, r#"["\""]"#, r#""\n\u00e9""#, r#""\ud800""#];
        let mut random = fastrand::Rng::with_seed(2);
        for (syntax, cells) in [
            (Syntax::Csv { padded: false }, &csv[..]),
            (Syntax::Csv { padded: true }, &csv),
            (Syntax::Json, &json),
            (Syntax::Sheet, &["", "1", "\"\"", "\"a\"", "\"\"\"\"", "\"\\n\""]),
        ] {
            for _ in 0..200 {
                let [usual, odd] = [(); 2].map(|()| random.choice(cells).unwrap().as_bytes());
                let mut packer = Packer::new(syntax, 1);
                (0..30).for_each(|_| packer.push(1, [[usual, odd][random.usize(..20) / 19]]));
                let grid = packer.finish();
                let texts = grid.texts(0).unwrap();
                for (row, text) in texts.iter().enumerate() {
                    assert_eq!(text.map(str::as_bytes), grid.text(row, 0).as_deref());
                }
            }
        }
    }

    #[test]
    fn a_cut_within_a_character_is_refused() {
        assert!(string_array(vec![0, 2, 4], "éé".into(), None).is_ok());
        assert!(string_array(vec![0, 1, 4], "éé".into(), None).is_err());
        assert!(string_array(vec![0, 1], vec![0xe9], None).is_err());
    }
}
