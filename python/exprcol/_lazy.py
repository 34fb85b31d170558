"""A plan as a part of a Polars query."""

import polars as pl

from exprcol._frames import PolarsFrame
from exprcol._options import row_options
from exprcol._plan import Plan


def _is_row_wise(plan: Plan) -> bool:
    """Whether any part of the table may be evaluated alone. Each would have its own time of day."""
    return plan._native.dependence == "row" and not {"now", "today"}.intersection(plan._native.functions_called)


def _schema(plan: Plan, summarises: bool) -> pl.Schema:
    return pl.DataFrame(
        (plan._native.summary_schema if summarises else plan._native.result_schema).empty_table()
    ).schema


def results_of(plan: Plan) -> pl.Expr:
    """A struct with a field for each result. Polars sees which columns it needs, and reads no others for it."""
    names = [field.name for field in plan._used]

    def evaluate(rows: pl.Series) -> pl.Series:
        frame = PolarsFrame(rows.struct.unnest())
        results: pl.DataFrame = plan._run(frame, only=True, may_summarise=False)
        return results.to_struct()

    # A name between ^ and $ would be taken for a pattern.
    columns = pl.selectors.by_name(names) if names else pl.repeat(None, pl.len()).alias("\0")
    return pl.struct(columns).map_batches(evaluate, pl.Struct(_schema(plan, False)), is_elementwise=_is_row_wise(plan))


def evaluate_lazily(plan: Plan, table: pl.LazyFrame, only: bool) -> pl.LazyFrame:
    if not only and not row_options(plan._options):
        return table.with_columns(results_of(plan).struct.unnest())
    if only and plan._used:
        table = table.select(pl.selectors.by_name([field.name for field in plan._used]))
    results = _schema(plan, only and plan._native.is_summary)
    return table.map_batches(
        lambda rows: plan.evaluate(rows, only),
        schema=results if only else {**table.collect_schema(), **results},
        predicate_pushdown=False,
        projection_pushdown=False,
        slice_pushdown=False,
        streamable=_is_row_wise(plan),
    )
