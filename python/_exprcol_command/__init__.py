"""Starts the command. It loads the native module alone, as importing pyarrow takes longer than most jobs."""

import sys
from importlib.machinery import PathFinder
from os import path


def main() -> int:
    package = path.join(path.dirname(path.dirname(__file__)), "exprcol")
    spec = PathFinder.find_spec("exprcol._native", [package])
    if spec is None or spec.loader is None or (native := spec.loader.create_module(spec)) is None:
        raise ImportError(f"{package} has no native module")
    spec.loader.exec_module(native)
    return int(native.command(sys.argv))
