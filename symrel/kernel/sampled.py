"""A race's weights and a window's exp(Qt) on arrays of times, for a model with its values in."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from flint import arb, ctx
from scipy import sparse

from symrel.errors import UnsupportedError
from symrel.expression.arranging import flatten
from symrel.expression.nodes import INF, ZERO, Expr, dummy
from symrel.kernel.kernel import Window
from symrel.kernel.race import Piece, Race
from symrel.model.laws import General
from symrel.model.model import Model, general_law_error
from symrel.numeric import arrays, balls
from symrel.numeric.estimates import Array
from symrel.numeric.panels import Function
from symrel.numeric.randomisation import Randomised

Number = Callable[[Expr], float]

_TIME = dummy("t")
_NARROW = 0.3  # a coefficient of variation below which a density's factors overflow or cancel


def numbers_of(model: Model) -> Number:
    @cache
    def number(x: Expr) -> float:
        if x is INF:
            return math.inf
        return float(x.value) if x.is_number else model.number(x)

    return number


class SampledRace:
    def __init__(self, race: Race, number: Number) -> None:
        self.race, self.number = race, number
        self.clocks = [None, *race.firing]  # the columns of the weights
        self.means, self.spreads = [], []
        for name, law in race.laws.items():
            if isinstance(law, General):
                raise general_law_error(name)
            first, second = law.moment(1) or ZERO, law.moment(2) or ZERO
            fixed = law.support[0] is law.support[1]
            self.means.append(number(first))
            self.spreads.append(0 if fixed else math.sqrt(number(second - first**2)))
        self.horizon = number(race.horizon)
        # The chance that the fixed time at the horizon is reached.
        self.atom = number(race.weight(None, race.pieces[-1], race.horizon)) if race.closer else 0

    @property
    def marks(self) -> list[float]:
        """Times around each density's peak, which a fit must not step over."""
        pairs = zip(self.means, self.spreads, strict=True)
        steps = (-12, -6, -3, 0, 3, 6, 12)
        return [mean + k * sd for mean, sd in pairs if 0 < sd < _NARROW * mean for k in steps]

    @property
    def ends(self) -> list[float]:
        """The times at which a weight has a kink."""
        return [x for piece in self.race.pieces if (x := self.number(piece.high)) < math.inf]

    def weights(self, piece: Piece, origin: Expr) -> Function:
        """A piece's weights by the time since `origin`, continued past the piece's end."""
        filled = self.race.model.constants(
            self.race.weight(clock, piece, origin + _TIME) for clock in self.clocks
        )
        bodies = flatten(filled) if origin is not ZERO else filled  # so that b - (b + t) is -t
        narrow = bool(self.marks)

        def at(times: Array) -> Array:
            with suppress(OverflowError, UnsupportedError):
                if not narrow:
                    columns = arrays.evaluate(bodies, {_TIME: times})
                    found = np.stack([np.broadcast_to(x, times.shape) for x in columns], axis=1)
                    if np.isfinite(found).all():
                        return found
            return _in_balls(bodies, times)

        return at


def _in_balls(bodies: Sequence[Expr], times: Array, bits: int = 96) -> Array:
    with ctx.workprec(bits):
        at = balls.function(bodies, _TIME)
        rows = [[balls.real(x) for x in at(arb(t))] for t in times]
    found = np.array([[float(x) for x in row] for row in rows])
    rough = [any(x.rel_accuracy_bits() < 53 and not x.rad() < 1e-305 for x in row) for row in rows]
    if any(rough) and bits < 5000:
        found[rough] = _in_balls(bodies, times[rough], 4 * bits)
    return found


def randomised(
    rows: Iterable[Iterable[tuple[int, float]]], members: Sequence[int], leaks: Iterable[float]
) -> Randomised:
    """The chain over `members`, from each one's moves. A move to any other node is a leak."""
    place, lost = {node: i for i, node in enumerate(members)}, np.array(list(leaks), float)
    cells: list[tuple[int, int, float]] = [(0, 0, 0.0)]
    for i, moves in enumerate(rows):
        for target, rate in moves:
            if target not in place:
                lost[i] += rate
            elif place[target] != i:
                cells.append((i, place[target], rate))
    sources, targets, rates = zip(*cells, strict=True)
    return Randomised(sparse.csr_array((rates, (sources, targets)), (len(place),) * 2), lost)


def within(window: Window, dead: Collection[int], number: Number) -> tuple[list[int], Randomised]:
    """A window's nodes but the dead ones, and the chain that runs over them."""
    members = [node for node in window.rates if node not in dead]
    rows = ([(j, number(rate)) for j, rate in window.rates[i].items()] for i in members)
    return members, randomised(rows, members, (number(window.leaks[i]) for i in members))
