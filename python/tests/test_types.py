"""The types of results, through the command and typed files."""

import pyarrow as pa
import pytest
from command import attempt

NO_NUMBERS = {
    "struct": pa.array([{"a": 1}]),
    "bytes": pa.array([b"a"]),
    "map": pa.array([[("a", 1)]], pa.map_(pa.string(), pa.int8())),
    "interval": pa.array([(1, 2, 3)], pa.month_day_nano_interval()),
}


@pytest.mark.parametrize("formula", ["v * 2", "v + 1", "-v", "sum(v)", "sqrt(v)", "number(v)", "v > 1.5", "cumsum(v)"])
@pytest.mark.parametrize("kind", NO_NUMBERS)
def test_arithmetic_on_what_is_no_number_is_a_formula_error(kind, formula):
    table = pa.table({"v": NO_NUMBERS[kind]})
    with pa.ipc.new_file("in.arrow", table.schema) as writer:
        writer.write_table(table)
    done = attempt("in.arrow", "-e", formula)
    assert done.returncode == 2 and "`v`" in done.stderr
