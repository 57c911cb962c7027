"""Measures as formulas."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, overload

from symrel.algebra.rational import Ratio, as_ratio
from symrel.errors import InputError, LimitError, at, unknown
from symrel.expression.arranging import flatten, name_shared
from symrel.expression.nodes import INF, ZERO, Expr
from symrel.expression.parser import is_name
from symrel.expression.walk import find
from symrel.kernel.conditions import Condition
from symrel.kernel.names import KernelNames
from symrel.measures import forms
from symrel.measures.formula import Context, Formula, Formulas
from symrel.measures.planning import Measures, combined, plans, requested
from symrel.model.model import Model

Form = Literal["compact", "ratio", "kernel"]
FORMS = ("compact", "ratio", "kernel")


@overload
def derive(  # type: ignore[overload-overlap]
    model: Model,
    measures: str,
    values: Mapping[Any, Any] | None = ...,
    *,
    form: Form = ...,
    general: bool = ...,
) -> Formula: ...
@overload
def derive(
    model: Model,
    measures: Iterable[str] | None = ...,
    values: Mapping[Any, Any] | None = ...,
    *,
    form: Form = ...,
    general: bool = ...,
) -> Formulas: ...
def derive(
    model: Model,
    measures: Measures = None,
    values: Mapping[Any, Any] | None = None,
    *,
    form: Form = "compact",
    general: bool = False,
) -> Formula | Formulas:
    """A measure's formula, or for several measures a mapping of them.

    Every parameter stays a symbol but those in `values`. With `general`, so does every law.
    """
    if form not in FORMS:
        raise unknown("form", form, FORMS)
    model = model.fix(values) if values else model
    model = model.generalised() if general else model
    with at(model.source):
        if form == "kernel" and model.kind == "equations":
            raise InputError("an [equations] model has no kernel. Use the compact or ratio form.")
        try:
            formulas = _derive(model, requested(model, measures), form)
        except LimitError as error:
            other = "--form compact, " if form == "ratio" else ""
            raise LimitError(
                f"{error} Try {other}fixing some parameters with --set, or `symrel eval`."
            ) from None
    return formulas[measures] if isinstance(measures, str) else formulas


def _derive(model: Model, roots: dict[str, Expr], form: Form) -> Formulas:
    names = KernelNames(model) if form == "kernel" else None
    results: dict[Expr, Expr | Ratio] = {}
    conditions: dict[Expr, tuple[Condition, ...]] = {}
    for plan in plans(model, roots.values()):
        if names:
            solution = forms.in_kernel_names(model, plan, names)
        else:
            solution = (forms.as_fraction if form == "ratio" else forms.as_shortest)(model, plan)
        results |= solution.results
        conditions |= dict.fromkeys(solution.results, solution.conditions)
    if form == "ratio":
        bodies: list[Any] = [_fraction(model, name, root, results) for name, root in roots.items()]
        context = Context(model)
    else:
        bodies, context = _with_names(model, roots, _expressions(results, results), names)
    assumed = _assumptions(model)

    def holds_if(root: Expr) -> Iterable[Condition]:
        own = (x for measure in find([root], "measure") for x in conditions[measure])
        return dict.fromkeys([*assumed, *own])

    pairs = zip(roots.items(), bodies, strict=True)
    return Formulas(
        (Formula(x, body, context, holds_if(root)) for (x, root), body in pairs), context
    )


def _expressions(results: Mapping[Expr, Expr | Ratio], keys: Iterable[Expr]) -> dict[Expr, Expr]:
    return {key: x.expression() if isinstance(x := results[key], Ratio) else x for key in keys}


def _fraction(
    model: Model, name: str, root: Expr, results: Mapping[Expr, Expr | Ratio]
) -> Expr | Ratio:
    if root in results:
        return results[root]
    (whole,) = model.fill([combined(name, root, _expressions(results, find([root], "measure")))])
    return whole if INF in find([whole], "constant") else as_ratio(whole)


def _with_names(
    model: Model, roots: dict[str, Expr], results: dict[Expr, Expr], kernel: KernelNames | None
) -> tuple[list[Expr], Context]:
    """The formulas with their shared parts named. A measure within another keeps its own name."""
    parts = kernel.named if kernel else {}
    inner = find([root for root in roots.values() if root not in results], "measure")
    own = {
        results[x]: repr(x)
        for x in inner
        if is_name(repr(x)) and repr(x) not in model.parameters and results[x].args
    }
    bodies = model.fill(combined(name, root, results) for name, root in roots.items())
    bodies, definitions = name_shared(bodies, namer([*model.scope.names, *roots, *parts]), own)
    values = flatten(model.fill(part.value for part in parts.values()))
    return bodies, Context(
        model,
        dict(zip(parts, values, strict=True)) | definitions,
        {name: part.latex for name, part in parts.items()},
        {name: part.about for name, part in parts.items()},
    )


def namer(taken: Iterable[str]) -> Callable[[str], str]:
    """Gives w1, w2, ... for the stem w, passing over the names that are taken."""
    used, last = set(taken), Counter[str]()

    def next_name(stem: str) -> str:
        last[stem] += 1
        return next_name(stem) if (name := f"{stem}{last[stem]}") in used else name

    return next_name


def _assumptions(model: Model) -> list[Condition]:
    """What a formula takes for granted although the model's values, or others, need not meet it."""
    needs = [x for x in model.requirements if find([x.left], "symbol")]
    sums = [Condition(x.left, "==", x.right) for x in needs if x.relation == "=="]
    rates = [x.left for x in needs if x.relation == ">=" and x.right is ZERO]
    zeros = [x for x, value in zip(rates, model.constants(rates), strict=True) if value is ZERO]
    return sums + [Condition(ZERO, "<", rate) for rate in zeros]
