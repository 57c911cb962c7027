"""A sweep of a replacement problem as a table or as curves."""

from __future__ import annotations

from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from symrel import files
from symrel.errors import InputError
from symrel.expression.tex import escape
from symrel.output import plots, tables
from symrel.output.sweeps import check_format

if TYPE_CHECKING:
    from symrel.replacement import Sweep

_MOST_LINES = 12  # in one panel


def rows(sweep: Sweep) -> tuple[list[str], list[list[float]]]:
    """The header, and a row for each point."""
    columns = [*np.meshgrid(*sweep.over.values(), indexing="ij"), *sweep.values.values()]
    return [*sweep.over, *sweep.values], np.column_stack([x.ravel() for x in columns]).tolist()


def figure(sweep: Sweep, title: str = "") -> Any:
    """A panel for each characteristic against the first grid, with a line for each other point."""
    (across, x), *others = sweep.over.items()
    labels = [
        ", ".join(f"{_words(name)} = {y:g}" for (name, _), y in zip(others, point, strict=True))
        for point in product(*(axis for _, axis in others))
    ]
    if len(labels) > _MOST_LINES:
        raise InputError(
            f"the plot would have {len(labels)} lines in a panel, and {_MOST_LINES} can be told"
            " apart. Put the longest grid first, or write a table."
        )
    order = np.argsort(x)
    panels = []
    for name, values in sweep.values.items():
        curves = values[order].reshape(len(x), -1).T
        lines = [plots.Line(x[order], y, label) for y, label in zip(curves, labels, strict=True)]
        panels.append(plots.Panel(_words(across), _words(name), lines))
    return plots.figure(panels, title)


def _words(name: str) -> str:
    key = name.removeprefix("costs.")
    return key.replace("_", " ") + " cost" * (key != name)


def write_table(header: list[str], body: list[list[Any]], path: files.PathLike) -> Path:
    if check_format(path) == "csv":
        return files.write(path, tables.to_csv(header, body))
    return files.write(path, tables.to_latex([escape(x) for x in header], body))


def save(sweep: Sweep, path: files.PathLike, title: str = "") -> Path:
    if check_format(path) in plots.FORMATS:
        return plots.save(figure(sweep, title), path)
    return write_table(*rows(sweep), path)
