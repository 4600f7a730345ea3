"""Default priors: proper, weak, and centred on the data's own time scale."""

from collections.abc import Mapping, Sequence

import numpy as np

from lifebayes.distributions.definition import Kind
from lifebayes.distributions.family import SHAPE
from lifebayes.distributions.namespace import LOG_2, Array
from lifebayes.models.likelihood import Block
from lifebayes.models.priors import LogNormal, Normal, PositiveNormal, Prior, Relative, Uniform

SLOPE_SPREAD = 3.0
"""The prior sd of a covariate's effect on log life, per sd of the covariate."""
GROUP_SD = PositiveNormal(0, 1)
_LOG_SHAPES = np.linspace(-4, 5, 37)


def default_prior(kind: Kind, log_time: Array, fixed: Mapping[str, float]) -> Prior:
    """The prior of a family's parameter when none is stated."""
    if kind.domain[1] < np.inf:
        return Uniform(*kind.domain)
    if np.ndim(log_time) or (kind.times and kind.times not in fixed):
        return Relative(kind.spread)
    centre = kind.exponent(fixed) * log_time + 0.0
    return (LogNormal if kind.positive else Normal)(centre, kind.spread)


def log_reference_time(blocks: Sequence[Block]) -> Array:
    """The log of a rough Weibull characteristic life, for each data set of the batch.

    With heavy censoring a typical life lies far beyond the typical time in the data, so a plain
    average would put the default priors in the wrong place. A penalty on the shape makes the
    estimate exist for any data. Intervals count as their midpoints, and entry ages are ignored.
    """
    parts = [
        (sum(b.y) / len(b.y) - LOG_2 * (b.kind == "left"), b.weight, b.weight * (b.kind != "right"))
        for b in blocks
        if b.kind != "entry"
    ]
    if not parts:
        return 0.0
    y, weight, failed = (np.concatenate(column) for column in zip(*parts, strict=True))
    top = y.max(axis=0)
    y, failures = y - top, failed.sum(axis=0)

    def log_exposure(log_shape: Array) -> Array:
        return np.log((weight * np.exp(np.exp(log_shape) * y)).sum(axis=0))

    grid = _LOG_SHAPES.reshape(-1, *[1] * (y.ndim - 1))
    exposure = np.array([log_exposure(value) for value in _LOG_SHAPES])
    height = failures * (grid - exposure) + np.exp(grid) * (failed * y).sum(axis=0)
    height -= (grid / SHAPE.spread) ** 2 / 2
    best = np.clip(height.argmax(axis=0), 1, len(grid) - 2)
    below, at, above = (np.take_along_axis(height, best[None] + i, axis=0)[0] for i in (-1, 0, 1))
    offset = np.clip((above - below) / np.maximum(4 * at - 2 * below - 2 * above, 1e-12), -1, 1)
    log_shape = _LOG_SHAPES[best] + offset * (_LOG_SHAPES[1] - _LOG_SHAPES[0])
    beyond = (log_exposure(log_shape) - np.log(np.maximum(failures, 1))) / np.exp(log_shape)
    return top + np.where(failures > 0, np.minimum(beyond, 100), 0.0)[()]
