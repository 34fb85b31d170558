"""Partitioned output, rejected rows and the everyday functions, against plain models."""

import csv
import hashlib
import random
import statistics
from pathlib import Path

import duckdb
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
