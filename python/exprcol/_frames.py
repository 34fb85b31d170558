"""Each kind of table: its columns as Arrow, and the results put back into its own kind.

Only the columns that a formula uses are converted, so the others keep their types, whatever those are.
"""

import json
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from exprcol._errors import DataError

_UNCONVERTIBLE = (pa.ArrowException, TypeError, ValueError, OverflowError)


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
    return _without_pandas_types(table, results.column_names)


def _without_pandas_types(table: Any, names: list[str]) -> Any:
    """pandas would give a replaced column its old type."""
    entry = table.schema.pandas_metadata
    if not entry or not any(column.get("field_name") in names for column in entry["columns"]):
        return table
    for column in entry["columns"]:
        if column.get("field_name") in names:
            column.update(pandas_type="object", numpy_type="object", metadata=None)
    return table.replace_schema_metadata({**table.schema.metadata, b"pandas": json.dumps(entry)})


class Frame(ABC):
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

    def column(self, index: int) -> pa.ChunkedArray:
        if index not in self._converted:
            try:
                self._converted[index] = self.convert(index)
            except _UNCONVERTIBLE as cause:
                raise DataError(f"column `{self.names[index]}` has no Arrow form: {cause}", "data") from cause
        return self._converted[index]

    def select(self, indices: Sequence[int]) -> pa.Table:
        return pa.table([self.column(index) for index in indices], [self.names[index] for index in indices])

    def head(self, index: int) -> pa.ChunkedArray:
        """As much of a column as tells its type, most likely."""
        return self.column(index)

    def likely_schema(self) -> pa.Schema:
        """Enough to learn which columns a formula uses. A column with no Arrow form has the null type."""

        def likely_type(index: int) -> pa.DataType:
            try:
                return self.head(index).type
            except (DataError, *_UNCONVERTIBLE):
                return pa.null()

        return pa.schema([(name, likely_type(index)) for index, name in enumerate(self.names)])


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
        return ArrowFrame(self.table.take(rows), self._restore)


class DuckFrame(ArrowFrame):
    """A column of a type that Arrow lacks, such as a UUID, also travels as text, and is cast back from that."""

    def __init__(self, table: pa.Table, texts: dict[int, tuple[pa.ChunkedArray, str]]) -> None:
        super().__init__(table, sys.modules["duckdb"].from_arrow)
        self._texts = texts

    @staticmethod
    def of(relation: Any) -> "DuckFrame":
        restored = sys.modules["duckdb"].from_arrow(pa.table(relation.limit(0))).types
        changed = [index for index, own in enumerate(relation.types) if str(own) != str(restored[index])]
        width, texts = len(restored), "".join(f", CAST(#{index + 1} AS VARCHAR)" for index in changed)
        table = pa.table(relation.project("*" + texts) if changed else relation)
        columns = zip(changed, table.columns[width:], strict=True)
        return DuckFrame(table.select(range(width)), {at: (text, str(relation.types[at])) for at, text in columns})

    def with_results(self, results: pa.Table) -> Any:
        table, columns = with_results(self.table, results), []
        for index, name in enumerate(table.column_names):
            value = f"#{index + 1}"
            if index in self._texts and name not in results.column_names:
                table = table.set_column(index, name, self._texts[index][0])
                value = f"CAST({value} AS {self._texts[index][1]})"
            columns.append(value + ' AS "' + name.replace('"', '""') + '"')
        relation = self._restore(table)
        return relation.project(", ".join(columns)) if self._texts else relation

    def taken(self, rows: pa.Array) -> Frame:
        texts = {index: (text.take(rows), own) for index, (text, own) in self._texts.items()}
        return DuckFrame(self.table.take(rows), texts)


class PolarsFrame(Frame):
    def __init__(self, table: Any) -> None:
        super().__init__(table, table.columns, table.height)

    def convert(self, index: int) -> pa.ChunkedArray:
        # Column by column, as Polars joins the chunks of a frame whose columns are cut in different places.
        series = self.table.to_series(index)
        if series.dtype.is_object():
            raise TypeError("it holds Python objects")
        return pa.chunked_array(series)

    def with_results(self, results: pa.Table) -> Any:
        return self.table.with_columns(self.like(results, True).get_columns())

    def like(self, results: pa.Table, same_rows: bool) -> Any:
        return sys.modules["polars"].from_arrow(results, rechunk=False)

    def taken(self, rows: pa.Array) -> Frame:
        return PolarsFrame(self.table[sys.modules["polars"].from_arrow(rows)])


class PandasFrame(Frame):
    """As everywhere in pandas, NaN is a missing value."""

    _SAMPLE = 100

    def __init__(self, table: Any) -> None:
        super().__init__(table, table.columns, len(table))

    def convert(self, index: int) -> pa.ChunkedArray:
        return array_of(self.table.iloc[:, index])

    def head(self, index: int) -> pa.ChunkedArray:
        return array_of(self.table.iloc[: self._SAMPLE, index])

    @staticmethod
    def _values(column: pa.ChunkedArray) -> Any:
        pandas = sys.modules["pandas"]
        # The defaults would round integers to floats, and make objects of booleans.
        nullable = {
            pa.int64(): pandas.Int64Dtype(),
            pa.uint64(): pandas.UInt64Dtype(),
            pa.bool_(): pandas.BooleanDtype(),
        }
        nullable = nullable if column.null_count else {}
        # What pyarrow shares with pandas is read-only.
        return column.to_pandas(types_mapper=nullable.get, date_as_object=False).array.copy()

    def with_results(self, results: pa.Table) -> Any:
        table, labels = self.table.copy(deep=False), dict(zip(self.names, self.table.columns, strict=True))
        for name, column in zip(results.column_names, results.columns, strict=True):
            table[labels.get(name, name)] = self._values(column)
        return table

    def like(self, results: pa.Table, same_rows: bool) -> Any:
        columns = dict(zip(results.column_names, map(self._values, results.columns), strict=True))
        return sys.modules["pandas"].DataFrame(columns, index=self.table.index if same_rows else None, copy=False)

    def taken(self, rows: pa.Array) -> Frame:
        return PandasFrame(self.table.take(rows.to_numpy().astype("int64")))


class DictFrame(Frame):
    def __init__(self, table: Mapping[Any, Any]) -> None:
        lengths = {}
        for name, values in table.items():
            if isinstance(values, str | bytes) or not hasattr(values, "__len__"):
                raise TypeError(f"column `{name}` is not an array; bind a single value with `constants`")
            lengths[len(values)] = name
        if len(lengths) > 1:
            found = ", ".join(f"`{name}` has {rows}" for rows, name in lengths.items())
            raise DataError(f"the columns differ in length: {found}", "data")
        super().__init__(table, list(table), next(iter(lengths), 0))
        self._columns = list(table.values())

    def convert(self, index: int) -> pa.ChunkedArray:
        return array_of(self._columns[index])

    @staticmethod
    def _values(column: pa.ChunkedArray) -> Any:
        try:
            import numpy
        except ImportError:
            return column.to_pylist()
        if pa.types.is_timestamp(column.type) and column.type.tz:
            # NumPy's own times have no zone.
            return numpy.array(column.to_pylist(), object)
        if column.null_count and column.type in (pa.int64(), pa.uint64(), pa.bool_()):
            filled = column.fill_null(pa.scalar(0).cast(column.type))
            return numpy.ma.array(filled.to_numpy(), mask=column.is_null().to_numpy(), copy=True)
        return numpy.require(column.to_numpy(), requirements="W")

    def with_results(self, results: pa.Table) -> Any:
        labels = dict(zip(self.names, self.table, strict=True))
        return {**self.table, **{labels.get(name, name): values for name, values in self.like(results, True).items()}}

    def like(self, results: pa.Table, same_rows: bool) -> Any:
        return dict(zip(results.column_names, map(self._values, results.columns), strict=True))

    def taken(self, rows: pa.Array) -> Frame:
        places = rows.to_pylist()

        def picked(values: Any) -> Any:
            if isinstance(values, pa.Array | pa.ChunkedArray) or is_instance(values, "pandas", "Series"):
                return values.take(rows if hasattr(values, "type") else places)
            return values[places] if hasattr(values, "dtype") else [values[place] for place in places]

        return DictFrame({name: picked(values) for name, values in self.table.items()})


def is_instance(value: object, module: str, name: str) -> bool:
    """Imports nothing: no value is of a class that was never loaded."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _one_batch(table: pa.Table) -> pa.RecordBatch:
    batches = table.combine_chunks().to_batches()
    return batches[0] if batches else pa.RecordBatch.from_pylist([], table.schema)


def frame_of(table: Any) -> Frame:
    if isinstance(table, pa.Table):
        return ArrowFrame(table)
    if isinstance(table, pa.RecordBatch):
        return ArrowFrame(pa.Table.from_batches([table]), _one_batch)
    if isinstance(table, pa.RecordBatchReader):
        return ArrowFrame(table.read_all(), pa.Table.to_reader)
    if isinstance(table, Mapping):
        return DictFrame(table)
    if is_instance(table, "polars", "DataFrame"):
        return PolarsFrame(table)
    if is_instance(table, "pandas", "DataFrame"):
        return PandasFrame(table)
    if is_instance(table, "duckdb", "DuckDBPyRelation"):
        return DuckFrame.of(table)
    if is_instance(table, "polars", "LazyFrame"):
        raise TypeError("a LazyFrame has no rows yet; call `collect` first")
    if is_instance(table, "pyspark.sql", "DataFrame"):
        raise TypeError("for a Spark DataFrame, use `exprcol.spark.derive`")
    if hasattr(table, "__arrow_c_stream__") or hasattr(table, "__arrow_c_array__"):
        return ArrowFrame(pa.table(table))
    raise TypeError(f"expected a table or a dict of arrays, not {type(table).__name__}")


def without_rows(source: Any) -> pa.Schema | Frame:
    """A schema, or what tells one of a table. A stream is not read, which would use it up."""
    if is_instance(source, "polars", "LazyFrame"):
        source = source.collect_schema()
    if is_instance(source, "polars", "Schema"):
        return PolarsFrame(source.to_frame())
    if is_instance(source, "duckdb", "DuckDBPyRelation"):
        return frame_of(source.limit(0))
    if isinstance(source, dict) and all(isinstance(value, pa.DataType) for value in source.values()):
        return pa.schema(source)
    if is_instance(source, "polars", "DataFrame") or is_instance(source, "pandas", "DataFrame"):
        return frame_of(source)
    if hasattr(source, "__arrow_c_stream__"):
        own = getattr(source, "schema", None)
        return own if isinstance(own, pa.Schema) else pa.RecordBatchReader.from_stream(source).schema
    return pa.schema(source) if hasattr(source, "__arrow_c_schema__") else frame_of(source)
