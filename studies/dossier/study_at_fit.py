"""A simulation study at a fit's own values, with sizes and censoring like those of its data."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.nonparametric import is_right_censored_only
from lifebayes.models.specification import Specification
from lifebayes.models.specify import specify
from lifebayes.results.comparison.nested import redundant
from lifebayes.results.estimators.maxima.single import best_maximum
from lifebayes.results.estimators.side_by_side import DISTANCES, b10
from lifebayes.studies.censoring.schemes import Complete, LikeData, Random, Scheme, TypeI, TypeII
from lifebayes.studies.estimators.definitions import (
    MLE,
    Distance,
    Estimator,
    Posterior,
    TierneyKadane,
)
from lifebayes.studies.results import Study
from lifebayes.studies.runner import run

_FEW_FAILURES = 25
"""A size below the data's own is studied only if it still has so many failures."""
_MOST_FAILURES = 300
_MOST_UNITS = 6000
"""In the largest sample. Both keep the study quick."""


def is_quick(spec: Specification) -> bool:
    """Whether hundreds of samples are fitted in a second, even by their exact posteriors."""
    return spec.likelihood.family.is_simple(spec.factored.size)


def sizes_like(data: Lifetimes, count: int) -> list[int]:
    """So many sizes in equal steps. One is the data's own, unless they are large."""
    steps = int(np.clip(data.failures // _FEW_FAILURES, 1, count))
    most = min(_MOST_FAILURES * data.units / max(data.failures, 1), _MOST_UNITS)
    return [round(min(data.units / steps, most / count) * k) for k in range(1, count + 1)]


def has_named_scheme(spec: Specification) -> bool:
    """Whether the data are at most right-censored, with no failure's mode masked."""
    if not is_right_censored_only(spec.data):
        return False
    masking = spec.observed.plan.masking
    return not (masking and masking.hides_modes)


def scheme_like(spec: Specification) -> Scheme:
    """A scheme that a paper can name, if one describes the data; and else their own plan."""
    data = spec.data
    if not has_named_scheme(spec):
        return LikeData(spec.observed.plan)
    used = data.count > 0
    ages = np.unique(data.lower[data.running & used])
    if spec.likelihood.family.some_never_fail:  # no other test would end
        return TypeI(float(data.lower[used].max()))
    if not len(ages):
        return Complete()
    last = data.upper[~data.running & used].max(initial=0)
    if len(ages) > 1 or ages[0] < last:
        return _withdrawals(data)
    if ages[0] == data.lower[data.exact & used].max(initial=0):
        return TypeII(share=data.failures / data.units)
    return TypeI(float(ages[0]))


def _withdrawals(data: Lifetimes) -> Random:
    """At ages from a Weibull that is fitted to theirs, for which a failure is the censoring."""
    seen = np.where(data.running, data.lower, data.upper)
    kept = (seen > 0) & (data.count > 0)
    with suppress(InputError):
        ages = Lifetimes(seen[kept], data.running[kept], data.count[kept])
        spec = specify(ages, "weibull")
        values = best_maximum(spec).best.central()
        return Random(ages=spec.family(**{name: float(f"{x:.3g}") for name, x in values.items()}))
    return Random(1 - data.failures / data.units)


def _estimators(
    spec: Specification, priors: Mapping[str, Any] | None, brief: bool
) -> dict[str, Estimator]:
    target = spec.factored
    estimators: dict[str, Estimator] = {"MLE": MLE()}
    has_distances = is_right_censored_only(spec.data) and not target.likelihood.family.modes
    if has_distances and not (brief and target.likelihood.family.is_field_model):
        estimators |= {
            name: Distance(DISTANCES[name]) for name in (("MPS", "LS") if brief else DISTANCES)
        }
    if is_quick(spec):
        return estimators | {"Bayes": Posterior(priors, interval="eti")}
    return estimators | {"Tierney-Kadane": TierneyKadane(priors)}


def study_at(
    spec: Specification,
    truth: Mapping[str, float],
    priors: Mapping[str, Any] | None,
    *,
    on_ridge: bool,
    brief: bool,
    **options: Any,
) -> Study:
    """`attrs["known"]` is held at its true value: what is fixed, and `on_ridge` what is redundant.

    `attrs["assumptions"]` has the sentences of a plan that was taken from the data.
    """
    scheme = scheme_like(spec)
    family = inner(spec.family)
    names = spec.parameters.names
    known = [*spec.parameters.fixed, *(redundant(family, truth, names) if on_ridge else ())]
    priors = {name: prior for name, prior in (priors or {}).items() if name not in known}
    sizes = sizes_like(spec.data, 2 if brief else 3)
    study = run(
        spec.family,
        truth,
        sizes[::-1],  # the longest first, so that the workers end together
        _estimators(spec, priors, brief),
        scheme=scheme,
        known=known,
        quantities={"B10 life": b10} if 0 < b10(family.at(truth)) < np.inf else None,
        **options,
    )
    study.attrs["known"] = known
    study.attrs["assumptions"] = []
    if isinstance(scheme, LikeData):
        study.attrs["assumptions"] = [*scheme.plan.assumptions, *scheme.plan.doubts]
    return study
