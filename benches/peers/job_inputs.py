"""The files of the whole jobs, made once for each size."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import inputs


def years_of_flights(folder: Path, rows: int) -> Any:
    """For ten million `rows`, the flights of 2013 and their copies in seven more years."""
    once = pl.read_csv(inputs.flights(folder, inputs.FLIGHTS), null_values="NA", try_parse_dates=True)
    years = range(max(1, 8 * rows // 10_000_000))
    return pl.concat(once.with_columns(pl.col("year") + n, pl.col("time_hour").dt.offset_by(f"{n}y")) for n in years)


def made(parent: Path, rows: int) -> Path:
    """For ten million `rows`, TPC-H has scale 1."""
    folder, random = parent / f"jobs-{rows}", np.random.default_rng(3)
    if (folder / "made").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    generator = [str(Path(sys.executable).with_name("tpchgen-cli")), "parquet", "--tables", "lineitem,orders"]
    subprocess.run([*generator, "-s", str(rows / 1e7), "--output-dir", folder], check=True, capture_output=True)

    flights = years_of_flights(parent, rows)
    flights.write_parquet(folder / "flights.parquet", row_group_size=120_000)
    flights.head(flights.height // 2).write_csv(folder / "flights.csv", datetime_format="%Y-%m-%dT%H:%M:%SZ")
    for (year, month), own in flights.group_by("year", "month"):
        (place := folder / f"lake/year={year}/month={month}").mkdir(parents=True, exist_ok=True)
        own.drop("year", "month").write_parquet(place / "part.parquet", compression="snappy")

    def labels(prefix: str, count: int, length: int = rows) -> Any:
        return pl.Series([f"{prefix}{number:0{len(str(count))}}" for number in range(count)]).gather(
            random.integers(0, count, length)
        )

    stations = {"station": labels("Station ", 413, 2 * rows), "degrees": random.normal(15, 12, 2 * rows).round(1)}
    pl.DataFrame(stations).write_csv(folder / "stations.csv")
    keys = {"shop": labels("s", 100), "item": labels("i", 100), "customer": labels("customer", max(1, rows // 100))}
    amounts = {"qty": random.integers(1, 6, rows), "price": random.uniform(0, 100, rows).round(6)}
    pl.DataFrame(keys | amounts).write_parquet(folder / "groups.parquet")
    numbers = {"hundred": random.integers(0, 100, rows), "myriad": random.integers(0, 10_000, rows)}
    pl.DataFrame(numbers | amounts).write_parquet(folder / "keys.parquet", compression="snappy")
    wide = {f"m{column}": random.normal(50, 9, max(1, rows * 3 // 1000)).round(3) for column in range(600)}
    pl.DataFrame(wide).write_csv(folder / "wide.csv")
    count = max(1, rows // 10)
    events = {name: random.integers(1, most, count) for name, most in [("visitor", 50_000), ("ms", 2000), ("n", 9999)]}
    url = pl.format("https://shop.example/item?id={}&ref=mail", "n")
    pl.DataFrame(events).select("visitor", request=pl.struct(url=url, ms="ms")).write_ndjson(folder / "events.jsonl")
    (folder / "made").touch()
    return folder
