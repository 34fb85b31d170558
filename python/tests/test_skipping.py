"""Partitions, row groups and pages that a filter rules out are not read, and no value changes by that."""

import csv
import io
import os
import random
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import attempt, run

ROWS = 400
NAN = float("nan")
LONG = "p" * 70
DAYS = [date(2024, 1, 1) + timedelta(days=9 * step) for step in range(5)]
TIMES = [datetime(2024, 1, 1) + timedelta(hours=13 * step) for step in range(5)]
FLOATS = [float("-inf"), -1.5, -0.0, 0.0, 0.1, 2.5, NAN]
MOMENTS = ["'2024-01-01'", "'2024-01-02'", "'2024-01-01 13:00:00'", "date(2024, 1, 10)", "'2024-01-19'"]
# Each column's type, its values in ascending order, and constants to compare it with.
COLUMNS = {
    "small": (pa.int8(), [-128, -1, 0, 5, 127], ["-1", "0.5", "5", "300"]),
    "long": (pa.int64(), [-(2**63), 0, 2**53, 2**53 + 1, 2**63 - 1], ["0", "9007199254740993", "1e19"]),
    "unsigned": (pa.uint32(), [0, 7, 2**31, 2**32 - 1], ["7", "2147483648", "-1"]),
    "huge": (pa.uint64(), [0, 7, 2**63, 2**64 - 1], ["7", "9223372036854775808"]),
    "single": (pa.float32(), FLOATS, ["0", "0.1", "-1.5", "inf"]),
    "double": (pa.float64(), FLOATS, ["0", "-0.0", "0.1", "2.5", "0/0"]),
    "money": (pa.decimal128(12, 2), [Decimal(n) for n in ("-3.10", "0", "0.10", "1.15")], ["0.1", "1.149", "-3", "0"]),
    "wide": (pa.decimal128(30, 2), [Decimal(n) for n in ("-1e25", "-1", "2.56", "1e25")], ["0", "2.56", "-1"]),
    "text": (pa.string(), ["", "B", "a", LONG + "a", LONG + "b", "é"], ["''", "'a'", f"'{LONG}b'", "'z'", "'é'"]),
    "day": (pa.date32(), DAYS, MOMENTS),
    "moment": (pa.timestamp("ms"), TIMES, MOMENTS),
    "zoned": (pa.timestamp("us", "Asia/Tokyo"), TIMES, MOMENTS),
    "clock": (pa.time64("us"), [time(hour) for hour in (0, 9, 17)], ["'09:00'", "'12:30:00'"]),
    "flag": (pa.bool_(), [False, True], ["true", "false", "0.5"]),
}
WRITERS = {
    "pages": lambda table: pq.write_table(
        table, "in.parquet", row_group_size=100, data_page_size=1, write_batch_size=10, write_page_index=True
    ),
    "groups": lambda table: pq.write_table(table, "in.parquet", row_group_size=20, store_decimal_as_integer=True),
    "some statistics": lambda table: pq.write_table(
        table, "in.parquet", row_group_size=20, write_statistics=list(COLUMNS)[::2]
    ),
    "polars": lambda table: pl.from_arrow(table).write_parquet("in.parquet", row_group_size=20),
    "duckdb": lambda table: duckdb.from_arrow(table.slice(0, 150)).write_parquet("in.parquet"),
}


def column(name, *args):
    return [row[name] for row in csv.DictReader(io.StringIO(run(*args, "--to", "csv").stdout))]


def clustered(rng, values):
    """Runs of one value or two, so that bounds rule much out. Some runs are null, and some have a stray."""
    cells = []
    while len(cells) < ROWS:
        choices = rng.choices([*values, None], k=rng.choice([1, 1, 2]))
        cells += rng.choices(choices, k=rng.randint(5, 45))
    return cells[:ROWS]


def condition(rng, depth=2):
    if depth and rng.random() < 0.4:
        shape = rng.choice(["{} and {}", "{} and {}", "({} or {})", "not({}) and {}"])
        return shape.format(condition(rng, depth - 1), condition(rng, depth - 1))
    name = rng.choice(list(COLUMNS))
    a, b = rng.choices(COLUMNS[name][2], k=2)
    operator = rng.choice(["<", "<=", ">", ">=", "==", "!="])
    plain = f"{name} {operator} {a}"
    ranges = [f"{name} between {a} and {b}", f"{name} not between {a} and {b}", f"inrange({a}, {name}, {b})"]
    if {a, b} == {"9007199254740993", "1e19"}:
        # One bound asks for exact integers, so the other is refused as a float.
        ranges = []
    others = [f"{a} {operator} {name}", f"{name} in ({a}, {b})", f"is_null({name})"]
    return rng.choice([plain] * 3 + ranges + others)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_filter_keeps_the_rows_where_its_formula_holds(writer):
    rng = random.Random(writer)
    columns = {name: pa.array(clustered(rng, values), own) for name, (own, values, _) in COLUMNS.items()}
    WRITERS[writer](pa.table({"id": range(ROWS), **columns}))
    conditions = [condition(rng) for _ in range(80)]
    # As a formula, a condition sees every row.
    formulas = [part for number, text in enumerate(conditions) for part in ("-e", f"c{number} := {text}")]
    rows = list(csv.DictReader(io.StringIO(run("in.parquet", *formulas, "--to", "csv").stdout)))
    for number, text in enumerate(conditions):
        flag, other = rng.choice(["--where", "--prefilter"]), rng.choice(list(COLUMNS))
        printed = run("in.parquet", flag, text, "--select", f"id,{other}", "--to", "csv").stdout
        wanted = [{"id": row["id"], other: row[other]} for row in rows if row[f"c{number}"] == "true"]
        assert list(csv.DictReader(io.StringIO(printed))) == wanted, text
        if number % 4 == 0:
            run("in.parquet", flag, text, "-e", "twice := 2 * id", "-o", "out.parquet")
            written = pq.read_table("out.parquet")
            assert written["id"].to_pylist() == [int(row["id"]) for row in wanted], text
            assert written["twice"].to_pylist() == [2 * int(row["id"]) for row in wanted], text


def wipe(start, end):
    data = bytearray(Path("in.parquet").read_bytes())
    data[start:end] = b"\xff" * (end - start)
    Path("in.parquet").write_bytes(data)


def test_row_groups_that_cannot_match_are_not_read():
    pq.write_table(pa.table({"k": range(2000)}), "in.parquet", row_group_size=1000)
    wipe(4, 400)
    assert column("w", "in.parquet", "--where", "k >= 1998", "-e", "w := k + 1") == ["1999", "2000"]
    assert "1 of 2 row groups" in run("in.parquet", "--where", "k >= 1998", "--explain").stdout
    assert column("k", "in.parquet", "--where", "k between 1000 and 1001") == ["1000", "1001"]
    assert attempt("in.parquet", "--where", "k between 999 and 1001").returncode == 1
    assert attempt("in.parquet", "--where", "k >= 999").returncode == 1


def test_pages_that_cannot_match_are_not_decoded():
    options = {"use_dictionary": False, "data_page_size": 800, "write_batch_size": 100, "write_page_index": True}
    pq.write_table(pa.table({"k": range(2000)}), "in.parquet", write_page_checksum=True, **options)
    wipe(100, 200)
    assert column("k", "in.parquet", "--where", "k >= 1998") == ["1998", "1999"]
    assert attempt("in.parquet", "--where", "k >= 5").returncode == 1


def test_partitions_that_cannot_match_are_not_opened():
    for day in 1, 2:
        os.makedirs(f"t/day={day}")
    pq.write_table(pa.table({"v": [5]}), "t/day=2/a.parquet")
    Path("t/day=1/a.parquet").write_bytes(b"PAR1, still being written")
    assert column("v", "t", "--where", "day == 2") == ["5"]
    assert attempt("t", "--where", "day <= 2").returncode == 1


def test_skipping_changes_no_value():
    pq.write_table(pa.table({"k": [1.0, 2.0, NAN, 2.0, 3.0, None]}), "in.parquet", row_group_size=2)
    assert column("n", "in.parquet", "-e", "n := row()", "--where", "k > 2") == ["4"]
    assert column("n", "in.parquet", "-e", "n := count()", "--prefilter", "k != 2", "--only") == ["3"]


def test_an_error_after_skipped_rows_names_its_own():
    pq.write_table(pa.table({"k": range(3000)}), "in.parquet", row_group_size=1000)
    failed = attempt("in.parquet", "--where", "k >= 2000", "-e", "assert(k != 2500)")
    assert failed.returncode == 1 and "row 2501" in failed.stderr


def test_only_the_used_columns_of_another_table_are_read():
    pq.write_table(pa.table({"unused": range(1000), "k": range(1000), "v": range(5, 1005)}), "in.parquet")
    wipe(4, 400)
    Path("rows.csv").write_text("id\n7\n")
    assert column("r", "rows.csv", "--table", "t=in.parquet", "-e", "r := lookup(id, t.k, t.v)") == ["12"]
    assert attempt("rows.csv", "--table", "t=in.parquet", "-e", "lookup(id, t.k, t.unused)").returncode == 1
