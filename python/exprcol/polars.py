"""Formulas as Polars expressions."""

from collections.abc import Sequence
from typing import Any, Unpack

import polars as pl

from exprcol._errors import FormulaError
from exprcol._frames import without_rows
from exprcol._lazy import results_of
from exprcol._options import Names, Options, row_options
from exprcol._plan import plan_for

__all__ = ["expr"]


def expr(
    formula: str | Sequence[str],
    schema: Any,
    by: Names | None = None,
    order_by: Names | None = None,
    **options: Unpack[Options],
) -> pl.Expr:
    """The formula's result for each row, under its name, or a struct of them if there are several.

    `schema` is that of the frame, or the frame itself. Under `.over`, the formula sees one group at a time; `by` does
    the same faster.
    """
    for name in row_options(options):
        raise FormulaError(f"an expression has a value for every row, so `{name}` does not apply; use the frame's own")
    plan = plan_for(formula, without_rows(schema), by, options, order_by)
    names = plan.columns_assigned
    return results_of(plan).struct[0].alias(names[0]) if len(names) == 1 else results_of(plan)
