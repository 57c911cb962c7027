"""Models of any size."""

from __future__ import annotations

import symrel


def priority(units: int) -> symrel.Model:
    """Unlike units in parallel, with one repairer who serves the lowest number first."""

    def step(down):
        for i in range(units):
            if not down[i]:
                yield (*down[:i], 1, *down[i + 1 :]), f"l{i + 1}"
        if any(down):
            i = down.index(1)
            yield (*down[:i], 0, *down[i + 1 :]), f"m{i + 1}"

    values = {f"l{i}": i / 10 for i in range(1, units + 1)}
    values |= {f"m{i}": 1 + i / 2 for i in range(1, units + 1)}
    return symrel.explore((0,) * units, step, up=lambda down: not all(down), parameters=values)


def ladder(states: int) -> symrel.Model:
    """Units in parallel, with a repairer who must prepare after each repair."""
    units = states // 2 - 1

    def step(state):
        down, ready = state
        if down < units:
            yield (down + 1, ready), f"{units - down}*lambda"
        if not ready:
            yield (down, 1), "gamma"
        elif down:
            yield (down - 1, 0), "mu"

    values = {"lambda": "1/600", "mu": "1/200", "gamma": "1/70"}
    return symrel.explore((0, 1), step, up=lambda state: state[0] < units, parameters=values)


def grid(side: int) -> symrel.Model:
    """Two groups of spares, each with its own repairer: a chain that fills in as it is solved."""

    def step(state):
        for axis, (failure, repair) in enumerate([("a", "b"), ("c", "d")]):
            for change, rate in (1, failure), (-1, repair):
                if 0 <= state[axis] + change < side:
                    yield tuple(n + change * (i == axis) for i, n in enumerate(state)), rate

    values = {"a": 1, "b": 1.05, "c": 2, "d": 2.2}
    return symrel.explore((0, 0), step, up=lambda state: max(state) < side - 1, parameters=values)
