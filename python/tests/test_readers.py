"""Other programs open what the command writes. This also runs with the releases of old_readers.txt."""

import datetime as dt
from decimal import Decimal

import datafusion
import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import run

ROWS = 3000
TABLE = pa.table(
    {
        "n": range(ROWS),
        "x": [None if row % 7 == 0 else row % 50 / 4 for row in range(ROWS)],
        "word": [f"w{row % 9}" for row in range(ROWS)],
        "day": [dt.date(2024, 1, 1 + row % 28) for row in range(ROWS)],
        "price": [Decimal(row) / 100 + Decimal("0.00") for row in range(ROWS)],
    }
)
PARQUET = {
    "pyarrow": lambda path: pq.read_table(path),
    "polars": lambda path: pl.read_parquet(path).to_arrow(),
    "duckdb": lambda path: pa.table(duckdb.read_parquet(path).arrow()),
    "datafusion": lambda path: (
        datafusion.SessionContext().read_parquet(path).sort(datafusion.col("n")).to_arrow_table()
    ),
}


@pytest.mark.parametrize("source", ["in.parquet", "in.arrow"])
@pytest.mark.parametrize("first", [0, 1000])
def test_parquet_opens_everywhere_with_its_statistics(source, first):
    pq.write_table(TABLE, "in.parquet")
    run("in.parquet", "-o", "in.arrow")
    run(source, "-e", "y := n / 2", "-e", "z := word + '!'", "--where", f"n >= {first}", "-o", "out.parquet")
    wanted = [{**row, "y": row["n"] / 2, "z": row["word"] + "!"} for row in TABLE.to_pylist()[first:]]
    for name, read in PARQUET.items():
        assert read("out.parquet").to_pylist() == wanted, name
    group = pq.read_metadata("out.parquet").row_group(0)
    extremes = [(group.column(index).statistics.min, group.column(index).statistics.max) for index in (0, 1, 2, 5)]
    assert extremes == [(first, ROWS - 1), (0, 12.25), ("w0", "w8"), (first / 2, (ROWS - 1) / 2)]


@pytest.mark.parametrize("compression", [None, "lz4", "zstd"])
@pytest.mark.parametrize("rows", [0, 3, ROWS])
@pytest.mark.parametrize("with_categories", [False, True])
def test_arrow_opens_everywhere(compression, rows, with_categories):
    """Few rows have buffers that compression would lengthen, and empty texts have one without bytes."""
    table = TABLE.append_column("blank", pa.array([""] * ROWS))
    table = table.append_column("kind", table["word"].dictionary_encode()) if with_categories else table
    with pa.ipc.new_file("in.arrow", table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(table, max_chunksize=1100)
    run("in.arrow", "--where", f"n < {rows}", "-o", "out.arrow")
    run("in.arrow", "--where", f"n < {rows}", "-o", "out.arrows")
    wanted = table.to_pylist()[:rows]
    for got in (pa.ipc.open_file("out.arrow").read_all(), pa.ipc.open_stream("out.arrows").read_all()):
        assert got.schema == table.schema and got.to_pylist() == wanted
    assert pl.read_ipc("out.arrow").to_dicts() == pl.read_ipc_stream("out.arrows").to_dicts() == wanted
    run("out.arrow", "-o", "back.arrows")
    assert pa.ipc.open_stream("back.arrows").read_all().to_pylist() == wanted
