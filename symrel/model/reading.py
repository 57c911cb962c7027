"""From a model's statement, as TOML or Python gives it, to the fields of a `Model`."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from symrel import limits
from symrel.algebra.graph import components
from symrel.algebra.rational import is_zero
from symrel.errors import InputError, LimitError, at, listing, unknown
from symrel.expression.nodes import ONE, ZERO, Expr, S, add, symbol
from symrel.expression.parser import Scope
from symrel.expression.symbolic import is_sympy
from symrel.expression.tex import is_plain_math
from symrel.expression.walk import find
from symrel.model import values
from symrel.model.laws import Law, parse_joint_law, parse_law
from symrel.model.linear import LinearSystem
from symrel.model.parts import FORMAT, Clock, Frozen, Pair, Parameter, Transition
from symrel.model.requirements import approximate, holds
from symrel.model.vocabulary import RESERVED, measure_scope

Item = TypeVar("Item")

_PLAIN_KEYS = ("format", "title", "initial", "up", "down", "failed", "semi_markov")
_KINDS = ("transitions", "generator", "equations")
KEYS = (*_PLAIN_KEYS, "parameters", "clocks", *_KINDS, "transforms", "time_in", "measures")
_ARROW = re.compile(r"[-−–—]+>|[→⟶]")
_DECLARE = "Parameters are declared under [parameters]."


def read(statement: Mapping[str, Any]) -> dict[str, Any]:
    return _Reader(statement).fields()


def check_format(statement: Mapping[str, Any]) -> None:
    version = statement.get("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        raise InputError(
            f"format: this symrel reads format {FORMAT}, not {version!r}."
            f" Write format = {FORMAT}, or upgrade symrel if the file is newer."
        )


def parameter_scope(names: Mapping[str, Expr], clocks: Mapping[str, Clock] | None = None) -> Scope:
    return Scope(names, clocks or (), cure=_DECLARE)


def constant(value: object) -> Expr:
    """A parameter's value."""
    result = values.expression(value, Scope(cure="A value is a constant, such as 1/600."))
    if not result.is_number:
        approximate(result)
    return result


def law(value: object, names: Mapping[str, Expr]) -> Law:
    if isinstance(value, Law):
        return value
    return parse_law(values.text(value), parameter_scope(names))


class _Reader:
    def __init__(self, statement: Mapping[str, Any]) -> None:
        self.given = statement
        check_format(statement)
        values.table(statement, KEYS)
        kinds = [kind for kind in _KINDS if kind in statement]
        if len(kinds) != 1:
            raise InputError(
                "a model needs exactly one of [transitions], [generator] and [equations];"
                f" this has {listing(kinds) or 'none'}."
            )
        self.kind = kinds[0]
        self.states: dict[str, None] = {}
        self.scope = Scope()
        self._parsed: dict[str, Expr] = {}

    def plain(self, key: str, reader: Callable[[Any], Item], default: Any) -> Item:
        with at(key):
            return reader(self.given[key]) if key in self.given else default

    def section(self, key: str, reader: Callable[[Any], Item]) -> Frozen[Item]:
        found: dict[str, Item] = {}
        for label, value in self.labelled(key):
            with at(f"[{key}] {label}"):
                found[self._new(values.name(label), found)] = self.placed(label, reader, value)
        return Frozen(found)

    @staticmethod
    def placed(key: object, reader: Callable[[Any], Item], value: object) -> Item:
        try:
            return reader(value)
        except InputError as error:
            raise _misplaced(key) or error from None

    def labelled(self, key: str) -> Iterator[tuple[Any, Any]]:
        with at(f"[{key}]"):
            return iter(values.table(self.given.get(key, {})).items())

    @staticmethod
    def _new(name: str, found: Mapping[str, Any]) -> str:
        if name in found:
            raise InputError(f"'{name}' is defined twice. Remove one.")
        return name

    def expression(self, value: object) -> Expr:
        if not isinstance(value, str):
            return values.expression(value, self.scope)
        if value not in self._parsed:  # large models repeat a few rates many times
            self._parsed[value] = values.expression(value, self.scope)
        return self._parsed[value]

    def fields(self) -> dict[str, Any]:
        parameters = self.parameters()
        fields: dict[str, Any] = {"kind": self.kind, "parameters": parameters}
        fields["title"] = self.plain("title", values.text, "")
        fields["semi_markov"] = self.plain("semi_markov", values.flag, False)
        fields |= self.state_sets()
        names = {name: symbol(name) for name in parameters}
        self.scope = parameter_scope(names)
        fields["clocks"], fields["pairs"] = self.clocks()
        self.scope = parameter_scope(names, fields["clocks"])
        fields["initial"] = Frozen(self.plain("initial", self.initial, {}))
        transitions = self.generator() if self.kind == "generator" else self.transitions()
        fields["transitions"], fields["states"] = tuple(transitions), tuple(self.states)
        fields["time_in"] = self.section("time_in", self.weights)
        fields |= self.equations()
        counts = list(dict.fromkeys(name for move in transitions for name in move.count))
        own = [*fields["time_in"], *counts, *(x for x in fields["transforms"] if x not in RESERVED)]
        fields["measures"] = self.measures(own, counts)
        return fields

    def parameters(self) -> Frozen[Parameter]:
        given = self.given.get("parameters", {})
        if isinstance(given, list | tuple):
            given = dict.fromkeys(given)
        self.given = {**self.given, "parameters": given}
        found = dict(self.section("parameters", _parameter))
        for own in [*filter(is_sympy, given), *_sympy_symbols(self.given)]:
            old = found.get(name := values.name(own), Parameter())
            found[name] = Parameter(old.value, old.about, old.latex, old.symbol or own)
        for name in found.keys() & {"s", "t"}:
            raise InputError(
                f"[parameters] {name}: s and t are the Laplace variable and time. Rename it."
            )
        return Frozen(found)

    def state_sets(self) -> dict[str, tuple[str, ...]]:
        if self.kind != "equations":
            for key, example in ("initial", '"S0"'), ("up", '["S0", "S1"]'):
                if key not in self.given:
                    raise InputError(f"`{key}` is missing. Add {key} = {example} above all tables.")

        def listed(value: object, known: Mapping[str, None] | None = None) -> tuple[str, ...]:
            return values.distinct(values.state(x, known) for x in values.one_or_many(value))

        up, down = self.plain("up", listed, ()), self.plain("down", listed, ())
        if both := sorted(set(up) & set(down)):
            raise InputError(f"down: {listing(both)} is under `up` too. List each state once.")
        self.states = dict.fromkeys(up + down)
        if len(self.states) > limits.STATES:
            raise LimitError(f"the model has more states than the limit of {limits.STATES:,}.")
        failed = self.plain("failed", lambda value: listed(value, self.states), down)
        return {"up": up, "down": down, "failed": failed}

    def initial(self, value: object) -> dict[str, Expr]:
        if isinstance(value, list):
            raise InputError('give one state, or a table such as { S0 = "p", S1 = "1 - p" }.')
        return dict(self.weights(value))

    def weights(self, value: object) -> Frozen[Expr]:
        if not isinstance(value, Mapping):
            listed = values.distinct(
                values.state(x, self.states) for x in values.one_or_many(value)
            )
            return Frozen(dict.fromkeys(listed, ONE))
        return Frozen({values.state(x, self.states): self.expression(w) for x, w in value.items()})

    def clocks(self) -> tuple[Frozen[Clock], tuple[Pair, ...]]:
        found: dict[str, Clock] = {}
        pairs = []
        for key, value in self.labelled("clocks"):
            with at(f"[clocks] {key}"):
                names = [
                    values.name(x) for x in (key if isinstance(key, tuple) else str(key).split(","))
                ]
                if len(names) == 1:
                    clocks = [self.placed(key, self.clock, value)]
                elif len(names) == 2:
                    joint = parse_joint_law(values.text(value), self.scope)
                    pairs.append(Pair(names[0], names[1], joint))
                    clocks = list(map(Clock, joint.marginals))
                else:
                    raise InputError("a joint law has two clocks: a life, then its repair.")
                for name, clock in zip(names, clocks, strict=True):
                    found[self._new(name, found)] = clock
        return Frozen(found), tuple(pairs)

    def clock(self, value: object) -> Clock:
        keys = value if isinstance(value, Mapping) else {"law": value}
        if "law" not in values.table(keys, ("law", "paused_in")):
            raise InputError('`law` is missing. Add one, such as law = "general".')
        paused = values.one_or_many(keys.get("paused_in", []))
        return Clock(
            law(keys["law"], self.scope.names),
            values.distinct(values.state(x, self.states) for x in paused),
        )

    def transitions(self) -> list[Transition]:
        found, pairs = [], set()
        for key, value in self.labelled("transitions"):
            with at(f'[transitions] "{key}"'):
                ends = key if isinstance(key, tuple) else _ARROW.split(str(key))
                if len(ends) != 2:
                    raise _misplaced(key) or InputError('write the key as "source -> target".')
                pair = values.state(ends[0], self.states), values.state(ends[1], self.states)
                if pair in pairs:
                    raise InputError("these two states are joined twice. Put both moves in a list.")
                pairs.add(pair)
                found += [self.transition(*pair, move) for move in values.one_or_many(value)]
        return found

    def transition(self, source: str, target: str, value: object) -> Transition:
        if isinstance(value, str) and value in self.scope.clocks and value not in self.scope.names:
            raise InputError(f'{value} is a clock. Write {{ clock = "{value}" }}.')
        if not isinstance(value, Mapping):
            return Transition(source, target, self.expression(value))
        values.table(value, ("rate", "clock", "prob", "count", "restart"))
        if ("rate" in value) == ("clock" in value):
            raise InputError("a transition has either `rate` or `clock`. Give exactly one.")
        if "rate" in value and "prob" in value:
            raise InputError("`prob` goes with `clock`. Multiply the rate by it instead.")
        return Transition(
            source,
            target,
            rate=self.expression(value["rate"]) if "rate" in value else None,
            clock=self.clock_name(value["clock"]) if "clock" in value else None,
            prob=self.expression(value.get("prob", ONE)),
            count=values.distinct(map(values.name, values.one_or_many(value.get("count", [])))),
            restart=tuple(map(self.clock_name, values.one_or_many(value.get("restart", [])))),
        )

    def clock_name(self, value: object) -> str:
        if (name := values.name(value)) not in self.scope.clocks:
            raise unknown("clock", name, self.scope.clocks, "Clocks are declared under [clocks].")
        return name

    def generator(self) -> list[Transition]:
        with at("[generator]"):
            keys = values.table(self.given["generator"], ("states", "rows"))
            if len(keys) != 2:
                raise InputError("it needs both `states` and `rows`.")
            states = values.distinct(
                values.state(x, self.states) for x in values.items(keys["states"])
            )
            if missing := [x for x in self.states if x not in states]:
                raise InputError(f"`states` lacks {listing(missing)}. Add a row for each state.")
            rows = keys["rows"]
            rows = values.items(rows.tolist() if hasattr(rows, "tolist") else rows)
            if len(rows) != len(states):
                raise InputError(f"{len(states)} states need as many rows, not {len(rows)}.")
        self.states = dict.fromkeys(states)
        found = []
        for source, row in zip(states, rows, strict=True):
            with at(f"[generator] row {source}"):
                rates = [self.expression(x) for x in values.items(row)]
                if len(rates) != len(states):
                    raise InputError(f"it needs {len(states)} entries, not {len(rates)}.")
                exits = dict(zip(states, rates, strict=True))
                _check_row_sum(exits.pop(source), add(exits.values()))
                found += [Transition(source, x, r) for x, r in exits.items() if r is not ZERO]
        return found

    def equations(self) -> dict[str, Frozen[Expr]]:
        if (self.kind == "equations") != bool(self.given.get("transforms")):
            raise InputError("[equations] and [transforms] go together. Give both or neither.")
        if self.kind == "equations" and self.given.get("time_in"):
            raise InputError("[time_in] needs states. Name the measure under [transforms] instead.")
        names = self.section("equations", lambda value: value)
        for name in names:
            if name in self.scope.names or name in ("s", "t"):
                raise InputError(f"[equations] {name}: this name is taken. Rename it.")
        scope = self.scope.with_names({"s": S, **{name: symbol(name) for name in names}})
        equations = self.section("equations", lambda value: values.expression(value, scope))
        system = LinearSystem(equations)

        def linear(value: object) -> Expr:
            system.form(expression := values.expression(value, scope))
            return expression

        return {"equations": equations, "transforms": self.section("transforms", linear)}

    def measures(self, own: list[str], counts: list[str]) -> Frozen[Expr]:
        own = [*own, *self.section("measures", lambda value: value)]
        with at("[time_in], [measures] and counts"):
            for name in values.distinct(own):
                if name in RESERVED or name in self.scope.names:
                    whose = "a built-in measure" if name in RESERVED else "a parameter"
                    raise InputError(f"'{name}' is already {whose}. Choose another name.")
        scope = measure_scope(self.scope, own, self.states, counts)
        measures = self.section("measures", lambda value: values.expression(value, scope))
        uses = {name: [x.value[0] for x in find([e], "measure")] for name, e in measures.items()}
        for circle in components(uses):
            if len(circle) > 1 or circle[0] in uses[circle[0]]:
                raise InputError(f"[measures] {listing(circle)}: defined in a circle. Break it.")
        return measures


def _parameter(value: object) -> Parameter:
    if value is None:
        return Parameter()
    keys = value if isinstance(value, Mapping) else {"value": value}
    values.table(keys, ("value", "about", "latex"))
    latex = values.text(keys.get("latex", ""))
    if latex and not is_plain_math(latex):
        raise InputError(
            "`latex` may hold only a symbol: letters, accents and scripts, without $."
            r" Put it in single quotes, as in latex = '\hat{\mu}_1'."
        )
    return Parameter(
        constant(keys["value"]) if "value" in keys else None,
        values.text(keys.get("about", "")),
        latex,
    )


def _sympy_symbols(statement: Mapping[str, Any]) -> list[Any]:
    """The SymPy symbols in the rates and weights. Each is a parameter: it cannot be a typo."""
    if "sympy" not in sys.modules:
        return []
    found: set[Any] = set()
    pending = [statement.get(key) for key in (*_KINDS[:2], "initial", "time_in")]
    for value in pending:
        if isinstance(value, Mapping):
            pending += value.values()
        elif isinstance(value, list | tuple):
            pending += value
        else:
            found |= getattr(value, "free_symbols", set())
    return sorted(found, key=str)


def _misplaced(key: object) -> InputError | None:
    if key not in _PLAIN_KEYS:
        return None
    return InputError(f"`{key}` belongs at the top of the file. Move it above the first [table].")


def _check_row_sum(diagonal: Expr, exits: Expr) -> None:
    constants = not find([diagonal, exits], "symbol", "lst", "mean", "density", "survival")
    if not (holds(-diagonal, "==", exits) if constants else is_zero(diagonal + exits)):
        raise InputError(
            f"the entries must sum to 0. With these rates the diagonal is {-exits!r},"
            f" not {diagonal!r}."
        )
