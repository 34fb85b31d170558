"""Recalculating a workbook."""

from datetime import timedelta
from os import PathLike

from exprcol import _native
from exprcol._errors import explained


def recalculate(
    workbook: str | PathLike[str],
    output: str | PathLike[str] | None = None,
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
