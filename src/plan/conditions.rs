//! The conditions under which a lane needs a value.

use super::guards::Alternative;
use super::ssa::ValueId;
use crate::kernels::column::Word;
use smallvec::{SmallVec, smallvec};

/// A statement is needed if any of these holds in any lane.
#[derive(Clone, Debug, PartialEq)]
pub struct Guard<V>(pub SmallVec<[Alternative<V>; 1]>);

impl<V: Copy> Guard<V> {
    pub fn tested(&self) -> impl Iterator<Item = V> {
        self.0.iter().flatten().map(|condition| condition.0)
    }

    pub fn map<W>(&self, mut change: impl FnMut(V) -> W) -> Guard<W> {
        let alternative =
            |all: &Alternative<V>| all.iter().map(|&(value, test)| (change(value), test)).collect();
        Guard(self.0.iter().map(alternative).collect())
    }
}

impl Guard<ValueId> {
    pub fn never() -> Self {
        Guard(SmallVec::new())
    }

    pub fn always() -> Self {
        Guard(smallvec![Alternative::new()])
    }

    pub fn is_always(&self) -> bool {
        self.0.iter().any(SmallVec::is_empty)
    }

    /// Adds the lanes of `new`.
    pub fn admit(&mut self, mut new: Alternative<ValueId>) {
        let covers = |wide: &Alternative<_>, narrow: &Alternative<_>| {
            wide.iter().all(|condition| narrow.contains(condition))
        };
        // Both sides of one choice are all the lanes that reach it.
        while let Some(&(value, test @ (GuardTest::True | GuardTest::NotTrue))) = new.last() {
            let mut other_side = new.clone();
            other_side[new.len() - 1] =
                (value, if test == GuardTest::True { GuardTest::NotTrue } else { GuardTest::True });
            if !self.0.iter().any(|known| covers(known, &other_side)) {
                break;
            }
            new.pop();
        }
        if self.0.iter().any(|known| covers(known, &new)) {
            return;
        }
        self.0.retain(|known| !covers(&new, known));
        if self.0.len() == MOST_ALTERNATIVES {
            new.retain(|condition| self.0.iter().all(|known| known.contains(condition)));
            self.0.clear();
        }
        self.0.push(new);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GuardTest {
    True,
    /// False or null.
    NotTrue,
    /// True or null.
    NotFalse,
    Null,
}

impl GuardTest {
    pub fn holds(self, word: Option<Word>) -> bool {
        match self {
            GuardTest::True => word.is_some_and(|word| word != 0.0),
            GuardTest::NotTrue => !GuardTest::True.holds(word),
            GuardTest::NotFalse => word != Some(0.0),
            GuardTest::Null => word.is_none(),
        }
    }
}

pub const MOST_ALTERNATIVES: usize = 4;
