"""Options, plans, errors and warnings."""

import pickle
from importlib.resources import files

import polars as pl
import pyarrow as pa
import pytest

import exprcol

TABLE = pa.table({"code": ["a", "b"], "x": [2.0, 3.0]})


def result(formula, **options):
    return exprcol.evaluate(formula, TABLE, only=True, **options).column(0).to_pylist()


@pytest.mark.parametrize(
    ("formula", "options", "wanted"),
    [
        ("x^3^2", {"dialect": "tinyexpr"}, [64, 729]),
        ("x^3^2", {"dialect": "tinyexpr", "pow_from_right": True}, [512, 19683]),
        ("POW(0,5; x)", {"dialect": "tinyexpr", "decimal_comma": True}, [0.25, 0.125]),
        ("sin(90) * x", {"dialect": "fparser", "degrees": True}, [2, 3]),
        ("sum(x)", {"per_row": True}, [2, 3]),
        ("'abc'[0:1] + code", {"half_open_ranges": True}, ["aa", "ab"]),
        ("(x / 0) * 0", {"fast_math": True}, [0, 0]),
        (
            "on and code == c ? k * h : gap",
            {"constants": {"on": True, "c": "a", "k": 3, "h": 0.5, "gap": None}},
            [1.5, None],
        ),
        ("x * k", {"vectors": {"k": [10, 100]}}, [20, 300]),
        ("lookup(code, r.code, r.v)", {"tables": {"r": pl.DataFrame({"code": ["b"], "v": [7]})}}, [None, 7]),
    ],
)
def test_options_work_and_pickle(formula, options, wanted):
    assert result(formula, **options) == wanted
    plan = pickle.loads(pickle.dumps(exprcol.compile(formula, TABLE.schema, **options)))
    assert plan.evaluate(TABLE)["result"].to_pylist() == wanted


def test_a_seed_repeats_at_any_thread_count():
    assert result("random()", seed=1, threads=1) == result("random()", seed=1, threads=3) != result("random()", seed=2)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"dialet": "c"}, TypeError, "no option `dialet`"),
        ({"dialect": "cobol"}, exprcol.FormulaError, "cobol"),
        ({"on_error": "skip"}, ValueError, "'stop' or 'null'"),
        ({"threads": 0}, ValueError, "option `threads`"),
        ({"timeout": -1}, ValueError, "option `timeout`"),
        ({"constants": {"k": [1]}}, TypeError, "constant `k`"),
        ({"constants": {"k": 2**70}}, ValueError, "beyond 64 bits"),
        ({"by": "cod"}, exprcol.FormulaError, "cod"),
    ],
)
def test_bad_options(options, error, text):
    with pytest.raises(error, match=text):
        result("x", **options)


@pytest.mark.parametrize(
    "schema",
    [TABLE.schema, TABLE, TABLE.to_reader(), pl.from_arrow(TABLE).schema, {"code": pa.string(), "x": pa.float64()}],
)
def test_a_plan_runs_on_any_kind_of_table(schema):
    plan = exprcol.compile(["x := x > 2", "code + '!'"], schema, names="loud")
    assert (plan.columns_read, plan.columns_assigned) == (["code", "x"], ["x", "loud"])
    assert plan.output_schema.names == ["code", "x", "loud"]
    assert plan.output_schema.types[1:] == [pa.bool_(), pa.string()]
    assert "code" in plan.explain()
    for table in TABLE, pl.from_arrow(TABLE), TABLE.to_pandas(), {"x": [2.0, 3.0], "more": [0, 0], "code": ["a", "b"]}:
        out = pa.table(plan.evaluate(table)).to_pydict()
        assert (out["x"], out["loud"]) == ([False, True], ["a!", "b!"])


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ({"y": [1.0]}, "one column `x`, and the table has 0"),
        ({"x": ["1"]}, "`x` of Float64, not Utf8"),
        ({"x": [1.0], "result": [0]}, "adds a column `result`"),
    ],
)
def test_a_table_that_does_not_fit_the_plan(table, text):
    with pytest.raises(exprcol.DataError, match=text):
        exprcol.compile("x + 1", TABLE.schema).evaluate(table)


def test_a_formula_error_is_underlined():
    with pytest.raises(exprcol.FormulaError) as raised:
        result(["x", "var a := 1;\n'é表' + cod"])
    error = pickle.loads(pickle.dumps(raised.value))
    assert str(error).splitlines()[1:] == ["  line 2: 'é表' + cod", "                  ^^^"]
    assert (error.kind, error.formula[slice(*error.span)], error.row) == ("name", "cod", None)


def test_an_error_shows_little_of_a_long_formula_and_no_control_character():
    with pytest.raises(exprcol.FormulaError) as raised:
        result("x + " * 5000 + "/* \x1b[2J */ oops" + " + x" * 5000)
    assert len(str(raised.value)) < 500
    assert r"\x1b[2J" in str(raised.value)


def test_a_row_error_stops_or_warns():
    formula = "assert(x < 3, 'too big'); x"
    with pytest.raises(exprcol.DataError, match="too big") as raised:
        result(formula)
    assert (raised.value.kind, raised.value.row) == ("row", 1)
    with pytest.warns(exprcol.FormulaWarning, match="1 row failed") as caught:
        assert result(formula, on_error="null") == [2, None]
    assert [warning.filename for warning in caught] == [__file__]


def test_a_compiler_warning_comes_once():
    with pytest.warns(exprcol.FormulaWarning, match="multipli") as caught:
        assert result("2\nx", per_row=True) == [4, 6]
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("options", "kind"), [({"max_iterations": 10}, "limit"), ({"max_iterations": 2**62, "timeout": 0.01}, "cancelled")]
)
def test_limits(options, kind):
    with pytest.raises(exprcol.Error) as raised:
        result("var a := x; while (a > 0) { a += 1 }; a", **options)
    assert raised.value.kind == kind


def test_print_goes_to_stderr(capsys):
    result("println(code); x")
    assert capsys.readouterr().err == "a\nb\n"


def test_types_ship():
    assert {"py.typed", "_native.pyi"} <= {entry.name for entry in files("exprcol").iterdir()}


def test_a_formula_that_is_evaluated_again_follows_its_table_and_options():
    assert [result("x + k", constants={"k": k}) for k in (1, 2, 1)] == [[3, 4], [4, 5], [3, 4]]
    assert result("x + x") == [4, 6]
    assert exprcol.evaluate("x + x", pa.table({"code": ["a"], "x": ["b"]}))["result"].to_pylist() == ["bb"]
    assert result("random() + x") != result("random() + x")
    assert [result("x + v[0]", vectors={"v": [k]}) for k in (1.0, 2.0)] == [[3, 4], [4, 5]]
