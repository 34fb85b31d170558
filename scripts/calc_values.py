#!/usr/bin/env python3
"""Fills in the wanted values of a file of spreadsheet cases from LibreOffice Calc.

    scripts/calc_values.py tests/cases/sheet-functions.jsonl

It needs `soffice` and openpyxl. Each formula is written beside its table and filled down. Besides the usual keys, a
case may have `calc`, the same formula in words that Calc 7.4 knows; `array`, for an array formula; and `dates`, for
results that are dates.
"""

import csv
import datetime
import io
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from openpyxl import Workbook, load_workbook  # type: ignore[import-untyped]
from openpyxl.formula.translate import Translator  # type: ignore[import-untyped]
from openpyxl.worksheet.formula import ArrayFormula  # type: ignore[import-untyped]

Case = dict[str, Any]
EPOCH = datetime.datetime.fromisoformat("1899-12-30")
# A workbook stores the functions that came after 2007 under a prefix.
NEWER = re.compile(
    r"(?<![\w.])(?!ERROR\.TYPE|ISO\.|NETWORKDAYS\.|WORKDAY\.)(\w+\.[\w.]+|IFS|SWITCH|IFNA|XOR|CONCAT|TEXTJOIN|M(?:AX|IN)IFS|DAYS"
    r"|ISOWEEKNUM|UNICHAR|UNICODE|NUMBERVALUE|A?COTH?|SECH?|CSCH?|BIT\w+|BASE|DECIMAL|ARABIC|COMBINA|PERMUTATIONA|GAMMA|PHI"
    r"|GAUSS|RRI|PDURATION|AGGREGATE)\("
)


def cell_of(field: str) -> Any:
    if re.fullmatch(r"\d{4}-\d\d-\d\d.*", field):
        return (datetime.datetime.fromisoformat(field) - EPOCH) / datetime.timedelta(days=1)
    if field.startswith("#") or field in ("TRUE", "FALSE"):
        return "=" + field
    try:
        return float(field)
    except ValueError:
        return field or None


def add_case(book: Workbook, case: Case, tables: Path) -> None:
    text = case["csv"] if "csv" in case else (tables / case["table"]).read_text(encoding="utf-8")
    header, *rows = csv.reader(io.StringIO(text))
    sheet = book.create_sheet()
    sheet.append([*header, "result"])
    formula = NEWER.sub(r"_xlfn.\1(", case.get("calc") or case["expr"])
    origin = sheet.cell(1, len(header) + 1).column_letter
    for number, row in enumerate(rows, 2):
        place = f"{origin}{number}"
        moved = Translator(formula, f"{origin}2").translate_formula(place)
        sheet.append([*map(cell_of, row), ArrayFormula(place, moved) if case.get("array") else moved])


def wanted(value: Any, dates: bool) -> Any:
    if isinstance(value, datetime.datetime):
        value = (value - EPOCH) / datetime.timedelta(days=1)
    if isinstance(value, datetime.time):
        value = (datetime.datetime.combine(EPOCH, value) - EPOCH) / datetime.timedelta(days=1)
    if dates and not isinstance(value, str | None):
        return (EPOCH + datetime.timedelta(days=value)).date().isoformat()
    return None if value == "" else value


def main() -> None:
    path = Path(sys.argv[1])
    cases: list[Case] = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
    book = Workbook()
    for case in cases:
        add_case(book, case, path.parent / "tables")
    with tempfile.TemporaryDirectory() as folder:
        book.save(f"{folder}/cases.xlsx")
        profile = f"-env:UserInstallation=file://{folder}/profile"
        command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", "cases.xlsx"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        sheets = load_workbook(f"{folder}/out/cases.xlsx", data_only=True).worksheets[1:]
    for case, sheet in zip(cases, sheets, strict=True):
        column = [cell.value for cell in sheet[1]].index("result")
        case["want"] = {"result": [wanted(row[column], "dates" in case) for row in list(sheet.values)[1:]]}
    path.write_text("".join(json.dumps(case, ensure_ascii=False) + "\n" for case in cases), encoding="utf-8")


if __name__ == "__main__":
    main()
