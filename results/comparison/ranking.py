"""Ranks models of the same data by how well they predict it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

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
from lifebayes.models.specification import Covariates
from lifebayes.models.specify import covariate_names, specify
from lifebayes.results.comparison.averaging import average, average_words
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
_COLUMNS = [
    *("elpd_loo", "se", "elpd_diff", "se_diff", "tied", "parameters", "loglik", "aic", "bic"),
    *("log_marginal_likelihood", "b10", "b10_lower", "b10_upper", "note", "weight"),
]
_GOODNESS = ["aicc", "hqic", *(f"{p}{name}" for name in STATISTICS for p in ("", "p_"))]
_REPLICATIONS = 200
_SMALL_GAP = 2.0
"""A gap in elpd that the luck of the sample can produce whatever its standard error says."""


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
    formula, group
        As for `fit`.
    covariates
        Where to give the B10 life of a regression.
    seed
        For models that must be sampled, and for the tests of fit.
    goodness_of_fit
        True adds `aicc`, `hqic`, and each statistic of `MLE.goodness_of_fit` with its p-value, such as
        `A*` and `p_A*`. They rest on 200 simulated data sets, or on as many as you give in place of True.
    cores
        As for `fit`.
    """
    with using_cores(cores):
        return _ranked(data, families, formula, group, covariates, seed, goodness_of_fit)


def _ranked(
    data: Any,
    families: str | Sequence[str | Family] | None,
    formula: str | None,
    group: str | None,
    covariates: Covariates,
    seed: int,
    goodness_of_fit: bool | int,
) -> Table:
    from lifebayes.core.tables import Table

    tests = None
    if goodness_of_fit is not False:
        asked = _REPLICATIONS if goodness_of_fit is True else goodness_of_fit
        tests = whole("goodness_of_fit, if not True or False,", asked, 0), seed
    fits, failed = _given_fits(data), {}
    if fits and (families is not None or formula or group):
        raise InputError("Fits are compared as they are. Leave out families, formula and group.")
    if not fits:
        data = as_lifetimes(data, covariates=covariate_names(formula, group))
        for family in chosen_families(families, data):
            spec = specify(data, family, formula=formula, group=group)
            if lacking := spec.lacking():
                raise InputError(
                    f"No family could be fitted to compare. The data are {data}, and with {lacking} "
                    "they favour none. For a bound on the life, fit one family with its shape fixed, "
                    "or with priors."
                )
            try:
                fits[family.name] = BayesianFit(
                    *run_for(Purpose.RANKING, spec, FitOptions(seed=seed, draws=1000))
                )
                if not math.isfinite(fits[family.name].loo().elpd):
                    raise InputError(
                        "It gives some unit no probability when that unit is left out."
                    )
            except (ValueError, ArithmeticError) as error:
                fits.pop(family.name, None)
                failed[family.name] = str(error)
        if not fits:
            raise InputError(f"No family could be fitted. {next(iter(failed.values()))}")
    if len({inner(fit.family).modes != () for fit in fits.values()}) > 1:
        raise InputError(
            "Some of these models predict each failure's mode and some only its time, so their scores "
            "cannot be compared. Compare those with named modes apart."
        )
    used = [name for fit in fits.values() for name in inner(fit).spec.observed.covariates]
    if covariates and not used:
        raise InputError(
            f"These models have no covariates, but got {covariates!r}. Leave them out."
        )
    by_parameter("covariates", covariates, list(dict.fromkeys(used)))
    order = sorted(fits, key=lambda name: -fits[name].loo().elpd)
    rows = {name: _row(fits[name], fits[order[0]], covariates, tests) for name in order}
    averaged = average(fits, rows, covariates)
    rows |= {name: {"tied": False, "note": f"Failed: {why}"} for name, why in failed.items()}
    columns = [*_COLUMNS[:-2], *_GOODNESS * bool(tests), *_COLUMNS[-2:]]
    if any(DEVIANCE in row for row in rows.values()):
        columns[-2:-2] = [DEVIANCE, f"p_{DEVIANCE}"]
    table = Table(list(rows.values()), index=list(rows), columns=columns)
    table.index.name = "family"
    doubts = list(
        dict.fromkeys(d for fit in fits.values() for d in inner(fit).spec.observed.doubts)
    )
    for doubt in doubts:
        warnings.warn(doubt, AnalysisWarning, stacklevel=3)
    table = table.with_notes([*_verdict(table), *average_words(averaged), *doubts])
    table.attrs["averaged"] = averaged
    return table


def chosen_families(families: str | Sequence[str | Family] | None, data: Lifetimes) -> list[Family]:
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
    items = list(data.values()) if isinstance(data, Mapping) else data
    if not isinstance(items, list | tuple) or not any(
        isinstance(i, LifeFigures) for i in items[:100]
    ):
        return {}
    if not all(isinstance(item, BayesianFit) for item in items):
        raise InputError(
            "Some of these are not Bayesian fits. Compare only what lb.fit or lb.sample returns."
        )
    for fit in items:
        for column in ("lower", "upper", "entry", "count", "right_truncation"):
            if not np.array_equal(getattr(fit.data, column), getattr(items[0].data, column)):
                raise InputError(
                    f"These fits are of different data ({items[0].data}, and {fit.data}), so their "
                    "scores cannot be compared. Fit each to the same rows, in the same order."
                )
        if hidden := ", ".join(inner(fit).spec.observed.may_hide_units):
            raise InputError(
                f"One model has {hidden}, which may hold units that its score would leave out. Put all "
                "units into the Lifetimes of one lb.observe, and write any constraint into a prior."
            )
    names = [str(key) for key in data] if isinstance(data, Mapping) else list(map(_name, items))
    return dict(zip(numbered(names), items, strict=True))


def _name(fit: BayesianFit) -> str:
    design, groups = inner(fit).spec.design, inner(fit).spec.groups
    formula = f" ~ {design}" if design else ""
    return f"{fit.family.name}{formula}" + (f" by {groups.name}" if groups else "")


def _row(
    fit: BayesianFit, best: BayesianFit, covariates: Covariates, tests: tuple[int, int] | None
) -> dict[str, Any]:
    loo, spec, notes = fit.loo(), inner(fit).spec, list(fit.warnings)
    gap, error = total_and_error(inner(loo) - inner(best.loo()), fit.data.count)
    row: dict[str, Any] = {"elpd_loo": loo.elpd, "se": loo.se, "elpd_diff": gap, "se_diff": error}
    row |= {"tied": -gap < max(2 * error, _SMALL_GAP), "parameters": spec.target.size}
    if others := ", ".join(spec.observed.other_evidence):
        notes.append(f"It also rests on {others}, so its marginal likelihood is not comparable.")
    row["log_marginal_likelihood"] = math.nan if others else fit.log_marginal_likelihood
    if loo.unreliable:
        notes.append(f"The score is doubtful for {loo.unreliable:,} units that sway the fit.")
    if spec.has_mle:
        try:
            found = MLE(spec)
            row |= {"loglik": found.loglik, "aic": found.aic, "bic": found.bic}
            notes += found.warnings
            if tests:
                row |= {"aicc": found.aicc, "hqic": found.hqic}
                table = goodness_of_fit(*inner(found), *tests)
                row |= table["statistic"].to_dict() | table["p"].add_prefix("p_").to_dict()
                notes += table.attrs["doubts"]
        except InputError as reason:
            notes.append(str(reason))
    given = {
        name: value
        for name, value in (covariates or {}).items()
        if name in spec.observed.covariates
    }
    if given or not spec.observed.needs_covariates:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AnalysisWarning)
            b10 = fit.quantile(0.1, given)
        row |= dict(zip(("b10", "b10_lower", "b10_upper"), (b10.median, *b10.eti), strict=True))
        notes += ["Its B10 is an extrapolation."] * bool(b10.extrapolated)
    if not any(kind.power for kind in spec.likelihood.family.kinds.values()):
        notes.append("It has no scale, so its rank depends on the unit of time.")
    return row | {"note": " ".join(note for note in notes if note not in spec.observed.doubts)}


def _verdict(table: Table) -> list[str]:
    tied, scored = table[table["tied"]], table["elpd_loo"].count()
    names, b10 = list(tied.index), tied["b10"].dropna()
    if scored == 1:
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
