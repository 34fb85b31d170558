//! Runs a recurrence on registers of one word, through stretches of rows without nulls.

use std::ops::Range;

use smallvec::SmallVec;

use crate::kernels::column::Word;
use crate::kernels::column::{Column, ColumnBuilder};
use crate::kernels::isa::Isa;
use crate::plan::backend::{ScalarProgram, WordCode, WordInstruction};

pub struct ScalarInterpreter<'p> {
    chain: &'p ScalarProgram,
    isa: Isa,
    /// As many as a byte can name, so that no access needs a check.
    words: Box<[Word; 256]>,
}

impl<'p> ScalarInterpreter<'p> {
    pub fn new(chain: &'p ScalarProgram, isa: Isa) -> ScalarInterpreter<'p> {
        let mut words = Box::new([0.0; 256]);
        chain.constants.iter().for_each(|&(register, word)| words[usize::from(register)] = word);
        ScalarInterpreter { chain, isa, words }
    }

    /// Takes `states` through `rows`, and notes them in `previous` before each. Stops at a row with
    /// a null in it, and gives that row. Each of the `captures` says whether it has a value for
    /// every row, or just one.
    pub fn run(
        &mut self,
        states: &mut [Option<Word>],
        captures: &[(&Column, bool)],
        rows: Range<usize>,
        previous: &mut [ColumnBuilder],
    ) -> usize {
        let (mut end, mut varying) = (rows.end, SmallVec::<[(u8, &[Word]); 4]>::new());
        let mut set = |register: usize, word: Option<Word>| {
            word.map(|word| self.words[register] = word).is_some()
        };
        if !states.iter().enumerate().all(|(register, state)| set(register, *state)) {
            return rows.start;
        }
        for (register, &(column, varies)) in (states.len()..).zip(captures) {
            if varies {
                varying.push((register as u8, column.words()));
                end = column.valid.first_clear(rows.start..end).unwrap_or(end);
            } else if !set(register, column.get(0)) {
                return rows.start;
            }
        }
        let (mut row, mut nexts) =
            (rows.start, SmallVec::<[Word; 4]>::from_elem(0.0, states.len()));
        let (varying, results) = (&varying[..], &self.chain.results[..]);
        while row < end {
            varying
                .iter()
                .for_each(|&(register, words)| self.words[usize::from(register)] = words[row]);
            if self
                .chain
                .links
                .iter()
                .try_for_each(|link| run_one(link, self.isa, &mut self.words))
                .is_none()
            {
                break;
            }
            if let ([result], [built]) = (results, &mut *previous) {
                built.push(Some(self.words[0]));
                self.words[0] = self.words[usize::from(*result)];
            } else {
                nexts
                    .iter_mut()
                    .zip(results)
                    .for_each(|(next, &result)| *next = self.words[usize::from(result)]);
                for ((built, word), &next) in previous.iter_mut().zip(&mut *self.words).zip(&nexts)
                {
                    built.push(Some(std::mem::replace(word, next)));
                }
            }
            row += 1;
        }
        states.iter_mut().zip(&*self.words).for_each(|(state, &word)| *state = Some(word));
        row
    }
}

/// Nothing if the result is null.
#[inline(always)]
fn run_one(instruction: &WordInstruction, isa: Isa, words: &mut [Word; 256]) -> Option<()> {
    let ([a, b, c, d], mut out) = (instruction.args.map(|arg| words[usize::from(arg)]), [0.0]);
    match instruction.code {
        WordCode::Lane(lane) => {
            words[usize::from(instruction.out)] = lane(a, b, c, d)?;
            return Some(());
        }
        WordCode::Unary(code) => code(isa, &[a], &mut out),
        WordCode::Binary(code) => code(isa, &[a], &[b], &mut out),
    }
    words[usize::from(instruction.out)] = out[0];
    Some(())
}
