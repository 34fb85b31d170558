//! The primitive ops, in one table: what each takes and gives, its properties, and its definition.
//!
//! The definition of one lane is the op's meaning. Constants are folded with it, the tile kernels
//! of most ops are compiled from it, and the tests hold the others to it. A back end that reads
//! this table knows all that it needs to generate an op.

use super::scalar::{Class, Failure, Overflowing, Returned, Scalar, Taken, Untyped};
use crate::kernels::kernel::{Kernel, lane_kernel};
use crate::kernels::logic;
use crate::kernels::numbers::integers::{self, checked_kernel};
use crate::kernels::numbers::skipping::skip_nulls;

/// One row of the table.
pub struct PrimitiveSpec {
    pub operands: &'static [Class],
    /// [`Class::Any`] stands for the type of the first operand of that class.
    pub result: Class,
    /// Its two operands may change places, NaN's payload aside.
    pub commutes: bool,
    /// The result for one lane of words, where nothing stands for null.
    pub definition: fn(&[Option<f64>]) -> Option<f64>,
    pub kernel: &'static Kernel,
}

/// Each row reads `Variant "name" [commutes] (operands) -> result = definition`. The sections
/// differ in where the tile kernel comes from.
macro_rules! primitives {
    (
        lanewise { $($(#[$l_doc:meta])* $l:ident $l_name:literal $($l_commutes:ident)?
            ($($l_arg:ident: $l_ty:ty),*) -> $l_out:ty = $l_body:expr;)* }
        checked { $($(#[$c_doc:meta])* $c:ident $c_name:literal $($c_commutes:ident)?
            ($($c_arg:ident: $c_ty:ty),*) = $c_body:expr $(, $c_quick:path)?;)* }
        skipping_nulls { $($s:ident $s_name:literal ($s_ty:ty) = $s_base:ident;)* }
        on_masks { $($(#[$m_doc:meta])* $m:ident $($m_commutes:ident)?
            ($($m_arg:ident: $m_ty:ty),*) -> $m_out:ty = $m_body:expr, $m_kernel:path;)* }
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Primitive {
            $($(#[$l_doc])* $l,)*
            $($(#[$c_doc])* $c,)*
            $($s,)*
            $($(#[$m_doc])* $m,)*
        }

        #[expect(non_upper_case_globals, reason = "each is named after its variant")]
        mod compiled {
            use super::*;

            $(pub static $l: Kernel = lane_kernel!($l_name, |$($l_arg),*| {
                $(let $l_arg = <$l_ty>::of_word($l_arg);)*
                <$l_out>::word($l_body)
            });)*
            $(pub static $c: Kernel = checked_kernel!($c_name, |$($c_arg),*| {
                $(let $c_arg = <$c_ty>::of_word($c_arg);)*
                $c_body
            } $(, $c_quick)?);)*
            $(pub static $s: Kernel = Kernel::null_aware($s_name, &$s_base, |call, out| {
                skip_nulls(call, out, &$s_base)
            });)*
        }

        /// In the order of the variants.
        static TABLE: &[PrimitiveSpec] = &[
            $(primitives!(@ $($l_commutes)? ($($l_arg: $l_ty),*) -> $l_out = $l_body,
                compiled::$l),)*
            $(primitives!(@ $($c_commutes)? ($($c_arg: $c_ty),*) -> Overflowing = $c_body,
                compiled::$c),)*
            $(PrimitiveSpec {
                operands: &[<$s_ty as Taken>::CLASS; 2],
                result: <$s_ty as Taken>::CLASS,
                commutes: false,
                definition: |args| match *args {
                    [Some(_), Some(_)] => (Primitive::$s_base.facts().definition)(args),
                    _ => args[0].or(args[1]),
                },
                kernel: &compiled::$s,
            },)*
            $(primitives!(@ $($m_commutes)? ($($m_arg: $m_ty),*) -> $m_out = $m_body, $m_kernel),)*
        ];

        impl Primitive {
            /// For an op that skips nulls, the one that it is without them.
            pub fn where_both_are_present(self) -> Option<Primitive> {
                match self {
                    $(Self::$s => Some(Self::$s_base),)*
                    _ => None,
                }
            }
        }

        #[cfg(test)]
        impl Primitive {
            pub const ALL: &[Primitive] =
                &[$(Self::$l,)* $(Self::$c,)* $(Self::$s,)* $(Self::$m,)*];
        }
    };
    (@ $($commutes:ident)? ($($arg:ident: $ty:ty),*) -> $out:ty = $body:expr, $kernel:path) => {
        PrimitiveSpec {
            operands: &[$(<$ty as Taken>::CLASS),*],
            result: <$out as Returned>::CLASS,
            commutes: primitives!(@flag $($commutes)?),
            definition: |args| {
                let mut args = args.iter();
                $(let $arg = <$ty as Taken>::read(*args.next()?)?;)*
                <$out as Returned>::write($body)
            },
            kernel: &$kernel,
        }
    };
    (@flag commutes) => { true };
    (@flag) => { false };
}

primitives! {
    // Null where any operand is.
    lanewise {
        Add "add" commutes (a: f64, b: f64) -> f64 = a + b;
        Sub "sub" (a: f64, b: f64) -> f64 = a - b;
        Mul "mul" commutes (a: f64, b: f64) -> f64 = a * b;
        Div "div" (a: f64, b: f64) -> f64 = a / b;
        /// Rounds once. Only the contraction of fast maths makes it.
        MulAdd "fma" (a: f64, b: f64, c: f64) -> f64 = a.mul_add(b, c);
        Neg "neg" (a: f64) -> f64 = -a;
        Abs "abs" (a: f64) -> f64 = a.abs();
        Sqrt "sqrt" (a: f64) -> f64 = a.sqrt();
        Floor "floor" (a: f64) -> f64 = a.floor();
        Ceil "ceil" (a: f64) -> f64 = a.ceil();
        Trunc "trunc" (a: f64) -> f64 = a.trunc();
        /// Halves go away from zero.
        Round "round" (a: f64) -> f64 = a.round();
        /// As in ExprTk, a NaN wins only as the first operand.
        Min "min" (a: f64, b: f64) -> f64 = if b < a { b } else { a };
        Max "max" (a: f64, b: f64) -> f64 = if b > a { b } else { a };
        Less "lt" (a: f64, b: f64) -> bool = a < b;
        AtMost "le" (a: f64, b: f64) -> bool = a <= b;
        Equal "eq" commutes (a: f64, b: f64) -> bool = a == b;
        Unequal "ne" commutes (a: f64, b: f64) -> bool = a != b;
        NonZero "nonzero" (a: f64) -> bool = a != 0.0;
        IsNan "isnan" (a: f64) -> bool = a.is_nan();

        MinInt "min_int" commutes (a: i64, b: i64) -> i64 = a.min(b);
        MaxInt "max_int" commutes (a: i64, b: i64) -> i64 = a.max(b);
        BitAnd "bit_and" commutes (a: i64, b: i64) -> i64 = a & b;
        BitOr "bit_or" commutes (a: i64, b: i64) -> i64 = a | b;
        BitXor "bit_xor" commutes (a: i64, b: i64) -> i64 = a ^ b;
        LessInt "lt_int" (a: i64, b: i64) -> bool = a < b;
        AtMostInt "le_int" (a: i64, b: i64) -> bool = a <= b;
        EqualInt "eq_int" commutes (a: i64, b: i64) -> bool = a == b;
        UnequalInt "ne_int" commutes (a: i64, b: i64) -> bool = a != b;

        Not "not" (a: bool) -> bool = !a;
        Xor "xor" commutes (a: bool, b: bool) -> bool = a != b;
        Xnor "xnor" commutes (a: bool, b: bool) -> bool = a == b;

        IntToFloat "int_to_float" (a: i64) -> f64 = a as f64;
        BoolToFloat "bool_to_float" (a: bool) -> f64 = if a { 1.0 } else { 0.0 };
        BoolToInt "bool_to_int" (a: bool) -> i64 = i64::from(a);
    }

    // An integer and whether it failed. Null where it did, or where any operand is.
    checked {
        AddInt "add_int" commutes (a: i64, b: i64) = integers::add(a, b);
        SubInt "sub_int" (a: i64, b: i64) = integers::subtract(a, b);
        MulInt "mul_int" commutes (a: i64, b: i64) = a.overflowing_mul(b), integers::small_product;
        RemInt "rem_int" (a: i64, b: i64) = (if b == 0 { 0 } else { a.wrapping_rem(b) }, b == 0),
            integers::small_remainder;
        NegInt "neg_int" (a: i64) = (a.wrapping_neg(), a == i64::MIN);
        AbsInt "abs_int" (a: i64) = (a.wrapping_abs(), a == i64::MIN);
        /// By a negative count, each shifts the other way.
        ShiftLeft "shift_left" (a: i64, b: i64) = integers::shift(a, b);
        ShiftRight "shift_right" (a: i64, b: i64) = integers::shift(a, b.saturating_neg());
        /// Rounds towards zero.
        FloatToInt "float_to_int" (a: f64) =
            (a as i64, !(i64::MIN as f64..i64::MAX as f64).contains(&a));
    }

    // Where one operand is null, the result is the other.
    skipping_nulls {
        AddPresent "add_present" (f64) = Add;
        MulPresent "mul_present" (f64) = Mul;
        MinPresent "min_present" (f64) = Min;
        MaxPresent "max_present" (f64) = Max;
        AddPresentInt "add_present_int" (i64) = AddInt;
        MulPresentInt "mul_present_int" (i64) = MulInt;
        MinPresentInt "min_present_int" (i64) = MinInt;
        MaxPresentInt "max_present_int" (i64) = MaxInt;
    }

    // These have their own rules for nulls, and kernels that work on whole bitmaps.
    on_masks {
        And commutes (a: Option<bool>, b: Option<bool>) -> Option<bool> =
            if a == Some(false) || b == Some(false) { Some(false) } else { a.and(b) }, logic::AND;
        Or commutes (a: Option<bool>, b: Option<bool>) -> Option<bool> =
            if a == Some(true) || b == Some(true) { Some(true) } else { a.and(b) }, logic::OR;
        /// The first is true, and the second is false or null.
        Unless (a: Option<bool>, b: Option<bool>) -> bool =
            a == Some(true) && b != Some(true), logic::UNLESS;
        IsNull (a: Option<Untyped>) -> bool = a.is_none(), logic::IS_NULL;
        Select (test: Option<bool>, yes: Option<Untyped>, no: Option<Untyped>) -> Option<Untyped> =
            if test == Some(true) { yes } else { no }, logic::SELECT;
        Coalesce (a: Option<Untyped>, b: Option<Untyped>) -> Option<Untyped> = a.or(b), logic::COALESCE;
        /// The first, but null where the second is.
        WhereValid (a: Untyped, _b: Untyped) -> Option<Untyped> = Some(a), logic::WHERE_VALID;

        /// Fails where either is null, as a status that has failed is.
        Join commutes (_a: Untyped, _b: Untyped) -> Failure = Failure(false), logic::JOIN;
        FailIf (test: Option<bool>) -> Failure = Failure(test == Some(true)), logic::FAIL_IF;
        /// Fails where a result is null though neither of its two inputs is.
        FailIfNulled (result: Option<Untyped>, a: Option<Untyped>, b: Option<Untyped>) -> Failure =
            Failure(result.is_none() && a.and(b).is_some()), logic::FAIL_IF_NULLED;
        /// Never fails. It keeps its operand from being dropped as dead.
        Keep (_a: Option<Untyped>) -> Failure = Failure(false), logic::KEEP;
    }
}

impl Primitive {
    #[inline]
    pub fn facts(self) -> &'static PrimitiveSpec {
        &TABLE[self as usize]
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::kernels::bits::TILE;
    use crate::kernels::column::int_word;
    use crate::kernels::isa::Isa;
    use crate::kernels::kernel::{Budget, Call};
    use crate::kernels::tile::Tile;

    fn random_word(rng: &mut Rng, class: Class) -> f64 {
        const FLOATS: [f64; 8] = [0.0, -0.0, 0.5, -2.5, 1e19, 5e-324, f64::NAN, f64::INFINITY];
        const INTEGERS: [i64; 8] = [0, 1, -1, 63, 64, 1 << 53, i64::MIN, i64::MAX];
        match (class, rng.bool()) {
            (Class::Bool, holds) => holds.into(),
            (Class::Int, true) => int_word(INTEGERS[rng.usize(..8)]),
            (Class::Int, false) => int_word(rng.i64(..) >> rng.u32(..64)),
            (_, true) => FLOATS[rng.usize(..8)],
            (_, false) => f64::from(rng.i32(-40..40)) / 8.0,
        }
    }

    /// What can be seen of a result: of a status only whether it is null, and of a NaN no payload.
    fn seen(word: Option<f64>, class: Class) -> Option<u64> {
        word.map(|word| match class {
            Class::Status => 0,
            Class::Float | Class::Any if word.is_nan() => u64::MAX,
            _ => word.to_bits(),
        })
    }

    #[test]
    fn every_kernel_gives_its_definition_on_every_instruction_set() {
        let mut rng = Rng::with_seed(3);
        for (primitive, nulls) in Primitive::ALL.iter().flat_map(|op| [0, 0, 60].map(|n| (op, n))) {
            let (facts, len) = (primitive.facts(), rng.usize(1..=TILE));
            let random_tile = |&class: &Class| {
                let mut tile = Tile::default();
                for lane in 0..len {
                    tile.set(
                        lane,
                        Some(random_word(&mut rng, class)).filter(|_| rng.u8(..) >= nulls),
                    );
                }
                tile
            };
            let tiles: Vec<Tile> = facts.operands.iter().map(random_tile).collect();
            let (args, budget) = (Vec::from_iter(&tiles), Budget { tile: 0, value: 0 });
            let shortcut = facts.kernel.without_nulls.filter(|_| nulls == 0);
            for (isa, kernel) in Isa::available().into_iter().flat_map(|isa| {
                [facts.kernel].into_iter().chain(shortcut).map(move |kernel| (isa, kernel))
            }) {
                let mut out = Tile::default();
                kernel
                    .run(&Call { isa, len, args: &args, budget, may_go_on: &|| true }, &mut out)
                    .unwrap();
                for lane in 0..len {
                    let mut words: Vec<_> = tiles.iter().map(|tile| tile.get(lane)).collect();
                    let wanted = seen((facts.definition)(&words), facts.result);
                    let place = format!("{primitive:?} of {words:?} on {}", isa.name());
                    assert_eq!(seen(out.get(lane), facts.result), wanted, "{place}");
                    words.reverse();
                    let swapped = seen((facts.definition)(&words), facts.result);
                    assert!(!facts.commutes || swapped == wanted, "{place} does not commute");
                }
            }
        }
    }
}
