"""Laws that are defined by their phases: the time to absorption of a Markov chain."""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial
from typing import TYPE_CHECKING, Any

from symrel.algebra.elimination import Recording, Row, totals
from symrel.algebra.exponentials import invert, time_function
from symrel.algebra.factoring import tidy
from symrel.algebra.graph import reachable
from symrel.algebra.rational import as_ratio
from symrel.errors import InputError
from symrel.expression.nodes import ONE, ZERO, Expr, S, add, exp, multiply
from symrel.model.laws.base import Law, Phases, Value
from symrel.model.laws.gamma import in_series
from symrel.model.requirements import Requirement

if TYPE_CHECKING:
    from numpy.random import Generator

_ABSORBED = -1


class _ByPhases(Law):
    def phases(self) -> Phases:
        raise NotImplementedError

    def tilted(self, x: Expr, order: int = 0) -> Expr:
        """order! * initial (xI - generator)**-(order + 1) exits."""
        phases = self.phases()
        rows = {
            i: Row({**dict(moves), _ABSORBED: phases.exits[i] + x}, {i: ONE})
            for i, moves in enumerate(phases.moves)
        }
        resolvent = [totals(rows, i, Recording()).rewards for i in rows]
        vector = list(phases.exits)
        for _ in range(order + 1):
            vector = [add(time * vector[j] for j, time in row.items()) for row in resolvent]
        if x is ZERO and order == 0:
            return ONE
        return factorial(order) * add(p * v for p, v in zip(phases.initial, vector, strict=True))

    def density(self, t: Expr) -> Expr:
        """As a sum of exponentials, which needs the rates that differ in symbols to differ."""
        return time_function(invert(as_ratio(self.tilted(S))), t)

    def survival(self, t: Expr) -> Expr:
        return time_function(invert(as_ratio((1 - self.tilted(S)) / S)), t)

    def sample(self, random: Generator, size: int, value: Value) -> Any:
        import numpy as np

        phases = self.phases()
        count = len(phases.exits)
        rates = np.zeros((count, count + 1))
        for i, moves in enumerate(phases.moves):
            for j, rate in (*moves, (count, phases.exits[i])):
                rates[i, j] = value(rate)
        bounds = rates.cumsum(axis=1)
        initial = np.array([value(p) for p in phases.initial])
        phase = random.choice(count, size, p=initial / initial.sum())
        durations, running = np.zeros(size), np.arange(size)
        while running.size:
            total = bounds[phase, -1]
            durations[running] += random.standard_exponential(running.size) / total
            drawn = random.random(running.size) * total
            phase = (bounds[phase] <= drawn[:, None]).sum(axis=1)
            running, phase = running[phase < count], phase[phase < count]
        return durations


def _distribution(law: str, chances: tuple[Expr, ...]) -> list[Requirement]:
    return [
        *(Requirement(p, ">=", ZERO, "a probability cannot be negative") for p in chances),
        Requirement(add(chances), "==", ONE, f"the probabilities of the {law} law must sum to 1"),
    ]


@dataclass(frozen=True, repr=False)
class Hypoexponential(_ByPhases):
    name = "hypoexponential"
    depths = (1,)
    rates: tuple[Expr, ...]

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(map(repr, self.rates))})"

    def requirements(self) -> list[Requirement]:
        return [self._positive("rates", rate) for rate in self.rates]

    def phases(self) -> Phases:
        return in_series(list(self.rates))

    def tilted(self, x: Expr, order: int = 0) -> Expr:
        means = [1 / (rate + x) for rate in self.rates]
        sums = [ONE] * len(means)  # complete symmetric polynomials in the first 1, 2, ... means
        for _ in range(order):
            running = ZERO
            sums = [running := running + m * h for m, h in zip(means, sums, strict=True)]
        return factorial(order) * multiply(rate / (rate + x) for rate in self.rates) * sums[-1]


@dataclass(frozen=True, repr=False)
class Hyperexponential(_ByPhases):
    name = "hyperexponential"
    depths = (1, 1)
    probs: tuple[Expr, ...]
    rates: tuple[Expr, ...]

    def __post_init__(self) -> None:
        if len(self.probs) != len(self.rates):
            raise InputError("hyperexponential(probs, rates) needs one probability for each rate.")

    def requirements(self) -> list[Requirement]:
        positive = [self._positive("rates", rate) for rate in self.rates]
        return _distribution(self.name, self.probs) + positive

    def phases(self) -> Phases:
        return Phases(self.probs, ((),) * len(self.rates), self.rates)

    def density(self, t: Expr) -> Expr:
        return add(p * r * exp(-r * t) for p, r in zip(self.probs, self.rates, strict=True))

    def survival(self, t: Expr) -> Expr:
        return add(p * exp(-r * t) for p, r in zip(self.probs, self.rates, strict=True))


@dataclass(frozen=True, repr=False)
class PhaseType(_ByPhases):
    name = "phase_type"
    depths = (1, 2)
    initial: tuple[Expr, ...]
    generator: tuple[tuple[Expr, ...], ...]

    def __post_init__(self) -> None:
        size = len(self.initial)
        if len(self.generator) != size or any(len(row) != size for row in self.generator):
            raise InputError(
                f"a phase_type law with {size} phases needs a {size} by {size} matrix."
            )
        phases = self.phases()
        graph = {i: [j for j, _ in moves] for i, moves in enumerate(phases.moves)}
        for i in graph:
            if all(phases.exits[j] is ZERO for j in reachable(graph, [i])):
                raise InputError(
                    f"phase {i + 1} of the phase_type law never ends. Give the matrix of the"
                    " transient phases alone, in which some row sums to less than 0."
                )

    def requirements(self) -> list[Requirement]:
        phases = self.phases()
        rates = [rate for moves in phases.moves for _, rate in moves]
        return [
            *_distribution(self.name, self.initial),
            *(
                Requirement(r, ">=", ZERO, "a rate between phases cannot be negative")
                for r in rates
            ),
            *(Requirement(r, ">=", ZERO, "a row cannot sum to more than 0") for r in phases.exits),
        ]

    def phases(self) -> Phases:
        moves = tuple(
            tuple((j, rate) for j, rate in enumerate(row) if j != i and rate is not ZERO)
            for i, row in enumerate(self.generator)
        )
        return Phases(self.initial, moves, tuple(tidy(-add(row)) for row in self.generator))


@dataclass(frozen=True, repr=False)
class Lindley(_ByPhases):
    """One exponential stage with probability theta/(1 + theta), else two."""

    name = "lindley"
    theta: Expr

    def phases(self) -> Phases:
        stages = in_series([self.theta] * 2)
        initial = 1 / (1 + self.theta), self.theta / (1 + self.theta)
        return Phases(initial, stages.moves, stages.exits)

    def tilted(self, x: Expr, order: int = 0) -> Expr:
        theta = self.theta
        top = factorial(order) * theta**2 * (theta + x + (order + 1))
        return top / ((theta + 1) * (theta + x) ** (order + 2))

    def density(self, t: Expr) -> Expr:
        return self.theta**2 / (1 + self.theta) * (1 + t) * exp(-self.theta * t)

    def survival(self, t: Expr) -> Expr:
        return (1 + self.theta * t / (1 + self.theta)) * exp(-self.theta * t)
