//! A recurrence's program with registers of one word, for stretches of rows without nulls.
//!
//! Each row needs the one before, so there is only ever one lane, and tiles and masks would be most of the work.

use std::ops::Range;

use smallvec::SmallVec;

use crate::kernels::column::{Builder, Column};
use crate::kernels::isa::Isa;
use crate::kernels::kernel::{Binary, Form, Lane, Unary};
use crate::plan::program::{Action, Instruction, Program};

#[derive(Clone, Copy)]
enum Work {
    Lane(Lane),
    Unary(Unary),
    Binary(Binary),
}

struct Link {
    work: Work,
    args: [u8; 4],
    out: u8,
}

pub struct Chain {
    isa: Isa,
    links: Vec<Link>,
    results: Vec<u8>,
    /// As many as a byte can name, so that no access needs a check.
    words: Box<[f64; 256]>,
}

impl Chain {
    /// Nothing if the program needs more than words.
    pub fn of(program: &Program, isa: Isa) -> Option<Chain> {
        u8::try_from(program.registers).ok()?;
        let mut words = Box::new([0.0; 256]);
        for (register, value, ty) in &program.constants {
            words[*register as usize] = value.word().filter(|_| !ty.has_heap())?;
        }
        let link = |Instruction { action, args, out, .. }: &Instruction| {
            let op = match action {
                Action::Words(kernel) => kernel,
                _ => return None,
            };
            let op = op.without_nulls.unwrap_or(op);
            let work = match (op.lane, &op.form) {
                (Some(lane), _) => Work::Lane(lane),
                (_, Form::Unary(kernel)) => Work::Unary(*kernel),
                (_, Form::Binary(kernel)) => Work::Binary(*kernel),
                _ => return None,
            };
            Some(Link {
                work,
                args: std::array::from_fn(|at| args[at.min(args.len() - 1)] as u8),
                out: *out as u8,
            })
        };
        let links = program.instructions.iter().map(link).collect::<Option<_>>()?;
        Some(Chain {
            isa,
            links,
            results: program.results.iter().map(|&result| result as u8).collect(),
            words,
        })
    }

    /// Takes `states` through `rows`, and notes them in `previous` before each. Stops at a row with a null in it, and
    /// gives that row. Each of the `captures` says whether it has a value for every row, or just one.
    pub fn run(
        &mut self,
        states: &mut [&mut Option<f64>],
        captures: &[(&Column, bool)],
        rows: Range<usize>,
        previous: &mut [Builder],
    ) -> usize {
        let (mut end, mut varying) = (rows.end, SmallVec::<[(u8, &[f64]); 4]>::new());
        let mut set = |register: usize, word: Option<f64>| {
            word.map(|word| self.words[register] = word).is_some()
        };
        if !states.iter().enumerate().all(|(register, state)| set(register, **state)) {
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
        let (mut row, mut nexts) = (rows.start, SmallVec::<[f64; 4]>::from_elem(0.0, states.len()));
        let (varying, results) = (&varying[..], &self.results[..]);
        while row < end {
            varying
                .iter()
                .for_each(|&(register, words)| self.words[usize::from(register)] = words[row]);
            if self.links.iter().try_for_each(|link| link.run(self.isa, &mut self.words)).is_none()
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
        states.iter_mut().zip(&*self.words).for_each(|(state, &word)| **state = Some(word));
        row
    }
}

impl Link {
    /// Nothing if the result is null.
    #[inline(always)]
    fn run(&self, isa: Isa, words: &mut [f64; 256]) -> Option<()> {
        let ([a, b, c, d], mut out) = (self.args.map(|arg| words[usize::from(arg)]), [0.0]);
        match self.work {
            Work::Lane(lane) => {
                words[usize::from(self.out)] = lane(a, b, c, d)?;
                return Some(());
            }
            Work::Unary(kernel) => kernel(isa, &[a], &mut out),
            Work::Binary(kernel) => kernel(isa, &[a], &[b], &mut out),
        }
        words[usize::from(self.out)] = out[0];
        Some(())
    }
}
