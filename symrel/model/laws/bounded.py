"""Laws with a greatest duration. Their transforms hold delays, so their curves have kinks."""

from __future__ import annotations

from dataclasses import dataclass
from math import perm
from typing import TYPE_CHECKING, Any

from symrel.expression.nodes import ONE, ZERO, Expr, add, exp
from symrel.model.laws.base import Law, Value
from symrel.model.requirements import Requirement

if TYPE_CHECKING:
    from numpy.random import Generator


@dataclass(frozen=True, repr=False)
class Deterministic(Law):
    name = "deterministic"
    time: Expr

    @property
    def support(self) -> tuple[Expr, Expr]:
        return self.time, self.time

    def tilted(self, x: Expr, order: int = 0) -> Expr:
        return self.time**order * exp(-x * self.time)

    def sample(self, random: Generator, size: int, value: Value) -> Any:
        import numpy as np

        return np.full(size, value(self.time))


@dataclass(frozen=True, repr=False)
class Uniform(Law):
    name = "uniform"
    low: Expr
    high: Expr

    def requirements(self) -> list[Requirement]:
        wider = "a uniform law's high must exceed its low; deterministic(time) is a fixed time"
        return [
            Requirement(self.low, ">=", ZERO, "a duration cannot be negative"),
            Requirement(self.high, ">", self.low, wider),
        ]

    @property
    def support(self) -> tuple[Expr, Expr]:
        return self.low, self.high

    def tilted(self, x: Expr, order: int = 0) -> Expr:
        if x is ZERO:
            terms = (self.low ** (order - k) * self.high**k for k in range(order + 1))
            return add(terms) / (order + 1)
        return self.truncated(x, order, self.high)

    def truncated(self, x: Expr, order: int, time: Expr) -> Expr:
        return power_integral(x, order, self.low, time) / (self.high - self.low)

    def density(self, t: Expr) -> Expr:
        return ONE / (self.high - self.low)

    def survival(self, t: Expr) -> Expr:
        return (self.high - t) / (self.high - self.low)

    def sample(self, random: Generator, size: int, value: Value) -> Any:
        return random.uniform(value(self.low), value(self.high), size)


def power_integral(x: Expr, order: int, low: Expr, high: Expr) -> Expr:
    """The integral of t**order * exp(-x*t) from `low` to `high`."""
    if x is ZERO:
        return (high ** (order + 1) - low ** (order + 1)) / (order + 1)

    def beyond(t: Expr) -> Expr:
        return add(perm(order, k) * t ** (order - k) / x**k for k in range(order + 1)) * exp(-x * t)

    return (beyond(low) - beyond(high)) / x
