"""Joint laws of a life T and the repair R that follows it. Both have exponential marginals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from symrel.algebra.factoring import tidy
from symrel.expression.calculus import differentiate
from symrel.expression.nodes import ONE, ZERO, Expr, dummy
from symrel.expression.walk import substitute
from symrel.model.laws.base import Family, Value
from symrel.model.laws.gamma import Exponential
from symrel.model.requirements import Requirement

if TYPE_CHECKING:
    from numpy.random import Generator


@dataclass(frozen=True, repr=False)
class JointLaw(Family):
    @property
    def marginals(self) -> tuple[Exponential, Exponential]:
        raise NotImplementedError

    def transform(self, x: Expr, y: Expr) -> Expr:
        """E[exp(-x*T - y*R)]."""
        raise NotImplementedError

    def sample(self, random: Generator, size: int, value: Value) -> tuple[Any, Any]:
        """Arrays of lives and of their repairs."""
        raise NotImplementedError

    def moment(self, life: int, repair: int) -> Expr:
        """E[T**life * R**repair]."""
        x, y = dummy("x"), dummy("y")
        slope = differentiate(differentiate(self.transform(x, y), x, life), y, repair)
        return tidy((-1) ** (life + repair) * substitute(slope, {x: ZERO, y: ZERO}))

    def covariance(self) -> Expr:
        return tidy(self.moment(1, 1) - self.moment(1, 0) * self.moment(0, 1))


@dataclass(frozen=True, repr=False)
class MarshallOlkin(JointLaw):
    """P(T > t, R > r) = exp(-life*t - repair*r - common*max(t, r))."""

    name = "marshall_olkin"
    life: Expr
    repair: Expr
    common: Expr

    def requirements(self) -> list[Requirement]:
        rule = "a rate cannot be negative"
        return [
            *(Requirement(rate, ">=", ZERO, rule) for rate in self.expressions()),
            *(self._positive("marginal rate", law.rate) for law in self.marginals),
        ]

    @property
    def marginals(self) -> tuple[Exponential, Exponential]:
        return Exponential(self.life + self.common), Exponential(self.repair + self.common)

    def transform(self, x: Expr, y: Expr) -> Expr:
        a, b = (law.rate for law in self.marginals)
        first = self.life + self.repair + self.common + x + y
        return (a * b + self.common * x * y / first) / ((a + x) * (b + y))

    def sample(self, random: Generator, size: int, value: Value) -> tuple[Any, Any]:
        import numpy as np

        with np.errstate(divide="ignore"):
            shocks = [random.standard_exponential(size) / value(x) for x in self.expressions()]
        return np.minimum(shocks[0], shocks[2]), np.minimum(shocks[1], shocks[2])


@dataclass(frozen=True, repr=False)
class Downton(JointLaw):
    """The density life*repair*(1 - c) exp(-life*t - repair*r) I0(2 sqrt(life*repair*c*t*r)).

    T and R are sums of the same geometric number of exponential stages; c is their correlation.
    """

    name = "downton"
    life: Expr
    repair: Expr
    correlation: Expr

    def requirements(self) -> list[Requirement]:
        rule = "the correlation of the downton law must be at least 0 and less than 1"
        return [
            self._positive("life", self.life),
            self._positive("repair", self.repair),
            Requirement(self.correlation, ">=", ZERO, rule),
            Requirement(ONE - self.correlation, ">", ZERO, rule),
        ]

    @property
    def marginals(self) -> tuple[Exponential, Exponential]:
        share = 1 - self.correlation
        return Exponential(self.life * share), Exponential(self.repair * share)

    def transform(self, x: Expr, y: Expr) -> Expr:
        both, c = self.life * self.repair, self.correlation
        return (1 - c) * both / ((self.life + x) * (self.repair + y) - c * both)

    def sample(self, random: Generator, size: int, value: Value) -> tuple[Any, Any]:
        stages = random.geometric(1 - value(self.correlation), size)
        return random.gamma(stages) / value(self.life), random.gamma(stages) / value(self.repair)
