"""The types of results, through the command and typed files."""

import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.parquet as pq
import pytest
from command import attempt, run

import exprcol

NO_NUMBERS = {
    "struct": pa.array([{"a": 1}]),
    "bytes": pa.array([b"a"]),
    "map": pa.array([[("a", 1)]], pa.map_(pa.string(), pa.int8())),
    "interval": pa.array([(1, 2, 3)], pa.month_day_nano_interval()),
}


@pytest.mark.parametrize("formula", ["v * 2", "v + 1", "-v", "sum(v)", "sqrt(v)", "number(v)", "v > 1.5", "cumsum(v)"])
@pytest.mark.parametrize("kind", NO_NUMBERS)
def test_arithmetic_on_what_is_no_number_is_a_formula_error(kind, formula):
    table = pa.table({"v": NO_NUMBERS[kind]})
    with pa.ipc.new_file("in.arrow", table.schema) as writer:
        writer.write_table(table)
    done = attempt("in.arrow", "-e", formula)
    assert done.returncode == 2 and "`v`" in done.stderr


def beyond_the_sample(line):
    return line * (300_000 // len(line))


def rows_of(*args):
    return [json.loads(line) for line in run(*args, "--to", "jsonl").stdout.splitlines()]


def results_of(*args):
    return [row["result"] for row in rows_of(*args)]


@pytest.mark.parametrize("formula", ["v", "coalesce(lag(v), v)", "max(v)"])
@pytest.mark.parametrize(
    "values",
    [
        pa.array([0.1], pa.float32()),
        pa.array([Decimal("1.15")], pa.decimal128(10, 2)),
        pa.array([5], pa.duration("ms")),
        pa.array([2**63 + 5], pa.uint64()),
    ],
    ids=lambda values: str(values.type),
)
def test_a_moved_value_keeps_its_type(values, formula):
    pq.write_table(pa.table({"v": values}), "in.parquet")
    run("in.parquet", "-e", formula, "-o", "out.parquet")
    assert pq.read_table("out.parquet")["result"].chunk(0) == values


def test_arrow_decimals_compute_as_decimals():
    prices = pa.array([Decimal("1.15"), Decimal("0.10")], pa.decimal128(10, 2))
    pq.write_table(pa.table({"price": prices, "qty": [100, 3]}), "in.parquet")
    run("in.parquet", "-e", "net := price * qty; vat := net * 0.075", "--only", "-o", "out.parquet")
    wanted = {"net": [Decimal("115.00"), Decimal("0.30")], "vat": [Decimal("8.625"), Decimal("0.0225")]}
    assert pq.read_table("out.parquet").to_pydict() == wanted


def test_whole_numbers_stay_integers_where_they_are_moved_or_summed():
    Path("in.csv").write_text("id,qty\n1,4\n2,5\n")
    run("in.csv", "-e", "key := id; total := sum(qty); twice := qty * 2", "--only", "-o", "out.parquet")
    assert pq.read_schema("out.parquet").types == [pa.int64(), pa.int64(), pa.float64()]


@pytest.mark.parametrize(
    ("last", "data_type", "value"), [("4.75", pa.float64(), 4.75), ("007", pa.string(), "007"), ("9", pa.int64(), 9)]
)
def test_a_late_cell_decides_the_type_of_a_column_and_of_its_copy(last, data_type, value):
    Path("in.csv").write_text("id\n" + 4 * beyond_the_sample("12345\n") + last + "\n")
    run("in.csv", "-e", "copy := id", "-o", "out.parquet")
    table = pq.read_table("out.parquet")
    assert table.schema.types == [data_type] * 2 and table["copy"][-1].as_py() == value


@pytest.mark.parametrize("text", ["a\tb\n1.250\t1\n{}7\t2,5\n", "a\tb\n{}1,250\t1\n7\t2,5\n"], ids=["point", "comma"])
def test_a_formula_and_a_typed_output_read_a_cell_alike(text):
    Path("in.csv").write_text(text.format(beyond_the_sample("3\t4\n")))
    rows = rows_of("in.csv", "-e", "a + 0")
    assert all(row["a"] == row["result"] for row in rows)
    assert {row["a"] for row in rows} == {3, 7, 1250 if "1.250" in text else 1.25}


def test_a_late_cell_has_the_decimal_mark_of_its_file():
    Path("in.csv").write_text("a;b\n" + beyond_the_sample("3;4\n") + "1.250;4\n7;2,5\n")
    assert run("in.csv", "-e", "a + 0", "--only").stdout.splitlines()[-2] == "1250"


def test_a_late_ambiguous_date_is_refused():
    Path("in.csv").write_text("d,n\n" + beyond_the_sample("2024-01-05,1\n") + "04/07/2031,1\n")
    done = attempt("in.csv", "-e", "month(d)")
    assert done.returncode == 1 and "--type" in done.stderr


def test_the_month_of_a_time_does_not_depend_on_which_offset_comes_first():
    winter = beyond_the_sample("2024-01-05T10:00:00+01:00,0\n")
    summer = beyond_the_sample("2024-07-01T00:30:00+02:00,1\n")
    for body in (summer + winter, winter + summer):
        Path("in.csv").write_text("d,n\n" + body)
        assert set(results_of("in.csv", "-e", "month(d)", "--where", "n == 1", "--only")) == {6}


def test_a_filter_does_not_turn_codes_into_numbers():
    Path("in.csv").write_text("zip,v\n02134,1\n2134,2\n")
    rows = rows_of("in.csv", "-e", "copy := zip", "-e", "found := lookup(zip, zip, v)", "--only", "--where", "zip > 0")
    assert rows == [{"copy": "02134", "found": 1}, {"copy": "2134", "found": 2}]


def test_an_integer_from_parquet_finds_its_code():
    Path("towns.csv").write_text("code,name\n02134,a\n10001,b\n")
    pq.write_table(pa.table({"id": [10001]}), "in.parquet")
    assert results_of("in.parquet", "--table", "t=towns.csv", "-e", "=VLOOKUP(A2,t!A:B,2,FALSE)") == ["b"]


@pytest.mark.parametrize(
    ("steps", "keys", "wanted"),
    [
        ("1/15/23,1\n6/15/23,2\n", "2022-12-01\n2023-07-01\n", [None, 2]),
        ("0100,1\n0200,2\n1000,3\n", "150\n999\n", [1, 2]),
        ("06:00,1\n14:00,2\n22:00,3\n", "9:30\n15:00\n", [1, 2]),
        ("01/02/2023,1\n03/04/2023,2\n", "2022-01-01\n", "day and month"),
        ("0,1\n100,2\n1000,3\nunknown,4\n", "50\n", "unknown"),
    ],
)
def test_the_keys_of_another_table_are_ordered_by_value(steps, keys, wanted):
    Path("steps.csv").write_text("start,v\n" + steps)
    Path("in.csv").write_text("key\n" + keys)
    job = ["in.csv", "--table", "s=steps.csv", "-e", "lookup_asof(key, s.start, s.v)"]
    if isinstance(wanted, str):
        done = attempt(*job)
        assert done.returncode != 0 and wanted in done.stderr
    else:
        assert results_of(*job) == wanted


def test_exact_reaches_into_the_nested_columns_of_a_typed_output():
    Path("in.jsonl").write_text('{"u": {"p": 0.1, "n": 1}, "l": [0.25, 2]}\n')
    run("in.jsonl", "--exact", "-o", "out.parquet")
    wanted = {"u": {"n": 1, "p": Decimal("0.1")}, "l": [Decimal("0.25"), Decimal(2)]}
    assert pq.read_table("out.parquet").to_pylist() == [wanted]


@pytest.mark.parametrize("frame", [dict, pd.DataFrame])
def test_unsigned_integers_beside_a_gap_keep_their_digits(frame):
    table = frame({"id": np.array([2**63 + 5, 1], np.uint64)})
    assert int(exprcol.evaluate("before := lag(id)", table)["before"][1]) == 2**63 + 5


@pytest.mark.parametrize("write", [pq.write_table, feather.write_feather])
def test_a_typed_file_that_ends_with_totals_is_not_summed(write):
    write(pa.table({"n": [1, 2, None], "k": ["a", "b", "Total"], "v": [10, 20, 30]}), "in.data")
    Path("keys.csv").write_text("k\na\n")
    assert 'labelled "Total"' in attempt("in.data", "-e", "v / sum(v)").stderr
    assert 'labelled "Total"' in attempt("in.data", "in.data", "-e", "v / sum(v)").stderr
    assert results_of("in.data", "--skip-footer", "1", "-e", "sum(v) + v") == [40, 50]
    assert results_of("in.data", "--skip-footer", "0", "-e", "sum(v) + v") == [70, 80, 90]
    for formula in ["sum(t.v)", "=SUM(t!C:C)"]:
        assert "labelled as totals" in attempt("keys.csv", "--table", "t=in.data", "-e", formula).stderr
    assert results_of("keys.csv", "--table", "t=in.data", "-e", "=SUM(t!C2:C3)") == [30]


@pytest.mark.parametrize(
    ("formula", "wanted"),
    [
        ('=A2&"x"', ["9007199254740993x", "7x"]),
        ("=RIGHT(A2,2)", ["93", "7"]),
        ('=FIND("3",A2&3)', [16, 2]),
        ("=CONCAT(A2:B2)", ["9007199254740993a", "7b"]),
        ('=TEXTJOIN("/",TRUE,A$2:A$99)', ["9007199254740993/7"] * 2),
    ],
)
def test_a_spreadsheet_formula_spells_a_long_integer_with_all_its_digits(formula, wanted):
    pq.write_table(pa.table({"id": [2**53 + 1, 7], "s": ["a", "b"]}), "in.parquet")
    assert results_of("in.parquet", "-e", formula) == wanted


def test_a_sum_beyond_the_floats_is_not_rounded_in_silence():
    Path("in.csv").write_text("a\n4503599627370497\n4503599627370498\n")
    assert "would round the integer 9007199254740995" in attempt("in.csv", "-e", "sum(a) + 0").stderr
    assert results_of("in.csv", "--exact", "-e", "sum(a) + 0") == [2**53 + 3] * 2
