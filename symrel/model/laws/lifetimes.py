"""The Weibull, Rayleigh, lognormal and inverse Gaussian laws."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from math import comb, perm
from typing import TYPE_CHECKING, Any

from symrel.expression.calculus import differentiate
from symrel.expression.nodes import (
    INF,
    ONE,
    PI,
    TWO,
    ZERO,
    Expr,
    add,
    call,
    dummy,
    exp,
    log,
    sqrt,
)
from symrel.expression.walk import substitute
from symrel.model.laws.base import Law, Phases, Value
from symrel.model.laws.gamma import Exponential
from symrel.model.requirements import Requirement

if TYPE_CHECKING:
    from numpy.random import Generator


class WeibullFamily(Law):
    """Survival exp(-(t/life)**shape), where `life` is the characteristic life."""

    shape: Expr

    @property
    def life(self) -> Expr:
        raise NotImplementedError

    def hazard_to(self, t: Expr) -> Expr:
        return (t / self.life) ** self.shape

    def tilted(self, x: Expr, order: int = 0) -> Expr | None:
        if self.shape is ONE:
            return Exponential(1 / self.life).tilted(x, order)
        if x is ZERO:
            return self.life**order * call("gamma", 1 + order / self.shape)
        return self._gaussian(x, order, INF) if self.shape is TWO else None

    def truncated(self, x: Expr, order: int, time: Expr) -> Expr | None:
        if x is ZERO and order == 0:
            return 1 - self.survival(time)
        if self.shape is TWO:
            return self._gaussian(x, order, time)
        if self.shape is ONE:
            return Exponential(1 / self.life).truncated(x, order, time)
        if x is ZERO:
            return self.life**order * call(
                "lowergamma", 1 + order / self.shape, self.hazard_to(time)
            )
        return None

    def _gaussian(self, x: Expr, order: int, time: Expr) -> Expr:
        """Shape 2. By parts, from the integrals j[n] of t**n exp(-x*t) times the survival."""
        life, shift = self.life, x * self.life / 2
        cut = ZERO if time is INF else call("erfc", shift + time / life)
        j = [life * sqrt(PI) / 2 * exp(shift**2) * (call("erfc", shift) - cut)]
        for n in range(order + 1):
            edge = ZERO if time is INF else time**n * exp(-x * time) * self.survival(time)
            tilted = (n * j[n - 1] if n else ONE) - x * j[n] - edge
            j.append(life**2 / 2 * tilted)
        return tilted

    def density(self, t: Expr) -> Expr:
        return self.shape / self.life * (t / self.life) ** (self.shape - 1) * self.survival(t)

    def survival(self, t: Expr) -> Expr:
        return exp(-self.hazard_to(t))

    def phases(self) -> Phases | None:
        return Exponential(1 / self.life).phases() if self.shape is ONE else None

    def sample(self, random: Generator, size: int, value: Value) -> Any:
        return value(self.life) * random.weibull(value(self.shape), size)


@dataclass(frozen=True, repr=False)
class Weibull(WeibullFamily):
    name = "weibull"
    shape: Expr
    scale: Expr

    @property
    def life(self) -> Expr:
        return self.scale


@dataclass(frozen=True, repr=False)
class Rayleigh(WeibullFamily):
    name = "rayleigh"
    shape = TWO
    scale: Expr

    @property
    def life(self) -> Expr:
        return sqrt(2) * self.scale

    def hazard_to(self, t: Expr) -> Expr:
        return t**2 / (2 * self.scale**2)

    def density(self, t: Expr) -> Expr:
        return t / self.scale**2 * self.survival(t)


def _normal_tail(z: Expr) -> Expr:
    return call("erfc", z / sqrt(2)) / 2


@dataclass(frozen=True, repr=False)
class Lognormal(Law):
    name = "lognormal"
    mu: Expr
    sigma: Expr

    def requirements(self) -> list[Requirement]:
        return [self._positive("sigma", self.sigma)]

    def tilted(self, x: Expr, order: int = 0) -> Expr | None:
        return exp(order * self.mu + order**2 * self.sigma**2 / 2) if x is ZERO else None

    def truncated(self, x: Expr, order: int, time: Expr) -> Expr | None:
        whole = self.tilted(x, order)
        return whole and whole * _normal_tail(order * self.sigma - self._score(time))

    def _score(self, t: Expr) -> Expr:
        return (log(t) - self.mu) / self.sigma

    def density(self, t: Expr) -> Expr:
        return exp(-(self._score(t) ** 2) / 2) / (self.sigma * t * sqrt(2 * PI))

    def survival(self, t: Expr) -> Expr:
        return _normal_tail(self._score(t))

    def sample(self, random: Generator, size: int, value: Value) -> Any:
        return random.lognormal(value(self.mu), value(self.sigma), size)


@dataclass(frozen=True, repr=False)
class InverseGaussian(Law):
    name = "inverse_gaussian"
    mean: Expr
    shape: Expr

    def _tilt(self, x: Expr) -> tuple[Expr, InverseGaussian]:
        """The transform, and the law with the density exp(-x*t) g(t) scaled to 1."""
        root = sqrt(1 + 2 * self.mean**2 * x / self.shape)
        return exp(self.shape / self.mean * (1 - root)), InverseGaussian(
            self.mean / root, self.shape
        )

    def tilted(self, x: Expr, order: int = 0) -> Expr:
        transform, law = self._tilt(x)
        series = (
            Fraction(comb(order - 1, k) * perm(order - 1 + k, k), 2**k)
            * (law.mean / law.shape) ** k
            for k in range(order)
        )
        return transform * law.mean**order * add(series) if order else transform

    def truncated(self, x: Expr, order: int, time: Expr) -> Expr:
        free = dummy("x")
        transform, law = self._tilt(free)
        part = differentiate(transform * (1 - law.survival(time)), free, order)
        return (-1) ** order * substitute(part, {free: x})

    def density(self, t: Expr) -> Expr:
        spread = self.shape * (t - self.mean) ** 2 / (2 * self.mean**2 * t)
        return sqrt(self.shape / (2 * PI * t**3)) * exp(-spread)

    def survival(self, t: Expr) -> Expr:
        root = sqrt(self.shape / t)
        mirrored = exp(2 * self.shape / self.mean) * _normal_tail(root * (t / self.mean + 1))
        return _normal_tail(root * (t / self.mean - 1)) - mirrored

    def sample(self, random: Generator, size: int, value: Value) -> Any:
        return random.wald(value(self.mean), value(self.shape), size)
