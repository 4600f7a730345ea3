"""Maximum likelihood: `mle` and the fit that it gives. The search and its verdict are in maxima/."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.core.arguments import Aliased, Floats, floats, tails
from lifebayes.core.cores import using_cores
from lifebayes.core.errors import AnalysisWarning, InputError, unknown
from lifebayes.core.public import inner
from lifebayes.distributions.family import Family
from lifebayes.fitting.fitted import Fitted
from lifebayes.fitting.part_warnings import part_warnings
from lifebayes.inference.optimisation.laplace import wald
from lifebayes.inference.optimisation.profile_curve import Profile
from lifebayes.inference.settings import Starts, check_starts
from lifebayes.models.specification import Specification
from lifebayes.models.specify import specify
from lifebayes.results.diagnostics.advice import advice
from lifebayes.results.diagnostics.goodness_of_fit import goodness_of_fit
from lifebayes.results.estimators.bootstrap import Refittable, link_of
from lifebayes.results.estimators.maxima.estimate import Estimate, FigureIntervals, profile_note
from lifebayes.results.estimators.maxima.figures import Link, figures_at
from lifebayes.results.estimators.maxima.intervals import Intervals
from lifebayes.results.estimators.maxima.single import best_maximum
from lifebayes.results.life import Request
from lifebayes.results.quantity import Displayed

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.core.tables import Table


_KINDS = ["wald", "log", "profile"]


@dataclass(frozen=True)
class KS:
    """A Kolmogorov-Smirnov test of a fitted distribution.

    Attributes
    ----------
    statistic
        The largest distance between the fitted CDF and the data's.
    p_exact, p_asymptotic
        The p-value from the statistic's exact distribution, and from its large-sample limit.
    note
        Why both are optimistic. `MLE.goodness_of_fit` has p-values that are not.
    """

    statistic: float
    p_exact: float
    p_asymptotic: float
    note: str = "Both p-values are optimistic, since the parameters were fitted to the same data."


class MLE(Refittable[Estimate], Displayed):
    """A maximum likelihood fit, as `lb.mle` gives it.

    Its life figures, such as `quantile` and `reliability`, are each an `Estimate`. To put maximum
    likelihood into a simulation study, use the estimator `lb.study.MLE` instead.

    In a regression, the family's parameters hold at the mean covariates, and `Intercept` is the
    log of the time scale where all covariates are 0.

    Attributes
    ----------
    params
        The estimate of each free parameter.
    se
        Their standard errors, from the observed information. NaN for what runs away or is not
        identified.
    cov
        Their covariance matrix.
    loglik
        The log-likelihood at the estimate.
    aic, aicc, bic, hqic
        Information criteria. Lower is better.
    on_boundary
        Whether the likelihood is highest in a limit. The parameters that run away are then at the
        ends of their ranges, such as 0 or inf.
    other_maxima
        The parameters and `loglik` of each other maximum that is nearly as high.
    warnings
        Every reason to doubt the fit.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.mle(lb.datasets.load("generator_fans"), "weibull")
    >>> round(fit.loglik, 2), fit.on_boundary
    (-135.15, False)
    """

    params: dict[str, float]
    se: dict[str, float]
    loglik: float
    on_boundary: bool
    other_maxima: list[dict[str, float]]
    warnings: list[str]

    def __init__(self, spec: Specification, initvals: Starts = None) -> None:
        count = len(initvals) if isinstance(initvals, list | tuple) else 1
        starts = check_starts(spec.factored, initvals, count) or []
        best, rivals = best_maximum(spec, starts)
        self._inner = Fitted(spec, best)
        self._spec = spec
        self._target = best.target
        self._intervals = Intervals(best, rivals, spec.data.failures)
        parameters = best.target.parameters

        self.loglik = float(best.target.log_density(best.peak.z[None])[0, 0])
        self.on_boundary = bool(best.directions)
        self.warnings = [
            *spec.observed.doubts,
            *best.warnings,
            *part_warnings(spec, parameters.values(best.peak.z)),
        ]
        self.other_maxima = [
            self._other_maximum(z, loglik) for z, loglik in zip(rivals.z, rivals.value, strict=True)
        ]

        reported = spec.parameters.reported
        links = [self._link(name) for name in reported]
        figures = figures_at(best, list(reported.values()), links)
        self._root_of_cov = figures.changes
        self.se = Aliased(zip(reported, figures.se.tolist(), strict=True), parameters.aliases)

        estimates = dict(zip(reported, figures.estimates.tolist(), strict=True))
        at_peak = best.central()
        estimates |= {name: float(at_peak[name]) for name in parameters.names}
        estimates |= best.limits()
        self.params = Aliased(estimates.items(), parameters.aliases)

    def _other_maximum(self, z: Floats, loglik: float) -> dict[str, float]:
        values = self._target.parameters.values(z)
        reported = self._spec.parameters.reported
        estimates = {name: float(function(values)) for name, function in reported.items()}
        return estimates | {"loglik": float(loglik)}

    def _link(self, name: str) -> Link:
        """For a parameter, or for a regression's intercept."""
        for slot in self._target.parameters.slots:
            if slot.name == name:
                return Link(*slot.bounds, unit=slot.step)
        return Link(-math.inf)

    def _answer(self, request: Request) -> Estimate:
        figures = self._life_figures(request)
        return Estimate(
            request.labels,
            figures.reported.reshape(request.shape)[()],
            figures.se.reshape(request.shape)[()],
            np.broadcast_to(request.extrapolated, request.shape).tolist(),
            FigureIntervals(self._intervals, request.functions, link_of(request), figures),
        )

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the estimates: the inverse of the observed information."""
        from lifebayes.core.tables import Table, spelt

        names = list(self.params)
        table = Table(self._root_of_cov @ self._root_of_cov.T, index=names, columns=names)
        return spelt(table, self._target.parameters.aliases)

    @property
    def aic(self) -> float:
        """Akaike's information criterion: 2k − 2·loglik, with k free parameters."""
        return 2 * self._target.size - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC with its small-sample correction, 2k(k + 1)/(n − k − 1); inf with too few units."""
        k = self._target.size
        n = self.data.units
        if n <= k + 1:
            return math.inf
        return self.aic + 2 * k * (k + 1) / (n - k - 1)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion: k·log n − 2·loglik, with n the number of units."""
        return self._target.size * math.log(self.data.units) - 2 * self.loglik

    @property
    def hqic(self) -> float:
        """The Hannan-Quinn criterion: 2k·log log n − 2·loglik; NaN with fewer than 3 units."""
        n = self.data.units
        if n <= 2:
            return math.nan
        return 2 * self._target.size * math.log(math.log(n)) - 2 * self.loglik

    def intervals(self, kind: str = "log", level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Confidence intervals for the parameters.

        A parameter with no standard error gets its profile interval under every `kind`, and so do
        all under "log" where the delta method does not suit the model, as with a threshold.

        Parameters
        ----------
        kind
            "wald" is estimate ± z·se, cut off at 0 as in the papers. "log" is the same on the log
            scale of each positive parameter. "profile" inverts the likelihood ratio test, and is the
            most accurate.
        level
            The confidence, such as 0.9.

        Returns
        -------
        dict
            The lower and the upper end for each parameter. An end that the data do not bound is 0
            or ±inf.

        Examples
        --------
        >>> import lifebayes as lb
        >>> fit = lb.mle(lb.datasets.load("generator_fans"), "weibull")
        >>> [round(end, 2) for end in fit.intervals("profile")["shape"]]
        [0.61, 1.66]
        """
        ends = self._ends(kind, level)
        for doubt in self._interval_doubts(kind):
            warnings.warn(doubt, AnalysisWarning, stacklevel=2)
        return ends

    def _interval_doubts(self, kind: str) -> list[str]:
        doubt = self._intervals.wald_doubt
        return [doubt] if doubt and self._profiled(kind) != list(self.params) else []

    def _ends(self, kind: str, level: float) -> dict[str, tuple[float, float]]:
        if kind not in _KINDS:
            raise unknown("kind of interval", kind, _KINDS)
        tails(level)  # which checks it
        ends = {name: self._by_delta_method(name, kind, level) for name in self.params}
        profiled = self._profiled(kind)
        if profiled:
            ends |= self._by_profile(profiled, level)
        return Aliased(ends.items(), self._target.parameters.aliases)

    def _by_profile(self, names: list[str], level: float) -> dict[str, tuple[float, float]]:
        functions = [self._spec.parameters.reported[name] for name in names]
        links = [self._link(name) for name in names]
        profiles = self._intervals.profile(functions, links, level).tolist()
        ends = {}
        for name, (low, high) in zip(names, profiles, strict=True):
            estimate = self.params[name]  # one that runs away is an end itself
            ends[name] = min(low, estimate), max(high, estimate)
        return ends

    def _profiled(self, kind: str) -> list[str]:
        """The parameters whose intervals of this `kind` come from the profile likelihood."""
        if kind == "profile" or (kind == "log" and not self._intervals.is_regular):
            return list(self.params)
        return [name for name in self.params if math.isnan(self.se[name])]

    def _by_delta_method(self, name: str, kind: str, level: float) -> tuple[float, float]:
        link = self._link(name)
        estimate = self.params[name]
        se = self.se[name]
        if link.high < math.inf:
            low, high = link.wald(estimate, se, level)
        else:
            low, high = wald(estimate, se, level, kind, positive=link.low == 0)
        return float(low), float(high)

    def profile(self, name: str, values: ArrayLike | None = None) -> pd.Series:
        """The profile log-likelihood of one parameter: the highest that the others can make it.

        Parameters
        ----------
        name
            A free parameter.
        values
            Where to take it. By default on a grid around the estimate. A parameter with no standard
            error needs them.

        Returns
        -------
        pandas.Series
            The log-likelihood, indexed by the values.

        Examples
        --------
        >>> import lifebayes as lb
        >>> fit = lb.mle(lb.datasets.load("generator_fans"), "weibull")
        >>> fit.profile("shape", [1.0]).round(2).tolist()
        [-135.18]
        """
        import pandas as pd

        parameters = self._target.parameters
        name = parameters.aliases.get(name, name)
        if name not in parameters.names:
            raise unknown("free parameter", name, parameters.names)
        profile = Profile(self._target, self._intervals.full_peak, name)
        if values is None:
            if math.isnan(self.se[name]):
                raise InputError(
                    f"{name} runs away or is not identified, so give the values to profile at."
                )
            values = profile.grid()
        grid = np.atleast_1d(floats("values", values))
        if name in self.family.parameters:
            self._target.likelihood.family.checked({name: grid})
        return pd.Series(profile.at(grid), index=pd.Index(grid, name=name), name="loglik")

    def ks(self) -> KS:
        """The Kolmogorov-Smirnov test as papers print it, for complete data with no covariates.

        Returns
        -------
        KS
            The `statistic`, with `p_exact` and `p_asymptotic`. Both ignore that the parameters were
            fitted, which `goodness_of_fit` allows for.
        """
        from scipy import stats

        times = self.data.times
        cdf = self.distribution().cdf
        exact = stats.ks_1samp(times, cdf, method="exact")
        asymptotic = stats.ks_1samp(times, cdf, method="asymp")
        return KS(float(exact.statistic), float(exact.pvalue), float(asymptotic.pvalue))

    def goodness_of_fit(self, replications: int = 1000, seed: int | None = None) -> Table:
        """Test whether the family fits the data.

        The p-values come from data sets that are simulated from this fit, censored as yours were, and
        fitted again. So they allow for both.

        Parameters
        ----------
        replications
            The number of simulated data sets. With 0 the p-values are NaN.
        seed
            Makes the simulation repeatable.

        Returns
        -------
        Table
            Rows KS, W2, A2, W* and A*, each with its `statistic` and its `p`. A small p speaks
            against the family. Units that were each inspected once get a further row, their binomial
            `deviance`. `attrs` counts the refits that `failed`, and those `on_boundary`.
        """
        table = goodness_of_fit(*self._inner, replications, seed)
        for doubt in table.attrs.pop("doubts"):
            warnings.warn(doubt, AnalysisWarning, stacklevel=2)
        return table

    def summary(self, kind: str = "log", level: float = 0.95) -> Table:
        """The parameters as a table.

        Parameters
        ----------
        kind, level
            Of the intervals, as in `intervals`.

        Returns
        -------
        Table
            A row for each parameter, with its `estimate`, `se`, `lower` and `upper`. The notes hold
            the fit's warnings, and say which intervals come from the profile likelihood.
        """
        from lifebayes.core.tables import Table, spelt

        names = list(self.params)
        ends = self._ends(kind, level)
        rows = [(self.params[name], self.se[name], *ends[name]) for name in names]
        table = Table(rows, index=names, columns=["estimate", "se", "lower", "upper"])

        notes = [*self._spec.notes(), *self._interval_doubts(kind)]
        profiled = self._profiled(kind)
        if profiled and kind != "profile":
            notes.append(profile_note(profiled, names))
        notes += self.warnings
        return spelt(table.with_notes(notes), self._target.parameters.aliases)

    @property
    def _headline(self) -> str:  # type: ignore[override]
        return (
            f"Maximum likelihood fit of {self.family.name} to {self.data}. "
            f"Log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}."
        )


def mle(
    data: Any,
    family: str | Family,
    fixed: Mapping[str, float] | None = None,
    *,
    formula: str | None = None,
    vary: Mapping[str, str] | None = None,
    initvals: Starts = None,
    cores: int | None = None,
) -> MLE:
    """Fit a family by maximum likelihood.

    It warns if the estimate lies on a boundary or a ridge, if another maximum is nearly as high,
    or if the data contradict the model.

    Parameters
    ----------
    data
        `Lifetimes`, or an array, Series, DataFrame or file that `read` understands.
    family
        A name from `families()`, or an expression such as "cure(weibull)".
    fixed
        Parameters to hold at given values.
    formula
        Covariates that stretch time, such as "voltage + arrhenius(temp)".
    vary
        A formula for any other parameter to follow, such as {"shape": "log(kv)"}.
    initvals
        A dict of starting values, or a list of them, to climb from besides our own starts.
    cores
        The most cores among which to share the sums over large data. By default all that the
        process may use.

    Returns
    -------
    MLE
        The fit, with its `params`, `intervals`, life figures, `bootstrap` and tests of fit.

    Raises
    ------
    NoEstimateError
        If no estimate exists, as with no failures. The message says what to do instead.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.mle(lb.datasets.load("generator_fans"), "weibull")
    >>> round(fit.params["shape"], 3)
    1.058
    >>> round(fit.quantile(0.1).estimate)  # the B10 life
    3137
    """
    with using_cores(cores):
        fit = MLE(specify(data, family, None, fixed, formula, vary=vary), initvals)
        spec, best = inner(fit)
        fit.warnings += advice(spec, best.central())
    for message in fit.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return fit
