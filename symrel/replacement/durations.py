"""A law in double precision: its survival and density on arrays, and where they change.

A law's own formulas serve where doubles can carry them. Where they overflow or cancel (a gamma
shape of 300, nearly equal phase rates), the cumulative hazard is tabulated from ball arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from flint import arb, ctx
from numpy.typing import NDArray

from symrel.errors import UnsupportedError
from symrel.expression.nodes import INF, Expr
from symrel.model.laws import Law
from symrel.model.requirements import approximate
from symrel.numeric import arrays, balls
from symrel.replacement.problem import AGE, Time, exact_time

Array: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Any], Array]

_LEAST_HAZARD, _MOST_HAZARD = 1e-15, 200
_HEAD = np.array([1e-14, 1e-11, 1e-8])  # cumulative hazards that matter for a steep start only
_BODY = np.array([1e-5, 1e-3, 0.03, 0.25, 1, 2.5, 5, 9, 14, *range(20, _MOST_HAZARD, 8)])
_NEGLIGIBLE = 1e-15  # the share of a mean duration that its cut tail may hold
_RATIO = 3  # of neighbouring knots at most, so that a power of t is smooth between them
_MOST_KNOTS = 300


@dataclass(frozen=True, eq=False)
class Duration:
    """A time that has a density up to `end`, and whose remaining chance lies at `end`."""

    survival: Function  # P(T >= t)
    density: Function
    knots: Array  # from 0 to `end`; both functions are smooth and change little between two
    end: Fraction
    edges: tuple[Fraction, ...] = ()  # where the density jumps, or a fixed time lies
    is_planned: bool = False  # whether `end` is a critical age

    def stopped_at(self, age: Time) -> Duration:
        if age > self.end:
            return self
        end = Fraction(age)
        knots = np.append(self.knots[self.knots < float(end)], float(end))
        edges = (*(edge for edge in self.edges if edge < end), end)
        return replace(self, knots=knots, end=end, edges=edges, is_planned=True)


NEVER = Duration(np.ones_like, np.zeros_like, np.array([0, 1e300]), Fraction(10**300))


@lru_cache(maxsize=64)
def duration(law: Law, shock: float = 0) -> Duration:
    """`shock` is the rate of a cause that also ends this time, and so shortens what matters."""
    low, high = law.support
    if high is not INF:
        return _bounded(law, exact_time(low), exact_time(high), shock)
    survival, density, (first, last) = _functions(law)
    head, body = (_times(survival, x, first, last) for x in (_HEAD, _BODY))
    knots = np.union1d(np.append(head[head > body[0] / 30], body), _shocks(shock))
    shares = knots * survival(knots) * np.exp(-shock * knots)  # of the mean, roughly
    matter = shares > _NEGLIGIBLE * shares.max()
    knots = knots[: np.flatnonzero(matter)[-1] + 2]
    if matter[-1] or math.log(knots[-1] / knots[0], _RATIO) > _MOST_KNOTS:
        raise _beyond_doubles(law)
    return Duration(survival, density, np.append(0, _filled(knots)), Fraction(knots[-1]))


def _shocks(rate: float) -> Array:
    return _BODY[(_BODY >= 1) & (_BODY < 50)] / rate if rate else np.empty(0)


def _bounded(law: Law, low: Fraction, high: Fraction, shock: float) -> Duration:
    start, end = float(low), float(high)
    shocks = _shocks(shock)
    knots = np.unique([0, start, end, *shocks[shocks < end]])
    if low == high:
        return Duration(np.ones_like, np.zeros_like, knots, high, (high,))
    survival, density = _on_arrays(law.survival(AGE)), _on_arrays(law.density(AGE))
    return Duration(
        lambda t: np.clip(survival(t), 0, 1),
        lambda t: np.where(t > start, density(t), 0.0),
        knots,
        high,
        (low, high),
    )


def _on_arrays(formula: Expr | None) -> Function:
    assert formula is not None
    return lambda t: np.broadcast_to(np.real(arrays.evaluate([formula], {AGE: t})[0]), np.shape(t))


@lru_cache(maxsize=64)
def _functions(law: Law) -> tuple[Function, Function, tuple[float, float]]:
    """The survival, the density, and the times between which nearly all of the law lies."""
    formulas = [law.survival(AGE), law.density(AGE)]
    with ctx.workprec(256):
        in_balls = balls.function([x for x in formulas if x is not None], AGE)

        def exact(t: float) -> tuple[float, float]:
            """The cumulative hazard and the density."""
            survival, density = map(balls.real, in_balls(arb(t)))
            return float(-survival.log()), float(density)

        mean = approximate(law.moment(1) or INF)
        if not 1e-100 < mean < 1e100:
            raise _beyond_doubles(law)
        span = _crossing(exact, mean, _LEAST_HAZARD), _crossing(exact, mean, _MOST_HAZARD)
        probes = np.geomspace(*span, 47)[1:-1]
        hazards, densities = np.array([exact(t) for t in probes]).T

        def agrees(survival: Function, density: Function, tolerance: float) -> bool:
            scale = np.exp(-hazards) * (1 + hazards) + probes * densities
            gaps = survival(probes) - np.exp(-hazards), probes * (density(probes) - densities)
            return bool((np.abs(gaps) <= tolerance * scale).all())

        try:
            survival, density = map(_on_arrays, formulas)
            if agrees(survival, density, 2e-13):
                return _guarded(survival, 1), _guarded(density, 0), span
        except (UnsupportedError, OverflowError):  # a sum over roots; a number such as 200!
            pass
        count = 600 + int(30 * math.log(span[1] / span[0]))
        times = np.geomspace(*span, count)
        survival, density = _tabulated(times, np.array([exact(t)[0] for t in times]))
    if not agrees(survival, density, 1e-9):
        raise _beyond_doubles(law)
    return survival, density, span


def _guarded(function: Function, at_zero: float) -> Function:
    """Formulas give NaN at 0, and as 0/0 or inf*0 just beside it."""

    def guarded(t: Array) -> Array:
        value = function(t)
        return np.where(np.isfinite(value), np.maximum(value, 0), at_zero)

    return guarded


def _crossing(exact: Callable[[float], tuple[float, float]], mean: float, hazard: float) -> float:
    """The time of a cumulative hazard, roughly. The search keeps within 1e100 times the mean."""
    sign = 1 if exact(mean)[0] < hazard else -1

    def is_past(step: float) -> bool:
        return not sign * exact(mean * math.exp(sign * step))[0] < sign * hazard

    near, far = 0.0, 2.0**-20
    while far < 230 and not is_past(far):
        near, far = far, min(2 * far, 230)
    for _ in range(12):
        middle = (near + far) / 2
        near, far = (near, middle) if is_past(middle) else (middle, far)
    return mean * math.exp(sign * near)


def _tabulated(times: Array, hazards: Array) -> tuple[Function, Function]:
    """A spline of log hazard against log time, which is nearly straight for most laws."""
    from scipy.interpolate import PPoly, make_interp_spline

    spline = PPoly.from_spline(make_interp_spline(np.log(times), np.log(hazards), k=7))
    slope = spline.derivative()

    def survival(t: Array) -> Array:
        return np.exp(-np.exp(spline(np.log(np.clip(t, times[0], times[-1])))))

    def density(t: Array) -> Array:
        x = np.log(np.clip(t, times[0], times[-1]))
        log_hazard = spline(x)
        return np.where(t > times[0], np.exp(log_hazard - np.exp(log_hazard) - x) * slope(x), 0)

    return survival, density


def _times(survival: Function, hazards: Array, first: float, last: float) -> Array:
    """When the law reaches each cumulative hazard, by bisection."""
    low, high = np.full_like(hazards, first), np.full_like(hazards, last)
    for _ in range(40):
        middle = np.sqrt(low * high)
        is_early = survival(middle) > np.exp(-hazards)
        low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
    return high


def _filled(knots: Array) -> Array:
    knots = np.unique(knots)
    counts = np.ceil(np.log(knots[1:] / knots[:-1]) / math.log(_RATIO)).astype(int)
    runs = (np.geomspace(*x, endpoint=False) for x in zip(knots, knots[1:], counts, strict=False))
    return np.concatenate([*runs, knots[-1:]])


def _beyond_doubles(law: Law) -> UnsupportedError:
    return UnsupportedError(
        f"{law!r} spreads over more orders of magnitude than this solver can follow."
        " Use a milder law, or `symrel replacement simulate`."
    )
