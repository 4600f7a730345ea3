"""Looks at single failures for the signs of a degenerate fit: a spike, or a life with no scatter.

Each function takes one point for each data set of the target, and answers for each data set.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.likelihoods.rows import Block, Rows
from lifebayes.models.values import Values

_WINDOW = 1e-5
"""Of the spread of the log failure times. No real feature of a life distribution is narrower."""
EDGE_EXCESS = 1.0
"""At an edge of the support, half the window is empty, which makes an excess of log 2 and no more."""
_NARROW_SD = 0.01
"""On the log scale. A wider peak describes a population, however few units it has."""
_FEW_FAILURES = 2.5
"""An effective number below this means one or two."""
_ENOUGH_FAILURES = 5
"""With no more than this, any maximum rests on a few."""
_TALL = np.log(3.0)
"""Above the density at a typical failure. An edge of the support is narrow too, but not tall."""
_EQUAL_TIMES = 1e-9
"""A spread of log times below this is only the rounding of equal times."""
_PROBE = 0.3
"""In standard deviations: the step of the second differences, well inside the peak."""


class DensityFaults(NamedTuple):
    """Two reasons why a failure's density may be far above what the CDF gains around it."""

    on_spike: Array
    """A real spike, narrower than the window."""
    has_no_mass: Array
    """The formula has rounded its CDF to a constant, and left a density of no distribution."""


class _NarrowestAxis(NamedTuple):
    rests_on_few: Array
    """Whether one or two failures pin it down to very little."""
    is_tall: Array
    """Whether the density at the most telling of them stands out."""


def exact_failures(target: FactoredTarget) -> Block | None:
    """The failures that have a density, with arrays of shape (rows, data sets)."""
    for block in target.uncondensed().likelihood.blocks:
        if block.kind == "exact":
            return block.map(lambda column: column.reshape(len(column), -1))
    return None


def _values(target: FactoredTarget, z: Floats) -> Values:
    return {name: np.ravel(x) for name, x in target.parameters.raw_values(z[:, None]).items()}


@quietly
def log_densities(target: FactoredTarget, failures: Block, z: Floats) -> Floats:
    """Of each failure's log time: (rows, data sets). A row that only fills up a set has -inf."""
    terms = target.likelihood.terms(NUMPY, _values(target, z), failures) + failures.y[0]
    return np.where(failures.weight > 0, terms, -np.inf)


def _log_time_spread(failures: Block) -> Floats:
    spread = weighted_sd(failures.y[0], failures.weight)
    return np.where(spread > _EQUAL_TIMES, spread, 1.0)


def weighted_sd(values: Floats, counts: Floats) -> Floats:
    """The standard deviation down each column, of values that occur `counts` times."""
    shares = counts / counts.sum(axis=0)
    mean = (shares * values).sum(axis=0)
    return np.sqrt((shares * (values - mean) ** 2).sum(axis=0))


@quietly
def window_masses(target: FactoredTarget, failures: Block, z: Floats) -> tuple[Floats, Floats]:
    """The log probability of a narrow window around each failure: by the density, and by the CDF."""
    y = failures.y[0]
    reach = _WINDOW * _log_time_spread(failures)
    windows = replace(failures, kind="interval", y=(y - reach, y + reach))
    promised = log_densities(target, failures, z) + np.log(2 * reach)
    gained = target.likelihood.terms(NUMPY, _values(target, z), windows)
    return promised, gained


@quietly
def density_faults(target: FactoredTarget, z: Floats) -> DensityFaults:
    """Whether some failure's density is far above what the CDF gains in a window around it."""
    failures = exact_failures(target)
    if failures is None:
        return DensityFaults(np.zeros(len(z), dtype=bool), np.zeros(len(z), dtype=bool))
    promised, gained = window_masses(target, failures, z)
    too_dense = (failures.weight > 0) & ~(promised - gained <= EDGE_EXCESS)
    may_round = not target.traits.exact_formula
    is_empty = too_dense & ~(gained > np.log(_WINDOW)) & may_round
    has_no_mass = is_empty.any(axis=0)
    return DensityFaults(on_spike=too_dense.any(axis=0) & ~has_no_mass, has_no_mass=has_no_mass)


@quietly
def is_narrow_spike(target: FactoredTarget, peak: Peak) -> Array:
    """Whether a smooth maximum is a tall, narrow bump on one or two failures."""
    axis = _narrowest_axis(target, peak)
    return axis.rests_on_few & axis.is_tall


@quietly
def ends_at_a_failure(target: FactoredTarget, peak: Peak) -> Array:
    """Whether a limiting law's support does, as that of a uniform law ends at the last failure."""
    return _narrowest_axis(target, peak).rests_on_few


def _narrowest_axis(target: FactoredTarget, peak: Peak) -> _NarrowestAxis:
    """Shares out the curvature along each peak's narrowest axis among the failures."""
    nowhere = np.zeros(len(peak), dtype=bool)
    ordinary = _NarrowestAxis(nowhere, nowhere)
    basis = np.nan_to_num(peak.basis)
    basis = basis[:, :, basis.any(axis=(0, 1))]  # an axis along a ridge has been left out
    if target.traits.likelihood_has_one_peak or not basis.size:
        return ordinary
    axes, widths, _ = np.linalg.svd(basis, full_matrices=False)
    is_narrow = widths[:, -1] < _NARROW_SD
    failures = exact_failures(target) if is_narrow.any() else None
    if failures is None:
        return ordinary

    step = _PROBE * axes[:, :, -1] * widths[:, -1:]
    before, here, after = (log_densities(target, failures, peak.z + k * step) for k in (-1, 0, 1))
    counts = failures.weight
    information = np.where(counts > 0, np.abs(before - 2 * here + after), 0.0)
    effective = (counts * information).sum(axis=0) ** 2 / (counts * information**2).sum(axis=0)
    has_enough = counts.sum(axis=0) > _ENOUGH_FAILURES
    rests_on_few = is_narrow & has_enough & ~(effective >= _FEW_FAILURES)

    typical = np.nanmedian(np.where(counts > 0, here, np.nan), axis=0)
    most_telling = here[information.argmax(axis=0), np.arange(len(peak))]
    return _NarrowestAxis(rests_on_few, is_tall=most_telling > typical + _TALL)


@quietly
def log_scatter(target: FactoredTarget, z: Floats) -> Floats:
    """The distance between the quartiles of the fitted log life."""
    values = _values(target, z)
    family = target.likelihood.family
    law = family.law(NUMPY, **{name: values[name] for name in family.kinds})
    return law.log_time(law.midway(0.75)) - law.log_time(law.midway(0.26)) + np.zeros(len(z))


def suits_one_age(rows: Rows, sets: int = 1) -> Array:
    """Whether all the units of each data set could have had the very same life."""
    used = (rows.count > 0).reshape(sets, -1)
    oldest_survivor = np.where(used, rows.lower.reshape(sets, -1), 0.0).max(axis=1)
    earliest_failure = np.where(used, rows.upper.reshape(sets, -1), np.inf).min(axis=1)
    return oldest_survivor <= earliest_failure
