"""Measures as numbers, with every digit right.

The values go into the model first, as exact fractions, so zero rates and equal rates are seen
for what they are. The elimination then runs in ball arithmetic, never through a formula.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from typing import Any

from symrel import limits
from symrel.algebra.elimination import Field
from symrel.errors import InputError, LimitError, at, warn
from symrel.kernel.kernel import short_phase_clocks
from symrel.kernel.numbers import Evaluator
from symrel.measures.planning import Measures, combined, kernels, plans, requested
from symrel.model.model import Model
from symrel.numeric import balls
from symrel.numeric.precision import CLOSED_FORM_BITS, DOUBLE_DIGITS, QUADRATURE_BITS, certain
from symrel.numeric.quadrature import Ball


def evaluate(
    model: Model,
    measures: Measures = None,
    values: Mapping[Any, Any] | None = None,
    *,
    digits: int | None = None,
) -> Any:
    """A measure's value, or for several measures a dict of them.

    `values` replace the model's own. If any is an array, they broadcast and the results are
    arrays. With `digits`, results are mpmath numbers with that many right digits.
    """
    given = dict(values or {})
    if any(hasattr(x, "__len__") and not isinstance(x, str) for x in given.values()):
        from symrel.measures.on_arrays import on_arrays

        at_point = partial(_at_point, model, measures, digits=digits)
        results = on_arrays(model, measures, given, at_point, exact=digits is not None)
    else:
        results = _at_point(model, measures, given, digits)
    return results[measures] if isinstance(measures, str) else results


def decimals(model: Model, measures: Measures, digits: int = DOUBLE_DIGITS) -> dict[str, Decimal]:
    """The measures at the model's values, to `digits` significant digits."""
    if digits < 1:
        raise InputError(f"the number of digits must be at least 1, not {digits}.")
    if digits > limits.DIGITS:
        raise LimitError(f"{digits} digits are more than the limit of {limits.DIGITS}.")
    with at(model.source):
        model = model.at_values()
        roots = requested(model, measures)
        kernel = kernels(model, short_phase_clocks(model))
        problems = [plan(kernel) for plan in plans(model, roots.values())]
        known = {measure: x for problem in problems for measure, x in problem.known.items()}
        roots = {name: combined(name, root, known) for name, root in roots.items()}
        expressions = [x for problem in problems for x in problem.expressions()]
        evaluator = Evaluator(model, [*expressions, *roots.values()])

        def compute() -> dict[str, Ball]:
            found = evaluator.values()
            numbers = Field(partial(balls.evaluate, values=dict(found)))
            for problem in problems:
                found |= problem.solve(numbers)
            return dict(zip(roots, balls.evaluate(roots.values(), found), strict=True))

        return certain(
            compute, digits, QUADRATURE_BITS if evaluator.integrates else CLOSED_FORM_BITS
        )


def _at_point(
    model: Model, measures: Measures, values: Mapping[Any, Any], digits: int | None
) -> dict[str, Any]:
    model = model.with_values(values) if values else model
    found = decimals(model, measures, DOUBLE_DIGITS + 2 if digits is None else digits)
    if digits is None:
        return {name: _double(name, x) for name, x in found.items()}
    import mpmath

    with mpmath.workdps(digits + 3):
        return {
            name: mpmath.mpf(str(x) if x.is_finite() else float(x)) for name, x in found.items()
        }


def _double(name: str, value: Decimal) -> float:
    double = float(value)
    if value and value.is_finite() and not sys.float_info.min <= abs(double) < math.inf:
        warn(f"{name} is {value:.6e}, beyond the range of a float. Pass `digits` to get it.")
    return double
