"""Exceptions and warnings, with their place in the formula underlined."""

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from exprcol import _native

Place = tuple[int, int, int]
"""The formula's number, and the start and end in its UTF-8 bytes."""

_FORMULA_KINDS = {"syntax", "name", "type", "forbidden", "argument"}
_SHOWN_AROUND = 60


class Error(Exception):
    """A formula was refused, or a run stopped."""

    __module__ = "exprcol"

    kind: str
    """One of syntax, name, type, argument, row, data, limit and cancelled. More may come."""
    formula: str | None = None
    """The formula at fault."""
    span: tuple[int, int] | None = None
    """The start and end of the fault, as indices into `formula`."""
    row: int | None = None
    """The row at fault, from 0."""

    def __init__(self, message: str, kind: str = "argument") -> None:
        super().__init__(message)
        self.kind = kind


class FormulaError(Error):
    """The formula or an option is wrong, or does not fit the table's columns."""

    __module__ = "exprcol"


class DataError(Error):
    """A row cannot be computed, or the table does not fit the plan."""

    __module__ = "exprcol"


class FormulaWarning(UserWarning):
    """Something that did not stop the run."""

    __module__ = "exprcol"


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else " " if char.isspace() else ascii(char)[1:-1] for char in text)


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text if not unicodedata.combining(char))


def _locate(formulas: Sequence[str], place: Place) -> tuple[str, int, int]:
    formula = formulas[place[0]]
    start, end = (len(formula.encode()[:offset].decode(errors="ignore")) for offset in place[1:])
    return formula, start, end


def describe(message: str, place: Place | None, formulas: Sequence[str]) -> str:
    """The message, then the formula's line with the place underlined."""
    if place is None:
        return _printable(message)
    formula, start, end = _locate(formulas, place)
    before = _printable(formula[:start].rpartition("\n")[2][-_SHOWN_AROUND:])
    rest = formula[start:].partition("\n")[0]
    length = min(end - start, 2 * _SHOWN_AROUND)
    marked, after = _printable(rest[:length]), _printable(rest[length : length + _SHOWN_AROUND])
    line = formula.count("\n", 0, start) + 1
    margin = f"  line {line}: " if "\n" in formula else "  "
    underline = " " * _width(margin + before) + "^" * max(1, _width(marked))
    return f"{_printable(message)}\n{margin}{before}{marked}{after}\n{underline}"


def error_of(failure: _native.Failure, formulas: Sequence[str]) -> Error:
    kind, message, place, row = failure.args
    cls = FormulaError if kind in _FORMULA_KINDS else DataError if kind in ("row", "data") else Error
    error = cls(describe(message, place, formulas), kind)
    error.row = row
    if place is not None:
        error.formula, start, end = _locate(formulas, place)
        error.span = start, end
    return error


@contextmanager
def explained(formulas: Sequence[str]) -> Iterator[None]:
    """Turns the native module's failures into an `Error`."""
    try:
        yield
    except _native.Failure as failure:
        raise error_of(failure, formulas) from None
