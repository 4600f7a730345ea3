"""Maximum likelihood."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.core.arguments import Aliased, floats, tails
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
from lifebayes.results.estimators.maxima.estimate import Bounds, Estimate, profile_note
from lifebayes.results.estimators.maxima.figures import Link, figures_at
from lifebayes.results.estimators.maxima.intervals import Intervals
from lifebayes.results.estimators.maxima.single import best_maximum
from lifebayes.results.life import Request
from lifebayes.results.quantity import Displayed

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.core.tables import Table


@dataclass(frozen=True)
class KS:
    """A Kolmogorov-Smirnov test of a fitted distribution."""

    statistic: float
    p_exact: float
    p_asymptotic: float
    note: str = "Both p-values are optimistic, since the parameters were fitted to the same data."


class MLE(Refittable[Estimate], Displayed):
    """A maximum likelihood fit.

    In a regression, the family's parameters hold at the mean covariates, and `Intercept` is the
    log of the time scale where all covariates are 0.
    """

    params: dict[str, float]
    se: dict[str, float]
    """From the observed information. NaN for what runs away or is not identified."""
    loglik: float
    on_boundary: bool
    """Whether the likelihood is highest in a limit. The parameters are then 0 or ±inf."""
    other_maxima: list[dict[str, float]]
    """The parameters and `loglik` of each other maximum that is nearly as high."""
    warnings: list[str]

    def __init__(self, spec: Specification, initvals: Starts = None) -> None:
        several = len(initvals) if isinstance(initvals, list | tuple) else 1
        best, rivals = best_maximum(spec, check_starts(spec.factored, initvals, several) or [])
        self._inner = Fitted(spec, best)
        self._spec = spec
        self._target = target = best.target
        self._intervals = Intervals(best, rivals, spec.data.failures)
        self.loglik = float(target.log_density(best.peak.z[None])[0, 0])
        self.on_boundary = bool(best.directions)
        self.warnings = [*spec.observed.doubts, *best.warnings]
        self.warnings += part_warnings(spec, target.parameters.values(best.peak.z))

        functions = spec.parameters.reported
        self.other_maxima = [
            {name: float(f(target.parameters.values(z))) for name, f in functions.items()}
            | {"loglik": float(value)}
            for z, value in zip(rivals.z, rivals.value, strict=True)
        ]
        links = [self._link(name) for name in functions]
        figures = figures_at(best, list(functions.values()), links)
        self._factor = figures.changes
        self.se = Aliased(
            zip(functions, figures.se.tolist(), strict=True), target.parameters.aliases
        )
        self.params = Aliased(
            zip(functions, figures.estimates.tolist(), strict=True), target.parameters.aliases
        )
        central = best.central()
        self.params.update(
            {name: float(central[name]) for name in target.parameters.names} | best.limits()
        )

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
            Bounds(self._intervals, request.functions, link_of(request), figures),
        )

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The inverse of the observed information."""
        from lifebayes.core.tables import Table, spelt

        names = list(self.params)
        return spelt(
            Table(self._factor @ self._factor.T, index=names, columns=names),
            self._target.parameters.aliases,
        )

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self._target.size - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC with its small-sample correction; inf with too few units."""
        k, n = self._target.size, self.data.units
        return self.aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with n the number of units."""
        return self._target.size * math.log(self.data.units) - 2 * self.loglik

    @property
    def hqic(self) -> float:
        """The Hannan-Quinn information criterion; NaN with fewer than 3 units."""
        n = self.data.units
        return (
            2 * self._target.size * math.log(math.log(n)) - 2 * self.loglik if n > 2 else math.nan
        )

    def intervals(self, kind: str = "log", level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Confidence intervals for the parameters.

        "wald" is estimate ± z·se, cut off at 0 as in the papers. "log" is the same on the log scale
        of each positive parameter. "profile" inverts the likelihood ratio test, and is the most
        accurate; an end that the data do not bound is 0 or ±inf. A parameter with no standard error
        gets its profile interval under every `kind`, and so do all under "log" where the delta method
        does not suit the model, as with a threshold.
        """
        ends = self._ends(kind, level)
        for doubt in self._interval_doubts(kind):
            warnings.warn(doubt, AnalysisWarning, stacklevel=2)
        return ends

    def _interval_doubts(self, kind: str) -> list[str]:
        doubt = self._intervals.wald_doubt
        return [doubt] if doubt and self._profiled(kind) != list(self.params) else []

    def _ends(self, kind: str, level: float) -> dict[str, tuple[float, float]]:
        if kind not in ("wald", "log", "profile"):
            raise unknown("kind of interval", kind, ["wald", "log", "profile"])
        tails(level)  # which checks it
        ends = {name: self._by_delta_method(name, kind, level) for name in self.params}
        if profiled := self._profiled(kind):
            functions = [self._spec.parameters.reported[name] for name in profiled]
            links = [self._link(name) for name in profiled]
            profiles = self._intervals.profile(functions, links, level).tolist()
            for name, (low, high) in zip(profiled, profiles, strict=True):
                estimate = self.params[name]  # one that runs away is an end itself
                ends[name] = min(low, estimate), max(high, estimate)
        return Aliased(ends.items(), self._target.parameters.aliases)

    def _profiled(self, kind: str) -> list[str]:
        """The parameters whose intervals of this `kind` come from the profile likelihood."""
        if kind == "profile" or (kind == "log" and not self._intervals.is_regular):
            return list(self.params)
        return [name for name in self.params if math.isnan(self.se[name])]

    def _by_delta_method(self, name: str, kind: str, level: float) -> tuple[float, float]:
        link, estimate, se = self._link(name), self.params[name], self.se[name]
        if link.high < math.inf:
            low, high = link.wald(estimate, se, level)
        else:
            low, high = wald(estimate, se, level, kind, positive=link.low == 0)
        return float(low), float(high)

    def profile(self, name: str, values: ArrayLike | None = None) -> pd.Series:
        """The log-likelihood maximised over the other parameters, at each of the `values`."""
        import pandas as pd

        if (
            name := self._target.parameters.aliases.get(name, name)
        ) not in self._target.parameters.names:
            raise unknown("free parameter", name, self._target.parameters.names)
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
        """The Kolmogorov-Smirnov test, for complete data with no covariates."""
        from scipy import stats

        x, cdf = self.data.times, self.distribution().cdf
        exact, rough = (stats.ks_1samp(x, cdf, method=method) for method in ("exact", "asymp"))
        return KS(float(exact.statistic), float(exact.pvalue), float(rough.pvalue))

    def goodness_of_fit(self, replications: int = 1000, seed: int | None = None) -> Table:
        """Tests of the family: rows KS, W2, A2, W* and A*, with each `statistic` and its `p`.

        Units that were each inspected once get a further row, their binomial `deviance`.

        The p-values come from data sets that are simulated from this fit, censored as yours were, and
        fitted again. So they allow for both. With `replications=0` they are NaN.
        """
        table = goodness_of_fit(*self._inner, replications, seed)
        for doubt in table.attrs.pop("doubts"):
            warnings.warn(doubt, AnalysisWarning, stacklevel=2)
        return table

    def summary(self, kind: str = "log", level: float = 0.95) -> Table:
        """A row per parameter: the estimate, its standard error, and an interval of this `kind`."""
        from lifebayes.core.tables import Table, spelt

        ends = self._ends(kind, level)
        rows = [(x, self.se[n], *ends[n]) for n, x in self.params.items()]
        table = Table(rows, index=list(self.params), columns=["estimate", "se", "lower", "upper"])
        notes = [*self._spec.notes(), *self._interval_doubts(kind)]
        if kind != "profile" and (profiled := self._profiled(kind)):
            notes.append(profile_note(profiled, list(self.params)))
        return spelt(table.with_notes([*notes, *self.warnings]), self._target.parameters.aliases)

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

    Raises `NoEstimateError` if no estimate exists, and warns if it lies on a boundary or a
    ridge, or if another maximum is nearly as high.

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
    """
    with using_cores(cores):
        found = MLE(specify(data, family, None, fixed, formula, vary=vary), initvals)
        found.warnings += advice(inner(found).spec, inner(found).found.central())
    for message in found.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return found
