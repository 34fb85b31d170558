"""What only long files get: pre-aggregation on each thread, copied chunks of lakes, and packed sorts."""

import math
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from command import attempt, run

import exprcol

ROWS = 400_000


def sales(seed):
    """Most shops show early, and a few only late."""
    draw = np.random.default_rng(seed)
    shops = draw.integers(0, [3, 900][seed % 2], ROWS)
    shops[[250_000, 390_000]] = [1000, 1001]
    cents = pa.array(draw.integers(-9999, 9999, ROWS)).cast(pa.decimal128(19, 0)).cast(pa.decimal128(9, 0))
    return pa.table(
        {
            "shop": pa.array([f"shop {n}" * (1 + n % 4) for n in range(1002)]).take(shops),
            "kind": pa.array(draw.integers(0, 3, ROWS), mask=draw.random(ROWS) < 0.01),
            "qty": pa.array(draw.integers(-(2**40), 2**40, ROWS), mask=draw.random(ROWS) < 0.05),
            "price": draw.normal(0, 1e6, ROWS),
            "cents": cents,
            "row": np.arange(ROWS),
        }
    )


@pytest.mark.parametrize(
    ("seed", "formula", "options"),
    [
        (0, "a := sum(qty); b := avg(price); c := count(); d := max(qty); e := sum(cents); f := min(cents)", {}),
        (1, "a := sum(qty); b := sum(price * kind); c := count_valid(qty)", {"prefilter": "row % 7 > 1"}),
        (2, "a := sum(qty > avg(qty) ? kind : null); b := stddev(price)", {"prefilter": "kind > 0"}),
        (3, "a := count(); b := min(qty)", {"prefilter": "price > -1e6", "where": "row < 100 or row > 200000"}),
    ],
)
def test_a_summary_has_the_bits_of_one_in_memory_on_any_threads(seed, formula, options):
    table = sales(seed)
    pq.write_table(table, "in.parquet", row_group_size=45_000)
    want = exprcol.evaluate(formula, table, only=True, by=["shop", "kind"], **options)
    flags = [part for name, value in options.items() for part in (f"--{name}", value)]
    for threads in "125":
        run("in.parquet", "--by", "shop,kind", "--only", "-e", formula, *flags, "--threads", threads, "-o", "o.parquet")
        assert pq.read_table("o.parquet").to_pydict() == want.to_pydict()


@pytest.mark.parametrize("name", ["in.parquet", "in.csv"])
@pytest.mark.parametrize(
    ("formula", "prefilter"),
    [("sum(assert(row != 333333, 'bad') * row)", "row % 3 == 0"), ("sum(row)", "assert(row != 333333, 'bad')")],
)
def test_a_late_error_of_a_summary_names_its_row(name, formula, prefilter):
    (pq.write_table if name.endswith("parquet") else pa.csv.write_csv)(sales(0), name)
    arguments = [name, "--by", "kind", "--only", "-e", formula, "--prefilter", prefilter]
    done = attempt(*arguments)
    assert done.returncode == 1 and "row 333334" in done.stderr
    done = attempt(*arguments, "--on-error", "null")
    assert done.returncode == 0 and "1 row counts as null" in done.stderr and "row 333334" in done.stderr


def write_lake(write=pq.write_table):
    parts = []
    for year, (start, rows) in enumerate([(0, 50_000), (50_000, 0), (50_000, 70_000), (120_000, 30_000)], 2020):
        part = sales(1).slice(start, rows)
        Path(f"lake/year={year}").mkdir(parents=True)
        write(part, f"lake/year={year}/part.parquet", row_group_size=20_000)
        parts.append(part.append_column("year", pa.array([year] * rows, pa.int64())))
    return pa.concat_tables(parts)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"where": "year != 2022"},
        {"where": "row >= 49990 and row < 50010 or row == 149999"},
        {"where": "row > 65000 and kind == 1"},
        {"where": "twice > 100000", "limit": 20_001},
    ],
)
def test_the_chunks_of_a_lake_are_copied(options):
    want = exprcol.evaluate("twice := row * 2", write_lake(), **options)
    flags = [part for name, value in options.items() for part in (f"--{name}", str(value))]
    run("lake", "-e", "twice := row * 2", *flags, "-o", "o.parquet")
    assert pq.read_table("o.parquet").to_pydict() == want.to_pydict()
    footer = pq.read_metadata("o.parquet")
    assert all(footer.row_group(group).num_rows <= 20_000 for group in range(footer.num_row_groups))


def test_files_that_store_a_column_differently_are_encoded_anew():
    def write(part, path, **options):
        pq.write_table(part, path, store_decimal_as_integer="2022" in path, **options)

    want = write_lake(write)
    run("lake", "-o", "o.parquet")
    assert pq.read_table("o.parquet").to_pydict() == want.to_pydict()


@pytest.mark.parametrize("descends", [False, True])
@pytest.mark.parametrize("kind", ["close", "far", "floats"])
def test_a_long_sort_is_stable_whatever_the_spread_of_its_keys(kind, descends):
    draw, rows = np.random.default_rng(5), 70_000
    near = draw.integers(0, 50, rows)
    first = {
        "close": near * 1024 - 9000,
        "far": draw.choice([-(2**63), 0, 2**63 - 50], rows) + near,
        "floats": draw.choice([-math.inf, -0.0, 0.0, 1.0, 1e300, math.nan], rows) * (1 + near * 2.0**-52),
    }[kind]
    second = draw.integers(0, 9, rows)
    table = pa.table({"a": first, "b": second, "row": np.arange(rows)})
    ranks = [(1, 0) if a != a else (0, -a if descends else a) for a in first.tolist()]
    key = "-a" if descends else "a"
    for keys, order in [([key], ranks.__getitem__), ([key, "b"], lambda row: (ranks[row], second[row]))]:
        assert exprcol.evaluate([], table, sort=keys)["row"].to_pylist() == sorted(range(rows), key=order)


def test_gaps_of_any_length_are_filled_from_below():
    rows = np.arange(ROWS)
    is_gap = (rows % 7 < 3) | (rows > 40_000) & (rows < 170_000) | (rows > ROWS - 70_000)
    numbers = pa.array(rows, mask=is_gap)
    pq.write_table(pa.table({"n": numbers, "s": numbers.cast(pa.string())}), "in.parquet")
    run("in.parquet", "-e", "n := fill_backward(n); s := fill_backward(s)", "-o", "o.parquet")
    want = pa.compute.fill_null_backward(numbers)
    assert pq.read_table("o.parquet").to_pydict() == {"n": want.to_pylist(), "s": want.cast(pa.string()).to_pylist()}


@pytest.mark.parametrize(
    "formula", ["sum(qty)", "price - avg(price)", "count()", "sum(cents) * 2", "stddev(price - max(price))"]
)
def test_over_of_reductions_holds_no_column_and_gives_the_bits_of_groups(formula):
    table, over = sales(1), f"over({formula}, shop, kind)"
    pq.write_table(table, "in.parquet")
    run("in.parquet", "-e", over, "--select", "result", "-o", "o.parquet")
    want = exprcol.evaluate(formula, table, by=["shop", "kind"])["result"]
    assert pq.read_table("o.parquet")["result"] == want
    assert exprcol.evaluate(over, table)["result"] == want
    assert "hold" not in exprcol.compile(over, table).explain()


def test_over_holds_no_column_beside_other_groups():
    table, formula = sales(1), "over(sum(qty), kind) - sum(qty)"
    plan = exprcol.compile(formula, table, by="shop")
    [by_kind, by_shop] = [exprcol.evaluate("sum(qty)", table, by=key)["result"] for key in ("kind", "shop")]
    assert plan.evaluate(table)["result"].to_pylist() == pa.compute.subtract(by_kind, by_shop).to_pylist()
    assert "hold" not in plan.explain()


@pytest.mark.parametrize("groups", [3, 900, 300_000])
def test_looking_ahead_by_group_holds_no_column_and_gives_what_a_held_one_does(groups):
    draw = np.random.default_rng(groups)
    keys = draw.integers(0, groups, ROWS)
    keys[[0, -1]] = -1
    numbers = pa.array(np.arange(ROWS), mask=draw.random(ROWS) < 0.7)
    table = pa.table({"k": keys, "n": numbers, "s": numbers.cast(pa.string())})
    pq.write_table(table, "in.parquet", row_group_size=50_000)
    formula = "a := lead(n); b := lead(s, 3, 'end'); c := fill_backward(s); d := cumsum(fill_backward(lead(n, 2)))"
    job = ["in.parquet", "--by", "k", "--prefilter", "n == null or n % 10 != 1", "-e", formula]
    run(*job, "-o", "o.parquet")
    want = exprcol.evaluate(formula, table, by="k", prefilter=job[4])
    assert pq.read_table("o.parquet").equals(want)
    assert "collect" not in str(run(*job, "--explain").stdout)
