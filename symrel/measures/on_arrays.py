"""Measures on arrays of parameter values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from symrel.measures.planning import Measures, requested
from symrel.model.model import Model

AtPoint = Callable[[Mapping[Any, Any]], dict[str, Any]]


def on_arrays(
    model: Model, measures: Measures, values: Mapping[Any, Any], at_point: AtPoint, exact: bool
) -> dict[str, Any]:
    grid = np.broadcast(*(np.asarray(x, dtype=object) for x in values.values()))
    points = [at_point(dict(zip(values, x, strict=True))) for x in grid]
    return {
        name: np.array([point[name] for point in points]).reshape(grid.shape)
        for name in requested(model, measures)
    }
