"""Results as a bar chart."""

import statistics

from results import GROUPS, Result

WIDTH, LEFT, LONGEST_BAR, TOP, ROW = 760, 230, 330, 44, 24
LABELS = {
    "jobs": "whole jobs on files",
    "lakes": "writing partitions",
    "files": "one formula, file to file",
    "polars": "from a Polars frame",
    "lazy": "in a lazy Polars query",
    "pandas": "from pandas",
    "duckdb": "from DuckDB",
    "batch-100": "batches of 100 rows",
    "typed": "integers, decimals, filters, lists",
    "text": "text",
    "dates": "dates",
    "groups": "groups",
    "order": "order and windows",
    "across": "ordered rows, windows by time",
    "calendar": "zones and units",
    "fields": "nested fields, patterns, hashes",
    "formulas": "columns of doubles",
    "everyday": "bins, ranks and SQL's functions",
    "compiled": "loops, against Numba",
    "serial": "recurrences, against Numba",
}


def svg(results: dict[str, Result]) -> str:
    """A bar for the geometric mean of each group of workloads, and the range of its jobs."""
    speedups = {name: speedup for name, result in results.items() if (speedup := result.speedup())}
    groups = {label: [speedups[name] for name in GROUPS[group] if name in speedups] for group, label in LABELS.items()}
    bars = [(label, statistics.geometric_mean(own), min(own), max(own)) for label, own in groups.items() if own]
    scale = LONGEST_BAR / max(1, *(bar[1] for bar in bars))
    bottom, level = TOP + ROW * len(bars), LEFT + scale
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{bottom + 24}" '
        f'viewBox="0 0 {WIDTH} {bottom + 24}" font-family="sans-serif" font-size="12" fill="#222">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        '<text x="10" y="22" font-size="14">Speed of exprcol over that of the fastest peer (longer is better)</text>',
    ]
    for index, (label, speedup, least, most) in enumerate(bars):
        y, end = TOP + ROW * index, LEFT + scale * speedup
        colour = "#3b78b5" if speedup >= 1 else "#d9822b"
        parts += [
            f'<text x="{LEFT - 6}" y="{y + 14}" text-anchor="end">{label}</text>',
            f'<rect x="{LEFT}" y="{y}" width="{end - LEFT:.1f}" height="{ROW - 5}" fill="{colour}"/>',
            f'<text x="{max(end, level) + 5:.1f}" y="{y + 14}">{speedup:.1f}x '
            f'<tspan fill="#666">(jobs from {least:.1f}x to {most:.1f}x)</tspan></text>',
        ]
    parts += [
        f'<path d="M{level:.1f} {TOP - 4}V{bottom + 2}" stroke="#222" stroke-dasharray="3"/>',
        f'<text x="{level:.1f}" y="{bottom + 16}" text-anchor="middle">1x</text>',
        "</svg>\n",
    ]
    return "\n".join(parts)
