"""Whole jobs on files, from Python."""

from pathlib import Path

import pyarrow.parquet as pq
import pytest
from command import run

import exprcol


def test_a_job_writes_what_the_command_writes():
    Path("in").mkdir()
    Path("in/a.csv").write_text("Shop,Unit Price\nn,2\ns,oops\n")
    Path("in/b.csv").write_text("Shop,Unit Price\nn,4\ns,5\n")
    formula = "total := cumsum(unit_price)"
    flags = ["--by", "shop", "--partition-by", "shop", "--clean-names", "--type", "Unit*=float"]
    run("in", "-e", formula, *flags, "--rejects", "want.csv", "-o", "want")
    options = {"partition_by": "shop", "clean_names": True, "types": {"Unit*": "float"}}
    with pytest.warns(exprcol.FormulaWarning, match="1 row"):
        exprcol.transform(formula, Path("in"), "got", by="shop", rejects="got.csv", **options)
    assert pq.read_table("got") == pq.read_table("want")
    assert pq.read_table("got")["total"].to_pylist() == [2, 6, 5]
    assert Path("got.csv").read_text() == Path("want.csv").read_text()


def test_the_schema_is_that_of_the_written_file():
    Path("a.csv").write_text("Dry Day,n\n" + "0,1\n" * 100_000 + "0,2.5\n")
    job, options = ("wet := dry_day > n", "a.csv"), {"clean_names": True, "types": {"Dry*": "float"}}
    exprcol.transform(*job, "out.parquet", **options)
    schema = exprcol.output_schema(*job, **options)
    assert schema == pq.read_schema("out.parquet")
    assert [str(own) for own in schema.types] == ["double", "double", "bool"]


def test_a_summary_of_several_files():
    Path("a.csv").write_text("x\n1\n2\n")
    exprcol.transform("s := sum(x)", ["a.csv", "a.csv"], "out.csv", only=True, where="x > 1")
    assert Path("out.csv").read_text() == "s\n4\n"


@pytest.mark.parametrize(
    ("formula", "source", "options", "error", "cause"),
    [
        ("y + 1", "a.csv", {}, exprcol.FormulaError, "unknown name `y`"),
        ("x + 1", "a.csv", {}, exprcol.DataError, "line 3"),
        ("x", "none.csv", {}, exprcol.Error, "none.csv"),
        ("x", "a.csv", {"types": {"x": "nonsense"}}, exprcol.Error, "nonsense"),
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(formula, source, options, error, cause):
    Path("a.csv").write_text("x\n1\noops\n2\n3\n")
    with pytest.raises(error, match=cause):
        exprcol.transform(formula, source, "out.csv", **options)
    assert not Path("out.csv").exists()
