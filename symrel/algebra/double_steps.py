"""Recorded eliminations that are meant to be run in doubles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from symrel import limits
from symrel.algebra.elimination import Recording, Row
from symrel.errors import LimitError
from symrel.expression.nodes import ONE, Expr, rebuild
from symrel.expression.walk import postorder


class _Ordered(Recording):
    """State `last` goes last, so that a zero rate out of it makes no other state's pivot zero."""

    def __init__(self, last: int | None = None) -> None:
        super().__init__()
        self._last, self._last_row = last, Row[Expr]({}, {})

    def rows(self, rows: Mapping[int, Row[Expr]]) -> dict[int, Row[Expr]]:
        copies = super().rows(rows)
        self._last_row = copies[self._last] if self._last in copies else Row({}, {})
        return copies

    def settle(self, row: Row[Expr]) -> int:
        return self.capacity // 2 if row is self._last_row else super().settle(row)


class Direct(_Ordered):
    """The fewest operations."""

    def reroute(self, target: Row[Expr], weight: Expr, row: Row[Expr], pivot: Expr) -> None:
        # The step that closes the cycle needs no division, and so allows a zero pivot too.
        if target is self._last_row and not target.exits and row.exits.keys() == {self._last}:
            target.rewards = {key: pivot * x for key, x in target.rewards.items()}
            pivot = ONE
        super().reroute(target, weight, row, pivot)


class Averaging(_Ordered):
    """Rerouting takes a weighted mean of two rows, in place of adding weight/pivot times one.

    That is half as much work again, but nothing overflows however small a pivot is. Where zero
    rates leave one closed class the result is right, and where they leave several it is 0/0.
    """

    def __init__(self, last: int | None = None) -> None:
        super().__init__(last)
        self._scalings = 0

    def reroute(self, target: Row[Expr], weight: Expr, row: Row[Expr], pivot: Expr) -> None:
        self._scalings += len(target.exits) + len(target.rewards)
        self._scalings += 2 * (len(row.exits) + len(row.rewards))
        if self._scalings > limits.OPERATIONS:
            raise LimitError(
                f"the code would take more than {limits.OPERATIONS:,} operations."
                " Use `symrel eval` for numbers."
            )
        keep, share = pivot / (pivot + weight), weight / (pivot + weight)
        for into, source in (target.exits, row.exits), (target.rewards, row.rewards):
            for key, x in into.items():
                into[key] = keep * x
            for key, x in source.items():
                into[key] = into[key] + share * x if key in into else share * x


def share_reciprocals(roots: Sequence[Expr], exact: Collection[Expr]) -> list[Expr]:
    """Divide once by each divisor, and multiply after that. The nodes in `exact` still divide."""
    order = postorder(roots)
    quotients = {node for node in order if node.op == "div" and node not in exact}
    uses = Counter(node.args[1] for node in quotients)
    new: dict[Expr, Expr] = {}
    for node in order:
        args = tuple([new[arg] for arg in node.args])
        shared = node in quotients and uses[node.args[1]] > 1 and not args[1].is_number
        new[node] = args[0] * (ONE / args[1]) if shared else rebuild(node, args)
    return [new[root] for root in roots]
