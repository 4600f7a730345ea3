"""Default priors: proper, weak, and placed by a rough fit to the data. docs/priors.md has the reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import REAL, Definition, Kind
from lifebayes.distributions.family import SHAPE
from lifebayes.models.likelihoods.terms import TERMS, Block
from lifebayes.models.parameters.slot import Slot, Stretch
from lifebayes.models.priors import (
    Broad,
    JointNormal,
    LogBroad,
    LogNormal,
    Normal,
    PositiveNormal,
    Prior,
    Relative,
    Uniform,
)
from lifebayes.models.priors.densities import broad, density, normal

REVISION = 3
"""Raise it when a default changes, so that a study's checkpoints can tell."""
GROUP_SD = Slot("group_sd", SHAPE, PositiveNormal(0, 1))
_SLOPE_SPREAD = 3.0
"""The prior sd of a covariate's effect on log life, per sd of the covariate."""
_SHAPE_SPREAD = 3.0
_LOG_SHAPES = np.linspace(-4, 9, 27)


class Rough(NamedTuple):
    """A rough Weibull fit to each data set of a batch."""

    log_time: Array
    """Of its characteristic life, which is the model's reference time."""
    log_shape: Array
    """NaN where the data show no scatter."""
    error: Array
    """The error of `log_time`, enlarged where few failures or extrapolation give it a long tail."""
    ahead: Array
    """How far `log_time` lies beyond the oldest age."""


def default_slots(
    family: Definition,
    blocks: Sequence[Block],
    short: Sequence[Block],
    stated: Mapping[str, Prior],
    fixed: Mapping[str, float],
) -> tuple[list[Slot], Array]:
    """The family's parameters under their default priors, and the log of the reference time.

    `short` are the same `blocks`, condensed.
    """
    if not family.log_concave:
        log_time = rough_fit(short, 0.0, SHAPE.spread).log_time
        return [
            Slot(n, k, plain_prior(k, log_time, fixed)) for n, k in family.kinds.items()
        ], log_time
    scale, kind = next(item for item in family.kinds.items() if item[1].power)
    shape = next((name for name in family.kinds if name != scale), None)
    sign = 1 if kind.positive else -1  # the lognormal's sigma is the reciprocal of a shape
    known = (
        (0.0, 0.05)
        if shape is None
        else (sign * np.log(fixed[shape]), 0.05)
        if shape in fixed
        else None
    )
    rough = rough_fit(short, *known or (0.0, _SHAPE_SPREAD))
    if np.isnan(rough.log_shape).any():
        wary = rough_fit(short, *known or (0.0, SHAPE.spread))
        chosen: Array = np.where(np.isnan(rough.log_shape), wary.log_time, rough.log_time)
        rough = rough._replace(log_time=chosen[()])
    spread = np.clip(4.2 * np.nan_to_num(rough.error), 3.5, 40)
    centre = kind.power * rough.log_time + 0.0
    slots = {scale: _centred(scale, kind, centre, kind.spread if known else spread, flat=not known)}
    if shape is not None:
        own_scale = (
            scale not in fixed and stated.get(scale, slots[scale].prior) == slots[scale].prior
        )
        scatter = ~np.isnan(rough.log_shape)
        lean = sign * scatter * _lean(blocks) * own_scale
        # Few failures overstate a shape, hence the 0.6.
        centre = sign * np.nan_to_num(rough.log_shape - 0.6) + lean * _SHAPE_SPREAD**2 + 0.0
        spread = SHAPE.spread + scatter * (_SHAPE_SPREAD - SHAPE.spread)
        slot = _centred(shape, family.kinds[shape], centre, spread)
        slots[shape] = replace(slot, lean=lean)
        if not known:
            stretch = Stretch(shape, sign, np.nan_to_num(rough.log_shape), rough.ahead)
            slots[scale] = replace(slots[scale], stretch=stretch)
    return [slots[name] for name in family.kinds], rough.log_time


def plain_prior(kind: Kind, log_time: Array, fixed: Mapping[str, float]) -> Prior:
    if kind.is_bounded:
        return Uniform(*kind.domain)
    if np.ndim(log_time) or (kind.times and kind.times not in fixed):
        return Relative(kind.spread)
    return (LogNormal if kind.positive else Normal)(
        kind.exponent(fixed) * log_time + 0.0, kind.spread
    )


def _centred(name: str, kind: Kind, centre: Array, spread: Array, *, flat: bool = False) -> Slot:
    if np.ndim(centre):
        special = (broad if flat else normal)(centre, spread, logged=kind.positive)
        return Slot(name, kind, Relative(kind.spread), special=special)
    real, logged = (Broad, LogBroad) if flat else (Normal, LogNormal)
    return Slot(name, kind, (logged if kind.positive else real)(centre, spread))


def _lean(blocks: Sequence[Block]) -> Array:
    """The power of the shape in its prior: 0 if every unit that left did so at a failure.

    It grows with the share of units still running. The constants are set by benchmarks/bounds.py.
    """
    kinds = {block.kind: block for block in blocks if TERMS[block.kind].is_main}
    if "right" not in kinds:
        return 0.0
    share = kinds["right"].weight.sum(axis=0) / sum(b.weight.sum(axis=0) for b in kinds.values())
    if "exact" not in kinds:
        return 1.2 * share**3
    ages, failures = (np.atleast_2d(kinds[kind].y[0].T) for kind in ("right", "exact"))
    by_failures = [a[0] in f and np.isin(a, f).all() for a, f in zip(ages, failures, strict=True)]
    return 0.95 * share**2 * ~np.array(by_failures).reshape(np.shape(share))


def rough_fit(blocks: Sequence[Block], centre: float, spread: float) -> Rough:
    """With a normal penalty on the log shape, which makes the estimate exist for any data.

    With heavy censoring a typical life lies far beyond the typical time in the data, so a plain
    average would put the default priors in the wrong place. A unit that failed in an interval counts as
    exposed for half of it, and entry ages are ignored.
    """
    used = [block for block in blocks if TERMS[block.kind].is_main]
    if not used:
        return Rough(0.0, np.nan, np.nan, 0.0)
    top = np.max([block.y[-1].max(axis=0) for block in used], axis=0)
    ends = [(y, b.weight / (1 if b.kind in ("exact", "right") else 2)) for b in used for y in b.y]
    y, weight = (np.concatenate(column) for column in zip(*ends, strict=True))
    y, failed = y - top, [block for block in used if block.kind != "right"]
    failures, last, first = (
        sum((b.weight * part(b)).sum(axis=0) for b in failed) + 0 * top
        for part in (lambda b: 1, lambda b: b.y[-1] - top, lambda b: b.y[0] - top)
    )

    def log_exposure(log_shape: Array) -> Array:
        """The rows are the first axis of `y`, and any axis before them is of shapes."""
        return np.log((weight * np.exp(np.maximum(np.exp(log_shape) * y, -600))).sum(axis=-y.ndim))

    def log_width(block: Block, log_shape: Array) -> Array:
        """Of the failures' densities or probabilities, beside the cumulative hazard at their ends."""
        if len(block.y) == 1:
            return block.weight.sum(axis=0) * log_shape[:, 0] * (block.kind == "exact")
        gap = np.exp(log_shape) * (block.y[0] - block.y[1])
        return (block.weight * np.log(1e-300 - np.expm1(gap))).sum(axis=1)

    grid = _LOG_SHAPES.reshape(-1, *[1] * (y.ndim - 1))
    parts = np.array_split(grid[:, None], min(len(grid), 1 + y.size // 1000))
    height = np.exp(grid) * last + np.concatenate(
        [sum(log_width(b, x) for b in failed) - failures * log_exposure(x) for x in parts]
    )
    height -= ((grid - centre) / spread) ** 2 / 2
    best = np.clip(height.argmax(axis=0), 1, len(grid) - 2)
    below, at, above = (np.take_along_axis(height, best[None] + i, axis=0)[0] for i in (-1, 0, 1))
    offset = np.clip((above - below) / np.maximum(4 * at - 2 * below - 2 * above, 1e-12), -1, 1)
    log_shape = _LOG_SHAPES[best] + offset * (_LOG_SHAPES[1] - _LOG_SHAPES[0])
    some = np.maximum(failures, 1)
    beyond = np.where(
        failures > 0,
        np.minimum((log_exposure(log_shape) - np.log(some)) / np.exp(log_shape), 100),
        0,
    )
    log_shape = np.where((first < 0) | (spread < 1), log_shape, np.nan)
    ahead, shape = np.maximum(beyond, 0), np.exp(log_shape)
    error = np.hypot(ahead, 1 / shape) * (1 + ahead * shape / 2.5) / some**0.75
    return Rough(
        top + beyond[()], log_shape[()], np.where(failures > 0, error, np.nan)[()], ahead[()]
    )


def slope_slots(
    names: Sequence[str], covariance: Floats, taken: Mapping[str, object]
) -> list[Slot]:
    """The coefficients. Those that have not `taken` a prior or a value of their own share one prior."""
    sds = np.sqrt(np.diag(covariance))
    shared = [i for i, n in enumerate(names) if n not in taken or isinstance(taken[n], JointNormal)]
    spreads = _SLOPE_SPREAD / sds
    spreads[shared] *= np.linalg.norm(_root(covariance, shared), axis=1)
    kinds = [JointNormal if i in shared and len(shared) > 1 else Normal for i in range(len(names))]
    return [
        Slot(n, Kind(domain=REAL), kinds[i](0, spreads[i]), 1 / sds[i]) for i, n in enumerate(names)
    ]


def tie(slots: list[Slot], names: Sequence[str], covariance: Floats) -> Floats | None:
    """Give the `slots` with a joint prior their densities, and return the target's `mixing`."""
    tied = [i for i, slot in enumerate(slots) if isinstance(slot.prior, JointNormal)]
    if not tied:
        return None
    mixing = np.eye(len(slots))
    mixing[np.ix_(tied, tied)] = _root(covariance, [names.index(slots[i].name) for i in tied])
    for i in tied:
        spread = vars(slots[i].prior)["sigma"] / slots[i].step / np.linalg.norm(mixing[i])
        slots[i] = replace(slots[i], special=density(Relative(spread)))
    return mixing


def _root(covariance: Floats, chosen: list[int]) -> Floats:
    """A lower triangular root of the inverse of some covariates' correlation matrix."""
    part = covariance[np.ix_(chosen, chosen)]
    sds = np.sqrt(np.diag(part))
    return np.linalg.inv(np.linalg.cholesky((part / np.outer(sds, sds))[::-1, ::-1]).T[::-1, ::-1])
