"""Dicts of arrays or lists, whose results are NumPy's."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from exprcol._errors import DataError
from exprcol._hosts.base import Frame, array_of, is_instance

_TYPE_CODES = {pa.float64(): "f8", pa.int64(): "i8"}


class _Memory:
    """Lends NumPy the values of an array to write to. pyarrow would lend them only to read."""

    def __init__(self, array: pa.Array) -> None:
        self._owner = array
        address = array.buffers()[1].address + 8 * array.offset
        self.__array_interface__ = {
            "version": 3,
            "shape": (len(array),),
            "typestr": "=" + _TYPE_CODES[array.type],
            "data": (address, False),
        }


def own_values(column: pa.ChunkedArray) -> Any:
    """A result's doubles or integers, which the native plan has left to NumPy. `None` for any other column."""
    import numpy

    if column.type not in _TYPE_CODES or len(column) == 0:
        return None
    parts = [numpy.asarray(_Memory(chunk)) for chunk in column.chunks if len(chunk)]
    return parts[0] if len(parts) == 1 else numpy.concatenate(parts)


class DictFrame(Frame):
    is_numpy = True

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
        own = own_values(column)
        return numpy.require(column.to_numpy(), requirements="W") if own is None else own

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
