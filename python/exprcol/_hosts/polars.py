"""Polars' eager frames."""

from functools import lru_cache
from typing import Any

import polars as pl
import pyarrow as pa

from exprcol._hosts.base import Frame


def _arrow(series: pl.Series) -> pa.ChunkedArray:
    if series.dtype.is_object():
        raise TypeError("it holds Python objects")
    return pa.chunked_array(series)


@lru_cache(maxsize=256)
def _arrow_type(dtype: pl.DataType) -> pa.DataType:
    return _arrow(pl.Series(dtype=dtype)).type


class PolarsFrame(Frame):
    has_string_views = True

    def __init__(self, table: pl.DataFrame) -> None:
        super().__init__(table, table.columns, table.height)
        self._dtypes = table.dtypes

    def convert(self, index: int) -> pa.ChunkedArray:
        # Column by column, as Polars joins the chunks of a frame whose columns are cut in different places.
        return _arrow(self.table.to_series(index))

    def likely_type(self, index: int) -> pa.DataType:
        return _arrow_type(self._dtypes[index])

    def with_results(self, results: pa.Table) -> Any:
        return self.table.with_columns(self.like(results, True).get_columns())

    def like(self, results: pa.Table, same_rows: bool) -> Any:
        return pl.from_arrow(results, rechunk=False)

    def taken(self, rows: pa.Array) -> Frame:
        return PolarsFrame(self.table[pl.Series(rows)])
