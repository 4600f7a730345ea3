"""`CensoredLikelihood`: one life for each unit, under a family and any censoring."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.distribution import Distribution
from lifebayes.distributions.law import Law
from lifebayes.models.effects.parameter import MovesParameter
from lifebayes.models.effects.protocol import Effect, UnitLaw
from lifebayes.models.effects.time import StretchesTime
from lifebayes.models.likelihoods.censored_data import CensoredData
from lifebayes.models.likelihoods.censored_record import record_of
from lifebayes.models.likelihoods.lives import lives_of_units, simulated_lives, terms_by_unit
from lifebayes.models.likelihoods.protocol import Record
from lifebayes.models.likelihoods.row_sums import MAIN, Predictors, RowSums
from lifebayes.models.likelihoods.rows import GROUP, Block, Rows
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.regression.intercept import has_intercept
from lifebayes.models.values import Lift, Values

_STEEPENING = 1.5
"""Censoring flattens a least-squares slope, so it is raised by this times the share still running."""
_PROBED_SHARES = (0.3, 0.7)
_PROBE_STEP = 1e-4
"""Of the distance between those two quantiles. A central difference is then good to about 1e-8."""
_LEAST_RESOLVED = 1e-11
"""A step that is a smaller part of y keeps too few digits to judge a density by."""
_MOST_MISMATCH = 1e-3
"""Between the log density and the log slope of the CDF. Rounding in the difference stays far below it."""


@dataclass(frozen=True)
class CensoredLikelihood:
    """It implements `SummedLikelihood`, for one data set or for a batch."""

    kind: ClassVar[str] = "censored"
    heading: ClassVar[str] = "Family"

    family: Definition
    blocks: tuple[Block, ...]
    full_blocks: tuple[Block, ...] | None = None
    """The rows themselves, if `blocks` are condensed."""
    slopes: tuple[str, ...] = ()
    """The names of all the coefficients."""
    varying: Mapping[str, str] = field(default_factory=dict)
    has_groups: bool = False
    effect: Effect = field(default_factory=StretchesTime)
    """That of the main predictor, to which a group's effect is added."""
    source: CensoredData | None = None
    """The data set that the blocks come from, unless they are a batch's."""

    @property
    def name(self) -> str:
        return self.family.name

    @property
    def observed(self) -> CensoredData:
        assert self.source is not None, "a batch has no one data set"
        return self.source

    # How units differ

    @cached_property
    def coefficients(self) -> dict[str, list[str]]:
        by_predictor: dict[str, list[str]] = {}
        for name in self.slopes:
            by_predictor.setdefault(self.varying.get(name, MAIN), []).append(name)
        return by_predictor

    def for_units(self, values: Values, columns: Columns) -> UnitLaw:
        predictors = {}
        for predictor, names in self.coefficients.items():
            first, *others = (columns[name] * values[name] for name in names)
            predictors[predictor] = sum(others, first)
        if self.has_groups:
            of_group = values["group_effect"][columns[GROUP].ravel().astype("int64")]
            predictors[MAIN] = predictors[MAIN] + of_group if MAIN in predictors else of_group
        return self._at_predictors(values, predictors)

    def _at_predictors(self, values: Values, predictors: Predictors) -> UnitLaw:
        own = {name: values[name] for name in self.family.kinds}
        for name, predictor in predictors.items():
            if name != MAIN:
                own = MovesParameter(name).on_parameters(self.family, own, predictor)
        if MAIN not in predictors:
            return UnitLaw(self.family, own)
        own = self.effect.on_parameters(self.family, own, predictors[MAIN])
        return UnitLaw(self.family, own, self.effect, predictors[MAIN])

    # The terms

    def terms(self, xp: Namespace, values: Values, block: Block) -> Array:
        return block.terms(self.for_units(values, block.columns).law(xp))

    def terms_at(self, xp: Namespace, values: Values, block: Block, at: Predictors) -> Array:
        return block.terms(self._at_predictors(values, at).law(xp))

    def graph(self, xp: Namespace, values: Values, lift: Lift) -> Array:
        blocks = [block.map(lift) for block in self.blocks]
        return sum((block.weight * self.terms(xp, values, block)).sum() for block in blocks)

    @property
    def structure(self) -> Hashable:
        """A user's formula is held through the family, which is `pinned` when it is specified."""
        blocks = tuple((block.kind, *block.columns) for block in self.blocks)
        varying = tuple(self.varying.items())
        return self.family, self.effect, blocks, self.slopes, varying, self.has_groups

    @cached_property
    def row_sums(self) -> RowSums:
        return RowSums(self.blocks, self.coefficients, self.has_groups)

    @property
    def room(self) -> int:
        return self.row_sums.room

    def log_likelihood(self, values: Values, sets: Array, points: int) -> Array:
        if self.row_sums.is_long:
            terms = partial(self.terms_at, NUMPY)
            return self.row_sums.along_rows(terms, values, self.family.kinds, (len(sets), points))
        return self.row_sums.across_rows(partial(self.terms, NUMPY), values, sets, points)

    # Answers

    def by_unit(self, values: Values, rows: Rows) -> Floats:
        return terms_by_unit(self, values, rows)

    def lives(self, values: Values, columns: Columns) -> Distribution:
        return lives_of_units(self, values, columns)

    def simulate(self, values: Values, rng: np.random.Generator) -> Lifetimes:
        return simulated_lives(self, values, rng)

    def record(self, draws: Mapping[str, Floats]) -> Record:
        return record_of(self.observed)

    def notes(self, stated: frozenset[str]) -> list[str]:
        notes = [
            f"The data determine only {first}^{second}."
            for first, second in self.family.confounded_pairs
            if not stated & {first, second}
        ]
        design = self.observed.design
        if design is None:
            return notes
        if design.vary:
            notes.append(
                "The parameters hold at the mean covariates. A coefficient such as "
                f"{next(iter(design.varying))} is the change per unit in that parameter's log; or in "
                "its logit if it is a share, and in itself if it is real."
            )
        if design.formula is not None:
            meaning = "A coefficient is the change in log life per unit of its covariate"
            if has_intercept(self.family, self.slopes, self.varying):
                meaning += ", and Intercept is the log time scale where all are 0"
            notes.append(f"The {self.name} parameters hold at the mean covariates. {meaning}.")
        return notes + design.notes

    # What is known of its shape

    @property
    def has_one_peak(self) -> bool:
        is_truncated = any(block.term.is_truncated for block in self.blocks)
        return self.family.log_concave and not (is_truncated or self.varying)

    @property
    def is_bounded(self) -> bool:
        return not self.family.has_unbounded_likelihood

    @property
    def is_intricate(self) -> bool:
        if not self.family.parts:
            return False
        return self.has_integrals or not self.family.has_only_named_modes

    @property
    def has_integrals(self) -> bool:
        return any(block.kind == "cause between" for block in self.blocks)

    def is_simple(self, free: int) -> bool:
        return self.family.is_simple(free)

    def cancels(self, values: Values, points: int) -> Array:
        """The density is held against the slope of the CDF, as it can be at a shape of 1e20."""
        law = self.family.law(NUMPY, **{name: values[name] for name in self.family.kinds})
        room = np.zeros((points, 1))
        y = np.hstack([law.log_time(law.midway(share)) + room for share in _PROBED_SHARES])
        step = _PROBE_STEP * np.diff(y)
        slope = (np.exp(law.logcdf(y + step)) - np.exp(law.logcdf(y - step))) / (2 * step)
        is_resolved = step > _LEAST_RESOLVED * (1 + np.abs(y))
        mismatch = np.abs(law.logpdf(y) + y - np.log(slope))
        return (is_resolved & (mismatch > _MOST_MISMATCH)).any(axis=1)

    def rough_slopes(self) -> Floats:
        """By least squares on the log times as they stand, censored or not."""
        size = len(self.coefficients[MAIN]) + 2
        moments = np.zeros((size, size))
        running = 0.0
        for piece in self.row_sums.pieces:
            block = piece.block
            if not block.term.is_main:
                continue
            y = block.y[-1]
            columns = np.r_[np.ones((1, len(y))), piece.matrices[MAIN].columns, y[None]]
            moments += (columns * block.weight) @ columns.T
            if block.kind == "right":
                running += block.weight.sum()
        slopes = np.linalg.lstsq(moments[:-1, :-1], moments[:-1, -1])[0][1:]
        return slopes * (1 + _STEEPENING * running / moments[0, 0])

    # Other likelihoods made from this one

    def holding(self, blocks: tuple[Block, ...]) -> Self:
        return replace(self, blocks=blocks, full_blocks=None, source=None)

    def with_terms(self, blocks: tuple[Block, ...]) -> Self:
        return replace(self, blocks=blocks, full_blocks=None)

    def uncondensed(self) -> Self:
        if self.full_blocks is None:
            return self
        return replace(self, blocks=self.full_blocks, full_blocks=None)

    def pooled(self) -> Self:
        return replace(self, has_groups=False)

    def with_law(self, law: Callable[..., Law]) -> Self:
        return replace(self, family=replace(self.family, law=law))
