"""A folder of files is one table, and what is said about it stays true."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import attempt, run
from comparing import same


def values(name, done):
    return [json.loads(line)[name] for line in done.stdout.splitlines()]


def column(name, *args):
    return values(name, run(*args, "--to", "jsonl"))


def right_or_refused(want, *args):
    done = attempt(*args, "--to", "jsonl")
    if done.returncode == 0:
        same(values("result", done), want)


def write(path, content):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict):
        pq.write_table(pa.table(content), path)
    else:
        Path(path).write_text(content, encoding="utf-8")


@pytest.mark.parametrize(
    "first, second",
    [
        ("k;v\na;1,5\nb;2.500,75\n", "k;v\nc;1.234\nd;12.500\n"),
        ("k;v\na;1,250.75\n", "k;v\nc;1,234\n"),
        ('k,v\na,"2,5"\n', 'k,v\nc,"1,234"\n'),
    ],
)
def test_files_of_a_folder_share_a_decimal_mark(first, second):
    write("parts/1.csv", first)
    write("parts/2.csv", second)
    write("whole.csv", first + second.split("\n", 1)[1])
    right_or_refused(column("result", "whole.csv", "-e", "v * 2"), "parts", "-e", "v * 2")


@pytest.mark.parametrize(
    "first, second, formula",
    [("Amount", "amount", "sum(amount)"), ("Amount", "AMOUNT", "=SUM([Amount])"), ("café", "café", "sum(café)")],
)
def test_names_that_differ_in_case_match_across_files(first, second, formula):
    write("parts/1.csv", f"k,{first}\na,1\n")
    write("parts/2.csv", f"k,{second}\nb,2\n")
    right_or_refused([3, 3], "parts", "-e", formula)


@pytest.mark.parametrize("name", ["README", "LICENSE"])
def test_prose_without_an_extension_adds_no_rows(name):
    write("parts/1.csv", "k,v\na,1\n")
    write(f"parts/{name}", "Sales of the year\nKept by the office\nDo not edit\n")
    right_or_refused([1], "parts", "-e", "count()")


def test_partition_named_with_an_underscore():
    write("t/_day=2024-03-01/a.parquet", {"v": [1]})
    write("t/_day=2024-03-02/a.parquet", {"v": [2]})
    same(column("result", "t", "-e", "sum(v)"), [3, 3])


def test_partition_with_an_underscore_beside_others_is_not_dropped():
    write("t/old.parquet", {"v": [1]})
    write("t/_batch=7/a.parquet", {"v": [2]})
    right_or_refused([3, 3], "t", "-e", "sum(v)")


@pytest.mark.parametrize("keys", [["1.10", "1.9"], ["12e4", "1e3"], ["$5", "$6"]])
def test_partition_values_keep_their_spelling(keys):
    for key in keys:
        write(f"t/key={key}/a.parquet", {"v": [1]})
    same(column("key", "t", "-e", "v"), keys)


def test_padded_month_of_parquet_partitions_can_be_compared():
    for month in ("01", "10"):
        write(f"t/month={month}/a.parquet", {"v": [int(month)]})
    same(column("v", "t", "--where", "month >= 2"), [10])


def test_column_without_values_takes_the_type_of_other_files():
    write("t/1.parquet", {"v": [1], "note": pa.array([None], pa.float64())})
    write("t/2.parquet", {"v": [2], "note": ["late"]})
    same(column("note", "t", "-e", "v * 2"), [None, "late"])
