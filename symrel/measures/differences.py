"""Derivatives from differences of exact values, for where reverse mode cannot be trusted."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from decimal import Context, Decimal
from fractions import Fraction
from functools import cache

from symrel.errors import SymrelError, SymrelWarning
from symrel.measures.evaluating import decimals
from symrel.model.model import Model

_DIGITS = 45
_STEP = Fraction(1, 10**12)  # relative
_UNSEEN = 1e-28  # an elasticity below this is lost in those digits


def exact_slopes(model: Model, measures: Sequence[str], parameter: str) -> dict[str, float]:
    """At the model's values: one-sided at the edge of the domain, and NaN at a kink or a jump."""
    value = model.parameters[parameter].value
    assert value is not None
    scale = abs(model.number(value)) or float(_STEP)
    step = _STEP * Fraction(f"{scale:.0e}")

    @cache
    def moved(steps: int) -> dict[str, Decimal]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SymrelWarning)
            return decimals(model.with_values({parameter: value + steps * step}), measures, _DIGITS)

    def chord(name: str, steps: int) -> float:
        rise = Context(prec=2 * _DIGITS, traps=[]).subtract(moved(steps)[name], moved(0)[name])
        return float(rise) / float(steps * step)

    def slope(name: str, first: int, second: int) -> float:
        a, b = chord(name, first), chord(name, second)
        result = (a + b) / 2 if first == -second else 2 * a - b
        usual = abs(float(moved(0)[name])) / scale
        if not (math.isfinite(result) and abs(a - b) <= abs(result) / 1000 + usual / 10**6):
            return math.nan
        return result if abs(result) > _UNSEEN * usual else 0.0

    for steps in (1, -1), (1, 2), (-1, -2):
        try:
            return {name: slope(name, *steps) for name in measures}
        except SymrelError:
            continue
    return dict.fromkeys(measures, math.nan)
