"""Tables that span many pages, slices and pieces, where the readers and writers change their ways.

This also runs with the releases of old_readers.txt.
"""

import datetime as dt
import json
import random
from decimal import Decimal
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from command import attempt, run

ROWS = 150_003
KEPT = "n % 3 == 0 and n > 70"


def table_of(rows):
    rng = random.Random(5)

    def column(kind, value, nulls=0.1):
        return pa.array([None if rng.random() < nulls else value(row) for row in range(rows)], kind)

    def turning(row, at):
        return rng.randrange(40) if row < at else rng.randrange(-(10**9), 10**9)

    return pa.table(
        {
            "n": range(rows),
            "few": column(pa.int8(), lambda _: rng.randrange(-128, 128)),
            "short": column(pa.int16(), lambda _: rng.randrange(-(2**15), 2**15), 0),
            "soon_unique": column(pa.int32(), lambda row: turning(row, 500)),
            "late_unique": column(pa.int64(), lambda row: turning(row, 50_000)),
            "single": column(pa.float32(), lambda _: rng.randrange(-50, 50) / 4),
            "double": column(pa.float64(), lambda _: rng.gauss()),
            "rare": column(pa.float64(), lambda row: float(row), 0.9999),
            "empty": column(pa.int64(), int, 1),
            "flag": column(pa.bool_(), lambda _: rng.random() < 0.5),
            "cents": column(pa.decimal128(9, 2), lambda row: Decimal(turning(row, 9000) // 2).scaleb(-2)),
            "money": column(pa.decimal128(18, 4), lambda row: Decimal(turning(row, rows) - 20).scaleb(-4)),
            "day": column(pa.date32(), lambda _: dt.date(1960, 1, 1) + dt.timedelta(rng.randrange(30_000))),
            "at": column(pa.timestamp("us"), lambda row: 10**6 * turning(row, 100_000)),
            "word": column(pa.string(), lambda _: rng.choice(["", "a", "a\0", "seven77", "eight888", "é" * 9])),
            "note": column(pa.large_string(), lambda row: f"{turning(row, 40_000)}語" * rng.randrange(4)),
        }
    )


@pytest.fixture(scope="module")
def table():
    return table_of(ROWS)


def kept(table):
    return table.take(list(range(72, len(table), 3)))


def write_arrow(table, compression=None):
    with pa.ipc.new_file("in.arrow", table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(table)


def check_parquet(wanted):
    assert pq.read_table("out.parquet").equals(wanted)
    assert pl.read_parquet("out.parquet").to_arrow().cast(wanted.schema).equals(wanted)
    assert pa.table(duckdb.read_parquet("out.parquet").arrow()).cast(wanted.schema).equals(wanted)
    file = pq.ParquetFile("out.parquet")
    for group in range(file.num_row_groups):
        for index, values in enumerate(file.read_row_group(group).columns):
            stated, ends = file.metadata.row_group(group).column(index).statistics, pc.min_max(values).as_py()
            assert stated.null_count == values.null_count
            if pa.types.is_decimal(values.type) and isinstance(stated.min_raw, int):
                # pyarrow 17 does not convert these.
                given = [Decimal(digits).scaleb(-values.type.scale) for digits in (stated.min_raw, stated.max_raw)]
            else:
                given = [stated.min, stated.max]
            assert given == [ends["min"], ends["max"]], wanted.column_names[index]


def test_parquet_is_coded_while_values_repeat(table):
    write_arrow(table)
    run("in.arrow", "-o", "out.parquet")
    check_parquet(table)
    group = pq.read_metadata("out.parquet").row_group(0)
    has_dictionary = {name: group.column(at).has_dictionary_page for at, name in enumerate(table.column_names)}
    assert [has_dictionary[name] for name in ("n", "double", "word", "late_unique")] == [False, False, True, True]


@pytest.mark.parametrize(
    "options",
    [
        {"dictionary_pagesize_limit": 20_000, "data_page_size": 9000, "store_decimal_as_integer": True},
        {"use_dictionary": False, "data_page_version": "2.0", "compression": "zstd", "row_group_size": 40_001},
        {"use_dictionary": False, "column_encoding": {"n": "DELTA_BINARY_PACKED", "note": "DELTA_BYTE_ARRAY"}},
    ],
    ids=["both", "plain", "deltas"],
)
def test_a_filter_takes_rows_from_pages_of_any_encoding(table, options):
    pq.write_table(table, "in.parquet", **options)
    run("in.parquet", "--where", KEPT, "-o", "out.parquet")
    check_parquet(kept(table))


def test_readers_that_skip_by_statistics_find_long_texts():
    texts = ["é" * 400 + "a", "m", "語" * 400 + "z", "\x01" * 300]
    write_arrow(pa.table({"text": texts}))
    run("in.arrow", "-o", "out.parquet")
    assert len(pq.read_metadata("out.parquet").row_group(0).column(0).statistics.max) < 300
    for text in texts:
        assert pq.read_table("out.parquet", filters=[("text", "==", text)])["text"].to_pylist() == [text]
        assert duckdb.execute("from 'out.parquet' where text = ?", [text]).fetchall() == [(text,)]


def test_categories_keep_their_order_and_unused_ones_are_no_extremes():
    keys = pa.array([2, None, 1, 3] * 20_000, pa.int32())
    grades = pa.DictionaryArray.from_arrays(keys, ["z", "m", "", "k"], ordered=True)
    write_arrow(pa.table({"grade": grades}))
    run("in.arrow", "-o", "out.parquet")
    assert pq.read_table("out.parquet")["grade"].combine_chunks().equals(grades)
    stated = pq.read_metadata("out.parquet").row_group(0).column(0).statistics
    assert (stated.min, stated.max) == ("", "m")


@pytest.mark.parametrize("compression", [None, "zstd", "lz4"])
def test_a_large_arrow_batch_comes_through_whole_or_in_part(table, compression):
    views = {f"{name}_view": pa.array(table[name].to_pylist(), pa.string_view()) for name in ("word", "note")}
    wide = pa.table({name: table[name] for name in table.column_names} | views)
    write_arrow(wide, compression)
    run("in.arrow", "-o", "out.arrow")
    run("in.arrow", "-o", "out.arrows")
    for got in (pa.ipc.open_file("out.arrow").read_all(), pa.ipc.open_stream("out.arrows").read_all()):
        got.validate(full=True)
        assert got.equals(wide)
    assert pl.read_ipc("out.arrow").equals(pl.read_ipc("in.arrow"))
    run("in.arrow", "-e", "n := n", "-e", "copy := note_view", "--only", "--where", KEPT, "-o", "out.arrow")
    assert pa.ipc.open_file("out.arrow").read_all()["copy"].to_pylist() == kept(table)["note"].to_pylist()


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view()], ids=str)
def test_damage_within_a_large_arrow_batch_is_an_error(kind):
    write_arrow(pa.table({"text": pa.array([f"some text of row {row}" for row in range(300_000)], kind)}))
    sound = Path("in.arrow").read_bytes()
    # The first byte is of a text, and the others are of offsets or views.
    for at, damage in [(sound.index(b"row 200000"), b"\xff"), (400_000, b"\x7f" * 32), (800_000, b"\xff" * 32)]:
        Path("in.arrow").write_bytes(sound[:at] + damage + sound[at + len(damage) :])
        done = attempt("in.arrow", "-o", "out.csv")
        assert done.returncode == 1 and "in.arrow" in done.stderr and not Path("out.csv").exists()


@pytest.mark.parametrize(
    "odd",
    [{"b": 1, "a": 2, "c": "x"}, {"a": 1, "c": "x,y"}, {"a": [1, 2], "b": 3}, {"a": 1, "b": 2, "d": 3}, {}],
    ids=json.dumps,
)
@pytest.mark.parametrize("rows", [range(1), range(30_000, 30_001), range(20_000, 60_000)], ids=str)
def test_json_lines_of_another_shape_among_many_of_one(odd, rows):
    lines = [odd if row in rows else {"a": row, "b": -row, "c": "z"} for row in range(60_000)]
    Path("in.jsonl").write_text("".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines))
    run("in.jsonl", "-e", "y := b", "-o", "out.jsonl")
    got = [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]
    assert got == [line | {"y": line.get("b")} for line in lines]
