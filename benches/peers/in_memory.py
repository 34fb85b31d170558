"""Workloads on columns in memory. Each tool starts from its own kind of table, and allocates its output."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import duckdb
import numexpr
import numpy as np
import polars as pl
import pyarrow as pa

import compiled_loops
import exprcol
from race import Contest, Run, check_close, warm_up
from results import FORMULAS, US, US_WITH_NULLS


@dataclass
class Workload:
    formula: str
    polars: Any = None
    numexpr: str | None = None
    sql: str | None = None
    by: str | None = None


def _arithmetic(formula: str, polars: Any) -> Workload:
    return Workload(formula, polars, formula, formula)


X, Y, Z, W = map(pl.col, "xyzw")
ESCAPE = (
    "var re := x/4-2; var im := y/5-1; var a := 0; var b := 0; var n := 0; "
    "while (n < 64 and a*a + b*b <= 4) { var t := a*a - b*b + re; b := 2*a*b + im; a := t; n += 1 }; n"
)
WORKLOADS = {
    "muladd": _arithmetic("x*y+3", X * Y + 3),
    "horner": _arithmetic(
        "((((((7*x+6)*x+5)*x+4)*x+3)*x+2)*x+1)*x+0.1",
        ((((((7 * X + 6) * X + 5) * X + 4) * X + 3) * X + 2) * X + 1) * X + 0.1,
    ),
    "rational": _arithmetic("(y+y/x)*(x-z/w)/(z*w+1)", (Y + Y / X) * (X - Z / W) / (Z * W + 1)),
    "norm": Workload("sqrt(x^2+y^2)", (X * X + Y * Y).sqrt(), "sqrt(x*x+y*y)", "sqrt(x*x+y*y)"),
    "trig": Workload(
        "sin(2*x)+cos(pi/y)",
        (2 * X).sin() + (math.pi / Y).cos(),
        f"sin(2*x)+cos({math.pi}/y)",
        "sin(2*x)+cos(pi()/y)",
    ),
    "explog": Workload("exp(-x/3)*log(y)", (-X / 3).exp() * Y.log(), "exp(-x/3)*log(y)", "exp(-x/3)*ln(y)"),
    "power": Workload(
        "1.1*x^2.01+2.2*y^3.01", 1.1 * X**2.01 + 2.2 * Y**3.01, "1.1*x**2.01+2.2*y**3.01", "1.1*x^2.01+2.2*y^3.01"
    ),
    "branch": Workload(
        "x > y ? x-y : (z > 5 ? z*w : -w)",
        pl.when(X > Y).then(X - Y).when(Z > 5).then(Z * W).otherwise(-W),
        "where(x > y, x-y, where(z > 5, z*w, -w))",
        "case when x > y then x-y when z > 5 then z*w else -w end",
    ),
    "zscore": Workload(
        "(x-avg(x))/stddev(x)",
        (X - X.mean()) / X.std(),
        sql="(x-(select avg(x) from data))/(select stddev(x) from data)",
    ),
    "dot": Workload("dot(x,y)", X.dot(Y), "sum(x*y)", "sum(x*y)"),
    "escape": Workload(ESCAPE),
    "cumsum": Workload("cumsum(x)", X.cum_sum()),
    "rolling_avg": Workload("rolling_avg(x, 100)", X.rolling_mean(100)),
    "share": Workload("x/sum(x)", X / X.sum().over("key"), by="key"),
    "like": Workload("label like '*green*'", pl.col("label").str.contains("green", literal=True)),
}


class Data:
    """Doubles in [0.1, 10), a key of 1,000 values, and labels of about 20 bytes."""

    def __init__(self, rows: int, threads: int) -> None:
        self.rows, self.threads, random = rows, threads, np.random.default_rng(1)
        self.arrays = {name: random.uniform(0.1, 10, rows) for name in "xyzw"}
        words = ["red", "green", "blue", "amber", "large", "small", "steel", "copper", "bolt", "washer"]
        labels = pa.array([f"{a} {b} {c}" for a in words for b in words for c in words])
        picks = random.integers(0, len(labels), (2, rows))
        self.arrow = pa.table({**self.arrays, "key": picks[0], "label": labels.take(picks[1])})
        self.polars = pl.from_arrow(self.arrow)

    @cached_property
    def with_nulls(self) -> Any:
        random = np.random.default_rng(2)

        def masked(name: str) -> Any:
            """Over the same buffer as the column without nulls, so that only the nulls differ."""
            valid = pa.py_buffer(np.packbits(random.random(self.rows) >= 0.1, bitorder="little"))
            return pa.Array.from_buffers(pa.float64(), self.rows, [valid, pa.py_buffer(self.arrays[name])])

        return pa.table({name: masked(name) for name in self.arrays})

    @cached_property
    def database(self) -> Any:
        """Has the columns both as an Arrow view and as a table of its own, in memory and uncompressed."""
        database = duckdb.connect(config={"threads": self.threads})
        database.register("view", pa.Table.from_batches(self.arrow.select(list("xyzw")).to_batches(122_880)))
        database.execute("create table own as from view")
        return database


def _values(output: Any) -> Any:
    if isinstance(output, pl.DataFrame):
        output = output.to_arrow()
    return np.atleast_1d(output.column(0).to_numpy() if isinstance(output, pa.Table) else output).astype(float)


def _peers(name: str, data: Data) -> dict[str, Run]:
    workload = WORKLOADS[name]
    peers: dict[str, Run] = {}
    if workload.polars is not None:
        peers["Polars, eager"] = lambda: data.polars.select(workload.polars)
        peers["Polars, streaming"] = lambda: data.polars.lazy().select(workload.polars).collect(engine="streaming")
    if workload.numexpr:
        peers["numexpr"] = lambda: numexpr.evaluate(workload.numexpr, data.arrays)
    if workload.sql:

        def query(table: str) -> Any:
            return data.database.sql(f"with data as not materialized (from {table}) select {workload.sql} from data")

        peers["DuckDB, own table"] = lambda: query("own").to_arrow_table()
        peers["DuckDB, Arrow"] = lambda: query("view").to_arrow_table()
    if name in compiled_loops.ROW_FUNCTIONS:
        peers["Numba"] = compiled_loops.loop(name, data.arrays)
    return peers


def contest(name: str, data: Data) -> Contest:
    workload = WORKLOADS[name]
    ours = partial(exprcol.evaluate, workload.formula, only=True, by=workload.by, threads=data.threads)
    entrants: dict[str, Run] = {US: lambda: ours(data.arrow), **_peers(name, data)}
    if name in FORMULAS:
        entrants[US_WITH_NULLS] = lambda: ours(data.with_nulls)
    wanted = _values(ours(data.arrow))

    def check(entrant: str, output: Any) -> None:
        if entrant == US_WITH_NULLS:
            check_close(entrant, _values(output), _values(pl.from_arrow(data.with_nulls).select(workload.polars)))
        else:
            check_close(entrant, _values(output), wanted)

    return Contest(workload.formula, data.rows, entrants, check, warm_up)
