"""Counts the instructions for each row of the aarch64 binary under QEMU, with and without NEON and native code.

Usage: count_instructions.py BINARY. Each figure is the difference between two sizes, so starting up does not count.
"""

import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

SIZES = 4096, 12_288
SETTINGS = {
    "portable": {"EXPRCOL_SIMD": "baseline"},
    "NEON": {"EXPRCOL_NATIVE": "off"},
    "NEON and native code": {"EXPRCOL_NATIVE": "always"},
}
ESCAPE = (
    "var a := 0; var b := 0; var n := 0; while (n < 64 and a*a + b*b <= 4) "
    "{ var t := a*a - b*b + x/4 - 2; b := 2*a*b + y/5 - 1; a := t; n += 1 }; n"
)
JOBS = {
    "`x*y+3`, CSV to CSV": ("csv", "x*y+3"),
    "a polynomial of degree 7": ("arrow", "((((((7*x+6)*x+5)*x+4)*x+3)*x+2)*x+1)*x+0.1"),
    "`x > y ? x-y : (x > 5 ? x*y : -y)`": ("arrow", "x > y ? x-y : (x > 5 ? x*y : -y)"),
    "a Mandelbrot count to 64": ("arrow", ESCAPE),
    "`s := max(0, prev(s, 0) + x - y)`": ("arrow", "s := max(0, prev(s, 0) + x - y)"),
}


def instructions(command: list[str], settings: dict[str, str]) -> int:
    """With one instruction in each block, QEMU logs a line for each that it runs."""
    traced = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", "-singlestep", "-d", "exec,nochain", *command]
    with subprocess.Popen(traced, env=os.environ | settings, stderr=subprocess.PIPE) as emulator:
        lines = int(subprocess.check_output(["grep", "--count", "^Trace"], stdin=emulator.stderr))
    if emulator.returncode:
        raise SystemExit(f"{command} failed")
    return lines


def main(binary: str) -> None:
    draw = random.Random(1)
    for rows in SIZES:
        lines = (f"{row},{draw.uniform(0, 10):.3f},{draw.uniform(0, 10):.3f}\n" for row in range(rows))
        Path(f"{rows}.csv").write_text("id,x,y\n" + "".join(lines))
        convert = [binary, f"{rows}.csv", "-o", f"{rows}.arrow"]
        subprocess.run(["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", *convert], check=True)
    print("| job |", " | ".join(SETTINGS), "|")
    for name, (kind, formula) in JOBS.items():
        commands = [[binary, f"{rows}.{kind}", "-e", formula, "--threads", "1", "-o", f"out.{kind}"] for rows in SIZES]
        counts = ([instructions(command, settings) for command in commands] for settings in SETTINGS.values())
        figures = (f"{(long - short) / (SIZES[1] - SIZES[0]):.1f}" for short, long in counts)
        print("|", name, "|", " | ".join(figures), "|", flush=True)


if __name__ == "__main__":
    path = os.path.abspath(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(path)
