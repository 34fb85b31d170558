"""Nothing is destroyed, and the metadata of an output is true of all of it."""

import datetime as dt
import gzip
import json
import struct
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import attempt, run
from comparing import same, sql


def column(name, *args):
    return [json.loads(line)[name] for line in run(*args, "--to", "jsonl").stdout.splitlines()]


def place(path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    return path


def write_arrow(table, path, **options):
    with pa.ipc.new_file(path, table.schema, **options) as writer:
        writer.write_table(table)


def write_int96(moment, path):
    table = pa.table({"t": pa.array([moment], pa.timestamp("us"))})
    pq.write_table(table, place(path), use_deprecated_int96_timestamps=True, store_schema=False)


def write_point(path, x, code=4326):
    about = {
        "encoding": "WKB",
        "geometry_types": ["Point"],
        "bbox": [x, 0, x, 0],
        "crs": {"id": {"authority": "EPSG", "code": code}},
    }
    geo = {"version": "1.1.0", "primary_column": "shape", "columns": {"shape": about}}
    table = pa.table({"shape": [struct.pack("<BIdd", 1, 1, x, 0)]}, metadata={"geo": json.dumps(geo)})
    pq.write_table(table, place(path))


def entry(path, key):
    return json.loads(pq.read_metadata(path).metadata.get(key.encode(), "{}"))


def change_footer(path, old, new):
    whole = Path(path).read_bytes()
    start = len(whole) - 8 - int.from_bytes(whole[-8:-4], "little")
    assert old in whole[start:-8]
    footer = whole[start:-8].replace(old, new)
    Path(path).write_bytes(whole[:start] + footer + struct.pack("<I", len(footer)) + b"PAR1")


def write_with_dictionary_offset_zero(path):
    pq.write_table(pa.table({"v": [7, 8]}), path, store_schema=False)
    offset = pq.read_metadata(path).row_group(0).column(0).data_page_offset
    change_footer(path, bytes([38, 2 * offset, 38, 2 * 4]), bytes([38, 2 * 4, 38, 0]))
    same(pq.read_table(path)["v"].to_pylist(), [7, 8])


def test_dictionary_offset_of_zero_is_read():
    write_with_dictionary_offset_zero("in.parquet")
    same(column("v", "in.parquet"), [7, 8])


def test_statistics_tell_of_a_computed_nan():
    Path("in.csv").write_text("x\n1\n-1\n")
    run("in.csv", "-e", "v := sqrt(x)", "-o", "out.parquet")
    same(sql("select count(*) from 'out.parquet' where v = 'nan'"), [(1,)])


def test_zone_within_a_struct_survives_a_stored_unit_that_differs():
    kind = pa.struct({"t": pa.timestamp("ns", "Asia/Tokyo")})
    pq.write_table(pa.table({"s": pa.array([{"t": 0}], kind)}), "in.parquet", coerce_timestamps="us")
    same(column("h", "in.parquet", "-e", "h := hour(s.t)"), [9])


def test_renamed_legacy_list_keeps_its_shape():
    pq.write_table(pa.table({"a": [[1, 2]]}), "in.parquet", store_schema=False)
    change_footer("in.parquet", b"\x04list", b"\x07a_tuple")
    run("in.parquet", "--rename", "a=b", "-o", "out.parquet")
    same(pq.read_table("out.parquet")["b"].to_pylist(), pq.read_table("in.parquet")["a"].to_pylist())


def test_assigned_column_keeps_its_field_id():
    schema = pa.schema([pa.field("v", pa.int64(), metadata={"PARQUET:field_id": "7"})])
    pq.write_table(pa.table({"v": [1]}, schema), "in.parquet")
    run("in.parquet", "-e", "v := v * 2", "-o", "out.parquet")
    same(sql("select field_id from parquet_schema('out.parquet') where name = 'v'"), [(7,)])


def test_column_of_a_future_logical_type_is_carried():
    pq.write_table(pa.table({"u": pa.array([bytes(16)], pa.uuid())}), "in.parquet", store_schema=False)
    change_footer("in.parquet", b"\xec\x00\x00", b"\x0c\xc8\x01\x00\x00")
    run("in.parquet", "-e", "n := 1", "-o", "out.parquet")
    same(pq.read_table("out.parquet")["u"].to_pylist(), [bytes(16)])


def test_spark_types_survive_a_filter():
    key = "org.apache.spark.sql.parquet.row.metadata"
    about = {"type": "struct", "fields": [{"name": "v", "type": "interval day", "nullable": True, "metadata": {}}]}
    pq.write_table(pa.table({"v": [0]}, metadata={key: json.dumps(about)}), "in.parquet")
    run("in.parquet", "--where", "v == 0", "-o", "out.parquet")
    same(entry("out.parquet", key), about)


def test_renamed_geometry_is_still_described():
    write_point("in.parquet", 1, code=3857)
    run("in.parquet", "--rename", "shape=place", "-o", "out.parquet")
    same(entry("out.parquet", "geo").get("primary_column"), "place")


def test_arrow_file_has_its_stream_at_the_eighth_byte():
    Path("in.csv").write_text("v\n1\n")
    run("in.csv", "-o", "out.arrow")
    same(pa.ipc.open_stream(Path("out.arrow").read_bytes()[8:]).read_all().num_rows, 1)


def test_arrow_footer_keeps_its_metadata():
    write_arrow(pa.table({"v": [1]}), "in.arrow", metadata={"source": "a"})
    run("in.arrow", "-e", "w := v", "-o", "out.arrow")
    same(pa.ipc.open_file("out.arrow").metadata, {b"source": b"a"})


def test_arrow_file_with_messages_of_version_4():
    options = pa.ipc.IpcWriteOptions(metadata_version=pa.ipc.MetadataVersion.V4)
    write_arrow(pa.table({"v": [1]}), "in.arrow", options=options)
    same(column("v", "in.arrow"), [1])


def test_compressed_json_lines_are_lines():
    Path("in.json").write_text('[{"v":1},{"v":2}]')
    run("in.json", "-o", "out.jsonl.gz")
    same(gzip.decompress(Path("out.jsonl.gz").read_bytes()), b'{"v":1}\n{"v":2}\n')


def test_enums_of_several_files_keep_every_value():
    for name, values in [("a", ["x"]), ("b", ["x", "y"])]:
        pl.DataFrame({"e": pl.Series(values[-1:], dtype=pl.Enum(values))}).write_parquet(place(f"t/{name}.parquet"))
    if attempt("t", "-o", "out.parquet").returncode == 0:
        same(pl.read_parquet("out.parquet")["e"].to_list(), ["x", "y"])


@pytest.mark.parametrize("dtype, later", [("Float32", 16777217.0), ("Int64", 1.5)])
def test_widened_column_leaves_no_pandas_type_behind(dtype, later):
    pd.DataFrame({"v": pd.array([1], dtype)}).to_parquet(place("t/a.parquet"))
    pd.DataFrame({"v": [later]}).to_parquet("t/b.parquet")
    run("t", "-o", "out.parquet")
    same(pd.read_parquet("out.parquet")["v"].tolist(), [1, later])


def test_bounding_box_of_several_files_holds_them_all():
    write_point("t/a.parquet", 1)
    write_point("t/b.parquet", 50)
    run("t", "-o", "out.parquet")
    same(entry("out.parquet", "geo")["columns"]["shape"].get("bbox", [1, 0, 50, 0]), [1, 0, 50, 0])


def test_reference_systems_that_differ_are_not_merged_in_silence():
    write_point("t/a.parquet", 1, code=4326)
    write_point("t/b.parquet", 1, code=3857)
    assert attempt("t", "-o", "out.parquet").stderr, "metres are labelled as degrees, and nothing says so"


def test_far_int96_time_in_one_part_of_a_folder():
    write_int96(dt.datetime(2024, 1, 1), "t/a.parquet")
    write_int96(dt.datetime(9999, 12, 31), "t/b.parquet")
    same([text[:4] for text in column("t", "t")], ["2024", "9999"])


def test_spark_can_read_what_becomes_of_its_folder():
    write_int96(dt.datetime(2024, 1, 1), "t/a.parquet")
    run("t", "-o", "out.parquet")
    stored = str(pq.read_metadata("out.parquet").schema.column(0).logical_type)
    assert "nanoseconds" not in stored, stored


def test_iceberg_metadata_is_no_row():
    pq.write_table(pa.table({"v": [1, 2]}), place("t/data/a.parquet"))
    Path(place("t/metadata/v1.metadata.json")).write_text('{"format-version": 2, "table-uuid": "u"}')
    done = attempt("t", "--select", "v", "--to", "jsonl")
    if "Iceberg" not in done.stderr:
        same(done.stdout.splitlines(), ['{"v":1}', '{"v":2}'])


def test_empty_text_in_a_folder_name_is_not_missing():
    sql("copy (from (values (1, 'a'), (2, '')) t(v, k)) to 't' (format parquet, partition_by k)")
    same(column("k", "t"), ["", "a"])
