"""DuckDB's relations. A column leaves DuckDB only when it is asked for."""

import re
from collections.abc import Sequence
from typing import Any

import duckdb
import pyarrow as pa

from exprcol._hosts.base import Frame, taken, with_results

# For a larger batch, DuckDB reserves room that a row group does not fill.
_ROW_GROUP_ROWS = 122_880


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _ordered(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """An ENUM is ordered as its values were declared, but DuckDB does not say so."""
    if not pa.types.is_dictionary(column.type):
        return column
    chunks = [pa.DictionaryArray.from_arrays(own.indices, own.dictionary, ordered=True) for own in column.chunks]
    return pa.chunked_array(chunks, pa.dictionary(column.type.index_type, column.type.value_type, True))


def _on_connection_of(relation: Any, query: str, exprcol_rows: pa.Table) -> Any:
    """DuckDB finds `exprcol_rows` among this function's variables. A relation has no other way to its connection than
    through a view of itself."""
    try:
        return relation.query("exprcol_view", query)
    finally:
        relation.query("exprcol_view", "DROP VIEW exprcol_view")


class DuckFrame(Frame):
    """A column of a type that Arrow lacks, such as a UUID, also travels as text, and is cast back from that."""

    def __init__(self, relation: duckdb.DuckDBPyRelation, connection: Any) -> None:
        super().__init__(relation, relation.columns, 0)
        self._connection = connection or duckdb
        self._empty = pa.table(relation.limit(0))
        restored = self._connection.from_arrow(self._empty).types
        self._types = {at: str(own) for at, own in enumerate(relation.types) if str(own) != str(restored[at])}
        self._rows, self._texts = self._empty, dict[int, pa.ChunkedArray]()
        self._is_partial = False

    def likely_schema(self) -> pa.Schema:
        return pa.table([_ordered(column) for column in self._empty.columns], self.names).schema

    def load(self, indices: Sequence[int] | None) -> None:
        # One query gives all that is needed, as a second might give other rows.
        wanted = range(len(self.names)) if indices is None else indices
        # A union's text does not say which member it is.
        as_text = [index for index in wanted if index in self._types and "UNION(" not in self._types[index]]
        columns = [f"#{index + 1}" for index in wanted] + [f"CAST(#{index + 1} AS VARCHAR)" for index in as_text]
        table = self.table.project(", ".join(columns or ["NULL"])).to_arrow_table(_ROW_GROUP_ROWS)
        self.rows, self._rows = table.num_rows, table.select(range(len(wanted)))
        self._rows = self._rows.rename_columns([self.names[index] for index in wanted])
        self._converted = dict(zip(wanted, map(_ordered, self._rows.columns), strict=True))
        self._texts = dict(zip(as_text, table.columns[len(wanted) :], strict=False))

    def load_to_extend(self, indices: Sequence[int]) -> None:
        self._is_partial = self._can_rejoin() and self._types.keys().isdisjoint(indices)
        self.load(indices if self._is_partial else None)

    def _can_rejoin(self) -> bool:
        """Only a stored table gives its rows in the same order again, and `CASE` takes no arrays."""
        if self.table.type != "TABLE_RELATION" or "rowid" in map(str.lower, self.names):
            return False
        try:
            if self._connection is not duckdb:
                self.table.cross(self._connection.sql("SELECT 1"))
            _on_connection_of(self.table, f"SELECT t.rowid FROM {self._source()} t, exprcol_rows", self._empty)
        except duckdb.Error:
            # It is a view, or belongs to another connection, or that may not read Python's tables.
            return False
        return not any(re.search(r"\[\d+\]", str(own)) for own in self.table.types)

    def _source(self) -> str:
        return str(self.table.sql_query()).removeprefix("SELECT * FROM ")

    def _rejoined(self, results: pa.Table) -> Any:
        """The results beside the table, by position. Its columns are given only in rows that still have the values
        that the results were computed from."""
        used = self._rows.column_names
        names = [*(f"u{at}" for at in range(len(used))), *(f"r{at}" for at in range(results.num_columns)), "is_row"]
        rows = pa.table([*self._rows.columns, *results.columns, pa.repeat(True, self.rows)], names)
        tests = [f"t.{_quoted(name)} IS NOT DISTINCT FROM r.u{at}" for at, name in enumerate(used)]
        is_same = " AND ".join(["t.rowid IS NOT NULL", *tests])
        stale = "error('the table has changed since exprcol computed its columns; evaluate it again')"
        new = {name: f"r.r{at} AS {_quoted(name)}" for at, name in enumerate(results.column_names)}

        def guarded(column: str) -> str:
            return f"CASE WHEN {is_same} THEN {column} ELSE {stale} END"

        if new.keys().isdisjoint(self.names):
            # DuckDB takes a millisecond to parse the test for each five columns.
            own = [guarded("COLUMNS(t.*)")]
        else:
            own = [new.pop(name, f"{guarded(f't.{_quoted(name)}')} AS {_quoted(name)}") for name in self.names]
        columns = ", ".join([*own, *new.values()])
        query = f"SELECT {columns} FROM {self._source()} t POSITIONAL JOIN exprcol_rows r WHERE r.is_row"
        return _on_connection_of(self.table, query, rows)

    def convert(self, index: int) -> pa.ChunkedArray:
        return _ordered(self._empty.column(index))

    def with_results(self, results: pa.Table) -> Any:
        if self._is_partial:
            return self._rejoined(results)
        table, types = with_results(self._rows, results), {}
        for index, own in self._types.items():
            if self.names[index] not in results.column_names:
                table = table.set_column(index, self.names[index], self._texts.get(index, table.column(index)))
                types[index] = own
        return self._relation(table, types)

    def like(self, results: pa.Table, same_rows: bool) -> Any:
        return self._relation(results, {})

    def summary(self, results: pa.Table, keys: int) -> Any:
        own = {self.names[index]: own for index, own in self._types.items() if own.startswith("ENUM(")}
        names = results.column_names[:keys]
        return self._relation(results, {place: own[name] for place, name in enumerate(names) if name in own})

    def _relation(self, table: pa.Table, types: dict[int, str]) -> Any:
        relation = self._connection.from_arrow(table)
        values = [f"CAST(#{at + 1} AS {types[at]})" if at in types else f"#{at + 1}" for at in range(len(table.schema))]
        columns = [f"{value} AS {_quoted(name)}" for value, name in zip(values, table.column_names, strict=True)]
        return relation.project(", ".join(columns)) if types else relation

    def taken(self, rows: pa.Array) -> Frame:
        self._rows, self._texts = taken(self._rows, rows), {at: text.take(rows) for at, text in self._texts.items()}
        return self
