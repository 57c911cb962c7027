"""Talbot's inversion, on mpmath's contour, at any precision.

The contour wraps the negative axis, so the transform must continue leftwards without growing, and
a pole that lies outside is missed without a sign. One contour serves every time in (T/4, T], and
the sums run in FLINT, which is what makes a whole curve cost little more than a few points.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

from flint import acb, acb_mat, arb, ctx, fmpq

from symrel import progress
from symrel.numeric.kinks import exact
from symrel.numeric.quadrature import Ball

# Called at the working precision, it gives the transforms as a function of s.
Transforms = Callable[[], Callable[[Ball], list[Ball]]]

_MOST_EXTRA_BITS = 4096


def degree_for(digits: float) -> int:
    """The nodes that give so many digits when no pole is near the contour."""
    return 8 * math.ceil((2 * digits + 8) / 8)


def talbot(transforms: Transforms, times: Sequence[float], degree: int) -> list[list[Ball]]:
    """The functions at positive times. The radii hold the rounding, not the rule's own error."""
    top = math.ceil(math.log2(max(times)))
    groups: dict[int, list[int]] = {}
    for i, t in enumerate(times):
        groups.setdefault(top - 2 * int((top - math.log2(t)) / 2), []).append(i)
    found: list[list[Ball]] = [[] for _ in times]
    with progress.task("Inverting on Talbot's contour", len(times)) as advance:
        for exponent, members in groups.items():
            rows = _on_contour(transforms, exponent, [times[i] for i in members], degree)
            for i, row in zip(members, rows, strict=True):
                found[i] = row
            advance(len(members))
    return found


def _on_contour(
    transforms: Transforms, exponent: int, times: list[float], degree: int
) -> list[list[Ball]]:
    span, needed, extra = arb(2) ** exponent, math.ceil(2.6 * degree), 24
    while True:  # closed forms cancel where rates are far apart
        with ctx.workprec(needed + extra):
            at = transforms()
            nodes = [(node / span, weight / span) for node, weight in _contour(degree)]
            terms = [[weight * x for x in at(s)] for s, weight in nodes]
        accurate = all(x.rel_accuracy_bits() >= needed for row in terms for x in row)
        if accurate or extra >= _MOST_EXTRA_BITS:
            break
        extra *= 5
    with ctx.workprec(needed + 32):
        instants = [arb(fmpq(*exact(t).as_integer_ratio())) for t in times]
        sums = acb_mat([[(s * t).exp() for s, _ in nodes] for t in instants]) * acb_mat(terms)
        return [[x.real for x in row] for row in sums.tolist()]


@cache
def _contour(degree: int) -> list[tuple[Ball, Ball]]:
    """The nodes and the weights for T = 1, after Abate and Valkó."""
    import mpmath
    from mpmath.calculus.inverselaplace import FixedTalbot

    own = mpmath.mp.clone()  # the rule sets the precision of its context, and leaves it so
    rule = FixedTalbot(own)
    rule.calc_laplace_parameter(1, degree=degree)
    slopes = [own.mpf(0.5)]
    for angle, cot in zip(rule.theta[1:-1], rule.cot_theta[1:, 0], strict=True):
        slopes.append(own.mpc(1, angle * (1 + cot**2) - cot))

    def ball(x: Ball) -> Ball:
        with ctx.workprec(own.prec + 8):
            return acb(own.mpc(x))

    return [(ball(s), ball(x * 2 / 5)) for s, x in zip(rule.delta, slopes, strict=True)]
