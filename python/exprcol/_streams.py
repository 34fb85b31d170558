"""A plan over a table that is not in memory: a reader, or a dataset that can be scanned again."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa

from exprcol import _native
from exprcol._errors import explained
from exprcol._hosts.base import is_instance, without_pandas_types
from exprcol._plan import Plan


def _scan(dataset: Any, columns: list[str] | None) -> Iterable[pa.RecordBatch]:
    """Reading ahead as far as pyarrow would takes hundreds of megabytes."""
    options: dict[str, Any] = {"batch_size": 32_768, "batch_readahead": 2, "fragment_readahead": 1}
    if is_instance(getattr(dataset, "format", None), "pyarrow.dataset", "ParquetFileFormat"):
        # It would keep what it has fetched of a file until the end of that.
        scan = options["fragment_scan_options"] = copy.copy(dataset.format.default_fragment_scan_options)
        scan.pre_buffer = False
    batches: Iterable[pa.RecordBatch] = dataset.to_batches(columns=columns, **options)
    return batches


def evaluate_stream(plan: Plan, table: Any, only: bool) -> pa.RecordBatchReader:
    with explained(plan._texts):
        run = _native.Evaluator(plan._formulas, table.schema, plan._options, only)
    schema = run.schema
    if not only:
        schema = without_pandas_types(pa.Table.from_batches([], schema), plan.columns_assigned).schema

    def batches() -> Iterator[pa.RecordBatch]:
        is_reader = isinstance(table, pa.RecordBatchReader)
        held = list(table) if is_reader and run.reads_left > 1 else table
        with explained(plan._texts):
            while run.reads_left:
                for batch in held if is_reader else _scan(table, None if run.needs_all_columns else run.columns_read):
                    yield from run.push(batch)
                    if not run.reads_left:
                        break
                else:
                    yield from run.end_read()
        plan._warn((note for note in run.warnings if note not in plan._native.warnings), depth=1)

    return pa.RecordBatchReader.from_batches(
        schema, (own.replace_schema_metadata(schema.metadata) for own in batches())
    )
