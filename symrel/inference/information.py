"""The estimators' asymptotic covariance in symbols: from Fisher's information, or the moments'."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

from symrel.algebra.factoring import factored
from symrel.algebra.rational import Budget, as_ratio
from symrel.errors import LimitError, UnsupportedError
from symrel.expression.arranging import flatten, size
from symrel.expression.calculus import differentiate
from symrel.expression.nodes import INF, ONE, PI, ZERO, Expr, add, call, integral, symbol
from symrel.expression.walk import fresh_dummy
from symrel.inference import moments
from symrel.inference.blocks import Block, Source
from symrel.inference.solving import Method
from symrel.model.laws import JointLaw, Law

Matrix = list[list[Expr]]

_READABLE = Budget(terms=2000, products=300_000)
_READABLE_TERMS = 400


def shortest(node: Expr, slack: float = 1) -> Expr:
    """Factored, where that is quick and at most `slack` times as long."""
    with suppress(LimitError):
        if node.args and (ratio := as_ratio(node, _READABLE)).terms <= _READABLE_TERMS:
            whole, (flat,) = factored(ratio), flatten([node])
            return whole if size(whole) <= slack * size(flat) else flat
    return node


def closed_information(law: Law | JointLaw) -> Matrix | None:
    """Of one duration, in the law's own arguments."""
    match law.name, list(law.expressions()):
        case "exponential", [rate]:
            return [[1 / rate**2]]
        case "gamma" | "erlang", [shape, rate]:
            return [[call("polygamma", 1, shape), -1 / rate], [-1 / rate, shape / rate**2]]
        case "weibull", [shape, scale]:
            c = call("polygamma", 0, 2)  # 1 less Euler's constant
            return [[(c**2 + PI**2 / 6) / shape**2, -c / scale], [-c / scale, shape**2 / scale**2]]
        case "rayleigh", [scale]:
            return [[4 / scale**2]]
        case "lognormal", [_, sigma]:
            return _diagonal([1 / sigma**2, 2 / sigma**2])
        case "inverse_gaussian", [mean, shape]:
            return _diagonal([shape / mean**3, 1 / (2 * shape**2)])
        case "lindley", [theta]:
            return [[2 / theta**2 - 1 / (1 + theta) ** 2]]
        case "marshall_olkin", [a, b, c] if ZERO not in (a, b, c):
            x, y = b / (a + c) ** 2, a / (b + c) ** 2
            rows = [[1 / a + x, ZERO, x], [ZERO, 1 / b + y, y], [x, y, 1 / c + x + y]]
            return [[entry / (a + b + c) for entry in row] for row in rows]
    return None


def covariance(block: Block, method: Method, sizes: Mapping[Source, Expr]) -> Matrix:
    if block.has_fixed_time and len(block.sources) == 1:
        return _diagonal([ZERO] * len(block.names))
    require_regular(block, method)
    if method == "ml":
        parts = [(sizes[source], _information(source.law, block.names)) for source in block.sources]
        places = range(len(block.names))
        return _inverse([[add(n * x[i][j] for n, x in parts) for j in places] for i in places])
    chosen = moments.chosen_moments(block)
    means = {x: moments.expectation(block.sources[x.source], x.orders) for x in chosen}

    def entry(a: moments.Moment, b: moments.Moment) -> Expr:
        source = block.sources[a.source]
        return shortest(moments.product(source, a, b) - means[a] * means[b]) / sizes[source]

    spread = [[entry(a, b) if a.source == b.source else ZERO for b in chosen] for a in chosen]
    slopes = _jacobian(list(means.values()), block.names)
    if len(chosen) > len(block.names):
        return _inverse(_sandwich(slopes, _inverse(spread)))
    return _sandwich(_transposed(_inverse(slopes)), spread)


def require_regular(block: Block, method: Method) -> None:
    if block.has_fixed_time or (block.moves_support and method == "ml"):
        raise UnsupportedError(
            f"{block.title}: the end of a bounded law has no Fisher information."
            " Use --method moments, or hold the law with --known."
        )


def in_unknowns(law: Law | JointLaw, names: Sequence[str]) -> Matrix | None:
    """The information of one duration, if it has a closed form."""
    closed = closed_information(law)
    return closed and _sandwich(_jacobian(list(law.expressions()), names), closed)


def _information(law: Law | JointLaw, names: Sequence[str]) -> Matrix:
    if closed := in_unknowns(law, names):
        return closed
    t = fresh_dummy("u", law.expressions())
    density = None if isinstance(law, JointLaw) else law.density(t)
    if density is None:
        raise UnsupportedError(
            f"the information of {law!r} has no closed form. Use --method moments for a formula."
        )
    (slopes,) = _jacobian([density], names)
    places = range(len(names))
    return [
        [integral(t, ZERO, INF, slopes[min(i, j)] * slopes[max(i, j)] / density) for j in places]
        for i in places
    ]


def _diagonal(entries: Sequence[Expr]) -> Matrix:
    return [[x if i == j else ZERO for j in range(len(entries))] for i, x in enumerate(entries)]


def _transposed(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def _jacobian(roots: Sequence[Expr], names: Sequence[str]) -> Matrix:
    return [[shortest(differentiate(x, symbol(name))) for name in names] for x in roots]


def quadratic(left: Sequence[Expr], middle: Matrix, right: Sequence[Expr]) -> Expr:
    return add(
        a * x * b
        for a, row in zip(left, middle, strict=True)
        for x, b in zip(row, right, strict=True)
    )


def _sandwich(outer: Matrix, inner: Matrix) -> Matrix:
    """outer' inner outer"""
    columns = _transposed(outer)
    return [[shortest(quadratic(a, inner, b)) for b in columns] for a in columns]


def _inverse(matrix: Matrix) -> Matrix:
    """By Gauss and Jordan. These matrices are a few rows wide, with entries of either sign."""
    count = len(matrix)
    rows = [[*map(shortest, x), *y] for x, y in zip(matrix, _diagonal([ONE] * count), strict=True)]
    for k in range(count):
        pivot = min(
            (i for i in range(k, count) if rows[i][k] is not ZERO), key=lambda i: size(rows[i][k])
        )
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [shortest(x / rows[k][k]) for x in rows[k]]
        for i in set(range(count)) - {k}:
            rows[i] = [shortest(x - rows[i][k] * y) for x, y in zip(rows[i], rows[k], strict=True)]
    return [row[count:] for row in rows]
