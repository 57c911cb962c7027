"""The opportunistic replacement solver beside its simulation, on a 26-point cost curve."""

from pathlib import Path

import numpy as np
from timing import best_time, print_table

from symrel import replacement

FOLDER = Path(__file__).parent.parent / "derivations" / "opportunistic_replacement"
LIMITS = np.linspace(1, 6, 26)
CASES = {
    "like units, one crew": ("like_units", {}),
    "like units, two crews": ("like_units", {"crews": 2}),
    "like units, critical age 6": ("like_units", {"critical_age": 6}),
    "like units, fixed repair": ("like_units", {"repair": "deterministic(0.9)"}),
    "like units, instantaneous repair": ("like_units", {"repair": "instantaneous"}),
    "unlike units": ("unlike_units", {}),
}


def row(name: str, file: str, values: dict) -> list:
    problem = replacement.load(FOLDER / f"{file}.toml").with_values(values)
    curves, runs = [], []
    over = {"control_limit": LIMITS}
    solving = best_time(lambda: curves.append(replacement.sweep(problem, "cost", over=over)), 3)
    simulating = len(LIMITS) * best_time(
        lambda: runs.append(replacement.simulate(problem, "cost")), 1
    )
    error = (curves[0].error["cost"] / curves[0].values["cost"]).max()
    stderr = runs[0].stderr["cost"] / runs[0].values["cost"]
    return [name, solving, float(error), simulating, stderr, simulating / solving]


if __name__ == "__main__":
    header = ["case", "solver, s", "its relative error", "26 times one simulation, s"]
    print_table(
        [*header, "its relative standard error", "ratio of times"],
        (row(name, *case) for name, case in CASES.items()),
    )
