"""Results as a bar chart."""

from results import Result, tool_of

WIDTH, LEFT, LONGEST_BAR, TOP, ROW = 700, 160, 420, 40, 20
LABELS = {"decimals": "CSV, decimals", "parquet": "Parquet, decimals", "startup": "CSV, 100 rows"}


def svg(results: dict[str, Result]) -> str:
    bars = [(result, speedup) for result in results.values() if (speedup := result.speedup())]
    scale = LONGEST_BAR / max(1, *(speedup for _, speedup in bars))
    bottom, level = TOP + ROW * len(bars), LEFT + scale
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{bottom + 24}" '
        f'viewBox="0 0 {WIDTH} {bottom + 24}" font-family="sans-serif" font-size="12" fill="#222">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        '<text x="10" y="22" font-size="14">Speed of exprcol over that of the fastest peer (longer is better)</text>',
    ]
    for index, (result, speedup) in enumerate(bars):
        y, end = TOP + ROW * index, LEFT + scale * speedup
        label, colour = LABELS.get(result.workload, result.workload), "#3b78b5" if speedup >= 1 else "#d9822b"
        parts += [
            f'<text x="{LEFT - 6}" y="{y + 12}" text-anchor="end">{label}</text>',
            f'<rect x="{LEFT}" y="{y}" width="{end - LEFT:.1f}" height="{ROW - 5}" fill="{colour}"/>',
            f'<text x="{max(end, level) + 5:.1f}" y="{y + 12}">{speedup:.2f}x {tool_of(result.rival() or "")}</text>',
        ]
    parts += [
        f'<path d="M{level:.1f} {TOP - 4}V{bottom + 2}" stroke="#222" stroke-dasharray="3"/>',
        f'<text x="{level:.1f}" y="{bottom + 16}" text-anchor="middle">1x</text>',
        "</svg>\n",
    ]
    return "\n".join(parts)
