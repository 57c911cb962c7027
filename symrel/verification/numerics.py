"""The second check: the same measures by a numerical route that uses no formula.

Kernel entries come from quadrature of the matrix exponential and phase-type laws become states, so
no transform, root or divided difference is shared. The equations are solved by LU decomposition.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

from flint import arb, arb_mat

from symrel.algebra.elimination import Field, Row, all_totals
from symrel.errors import listing
from symrel.expression.nodes import ONE, Expr, S
from symrel.expression.walk import find
from symrel.kernel.kernel import short_phase_clocks
from symrel.kernel.numbers import Evaluator
from symrel.model.linear import LinearForm, LinearSystem
from symrel.model.model import Model
from symrel.model.vocabulary import measure
from symrel.numeric import balls
from symrel.numeric.quadrature import Ball, widen
from symrel.verification.comparing import compare, has_integrals
from symrel.verification.outcomes import Check
from symrel.verification.passages import Passages, Solved, System
from symrel.verification.points import Point, eval_ball

NAME = "numerical route"

_DIGITS = 15
_DENSE_ROWS = 250  # past this a dense matrix is too slow, and states are eliminated
_SMALL_S = -160  # as a power of two: where a transform stands for its limit

Route = Callable[[], dict[str, Ball]]


def numerical_route(formulas: Mapping[str, Expr], points: Sequence[Point]) -> Check:
    unsure = []
    for point in points:
        model = point.model.at_values()
        roots = {name: model.measure(name) for name in formulas}
        route, integrates = (_limits if model.kind == "equations" else _passages)(model, roots)
        values, formulas_integrate = point.evaluator(formulas.values(), _DIGITS)
        compute = partial(_pairs, list(formulas), values, route, cache(partial(_by_eval, model)))
        comparisons = compare(compute, _DIGITS, integrates or formulas_integrate)
        for name, comparison in zip(formulas, comparisons, strict=True):
            if comparison.same is False:
                formula, numeric = comparison.texts()
                place = listing(f"{x} = {y}" for x, y in point.describe(formulas.values()).items())
                return Check(
                    NAME,
                    "failed",
                    f"{name} is {numeric}, but its formula gives {formula}, at {place}",
                )
            if comparison.same is None:
                unsure.append(name)
    if unsure:
        return Check(
            NAME,
            "inconclusive",
            f"{listing(dict.fromkeys(unsure))} could not be evaluated precisely",
        )
    places = [("the model's values" if x.is_own else "other values") for x in points]
    laws = ", with trial laws for the general clocks" if points[0].laws else ""
    where = " and at ".join(dict.fromkeys(places))
    return Check(NAME, "passed", f"every formula agrees to {_DIGITS} digits at {where}{laws}")


def _pairs(
    names: list[str],
    formulas: Callable[[], list[Ball]],
    route: Route,
    otherwise: Callable[[str], Any],
) -> list[tuple[Ball, Ball]]:
    found = route()
    numbers = (found[name] if name in found else otherwise(name)() for name in names)
    return list(zip(formulas(), numbers, strict=True))


def _by_eval(model: Model, name: str) -> Callable[[], Ball]:
    """For what is no first passage. `eval` does not go through the formula either."""
    return eval_ball(model, name, _DIGITS + 5)


def _passages(model: Model, roots: Mapping[str, Expr]) -> tuple[Route, bool]:
    passages = Passages(model, roots, short_phase_clocks(model))
    expressions = [x for system in passages.systems for x in system.expressions()]
    evaluator = Evaluator(model, [*expressions, *passages.roots.values()], closed_forms=False)

    def route() -> dict[str, Ball]:
        known = evaluator.values()
        solved = [_solve(system, known) for system in passages.systems]
        values = balls.evaluate(passages.roots.values(), known | passages.measures(solved, arb(0)))
        return dict(zip(passages.roots, values, strict=True))

    return route, evaluator.integrates


def _solve(system: System, known: Mapping[Expr, Ball]) -> Solved:
    numbers = Field(lambda roots: [balls.real(x) for x in balls.evaluate(roots, known)])
    if len(system.rows) > _DENSE_ROWS:
        return {key: row.rewards for key, row in all_totals(system.rows, numbers).items()}
    place = {key: i for i, key in enumerate(system.rows)}
    columns = sorted({column for row in system.rows.values() for column in row.rewards})
    matrix, right = arb_mat(len(place), len(place)), arb_mat(len(place), len(columns))
    scales = numbers.convert(map(system.scales.__getitem__, place))
    for i, row in enumerate(numbers.rows(system.rows).values()):
        matrix[i, i] = scales[i]
        for target in filter(place.__contains__, row.exits):
            matrix[i, place[target]] -= row.exits[target]
        for column, amount in row.rewards.items():
            right[i, columns.index(column)] = amount
    solution = matrix.solve(right, nonstop=True)
    return {key: {c: solution[i, k] for k, c in enumerate(columns)} for key, i in place.items()}


def _limits(model: Model, roots: Mapping[str, Expr]) -> tuple[Route, bool]:
    """Solve the renewal equations in numbers, at an s so small that it stands for the limit."""
    linear = LinearSystem(model.equations)
    forms: dict[Any, LinearForm] = {x: linear.form(y) for x, y in model.transforms.items()}
    forms.update(linear.unknowns)
    keys = {name: i for i, name in enumerate(forms)}
    rows = {
        keys[name]: Row({keys[x]: a for x, a in form.coefficients.items()}, {0: form.constant})
        for name, form in forms.items()
    }
    system = System(rows, dict.fromkeys(rows, ONE))
    old = system.expressions()
    system = system.mapped(dict(zip(old, model.constants(old), strict=True)))

    def at(s: Ball) -> dict[Expr, Ball]:
        solved = _solve(system, {S: s})
        found = {measure(name): s * solved[keys[name]][0] for name in model.transforms}
        if "reliability" in keys:
            found[measure("mtsf")] = solved[keys["reliability"]][0]
        if "availability" in keys:
            found.setdefault(measure("unavailability"), 1 - found[measure("availability")])
        return found

    def route() -> dict[str, Ball]:
        near, far = at(arb(2) ** _SMALL_S), at(arb(2) ** (_SMALL_S + 1))
        # A value that still moves with s is zero or infinite in the limit, and is left to `eval`.
        steady = {
            x: widen(y, y - far[x]) for x, y in near.items() if not abs(y - far[x]) > abs(y) / 4
        }
        chosen = [x for x, root in roots.items() if steady.keys() >= set(find([root], "measure"))]
        values = balls.evaluate(model.constants(map(roots.__getitem__, chosen)), steady)
        return dict(zip(chosen, values, strict=True))

    return route, has_integrals(system.expressions())
