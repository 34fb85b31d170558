"""Runs the binary."""

import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
BINARY = os.path.abspath(os.environ.get("EXPRCOL", TARGET / "debug/exprcol"))


def attempt(*args):
    done = subprocess.run([BINARY, *args], capture_output=True, text=True, timeout=120, stdin=subprocess.DEVNULL)
    assert done.returncode in (0, 1, 2), done.stderr
    return done


def run(*args):
    done = attempt(*args)
    assert done.returncode == 0, done.stderr
    return done
