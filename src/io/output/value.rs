//! The cells of any column, one at a time, for the formats that are written row by row.

use std::borrow::Cow;
use std::sync::{Arc, Mutex};

use crate::arrow::array::{Array, ArrowPrimitiveType, AsArray, StructArray, downcast_run_array};
use crate::arrow::buffer::ScalarBuffer;
use crate::arrow::datatypes::{Decimal128Type, *};
use crate::arrow::util::display::{ArrayFormatter, FormatOptions};

use crate::error::Result;
use crate::io::cells::{Grid, Syntax};
use crate::io::fault;
use crate::kernels::decimals::value::Decimal;
use crate::kernels::numbers::printing::single_as_written;
use crate::kernels::time::calendar::ticks_a_second;
use crate::kernels::time::zone::Zone;
use crate::literals::date::{self, Order};

/// UTF-8.
pub type Text<'a> = Cow<'a, [u8]>;

pub enum Cell<'a> {
    Empty,
    Boolean(bool),
    Integer(i64),
    Float(f64),
    /// A number of another kind, spelled with a decimal point.
    Number(Text<'a>),
    Text(Text<'a>),
    /// A spreadsheet's error value, such as `#DIV/0!`.
    Error(Text<'a>),
    /// Days since 1970.
    Date(i64),
    /// What the clocks showed, since 1970, and their offset from UTC in seconds.
    Timestamp {
        seconds: i64,
        nanos: u32,
        offset: Option<i32>,
    },
    /// A time of day or a length of time, in nanoseconds.
    Clock(i128),
    List(Vec<Cell<'a>>),
    Object(Vec<(Text<'a>, Cell<'a>)>),
    /// An array or an object as a JSON file spelled it.
    Json(Text<'a>),
}

/// Gives the cell of a row.
pub type Cells<'a> = Box<dyn Fn(usize) -> Cell<'a> + 'a>;

/// The cells of a grid, of the kinds that its format gives them.
pub fn of_grid(grid: &Grid, column: usize) -> Cells<'_> {
    Box::new(move |row| {
        let Some(text) = grid.text(row, column) else { return Cell::Empty };
        match &*text {
            _ if grid.syntax.is_csv() || grid.is_string(row, column) => Cell::Text(text),
            b"true" | b"false" => Cell::Boolean(text[0] == b't'),
            [b'[' | b'{', ..] => Cell::Json(text),
            [b'#', ..] => Cell::Error(text),
            _ if grid.syntax == Syntax::Json => Cell::Number(text),
            // Every number of a workbook is a double, however many digits it shows.
            _ if text.len() > 15
                && let Ok(number) = fast_float2::parse(&text) =>
            {
                Cell::Float(number)
            }
            _ => sheet_time(&text).unwrap_or(Cell::Number(text)),
        }
    })
}

fn sheet_time(text: &[u8]) -> Option<Cell<'static>> {
    if let Some(moment) = date::read(text, Order::DayFirst).filter(|_| text.contains(&b'-')) {
        let Some(nanos) = moment.nanos else { return Some(Cell::Date(moment.days.into())) };
        let seconds = i64::from(moment.days) * 86_400 + nanos / 1_000_000_000;
        return Some(Cell::Timestamp {
            seconds,
            nanos: (nanos % 1_000_000_000) as u32,
            offset: moment.offset,
        });
    }
    let text = std::str::from_utf8(text).ok().filter(|text| text.contains(':'))?;
    let mut parts = text.trim_start_matches('-').split(':').map(str::parse::<f64>);
    let seconds = parts.try_fold(0.0, |total, part| Some(total * 60.0 + part.ok()?))?;
    Some(Cell::Clock(
        (seconds * 1e3).round() as i128
            * if text.starts_with('-') { -1_000_000 } else { 1_000_000 },
    ))
}

/// The cells of a struct that has one child for each kind of value, of which each row fills at most
/// one.
pub fn of_mixed(array: &StructArray) -> Result<Cells<'_>> {
    let children = array.fields().iter().zip(array.columns());
    let kinds = children.map(|(field, child)| Ok((field.name() == "error", of_array(child)?)));
    let kinds: Vec<_> = kinds.collect::<Result<_>>()?;
    Ok(Box::new(move |row| {
        let filled = kinds.iter().find_map(|(is_error, cells)| match cells(row) {
            Cell::Empty => None,
            Cell::Text(text) if *is_error => Some(Cell::Error(text)),
            cell => Some(cell),
        });
        filled.filter(|_| array.is_valid(row)).unwrap_or(Cell::Empty)
    }))
}

pub fn of_array(array: &dyn Array) -> Result<Cells<'_>> {
    let cells = of_values(array)?;
    Ok(match array.logical_nulls() {
        Some(nulls) => {
            Box::new(move |row| if nulls.is_null(row) { Cell::Empty } else { cells(row) })
        }
        None => cells,
    })
}

fn of_values(array: &dyn Array) -> Result<Cells<'_>> {
    Ok(match array.data_type() {
        DataType::Null => Box::new(|_| Cell::Empty),
        DataType::Boolean => each(array.as_boolean(), |array, row| Cell::Boolean(array.value(row))),
        DataType::Int8 => integers::<Int8Type>(array),
        DataType::Int16 => integers::<Int16Type>(array),
        DataType::Int32 => integers::<Int32Type>(array),
        DataType::Int64 => integers::<Int64Type>(array),
        DataType::UInt8 => integers::<UInt8Type>(array),
        DataType::UInt16 => integers::<UInt16Type>(array),
        DataType::UInt32 => integers::<UInt32Type>(array),
        DataType::Float64 => natives::<Float64Type>(array, Cell::Float),
        DataType::Float16 => natives::<crate::arrow::datatypes::Float16Type>(array, |value| {
            Cell::Float(value.to_f64())
        }),
        DataType::Float32 => {
            natives::<Float32Type>(array, |value| Cell::Float(single_as_written(value)))
        }
        &DataType::Decimal128(_, scale @ 0..) => natives::<Decimal128Type>(array, move |digits| {
            let mut text = Vec::new();
            Decimal { digits, scale: scale as u8 }.write(&mut text);
            Cell::Number(text.into())
        }),
        DataType::Utf8 => each(array.as_string::<i32>(), |array, row| text(array.value(row))),
        DataType::LargeUtf8 => each(array.as_string::<i64>(), |array, row| text(array.value(row))),
        DataType::Utf8View => each(array.as_string_view(), |array, row| text(array.value(row))),
        DataType::Date32 => natives::<Date32Type>(array, |days| Cell::Date(days.into())),
        DataType::Date64 => {
            natives::<Date64Type>(array, |millis| Cell::Date(millis.div_euclid(86_400_000)))
        }
        DataType::Timestamp(unit, zone) => {
            let timestamps = Timestamps::new(array, *unit, zone.as_deref())?;
            Box::new(move |row| {
                let (seconds, nanos, offset) = timestamps.get(row);
                Cell::Timestamp { seconds, nanos, offset }
            })
        }
        DataType::Time32(TimeUnit::Second) => {
            natives::<Time32SecondType>(array, |n| clock(n.into(), TimeUnit::Second))
        }
        DataType::Time32(unit) => {
            natives::<Time32MillisecondType>(array, |n| clock(n.into(), *unit))
        }
        DataType::Time64(unit) | DataType::Duration(unit) => {
            let counts = counts(array);
            Box::new(move |row| clock(counts[row], *unit))
        }
        DataType::Dictionary(..) if array.as_any_dictionary().values().is_empty() => {
            Box::new(|_| Cell::Empty)
        }
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let (keys, values) = (dictionary.normalized_keys(), of_array(dictionary.values())?);
            Box::new(move |row| values(keys[row]))
        }
        DataType::RunEndEncoded(..) => downcast_run_array! {
            array => {
                let values = of_array(array.values())?;
                Box::new(move |row| values(array.get_physical_index(row)))
            },
            _ => return of_others(array),
        },
        _ => return of_others(array),
    })
}

fn of_others(array: &dyn Array) -> Result<Cells<'_>> {
    match array.data_type() {
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            lists(list.values(), |row| {
                (list.offsets()[row] as usize, list.value_length(row) as usize)
            })
        }
        DataType::LargeList(_) => {
            let list = array.as_list::<i64>();
            lists(list.values(), |row| {
                (list.offsets()[row] as usize, list.value_length(row) as usize)
            })
        }
        DataType::ListView(_) => {
            let list = array.as_list_view::<i32>();
            lists(list.values(), |row| (list.offsets()[row] as usize, list.sizes()[row] as usize))
        }
        DataType::LargeListView(_) => {
            let list = array.as_list_view::<i64>();
            lists(list.values(), |row| (list.offsets()[row] as usize, list.sizes()[row] as usize))
        }
        &DataType::FixedSizeList(_, size) => {
            lists(array.as_fixed_size_list().values(), move |row| {
                (row * size as usize, size as usize)
            })
        }
        DataType::Struct(fields) => {
            let children: Vec<_> =
                array.as_struct().columns().iter().map(|c| of_array(c)).collect::<Result<_>>()?;
            let names = fields.iter().map(|field| Text::from(field.name().as_bytes()));
            Ok(Box::new(move |row| {
                Cell::Object(names.clone().zip(children.iter().map(|cells| cells(row))).collect())
            }))
        }
        DataType::Map(..) => {
            let map = array.as_map();
            let (keys, values) = (formatted(map.keys())?, of_array(map.values())?);
            let entries = |row: usize| map.offsets()[row] as usize..map.offsets()[row + 1] as usize;
            Ok(Box::new(move |row| {
                Cell::Object(entries(row).map(|entry| (keys(entry), values(entry))).collect())
            }))
        }
        other => {
            let (texts, kind) =
                (formatted(array)?, if other.is_numeric() { Cell::Number } else { Cell::Text });
            Ok(Box::new(move |row| kind(texts(row))))
        }
    }
}

/// `array` has 16 bytes in each row.
pub fn spell_uuids(array: &dyn Array) -> crate::arrow::array::ArrayRef {
    let spell = |bytes: &[u8]| {
        let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
    };
    Arc::new(
        array
            .as_fixed_size_binary()
            .iter()
            .map(|bytes| bytes.map(spell))
            .collect::<crate::arrow::array::StringArray>(),
    )
}

fn text(text: &str) -> Cell<'_> {
    Cell::Text(text.as_bytes().into())
}

fn each<'a, A>(array: &'a A, cell: impl Fn(&'a A, usize) -> Cell<'a> + 'a) -> Cells<'a> {
    Box::new(move |row| cell(array, row))
}

fn natives<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    cell: impl Fn(T::Native) -> Cell<'a> + 'a,
) -> Cells<'a> {
    each(array.as_primitive::<T>(), move |array, row| cell(array.value(row)))
}

fn integers<T: ArrowPrimitiveType<Native: Into<i64>>>(array: &dyn Array) -> Cells<'_> {
    natives::<T>(array, |value| Cell::Integer(value.into()))
}

/// `place` gives the offset and the length of a row's items.
fn lists<'a>(
    items: &'a dyn Array,
    place: impl Fn(usize) -> (usize, usize) + 'a,
) -> Result<Cells<'a>> {
    let items = of_array(items)?;
    Ok(Box::new(move |row| {
        let (offset, len) = place(row);
        Cell::List((offset..offset + len).map(&items).collect())
    }))
}

fn formatted<'a>(array: &'a dyn Array) -> Result<impl Fn(usize) -> Text<'a> + 'a> {
    const OPTIONS: &FormatOptions = &FormatOptions::new();
    let formatter = ArrayFormatter::try_new(array, OPTIONS)?;
    Ok(move |row| formatter.value(row).to_string().into_bytes().into())
}

/// The values of any 64-bit temporal type.
fn counts(array: &dyn Array) -> ScalarBuffer<i64> {
    let data = array.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

fn clock(count: i64, unit: TimeUnit) -> Cell<'static> {
    Cell::Clock(i128::from(count) * i128::from(1_000_000_000 / ticks_a_second(unit)))
}

/// The rules of a zone, ready for so many rows. The last few are kept, as every batch asks anew.
fn zone_named(name: &str, rows: usize) -> Result<Arc<Zone>> {
    const KEPT: usize = 16;
    static RECENT: Mutex<Vec<(String, Arc<Zone>)>> = Mutex::new(Vec::new());
    let mut recent = fault::lock(&RECENT);
    let zone = match recent.iter().find(|known| known.0 == name) {
        Some((_, zone)) => zone.clone(),
        None => {
            let unknown = || fault::data(format!("the time zone `{name}` is unknown"));
            let zone = Arc::new(Zone::named(name).ok_or_else(unknown)?);
            recent.insert(0, (name.to_owned(), zone.clone()));
            recent.truncate(KEPT);
            zone
        }
    };
    if rows >= 256 {
        zone.prepare();
    }
    Ok(zone)
}

pub struct Timestamps {
    counts: ScalarBuffer<i64>,
    unit: TimeUnit,
    zone: Option<Arc<Zone>>,
}

impl Timestamps {
    pub fn new(array: &dyn Array, unit: TimeUnit, zone: Option<&str>) -> Result<Timestamps> {
        let zone = zone.map(|name| zone_named(name, array.len())).transpose()?;
        Ok(Timestamps { counts: counts(array), unit, zone })
    }

    /// The parts of a [`Cell::Timestamp`].
    #[inline(always)]
    pub fn get(&self, row: usize) -> (i64, u32, Option<i32>) {
        // A division by a constant is several times faster.
        let count = self.counts[row];
        let split = |scale: i64| {
            (count.div_euclid(scale), count.rem_euclid(scale) * (1_000_000_000 / scale))
        };
        let (utc, nanos) = match self.unit {
            TimeUnit::Second => split(1),
            TimeUnit::Millisecond => split(1_000),
            TimeUnit::Microsecond => split(1_000_000),
            TimeUnit::Nanosecond => split(1_000_000_000),
        };
        let offset = self.zone.as_ref().map(|zone| zone.offset_at(utc));
        (utc.saturating_add(offset.unwrap_or(0).into()), nanos as u32, offset)
    }
}
