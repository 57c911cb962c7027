"""Start-up beside `import sympy`, and time and memory at a usual size and at ten times that.

Each figure is of a whole process. Growth is the ratio of the two sizes' times.
"""

from __future__ import annotations

import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from subprocess import DEVNULL

import families
from timing import MODELS, print_table

import symrel

SYMREL = [sys.executable, "-m", "symrel"]
STANDBY = MODELS / "cold_standby.toml"


def measured(command: list, repeats: int = 3) -> tuple[float, float]:
    """The least time in seconds, and the peak memory in MB."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=DEVNULL, stderr=DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{command} failed")
        runs.append((time.perf_counter() - start, usage.ru_maxrss / 1000))
    return min(runs)


def start_up():
    peer, _ = measured([sys.executable, "-c", "import sympy"], 10)
    for name, words in ("`--help`", ["--help"]), ("`derive`, cold standby", ["derive", STANDBY]):
        seconds, _ = measured([*SYMREL, *words], 10)
        yield name, seconds, peer, seconds / peer


def in_series(units: int) -> symrel.Model:
    """Two parameters a unit."""
    moves = {("Up", i): f"a{i}" for i in range(units)} | {(i, "Up"): f"b{i}" for i in range(units)}
    values = {f"{letter}{i}": 1 + i for i in range(units) for letter in "ab"}
    return symrel.Model(
        initial="Up", up=["Up"], down=range(units), parameters=values, transitions=moves
    )


def growth(folder: Path):
    def saved(build: Callable[[int], symrel.Model], verb: str, *flags: str):
        return lambda size: [verb, build(size).save(folder / "model.toml"), *flags]

    def with_data(rows: int) -> list:
        draw = random.Random(1).expovariate
        lines = (f"{draw(1):.6g},{draw(4):.6g}\n" for _ in range(rows))
        (folder / "data.csv").write_text("lambda,mu\n" + "".join(lines))
        return ["estimate", MODELS / "one_unit.toml", folder / "data.csv"]

    curve = ["curve", MODELS / "common_cause.toml", "-m", "availability", "--t"]
    jobs = [
        ("`eval`, states of a ladder", 1000, saved(families.ladder, "eval")),
        (
            "`eval`, states of a square grid",
            1000,
            saved(lambda n: families.grid(round(n**0.5)), "eval"),
        ),
        ("`derive`, states of a ladder", 100, saved(families.ladder, "derive")),
        ("`derive`, parameters", 40, saved(lambda n: in_series(n // 2), "derive")),
        (
            "`codegen`, states of a ladder",
            100,
            saved(families.ladder, "codegen", "-o", str(folder)),
        ),
        ("`curve`, times, lognormal repair", 200, lambda n: [*curve, f"0:50:{n}"]),
        (
            "`sweep`, points",
            100_000,
            lambda n: ["sweep", STANDBY, "--json", "--over", f"mu=1:2:{n}"],
        ),
        ("`estimate`, rows of data", 100_000, with_data),
    ]
    for name, size, words in jobs:
        (small, _), (large, memory) = (measured([*SYMREL, *words(n)], 1) for n in (size, 10 * size))
        yield name, f"{size:,}", small, large, large / small, memory


def simulation():
    for name in "repair_machine", "phase_type_pair", "inspection_race":
        start = time.perf_counter()
        events = symrel.simulate(symrel.load(MODELS / f"{name}.toml")).events
        yield f"`{name}`", events / (time.perf_counter() - start) / 1e6


if __name__ == "__main__":
    print_table(["command", "symrel (s)", "import sympy (s)", "ratio"], start_up())
    print()
    with tempfile.TemporaryDirectory() as scratch:
        header = ["job", "usual size", "time (s)", "at 10 times (s)", "growth", "memory there (MB)"]
        print_table(header, growth(Path(scratch)))
    print()
    print_table(["simulation", "million events a second"], simulation())
