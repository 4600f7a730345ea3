"""Leads from a plain fit that the data contradict to the model that they ask for."""

import math
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.data.reading.checks.histories import Histories, description, find_histories
from lifebayes.distributions.family import Family
from lifebayes.distributions.operators import expressions
from lifebayes.inference.optimisation.newton import best_of, maximise
from lifebayes.models.likelihoods.censored_data import CensoredData
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.specification import Specification
from lifebayes.models.specify import make_target
from lifebayes.models.target import Target
from lifebayes.models.values import Values
from lifebayes.results.diagnostics.omitted_covariates import unused_column_advice

_CLASS_ENDS = np.array([0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96, 1.0])
"""The shares of the failures at which the screen's classes end. They are narrower in the tails."""
_SCREEN = 1.5
"""Of deviance per class, which about one sound fit in ten passes."""
_LEAST_FAILURES = 10
"""And as many again for each coefficient, which can line up a few failures into a spike."""
_MOST_SCREENED_ROWS = 20_000
_MOST_REFITTED_ROWS = 2_000
_MOST_PARAMETERS = 6
"""These three keep the advice cheap beside the fit."""
_GAIN = 8.0
"""In log-likelihood. Up to three more parameters gain this by chance about once in 1,000 samples."""
_LEAST_MISFIT = 0.01
"""Per failure. Very many failures show misfits that are too slight to matter."""
_PRICE_OF_A_PARAMETER = 2
"""In log-likelihood, when choosing among the better models: twice AIC's, to favour the simpler."""
_ENDLESS_HAZARD = 1e6
"""Stands for an infinite cumulative hazard, so that differences stay defined."""
_MOST_MODES_SHOWN = 5


class _Rival(NamedTuple):
    family: Family
    loglik: float
    size: int


def advice(spec: Specification, values: Values) -> list[str]:
    """Sentences on what the model overlooks. `values` are the parameters at the fit's peak."""
    on_modes = _lumped_modes(spec)
    histories = find_histories(spec.data)
    if histories and histories.is_log:  # its rows are no lives, so no other model of them can help
        return _log_despite_its_id(spec, histories) + on_modes
    on_columns = unused_column_advice(spec, values)
    if on_columns:  # any misfit has its reason, and another family is no remedy
        return on_columns + on_modes
    if _can_try_other_models(spec) and _is_suspect(spec, values):
        return on_modes + _better_model(spec, values)
    return on_modes


def _lumped_modes(spec: Specification) -> list[str]:
    family = spec.likelihood.family
    modes = spec.data.modes
    if len(modes) < 2 or family.modes or family.splits_failures or _modes_are_a_covariate(spec):
        return []
    shown = ", ".join(modes[:_MOST_MODES_SHOWN])
    if len(modes) > _MOST_MODES_SHOWN:
        shown += ", ..."
    base = "weibull" if family.is_field_model else family.name
    return [
        f"The data give failure modes ({shown}), which this model lumps together. To describe "
        f"each, and the life with one designed out, try the family 'competing({base})'."
    ]


def _modes_are_a_covariate(spec: Specification) -> bool:
    columns = spec.data.covariates
    if columns is None:
        return False
    modes = set(spec.data.modes)
    return any(modes <= set(map(str, columns[name])) for name in spec.observed.covariates)


def _log_despite_its_id(spec: Specification, log: Histories) -> list[str]:
    """A model that uses the id settles the reader's doubt, but makes no lives of a log's ages."""
    is_sure = log.are_spells or log.are_closed
    return [description(log)] if is_sure and log.column in spec.observed.covariates else []


def _can_try_other_models(spec: Specification) -> bool:
    """Whether the model is a plain one, quick to fit, and has failures enough to tell."""
    if spec.likelihood.family.is_field_model or spec.groups or spec.factored.likelihood.varying:
        return False
    if spec.target.size > _MOST_PARAMETERS or spec.target.cost > _MOST_REFITTED_ROWS:
        return False
    return spec.data.failures >= _LEAST_FAILURES * (1 + len(spec.parameters.slopes))


@quietly
def _is_suspect(spec: Specification, values: Values) -> bool:
    """A quick screen: the failures seen and expected in classes of the fitted cumulative hazard."""
    stride = 1 + len(spec.rows.count) // _MOST_SCREENED_ROWS
    rows = spec.rows.take(slice(None, None, stride))
    if rows.limit is not None or not rows.count[~rows.running].any():
        return True  # the screen cannot tell
    seen, expected = _failures_by_class(spec, values, rows)
    log_ratios = np.log(np.where(seen > 0, seen / expected, 1))
    deviance = 2 * np.sum(seen * log_ratios - seen + expected)
    return bool(deviance > max(_SCREEN * len(seen), _LEAST_MISFIT * seen.sum()))


def _failures_by_class(spec: Specification, values: Values, rows: Rows) -> tuple[Floats, Floats]:
    """Those seen, and those expected: the hazard that the units went through within each class."""
    lives = spec.likelihood.lives(values, rows.columns)
    low, high, entry = (
        np.minimum(lives.cumulative_hazard(ages), _ENDLESS_HAZARD)
        for ages in (rows.lower, rows.upper, rows.entry)
    )
    failed = ~rows.running & (rows.count > 0)
    edges = _class_edges(high[failed], rows.count[failed])
    start = edges[:-1, None]
    end = edges[1:, None]

    # An inspected failure is spread over its interval, in which the cumulative hazard is exponential.
    is_inspected = failed & (high > low)
    overlap_start = np.clip(start, low, high)
    overlap_end = np.clip(end, low, high)
    outlives_interval = np.exp(low - high)
    fails_in_overlap = np.exp(low - overlap_start) - np.exp(low - overlap_end)
    share_of_inspected = fails_in_overlap / (1 - outlives_interval)
    is_in_class = failed & (low > start) & (low <= end)
    share = np.where(is_inspected, share_of_inspected, is_in_class)

    exposure = np.clip(np.minimum(end, low) - np.maximum(start, entry), 0, None)
    in_overlap = fails_in_overlap - outlives_interval * (overlap_end - overlap_start)
    exposure += np.where(is_inspected, in_overlap / (1 - outlives_interval), 0)
    return share @ rows.count, exposure @ rows.count


def _class_edges(hazards: Floats, counts: Floats) -> Floats:
    """From the cumulative hazards of the failures. A last class holds all that lies beyond them."""
    order = np.argsort(hazards)
    reached = counts[order].cumsum()
    ends = hazards[order][np.searchsorted(reached, reached[-1] * _CLASS_ENDS)]
    return np.unique(np.r_[0, ends, 10 * _ENDLESS_HAZARD])


@quietly
def _better_model(spec: Specification, values: Values) -> list[str]:
    base = spec.family
    looks = _looks_on_the_plot(base)
    try:
        # A prior or a fixed value may have held the fit back, so its family is fitted afresh too.
        own = max(_loglik(spec.target, values), _fitted(spec, base).loglik)
        rivals = [_fitted(spec, family) for family in looks if family is not base]
    except InputError:
        return []
    best = max(rivals, key=lambda rival: rival.loglik - _PRICE_OF_A_PARAMETER * rival.size)
    gain = best.loglik - own
    if not gain > max(_GAIN, _LEAST_MISFIT * spec.data.failures / 2):
        return []
    return [
        f"The data contradict the {base.name}: on the probability plot they {looks[best.family]}. "
        f"Try the family {best.family.name!r}, whose log-likelihood is higher by {gain:,.0f}, or "
        "compare the 'field' families."
    ]


def _looks_on_the_plot(base: Family) -> dict[Family, str]:
    """The families to try, each with what its data do on the probability plot of the `base`."""
    makes_a_good_part = inner(base).log_concave and len(base.parameters) == 2
    part = base if makes_a_good_part else expressions.family("weibull")
    looks = {
        expressions.cure(part): "level out, as if only some units could fail",
        expressions.threshold(part): "begin late, as if nothing could fail before some age",
        expressions.competing(part, part): "bend upwards, as if a second mode took over",
        expressions.mixture(part, part): "bend, as if there were two populations",
    }
    for name in ("weibull", "lognormal", "loglogistic"):
        looks[expressions.family(name)] = "follow another curve"
    return looks


def _fitted(spec: Specification, family: Family) -> _Rival:
    """Roughly, by one climb of the posterior. Default priors keep spikes away."""
    observed = CensoredData(spec.data, family, spec.rows, spec.design, None)
    target = make_target(inner(family), spec.factored.likelihood.blocks, None, None, observed)
    start, _ = best_of(target.log_density, target.starts((0.0, -1.5, 1.5)), np.arange(1))
    peak = maximise(target.log_density, start, tolerance=1e-2, iterations=25)
    loglik = _loglik(target, target.parameters.values(peak.z))
    return _Rival(family, float(np.nan_to_num(loglik, nan=-math.inf)), target.size)


def _loglik(target: Target, values: Values) -> float:
    likelihood = target.without_priors()
    z = likelihood.parameters.coordinates(values).reshape(1, 1, -1)
    return float(likelihood.log_density(z)[0, 0])
