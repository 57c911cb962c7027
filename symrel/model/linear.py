"""Renewal equations, sorted into plain definitions and a linear system in the unknowns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from symrel.algebra.graph import components
from symrel.errors import InputError, at, listing
from symrel.expression.calculus import differentiate
from symrel.expression.nodes import ZERO, Expr, symbol
from symrel.expression.walk import find, substitute


@dataclass(frozen=True)
class LinearForm:
    constant: Expr
    coefficients: dict[Expr, Expr]  # by unknown


class LinearSystem:
    """An unknown is a name that depends on itself, or on another unknown."""

    def __init__(self, equations: Mapping[str, Expr]) -> None:
        right = {symbol(name): x for name, x in equations.items()}
        uses = {
            name: [x for x in find([side], "symbol") if x in right] for name, side in right.items()
        }
        self.definitions: dict[Expr, Expr] = {}  # each in terms of s and the parameters alone
        self._unknown: set[Expr] = set()
        for circle in components(uses):
            name = circle[0]
            if len(circle) > 1 or name in uses[name] or not self._unknown.isdisjoint(uses[name]):
                self._unknown.update(circle)
            else:
                self.definitions[name] = self._inlined(right[name])
        self.unknowns: dict[Expr, LinearForm] = {}
        for name in filter(self._unknown.__contains__, right):
            with at(f"[equations] {name!r}"):
                self.unknowns[name] = self.form(right[name])

    def _inlined(self, expression: Expr) -> Expr:
        try:
            return substitute(expression, self.definitions)
        except ZeroDivisionError:
            raise InputError(f"{expression!r} divides by zero. Correct it.") from None

    def form(self, expression: Expr) -> LinearForm:
        expression = self._inlined(expression)
        present = [x for x in find([expression], "symbol") if x in self._unknown]
        coefficients = {x: differentiate(expression, x) for x in present}
        if tangled := self._unknown.intersection(find(coefficients.values(), "symbol")):
            raise InputError(
                f"it is not linear in {listing(sorted(map(repr, tangled)))}. An unknown may only"
                " be multiplied by terms that hold no unknown."
            )
        return LinearForm(substitute(expression, dict.fromkeys(present, ZERO)), coefficients)
