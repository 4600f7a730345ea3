"""Warnings of a posterior's shape: several peaks (multimodality), and noise from rounding."""

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.inference.importance.tempered_smc import resampled
from lifebayes.inference.optimisation.partition import Shares
from lifebayes.inference.optimisation.rounding import LOST_DIGITS, lost_digits
from lifebayes.inference.posterior import ComputedPosterior, Stream

_WORTH_A_WORD = 0.01
"""The share of the posterior above which a peak, or a region of rounding, is mentioned."""
_PROBES = 300
"""Points at which to look for rounding: three are expected in a region of that share."""


def peak_warnings(posterior: ComputedPosterior) -> list[str]:
    """Several peaks, which a median hides, and a formula that has lost its digits."""
    target, peaks = posterior.located
    if len(peaks) == 1 and target.traits.exact_formula:
        return []
    z, weight = posterior.points()
    return _several_peaks(posterior, z, weight) + _rounding(posterior, z, weight)


def _several_peaks(posterior: ComputedPosterior, z: Floats, weight: Floats) -> list[str]:
    target, peaks = posterior.located
    shares = Shares.of(peaks)
    mass = np.array([weight @ np.exp(shares.log_share(NUMPY, z, k)) for k in range(len(peaks))])
    notable = [k for k in np.argsort(-mass) if mass[k] > _WORTH_A_WORD]
    if len(notable) < 2:
        return []
    places = "; ".join(f"{mass[k]:.0%} near {target.parameters.words(peaks.z[k])}" for k in notable)
    return [
        f"The posterior has several peaks: {places}. All are included, but one estimate and "
        "interval describe them poorly. Look at fit.plot.histogram()."
    ]


def _rounding(posterior: ComputedPosterior, z: Floats, weight: Floats) -> list[str]:
    target, _ = posterior.located
    probes = z[resampled(weight, _PROBES, posterior.rng(stream=Stream.ROUNDING_PROBES))]
    share = lost_digits(target, probes).mean()
    if share <= _WORTH_A_WORD:
        return []
    return [
        f"The formula of {target.likelihood.name} loses its digits to rounding in {share:.0%} of the "
        f"posterior, so these results may be wrong. {LOST_DIGITS}"
    ]
