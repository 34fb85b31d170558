"""Work on files: a whole job, and recalculating a workbook."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import timedelta
from os import PathLike
from typing import Any, Unpack

import pyarrow as pa

from exprcol import _native
from exprcol._errors import FormulaWarning, describe, explained
from exprcol._options import Names, Options, as_list, settle, texts_of

Path = str | PathLike[str]


def transform(
    formula: str | Sequence[str],
    source: Path | Sequence[Path],
    output: Path,
    only: bool = False,
    by: Names | None = None,
    order_by: Names | None = None,
    *,
    partition_by: Names | None = None,
    rejects: Path | None = None,
    clean_names: bool = False,
    types: Mapping[str, str] | None = None,
    **options: Unpack[Options],
) -> None:
    """Reads files, folders or patterns as one table, and writes it with the formula's results, as the command does.

    With `partition_by`, the output is a folder of `key=value` folders. `rejects` takes the rows that fail, and the
    others go on. `types` gives the types of a text file's columns, by names or patterns. The rest is as for `evaluate`.
    """
    files = {"output": output, "only": only, "partition_by": as_list(partition_by), "rejects": rejects}
    _run(formula, _reading(source, clean_names, types) | files, settle(by, order_by, options))


def output_schema(
    formula: str | Sequence[str],
    source: Path | Sequence[Path],
    only: bool = False,
    by: Names | None = None,
    order_by: Names | None = None,
    *,
    clean_names: bool = False,
    types: Mapping[str, str] | None = None,
    **options: Unpack[Options],
) -> pa.Schema:
    """The columns that `transform` would write to Parquet. It may read a text file whole, and computes nothing."""
    files: dict[str, Any] = {"output": None, "only": only, "partition_by": [], "rejects": None}
    return _run(formula, _reading(source, clean_names, types) | files, settle(by, order_by, options))


def _reading(source: Path | Sequence[Path], clean_names: bool, types: Mapping[str, str] | None) -> dict[str, Any]:
    sources = [source] if isinstance(source, str | PathLike) else list(source)
    return {"sources": sources, "clean_names": clean_names, "types": list((types or {}).items())}


def _run(formula: str | Sequence[str], files: dict[str, Any], settled: dict[str, Any]) -> pa.Schema | None:
    formulas = as_list(formula)
    texts = texts_of(formulas, settled)
    with explained(texts):
        schema, notes = _native.transform(formulas, files, settled)
    for message, place in notes:
        warnings.warn(describe(message, place, texts), FormulaWarning, stacklevel=3)
    return schema


def recalculate(
    workbook: Path,
    output: Path | None = None,
    *,
    seed: int | None = None,
    timeout: float | None = None,
) -> None:
    """Computes every formula of an .xlsx workbook, and saves the results beside the formulas.

    The workbook is replaced, unless `output` names another file. An error names its cell, and nothing is written then.
    `seed` is for RAND and its like, and `timeout` is in seconds.
    """
    limit = None if timeout is None else timedelta(seconds=timeout)
    with explained([]):
        _native.recalculate(workbook, workbook if output is None else output, seed, limit)
