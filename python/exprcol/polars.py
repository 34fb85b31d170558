"""Formulas as Polars expressions."""

from collections.abc import Sequence
from typing import Any, Unpack, cast

import polars as pl

from exprcol._errors import FormulaError
from exprcol._hosts import without_rows
from exprcol._lazy import results_of
from exprcol._options import Names, Options, row_options
from exprcol._plan import plan_for

__all__ = ["expr"]


def expr(
    formula: str | Sequence[str],
    schema: Any = None,
    by: Names | None = None,
    order_by: Names | None = None,
    **options: Unpack[Options],
) -> pl.Expr:
    """The formula's result for each row, under its name, or a struct of them if there are several.

    A reduction is a scalar. Under `.over`, the formula sees one group at a time; `by` does the same faster. With
    `schema`, which may be the frame itself, a wrong formula is found at once, and not when the query is planned.
    """
    for name in row_options(options):
        raise FormulaError(f"an expression has a value for every row, so `{name}` does not apply; use the frame's own")

    def for_columns(columns: Any) -> pl.Expr:
        plan = plan_for(formula, without_rows(columns), by, options, order_by)
        return results_of(plan, is_scalar=plan._native.is_summary and not by)

    if schema is not None:
        return for_columns(schema)
    # The struct is never built. It only brings the types.
    return pl.struct(pl.all()).pipe_with_dtype(lambda _, row: for_columns(pl.Schema(cast(pl.Struct, row).to_schema())))
