"""Everyday jobs on a table of mixed types, in families. Each tool starts from its own kind of table."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Any

import duckdb
import numba
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

import exprcol
from race import Contest, Run, warm_up
from results import US

LIST_ITEMS = 64
C = pl.col
X, Y, Z, W, ID, J, S, DAY, TIME, GAPS = map(C, ["x", "y", "z", "w", "i", "j", "s", "d", "ts", "gaps"])


@dataclass
class Job:
    formula: str
    polars: Any = None
    sql: str | None = None
    loop: str | None = None
    """Python statements, for Numba, that leave a row's result in `r`."""
    start: str | None = None
    """With these statements before it, the loop goes over the rows in order."""
    options: dict[str, Any] = field(default_factory=dict)
    column: int | str = -1
    tolerance: float = 1e-9


def _by(key: str | list[str], formula: str, polars: Any) -> Job:
    return Job(formula, polars, options={"by": key})


LONG = "((x+y)*(z-w)+(x-y)*(z+w))*((x*z-y*w)*(x*w+y*z)+1.5)-((x*x+y*y)*(z*z+w*w)-2.5*x*y*z*w)*(x+2*y-3*z+4*w)"
POLY = "(" * 16 + "0.3" + "".join(f"*x+{k / 7:.3f})" for k in range(16))
STEPS = [(1, "0.0"), (2, "(x-1)*0.1"), (4, "0.1+(x-2)*0.2"), (6, "0.5+(x-4)*0.3"), (8, "1.1+(x-6)*0.4")]
TOP_STEP = "1.9+(x-8)*0.45"
MONEY = "price*(1-disc)*(1+tax)"
RATES = pa.table({"code": np.arange(100_000), "rate": np.random.default_rng(3).random(100_000)})

JOBS = {
    "compiled/long": Job(LONG, loop=f"r = {LONG}"),
    "compiled/poly16": Job(POLY, loop=f"r = {POLY}"),
    "compiled/brackets": Job(
        "".join(f"x < {top} ? {tax} : " for top, tax in STEPS) + TOP_STEP,
        loop="r = " + "".join(f"{tax} if x < {top} else " for top, tax in STEPS) + TOP_STEP,
    ),
    "compiled/newton": Job(
        "var r := x; for (var n := 0; n < 12; n += 1) { r -= (r*r*r - y) / (3*r*r) }; r",
        loop="r = x\nfor _ in range(12): r -= (r*r*r - y) / (3*r*r)",
    ),
    "compiled/payoff": Job(
        "var b := 1000*x; var n := 0; while (b > 0 and n < 120) { b := b*(1+y/1000) - 200; n += 1 }; n",
        loop="b = 1000*x; r = 0.0\nwhile b > 0 and r < 120: b = b*(1+y/1000) - 200; r += 1",
    ),
    "compiled/julia": Job(
        "var a := x/3-1.6; var b := y/5-1; var n := 0; "
        "while (n < 100 and a*a+b*b < 4) { var u := a*a-b*b-0.8; b := 2*a*b+0.156; a := u; n += 1 }; n",
        loop="a = x/3-1.6; b = y/5-1; r = 0.0\nwhile r < 100 and a*a+b*b < 4: a, b = a*a-b*b-0.8, 2*a*b+0.156; r += 1",
    ),
    "compiled/option": Job(
        "var v := z/20; var d := (log(x/y) + (0.03 + v*v/2)*w) / (v*sqrt(w)); "
        "x*ncdf(d) - y*exp(-0.03*w)*ncdf(d - v*sqrt(w))",
        loop="v = z/20; d = (log(x/y) + (0.03 + v*v/2)*w) / (v*sqrt(w))\n"
        "r = x*erfc(-d/sqrt(2))/2 - y*exp(-0.03*w)*erfc(-(d - v*sqrt(w))/sqrt(2))/2",
    ),
    "compiled/gcd": Job(
        "var a := i; var b := int(5040); while (b != 0) { var u := a % b; a := b; b := u }; a",
        loop="r = gcd(i, 5040)",
    ),
    "serial/stock": Job(
        "r := clamp(0, prev(r, 0) + x - y, 50)", loop="r = min(max(r + x - y, 0.0), 50.0)", start="r = 0.0"
    ),
    "serial/kalman": Job(
        "var q := prev(p, 1) + 0.01; var g := q/(q+y); r := prev(r, 0) + g*(x-prev(r, 0)); p := (1-g)*q",
        loop="q = p + 0.01; g = q/(q+y); r = r + g*(x-r); p = (1-g)*q",
        start="r = 0.0; p = 1.0",
        column="r",
    ),
    "serial/streak": Job("r := x > 5 ? prev(r, 0) + 1 : 0", loop="r = r + 1 if x > 5 else 0.0", start="r = 0.0"),
    "serial/indexed": Job(
        "var u[x[]] := x; for (var n := 1; n < u[]; n += 1) { u[n] += 0.5*u[n-1] }; r := u",
        loop="r = x + 0.5*r",
        start="r = 0.0",
    ),
    "typed/ints": Job("i*j + i % 7", ID * J + ID % 7, "i*j + i%7"),
    "typed/int32": Job("h*3 + 1", C("h").cast(pl.Int64) * 3 + 1, "h::bigint*3 + 1"),
    "typed/float32": Job("f*g + 3", C("f").cast(pl.Float64) * C("g").cast(pl.Float64) + 3),
    "typed/money": Job(MONEY, sql=MONEY),
    "typed/exact": Job(MONEY, sql=MONEY, options={"exact": True}),
    "typed/filter": Job("i > 500 and j < 700 and x < y", (ID > 500) & (J < 700) & (X < Y), "i>500 and j<700 and x<y"),
    "typed/cosine": Job("dot(a,b) / (nrm2(a)*nrm2(b))", sql="array_cosine_similarity(a, b)", tolerance=1e-4),
    "text/upper": Job("upper(s)", S.str.to_uppercase(), "upper(s)"),
    "text/concat": Job("k + '/' + s", C("k") + "/" + S, "k || '/' || s"),
    "text/replace": Job("replace(s, 'ar', 'AR')", S.str.replace_all("ar", "AR", literal=True), "replace(s,'ar','AR')"),
    "text/slice": Job("s[2:7]", S.str.slice(2, 6), "substr(s, 3, 6)"),
    "text/split": Job("split_part(s, '-', 2)", S.str.split_exact("-", 1).struct[1], "split_part(s, '-', 2)"),
    "text/extract": Job(r"extract(s, '(\w+)-\d')", S.str.extract(r"(\w+)-\d"), r"regexp_extract(s, '(\w+)-\d', 1)"),
    "text/contains": Job("'rch' in s", S.str.contains("rch", literal=True), "contains(s, 'rch')"),
    "text/labels": Job(
        "x < 3 ? 'low' : x < 7 ? 'middle' : 'high'",
        pl.when(X < 3).then(pl.lit("low")).when(X < 7).then(pl.lit("middle")).otherwise(pl.lit("high")),
        "case when x < 3 then 'low' when x < 7 then 'middle' else 'high' end",
    ),
    "text/category": Job("cat == 'fjord' ? x : 0", pl.when(C("cat") == "fjord").then(X).otherwise(0.0)),
    "text/parse": Job("number(num)", C("num").cast(pl.Float64), "num::double"),
    "text/print": Job("text(i)", ID.cast(pl.String), "i::varchar"),
    "dates/month": Job("year(d)*100 + month(d)", DAY.dt.year() * 100 + DAY.dt.month(), "year(d)*100 + month(d)"),
    "dates/hour": Job("hour(ts)", C("ts").dt.hour(), "hour(ts)"),
    "dates/zoned": Job("hour(local)", C("local").dt.hour()),
    "dates/read": Job("date(iso)", C("iso").str.to_date("%Y-%m-%d"), "iso::date"),
    "dates/format": Job("format_date(d, '%d.%m.%Y')", DAY.dt.strftime("%d.%m.%Y"), "strftime(d, '%d.%m.%Y')"),
    "dates/months": Job("add_months(d, 3)", DAY.dt.offset_by("3mo"), "(d + interval 3 month)::date"),
    "groups/few": _by("k", "x - avg(x)", X - X.mean().over("k")),
    "groups/many": _by("user", "x / sum(x)", X / X.sum().over("user")),
    "groups/pair": Job("max(x)", X.max().over("j", "k"), options={"by": ["j", "k"], "only": False}),
    "groups/cumsum": _by("i", "cumsum(x)", X.cum_sum().over("i")),
    "groups/lag": _by("j", "x - lag(x)", X - X.shift().over("j")),
    "groups/lead": _by("j", "lead(x)", X.shift(-1).over("j")),
    "groups/rolling": _by("j", "rolling_avg(x, 20)", X.rolling_mean(20).over("j")),
    "groups/median": _by("j", "x - median(x)", X - X.median().over("j")),
    "groups/rank": _by("j", "rank(x)", X.rank("min").over("j")),
    "order/sort": Job("sort(x)", X.sort(), column="x"),
    "order/rank": Job("rank(x)", X.rank("min")),
    "order/median": Job("x - median(x)", X - X.median()),
    "order/distinct": Job("x / count_distinct(i)", X / ID.n_unique()),
    "order/lookup": Job(
        "lookup(i, codes.code, codes.rate)",
        ID.replace_strict(pl.Series(RATES["code"]), pl.Series(RATES["rate"])),
        options={"tables": {"codes": RATES}},
    ),
    "order/gather": Job("x[i]", X.gather(ID)),
    "order/delta": Job("x - lag(x)", X - X.shift()),
    "order/rolling_max": Job("rolling_max(x, 50)", X.rolling_max(50)),
    "order/rolling_std": Job("rolling_stddev(x, 50)", X.rolling_std(50), tolerance=1e-6),
    "order/ewma": Job("ewma(x, 0.1)", X.ewm_mean(alpha=0.1, adjust=False)),
    "across/ordered_lag": Job(
        "x - lag(x)", X - X.shift().over("j", order_by="y"), options={"by": "j", "order_by": "y"}
    ),
    "across/ordered_sum": Job("cumsum(x)", X.cum_sum().over(order_by="y"), options={"order_by": "y"}),
    "across/over": Job("over(avg(x), j) - over(avg(x), k)", X.mean().over("j") - X.mean().over("k")),
    "across/timed_sum": Job("rolling_sum(x, 1/24, clock)", X.rolling_sum_by("clock", "1h")),
    "across/timed_max": Job("rolling_max(x, 1/24, clock)", X.rolling_max_by("clock", "1h")),
    "across/first": _by("j", "x - first(x)", X - X.first().over("j")),
    "across/arg_max": _by("j", "x - arg_max(x, y)", X - X.max_by("y").over("j")),
    "across/backward": Job("fill_backward(gaps)", GAPS.backward_fill()),
    "across/interpolate": Job("interpolate(gaps)", GAPS.interpolate()),
    "across/rolling_median": Job("rolling_median(x, 51)", X.rolling_median(51)),
    "across/dense": Job("rank(i, 'dense')", ID.rank("dense")),
    "across/ordinal": Job("rank(i, 'ordinal')", ID.rank("ordinal")),
    "across/asof": Job(
        "lookup_asof(x * 9000, codes.code, codes.rate)",
        pl.lit(pl.Series(RATES["rate"])).gather(
            pl.lit(pl.Series(RATES["code"]).cast(float)).search_sorted(X * 9000, "right") - 1
        ),
        options={"tables": {"codes": RATES}},
    ),
    "calendar/zone": Job("at_zone(ts, 'Asia/Tokyo')", TIME.dt.replace_time_zone("Asia/Tokyo")),
    "calendar/trunc": Job("date_trunc('month', ts)", TIME.dt.truncate("1mo"), "date_trunc('month', ts)"),
    "calendar/trunc_zoned": Job("date_trunc('day', local)", C("local").dt.truncate("1d")),
    "calendar/add": Job("date_add('month', ts, 3)", TIME.dt.offset_by("3mo"), "ts + interval 3 month"),
    "calendar/diff": Job("date_diff('day', ts, clock)", sql="date_sub('day', ts, clock)"),
    "calendar/from_unix": Job("from_unix(i)", pl.from_epoch(ID).dt.replace_time_zone("UTC")),
    "calendar/to_unix": Job("to_unix(ts, 'ms')", TIME.dt.epoch("ms"), "epoch_ms(ts)"),
    "calendar/quarter": Job("quarter(d)", DAY.dt.quarter(), "quarter(d)"),
    "calendar/week": Job("week(d)", DAY.dt.week(), "week(d)"),
    "fields/member": Job("point.x * point.y", C("point").struct["x"] * C("point").struct["y"], "point.x * point.y"),
    "fields/json": Job("json(doc, 'geo.name')", C("doc").str.json_path_match("$.geo.name"), "doc ->> '$.geo.name'"),
    "fields/replace_regex": Job(
        r"replace_regex(s, '(\w+)-(\d+)', '$2 $1')",
        S.str.replace_all(r"(\w+)-(\d+)", "$2 $1"),
        r"regexp_replace(s, '(\w+)-(\d+)', '\2 \1', 'g')",
    ),
    "fields/split": Job("split(s, ' ')", S.str.split(" "), "string_split(s, ' ')"),
    "fields/extract_all": Job(
        "extract_all(s, '[a-z]+')", S.str.extract_all("[a-z]+"), "regexp_extract_all(s, '[a-z]+')"
    ),
    "fields/join": Job("join(words, '+')", C("words").list.join("+"), "array_to_string(words, '+')"),
    "fields/url_encode": Job("url_encode(s)", sql="url_encode(s)"),
    "fields/url_decode": Job("url_decode(s)", sql="url_decode(s)"),
    "fields/md5": Job("md5(s)", sql="md5(s)"),
    "fields/sha256": Job("sha256(s)", sql="sha256(s)"),
    "fields/numbers_in": Job("j in (1, 5, 70, 300)", J.is_in([1, 5, 70, 300]), "j in (1, 5, 70, 300)"),
    "fields/texts_in": Job("k in ('fjord', 'oasis')", C("k").is_in(["fjord", "oasis"]), "k in ('fjord', 'oasis')"),
    "fields/columns": Job("sum(columns('x', 'y', 'z', 'w'))", pl.sum_horizontal(X, Y, Z, W), "x + y + z + w"),
    "everyday/case": Job(
        "case when x between 2 and 4 then y when z > 5 then w else 0 end",
        pl.when(X.is_between(2, 4)).then(Y).when(Z > 5).then(W).otherwise(0),
        "case when x between 2 and 4 then y when z > 5 then w else 0 end",
    ),
    "everyday/nullif": Job("nullif(j, 7)", pl.when(J != 7).then(J), "nullif(j, 7)"),
    "everyday/substr": Job("substr(s, 3, 6)", S.str.slice(2, 6), "substr(s, 3, 6)"),
    "everyday/concat_ws": Job(
        "concat_ws('/', k, user)", pl.concat_str("k", "user", separator="/"), "concat_ws('/', k, \"user\")"
    ),
    "everyday/cut": Job(
        "cut(x, {2, 5, 8}, {'low', 'mid', 'high', 'top'})",
        sql="case when x <= 2 then 'low' when x <= 5 then 'mid' when x <= 8 then 'high' else 'top' end",
        polars=pl.when(X <= 2)
        .then(pl.lit("low"))
        .when(X <= 5)
        .then(pl.lit("mid"))
        .when(X <= 8)
        .then(pl.lit("high"))
        .otherwise(pl.lit("top")),
    ),
    "everyday/ntile": Job("ntile(x, 4)", (X.rank("ordinal").cast(int) - 1) * 4 // pl.len() + 1),
    "everyday/mode": Job("mode(i * j % 1000)", (ID * J % 1000).mode(), "mode(i * j % 1000)"),
    "everyday/distinct": Job("sum(distinct(i))", ID.unique().sum(), "sum(distinct i)"),
    "everyday/rank_descending": Job("rank(x, 'descending')", X.rank("min", descending=True)),
    "everyday/stddev_pop": Job("stddev_pop(x)", X.std(ddof=0), "stddev_pop(x)"),
    "everyday/rolling_stddev_pop": Job("rolling_stddev_pop(x, 50)", X.rolling_std(50, ddof=0), tolerance=1e-6),
    "everyday/rolling_corr": Job("rolling_corr(x, y, 50)", pl.rolling_corr(X, Y, window_size=50), tolerance=1e-6),
    "everyday/quarter_hour": Job(
        "date_trunc('15 minutes', ts)", TIME.dt.truncate("15m"), "time_bucket(interval 15 minute, ts)"
    ),
    "everyday/business_day": Job(
        "date_diff('business_day', d, date('2026-01-01'))", pl.business_day_count(DAY, pl.date(2026, 1, 1))
    ),
    "everyday/levenshtein": Job("levenshtein(s, k)", sql="levenshtein(s, k)"),
    "everyday/bits": Job("bit_xor(bit_and(i, 255), j)", (ID & 255) ^ J, "xor(i & 255, j)"),
    "everyday/hash": Job("hash(s)", sql="(('0x' || md5(s)[:16])::ubigint >> 1)::bigint"),
    "everyday/fill_forward": Job("fill_forward(gaps)", GAPS.forward_fill()),
}


def _mixed_table(rows: int) -> Any:
    random = np.random.default_rng(2)
    x, y, z, w = random.uniform(0.1, 10, (4, rows))
    ids, seconds = random.integers(1, 100_000, rows), 1_600_000_000 + random.integers(0, 130_000_000, rows)
    names = "amber birch cedar delta ember fjord grove heath inlet jetty knoll larch marsh north oasis prairie"
    first, second, key, category = (pa.array(names.split()).take(picks) for picks in random.integers(0, 16, (4, rows)))
    digits, days = pa.array(ids).cast(pa.string()), pa.array((seconds // 86_400).astype("i4"), pa.date32())

    def money(cents: int) -> Any:
        whole = pa.array(random.integers(0, cents, rows), pa.int32()).cast(pa.decimal128(12, 0))
        return pc.multiply(whole, pa.scalar(Decimal("0.01"))).cast(pa.decimal128(15, 2))

    return pa.table(
        {"x": x, "y": y, "z": z, "w": w, "i": ids, "j": random.integers(1, 1000, rows)}
        | {"f": x.astype("f4"), "g": y.astype("f4"), "h": ids.astype("i4")}
        | {"price": money(10_000_000), "disc": money(11), "tax": money(9)}
        | {"s": pc.binary_join_element_wise(first, " ", second, "-", digits, ""), "k": key}
        | {"user": pc.binary_join_element_wise("u", digits, ""), "cat": category.dictionary_encode()}
        | {"num": pa.array(x.round(4)).cast(pa.string()), "d": days, "iso": days.cast(pa.string())}
        | {"ts": pa.array(seconds * 10**6, pa.timestamp("us"))}
        | {"local": pa.array(seconds * 10**6, pa.timestamp("us", "America/New_York"))}
        | {
            "clock": pa.array(np.sort(seconds) * 10**6 + np.arange(rows), pa.timestamp("us")),
            "gaps": pa.array(x, mask=y < 2),
        }
        | {"point": pa.StructArray.from_arrays([x, y], ["x", "y"])}
        | {"doc": pc.binary_join_element_wise('{"id": ', digits, ', "geo": {"name": "', key, '"}}', "")}
        | {"words": pc.split_pattern(pc.binary_join_element_wise(first, second, key, " "), " ")}
    )


class Data:
    """The mixed table, and a shorter one with two lists of Float32 in each row."""

    def __init__(self, rows: int, threads: int) -> None:
        items = np.random.default_rng(4).normal(size=(2, max(1, rows // 16) * LIST_ITEMS)).astype("f4")
        lists = pa.table([pa.FixedSizeListArray.from_arrays(own, LIST_ITEMS) for own in items], ["a", "b"])
        self.threads, self.tables = threads, {"mixed": _mixed_table(rows), "lists": lists}
        self.polars = pl.from_arrow(self.tables["mixed"])
        self.database = duckdb.connect(config={"threads": threads})
        for name, table in self.tables.items():
            self.database.register("view", table)
            self.database.execute(f"create table {name} as from view")


def _gcd(a: int, b: int) -> int:
    while b != 0:
        a, b = b, a % b
    return a


def _numba(statements: str, start: str | None, table: Any) -> Run:
    """NumPy allocates the output, as it asks for huge pages and Numba does not."""
    body = ["x, y, z, w, i = xs[row], ys[row], zs[row], ws[row], ids[row]", *statements.split("\n"), "out[row] = r"]
    lines = ["def fill(out, xs, ys, zs, ws, ids):", f" {start or 'pass'}", " for row in prange(len(out)):"]
    scope: dict[str, Any] = {"prange": numba.prange, **vars(math), "gcd": numba.njit(_gcd)}
    exec("\n".join(lines + [f"  {line}" for line in body]), scope)
    fill = numba.njit(parallel=start is None, error_model="numpy")(scope["fill"])
    columns = [table[name].to_numpy() for name in "xyzwi"]

    def run() -> Any:
        fill(out := np.empty(len(table)), *columns)
        return out

    return run


def contest(name: str, data: Data) -> Contest:
    job, source = JOBS[name], "lists" if name == "typed/cosine" else "mixed"
    options: dict[str, Any] = {"only": True, "threads": data.threads} | job.options
    table = data.tables[source]
    evaluate = partial(exprcol.evaluate, job.formula, table, **options)
    entrants: dict[str, Run] = {US: lambda: evaluate()[job.column]}
    if job.polars is not None:
        entrants["Polars, eager"] = lambda: data.polars.select(job.polars).to_series()
        entrants["Polars, streaming"] = lambda: (
            data.polars.lazy().select(job.polars).collect(engine="streaming").to_series()
        )
    if job.sql:
        entrants["DuckDB"] = lambda: data.database.sql(f"select {job.sql} from {source}").to_arrow_table()[0]
    if job.loop:
        entrants["Numba"] = _numba(job.loop, job.start, table)
    wanted = pl.Series(entrants[US]())

    def check(entrant: str, output: Any) -> None:
        got = pl.Series(output)
        if wanted.dtype.is_numeric():
            sides = (side.cast(float).to_numpy() for side in (got, wanted))
            np.testing.assert_allclose(next(sides), next(sides), job.tolerance, job.tolerance, err_msg=entrant)
        elif not got.cast(kind := wanted.dtype if wanted.dtype.is_nested() else pl.String).equals(wanted.cast(kind)):
            raise AssertionError(f"{entrant} disagrees")

    return Contest(job.formula, len(table), entrants, check, warm_up)
