"""The elimination's number type for formulas: rows of polynomials with no common factor."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from symrel.algebra.elimination import Row
from symrel.algebra.rational import Budget, Polynomial, Ratio, Ring
from symrel.expression.nodes import Expr


class Polynomials:
    """Rows stay free of fractions, so a gcd is taken once a row and not once an entry."""

    def __init__(self, expressions: Iterable[Expr], budget: Budget | None = None) -> None:
        self.ring = Ring(expressions, budget)
        self.capacity = self.ring.budget.terms

    def convert(self, expressions: Iterable[Expr]) -> list[Ratio]:
        return [self.ring.ratio(expression) for expression in expressions]

    def rows(self, rows: Mapping[int, Row[Expr]]) -> dict[int, Row[Polynomial]]:
        return {key: self._cleared(row.map(self.ring.ratio)) for key, row in rows.items()}

    def _cleared(self, row: Row[Ratio]) -> Row[Polynomial]:
        times, multiple = self.ring.times, self.ring.one
        for ratio in row:
            if not ratio.bottom.is_one():
                multiple = times(multiple, ratio.bottom / multiple.gcd(ratio.bottom))
        if multiple.is_one():
            return row.map(lambda ratio: ratio.top)
        return row.map(lambda ratio: times(ratio.top, multiple / ratio.bottom))

    def pivot(self, row: Row[Polynomial]) -> Polynomial:
        if not (pivot := sum(row.exits.values())):
            raise ZeroDivisionError("a state has no exit")
        return pivot

    def reroute(
        self, target: Row[Polynomial], weight: Polynomial, row: Row[Polynomial], pivot: Polynomial
    ) -> None:
        times = self.ring.times
        if not (common := pivot.gcd(weight)).is_one():
            pivot, weight = pivot / common, weight / common
        for into, source in (target.exits, row.exits), (target.rewards, row.rewards):
            if not pivot.is_one():
                for key, x in into.items():
                    into[key] = times(x, pivot)
            for key, x in source.items():
                into[key] = into[key] + times(weight, x) if key in into else times(weight, x)

    def settle(self, row: Row[Polynomial]) -> int:
        _divide_out_content(row)
        return sum(map(len, row))

    def quotient(self, top: Polynomial, bottom: Polynomial) -> Ratio:
        return Ratio.cancelled(self.ring, top, bottom)


def _divide_out_content(row: Row[Polynomial]) -> None:
    entries = sorted(filter(None, row), key=len)
    if not entries:
        return
    common = entries[0]
    for entry in entries[1:]:
        common = common.gcd(entry)
        if common.is_one():
            return
    for column in row.exits, row.rewards:
        for key, entry in column.items():
            column[key] = entry / common
