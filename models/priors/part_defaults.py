"""Default priors of a family expression, part by part. docs/field-data.md has the reasons."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.definition import Definition, Part
from lifebayes.distributions.family import SHAPE
from lifebayes.distributions.operators.field import SHARE
from lifebayes.models.likelihoods.condense import condensed
from lifebayes.models.likelihoods.rows import Block, Rows
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors import Beta, LogBroad, Prior, Uniform
from lifebayes.models.priors.defaults import DefaultSlots, plain_prior
from lifebayes.models.priors.densities import BROAD_SD
from lifebayes.models.priors.rough_fit import rough_fit

# All of these are rules of thumb.
_LEAST_GAPS = 4
_LEAST_SHARE = 0.15
"""A population spans at least so many gaps between distinct ages, and this share of the failures."""
_HEADROOM = 2.0
"""In log shape. It lets a part with a seventh of the failures be as steep as the data show."""
_USUAL_REACH = 3.5
"""A part's log shape may lie this far above that of all the failures, if no ties forbid it."""
_LEAST_REACH = 1.5
"""It may always lie this far above, and this far below that or 0, whichever is lower."""
_FARTHEST_APART = 6
"""In log time. The survivors draw a mixture's centre no more than half of this beyond the failures."""


class FirstFailure(NamedTuple):
    """The age that a threshold must stay below, and the units that failed exactly then."""

    age: float
    ties: int
    gap: float
    """To the next age at failure."""


class _FailureAges(NamedTuple):
    ages: Floats
    """The distinct ages by which units had failed, in order."""
    exact: Floats
    """The number of failures at exactly each age."""


def _failures(rows: Rows | None, mode: int | None = None) -> _FailureAges:
    """Those of one `mode` are the failures that it surely caused, or else those that it may have."""
    if rows is None:
        return _FailureAges(np.empty(0), np.empty(0))
    failed = ~rows.running & (rows.upper > 0) & (rows.count > 0)
    if mode is not None and rows.causes is not None:
        possibly = failed & rows.causes[:, mode]
        surely = possibly & (rows.causes.sum(axis=1) == 1)
        failed = surely if surely.any() else possibly
    ages, place = np.unique(rows.upper[failed], return_inverse=True)
    exact_count = rows.count * (rows.lower == rows.upper)
    return _FailureAges(ages, np.bincount(place, exact_count[failed], len(ages)))


def first_failure(family: Definition, node: Part, rows: Rows | None) -> FirstFailure:
    """Its age is inf if another part could explain any failure."""
    mode = family.modes.index(node.mode) if node.mode else None
    ages, exact = _failures(rows, mode)
    has_rivals = any(
        whole.definition.has_latent_parts and node.own in whole.names.values()
        for whole in family.walk()
    )
    if not len(ages) or has_rivals:
        return FirstFailure(np.inf, 0, 0.0)
    gap = ages[0] if len(ages) == 1 else min(ages[0], ages[1] - ages[0])
    return FirstFailure(ages[0], int(exact[0]), gap)


def part_slots(
    family: Definition,
    blocks: Sequence[Block],
    rows: Rows | None,
    fixed: Mapping[str, float],
    varied: Sequence[str],
) -> DefaultSlots:
    """The defaults of an expression. The `varied` parameters follow covariates."""
    return _PartDefaults(family, blocks, rows, fixed, varied).slots()


class _PartDefaults:
    """Walks an expression from the whole to its parts, and hands each the log life to centre on."""

    def __init__(
        self,
        family: Definition,
        blocks: Sequence[Block],
        rows: Rows | None,
        fixed: Mapping[str, float],
        varied: Sequence[str],
    ) -> None:
        self._family = family
        self._rows = rows
        self._fixed = fixed
        self._varied = varied
        self._slots: dict[str, Slot] = {}

        lived = [block for block in blocks if block.term.is_main and block.kind != "zero"]
        failed = [block for block in lived if block.kind != "right"]
        of_failures = rough_fit(failed or lived, 0.0, SHAPE.spread)
        self._log_shape = float(np.nan_to_num(of_failures.log_shape))
        self._near = of_failures.log_time
        """The log life if the survivors will never fail."""
        self._far = rough_fit(lived, 0.0, SHAPE.spread).log_time
        """The log life if they are like the units that failed."""
        self._between = (self._near + min(self._far, self._near + _FARTHEST_APART)) / 2

    def slots(self) -> DefaultSlots:
        self._visit(next(self._family.walk()), float(self._far), has_rivals=False)
        log_time = self._near if _cured(self._family) else self._between
        return DefaultSlots(
            [self._slots[name] for name in self._family.kinds],
            float(log_time),
            spread=float(np.exp(-self._log_shape)),
        )

    def _set(self, name: str, prior: Prior) -> None:
        self._slots[name] = Slot(name, self._family.kinds[name], prior)

    def _set_plain(self, name: str, centre: float) -> None:
        self._set(name, plain_prior(self._family.kinds[name], centre, self._fixed))

    def _visit(self, node: Part, centre: float, *, has_rivals: bool) -> None:
        """A part that `has_rivals` could shrink onto a few failures, and leave them the others."""
        definition = node.definition
        if not definition.parts:
            self._set_simple_part(node, centre, has_rivals=has_rivals)
            return
        if definition.is_generated:  # its base's parameters are set again below
            for name in node.names.values():
                self._set_plain(name, centre)
        self._set_operators_own(node, centre)
        for number, part in enumerate(node.parts()):
            centre = self._centre_of_part(node, number, centre)
            self._visit(part, float(centre), has_rivals=has_rivals or definition.has_latent_parts)

    def _set_simple_part(self, node: Part, centre: float, *, has_rivals: bool) -> None:
        definition = node.definition
        # The lognormal's sigma is the reciprocal of a shape.
        sign = 1 if all(kind.positive for kind in definition.kinds.values()) else -1
        for name in node.names.values():
            is_shape = not self._family.kinds[name].power
            if has_rivals and definition.log_concave and is_shape:
                self._set(name, _short_tailed(self._rows, self._log_shape, sign))
            else:
                self._set_plain(name, centre)

    def _set_operators_own(self, node: Part, centre: float) -> None:
        """The parameter that the operator adds, if there is one."""
        if node.operator.has_onset:
            varies = node.own in self._varied
            slot = _threshold(self._family, node, self._rows, np.exp(centre), varies)
            self._slots[node.own] = slot
        elif node.own and self._family.kinds[node.own] == SHARE:
            self._set(node.own, _share_prior(node))
        elif node.own:
            self._set_plain(node.own, centre)

    def _centre_of_part(self, node: Part, number: int, centre: float) -> float:
        if node.operator.some_never_fail:
            return self._near if node.mode is None else min(centre, self._near)
        if node.definition.modes and self._rows is not None:
            return _of_mode(self._rows, number, _cured(self._family))
        if node.operator.parts_are_populations:
            return min(centre, self._between)
        return centre


def _share_prior(node: Part) -> Prior:
    shapes = node.operator.share_prior(node)
    return Uniform(0, 1) if shapes == (1, 1) else Beta(*shapes)


def _cured(family: Definition) -> bool:
    return any(node.operator.some_never_fail and node.mode is None for node in family.walk())


def _of_mode(rows: Rows, mode: int, failures_only: bool) -> float:
    """A rough log life under one mode alone, for which the others' failures are withdrawals."""
    assert rows.causes is not None
    candidates = rows.causes.sum(axis=1).clip(1)
    share = np.where(rows.running, 0, rows.causes[:, mode] / candidates)
    count = rows.count * (rows.upper > 0) * ~(rows.running & failures_only)
    # Each row comes twice: as this mode's share of its failures, and as the rest withdrawn.
    both = Rows(
        lower=np.r_[rows.lower, rows.seen],
        upper=np.r_[rows.upper, np.full(len(share), np.inf)],
        entry=np.zeros(2 * len(share)),
        count=np.r_[count * share, count * (1 - share)],
    )
    blocks = [condensed(block) for block in both.blocks()]
    return rough_fit(blocks, 0.0, SHAPE.spread).log_time


def _threshold(
    family: Definition, node: Part, rows: Rows | None, typical: float, varies: bool
) -> Slot:
    """Uniform up to the first failure, or up to the last if the first sets it no limit."""
    kind = family.kinds[node.own]
    first = first_failure(family, node, rows)
    if varies or np.isinf(first.age):
        ages = _failures(rows).ages
        return Slot(node.own, kind, Uniform(0, ages[-1] if len(ages) else typical))
    # With ties, a threshold that could reach the first failure would make the posterior improper.
    end = first.age - first.gap / 2 if first.ties > 1 else first.age
    return Slot(node.own, kind, Uniform(0, end), limit=float(first.age))


def _short_tailed(rows: Rows | None, log_shape: float, sign: int) -> Prior:
    """Nearly flat in the log shape, up to where a part would fit between tied ages and the next.

    It always reaches past the steepest population that the data show over several distinct ages.
    """
    ages, ties = _failures(rows)
    high = log_shape + _USUAL_REACH
    if len(ages) > 1 and ties.max() > 1:
        gaps = np.diff(np.log(ages))
        to_nearest_age = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
        room = to_nearest_age[ties.argmax()]
        of_a_spike = -np.log(room) - np.log(ties.max()) / 3  # a larger heap gains more by one
        high = np.clip(of_a_spike, log_shape + _LEAST_REACH, high)
    high = max(high, _steepest_log_shape(ages, ties) + _HEADROOM)
    low = min(log_shape, 0.0) - _LEAST_REACH
    return LogBroad(sign * (low + high) / 2, BROAD_SD * (high - low) / 2)


def _steepest_log_shape(ages: Floats, counts: Floats) -> float:
    """The log shape of a Weibull whose log life peaks as high as the exact failures' log ages do.

    A part with a share w of the failures is about 1 / w times as steep. It is −inf with few ages.
    """
    ages = ages[counts > 0]
    counts = counts[counts > 0]
    if len(ages) <= _LEAST_GAPS:
        return -np.inf
    # A heap on one age is no population, so it counts only as much as its larger neighbour.
    larger_neighbour = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    levelled = np.minimum(counts, larger_neighbour)
    share_below = (levelled.cumsum() - levelled / 2) / levelled.sum()

    # From each age, the shortest window that could hold a population.
    first = np.arange(len(ages))
    with_enough_failures = np.searchsorted(share_below, share_below + _LEAST_SHARE)
    last = np.maximum(with_enough_failures, first + _LEAST_GAPS)
    is_within_data = last < len(ages)
    if not is_within_data.any():
        return -np.inf
    first = first[is_within_data]
    last = last[is_within_data]
    densities = (share_below[last] - share_below[first]) / np.log(ages[last] / ages[first])
    # A Weibull's log life has the greatest density shape / e.
    return float(np.log(densities.max()) + 1)
