"""Runs formulas inside the executors of Spark. They need this package installed, as the driver does."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any, Unpack

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import Column, DataFrame, Window, functions
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_schema
from pyspark.sql.types import StructField, StructType

from exprcol._errors import FormulaError, explained
from exprcol._hosts.base import ArrowFrame, taken, with_results
from exprcol._options import Names, Options, as_list, row_options
from exprcol._plan import Plan, plan_for

__all__ = ["derive"]

_SHORT_ZONES = {
    "Z": "UTC",
    "UT": "UTC",
    "ACT": "Australia/Darwin",
    "AET": "Australia/Sydney",
    "AGT": "America/Argentina/Buenos_Aires",
    "ART": "Africa/Cairo",
    "AST": "America/Anchorage",
    "BET": "America/Sao_Paulo",
    "BST": "Asia/Dhaka",
    "CAT": "Africa/Harare",
    "CNT": "America/St_Johns",
    "CST": "America/Chicago",
    "CTT": "Asia/Shanghai",
    "EAT": "Africa/Addis_Ababa",
    "ECT": "Europe/Paris",
    "IET": "America/Indiana/Indianapolis",
    "IST": "Asia/Kolkata",
    "JST": "Asia/Tokyo",
    "MIT": "Pacific/Apia",
    "NET": "Asia/Yerevan",
    "NST": "Pacific/Auckland",
    "PLT": "Asia/Karachi",
    "PNT": "America/Phoenix",
    "PRT": "America/Puerto_Rico",
    "PST": "America/Los_Angeles",
    "SST": "Pacific/Guadalcanal",
    "VST": "Asia/Ho_Chi_Minh",
}


def derive(
    df: DataFrame,
    formula: str | Sequence[str],
    by: Names | None = None,
    order_by: str | Column | Sequence[str | Column] | None = None,
    **options: Unpack[Options],
) -> DataFrame:
    """Gives `df` with the formula's results.

    Without `by`, reductions are merged over all partitions: each round of them is a job that runs before this returns.
    With `by`, each group goes whole to one executor, sorted by `order_by` if the formula depends on the order of rows.
    What can be done in neither way raises a `FormulaError` before any job starts.
    """
    for name, method in {"distinct": "distinct", "sort": "orderBy", "limit": "limit"}.items():
        if name in row_options(options):
            raise FormulaError(f"`{name}` does not run in Spark; call `{method}` on the result")
    options.setdefault("threads", int(df.sparkSession.conf.get("spark.task.cpus", None) or 1))
    plan, keys = plan_for(formula, _input_schema(df), by, options), as_list(by)
    order = [order_by] if isinstance(order_by, str | Column) else list(order_by or [])
    _check_functions(plan, keys)
    dependence = plan._native.dependence
    _check_divisible(dependence, bool(keys), bool(order))
    schema = _output_schema(df, plan)
    work = _Work(plan, _arrow_schema(df, schema), [])
    if keys and dependence != "row":
        return _by_groups(df, keys, order if dependence == "order" else [], work, schema)
    for _ in range(plan._native.passes - 1):
        work = work.after_scan(df)
    return _numbered(df).mapInArrow(work.evaluate_partition, schema)


def _has_sheet_formulas(plan: Plan) -> bool:
    return plan._options.get("dialect") == "sheet" or any(re.match(r"(.*:=)?\s*=", text) for text in plan._texts)


def _check_functions(plan: Plan, keys: list[str]) -> None:
    advice = {
        "over": "give its keys as `by`",
        "now": "bind the time with `constants`, as each executor has its own",
        "today": "bind the date with `constants`, as each executor has its own",
    }
    for name in advice.keys() & plan._native.functions_called:
        # A spreadsheet's NOW() and TODAY() are constants of its plan.
        if name == "over" or not _has_sheet_formulas(plan):
            raise FormulaError(f"`{name}` does not run in Spark; {advice[name]}")
    for key in keys:
        if "." in key and key.lower() not in map(str.lower, plan._schema.names):
            raise FormulaError(f"`by` takes whole columns in Spark; make one of `{key}` first")


def _check_divisible(dependence: str, grouped: bool, ordered: bool) -> None:
    if dependence == "random":
        raise FormulaError(
            "random numbers follow a row's place in the table, which Spark does not fix; "
            "add a column with Spark's `rand` and use that"
        )
    if dependence == "order" and not (grouped and ordered):
        raise FormulaError(
            "the formula depends on the order of rows, which a Spark DataFrame does not have; "
            "give both `by` and `order_by`, so that each group is sorted in one executor"
        )
    if dependence == "values" and not grouped:
        raise FormulaError(
            "the formula needs all the values of a column at once, as a median does, so partitions cannot be merged; "
            "give `by`, so that each group is in one executor"
        )


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _arrow_schema(df: DataFrame, schema: StructType) -> pa.Schema:
    """As Spark wants a function's results, with timestamps in UTC."""
    large = df.sparkSession.conf.get("spark.sql.execution.arrow.useLargeVarTypes", None) == "true"
    # Early releases of Spark 4 have no such parameter, and mean UTC.
    zone: dict[str, Any] = {"timezone": "UTC"} if "timezone" in signature(to_arrow_schema).parameters else {}
    return to_arrow_schema(schema, prefers_large_types=large, **zone)


def _session_zone(df: DataFrame) -> str:
    """Java also spells an offset as `GMT+8`, and has short names such as `PST`."""
    name = df.sparkSession.conf.get("spark.sql.session.timeZone") or "UTC"
    offset = re.fullmatch(r"(?:GMT|UTC?)?([+-])(\d\d?):?(\d\d?)?(?::?00)?", name)
    if offset:
        return f"{offset[1]}{offset[2]:0>2}:{offset[3] or '':0>2}"
    return _SHORT_ZONES.get(name, name)


def _in_zone(own: pa.DataType, zone: str) -> pa.DataType:
    """The type, with each timestamp in it that is an instant shown in this zone."""

    def field(inner: pa.Field) -> pa.Field:
        return inner.with_type(_in_zone(inner.type, zone))

    if pa.types.is_struct(own):
        return pa.struct(map(field, own))
    if pa.types.is_map(own):
        return pa.map_(field(own.key_field), field(own.item_field))
    if pa.types.is_list(own):
        return pa.list_(field(own.value_field))
    return pa.timestamp("us", zone) if own == pa.timestamp("us", "UTC") else own


def _input_schema(df: DataFrame) -> pa.Schema:
    return pa.schema(_in_zone(pa.struct(_arrow_schema(df, df.schema)), _session_zone(df)))


def _output_schema(df: DataFrame, plan: Plan) -> StructType:
    fields = dict(enumerate(df.schema))
    for index, field in zip(plan._native.assigned, plan._native.result_schema, strict=True):
        fields[index] = StructField(field.name, from_arrow_type(field.type, prefer_timestamp_ntz=True))
    return StructType(list(fields.values()))


def _numbered(df: DataFrame) -> DataFrame:
    """Spark's Arrow functions fail on a column whose name has a dot, so columns travel under their positions."""
    return df.toDF(*(f"_{index}" for index in range(len(df.columns))))


def _frame(batch: pa.RecordBatch, names: list[str]) -> ArrowFrame:
    return ArrowFrame(pa.Table.from_batches([batch]).rename_columns(names))


@dataclass(frozen=True)
class _Work:
    """What an executor needs for the next pass."""

    plan: Plan
    output: pa.Schema
    totals: list[bytes]

    @property
    def scanned(self) -> list[str]:
        """A scan of no columns still has to count the rows."""
        return [field.name for field in self.plan._used] or self.plan._schema.names[:1]

    def after_scan(self, df: DataFrame) -> "_Work":
        partials = _numbered(df.select(*map(_quoted, self.scanned))).mapInArrow(self.scan, "part int, state binary")
        # Merging in a fixed order makes the rounding repeatable.
        states = [bytes(row.state) for row in sorted(partials.collect(), key=lambda row: row.part)]
        return replace(self, totals=[*self.totals, self.plan._native.merge_parts(self.totals, states)])

    def scan(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        native, task = self.plan._native, TaskContext.get()
        frames = (_frame(batch, self.scanned) for batch in batches)
        with explained(self.plan._texts):
            states = [native.scan_part(self.totals, self.plan._columns(frame)) for frame in frames]
        part = pa.array([task.partitionId() if task else 0], pa.int32())
        yield pa.record_batch({"part": part, "state": [native.merge_parts(self.totals, states)]})

    def evaluate_partition(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            frame = _frame(batch, self.plan._schema.names)
            with explained(self.plan._texts):
                results, notes, rows = self.plan._native.evaluate_part(self.totals, self.plan._columns(frame))
            self.plan._warn(notes, depth=1)
            table = frame.table if rows is None else taken(frame.table, rows)
            yield from with_results(table, results).cast(self.output).to_batches()

    def evaluate_group(self, group: pa.Table) -> pa.Table:
        """A column beyond the plan's has the order of the rows."""
        names = self.plan._schema.names
        if extra := group.column_names[len(names) :]:
            group = group.sort_by(extra[0]).drop_columns(extra)
        return self.plan.evaluate(group.rename_columns(names)).cast(self.output)


def _sort_key(df: DataFrame, key: str | Column) -> str | Column:
    if not isinstance(key, str):
        return key
    is_descending = key.startswith("-") and key not in df.columns
    return functions.desc(_quoted(key[1:])) if is_descending else _quoted(key)


def _by_groups(df: DataFrame, keys: list[str], order: list[str | Column], work: _Work, schema: StructType) -> DataFrame:
    # The plan for the keys alone finds them as the formula's plan did, whatever their letter case.
    columns = plan_for("0", work.plan._schema, keys, {})._native.used
    if order:
        # Spark numbers the rows, so that nulls, NaN and collations sort as they do in Spark. The groups then need no
        # second shuffle.
        window = Window.partitionBy(*(_quoted(df.columns[index]) for index in columns))
        window = window.orderBy(*(_sort_key(df, key) for key in order))
        df = df.select("*", functions.row_number().over(window))
    groups = _numbered(df).groupBy(*(f"_{index}" for index in columns))
    # Spark counts the parameters of the function, and would count a method's `self`.
    return groups.applyInArrow(lambda group: work.evaluate_group(group), schema)
