//! Arithmetic in floats, integers or decimals, and which of those some values are computed in.
//!
//! The types of the operands alone decide that. A literal or a column of cells goes along with an
//! exact number beside it. Those further away have been read exactly already, where
//! [inference](super::infer) found that they reach one.

use super::Checker;
use crate::error::Result;
use crate::ir::graph::{Constant, Id, Ids};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::kernels::decimals::value::{Decimal, MOST_PRODUCT_PLACES};
use crate::kernels::decimals::{arithmetic as decimals, quotient};
use crate::kernels::kernel::Kernel;
use crate::kernels::numbers::math;
use crate::literals::number::EXACT_INTEGERS;
use crate::types::{Precision, ScalarType};

/// Two factors with so many places still have an exact product.
const MOST_QUOTIENT_PLACES: u8 = MOST_PRODUCT_PLACES / 2;

pub const OVERFLOW_HELP: Option<&str> = Some("compute in floats with `float(x)`");

#[derive(Clone, Copy, PartialEq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Remainder,
    Negate,
    Magnitude,
}

impl Arithmetic {
    /// On floats, integers and decimals.
    fn ops(self) -> (Op, Primitive, &'static Kernel) {
        match self {
            Arithmetic::Add => (Primitive::Add.into(), Primitive::AddInt, &decimals::ADD),
            Arithmetic::Subtract => (Primitive::Sub.into(), Primitive::SubInt, &decimals::SUBTRACT),
            Arithmetic::Multiply => (Primitive::Mul.into(), Primitive::MulInt, &decimals::MULTIPLY),
            Arithmetic::Remainder => {
                ((&math::REMAINDER).into(), Primitive::RemInt, &decimals::REMAINDER)
            }
            Arithmetic::Negate => (Primitive::Neg.into(), Primitive::NegInt, &decimals::NEGATE),
            Arithmetic::Magnitude => {
                (Primitive::Abs.into(), Primitive::AbsInt, &decimals::MAGNITUDE)
            }
        }
    }
}

impl Checker<'_> {
    /// Overflow is a row error, and a remainder by zero is null unless it is of floats.
    pub fn arithmetic(&mut self, arithmetic: Arithmetic, given: &[Id]) -> Result<Id> {
        let (on_floats, on_integers, on_decimals) = arithmetic.ops();
        if let (Arithmetic::Negate, Some(Constant::Written(value))) =
            (arithmetic, &self.ir[given[0]].value)
            && value.digits != 0
        {
            let negated = Decimal { digits: -value.digits, ..*value };
            return Ok(self.ir.written(negated));
        }
        if let (Arithmetic::Negate | Arithmetic::Magnitude, item @ ScalarType::Duration { .. }) =
            (arithmetic, self.ir.scalar_type(given[0]))
        {
            let ticks = self.ir.apply(on_integers, given, item);
            return Ok(self.ir.fail_if_nulled(ticks, given, "overflow in {here}, for {}", None));
        }
        if let Some(result) = self.with_terminating_quotients(arithmetic, given)? {
            return Ok(result);
        }
        let args = self.numbers(given)?;
        let (result, kind) = match self.ir.scalar_type(args[0]) {
            ScalarType::Float => {
                if arithmetic != Arithmetic::Multiply && args.len() == 2 {
                    self.refuse_rounded_integers([given[0], given[1]], [args[0], args[1]]);
                }
                let only_signs =
                    args.len() == 1 && self.ir.scalar_type(given[0]) == ScalarType::Quotient;
                return Ok(self.ir.apply(
                    on_floats,
                    &args,
                    if only_signs { ScalarType::Quotient } else { ScalarType::Float },
                ));
            }
            ScalarType::Int => (self.ir.primitive(on_integers, &args), "integer"),
            _ if arithmetic == Arithmetic::Multiply => (self.decimal_product(&args), "decimal"),
            _ => {
                let sides = self.unify(&args)?;
                (self.ir.apply_alike(on_decimals, &sides), "decimal")
            }
        };
        if arithmetic == Arithmetic::Remainder {
            return Ok(result);
        }
        // Literals whose product is too large for an integer mean the float that ExprTk gives.
        let are_known = args.iter().all(|&arg| self.ir.known_number(arg).is_some());
        if are_known && self.ir[result].value == Some(Constant::Null) && !self.ir.is_exact() {
            let floats = self.floats(&args)?;
            return Ok(self.ir.apply(on_floats, &floats, ScalarType::Float));
        }
        let message =
            format!("{kind} overflow in {{here}}, for {}", ["{}", "{} and {}"][args.len() - 1]);
        Ok(self.ir.fail_if_nulled(result, &args, &message, OVERFLOW_HELP))
    }

    /// A float that happens to be a small whole number, such as a loop's counter, looks like an
    /// integer to its author. So it may not round a column's long integer in silence.
    fn refuse_rounded_integers(&mut self, given: [Id; 2], floats: [Id; 2]) {
        let may_be_long = |id: Id| {
            let input = self.ir.graph().input_of(id);
            self.ir.scalar_type(id) == ScalarType::Int
                && input.is_some_and(|input| input.data_type.primitive_width() == Some(8))
        };
        // The cells of such a column are short, but their sum need not be.
        let is_sum = |id: Id| {
            self.ir.scalar_type(id) == ScalarType::Whole && self.ir.graph().input_of(id).is_none()
        };
        let is_at_risk = |&at: &usize| {
            is_sum(given[at]) || may_be_long(given[at]) && self.ir[given[1 - at]].value.is_none()
        };
        let Some(at) = (0..2).find(is_at_risk) else {
            return;
        };
        let (limit, other) = (self.ir.number(EXACT_INTEGERS as f64), floats[1 - at]);
        let sizes = [floats[at], other].map(|float| self.ir.primitive(Primitive::Abs, &[float]));
        let (is_long, is_small) = (
            self.ir.primitive(Primitive::AtMost, &[limit, sizes[0]]),
            self.ir.primitive(Primitive::Less, &[sizes[1], limit]),
        );
        let whole = self.ir.primitive(Primitive::Trunc, &[other]);
        let is_whole = self.ir.primitive(Primitive::Equal, &[whole, other]);
        let rounds =
            [is_small, is_whole].into_iter().fold(is_long, |all, test| self.ir.and(all, test));
        let message = if self.ir.scalar_type(given[at]) == ScalarType::Whole {
            "{here} is computed in floats, which would round the integer {}; keep it exact with --exact, or round it with `float(…)`"
        } else {
            "a float in {here} would round the integer {}; keep it exact with `int(…)` around the float, or round it with `float(…)`"
        };
        self.ir.fail_if(rounds, message, &[given[at]]);
    }

    fn decimal_product(&mut self, args: &[Id]) -> Id {
        let scales = || args.iter().filter_map(|&arg| self.ir.scalar_type(arg).scale());
        let (scale, most) = (scales().sum::<u8>(), scales().fold(MOST_PRODUCT_PLACES, u8::max));
        let item = ScalarType::decimal(scale.min(most));
        match scale.saturating_sub(most) {
            0 => self.ir.apply(&decimals::MULTIPLY, args, item),
            fewer => self.ir.apply(decimals::rounded_product(fewer), args, item),
        }
    }

    /// The float nearest to `dividend / divisor`, if the two are computed as decimals.
    pub fn exact_quotient(&mut self, dividend: Id, divisor: Id) -> Result<Option<Id>> {
        let sides = [dividend, divisor];
        let is_exact = self.decimal_type_of_all(&sides).is_some()
            || self.ir.is_exact() && sides.iter().all(|&side| self.exact_type(side).is_some());
        if !is_exact {
            return Ok(None);
        }
        let scales = sides.map(|side| self.exact_scale(side));
        let args = [
            self.cast(dividend, ScalarType::decimal(scales[0]))?,
            self.cast(divisor, ScalarType::decimal(scales[1]))?,
        ];
        let quotient = self.ir.apply(quotient::nearest(scales), &args, ScalarType::Quotient);
        let reciprocal = self.ir.known_decimal(args[1]).and_then(Decimal::reciprocal);
        if let Some(reciprocal) =
            reciprocal.filter(|reciprocal| scales[0] + reciprocal.scale <= MOST_QUOTIENT_PLACES)
        {
            self.terminating.insert(quotient, (args[0], reciprocal));
        }
        Ok(Some(quotient))
    }

    /// A quotient such as `pct / 100` is a decimal, though it is given as a float. So
    /// `price * (1 - pct / 100)` is computed in decimals, and only the result is rounded.
    fn with_terminating_quotients(
        &mut self,
        arithmetic: Arithmetic,
        given: &[Id],
    ) -> Result<Option<Id>> {
        let is_terminating = |id: &Id| self.terminating.contains_key(id);
        let is_short = |id: &Id| {
            self.exact_type(*id).is_some() && self.exact_scale(*id) <= MOST_QUOTIENT_PLACES
        };
        if !given.iter().any(is_terminating)
            || !given.iter().all(|id| is_terminating(id) || is_short(id))
        {
            return Ok(None);
        }
        let as_decimal = |&id: &Id| match self.terminating.get(&id) {
            Some(&(dividend, Decimal { digits, scale })) => {
                let factors = [dividend, self.ir.decimal(digits, ScalarType::decimal(scale))];
                self.arithmetic(Arithmetic::Multiply, &factors)
            }
            None => Ok(id),
        };
        let decimals = given.iter().map(as_decimal).collect::<Result<Ids>>()?;
        let (result, one) = (self.arithmetic(arithmetic, &decimals)?, self.ir.number(1.0));
        self.exact_quotient(result, one)
    }

    /// All as floats, all as integers, or all as decimals that keep their own scales.
    pub fn numbers(&mut self, ids: &[Id]) -> Result<Ids> {
        let ids = ids.iter().map(|&id| self.exact_if_spelled(id)).collect::<Result<Ids>>()?;
        let item = self.decimal_type_of_all(&ids).unwrap_or_else(|| self.plain_type(&ids));
        let convert = |&id: &Id| match item {
            ScalarType::Decimal(..) => self.cast(id, ScalarType::decimal(self.exact_scale(id))),
            ScalarType::Int => self.cast(id, item),
            _ => self.float(id),
        };
        ids.iter().map(convert).collect()
    }

    /// Numbers that were moved as text, in their exact type if that is called for.
    pub fn exact_if_spelled(&mut self, id: Id) -> Result<Id> {
        match self.exact_type(id) {
            Some(exact) if self.is_spelled_exactly(id) => self.cast(id, exact),
            _ => Ok(id),
        }
    }

    pub(super) fn is_spelled_exactly(&self, id: Id) -> bool {
        matches!(self.ir.scalar_type(id), ScalarType::Spelled(spelling) if spelling.is_exact || self.ir.is_exact())
    }

    /// The decimal that holds them all, if one of them is a decimal and none is a true float.
    /// A `UInt64` counts as an integer here, unless all arithmetic is exact.
    fn decimal_type_of_all(&self, ids: &[Id]) -> Option<ScalarType> {
        let is_decimal = |&id: &Id| match self.ir.scalar_type(id) {
            ScalarType::Decimal(_, Precision::Unsigned) => self.ir.is_exact(),
            item => item.scale().is_some(),
        };
        ids.iter().any(is_decimal).then(|| self.exact_type_of_all(ids))?
    }

    /// The integer or the decimal that holds them all.
    pub(super) fn exact_type_of_all(&self, ids: &[Id]) -> Option<ScalarType> {
        let most = |most: Option<u8>, &id: &Id| Some(most.max(self.exact_type(id)?.scale()));
        Some(ids.iter().try_fold(None, most)?.map_or(ScalarType::Int, ScalarType::decimal))
    }

    fn exact_scale(&self, id: Id) -> u8 {
        self.exact_type(id).and_then(ScalarType::scale).unwrap_or(0)
    }

    /// The integer or the decimal that a value is, or that a literal or cells can be read as.
    pub fn exact_type(&self, id: Id) -> Option<ScalarType> {
        match self.ir.scalar_type(id) {
            ScalarType::Null | ScalarType::Bool | ScalarType::Int | ScalarType::Whole => {
                Some(ScalarType::Int)
            }
            item @ ScalarType::Decimal(..) => Some(item),
            ScalarType::Spelled(spelling) => spelling.exact(),
            ScalarType::Float
                if self.ir.known_whole(id).is_some() || self.is_vector_of_wholes(id) =>
            {
                Some(ScalarType::Int)
            }
            ScalarType::Float => match &self.ir[id].value {
                Some(Constant::Null) => Some(ScalarType::Int),
                Some(_) => Some(ScalarType::decimal(self.ir.known_decimal(id)?.scale)),
                None => self.untyped_cells(id)?.exact,
            },
            _ => None,
        }
    }

    /// A literal or cells, which would be floats, in their [exact type](Checker::exact_type).
    pub(super) fn read_exactly(&mut self, id: Id, item: ScalarType) -> Result<Id> {
        if self.ir[id].value.is_none() {
            return Ok(self.reread_as_exact(id, item)?.unwrap_or(id));
        }
        Ok(match (self.ir.known_whole(id), self.ir.known_decimal(id)) {
            (Some(whole), _) => self.ir.integer(whole, item),
            (_, Some(known)) => self.ir.decimal(known.digits, item),
            _ => self.ir.null(item),
        })
    }

    /// A float that was computed from whole numbers alone, as the integer that it is.
    pub(super) fn whole_float_as_integer(&mut self, float: Id) -> Id {
        let (size, limit) =
            (self.ir.primitive(Primitive::Abs, &[float]), self.ir.number(EXACT_INTEGERS as f64));
        let was_rounded = self.ir.primitive(Primitive::AtMost, &[limit, size]);
        let message = "{here} was computed as a float, and {} is too large for that to be exact; compute it from `int(…)` of a column, or use --exact";
        self.ir.fail_if(was_rounded, message, &[float]);
        self.ir.primitive(Primitive::FloatToInt, &[float])
    }
}
