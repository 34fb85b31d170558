"""Every Arrow and Parquet type through a copy, a filter and a change of format. It comes back, or a message does."""

import random
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import attempt

ROWS = 300
ITEMS = [
    *(pa.null(), pa.bool_(), pa.int8(), pa.int16(), pa.int32(), pa.int64(), pa.uint8(), pa.uint16(), pa.uint32()),
    *(pa.uint64(), pa.float16(), pa.float32(), pa.float64(), pa.date32(), pa.date64(), pa.time32("s"), pa.time32("ms")),
    *(pa.time64("us"), pa.time64("ns"), pa.month_day_nano_interval(), pa.uuid(), pa.json_(), pa.binary(3)),
    *(pa.decimal32(7, 2), pa.decimal64(15, 3), pa.decimal128(9, 2), pa.decimal128(38, 10), pa.decimal256(60, 5)),
    *(pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary(), pa.binary_view()),
    *(pa.duration(unit) for unit in ("s", "ms", "us", "ns")),
    *(pa.timestamp(unit, zone) for unit in ("s", "ms", "us", "ns") for zone in (None, "Asia/Tokyo")),
    *(pa.dictionary(pa.int8(), pa.string(), ordered=True), pa.dictionary(pa.int32(), pa.int64())),
]
NESTED = [
    nest(item)
    for item in (pa.int16(), pa.string(), pa.timestamp("us", "UTC"), pa.decimal128(20, 2))
    for nest in (
        *(pa.list_, pa.large_list, pa.list_view, lambda item: pa.list_(item, 2), lambda item: pa.list_(pa.list_(item))),
        *(lambda item: pa.struct({"z": item, "a": pa.list_(item)}), lambda item: pa.map_(pa.string(), item)),
    )
]
OTHERS = [
    pa.run_end_encoded(pa.int32(), pa.string()),
    pa.dense_union([pa.field("0", pa.int8()), pa.field("1", pa.string())]),
]
# From Parquet, pyarrow reads these as their plain values.
DECODED = [OTHERS[0], ITEMS[-1]]


def value(kind, rng):
    is_ = pa.types
    if is_.is_null(kind) or rng.random() < 0.15:
        return None
    if isinstance(kind, pa.BaseExtensionType):
        return rng.randbytes(16) if kind == pa.uuid() else "[1]"
    if is_.is_dictionary(kind) or is_.is_run_end_encoded(kind):
        return rng.choice(["low", "high", "mid"] if is_.is_string(kind.value_type) else [7, -1])
    if is_.is_struct(kind):
        return {field.name: value(field.type, rng) for field in kind}
    if is_.is_map(kind):
        return [(f"k{key}", value(kind.item_type, rng)) for key in range(rng.randrange(3))]
    if is_.is_nested(kind):
        return [value(kind.value_type, rng) for _ in range(getattr(kind, "list_size", rng.randrange(4)))]
    if is_.is_decimal(kind):
        return Decimal(f"{rng.randrange(1 - 10**kind.precision, 10**kind.precision)}e-{kind.scale}")
    if is_.is_integer(kind):
        return rng.getrandbits(kind.bit_width) - is_.is_signed_integer(kind) * 2 ** (kind.bit_width - 1)
    if is_.is_interval(kind):
        return pa.MonthDayNano([rng.randrange(30), rng.randrange(30), rng.randrange(10**9)])
    if is_.is_temporal(kind):
        return rng.randrange(80_000) * (86_400_000 if is_.is_date64(kind) else 1)
    if is_.is_floating(kind) or is_.is_boolean(kind):
        return rng.choice([0.25, -1024.0, float("inf")] if is_.is_floating(kind) else [True, False])
    text = "abc" if is_.is_fixed_size_binary(kind) else "é" * rng.randrange(12)
    return text if "string" in str(kind) else text.encode()


def column(kind, rng):
    if pa.types.is_union(kind):
        choices, offsets = pa.array([0, 1] * (ROWS // 2), pa.int8()), pa.array(range(ROWS), pa.int32())
        return pa.UnionArray.from_dense(choices, offsets, [column(field.type, rng) for field in kind])
    return pa.array([value(kind, rng) for _ in range(ROWS)], kind)


def read(path):
    return pq.read_table(path) if path.endswith("parquet") else pa.ipc.open_file(path).read_all()


def rows(table, first):
    """Through the values' own text, as Python has no nanoseconds."""
    plain = table["v"]
    plain = plain.cast(pa.string()) if pa.types.is_time(plain.type) else plain
    return plain.to_pylist()[first:]


@pytest.mark.parametrize("kind", [*ITEMS, *NESTED, *OTHERS], ids=str)
def test_type_and_values_come_back_or_the_run_says_why_not(kind):
    table = pa.table({"n": range(ROWS), "v": column(kind, random.Random(str(kind)))})
    with pa.ipc.new_file("in.arrow", table.schema) as writer:
        writer.write_table(table, max_chunksize=110)
    sources = ["in.arrow"]
    try:
        pq.write_table(table, "in.parquet", row_group_size=130)
        sources += ["in.parquet"] if read("in.parquet") else []
    except pa.ArrowException:
        pass
    for source in sources:
        for target in ("out.parquet", "out.arrow"):
            for first in (0, 140):
                done = attempt(source, "-e", "n + 1", *(["--where", f"n >= {first}"] if first else []), "-o", target)
                route = f"{source} to {target} from row {first}: {done.stderr}"
                if source.split(".")[1] != target.split(".")[1] and "`v`" in done.stderr:
                    continue
                assert done.returncode == 0, route
                got, given = read(target), read(source)
                same_route = table if source.endswith("parquet") and got["v"].type == kind else given
                is_decoded = "parquet" in source + target and kind in DECODED and got["v"].type == kind.value_type
                assert is_decoded or got["v"].type == same_route["v"].type, route
                assert rows(got, 0) == rows(same_route, first), route
