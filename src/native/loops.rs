//! Loops within a row, and the values that any loop carries from round to round.

use super::lower::{Lowered, Lowerer, Representation};
use super::routine::{EVERYWHERE, Param, Tests, Value};
use super::uniform;
use crate::plan::ssa::Ssa;

impl Lowerer {
    /// A loop, which gives the last values. Unless all lanes take the same rounds, one that is done
    /// goes round with the others, and keeps the values that are read afterwards.
    pub fn repeat(
        &mut self,
        body: &Ssa,
        args: &[Lowered],
        mut are_uniform: Vec<bool>,
        is_read: impl Fn(usize) -> bool,
    ) -> Vec<Lowered> {
        let (entering, outer) = (self.truth(args[0]), self.active);
        let (enters, mut inputs) = (self.routine.and(entering, outer), args[1..].to_vec());
        let is_masked = !(uniform::settle(body, &mut are_uniform) || self.routine.is_scalar);
        if is_masked {
            (0..body.params).for_each(|param| are_uniform[param] &= !is_read(param));
            uniform::settle(body, &mut are_uniform);
        }
        for first in inputs[..body.params]
            .iter_mut()
            .filter(|first| matches!(first.form, Representation::Mask(_)))
        {
            first.form = Representation::Word(self.word(*first));
        }
        let firsts = inputs[..body.params].to_vec();
        self.routine.open_loop();
        // A row alone is in the loop, or has skipped it.
        let active = if is_masked {
            self.routine.fresh()
        } else if self.routine.is_scalar {
            EVERYWHERE
        } else {
            enters
        };
        self.active = active;
        for own in inputs[..body.params]
            .iter_mut()
            .filter(|own| matches!(own.form, Representation::Word(_)))
        {
            *own = self.param_like(self.takes_nulls || own.valid != EVERYWHERE);
        }
        let values = self.body(body, &inputs, &are_uniform);
        body.status
            .into_iter()
            .for_each(|status| self.require(EVERYWHERE, values[status.index()].valid));
        let goes_on = self.known(values[body.goes_on.expect("a loop has a condition").index()]);
        let (mut goes_on, mut params, mut lasts) =
            (self.truth(goes_on), Vec::new(), firsts.clone());
        // The first params get registers, so counters come last.
        let mut order = Vec::from_iter(
            (0..body.params).filter(|&at| matches!(inputs[at].form, Representation::Word(_))),
        );
        order.sort_by_key(|&at| are_uniform[at]);
        for &at in &order {
            let mut next = self.next(values[body.results[at].index()], inputs[at]);
            if is_masked && is_read(at) {
                let own = [self.word(inputs[at]), inputs[at].valid];
                next = [0, 1].map(|part| self.routine.choose(active, next[part], own[part]));
            }
            lasts[at] = self.carry(&mut params, inputs[at], firsts[at], next);
        }
        if is_masked {
            goes_on = self.routine.and(active, goes_on);
            params.insert(
                0,
                Param { value: active, first: enters, next: goes_on, last: self.routine.fresh() },
            );
        }
        self.routine.close_loop(params, Some(Tests { enters, goes_on, diverges: is_masked }));
        self.active = outer;
        for at in order.into_iter().filter(|_| !is_masked) {
            lasts[at] = self.choose(active, lasts[at], firsts[at]);
        }
        lasts
    }

    pub fn param_like(&mut self, may_be_null: bool) -> Lowered {
        Lowered::word(
            self.routine.fresh(),
            if may_be_null { self.routine.fresh() } else { EVERYWHERE },
        )
    }

    /// The word and the validity that follow those of a param.
    pub fn next(&mut self, next: Lowered, own: Lowered) -> [Value; 2] {
        if own.valid == EVERYWHERE {
            self.require(EVERYWHERE, next.valid);
        }
        [self.word(next), self.routine.as_known(next.valid)]
    }

    /// Adds what a loop carries for one of its params, and gives its last value.
    pub fn carry(
        &mut self,
        params: &mut Vec<Param>,
        own: Lowered,
        first: Lowered,
        next: [Value; 2],
    ) -> Lowered {
        let last = self.param_like(own.valid != EVERYWHERE);
        let [value, first_word, last_word] = [own, first, last].map(|one| self.word(one));
        params.push(Param { value, first: first_word, next: next[0], last: last_word });
        if own.valid != EVERYWHERE {
            params.push(Param {
                value: own.valid,
                first: first.valid,
                next: next[1],
                last: last.valid,
            });
        }
        last
    }
}
