"""The Python module beside the libraries whose tables it takes."""

import datetime as dt
from decimal import Decimal
from zoneinfo import ZoneInfo

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import exprcol


def test_replaced_column_leaves_no_pandas_type_behind():
    table = pa.Table.from_pandas(pd.DataFrame({"x": pd.array([1, 3], "Int64")}))
    assert exprcol.evaluate("x := x/2", table).to_pandas()["x"].tolist() == [0.5, 1.5]


def test_untouched_duckdb_columns_keep_their_types():
    relation = duckdb.sql("select 1 x, uuid() u, '{}'::json j, timetz '10:00:00+02' z, '101'::bit b")
    assert exprcol.evaluate("y := x*2", relation).types[:5] == relation.types


def test_summary_keys_keep_their_type():
    table = pa.table({"k": pa.array([Decimal("1.50")] * 2, pa.decimal128(20, 2)), "v": [1, 2]})
    assert exprcol.evaluate("sum(v)", table, by="k", only=True)["k"].type == table["k"].type


def test_compile_does_not_use_up_a_stream():
    class Once:
        reader = pa.table({"x": [1, 2]}).to_reader()

        def __arrow_c_stream__(self, requested_schema=None):
            return self.reader.__arrow_c_stream__(requested_schema)

    stream = Once()
    try:
        rows = len(exprcol.compile("x*2", stream).evaluate(stream))
    except exprcol.Error:
        return
    assert rows == 2


def test_zoned_datetimes_in_a_dict_keep_their_zone():
    noon = dt.datetime(2024, 1, 1, 12, tzinfo=ZoneInfo("Asia/Tokyo"))
    assert exprcol.evaluate("t := t + 1", {"t": [noon]})["t"][0] == noon + dt.timedelta(1)


def test_date_constant():
    frame = pd.DataFrame({"t": pd.to_datetime(["2024-01-01", "2022-01-01"])})
    assert exprcol.evaluate("t > c", frame, constants={"c": dt.date(2023, 1, 1)})["result"].tolist() == [True, False]


def test_table_first_with_order_and_filter():
    frame = pd.DataFrame({"day": [3, 1, 2], "v": [30, 10, 20]})
    out = frame.pipe(exprcol.derive, "run := cumsum(v)", order_by="day", where="day > 1")
    assert out["run"].to_dict() == {0: 60, 2: 30}


def test_exact_decimals():
    frame = pl.DataFrame({"p": [Decimal("1.15")]})
    assert exprcol.evaluate("p * 100", frame, exact=True)["result"].to_list() == [Decimal("115.00")]


def test_lazy_frame_stays_lazy_and_a_later_filter_does_not_reach_the_reduction():
    out = exprcol.evaluate("d := x - avg(x)", pl.LazyFrame({"x": [1.0, 2.0, 6.0]}))
    assert isinstance(out, pl.LazyFrame)
    assert out.filter(pl.col("x") > 1).collect(engine="streaming")["d"].to_list() == [-1, 3]


def test_polars_expression_alone_and_over_groups():
    from exprcol.polars import expr

    frame = pl.DataFrame({"g": ["a", "b", "a"], "x": [1.0, 2.0, 3.0]})
    out = frame.with_columns(y=expr("2x + 1", frame.schema), s=expr("x / sum(x)", frame.schema).over("g"))
    assert (out["y"].to_list(), out["s"].to_list()) == ([3, 5, 7], [0.25, 1, 0.75])


@pytest.mark.parametrize(
    "make", [pa.table, pl.DataFrame, pl.LazyFrame, pd.DataFrame, dict, lambda d: duckdb.from_arrow(pa.table(d))]
)
def test_every_kind_of_table_takes_the_options(make):
    table = make({"a1": [3, 1, 2], "a2": [1, 5, 9], "s": ["x", "y", "z"]})
    out = exprcol.derive(table, "{c}_run := cumsum({c})", each={"c": "a?"}, order_by="-a1", where="a2 > 1")
    out = pa.table(out.collect() if isinstance(out, pl.LazyFrame) else out)
    assert [out[name].to_pylist() for name in ("s", "a1_run", "a2_run")] == [["y", "z"], [6, 5], [15, 10]]


def test_constants_that_are_decimals_and_zoned_times():
    noon = dt.datetime(2024, 1, 1, 12, tzinfo=ZoneInfo("Asia/Tokyo"))
    table = pa.table({"p": [Decimal("1.15")]})
    out = exprcol.evaluate(
        ["q := p * rate", "h := hour(t)"], table, constants={"rate": Decimal("0.1"), "t": noon}, exact=True
    )
    assert out.to_pylist() == [{"p": Decimal("1.15"), "q": Decimal("0.115"), "h": 12}]


def test_lazy_summary_and_fields():
    frame = pl.LazyFrame({"u": [{"g": "a", "x": 1}, {"g": "b", "x": 2}, {"g": "a", "x": 3}]})
    out = exprcol.evaluate("sum(u.x)", frame, by="u.g", only=True)
    assert out.collect_schema() == out.collect().schema
    assert out.collect().rows() == [("a", 4), ("b", 2)]
    assert exprcol.evaluate("row()", frame).collect()["result"].to_list() == [0, 1, 2]
