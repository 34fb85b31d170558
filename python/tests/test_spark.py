"""Spark gives what one machine gives, or refuses."""

import datetime
import random

import numpy as np
import pyarrow as pa
import pytest
from pyspark.errors import PythonException
from pyspark.sql import functions

import exprcol
from exprcol.spark import derive

ROWS = 600
generator = random.Random(7)
TABLE = pa.table(
    {
        "id": generator.sample(range(ROWS), ROWS),
        "g.1": [generator.choice(["a", "b", "c", None]) for _ in range(ROWS)],
        "x": [None if row % 11 == 0 else row + generator.random() for row in range(ROWS)],
        "n": [generator.randrange(1, 40) for _ in range(ROWS)],
    }
)
IN_ORDER = TABLE.sort_by("id")


@pytest.fixture(scope="module")
def df(spark):
    """Partitions of several batches whose means differ, and an empty one between them."""
    rows = [tuple(row.values()) for row in TABLE.to_pylist()]
    parts = spark.sparkContext.parallelize([rows[:150], [], rows[150:]], 3).flatMap(lambda part: part)
    df = spark.createDataFrame(parts, "id long, `g.1` string, x double, n long").cache()
    assert df.rdd.glom().map(len).collect() == [150, 0, 450]
    return df


def gathered(df):
    return df.toArrow().sort_by("id").to_pydict()


def test_the_executors_are_processes_of_their_own(spark, df):
    assert not spark.sparkContext._jsc.sc().isLocal()


def test_row_formulas_and_loops(df):
    formulas = [
        "x := x * n + k",
        "var m := n; var s := 0; while (m > 1) { m := m % 2 == 0 ? m / 2 : 3 * m + 1; s += 1 }; steps := s",
        "label := `g.1` + '!'; big := n > 20; pair := {x, 1}; d := date(2024, 1, 1) + n",
    ]
    options = {"constants": {"k": 3}}
    assert gathered(derive(df, formulas, **options)) == exprcol.evaluate(formulas, IN_ORDER, **options).to_pydict()


def test_reductions_cover_every_partition(df):
    formulas = ["z := (x - avg(x)) / stddev(x)", "second_round := x / max(abs(z))", "total := sum(n)"]
    got, wanted = gathered(derive(df, formulas)), exprcol.evaluate(formulas, IN_ORDER).to_pydict()
    for name in "z", "second_round":
        np.testing.assert_allclose(np.array(got.pop(name), float), np.array(wanted.pop(name), float), rtol=1e-10)
    assert got == wanted


def test_reductions_of_no_rows(df):
    assert derive(df.limit(0), "x - avg(x)").collect() == []


def test_groups_in_order(df):
    formulas = ["running := cumsum(x)", "n := n - n[0]"]
    wanted = exprcol.evaluate(formulas, IN_ORDER, by="g.1").to_pydict()
    assert gathered(derive(df, formulas, by="g.1", order_by="id")) == wanted


def test_groups_in_an_order_of_sparks(df):
    wanted = exprcol.evaluate("lag(id)", TABLE.sort_by([("id", "descending")]), by="g.1").sort_by("id")
    assert gathered(derive(df, "lag(id)", by="g.1", order_by=functions.desc("id"))) == wanted.to_pydict()


def test_groups_in_any_order(df):
    formula = "x - median(x) + sum(n)"
    assert gathered(derive(df, formula, by="g.1")) == exprcol.evaluate(formula, IN_ORDER, by="g.1").to_pydict()


@pytest.mark.parametrize("by", [None, "id"])
def test_times_are_in_the_sessions_zone_and_other_columns_pass(spark, by):
    df = spark.sql("select 1 id, timestamp'2024-01-01 03:00' t, map('k', 1) m, 1.50 d, timestamp_ntz'2024-01-01' w")
    out = derive(df, "h := max(hour(t)); t := t + 1; w := w + 1", by=by)
    assert [field.dataType for field in out.schema][:5] == [field.dataType for field in df.schema]
    row = out.withColumn("t", functions.col("t").cast("string")).first()
    assert tuple(row) == (1, "2024-01-02 03:00:00", {"k": 1}, 1.5, datetime.datetime(2024, 1, 2), 3)


@pytest.mark.parametrize(
    ("formula", "division", "reason"),
    [
        ("cumsum(x)", {}, "both `by` and `order_by`"),
        ("row()", {"order_by": "id"}, "both `by` and `order_by`"),
        ("x[0] + avg(x)", {"by": "n"}, "both `by` and `order_by`"),
        ("median(x)", {}, "give `by`"),
        ("random()", {"by": "n", "order_by": "id"}, "Spark's `rand`"),
        ("over(avg(x), n)", {}, "give its keys as `by`"),
        ("today()", {}, "`constants`"),
        ("avg(y)", {}, r"\^"),
    ],
)
def test_refusals_come_before_any_job(spark, df, formula, division, reason):
    jobs = spark.sparkContext.statusTracker().getJobIdsForGroup
    before = set(jobs())
    with pytest.raises(exprcol.FormulaError, match=reason):
        derive(df, formula, **division)
    assert set(jobs()) == before


def test_a_row_error_fails_the_job(df):
    with pytest.raises(PythonException, match="too big"):
        derive(df, "assert(id < 599, 'too big'); x").collect()


def test_a_time_in_a_struct_is_in_the_sessions_zone(spark):
    frame = spark.sql("select named_struct('t', timestamp '2024-01-01 03:00:00') s")
    assert derive(frame, "h := hour(s.t)").first().h == 3


def test_a_zone_given_as_an_offset(spark):
    setting = "spark.sql.session.timeZone"
    before = spark.conf.get(setting)
    spark.conf.set(setting, "GMT+8")
    try:
        assert derive(spark.sql("select timestamp '2024-01-01 03:00:00' t"), "h := hour(t)").first().h == 3
    finally:
        spark.conf.set(setting, before)
