"""Runs exprcol and its peers side by side. Start it through `run`, which installs and builds what it needs."""

import argparse
import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import chart
import report
import results
from results import FILES, GROUPS, HOSTS, Result

CHART = Path(__file__).resolve().parents[2] / "docs/performance.svg"
THREAD_VARIABLES = [
    "POLARS_MAX_THREADS",
    "NUMEXPR_MAX_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "GOMAXPROCS",
]


def _positive(text: str) -> int:
    if (number := int(float(text))) < 1:
        raise ValueError(text)
    return number


def _arguments() -> argparse.Namespace:
    names = [name for group in GROUPS.values() for name in group]
    groups = "; ".join(f"{group}: {' '.join(members)}" for group, members in GROUPS.items())
    parser = argparse.ArgumentParser("benches/peers/run", description="Runs exprcol and its peers side by side.")
    parser.add_argument("what", nargs="*", help=f"workloads or groups of them ({groups}); or chart, or report")
    parser.add_argument("--rows", type=_positive, default=10_000_000, help="in memory; the files scale with it (1e7)")
    parser.add_argument("--repeats", type=_positive, default=7, help="timed runs of each entrant (7)")
    parser.add_argument("--threads", type=_positive, default=os.cpu_count(), help="for every tool (all cores)")
    parser.add_argument("--skip", action="append", default=[], metavar="PEER", help="leaves out a peer, such as Miller")
    parser.add_argument("--work", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--binary", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.what not in (["chart"], ["report"]):
        arguments.what = [name for word in arguments.what for name in GROUPS.get(word, [word])] or names
        for unknown in set(arguments.what).difference(names):
            parser.error(f"there is no workload {unknown}")
    return arguments


def _setting(arguments: argparse.Namespace) -> str:
    cpu_info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu_info.read_text()) if cpu_info.exists() else None
    tools = [f"{name} {version(name)}" for name in ("Polars", "numexpr", "DuckDB", "Numba", "pandas")]
    for name, command in (("xan", "xan"), ("Miller", "mlr")) if set(arguments.what) & set(FILES) else ():
        if name.lower() not in map(str.lower, arguments.skip):
            tools.append(f"{name} {subprocess.check_output([command, '--version'], text=True).split()[-1]}")
    build = ", ".join(filter(None, [arguments.binary.parent.name, os.environ.get("EXPRCOL_SIMD")]))
    return (
        f"{model[1] if model else platform.machine()}, {arguments.threads} threads, {arguments.repeats} runs. "
        f"exprcol {version('exprcol')} ({build}), {', '.join(tools)}."
    )


def _measure(arguments: argparse.Namespace, saved: Path) -> dict[str, Result]:
    # The peers read these as they are imported.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(arguments.threads)))
    import families
    import files
    import hosts
    import in_memory
    import whole_jobs
    from race import race, serial_share

    setting, skipped = _setting(arguments), [peer.lower() for peer in arguments.skip]
    measured, data, mixed, flights = {}, None, None, None
    for name in arguments.what:
        print(f"{name} …", file=sys.stderr)
        peak_bytes: dict[str, int] = {}
        if name in FILES:
            job = files.job_of(name, arguments.work, arguments.rows)
            contest, peak_bytes = files.contest(job, arguments.binary, arguments.threads), job.peak_bytes
        elif name in whole_jobs.JOBS:
            contest = whole_jobs.contest(
                name, arguments.work, arguments.rows, arguments.binary, arguments.threads, peak_bytes
            )
        elif name.partition("/")[0] in HOSTS:
            flights = flights or hosts.Data(arguments.work, arguments.rows, arguments.threads)
            contest = hosts.contest(name, flights)
        elif name in families.JOBS:
            mixed = mixed or families.Data(arguments.rows, arguments.threads)
            contest = families.contest(name, mixed)
        else:
            data = data or in_memory.Data(arguments.rows, arguments.threads)
            contest = in_memory.contest(name, data)
        contest.entrants = {
            entrant: run
            for entrant, run in contest.entrants.items()
            if (tool := results.tool_of(entrant)) == results.US or tool.lower() not in skipped
        }
        seconds = race(contest, arguments.repeats)
        share = serial_share(contest.entrants[results.US], arguments.threads) if name in families.JOBS else None
        measured[name] = Result(name, contest.formula, contest.rows, setting, seconds, peak_bytes, share)
        results.save(saved, measured[name])
    return measured


def main() -> None:
    arguments = _arguments()
    saved = arguments.work / "-".join(filter(None, [os.environ.get("EXPRCOL_SIMD"), "results.json"]))
    if arguments.what not in (["chart"], ["report"]):
        print(report.markdown(_measure(arguments, saved)))
    elif not (earlier := results.load(saved)):
        sys.exit(f"there are no results in {saved}; run the benchmark first")
    elif arguments.what == ["chart"]:
        CHART.write_text(chart.svg(earlier))
    else:
        print(report.markdown(earlier))


if __name__ == "__main__":
    main()
