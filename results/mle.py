"""Maximum likelihood."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.data.arguments import Floats, floats, quietly
from lifebayes.data.errors import AnalysisWarning, InputError, unknown
from lifebayes.distributions.family import Family
from lifebayes.distributions.frozen import Distribution
from lifebayes.inference.peaks.laplace import delta, normal_reach, standard_error, wald
from lifebayes.inference.peaks.newton import Peak
from lifebayes.inference.peaks.profile import Profile
from lifebayes.inference.peaks.search import locate
from lifebayes.models.specification import Covariates, Specification, specify
from lifebayes.models.target import Function, Target, Values
from lifebayes.results.existence import examine, require_two_sides
from lifebayes.results.life import Fitted, LifeFigures, Request
from lifebayes.results.quantity import Displayed

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.data.table import Table


@dataclass(frozen=True)
class Maximum:
    """The highest point of a likelihood."""

    target: Target
    peak: Peak

    def central(self) -> Values:
        return self.target.values(self.peak.z[0])


@dataclass(frozen=True, repr=False)
class Estimate(Displayed):
    """The maximum likelihood estimate of a derived quantity, with its delta-method error."""

    labels: list[str]
    estimate: Any
    se: Any
    extrapolated: Any
    _is_probability: bool

    @quietly
    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """A Wald interval on the log scale, or the logit scale for a probability."""
        x = np.asarray(self.estimate)
        unit = x * (1 - x) if self._is_probability else x
        factor = np.exp(normal_reach(level) * np.where(unit == 0, self.se, self.se / unit))
        if self._is_probability:
            return (x / (x + (1 - x) * factor))[()], (x / (x + (1 - x) / factor))[()]
        return (x / factor)[()], (x * factor)[()]

    def summary(self, level: float = 0.95) -> Table:
        """A row for each element."""
        from lifebayes.data.table import Table

        columns = np.reshape([self.estimate, self.se, *self.interval(level)], (4, -1)).T
        return Table(columns, index=self.labels, columns=["estimate", "se", "lower", "upper"])


@dataclass(frozen=True)
class KS:
    """A Kolmogorov-Smirnov test of a fitted distribution."""

    statistic: float
    p_exact: float
    p_asymptotic: float
    note: str = "Both p-values are optimistic, since the parameters were fitted to the same data."


class MLE(LifeFigures[Maximum, Estimate], Displayed):
    """A maximum likelihood fit.

    In a regression, the family's parameters hold at the mean covariates, and `Intercept` is the
    log of the time scale where all covariates are 0.
    """

    params: dict[str, float]
    se: dict[str, float]
    """From the observed information. NaN if the fit is on a boundary."""
    loglik: float
    on_boundary: bool
    """Whether the likelihood is highest in a limit. The parameters are then 0 or ±inf."""
    warnings: list[str]

    def __init__(self, spec: Specification) -> None:
        require_two_sides(spec)
        self._spec = spec
        self._target, peak = locate(spec.target.without_priors())
        boundary = examine(spec, self._target, peak)
        self._peak, self._before = (boundary.peak, boundary.before) if boundary else (peak, peak)
        self.on_boundary, self.warnings = bool(boundary), [boundary.message] if boundary else []
        self.loglik = float(self._target.log_density(self._peak.z[None])[0, 0])
        self._inner, functions = (
            Fitted(spec, Maximum(self._target, self._peak)),
            spec.target.reported,
        )
        estimates, self._factor = self._delta(list(functions.values()))
        self.params = dict(zip(functions, estimates.tolist(), strict=True))
        self.se = dict(zip(functions, standard_error(self._factor).tolist(), strict=True))
        if boundary and "Intercept" in functions:
            drift = self.params["Intercept"] - functions["Intercept"](
                self._target.values(peak.z[0])
            )
            self.params["Intercept"] += math.copysign(math.inf, drift) if abs(drift) > 0.5 else 0
        for slot in self._target.slots if boundary else ():
            if side := boundary and boundary.directions.get(slot.name):
                self.params[slot.name] = 0.0 if side < 0 and slot.kind.positive else side * math.inf

    def _delta(self, functions: Sequence[Function]) -> tuple[Floats, Floats]:
        """The functions at the estimate, and their change per standard deviation of each axis."""
        found, changes = delta(self._target, self._peak, functions)
        return found[0], changes[0] * (np.nan if self.on_boundary else 1)

    def _answer(self, request: Request) -> Estimate:
        estimate, factor = self._delta(request.functions)
        if self.on_boundary:  # what still moves along the ridge has no finite limit either
            earlier = self._target.values(self._before.z)
            with np.errstate(all="ignore"):
                growth = estimate / np.ravel([f(earlier) + np.zeros(1) for f in request.functions])
            top = 1.0 if request.is_probability else np.inf
            estimate = np.where(growth > 2, top, np.where(growth < 0.5, 0.0, estimate))
        estimate, se = (a.reshape(request.shape)[()] for a in (estimate, standard_error(factor)))
        outside = np.broadcast_to(request.extrapolated, request.shape).tolist()
        return Estimate(request.labels, estimate, se, outside, request.is_probability)

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The inverse of the observed information."""
        import pandas as pd

        names = list(self.params)
        return pd.DataFrame(self._factor @ self._factor.T, index=names, columns=names)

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

    def distribution(self, covariates: Covariates = None) -> Distribution:
        """The fitted distribution."""
        unit, _ = self._spec.units(self._spec.given(covariates))
        return self._target.lives(self._inner.found.central(), unit)

    def intervals(self, kind: str = "log", level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Confidence intervals for the parameters.

        "wald" is estimate ± z·se, cut off at 0 as in the papers. "log" is the same on the log scale
        of each positive parameter. "profile" inverts the likelihood ratio test, and is the most
        accurate; an end that the data do not bound is 0 or ±inf.
        """
        if kind not in ("wald", "log", "profile"):
            raise unknown("kind of interval", kind, ["wald", "log", "profile"])
        reach, found = normal_reach(level), {}
        positive = {slot.name for slot in self._target.slots if slot.kind.positive}
        for name, x in self.params.items():
            if self.on_boundary:
                found[name] = (math.nan, math.nan)
            elif kind == "profile":
                if name in self._target.names:
                    found[name] = Profile(self._target, self._peak, name).interval(reach)
            else:
                low, high = wald(x, self.se[name], level, kind, name in positive)
                found[name] = float(low), float(high)
        return found

    def profile(self, name: str, values: ArrayLike | None = None) -> pd.Series:
        """The log-likelihood maximised over the other parameters, at each of the `values`."""
        import pandas as pd

        if name not in self._target.names:
            raise unknown("free parameter", name, self._target.names)
        profile = Profile(self._target, self._peak, name)
        if values is None:
            if self.on_boundary:
                raise InputError("This fit is on a boundary, so give the values to profile at.")
            values = profile.grid()
        grid = np.atleast_1d(floats("values", values))
        if name in self.family.parameters:
            self._target.family.checked({name: grid})
        return pd.Series(profile.at(grid), index=pd.Index(grid, name=name), name="loglik")

    def ks(self) -> KS:
        """The Kolmogorov-Smirnov test, for complete data with no covariates."""
        from scipy import stats

        x, cdf = self.data.times, self.distribution().cdf
        exact, rough = (stats.ks_1samp(x, cdf, method=method) for method in ("exact", "asymp"))
        return KS(float(exact.statistic), float(exact.pvalue), float(rough.pvalue))

    def summary(self, kind: str = "log", level: float = 0.95) -> Table:
        """A row per parameter: the estimate, its standard error, and an interval of this `kind`."""
        from lifebayes.data.table import Table

        ends = self.intervals(kind, level)
        rows = [(x, self.se[n], *ends.get(n, (np.nan,) * 2)) for n, x in self.params.items()]
        table = Table(rows, index=list(self.params), columns=["estimate", "se", "lower", "upper"])
        return table.with_notes([*self._spec.notes(), *self.warnings])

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
) -> MLE:
    """Fit a family by maximum likelihood.

    Raises `NoEstimateError` if no estimate exists, and warns if it lies on a boundary.

    Parameters
    ----------
    data
        `Lifetimes`, or an array, Series, DataFrame or file that `read` understands.
    family
        A name from `families()`.
    fixed
        Parameters to hold at given values.
    formula
        Covariates that stretch time, such as "voltage + arrhenius(temp)".
    """
    found = MLE(specify(data, family, None, fixed, formula))
    for message in found.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return found
