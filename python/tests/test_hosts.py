"""Each host's own types and queries keep their meaning."""

import sys

import duckdb
import pandas as pd
import polars as pl
import pytest


@pytest.fixture
def exprcol():
    return pytest.importorskip("exprcol")


def same(got, want):
    assert got == want, f"got {got!r}, want {want!r}"


def sql(query):
    with duckdb.connect() as connection:
        return connection.execute(query).fetchall()


def test_results_of_a_lazy_frame_come_from_one_run(exprcol):
    out = exprcol.evaluate(["a := random()", "b := a"], pl.LazyFrame({"x": [1, 2]})).collect()
    same(out["b"].to_list(), out["a"].to_list())


def test_earlier_filter_guards_a_polars_expression(exprcol):
    from exprcol.polars import expr

    frame = pl.LazyFrame({"s": ["1", "x", "2"]})
    same(frame.filter(pl.col("s") != "x").filter(expr("int(s) > 1", frame)).collect().rows(), [("2",)])


def test_duckdb_enum_keeps_its_order(exprcol):
    relation = duckdb.sql("select unnest(['high', 'low', 'mid'])::enum('low', 'mid', 'high') c")
    same(exprcol.evaluate("max(c)", relation, only=True).fetchall(), relation.max("c").fetchall())


def test_pandas_keys_with_a_gap_stay_apart(exprcol):
    ids = [2**63 + 1, 2**63 + 3]
    frame = pd.DataFrame({"k": pd.array([*ids, None], "UInt64"), "v": [1, 2, 3]})
    same([int(key) for key in exprcol.evaluate("sum(v)", frame, by="k", only=True)["k"].dropna()], ids)


def test_pandas_bins_as_keys(exprcol):
    frame = pd.DataFrame({"k": pd.cut([1, 5], [0, 2, 9]), "v": [1, 2]})
    same(exprcol.evaluate("sum(v)", frame, by="k", only=True)["k"].tolist(), frame["k"].tolist())


@pytest.fixture(scope="module")
def spark():
    builder = pytest.importorskip("pyspark.sql").SparkSession.builder.master("local[1]")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        with builder.config("spark.ui.enabled", "false").getOrCreate() as session:
            yield session


def test_spark_struct_with_a_timestamp(exprcol, spark):
    from exprcol.spark import derive

    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    frame = spark.sql("select named_struct('t', timestamp '2024-01-01 03:00:00') s")
    same(derive(frame, "h := hour(s.t)").first().h, 3)


def test_spark_zone_given_as_an_offset(exprcol, spark):
    from exprcol.spark import derive

    spark.conf.set("spark.sql.session.timeZone", "GMT+8")
    same(derive(spark.sql("select timestamp '2024-01-01 03:00:00' t"), "h := hour(t)").first().h, 3)
