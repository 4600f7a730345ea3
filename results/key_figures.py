"""`KeyFigures`: what an engineer asks of a fit, for the terminal, the JSON and the report."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.core.arguments import quietly, times
from lifebayes.core.errors import AnalysisWarning, InputError
from lifebayes.core.public import inner
from lifebayes.fitting.no_failure_warnings import unsupported_bound_warnings
from lifebayes.models.specification import Covariates, Specification
from lifebayes.results.diagnostics.observed import time_range
from lifebayes.results.estimators.maxima.estimate import Estimate, interval_doubts
from lifebayes.results.estimators.mle import MLE
from lifebayes.results.fit import MAX_PERIODS, BayesianFit
from lifebayes.results.life import LifeFigures
from lifebayes.results.quantity import Quantity, decided_by_priors
from lifebayes.results.summaries import summarise
from lifebayes.results.weibayes_bounds import (
    LEVEL,
    LEVELS,
    Bound,
    bound_of,
    worst_cases,
)

FORMAT = 1


class KeyFigures:
    """The B10, median and mean life, the reliability `at` some times, and perhaps a forecast.

    Covariates that are not given are set to their median or their commonest category.
    """

    def __init__(
        self,
        model: BayesianFit | MLE,
        at: ArrayLike = (),
        covariates: Covariates = None,
        horizon: float | None = None,
    ) -> None:
        self.model, self.at = model, np.unique(times("at", at)).tolist()
        self.fit = model if isinstance(model, BayesianFit) else None
        fitted: LifeFigures[Any, Any] = model
        self.spec = inner(fitted).spec
        given = self.spec.given(covariates)
        if any(np.ndim(value) for value in given.values()):
            raise InputError("A report is for one condition. Give one value for each covariate.")
        design = self.spec.design
        typical = design.typical() if design else {}
        self.covariates = typical | {name: value[()] for name, value in given.items()}
        self.assumed = [name for name in self.covariates if name not in given]
        self.forecast = None
        if horizon is not None:
            if self.fit is None:
                raise InputError("A forecast needs a posterior. Use a method other than mle.")
            self.forecast = self.fit.forecast(horizon)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AnalysisWarning)  # said once, in `warnings`
            lives = {
                "b10": model.quantile(0.1, self.covariates),
                "median": model.quantile(0.5, self.covariates),
                "mean": model.mean_life(self.covariates),
            }
            surviving = [model.reliability(t, self.covariates) for t in self.at]
            self.modes = self._by_mode()
        self.returns = None
        if self.fit and (periods := model.data.periods) and self.spec.rows.running.any():
            ahead = 6 if horizon is None else np.ceil(horizon / periods.length)
            self.returns = self.fit.returns(int(np.clip(ahead, 1, MAX_PERIODS)))
        self.extrapolated = bool(lives["b10"].extrapolated)
        b10 = lives["b10"]
        self._interval_doubts = interval_doubts(b10) if isinstance(b10, Estimate) else []
        self.lives = {name: numbers_of(life) for name, life in lives.items()}
        for name, life in lives.items():
            if isinstance(life, Quantity):
                self.lives[name]["prob_infinite"] = life.prob_infinite
        self.reliability = [
            {"t": t} | numbers_of(r) for t, r in zip(self.at, surviving, strict=True)
        ]
        asked = [*lives.values(), *surviving]
        self.swayed = [
            q.labels[0] for q in asked if isinstance(q, Quantity) and inner(q)[0].swayed()
        ]
        self.oldest = time_range(model.data)[1]
        self.one_sided = self.fit is not None and self.spec.is_weibayes
        """Whether nothing has failed, so that each figure's `lower_bound` is to lead."""
        self.parameter_bounds: dict[str, Bound] = {}
        self.life_bounds: dict[str, Bound] = {}
        self.reliability_bounds: dict[float, Bound] = {}
        if self.one_sided:
            self._add_bounds()

    @quietly
    def _add_bounds(self) -> None:
        cases = worst_cases(self.spec)
        for name, function in self.spec.parameters.reported.items():
            if bound := bound_of(function, cases):
                self.parameter_bounds[name] = bound
        unit, _ = self.spec.observed.columns_at(self.spec.given(self.covariates))
        life = self.spec.likelihood.lives(cases, unit)

        def lower(values: ArrayLike) -> Bound:
            return Bound("lower", dict(zip(LEVELS, np.ravel(values).tolist(), strict=True)))

        lives = {"b10": life.ppf(0.1), "median": life.ppf(0.5), "mean": life.mean()}
        for name, values in lives.items():
            self.life_bounds[name] = bound = lower(values)
            self.lives[name] = {"lower_bound": bound.values[LEVEL]} | self.lives[name]
        for i, t in enumerate(self.at):
            self.reliability_bounds[t] = bound = lower(life.sf(t))
            self.reliability[i] = {"t": t, "lower_bound": bound.values[LEVEL]} | self.reliability[i]

    @cached_property
    def can_fail(self) -> dict[str, Any] | None:
        """Under `cure`, the share of units that can fail, unless it depends on covariates."""
        design, model = self.spec.design, self.model
        if not self.spec.parameters.have_family_names:
            return None
        name = self.spec.likelihood.family.operator.susceptible_share
        if name is None or name not in self.spec.parameters.names:
            return None
        if design and name in design.vary:
            return None
        if isinstance(model, BayesianFit):
            return numbers_of(model.derived(name))
        return {"estimate": model.params[name], "interval": list(model.intervals()[name])}

    def _by_mode(self) -> dict[str, dict[str, Any]]:
        """Each mode's eventual share, its incidence, the B10 without it, and its forecast."""
        model, given, found = self.model, self.covariates, dict[str, dict[str, Any]]()
        if not (modes := self.spec.likelihood.family.modes):
            return found
        shares = numbers_of(model.mode_shares(given))
        for i, mode in enumerate(modes):
            share = {
                "estimate": float(shares["estimate"][i]),
                "interval": [float(end[i]) for end in shares["interval"]],
            }
            found[mode] = {
                "share": share,
                "b10_without": numbers_of(model.without(mode).quantile(0.1, given)),
            }
            found[mode]["incidence"] = [
                {"t": t} | numbers_of(model.incidence(t, given, mode=mode)) for t in self.at
            ]
            if self.fit and self.forecast:
                own = self.fit.forecast(self.forecast.horizon, mode=mode)
                found[mode]["forecast"] = {"estimate": own.estimate, "interval": own.interval()}
        return found

    @cached_property
    def _mle(self) -> tuple[MLE | None, list[str]]:
        if isinstance(self.model, MLE):
            return self.model, []
        if not self.spec.has_mle or self.one_sided:
            return None, []
        try:
            found = MLE(self.spec)
        except InputError as reason:
            return None, [str(reason)]
        return found, found.warnings

    @property
    def mle(self) -> MLE | None:
        """The maximum likelihood fit, where one exists."""
        return self._mle[0]

    @property
    def warnings(self) -> list[str]:
        """Every reason for doubt."""
        outside = (
            "These conditions lie outside those in the data, so the life figures are an "
            "extrapolation: their intervals assume that the model still holds there."
        )
        swayed = [decided_by_priors(self.swayed)] if self.swayed else []
        unsupported = unsupported_bound_warnings(self.spec)  # an older saved fit lacks them
        found = [*self.model.warnings, *unsupported, *swayed, *self._mle[1]]
        found += self._interval_doubts
        if self.extrapolated:
            found.append(outside)
        return list(dict.fromkeys(found))

    def _one_sided_part(self) -> dict[str, Any] | None:
        if not self.one_sided:
            return None
        params = {
            name: {f"{bound.side}_bound": bound.values[LEVEL]}
            for name, bound in self.parameter_bounds.items()
        }
        note = (
            "With no failures there is no point estimate. Quote each lower_bound. An estimate is "
            "the bound at 50%, and the lower end of an interval is the bound at 97.5%."
        )
        return {"method": "weibayes", "level": LEVEL, "params": params, "note": note}

    def document(self) -> dict[str, Any]:
        """What `lifebayes fit --json` prints."""
        model, spec, data = self.model, self.spec, self.model.data
        return {
            "format": FORMAT,
            "family": model.family.name,
            "method": self.fit.method if self.fit else "mle",
            "warnings": self.warnings,
            "data": {
                "units": data.units,
                "failures": data.failures,
                "time_unit": data.time_unit,
                "source": data.source,
                "notes": data.notes,
                "sha256": data.digest,
            },
            "formula": spec.design and spec.design.formula,
            "vary": spec.design.vary if spec.design else {},
            "group": spec.groups and spec.groups.name,
            "fixed": model.fixed,
            "one_sided": self._one_sided_part(),
            "mle": self.mle and _mle_part(self.mle),
            "posterior": self.fit and posterior_part(self.fit),
            "covariates": self.covariates,
            "life": self.lives,
            "reliability": self.reliability,
            "modes": self.modes,
            "returns": None
            if self.returns is None
            else self.returns.reset_index().to_dict("records"),
            "forecast": self.forecast
            and {
                "horizon": self.forecast.horizon,
                "running": self.forecast.running,
                "estimate": self.forecast.estimate,
                "mean": self.forecast.mean,
                "median": self.forecast.median,
                "interval": self.forecast.interval(),
            },
        }


def numbers_of(found: Quantity | Estimate) -> dict[str, Any]:
    """`estimate` is the posterior median or the MLE, and `interval` holds 95%."""
    if isinstance(found, Estimate):
        estimate, *interval = np.array([found.estimate, *found.interval()]).tolist()
        return {"estimate": estimate, "interval": interval}
    return {"estimate": found.median, "interval": list(found.eti)}


def _also_by_alias(params: dict[str, Any], spec: Specification) -> dict[str, Any]:
    """The keys that earlier releases had stay, after the others."""
    return params | {
        other: params[n] for other, n in spec.parameters.aliases.items() if n in params
    }


def _mle_part(found: MLE) -> dict[str, Any]:
    params = {name: {"estimate": x, "se": found.se[name]} for name, x in found.params.items()}
    scores = {"loglik": found.loglik, "aic": found.aic, "bic": found.bic}
    return scores | {
        "on_boundary": found.on_boundary,
        "other_maxima": found.other_maxima,
        "params": _also_by_alias(params, inner(found).spec),
    }


def posterior_part(fit: BayesianFit) -> dict[str, Any]:
    (rows, notes), params = summarise(inner(fit), [fit.check.sentence, *fit.warnings]), {}
    for name, row in rows.items():
        ends = {
            kind: [row.pop(f"{kind}_lower"), row.pop(f"{kind}_upper")] for kind in ("eti", "hpd")
        }
        params[name] = row | ends
    settings = {name: getattr(fit.settings, name) for name in ("chains", "draws", "tune", "seed")}
    return {
        "params": _also_by_alias(params, inner(fit).spec),
        "priors": inner(fit).spec.prior_texts(),
        "check": {"verdict": fit.check.verdict, "sentence": fit.check.sentence},
        "log_marginal_likelihood": fit.log_marginal_likelihood,
        "settings": settings if inner(fit).found.has_chains else None,
        "notes": notes,
    }
