"""pandas' frames. As everywhere in pandas, NaN is a missing value."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from exprcol import _native
from exprcol._hosts.base import Frame, array_of
from exprcol._hosts.numpy import own_values

_SAMPLE = 100

# The defaults would round integers to floats, and make objects of booleans.
_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype(), pa.bool_(): pd.BooleanDtype()}


@lru_cache(maxsize=256)
def _arrow_type(dtype: Any) -> pa.DataType:
    return array_of(pd.Series(dtype=dtype)).type


def _values(column: pa.ChunkedArray) -> Any:
    own = own_values(column)
    if own is not None and column.null_count and pa.types.is_integer(column.type):
        return pd.arrays.IntegerArray(own, np.require(column.is_null().to_numpy(), requirements="W"))
    if own is not None:
        return own
    values = column.to_pandas(types_mapper=_NULLABLE.get if column.null_count else None, date_as_object=False).array
    # What pyarrow shares with pandas is read-only.
    return values if pa.types.is_boolean(column.type) else values.copy()


class PandasFrame(Frame):
    is_numpy = True

    def __init__(self, table: pd.DataFrame) -> None:
        super().__init__(table, table.columns, len(table))
        self._dtypes = list(table.dtypes)

    def convert(self, index: int) -> pa.ChunkedArray:
        series = self.table.iloc[:, index]
        if series.dtype == np.float64:
            return pa.chunked_array([_native.nan_as_null(pa.array(series.to_numpy()))])
        return array_of(series)

    def likely_type(self, index: int) -> pa.DataType:
        dtype = self._dtypes[index]
        if dtype == np.object_ or isinstance(dtype, pd.CategoricalDtype):
            return array_of(self.table.iloc[:_SAMPLE, index]).type
        return _arrow_type(dtype)

    def with_results(self, results: pa.Table) -> Any:
        table, labels = self.table.copy(deep=False), dict(zip(self.names, self.table.columns, strict=True))
        for name, column in zip(results.column_names, results.columns, strict=True):
            # pandas would copy an array, but not a series.
            table[labels.get(name, name)] = pd.Series(_values(column), table.index, copy=False)
        return table

    def like(self, results: pa.Table, same_rows: bool) -> Any:
        columns = dict(zip(results.column_names, map(_values, results.columns), strict=True))
        return pd.DataFrame(columns, index=self.table.index if same_rows else None, copy=False)

    def summary(self, results: pa.Table, keys: int) -> Any:
        table = self.like(results.select(range(keys, results.num_columns)), False)
        for place in range(keys):
            table.insert(place, results.column_names[place], self._key(results.column_names[place], results[place]))
        return table

    def _key(self, name: str, column: pa.ChunkedArray) -> Any:
        """In the dtype that it has in the frame."""
        if self.names.count(name) != 1:
            return _values(column)
        index = self.names.index(name)
        dtype, own = self._dtypes[index], self.column(index).type
        if pa.types.is_dictionary(own):
            column, own = pa.chunked_array([column.combine_chunks().dictionary_decode()]), own.value_type
        if isinstance(own, pa.BaseExtensionType):
            column = own.wrap_array(column)
        if isinstance(dtype, pd.CategoricalDtype):
            return pd.Categorical(_values(column), dtype=dtype)
        return dtype.__from_arrow__(column).copy() if hasattr(dtype, "__from_arrow__") else _values(column)

    def taken(self, rows: pa.Array) -> Frame:
        return PandasFrame(self.table.take(rows.to_numpy().astype("int64")))
