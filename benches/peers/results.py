"""What was measured, saved as JSON."""

import json
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path

US = "exprcol"
US_WITH_NULLS = "exprcol, 10% nulls"

FORMULAS = ["muladd", "horner", "rational", "norm", "trig", "explog", "power", "branch", "zscore", "dot"]
OTHERS = ["escape", "cumsum", "rolling_avg", "share", "like"]
_FLIGHTS = "csv-csv gzip-csv csv-parquet csv-jsonl parquet-csv jsonl-jsonl arrow-arrow"
_AWKWARD = "floats-csv floats-parquet prose-jsonl prose-parquet"
FILES = ["decimals", "parquet", *_FLIGHTS.split(), *_AWKWARD.split(), "startup"]
_FAMILY_JOBS = {
    "compiled": "long poly16 brackets newton payoff julia option gcd",
    "serial": "stock kalman streak indexed",
    "typed": "ints int32 float32 money exact filter cosine",
    "text": "upper concat replace slice split extract contains labels category parse print",
    "dates": "month hour zoned read format months",
    "groups": "few many pair cumsum lag lead rolling median rank",
    "order": "sort rank median distinct lookup gather delta rolling_max rolling_std ewma",
    "across": "ordered_lag ordered_sum over timed_sum timed_max first arg_max backward interpolate rolling_median "
    "dense ordinal asof",
    "calendar": "zone trunc trunc_zoned add diff from_unix to_unix quarter week",
    "fields": "member json replace_regex split extract_all join url_encode url_decode md5 sha256 numbers_in texts_in "
    "columns",
    "everyday": "case nullif substr concat_ws cut ntile mode distinct rank_descending stddev_pop rolling_stddev_pop "
    "rolling_corr quarter_hour business_day levenshtein bits hash fill_forward",
}
FAMILIES = {family: [f"{family}/{job}" for job in jobs.split()] for family, jobs in _FAMILY_JOBS.items()}
_WHOLE = (
    "tpch-q1 derive lookup stations few-groups many-groups features features-csv one-range one-month sessions "
    "events wide"
)
WHOLE_JOBS = {"jobs": [f"jobs/{job}" for job in _WHOLE.split()], "lakes": ["lakes/100", "lakes/10000"]}
HOSTS = {
    host: [f"{host}/{job}" for job in ["ratio", "score", "label", "route", "flag", "centred"]]
    for host in ["polars", "lazy", "pandas", "duckdb", "batch-8192", "batch-100"]
}
GROUPS = {**WHOLE_JOBS, **HOSTS, "formulas": FORMULAS, "others": OTHERS, **FAMILIES, "files": FILES}


@dataclass
class Result:
    workload: str
    formula: str
    rows: int
    setting: str
    """The machine, the threads and the versions."""
    seconds: dict[str, list[float]] = field(default_factory=dict)
    """Each run of each entrant. A name such as `Polars, eager` is one way to run the tool before the comma."""
    peak_bytes: dict[str, int] = field(default_factory=dict)
    serial_share: float | None = None
    """Of our work, the part that only one thread does."""

    def median(self, entrant: str) -> float:
        return statistics.median(self.seconds[entrant])

    def best_ways(self) -> dict[str, str]:
        """The fastest entrant of each peer."""
        peers = [entrant for entrant in self.seconds if tool_of(entrant) != US]
        return {tool_of(entrant): entrant for entrant in sorted(peers, key=self.median, reverse=True)}

    def rival(self) -> str | None:
        """The fastest peer. Numba is a compiler of hand-written loops, so it counts only where no engine can run."""
        ways = self.best_ways()
        engines = [entrant for tool, entrant in ways.items() if tool != "Numba"]
        return min(engines or ways.values(), key=self.median, default=None)

    def speedup(self) -> float | None:
        rival = self.rival()
        return self.median(rival) / self.median(US) if rival else None


def tool_of(entrant: str) -> str:
    return entrant.partition(",")[0]


def load(path: Path) -> dict[str, Result]:
    saved = {entry["workload"]: Result(**entry) for entry in json.loads(path.read_text())} if path.exists() else {}
    return {name: saved[name] for group in GROUPS.values() for name in group if name in saved}


def save(path: Path, result: Result) -> None:
    """Replaces the earlier result of that workload, and keeps the others."""
    results = load(path) | {result.workload: result}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps([asdict(result) for result in results.values()], indent=1))
