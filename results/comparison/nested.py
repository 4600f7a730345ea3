"""A family's special cases, and the likelihood ratio test of each against the whole."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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

_ACROSS = np.linspace(-6, 2, 40)  # log cumulative hazards at which laws are compared
_STEP, _SINGULAR = 1e-5, 1e-7


def special_cases(
    spec: Specification, priors: Mapping[str, object] | None
) -> dict[str, Specification]:
    """Each by its label. Where none are declared, each shape is held in turn at its neutral value.

    That is left out for the catalogue's small families, in which it would be arbitrary.
    """
    whole, fixed, found = spec.likelihood.family, spec.parameters.fixed, {}
    listed = whole.sub_models()
    if not (listed or whole.is_field_model or (whole.built_in and len(whole.kinds) < 3)):
        listed = [
            sub_model(spec.family, {name: _neutral(whole, name)})
            for name, kind in whole.kinds.items()
            if not kind.power and kind.domain[0] < _neutral(whole, name) < kind.domain[1]
        ]
    for label, family, held in listed:
        lost = {n: x for n, x in fixed.items() if n not in family.parameters or n in held}
        held = {n: x for n, x in fixed.items() if n not in lost} | held
        free = [name for name in family.parameters if name not in held]
        if free and all(x == held.get(n, _neutral(whole, n)) for n, x in lost.items()):
            stated = {n: prior for n, prior in (priors or {}).items() if n in free}
            found[label] = specify(spec.data, family, stated, held)
    return {label: one for label, one in found.items() if one.target.size < spec.target.size}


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
    y, slopes, found = _times(family, values), list[Floats](), []
    for name in free:
        step = _STEP * (values[name] if family.kinds[name].positive else 1)
        up, down = (_curve(family, {**values, name: values[name] + s}, y) for s in (step, -step))
        slope = np.nan_to_num((up - down) / (2 * _STEP), posinf=0, neginf=0)
        sizes = np.linalg.svd([*slopes, slope], compute_uv=False)
        if sizes[-1] > _SINGULAR * max(sizes[0], 1):
            slopes.append(slope)
        else:
            found.append(name)
    return found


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

    family, df = whole.target.likelihood.family, whole.target.size - case.target.size
    try:
        best = best_maximum(case)[0]
    except InputError:
        return Ratio(np.nan, df, np.nan, "none: the special case has no MLE")
    seen = 2 * float(whole.peak.value[0] - best.peak.value[0])
    values = {name: float(x) for name, x in best.central().items()}
    within = {name: values.get(name, _neutral(family, name)) for name in family.kinds}
    y = _times(case.target.likelihood.family, values)
    if not np.allclose(
        _curve(family, within, y), _curve(case.target.likelihood.family, values, y), atol=1e-6
    ):
        return Ratio(seen, df, np.nan, "none: it was not found inside the family")
    if seen < -0.01:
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
    p = (1 + np.sum(simulated >= seen - 1e-6)) / (1 + len(simulated)) if len(simulated) else np.nan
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
    target = whole.target
    hints, found = np.r_[target.parameters.coordinates(within)[None], whole.peak.z], []
    for batch in refits(case, best, None, replications, generator(seed)):
        wider = fit_data_sets(target, None, batch.data_sets, hints)
        gaps = 2 * (wider.peak.value - batch.optima.peak.value)
        found.append(np.maximum(gaps[wider.exists & batch.optima.exists], 0))
    return np.concatenate(found)
