"""From the measures that a user asks for to the problems that give them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping

from symrel.errors import InputError, UnsupportedError
from symrel.expression.nodes import Expr
from symrel.expression.walk import find, substitute
from symrel.kernel.kernel import Kernel
from symrel.measures import equations
from symrel.measures.problems import PERIOD_MEANS, LongRun, Problem, Stated, Totals
from symrel.measures.rewards import reward_of, time_in
from symrel.model.model import Model

Measures = str | Iterable[str] | None
Kernels = Callable[[bool], Kernel]  # given whether it stops at a failure
Plan = Callable[[Kernels], Problem]


def requested(model: Model, measures: Measures) -> dict[str, Expr]:
    """Each measure as typed, with its expression in the measures that problems solve."""
    names = [measures] if isinstance(measures, str) else list(measures or model.default_measures)
    return {name: model.measure(name) for name in names}


def kernels(model: Model, expand: Collection[str] = ()) -> Kernels:
    return lambda stopped: Kernel(model, stopped=stopped, expand=expand)


def plans(model: Model, roots: Iterable[Expr]) -> list[Plan]:
    """One plan for each group of measures that is solved together."""
    measures = find(roots, "measure")
    if any(measure.value[0] == "reliability" for measure in measures):
        raise InputError("reliability is a function of time. Use `symrel curve`, or ask for mtsf.")
    if model.kind == "equations":
        stated = Stated({measure: equations.scalar(model, measure) for measure in measures})
        return [lambda kernel: stated]
    found: list[Plan] = []
    lifetime = {x: time_in(model.states) for x in measures if x.value[0] == "mtsf"}
    if lifetime:
        found.append(lambda kernel: Totals(kernel(True), lifetime))
    averages = [x for x in measures if x.value[0] in PERIOD_MEANS or reward_of(model, x)]
    if averages:
        found.append(lambda kernel: LongRun(kernel(False), averages))
    for measure in measures:
        if measure not in lifetime and measure not in averages:
            raise UnsupportedError(f"{measure!r} is not available.")
    return found


def combined(name: str, root: Expr, results: Mapping[Expr, Expr]) -> Expr:
    """A requested measure, with results in place of the measures in it."""
    try:
        return substitute(root, results)
    except ZeroDivisionError:
        raise UnsupportedError(
            f"{name} is undefined here: it divides by zero, or multiplies infinity by it."
        ) from None
