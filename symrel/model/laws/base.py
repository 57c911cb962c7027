"""What every law of a duration T provides."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

from symrel.expression.nodes import INF, ZERO, Expr
from symrel.expression.parser import Argument
from symrel.expression.text import to_text
from symrel.model.requirements import Requirement

if TYPE_CHECKING:
    from numpy.random import Generator

Value = Callable[[Expr], float]  # an argument's number


@dataclass(frozen=True)
class Phases:
    """The time to absorption of a Markov chain: a phase-type law, without its diagonal."""

    initial: tuple[Expr, ...]
    moves: tuple[tuple[tuple[int, Expr], ...], ...]  # from each phase: (next phase, rate)
    exits: tuple[Expr, ...]


@dataclass(frozen=True, repr=False)
class Family:
    """A named law, of one duration or of two. A subclass's fields are its arguments."""

    name: ClassVar[str]
    depths: ClassVar[tuple[int, ...]] = ()  # of each argument: 0 a number, 1 a list, 2 a matrix

    @property
    def arguments(self) -> dict[str, Argument]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def expressions(self) -> Iterator[Expr]:
        return _flatten(tuple(self.arguments.values()))

    def map(self, function: Callable[[Expr], Expr]) -> Self:
        """The same law with `function` applied to each expression in its arguments."""
        return type(self)(*(_map(x, function) for x in self.arguments.values()))

    def __repr__(self) -> str:
        words = ", ".join(map(_text, self.arguments.values()))
        return f"{self.name}({words})" if words else self.name

    def requirements(self) -> list[Requirement]:
        """By default, every argument is positive."""
        return [self._positive(key, x) for key, x in self.arguments.items() if isinstance(x, Expr)]

    def _positive(self, key: str, value: Expr) -> Requirement:
        return Requirement(value, ">", ZERO, f"the {key} of the {self.name} law must be positive")


@dataclass(frozen=True, repr=False)
class Law(Family):
    """The law of one duration. A method gives None for "no closed form"."""

    @property
    def support(self) -> tuple[Expr, Expr]:
        """The least and the greatest duration; equal for a fixed time."""
        return ZERO, INF

    def tilted(self, x: Expr, order: int = 0) -> Expr | None:
        """E[T**order * exp(-x*T)]: the transform, its derivatives up to sign, and the moments."""
        return None

    def truncated(self, x: Expr, order: int, time: Expr) -> Expr | None:
        """The part of `tilted` from durations up to `time`, which lies within the support."""
        return None

    def transform(self, x: Expr) -> Expr | None:
        return self.tilted(x)

    def moment(self, order: int) -> Expr | None:
        return self.tilted(ZERO, order)

    def density(self, t: Expr) -> Expr | None:
        """Within the support."""
        return None

    def survival(self, t: Expr) -> Expr | None:
        """P(T > t), within the support."""
        return None

    def phases(self) -> Phases | None:
        return None

    def sample(self, random: Generator, size: int, value: Value) -> Any:
        """An array of independent durations."""
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class General(Law):
    """A law that stays symbolic."""

    name = "general"


def _flatten(argument: Argument) -> Iterator[Expr]:
    if isinstance(argument, Expr):
        yield argument
    else:
        for item in argument:
            yield from _flatten(item)


def _map(argument: Argument, function: Callable[[Expr], Expr]) -> Argument:
    if isinstance(argument, Expr):
        return function(argument)
    return tuple(_map(item, function) for item in argument)


def _text(argument: Argument) -> str:
    if isinstance(argument, Expr):
        return to_text(argument)
    return f"[{', '.join(map(_text, argument))}]"
