"""The workloads as parallel Numba loops. Like exprcol by default, they do without fast maths."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np


def _escape(x: float, y: float, z: float, w: float) -> float:
    re, im, a, b, n = x / 4 - 2, y / 5 - 1, 0.0, 0.0, 0.0
    while n < 64 and a * a + b * b <= 4:
        a, b, n = a * a - b * b + re, 2 * a * b + im, n + 1
    return n


ROW_FUNCTIONS: dict[str, Callable[[float, float, float, float], float]] = {
    "muladd": lambda x, y, z, w: x * y + 3,
    "horner": lambda x, y, z, w: ((((((7 * x + 6) * x + 5) * x + 4) * x + 3) * x + 2) * x + 1) * x + 0.1,
    "rational": lambda x, y, z, w: (y + y / x) * (x - z / w) / (z * w + 1),
    "norm": lambda x, y, z, w: math.sqrt(x * x + y * y),
    "trig": lambda x, y, z, w: math.sin(2 * x) + math.cos(math.pi / y),
    "explog": lambda x, y, z, w: math.exp(-x / 3) * math.log(y),
    "power": lambda x, y, z, w: 1.1 * x**2.01 + 2.2 * y**3.01,
    "branch": lambda x, y, z, w: x - y if x > y else z * w if z > 5 else -w,
    "escape": _escape,
}


def loop(workload: str, columns: dict[str, Any]) -> Callable[[], Any]:
    row = numba.njit(error_model="numpy")(ROW_FUNCTIONS[workload])

    def fill(out: Any, x: Any, y: Any, z: Any, w: Any) -> Any:
        for index in numba.prange(len(out)):
            out[index] = row(x[index], y[index], z[index], w[index])
        return out

    compiled = numba.njit(parallel=True, error_model="numpy")(fill)
    # NumPy allocates the output, as it asks for huge pages and Numba does not.
    return lambda: compiled(np.empty(len(columns["x"])), *(columns[name] for name in "xyzw"))
