"""Formulas see a workbook's cells at their own addresses, as what they are."""

import csv
import datetime
import io
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from command import attempt, run

TITLED = [["Sales 2024"], [], ["Item", "Qty", "Price"], ["a", 1, 10], ["b", 2, 20], ["c", 3, 30], ["d", 4, 40]]

NET = [["Qty", "Price", "Net"], [2, 5, "=A2*B2"], [3, 7, "=A3*B3"]]


def save(rows, hidden=(), saved=None, **options):
    """Writes book.xlsx. A formula's saved value is XlsxWriter's 0, unless `saved` has one for its text."""
    if saved is None:
        saved = {}
    with xlsxwriter.Workbook("book.xlsx", {"default_date_format": "yyyy-mm-dd", **options}) as book:
        sheet = book.add_worksheet("S")
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                sheet.write_formula(r, c, cell, None, saved[cell]) if cell in saved else sheet.write(r, c, cell)
        for row in hidden:
            sheet.set_row(row - 1, options={"hidden": True})


def column(done, name="result"):
    assert done.returncode == 0, done.stderr
    return [row[name] for row in csv.DictReader(io.StringIO(done.stdout)) if row[name]]


def fill(formula, *flags):
    return column(run("book.xlsx", "-e", formula, *flags))


def assert_right_or_refused(done, want, name="result"):
    assert done.returncode in (1, 2) or column(done, name) == want


def test_addresses_are_the_sheets_own_under_a_title():
    save(TITLED)
    assert fill("=B4*C4") == ["10", "40", "90", "160"]


def test_addresses_are_the_sheets_own_below_a_blank_row():
    save([["Item", "Qty"], ["a", 1], [], ["b", 2], ["c", 4]])
    assert fill('=IF(B2="","",B2/$B$4)') == ["0.5", "1", "2"]


def test_formula_for_row_3_is_not_shifted_in_silence_under_a_header_of_two_rows():
    save([["Item", "Qty", "Price"], ["name", "pieces", "EUR"], ["a", 1, 10], ["b", 2, 20]])
    done = attempt("book.xlsx", "-e", "=B3*C3")
    assert "--at" in done.stderr or column(done)[-2:] == ["10", "40"]


def test_counter_in_the_formulas_own_column_starts_at_1():
    save(TITLED)
    assert fill("=INDEX($A$4:$A$7,ROWS(D$1:D1))", "--at", "D4") == ["a", "b", "c", "d"]


def test_moving_reference_reaches_its_own_column_above_the_table():
    save([["Hours", 7], [None, 9], [], ["Who", "Cost"], ["a"], ["b"]])
    assert fill("=B1*100", "--at", "B5") == ["700", "900"]


def test_formula_reaches_a_block_below_in_its_own_column():
    save([["Key", "Total"], ["a"], ["b"], [], ["Key", "Amount"], ["a", 1], ["b", 2], ["a", 4]])
    assert fill("=SUMIF($A$6:$A$8,A2,$B$6:$B$8)", "--at", "B2")[:2] == ["5", "2"]


@pytest.mark.parametrize(
    "texts, formula, want",
    [
        (["25/03/2024", "17/11/2024"], "=DATE(RIGHT(A2,4),MID(A2,4,2),LEFT(A2,2))", ["2024-03-25", "2024-11-17"]),
        (["01/09/2020", "02/09/2020"], "=MID(A2,4,2)", ["09", "09"]),
        (["2024-03-05", "2024-11-17"], "=LEFT(A2,7)", ["2024-03", "2024-11"]),
    ],
)
def test_text_cell_that_looks_like_a_date_is_text(texts, formula, want):
    save([["Day"], *([text] for text in texts)])
    assert fill(formula) == want


def test_header_cell_keeps_its_spaces():
    save([["Key", "Net ", "Tax"], ["a", 10, 1]])
    assert fill('=MATCH("Net ",$A$1:$C$1,0)') == ["2"]


def test_placeholder_zeros_of_a_workbook_marked_for_recalculation_are_not_believed():
    save(NET)
    assert_right_or_refused(attempt("book.xlsx", "-e", "=C2*2"), ["20", "42"])


def test_formula_whose_input_is_replaced_in_the_same_run_is_not_read_stale():
    save(NET, saved={"=A2*B2": 10, "=A3*B3": 21})
    done = attempt("book.xlsx", "-e", "Price := =B2*2", "-e", "Gross := =C2+1", "-o", "book.xlsx")
    assert done.returncode in (1, 2) or [cell.value for cell in openpyxl.load_workbook("book.xlsx").active["D"]] == [
        "Gross",
        21,
        43,
    ]


@pytest.mark.parametrize("formula", ["=SUBTOTAL(109,$B$2:$B$4)", "=AGGREGATE(9,5,$B$2:$B$4)"])
def test_hidden_rows_are_left_out_where_the_formula_says_so(formula):
    save([["Item", "Amount"], ["a", 10], ["b", 30], ["c", 5]], hidden=[3])
    assert_right_or_refused(attempt("book.xlsx", "-e", formula + "+0*B2"), ["15", "15", "15"])


@pytest.mark.parametrize("formula, want", [("=YEAR(B2)", "2024"), ("=N(A2)", "43894"), ("=IF(A2=B2,1,0)", "1")])
def test_numbers_count_from_1904_in_such_a_workbook(formula, want):
    save([["Day", "Serial"], [datetime.date(2024, 3, 5), 43894]], date_1904=True)
    assert fill(formula) == [want]


@pytest.mark.parametrize("rate, want", [("#N/A", "#N/A"), ("n/a", "#VALUE!")])
def test_rate_that_is_missing_in_a_bound_table_is_not_0(rate, want):
    save([["Key", "Net"], ["a", 10], ["b", 10]])
    Path("rates.csv").write_text(f"key,rate\na,0.1\nb,{rate}\nc,0.2\n")
    assert fill("=B2*VLOOKUP(A2,rates!A:B,2,FALSE)", "--table", "rates=rates.csv") == ["1", want]
