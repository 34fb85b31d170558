//! The edit distance between two texts.

use crate::kernels::column::{as_str, int_word};
use crate::kernels::kernel::{Form, Kernel, Refusal};

/// The product of two texts' lengths, beyond which one row would take seconds.
const MOST_STEPS: usize = 1 << 28;

/// By Myers' method, which keeps the changes down a column of the table as bits. `pattern` has 1 to
/// 64 bytes, and `places` is all zeros before and after.
fn of_bytes(pattern: &[u8], text: &[u8], places: &mut [u64; 256]) -> usize {
    pattern.iter().enumerate().for_each(|(at, &byte)| places[usize::from(byte)] |= 1 << at);
    let (mut rises, mut falls) = (u64::MAX, 0);
    for &byte in text {
        let equal = places[usize::from(byte)] | falls;
        let stays = ((equal & rises).wrapping_add(rises) ^ rises) | equal;
        let (across_rises, across_falls) =
            ((falls | !(stays | rises)) << 1 | 1, (rises & stays) << 1);
        (rises, falls) = (across_falls | !(stays | across_rises), across_rises & stays);
    }
    pattern.iter().for_each(|&byte| places[usize::from(byte)] = 0);
    let count = |bits: u64| (bits << (64 - pattern.len())).count_ones() as usize;
    text.len() + count(rises) - count(falls)
}

pub static LEVENSHTEIN: Kernel = Kernel::costly(
    "levenshtein",
    Form::General(|call, out| {
        let (sides, mut places) = ([0, 1].map(|arg| call.text_arg(arg)), [0; 256]);
        let steps = (0..call.len)
            .map(|lane| sides[0].span(lane).len().saturating_mul(sides[1].span(lane).len()));
        if steps.fold(0, usize::saturating_add) > MOST_STEPS {
            return Err(Refusal::TooBig);
        }
        call.words(out, |lane| {
            let [a, b] = sides.each_ref().map(|side| side.get(lane));
            let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
            let distance = match short.len() {
                1..=64 if a.is_ascii() && b.is_ascii() => of_bytes(short, long, &mut places),
                _ => strsim::levenshtein(as_str(a), as_str(b)),
            };
            Some(int_word(distance as i64))
        })
    }),
);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bits_give_what_the_whole_table_does() {
        let (mut rng, mut places) = (fastrand::Rng::with_seed(5), [0; 256]);
        for _ in 0..2_000 {
            let [a, b] = [1..65, 0..90]
                .map(|lens| String::from_iter((0..rng.usize(lens)).map(|_| rng.char('a'..='c'))));
            assert_eq!(
                of_bytes(a.as_bytes(), b.as_bytes(), &mut places),
                strsim::levenshtein(&a, &b),
                "{a} {b}"
            );
        }
    }
}
