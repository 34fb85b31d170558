//! Random columns of every Arrow type, drawn from pools of distinct values.

use std::sync::Arc;

use exprcol::arrow::array::*;
use exprcol::arrow::buffer::OffsetBuffer;
use exprcol::arrow::compute::{cast, concat, nullif, take};
use exprcol::arrow::datatypes::TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
use exprcol::arrow::datatypes::*;
use fastrand::Rng;

use crate::tables::{floats, integers, texts};
use arrow_ord::ord::make_comparator;

/// The first integer whose successor a double cannot hold.
const EDGE: i64 = 1 << 53;
const WIDE: [i64; 9] = [i64::MIN, i64::MIN + 1, -1, 0, 1, EDGE, EDGE + 1, i64::MAX - 1, i64::MAX];
const NARROW: [i64; 7] = [-(1 << 31), -1, 0, 1, 1 << 24, (1 << 24) + 1, (1 << 31) - 1];

#[derive(Clone, Copy)]
enum Encoding {
    Plain,
    Dictionary,
    RunEnds,
}

/// Values of one type that all differ from each other and from null: its extremes, and neighbours
/// that a double or a text would merge.
pub struct Pool {
    values: ArrayRef,
    encoding: Encoding,
}

pub struct Column {
    pub array: ArrayRef,
    /// For each row, its place in the pool or null. Rows are equal exactly where these are.
    pub picks: Vec<Option<usize>>,
}

impl Pool {
    /// A slice of a longer array, with some of the pool's values and a random share of nulls.
    pub fn column(&self, rng: &mut Rng, len: usize) -> Column {
        let (offset, count) = (rng.usize(..70), self.values.len());
        let nulls = match self.values.data_type() {
            DataType::Null => 10,
            DataType::Union(..) => 0,
            _ => rng.choice([0, 1, 1, 5, 9]).unwrap(),
        };
        // Not always all of them, since one extreme may be enough to make a formula fail.
        let mut places: Vec<usize> = (0..count).collect();
        rng.shuffle(&mut places);
        places.truncate(if rng.u8(..3) == 0 { rng.usize(1..=count) } else { count });
        // A null hides a value too, which must not count.
        let (mut cells, total) = (Vec::new(), offset + len + rng.usize(1..4));
        while cells.len() < total {
            let cell = (places[rng.usize(..places.len())], rng.u8(..10) < nulls);
            cells.extend(std::iter::repeat_n(cell, rng.choice([1, 1, 1, 4]).unwrap()));
        }
        let picks = cells[offset..][..len].iter().map(|&(place, null)| (!null).then_some(place));
        Column { picks: picks.collect(), array: self.encoded(&cells, rng).slice(offset, len) }
    }

    fn plain(&self, cells: &[(usize, bool)]) -> ArrayRef {
        let places = UInt32Array::from_iter_values(cells.iter().map(|cell| cell.0 as u32));
        let values = take(&self.values, &places, None).unwrap();
        let nulls = BooleanArray::from_iter(cells.iter().map(|cell| Some(cell.1)));
        if values.data_type().is_null() || nulls.true_count() == 0 {
            return values;
        }
        nullif(&values, &nulls).unwrap()
    }

    fn encoded(&self, cells: &[(usize, bool)], rng: &mut Rng) -> ArrayRef {
        match self.encoding {
            Encoding::Plain => self.plain(cells),
            // Each value has two keys, so equal rows need not have equal keys.
            Encoding::Dictionary => {
                let values = concat(&[&self.values, &self.values]).unwrap();
                let keys = cells.iter().map(|&(place, null)| {
                    (!null).then(|| (place + rng.usize(..2) * self.values.len()) as i16)
                });
                Arc::new(DictionaryArray::new(keys.collect::<Int16Array>(), values))
            }
            Encoding::RunEnds => {
                let (mut runs, mut ends, mut end) = (Vec::new(), Vec::new(), 0);
                for run in cells.chunk_by(|a, b| a == b) {
                    end += run.len() as i32;
                    ends.push(end);
                    runs.push(run[0]);
                }
                Arc::new(RunArray::try_new(&Int32Array::from(ends), &self.plain(&runs)).unwrap())
            }
        }
    }
}

/// The values of a dictionary or of runs, one for each row. Any other array stays as it is.
pub fn decoded(array: &ArrayRef) -> ArrayRef {
    match array.data_type() {
        DataType::Dictionary(_, values) => cast(array, values).unwrap(),
        DataType::RunEndEncoded(_, values) => cast(array, values.data_type()).unwrap(),
        _ => array.clone(),
    }
}

/// An array of a type that is stored as 32-bit or 64-bit integers.
fn stored(data_type: DataType, values: &[i64]) -> ArrayRef {
    let storage =
        if data_type.primitive_width() == Some(4) { DataType::Int32 } else { DataType::Int64 };
    let data = cast(&integers(values.iter().copied()), &storage).unwrap().to_data();
    make_array(data.into_builder().data_type(data_type).build().unwrap())
}

fn converted(array: &ArrayRef, types: impl IntoIterator<Item = DataType>) -> Vec<ArrayRef> {
    let others = types.into_iter().map(|data_type| cast(array, &data_type).unwrap());
    [array.clone()].into_iter().chain(others).collect()
}

fn numbers() -> Vec<ArrayRef> {
    type Half = <Float16Type as ArrowPrimitiveType>::Native;
    let halves = [0, 1, 0x3c00, 0x3c01, 0x7bff, 0xfbff, 0x7c00, 0x7e00].map(Half::from_bits);
    let singles = [0.0, 1e-45, 0.1, 1.0, 1f32.next_up(), f32::MIN, f32::INFINITY, f32::NAN];
    let doubles = [0.0, 5e-324, 0.1, 1.0, 1f64.next_up(), f64::MIN, f64::INFINITY, f64::NAN];
    let unsigned = [0, 1, 1 << 53, (1 << 53) + 1, (1 << 63) - 1, 1 << 63, u64::MAX - 1, u64::MAX];
    let (nines_9, nines_18, nines_38) = (10i64.pow(9) - 1, 10i64.pow(18) - 1, 10i128.pow(38) - 1);
    let nines_76 = i256::from_string(&"9".repeat(76)).unwrap();
    let wide = Decimal128Array::from(vec![-nines_38, 0, 1, 10, nines_38 - 1, nines_38]);
    let widest = vec![-nines_76, i256::ZERO, i256::ONE, nines_76 - i256::ONE, nines_76];
    vec![
        Arc::new(Int8Array::from(vec![i8::MIN, -1, 0, 1, i8::MAX])),
        Arc::new(Int16Array::from(vec![i16::MIN, -1, 0, 256, i16::MAX])),
        stored(DataType::Int32, &NARROW),
        integers(WIDE),
        Arc::new(UInt8Array::from(vec![0, 1, 128, u8::MAX])),
        Arc::new(UInt16Array::from(vec![0, 1, 1 << 15, u16::MAX])),
        Arc::new(UInt32Array::from(vec![0, 1, 1 << 31, u32::MAX - 1, u32::MAX])),
        Arc::new(UInt64Array::from(unsigned.to_vec())),
        Arc::new(Float16Array::from(halves.to_vec())),
        Arc::new(Float32Array::from(singles.to_vec())),
        floats(doubles),
        stored(DataType::Decimal32(9, 2), &[-nines_9, 0, 1, 100, nines_9 - 1, nines_9]),
        stored(DataType::Decimal64(18, 4), &[-nines_18, 0, 1, EDGE, EDGE + 1, nines_18]),
        Arc::new(wide.clone().with_precision_and_scale(38, 0).unwrap()),
        Arc::new(wide.with_precision_and_scale(38, 30).unwrap()),
        Arc::new(Decimal256Array::from(widest).with_precision_and_scale(76, 10).unwrap()),
    ]
}

fn words() -> ArrayRef {
    let (long, longer) = ("more than twelve bytes", "more than twelve bytes!");
    texts(["", " ", "a", "A", "a\0", "null", "7", "007", "\u{e9}", "e\u{301}", long, longer])
}

fn bytes() -> Vec<ArrayRef> {
    let long = [0xff; 14];
    let any: [&[u8]; 8] =
        [b"", b"\0", b"a", b"\xff", b"\xfe", "\u{fffd}".as_bytes(), &long[1..], &long];
    let pairs = [b"\0\0", b"a\0", b"\0a", b"\xff\xfe", b"\xff\xff"];
    let any: ArrayRef = Arc::new(BinaryArray::from_iter_values(any));
    let mut all = converted(&any, [DataType::LargeBinary, DataType::BinaryView]);
    all.push(Arc::new(FixedSizeBinaryArray::try_from_iter(pairs.into_iter()).unwrap()));
    all
}

fn times() -> Vec<ArrayRef> {
    let day = |ticks_a_second: i64| [0, 1, 3600 * ticks_a_second, 86_400 * ticks_a_second - 1];
    let far_days = [i64::MIN / 86_400_000, -1, 0, 1, 1 << 32, i64::MAX / 86_400_000];
    let mut all = vec![
        stored(DataType::Date32, &NARROW),
        stored(DataType::Date64, &far_days.map(|days| days * 86_400_000)),
        stored(DataType::Time32(Second), &day(1)),
        stored(DataType::Time32(Millisecond), &day(1_000)),
        stored(DataType::Time64(Microsecond), &day(1_000_000)),
        stored(DataType::Time64(Nanosecond), &day(1_000_000_000)),
        stored(DataType::Interval(IntervalUnit::YearMonth), &NARROW),
    ];
    let zones = ["UTC", "+05:30", "Europe/Berlin", "America/New_York"];
    for (unit, zone) in [Second, Millisecond, Microsecond, Nanosecond].into_iter().zip(zones) {
        all.push(stored(DataType::Timestamp(unit, None), &WIDE));
        all.push(stored(DataType::Timestamp(unit, Some(zone.into())), &WIDE));
        all.push(stored(DataType::Duration(unit), &WIDE));
    }
    // A day is not always 24 hours, nor a month 30 days, so these all differ.
    let short = [(0, 0), (1, 0), (0, 86_400_000), (0, 1), (i32::MIN, i32::MAX)];
    let short = short.map(|(days, milliseconds)| IntervalDayTime::new(days, milliseconds));
    let long =
        [(0, 0, 0), (1, 0, 0), (0, 30, 0), (0, 0, EDGE), (0, 0, EDGE + 1), (-1, 1, i64::MIN)];
    let long = long.map(|(months, days, nanos)| IntervalMonthDayNano::new(months, days, nanos));
    all.push(Arc::new(IntervalDayTimeArray::from(short.to_vec())));
    all.push(Arc::new(IntervalMonthDayNanoArray::from(long.to_vec())));
    all
}

fn item(items: &ArrayRef) -> FieldRef {
    Arc::new(Field::new_list_field(items.data_type().clone(), true))
}

fn list(items: ArrayRef, lengths: &[usize]) -> ArrayRef {
    let ends = OffsetBuffer::from_lengths(lengths.iter().copied());
    Arc::new(ListArray::new(item(&items), ends, items, None))
}

fn lists() -> Vec<ArrayRef> {
    let (one, edge, past) = (Some(1), Some(EDGE), Some(EDGE + 1));
    let items = integers([None, None, None, Some(0), one, one, None, None, one, edge, past]);
    let (field, plain) = (item(&items), list(items, &[0, 1, 2, 1, 1, 2, 2, 1, 1]));
    let kinds = [DataType::LargeList, DataType::ListView, DataType::LargeListView];
    let mut all = converted(&plain, kinds.map(|kind| kind(field.clone())));
    let pairs = integers([None, None, one, None, None, one, one, edge, one, past]);
    all.push(Arc::new(FixedSizeListArray::new(field, 2, pairs, None)));
    // Printed without quotes, these would look alike.
    let items = texts([Some(""), None, Some("null"), Some("a, b"), Some("a"), Some("b")]);
    all.push(list(items, &[0, 1, 1, 1, 1, 2]));
    all.push(list(
        floats([Some(0.1), Some(0.1f64.next_up()), Some(f64::NAN), None]),
        &[0, 1, 1, 2],
    ));
    all.push(list(list(integers([1, 2, 1, 2]), &[0, 2, 1, 1]), &[0, 1, 1, 2]));
    all
}

fn records() -> Vec<ArrayRef> {
    let a = integers([None, None, Some(0), Some(0), Some(EDGE), Some(EDGE + 1)]);
    let b = texts([None, Some(""), None, Some(""), Some("x"), Some("x")]);
    let record = StructArray::try_from(vec![("a", a), ("b", b)]).unwrap();

    let keys = ["a", "a", "b", "a", "a", "a", "b"];
    let values = integers([None, Some(0), Some(0), Some(EDGE), Some(EDGE + 1), Some(0), Some(0)]);
    let map = MapArray::new_from_strings(keys.into_iter(), &values, &[0, 0, 1, 2, 3, 4, 5, 7]);

    let children = vec![integers([1, 0, EDGE, EDGE + 1, 0]), texts(["", "1", "", "", ""])];
    let fields = [Field::new("n", DataType::Int64, true), Field::new("s", DataType::Utf8, true)];
    let fields = UnionFields::try_new([0, 1], fields).unwrap();
    let union = |offsets: Option<Vec<i32>>| -> ArrayRef {
        let (kinds, offsets) = (vec![0, 1, 0, 0, 1].into(), offsets.map(Into::into));
        Arc::new(UnionArray::try_new(fields.clone(), kinds, offsets, children.clone()).unwrap())
    };
    vec![Arc::new(record), Arc::new(map.unwrap()), union(None), union(Some((0..5).collect()))]
}

/// A pool for every type.
pub fn pools() -> Vec<Pool> {
    let simple: Vec<ArrayRef> =
        vec![Arc::new(NullArray::new(1)), Arc::new(BooleanArray::from(vec![false, true]))];
    let strings = converted(&words(), [DataType::LargeUtf8, DataType::Utf8View]);
    let plain = [simple, numbers(), strings, bytes(), times(), lists(), records()].concat();
    let mut pools: Vec<_> =
        plain.into_iter().map(|values| Pool { values, encoding: Encoding::Plain }).collect();
    for encoding in [Encoding::Dictionary, Encoding::RunEnds] {
        let unsigned = Arc::new(UInt64Array::from(vec![0, u64::MAX - 1, u64::MAX]));
        let inner = [words(), integers(WIDE), unsigned, bytes().remove(0)];
        pools.extend(inner.map(|values| Pool { values, encoding }));
    }
    pools
}

#[test]
fn rows_are_equal_exactly_where_their_picks_are() {
    let mut rng = Rng::with_seed(1);
    for pool in pools() {
        let Column { array, picks } = pool.column(&mut rng, 40);
        let (data_type, plain) = (array.data_type(), decoded(&array));
        array.to_data().validate_full().unwrap();
        let nulls = plain.logical_nulls();
        let order = make_comparator(&plain, &plain, Default::default()).unwrap();
        for (a, pick) in picks.iter().enumerate() {
            let is_null = nulls.as_ref().is_some_and(|nulls| nulls.is_null(a));
            assert_eq!(is_null, pick.is_none(), "{data_type}, row {a}");
            for (b, other) in picks.iter().enumerate() {
                assert_eq!(order(a, b).is_eq(), pick == other, "{data_type}, rows {a} and {b}");
            }
        }
    }
}
