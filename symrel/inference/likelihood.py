"""Maximum likelihood: closed forms for a rate or the ends of a support, else Newton's method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel.errors import InputError, UnsupportedError
from symrel.expression.calculus import differentiate
from symrel.expression.nodes import Expr, symbol
from symrel.expression.walk import symbols
from symrel.inference import newton
from symrel.inference.blocks import Block
from symrel.inference.densities import log_terms
from symrel.inference.samples import Sample
from symrel.model.laws.bounded import Uniform
from symrel.model.laws.gamma import Exponential
from symrel.numeric import arrays

FLAT = 1e-4  # a curvature below this is a standard error above 100 on the log scale


@dataclass(frozen=True)
class Solutions:
    """One row for each sample, or for each start on one sample."""

    values: Any
    covariances: Any
    heights: Any  # of the objective
    found: Any  # whether the row is a proper estimate


def log_likelihood(block: Block, samples: Sequence[Sample], values: Any) -> Any:
    total, point = np.zeros(len(values)), block.at(values)
    for source, sample in zip(block.sources, samples, strict=True):
        total += log_terms(source.law, point, sample).sum(-1)
    return np.where(block.allows(values) & ~np.isnan(total), total, -np.inf)


def by_newton(block: Block, samples: Sequence[Sample], start: Any) -> Solutions:
    """The covariance is the inverse of the observed information."""

    def height(points: Any, rows: Any) -> Any:
        return log_likelihood(block, [x.take(rows) for x in samples], block.bound(points))

    tops = newton.maximise(height, block.free(start))
    if len(samples[0].times) == 1 and tops.settled.any():  # replicates need no last digits
        newton.sharpen(height, tops)
    return solutions(block, tops, newton.matrix_power(tops.curvatures, -1, FLAT / 10))


def solutions(block: Block, tops: newton.Tops, covariances: Any) -> Solutions:
    """From the free scale back to the parameters' own."""
    values = block.bound(tops.points)
    slope = block.slope(values)
    found = tops.settled & (np.linalg.eigvalsh(tops.curvatures)[:, 0] > FLAT)
    return Solutions(values, covariances * slope[:, None] * slope[..., None], tops.heights, found)


def totals(block: Block, samples: Sequence[Sample]) -> tuple[Any, Any] | None:
    """The stages completed and the time on test, if the likelihood is rate**d * exp(-rate*time)."""
    if block.stages is None:
        return None
    events, exposure = 0, 0
    for source, (shape, factor), sample in zip(block.sources, block.stages, samples, strict=True):
        cut = np.count_nonzero(sample.censored, axis=(1, 2)) if sample.censored.any() else 0
        if np.any(cut) and not isinstance(source.law, Exponential) and shape != 1:
            return None
        exposure = exposure + factor * sample.times.sum(axis=(1, 2))
        events = events + shape * (sample.size - cut) * np.ones_like(exposure)
    return events, exposure


def by_totals(events: Any, exposure: Any) -> Solutions:
    rate = events / exposure
    found = (rate > 0) & np.isfinite(rate)
    return Solutions(rate[:, None], (rate**2 / events)[:, None, None], np.zeros_like(rate), found)


def by_extremes(block: Block, samples: Sequence[Sample], start: Any) -> Solutions:
    """For a fixed time or a uniform law. The covariance is the extremes' mean squared error."""
    law, moving = block.sources[0].law, [i for i, x in enumerate(block.arguments) if symbols([x])]
    if len(block.sources) > 1 or len(moving) != len(block.names):
        cure = (
            "Hold the shared one with --known" if block.has_fixed_time else "Use --method moments"
        )
        raise UnsupportedError(
            "the ends of a uniform or deterministic law are fitted only when each has a parameter"
            f" of its own. {cure}."
        )
    times, censored = samples[0].times[..., 0], samples[0].censored[..., 0]
    ends, errors = (
        _uniform(law, times, censored) if isinstance(law, Uniform) else _fixed(times, censored)
    )
    roots = [block.arguments[i] for i in moving]
    ends = np.broadcast_to(ends[:, moving], start.shape)
    unit = 1e-3 * np.broadcast_to(times.max(-1, keepdims=True), (len(start), 1))

    def residuals(points: Any, rows: Any) -> Any:
        return (stacked(roots, block, block.bound(points)) - ends[rows]) / unit[rows]

    tops = newton.least_squares(residuals, block.free(start))
    values = block.bound(tops.points)
    for i, root in enumerate(roots):  # to the last digit, so that no duration falls outside
        if root.op == "symbol":
            values[:, block.names.index(root.value)] = ends[:, i]
    found = (tops.heights > -1e-6) & block.allows(values)
    slopes = [differentiate(x, symbol(name)) for x in roots for name in block.names]
    matrices = stacked(slopes, block, values).reshape(-1, len(roots), len(roots))
    back = np.linalg.pinv(np.where(found[:, None, None], matrices, 0))
    return Solutions(values, back @ errors[:, moving][..., moving] @ back.mT, tops.heights, found)


def stacked(roots: Sequence[Expr], block: Block, values: Any) -> Any:
    """The expressions' values, one column each."""
    columns = arrays.evaluate(roots, block.at(values))
    return np.hstack([np.broadcast_to(x, (len(values), 1)) for x in columns])


def _fixed(times: Any, censored: Any) -> tuple[Any, Any]:
    least, most = np.where(censored, np.inf, times).min(-1), times.max(-1)
    if (most > least).any():
        raise InputError(
            f"a deterministic law has one duration, but these run from {least[0]:g} to"
            f" {most[0]:g}. Choose another law with --law."
        )
    return least[:, None], np.zeros((len(times), 1, 1))


def _uniform(law: Uniform, times: Any, censored: Any) -> tuple[Any, Any]:
    ended = (~censored).sum(-1)
    low, high = np.where(censored, np.inf, times).min(-1), times.max(-1)
    for end, known, beyond in (low, law.low, np.less), (high, law.high, np.greater):
        if not symbols([known]):
            (value,) = arrays.evaluate([known], {})
            if beyond(end, value).any():
                raise InputError(f"{end[0]:g} is outside {law!r}. Correct the one or the other.")
            end[:] = value
    excess = np.where(censored, np.maximum(times - low[:, None], 0), 0)
    bend = np.full(len(times), np.inf)
    if symbols([law.high]) and excess.any():
        # The score is zero where the sum of (c - low)/(high - c) equals the number that ended.
        below, high = high, high + excess.sum(-1) / ended
        for _ in range(60):
            middle = (below + high) / 2
            short = np.where(excess > 0, excess / (middle[:, None] - times), 0).sum(-1) > ended
            below, high = np.where(short, middle, below), np.where(short, high, middle)
        gaps = np.where(excess > 0, (high[:, None] - times) ** -2 - (high - low)[:, None] ** -2, 0)
        inside = below > times.max(-1)
        bend = np.where(inside, gaps.sum(-1) - ended / (high - low) ** 2, np.inf)
    errors = extremes_error(high - low, ended)
    errors[:, 1, 1] = np.maximum(errors[:, 1, 1], 1 / bend)
    return np.stack([low, high], -1), errors


def extremes_error(width: Any, size: Any) -> Any:
    """The mean squares and product of the errors in the least and the greatest of a sample."""
    return (width**2 / ((size + 1) * (size + 2)))[:, None, None] * np.array([[2, -1], [-1, 2]])
