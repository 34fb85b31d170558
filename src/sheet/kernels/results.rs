//! Cells as a result: as a column of one Arrow type, or as a struct with a child for each kind.

use std::sync::Arc;

use crate::arrow::array::{
    ArrayRef, BooleanArray, Date32Array, DurationMicrosecondArray, Float64Array, StringArray,
    StructArray, TimestampMicrosecondArray, new_null_array,
};
use crate::arrow::datatypes::{DataType, Field, Fields, TimeUnit};
use crate::arrow::error::ArrowError;

use super::lanes::{Args, Slot, Slots, label};
use super::serial::{self, SECONDS_A_DAY};
use super::shortcut::all_finite;
use super::shortcut::map_words;
use super::value::{Code, Style, TEXT, Value, general, is, is_error};
use super::{shortcut, text_shortcuts};
use crate::kernels::bits::{Bits, TILE};
use crate::kernels::column::Word;
use crate::kernels::column::as_str;
use crate::kernels::column::{Column, Heap, bool_word, int_of, int_word, text_span, text_word};
use crate::kernels::configured::Configured;
use crate::kernels::isa::Isa;
use crate::kernels::kernel::{Call, Form, Kernel, Outcome, lane_kernel};
use crate::kernels::numbers::numerals::INTEGER_BIAS;
use crate::kernels::numbers::printing::push_shortest;
use crate::kernels::text::packed::{self, PackedTexts};
use crate::kernels::tile::{Tile, lanes_where};
use crate::kernels::time::calendar::Wall;
use crate::literals::print;

const MILLISECONDS_A_DAY: f64 = SECONDS_A_DAY * 1e3;

/// Whole ones, which are as fine as a serial number reliably is.
#[inline(always)]
fn milliseconds(serial: f64) -> f64 {
    (serial * SECONDS_A_DAY * 1e3).round()
}

fn microseconds(serial: f64) -> i64 {
    milliseconds(serial) as i64 * 1000
}

/// Since 1970.
#[inline(always)]
fn whole_days(serial: f64) -> f64 {
    (milliseconds(serial::to_days(serial)) / MILLISECONDS_A_DAY).floor()
}

fn days(serial: f64) -> Option<i64> {
    serial::is_date(serial).then(|| whole_days(serial) as i64)
}

#[inline(always)]
fn has_time(serial: f64) -> bool {
    serial::is_date(serial)
        & (whole_days(serial) * MILLISECONDS_A_DAY != milliseconds(serial::to_days(serial)))
}

fn timestamp(serial: f64) -> Option<i64> {
    serial::is_date(serial).then(|| microseconds(serial::to_days(serial)))
}

/// `ticks` gives a whole number for each date.
#[inline]
fn convert_dates(call: &Call, out: &mut Tile, ticks: impl Fn(f64) -> f64, factor: i64) -> Outcome {
    const BIAS: f64 = 1.5 * INTEGER_BIAS;
    let word = |serial: f64, _| {
        int_word(int_of(ticks(serial) + BIAS).wrapping_sub(int_of(BIAS)).wrapping_mul(factor))
    };
    let serials = call.args[0].words(call.len);
    map_words(call.isa, serials, serials, out.words_mut(call.len), word);
    out.valid = lanes_where(call.isa, serials, serial::is_date) & call.args[0].valid;
    Ok(())
}

/// `(word)`: the engine's boolean for whether a date would drop a part of it.
pub static HAS_TIME: Kernel = lane_kernel!("sheet_has_time", |word| bool_word(has_time(word)));

/// These take a word, and give null for a cell of another kind.
pub static TO_DATE: Kernel = Kernel::new(
    "sheet_to_date",
    Form::General(|call, out| convert_dates(call, out, whole_days, 1)),
);
pub static TO_TIMESTAMP: Kernel = Kernel::new(
    "sheet_to_timestamp",
    Form::General(|call, out| {
        convert_dates(call, out, |serial| milliseconds(serial::to_days(serial)), 1000)
    }),
);
pub static TO_BOOL: Kernel = Kernel::new(
    "sheet_to_bool",
    Form::General(|call, out| {
        call.words(out, |lane| match Value::of(call.args[0].get(lane), || "") {
            Value::Bool(holds) => Some(bool_word(holds)),
            _ => None,
        })
    }),
);

/// The style of the number in a lane whose arguments are a cell and, optionally, whether it wears
/// `style`.
fn style_in(args: &Args, style: Style) -> Style {
    if args.flag_or(1, true) == Ok(true) { style } else { Style::General }
}

fn write_styled(number: f64, style: Style, text: &mut String) {
    let (seconds, mut bytes) = ((number * SECONDS_A_DAY).round(), Vec::new());
    match style {
        Style::Time if (0.0..1e6).contains(&number) => {
            print::time(seconds as i128 * 1_000_000_000, &mut bytes)
        }
        Style::Date if serial::is_date(number) && !has_time(number) => {
            print::date(serial::to_days(number.round()) as i64, &mut bytes)
        }
        Style::Date | Style::DateTime if serial::is_date(number) => {
            let seconds = (serial::to_days(number) * SECONDS_A_DAY).round() as i64;
            print::timestamp(Wall { seconds, nanos: 0, offset: None }, &mut bytes)
        }
        _ => push_shortest(number + 0.0, text),
    }
    text.push_str(as_str(&bytes));
}

/// `(cell[, styled])`: as it is shown, or null for an error or a blank.
pub fn to_text_kernel(slots: Slots, style: Style) -> Configured {
    Configured::new(label("shown", &slots), (slots, style), |&(ref slots, style), call, out| {
        let (left, mut text) =
            (shortcut::take(Some(text_shortcuts::unchanged), call, slots, out), String::new());
        shortcut::finish_texts(call, left, out, |lane, bytes| {
            let args = Args { tiles: call.args, slots, lane };
            text.clear();
            let written = match args.value(0) {
                Value::Number(number)
                    if args.spelling(0).is_none_or(|own| own == general(number)) =>
                {
                    write_styled(number, style_in(&args, style), &mut text);
                    Ok(())
                }
                _ => args.write_text(0, &mut text),
            };
            bytes.extend_from_slice(text.as_bytes());
            Ok(written.is_ok() && call.args[0].valid.get(lane))
        })
    })
}

/// `(word, text)`: the word, but null for an empty text.
pub static FILLED: Kernel = Kernel::new(
    "sheet_filled",
    Form::General(|call, out| {
        out.copy_from(call.args[0], call.len);
        let mut lengths = [0; TILE];
        call.text_arg(1).add_lengths(&mut lengths[..call.len]);
        if lengths[..call.len].iter().fold(false, |any, &len| any | (len == 0)) {
            for lane in (0..call.len)
                .filter(|&lane| lengths[lane] == 0 && is(call.args[0].word(lane), TEXT))
            {
                out.valid.set(lane, false);
            }
        }
        Ok(())
    }),
);

/// Starts a packed text. Any other packed cell is a [`Style`] and the bytes of its word.
const PACKED_TEXT: u8 = b'"';

/// `(cell[, styled])`: the cell as bytes in one heap. A number with a spelling of its own becomes
/// that text.
pub fn pack_kernel(slots: Slots, style: Style) -> Configured {
    Configured::new(label("pack", &slots), (slots, style), |&(ref slots, style), call, out| {
        let texts = matches!(slots[0], Slot::WithText(_)).then(|| call.args[1]);
        call.texts_in(call.args[0].valid, out, |lane, bytes| {
            let word = call.args[0].word(lane);
            let spelled = |texts: &&Tile| {
                is(word, TEXT)
                    || word.is_finite()
                        && texts.valid.get(lane)
                        && texts.text(lane) != general(word)
            };
            if let Some(texts) = texts.filter(spelled) {
                bytes.push(PACKED_TEXT);
                bytes.extend_from_slice(texts.bytes(lane));
            } else {
                bytes.push(style_in(&Args { tiles: call.args, slots, lane }, style) as u8);
                bytes.extend_from_slice(&word.to_le_bytes());
            }
            Ok(true)
        })
    })
}

/// The children of a struct of cells. Words that are not packed wear the `style`, but a date keeps
/// its time.
pub fn fields(style: Style) -> Fields {
    let field = |name: &str, data_type| Field::new(name, data_type, true);
    let timestamp = || field("timestamp", DataType::Timestamp(TimeUnit::Microsecond, None));
    let styled = match style {
        Style::General => vec![],
        Style::Time => vec![field("time", DataType::Duration(TimeUnit::Microsecond))],
        Style::Date => vec![field("date", DataType::Date32), timestamp()],
        Style::DateTime => vec![timestamp()],
    };
    let others = [
        ("number", DataType::Float64),
        ("text", DataType::Utf8),
        ("boolean", DataType::Boolean),
        ("error", DataType::Utf8),
    ];
    styled.into_iter().chain(others.map(|(name, data_type)| field(name, data_type))).collect()
}

/// Words, or packed cells, as a struct with these [`fields`].
pub fn export(column: &Column, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
    let DataType::Struct(fields) = data_type else {
        return Err(ArrowError::SchemaError("cells are a struct".to_owned()));
    };
    let (is_packed, has_style) =
        (matches!(column.heap, Heap::Text(_)), fields[0].name() != "number");
    let assemble = |child: &dyn Fn(&str) -> Option<ArrayRef>| {
        let child = |field: &Arc<Field>| {
            child(field.name()).unwrap_or_else(|| new_null_array(field.data_type(), column.len()))
        };
        Ok(
            Arc::new(StructArray::try_new(
                fields.clone(),
                fields.iter().map(child).collect(),
                None,
            )?) as ArrayRef,
        )
    };
    if !is_packed && !has_style && column.valid.is_full() && all_finite(Isa::best(), column.words())
    {
        let numbers =
            || Float64Array::from_iter_values(column.words().iter().map(|number| number + 0.0));
        return assemble(&|name| (name == "number").then(|| Arc::new(numbers()) as ArrayRef));
    }
    let is_text =
        |row: usize| column.get(row).is_some() && column.text(row).first() == Some(&PACKED_TEXT);
    if is_packed && (0..column.len()).all(is_text) {
        let unmarked = |&word: &Word| text_word(text_span(word).start + 1..text_span(word).end);
        let texts = Column::new(
            column.words().iter().map(unmarked).collect(),
            Bits::FULL,
            column.heap.shared(),
        );
        let texts = packed::array(vec![PackedTexts::of(&texts, 0..texts.len()).check()?], None);
        if *texts.data_type() == DataType::Utf8 {
            return assemble(&|name| (name == "text").then(|| texts.clone()));
        }
    }
    let text =
        |row: usize| std::str::from_utf8(column.text(row).strip_prefix(&[PACKED_TEXT])?).ok();
    // Each word, and whether it wears the style.
    let cell = |row: usize| match column.get(row)? {
        word if !is_packed => Some((word, true)),
        _ => match column.text(row).split_first()? {
            (&PACKED_TEXT, _) => Some((TEXT, false)),
            (&style, bytes) => {
                Some((f64::from_le_bytes(bytes.try_into().ok()?), style != Style::General as u8))
            }
        },
    };
    let cells: Vec<Option<(f64, bool)>> = (0..column.len()).map(cell).collect();
    let is_styled = |(word, styled): (f64, bool)| has_style && styled && serial::is_date(word);
    let styled =
        || cells.iter().map(|cell| cell.filter(|&cell| is_styled(cell)).map(|cell| cell.0));
    let words =
        || cells.iter().map(|cell| cell.filter(|&cell| !is_styled(cell)).map(|cell| cell.0));
    let is_day = |word: &Word| fields[0].name() == "date" && !has_time(*word);
    let only_numbers = words().flatten().all(f64::is_finite);
    assemble(&|name| {
        Some(match name {
            "number" => Arc::new(
                words()
                    .map(|word| word.filter(|word| word.is_finite()).map(|word| word + 0.0))
                    .collect::<Float64Array>(),
            ),
            "date" => Arc::new(
                styled()
                    .map(|word| Some(days(word.filter(is_day)?)? as i32))
                    .collect::<Date32Array>(),
            ),
            "timestamp" => Arc::new(
                styled()
                    .map(|word| timestamp(word.filter(|word| !is_day(word))?))
                    .collect::<TimestampMicrosecondArray>(),
            ),
            "time" => Arc::new(
                styled().map(|word| word.map(microseconds)).collect::<DurationMicrosecondArray>(),
            ),
            "text" if is_packed => Arc::new((0..column.len()).map(text).collect::<StringArray>()),
            "boolean" if !only_numbers => {
                let flag = |word| {
                    if let Value::Bool(holds) = Value::of(word, || "") { Some(holds) } else { None }
                };
                Arc::new(words().map(flag).collect::<BooleanArray>())
            }
            "error" if !only_numbers => {
                let name = |word: Option<Word>| {
                    word.filter(|&word| is_error(word)).map(|word| Code::of(word).name())
                };
                Arc::new(words().map(name).collect::<StringArray>())
            }
            _ => return None,
        })
    })
}
