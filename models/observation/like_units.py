"""Finds the units from which a failed unit should take its age of withdrawal.

Survivors' ages follow a covariate whenever the lives do. So a dependence of the withdrawals is judged
by their hazard among the units still at risk, with log-rank tests.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.observation.withdrawals import Spells, by_level

_FALSE_ALARM = 0.002
"""How often withdrawals that depend on nothing may be taken to depend on something."""
_NEAR_LINE = 0.01
"""The share of its time under watch by which a survivor may miss a line, as rounded ages do."""
_LINE_EXPLAINS = 10
"""A line must miss the survivors' ages by this many times less than they vary."""
_SPARE_POINTS = 2
"""A line needs this many more distinct ages than it has coefficients, or it may fit by chance."""
_FEWEST_WITHDRAWALS = 10
_MOST_STRATA = 64
"""A stratum has so many withdrawals at least, and at least that share of them: rules of thumb."""
_ROUNDING = 1e-9
"""A variance below this, per withdrawal, is 0 but for rounding."""
_SHAPES = 3
"""A dependence is sought as a trend, a bend and a wave in the ranks."""


def ages_on_line(rows: Rows, last_seen: Floats, is_known: Array) -> Floats | None:
    """Every row's age of withdrawal, if the known ones lie on a line in entry or the covariates."""
    used = rows.count > 0
    known = used & is_known
    watched = last_seen - rows.entry
    if not np.all(watched[known] > 0):
        return None
    constant = np.ones((len(used), 1))
    covariates = np.c_[constant, *rows.columns.values()]
    # The terms, the age from which time is counted, and whether the line is in its logarithm.
    lines: list[tuple[Floats, Floats | float, bool]] = [
        (constant, rows.entry, False),
        (covariates, rows.entry, True),
        (covariates, 0.0, True),
        (np.c_[covariates, rows.entry], 0.0, False),
    ]
    distinct_ages = len(np.unique(last_seen[known]))
    for terms, origin, is_log in lines:
        time = (last_seen - origin)[known]
        slopes, _, rank, _ = np.linalg.lstsq(terms[known], np.log(time) if is_log else time)
        if distinct_ages < rank + _SPARE_POINTS:
            continue
        with np.errstate(over="ignore"):
            ages = origin + (np.exp(terms @ slopes) if is_log else terms @ slopes)
        # A survivor should be on the line, and a failure not beyond it.
        miss = np.where(is_known, np.abs(last_seen - ages), last_seen - ages)
        is_near = np.all((miss <= _NEAR_LINE * watched)[used])
        explains = is_near and _LINE_EXPLAINS * miss[known].max() < np.ptp(last_seen[known])
        if explains and rank == np.linalg.matrix_rank(terms[used]):
            return np.where(is_known, last_seen, np.maximum(ages, last_seen))
    return None


@dataclass(frozen=True)
class LikeUnits:
    """Strata of rows whose withdrawals are taken to have one distribution."""

    level: Array
    origin: Floats
    """For each row, the age from which the time to withdrawal is counted."""
    assumption: str = ""
    doubt: str = ""


def like_units(rows: Rows, spells: Spells, level: Array) -> LikeUnits:
    """The given levels on the scale of age, unless the withdrawals within them depend on something."""
    from_new = np.zeros(len(level))
    traits = _traits(rows, level)
    if not traits:
        return LikeUnits(level, from_new)
    critical = -ndtri(_FALSE_ALARM / (2 * _SHAPES * len(traits)))

    def dependence(units: LikeUnits) -> float:
        risk_sets = _RiskSets.of(spells.since(units.origin), units.level)
        return max(map(risk_sets.dependence, traits))

    clocks = [LikeUnits(level, from_new)]
    if rows.entry.any():
        sentence = "Time to withdrawal is counted from each unit's entry."
        clocks.append(LikeUnits(level, rows.entry, sentence))
    for units in clocks:
        if dependence(units) < critical:
            return units

    best = min((_stratified(units, spells, traits) for units in clocks), key=dependence)
    # Strata only approach a smooth dependence, and what is left in them shifts p-values long before
    # a test can see it. They are exact if within each the units are alike, or all leave together.
    if dependence(best) == 0:
        return best
    doubt = (
        "How long a unit was watched depends on its entry, truncation or covariates, in a way that the "
        "simulation copies only roughly. Standard errors and p-values from it may be off. If groups of "
        "units were each watched up to one age, add a column that names them."
    )
    return replace(best, doubt=doubt)


def _traits(rows: Rows, level: Array) -> list[Floats]:
    """What the lives depend on and that varies within a level, each as ranks between -1 and 1."""
    _, first, position = np.unique(level, return_index=True, return_inverse=True)
    traits = []
    for column in (rows.entry, rows.limit, *rows.columns.values()):
        if column is None or np.all(column == column[first][position]):
            continue
        _, rank = np.unique(column, return_inverse=True)
        tied = np.bincount(rank, rows.count)
        traits.append(((2 * tied.cumsum() - tied) / tied.sum() - 1)[rank])
    return traits


@dataclass(frozen=True)
class _RiskSets:
    """The distinct withdrawals, in order of level and age. Each row is at risk for a run of them."""

    first: Array
    after_last: Array
    count: Floats
    withdrawn: Floats
    """For each row, how many of its units were withdrawn."""
    leaving: Floats
    """For each withdrawal, how many units left."""

    @classmethod
    def of(cls, spells: Spells, level: Array) -> Self:
        count = np.where(spells.start < spells.stop, spells.count, 0)
        withdrawn = count * spells.is_withdrawal
        # Complex numbers sort by their real part first.
        start, stop = level + 1j * spells.start, level + 1j * spells.stop
        events, position = np.unique(stop[withdrawn > 0], return_inverse=True)
        first = np.searchsorted(events, start, side="right")
        after_last = np.searchsorted(events, stop) + (withdrawn > 0)
        leaving = np.bincount(position, withdrawn[withdrawn > 0], len(events))
        return cls(first, after_last, count, withdrawn, leaving)

    def _total(self, weight: Floats) -> Floats:
        """Over the rows at risk at each withdrawal."""
        size = len(self.leaving) + 1
        change = np.bincount(self.first, weight, size) - np.bincount(self.after_last, weight, size)
        return change.cumsum()[:-1]

    def excess(self) -> Floats:
        """Each row's withdrawals, less those expected of it."""
        hazard = np.r_[0, np.cumsum(self.leaving / self._total(self.count))]
        return self.withdrawn - self.count * (hazard[self.after_last] - hazard[self.first])

    @quietly
    def dependence(self, trait: Floats) -> float:
        """The largest log-rank statistic over the shapes, in standard errors."""
        at_risk, excess = self._total(self.count), self.excess()
        weight = self.leaving * (at_risk - self.leaving) / np.maximum(at_risk - 1, 1)
        largest = 0.0
        for score in np.polynomial.legendre.legvander(trait, _SHAPES).T[1:]:
            mean = self._total(self.count * score) / at_risk
            variance = weight @ (self._total(self.count * score**2) / at_risk - mean**2)
            if variance > _ROUNDING * self.leaving.sum():
                largest = max(largest, abs(score @ excess) / np.sqrt(variance))
        return float(largest)


def _stratified(units: LikeUnits, spells: Spells, traits: list[Floats]) -> LikeUnits:
    """Cut the levels in two, again and again, into strata of neighbours."""
    spells = spells.since(units.origin)
    fewest = max(_FEWEST_WITHDRAWALS, spells.count[spells.is_withdrawal].sum() / _MOST_STRATA)
    level = np.empty_like(units.level)
    waiting = [members for _, members in by_level(units.level)]
    strata = 0
    while waiting:
        members = waiting.pop()
        below = _cut(spells.take(members), [trait[members] for trait in traits], fewest)
        if below is None:
            level[members] = strata
            strata += 1
        else:
            waiting += [members[below], members[~below]]
    if strata == len(np.unique(units.level)):
        return units
    sentence = (
        "Withdrawal depends on entry, truncation or the covariates, so those units are its neighbours "
        f"in one of {strata:,} strata."
    )
    return LikeUnits(level, units.origin, f"{sentence} {units.assumption}".strip())


def _cut(spells: Spells, traits: list[Floats], fewest: float) -> Array | None:
    """The rows below the cut that best parts early withdrawals from late ones, if one is worth it."""
    risk_sets = _RiskSets.of(spells, np.zeros(len(spells.count)))
    trait = max(traits, key=risk_sets.dependence)
    if risk_sets.dependence(trait) < 1:  # within its standard error
        return None
    _, rank = np.unique(trait, return_inverse=True)
    withdrawn = np.bincount(rank, risk_sets.withdrawn).cumsum()
    allowed = np.flatnonzero((withdrawn >= fewest) & (withdrawn[-1] - withdrawn >= fewest))
    if not len(allowed):
        return None
    excess = np.bincount(rank, risk_sets.excess()).cumsum()
    return rank <= allowed[np.abs(excess[allowed]).argmax()]
