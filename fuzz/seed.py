"""Fills corpus/ with the formulas and tables of the test cases, so that fuzzing starts from inputs that go deep."""

import io
import json
import zipfile
from datetime import date
from pathlib import Path

import xlsxwriter

HERE = Path(__file__).resolve().parent
DIALECTS = ["exprtk", "sheet", "tinyexpr", "fparser", "c", "exprtk-legacy"]


def save(target: str, name: str, content: bytes) -> None:
    folder = HERE / "corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content)


def workbook() -> bytes:
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet, rates = book.add_worksheet("Orders"), book.add_worksheet("Rates")
        columns = [{"header": title} for title in ("Item", "Qty", "Day")]
        rows = [["a & b", 2, date(2024, 1, 31)], [True, "=1/0", None]]
        sheet.add_table("B2:D5", {"name": "Sales", "columns": columns, "data": rows, "total_row": True})
        sheet.merge_range("A8:B9", "a remark")
        sheet.set_column("B:F", 12)
        rates.write_row(0, 0, ["x", 0.5])
        sheet.write_formula("G3", "=SUM(Sales[Qty],Rates!$B1:B2)*Fee")
        sheet.write_array_formula("H3:H4", "{=C3:C4&G3}")
        book.define_name("Fee", "=Rates!$B$1")
    with zipfile.ZipFile(packed) as archive:
        return b"\0".join(map(archive.read, (HERE / "workbook_parts.txt").read_text().split()))


def main() -> None:
    save("workbook", "orders", workbook())
    save("json", "lines", b'{"a": {"b": [1, "\\u00e9"]}, "c": [1.5, null]}\n{"a": null, "d": true}\n')
    save("json", "array", b'[{"a": [{"b": 1}, {"b": -2e3}]},\n {"c": []}]')
    for path in (HERE.parent / "tests" / "cases").glob("*.jsonl"):
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines()):
            case, name = json.loads(line), f"{path.stem}-{number}"
            formula = case["expr"] if isinstance(case["expr"], str) else ";".join(case["expr"])
            dialect = next((DIALECTS.index(arg) for arg in case.get("args", []) if arg in DIALECTS), 0)
            # The target's table has `y` and `n` where most cases have `z` and `w`.
            words = formula.replace(" z", " y").replace("(z", "(y").replace(" w ", " n ").replace("units", "n")
            save("formula", name, bytes([dialect]) + words.encode())
            save("json", name, line.encode())
            if "csv" in case:
                save("csv", name, case["csv"].encode(case.get("encoding", "utf-8")))


if __name__ == "__main__":
    main()
