"""`KeyFigures`: what an engineer asks of a fit, for the terminal, the JSON and the report."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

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
from lifebayes.results.forecast import Forecast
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

if TYPE_CHECKING:
    from lifebayes.core.tables import Table

FORMAT = 1
"""Of the command line's JSON."""
_USUAL_PERIODS = 6
"""The returns of a Nevada chart are given so far ahead, unless there is a horizon."""


class _MLEAttempt(NamedTuple):
    mle: MLE | None
    doubts: list[str]
    """Its warnings, or the reason why there is none."""


class KeyFigures:
    """The B10, median and mean life, the reliability `at` some times, and perhaps a forecast.

    Covariates that are not given are set to their median or their commonest category. Each figure
    is a dict of plain numbers, as `numbers_of` makes it.
    """

    def __init__(
        self,
        model: BayesianFit | MLE,
        at: ArrayLike = (),
        covariates: Covariates = None,
        horizon: float | None = None,
    ) -> None:
        self.model = model
        self.at = np.unique(times("at", at)).tolist()
        self.fit = model if isinstance(model, BayesianFit) else None
        fitted: LifeFigures[Any, Any] = model
        self.spec = inner(fitted).spec

        given = self.spec.given(covariates)
        if any(np.ndim(value) for value in given.values()):
            raise InputError("A report is for one condition. Give one value for each covariate.")
        typical = self.spec.design.typical() if self.spec.design else {}
        self.covariates = typical | {name: value[()] for name, value in given.items()}
        self.assumed = [name for name in self.covariates if name not in given]

        self.forecast = self._forecast(horizon)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AnalysisWarning)  # said once, in `warnings`
            lives = {
                "b10": model.quantile(0.1, self.covariates),
                "median": model.quantile(0.5, self.covariates),
                "mean": model.mean_life(self.covariates),
            }
            surviving = {t: model.reliability(t, self.covariates) for t in self.at}
            self.modes = self._by_mode()
        self.returns = self._returns(horizon)

        b10 = lives["b10"]
        self.extrapolated = bool(b10.extrapolated)
        self._interval_doubts = interval_doubts(b10) if isinstance(b10, Estimate) else []
        self.lives = {name: _numbers_of_life(life) for name, life in lives.items()}
        self.reliability = [{"t": t} | numbers_of(figure) for t, figure in surviving.items()]
        self.swayed = _swayed([*lives.values(), *surviving.values()])
        _, self.oldest = time_range(model.data)

        self.one_sided = self.fit is not None and self.spec.is_weibayes
        """Whether nothing has failed, so that each figure's `lower_bound` is to lead."""
        self.parameter_bounds: dict[str, Bound] = {}
        self.life_bounds: dict[str, Bound] = {}
        self.reliability_bounds: dict[float, Bound] = {}
        if self.one_sided:
            self._add_bounds()

    def _forecast(self, horizon: float | None) -> Forecast | None:
        if horizon is None:
            return None
        if self.fit is None:
            raise InputError("A forecast needs a posterior. Use a method other than mle.")
        return self.fit.forecast(horizon)

    def _returns(self, horizon: float | None) -> "Table | None":
        """For a Nevada chart with units still in service."""
        periods = self.model.data.periods
        if not (self.fit and periods and self.spec.rows.running.any()):
            return None
        ahead = _USUAL_PERIODS if horizon is None else np.ceil(horizon / periods.length)
        return self.fit.returns(int(np.clip(ahead, 1, MAX_PERIODS)))

    @quietly
    def _add_bounds(self) -> None:
        cases = worst_cases(self.spec)
        for name, function in self.spec.parameters.reported.items():
            bound = bound_of(function, cases)
            if bound is not None:
                self.parameter_bounds[name] = bound
        unit, _ = self.spec.observed.columns_at(self.spec.given(self.covariates))
        life = self.spec.likelihood.lives(cases, unit)

        def lower(values: ArrayLike) -> Bound:
            return Bound("lower", dict(zip(LEVELS, np.ravel(values).tolist(), strict=True)))

        lives = {"b10": life.ppf(0.1), "median": life.ppf(0.5), "mean": life.mean()}
        for name, values in lives.items():
            bound = lower(values)
            self.life_bounds[name] = bound
            self.lives[name] = {"lower_bound": bound.values[LEVEL]} | self.lives[name]
        for i, t in enumerate(self.at):
            bound = lower(life.sf(t))
            self.reliability_bounds[t] = bound
            self.reliability[i] = {"t": t, "lower_bound": bound.values[LEVEL]} | self.reliability[i]

    @cached_property
    def can_fail(self) -> dict[str, Any] | None:
        """Under `cure`, the share of units that can fail, unless it depends on covariates."""
        design = self.spec.design
        model = self.model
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
        modes = self.spec.likelihood.family.modes
        if not modes:
            return {}
        shares = numbers_of(self.model.mode_shares(self.covariates))
        by_mode = {}
        for i, mode in enumerate(modes):
            share = {
                "estimate": float(shares["estimate"][i]),
                "interval": [float(end[i]) for end in shares["interval"]],
            }
            by_mode[mode] = {"share": share} | self._of_one_mode(mode)
        return by_mode

    def _of_one_mode(self, mode: str) -> dict[str, Any]:
        b10_without = numbers_of(self.model.without(mode).quantile(0.1, self.covariates))
        incidence = [
            {"t": t} | numbers_of(self.model.incidence(t, self.covariates, mode=mode))
            for t in self.at
        ]
        figures: dict[str, Any] = {"b10_without": b10_without, "incidence": incidence}
        if self.fit and self.forecast:
            own = self.fit.forecast(self.forecast.horizon, mode=mode)
            figures["forecast"] = {"estimate": own.estimate, "interval": own.interval()}
        return figures

    @cached_property
    def _mle_attempt(self) -> _MLEAttempt:
        if isinstance(self.model, MLE):
            return _MLEAttempt(self.model, [])
        if not self.spec.has_mle or self.one_sided:
            return _MLEAttempt(None, [])
        try:
            mle = MLE(self.spec)
        except InputError as reason:
            return _MLEAttempt(None, [str(reason)])
        return _MLEAttempt(mle, mle.warnings)

    @property
    def mle(self) -> MLE | None:
        """The maximum likelihood fit, where one exists."""
        return self._mle_attempt.mle

    @property
    def warnings(self) -> list[str]:
        """Every reason for doubt."""
        doubts = list(self.model.warnings)
        doubts += unsupported_bound_warnings(self.spec)  # an older saved fit lacks them
        if self.swayed:
            doubts.append(decided_by_priors(self.swayed))
        doubts += self._mle_attempt.doubts
        doubts += self._interval_doubts
        if self.extrapolated:
            doubts.append(
                "These conditions lie outside those in the data, so the life figures are an "
                "extrapolation: their intervals assume that the model still holds there."
            )
        return list(dict.fromkeys(doubts))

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
        model = self.model
        spec = self.spec
        data = model.data
        returns = None if self.returns is None else self.returns.reset_index().to_dict("records")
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
            "returns": returns,
            "forecast": self.forecast and _forecast_part(self.forecast),
        }


def numbers_of(figure: Quantity | Estimate) -> dict[str, Any]:
    """`estimate` is the posterior median or the MLE, and `interval` holds 95%."""
    if isinstance(figure, Estimate):
        estimate, *interval = np.array([figure.estimate, *figure.interval()]).tolist()
        return {"estimate": estimate, "interval": interval}
    return {"estimate": figure.median, "interval": list(figure.eti)}


def _numbers_of_life(life: Quantity | Estimate) -> dict[str, Any]:
    numbers = numbers_of(life)
    if isinstance(life, Quantity):
        numbers["prob_infinite"] = life.prob_infinite
    return numbers


def _swayed(figures: list[Quantity | Estimate]) -> list[str]:
    """The labels of the figures that the priors decide."""
    posteriors = [figure for figure in figures if isinstance(figure, Quantity)]
    return [element.label for one in posteriors for element in inner(one) if element.swayed()]


def _also_by_alias(params: dict[str, Any], spec: Specification) -> dict[str, Any]:
    """The keys that earlier releases had stay, after the others."""
    aliases = spec.parameters.aliases
    return params | {alias: params[name] for alias, name in aliases.items() if name in params}


def _forecast_part(forecast: Forecast) -> dict[str, Any]:
    return {
        "horizon": forecast.horizon,
        "running": forecast.running,
        "estimate": forecast.estimate,
        "mean": forecast.mean,
        "median": forecast.median,
        "interval": forecast.interval(),
    }


def _mle_part(mle: MLE) -> dict[str, Any]:
    params = {name: {"estimate": value, "se": mle.se[name]} for name, value in mle.params.items()}
    return {
        "loglik": mle.loglik,
        "aic": mle.aic,
        "bic": mle.bic,
        "on_boundary": mle.on_boundary,
        "other_maxima": mle.other_maxima,
        "params": _also_by_alias(params, inner(mle).spec),
    }


def posterior_part(fit: BayesianFit) -> dict[str, Any]:
    """The JSON under the key "posterior"."""
    spec, posterior = inner(fit)
    summary = summarise(inner(fit), [fit.check.sentence, *fit.warnings])
    params = {name: _with_paired_ends(row) for name, row in summary.rows.items()}
    settings = {name: getattr(fit.settings, name) for name in ("chains", "draws", "tune", "seed")}
    return {
        "params": _also_by_alias(params, spec),
        "priors": spec.prior_texts(),
        "check": {"verdict": fit.check.verdict, "sentence": fit.check.sentence},
        "log_marginal_likelihood": fit.log_marginal_likelihood,
        "settings": settings if posterior.has_chains else None,
        "notes": summary.notes,
    }


def _with_paired_ends(row: dict[str, float]) -> dict[str, Any]:
    """A row of the summary, with each interval as one list."""
    paired: dict[str, Any] = dict(row)
    for kind in ("eti", "hpd"):
        paired[kind] = [paired.pop(f"{kind}_lower"), paired.pop(f"{kind}_upper")]
    return paired
