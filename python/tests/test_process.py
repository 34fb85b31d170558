"""The GIL, signals and forks. Each runs in a process of its own, where a hang is a failure."""

import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and fork")


def output(script):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=120, check=True).stdout


def test_another_thread_runs_meanwhile_and_its_ctrl_c_stops_the_run():
    script = """
        import os, signal, threading, exprcol, pyarrow as pa
        signal.signal(signal.SIGINT, signal.default_int_handler)
        table = pa.table({"x": [1.0]})
        exprcol.evaluate("x", table)
        plan = exprcol.compile("var a := x; while (a > 0) { a += 1 }; a", table, max_iterations=2**62)
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            plan.evaluate(table)
        except KeyboardInterrupt:
            print(plan.evaluate(pa.table({"x": [-1.0]}))["result"][0])
    """
    assert output(script) == "-1.0\n"


def test_a_forked_child_can_run_a_plan_that_its_parent_has_run():
    script = """
        import multiprocessing, exprcol, pyarrow as pa
        table = pa.table({"n": range(100_000)})
        plan = exprcol.compile("sum(n)", table)
        plan.evaluate(table)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply(plan.evaluate, (table, True))["result"][0])
    """
    assert output(script) == "4999950000\n"


def test_the_package_installs_the_command():
    command = Path(sys.executable).with_name("exprcol")
    done = subprocess.run([command, "-e", "x*y+3"], input="x,y\n1,2\n", capture_output=True, text=True, check=True)
    assert done.stdout == "x,y,result\n1,2,5\n"
    failed = subprocess.run([command, "-e", "x*z"], input="x,y\n1,2\n", capture_output=True, text=True, check=False)
    assert (failed.returncode, "`z`" in failed.stderr) == (2, True)
