"""What each duration adds to the log-likelihood: its log density or, if censored, log survival."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from symrel.errors import UnsupportedError
from symrel.expression.nodes import ONE, Expr, T
from symrel.inference.samples import Sample
from symrel.model.laws import JointLaw, Law, Phases
from symrel.model.laws.joint import Downton, MarshallOlkin
from symrel.model.laws.phase_type import Hypoexponential, PhaseType
from symrel.numeric import arrays

Values = Mapping[Expr, Any]  # each of shape (samples, 1)

_TAYLOR_TERMS = 16  # of exp(x) for x up to 1/2
_DOUBLINGS = 60


def log_terms(law: Law | JointLaw, values: Values, sample: Sample) -> Any:
    """An array of shape (samples, n)."""
    if isinstance(law, JointLaw):
        joint = {MarshallOlkin: _marshall_olkin, Downton: _downton}[type(law)]
        pairs = *np.moveaxis(sample.times, -1, 0), *np.moveaxis(~sample.censored, -1, 0)
        return joint(*arrays.evaluate(law.expressions(), values), *pairs)
    times, censored = sample.times[..., 0], sample.censored[..., 0]
    if isinstance(law, Hypoexponential | PhaseType):
        _, exits, chances, scale = in_phases(law.phases(), values, times)
        ending = (chances * exits[:, None]).sum(-1)
        return scale + np.log(np.where(censored, chances.sum(-1), ending))
    terms = log_density(law, values, times)
    if censored.any():
        terms = np.array(np.broadcast_to(terms, np.broadcast_shapes(terms.shape, times.shape)))
        cut = np.broadcast_to(censored, terms.shape)
        there = {x: np.broadcast_to(y, cut.shape)[cut] for x, y in {**values, T: times}.items()}
        terms[cut] = log_survival(law, there, there[T])
    return terms


@lru_cache(maxsize=256)
def _forms(law: Law) -> tuple[Expr, Expr]:
    density, survival = law.density(T), law.survival(T)
    if density is None or survival is None:
        raise UnsupportedError(f"{law!r} has no density.")
    return density, survival


def log_density(law: Law, values: Values, times: Any) -> Any:
    low, high = arrays.evaluate(law.support, values)
    inside = _log(_forms(law)[0], {**values, T: times})
    return np.where((times < low) | (times > high), -np.inf, inside)


def log_survival(law: Law, values: Values, times: Any) -> Any:
    low, high = arrays.evaluate(law.support, values)
    inside = _log(_forms(law)[1], {**values, T: times})
    return np.where(times <= low, 0, np.where(times >= high, -np.inf, inside))


def _log(node: Expr, values: Values) -> Any:
    """The logarithm of a positive expression, where the expression itself would overflow."""
    first = node.args[0] if node.args else ONE
    match node.op:
        case "mul":
            return sum(_log(x, values) for x in node.args)
        case "div":
            return _log(first, values) - _log(node.args[1], values)
        case "exp":
            return arrays.evaluate([first], values)[0]
        case "pow":
            (exponent,) = arrays.evaluate([node.args[1]], values)
            return np.where(exponent == 0, 0, exponent * _log(first, values))
        case "add" if len(node.args) == 2 and node.args[1].op == "neg" and first.args:
            larger = _log(first, values)
            return larger + np.log1p(-np.exp(_log(-node.args[1], values) - larger))
        case "gamma" | "uppergamma" | "erfc":
            from scipy import special

            x, *rest = arrays.evaluate(node.args, values)
            if node.op == "erfc":
                return np.log(2) + special.log_ndtr(-np.sqrt(2) * x)
            return special.gammaln(x) + (np.log(special.gammaincc(x, *rest)) if rest else 0)
    return np.log(arrays.evaluate([node], values)[0])


def in_phases(phases: Phases, values: Values, times: Any) -> tuple[Any, Any, Any, Any]:
    """The generator, the exit rates, and each phase's chance at each time over exp(the fourth).

    Only positive terms are added, so equal rates, and rates far apart, are no special case.
    """
    count, size = max(map(len, [times, *values.values()])), len(phases.exits)

    def numbers(roots: Any) -> Any:
        return np.hstack([np.broadcast_to(x, (count, 1)) for x in arrays.evaluate(roots, values)])

    exits, generator = numbers(phases.exits), np.zeros((count, size, size))
    for i, moves in enumerate(phases.moves):
        for j, rate in moves:
            generator[:, i, j] = numbers([rate])[:, 0]
    leaving = generator.sum(-1) + exits
    generator -= leaving[..., None] * np.eye(size)
    fastest = leaving.max(-1, keepdims=True)
    jumps = np.eye(size) + generator / fastest[..., None]

    def series(start: Any, x: Any) -> Any:
        total = start
        for k in range(_TAYLOR_TERMS, 0, -1):
            total = start + (total @ jumps) * (x / k)
        return total * np.exp(-x)

    steps, rest = np.divmod(fastest * times, 0.5)
    chances = series(numbers(phases.initial)[:, None], rest[..., None])
    power, shrunk = series(np.eye(size), 0.5), np.zeros((count, 1))
    scale = np.where(steps < 2.0**_DOUBLINGS, 0, np.nan)
    steps = np.where(np.isnan(scale), 0, steps).astype(np.int64)
    while steps.any():  # by the binary digits of the number of steps
        odd = (steps & 1).astype(bool)
        chances = np.where(odd[..., None], chances @ power, chances)
        scale, steps, power = scale + odd * shrunk, steps >> 1, power @ power
        largest = power.max(axis=(1, 2))[:, None]
        power, shrunk = power / largest[..., None], 2 * shrunk + np.log(largest)
    return generator, exits, chances, scale


def _marshall_olkin(a: Any, b: Any, common: Any, x: Any, y: Any, x_ends: Any, y_ends: Any) -> Any:
    """The common shock can only have ended the later of the two, or both at once."""
    hazards = np.where(x_ends, a + common * (x > y), 1) * np.where(y_ends, b + common * (y > x), 1)
    hazards = np.where(x_ends & y_ends & (x == y), common, hazards)
    return np.log(hazards) - a * x - b * y - common * np.maximum(x, y)


def _downton(a: Any, b: Any, r: Any, x: Any, y: Any, x_ends: Any, y_ends: Any) -> Any:
    """Given one of the two, the other has a noncentral chi-squared law."""
    from scipy import special

    u, v, share = a * x, b * y, 1 - r
    z = 2 * np.sqrt(r * u * v)
    terms = np.log(a * b * share * special.i0e(z)) + z - u - v
    if (x_ends & y_ends).all():
        return terms
    from scipy.stats import ncx2

    cut = np.broadcast_to(~(x_ends & y_ends), terms.shape)
    a, b, r, u, v, share, x_ends, y_ends = (
        np.broadcast_to(z, cut.shape)[cut] for z in (a, b, r, u, v, share, x_ends, y_ends)
    )
    y_lasts, x_lasts = ncx2.sf(2 * v, 2, 2 * r * u), ncx2.sf(2 * u, 2, 2 * r * v)
    both = np.exp(-share * u) * ncx2.cdf(2 * r * u, 2, 2 * v) + np.exp(-share * v) * x_lasts
    terms[cut] = np.select(
        [x_ends, y_ends],
        [np.log(a * share * y_lasts) - share * u, np.log(b * share * x_lasts) - share * v],
        np.log(both),
    )
    return terms
