"""The Python examples of the docs run, and print what their `# ` lines say."""

import doctest
import re
from pathlib import Path

import pytest

import exprcol

ROOT = Path(__file__).parents[2]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/pipelines.md"])
def test_examples(page, request, capsys):
    examples, names = blocks(page), {}
    assert examples
    for example in examples:
        if "exprcol.spark" in example:
            names["spark"] = request.getfixturevalue("spark")
        exec(example, names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"^# (.*)", example, re.MULTILINE), example


def test_the_example_of_the_package():
    assert tuple(doctest.testmod(exprcol)) == (0, 2)
