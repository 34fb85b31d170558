//! ExprTk's numbered formulas, and its polynomials.

use crate::check::Checker;
use crate::check::registry::Lower::{Formula, Scalar};
use crate::check::registry::{Family, entry};
use crate::error::Result;
use crate::ir::graph::Id;

macro_rules! special {
    (@ $name:literal, 3, $formula:literal, $result:literal) => {
        entry($name, "x, y, z", concat!("`", $formula, "`"),
            concat!($name, "(4, 2, 1) => ", $result), Formula($formula))
    };
    (@ $name:literal, 4, $formula:literal, $result:literal) => {
        entry($name, "x, y, z, w", concat!("`", $formula, "`"),
            concat!($name, "(4, 2, 1, 3) => ", $result), Formula($formula))
    };
    ($($name:literal $($legacy:literal)? = $arity:tt, $formula:literal, $result:literal;)*) => {
        pub static SPECIAL: Family =
            Family { title: "Numbered formulas",
                entries: &[$(special!(@ $name, $arity, $formula, $result)),*] };
        pub static LEGACY: Family = Family {
            title: "Numbered formulas, in the older order",
            entries: &[$($(special!(@ $legacy, $arity, $formula, $result),)?)*],
        };
    };
}

// Its name, its name in early ExprTk, the number of its arguments, its formula, and its example's
// result.
special! {
    "$f00" "$f00" = 3, "(x + y) / z", "6";
    "$f01" "$f01" = 3, "(x + y) * z", "6";
    "$f02" "$f02" = 3, "(x + y) - z", "5";
    "$f03" "$f03" = 3, "(x + y) + z", "7";
    "$f04" = 3, "(x - y) + z", "3";
    "$f05" "$f04" = 3, "(x - y) / z", "2";
    "$f06" "$f05" = 3, "(x - y) * z", "2";
    "$f07" "$f06" = 3, "(x * y) + z", "9";
    "$f08" "$f07" = 3, "(x * y) - z", "7";
    "$f09" "$f08" = 3, "(x * y) / z", "8";
    "$f10" "$f09" = 3, "(x * y) * z", "8";
    "$f11" "$f10" = 3, "(x / y) + z", "3";
    "$f12" "$f11" = 3, "(x / y) - z", "1";
    "$f13" "$f12" = 3, "(x / y) / z", "2";
    "$f14" "$f13" = 3, "(x / y) * z", "2";
    "$f15" "$f14" = 3, "x / (y + z)", "1.3333";
    "$f16" "$f15" = 3, "x / (y - z)", "4";
    "$f17" "$f16" = 3, "x / (y * z)", "2";
    "$f18" "$f17" = 3, "x / (y / z)", "2";
    "$f19" "$f18" = 3, "x * (y + z)", "12";
    "$f20" "$f19" = 3, "x * (y - z)", "4";
    "$f21" "$f20" = 3, "x * (y * z)", "8";
    "$f22" "$f21" = 3, "x * (y / z)", "8";
    "$f23" "$f22" = 3, "x - (y + z)", "1";
    "$f24" "$f23" = 3, "x - (y - z)", "3";
    "$f25" "$f24" = 3, "x - (y / z)", "2";
    "$f26" "$f25" = 3, "x - (y * z)", "2";
    "$f27" "$f26" = 3, "x + (y * z)", "6";
    "$f28" "$f27" = 3, "x + (y / z)", "6";
    "$f29" "$f28" = 3, "x + (y + z)", "7";
    "$f30" "$f29" = 3, "x + (y - z)", "5";
    "$f31" "$f30" = 3, "x * y^2 + z", "17";
    "$f32" "$f31" = 3, "x * y^3 + z", "33";
    "$f33" "$f32" = 3, "x * y^4 + z", "65";
    "$f34" "$f33" = 3, "x * y^5 + z", "129";
    "$f35" "$f34" = 3, "x * y^6 + z", "257";
    "$f36" "$f35" = 3, "x * y^7 + z", "513";
    "$f37" "$f36" = 3, "x * y^8 + z", "1025";
    "$f38" "$f37" = 3, "x * y^9 + z", "2049";
    "$f39" "$f38" = 3, "x * log(y) + z", "3.7726";
    "$f40" "$f39" = 3, "x * log(y) - z", "1.7726";
    "$f41" "$f40" = 3, "x * log10(y) + z", "2.2041";
    "$f42" "$f41" = 3, "x * log10(y) - z", "0.2041";
    "$f43" "$f42" = 3, "x * sin(y) + z", "4.6372";
    "$f44" "$f43" = 3, "x * sin(y) - z", "2.6372";
    "$f45" "$f44" = 3, "x * cos(y) + z", "-0.6646";
    "$f46" "$f45" = 3, "x * cos(y) - z", "-2.6646";
    "$f47" "$f46" = 3, "x ? y : z", "2";
    "$f48" "$f47" = 4, "x + ((y + z) / w)", "5";
    "$f49" "$f48" = 4, "x + ((y + z) * w)", "13";
    "$f50" "$f49" = 4, "x + ((y - z) / w)", "4.3333";
    "$f51" "$f50" = 4, "x + ((y - z) * w)", "7";
    "$f52" "$f51" = 4, "x + ((y * z) / w)", "4.6667";
    "$f53" "$f52" = 4, "x + ((y * z) * w)", "10";
    "$f54" "$f53" = 4, "x + ((y / z) + w)", "9";
    "$f55" "$f54" = 4, "x + ((y / z) / w)", "4.6667";
    "$f56" "$f55" = 4, "x + ((y / z) * w)", "10";
    "$f57" "$f56" = 4, "x - ((y + z) / w)", "3";
    "$f58" "$f57" = 4, "x - ((y + z) * w)", "-5";
    "$f59" "$f58" = 4, "x - ((y - z) / w)", "3.6667";
    "$f60" "$f59" = 4, "x - ((y - z) * w)", "1";
    "$f61" "$f60" = 4, "x - ((y * z) / w)", "3.3333";
    "$f62" "$f61" = 4, "x - ((y * z) * w)", "-2";
    "$f63" "$f62" = 4, "x - ((y / z) / w)", "3.3333";
    "$f64" "$f63" = 4, "x - ((y / z) * w)", "-2";
    "$f65" "$f64" = 4, "((x + y) * z) - w", "3";
    "$f66" "$f65" = 4, "((x - y) * z) - w", "-1";
    "$f67" "$f66" = 4, "((x * y) * z) - w", "5";
    "$f68" "$f67" = 4, "((x / y) * z) - w", "-1";
    "$f69" "$f68" = 4, "((x + y) / z) - w", "3";
    "$f70" "$f69" = 4, "((x - y) / z) - w", "-1";
    "$f71" "$f70" = 4, "((x * y) / z) - w", "5";
    "$f72" "$f71" = 4, "((x / y) / z) - w", "-1";
    "$f73" "$f72" = 4, "(x * y) + (z * w)", "11";
    "$f74" "$f73" = 4, "(x * y) - (z * w)", "5";
    "$f75" "$f74" = 4, "(x * y) + (z / w)", "8.3333";
    "$f76" "$f75" = 4, "(x * y) - (z / w)", "7.6667";
    "$f77" "$f76" = 4, "(x / y) + (z / w)", "2.3333";
    "$f78" "$f77" = 4, "(x / y) - (z / w)", "1.6667";
    "$f79" "$f78" = 4, "(x / y) - (z * w)", "-1";
    "$f80" "$f79" = 4, "x / (y + (z * w))", "0.8";
    "$f81" "$f80" = 4, "x / (y - (z * w))", "-4";
    "$f82" "$f81" = 4, "x * (y + (z * w))", "20";
    "$f83" "$f82" = 4, "x * (y - (z * w))", "-4";
    "$f84" "$f83" = 4, "x * y^2 + z * w^2", "25";
    "$f85" "$f84" = 4, "x * y^3 + z * w^3", "59";
    "$f86" "$f85" = 4, "x * y^4 + z * w^4", "145";
    "$f87" "$f86" = 4, "x * y^5 + z * w^5", "371";
    "$f88" "$f87" = 4, "x * y^6 + z * w^6", "985";
    "$f89" "$f88" = 4, "x * y^7 + z * w^7", "2699";
    "$f90" "$f89" = 4, "x * y^8 + z * w^8", "7585";
    "$f91" "$f90" = 4, "x * y^9 + z * w^9", "21731";
    "$f92" "$f91" = 4, "(x and y) ? z : w", "1";
    "$f93" "$f92" = 4, "(x or y) ? z : w", "1";
    "$f94" "$f93" = 4, "(x < y) ? z : w", "3";
    "$f95" "$f94" = 4, "(x <= y) ? z : w", "3";
    "$f96" "$f95" = 4, "(x > y) ? z : w", "1";
    "$f97" "$f96" = 4, "(x >= y) ? z : w", "1";
    "$f98" "$f97" = 4, "equal(x, y) ? z : w", "3";
    "$f99" "$f98" = 4, "x * sin(y) + z * cos(w)", "2.6472";
}

macro_rules! polynomials {
    ($($name:literal $parameters:literal $ones:literal $result:literal;)*) => {
        pub static POLYNOMIALS: Family = Family {
            title: "Polynomials",
            entries: &[$(entry(
                $name,
                $parameters,
                "A polynomial in `x`, with the highest coefficient first.",
                concat!($name, "(2, ", $ones, ") => ", $result),
                Scalar(horner),
            )),*],
        };
    };
}

polynomials! {
    "poly01" "x, c1, c0" "1, 1" "3";
    "poly02" "x, c2, c1, c0" "1, 1, 1" "7";
    "poly03" "x, c3, c2, c1, c0" "1, 1, 1, 1" "15";
    "poly04" "x, c4, c3, c2, c1, c0" "1, 1, 1, 1, 1" "31";
    "poly05" "x, c5, c4, c3, c2, c1, c0" "1, 1, 1, 1, 1, 1" "63";
    "poly06" "x, c6, c5, c4, c3, c2, c1, c0" "1, 1, 1, 1, 1, 1, 1" "127";
    "poly07" "x, c7, c6, c5, c4, c3, c2, c1, c0" "1, 1, 1, 1, 1, 1, 1, 1" "255";
    "poly08" "x, c8, c7, c6, c5, c4, c3, c2, c1, c0" "1, 1, 1, 1, 1, 1, 1, 1, 1" "511";
    "poly09" "x, c9, c8, c7, c6, c5, c4, c3, c2, c1, c0" "1, 1, 1, 1, 1, 1, 1, 1, 1, 1" "1023";
    "poly10" "x, c10, c9, c8, c7, c6, c5, c4, c3, c2, c1, c0"
        "1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1" "2047";
    "poly11" "x, c11, c10, c9, c8, c7, c6, c5, c4, c3, c2, c1, c0"
        "1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1" "4095";
    "poly12" "x, c12, c11, c10, c9, c8, c7, c6, c5, c4, c3, c2, c1, c0"
        "1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1" "8191";
}

fn horner(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let args = c.floats(args)?;
    args[2..].iter().try_fold(args[1], |value, &coefficient| {
        let product = c.built_in("*", &[value, args[0]])?;
        c.built_in("+", &[product, coefficient])
    })
}
