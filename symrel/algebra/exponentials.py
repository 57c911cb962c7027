"""The time function of a rational Laplace transform, by residues.

A pole of order m at -x gives the terms c_k t^k exp(-x t), k < m. Poles are written out for
factors of degree 1 and 2; a higher factor gives a sum over its roots.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import factorial

from symrel.algebra.factoring import factored, tidy
from symrel.algebra.rational import Polynomial, Ratio, Ring
from symrel.expression.nodes import Expr, S, add, exp, number, rootsum, sqrt
from symrel.expression.walk import fresh_dummy, substitute


@dataclass(frozen=True)
class Mode:
    """coefficient * t**power * exp(-rate*t). With a polynomial, `rate` runs over its roots."""

    rate: Expr
    power: int
    coefficient: Expr
    polynomial: Expr | None = None


def combine(modes: Iterable[Mode], term: Callable[[Expr, int], Expr]) -> Expr:
    """The sum of the modes, with term(rate, power) in place of t**power * exp(-rate*t)."""
    parts = []
    for mode in modes:
        part = mode.coefficient * term(mode.rate, mode.power)
        parts.append(rootsum(mode.rate, mode.polynomial, part) if mode.polynomial else part)
    return add(parts)


def time_function(modes: Iterable[Mode], t: Expr) -> Expr:
    return combine(modes, lambda rate, power: t**power * exp(-rate * t))


def invert(transform: Ratio) -> list[Mode]:
    """The modes of a strictly proper fraction in `s`, none of whose other generators holds `s`."""
    ring = transform.ring
    index = ring.index(S)
    if index is None or not transform:
        return []
    modes = []
    for factor, order in sorted(transform.bottom.factor()[1], key=lambda pair: str(pair[0])):
        if factor.degrees()[index] < 1:
            continue
        laurent = _laurent(transform, factor, int(order), index)
        for rate, polynomial in _rates(ring, factor, index):
            for power, series_term in enumerate(reversed(laurent)):
                coefficient = substitute(series_term, {S: -rate}) / factorial(power)
                if factor.degrees()[index] == 1:
                    coefficient = tidy(coefficient)
                modes.append(Mode(rate, power, coefficient, polynomial))
    return modes


def _laurent(transform: Ratio, factor: Polynomial, order: int, index: int) -> list[Expr]:
    """The principal part at a root `s` of the factor, from the highest pole down."""
    ring = transform.ring

    def taylor(polynomial: Polynomial, skip: int = 0) -> list[Ratio]:
        terms = []
        for k in range(skip + order):
            terms.append(Ratio.cancelled(ring, polynomial, ring.one * factorial(k)))
            polynomial = polynomial.derivative(index)
        return terms[skip:]

    series = taylor(transform.top)
    for divisor in [taylor(transform.bottom / factor**order), *[taylor(factor, 1)] * order]:
        for k in range(order):
            for j in range(k):
                series[k] = series[k] - series[j] * divisor[k - j]
            series[k] = series[k] / divisor[0]
    return [factored(term) for term in series]


def _rates(ring: Ring, factor: Polynomial, index: int) -> list[tuple[Expr, Expr | None]]:
    """The factor's roots with their signs turned, each with the polynomial it runs over, if any."""
    by_power = ring.coefficients(factor, index)
    c = [
        factored(Ratio(ring, by_power[n], ring.one)) if n in by_power else number(0)
        for n in range(max(by_power) + 1)
    ]
    if len(c) == 2:
        return [(tidy(c[0] / c[1]), None)]
    if len(c) == 3:
        root = sqrt(tidy(c[1] ** 2 - 4 * c[2] * c[0]))
        return [((c[1] - root) / (2 * c[2]), None), ((c[1] + root) / (2 * c[2]), None)]
    z = fresh_dummy("z", ring.generators)
    degree = len(c) - 1
    return [(z, add((-1) ** (degree - n) * c[n] * z**n for n in range(degree, -1, -1)))]
