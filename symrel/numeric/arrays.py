"""Expressions over NumPy arrays, real or complex, in double precision and with no error bound."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from symrel.errors import InputError, UnsupportedError
from symrel.expression.nodes import BINDERS, FUNCTIONS, PI, Expr
from symrel.expression.walk import postorder


def evaluate(roots: Iterable[Expr], values: Mapping[Expr, Any]) -> list[Any]:
    """The expressions, given the values of their symbols. Arrays broadcast."""
    roots, known = list(roots), dict(values)
    with np.errstate(all="ignore"):
        for node in postorder(roots, lambda node: node in known or node.op in BINDERS):
            if node not in known:
                known[node] = _value(node, known)
    return [known[root] for root in roots]


def _value(node: Expr, known: Mapping[Expr, Any]) -> Any:
    if node.op in BINDERS:
        raise UnsupportedError(f"{node!r} has no closed form to evaluate on arrays.")
    args = [known[arg] for arg in node.args]
    match node.op:
        case "number":
            return np.float64(node.value)
        case "constant":
            return np.float64(np.pi if node is PI else np.inf)
        case "add" | "mul":
            return reduce(getattr(operator, node.op), args)
        case "neg":
            return -args[0]
        case "div":
            return np.divide(*args)
        case "pow":
            return np.power(*args)
        case name if name in FUNCTIONS:
            return _function(name)(*args)
    raise InputError(f"{node!r} has no value. Give it one under [parameters], or with --set.")


def _function(name: str) -> Callable[..., Any]:
    if hasattr(np, name):
        return getattr(np, name)
    from scipy import special

    if name == "lowergamma":
        return lambda a, x: special.gammainc(a, x) * special.gamma(a)
    if name == "uppergamma":
        return lambda a, x: special.gammaincc(a, x) * special.gamma(a)
    return getattr(special, name)
