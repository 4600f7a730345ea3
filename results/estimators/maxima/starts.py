"""Further searches for a true maximum, where the usual climbs rush past it."""

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.newton import Peak, maximise, maximise_holding, renumbered
from lifebayes.inference.optimisation.regression_derivatives import objective_of
from lifebayes.inference.optimisation.rounding import is_rough
from lifebayes.models.factored import FactoredTarget
from lifebayes.results.estimators.maxima.spikes import density_faults, weighted_sd

_LOG_GAPS = np.array([-9.0, -7.0, -5.8, -4.8, -4.0, -3.2, -2.4, -1.6, -0.8, 0.0, 1.0, 2.2, 4.0])
"""From a threshold to the first failure, in standard deviations of the ages at failure."""
_FAILURE_KINDS = ("exact", "left", "interval", "entered")
_SHORT_STEP = 0.4
"""Half the spacing of those gaps, so that a climb stays on the hill where it starts."""
_ROUNDS = 30
"""Of a cautious climb, each of three steps. Its formula is checked after every round."""
_EQUAL_AGES = 1e-12
"""Of the first failure's age. A smaller spread is only the rounding of equal ages."""
_TYPICAL_WAIT = 1.5
"""From the first failure to a typical one, in standard deviations. A rule of thumb, for a start."""
_NO_GAIN = 1e-9
"""In log-likelihood. A climb that gains less in a round has ended."""


def bounded_thresholds(target: FactoredTarget) -> list[int]:
    """The coordinates of the thresholds that end at a first failure."""
    return [i for i, slot in enumerate(target.parameters.slots) if slot.limit < np.inf]


def _spread_of_failures(target: FactoredTarget) -> Floats:
    """The standard deviation of each data set's ages at failure, or NaN if it has none to give."""
    blocks = [
        block for block in target.uncondensed().likelihood.blocks if block.kind in _FAILURE_KINDS
    ]
    if not blocks:
        return np.full(target.batch, np.nan)
    ages = np.exp(np.concatenate([block.y[-1] for block in blocks])).reshape(-1, target.batch)
    counts = np.concatenate([block.weight for block in blocks]).reshape(ages.shape)
    return weighted_sd(ages, counts)


@quietly
def threshold_peaks(target: FactoredTarget, index: int, around: Floats) -> list[Peak]:
    """Climbs from the two highest hills of a threshold's profile likelihood, for each data set.

    The profile is taken at set distances from the first failure, with the base's scales to match. So it
    is the same wherever zero is. `around` (data sets, coordinates) gives the other parts' parameters.
    """
    sets = np.arange(target.batch)
    levels = len(_LOG_GAPS)
    objective = renumbered(objective_of(target), sets.repeat(levels))
    starts = _starts_at_each_gap(target, index, around).reshape(-1, target.size)
    profile = maximise_holding(objective, starts, [index], tolerance=1e-4, iterations=25)

    peaks = []
    for level in _two_best_hills(profile.value.reshape(-1, levels)).T:
        start = profile.z[sets * levels + level]
        near = maximise(objective_of(target), start, longest=_SHORT_STEP, iterations=12)
        peaks.append(_finished(target, near))
    return peaks


def _starts_at_each_gap(target: FactoredTarget, index: int, around: Floats) -> Floats:
    """(data sets, gaps, coordinates)"""
    name = target.parameters.names[index]
    at_limit = np.full((target.batch, 1, target.size), np.inf)
    first_failure = np.ravel(target.parameters.raw_values(at_limit)[name])[:, None]
    spread = _spread_of_failures(target)[:, None]
    spread = np.where(spread > _EQUAL_AGES * first_failure, spread, first_failure / 10)

    starts = np.repeat(around[:, None], len(_LOG_GAPS), axis=1)
    # Where zero is too near for the widest gaps, they crowd towards it.
    starts[..., index] = np.log(first_failure / spread) - _LOG_GAPS
    gaps = first_failure / (1 + np.exp(starts[..., index]))
    log_unit = np.reshape(target.parameters.log_time, (-1, 1))
    log_typical = np.log(gaps + _TYPICAL_WAIT * spread) - log_unit
    for i in _base_of(target, name):
        kind = target.parameters.slots[i].kind
        starts[..., i] = 0.0 if kind.times else kind.power * log_typical
    return starts


def _two_best_hills(heights: Floats) -> Array:
    """Their places in each data set's profile, which runs from the nearest gap to the widest."""
    sets = len(heights)
    # The nearest gap is never a hill, since the likelihood may rise from there without bound.
    nearer = np.c_[np.full(sets, np.inf), heights[:, :-1]]
    further = np.c_[heights[:, 1:], np.full(sets, -np.inf)]
    is_hill = (heights >= nearer) & (heights >= further)
    # A hill too small for the grid to show lies where the profile rises least towards the failure.
    rise = np.nan_to_num(nearer - heights, nan=np.inf)
    rise[:, -2:] = np.inf  # it always flattens towards zero
    merit = np.where(is_hill, heights - heights.min(axis=1, keepdims=True) + 1, -rise)
    return np.argsort(-np.nan_to_num(merit, nan=-np.inf), axis=1, kind="stable")[:, :2]


def _base_of(target: FactoredTarget, threshold: str) -> list[int]:
    """The coordinates of the family that this threshold delays."""
    node = next(part for part in target.likelihood.family.walk() if part.own == threshold)
    names = set(node.names.values()) - {threshold}
    return [i for i, name in enumerate(target.parameters.names) if name in names]


def _finished(target: FactoredTarget, peak: Peak) -> Peak:
    sets = np.flatnonzero(~peak.converged)
    if len(sets):
        objective = renumbered(objective_of(target), sets)
        peak.put(sets, maximise(objective, peak.z[sets], peak.basis[sets], iterations=30))
    return peak


@quietly
def cautious_climbs(target: FactoredTarget, starts: Floats) -> Peak:
    """Climbs on one data set by short steps, each stopped before its formula loses its digits."""
    objective = objective_of(target)
    peak = maximise(objective, starts, longest=_SHORT_STEP, iterations=2)
    going: Array = np.flatnonzero(np.isfinite(peak.value))
    for _ in range(_ROUNDS):
        if not len(going):
            break
        ahead = maximise(objective, peak.z[going], peak.basis[going], longest=1.0, iterations=3)
        is_sound = ~is_rough(target, ahead.z)
        is_sound &= [not any(density_faults(target, z[None])) for z in ahead.z]
        has_risen = ahead.value > peak.value[going] + _NO_GAIN
        peak.put(going[is_sound], ahead.take(is_sound))
        going = going[is_sound & has_risen & ~ahead.converged]
    return peak
