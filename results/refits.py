"""Fits a model again to data sets simulated from its own estimate: the parametric bootstrap's engine."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.data.arguments import Floats, whole
from lifebayes.data.errors import InputError
from lifebayes.inference.native.batches import in_machine_code
from lifebayes.models.likelihood import Rows
from lifebayes.models.part_defaults import first_failure
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target
from lifebayes.results.criteria import criterion_blocks
from lifebayes.results.existence import Maximum
from lifebayes.results.observation_from_data import plan_of
from lifebayes.results.optima import Optima, optima
from lifebayes.results.stacks import Stack, batch_like

_LIVES_AT_ONCE = 250_000
_MOST_LIVES = 200_000_000


@dataclass(frozen=True)
class Refits:
    """Simulated data sets, and the estimate from each."""

    stack: Stack
    found: Optima


def generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else whole("seed", seed, 0))


def fit_stack(template: Target, method: str | None, stack: Stack, hints: Floats) -> Optima:
    """By a distance `method`, or else by maximum likelihood, in the coordinates of the `template`."""
    blocks = criterion_blocks(method, stack) if method else stack.blocks()
    target, possible = batch_like(template, blocks, stack.sets), stack.two_sided
    if method:  # a distance has no more equations than there are ages at failure
        possible = possible & (distinct_failures(stack) >= target.size - (method == "mps"))
    if (causes := stack.rows.causes) is not None:
        seen = causes & (stack.rows.telling & (stack.rows.count > 0))[:, None]
        possible = possible & seen.reshape(stack.sets, -1, causes.shape[1]).any(axis=1).all(axis=1)
    if target.size > 2:
        target = in_machine_code(target)
    return optima(target, hints, possible)


def distinct_failures(stack: Stack) -> Floats:
    rows = stack.rows
    ages = np.sort(stack.grid(np.where(rows.running | (rows.count == 0), -1.0, rows.lower)))
    return (np.diff(ages, prepend=-1.0) > 0).sum(axis=1)


def refits(
    spec: Specification,
    best: Maximum,
    method: str | None,
    replications: int,
    rng: np.random.Generator,
) -> Iterator[Refits]:
    """So many data sets from the estimate, watched as the data were, some at a time."""
    if replications * (units := spec.data.units) > _MOST_LIVES or units > _MOST_LIVES // 40:
        raise InputError(
            f"{replications:,} replications of {units:,} units are too many to simulate: the limits "
            f"are {_MOST_LIVES:,} lives in all and {_MOST_LIVES // 40:,} in one. Ask for fewer. With "
            "so many units, the large-sample intervals of lb.mle are usually accurate."
        )
    target, values = best.target, best.central()
    plan = plan_of(spec)
    lives = target.lives(values, plan.columns)
    alone = any(slot.limit < np.inf for slot in target.slots)
    step = max(1, _LIVES_AT_ONCE // units)
    for start in range(0, replications, step):
        observed = plan.observe(lives, min(step, replications - start), rng)
        stack = plan.stack(observed)
        if observed.plan_rows is plan.unit_rows and not spec.data.is_complete:
            stack = stack.merged()  # censored units are often alike
        if not alone:
            yield Refits(stack, fit_stack(target, method, stack, best.peak.z))
            continue
        for i in range(stack.sets):
            one = stack.take(np.array([i]))
            own = _with_own_limits(target, one.rows)
            yield Refits(one, fit_stack(own, method, one, _same_point(own, values, best.peak.z)))


def _with_own_limits(target: Target, rows: Rows) -> Target:
    """A threshold's range ends at the first failure, which is another in each data set."""
    family = target.family
    nodes = {n.own: n for n in family.walk() if n.definition.operator == "threshold"}
    slots = tuple(
        replace(s, limit=float(first_failure(family, nodes[s.name], rows).age))
        if s.limit < np.inf
        else s
        for s in target.slots
    )
    return replace(target, slots=slots)


def _same_point(target: Target, values: dict[str, Floats], otherwise: Floats) -> Floats:
    z = target.coordinates(values)[None]
    return np.where(np.isfinite(z), z, otherwise)
