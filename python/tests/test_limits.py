"""Files that change during a run, and the limits on time and memory."""

import json
import os
import resource
import select
import signal
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import BINARY
from comparing import same

# Only a run that hangs takes so many seconds, even without optimisation.
PATIENCE = 90

PEAK = (
    "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:], "
    "stdout=subprocess.DEVNULL); print(status, "
    "resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10)"
)


def cap(megabytes=3000):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (200, 200))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    return limit


def attempt(*args, megabytes=3000, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE):
    try:
        done = subprocess.run(
            [BINARY, *args, "--threads", "2"],
            stdin=stdin,
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
            timeout=PATIENCE,
            preexec_fn=cap(megabytes),
        )
    except subprocess.TimeoutExpired:
        pytest.fail(f"still running after {PATIENCE} s", pytrace=False)
    assert done.returncode in (0, 1, 2), f"status {done.returncode}: {done.stderr[:50]}"
    return done


def run(*args):
    done = attempt(*args)
    assert done.returncode == 0, f"refused: {done.stderr.splitlines()[0]}"
    return done


def start(*args, **pipes):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **pipes}
    return subprocess.Popen([BINARY, *args, "--threads", "1"], bufsize=0, preexec_fn=cap(), **pipes)


def rows(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def write(text, name="in.csv"):
    Path(name).write_text(text)


def peak(*args):
    """In megabytes. A small process in between keeps pytest's own memory out of the figure."""
    done = subprocess.run(
        [sys.executable, "-S", "-c", PEAK, BINARY, *args, "--threads", "2"],
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        preexec_fn=cap(5000),
        stdin=subprocess.DEVNULL,
    )
    status, megabytes = map(int, done.stdout.split())
    assert status == 0, done.stderr[:200]
    return megabytes


def test_own_csv_of_one_column_reads_back():
    pq.write_table(pa.table({"tags": ["a;b", "c;d", "e;f"]}), "in.parquet")
    run("in.parquet", "-o", "out.csv")
    same(rows(run("out.csv", "--to", "jsonl")), [{"tags": tags} for tags in ("a;b", "c;d", "e;f")])


def test_rewrite_in_place_keeps_rows_that_were_appended_meanwhile():
    write("x\n" + "1234567\n" * 100000)
    with start("in.csv", "-e", "println(x); y := 2x", "-o", "in.csv") as job:
        job.stderr.read(1)
        with open("in.csv", "a") as file:
            file.write("999\n")
        job.communicate(timeout=PATIENCE)
    is_kept = "\n999" in Path("in.csv").read_text()
    assert is_kept, f"the row is gone, and the status is {job.returncode}"


def largest_share(source, change):
    """Changes the input once the last pass has begun, which the unread output holds still."""
    with start(source, "-e", "x / max(x)", "--only") as job:
        head = job.stdout.read(100)
        change()
        lines = (head + job.communicate(timeout=PATIENCE)[0]).split()[1:]
    return max(map(float, set(lines))) if job.returncode == 0 else 1


def test_file_of_a_folder_replaced_between_passes_is_noticed():
    os.mkdir("parts")
    for part in range(20):
        write("x\n" + "1\n" * 200000, f"parts/{part:02}.csv")
    write("x\n" + "7777\n" * 200000, "new.csv")
    same(largest_share("parts", lambda: os.replace("new.csv", "parts/19.csv")), 1)


@pytest.mark.parametrize(
    "formula",
    ['=COUNTIF(A:A,A2&"*")', "len(pad_left(s, 100000000 + x))", "var v[5000000] := [x]; v[x]"],
    ids=["countif", "pad_left", "vector"],
)
def test_timeout_stops_a_costly_row(formula):
    write("s,x\n" + "".join(f"u{row},{row}\n" for row in range(1000000)))
    done = attempt("in.csv", "-e", formula, "--timeout", "2", stdout=subprocess.DEVNULL)
    assert done.returncode == 0 or "--timeout" in done.stderr, done.stderr


def test_timeout_stops_a_stalled_pipe():
    reader, writer = os.pipe()
    os.write(writer, b"x,y\n1,2\n")
    try:
        done = attempt("-e", "x + y", "--timeout", "500ms", stdin=reader)
    finally:
        (os.close(reader), os.close(writer))
    assert done.returncode == 1 and "--timeout" in done.stderr, done.stderr


def test_ctrl_c_stops_a_costly_row_in_python():
    code = (
        "import exprcol, pyarrow as pa, warnings; warnings.simplefilter('ignore');table = pa.table({'s': "
        "[f'u{row}' for row in range(1_000_000)]});plan = exprcol.compile('=COUNTIF(A:A,A2&\"*\")', "
        "table); print(flush=True); plan.evaluate(table)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        same(job.stdout.readline(), b"\n")
        try:
            job.wait(2)
        except subprocess.TimeoutExpired:
            job.send_signal(signal.SIGINT)
        try:
            job.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            job.kill()
            pytest.fail(f"still running {PATIENCE} s after Ctrl-C", pytrace=False)


@pytest.mark.parametrize("text", [b"x,y\n" + b"1,2\n" * 10, b'{"x":1,"y":2}\n' * 10], ids=["csv", "jsonl"])
def test_rows_of_a_slow_pipe_come_out(text):
    with start("-e", "x + y", stdin=subprocess.PIPE) as job:
        job.stdin.write(text)
        has_output = bool(select.select([job.stdout], [], [], PATIENCE)[0])
        job.kill()
    assert has_output, f"no output after {PATIENCE} s"


@pytest.mark.parametrize(
    "formula",
    ['=TEXTJOIN(",",TRUE,FILTER(B:B,A:A=A2))', "=COUNTA(UNIQUE(FILTER(B:B,A:A=A2)))", "=MEDIAN(IF(A:A=A2,B:B))"],
    ids=["textjoin", "unique", "median"],
)
def test_quadratic_formula_ends_or_warns(formula):
    write("g,s\n" + "".join(f"k{row % 20000},{row}\n" for row in range(200000)))
    with start("in.csv", "-e", formula, "--timeout", "8", stdout=subprocess.DEVNULL) as job:
        try:
            said = job.communicate(timeout=PATIENCE)[1]
        except subprocess.TimeoutExpired:
            job.kill()
            said = job.communicate()[1]
    assert job.returncode == 0 or b"quadratic" in said, "neither finished nor warned"


@pytest.mark.parametrize("formula", ["max(s)", "arg_max(s, x)"])
def test_reduction_of_text_does_not_hold_the_column(formula):
    with open("in.csv", "w") as file:
        file.write("s,x\n")
        block = "".join(f"w{row}{'w' * 300},{row}\n" for row in range(100))
        file.writelines(block for _ in range(10000))
    flat, held = (peak("in.csv", "-e", text, "--only") for text in ("max(len(s))", formula))
    os.remove("in.csv")
    assert held < flat + 150, f"{held} MB, where max(len(s)) takes {flat} MB"


def test_json_object_with_many_keys_converts_in_little_memory():
    write("".join(f'{{"id":{row},"counts":{{"k{row}":1}}}}\n' for row in range(8000)), "in.jsonl")
    megabytes = peak("in.jsonl", "-o", "out.parquet")
    assert megabytes < 500, f"{megabytes} MB"


@pytest.mark.parametrize(
    "formula, count",
    [("split(pad_left(s, 200000000), '')[]", 1), ("s + join(s, ',')", 2500), ("=CONCAT(A$2:A2)", 4000)],
    ids=["split", "join", "concat"],
)
def test_huge_result_is_written_or_refused(formula, count):
    write("s\n" + "".join(f"w{row:0>399}\n" for row in range(count)))
    attempt("in.csv", "-e", formula, megabytes=2000, stdout=subprocess.DEVNULL)


def test_running_out_of_memory_is_an_error():
    pq.write_table(pa.table({"k": pa.array(range(6000000), pa.int64())}), "in.parquet")
    done = attempt("in.parquet", "-e", "rolling_avg(k, 3)", "--by", "k", megabytes=500, stdout=subprocess.DEVNULL)
    assert done.returncode == 0 or done.stderr.startswith("error:"), done.stderr
