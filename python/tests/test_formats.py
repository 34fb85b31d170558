"""Files that must be read right, and written so that other programs can open them."""

import datetime as dt
import decimal
import gzip
import json
import os
import struct
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from command import attempt, run
from comparing import same, sql


def strict(line):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(line, parse_constant=refuse)


def column(name, *args):
    return [strict(line)[name] for line in run(*args, "--to", "jsonl").stdout.splitlines()]


def types(path):
    return [row[1] for row in sql(f"describe from '{path}'")]


def write_arrow(table, path, new=pa.ipc.new_file, **options):
    with new(path, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table)


def write_book(rows, mac=False):
    book = openpyxl.Workbook()
    if mac:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in rows:
        book.active.append(row)
    book.save("in.xlsx")


def read_book(path):
    return [list(row) for row in openpyxl.load_workbook(path, data_only=True).active.iter_rows(values_only=True)]


def test_float_columns_have_the_column_order_that_all_readers_know():
    """Polars up to 1.31 and DataFusion up to 49 (at least) cannot open the file; pyarrow ignores the statistics."""
    pq.write_table(pa.table({"v": [1.0, 2.0]}), "in.parquet")
    run("in.parquet", "-e", "z := v*2", "-o", "out.parquet")
    group = pq.read_metadata("out.parquet").row_group(0)
    same([group.column(i).statistics.max for i in (0, 1)], [2.0, 4.0])


def write_int96():
    times = pa.array([dt.datetime(9999, 12, 30), dt.datetime(1, 1, 2)], pa.timestamp("us"))
    pq.write_table(
        pa.table({"t": times, "k": [1, 2]}), "in.parquet", use_deprecated_int96_timestamps=True, store_schema=False
    )


def test_int96_beyond_nanoseconds_in_a_formula():
    write_int96()
    same(column("result", "in.parquet", "-e", "year(t)"), [9999, 1])


def test_time_zone_survives_a_stored_unit_that_differs():
    times = pd.to_datetime(["2024-01-02 07:00"]).tz_localize("America/New_York").as_unit("s")
    pd.DataFrame({"t": times}).to_parquet("in.parquet")
    same(column("result", "in.parquet", "-e", "hour(t)"), [7])


def test_interval_keeps_its_months():
    sql("copy (select interval '14 months 2 days' as c, 1 as k) to 'in.parquet'")
    if attempt("in.parquet", "--where", "k > 0", "-o", "out.parquet").returncode == 0:
        same(sql("select c::varchar from 'out.parquet'"), [("1 year 2 months 2 days",)])


def test_long_decimal_is_exact_or_draws_a_warning():
    ids = pa.array([decimal.Decimal(2**53 + 1), decimal.Decimal(2**53)], pa.decimal128(38, 0))
    pq.write_table(pa.table({"id": ids}), "in.parquet")
    done = attempt("in.parquet", "--where", f"id == {2**53 + 1}")
    if not done.stderr:
        same(done.stdout.split(), ["id", str(2**53 + 1)])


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
    same(attempt("in.parquet", "-e", "k + 0").returncode, 1)


def test_filter_keeps_logical_types():
    sql(
        "copy (select '00000000-0000-4000-8000-000000000001'::uuid as u, '{}'::json as j, '10:00:00+00'::timetz as t,"
        " {'a': 1}::variant as v, 1 as k) to 'in.parquet'"
    )
    run("in.parquet", "--where", "k > 0", "-o", "out.parquet")
    same(types("out.parquet"), types("in.parquet"))


def test_seconds_and_date64_are_written_as_times():
    table = pa.table(
        {
            "s": pa.array([dt.datetime(2024, 1, 2, 3, 4, 5)], pa.timestamp("s")),
            "d": pa.array([dt.date(2024, 1, 2)], pa.date64()),
            "t": pa.array([dt.time(1, 2, 3)], pa.time32("s")),
        }
    )
    write_arrow(table, "in.arrow")
    run("in.arrow", "-o", "out.parquet")
    same(pq.read_table("out.parquet").to_pylist(), table.to_pylist())


def test_filter_keeps_the_order_of_categories():
    levels = pd.Categorical(["high", "low", "mid"], ["low", "mid", "high"], ordered=True)
    pd.DataFrame({"c": levels, "k": [1, 2, 3]}).to_parquet("in.parquet")
    run("in.parquet", "--where", "k > 0", "-o", "out.parquet")
    same(list(pd.read_parquet("out.parquet")["c"].cat.categories), ["low", "mid", "high"])


def test_joined_row_groups_do_not_overflow_dictionary_keys():
    with pq.ParquetWriter("in.parquet", pa.schema([("c", pa.dictionary(pa.int8(), pa.string()))])) as writer:
        for part in "ab":
            values = [f"{part}{i}" for i in range(100)]
            writer.write_table(pa.table({"c": pa.DictionaryArray.from_arrays(pa.array(range(100), pa.int8()), values)}))
    run("in.parquet", "--where", "row() >= 0", "-o", "out.parquet")
    same(pq.read_table("out.parquet")["c"].to_pylist(), pq.read_table("in.parquet")["c"].to_pylist())


def test_copy_keeps_sorting_columns():
    pq.write_table(pa.table({"k": [1, 2]}), "in.parquet", sorting_columns=[pq.SortingColumn(0)])
    run("in.parquet", "-e", "z := k", "-o", "out.parquet")
    same(pq.read_metadata("out.parquet").row_group(0).sorting_columns, (pq.SortingColumn(0),))


def test_pandas_reads_a_new_column_beside_labels_that_are_not_text():
    frames = [pd.DataFrame([[1.0, 2.0]]), pd.DataFrame({"g": [1], "v": [1.0]}).groupby("g").agg({"v": ["sum", "max"]})]
    for frame in frames:
        frame.to_parquet("in.parquet")
        run("in.parquet", "-e", "z := $1 * 2", "-o", "out.parquet")
        same(pd.read_parquet("out.parquet").iloc[0, -1], 2.0)


def write_years():
    pd.DataFrame({"v": [1.0, 2.0, 3.0]}, index=pd.RangeIndex(2020, 2023, name="season")).to_parquet("in.parquet")


def test_filter_keeps_a_pandas_range_index():
    write_years()
    if not run("in.parquet", "--where", "v > 1", "-o", "out.parquet").stderr:
        same(pd.read_parquet("out.parquet").reset_index().to_dict("list").get("season"), [2021, 2022])


def test_named_range_index_reaches_csv_or_draws_a_note():
    write_years()
    done = run("in.parquet", "--to", "csv")
    assert "season" in done.stdout + done.stderr, f"got {done.stdout!r}"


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
    kept = pq.read_metadata("out.parquet").metadata.get(b"parquet.avro.schema")
    if kept:
        same([field["name"] for field in json.loads(kept)["fields"]], ["k", "z"])


def test_in_place_parquet_gzip_stays_parquet():
    pq.write_table(pa.table({"k": [1]}), "t.parquet.gzip", compression="gzip")
    run("t.parquet.gzip", "-e", "z := k", "-o", "t.parquet.gzip")
    same(pq.read_table("t.parquet.gzip").column_names, ["k", "z"])


def test_arrow_keeps_its_compression():
    write_arrow(pa.table({"k": [1] * 100_000}), "t.feather", compression="zstd")
    before = os.path.getsize("t.feather")
    run("t.feather", "-e", "k := k + 1", "-o", "t.feather")
    assert os.path.getsize("t.feather") < 100_000, f"{before} bytes became {os.path.getsize('t.feather')}"


def test_in_place_keeps_the_access_list():
    """Without the list, its mask becomes the group's bits: the group gains access, and the named user loses it."""
    Path("t.csv").write_text("a\n1\n")
    nobody = 2**32 - 1
    entries = [(1, 6, nobody), (2, 6, 12345), (4, 0, nobody), (16, 6, nobody), (32, 0, nobody)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    os.setxattr("t.csv", "system.posix_acl_access", acl)
    run("t.csv", "-e", "z := a", "-o", "t.csv")
    assert "system.posix_acl_access" in os.listxattr("t.csv"), f"no list, and mode {os.stat('t.csv').st_mode & 0o777:o}"


def test_big_endian_stream_is_swapped_or_refused():
    """pyarrow cannot write one, so the schema's flatbuffer gets a new vtable that has the field `endianness`."""
    write_arrow(pa.table({"k": pa.array([1 << 24], pa.int32())}), "in.arrows", pa.ipc.new_stream)
    data = Path("in.arrows").read_bytes()
    size = struct.unpack_from("<i", data, 4)[0]
    meta = bytearray(data[8 : 8 + size])

    def slot(table, index):
        return struct.unpack_from("<H", meta, table - struct.unpack_from("<i", meta, table)[0] + 4 + 2 * index)[0]

    message = struct.unpack_from("<I", meta)[0]
    header = message + slot(message, 2)
    schema = header + struct.unpack_from("<I", meta, header)[0]
    vtable = struct.pack("<4H", 8, size + 10 - schema, size + 8 - schema, slot(schema, 1))
    struct.pack_into("<i", meta, schema, schema - size)
    meta += vtable + struct.pack("<h6x", 1)
    Path("in.arrows").write_bytes(data[:4] + struct.pack("<i", len(meta)) + meta + data[8 + size :])
    same(pa.ipc.open_stream("in.arrows").read_all()["k"].to_pylist(), [1])
    done = attempt("in.arrows", "--to", "csv")
    if done.returncode == 0:
        same(done.stdout, "k\n1\n")


def test_half_float_nan_is_json():
    halves = pa.Array.from_buffers(pa.float16(), 2, [None, pa.py_buffer(struct.pack("<2e", 1.5, float("nan")))])
    write_arrow(pa.table({"h": halves}), "in.arrow")
    same(column("h", "in.arrow"), [1.5, None])


def test_list_view_is_written_as_a_list():
    write_arrow(pa.table({"v": pa.array([["a, b", None]], pa.list_view(pa.string()))}), "in.arrow")
    same(column("v", "in.arrow"), [["a, b", None]])


def test_bytes_as_hex_draw_a_note():
    """Impala and old Hive store text so."""
    pq.write_table(pa.table({"b": [b"01"]}), "in.parquet")
    done = run("in.parquet", "--to", "csv")
    if not done.stderr:
        same(done.stdout, "b\n01\n")


def test_sixteen_digit_number_stays_a_number():
    write_book([["v", "k"], [2e15, 1]])
    run("in.xlsx", "-o", "out.xlsx")
    same(read_book("out.xlsx")[1], [2e15, 1])


def test_header_cells_keep_their_kind():
    rows = [["item", 2023, dt.datetime(2024, 1, 1)], ["a", 1, 2], ["b", 3, 4]]
    write_book(rows)
    run("in.xlsx", "-o", "out.xlsx")
    same(read_book("out.xlsx")[0], rows[0])


def test_negative_duration_is_a_number():
    write_book([["t", "k"], [dt.timedelta(hours=-3), 1]], mac=True)
    same(column("result", "in.xlsx", "-e", "=A2*24"), [-3])


def test_workbook_whose_zip_headers_disagree_on_a_time():
    write_book([["k", "v"], [1, 2]])
    data = bytearray(Path("in.xlsx").read_bytes())
    with zipfile.ZipFile("in.xlsx") as archive:
        data[archive.getinfo("xl/workbook.xml").header_offset + 10] ^= 1
    Path("in.xlsx").write_bytes(data)
    same(read_book("in.xlsx")[1], [1, 2])
    same(column("v", "in.xlsx"), [2])


def test_json_numbers_are_not_codes():
    Path("in.jsonl").write_text('{"a":12E3,"b":3.141592653589793238}\n{"a":1,"b":2.5}\n')
    run("in.jsonl", "-o", "out.parquet")
    same(pq.read_schema("out.parquet").field("a").type, pa.float64())


def test_struct_fields_keep_their_order():
    Path("in.jsonl").write_text('{"o":{"lon":1,"lat":2}}\n')
    run("in.jsonl", "-o", "out.parquet")
    same([field.name for field in pq.read_schema("out.parquet").field("o").type], ["lon", "lat"])


def test_hour_of_a_time_column():
    pq.write_table(pa.table({"t": [dt.time(9, 30)]}), "in.parquet")
    same(column("result", "in.parquet", "-e", "hour(t)"), [9])


def test_footer_whose_row_count_is_zero():
    """As old parquet-rs wrote it: only the row groups have counts."""
    pq.write_table(pa.table({"k": [5, 6, 7]}), "in.parquet", store_schema=False)
    data = Path("in.parquet").read_bytes()
    same(data.count(b"\x16\x06\x19\x1c\x19"), 1)
    Path("in.parquet").write_bytes(data.replace(b"\x16\x06\x19\x1c\x19", b"\x16\x00\x19\x1c\x19"))
    same((pq.read_metadata("in.parquet").num_rows, pq.read_table("in.parquet").num_rows), (0, 3))
    same(column("k", "in.parquet"), [5, 6, 7])


def test_gzip_padded_with_zeros():
    Path("in.csv.gz").write_bytes(gzip.compress(b"k\n1\n") + bytes(100))
    same(gzip.decompress(Path("in.csv.gz").read_bytes()), b"k\n1\n")
    same(column("k", "in.csv.gz"), [1])


def test_zipped_csv_is_not_called_a_corrupt_workbook():
    with zipfile.ZipFile("in.csv.zip", "w") as archive:
        archive.writestr("in.csv", "k\n1\n")
    message = attempt("in.csv.zip", "--to", "csv").stderr
    assert "corrupt" not in message, message.strip()


def test_folder_of_parquet_parts():
    os.mkdir("in.parquet")
    for part in (0, 1):
        pq.write_table(pa.table({"k": [part]}), f"in.parquet/part-{part}.parquet")
    same(column("k", "in.parquet"), [0, 1])


def test_older_and_other_workbooks_are_read():
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("s")
    for column_number, (title, cell) in enumerate({"n": 2.5, "code": "007", "day": dt.date(2024, 3, 1)}.items()):
        sheet.write(0, column_number, title)
        sheet.write(1, column_number, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if title == "day" else "General"))
    book.save("in.xls")
    pd.DataFrame({"n": [2.5], "code": ["007"], "day": [dt.date(2024, 3, 1)]}).to_excel("in.ods", index=False)
    for name in "in.xls", "in.ods":
        same(run(name, "-e", "n * month(day)").stdout, "n,code,day,result\n2.5,007,2024-03-01,7.5\n")
