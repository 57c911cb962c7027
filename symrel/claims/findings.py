"""What checking a claim finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

VERDICTS = ("holds", "differs", "unreadable", "unchecked")


@dataclass(frozen=True)
class Cell:
    """One printed number or interval."""

    measure: str
    at: Mapping[str, str]  # the table's variables
    printed: str
    computed: str  # to a digit more, or several; empty where the model forbids the values
    agrees: bool | None  # None: the cell cannot be read


@dataclass(frozen=True)
class Finding:
    """A claim's verdict, with the evidence. `surprises` says how it departs from the record."""

    source: str
    ref: str
    about: str
    note: str
    claim: str  # the formula, or the measures of a table
    given: tuple[str, ...]  # another model, values, laws and abbreviations
    verdict: str
    surprises: tuple[str, ...] = ()
    method: str = ""
    correct: str = ""  # the right formula, if the claim differs
    point: Mapping[str, str] = field(default_factory=dict)  # where the two `values` were taken
    values: Mapping[str, str] = field(default_factory=dict)  # "claimed" and "correct"
    cells: tuple[Cell, ...] = ()

    @property
    def as_recorded(self) -> bool:
        return not self.surprises

    @property
    def differing(self) -> tuple[Cell, ...]:
        return tuple(cell for cell in self.cells if cell.agrees is False)
