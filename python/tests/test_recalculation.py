"""Formulas without results are computed, by --recalc and for any job that reads them."""

import datetime
import random
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from command import attempt, run
from openpyxl.formula.translate import Translator
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula
from openpyxl.worksheet.table import Table

import exprcol


def save(rows, edit=lambda book: None, **others):
    book = openpyxl.Workbook()
    for sheet, own in [(book.active, rows), *((book.create_sheet(name), own) for name, own in others.items())]:
        for row in own:
            sheet.append(row)
    edit(book)
    book.save("book.xlsx")


def cells(sheet="Sheet", path="book.xlsx", values=True):
    return [list(row) for row in openpyxl.load_workbook(path, data_only=values)[sheet].values]


def recalculated(rows, **options):
    save(rows, **options)
    run("book.xlsx", "--recalc", "-o", "book.xlsx")
    return cells()


def test_each_kind_of_result_is_saved_beside_its_formula():
    row = [2, "=A1/4", '=" <"&A1&"> "', "=A1>1", "=1/0", '=IF(A1=2,"",1)', "=Z9", '="A1"&"it""s"']
    assert recalculated([row]) == [[2, 0.5, " <2> ", True, "#DIV/0!", None, 0, 'A1it"s']]
    assert cells(values=False) == [row]


def test_ranges_of_other_sizes_are_taken_as_excel_takes_them():
    first = ['=SUMIF(A2:B4,"x",D2)', "=$B$5:$C$5*2", "=SUMPRODUCT(IFERROR(D2:D4*E2:E3,100))", "=B5:F5"]
    rows = [first, ["x", "y", None, 1, 2], ["y", "x", None, "=D2+1", "=D3*10"], ["x", "x", None, "=E3*2", "=D4+1"]]
    assert recalculated([*rows, [None, 3, 4, 5]])[0][:4] == [1 + 20 + 40 + 41, 6, 2 + 40 + 100, 5]


def test_columns_that_feed_each_other_agree_with_a_loop():
    draw = random.Random(3)
    moves = [draw.randint(-50, 60) for _ in range(40)]
    rows = [[move, f"=C{n - 1}" if n > 1 else 0, f"=MAX(0,B{n}+A{n})"] for n, move in enumerate(moves, 1)]
    stock, want = 0, []
    for move in moves:
        want.append([move, stock, stock := max(0, stock + move)])
    assert recalculated(rows) == want


def test_a_recurrence_through_texts_follows_the_cells():
    rows = [[n, f'=IF(MOD(A{n},3),C{n - 1},"none")', f"=SUM(B{n})+1"] if n > 1 else [1, 0, 1] for n in range(1, 41)]
    assert [row[2] for row in recalculated(rows)] == [1, 2, *(n % 3 + 1 for n in range(3, 41))]


def test_names_tables_and_other_sheets_are_computed_before_their_readers():
    def edit(book):
        book.active.add_table(Table(displayName="Sales", ref="A1:B3"))
        book.defined_names["Rate"] = DefinedName("Rate", attr_text="Terms!$A$1")

    net = "=Sales[[#This Row],[Qty]]*Rate"
    rows = [["Qty", "Net", "=SUM(Sales[Net])"], [2, net], [3, net]]
    got = recalculated(rows, edit=edit, Terms=[["=B1*2", 5]])
    assert got == [["Qty", "Net", 50], [2, 20, None], [3, 30, None]]


def test_cells_that_only_a_value_names_are_computed_first():
    assert recalculated([["=OFFSET(B1,0,D1)+1", 0, "=D1*10", "=2-1"]]) == [[11, 0, 10, 1]]


def test_an_array_formula_fills_its_range():
    with xlsxwriter.Workbook("book.xlsx") as book:
        sheet = book.add_worksheet("Sheet")
        sheet.write_column("A1", [1, 2])
        sheet.write_array_formula("B1:C3", "{=A1:A2*{10,100}}")
    run("book.xlsx", "--recalc", "-o", "book.xlsx")
    assert cells() == [[1, 10, 100], [2, 20, 200], [None, "#N/A", "#N/A"]]


def test_cells_that_an_array_formula_lacks_are_added():
    def edit(book):
        book.active["B1"] = ArrayFormula("B1:C6", "=A1:A6*{1,10}")
        book.active.row_dimensions[5].height = 30

    got = recalculated([[1, None, None, "=SUM(B1:C6)"], [2], [], [4, None, None, "x"]], edit=edit)
    want = [[1, 1, 10, 77], [2, 2, 20, None], [None, 0, 0, None], [4, 4, 40, "x"], *[[None, 0, 0, None]] * 2]
    assert got == want
    assert [list(row) for row in openpyxl.load_workbook("book.xlsx", True, data_only=True).active.values] == want


ACROSS = [
    "B1*$A$1+B2",
    "B1&B3&A2",
    'IF(ISBLANK(B3),"none",B3)',
    "SUM(B1:B4)",
    "SUM($B1:B1)+AVERAGE(B2:D2)",
    "MAX(B$1:B4,$B$1:$D$2)",
    "COUNTA(B1:C4)",
    "A{row}+B1",
    'IF(B2>4,"high",A{row})',
    "N(A{row})*0.5+SUM($A{row}:A{row})",
    "C{row}+B2",
    "VLOOKUP(B2,Other!$A$1:$B$9,2,FALSE)",
    "Other!A1+Other!$B2",
    "Other!$A$1:$A$30&B2",
    'SUMIF($B$1:$Z$1,">"&B1,$B$2:$Z$2)',
    "COUNTIF($B$2:$Z$2,B2)+B1/rate",
    "COLUMN()+ROW(B2)",
    "SUM(B1:B2:C2)",
    "B3+1",
]


@pytest.mark.parametrize("seed", range(3))
def test_a_formula_filled_across_gives_what_its_cells_give_alone(seed):
    draw = random.Random(seed)
    mixed = [None, "text", "3", True, "=1/0", 2.5, -1] if seed else [None, 2.5]
    numbers = [[draw.randint(1, 9) for _ in range(14)] for _ in range(2)]
    data = [*numbers, *([draw.choice(mixed) for _ in range(14)] for _ in range(2))]

    def computed(form):
        def edit(book):
            book.defined_names["rate"] = DefinedName("rate", attr_text="Other!$B$2")
            for row, formula in enumerate(ACROSS, 6):
                filled = Translator(form.format(formula.format(row=row)), f"B{row}")
                for column in "BCDEFGHIJKL":
                    book.active[f"{column}{row}"] = filled.translate_formula(f"{column}{row}")

        return recalculated(data, edit=edit, Other=[[n, n * n, "c"] for n in range(1, 9)])[5:]

    # A formula that asks for its own column is computed cell by cell.
    assert computed("={}") == computed("=IF(COLUMN()>0,{})")


def test_a_subtotal_leaves_out_others_and_hidden_rows():
    def hide(book):
        book.active.row_dimensions[2].hidden = True

    rows = [[1], [2], ["=SUBTOTAL(9,A1:A2)"], [4], ["=SUBTOTAL(109,A1:A4)"]]
    assert recalculated(rows, edit=hide) == [[1], [2], [3], [4], [5]]


@pytest.mark.parametrize(("formula", "cause"), [("=A2+1", "circular"), ("=MYMACRO(1)", "MYMACRO")])
def test_a_failure_names_its_cell_and_changes_nothing(formula, cause):
    save([["a"], [formula]])
    before, done = Path("book.xlsx").read_bytes(), attempt("book.xlsx", "--recalc", "-o", "book.xlsx")
    assert done.returncode > 0
    assert cause in done.stderr
    assert "Sheet!A2" in done.stderr
    assert Path("book.xlsx").read_bytes() == before


def test_flags_for_tables_are_refused_beside_recalc():
    save([["a"], [1]])
    done = attempt("book.xlsx", "--recalc", "--where", "a > 1", "-o", "book.xlsx")
    assert done.returncode == 2
    assert "--where" in done.stderr


def test_the_zeros_that_a_writer_saves_are_not_believed():
    with xlsxwriter.Workbook("book.xlsx") as book:
        book.add_worksheet().write_column("A1", ["n", 1, 2])
        book.add_worksheet("Terms").write("A1", "=3*7")
    assert run("book.xlsx", "-e", "=A2*Terms!$A$1", "--only", "-q").stdout == "result\n21\n42\n"


def test_a_result_is_not_read_after_its_input_is_replaced():
    save([["Qty", "Net"], [2, "=A2*5"]])
    done = attempt("book.xlsx", "-e", "Qty := Qty * 2", "-e", "Net + 1", "-o", "book.xlsx")
    assert done.returncode == 2
    assert "`Net` has formulas" in done.stderr


def test_addresses_are_those_of_the_sheet():
    save([["Orders of the week"], [], ["Qty", "Price"], [1, 10], [2, 20]])
    assert run("book.xlsx", "-e", "=A4*B4", "--only", "-q").stdout == "result\n10\n40\n"
    assert "--at C4" in attempt("book.xlsx", "-e", "=A2*B2").stderr


def test_a_formula_reaches_a_block_below_in_its_own_column():
    save([["Key", "Total"], ["a"], ["b"], [], ["Key", "Amount"], ["a", 1], ["b", 2], ["a", 4]])
    done = run("book.xlsx", "-e", "=SUMIF($A$6:$A$8,A2,$B$6:$B$8)", "--at", "B2", "--only", "-q")
    assert done.stdout.split()[1:3] == ["5", "2"]


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_shows_the_same_values():
    got = recalculated([[n, f"=A{n}^2", f'=IF(B{n}>4,"big",SUM(B$1:B{n}))'] for n in range(1, 5)])
    profile = f"-env:UserInstallation={Path('profile').resolve().as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", "csv", "book.xlsx"], check=True, timeout=120)
    assert Path("book.csv").read_text().split() == [",".join(map(str, row)) for row in got]


@pytest.mark.parametrize(
    ("formula", "want"),
    [
        ("SUBTOTAL(9,$A$2:$A$5)", 7),
        ("2*SUBTOTAL(109,$A$2:$A$5)", 10),
        ("AGGREGATE(9,1,$A$2:$A$5)", 5),
        ("AGGREGATE(9,4,$A$2:$A$5)", 10),
    ],
)
def test_a_job_and_a_recalculation_leave_out_the_same_cells(formula, want):
    def hide(book):
        book.active.row_dimensions[3].hidden = True

    rows = [["n"], [1], [2], ["=SUBTOTAL(9,A2:A3)"], [4]]
    save(rows, edit=hide)
    run("book.xlsx", "-e", f"={formula}+0*A2", "-o", "out.csv")
    assert Path("out.csv").read_text().splitlines()[1] == f"1,{want}"
    assert recalculated([[*rows[0], f"={formula}"], *rows[1:]], edit=hide)[0][1] == want


@pytest.mark.parametrize(
    ("formula", "want"),
    [
        ("N(A2)", 43894),
        ("YEAR(B2)*100+WEEKDAY(B2)+ISOWEEKNUM(B2)", 202413),
        ("N(DATE(2024,3,6))-B2", 1),
        ('N(EOMONTH(A2,0)-"2024-03-30")', 1),
        ('TEXT(B2,"d mmm yyyy ")&TEXT(B2,"0")', "5 Mar 2024 43894"),
        ('COUNTIF(A:A,">=2024-03-05")', 1),
        ("NETWORKDAYS(A2,A2+3,A2:B2)", 3),
        ("N($A$2)", 43894),
    ],
)
def test_days_count_from_1904_where_the_workbook_does(formula, want):
    def from_1904(book):
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904

    rows = [["day", "number"], [datetime.date(2024, 3, 5), 43894]]
    save(rows, edit=from_1904)
    run("book.xlsx", "-e", f"={formula}", "-e", "=A2+1", "-o", "book.xlsx")
    assert cells()[1][2:] == [want, datetime.datetime(2024, 3, 6)]
    assert recalculated([rows[0], [*rows[1], f"={formula}"]], edit=from_1904)[1][2] == want


def test_a_date_text_has_the_order_of_the_workbooks_formats():
    def day_first(book):
        book.active["A1"].number_format = "dd/mm/yyyy"

    rows = [[datetime.date(2024, 3, 5), '=MONTH("01/04/2024")']]
    assert [recalculated(rows, edit=day_first)[0][1], recalculated(rows)[0][1]] == [4, 1]


def test_python_recalculates_in_place_or_names_the_cell():
    save([[2, "=A1*3"]])
    exprcol.recalculate("book.xlsx")
    assert cells() == [[2, 6]]
    save([[2, "=B1+1"]])
    with pytest.raises(exprcol.Error, match="Sheet!B1: circular"):
        exprcol.recalculate(Path("book.xlsx"), "out.xlsx")
    assert not Path("out.xlsx").exists()


LIVE = {
    "=A2*B2/$B$2": "=A2*B2/$B$2",
    "=[@Qty]*Price+SUM([Qty])": "=$A2*$B2+SUM($A$2:$A$4)",
    '=IF(A2>2; "a<b"&C2; "")': '=IF(A2>2, "a<b"&C2, "")',
    "=IFS(A2>2,1/0,TRUE,A2>1)": "=_xlfn.IFS(A2>2,1/0,TRUE,A2>1)",
    "=MAX(IF(C$2:C$4=C2,B$2:B$4))": "=MAX(IF(C$2:C$4=C2,B$2:B$4))",
    "=DATE(2024,1,A2)": "=DATE(2024,1,A2)",
}
SALES = [["Qty", "Price", "Shop"], [2, 5, "x"], [3, 7, "y"], [4, 6, "x"]]


def test_live_cells_hold_formulas_that_give_their_values_in_libreoffice():
    save(SALES)
    run("book.xlsx", *(part for formula in LIVE for part in ("-e", formula)), "--live", "-o", "book.xlsx")
    stored = cells(values=False)
    assert [getattr(cell, "text", cell) for cell in stored[1][3:]] == list(LIVE.values())
    assert stored[3][3] == "=A4*B4/$B$2"
    ours = cells()
    assert ours[2][3:] == [4.2, 30, "a<by", "#DIV/0!", 7, datetime.datetime(2024, 1, 3)]
    # Saving with openpyxl drops the values.
    openpyxl.load_workbook("book.xlsx").save("book.xlsx")
    convert = ["soffice", f"-env:UserInstallation={Path.cwd().as_uri()}/profile", "--headless", "--convert-to", "xlsx"]
    subprocess.run([*convert, "--outdir", "theirs", "book.xlsx"], check=True, capture_output=True)
    theirs = cells(path="theirs/book.xlsx")
    assert [[cell or None for cell in row] for row in theirs] == [[cell or None for cell in row] for row in ours]


def test_a_live_formula_names_its_variables_as_a_file_does():
    save(SALES)
    run("book.xlsx", "-e", "=LET(Price,A2*2,Price+Qty)", "--live", "-o", "book.xlsx")
    assert cells(values=False)[1][3] == "=_xlfn.LET(_xlpm.Price,A2*2,_xlpm.Price+$A2)"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-e", "Qty*2"], "one spreadsheet formula"),
        (["-e", "=A2*rate", "--set", "rate=2"], "does not know `rate`"),
        (["-e", "=UNIQUE(C2:C4)"], "not one cell"),
        (["-e", "=A2/SUM(A:A)", "--by", "Shop"], "--by"),
        (["-e", "Price := =A2"], "cannot be replaced"),
    ],
)
def test_what_a_cell_cannot_hold_is_not_live(arguments, cause):
    save(SALES)
    done = attempt("book.xlsx", *arguments, "--live", "-o", "book.xlsx")
    assert (done.returncode > 0, cause in done.stderr, cells()) == (True, True, SALES)


def test_text_dates_of_unclear_order_are_text_until_one_is_read_as_a_date():
    save([["Day"], ["01/09/2020"], ["02/09/2020"]])
    run("book.xlsx", "-e", "=MID(A2,4,2)", "-o", "out.csv")
    assert Path("out.csv").read_text().splitlines()[1] == "01/09/2020,09"
    assert "cannot be told apart" in attempt("book.xlsx", "-e", "=MONTH(A2)").stderr


def test_a_time_of_day_stays_one_in_a_new_workbook():
    save([["at", "took"], [datetime.time(9, 30), datetime.timedelta(hours=30)]])
    run("book.xlsx", "-o", "out.xlsx")
    assert cells("Sheet1", "out.xlsx")[1] == [datetime.time(9, 30), datetime.timedelta(hours=30)]
