"""Ranks models of the same data by how well they predict it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lifebayes.core.arguments import by_parameter, whole
from lifebayes.core.cores import using_cores
from lifebayes.core.errors import AnalysisWarning, InputError
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.reading import as_lifetimes
from lifebayes.distributions import catalogue
from lifebayes.distributions.family import Family
from lifebayes.distributions.operators import expressions
from lifebayes.fitting.method_choice import Purpose
from lifebayes.fitting.options import FitOptions
from lifebayes.fitting.pipeline import run_for
from lifebayes.models.specification import Covariates, Specification
from lifebayes.models.specify import covariate_names, specify
from lifebayes.results.comparison.averaging import (
    average,
    average_words,
    covariates_used,
    quantile_where_it_applies,
)
from lifebayes.results.comparison.loo import total_and_error
from lifebayes.results.diagnostics.goodness_of_fit import DEVIANCE, STATISTICS, goodness_of_fit
from lifebayes.results.estimators.mle import MLE
from lifebayes.results.fit import BayesianFit
from lifebayes.results.life import LifeFigures
from lifebayes.results.quantity import numbered

if TYPE_CHECKING:
    from lifebayes.core.tables import Table

DEFAULT_FAMILIES = (
    *("weibull", "lognormal", "loglogistic", "gamma", "exponential"),
    *("lomax", "burr_x", "inverse_weibull", "gompertz"),
)
FIELD_FAMILIES = (
    *("generalized_gamma", "competing(weibull, weibull)", "mixture(weibull, weibull)"),
    *("cure(weibull)", "cure(lognormal)", "threshold(weibull)", "threshold(lognormal)"),
)
_SCORES = [
    *("elpd_loo", "se", "elpd_diff", "se_diff", "tied", "parameters", "loglik", "aic", "bic"),
    *("log_marginal_likelihood", "b10", "b10_lower", "b10_upper"),
]
_GOODNESS = ["aicc", "hqic", *(f"{p}{name}" for name in STATISTICS for p in ("", "p_"))]
_REPLICATIONS = 200
_DRAWS = 1000
_FIRST_ITEMS = 100
"""A list of lifetimes may be long, so only so many items are looked at to see if it is one of fits."""
_SMALL_GAP = 2.0
"""A gap in elpd that the luck of the sample can produce whatever its standard error says."""


class _TestsOfFit(NamedTuple):
    replications: int
    seed: int


class _Contestants(NamedTuple):
    fits: dict[str, BayesianFit]
    failed: dict[str, str]
    """Why each of the other families has no fit."""


def compare(
    data: Any,
    families: str | Sequence[str | Family] | None = None,
    *,
    formula: str | None = None,
    group: str | None = None,
    covariates: Covariates = None,
    seed: int = 0,
    goodness_of_fit: bool | int = False,
    cores: int | None = None,
) -> Table:
    """Rank families, or fits that you have made, by leave-one-out cross-validation; best first.

    Families get their default priors and are integrated, with nothing compiled, unless a formula
    or groups take them past three parameters. A family that fails has its reason under `note`.
    `tied` marks the models that the data cannot tell from the best: within two standard errors of
    it, or within 2 of its elpd. The verdict is in `attrs["notes"]`, and is displayed.
    `attrs["averaged"]` has the B10 and median life averaged over the tied models, each by its `weight`.

    Parameters
    ----------
    data
        What `fit` takes; or a list or dict of fits of the same data.
    families
        Names or expressions; "all"; or "field", for the default nine with models of several modes,
        two populations, a cure and a threshold.
    formula
        Covariates that stretch time in every family, such as "arrhenius(temp)".
    group
        A column of batches or sites whose time scales are partially pooled.
    covariates
        Where to give the B10 life of a regression.
    seed
        For models that must be sampled, and for the tests of fit.
    goodness_of_fit
        True adds `aicc`, `hqic`, and each statistic of `MLE.goodness_of_fit` with its p-value, such as
        `A*` and `p_A*`. They rest on 200 simulated data sets, or on as many as you give in place of True.
    cores
        The most cores to use at once. By default all that the process may use.

    Returns
    -------
    DataFrame
        A row for each model. It has the score `elpd_loo` and the gap to the best, `elpd_diff`, each
        with its standard error; `loglik`, `aic` and `bic` at the MLE; the `log_marginal_likelihood`;
        and the posterior median of the B10 life, `b10`, with its 95% interval.

    Examples
    --------
    Twelve failures cannot tell these two apart:

    >>> import lifebayes as lb
    >>> table = lb.compare(lb.datasets.load("generator_fans"), ["weibull", "exponential"])
    >>> table["tied"].to_dict()
    {'exponential': True, 'weibull': True}
    """
    with using_cores(cores):
        tests = _tests_of_fit(goodness_of_fit, seed)
        given = _given_fits(data)
        if not given:
            contestants = _fitted_families(data, families, formula, group, seed)
        elif families is not None or formula or group:
            raise InputError(
                "Fits are compared as they are. Leave out families, formula and group."
            )
        else:
            contestants = _Contestants(given, {})
        _require_comparable(list(contestants.fits.values()), covariates)
        return _ranked(contestants, covariates, tests)


def _tests_of_fit(asked: bool | int, seed: int) -> _TestsOfFit | None:
    if asked is False:
        return None
    replications = _REPLICATIONS if asked is True else asked
    return _TestsOfFit(whole("goodness_of_fit, if not True or False,", replications, 0), seed)


def _fitted_families(
    data: Any,
    families: str | Sequence[str | Family] | None,
    formula: str | None,
    group: str | None,
    seed: int,
) -> _Contestants:
    data = as_lifetimes(data, covariates=covariate_names(formula, group))
    options = FitOptions(seed=seed, draws=_DRAWS)
    fits, failed = {}, {}
    for family in chosen_families(families, data):
        spec = specify(data, family, formula=formula, group=group)
        lacking = spec.lacking()
        if lacking:
            raise InputError(
                f"No family could be fitted to compare. The data are {data}, and with {lacking} "
                "they favour none. For a bound on the life, fit one family with its shape fixed, "
                "or with priors."
            )
        try:
            fits[family.name] = scored(BayesianFit(*run_for(Purpose.RANKING, spec, options)))
        except (ValueError, ArithmeticError) as error:
            failed[family.name] = str(error)
    if not fits:
        raise InputError(f"No family could be fitted. {next(iter(failed.values()))}")
    return _Contestants(fits, failed)


def scored(fit: BayesianFit) -> BayesianFit:
    """The fit, once it is known to have a leave-one-out score."""
    if not math.isfinite(fit.loo().elpd):
        raise InputError("It gives some unit no probability when that unit is left out.")
    return fit


def _require_comparable(fits: list[BayesianFit], covariates: Covariates) -> None:
    has_modes = [bool(inner(fit.family).modes) for fit in fits]
    if any(has_modes) and not all(has_modes):
        raise InputError(
            "Some of these models predict each failure's mode and some only its time, so their scores "
            "cannot be compared. Compare those with named modes apart."
        )
    used = [name for fit in fits for name in inner(fit).spec.observed.covariates]
    if covariates and not used:
        raise InputError(
            f"These models have no covariates, but got {covariates!r}. Leave them out."
        )
    by_parameter("covariates", covariates, list(dict.fromkeys(used)))


def _ranked(contestants: _Contestants, covariates: Covariates, tests: _TestsOfFit | None) -> Table:
    from lifebayes.core.tables import Table

    fits, failed = contestants
    order = sorted(fits, key=lambda name: -fits[name].loo().elpd)
    best = fits[order[0]]
    rows = {name: _row(fits[name], best, covariates, tests) for name in order}
    averaged = average(fits, rows, covariates)
    rows |= {name: {"tied": False, "note": f"Failed: {why}"} for name, why in failed.items()}

    columns = list(_SCORES)
    if tests:
        columns += _GOODNESS
    if any(DEVIANCE in row for row in rows.values()):
        columns += [DEVIANCE, f"p_{DEVIANCE}"]
    table = Table(list(rows.values()), index=list(rows), columns=[*columns, "note", "weight"])
    table.index.name = "family"

    of_the_data = [doubt for fit in fits.values() for doubt in inner(fit).spec.observed.doubts]
    doubts = list(dict.fromkeys(of_the_data))
    for doubt in doubts:
        warnings.warn(doubt, AnalysisWarning, stacklevel=3)
    table = table.with_notes([*_verdict(table), *average_words(averaged), *doubts])
    table.attrs["averaged"] = averaged
    return table


def chosen_families(families: str | Sequence[str | Family] | None, data: Lifetimes) -> list[Family]:
    """Each family once, with the sets "all" and "field" written out."""
    if families is None:
        families = DEFAULT_FAMILIES
    elif isinstance(families, str | Family):
        families = [families]
    field = [*DEFAULT_FAMILIES, *FIELD_FAMILIES]
    if (data.upper == 0).any():
        field = [f"doa({name})" for name in field]
    sets: dict[object, Sequence[str]] = {"all": catalogue.families(), "field": field}
    families = [one for name in families for one in sets.get(name, [name])]
    if not len(families):
        raise InputError(
            "families is empty. Name at least one, or leave it out for the default set."
        )
    return list(dict.fromkeys(map(expressions.family, families)))


def _given_fits(data: Any) -> dict[str, BayesianFit]:
    """By name. It is empty if the data are lifetimes."""
    items = list(data.values()) if isinstance(data, Mapping) else data
    if not isinstance(items, list | tuple):
        return {}
    if not any(isinstance(item, LifeFigures) for item in items[:_FIRST_ITEMS]):
        return {}
    if not all(isinstance(item, BayesianFit) for item in items):
        raise InputError(
            "Some of these are not Bayesian fits. Compare only what lb.fit or lb.sample returns."
        )
    for fit in items:
        _require_same_units(items[0], fit)
    names = [str(key) for key in data] if isinstance(data, Mapping) else list(map(_name, items))
    return dict(zip(numbered(names), items, strict=True))


def _require_same_units(first: BayesianFit, fit: BayesianFit) -> None:
    for column in ("lower", "upper", "entry", "count", "right_truncation"):
        if not np.array_equal(getattr(fit.data, column), getattr(first.data, column)):
            raise InputError(
                f"These fits are of different data ({first.data}, and {fit.data}), so their "
                "scores cannot be compared. Fit each to the same rows, in the same order."
            )
    hidden = ", ".join(inner(fit).spec.observed.may_hide_units)
    if hidden:
        raise InputError(
            f"One model has {hidden}, which may hold units that its score would leave out. Put all "
            "units into the Lifetimes of one lb.observe, and write any constraint into a prior."
        )


def _name(fit: BayesianFit) -> str:
    spec = inner(fit).spec
    name = fit.family.name
    if spec.design:
        name += f" ~ {spec.design}"
    if spec.groups:
        name += f" by {spec.groups.name}"
    return name


def _row(
    fit: BayesianFit, best: BayesianFit, covariates: Covariates, tests: _TestsOfFit | None
) -> dict[str, Any]:
    spec = inner(fit).spec
    loo = fit.loo()
    notes = list(fit.warnings)
    gap, error = total_and_error(inner(loo) - inner(best.loo()), fit.data.count)
    row: dict[str, Any] = {
        "elpd_loo": loo.elpd,
        "se": loo.se,
        "elpd_diff": gap,
        "se_diff": error,
        "tied": -gap < max(2 * error, _SMALL_GAP),
        "parameters": spec.target.size,
    }
    others = ", ".join(spec.observed.other_evidence)
    if others:
        notes.append(f"It also rests on {others}, so its marginal likelihood is not comparable.")
    row["log_marginal_likelihood"] = math.nan if others else fit.log_marginal_likelihood
    if loo.unreliable:
        notes.append(f"The score is doubtful for {loo.unreliable:,} units that sway the fit.")
    if spec.has_mle:
        _add_mle(row, notes, spec, tests)
    if covariates_used(fit, covariates) or not spec.observed.needs_covariates:
        b10 = quantile_where_it_applies(fit, 0.1, covariates)
        row["b10"] = b10.median
        row["b10_lower"], row["b10_upper"] = b10.eti
        if b10.extrapolated:
            notes.append("Its B10 is an extrapolation.")
    if not any(kind.power for kind in spec.likelihood.family.kinds.values()):
        notes.append("It has no scale, so its rank depends on the unit of time.")
    row["note"] = " ".join(note for note in notes if note not in spec.observed.doubts)
    return row


def _add_mle(
    row: dict[str, Any], notes: list[str], spec: Specification, tests: _TestsOfFit | None
) -> None:
    """The columns that rest on the MLE, as far as they can be had."""
    try:
        mle = MLE(spec)
        row |= {"loglik": mle.loglik, "aic": mle.aic, "bic": mle.bic}
        notes += mle.warnings
        if tests:
            row |= {"aicc": mle.aicc, "hqic": mle.hqic}
            table = goodness_of_fit(*inner(mle), tests.replications, tests.seed)
            row |= table["statistic"].to_dict() | table["p"].add_prefix("p_").to_dict()
            notes += table.attrs["doubts"]
    except InputError as reason:
        notes.append(str(reason))


def _verdict(table: Table) -> list[str]:
    tied = table[table["tied"]]
    names = list(tied.index)
    b10 = tied["b10"].dropna()
    if table["elpd_loo"].count() == 1:
        return [f"Only {names[0]} was fitted, so there is nothing to compare it with."]
    if len(names) == 1:
        return [f"{names[0]} predicts the data best, by more than two standard errors."]
    notes = [f"{names[0]} ranks first, but the data cannot tell it from {', '.join(names[1:])}."]
    if len(b10) > 1 and 0 < b10.min() <= b10.max() < np.inf:
        notes.append(
            f"Among these, the B10 life runs from {b10.min():,.4g} ({b10.idxmin()}) to "
            f"{b10.max():,.4g} ({b10.idxmax()}), a factor of {b10.max() / b10.min():.3g}."
        )
    return notes
