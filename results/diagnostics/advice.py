"""Leads from a plain fit that the data contradict to the model that they ask for."""

import math
from contextlib import suppress

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.data.reading.checks.histories import Histories, description, find_histories
from lifebayes.distributions.operators import expressions
from lifebayes.inference.optimisation.newton import best_of, maximise
from lifebayes.models.likelihoods.censored_data import CensoredData
from lifebayes.models.specification import Specification
from lifebayes.models.specify import make_target
from lifebayes.models.target import Target
from lifebayes.models.values import Values
from lifebayes.results.diagnostics.omitted_covariates import unused_column_advice

_CUTS = np.array([0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96])
_SCREEN = 1.5  # of deviance per class, which about one sound fit in ten passes
_LEAST_FAILURES = 10
"""And as many again for each coefficient, which can line up a few failures into a spike."""
_MOST_ROWS = 20_000
_GAIN = 8.0
"""In log-likelihood. Up to three more parameters gain this by chance about once in 1,000 samples."""
_LEAST_MISFIT = 0.01
"""Per failure. Very many failures show misfits that are too slight to matter."""


def advice(spec: Specification, values: Values) -> list[str]:
    """`values` are the parameters at the fit's peak."""
    family, modes, found = spec.likelihood.family, spec.data.modes, []
    if len(modes) > 1 and not family.modes and not family.splits_failures:
        in_formula = spec.data.covariates is not None and any(
            set(modes) <= set(map(str, spec.data.covariates[name]))
            for name in spec.observed.covariates
        )
        if not in_formula:
            shown = ", ".join(modes[:5]) + ", ..." * (len(modes) > 5)
            base = "weibull" if family.is_field_model else family.name
            found.append(
                f"The data give failure modes ({shown}), which this model lumps together. To describe "
                f"each, and the life with one designed out, try the family 'competing({base})'."
            )
    histories = find_histories(spec.data)
    if histories and histories.is_log:  # its rows are no lives, so no other model of them can help
        return _log_despite_its_id(spec, histories) + found
    if explained := unused_column_advice(spec, values):
        return explained + found  # any misfit has its reason, and another family is no remedy
    if (
        not (family.is_field_model or spec.groups or spec.factored.likelihood.varying)
        and spec.target.size <= 6
        and spec.target.cost <= _MOST_ROWS // 10
        and spec.data.failures >= _LEAST_FAILURES * (1 + len(spec.parameters.slopes))
        and _is_suspect(spec, values)
    ):
        found += _better_model(spec, values)
    return found


def _log_despite_its_id(spec: Specification, log: Histories) -> list[str]:
    """A model that uses the id settles the reader's doubt, but makes no lives of a log's ages."""
    is_sure = log.are_spells or log.are_closed
    return [description(log)] if is_sure and log.column in spec.observed.covariates else []


@quietly
def _is_suspect(spec: Specification, values: Values) -> bool:
    """A quick screen: the failures seen and expected in classes of the fitted cumulative hazard."""
    rows = spec.rows
    rows = rows.take(slice(None, None, 1 + len(rows.count) // _MOST_ROWS))
    lives = spec.likelihood.lives(values, rows.columns)
    low, high, entry = (
        np.minimum(lives.cumulative_hazard(t), 1e6) for t in (rows.lower, rows.upper, rows.entry)
    )
    failed = ~rows.running & (rows.count > 0)
    if rows.limit is not None or not failed.any():
        return True
    order = np.argsort(high[failed])
    reached = rows.count[failed][order].cumsum()
    cuts = np.unique(
        np.r_[0, high[failed][order][np.searchsorted(reached, reached[-1] * np.r_[_CUTS, 1])], 1e7]
    )
    start, end = cuts[:-1, None], cuts[1:, None]
    # An inspected failure is spread over its interval, in which the cumulative hazard is exponential.
    first, last = (np.exp(low - np.clip(x, low, high)) for x in (start, end))
    spread, rest = failed & (high > low), np.exp(low - high)
    share = np.where(spread, (first - last) / (1 - rest), failed & (low > start) & (low <= end))
    inside = np.clip(end, low, high) - np.clip(start, low, high)
    exposure = np.clip(np.minimum(end, low) - np.maximum(start, entry), 0, None)
    exposure += np.where(spread, (first - last - rest * inside) / (1 - rest), 0)
    seen, expected = share @ rows.count, exposure @ rows.count
    deviance = 2 * np.sum(seen * np.log(np.where(seen > 0, seen / expected, 1)) - seen + expected)
    return bool(deviance > max(_SCREEN * len(seen), _LEAST_MISFIT * seen.sum()))


def _height(target: Target) -> float:
    """The log-likelihood where one climb of the posterior ends. Default priors keep spikes away."""
    start = best_of(target.log_density, target.starts((0.0, -1.5, 1.5)), np.arange(1))[0]
    best = maximise(target.log_density, start, tolerance=1e-2, iterations=25).z
    plain = target.without_priors()
    height: Floats = plain.log_density(
        plain.parameters.coordinates(target.parameters.values(best))[None]
    )
    return float(np.nan_to_num(height[0, 0], nan=-math.inf))


@quietly
def _better_model(spec: Specification, values: Values) -> list[str]:
    base, blocks = spec.family, spec.factored.likelihood.blocks
    part = (
        base
        if inner(base).log_concave and len(base.parameters) == 2
        else expressions.family("weibull")
    )

    def height(family: expressions.Family) -> tuple[float, int]:
        observed = CensoredData(spec.data, family, spec.rows, spec.design, None)
        target = make_target(inner(family), blocks, None, None, observed)
        return _height(target), target.size

    shapes = {
        expressions.cure(part): "level out, as if only some units could fail",
        expressions.threshold(part): "begin late, as if nothing could fail before some age",
        expressions.competing(part, part): "bend upwards, as if a second mode took over",
        expressions.mixture(part, part): "bend, as if there were two populations",
    }
    plain = map(expressions.family, ("weibull", "lognormal", "loglogistic"))
    shapes |= dict.fromkeys(plain, "follow another curve")
    with suppress(InputError):
        fitted = spec.target.without_priors()
        own = fitted.log_density(fitted.parameters.coordinates(values)[None, None])[0, 0]
        own = max(own, height(base)[0])  # a prior or a fixed value may have held the fit back
        found = {family: height(family) for family in shapes if family is not base}
        best = max(found, key=lambda family: found[family][0] - 2 * found[family][1])
        if (gain := found[best][0] - own) > max(_GAIN, _LEAST_MISFIT * spec.data.failures / 2):
            return [
                f"The data contradict the {base.name}: on the probability plot they {shapes[best]}. Try the "
                f"family {best.name!r}, whose log-likelihood is higher by {gain:,.0f}, or "
                "compare the 'field' families."
            ]
    return []
