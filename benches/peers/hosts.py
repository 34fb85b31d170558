"""Formulas from a host's own table back into one, beside what that host does by itself. The flights have nulls."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import polars as pl

import exprcol
import exprcol.polars
import job_inputs
from race import Contest, Run, check_close, warm_up
from results import US

C = pl.col
CALLS_ON_A_BATCH = 200


@dataclass
class Job:
    formula: str
    polars: Any
    pandas: Callable[[Any], Any]
    sql: str
    by: str | None = None


_BAND = pl.when(C("distance") < 500).then(pl.lit("short")).when(C("distance") < 1500).then(pl.lit("medium"))
JOBS = {
    "ratio": Job(
        "distance / air_time * 60",
        C("distance") / C("air_time") * 60,
        lambda d: d.distance / d.air_time * 60,
        "distance / air_time * 60",
    ),
    "score": Job(
        "1 / (1 + exp(2 - 0.08*dep_delay + 0.0004*distance))",
        1 / (1 + (2 - 0.08 * C("dep_delay") + 0.0004 * C("distance")).exp()),
        lambda d: 1 / (1 + np.exp(2 - 0.08 * d.dep_delay + 0.0004 * d.distance)),
        "1 / (1 + exp(2 - 8e-2*dep_delay + 4e-4*distance))",
    ),
    "label": Job(
        "distance < 500 ? 'short' : distance < 1500 ? 'medium' : 'long'",
        _BAND.otherwise(pl.lit("long")),
        lambda d: pd.cut(d.distance, [0, 500, 1500, np.inf], right=False, labels=["short", "medium", "long"]),
        "case when distance < 500 then 'short' when distance < 1500 then 'medium' else 'long' end",
    ),
    "route": Job(
        "lower(origin + '-' + dest)",
        (C("origin") + "-" + C("dest")).str.to_lowercase(),
        lambda d: (d.origin + "-" + d.dest).str.lower(),
        "lower(origin || '-' || dest)",
    ),
    "flag": Job(
        "carrier in ('UA', 'AA', 'DL') and weekday(time_hour) > 5",
        C("carrier").is_in(["UA", "AA", "DL"]) & (C("time_hour").dt.weekday() > 5),
        lambda d: d.carrier.isin(["UA", "AA", "DL"]) & (d.time_hour.dt.weekday > 4),
        "carrier in ('UA', 'AA', 'DL') and isodow(time_hour) > 5",
    ),
    "centred": Job(
        "arr_delay - avg(arr_delay)",
        C("arr_delay") - C("arr_delay").mean().over("dest"),
        lambda d: d.arr_delay - d.groupby("dest").arr_delay.transform("mean"),
        "arr_delay - avg(arr_delay) over (partition by dest)",
        by="dest",
    ),
}


class Data:
    def __init__(self, folder: Path, rows: int, threads: int) -> None:
        self.threads, self.polars = threads, job_inputs.years_of_flights(folder, rows).rechunk()
        self.arrow, self.pandas = self.polars.to_arrow(), self.polars.to_pandas()
        self.database = duckdb.connect(config={"threads": threads})
        self.database.register("view", self.arrow)
        self.database.execute("set timezone = 'UTC'; create table flights as from view")


def _repeated(call: Run) -> Run:
    return lambda: [call() for _ in range(CALLS_ON_A_BATCH)][-1]


def _entrants(host: str, job: Job, data: Data) -> tuple[int, dict[str, Run]]:
    def ours(table: Any) -> Any:
        return exprcol.evaluate(job.formula, table, by=job.by, threads=data.threads)

    def lazily(column: Any) -> Run:
        query = data.polars.lazy().filter(C("month") > 1).with_columns(result=column).select("flight", "result")
        return lambda: query.collect(engine="streaming")["result"]

    def extremes(relation: Any) -> Any:
        return relation.aggregate("count(result), max(result)").fetchall()[0][1:]

    rows, frame = data.polars.height, data.polars
    if host == "polars":
        own = frame.lazy().with_columns(result=job.polars)
        return rows, {US: lambda: ours(frame)["result"], "Polars": lambda: own.collect()["result"]}
    if host == "lazy":
        return rows, {US: lazily(exprcol.polars.expr(job.formula, by=job.by)), "Polars": lazily(job.polars)}
    if host == "pandas":
        table = data.pandas
        return rows, {US: lambda: ours(table)["result"], "pandas": lambda: table.assign(result=job.pandas)["result"]}
    if host == "duckdb":
        return rows, {
            US: lambda: extremes(ours(data.database.table("flights"))),
            "DuckDB": lambda: extremes(data.database.sql(f"select *, {job.sql} as result from flights")),
        }
    rows = int(host.removeprefix("batch-"))
    batch, head = data.arrow.slice(0, rows).to_batches()[0], frame.head(rows)
    plan, column = exprcol.compile(job.formula, batch.schema, by=job.by), job.polars.alias("result")
    calls = {US: lambda: plan.evaluate(batch)["result"], "Polars": lambda: head.with_columns(column)["result"]}
    return rows * CALLS_ON_A_BATCH, {name: _repeated(call) for name, call in calls.items()}


def contest(name: str, data: Data) -> Contest:
    host, job = name.split("/")
    rows, entrants = _entrants(host, JOBS[job], data)
    wanted = pl.Series(entrants[US]())

    def check(entrant: str, output: Any) -> None:
        got = pl.Series(output)
        if wanted.dtype.is_numeric():
            check_close(entrant, got.cast(float).to_numpy(), wanted.cast(float).to_numpy())
        elif not got.cast(pl.String).equals(wanted.cast(pl.String)):
            raise AssertionError(f"{entrant} disagrees")

    return Contest(JOBS[job].formula, rows, entrants, check, warm_up)
