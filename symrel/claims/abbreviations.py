"""The short names that a text gives to parts of its formulas."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from itertools import accumulate

from symrel.algebra.graph import components
from symrel.errors import InputError, LimitError, listing
from symrel.expression.parser import normalise

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\s*\()")  # a name before a bracket is a call
_LONGEST = 10**6  # characters of a formula that is written out


class Abbreviations:
    """
    >>> Abbreviations({"a": "x + y", "b": "2*a"}).expand("b/a")
    '(2*(x + y))/(x + y)'
    """

    def __init__(self, definitions: Mapping[str, str]) -> None:
        self.definitions = definitions
        for name, text in definitions.items():
            depths = [0, *accumulate((x == "(") - (x == ")") for x in text)]
            if min(depths) or depths[-1]:
                raise InputError(f"let: {name}: its brackets do not pair up. Count them again.")
        self._uses = {
            name: [x for x in names_in([text]) if x in definitions]
            for name, text in definitions.items()
        }
        self._expanded: dict[str, str] = {}
        for circle in components(self._uses):
            if len(circle) > 1 or circle[0] in self._uses[circle[0]]:
                raise InputError(f"let: {listing(circle)}: a name cannot depend on itself.")
            self._expanded[circle[0]] = f"({self.expand(definitions[circle[0]])})"

    def expand(self, text: str) -> str:
        if sum(len(self._expanded.get(x, "")) for x in names_in([text])) > _LONGEST:
            raise LimitError(f"written out, this passes the limit of {_LONGEST:,} characters.")
        return _NAME.sub(lambda name: self._expanded.get(name[0], name[0]), normalise(text))

    def used_by(self, texts: Iterable[str]) -> list[str]:
        """The abbreviations that the texts need, in the order of their definitions."""
        needed = set(names_in(texts))
        for name in reversed(self._expanded):
            if name in needed:
                needed.update(self._uses[name])
        return [name for name in self.definitions if name in needed]


def names_in(texts: Iterable[str]) -> list[str]:
    return [name for text in texts for name in _NAME.findall(normalise(text))]
