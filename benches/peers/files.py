"""Workloads from file to file. Each run is a whole process, so those of Polars and DuckDB include starting Python."""

import os
import subprocess
import sys
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

import inputs
from race import Contest, check_close
from results import US

Command = list[str | Path]


@dataclass
class Job:
    """Adds `left * right + 3` to a file."""

    source: Path
    rows: int
    left: str = "a"
    right: str = "b"
    peak_bytes: dict[str, int] = field(default_factory=dict)

    @property
    def formula(self) -> str:
        return f"{self.left}*{self.right}+3"

    @property
    def output(self) -> Path:
        return self.source.with_stem("output")

    @property
    def is_csv(self) -> bool:
        return self.source.suffix == ".csv"


def job_of(name: str, folder: Path, rows: int) -> Job:
    """For ten million `rows`, the decimals have five million and the flights are there six times."""
    if name == "flights":
        count = max(1, inputs.FLIGHTS * 6 * rows // 10_000_000)
        return Job(inputs.flights(folder, count), count, "distance", "hour")
    count = 100 if name == "startup" else max(1, rows // 2)
    return Job((inputs.parquet if name == "parquet" else inputs.decimals)(folder, count), count)


def _python(script: str) -> Command:
    return [sys.executable, "-c", script]


def _polars(job: Job) -> dict[str, Command]:
    source, output = repr(str(job.source)), repr(str(job.output))
    result = f"with_columns(result=pl.col('{job.left}') * pl.col('{job.right}') + 3)"
    if job.is_csv:
        # Left as text, the other columns are neither parsed nor formatted.
        numbers = f"schema_overrides=dict.fromkeys(['{job.left}', '{job.right}'], pl.Float64)"
        ways = {
            "streaming": f"scan_csv({source}, null_values='NA').{result}.sink_csv({output}, null_value='NA')",
            "streaming text": f"scan_csv({source}, infer_schema=False, {numbers}).{result}.sink_csv({output})",
        }
    else:
        ways = {
            "streaming": f"scan_parquet({source}).{result}.sink_parquet({output}, compression='snappy')",
            "eager": f"read_parquet({source}).{result}.write_parquet({output}, compression='snappy')",
        }
    return {f"Polars, {way}": _python(f"import polars as pl; pl.{script}") for way, script in ways.items()}


def _duckdb(job: Job, threads: int) -> dict[str, Command]:
    source, output = (str(path).replace("'", "''") for path in (job.source, job.output))
    table = f"read_csv('{source}', all_varchar=true)" if job.is_csv else f"read_parquet('{source}')"
    query = f'select *, "{job.left}"::double * "{job.right}"::double + 3 as result from {table}'
    copy = f"copy ({query}) to '{output}'" + ("" if job.is_csv else " (compression snappy)")
    return {"DuckDB": _python(f"import duckdb; duckdb.connect(config={{'threads': {threads}}}).execute({copy!r})")}


def _commands(job: Job, binary: Path, threads: int) -> dict[str, Command]:
    """CSV tools write to standard output, which is the output file."""
    ours: Command = [binary, job.source, "-e", job.formula, "--threads", str(threads)]
    if not job.is_csv:
        return {US: [*ours, "--to", "parquet"], **_polars(job), **_duckdb(job, threads)}
    clause = f"{job.left} * {job.right} + 3 as result"
    return {
        US: ours,
        **_polars(job),
        **_duckdb(job, threads),
        "xan, serial": ["xan", "map", clause, job.source],
        "xan, parallel": ["xan", "map", "--threads", str(threads), clause, job.source],
        "Miller": ["mlr", "--csv", "put", f"$result = ${job.left} * ${job.right} + 3", job.source],
    }


def _run(job: Job, command: Command) -> None:
    with job.output.open("wb") as output:
        subprocess.run(command, stdin=subprocess.DEVNULL, stdout=output, check=True)


def _peak_bytes(job: Job, command: Command) -> int:
    """Through GNU time, as the peak that Linux reports for a child of this process includes this process's memory."""
    report = job.output.with_suffix(".peak")
    _run(job, ["/usr/bin/time", "--format=%M", "--output", report, *command])
    return 1024 * int(report.read_text())


def _read(job: Job, path: Path) -> pl.DataFrame:
    return pl.read_csv(path, infer_schema=False) if job.is_csv else pl.read_parquet(path)


def contest(job: Job, binary: Path, threads: int) -> Contest:
    commands, given = _commands(job, binary, threads), _read(job, job.source)
    wanted = (given[job.left].cast(pl.Float64) * given[job.right].cast(pl.Float64) + 3).to_numpy()
    header = [*given.columns, "result"]

    def check(entrant: str, _: Any) -> None:
        got = _read(job, job.output)
        if got.columns != header:
            raise AssertionError(f"{entrant} wrote the columns {got.columns}")
        check_close(entrant, got["result"].cast(pl.Float64).to_numpy(), wanted)
        job.peak_bytes[entrant] = _peak_bytes(job, commands[entrant])

    def clear() -> None:
        """So that no run pays for freeing, or for writing back, another's output."""
        job.output.unlink(missing_ok=True)
        os.sync()

    entrants = {name: partial(_run, job, command) for name, command in commands.items()}
    return Contest(job.formula, job.rows, entrants, check, lambda _: clear())
