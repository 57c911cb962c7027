"""A 200-point curve of repair_machine with gamma repair laws, against mpmath point by point.

The peer gets the same transform ready-made, with common subexpressions shared. It runs at its usual
15 digits, and at the fewest that make it right to 1e-8. symrel starts from the model each time.
"""

from __future__ import annotations

import mpmath
import numpy as np
import sympy
from timing import MODELS, best_time, print_table

import symrel

TIMES = np.linspace(0.5, 100, 200)
LAWS = {f"F{i}": f"gamma(2.5, 2.5*lambda{i})" for i in (1, 2, 3, 4)}
TOLERANCE = 1e-8


def transform(model: symrel.Model, measure: str) -> object:
    values = {name: repr(parameter.value) for name, parameter in model.parameters.items()}
    formula = symrel.derive(model, measure, values, domain="laplace")
    return sympy.lambdify(sympy.Symbol("s"), formula.expr, "mpmath", cse=True)


def point_by_point(function: object, digits: int, times: np.ndarray = TIMES) -> np.ndarray:
    with mpmath.workdps(digits):
        return np.array([float(mpmath.invertlaplace(function, t, method="talbot")) for t in times])


def row(model: symrel.Model, measure: str) -> list[object]:
    function, some = transform(model, measure), slice(9, None, 10)
    truth = point_by_point(function, 25, TIMES[some])

    def error(values: np.ndarray) -> float:
        return float(abs(values / truth - 1).max())

    digits = next(
        n for n in range(5, 20) if error(point_by_point(function, n, TIMES[some])) < TOLERANCE
    )
    found = symrel.curve(model, measure, TIMES).values[measure]
    ours = best_time(lambda: symrel.curve(model, measure, TIMES))
    least = best_time(lambda: point_by_point(function, digits), repeats=2)
    usual = best_time(lambda: point_by_point(function, 15), repeats=1)
    return [measure, ours, error(found[some]), usual, usual / ours, digits, least, least / ours]


def main() -> None:
    model = symrel.load(MODELS / "repair_machine.toml").with_laws(LAWS)
    header = ["measure", "symrel (s)", "its error", "mpmath (s)", "ratio"]
    header += ["fewest digits", "mpmath at those (s)", "ratio"]
    print_table(header, (row(model, measure) for measure in ("availability", "reliability")))


if __name__ == "__main__":
    main()
