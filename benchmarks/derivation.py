"""Load plus derive, to the text of one cancelled fraction, beside Storm and SymPy.

Every run is the first in a process of its own, after imports, so nothing is cached.
"""

from __future__ import annotations

import multiprocessing
import statistics
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import families
import peers
from timing import MODELS, print_table

import symrel
from symrel import derive, load

CUT_OFF = 30  # seconds, for a peer
ROWS = [
    ("repair_machine", "availability"),
    ("preparation_10", "mtsf"),
    ("preparation_10", "availability"),
    ("priority_3", "mtsf"),
    ("preparation_30", "mtsf"),
    ("priority_4", "mtsf"),
]


def ours(path: Path, measure: str, form: str) -> tuple[float, Fraction, int]:
    start = time.perf_counter()
    model = load(path)
    formula = derive(model, measure, form=form)
    length = len(formula.text) + sum(len(part.text) for part in formula.where)
    seconds = time.perf_counter() - start
    return seconds, model.constants([formula.inlined])[0].value, length


def apart(function, *arguments, patience: float | None = None):
    """The function's result from a new process, or None if it takes too long."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(patience)
        except multiprocessing.TimeoutError:
            return None


def best_of_ours(path: Path, measure: str, form: str = "ratio"):
    return min(apart(ours, path, measure, form) for _ in range(5))


def against_peers(ratios: list[float]):
    for name, measure in ROWS:
        path = MODELS / f"{name}.toml"
        seconds, value, _ = best_of_ours(path, measure)
        model, row = load(path), [f"`{name}`, {measure}", seconds]
        storm = [(peers.storm, model, measure, solver) for solver in ("eigen", "elimination")]
        for calls in storm, [(peers.domain_matrix, model, measure)]:
            runs = [run for call in calls if (run := apart(*call, patience=CUT_OFF + 2))]
            if any(theirs != value for _, theirs in runs):
                sys.exit(f"{name}, {measure}: the answers differ")
            best, sign = (min(runs)[0], "") if runs else (CUT_OFF, "> ")
            row += [f"{sign}{best:.3g}", f"{sign}{best / seconds:.0f}"]
            if calls is storm:
                ratios.append(best / seconds)
        yield row


def compact_forms():
    with tempfile.TemporaryDirectory() as folder:
        for units in 5, 6:
            model = families.priority(units)
            path = model.save(Path(folder, "priority.toml"))
            for measure in "mtsf", "availability":
                seconds, value, length = best_of_ours(path, measure, "compact")
                if abs(value / symrel.evaluate(model, measure) - 1) > 1e-14:
                    sys.exit(f"{units} units, {measure}: the formula differs from eval")
                yield f"priority, {2**units} states, {measure}", seconds, length


if __name__ == "__main__":
    import stormpy  # noqa: F401 - imported here, so that no peer is timed on it
    import sympy  # noqa: F401

    storm_ratios: list[float] = []
    header = ["model, measure", "symrel (s)", "Storm (s)", "ratio", "SymPy (s)", "ratio"]
    print_table(header, against_peers(storm_ratios))
    print(f"\nGeometric mean against Storm: {statistics.geometric_mean(storm_ratios):.0f}\n")
    print_table(["compact form", "symrel (s)", "characters"], compact_forms())
