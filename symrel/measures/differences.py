"""Derivatives from differences of exact values, for where reverse mode cannot be trusted."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from decimal import Context, Decimal
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from symrel.errors import InputError, SymrelWarning, UnsupportedError
from symrel.measures.evaluating import decimals
from symrel.model.model import Model


class _Stencil(NamedTuple):
    digits: int | None
    step: Fraction  # relative
    bend: float  # of the two chords, relatively: more than this is a kink or a jump
    unseen: float  # an elasticity below this is lost in the digits


_EXACT = _Stencil(45, Fraction(1, 10**12), 1e-6, 1e-28)
_IN_DOUBLES = _Stencil(None, Fraction(1, 10**4), 1e-2, 0)  # for what needs a numerical inversion


def exact_slopes(model: Model, measures: Sequence[str], parameter: str) -> dict[str, float]:
    """At the model's values: one-sided at the edge of the domain, and NaN at a kink or a jump."""
    with suppress(UnsupportedError):
        return _slopes(model, measures, parameter, _EXACT)
    if len(measures) > 1:
        return {name: exact_slopes(model, [name], parameter)[name] for name in measures}
    with suppress(UnsupportedError):
        return _slopes(model, measures, parameter, _IN_DOUBLES)
    return dict.fromkeys(measures, math.nan)


def _slopes(
    model: Model, measures: Sequence[str], parameter: str, stencil: _Stencil
) -> dict[str, float]:
    value = model.parameters[parameter].value
    assert value is not None
    scale = abs(model.number(value)) or float(stencil.step) ** 0.5
    step = stencil.step * Fraction(f"{scale:.0e}")

    @cache
    def moved(steps: int) -> dict[str, Decimal]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SymrelWarning)
            there = model.with_values({parameter: value + steps * step})
            return decimals(there, measures, stencil.digits)

    def chord(name: str, steps: int) -> float:
        rise = Context(prec=100, traps=[]).subtract(moved(steps)[name], moved(0)[name])
        return float(rise) / float(steps * step)

    def slope(name: str, first: int, second: int) -> float:
        a, b = chord(name, first), chord(name, second)
        result = (a + b) / 2 if first == -second else 2 * a - b
        usual = max(abs(float(moved(k)[name])) for k in (0, second)) / scale
        if not (math.isfinite(result) and abs(a - b) <= stencil.bend * (abs(result) + usual)):
            # From a double zero the chords differ, but a smaller step would shrink both.
            return 0.0 if not moved(0)[name] and 1.9 * abs(a) < abs(b) else math.nan
        return result if abs(result) > stencil.unseen * usual else 0.0

    for steps in (1, -1), (1, 2), (-1, -2):
        with suppress(InputError):
            return {name: slope(name, *steps) for name in measures}
    return dict.fromkeys(measures, math.nan)
