"""What all kinds of table have in common, and pyarrow's own."""

import json
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa

from exprcol._errors import DataError

_UNCONVERTIBLE = (pa.ArrowException, TypeError, ValueError, OverflowError)


def is_instance(value: object, module: str, name: str) -> bool:
    """Imports nothing: no value is of a class that was never loaded."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def taken(table: pa.Table, rows: pa.Array) -> pa.Table:
    """pyarrow cannot pick from string views."""
    views = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    if views.keys().isdisjoint(table.schema.types):
        return table.take(rows)
    plain = pa.schema(field.with_type(views.get(field.type, field.type)) for field in table.schema)
    return table.cast(plain).take(rows).cast(table.schema)


def array_of(values: Any) -> pa.ChunkedArray:
    if isinstance(values, pa.ChunkedArray):
        return values
    if hasattr(values, "__arrow_c_stream__") and not is_instance(values, "pandas", "Series"):
        return pa.chunked_array(values)
    array = pa.array(values)
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def with_results(table: Any, results: pa.Table) -> Any:
    """A pyarrow table in which each result replaces the column of its name, or comes last."""
    for field, column in zip(results.schema, results.columns, strict=True):
        index = table.schema.get_field_index(field.name)
        table = table.append_column(field, column) if index < 0 else table.set_column(index, field, column)
    return without_pandas_types(table, results.column_names)


def without_pandas_types(table: Any, names: list[str]) -> Any:
    """pandas would give a replaced column its old type."""
    entry = table.schema.pandas_metadata
    if not entry or not any(column.get("field_name") in names for column in entry["columns"]):
        return table
    for column in entry["columns"]:
        if column.get("field_name") in names:
            column.update(pandas_type="object", numpy_type="object", metadata=None)
    return table.replace_schema_metadata({**table.schema.metadata, b"pandas": json.dumps(entry)})


class Frame(ABC):
    is_numpy = False
    """Whether its results are NumPy's arrays."""
    has_string_views = False

    def __init__(self, table: Any, names: Sequence[object], rows: int) -> None:
        self.table = table
        self.names = [str(name) for name in names]
        self.rows = rows
        self._converted: dict[int, pa.ChunkedArray] = {}

    @abstractmethod
    def convert(self, index: int) -> pa.ChunkedArray: ...

    @abstractmethod
    def with_results(self, results: pa.Table) -> Any: ...

    @abstractmethod
    def like(self, results: pa.Table, same_rows: bool) -> Any:
        """The results alone, as this kind of table."""

    @abstractmethod
    def taken(self, rows: pa.Array) -> "Frame": ...

    def summary(self, results: pa.Table, keys: int) -> Any:
        """A row for each group, whose first columns are so many keys."""
        return self.like(results, False)

    def load(self, indices: Sequence[int] | None) -> None:  # noqa: B027
        """Says which columns a run needs, or that it needs all. Most tables have them at hand."""

    def load_to_extend(self, indices: Sequence[int]) -> None:
        """As `load`, for a run whose results go beside all of the columns and rows."""
        self.load(None)

    def column(self, index: int) -> pa.ChunkedArray:
        if index not in self._converted:
            try:
                self._converted[index] = self.convert(index)
            except _UNCONVERTIBLE as cause:
                raise DataError(f"column `{self.names[index]}` has no Arrow form: {cause}", "data") from cause
        return self._converted[index]

    def select(self, indices: Sequence[int]) -> pa.Table:
        return pa.table([self.column(index) for index in indices], [self.names[index] for index in indices])

    def likely_type(self, index: int) -> pa.DataType:
        return self.column(index).type

    def likely_schema(self) -> pa.Schema:
        """Enough to learn which columns a formula uses. A column with no Arrow form has the null type."""

        def type_of(index: int) -> pa.DataType:
            try:
                return self.likely_type(index)
            except (DataError, *_UNCONVERTIBLE):
                return pa.null()

        return pa.schema([(name, type_of(index)) for index, name in enumerate(self.names)])


class ArrowFrame(Frame):
    """A pyarrow table, or anything that was read into one and that `restore` makes again."""

    def __init__(self, table: pa.Table, restore: Callable[[pa.Table], Any] = lambda table: table) -> None:
        super().__init__(table, table.column_names, table.num_rows)
        self._restore = restore

    def convert(self, index: int) -> pa.ChunkedArray:
        return self.table.column(index)

    def likely_schema(self) -> pa.Schema:
        return self.table.schema

    def with_results(self, results: pa.Table) -> Any:
        return self._restore(with_results(self.table, results))

    def like(self, results: pa.Table, same_rows: bool) -> Any:
        return self._restore(results)

    def taken(self, rows: pa.Array) -> Frame:
        return ArrowFrame(taken(self.table, rows), self._restore)
