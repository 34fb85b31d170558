"""What a release stored, and the names that it offered, keep working."""

import inspect
import pickle
from pathlib import Path

import pyarrow as pa
import pytest

import exprcol

PICKLES = sorted((Path(__file__).parent / "released").glob("*.pickle"))


def test_there_are_plans_of_each_release():
    assert {path.stem.split("-")[0] for path in PICKLES} == {"a7a52ad"}


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: path.stem)
def test_a_released_plan_loads_and_gives_the_same(path):
    """Each file holds a plan, its input and its result. They are never written again."""
    plan, table, wanted = pickle.loads(path.read_bytes())
    assert plan.evaluate(pa.table(table)).to_pydict() == wanted


@pytest.mark.parametrize(
    ("function", "parameters"),
    [
        (exprcol.evaluate, ["formula", "table", "only", "by"]),
        (exprcol.compile, ["formula", "schema", "by"]),
        (exprcol.Plan.evaluate, ["self", "table", "only"]),
    ],
)
def test_released_parameters_keep_their_names_and_places(function, parameters):
    assert list(inspect.signature(function).parameters)[: len(parameters)] == parameters
