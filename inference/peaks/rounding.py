"""Tells a true maximum from one that rounding made."""

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.peaks.newton import Peak
from lifebayes.models.target import Target

LOST_DIGITS = (
    "Look for a difference of nearly equal numbers in it, such as 1 − exp(−x) or 1 − F, and write "
    "that with expm1, log1p or logaddexp."
)
_STEPS = 10.0 ** -np.arange(2, 9)
_TOO_NOISY = 1e-4


@quietly
def noise(target: Target, z: Floats) -> Floats:
    """The size of the rounding error in the log density near each point.

    Sixth differences of a smooth function shrink a millionfold with a tenth of the step, and those
    of rounding do not. The catalogue is held to 60-digit arithmetic, so only other formulas are tried.
    """
    if target.exact_formula:
        return np.zeros(len(z))
    if whole := getattr(target, "whole", None):  # integrating effects out is rough by itself
        target = whole.pooled()
        z = z[:, [whole.names.index(name) for name in target.names]]
    line = np.arange(-6, 7)[:, None] * np.cos(1.0 + np.arange(target.size))
    points = z[:, None, None] + _STEPS[:, None, None] * line
    heights = target.log_density(points.reshape(1, -1, target.size)).reshape(points.shape[:3])
    size = np.sqrt(np.mean(np.diff(heights, 6) ** 2, axis=2) / 924)
    rounding = np.where(size[:, :-1] < 300 * size[:, 1:], size[:, 1:], 0)
    # Where a step of 1e-5 leaves the numbers altogether, the point is at the formula's edge.
    return np.where(np.isfinite(size[:, 3]), np.nanmax(rounding, axis=1), np.inf)


def lost_digits(target: Target, z: Floats) -> Array:
    """Whether rounding is large enough at each point to make a peak or to bend a result."""
    return (noise(target, z) > _TOO_NOISY) | target.cancels(z)


@quietly
def is_maximum(target: Target, peak: Peak) -> bool:
    """Whether the density falls on all sides of one peak, and as its curvature says.

    On a flat ridge that bends, only a short step stays on the ridge.
    """
    return any(_falls(target, peak, length) for length in (0.05, 0.005))


def _falls(target: Target, peak: Peak, length: float) -> bool:
    step = length * peak.basis[0].T / np.maximum(np.linalg.norm(peak.basis[0], axis=0), 1)[:, None]
    expected = np.linalg.norm(np.linalg.lstsq(peak.basis[0], step.T)[0], axis=0) ** 2 / 2
    here, *around = target.log_density((peak.z + np.r_[0 * step[:1], step, -step])[None])[0]
    up, down = (here - np.reshape(around, (2, -1))) / expected
    return bool(np.all((np.abs(up + down - 2) < 0.4) & (np.abs(up - down) < 1)))
