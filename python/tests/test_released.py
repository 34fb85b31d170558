"""What a release stored keeps working."""

import pickle
from pathlib import Path

import pyarrow as pa
import pytest

PICKLES = sorted((Path(__file__).parent / "released").glob("*.pickle"))


def test_there_are_plans_of_each_release():
    assert {path.stem.split("-")[0] for path in PICKLES} == {"a7a52ad", "16836c6"}


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: path.stem)
def test_a_released_plan_loads_and_gives_the_same(path):
    """Each file holds a plan, its input and its result. They are never written again."""
    plan, table, wanted = pickle.loads(path.read_bytes())
    assert plan.evaluate(pa.table(table)).to_pydict() == wanted
