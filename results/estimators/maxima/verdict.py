"""The one rule that decides whether the end of a climb is an estimate.

A single fit, a bootstrap's refits and a study all call `judge`, on one data set or on thousands. So none
of them keeps what another rejects. The rule serves the distance estimators' criteria too.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.newton import Peak, maximise, renumbered
from lifebayes.inference.optimisation.regression_derivatives import objective_of
from lifebayes.inference.optimisation.rounding import is_maximum, is_rough, lost_digits, noise
from lifebayes.models.factored import FactoredTarget
from lifebayes.results.estimators.maxima import spikes
from lifebayes.results.estimators.maxima.ridge_walks import LEVEL, PLAIN_Z, look_back, walk_outward

SAME_HEIGHT = 1e-4
"""Log-likelihoods that print alike."""
KINK_SD = 1e-7
"""At a kink or a pole, the differences shrink without end and give a width below this."""
PLAIN_SD = 2.0
"""On the log scale. A wider peak may be the start of a ridge."""
_FAR_Z = 5.0
"""A climb that stops nearer than this has not been stopped by the range of the numbers."""
_ROUNDS = 3
"""Of walking and climbing on, for a climb that had stopped short."""
_SMOOTH_NOISE = 1e-10
"""Above this, rounding spoils the usual differences, and the curvature is measured again."""
_LARGE_LOGLIK = 1000
"""Beyond this size, the noise that is allowed grows with the log-likelihood, as its rounding does."""
_NO_SCATTER = 1e-7
"""Between the quartiles of log life, for a regression that fits exactly."""
_NEARLY_NO_SCATTER = 1e-3
"""The same, where one age suits all the units."""
_NARROWING = 0.3
"""The same, where one age suits them and the fit lies on a ridge, which narrows further as it rises."""


class Finding(IntEnum):
    """What the end of a climb is. The first three are estimates, in order of preference."""

    INSIDE = 0
    """A smooth maximum."""
    ON_RIDGE = 1
    """A point so far along a ridge that its law is, for all purposes, that of the limit."""
    NARROW = 2
    """A smooth maximum that rests on one or two failures. Any other estimate is preferred."""
    UNBOUNDED = 3
    """The likelihood rises without bound, on a spike at a failure."""
    NO_SCATTER = 4
    """The law narrows to a single age."""
    ROUNDING = 5
    """The height comes from a formula that has lost its digits."""
    CORNER = 6
    """A point that is neither smooth nor on a ridge."""
    IMPOSSIBLE = 7
    """The data have no probability there."""


@dataclass(frozen=True)
class Verdicts:
    """For each data set."""

    findings: Array
    peak: Peak
    """The point that was judged, or one further along its ridge."""
    directions: Array
    """(data sets, coordinates): 1 or -1 for what runs away along a ridge, and 0 for what stays put."""
    leader: Array
    """The coordinate by which that ridge was followed."""

    @property
    def finding(self) -> Finding:
        """That of a single fit, which has only one data set."""
        return Finding(self.findings[0])

    @property
    def is_true_maximum(self) -> Array:
        return self.findings <= Finding.ON_RIDGE

    @property
    def is_estimate(self) -> Array:
        return self.findings <= Finding.NARROW

    def adopt(self, sets: Array, other: "Verdicts", places: Array) -> None:
        """For these `sets`, take over the verdicts at the `places` of the `other`."""
        self.findings[sets] = other.findings[places]
        self.directions[sets] = other.directions[places]
        self.leader[sets] = other.leader[places]
        self.peak.put(sets, other.peak.take(places))


def unjudged(peak: Peak) -> Verdicts:
    """Verdicts on a copy of these peaks, none of which is an estimate yet."""
    findings = np.full(len(peak), int(Finding.IMPOSSIBLE))
    directions = np.zeros(peak.z.shape, dtype=int)
    copy = peak.take(np.arange(len(peak)))
    return Verdicts(findings, copy, directions, np.zeros(len(peak), dtype=int))


def looks_plain(peak: Peak) -> Array:
    """Whether each climb converged to a peak of ordinary width, at ordinary values."""
    is_near = np.abs(peak.z).max(axis=1) < PLAIN_Z
    is_narrow_enough = peak.sd.max(axis=1) < PLAIN_SD
    return peak.converged & is_near & is_narrow_enough & ~is_kink(peak)


def is_kink(peak: Peak) -> Array:
    """Whether each peak has no width that can be measured."""
    return ~(peak.sd.min(axis=1) > KINK_SD)


@quietly
def judge(target: FactoredTarget, peak: Peak, one_age_fits: Array) -> Verdicts:
    """The verdict on one peak for each data set of the `target`.

    `one_age_fits` marks the data sets in which all the units could have had the very same life.
    """
    verdicts = unjudged(peak)
    findings = verdicts.findings
    possible = np.flatnonzero(np.isfinite(peak.value))
    is_point = _lacks_scatter(target, verdicts.peak, possible, one_age_fits, _NEARLY_NO_SCATTER)
    findings[possible[is_point]] = Finding.NO_SCATTER

    _judge_in_rounds(target, verdicts, possible[~is_point])

    unusual = np.flatnonzero((findings != Finding.INSIDE) & (findings != Finding.IMPOSSIBLE))
    is_narrowing = _lacks_scatter(target, verdicts.peak, unusual, one_age_fits, _NARROWING)
    findings[unusual[is_narrowing]] = Finding.NO_SCATTER

    inside = np.flatnonzero(findings == Finding.INSIDE)
    if len(inside):
        is_spike = spikes.is_narrow_spike(target.take(inside), verdicts.peak.take(inside))
        findings[inside[is_spike]] = Finding.NARROW
    return verdicts


def _judge_in_rounds(target: FactoredTarget, verdicts: Verdicts, sets: Array) -> None:
    """Judge on the spot, and else by walking. A peak that a walk takes higher is judged afresh."""
    for rounds_left in reversed(range(_ROUNDS)):
        doubtful = _judge_on_the_spot(target, verdicts, sets)
        if not len(doubtful):
            return
        walked, has_climbed = _judge_by_walking(
            target.take(doubtful), verdicts.peak.take(doubtful), may_climb=rounds_left > 0
        )
        verdicts.adopt(doubtful, walked, np.arange(len(doubtful)))
        sets = doubtful[has_climbed]


def _judge_on_the_spot(target: FactoredTarget, verdicts: Verdicts, sets: Array) -> Array:
    """Settle the plain maxima, the spikes and what rounding made. Gives the sets that are left."""
    if not len(sets):
        return sets
    findings = verdicts.findings
    peak = verdicts.peak
    is_rounded = lost_digits(target.take(sets), peak.z[sets])
    _measure_again_if_noisy(target, peak, sets[~is_rounded])
    is_plain = looks_plain(peak.take(sets)) & is_maximum(target.take(sets), peak.take(sets))
    findings[sets[is_plain]] = Finding.INSIDE
    findings[sets[is_rounded]] = Finding.ROUNDING

    others = sets[~is_plain]
    if not len(others):
        return others
    faults = spikes.density_faults(target.take(others), peak.z[others])
    findings[others[faults.has_no_mass]] = Finding.ROUNDING
    findings[others[faults.on_spike]] = Finding.UNBOUNDED
    is_settled = is_rounded[~is_plain] | faults.on_spike | faults.has_no_mass
    return others[~is_settled]


def _lacks_scatter(
    target: FactoredTarget, peak: Peak, sets: Array, one_age_fits: Array, least: float
) -> Array:
    """Only data that one age suits, or a regression, can be fitted with no scatter at all."""
    one_age_fits = np.broadcast_to(one_age_fits, target.batch)[sets]
    is_regression = bool(target.parameters.slopes)
    if not len(sets) or not (one_age_fits.any() or is_regression):
        return np.zeros(len(sets), dtype=bool)
    scatter = spikes.log_scatter(target.take(sets), peak.z[sets])
    has_one_age = one_age_fits & ~(scatter > least)
    fits_exactly = is_regression & (scatter <= _NO_SCATTER)
    return has_one_age | fits_exactly


def _measure_again_if_noisy(target: FactoredTarget, peak: Peak, sets: Array) -> None:
    """Climb again with differences so wide that the noise does not matter."""
    if not len(sets):
        return
    allowed = _SMOOTH_NOISE * np.maximum(1, np.abs(peak.value[sets]) / _LARGE_LOGLIK)
    noisy = sets[noise(target.take(sets), peak.z[sets]) > allowed]
    if len(noisy):
        objective = renumbered(objective_of(target), noisy)
        peak.put(noisy, maximise(objective, peak.z[noisy], spacing=0.05, tolerance=1e-6))


def _judge_by_walking(
    target: FactoredTarget, start: Peak, may_climb: bool
) -> tuple[Verdicts, Array]:
    """The verdicts on peaks that are not plain: is there a ridge, and does it level out?

    Also which of the climbs had stopped short. Those have been taken higher, and are not yet judged.
    """
    verdicts = unjudged(start)
    findings = verdicts.findings
    peak = verdicts.peak
    findings[:] = Finding.CORNER
    crests = walk_outward(target, peak, may_climb)
    verdicts.leader[:] = crests.leader
    has_no_ridge = (crests.sides == 0) & ~crests.has_climbed

    # On a flat ridge that bends sharply, only the walks can show that the likelihood falls.
    falls = crests.is_bracketed | is_maximum(target, peak)
    is_smooth = peak.converged & ~is_kink(peak) & falls
    findings[is_smooth & has_no_ridge] = Finding.INSIDE

    # A ridge cannot be followed beyond the range of the numbers, which is where some climbs end.
    at_wall = ~is_smooth & has_no_ridge & (np.abs(peak.z).max(axis=1) > _FAR_Z)
    verdicts.leader[at_wall] = np.abs(peak.z).argmax(axis=1)[at_wall]

    # Far out, a ridge is as level on the way back, but its limit lies outward.
    position = peak.z[np.arange(len(peak)), verdicts.leader]
    is_far_out = (at_wall | (crests.sides != 0)) & (np.abs(position) > _FAR_Z)
    _judge_ridges(target, verdicts, np.where(is_far_out, np.sign(position), crests.sides))

    corners = np.flatnonzero((findings == Finding.CORNER) & ~crests.has_climbed)
    if len(corners):
        is_rounded = is_rough(target.take(corners), peak.z[corners])
        findings[corners[is_rounded]] = Finding.ROUNDING
    return verdicts, crests.has_climbed


def _judge_ridges(target: FactoredTarget, verdicts: Verdicts, sides: Array) -> None:
    """Whether each ridge levels out. `sides` is 0 for the data sets that have none."""
    sets = np.flatnonzero(sides)
    if not len(sets):
        return
    on_ridges = target.take(sets)
    far = verdicts.peak.take(sets)
    ends = look_back(on_ridges, far, verdicts.leader[sets], sides[sets])
    is_unbounded = ends.is_unbounded | spikes.density_faults(on_ridges, far.z).on_spike
    verdicts.findings[sets] = np.where(is_unbounded, Finding.UNBOUNDED, Finding.ON_RIDGE)
    is_higher_further_in = ends.last_gain < -LEVEL
    verdicts.findings[sets[is_higher_further_in]] = Finding.CORNER
    verdicts.directions[sets] = ends.directions
