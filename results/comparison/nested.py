"""A family's special cases, and the likelihood ratio test of each against the whole."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.family import sub_model
from lifebayes.distributions.properties import landmarks
from lifebayes.models.specification import Specification
from lifebayes.models.specify import specify
from lifebayes.results.estimators.maxima.single import Maximum, best_maximum
from lifebayes.results.simulation.refits import fit_data_sets, generator, refits

_ACROSS = np.linspace(-6, 2, 40)
"""The log cumulative hazards at which laws are compared: from 0.25% failed to 99.9%."""
_STEP = 1e-5
"""Of a central difference. It is near the cube root of float64's precision, which errs least."""
_SINGULAR = 1e-7
"""A singular value below this share of the largest is taken for the error of those differences."""
_SAME_CURVE = 1e-6
"""Two laws whose log cumulative hazards are this close are one."""
_SHORT_OF_THE_PEAK = 0.01
"""A statistic may be negative by so much only because a climb stops short of its peak."""
_TIE = 1e-6
"""A simulated statistic this close to the real one counts as no smaller, as when both are 0."""
_SMALL_FAMILY = 2  # parameters


def special_cases(
    spec: Specification, priors: Mapping[str, object] | None
) -> dict[str, Specification]:
    """Each by its label. Where none are declared, each shape is held in turn at its neutral value.

    That is left out for the catalogue's small families, in which it would be arbitrary.
    """
    whole = spec.likelihood.family
    fixed = spec.parameters.fixed
    cases = {}
    for label, family, by_case in whole.sub_models() or _with_a_neutral_shape(spec):
        # A value that the user has fixed may be one that the case drops, or fixes itself.
        lost = {
            name: value
            for name, value in fixed.items()
            if name not in family.parameters or name in by_case
        }
        held = {name: value for name, value in fixed.items() if name not in lost} | by_case
        free = [name for name in family.parameters if name not in held]
        is_nested = all(
            value == held.get(name, _neutral(whole, name)) for name, value in lost.items()
        )
        if free and is_nested:
            stated = {name: prior for name, prior in (priors or {}).items() if name in free}
            cases[label] = specify(spec.data, family, stated, held)
    return {label: case for label, case in cases.items() if case.target.size < spec.target.size}


def _with_a_neutral_shape(spec: Specification) -> list[Any]:
    whole = spec.likelihood.family
    if whole.is_field_model or (whole.built_in and len(whole.kinds) <= _SMALL_FAMILY):
        return []
    cases = []
    for name, kind in whole.kinds.items():
        low, high = kind.domain
        neutral = _neutral(whole, name)
        if not kind.power and low < neutral < high:
            cases.append(sub_model(spec.family, {name: neutral}))
    return cases


def _neutral(family: Definition, name: str) -> float:
    """The value at which a generator's parameter does nothing."""
    return 1.0 if family.kinds[name].positive else 0.0


def _curve(family: Definition, values: Mapping[str, Array], y: Floats) -> Floats:
    return inner(family.at(values)).law.log_cumhaz(y)


def _times(family: Definition, values: Mapping[str, Array]) -> Floats:
    return landmarks.ladder(inner(family.at(values)).law, _ACROSS, ())


@quietly
def redundant(family: Definition, values: Mapping[str, float], free: Sequence[str]) -> list[str]:
    """The `free` parameters whose small changes, at these values, those before them can undo."""
    y = _times(family, values)
    slopes: list[Floats] = []
    undone = []
    for name in free:
        step = _STEP * (values[name] if family.kinds[name].positive else 1)
        up = _curve(family, {**values, name: values[name] + step}, y)
        down = _curve(family, {**values, name: values[name] - step}, y)
        slope = np.nan_to_num((up - down) / (2 * _STEP), posinf=0, neginf=0)
        sizes = np.linalg.svd([*slopes, slope], compute_uv=False)
        if sizes[-1] > _SINGULAR * max(sizes[0], 1):
            slopes.append(slope)
        else:
            undone.append(name)
    return undone


@dataclass(frozen=True)
class Ratio:
    """Twice the gap in log-likelihood, the parameters that it costs, and its p-value with its `basis`."""

    statistic: float
    df: int
    p: float
    basis: str


@quietly
def likelihood_ratio(whole: Maximum, case: Specification, replications: int, seed: int) -> Ratio:
    """By the chi-square law where that holds, and else from so many data sets simulated from the case."""
    from scipy.special import chdtrc

    family = whole.target.likelihood.family
    df = whole.target.size - case.target.size
    try:
        best = best_maximum(case).best
    except InputError:
        return Ratio(np.nan, df, np.nan, "none: the special case has no MLE")
    seen = 2 * float(whole.peak.value[0] - best.peak.value[0])
    values = {name: float(x) for name, x in best.central().items()}
    within = {name: values.get(name, _neutral(family, name)) for name in family.kinds}
    smaller = case.target.likelihood.family
    y = _times(smaller, values)
    if not np.allclose(_curve(family, within, y), _curve(smaller, values, y), atol=_SAME_CURVE):
        return Ratio(seen, df, np.nan, "none: it was not found inside the family")
    if seen < -_SHORT_OF_THE_PEAK:
        return Ratio(seen, df, np.nan, "none: the family's MLE is not its highest point")
    seen = max(seen, 0.0)
    if best.ridges is not None and not all(best.ridges.rising):
        return Ratio(seen, df, np.nan, "none: it is a smaller model with a parameter to spare")
    if whole.ridges is not None or best.ridges is not None:
        fault = "an MLE lies on a boundary or a ridge"
    elif redundant(family, within, whole.target.parameters.names):
        fault = "the family is not identified there"
    else:
        return Ratio(seen, df, float(chdtrc(df, seen)), "chi-square")
    if not replications or any(slot.limit < np.inf for slot in whole.target.parameters.slots):
        return Ratio(seen, df, np.nan, f"none: {fault}")
    simulated = _simulated(whole, within, case, best, replications, seed)
    no_smaller = np.sum(simulated >= seen - _TIE)
    p = (1 + no_smaller) / (1 + len(simulated)) if len(simulated) else np.nan
    basis = f"{len(simulated):,} simulations, since {fault}"
    if case.observed.plan.doubts:
        basis += "; they guess how the units were watched"
    return Ratio(seen, df, float(p), basis)


def _simulated(
    whole: Maximum,
    within: Mapping[str, float],
    case: Specification,
    best: Maximum,
    replications: int,
    seed: int,
) -> Floats:
    """The statistic on data sets drawn from the case: a parametric bootstrap."""
    target = whole.target
    hints = np.r_[target.parameters.coordinates(within)[None], whole.peak.z]
    statistics = []
    for batch in refits(case, best, None, replications, generator(seed)):
        wider = fit_data_sets(target, None, batch.data_sets, hints)
        gaps = 2 * (wider.peak.value - batch.optima.peak.value)
        statistics.append(np.maximum(gaps[wider.exists & batch.optima.exists], 0))
    return np.concatenate(statistics)
