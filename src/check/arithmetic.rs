//! Arithmetic in floats, integers or decimals, and which of those some values are computed in.
//!
//! Literals and the cells of text files are floats until they meet a decimal, or an integer that no
//! float holds. Then they are read again, exactly, with the little that was computed from them.

use arrow::array::AsArray;
use arrow::datatypes::Int64Type;

use super::typer::Typer;
use crate::error::Result;
use crate::ir::graph::{Constant, Id, Ids, Kind};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::ir::unit::Purpose;
use crate::kernels::decimals::arithmetic as decimals;
use crate::kernels::decimals::value::{Decimal, MOST_PRODUCT_PLACES};
use crate::kernels::kernel::Kernel;
use crate::kernels::numbers::math;
use crate::kernels::order::scan;
use crate::marks;
use crate::types::{Decay, Item};

pub const OVERFLOW_HELP: Option<&str> = Some("compute in floats with `float(x)`");

/// How far behind a float its exact sources may lie.
const DEEPEST_SOURCE: u32 = 5;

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
    const ALL: [Arithmetic; 6] = {
        use Arithmetic::*;
        [Add, Subtract, Multiply, Remainder, Negate, Magnitude]
    };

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

/// How a float is made from others, where that can be done exactly too.
enum Recipe {
    Arithmetic(Arithmetic),
    Coalesce,
    Select,
    Lag,
}

impl Typer<'_> {
    /// Overflow is a row error, and a remainder by zero is null unless it is of floats.
    pub fn arithmetic(&mut self, arithmetic: Arithmetic, args: &[Id]) -> Result<Id> {
        let (on_floats, on_integers, on_decimals) = arithmetic.ops();
        if let (Arithmetic::Negate, Some(Constant::Written(value))) =
            (arithmetic, &self[args[0]].value)
            && value.digits != 0
        {
            let negated = Decimal { digits: -value.digits, ..*value };
            return Ok(self.written(negated));
        }
        if let (Arithmetic::Negate | Arithmetic::Magnitude, item @ Item::Duration { .. }) =
            (arithmetic, self.item(args[0]))
        {
            let ticks = self.apply(on_integers, args, item);
            return Ok(self.fail_if_nulled(ticks, args, "overflow in {here}, for {}", None));
        }
        let args = self.numbers(args)?;
        let (result, kind) = match self.item(args[0]) {
            Item::Float => return Ok(self.apply(on_floats, &args, Item::Float)),
            Item::Int => (self.primitive(on_integers, &args), "integer"),
            _ if arithmetic == Arithmetic::Multiply => (self.decimal_product(&args), "decimal"),
            _ => {
                let sides = self.unify(&args)?;
                (self.apply_alike(on_decimals, &sides), "decimal")
            }
        };
        if arithmetic == Arithmetic::Remainder {
            return Ok(result);
        }
        let message =
            format!("{kind} overflow in {{here}}, for {}", ["{}", "{} and {}"][args.len() - 1]);
        Ok(self.fail_if_nulled(result, &args, &message, OVERFLOW_HELP))
    }

    fn decimal_product(&mut self, args: &[Id]) -> Id {
        let scale: u8 = args.iter().filter_map(|&arg| self.item(arg).scale()).sum();
        let item = Item::Decimal(scale.min(MOST_PRODUCT_PLACES), Decay::Never);
        match scale.saturating_sub(MOST_PRODUCT_PLACES) {
            0 => self.apply(&decimals::MULTIPLY, args, item),
            fewer => self.apply(decimals::rounded_product(fewer), args, item),
        }
    }

    /// All as floats, all as integers, or all as decimals that keep their own scales.
    pub fn numbers(&mut self, ids: &[Id]) -> Result<Ids> {
        let is_known =
            ids.iter().all(|&id| self.item(id) == Item::Float && self[id].value.is_some());
        let exact = self.exact_type_of_all(ids).filter(|_| !is_known).map(Item::plain);
        let item = exact.unwrap_or_else(|| self.plain_type(ids));
        let convert = |&id: &Id| match item {
            Item::Decimal(..) => {
                let scale = self.exact_type(id).and_then(Item::scale).unwrap_or(0);
                self.cast(id, Item::Decimal(scale, Decay::Never))
            }
            Item::Int => self.cast(id, item),
            _ => self.float(id),
        };
        ids.iter().map(convert).collect()
    }

    /// The integer or the decimal that holds them all, if any of them calls for one.
    pub(super) fn exact_type_of_all(&self, ids: &[Id]) -> Option<Item> {
        let decay =
            |&id: &Id| if let Item::Decimal(_, decay) = self.item(id) { Some(decay) } else { None };
        let decay = ids.iter().filter_map(decay).max();
        if decay.is_none() && !ids.iter().any(|&id| self.is_long(id)) {
            return None;
        }
        let scale = ids
            .iter()
            .try_fold(None, |most: Option<u8>, &id| Some(most.max(self.exact_type(id)?.scale())))?;
        match (scale, decay) {
            (None, _) => Some(Item::Int),
            (Some(scale @ 1..), Some(Decay::ToInt)) => Some(Item::Decimal(scale, Decay::ToFloat)),
            (Some(scale), decay) => Some(Item::Decimal(scale, decay?)),
        }
    }

    /// Whether it is an integer that a float may round, from a text file, a literal or a bound
    /// table.
    pub(super) fn is_long(&self, id: Id) -> bool {
        let is_long = |value: i64| value.unsigned_abs() > 1 << 53;
        match self.item(id) {
            Item::Float => {
                matches!(self[id].value, Some(Constant::Written(_)))
                    && self.known_whole(id).is_some_and(is_long)
            }
            Item::Int => self.comes_from(id, |source| match &self[source].kind {
                Kind::Input(_) => self.graph().input_of(source).is_some_and(|input| {
                    self.schema().field(input.column).metadata().contains_key(marks::LONG)
                }),
                Kind::Bound(array) => array
                    .as_primitive_opt::<Int64Type>()
                    .is_some_and(|all| all.iter().flatten().any(is_long)),
                _ => self.known_number(source).is_some_and(|known| known.abs() >= 9e15),
            }),
            _ => false,
        }
    }

    /// Whether it is an integer or a decimal, or a literal or cells that can be read as one.
    pub fn has_exact_form(&self, id: Id) -> bool {
        self.recipe(id).is_none_or(|_| self.item(id) != Item::Float)
            && self.exact_type(id).is_some()
    }

    /// The integer or the decimal that a value is, or can be read as.
    pub(super) fn exact_type(&self, id: Id) -> Option<Item> {
        self.exact_type_within(id, DEEPEST_SOURCE)
    }

    fn exact_type_within(&self, id: Id, depth: u32) -> Option<Item> {
        match self.item(id) {
            Item::Null | Item::Bool | Item::Int => return Some(Item::Int),
            item @ Item::Decimal(..) => return Some(item),
            Item::Code(column) => return self.inputs.exact_type(column as usize),
            Item::Float => {}
            _ => return None,
        }
        if self.known_whole(id).is_some()
            || self.is_vector_of_wholes(id)
            || self[id].value == Some(Constant::Null)
        {
            return Some(Item::Int);
        }
        if self[id].value.is_some() {
            return Some(Item::Decimal(self.known_decimal(id)?.scale, Decay::Never));
        }
        if let Some(column) = self.untyped_column(id) {
            return self.inputs.exact_type(column).filter(|_| !self.ty(id).vector);
        }
        let (recipe, operands) = self.recipe(id).filter(|_| depth > 0)?;
        let scales = operands
            .iter()
            .map(|&operand| Some(self.exact_type_within(operand, depth - 1)?.scale()));
        let scales = scales.collect::<Option<Vec<_>>>()?.into_iter().flatten();
        let scale = match recipe {
            Recipe::Arithmetic(Arithmetic::Multiply) => {
                scales.reduce(|a, b| a + b).map(|sum| sum.min(MOST_PRODUCT_PLACES))
            }
            _ => scales.max(),
        };
        Some(scale.map_or(Item::Int, |scale| Item::Decimal(scale, Decay::Never)))
    }

    /// With the floats that it takes.
    fn recipe(&self, id: Id) -> Option<(Recipe, Ids)> {
        let node = Some(&self[id])
            .filter(|node| !node.ty.vector && node.depth == 0 && node.cut.is_none())?;
        let (recipe, operands) = match node.kind {
            Kind::Scan(scanner) if *scanner == scan::LAG => (Recipe::Lag, &node.args[..1]),
            _ if node.applies(Primitive::Coalesce) => (Recipe::Coalesce, &node.args[..]),
            _ if node.applies(Primitive::Select) => (Recipe::Select, &node.args[1..]),
            _ => (
                Recipe::Arithmetic(
                    Arithmetic::ALL.into_iter().find(|one| node.applies(one.ops().0))?,
                ),
                &node.args[..],
            ),
        };
        Some((recipe, operands.into()))
    }

    /// A float that has an [exact type](Typer::exact_type), in that.
    pub(super) fn exactly(&mut self, id: Id) -> Result<Id> {
        let Some(item) = self.exact_type(id).filter(|_| self.item(id) == Item::Float) else {
            return Ok(id);
        };
        if self[id].value.is_some() {
            return Ok(match (self.known_whole(id), self.known_decimal(id)) {
                (Some(whole), _) => self.integer(whole, item),
                (_, Some(known)) => self.decimal(known.digits, item),
                _ => self.null(item),
            });
        }
        let Some((recipe, operands)) = self.recipe(id) else {
            return Ok(self
                .inputs
                .reread(&mut self.builder, id, item, Purpose::Settled)
                .unwrap_or(id));
        };
        let (operands, args) = (
            operands.iter().map(|&operand| self.exactly(operand)).collect::<Result<Ids>>()?,
            self[id].args.clone(),
        );
        match recipe {
            Recipe::Arithmetic(arithmetic) => self.arithmetic(arithmetic, &operands),
            Recipe::Coalesce => {
                self.unify(&operands).map(|sides| self.coalesce(sides[0], sides[1]))
            }
            Recipe::Select => self.choose(args[0], operands[0], operands[1]),
            Recipe::Lag => {
                let back = self.primitive(Primitive::Neg, &args[1..]);
                self.shifted(operands[0], back)
            }
        }
    }
}
