"""Runs entrants in turn, once they are seen to agree."""

import gc
import random
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

Run = Callable[[], Any]

WARM_UP_SECONDS = 0.05


@dataclass
class Contest:
    formula: str
    rows: int
    entrants: Mapping[str, Run]
    check: Callable[[str, Any], None]
    """Takes each entrant's name and output, ours first, and raises if that is wrong."""
    prepare: Callable[[Run], None]
    """Comes before each timed run, and is given it."""


def check_close(entrant: str, got: Any, wanted: Any) -> None:
    """The tolerance allows for sums in another order. Missing values are NaN here."""
    np.testing.assert_allclose(got, wanted, rtol=1e-9, atol=1e-9, strict=True, err_msg=f"{entrant} disagrees")


def race(contest: Contest, repeats: int) -> dict[str, list[float]]:
    for name, run in contest.entrants.items():
        contest.check(name, run())
    seconds: dict[str, list[float]] = {name: [] for name in contest.entrants}
    shuffler = random.Random(0)
    for _ in range(repeats):
        for name in shuffler.sample(list(seconds), len(seconds)):
            gc.collect()
            seconds[name].append(_time(contest.entrants[name], contest.prepare))
    return seconds


def warm_up(run: Run) -> None:
    """An allocator gives idle memory back while the others run, and their threads spin for a while afterwards."""
    until = time.perf_counter() + WARM_UP_SECONDS
    while time.perf_counter() < until:
        run()


def _time(run: Run, prepare: Callable[[Run], None]) -> float:
    prepare(run)
    start = time.perf_counter()
    output = run()
    elapsed = time.perf_counter() - start
    del output
    return elapsed


def serial_share(run: Run, threads: int) -> float | None:
    """By Amdahl's law, from the processor's time and the clock's."""
    if threads == 1:
        return None
    warm_up(run)
    start, processor_start = time.perf_counter(), time.process_time()
    for _ in range(4):
        warm_up(run)
    clock, processor = time.perf_counter() - start, time.process_time() - processor_start
    return max(0.0, (threads * clock / processor - 1) / (threads - 1))
