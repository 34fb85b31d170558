"""Files of other programs that must be read right, and written so that those can open them."""

import datetime as dt
import gzip
import json
import os
import struct
import subprocess
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parents[2] / "target"))
BIN = os.path.abspath(os.environ.get("EXPRCOL", TARGET / "debug/exprcol"))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def attempt(*args):
    return subprocess.run([BIN, *args], capture_output=True, text=True, timeout=60, input="")


def run(*args):
    done = attempt(*args)
    assert done.returncode == 0, done.stderr
    return done


def column(name, *args):
    return [json.loads(line)[name] for line in run(*args, "--to", "jsonl").stdout.splitlines()]


def write_int96():
    times = pa.array([dt.datetime(9999, 12, 30), dt.datetime(1, 1, 2)], pa.timestamp("us"))
    pq.write_table(
        pa.table({"t": times, "k": [1, 2]}), "in.parquet", use_deprecated_int96_timestamps=True, store_schema=False
    )


def test_float_columns_have_the_column_order_that_all_readers_know():
    """Polars up to 1.31 and DataFusion up to 49 (at least) cannot open the file; pyarrow ignores the statistics."""
    pq.write_table(pa.table({"v": [1.0, 2.0]}), "in.parquet")
    run("in.parquet", "-e", "z := v*2", "-o", "out.parquet")
    group = pq.read_metadata("out.parquet").row_group(0)
    assert [group.column(i).statistics.max for i in (0, 1)] == [2.0, 4.0]


def test_int96_beyond_nanoseconds_in_a_formula():
    write_int96()
    assert column("result", "in.parquet", "-e", "year(t)") == [9999, 1]


def test_time_zone_survives_a_stored_unit_that_differs():
    times = pd.to_datetime(["2024-01-02 07:00"]).tz_localize("America/New_York").as_unit("s")
    pd.DataFrame({"t": times}).to_parquet("in.parquet")
    assert column("result", "in.parquet", "-e", "hour(t)") == [7]


def test_page_checksum_is_verified():
    pq.write_table(
        pa.table({"k": [0x1122334455]}),
        "in.parquet",
        compression="none",
        use_dictionary=False,
        write_page_checksum=True,
        write_statistics=False,
    )
    path = Path("in.parquet")
    path.write_bytes(path.read_bytes().replace(bytes.fromhex("5544332211"), bytes.fromhex("5644332211"), 1))
    assert attempt("in.parquet", "-e", "k + 0").returncode == 1


def test_copy_keeps_sorting_columns():
    pq.write_table(pa.table({"k": [1, 2]}), "in.parquet", sorting_columns=[pq.SortingColumn(0)])
    run("in.parquet", "-e", "z := k", "-o", "out.parquet")
    assert pq.read_metadata("out.parquet").row_group(0).sorting_columns == (pq.SortingColumn(0),)


def test_geo_metadata_names_only_geometry_that_is_left():
    geo = {"version": "1.1.0", "primary_column": "g", "columns": {"g": {"encoding": "WKB", "geometry_types": []}}}
    table = pa.table({"g": [struct.pack("<bIdd", 1, 1, 1, 2)], "k": [1]}, metadata={"geo": json.dumps(geo)})
    pq.write_table(table, "in.parquet")
    for args in (["--select", "k"], ["-e", "g := 'none'"]):
        run("in.parquet", *args, "-o", "out.parquet")
        assert b"geo" not in pq.read_metadata("out.parquet").metadata, f"{args}: `geo` still describes the column g"


def test_avro_schema_does_not_hide_new_columns():
    avro = {"type": "record", "name": "r", "fields": [{"name": "k", "type": "long"}]}
    pq.write_table(pa.table({"k": [1]}, metadata={"parquet.avro.schema": json.dumps(avro)}), "in.parquet")
    run("in.parquet", "-e", "z := k", "-o", "out.parquet")
    assert b"parquet.avro.schema" not in pq.read_metadata("out.parquet").metadata


@pytest.mark.skipif(not hasattr(os, "setxattr"), reason="only Linux has these lists")
def test_in_place_keeps_the_access_list():
    """Without the list, its mask becomes the group's bits: the group gains access, and the named user loses it."""
    Path("t.csv").write_text("a\n1\n")
    nobody = 2**32 - 1
    entries = [(1, 6, nobody), (2, 6, 12345), (4, 0, nobody), (16, 6, nobody), (32, 0, nobody)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    os.setxattr("t.csv", "system.posix_acl_access", acl)
    run("t.csv", "-e", "z := a", "-o", "t.csv")
    assert "system.posix_acl_access" in os.listxattr("t.csv"), f"no list, and mode {os.stat('t.csv').st_mode & 0o777:o}"


def test_footer_whose_row_count_is_zero():
    """As old parquet-rs wrote it: only the row groups have counts."""
    pq.write_table(pa.table({"k": [5, 6, 7]}), "in.parquet", store_schema=False)
    data = Path("in.parquet").read_bytes()
    assert data.count(b"\x16\x06\x19\x1c\x19") == 1
    Path("in.parquet").write_bytes(data.replace(b"\x16\x06\x19\x1c\x19", b"\x16\x00\x19\x1c\x19"))
    assert (pq.read_metadata("in.parquet").num_rows, pq.read_table("in.parquet").num_rows) == (0, 3)
    assert column("k", "in.parquet") == [5, 6, 7]


def test_gzip_padded_with_zeros():
    Path("in.csv.gz").write_bytes(gzip.compress(b"k\n1\n") + bytes(100))
    assert gzip.decompress(Path("in.csv.gz").read_bytes()) == b"k\n1\n"
    assert column("k", "in.csv.gz") == [1]
