"""Each kind of table: its columns as Arrow, and the results put back into its own kind.

Only the columns that a formula uses are converted, so the others keep their types, whatever those are. A host's module
is imported once one of its tables has come.
"""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from exprcol._hosts.base import ArrowFrame, Frame, is_instance
from exprcol._hosts.numpy import DictFrame


def is_stream(table: object) -> bool:
    return isinstance(table, pa.RecordBatchReader) or is_instance(table, "pyarrow.dataset", "Dataset")


def _one_batch(table: pa.Table) -> pa.RecordBatch:
    batches = table.combine_chunks().to_batches()
    return batches[0] if batches else pa.RecordBatch.from_pylist([], table.schema)


def frame_of(table: Any, connection: Any = None) -> Frame:
    if isinstance(table, pa.Table):
        return ArrowFrame(table)
    if isinstance(table, pa.RecordBatch):
        return ArrowFrame(pa.Table.from_batches([table]), _one_batch)
    if isinstance(table, pa.RecordBatchReader):
        return ArrowFrame(table.read_all(), pa.Table.to_reader)
    if isinstance(table, Mapping):
        return DictFrame(table)
    if is_instance(table, "polars", "DataFrame"):
        from exprcol._hosts.polars import PolarsFrame

        return PolarsFrame(table)
    if is_instance(table, "pandas", "DataFrame"):
        from exprcol._hosts.pandas import PandasFrame

        return PandasFrame(table)
    if is_instance(table, "duckdb", "DuckDBPyRelation"):
        from exprcol._hosts.duckdb import DuckFrame

        return DuckFrame(table, connection)
    if is_instance(table, "pyarrow.dataset", "Dataset"):
        return ArrowFrame(table.to_table())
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
        return frame_of(source.to_frame())
    if is_instance(source, "duckdb", "DuckDBPyRelation"):
        return frame_of(source).likely_schema()
    if is_stream(source):
        return source.schema
    if isinstance(source, dict) and all(isinstance(value, pa.DataType) for value in source.values()):
        return pa.schema(source)
    if is_instance(source, "polars", "DataFrame") or is_instance(source, "pandas", "DataFrame"):
        return frame_of(source)
    if hasattr(source, "__arrow_c_stream__"):
        own = getattr(source, "schema", None)
        return own if isinstance(own, pa.Schema) else pa.RecordBatchReader.from_stream(source).schema
    return pa.schema(source) if hasattr(source, "__arrow_c_schema__") else frame_of(source)
