//! Arithmetic and comparisons. A SIMD kernel runs over the tile as if it held only numbers, and the
//! lanes where it did not are then done again.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use super::lanes::{Args, Slot, Slots, label, word_of};
use super::shortcut::odd_lanes;
use super::shortcut::{self, Shortcut};
use super::value::{Answer, Code, is_noise, nearly_equal, truth};
use super::{expansions, text_shortcuts};
use crate::ir::expansion::{Expansion, Term};
use crate::ir::op::Op;
use crate::kernels::bits::Mask;
use crate::kernels::configured::{Configured, Prepared};
use crate::kernels::isa::Isa;
use crate::kernels::kernel::{Call, Form, Kernel, lane_kernel};
use crate::kernels::tile::{Tile, padded};

#[inline]
fn run<'a>(kernel: &Kernel, isa: Isa, arg: impl Fn(usize) -> &'a [f64], out: &mut [f64]) {
    match kernel.form {
        Form::Unary(code) => code(isa, arg(0), out),
        Form::Binary(code) => code(isa, arg(0), arg(1), out),
        Form::Ternary(code) => code(isa, arg(0), arg(1), arg(2), out),
        _ => out.fill(f64::NAN),
    }
}

/// Which of an op's arguments holds the words.
fn position(slot: Slot) -> usize {
    match slot {
        Slot::Word(at) | Slot::WithText(at) | Slot::Ranked(at) => at,
        Slot::Omitted => 0,
    }
}

fn words_of<'a>(call: &Call<'a>, slot: Slot) -> &'a Tile {
    call.args[position(slot)]
}

/// The last is repeated to fill them up.
fn terms<const N: usize>(slots: &[Slot]) -> [Term; N] {
    std::array::from_fn(|at| Term::Argument(position(slots[at.min(slots.len() - 1)])))
}

/// Runs `kernel` on the words of the arguments.
#[inline]
fn run_on_words(kernel: &Kernel, call: &Call, slots: &[Slot], out: &mut Tile) {
    let len = padded(call.len);
    run(kernel, call.isa, |index| words_of(call, slots[index]).words(len), out.words_mut(len));
    out.valid = Mask::ALL;
}

fn odd_arguments(call: &Call, slots: &[Slot]) -> Mask {
    slots
        .iter()
        .fold(Mask::NONE, |odd, &slot| odd | odd_lanes(call.isa, words_of(call, slot), call.len))
}

/// A function of one to three numbers that has a SIMD kernel.
pub struct Vectorised {
    pub kernel: Kernel,
    /// The error for these arguments, where the result is not finite.
    pub fault: fn(&[f64]) -> Code,
    /// Whether a NaN in an argument may leave no trace in the result.
    pub hides_nan: bool,
    /// The kernel in primitive ops. It must not hide a NaN.
    pub expansion: Option<fn([Term; 3]) -> Term>,
}

/// Each is a static, and is known by its address.
impl PartialEq for Vectorised {
    fn eq(&self, other: &Vectorised) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Hash for Vectorised {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}

impl Vectorised {
    pub const fn new(kernel: Kernel) -> Vectorised {
        Vectorised { kernel, fault: |_| Code::Number, hides_nan: false, expansion: None }
    }

    pub const fn with_expansion(self, expansion: fn([Term; 3]) -> Term) -> Vectorised {
        Vectorised { expansion: Some(expansion), ..self }
    }

    fn one(&self, isa: Isa, args: &Args) -> Answer {
        let (numbers, mut result) = (args.numbers::<3>()?, [0.0]);
        run(&self.kernel, isa, |index| &numbers[index..=index], &mut result);
        if result[0].is_finite() { Ok(result[0]) } else { Err((self.fault)(&numbers)) }
    }

    /// No slot may be omitted. For a result in Arrow, errors can be null at once.
    pub fn on(&'static self, slots: Slots, nulls_errors: bool) -> Op {
        let Some(value) = self.expansion.map(|expansion| expansion(terms(&slots))) else {
            return self.configured(slots, nulls_errors).into();
        };
        Op::with_expansion(
            self.configured(slots, nulls_errors),
            Expansion::new(value.clone(), value.finite()),
        )
    }

    fn configured(&'static self, slots: Slots, nulls_errors: bool) -> Configured {
        let name = label(self.kernel.name, &slots) + if nulls_errors { "?" } else { "" };
        Configured::new(
            name,
            (self, slots, nulls_errors),
            |&(function, ref slots, nulls_errors), call, out| {
                run_on_words(&function.kernel, call, slots, out);
                let blank = slots
                    .iter()
                    .fold(Mask::NONE, |blank, &slot| blank | !words_of(call, slot).valid);
                let suspect = if function.hides_nan {
                    odd_arguments(call, slots)
                } else {
                    blank & Mask::first(call.len)
                };
                for lane in (suspect | odd_lanes(call.isa, out, call.len)).lanes() {
                    let answer = function.one(call.isa, &Args { tiles: call.args, slots, lane });
                    out.set(lane, if nulls_errors { answer.ok() } else { Some(word_of(answer)) });
                }
                Ok(())
            },
        )
    }
}

/// What is left when nearly equal numbers cancel is zero, so that `0.1 + 0.2 - 0.3` is.
#[inline(always)]
pub fn sum(a: f64, b: f64) -> f64 {
    if is_noise(a + b, a) { 0.0 } else { a + b }
}

pub static ADD: Vectorised = Vectorised::new(lane_kernel!("add", |a, b| sum(a, b)))
    .with_expansion(|[a, b, _]| expansions::sum(a, b));
pub static SUBTRACT: Vectorised = Vectorised::new(lane_kernel!("sub", |a, b| sum(a, -b)))
    .with_expansion(|[a, b, _]| expansions::sum(a, -b));
pub static MULTIPLY: Vectorised =
    Vectorised::new(lane_kernel!("mul", |a, b| a * b)).with_expansion(|[a, b, _]| a * b);
pub static MULTIPLY_ADD: Vectorised =
    Vectorised::new(lane_kernel!("mul_add", |a, b, c| sum(a * b, c)))
        .with_expansion(|[a, b, c]| expansions::sum(a * b, c));
pub static DIVIDE: Vectorised = Vectorised {
    fault: |args| if args[1] == 0.0 { Code::DivisionByZero } else { Code::Number },
    kernel: lane_kernel!("div", |a, b| a / b),
    hides_nan: false,
    expansion: Some(|[a, b, _]| a / b),
};
pub static POWER: Vectorised = Vectorised {
    kernel: Kernel::new("pow", Form::Binary(crate::kernels::numbers::math::pow)),
    fault: |args| if args[0] == 0.0 { Code::DivisionByZero } else { Code::Number },
    hides_nan: true,
    expansion: None,
};
/// Any cell as a number.
pub static NUMBER: Vectorised = Vectorised::new(lane_kernel!("number", |a| a + 0.0))
    .with_expansion(|[a, ..]| a + Term::Word(0.0));

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    /// Longer symbols come before those that start them.
    const SYMBOLS: [(&str, Comparison); 6] = [
        ("<>", Comparison::Unequal),
        ("<=", Comparison::AtMost),
        (">=", Comparison::AtLeast),
        ("<", Comparison::Less),
        (">", Comparison::Greater),
        ("=", Comparison::Equal),
    ];

    /// The comparison that `text` starts with, and the rest.
    pub fn split(text: &str) -> Option<(Comparison, &str)> {
        Comparison::SYMBOLS
            .iter()
            .find_map(|&(symbol, comparison)| Some((comparison, text.strip_prefix(symbol)?)))
    }

    /// The same test with the sides exchanged.
    pub fn mirrored(self) -> Comparison {
        use Comparison::*;
        [Equal, Unequal, Greater, AtLeast, Less, AtMost][self as usize]
    }

    #[inline]
    pub fn accepts(self, order: Ordering) -> bool {
        match self {
            Comparison::Equal => order.is_eq(),
            Comparison::Unequal => order.is_ne(),
            Comparison::Less => order.is_lt(),
            Comparison::AtMost => order.is_le(),
            Comparison::Greater => order.is_gt(),
            Comparison::AtLeast => order.is_ge(),
        }
    }

    /// The operator, on two cells.
    pub fn on(self, slots: Slots) -> Op {
        let [a, b] = terms(&slots);
        let equal = expansions::nearly_equal(a.clone(), b.clone());
        let holds = a.clone().finite() & b.clone().finite();
        let value = expansions::truth(match self {
            Comparison::Equal => equal,
            Comparison::Unequal => !equal,
            Comparison::Less => a.below(b) & !equal,
            Comparison::AtMost => a.below(b) | equal,
            Comparison::Greater => b.below(a) & !equal,
            Comparison::AtLeast => b.below(a) | equal,
        });
        Op::with_expansion(self.configured(slots), Expansion::new(value, holds))
    }

    fn configured(self, slots: Slots) -> Configured {
        let of_numbers = match self {
            Comparison::Equal => lane_kernel!("eq", |a, b| truth(nearly_equal(a, b))),
            Comparison::Unequal => lane_kernel!("ne", |a, b| truth(!nearly_equal(a, b))),
            Comparison::Less => lane_kernel!("lt", |a, b| truth((a < b) & !nearly_equal(a, b))),
            Comparison::AtMost => lane_kernel!("le", |a, b| truth((a < b) | nearly_equal(a, b))),
            Comparison::Greater => lane_kernel!("gt", |a, b| truth((a > b) & !nearly_equal(a, b))),
            Comparison::AtLeast => lane_kernel!("ge", |a, b| truth((a > b) | nearly_equal(a, b))),
        };
        let name = label(of_numbers.name, &slots);
        let settings = (self, Prepared::new(self, |_| of_numbers), slots);
        Configured::new(name, settings, |(comparison, of_numbers, slots), call, out| {
            let of_texts: Option<Shortcut> = match comparison {
                Comparison::Equal => Some(text_shortcuts::equal::<true>),
                Comparison::Unequal => Some(text_shortcuts::equal::<false>),
                _ => None,
            };
            let mut left = shortcut::take(of_texts, call, slots, out);
            if left.covers(call.len) {
                run_on_words(of_numbers, call, slots, out);
                left = odd_arguments(call, slots);
            }
            for lane in left.lanes() {
                let args = Args { tiles: call.args, slots, lane };
                let order = args.value(0).compare(args.value(1));
                out.set(lane, Some(word_of(order.map(|order| truth(comparison.accepts(order))))));
            }
            Ok(())
        })
    }
}
