"""Compiling formulas, and running them on a table."""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar, Unpack, cast

import pyarrow as pa

from exprcol import _native
from exprcol._errors import DataError, FormulaError, FormulaWarning, Place, describe, explained
from exprcol._frames import Frame, frame_of, is_instance, without_rows
from exprcol._options import Names, Options, as_list, row_options, settle

Table = TypeVar("Table")
Note = tuple[str, Place | None]

_TEXT = {pa.string(), pa.large_string(), pa.string_view()}


def _same_values(given: pa.DataType, wanted: pa.DataType) -> bool:
    """Whether two types differ at most in how they store their values."""
    if pa.types.is_timestamp(given) and pa.types.is_timestamp(wanted):
        return bool(given.unit == wanted.unit and (given.tz is None) == (wanted.tz is None))
    return given in (wanted, pa.null()) or {given, wanted} <= _TEXT


class Plan:
    """Formulas that `compile` has made ready for one schema. Threads can share a plan, and it pickles."""

    __module__ = "exprcol"

    def __init__(self, formulas: list[str], schema: pa.Schema, options: dict[str, Any]) -> None:
        self._formulas, self._schema, self._options = formulas, schema, options
        # In the order that messages count them.
        self._texts = [*formulas, *(options[name] for name in ("where", "prefilter") if options.get(name) is not None)]
        with explained(self._texts):
            self._native = _native.Plan(formulas, schema, options)
        self._used = [schema.field(index) for index in self._native.used]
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

    def evaluate(self, table: Table, only: bool = False) -> Table:
        """As `exprcol.evaluate`. The columns that the plan uses must have the names and types that it was made for."""
        if is_instance(table, "polars", "LazyFrame"):
            from exprcol._lazy import evaluate_lazily

            return cast(Table, evaluate_lazily(self, table, only))
        return cast(Table, self._run(frame_of(table), only))

    def _run(self, frame: Frame, only: bool, may_summarise: bool = True) -> Any:
        summarises = only and may_summarise and self._native.is_summary
        run = self._native.results_only if only and may_summarise else self._native.evaluate
        with explained(self._texts):
            results, notes, rows = run(self._columns(frame))
        if rows is not None and not summarises:
            frame = frame.taken(rows)
        known = self._native.warnings
        self._warn((note for note in notes if note not in known), depth=2)
        return frame.like(results, not summarises) if only else frame.with_results(results)

    def _columns(self, frame: Frame) -> tuple[pa.Table, int]:
        """What the native plan takes: the used columns, and the number of rows."""
        used = self._native.used
        if frame.names != self._schema.names:
            for name in (field.name for field in self._used):
                if (count := frame.names.count(name)) != 1:
                    raise DataError(f"the plan needs one column `{name}`, and the table has {count}", "data")
            for name in set(self.columns_assigned).intersection(frame.names).difference(self._schema.names):
                raise DataError(f"the plan adds a column `{name}`, and the table has one already", "data")
            used = [frame.names.index(field.name) for field in self._used]
        table = frame.select(used)
        for given, wanted in zip(table.schema.types, self._used, strict=True):
            if not _same_values(given, wanted.type):
                raise DataError(f"the plan is for a column `{wanted.name}` of {wanted.type}, not {given}", "data")
        return table, frame.rows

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
    plan = _fitted(formulas, source, settled) if isinstance(source, Frame) else Plan(formulas, source, settled)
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
    **options: Unpack[Options],
) -> Table:
    """Gives a new table of the same kind, with the formula's results. Of several formulas, each sees those before it.

    `table` is from pyarrow, Polars, pandas or DuckDB, or is a dict of arrays. Anything else that has the Arrow
    PyCapsule interface gives a pyarrow table. With `only`, there are just the results: one row, or one for each group,
    if all are reductions. `by` makes everything that goes across rows work within the groups of those columns, and
    `order_by` in their order, where `-name` descends. A Polars `LazyFrame` stays lazy.
    """
    if is_instance(table, "polars", "LazyFrame"):
        return plan_for(formula, without_rows(table), by, options, order_by).evaluate(table, only)
    frame = frame_of(table)
    return cast(Table, plan_for(formula, frame, by, options, order_by)._run(frame, only))


def derive(
    table: Table,
    *formulas: str | Sequence[str],
    only: bool = False,
    by: Names | None = None,
    order_by: Names | None = None,
    **options: Unpack[Options],
) -> Table:
    """`evaluate` with the table first, as `pipe` passes it."""
    # Not through `evaluate`, so that warnings point at the user's line.
    texts = [text for given in formulas for text in as_list(given)]
    if is_instance(table, "polars", "LazyFrame"):
        return plan_for(texts, without_rows(table), by, options, order_by).evaluate(table, only)
    frame = frame_of(table)
    return cast(Table, plan_for(texts, frame, by, options, order_by)._run(frame, only))
