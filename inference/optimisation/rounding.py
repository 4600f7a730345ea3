"""Estimates numerical noise by high-order differences, to tell a true maximum from one that rounding made."""

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.models.target import Target

LOST_DIGITS = (
    "Look for a difference of nearly equal numbers in it, such as 1 − exp(−x) or 1 − F, and write "
    "that with expm1, log1p or logaddexp."
)
_STEPS = 10.0 ** -np.arange(2, 9)
_EDGE_STEP = 3
"""The place among those of 1e-5. If so short a step leaves the numbers, the point is at a formula's edge."""
_SIXTH_DIFFERENCE_VARIANCE = 924
"""Of independent errors with variance 1: the sum of the squared binomial coefficients, C(12, 6)."""
_SMOOTH_SHRINKAGE = 300
"""With a tenth of the step, differences that shrink by less are rounding. It lies between 1 and a million."""
_TOO_NOISY = 1e-4
"""In log density. A rule of thumb for the noise that can make a peak."""
_ROUGH = 1e-8
"""A hundredth of the second differences that a climb takes."""
_SIGNAL_TO_NOISE = 1e4
"""Second differences are made so many times the noise, for a curvature with about four digits."""
_SPACINGS = (1e-3, 0.05)
"""From a climb's usual spacing to the widest at which a peak is still a parabola."""
_PROBES = (0.05, 0.005, 0.001)
"""On a flat ridge that bends, only a short step stays on the ridge."""
_CURVATURE_SLACK = 0.2
"""At a kink, the curvature at two step lengths differs by their ratio, which is far more."""


@quietly
def noise(target: Target, z: Floats) -> Floats:
    """The size of the rounding error in the log density near each point, or each data set's point.

    Sixth differences of a smooth function shrink a millionfold with a tenth of the step, and those
    of rounding do not. The catalogue is held to 60-digit arithmetic, so only other formulas are tried.
    """
    if target.traits.exact_formula:
        return np.zeros(len(z))
    whole = getattr(target, "whole", None)
    if whole:  # integrating effects out is rough by itself
        target = whole.pooled()
        z = z[:, [whole.parameters.names.index(name) for name in target.parameters.names]]
    oblique = np.cos(1.0 + np.arange(target.size))  # a direction that moves every coordinate
    line = np.arange(-6, 7)[:, None] * oblique
    points = z[:, None, None] + _STEPS[:, None, None] * line
    heights = target.log_density(points.reshape(target.batch, -1, target.size))
    heights = heights.reshape(points.shape[:3])
    size = np.sqrt(np.mean(np.diff(heights, 6) ** 2, axis=2) / _SIXTH_DIFFERENCE_VARIANCE)
    at_longer_step = size[:, :-1]
    at_shorter_step = size[:, 1:]
    rounding = np.where(at_longer_step < _SMOOTH_SHRINKAGE * at_shorter_step, at_shorter_step, 0)
    return np.where(np.isfinite(size[:, _EDGE_STEP]), np.nanmax(rounding, axis=1), np.inf)


def lost_digits(target: Target, z: Floats) -> Array:
    """Whether rounding is large enough at each point to make a peak or to bend a result."""
    return (noise(target, z) > _TOO_NOISY) | target.cancels(z)


def is_rough(target: Target, z: Floats) -> Array:
    """Whether rounding at each point, though too small to bend a result, misleads a climb."""
    return (noise(target, z) > _ROUGH) | target.cancels(z)


def spacing_for(target: Target, z: Floats) -> float:
    """The least step, in standard deviations, whose second differences stand clear of the rounding."""
    clear_of_noise = np.sqrt(_SIGNAL_TO_NOISE * noise(target, z).max())
    return float(np.clip(clear_of_noise, *_SPACINGS))


@quietly
def is_maximum(target: Target, peak: Peak) -> Array:
    """For each data set, whether the density falls on all sides of its peak, as its curvature says."""
    falls = np.zeros(len(peak), dtype=bool)
    for length in _PROBES:
        open_sets = np.flatnonzero(~falls)
        if len(open_sets):
            falls[open_sets] = _falls(target, peak.take(open_sets), open_sets, length)
    return falls


def _falls(target: Target, peak: Peak, sets: Array, length: float) -> Array:
    """By steps of this `length` along each axis, in standard deviations or in the coordinates."""
    lengths = length / np.maximum(np.linalg.norm(peak.basis, axis=1), 1)
    steps = peak.basis.swapaxes(1, 2) * lengths[..., None]
    offsets = np.concatenate([0 * steps[:, :1], steps, -steps], axis=1)
    heights = target.log_density(peak.z[:, None] + offsets, sets)
    forward, backward = np.split(heights[:, :1] - heights[:, 1:], 2, axis=1)
    expected = lengths**2 / 2
    as_curved = np.abs((forward + backward) / 2 - expected) < _CURVATURE_SLACK * expected
    as_centred = np.abs(forward - backward) < expected
    return (as_curved & as_centred).all(axis=1)
