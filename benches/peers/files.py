"""Workloads from file to file. Commands are timed as whole processes, and Polars and DuckDB as already started."""

import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

import inputs
from race import Contest, Run, check_close
from results import US

Command = Sequence[str | Path]

POLARS_NAMES = {"csv": "csv", "csv.gz": "csv", "jsonl": "ndjson", "parquet": "parquet", "arrow": "ipc"}


@dataclass
class Job:
    """Adds `left * right + 3` to a file."""

    source: Path
    rows: int
    writes: str
    left: str = "a"
    right: str = "b"
    peak_bytes: dict[str, int] = field(default_factory=dict)

    @property
    def formula(self) -> str:
        return f"{self.left}*{self.right}+3"

    @property
    def reads(self) -> str:
        return self.source.name.partition(".")[2]

    @property
    def output(self) -> Path:
        return self.source.with_name(f"output.{self.writes}")

    @property
    def stays_text(self) -> bool:
        return self.reads.startswith("csv") and self.writes == "csv"


def job_of(name: str, folder: Path, rows: int) -> Job:
    """For ten million `rows`, the decimals have five million and the flights are there four times."""
    if name in ("decimals", "parquet", "startup"):
        count = 100 if name == "startup" else max(1, rows // 2)
        source = (inputs.parquet if name == "parquet" else inputs.decimals)(folder, count)
        return Job(source, count, source.suffix[1:])
    reads, writes = name.split("-")
    if reads in ("floats", "prose"):
        count = max(1, rows // 5)
        return Job((inputs.floats if reads == "floats" else inputs.prose)(folder, count), count, writes)
    count = max(1, inputs.FLIGHTS * 4 * rows // 10_000_000)
    return Job(inputs.flights_as(reads, folder, count), count, writes, "distance", "hour")


def _polars(job: Job) -> dict[str, str]:
    source, output = repr(str(job.source)), repr(str(job.output))
    result = f"with_columns(result=pl.col('{job.left}') * pl.col('{job.right}') + 3)"
    reads, writes = POLARS_NAMES[job.reads], POLARS_NAMES[job.writes]
    reading = ", null_values='NA'" if reads == "csv" else ""
    writing = ", compression='snappy'" if writes == "parquet" else ""
    ways = {"streaming": f"scan_{reads}({source}{reading}).{result}.sink_{writes}({output}{writing})"}
    if job.stays_text:
        # Left as text, the other columns are neither parsed nor formatted.
        numbers = f"schema_overrides=dict.fromkeys(['{job.left}', '{job.right}'], pl.Float64)"
        ways["streaming text"] = f"scan_csv({source}, infer_schema=False, {numbers}).{result}.sink_csv({output})"
    else:
        ways["eager"] = f"read_{reads}({source}{reading}).{result}.write_{writes}({output}{writing})"
    return {f"Polars, {way}": f"import polars as pl; pl.{script}" for way, script in ways.items()}


def _duckdb(job: Job, threads: int) -> dict[str, str]:
    if job.reads == "arrow":
        return {}
    source, output = (str(path).replace("'", "''") for path in (job.source, job.output))
    reading = "all_varchar=true" if job.stays_text else "nullstr='NA'"
    table = f"read_csv('{source}', {reading})" if job.reads.startswith("csv") else f"'{source}'"
    query = f'select *, "{job.left}"::double * "{job.right}"::double + 3 as result from {table}'
    copy = f"copy ({query}) to '{output}'" + (" (compression snappy)" if job.writes == "parquet" else "")
    return {"DuckDB": f"import duckdb; duckdb.connect(config={{'threads': {threads}}}).execute({copy!r})"}


def _commands(job: Job, binary: Path, threads: int) -> dict[str, Command]:
    ours: Command = [binary, job.source, "-e", job.formula, "--threads", str(threads), "-q", "-o", job.output]
    if (job.reads, job.writes) != ("csv", "csv"):
        return {US: ours}
    clause = f"{job.left} * {job.right} + 3 as result"
    return {
        US: ours,
        "xan, serial": ["xan", "map", clause, job.source],
        "xan, parallel": ["xan", "map", "--threads", str(threads), clause, job.source],
        "Miller": ["mlr", "--csv", "put", f"$result = ${job.left} * ${job.right} + 3", job.source],
    }


def _run(job: Job, command: Command) -> None:
    """A command that does not name the output file writes it to standard output."""
    with open(os.devnull if job.output in command else job.output, "wb") as output:
        subprocess.run(command, stdin=subprocess.DEVNULL, stdout=output, check=True)


def _peak_bytes(job: Job, command: Command) -> int:
    """Through GNU time, as the peak that Linux reports for a child of this process includes this process's memory."""
    report = job.output.with_suffix(".peak")
    _run(job, ["/usr/bin/time", "--format=%M", "--output", report, *command])
    return 1024 * int(report.read_text())


def _read(path: Path, kind: str) -> pl.LazyFrame:
    options = {"infer_schema": False} if kind.startswith("csv") else {}
    frame: pl.LazyFrame = getattr(pl, f"scan_{POLARS_NAMES[kind]}")(path, **options)
    return frame


def contest(job: Job, binary: Path, threads: int) -> Contest:
    commands, scripts = _commands(job, binary, threads), _polars(job) | _duckdb(job, threads)
    processes = commands | {name: [sys.executable, "-c", script] for name, script in scripts.items()}
    given = _read(job.source, job.reads)
    wanted = given.select(pl.col(job.left).cast(float) * pl.col(job.right).cast(float) + 3).collect().to_series()
    header = [*given.collect_schema(), "result"]

    def check(entrant: str, _: Any) -> None:
        got = _read(job.output, job.writes)
        if (names := got.collect_schema().names()) != header:
            raise AssertionError(f"{entrant} wrote the columns {names}")
        check_close(entrant, got.select("result").collect().to_series().cast(float).to_numpy(), wanted.to_numpy())
        job.peak_bytes[entrant] = _peak_bytes(job, processes[entrant])

    def clear() -> None:
        """So that no run pays for freeing, or for writing back, another's output."""
        job.output.unlink(missing_ok=True)
        os.sync()

    entrants: dict[str, Run] = {name: partial(_run, job, command) for name, command in commands.items()}
    entrants |= {name: partial(exec, script, {}) for name, script in scripts.items()}
    return Contest(job.formula, job.rows, entrants, check, lambda _: clear())
