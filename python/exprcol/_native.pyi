from datetime import timedelta
from os import PathLike
from typing import Any, TypeAlias, final

import pyarrow as pa

_Place: TypeAlias = tuple[int, int, int]
_Note: TypeAlias = tuple[str, _Place | None]
_Columns: TypeAlias = tuple[pa.Table, int]
_Results: TypeAlias = tuple[pa.Table, list[_Note], pa.UInt64Array | None]

VERSION: str

class Failure(Exception): ...

@final
class Plan:
    used: list[int]
    assigned: list[int]
    result_schema: pa.Schema
    summary_schema: pa.Schema
    functions_called: list[str]
    columns_read: list[str]
    passes: int
    is_summary: bool
    can_fail: bool
    dependence: str
    warnings: list[_Note]
    def __new__(cls, formulas: list[str], schema: pa.Schema, options: dict[str, Any]) -> Plan: ...
    def check(self, used: pa.Schema) -> None: ...
    def explain(self) -> str: ...
    def evaluate(self, table: _Columns, for_numpy: bool) -> _Results: ...
    def extend(self, batch: pa.RecordBatch) -> tuple[pa.RecordBatch, list[_Note]] | None: ...
    def results_only(self, table: _Columns, for_numpy: bool) -> _Results: ...
    def scan_part(self, totals: list[bytes], table: _Columns) -> bytes: ...
    def merge_parts(self, totals: list[bytes], parts: list[bytes]) -> bytes: ...
    def evaluate_part(self, totals: list[bytes], table: _Columns) -> _Results: ...

@final
class Evaluator:
    columns_read: list[str]
    reads_left: int
    needs_all_columns: bool
    schema: pa.Schema
    warnings: list[_Note]
    def __new__(cls, formulas: list[str], schema: pa.Schema, options: dict[str, Any], only: bool) -> Evaluator: ...
    def push(self, batch: pa.RecordBatch) -> list[pa.RecordBatch]: ...
    def end_read(self) -> list[pa.RecordBatch]: ...

def nan_as_null(floats: pa.Array) -> pa.Array: ...
def command(arguments: list[str]) -> int: ...
def recalculate(
    workbook: str | PathLike[str], output: str | PathLike[str], seed: int | None, timeout: timedelta | None
) -> None: ...
def transform(
    formulas: list[str], files: dict[str, Any], options: dict[str, Any]
) -> tuple[pa.Schema | None, list[_Note]]: ...
