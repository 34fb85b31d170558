//! Arrays of polars-arrow.

use exprcol::arrow::array::AsArray;
use exprcol::arrow::datatypes::Float64Type;
use exprcol::polars::polars_arrow::array::{
    Array, BooleanArray, Float64Array, Int64Array, Int128Array, Utf8Array, Utf8ViewArray,
};
use exprcol::polars::polars_arrow::datatypes::ArrowDataType;
use exprcol::polars::{batch, eval, from_arrow, to_arrow};
use exprcol::{Compiler, ErrorKind};

fn gappy(rows: std::ops::Range<usize>, value: impl Fn(f64) -> f64) -> Float64Array {
    rows.map(|row| (row % 7 != 3).then(|| value(row as f64))).collect()
}

fn address(array: &dyn Array) -> *const f64 {
    array.as_any().downcast_ref::<Float64Array>().unwrap().values().as_ptr()
}

#[test]
fn numbers_go_in_and_out_without_a_copy() {
    for start in [0, 3, 8, 67] {
        let x = gappy(0..300, |x| x).sliced(start, 200);
        let input = batch(&[("x", &x)]).unwrap();
        assert_eq!(input["x"].as_primitive::<Float64Type>().values().as_ptr(), address(&x));

        let output =
            Compiler::new().compile("x * 2", &input.schema()).unwrap().evaluate(&input).unwrap();
        assert_eq!(address(&*from_arrow(&output["x"]).unwrap()), address(&x));
        let result = from_arrow(&output["result"]).unwrap();
        assert_eq!(
            address(&*result),
            output["result"].as_primitive::<Float64Type>().values().as_ptr()
        );

        drop((x, input, output));
        assert_eq!(result, gappy(start..start + 200, |x| x * 2.0).boxed());
    }
}

#[test]
fn string_views_share_their_text() {
    let long = "a text that is too long to lie in its view";
    let names =
        Utf8ViewArray::from_slice([Some("skipped"), Some(long), None, Some("né")]).sliced(1, 3);
    let converted = to_arrow(&names).unwrap();
    assert_eq!(converted.as_string_view().value(0).as_ptr(), names.value(0).as_ptr());
    assert_eq!(from_arrow(&converted).unwrap(), names.clone().boxed());

    let starts = eval("name[0:1] + '!'", &[("name", &names)]).unwrap();
    assert_eq!(starts, Utf8Array::<i32>::from_slice(["a !", "!", "né!"]).boxed());
}

#[test]
fn integers_and_booleans_keep_their_types_and_nulls() {
    let n = Int64Array::from([Some(0), Some(1 << 60), None, Some(3)]).sliced(1, 3);
    let flag = BooleanArray::from([Some(false), Some(true), Some(true), None]).sliced(1, 3);
    let columns: [(&str, &dyn Array); 2] = [("n", &n), ("flag", &flag)];
    assert_eq!(
        eval("n + 1", &columns).unwrap(),
        Int64Array::from([Some((1 << 60) + 1), None, Some(4)]).boxed()
    );
    assert_eq!(
        eval("flag and n > 5", &columns).unwrap(),
        BooleanArray::from([Some(true), None, Some(false)]).boxed()
    );
}

#[test]
fn empty_arrays_give_an_empty_result() {
    let x = Float64Array::new_empty(ArrowDataType::Float64);
    assert_eq!(eval("x - avg(x)", &[("x", &x)]).unwrap(), x.boxed());
}

#[test]
fn unequal_lengths_and_foreign_types_are_errors() {
    let error =
        eval("x + y", &[("x", &gappy(0..2, |x| x)), ("y", &gappy(0..3, |x| x))]).unwrap_err();
    assert_eq!(error.message(), "column `x` has 2 rows, and `y` has 3");
    assert_eq!(to_arrow(&Int128Array::from_slice([1])).unwrap_err().kind(), ErrorKind::Data);
}
