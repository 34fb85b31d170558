"""Values in typed files that must not merge, wrap or lose digits."""

import csv
import io
import os
import subprocess
from datetime import datetime
from decimal import Decimal as D
from pathlib import Path
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import exprcol

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parents[2] / "target"))
BIN = os.path.abspath(os.environ.get("EXPRCOL", TARGET / "debug/exprcol"))
CHICAGO = ZoneInfo("America/Chicago")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*args):
    done = subprocess.run([BIN, *args], capture_output=True, text=True, timeout=60, input="")
    assert "panicked" not in done.stderr, done.stderr.strip()
    return done


def expect(want, *args, column="result"):
    done = run(*args, "--to", "csv")
    assert done.returncode == 0, done.stderr.strip().splitlines()[0]
    got = [row[column] for row in csv.DictReader(io.StringIO(done.stdout))]
    assert got == want.split(" "), f"got {got}, want {want.split(' ')}"


def parquet(options=None, **columns):
    pq.write_table(pa.table(columns), "in.parquet", **(options or {}))
    return "in.parquet"


def save(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def sums_by(keys, want):
    args = parquet(k=keys, v=[1, 2, 4]), "-e", "sum(v)", "--by", "k"
    expect(want, *args)


def ids():
    return pa.array([D(12345678901234567 + i) for i in range(3)], pa.decimal128(38, 0))


def chicago(*times):
    return pa.array([t.replace(tzinfo=CHICAGO) for t in times], pa.timestamp("us", "America/Chicago"))


def float32():
    return parquet(x=pa.array([0.1, 500.2, 49.9], pa.float32()))


def test_uint64_keys_stay_apart():
    sums_by(pa.array([2**63 + 5, 2**64 - 1, None], pa.uint64()), "1 2 4")


def test_decimal_keys_stay_apart():
    sums_by(ids(), "1 2 4")


def test_lists_of_text_as_keys():
    sums_by([["a"], ["a"], ["b"]], "3 3 4")


def test_bytes_as_keys():
    sums_by([b"\xff", b"\xff", b"\xfe"], "3 3 4")


def test_decimal_ids_compare_exactly():
    expect("true false false", parquet(id=ids()), "-e", "id == 12345678901234567")


def test_decimal_as_text_keeps_its_digits():
    money = pa.array([D("99999999999999.99"), D("1234567890123456.78")], pa.decimal128(18, 2))
    expect("99999999999999.99 1234567890123456.78", parquet(m=money), "-e", "text(m)")


def test_decimal_halves_round_up():
    """As DuckDB."""
    expect(
        "1.01 8.17",
        parquet(p=pa.array([D("1.005"), D("8.165")], pa.decimal128(10, 3))),
        "-e",
        "roundn(p, 2)",
        "--exact",
    )


def test_float32_filter_keeps_the_boundary():
    """As DuckDB and Polars."""
    expect("0.1 500.2 49.9", float32(), "--where", "x <= 500.2", column="x")


def test_uint64_as_a_float():
    expect("true false", parquet(x=pa.array([2**64 - 1, 5], pa.uint64())), "-e", "float(x) > 1e19")


def test_nanoseconds_beside_a_far_date():
    expect("true", parquet(t=pa.array([1700000000123456789], pa.timestamp("ns"))), "-e", "t < '2999-12-31'")


def test_adding_no_months_keeps_the_repeated_hour():
    expect("true", parquet(t=chicago(datetime(2021, 11, 7, 1, 15, fold=1))), "-e", "add_months(t, 0) == t")


def test_vlookup_tells_007_from_7():
    """docs/spreadsheet.md: a number finds the code that spells it. So it does within one table."""
    table = save("r.csv", "code,name\n007,padded\n7,plain\n")
    expect("plain", save("in.csv", "id\n7\n"), "--table", f"r={table}", "-e", "=VLOOKUP(A2,r!A:B,2,FALSE)")


def test_appended_arrow_stream_is_read():
    def stream(value):
        sink, table = pa.BufferOutputStream(), pa.table({"v": [value]})
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        return sink.getvalue().to_pybytes()

    done = run(save("in.arrows", stream(1) + stream(2)), "-e", "sum(v)", "--only")
    assert done.stdout == "result\n3\n", done.stdout


def test_own_empty_jsonl_is_read():
    assert run(save("in.jsonl", '{"a":1}\n'), "--where", "a > 5", "-o", "none.jsonl").returncode == 0
    done = run("none.jsonl", "-e", "a * 2")
    assert (done.returncode, done.stdout) == (0, ""), done.stderr.strip()


def test_large_uint64_in_a_list_is_not_dropped():
    done = run(parquet(v=pa.array([[2**63 + 1, 1]], pa.list_(pa.uint64()))), "-e", "sum(v)", "--only")
    assert done.returncode == 1 or float(done.stdout.split()[1]) > 9e18, done.stdout


def test_grouped_sum_is_as_accurate_as_the_whole():
    file = parquet(g=[1] * 2_000_000, x=[0.1] * 2_000_000)
    total = float(run(file, "-e", "sum(x)", "--by", "g", "--only").stdout.split(",")[-1])
    assert abs(total - 200_000) < 1e-8, total


def test_small_dictionary_keys_that_differ_between_batches():
    with pa.ipc.new_stream(
        "in.arrows", pa.schema([("k", pa.dictionary(pa.int8(), pa.string())), ("x", pa.int64())])
    ) as out:
        for part in "abc":
            keys = pa.DictionaryArray.from_arrays(pa.array(range(100), pa.int8()), [f"{part}{i}" for i in range(100)])
            out.write_table(pa.table({"k": keys, "x": [1] * 100}))
    assert len(run("in.arrows", "-e", "sum(x)", "--by", "k", "--only").stdout.split()) == 301


def test_exact_gives_decimal_and_integer_columns():
    file = save("in.csv", "price,qty\n19.99,3\n1.15,100\n")
    assert run(file, "--exact", "-e", "net := price*qty", "-e", "n := qty + 1", "-o", "out.parquet").returncode == 0
    out = pq.read_table("out.parquet")
    assert out["net"].to_pylist() == [D("59.97"), D("115.00")] and pa.types.is_decimal128(out["net"].type)
    assert out["n"].type == pa.int64()


def test_decimal_ids_stay_exact_without_a_flag():
    run(parquet(id=ids()), "-e", "id + 0", "-o", "out.parquet")
    assert pq.read_table("out.parquet")["result"].to_pylist() == ids().to_pylist()


def test_tpch_charge_equals_duckdb_to_the_last_digit():
    rng, rows = np.random.default_rng(1), 100_000

    def cents(top):
        return pa.array([D(int(n)).scaleb(-2) for n in rng.integers(0, top, rows)], pa.decimal128(15, 2))

    keys = {"flag": rng.choice(list("ANR"), rows), "status": rng.choice(list("FO"), rows)}
    items = pa.table({**keys, "price": cents(10_000_000), "disc": cents(11), "tax": cents(9)})
    charge = "sum(price*(1-disc)*(1+tax))"
    wanted = sorted(duckdb.sql(f"select flag, status, {charge} from items group by all").fetchall())
    ours = exprcol.evaluate(charge, items, only=True, by=["flag", "status"], exact=True)
    assert sorted(tuple(row.values()) for row in ours.to_pylist()) == wanted
    duckdb.sql("copy items to 'items.csv'")
    lines = run("items.csv", "--exact", "-e", charge, "--by", "flag,status", "--only").stdout.split()[1:]
    assert sorted(lines) == [",".join(map(str, row)) for row in wanted]
