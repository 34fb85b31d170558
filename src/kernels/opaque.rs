//! Values of the Arrow types that formulas can only move and compare.
//!
//! Each is kept as a text is, and its bytes are those of Arrow's row format: they are equal where
//! the values are, sort as they do, and give the value back.

use std::sync::Arc;

use crate::arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, BinaryArray, StringArray, make_array, new_null_array,
};
use crate::arrow::compute::{can_cast_types, cast};
use crate::arrow::datatypes::{DataType, Float64Type};
use crate::arrow::error::ArrowError;
use crate::arrow::row::{RowConverter, SortField};
use crate::arrow::util::display::ArrayFormatter;

use super::configured::{Configured, Prepared};
use super::kernel::{Call, Outcome};
use super::tile::Tile;

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Codec(Prepared<DataType, Arc<RowConverter>>);

impl Codec {
    pub fn new(data_type: &DataType) -> Result<Codec, ArrowError> {
        let converter = |data_type: &DataType| {
            RowConverter::new(vec![SortField::new(data_type.clone())]).map(Arc::new)
        };
        // The format unpacks dictionaries, however deep they lie.
        let plain = converter(data_type)?.convert_rows([])?.remove(0);
        Ok(Codec(Prepared::try_new(plain.data_type().clone(), converter)?))
    }

    /// That of the values that it gives back.
    pub fn data_type(&self) -> &DataType {
        self.0.key()
    }

    pub fn encode(&self, array: &ArrayRef) -> Result<BinaryArray, ArrowError> {
        let (ends, bytes, _) = self
            .0
            .convert_columns(&[cast(array, self.data_type())?])?
            .try_into_binary()?
            .into_parts();
        BinaryArray::try_new(ends, bytes, array.logical_nulls())
    }

    /// Each value must come from [`Codec::encode`].
    pub fn decode<'v>(
        &self,
        values: impl Iterator<Item = Option<&'v [u8]>>,
    ) -> Result<ArrayRef, ArrowError> {
        let (null, parser) =
            (self.0.convert_columns(&[new_null_array(self.data_type(), 1)])?, self.0.parser());
        let values: Vec<_> = values.collect();
        let rows =
            values.iter().map(|value| value.map_or(null.row(0), |bytes| parser.parse(bytes)));
        Ok(self.0.convert_rows(rows)?.remove(0))
    }

    fn of_lanes(&self, call: &Call) -> Option<ArrayRef> {
        let values = call.args[0];
        self.decode((0..call.len).map(|lane| values.get(lane).map(|_| values.bytes(lane)))).ok()
    }

    fn write(&self, array: Option<ArrayRef>, call: &Call, out: &mut Tile) -> Outcome {
        let encoded = array.and_then(|array| self.encode(&array).ok());
        call.texts(out, |lane, bytes| {
            let value = encoded.as_ref().filter(|encoded| encoded.is_valid(lane));
            Ok(value.map(|encoded| bytes.extend_from_slice(encoded.value(lane))).is_some())
        })
    }

    /// As Arrow shows it.
    pub fn printer(self) -> Configured {
        Configured::new("value_to_text", self, |codec, call, out| {
            let array = codec.of_lanes(call);
            let formatter = array
                .as_ref()
                .and_then(|array| ArrayFormatter::try_new(array, &Default::default()).ok());
            call.texts(out, |lane, bytes| {
                let text = formatter
                    .as_ref()
                    .and_then(|formatter| formatter.value(lane).try_to_string().ok());
                Ok(text.map(|text| bytes.extend(text.bytes())).is_some())
            })
        })
    }

    /// From text, if Arrow can read this type from that. Null where it cannot read the text.
    pub fn parser(self) -> Option<Configured> {
        let is_bytes = matches!(self.data_type(), DataType::FixedSizeBinary(_));
        (is_bytes || can_cast_types(&DataType::Utf8, self.data_type())).then(|| {
            Configured::new("text_to_value", self, |codec, call, out| {
                let texts = StringArray::from_iter_values(
                    (0..call.len).map(|lane| call.args[0].text(lane)),
                );
                let read = cast(&texts, codec.data_type())
                    .or_else(|_| cast(&cast(&texts, &DataType::Binary)?, codec.data_type()));
                codec.write(read.ok(), call, out)
            })
        })
    }

    /// The values as keys, if those differ from them: with one zero and one NaN.
    pub fn key_maker(self) -> Option<Configured> {
        has_floats(&new_null_array(self.data_type(), 0).to_data()).then(|| {
            Configured::new("value_as_key", self, |codec, call, out| {
                codec.write(
                    codec.of_lanes(call).and_then(|array| with_plain_floats(&array).ok()),
                    call,
                    out,
                )
            })
        })
    }
}

fn has_floats(data: &ArrayData) -> bool {
    data.data_type().is_floating() || data.child_data().iter().any(has_floats)
}

/// The same values with one zero and one NaN, however deep the floats lie.
pub fn with_plain_floats(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let data = array.to_data();
    if !has_floats(&data) {
        return Ok(array.clone());
    }
    if array.data_type().is_floating() {
        let (doubles, plain) =
            (
                cast(array, &DataType::Float64)?,
                |value: f64| if value.is_nan() { f64::NAN } else { value + 0.0 },
            );
        return cast(
            &doubles.as_primitive::<Float64Type>().unary::<_, Float64Type>(plain),
            array.data_type(),
        );
    }
    let child = |child: &ArrayData| Ok(with_plain_floats(&make_array(child.clone()))?.into_data());
    let children = data.child_data().iter().map(child).collect::<Result<_, ArrowError>>()?;
    Ok(make_array(data.into_builder().child_data(children).build()?))
}
