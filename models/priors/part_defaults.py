"""Default priors of a family expression, part by part. docs/field-data.md has the reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.definition import Definition, Part
from lifebayes.distributions.family import SHAPE
from lifebayes.distributions.operators.field import SHARE
from lifebayes.models.likelihoods.terms import TERMS, Block, Rows, condensed
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors import Beta, LogBroad, Prior, Uniform
from lifebayes.models.priors.defaults import plain_prior, rough_fit
from lifebayes.models.priors.densities import BROAD_SD

_LEAST_GAPS = 4
_LEAST_SHARE = 0.15
"""A population spans at least so many gaps between distinct ages, and this share of the failures."""
_HEADROOM = 2.0
"""In log shape. It lets a part with a seventh of the failures be as steep as the data show."""


class FirstFailure(NamedTuple):
    """The age that a threshold must stay below, and the units that failed exactly then."""

    age: float
    ties: int
    gap: float
    """To the next age at failure."""


def _failures(rows: Rows | None, mode: int | None = None) -> tuple[Floats, Floats]:
    """The distinct ages at failure, and the number of exact failures at each."""
    if rows is None:
        return np.empty(0), np.empty(0)
    failed = ~rows.running & (rows.upper > 0) & (rows.count > 0)
    if mode is not None and rows.causes is not None:
        own = failed & rows.causes[:, mode]
        surely = own & (rows.causes.sum(axis=1) == 1)
        failed = surely if surely.any() else own
    ages, place = np.unique(rows.upper[failed], return_inverse=True)
    return ages, np.bincount(place, (rows.count * (rows.lower == rows.upper))[failed], len(ages))


def first_failure(family: Definition, node: Part, rows: Rows | None) -> FirstFailure:
    """Its age is inf if another part could explain any failure."""
    ages, ties = _failures(rows, family.modes.index(node.mode) if node.mode else None)
    shared = (n for n in family.walk() if n.definition.has_latent_parts)
    if not len(ages) or any(node.own in whole.names.values() for whole in shared):
        return FirstFailure(np.inf, 0, 0.0)
    return FirstFailure(ages[0], int(ties[0]), np.r_[ages[0], np.diff(ages[:2])].min())


def part_slots(
    family: Definition,
    blocks: Sequence[Block],
    rows: Rows | None,
    fixed: Mapping[str, float],
    varied: Sequence[str],
) -> tuple[list[Slot], float, float]:
    """The slots, the log of the reference time, and the spread of the failures' log times."""
    own = [block for block in blocks if TERMS[block.kind].is_main and block.kind != "zero"]
    failed = [block for block in own if block.kind != "right"]
    near, far = (rough_fit(some, 0.0, SHAPE.spread) for some in (failed or own, own))
    log_shape, slots = float(np.nan_to_num(near.log_shape)), {}
    between = (near.log_time + min(far.log_time, near.log_time + 6)) / 2

    def visit(node: Part, centre: float, shared: bool) -> None:
        """A `shared` part could shrink onto a few failures, and leave the others to another."""
        definition = node.definition
        if not definition.parts:
            for name in node.names.values():
                kind = family.kinds[name]
                slots[name] = Slot(name, kind, plain_prior(kind, centre, fixed))
                if shared and definition.log_concave and not kind.power:
                    sign = 1 if all(k.positive for k in definition.kinds.values()) else -1
                    slots[name] = Slot(name, kind, _short_tailed(rows, log_shape, sign))
            return
        if definition.is_generated:  # its base's parameters are set again below
            for name in node.names.values():
                kind = family.kinds[name]
                slots[name] = Slot(name, kind, plain_prior(kind, centre, fixed))
        if node.operator.has_onset:
            slots[node.own] = _threshold(family, node, rows, np.exp(centre), node.own in varied)
        elif node.own:
            kind = family.kinds[node.own]
            prior = _share_prior(node) if kind == SHARE else plain_prior(kind, centre, fixed)
            slots[node.own] = Slot(node.own, kind, prior)
        for i, part in enumerate(node.parts()):
            if node.operator.some_never_fail:
                centre = near.log_time if node.mode is None else min(centre, near.log_time)
            elif definition.modes and rows is not None:
                centre = _of_mode(rows, i, _cured(family))
            elif node.operator.parts_are_populations:
                centre = min(centre, between)
            visit(part, float(centre), shared or definition.has_latent_parts)

    visit(next(family.walk()), float(far.log_time), False)
    reference = near.log_time if _cured(family) else between
    return [slots[name] for name in family.kinds], float(reference), float(np.exp(-log_shape))


def _share_prior(node: Part) -> Prior:
    shapes = node.operator.share_prior(node)
    return Uniform(0, 1) if shapes == (1, 1) else Beta(*shapes)


def _cured(family: Definition) -> bool:
    return any(node.operator.some_never_fail and node.mode is None for node in family.walk())


def _of_mode(rows: Rows, mode: int, failures_only: bool) -> float:
    """A rough log life under one mode alone, for which the others' failures are withdrawals."""
    assert rows.causes is not None
    share = np.where(rows.running, 0, rows.causes[:, mode] / rows.causes.sum(axis=1).clip(1))
    used = rows.count * (rows.upper > 0) * ~(rows.running & failures_only)
    both = Rows(
        np.r_[rows.lower, rows.seen],
        np.r_[rows.upper, np.full(len(share), np.inf)],
        np.zeros(2 * len(share)),
        np.r_[used * share, used * (1 - share)],
    )
    return rough_fit(list(map(condensed, both.blocks())), 0.0, SHAPE.spread).log_time


def _threshold(
    family: Definition, node: Part, rows: Rows | None, typical: float, varies: bool
) -> Slot:
    name, first = node.own, first_failure(family, node, rows)
    if varies or np.isinf(first.age):
        ages = _failures(rows)[0]
        return Slot(name, family.kinds[name], Uniform(0, ages[-1] if len(ages) else typical))
    # With ties, a threshold that could reach the first failure would make the posterior improper.
    end = first.age - first.gap / 2 * (first.ties > 1)
    return Slot(name, family.kinds[name], Uniform(0, end), limit=float(first.age))


def _short_tailed(rows: Rows | None, log_shape: float, sign: int) -> Prior:
    """Nearly flat in the log shape, up to where a part would fit between tied ages and the next.

    It always reaches past the steepest population that the data show over several distinct ages.
    """
    ages, ties = _failures(rows)
    high = log_shape + 3.5
    if len(ages) > 1 and ties.max() > 1:
        gaps = np.diff(np.log(ages))
        room = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])[ties.argmax()]
        high = np.clip(-np.log(room) - np.log(ties.max()) / 3, log_shape + 1.5, high)
    high = max(high, _steepest_log_shape(ages, ties) + _HEADROOM)
    low = min(log_shape, 0.0) - 1.5
    return LogBroad(sign * (low + high) / 2, BROAD_SD * (high - low) / 2)


def _steepest_log_shape(ages: Floats, counts: Floats) -> float:
    """The log shape of a Weibull whose log life peaks as high as the exact failures' log ages do.

    A part with a share w of the failures is about 1 / w times as steep. It is −inf with few ages.
    """
    ages, counts = ages[counts > 0], counts[counts > 0]
    if len(ages) <= _LEAST_GAPS:
        return -np.inf
    # A heap on one age is no population, so it counts only as much as its larger neighbour.
    levelled = np.minimum(counts, np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0]))
    below = (levelled.cumsum() - levelled / 2) / levelled.sum()
    first = np.arange(len(ages))
    last = np.maximum(np.searchsorted(below, below + _LEAST_SHARE), first + _LEAST_GAPS)
    first, last = first[last < len(ages)], last[last < len(ages)]
    densities = (below[last] - below[first]) / np.log(ages[last] / ages[first])
    # A Weibull's log life has the greatest density shape / e.
    return float(np.log(densities.max()) + 1) if len(densities) else -np.inf


def limited(slot: Slot, prior: Prior) -> Slot:
    """The slot under a stated prior."""
    return replace(Slot(slot.name, slot.kind, prior, slot.step), limit=slot.limit)
