"""The transforms of rewards in a model with general clocks, on arrays of s."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from symrel.algebra.elimination import Field, Row, eliminate
from symrel.algebra.graph import reachable
from symrel.kernel.kernel import Kernel, Window
from symrel.kernel.sampled import numbers_of
from symrel.measures.rewards import END, START, Reward
from symrel.measures.transient.blocks import Block, Clocked, Constants, Slot, Terms
from symrel.numeric.bromwich import Transform
from symrel.numeric.estimates import Array, Estimate
from symrel.numeric.kinks import unroll

_NOISE = 3e-14  # of a transform's value: the panels' tolerance, which rounding stays below
_FEW_STAGES = 32  # a cycle of so few exponential stages cannot oscillate for long
_CELLS = 1 << 22  # slots times values of s that are held at once


class Renewal(Transform):
    """Each reward's rate at time t, times exp(tilt*t). Nothing is earned after a `dead` node.

    The columns run over the rewards, for each of `starts`, or else from the initial state.
    """

    def __init__(
        self,
        kernel: Kernel,
        rewards: Sequence[Reward],
        *,
        dead: Collection[int] = (),
        starts: Sequence[int] | None = None,
        tilt: float = 0,
    ) -> None:
        self.kernel, self.number, self._tilt = kernel, numbers_of(kernel.model), tilt
        chain = kernel.chain
        dead = {*dead, *filter(chain.is_end, range(len(chain.nodes)))}
        self.terms = terms = Terms(kernel, rewards, dead, self.number)
        initial = {node: self.number(chance) for node, chance in chain.initial.items()}
        self.starts = [initial] if starts is None else [{point: 1.0} for point in starts]
        self._rewards, self.columns = len(rewards), len(rewards) * len(self.starts)
        graph = {i: [x.target for x in row] for i, row in enumerate(chain.moves) if i not in dead}
        live = reachable(graph, [node for start in self.starts for node in start])
        self.points = [node for node in live if node in kernel.periods and node not in dead]
        by_window: dict[Window, list[int]] = defaultdict(list)
        for point in filter(kernel.windows.__contains__, self.points):
            by_window[kernel.windows[point]].append(point)
        self.clocked = [Clocked(*pair, terms, tilt) for pair in by_window.items()]
        self.plain = [point for point in self.points if point not in kernel.windows]
        constants = [(slot, x) for point in self.plain for _, slot, x in terms.of(point, point)]
        self.blocks: list[Block] = [Constants(constants), *self.clocked]
        self._describe(constants)

    def _describe(self, constants: list[tuple[Slot, float]]) -> None:
        """What the inversion must know: the delays, the rhythms and the cost."""
        races = [block.race for block in self.clocked for _ in block.points]
        laws = [pair for race in races for pair in zip(race.means, race.spreads, strict=True)]
        # A law is as regular as so many exponential stages in a row.
        stages = [max(1, (mean / sd) ** 2) if sd else math.inf for mean, sd in laws]
        self.stages = sum(stages) + len(self.plain)
        exits: dict[int, float] = defaultdict(float)
        for slot, rate in constants:
            exits[slot.point] += rate * (slot.kind == "exit")
        if self.stages > _FEW_STAGES:
            holds = sorted(1 / rate for rate in exits.values() if rate)
            runs = [sum(holds[i : i + 8]) for i in range(0, len(holds) - 7, 8)]
            self.rhythms = [mean for mean, sd in laws if sd < mean] + runs
        self.fastest = max(
            [*exits.values(), *(block.chain.rate for block in self.clocked)], default=0
        )
        self.fastest += max((2 * mean / sd**2 for mean, sd in laws if sd), default=0)
        self.delays = sorted({end for race in races for end in race.ends})
        self.has_delays = bool(self.delays)
        supports = [law.support for race in races for law in race.race.laws.values()]
        self.reach = min(
            (self.number(b) - self.number(a) for a, b in supports if a is not b), default=math.inf
        )
        slots = sum(len(block.slots) for block in self.blocks)
        self.most_level = int(np.clip(16 - math.log2(slots + 1), 4, 11))

    def __call__(self, s: Array, horizon: float) -> Estimate:
        slots = sum(len(block.slots) for block in self.blocks)
        chunks = np.array_split(s, min(len(s), 1 + len(s) * slots // _CELLS))
        value = np.vstack([self._solve(chunk, horizon) for chunk in chunks])
        return Estimate(value, _NOISE * abs(value))

    def _solve(self, s: Array, horizon: float) -> Array:
        rows: dict[int, Row[Any]] = {point: Row({}, {}) for point in self.points}
        for block in self.blocks:
            columns = np.ascontiguousarray(block.whole(s, horizon).T)
            for (point, kind, key), x in zip(block.slots, columns, strict=True):
                cells = rows[point].rewards if kind == "reward" else rows[point].exits
                key, x = (END, (s - self._tilt) * x) if kind == "time" else (key, x)
                cells[key] = cells[key] + x if key in cells else x
        found = np.zeros((len(s), len(self.starts), self._rewards), complex)
        for i, start in enumerate(self.starts):
            work = {point: Row(dict(row.exits), dict(row.rewards)) for point, row in rows.items()}
            work[START] = Row(dict(start), {})  # a dead node has no row, and so is a sink
            last = eliminate(work, Field(list), START)
            for column, total in last.rewards.items():
                found[:, i, column] = total
        return found.reshape(len(s), -1)

    def by_delay(self, s: Array, horizon: float, until: float) -> Iterator[tuple[Fraction, Array]]:
        """The equations for all s are one sparse system, with a block for each."""
        size, place = len(self.points), {point: i for i, point in enumerate(self.points)}
        offsets, plain = size * np.arange(len(s)), set(self.plain)
        cells: dict[Fraction, list[tuple[int, int, Array]]] = defaultdict(list)
        sources: dict[Fraction, Array] = {}
        diagonal = np.tile([complex(point not in plain) for point in self.points], (len(s), 1))
        for block in self.blocks:
            for delay, values in block.parts(s, horizon):
                for (point, kind, key), x in zip(block.slots, values.T, strict=True):
                    if kind == "reward":
                        if delay not in sources:
                            sources[delay] = np.zeros((diagonal.size, self._rewards), complex)
                        sources[delay][offsets + place[point], key] += x
                    elif point in plain:
                        diagonal[:, place[point]] += x if kind == "exit" else s - self._tilt
                    if kind == "exit" and key != END:
                        cells[delay].append((place[point], place[key], x))

        def matrix(found: list[tuple[int, int, Array]]) -> Any:
            i, j, x = zip(*found or [(0, 0, 0 * s)], strict=True)
            where = np.add.outer(i, offsets).ravel(), np.add.outer(j, offsets).ravel()
            return sparse.csc_array((np.ravel(x), where), (diagonal.size,) * 2, dtype=complex)

        at_once = sparse.diags_array(diagonal.ravel()) - matrix(cells.pop(Fraction(0), []))
        # Pivots stay on the diagonal, so that small unknowns are not mixed with large ones.
        solve = splu(sparse.csc_array(at_once), "NATURAL", diag_pivot_thresh=0).solve
        feedback = {delay: matrix(found) for delay, found in cells.items()}
        weights = self._weights(place)
        for delay, part in unroll(sources, feedback, solve, until):
            yield delay, (weights @ part.reshape(len(s), size, -1)).reshape(len(s), -1)

    def _weights(self, place: Mapping[int, int]) -> Array:
        return np.array([[start.get(point, 0) for point in place] for start in self.starts])

    def at_zero(self) -> Estimate:
        found = Estimate(*np.zeros((2, len(self.starts), self._rewards)))
        for block in self.blocks:
            for (point, kind, key), value, error in zip(block.slots, *block.at_zero(), strict=True):
                for i, start in enumerate(self.starts):
                    if kind == "reward" and point in start:
                        found.value[i, key] += start[point] * value
                        found.error[i, key] += start[point] * error
        return Estimate(found.value.ravel(), found.error.ravel())
