"""Partitioned output, rejected rows and the everyday functions, against plain models."""

import csv
import hashlib
import random
import statistics
from bisect import bisect_left
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import attempt, run

import exprcol


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_partitions_stay_inside_the_lake_and_read_back():
    keys = ["a", "../up", "x/y", "k=v", "50%", "é ü"]
    pq.write_table(pa.table({"k": keys * 2, "n": range(12)}), "in.parquet")
    run("in.parquet", "--partition-by", "k", "-o", "lake")
    assert {path.name for path in Path().iterdir()} == {"in.parquet", "lake"}
    got = duckdb.sql("select k, n from read_parquet('lake/*/*.parquet', hive_partitioning=true) order by n")
    assert got.fetchall() == list(zip(keys * 2, range(12), strict=True))


def test_only_written_partitions_are_replaced_and_only_after_success():
    Path("in.csv").write_text("k,n\na,1\nb,2\n")
    run("in.csv", "--partition-by", "k", "-o", "lake")
    before = files("lake")
    Path("in.csv").write_text("k,n\nb,5\nc,-1\n")
    assert attempt("in.csv", "-e", "assert(n > 0)", "--partition-by", "k", "-o", "lake").returncode == 1
    assert files("lake") == before
    run("in.csv", "--partition-by", "k", "-o", "lake")
    assert run("lake", "--to", "csv").stdout == "n,k\n1,a\n5,b\n-1,c\n"


def test_written_and_rejected_rows_add_up():
    draw = random.Random(1)
    cells = [draw.choice(["7", "7", "7", "-2", "free"]) for _ in range(60_000)]
    Path("in.csv").write_text("id,n\n" + "".join(f"{at},{cell}\n" for at, cell in enumerate(cells)))
    run("in.csv", "-e", "assert(n > 0)", "--rejects", "bad.csv", "-o", "good.csv")
    for name, is_good in ("good.csv", True), ("bad.csv", False):
        got = [(int(row["id"]), row["n"]) for row in csv.DictReader(Path(name).read_text().splitlines())]
        assert got == [(at, cell) for at, cell in enumerate(cells) if (cell == "7") == is_good]


@pytest.mark.parametrize("seed", range(5))
def test_a_table_cut_into_files_of_mixed_formats_is_the_same_table(seed):
    draw = random.Random(seed)
    rows = [f"{draw.choice('abc')},{draw.randint(0, 99)},{draw.randint(0, 99)}.5\n" for _ in range(50)]
    Path("whole.csv").write_text("k,n,x\n" + "".join(rows))
    Path("parts").mkdir()
    cuts = [0, *sorted(draw.sample(range(1, 50), 4)), 50]
    for at in range(5):
        Path("part.csv").write_text("k,n,x\n" + "".join(rows[cuts[at] : cuts[at + 1]]))
        run("part.csv", "-o", f"parts/{at}.{draw.choice(['csv', 'jsonl', 'parquet', 'arrow'])}")
    job = ["-e", "cumsum(n) * x", "--by", "k", "--to", "csv"]
    assert run(*sorted(map(str, Path("parts").iterdir())), *job).stdout == run("whole.csv", *job).stdout


def distance(a, b):
    row = list(range(len(b) + 1))
    for i, x in enumerate(a, 1):
        above, row = row, [i]
        for j, y in enumerate(b, 1):
            row.append(min(above[j] + 1, row[-1] + 1, above[j - 1] + (x != y)))
    return row[-1]


@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("levenshtein(a, b)", distance),
        ("left(a, 3) + right(b, 2)", lambda a, b: a[:3] + b[-2:]),
        ("substr(a, 2, 4)", lambda a, b: a[1:5]),
        ("concat_ws('-', a, b)", lambda a, b: f"{a}-{b}"),
        ("hash(a)", lambda a, b: int.from_bytes(hashlib.md5(a.encode()).digest()[:8]) >> 1),
    ],
)
def test_text_functions_agree_with_models(formula, model):
    draw = random.Random(2)
    a, b = (["".join(draw.choices("abé", k=draw.choice([0, 1, 5, 9, 70]))) for _ in range(300)] for _ in "ab")
    got = exprcol.evaluate(formula, pa.table({"a": a, "b": b}))["result"].to_pylist()
    assert got == list(map(model, a, b))


@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("rolling_stddev_pop(x, 5)", lambda x, y: statistics.pstdev(x)),
        ("rolling_corr(x, y, 5)", statistics.correlation),
        ("rolling_median(x, 5)", lambda x, y: statistics.median(x)),
    ],
)
def test_windows_agree_with_models(formula, model):
    draw = random.Random(4)
    x, y = ([draw.uniform(-9, 9) for _ in range(600)] for _ in "xy")
    got = exprcol.evaluate(formula, pa.table({"x": x, "y": y}))["result"].to_pylist()
    assert got[4:] == pytest.approx([model(x[at : at + 5], y[at : at + 5]) for at in range(596)], abs=1e-9)


def tile_of(values, parts):
    order = sorted(range(len(values)), key=values.__getitem__)
    sizes = [len(values) // parts + (part < len(values) % parts) for part in range(parts)]
    tiles = dict(zip(order, (part for part, size in enumerate(sizes, 1) for _ in range(size)), strict=True))
    return [tiles[row] for row in range(len(values))]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("cut(n, {-3, 0, 5}, {'a', 'b', 'c', 'd'})", lambda ns: ["abcd"[bisect_left([-3, 0, 5], n)] for n in ns]),
        ("ntile(n, 7)", lambda ns: tile_of(ns, 7)),
        ("mode(n) + 0*n", lambda ns: [statistics.mode(ns)] * len(ns)),
        ("sum(distinct(n)) + 0*n", lambda ns: [sum(set(ns))] * len(ns)),
        ("rank(n, 'descending')", lambda ns: [1 + sum(other > n for other in ns) for n in ns]),
        ("stddev_pop(n) + 0*n", lambda ns: pytest.approx([statistics.pstdev(ns)] * len(ns))),
        ("bit_xor(bit_and(n, 6), bit_or(n, 9))", lambda ns: [n & 6 ^ (n | 9) for n in ns]),
        ("nullif(n, 2)", lambda ns: [None if n == 2 else n for n in ns]),
    ],
)
def test_functions_of_numbers_agree_with_models_in_each_group(formula, model, seed):
    draw = random.Random(seed)
    rows = [(draw.choice("aaaaaaabbc"), draw.randint(-9, 9)) for _ in range(draw.choice([12, 700]))]
    table = pa.table({"key": [key for key, _ in rows], "n": [n for _, n in rows]})
    got = exprcol.evaluate(formula, table, by="key")["result"].to_pylist()
    for wanted in {key for key, _ in rows}:
        places = [at for at, (key, _) in enumerate(rows) if key == wanted]
        assert [got[at] for at in places] == model([rows[at][1] for at in places])


def test_business_days_and_quarter_hours_agree_with_numpy():
    draw = np.random.default_rng(5)
    a, b = np.datetime64("2024-01-01") + draw.integers(-400, 400, (2, 500))
    a, b, steps = np.busday_offset(np.minimum(a, b), 0, "backward"), np.maximum(a, b), draw.integers(-30, 30, 500)
    times = draw.integers(-(10**9), 2 * 10**9, 500)
    table = pa.table({"a": a, "b": b, "n": steps, "t": times.astype("datetime64[s]")})
    formulas = "gap := date_diff('business_day', a, b); later := date_add('business_day', a, n)"
    got = exprcol.evaluate(f"{formulas}; start := date_trunc('15 minutes', t)", table)
    assert got["gap"].to_pylist() == np.busday_count(a, b).tolist()
    assert got["later"].to_pylist() == np.busday_offset(a, steps).tolist()
    assert got["start"].to_pylist() == (times // 900 * 900).astype("datetime64[s]").tolist()


@pytest.mark.parametrize("partitions", [3, 900])
def test_each_partition_keeps_its_rows_in_order(partitions):
    draw = np.random.default_rng(6)
    keys, rows = draw.integers(0, partitions, 100_000), np.arange(100_000)
    pq.write_table(
        pa.table({"k": keys, "row": rows, "s": pa.array(rows.astype(str), mask=rows % 5 == 0)}), "in.parquet"
    )
    run("in.parquet", "--where", "row % 7 > 0", "--partition-by", "k", "-o", "lake")
    for key in range(3):
        kept = [row for row in rows[keys == key].tolist() if row % 7]
        wanted = {"row": kept, "s": [str(row) if row % 5 else None for row in kept]}
        assert pq.ParquetFile(f"lake/k={key}/part-00000.parquet").read().to_pydict() == wanted


def test_a_long_table_gives_few_partitions_one_file_each_and_late_ones_their_rows_too():
    rows = np.arange(6_000_000)
    keys = np.where(rows < 5_000_000, rows % 3, rows % 200)
    pq.write_table(pa.table({"k": keys, "row": rows}), "in.parquet")
    run("in.parquet", "--partition-by", "k", "-o", "lake")
    assert pq.ParquetFile("lake/k=0/part-00000.parquet").num_row_groups > 2
    for key in (0, 2, 127, 199):
        assert np.array_equal(pq.read_table(f"lake/k={key}/part-00000.parquet")["row"], rows[keys == key])
