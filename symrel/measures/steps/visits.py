"""Eliminating the unknowns one by one, and substituting back.

With weights w_ij between states, let U_j be the total weight of the paths from a first state to j
that do not return to it, so that U is 1 at that state. Eliminating a state k leaves

    U_k = (sum over the states i that remain of U_i w_ik) / pivot_k,

which, read from the last state eliminated to the first, gives each U from those before it. Every
measure is then a sum of the same U's, which is why one list serves a whole derivation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from symrel.algebra.elimination import Recording, Row, eliminate
from symrel.algebra.factoring import factored, tidy
from symrel.algebra.rational import Budget, Ratio, Ring
from symrel.errors import LimitError
from symrel.expression.arranging import flatten, size
from symrel.expression.breaking import Equation
from symrel.expression.nodes import ONE, Expr, add
from symrel.expression.walk import substitute

_CLEARED_STATES, _CLEARED = 10, Budget(terms=400, products=50_000)
_INLINE = 30  # names and numbers, of weights so short that they need no names of their own


@dataclass(frozen=True)
class Visits:
    weights: dict[int, Expr]  # each a name, or an expression that is short
    definitions: list[Equation]
    cleared: bool  # multiplied through by their common denominator

    def total(self, amounts: Mapping[int, Expr]) -> Expr:
        """The sum of each state's weight times its amount."""
        terms = [self.weights[key] * x for key, x in amounts.items() if key in self.weights]
        return flatten([add(terms)])[0]

    def simplest(self, expression: Expr) -> Expr:
        """Multiplied out if that is shorter, as it often is where the weights have no names."""
        if self.definitions or not expression.args:
            return expression
        return min(tidy(expression), expression, key=size)


class _Traced:
    """A recording number type that also notes how each eliminated state was entered."""

    def __init__(self, numbers: Recording) -> None:
        self._numbers = numbers
        self.entries: dict[int, tuple[Expr, dict[int, Expr]]] = {}  # its pivot, and by source

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numbers, name)

    def rows(self, rows: Mapping[int, Row[Expr]]) -> dict[int, Row[Expr]]:
        copies = self._numbers.rows(rows)
        self._keys = {id(row): key for key, row in copies.items()}
        return copies

    def reroute(self, target: Row[Expr], weight: Expr, row: Row[Expr], pivot: Expr) -> None:
        _, sources = self.entries.setdefault(self._keys[id(row)], (pivot, {}))
        sources[self._keys[id(target)]] = weight
        self._numbers.reroute(target, weight, row, pivot)


def visits(
    rows: Mapping[int, Row[Expr]],
    first: int,
    numbers: Recording,
    name: Callable[[int], Expr],
    may_clear: bool = True,
) -> Visits:
    """The weights of the rows' states, as polynomials where those are short."""
    traced: Any = _Traced(numbers)
    eliminate(traced.rows({key: Row(row.exits, {}) for key, row in rows.items()}), traced, first)
    weights, definitions = {first: ONE}, []
    for key, (pivot, sources) in reversed(traced.entries.items()):
        (weight,) = flatten([add(weights[i] * x for i, x in sources.items()) / pivot])
        weights[key] = name(key)
        definitions.append(Equation(name(key), (weight,)))
    if may_clear and len(rows) <= _CLEARED_STATES and (cleared := _cleared(weights, definitions)):
        length = _length(cleared.values())
        if length <= _INLINE:
            return Visits(cleared, [], True)
        if length <= 1.5 * _length(x.sides[0] for x in definitions):
            keys = [key for key in rows if key in cleared]
            named = [Equation(name(key), (cleared[key],)) for key in keys]
            return Visits({key: name(key) for key in keys}, named, True)
    return Visits(weights, definitions, False)


def _length(expressions: Iterable[Expr]) -> int:
    return sum(map(size, expressions))


def _cleared(weights: dict[int, Expr], definitions: list[Equation]) -> dict[int, Expr] | None:
    inlined: dict[Expr, Expr] = {}
    for left, (right,) in definitions:
        inlined[left] = substitute(right, inlined)
    try:
        ring = Ring(inlined.values(), _CLEARED)
        ratios = {key: ring.ratio(inlined.get(x, x)) for key, x in weights.items()}
        common = ring.one
        for ratio in ratios.values():
            common = ring.times(common, ratio.bottom / common.gcd(ratio.bottom))
        scale = Ratio(ring, -common if ring.looks_negative(common) else common, ring.one)
        ratios = {key: ratio * scale for key, ratio in ratios.items()}
    except LimitError:
        return None
    if sum(ratio.terms for ratio in ratios.values()) > _CLEARED.terms:
        return None
    return {key: factored(ratio) for key, ratio in ratios.items()}
