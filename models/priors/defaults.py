"""Default priors: proper, weak, and placed by a rough fit to the data. docs/priors.md has the reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition, Kind
from lifebayes.distributions.family import SHAPE
from lifebayes.models.likelihoods.rows import Block
from lifebayes.models.parameters.slot import Slot, Stretch
from lifebayes.models.priors import (
    Broad,
    LogBroad,
    LogNormal,
    Normal,
    PositiveNormal,
    Prior,
    Relative,
    Uniform,
)
from lifebayes.models.priors.densities import broad, normal
from lifebayes.models.priors.rough_fit import Rough, rough_fit

REVISION = 3
"""Raise it when a default changes, so that a study's checkpoints can tell."""
GROUP_SD = Slot("group_sd", SHAPE, PositiveNormal(0, 1))

_KNOWN_SHAPE_SPREAD = 0.05
"""A penalty this narrow holds the rough fit's log shape where it is known to be."""

# The rest are rules of thumb, and benchmarks/bounds.py measures how true the bounds are under them.
_SHAPE_SPREAD = 3.0
"""The prior sd of a log shape, where the data show scatter."""
_SHAPE_BIAS = 0.6
"""Few failures overstate a shape, so its prior is centred this far below the rough log shape."""
_SCALE_SPREAD_IN_ERRORS = 4.2
_SCALE_SPREADS = (3.5, 40)
"""The prior sd of a log scale is so many times the rough fit's error, within these limits."""
_LEAN_IF_EXACT = 0.95
_LEAN_IF_INSPECTED = 1.2
"""The power of the shape in its prior, as the share of running units nears 1."""


class DefaultSlots(NamedTuple):
    """A family's parameters under their default priors, and the scale of the data that placed them."""

    slots: list[Slot]
    log_time: Array
    """The log of the reference time."""
    spread: float = 1.0
    """Of the failures' log times."""


def default_slots(
    family: Definition,
    blocks: Sequence[Block],
    short: Sequence[Block],
    stated: Mapping[str, Prior],
    fixed: Mapping[str, float],
) -> DefaultSlots:
    """For a family of one part. `short` are the same `blocks`, condensed."""
    if family.log_concave:
        return _scale_and_shape(family, blocks, short, stated, fixed)
    log_time = rough_fit(short, 0.0, SHAPE.spread).log_time
    slots = [
        Slot(name, kind, plain_prior(kind, log_time, fixed)) for name, kind in family.kinds.items()
    ]
    return DefaultSlots(slots, log_time)


def plain_prior(kind: Kind, log_time: Array, fixed: Mapping[str, float]) -> Prior:
    """The prior that follows from a parameter's kind, and from the reference time alone."""
    if kind.is_bounded:
        return Uniform(*kind.domain)
    is_batch = bool(np.ndim(log_time))
    has_unknown_unit = kind.times and kind.times not in fixed
    if is_batch or has_unknown_unit:
        return Relative(kind.spread)
    centre = _unsigned_zero(kind.exponent(fixed) * log_time)
    return LogNormal(centre, kind.spread) if kind.positive else Normal(centre, kind.spread)


def _unsigned_zero(number: Array) -> Array:
    """The same number, but that −0, which would be printed so, becomes 0."""
    return number + 0.0


def _scale_and_shape(
    family: Definition,
    blocks: Sequence[Block],
    short: Sequence[Block],
    stated: Mapping[str, Prior],
    fixed: Mapping[str, float],
) -> DefaultSlots:
    """For the Weibull and its kin, which have one time scale and at most one shape."""
    scale = next(name for name, kind in family.kinds.items() if kind.power)
    shape = next((name for name in family.kinds if name != scale), None)
    kind = family.kinds[scale]
    sign = 1 if kind.positive else -1  # the lognormal's sigma is the reciprocal of a shape

    is_shape_known = shape is None or shape in fixed
    if is_shape_known:
        log_shape = 0.0 if shape is None else sign * np.log(fixed[shape])
        rough = rough_fit(short, log_shape, _KNOWN_SHAPE_SPREAD)
        centre = _unsigned_zero(kind.power * rough.log_time)
        slots = {scale: _normal_slot(scale, kind, centre, kind.spread)}
    else:
        rough = _rough_fit_of_both(short)
        centre = _unsigned_zero(kind.power * rough.log_time)
        spread = np.clip(_SCALE_SPREAD_IN_ERRORS * np.nan_to_num(rough.error), *_SCALE_SPREADS)
        slots = {scale: _broad_slot(scale, kind, centre, spread)}

    if shape is not None:
        default = slots[scale].prior
        scale_has_default = scale not in fixed and stated.get(scale, default) == default
        lean = _lean(blocks) * scale_has_default
        slots[shape] = _shape_slot(shape, family.kinds[shape], sign, rough, lean)
        if not is_shape_known:
            stretch = Stretch(shape, sign, np.nan_to_num(rough.log_shape), rough.ahead)
            slots[scale] = replace(slots[scale], stretch=stretch)
    return DefaultSlots([slots[name] for name in family.kinds], rough.log_time)


def _rough_fit_of_both(blocks: Sequence[Block]) -> Rough:
    """Where the data show no scatter, the time comes from a fit with a firmer hold on the shape."""
    rough = rough_fit(blocks, 0.0, _SHAPE_SPREAD)
    lacks_scatter = np.isnan(rough.log_shape)
    if not lacks_scatter.any():
        return rough
    firmer = rough_fit(blocks, 0.0, SHAPE.spread)
    log_time: Array = np.where(lacks_scatter, firmer.log_time, rough.log_time)
    return rough._replace(log_time=log_time[()])


def _shape_slot(name: str, kind: Kind, sign: int, rough: Rough, lean: Array) -> Slot:
    """A lognormal times shape^lean, which is a lognormal again. Without scatter, any shape's prior."""
    shows_scatter = ~np.isnan(rough.log_shape)
    lean = sign * shows_scatter * lean
    estimate = sign * np.nan_to_num(rough.log_shape - _SHAPE_BIAS)
    centre = _unsigned_zero(estimate + lean * _SHAPE_SPREAD**2)
    spread = SHAPE.spread + shows_scatter * (_SHAPE_SPREAD - SHAPE.spread)
    return replace(_normal_slot(name, kind, centre, spread), lean=lean)


def _normal_slot(name: str, kind: Kind, centre: Array, spread: Array) -> Slot:
    if np.ndim(centre):  # a record cannot hold a number for each data set of a batch
        special = normal(centre, spread, logged=kind.positive)
        return Slot(name, kind, Relative(kind.spread), special=special)
    return Slot(name, kind, LogNormal(centre, spread) if kind.positive else Normal(centre, spread))


def _broad_slot(name: str, kind: Kind, centre: Array, spread: Array) -> Slot:
    if np.ndim(centre):
        special = broad(centre, spread, logged=kind.positive)
        return Slot(name, kind, Relative(kind.spread), special=special)
    return Slot(name, kind, LogBroad(centre, spread) if kind.positive else Broad(centre, spread))


def _lean(blocks: Sequence[Block]) -> Array:
    """The power of the shape in its prior: 0 if every unit that left did so at a failure.

    It grows with the share of units still running.
    """
    main = {block.kind: block for block in blocks if block.term.is_main}
    if "right" not in main:
        return 0.0
    units = sum(block.weight.sum(axis=0) for block in main.values())
    share_running = main["right"].weight.sum(axis=0) / units
    if "exact" not in main:
        return _LEAN_IF_INSPECTED * share_running**3
    at_failures = _all_left_at_failures(main["right"], main["exact"])
    return _LEAN_IF_EXACT * share_running**2 * ~at_failures.reshape(np.shape(share_running))


def _all_left_at_failures(running: Block, failed: Block) -> Array:
    """For each data set, whether every running unit has the very age of a failure."""
    ages_by_set = np.atleast_2d(running.y[0].T)
    failures_by_set = np.atleast_2d(failed.y[0].T)
    # The first age alone settles most data sets, and much sooner.
    return np.array(
        [
            ages[0] in failures and np.isin(ages, failures).all()
            for ages, failures in zip(ages_by_set, failures_by_set, strict=True)
        ]
    )
