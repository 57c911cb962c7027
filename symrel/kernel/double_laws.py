"""The unbounded laws in forms that keep their digits in doubles, and where their mass lies."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from symrel.errors import UnsupportedError
from symrel.expression.nodes import PI, Expr, call, exp, log, number, sqrt
from symrel.model.laws import Law
from symrel.model.laws.gamma import Gamma
from symrel.model.laws.lifetimes import InverseGaussian, Lognormal, WeibullFamily
from symrel.numeric.operations import least

NEGLIGIBLE = 38  # exp(-38) is lost beside 1
_NODES_PER_WIDTH = Fraction(7, 10)  # in an octave, for a bell of width 1 in log t


@dataclass(frozen=True)
class Extent:
    """Nothing is lost below `fall` times any time that is less than `scale`, nor above `end`."""

    scale: Expr
    fall: Expr
    end: Expr
    nodes: Expr  # in an octave, to resolve the density


def extent(law: Law, power: int, depth: int) -> Extent:
    """For the density times at most t**power, followed until it is about exp(-0.7*depth)."""
    if isinstance(law, WeibullFamily):
        hazard = 2 * (power / law.shape + 1) + depth
        end = law.life * hazard ** (1 / law.shape)
        return Extent(law.life, exp(-NEGLIGIBLE / law.shape), end, 2 * _NODES_PER_WIDTH * law.shape)
    if isinstance(law, Gamma):
        fall, end = exp(-NEGLIGIBLE / law.shape - 1), (2 * (law.shape + power) + depth) / law.rate
        return Extent(law.shape / law.rate, fall, end, _NODES_PER_WIDTH * sqrt(law.shape))
    if isinstance(law, Lognormal):
        score = least([power * law.sigma + round((1.5 * depth) ** 0.5), number(39)])
        end = exp(law.mu + score * law.sigma)
        return Extent(exp(law.mu), exp(-9 * law.sigma), end, _NODES_PER_WIDTH / law.sigma)
    if isinstance(law, InverseGaussian):
        end = 2 * law.mean * (1 + law.mean / law.shape * (2 * power + depth))
        nodes = _NODES_PER_WIDTH * sqrt(law.shape / law.mean)
        return Extent(least([law.mean, law.shape]), number(Fraction(1, 200)), end, nodes)
    raise UnsupportedError(f"there is no quadrature in doubles for the law {law!r}.")


def density_of_log(law: Law, t: Expr) -> Expr:
    """t times the density. As one exponential, it underflows to zero and never overflows."""
    if isinstance(law, WeibullFamily):
        log_hazard = law.shape * log(t / law.life)
        return law.shape * exp(log_hazard - exp(log_hazard))
    if isinstance(law, Gamma):
        scaled = law.rate * t
        return exp(law.shape * log(scaled) - scaled - Expr("gammaln", (law.shape,)))
    if isinstance(law, Lognormal):
        return exp(-(((log(t) - law.mu) / law.sigma) ** 2) / 2) / (law.sigma * sqrt(2 * PI))
    assert isinstance(law, InverseGaussian)
    root = sqrt(law.shape / (2 * t))
    return root / sqrt(PI) * exp(-((root * (t / law.mean - 1)) ** 2))


def survival(law: Law, t: Expr) -> Expr:
    if isinstance(law, Gamma):
        return Expr("gammaincc", (law.shape, law.rate * t))
    if isinstance(law, InverseGaussian):
        below, above = (sqrt(law.shape / (2 * t)) * (t / law.mean + k) for k in (-1, 1))
        return (call("erfc", below) - exp(-(below**2)) * Expr("erfcx", (above,))) / 2
    closed = law.survival(t)
    assert closed is not None
    return closed


def log_transform(law: Law, x: Expr) -> Expr | None:
    """log E[exp(-x*T)], from which expm1 gives 1 - E[exp(-x*T)] with all its digits."""
    if isinstance(law, Gamma):
        return -law.shape * call("log1p", x / law.rate)
    if isinstance(law, InverseGaussian):
        return -2 * law.mean * x / (1 + sqrt(1 + 2 * law.mean**2 * x / law.shape))
    return None
