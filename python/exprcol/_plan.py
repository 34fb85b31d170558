"""Compiling formulas, and running them on a table."""

import re
import uuid
import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar, Unpack, cast

import pyarrow as pa

from exprcol import _native
from exprcol._errors import DataError, FormulaError, FormulaWarning, Place, describe, error_of, explained
from exprcol._hosts import frame_of, is_stream, without_rows
from exprcol._hosts.base import ArrowFrame, Frame, is_instance
from exprcol._options import Names, Options, as_list, row_options, settle, texts_of

Table = TypeVar("Table")
Note = tuple[str, Place | None]


class Plan:
    """Formulas that `compile` has made ready for one schema. Threads can share a plan, and it pickles."""

    __module__ = "exprcol"

    def __init__(self, formulas: list[str], schema: pa.Schema, options: dict[str, Any]) -> None:
        self._formulas, self._schema, self._options = formulas, schema, options
        self._texts = texts_of(formulas, options)
        with explained(self._texts):
            self._native = _native.Plan(formulas, schema, options)
        self._used = [schema.field(index) for index in self._native.used]
        # Whether a batch of this schema needs nothing but its new columns.
        self._only_extends = not row_options(options) and b"pandas" not in (schema.metadata or {})
        for name in self.columns_assigned:
            if len(schema.get_all_field_indices(name)) > 1:
                raise FormulaError(f"more than one column is named `{name}`, so it cannot be assigned", "name")

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self._formulas, self._schema, self._options)

    def __repr__(self) -> str:
        return f"<exprcol.Plan {', '.join(map(repr, self._formulas))}>"

    @property
    def output_schema(self) -> pa.Schema:
        """The input's columns, with those that are assigned replaced, and then the new ones."""
        fields = dict(enumerate(self._schema))
        fields.update(zip(self._native.assigned, self._native.result_schema, strict=True))
        return pa.schema(fields.values(), self._schema.metadata)

    @property
    def columns_read(self) -> list[str]:
        """The columns that the formulas or the groups use."""
        return self._native.columns_read

    @property
    def columns_assigned(self) -> list[str]:
        """The columns that the formulas replace or add."""
        return list(self._native.result_schema.names)

    def explain(self) -> str:
        """The optimised passes and the instruction set, for people to read."""
        return self._native.explain()

    def evaluate(self, table: Table, only: bool = False, *, connection: Any = None) -> Table:
        """As `exprcol.evaluate`. The columns that the plan uses must have the names and types that it was made for."""
        batch: Any = table
        if type(batch) is pa.RecordBatch and self._only_extends and not only and self._schema.equals(batch.schema):
            try:
                extended = self._native.extend(table)
            except _native.Failure as failure:
                raise error_of(failure, self._texts) from None
            if extended is not None:
                if extended[1]:
                    self._warn(extended[1], depth=1)
                return extended[0]  # type: ignore[no-any-return]
        if is_instance(table, "polars", "LazyFrame"):
            from exprcol._lazy import evaluate_lazily

            return cast(Table, evaluate_lazily(self, cast(Any, table), only))
        if is_stream(table) and cast(Any, table).schema.names == self._schema.names:
            from exprcol._streams import evaluate_stream

            self._check(ArrowFrame(pa.Table.from_batches([], cast(Any, table).schema)))
            return cast(Table, evaluate_stream(self, table, only))
        return cast(Table, self._run(frame_of(table, connection), only))

    @cached_property
    def _with_views(self) -> _native.Plan:
        """The same, with texts as Polars holds them."""
        if pa.string() not in self._native.result_schema.types:
            return self._native
        return _native.Plan(self._formulas, self._schema, {**self._options, "string_views": True})

    @cached_property
    def _token(self) -> str:
        return uuid.uuid4().hex

    def _check(self, frame: Frame) -> None:
        """Fails unless the plan fits a table, which need have no rows."""
        with explained(self._texts):
            self._native.check(self._columns(frame)[0].schema)

    def _run(self, frame: Frame, only: bool) -> Any:
        native = self._with_views if frame.has_string_views else self._native
        summarises = only and native.is_summary
        if only or row_options(self._options):
            frame.load(self._places(frame) if only else None)
        else:
            frame.load_to_extend(self._places(frame))
        with explained(self._texts):
            results, notes, rows = (native.results_only if only else native.evaluate)(
                self._columns(frame), frame.is_numpy
            )
        if rows is not None and not summarises:
            frame = frame.taken(rows)
        known = native.warnings
        self._warn((note for note in notes if note not in known), depth=2)
        if summarises:
            return frame.summary(results, results.num_columns - len(native.assigned))
        return frame.like(results, True) if only else frame.with_results(results)

    def _columns(self, frame: Frame) -> tuple[pa.Table, int]:
        """What the native plan takes: the used columns, and the number of rows."""
        return frame.select(self._places(frame)), frame.rows

    def _places(self, frame: Frame) -> list[int]:
        """Where a table has the used columns."""
        used = self._native.used
        if frame.names != self._schema.names:
            for name in (field.name for field in self._used):
                if (count := frame.names.count(name)) != 1:
                    raise DataError(f"the plan needs one column `{name}`, and the table has {count}", "data")
            for name in set(self.columns_assigned).intersection(frame.names).difference(self._schema.names):
                raise DataError(f"the plan adds a column `{name}`, and the table has one already", "data")
            used = [frame.names.index(field.name) for field in self._used]
        return used

    def _warn(self, notes: Iterable[Note], depth: int) -> None:
        """`depth` is how many calls of this package lie between the user's code and this one."""
        for message, place in notes:
            warnings.warn(describe(message, place, self._texts), FormulaWarning, stacklevel=depth + 2)


class _Recent:
    """The plans of the last formulas, so that a caller who evaluates one again need not wait for it or its code."""

    _MOST = 32
    _PLAIN = (bool, int, float, str, type(None))
    _CLOCK = re.compile(r"(now|today)\s*\(", re.IGNORECASE)

    def __init__(self) -> None:
        self._plans: dict[str, Plan] = {}

    def plan(self, formulas: list[str], schema: pa.Schema, options: dict[str, Any]) -> Plan:
        # Tables would be kept alive, and a spreadsheet's NOW() is the time of compiling.
        holds_data = options["vectors"] or options["tables"]
        is_plain = all(type(value) in self._PLAIN for value in options["constants"].values())
        if holds_data or not is_plain or options.get("dialect") == "sheet" or self._CLOCK.search(repr(formulas)):
            return Plan(formulas, schema, options)
        key = repr((formulas, options))
        plan = self._plans.pop(key, None)
        if plan is None or not plan._schema.equals(schema, check_metadata=True):
            plan = Plan(formulas, schema, options)
        self._plans[key] = plan
        for oldest in list(self._plans)[: -self._MOST]:
            self._plans.pop(oldest, None)
        return plan


_RECENT = _Recent()


def plan_for(
    formula: Names, source: Frame | pa.Schema, by: Names | None, options: Options, order_by: Names | None = None
) -> Plan:
    """Call this straight from a public function, so that warnings point at the user's line."""
    formulas, settled = as_list(formula), settle(by, order_by, options)
    if not formulas and not row_options(settled):
        raise FormulaError("there is no formula")
    plan = _fitted(formulas, source, settled) if isinstance(source, Frame) else _RECENT.plan(formulas, source, settled)
    plan._warn(plan._native.warnings, depth=2)
    return plan


def _fitted(formulas: list[str], frame: Frame, options: dict[str, Any]) -> Plan:
    """A plan for the true types of the used columns, which for Python objects only converting them tells."""
    schema = frame.likely_schema()
    while True:
        plan, likely = _RECENT.plan(formulas, schema, options), schema
        used = plan._native.used
        for index, field in zip(used, frame.select(used).schema, strict=True):
            if field.type != schema.field(index).type:
                schema = schema.set(index, field)
        if schema is likely:
            return plan


def compile(
    formula: str | Sequence[str],
    schema: Any,
    by: Names | None = None,
    order_by: Names | None = None,
    **options: Unpack[Options],
) -> Plan:
    """Compiles once, for any number of tables.

    `schema` is a pyarrow or Polars schema, a dict of pyarrow types, or a table like those to come. The rest is as for
    `evaluate`.
    """
    return plan_for(formula, without_rows(schema), by, options, order_by)


def evaluate(
    formula: str | Sequence[str],
    table: Table,
    only: bool = False,
    by: Names | None = None,
    order_by: Names | None = None,
    *,
    connection: Any = None,
    **options: Unpack[Options],
) -> Table:
    """Gives a new table of the same kind, with the formula's results. Of several formulas, each sees those before it.

    `table` is from pyarrow, Polars, pandas or DuckDB, or is a dict of arrays. Anything else that has the Arrow
    PyCapsule interface gives a pyarrow table. With `only`, there are just the results: one row, or one for each group,
    if all are reductions. `by` makes everything that goes across rows work within the groups of those columns, and
    `order_by` in their order, where `-name` descends. A Polars `LazyFrame` stays lazy, and a pyarrow reader or
    dataset gives a reader. The result for a DuckDB relation belongs to `connection`.
    """
    if is_instance(table, "polars", "LazyFrame") or is_stream(table):
        return plan_for(formula, without_rows(table), by, options, order_by).evaluate(table, only)
    frame = frame_of(table, connection)
    return cast(Table, plan_for(formula, frame, by, options, order_by)._run(frame, only))


def derive(
    table: Table,
    *formulas: str | Sequence[str],
    only: bool = False,
    by: Names | None = None,
    order_by: Names | None = None,
    connection: Any = None,
    **options: Unpack[Options],
) -> Table:
    """`evaluate` with the table first, as `pipe` passes it."""
    # Not through `evaluate`, so that warnings point at the user's line.
    texts = [text for given in formulas for text in as_list(given)]
    if is_instance(table, "polars", "LazyFrame") or is_stream(table):
        return plan_for(texts, without_rows(table), by, options, order_by).evaluate(table, only)
    frame = frame_of(table, connection)
    return cast(Table, plan_for(texts, frame, by, options, order_by)._run(frame, only))
