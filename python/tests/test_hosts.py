"""Each host's own types and queries keep their meaning."""

import duckdb
import pandas as pd
import polars as pl

import exprcol
from exprcol.polars import expr


def test_results_of_a_lazy_frame_come_from_one_run():
    out = exprcol.evaluate(["a := random()", "b := a"], pl.LazyFrame({"x": [1, 2]})).collect()
    assert out["b"].to_list() == out["a"].to_list()


def test_earlier_filter_guards_a_polars_expression():
    frame = pl.LazyFrame({"s": ["1", "x", "2"]})
    assert frame.filter(pl.col("s") != "x").filter(expr("int(s) > 1", frame)).collect().rows() == [("2",)]


def test_duckdb_enum_keeps_its_order():
    relation = duckdb.sql("select unnest(['high', 'low', 'mid'])::enum('low', 'mid', 'high') c")
    assert exprcol.evaluate("max(c)", relation, only=True).fetchall() == relation.max("c").fetchall()


def test_pandas_keys_with_a_gap_stay_apart():
    ids = [2**63 + 1, 2**63 + 3]
    frame = pd.DataFrame({"k": pd.array([*ids, None], "UInt64"), "v": [1, 2, 3]})
    assert [int(key) for key in exprcol.evaluate("sum(v)", frame, by="k", only=True)["k"].dropna()] == ids


def test_pandas_bins_as_keys():
    frame = pd.DataFrame({"k": pd.cut([1, 5], [0, 2, 9]), "v": [1, 2]})
    assert exprcol.evaluate("sum(v)", frame, by="k", only=True)["k"].tolist() == frame["k"].tolist()
