"""Every kind of table goes in, and comes back as that kind."""

import datetime

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import exprcol

SHOP = pa.table({"kind": ["a", "b", "a", "b"], "qty": [1, 2, 3, 6], "price": [0.5, 1.0, 2.0, 4.0]})
KINDS = {
    "table": lambda table: table,
    "batch": lambda table: pa.record_batch([column.combine_chunks() for column in table.columns], table.column_names),
    "reader": lambda table: table.to_reader(1),
    "polars": pl.from_arrow,
    "pandas": lambda table: table.to_pandas(),
    "duckdb": duckdb.from_arrow,
    "dict": lambda table: {name: table[name].to_numpy() for name in table.column_names},
}
every_kind = pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)


def values(table):
    return pa.table(table).to_pydict()


@every_kind
def test_results_replace_or_follow_the_columns(make):
    table = make(SHOP)
    out = exprcol.evaluate(["qty := qty * 2", "qty * price", "label := upper(kind)"], table)
    assert type(out) is type(table)
    assert list(values(out).items()) == [
        ("kind", ["a", "b", "a", "b"]),
        ("qty", [2, 4, 6, 12]),
        ("price", [0.5, 1.0, 2.0, 4.0]),
        ("result", [1.0, 4.0, 12.0, 48.0]),
        ("label", ["A", "B", "A", "B"]),
    ]
    if not isinstance(table, pa.RecordBatchReader):
        assert values(table) == SHOP.to_pydict()


@every_kind
def test_only_and_by(make):
    assert values(exprcol.evaluate("qty / sum(qty)", make(SHOP), True, "kind")) == {"result": [0.25, 0.25, 0.75, 0.75]}
    assert values(exprcol.evaluate("n := sum(qty)", make(SHOP), only=True)) == {"n": [12]}
    by_kind = exprcol.evaluate("n := sum(qty)", make(SHOP), only=True, by=["kind"])
    assert values(by_kind) == {"kind": ["a", "b"], "n": [4, 8]}


@every_kind
def test_positions_count_the_unused_columns(make):
    assert values(exprcol.evaluate(["$3 * 2", "$2 + 1"], make(SHOP), only=True)) == {
        "result": [1, 2, 4, 8],
        "result_2": [2, 3, 4, 7],
    }


@every_kind
def test_a_formula_of_no_column_has_every_row(make):
    assert values(exprcol.evaluate("row()", make(SHOP)))["result"] == [0, 1, 2, 3]


@every_kind
def test_no_rows(make):
    assert values(exprcol.evaluate("price - avg(price)", make(SHOP.slice(0, 0))))["result"] == []


def test_chunks_are_one_table_wherever_they_are_cut():
    x, y = pa.chunked_array([[1.0], [], [2.0, None, 6.0]]), pa.chunked_array([[1, 2, 3], [4]])
    for table in pa.table({"x": x, "y": y}), pl.DataFrame({"x": pl.Series(x), "y": pl.Series(y)}):
        assert values(exprcol.evaluate("x - avg(x) + cumsum(y)", table))["result"] == [-1, 2, None, 13]


@pytest.mark.parametrize("kind", ["table", "batch", "polars"])
def test_numbers_are_not_copied(kind):
    def addresses(column):
        return [chunk.buffers()[1].address + 8 * chunk.offset for chunk in column.chunks]

    # The engine gives a column that is merely renamed as it was handed it.
    table = KINDS[kind](pa.table({"x": np.arange(1000.0)}).slice(3))
    before, after = pa.table(table), pa.table(exprcol.evaluate("same := x", table))
    assert addresses(after["same"]) == addresses(after["x"]) == addresses(before["x"])


@pytest.mark.parametrize("make", [dict, lambda columns: pd.DataFrame(columns, copy=False)])
def test_numpy_numbers_are_not_copied(make):
    x = np.arange(1000.0)
    assert exprcol._hosts.frame_of(make({"x": x})).select([0])["x"].chunk(0).buffers()[1].address == x.ctypes.data


def test_polars_chunks_are_not_joined():
    table = pl.concat([pl.DataFrame({"x": [1.0, 2.0]})] * 3, rechunk=False)
    assert exprcol.evaluate("x + 1", table).n_chunks("all") == [3, 3]


def test_arrow_metadata_stays():
    schema = pa.schema([pa.field("x", pa.float64(), False, {"unit": "m"})], {"source": "survey"})
    out = exprcol.evaluate("x + 1", pa.table({"x": [1.0]}, schema))
    assert out.schema.remove(1).equals(schema, check_metadata=True)


def test_polars_keeps_types_that_arrow_lacks():
    table = pl.DataFrame(
        {
            "wide": pl.Series([1, 2], dtype=pl.Int128),
            "thing": pl.Series([object(), object()], dtype=pl.Object),
            "size": pl.Series(["s", "m"], dtype=pl.Enum(["s", "m"])),
            "nothing": [None, None],
        }
    )
    out = exprcol.evaluate("size + '!'", table)
    assert out.dtypes == [*table.dtypes, pl.String]
    assert out["result"].to_list() == ["s!", "m!"]
    for name in "wide", "thing":
        with pytest.raises(exprcol.DataError, match=f"`{name}` has no Arrow form"):
            exprcol.evaluate(f"{name} + 1", table)


def test_pandas_keeps_its_index_labels_and_objects():
    table = pd.DataFrame({"x": [1.0, np.nan, 3.0], "mixed": [1, "a", None], 7: [1, 2, 3]}, index=["p", "p", "q"])
    out = exprcol.evaluate(["c := x - avg(x)", "`7` := `7` + 1"], table)
    wanted = table.assign(c=[-1.0, np.nan, 1.0])
    wanted[7] = [2, 3, 4]
    pd.testing.assert_frame_equal(out, wanted)
    assert list(exprcol.evaluate("x", table, only=True).index) == ["p", "p", "q"]
    out.loc["q", "c"] = 5
    assert out["c"].iloc[2] == 5
    with pytest.raises(exprcol.DataError, match="`mixed` has no Arrow form"):
        exprcol.evaluate("mixed + 1", table)


def test_pandas_objects_take_the_type_of_all_their_rows():
    table = pd.DataFrame({"late": [None] * 500 + ["a"], "half": [1] * 500 + [0.5]}, dtype=object)
    assert list(exprcol.evaluate(["a := upper(late)", "b := half * 2"], table, only=True).iloc[-1]) == ["A", 1]


def test_missing_integers_stay_exact():
    big = 2**60 + 1
    out = exprcol.evaluate("lag(n)", pd.DataFrame({"n": [big, 2]}))["result"]
    assert out.dtype == "Int64"
    assert out.tolist() == [pd.NA, big]
    assert exprcol.evaluate("lag(n)", {"n": np.array([big, 2])})["result"].tolist() == [None, big]


def test_pandas_dates():
    table = pd.DataFrame({"t": pd.to_datetime(["2024-02-28 23:00"]).tz_localize("Europe/Paris")})
    out = exprcol.evaluate(["later := t + 1", "d := date(2024, 3, day(t))"], table)
    assert out["later"][0] == pd.Timestamp("2024-02-29 23:00", tz="Europe/Paris")
    assert out["d"][0].date() == datetime.date(2024, 3, 28)


def test_dicts_take_lists_strides_and_masks():
    table = {"a": [1, 2], "b": np.arange(4.0)[::2], "c": np.ma.array([1.0, 2.0], mask=[True, False])}
    out = exprcol.evaluate("a + b + c", table)
    assert out["a"] is table["a"]
    np.testing.assert_array_equal(out["result"], [np.nan, 6])
    assert exprcol.evaluate("b + 1", table)["result"].flags.writeable
    with pytest.raises(exprcol.DataError, match="`a` has 2, `b` has 1"):
        exprcol.evaluate("a", {"a": [1, 2], "b": [1]})


def test_any_capsule_gives_a_pyarrow_table():
    class Foreign:
        __arrow_c_stream__ = SHOP.__arrow_c_stream__

    assert exprcol.evaluate("qty + 1", Foreign()) == SHOP.append_column("result", [[2, 3, 4, 7]])


@pytest.mark.parametrize(("table", "hint"), [([1, 2], "not list"), ({"x": 1}, "constants")])
def test_what_is_no_table_is_refused(table, hint):
    with pytest.raises(TypeError, match=hint):
        exprcol.evaluate("x", table)


def test_columns_of_one_name_can_be_read_by_position_but_not_assigned():
    table = pa.table([[1], [5]], ["x", "x"])
    assert exprcol.evaluate("$2 - $1", table)["result"].to_pylist() == [4]
    with pytest.raises(exprcol.FormulaError, match="more than one column"):
        exprcol.evaluate("$2 := 0", table)
