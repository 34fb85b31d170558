"""Whole jobs on files, after public benchmarks. exprcol is timed as a process, and its peers as already started."""

import math
import os
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

import job_inputs
from race import Contest, Run
from results import US

C = pl.col
NET, NET_SQL = C("l_extendedprice") * (1 - C("l_discount")), "l_extendedprice * (1 - l_discount)"


@dataclass
class Job:
    source: str
    arguments: list[str]
    polars: Callable[[Any], Any]
    """From a scan of the source."""
    sql: str
    """With `t` for the source."""
    writes: str = "parquet"
    partition_by: str | None = None


def _summary(source: str, keys: list[str], **results: tuple[str, Any]) -> Job:
    """Each result is a formula that is SQL too, and the same in Polars."""
    formulas = "; ".join(f"{name} := {own[0]}" for name, own in results.items())
    columns = ", ".join([*keys, *(f"{own[0]} as {name}" for name, own in results.items())])
    return Job(
        source,
        ["--by", ",".join(keys), "--only", "-e", formulas],
        lambda t: t.group_by(keys).agg(**{name: own[1] for name, own in results.items()}),
        f"select {columns} from t group by all",
        "csv",
    )


def _pricing_summary() -> Job:
    whole = _summary(
        "lineitem.parquet",
        ["l_returnflag", "l_linestatus"],
        quantity=("sum(l_quantity)", C("l_quantity").sum()),
        price=("sum(l_extendedprice)", C("l_extendedprice").sum()),
        net=(f"sum({NET_SQL})", NET.sum()),
        gross=(f"sum({NET_SQL} * (1 + l_tax))", (NET * (1 + C("l_tax"))).sum()),
        discount=("avg(l_discount)", C("l_discount").mean()),
        lines=("count(1)", pl.len()),
    )
    condition = "l_shipdate <= '1998-09-02'"
    return Job(
        whole.source,
        [*whole.arguments, "--where", condition],
        lambda t: whole.polars(t.filter(C("l_shipdate") <= date(1998, 9, 2))),
        whole.sql.replace("group by", f"where {condition} group by"),
        "csv",
    )


def _features(source: str) -> Job:
    formulas = """speed := distance/air_time*60; late := arr_delay > 15; route := origin + '-' + dest;
        band := distance < 500 ? 'short' : distance < 1500 ? 'medium' : 'long'; scale := log(distance);
        phase := sin(2*pi*hour/24); delay := clamp(0, coalesce(dep_delay, 0), 120)"""
    distance = C("distance")
    band = pl.when(distance < 500).then(pl.lit("short")).when(distance < 1500).then(pl.lit("medium"))
    return Job(
        source,
        ["-e", formulas],
        lambda t: t.with_columns(
            speed=distance / C("air_time") * 60,
            late=C("arr_delay") > 15,
            route=C("origin") + "-" + C("dest"),
            band=band.otherwise(pl.lit("long")),
            scale=distance.log(),
            phase=(2 * math.pi * C("hour") / 24).sin(),
            delay=C("dep_delay").fill_null(0).clip(0, 120),
        ),
        """select *, distance/air_time*60 speed, arr_delay > 15 late, origin || '-' || dest route,
        case when distance < 500 then 'short' when distance < 1500 then 'medium' else 'long' end band,
        ln(distance) as scale, sin(2*pi()*hour/24) phase,
        least(greatest(coalesce(dep_delay, 0), 0), 120) delay from t""",
    )


def _partitions(key: str) -> Job:
    return Job("keys.parquet", ["--partition-by", key], lambda t: t, "from t", partition_by=key)


JOBS = {
    "jobs/tpch-q1": _pricing_summary(),
    "jobs/derive": Job(
        "lineitem.parquet",
        ["-e", f"net := {NET_SQL}; late := l_receiptdate > l_commitdate; air := 'AIR' in l_shipmode"],
        lambda t: t.with_columns(
            net=NET, late=C("l_receiptdate") > C("l_commitdate"), air=C("l_shipmode").str.contains("AIR", literal=True)
        ),
        f"select *, {NET_SQL} net, l_receiptdate > l_commitdate late, l_shipmode like '%AIR%' air from t",
    ),
    "jobs/lookup": Job(
        "lineitem.parquet",
        [
            *("--table", "o=orders.parquet", "--select", "l_orderkey,wait"),
            *("-e", "wait := l_shipdate - lookup(l_orderkey, o.o_orderkey, o.o_orderdate)"),
        ],
        lambda t: t.join(
            pl.scan_parquet("orders.parquet"), left_on="l_orderkey", right_on="o_orderkey", maintain_order="left"
        ).select("l_orderkey", wait=(C("l_shipdate") - C("o_orderdate")).dt.total_days()),
        "select l_orderkey, l_shipdate - o_orderdate wait from t join 'orders.parquet' on l_orderkey = o_orderkey",
    ),
    "jobs/stations": _summary(
        "stations.csv",
        ["station"],
        low=("min(degrees)", C("degrees").min()),
        mean=("avg(degrees)", C("degrees").mean()),
        high=("max(degrees)", C("degrees").max()),
    ),
    "jobs/few-groups": _summary("groups.parquet", ["shop", "item"], total=("sum(qty)", C("qty").sum())),
    "jobs/many-groups": _summary(
        "groups.parquet", ["customer"], total=("sum(qty)", C("qty").sum()), mean=("avg(price)", C("price").mean())
    ),
    "jobs/features": _features("flights.parquet"),
    "jobs/features-csv": _features("flights.csv"),
    "jobs/one-range": Job(
        "lineitem.parquet",
        ["--where", "l_orderkey between 300000 and 399999", "-e", f"net := {NET_SQL}"],
        lambda t: t.filter(C("l_orderkey").is_between(300_000, 399_999)).with_columns(net=NET),
        f"select *, {NET_SQL} net from t where l_orderkey between 300000 and 399999",
    ),
    "jobs/one-month": Job(
        "lake",
        ["--where", "year == 2013 and month == 7", "-e", "gain := dep_delay - arr_delay"],
        lambda t: t.filter(year=2013, month=7).with_columns(gain=C("dep_delay") - C("arr_delay")),
        "select *, dep_delay - arr_delay gain from t where year = 2013 and month = 7",
    ),
    "jobs/sessions": Job(
        "flights.parquet",
        [
            *("--by", "tailnum", "--order-by", "time_hour", "--select", "tailnum,trip"),
            *("-e", "trip := cumsum(coalesce(delta(time_hour) > 1, true))"),
        ],
        lambda t: t.select(
            "tailnum",
            trip=(C("time_hour").diff() > pl.duration(days=1))
            .fill_null(True)
            .cum_sum()
            .over("tailnum", order_by="time_hour"),
        ),
        """select tailnum, (sum(gap::int) over plane)::bigint trip from (
        select *, coalesce(epoch(time_hour) - epoch(lag(time_hour) over own) > 86400, true) gap from t
        window own as (partition by tailnum order by time_hour)
        ) window plane as (partition by tailnum order by time_hour)""",
    ),
    "jobs/events": Job(
        "events.jsonl",
        [
            *("-e", r"item := int(extract(request.url, 'id=(\d+)')); slow := request.ms > 1000"),
            *("--select", "visitor,item,slow"),
        ],
        lambda t: t.select(
            "visitor",
            item=C("request").struct["url"].str.extract(r"id=(\d+)").cast(int),
            slow=C("request").struct["ms"] > 1000,
        ),
        r"select visitor, regexp_extract(request.url, 'id=(\d+)', 1)::bigint item, request.ms > 1000 slow from t",
    ),
    "jobs/wide": Job(
        "wide.csv",
        ["--each", "c=m*", "-e", "{c} := {c} * 1.8 + 32"],
        lambda t: t.select(pl.all() * 1.8 + 32),
        "select columns(*) * 1.8 + 32 from t",
    ),
    "lakes/100": _partitions("hundred"),
    "lakes/10000": _partitions("myriad"),
}


def _scan(path: str) -> Any:
    scans = {".csv": lambda own: pl.scan_csv(own, try_parse_dates=True), ".jsonl": pl.scan_ndjson}
    return scans.get(Path(path).suffix, pl.scan_parquet)(path)


def _digest(path: str) -> dict[str, float]:
    """The rows, and a sum for each column, which do not depend on their order."""
    frame = _scan(path).collect()
    sizes = (column.str.len_bytes() if column.dtype == pl.String else column for column in frame)
    return {"": frame.height} | {own.name: own.cast(float).sum() for own in sizes if not own.dtype.is_temporal()}


def contest(name: str, folder: Path, rows: int, binary: Path, threads: int, peak_bytes: dict[str, int]) -> Contest:
    job = JOBS[name]
    os.chdir(job_inputs.made(folder, rows))
    output = "output" if job.partition_by else f"output.{job.writes}"
    command = [str(binary), job.source, *job.arguments, "--threads", str(threads), "-q", "-o", output]
    source = job.source + "/*/*/*.parquet" * Path(job.source).is_dir()
    layout = f"(format parquet, partition_by {job.partition_by})" if job.partition_by else ""
    database = duckdb.connect(config={"threads": threads})

    def in_polars() -> None:
        query = job.polars(_scan(job.source))
        if job.writes == "csv":
            query.sink_csv(output)
        elif job.partition_by:
            query.collect().write_parquet(output, compression="snappy", partition_by=job.partition_by)
        else:
            query.sink_parquet(output, compression="snappy")

    def clear(_: Run | None = None) -> None:
        shutil.rmtree(output, ignore_errors=True)
        Path(output).unlink(missing_ok=True)

    wanted: dict[str, float] = {}

    def check(entrant: str, _: Any) -> None:
        got = _digest(output)
        if entrant == US:
            wanted.update(got)
            clear()
            subprocess.run(["/usr/bin/time", "--format=%M", "--output=peak", *command], check=True)
            peak_bytes[US] = 1024 * int(Path("peak").read_text())
        # Polars rounds a product of decimals to the places of its factors.
        if differing := [key for key in wanted if not math.isclose(got[key], wanted[key], rel_tol=1e-4)]:
            raise AssertionError(f"{entrant} disagrees in {differing}")
        clear()

    query = f"copy (with t as not materialized (from '{source}') {job.sql}) to '{output}' {layout}"
    entrants: dict[str, Run] = {US: lambda: subprocess.run(command, check=True), "Polars": in_polars}
    # It starts a new file whenever it comes back to a partition, and takes minutes for these.
    if job.partition_by != "myriad":
        entrants["DuckDB"] = lambda: database.execute(query)
    clear()
    return Contest(" ".join(job.arguments), _scan(job.source).select(pl.len()).collect().item(), entrants, check, clear)
