"""Adds computed columns to pyarrow, Polars, pandas and DuckDB tables, and to dicts of arrays.

>>> import exprcol, pyarrow as pa
>>> exprcol.evaluate("z := x*y + 3", pa.table({"x": [1.0, 2.0], "y": [3.0, 4.0]}))["z"].to_pylist()
[6.0, 11.0]
"""

from exprcol._errors import DataError, Error, FormulaError, FormulaWarning
from exprcol._files import output_schema, recalculate, transform
from exprcol._native import VERSION as __version__
from exprcol._options import Options
from exprcol._plan import Plan, compile, derive, evaluate

__all__ = [
    "DataError",
    "Error",
    "FormulaError",
    "FormulaWarning",
    "Options",
    "Plan",
    "__version__",
    "compile",
    "derive",
    "evaluate",
    "output_schema",
    "recalculate",
    "transform",
]
