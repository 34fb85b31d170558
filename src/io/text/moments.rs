//! Dates and timestamps as text, a column at a time.

use std::ops::Range;

use crate::arrow::array::{Array, AsArray};
use crate::arrow::datatypes::{DataType, Date32Type};

use crate::io::output::value::Timestamps;
use crate::kernels::isa::Isa;
use crate::kernels::time::civil::SECONDS_A_DAY;
use crate::kernels::time::iso::{SPELLED_DAYS, spell_days, spell_seconds};
use crate::literals::print::{fraction, utc_offset};

/// Has room for a quote, a date and a time, and for what mostly follows them.
const SLOT: usize = 32;
const DATE: usize = 10;
const DATE_TIME: usize = DATE + 9;

/// Each between `quote`s, which may be nothing. `None` for another type, or if a year does not have
/// four digits.
pub fn spell(array: &dyn Array, quote: &[u8]) -> Option<(Vec<u8>, Vec<Range<usize>>)> {
    match array.data_type() {
        DataType::Date32 => {
            let days = array.as_primitive::<Date32Type>().values();
            let are_near =
                days.iter().fold(true, |all, &day| all & SPELLED_DAYS.contains(&day.into()));
            are_near.then(|| ended(dates(days), DATE, quote, quote))
        }
        DataType::Timestamp(unit, zone) => {
            timestamps(&Timestamps::new(array, *unit, zone.as_deref()).ok()?, array.len(), quote)
        }
        _ => None,
    }
}

/// Each after a quote.
fn dates(days: &[i32]) -> Vec<[u8; SLOT]> {
    let (mut centuries, mut rests) = (vec![0; days.len()], vec![0; days.len()]);
    spell_days(Isa::best(), days, &mut centuries, &mut rests);
    let mut slots = Vec::with_capacity(days.len() + 2);
    slots.resize(days.len(), [b'"'; SLOT]);
    for ((slot, century), rest) in slots.iter_mut().zip(centuries).zip(rests) {
        slot[1..3].copy_from_slice(&century.to_le_bytes());
        slot[3..=DATE].copy_from_slice(&rest.to_le_bytes());
    }
    slots
}

/// Puts the same `ending`, of up to twelve bytes, after the `len` characters of each slot.
#[inline(always)]
fn ended(
    mut slots: Vec<[u8; SLOT]>,
    len: usize,
    quote: &[u8],
    ending: &[u8],
) -> (Vec<u8>, Vec<Range<usize>>) {
    let padded: [u8; 12] = std::array::from_fn(|at| ending.get(at).copied().unwrap_or(0));
    slots.iter_mut().for_each(|slot| slot[1 + len..][..12].copy_from_slice(&padded));
    let span = |row: usize| SLOT * row + 1 - quote.len()..SLOT * row + 1 + len + ending.len();
    let spans = (0..slots.len()).map(span).collect();
    (slots.into_flattened(), spans)
}

fn timestamps(
    timestamps: &Timestamps,
    len: usize,
    quote: &[u8],
) -> Option<(Vec<u8>, Vec<Range<usize>>)> {
    let (mut days, mut seconds, mut tails) = (vec![0; len], vec![0; len], vec![(0, None); len]);
    for row in 0..len {
        let (local, nanos, offset) = timestamps.get(row);
        let day = Some(local.div_euclid(SECONDS_A_DAY)).filter(|day| SPELLED_DAYS.contains(day))?;
        (days[row], seconds[row]) = (day as i32, (local - day * SECONDS_A_DAY) as u32);
        tails[row] = (nanos, offset);
    }
    let (mut slots, mut times) = (dates(&days), vec![0; len]);
    spell_seconds(Isa::best(), &seconds, &mut times);
    for (slot, time) in slots.iter_mut().zip(times) {
        slot[1 + DATE] = b'T';
        slot[2 + DATE..=DATE_TIME].copy_from_slice(&time.to_le_bytes());
    }
    let end = |(nanos, offset): (u32, Option<i32>), out: &mut Vec<u8>| {
        fraction(nanos, out);
        offset.into_iter().for_each(|offset| utc_offset(offset, out));
        out.extend(quote.first());
    };
    let mut bytes = Vec::new();
    if let Some(&first @ (0, _)) = tails.first()
        && tails.iter().all(|&tail| tail == first)
    {
        end(first, &mut bytes);
        return Some(ended(slots, DATE_TIME, quote, &bytes));
    }
    bytes.reserve(2 * SLOT * len);
    let spans = slots.iter().zip(tails).map(|(slot, tail)| {
        let start = bytes.len() + 1 - quote.len();
        bytes.extend_from_slice(&slot[..=DATE_TIME]);
        end(tail, &mut bytes);
        start..bytes.len()
    });
    let spans = spans.collect();
    Some((bytes, spans))
}

#[cfg(test)]
mod tests {
    use crate::arrow::array::{ArrayRef, Int32Array, Int64Array};
    use crate::arrow::compute::cast;
    use crate::arrow::datatypes::TimeUnit;

    use super::*;
    use crate::io::output::print::Printer;
    use crate::io::output::value;

    fn assert_spelled_as_each_alone(array: &dyn Array) {
        let cells = value::of_array(array).unwrap();
        for quote in [&b""[..], b"\""] {
            let (bytes, spans) = spell(array, quote).unwrap();
            for (row, span) in spans.into_iter().enumerate() {
                let alone = Printer::new(None).string(&cells(row));
                assert_eq!(bytes[span], [quote, alone.as_bytes(), quote].concat(), "{alone}");
            }
        }
    }

    #[test]
    fn a_column_is_spelled_as_its_cells_are() {
        let mut random = fastrand::Rng::with_seed(9);
        let (first, last) = (*SPELLED_DAYS.start() as i32, *SPELLED_DAYS.end() as i32);
        let dates = |days: Vec<i32>| cast(&Int32Array::from(days), &DataType::Date32).unwrap();
        assert_spelled_as_each_alone(&dates((first..last).step_by(997).chain([last]).collect()));
        assert!([first - 1, last + 1].iter().all(|&day| spell(&dates(vec![day]), b"").is_none()));
        for zone in [None, Some("UTC"), Some("-03:30"), Some("Europe/Amsterdam")] {
            for (unit, ticks) in [(TimeUnit::Second, 1), (TimeUnit::Nanosecond, 1_000_000_000)] {
                for step in [ticks, 1.max(ticks / 1000), 1] {
                    let most = 4_000_000_000 * (ticks / step);
                    let counts = (0..300).map(|_| random.i64(-most..most) * step);
                    let data = Int64Array::from_iter_values(counts).into_data().into_builder();
                    let data = data.data_type(DataType::Timestamp(unit, zone.map(Into::into)));
                    let array: ArrayRef = crate::arrow::array::make_array(data.build().unwrap());
                    assert_spelled_as_each_alone(&array);
                    assert_spelled_as_each_alone(&array.slice(7, 1));
                }
            }
        }
    }
}
