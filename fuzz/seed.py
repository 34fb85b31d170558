"""Fills corpus/ with the formulas and tables of the test cases, so that fuzzing starts from inputs that go deep."""

import json
from pathlib import Path

HERE = Path(__file__).resolve().parent
DIALECTS = ["exprtk", "sheet", "tinyexpr", "fparser", "c", "exprtk-legacy"]


def save(target: str, name: str, content: bytes) -> None:
    folder = HERE / "corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content)


def main() -> None:
    for path in (HERE.parent / "tests" / "cases").glob("*.jsonl"):
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines()):
            case, name = json.loads(line), f"{path.stem}-{number}"
            formula = case["expr"] if isinstance(case["expr"], str) else ";".join(case["expr"])
            dialect = next((DIALECTS.index(arg) for arg in case.get("args", []) if arg in DIALECTS), 0)
            # The target's table has `y` and `n` where most cases have `z` and `w`.
            words = formula.replace(" z", " y").replace("(z", "(y").replace(" w ", " n ").replace("units", "n")
            save("formula", name, bytes([dialect]) + words.encode())
            if "csv" in case:
                save("csv", name, case["csv"].encode(case.get("encoding", "utf-8")))


if __name__ == "__main__":
    main()
