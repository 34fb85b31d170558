"""Results as Markdown tables."""

import statistics
from collections.abc import Callable, Iterable

from results import FAMILIES, FILES, FORMULAS, HOSTS, OTHERS, US, US_WITH_NULLS, WHOLE_JOBS, Result

Figure = Callable[[Result, str], str]


def _digits(value: float) -> str:
    return f"{value:.2f}" if value < 10 else f"{value:.1f}" if value < 100 else f"{value:,.0f}"


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join("| " + " | ".join(cells) + " |" for cells in [header, rule, *rows])


def _figures(results: list[Result], figure: Figure, with_ratio: bool = True) -> str:
    entrants = list(dict.fromkeys(entrant for result in results for entrant in result.seconds))

    def row(result: Result) -> list[str]:
        figures = [figure(result, entrant) if entrant in result.seconds else "" for entrant in entrants]
        speedup = result.speedup()
        ratio = f"{speedup:.2f}x {result.rival()}" if speedup else ""
        return [result.workload, f"{result.rows:,}", *figures, *[ratio] * with_ratio]

    return _table(["workload", "rows", *entrants, *["against the fastest"] * with_ratio], map(row, results))


def _per_row(result: Result, entrant: str) -> str:
    return _digits(1e9 * result.median(entrant) / result.rows)


def _milliseconds(result: Result, entrant: str) -> str:
    peak = result.peak_bytes.get(entrant) if len(result.peak_bytes) == 1 else None
    return _digits(1e3 * result.median(entrant)) + (f" ({peak / 1e6:,.0f} MB)" if peak else "")


def _headlines(results: list[Result]) -> str:
    lines = []
    if speedups := {result.workload: speedup for result in results if (speedup := result.speedup())}:
        least = min(speedups, key=speedups.__getitem__)
        lines.append(
            f"Against the fastest engine on each of these {len(speedups)} (Numba aside): a geometric mean of "
            f"{statistics.geometric_mean(speedups.values()):.2f}x, and {speedups[least]:.2f}x at least ({least})."
        )
    costs = {result.workload: result.median(US_WITH_NULLS) / result.median(US) for result in results}
    most = max(costs, key=costs.__getitem__)
    lines.append(
        f"Time with 10% nulls over time without: a geometric mean of {statistics.geometric_mean(costs.values()):.2f}x, "
        f"and {costs[most]:.2f}x at most ({most})."
    )
    return "\n".join(lines)


def _family_row(family: str, results: list[Result]) -> list[str]:
    speedups = {result.workload.partition("/")[2]: speedup for result in results if (speedup := result.speedup())}
    ends = [f"{job} {speedups[job]:.2f}x" for job in sorted(speedups, key=speedups.__getitem__)]
    shares = [result.serial_share for result in results if result.serial_share is not None]
    if not speedups:
        return [family, *[""] * 5]
    share = f"{statistics.median(shares):.0%}" if shares else ""
    return [family, str(len(ends)), f"{statistics.geometric_mean(speedups.values()):.2f}x", ends[0], ends[-1], share]


def markdown(results: dict[str, Result]) -> str:
    formulas, others, files = ([results[n] for n in names if n in results] for names in (FORMULAS, OTHERS, FILES))
    parts = list(dict.fromkeys(result.setting for result in results.values()))
    if formulas:
        parts += ["### Formulas: ns per row, median", _figures(formulas, _per_row), _headlines(formulas)]
    if others:
        parts += ["### Loops, windows, groups and text: ns per row, median", _figures(others, _per_row)]
    sections: list[tuple[str, dict[str, list[str]], Figure]] = [
        ("Whole jobs: ms", WHOLE_JOBS, _milliseconds),
        ("From a host's table: ns per row", HOSTS, _per_row),
        ("A mixed table: ns per row", FAMILIES, _per_row),
    ]
    for title, groups, figure in sections:
        families = {family: [results[n] for n in names if n in results] for family, names in groups.items()}
        if jobs := [result for own in families.values() for result in own]:
            header = ["family", "jobs", "geometric mean", "least", "most", "serial share, median"]
            rows = (_family_row(family, own) for family, own in families.items() if own)
            parts += [f"### {title}, median", _figures(jobs, figure), _table(header, rows)]
    if files:
        parts += [
            "### File to file: ms, median",
            _figures(files, _milliseconds),
            "### File to file: peak memory in MB",
            _figures(files, lambda result, entrant: f"{result.peak_bytes[entrant] / 1e6:,.0f}", with_ratio=False),
        ]
    return "\n\n".join(parts)
