"""The keyword options of `evaluate`, `derive`, `compile`, `polars.expr` and `spark.derive`."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, Literal, TypedDict

import pyarrow as pa

from exprcol._hosts import frame_of
from exprcol._hosts.base import array_of

Names = str | Sequence[str]


class Options(TypedDict, total=False):
    """The keyword options, each as the command line's flag of that name."""

    dialect: Literal["exprtk", "sheet", "tinyexpr", "fparser", "c", "exprtk-legacy"]
    names: Names
    """For the results that would be `result`, `result_2` and so on."""
    constants: Mapping[str, float | str | bool | date | Decimal | None]
    prefilter: str | None
    """Keeps the rows where it holds, before any formula sees them."""
    where: str | None
    """Keeps the rows where it holds, after the formulas have seen them all."""
    distinct: bool
    """Keeps the first of equal output rows."""
    sort: Names
    """The columns that the output is sorted by. `-name` descends."""
    limit: int | None
    each: Mapping[str, Names]
    """Repeats each formula that has `{key}` for these columns, or for those that match these patterns."""
    vectors: Mapping[str, Any]
    """Sequences or arrays."""
    tables: Mapping[str, Any]
    """Other tables, whose columns are `name.column`."""
    on_error: Literal["stop", "null"]
    seed: int | None
    exact: bool
    per_row: bool
    half_open_ranges: bool
    fast_math: bool
    pow_from_right: bool
    degrees: bool
    decimal_comma: bool
    max_iterations: int
    timeout: float | None
    """In seconds."""
    threads: int | None


def as_list(names: Names | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def row_options(options: Mapping[str, Any]) -> list[str]:
    """The names of the options in use that drop or move rows."""
    given = [name for name in ("prefilter", "where", "distinct", "sort") if options.get(name)]
    return given if options.get("limit") is None else [*given, "limit"]


def texts_of(formulas: list[str], options: Mapping[str, Any]) -> list[str]:
    """The formulas and the filters, in the order that messages count them."""
    return [*formulas, *(options[name] for name in ("where", "prefilter") if options.get(name) is not None)]


def _whole(table: object) -> pa.Table:
    frame = frame_of(table)
    frame.load(None)
    return frame.select(range(len(frame.names)))


def _constant(value: object) -> object:
    if isinstance(value, Decimal) and not value.is_finite():
        return float(value)
    return pa.array([value]) if isinstance(value, date | Decimal) else value


def settle(by: Names | None, order_by: Names | None, options: Options) -> dict[str, Any]:
    """The options as the native module takes them. They pickle, whatever kinds of table they came as."""
    return {
        **options,
        "by": as_list(by),
        "order_by": as_list(order_by),
        "sort": as_list(options.get("sort")),
        "each": [(name, as_list(columns)) for name, columns in options.get("each", {}).items()],
        "names": as_list(options.get("names")),
        "constants": {name: _constant(value) for name, value in options.get("constants", {}).items()},
        "vectors": {name: array_of(values).combine_chunks() for name, values in options.get("vectors", {}).items()},
        "tables": {name: _whole(table) for name, table in options.get("tables", {}).items()},
    }
