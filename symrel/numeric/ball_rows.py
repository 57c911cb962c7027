"""The elimination's number type for numbers: balls whose radii do not compound.

Ball arithmetic cannot see that an exit and its pivot err together, so along a chain its radii grow
exponentially while the true error does not. But each result is a ratio of sums of products with one
exit from each row (the matrix-tree theorem). So when a row's exits are off by a share d at most,
results are off by about 2d at most: that is kept in one account, and the exits' radii are dropped.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from flint import arb

from symrel.algebra.elimination import Field, Row, entries
from symrel.expression.nodes import Expr
from symrel.numeric import balls
from symrel.numeric.quadrature import Ball, widen

_LEAST_BITS = 40  # a rougher row keeps its radii


class BallRows(Field):
    """`values` are those of the nodes that are no constants, as for `balls.evaluate`."""

    def __init__(self, values: Mapping[Expr, Ball]) -> None:
        super().__init__(partial(balls.evaluate, values=dict(values)))
        self._positive = False
        self._error = arb(0)

    def rows(self, rows: Mapping[int, Row[Expr]]) -> dict[int, Row[Any]]:
        converted = super().rows(rows)
        # The bound fails where terms of both signs can cancel.
        self._positive = all(isinstance(x, arb) and not x < 0 for x in entries(converted))
        return converted

    def pivot(self, row: Row[Ball]) -> Ball:
        bits = min(x.rel_accuracy_bits() for x in row.exits.values()) if self._positive else 0
        if bits >= _LEAST_BITS:
            row.exits = {key: x.mid() for key, x in row.exits.items()}
            if bits < 1 << 30:  # or else the row is exact
                self._error += arb((1, 2 - bits))
        return super().pivot(row)

    def quotient(self, top: Ball, bottom: Ball) -> Ball:
        value = top / bottom
        return widen(value, value * self._error)
