"""A plan as a part of a Polars query."""

import uuid

import polars as pl
from polars.plugins import register_plugin_function

from exprcol import _native
from exprcol._hosts.polars import PolarsFrame
from exprcol._options import row_options
from exprcol._plan import Plan

_RESULTS = "\0results"


def _reads_clock(plan: Plan) -> bool:
    return not {"now", "today"}.isdisjoint(plan._native.functions_called)


def _is_row_wise(plan: Plan) -> bool:
    """Whether any part of the table may be evaluated alone. Each would have its own time of day."""
    return plan._native.dependence == "row" and not _reads_clock(plan)


def _columns(names: list[str]) -> pl.Expr:
    # A name between ^ and $ would be taken for a pattern.
    return pl.selectors.by_name(names).as_expr()


def results_of(plan: Plan, is_scalar: bool = False) -> pl.Expr:
    """The only result, or a struct of all. Polars sees which columns it needs, and reads no others for it."""
    inputs = [_columns([field.name]) for field in plan._used] or [pl.first()]
    if plan._native.can_fail and _is_row_wise(plan):
        # Polars runs a filter on the rows that an earlier one drops, unless it sees something in it that can fail.
        inputs.append(pl.lit([0]).list.get(0))
    # Polars computes equal expressions once, which two calls of `random` are not.
    token = uuid.uuid4().hex if plan._native.dependence == "random" else plan._token
    results = register_plugin_function(
        plugin_path=_native.__file__,
        function_name="exprcol",
        args=inputs,
        kwargs={"token": f"{token}{is_scalar:d}", "plan": plan, "is_scalar": is_scalar},
        is_elementwise=_is_row_wise(plan),
        returns_scalar=is_scalar,
        use_abs_path=True,
    )
    names = plan.columns_assigned
    return results.alias(names[0] if len(names) == 1 else "results")


def evaluate_lazily(plan: Plan, table: pl.LazyFrame, only: bool) -> pl.LazyFrame:
    given = table.collect_schema()
    plan._check(PolarsFrame(given.to_frame()))
    if not only and not row_options(plan._options):
        if len(plan.columns_assigned) == 1:
            return table.with_columns(results_of(plan))
        # Unnesting the expression itself would run it once for each result.
        table = table.with_columns(results_of(plan).alias(_RESULTS))
        return table.with_columns(pl.col(_RESULTS).struct.unnest()).drop(_RESULTS)
    if only and plan._used:
        table = table.select(_columns([field.name for field in plan._used]))
    schema = plan._native.summary_schema if only and plan._native.is_summary else plan._native.result_schema
    results = pl.DataFrame(schema.empty_table()).schema
    return table.map_batches(
        lambda rows: plan.evaluate(rows, only),
        schema=results if only else {**given, **results},
        predicate_pushdown=False,
        projection_pushdown=False,
        slice_pushdown=False,
        streamable=_is_row_wise(plan),
    )
