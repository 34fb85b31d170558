"""Columns are added to workbooks that other programs made, and those programs read them back."""

import csv
import datetime
import shutil
import subprocess
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from command import attempt, run
from openpyxl.styles import Font
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.table import Table

ORDERS = [["Bolt", "North", 40, 0.25], ["Nut", "South", 15, 1.2], ["=1+1", "North", 5, 2]]
TITLES = ["Item", "Region", "Qty", "Price", "Net"]
RATES = [["Region", "Rate"], ["North", 0.1], ["South", 0.5]]
TAX = "Tax := =[@Qty] * [@Price] * VLOOKUP([@Region], 'Tax Rates'!A:B, 2, FALSE) + Fee"
needs_office = pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")


def by_xlsxwriter(path="book.xlsx"):
    with xlsxwriter.Workbook(path, {"strings_to_formulas": False}) as book:
        sheet, rates = book.add_worksheet("Orders"), book.add_worksheet("Tax Rates")
        money = book.add_format({"num_format": "0.00", "bold": True})
        sheet.write("B1", "Orders of the week")
        columns = [{"header": title} for title in TITLES]
        columns[0]["total_string"] = "Total"
        columns[4] |= {"formula": "=[@Qty]*[@Price]", "total_function": "sum", "format": money}
        sheet.add_table("B3:F7", {"name": "Sales", "data": ORDERS, "columns": columns, "total_row": True})
        sheet.write_comment("B4", "checked")
        chart = book.add_chart({"type": "column"})
        chart.add_series({"values": "=Orders!$D$4:$D$6"})
        sheet.insert_chart("B10", chart)
        for row, cells in enumerate(RATES):
            rates.write_row(row, 0, cells)
        book.define_name("Fee", "=1")
        book.define_name("Twice", "=_xlfn.LAMBDA(_xlpm.n, _xlpm.n * 2)")


def by_openpyxl():
    book = openpyxl.Workbook()
    sheet, rates = book.active, book.create_sheet("Tax Rates")
    sheet.title = "Orders"
    for row, cells in enumerate([TITLES, *ORDERS], 3):
        for column, value in enumerate(cells, 2):
            sheet.cell(row, column, value)
        sheet.cell(row, 2).data_type = "s"
        if row > 3:
            sheet.cell(row, 6, f"=D{row}*E{row}").font = Font(bold=True)
    sheet.add_table(Table(displayName="Sales", ref="B3:F6"))
    for cells in RATES:
        rates.append(cells)
    book.defined_names["Fee"] = DefinedName("Fee", attr_text="1")
    book.save("book.xlsx")


def convert(path, kind):
    profile = f"-env:UserInstallation={Path('profile').absolute().as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", kind, "--outdir", "out", path], check=True)
    return Path("out", path).with_suffix(f".{kind}")


def by_libreoffice():
    by_openpyxl()
    convert("book.xlsx", "xlsx").replace("book.xlsx")


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def column(letter, path="book.xlsx"):
    return [cell.value for (cell,) in openpyxl.load_workbook(path)["Orders"][f"{letter}3:{letter}6"]]


@pytest.mark.parametrize("make", [by_xlsxwriter, by_openpyxl])
def test_only_the_sheet_and_its_table_change(make):
    make()
    before = parts("book.xlsx")
    run("book.xlsx", "-e", TAX, "-o", "book.xlsx")
    after = parts("book.xlsx")
    changed = {name for name in before if before[name] != after[name]} - {"xl/workbook.xml"}
    assert (list(after), changed) == (list(before), {"xl/worksheets/sheet1.xml", "xl/tables/table1.xml"})
    sheet = openpyxl.load_workbook("book.xlsx")["Orders"]
    assert column("G") == ["Tax", 2, 10, 2]
    assert sheet["G4"].font.bold and sheet["F4"].data_type == "f" and sheet["G7"].value is None
    assert sheet.tables["Sales"].column_names == [*TITLES, "Tax"]
    assert b'fullCalcOnLoad="1"' in after["xl/workbook.xml"]


@needs_office
@pytest.mark.parametrize("make", [by_openpyxl, by_libreoffice])
def test_libreoffice_still_computes_the_workbooks_own_formulas(make):
    make()
    run("book.xlsx", "-e", TAX, "-o", "book.xlsx")
    rows = list(csv.reader(convert("book.xlsx", "csv").read_text().splitlines()))
    assert [row[-2:] for row in rows[-4:]] == [["Net", "Tax"], ["10", "2"], ["18", "10"], ["10", "2"]]


def test_text_stays_text_and_dates_get_a_format():
    by_xlsxwriter()
    run("book.xlsx", "-e", "Copy := Item + ' <&>'", "-e", "Due := date('2024-03-01') + Qty", "-o", "book.xlsx")
    sheet = openpyxl.load_workbook("book.xlsx")["Orders"]
    assert (sheet["G6"].value, sheet["G6"].data_type) == ("=1+1 <&>", "s")
    assert sheet["H6"].value == datetime.datetime(2024, 3, 6)


def test_a_copy_leaves_the_input_and_a_column_can_be_replaced():
    by_xlsxwriter()
    before = Path("book.xlsx").read_bytes()
    run("book.xlsx", "-e", "Qty := Qty + 1", "--keep-workbook", "-o", "copy.xlsx")
    assert (column("D", "copy.xlsx"), Path("book.xlsx").read_bytes()) == (["Qty", 41, 16, 6], before)


def test_names_totals_and_a_sheet_of_another_workbook():
    by_xlsxwriter()
    by_xlsxwriter("other.xlsx")
    formulas = ["-e", "=Twice(Qty)", "-e", "=SUM(Sales[Qty])", "-e", "=XLOOKUP(Region, fx[Region], fx[Rate])"]
    done = run("book.xlsx", *formulas, "--table", "fx=other.xlsx#Tax Rates", "--only")
    assert done.stdout.split()[1:] == ["80,60,0.1", "30,60,0.5", "10,60,0.1", ",,"]


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["-e", "assert(Qty > 10); Qty"], "assert"),
        (["-e", "Net := Qty"], "formula in F4"),
        (["-e", "=Qty", "--where", "Qty > 10"], "--where"),
        (["-e", "=SUM(Budget[Amount])"], "Budget"),
    ],
)
def test_a_failure_leaves_the_workbook_as_it_was(args, cause):
    by_xlsxwriter()
    before = Path("book.xlsx").read_bytes()
    done = attempt("book.xlsx", *args, "-o", "book.xlsx")
    assert done.returncode > 0 and cause in done.stderr
    assert (Path("book.xlsx").read_bytes(), [path.name for path in Path().iterdir()]) == (before, ["book.xlsx"])


def test_a_new_column_covers_no_cell():
    by_openpyxl()
    book = openpyxl.load_workbook("book.xlsx")
    book["Orders"]["H5"] = "a remark"
    book.save("book.xlsx")
    done = attempt("book.xlsx", "-e", "=Qty", "-e", "=Price", "-o", "book.xlsx")
    assert done.returncode == 1 and "H5" in done.stderr
