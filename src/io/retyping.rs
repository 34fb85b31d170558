//! Changes Arrow types, at any depth, where no value changes.

use std::sync::Arc;

use crate::arrow::array::{
    Array, ArrayRef, AsArray, GenericListArray, OffsetSizeTrait, StructArray, new_null_array,
};
use crate::arrow::compute::{CastOptions, cast_with_options};
use crate::arrow::datatypes::{DataType, Field, FieldRef, Fields, TimeUnit};
use crate::arrow::error::ArrowError;

/// The same nesting, with `change` applied to the types that hold no others.
pub fn with_leaves(data_type: &DataType, change: &dyn Fn(&DataType) -> DataType) -> DataType {
    use DataType::*;
    let inner = |field: &FieldRef| {
        Arc::new(field.as_ref().clone().with_data_type(with_leaves(field.data_type(), change)))
    };
    match data_type {
        List(item) => List(inner(item)),
        LargeList(item) => LargeList(inner(item)),
        FixedSizeList(item, len) => FixedSizeList(inner(item), *len),
        Struct(fields) => Struct(fields.iter().map(inner).collect()),
        Map(entries, is_sorted) => Map(inner(entries), *is_sorted),
        Dictionary(keys, values) => Dictionary(keys.clone(), Box::new(with_leaves(values, change))),
        leaf => change(leaf),
    }
}

/// The digits before the point and after it that hold any value of an exact type.
fn digits(data_type: &DataType) -> Option<(i16, i16)> {
    use DataType::*;
    Some(match *data_type {
        Decimal32(all, places)
        | Decimal64(all, places)
        | Decimal128(all, places)
        | Decimal256(all, places) => (i16::from(all) - i16::from(places), places.into()),
        UInt64 => (20, 0),
        _ if data_type.is_integer() => {
            ([3, 5, 10, 19][data_type.primitive_width()?.ilog2() as usize], 0)
        }
        _ => return None,
    })
}

fn wider_number(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::*;
    let width = |of: &DataType| of.primitive_width().unwrap_or(0);
    if a.is_floating() || b.is_floating() {
        return [a, b]
            .iter()
            .all(|side| side.is_floating() || side.is_integer())
            .then_some(Float64);
    }
    if a.is_integer() && b.is_integer() {
        if a.is_signed_integer() == b.is_signed_integer() {
            return Some(if width(a) > width(b) { a } else { b }.clone());
        }
        if ![a, b].contains(&&UInt64) {
            return Some(Int64);
        }
    }
    let (a, b) = (digits(a)?, digits(b)?);
    let (all, places) = (a.0.max(b.0) + a.1.max(b.1), a.1.max(b.1) as i8);
    match all {
        ..=38 => Some(Decimal128(all as u8, places)),
        39..=76 => Some(Decimal256(all as u8, places)),
        _ => None,
    }
}

/// It has only the metadata on which both agree, as a list of categories or an id may be false of the
/// other's values. Two extension types have nothing in common.
pub fn wider_field(a: &Field, b: &Field) -> Option<FieldRef> {
    let typed = |own: &'_ Field| *own.data_type() != DataType::Null;
    let (known, other) = (if typed(a) { a } else { b }, if typed(b) { b } else { a });
    let extension = |own: &Field| {
        own.extension_type_name()
            .map(|name| [name, own.extension_type_metadata().unwrap_or_default()].concat())
    };
    if extension(known).zip(extension(other)).is_some_and(|(own, other)| own != other) {
        return None;
    }
    let mut field =
        known.clone().with_name(a.name()).with_data_type(wider(a.data_type(), b.data_type())?);
    let agreed =
        known.metadata().iter().filter(|(key, value)| other.metadata().get(key) == Some(value));
    field.set_metadata(
        agreed
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect::<std::collections::HashMap<_, _>>(),
    );
    Some(Arc::new(field.with_nullable(a.is_nullable() || b.is_nullable())))
}

fn wider_members(a: &Fields, b: &Fields) -> Option<Fields> {
    let optional = |field: &FieldRef| Some(Arc::new(field.as_ref().clone().with_nullable(true)));
    let shared = a.iter().map(|own| {
        b.find(own.name()).map_or_else(|| optional(own), |other| wider_field(own, other.1))
    });
    shared.chain(b.iter().filter(|other| a.find(other.name()).is_none()).map(optional)).collect()
}

/// The type that holds the values of both. Integers beside floats, and far times in a finer unit,
/// are left to [`widen`] to check.
pub fn wider(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::*;
    let is_utc = |zone: &Option<Arc<str>>| {
        matches!(zone.as_deref(), Some("UTC" | "+00:00" | "Etc/UTC" | "Z"))
    };
    Some(match (a, b) {
        _ if a == b => a.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (Dictionary(own_keys, own), Dictionary(keys, other)) => Dictionary(
            Box::new(wider(own_keys, keys).filter(DataType::is_integer)?),
            Box::new(wider(own, other)?),
        ),
        (Dictionary(_, values), other) | (other, Dictionary(_, values)) => wider(values, other)?,
        _ if a.is_numeric() && b.is_numeric() => wider_number(a, b)?,
        _ if a.is_string() && b.is_string() => LargeUtf8,
        (Binary | LargeBinary | BinaryView, Binary | LargeBinary | BinaryView) => LargeBinary,
        (Date32 | Date64, Date32 | Date64) => Date64,
        (Date32 | Date64, time @ Timestamp(_, None))
        | (time @ Timestamp(_, None), Date32 | Date64) => time.clone(),
        (Timestamp(own, zone), Timestamp(other, other_zone))
            if zone == other_zone || is_utc(zone) && is_utc(other_zone) =>
        {
            Timestamp(*own.max(other), zone.clone())
        }
        (Duration(own), Duration(other)) => Duration(*own.max(other)),
        (Time32(_) | Time64(_), Time32(_) | Time64(_)) => Time64(TimeUnit::Nanosecond),
        (List(own), List(other)) => List(wider_field(own, other)?),
        (
            List(own) | LargeList(own) | FixedSizeList(own, _),
            List(other) | LargeList(other) | FixedSizeList(other, _),
        ) => LargeList(wider_field(own, other)?),
        (Struct(own), Struct(other)) => Struct(wider_members(own, other)?),
        _ => return None,
    })
}

fn widen_items<O: OffsetSizeTrait>(
    lists: &GenericListArray<O>,
    item: &FieldRef,
) -> Result<ArrayRef, ArrowError> {
    let items = widen(lists.values(), item.data_type())?;
    Ok(Arc::new(GenericListArray::try_new(
        item.clone(),
        lists.offsets().clone(),
        items,
        lists.nulls().cloned(),
    )?))
}

/// Fails rather than change a value. The members of structs go by name.
pub fn widen(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
    use DataType::*;
    let cast = |array: &ArrayRef, to| {
        cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })
    };
    match (array.data_type(), to) {
        (from, to) if from == to => Ok(array.clone()),
        _ if array.logical_null_count() == array.len() => Ok(new_null_array(to, array.len())),
        (Struct(_), Struct(fields)) => {
            let member = |field: &FieldRef| match array.as_struct().column_by_name(field.name()) {
                Some(member) => widen(member, field.data_type()),
                None => Ok(new_null_array(field.data_type(), array.len())),
            };
            Ok(Arc::new(StructArray::try_new(
                fields.clone(),
                fields.iter().map(member).collect::<Result<_, _>>()?,
                array.nulls().cloned(),
            )?))
        }
        (List(_), List(item)) => widen_items(array.as_list::<i32>(), item),
        (List(own) | LargeList(own) | FixedSizeList(own, _), LargeList(item)) => widen_items(
            cast_with_options(array, &LargeList(own.clone()), &CastOptions::default())?
                .as_list::<i64>(),
            item,
        ),
        (from @ (Int64 | UInt64), Float64) => {
            let floats = cast(array, to)?;
            let is_same = cast(&floats, from).is_ok_and(|back| back.to_data() == array.to_data());
            if is_same {
                Ok(floats)
            } else {
                Err(ArrowError::CastError(
                    "an integer has more digits than a float holds".to_owned(),
                ))
            }
        }
        _ => cast(array, to),
    }
}
