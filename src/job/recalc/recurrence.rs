//! Turns runs that feed each other from the row above into one formula for one of them.
//!
//! With `A3 = C2`, `B3 = A3*0.1` and `C3 = A3+B3`, column C is `(C2)+((C2)*0.1)`, which needs only
//! the cell above it, and which the engine runs as a recurrence. A formula in place of its cell
//! may differ for texts and blanks, so the result is a guess that the caller must confirm.

use super::order::{Calculator, Pending, Precedent};
use crate::io::xlsx::book::Book;
use crate::io::xlsx::contents::{Run, RunKind};
use crate::io::xlsx::formula::Anchoring;
use crate::io::xlsx::formula::Token;

/// Fewer rows are computed sooner one by one.
const FEWEST_ROWS: usize = 8;
const LONGEST_TEXT: usize = 16 << 10;
const DEEPEST: usize = 32;

pub struct Recurrence {
    pub text: String,
    /// The runs that the text holds, each after those that it reads. The last is the one sought.
    pub parts: Vec<Run>,
}

impl Recurrence {
    pub fn of(run: &Run, pending: &Pending, calculator: &impl Calculator) -> Option<Recurrence> {
        let mut found = Recurrence { text: "=".to_owned(), parts: Vec::new() };
        let context = Context { sought: run, pending, calculator, book: calculator.book() };
        (run.rows.len() >= FEWEST_ROWS).then(|| context.add(run, 0, &mut found))?.map(|()| found)
    }
}

struct Context<'a, C> {
    sought: &'a Run,
    pending: &'a Pending,
    calculator: &'a C,
    book: &'a Book,
}

impl<C: Calculator> Context<'_, C> {
    fn add(&self, run: &Run, depth: usize, found: &mut Recurrence) -> Option<()> {
        if run.kind != RunKind::Plain || depth > DEEPEST || found.text.len() > LONGEST_TEXT {
            return None;
        }
        let is_pending = |range: &&Precedent| self.pending.first_in(range).is_some();
        let mut unresolved = self.calculator.precedents(run).iter().filter(is_pending).count();
        for token in &run.formula.tokens {
            if let Token::Reference(reference) = token
                && let Some(offset) = reference.rows_down()
                && let range = Precedent::of(reference, run.sheet, run.column, &run.rows)
                && let Some(first) = self.pending.first_in(&range)
            {
                unresolved = unresolved.checked_sub(1).filter(|_| first.sheet == run.sheet)?;
                if offset == 0 {
                    found.text.push('(');
                    self.add(&self.pending.covering(first, &run.rows)?, depth + 1, found)?;
                    found.text.push(')');
                    continue;
                } else if offset != -1 || first != self.sought.first() {
                    return None;
                }
            }
            token.spell(self.book, run.first(), Anchoring::Columns, &mut found.text);
        }
        if found.parts.iter().all(|part| part.column != run.column) {
            found.parts.push(run.clone());
        }
        (unresolved == 0).then_some(())
    }
}
