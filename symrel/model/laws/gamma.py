"""The gamma law and its special cases."""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial, inf
from typing import TYPE_CHECKING, Any

from symrel import limits
from symrel.expression.nodes import ONE, ZERO, Expr, add, call, exp, multiply
from symrel.model.laws.base import Law, Phases, Value
from symrel.model.requirements import Requirement

if TYPE_CHECKING:
    from numpy.random import Generator

_SPELT_OUT = 30  # the largest whole shape whose survival is written as a sum


class _GammaFamily(Law):
    shape: Expr
    rate: Expr

    def tilted(self, x: Expr, order: int = 0) -> Expr:
        rising = multiply(self.shape + k for k in range(order))
        return (self.rate / (self.rate + x)) ** self.shape * rising / (self.rate + x) ** order

    def truncated(self, x: Expr, order: int, time: Expr) -> Expr:
        shape, scaled = self.shape + order, (self.rate + x) * time
        if shape.is_integer and shape.value <= _SPELT_OUT:
            return self.tilted(x, order) * (1 - _upper_share(shape, scaled))
        return self.tilted(x, order) * call("lowergamma", shape, scaled) / call("gamma", shape)

    def density(self, t: Expr) -> Expr:
        shape, rate = self.shape, self.rate
        return rate**shape * t ** (shape - 1) * exp(-rate * t) / call("gamma", shape)

    def survival(self, t: Expr) -> Expr:
        return _upper_share(self.shape, self.rate * t)

    def phases(self) -> Phases | None:
        if not self.shape.is_integer or self.shape.value > limits.PHASES:
            return None
        return in_series([self.rate] * int(self.shape.value))

    def sample(self, random: Generator, size: int, value: Value) -> Any:
        rate = value(self.rate)
        return random.gamma(value(self.shape), 1 / rate if rate else inf, size)


@dataclass(frozen=True, repr=False)
class Gamma(_GammaFamily):
    name = "gamma"
    shape: Expr
    rate: Expr


@dataclass(frozen=True, repr=False)
class Erlang(Gamma):
    name = "erlang"

    def requirements(self) -> list[Requirement]:
        rule = "the shape of the erlang law must be 1, 2, 3, ...; gamma(shape, rate) takes others"
        return [Requirement(self.shape, "whole", ONE, rule), self._positive("rate", self.rate)]


@dataclass(frozen=True, repr=False)
class Exponential(_GammaFamily):
    name = "exponential"
    shape = ONE
    rate: Expr

    def requirements(self) -> list[Requirement]:
        # Like any rate it may be zero: the clock then never fires.
        return [Requirement(self.rate, ">=", ZERO, "a rate cannot be negative")]


def in_series(rates: list[Expr]) -> Phases:
    """Exponential stages, one after another."""
    last = len(rates) - 1
    return Phases(
        initial=(ONE, *[ZERO] * last),
        moves=(*(((i + 1, rate),) for i, rate in enumerate(rates[:-1])), ()),
        exits=(*[ZERO] * last, rates[-1]),
    )


def _upper_share(shape: Expr, x: Expr) -> Expr:
    """The regularised upper incomplete gamma function."""
    if shape.is_integer and shape.value <= _SPELT_OUT:
        return add(x**k / factorial(k) for k in range(int(shape.value))) * exp(-x)
    return call("uppergamma", shape, x) / call("gamma", shape)
