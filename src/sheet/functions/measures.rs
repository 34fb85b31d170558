//! Units of measurement.

use super::{entry, number};
use crate::check::registry::Family;
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::value::{Answer, Code};

pub static MEASURES: Family = Family {
    title: "Units of measurement",
    entries: &[entry!(
        "convert",
        "number, from, to",
        "The number in another unit, such as `km`, `lbm`, `gal`, `m2` or `F`. Units that do not \
         fit are #N/A.",
        "=CONVERT(10, \"mi\", \"km\") => 16.093",
        number(convert),
    )],
};

#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Mass,
    /// To this power.
    Length(i32),
    Time,
    Pressure,
    Force,
    Energy,
    Power,
    Magnetism,
    Temperature,
    Information,
    Speed,
}

/// The spellings of a unit, where `*` marks one that takes a prefix, and its size in SI units.
type Unit = (&'static str, f64);

const POUND: f64 = 0.453_592_37;
const INCH: f64 = 0.0254;
const FOOT: f64 = 0.3048;
const GALLON: f64 = 231.0 * INCH * INCH * INCH;
const UK_GALLON: f64 = 0.004_546_09;
const GRAVITY: f64 = 9.806_65;
const HORSEPOWER: f64 = 550.0 * FOOT * POUND * GRAVITY;
const SURVEY_FOOT: f64 = 1200.0 / 3937.0;

/// With `2` or `^2` after them these are areas, and with 3, volumes.
#[rustfmt::skip]
const LENGTHS: &[Unit] = &[
    ("*m", 1.0), ("mi", 1609.344), ("Nmi", 1852.0), ("in", INCH), ("ft", FOOT), ("yd", 0.9144),
    ("*ang", 1e-10), ("ell", 1.143), ("*ly", 9.460_730_472_580_8e15), ("Picapt Pica", INCH / 72.0),
    ("*parsec *pc", 3.085_677_581_281_55e16), ("pica", INCH / 6.0),
    ("survey_mi", 5280.0 * SURVEY_FOOT),
];

#[rustfmt::skip]
const UNITS: [(Quantity, &[Unit]); 13] = [
    (Quantity::Mass, &[
        ("*g", 1e-3), ("sg", POUND * GRAVITY / FOOT), ("lbm", POUND), ("*u", 1.660_538_782e-27),
        ("ozm", POUND / 16.0), ("grain", POUND / 7000.0), ("cwt shweight", 100.0 * POUND),
        ("uk_cwt lcwt hweight", 112.0 * POUND), ("stone", 14.0 * POUND), ("ton", 2000.0 * POUND),
        ("uk_ton LTON brton", 2240.0 * POUND),
    ]),
    (Quantity::Length(1), LENGTHS),
    (Quantity::Length(2), &[
        ("uk_acre", 43_560.0 * FOOT * FOOT), ("us_acre", 43_560.0 * SURVEY_FOOT * SURVEY_FOOT),
        ("*ar", 100.0), ("ha", 1e4), ("Morgen", 2500.0),
    ]),
    (Quantity::Length(3), &[
        ("tsp", GALLON / 768.0), ("tspm", 5e-6), ("tbs", GALLON / 256.0), ("oz", GALLON / 128.0),
        ("cup", GALLON / 16.0), ("pt us_pt", GALLON / 8.0), ("uk_pt", UK_GALLON / 8.0),
        ("qt", GALLON / 4.0), ("uk_qt", UK_GALLON / 4.0), ("gal", GALLON), ("uk_gal", UK_GALLON),
        ("*l *L *lt", 1e-3), ("barrel", 42.0 * GALLON), ("bushel", 0.035_239_070_166_88),
        ("GRT regton", 100.0 * FOOT * FOOT * FOOT), ("MTON", 40.0 * FOOT * FOOT * FOOT),
    ]),
    (Quantity::Time, &[
        ("yr", 31_557_600.0), ("day d", 86_400.0), ("hr", 3600.0), ("mn min", 60.0),
        ("*sec *s", 1.0),
    ]),
    (Quantity::Pressure, &[
        ("*Pa *p", 1.0), ("*atm *at", 101_325.0), ("*mmHg", 133.322),
        ("psi", POUND * GRAVITY / (INCH * INCH)), ("Torr", 101_325.0 / 760.0),
    ]),
    (Quantity::Force, &[
        ("*N", 1.0), ("*dyn *dy", 1e-5), ("lbf", POUND * GRAVITY), ("*pond", GRAVITY / 1000.0),
    ]),
    (Quantity::Energy, &[
        ("*J", 1.0), ("*e", 1e-7), ("*c", 4.184), ("*cal", 4.1868), ("*eV *ev", 1.602_176_487e-19),
        ("HPh hh", 3600.0 * HORSEPOWER), ("*Wh *wh", 3600.0), ("flb", FOOT * POUND * GRAVITY),
        ("BTU btu", 1_055.055_852_62),
    ]),
    (Quantity::Power, &[("HP h", HORSEPOWER), ("PS", 75.0 * GRAVITY), ("*W *w", 1.0)]),
    (Quantity::Magnetism, &[("*T", 1.0), ("*ga", 1e-4)]),
    (Quantity::Temperature, &[
        ("C cel", 1.0), ("F fah", 5.0 / 9.0), ("*K *kel", 1.0), ("Rank", 5.0 / 9.0), ("Reau", 1.25),
    ]),
    (Quantity::Information, &[("*bit", 1.0), ("*byte", 8.0)]),
    (Quantity::Speed, &[
        ("admkn", 6080.0 * FOOT / 3600.0), ("kn", 1852.0 / 3600.0), ("*m/h *m/hr", 1.0 / 3600.0),
        ("*m/s *m/sec", 1.0), ("*mph", 0.447_04),
    ]),
];

#[rustfmt::skip]
const PREFIXES: [(&str, i32); 22] = [
    ("", 0), ("Y", 24), ("Z", 21), ("E", 18), ("P", 15), ("T", 12), ("G", 9), ("M", 6), ("k", 3),
    ("h", 2), ("da", 1), ("e", 1), ("d", -1), ("c", -2), ("m", -3), ("u", -6), ("n", -9),
    ("p", -12), ("f", -15), ("a", -18), ("z", -21), ("y", -24),
];

fn size_among(units: &[Unit], name: &str, has_prefix: bool) -> Option<f64> {
    let is_it = |spelling: &str| {
        spelling.strip_prefix('*').or((!has_prefix).then_some(spelling)) == Some(name)
    };
    units.iter().find(|unit| unit.0.split(' ').any(is_it)).map(|unit| unit.1)
}

fn unit(written: &str) -> Option<(Quantity, f64)> {
    let decimal = PREFIXES.iter().map(|&(prefix, power)| (prefix, 10f64.powi(power)));
    let binary = ["ki", "Mi", "Gi", "Ti", "Pi", "Ei", "Zi", "Yi"]
        .into_iter()
        .zip(1..)
        .map(|(prefix, power)| (prefix, 1024f64.powi(power)));
    decimal
        .chain(binary.filter(|_| written.ends_with("bit") || written.ends_with("byte")))
        .find_map(|(prefix, factor)| {
            let (name, has_prefix) = (written.strip_prefix(prefix)?, !prefix.is_empty());
            let plain = UNITS.iter().find_map(|&(quantity, units)| {
                Some((quantity, factor * size_among(units, name, has_prefix)?))
            });
            plain.or_else(|| {
                let (base, power) =
                    name.strip_suffix('2').zip(Some(2)).or(name.strip_suffix('3').zip(Some(3)))?;
                let length =
                    size_among(LENGTHS, base.strip_suffix('^').unwrap_or(base), has_prefix)?;
                Some((Quantity::Length(power), (factor * length).powi(power)))
            })
        })
}

/// What a scale of temperature shows where water freezes.
fn freezing(name: &str, size: f64) -> f64 {
    match name {
        "C" | "cel" | "Reau" => 0.0,
        "F" | "fah" => 32.0,
        _ => 273.15 / size,
    }
}

fn convert(a: &Args) -> Answer {
    let (number, from, to) = (a.number(0)?, a.text(1)?, a.text(2)?);
    match unit(&from)
        .zip(unit(&to))
        .filter(|(from, to)| from.0 == to.0)
        .ok_or(Code::NotAvailable)?
    {
        ((Quantity::Temperature, own), (_, wanted)) => {
            Ok((number - freezing(&from, own)) * own / wanted + freezing(&to, wanted))
        }
        ((_, own), (_, wanted)) => Ok(number * own / wanted),
    }
}
