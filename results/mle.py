"""Maximum likelihood."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.data.arguments import Aliased, Floats, floats, quietly, tails
from lifebayes.data.errors import AnalysisWarning, InputError, unknown
from lifebayes.data.public import inner
from lifebayes.distributions.family import Family
from lifebayes.inference.peaks.laplace import delta, normal_reach, standard_error, wald
from lifebayes.inference.peaks.profile import Profile
from lifebayes.inference.points import even_normals
from lifebayes.inference.settings import Starts, check_starts
from lifebayes.models.specification import Specification, specify
from lifebayes.models.target import Function
from lifebayes.results.advice import advice
from lifebayes.results.bootstrap import Refittable
from lifebayes.results.existence import best_maximum
from lifebayes.results.goodness import goodness_of_fit
from lifebayes.results.life import Fitted, Request
from lifebayes.results.parts import part_warnings
from lifebayes.results.quantity import Displayed

if TYPE_CHECKING:
    import pandas as pd

    from lifebayes.data.table import Table


@dataclass(frozen=True, repr=False)
class Estimate(Displayed):
    """The maximum likelihood estimate of a derived quantity, with its delta-method error."""

    labels: list[str]
    estimate: Any
    se: Any
    extrapolated: Any
    _is_probability: bool
    _around: Any = None
    """Its values (..., points) around the estimate, where a Wald interval would mislead."""
    _is_reliability: bool = False

    @quietly
    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """A Wald interval for the log; for log(−log R) of a reliability; or for the logit of a share."""
        if self._around is not None:
            low, high = np.quantile(self._around, tails(level), axis=-1, method="inverted_cdf")
            return low[()], high[()]
        x = np.asarray(self.estimate)
        unit = x * (1 - x) if self._is_probability else x
        if self._is_reliability:  # on the logit scale, its upper end would climb back to 1 with age
            unit = np.where(x > 0, -x * np.log(x), 0)
        factor = np.exp(normal_reach(level) * np.where(unit == 0, self.se, self.se / unit))
        if self._is_reliability:
            return (x**factor)[()], (x ** (1 / factor))[()]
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
        found, others = best_maximum(spec, check_starts(spec.target, initvals, several) or [])
        self._inner, self._spec = Fitted(spec, found), spec
        self._target, self._peak, self._ridges = found.target, found.peak, found.ridges
        self.on_boundary, self.warnings = bool(found.directions), [*spec.doubts, *found.warnings]
        self.warnings += part_warnings(spec, found.target.values(found.peak.z))
        self.loglik = float(self._target.log_density(self._peak.z[None])[0, 0])
        functions, aliases = spec.target.reported, spec.target.aliases
        self.other_maxima = [
            {name: float(f(self._target.values(z))) for name, f in functions.items()}
            | {"loglik": float(value)}
            for z, value in zip(others.z, others.value, strict=True)
        ]
        estimates, self._factor, earlier = self._delta(list(functions.values()))
        self.params = Aliased(zip(functions, estimates.tolist(), strict=True), aliases)
        self.se = Aliased(
            zip(functions, standard_error(self._factor).tolist(), strict=True), aliases
        )
        if "Intercept" in functions and abs(drift := estimates[-1] - earlier[-1]) > 0.1:
            self.params["Intercept"] = math.copysign(math.inf, drift)
        self.params.update(found.limits())

    @quietly
    def _delta(self, functions: Sequence[Function]) -> tuple[Floats, Floats, Floats]:
        """The functions at the estimate; their change per sd of each axis, or NaN if they move along a
        ridge; and their values less far along the rising ridge that moves them most."""
        (found,), (changes,) = delta(self._target, self._peak, functions)
        if self._ridges is None:
            return found, changes, found
        values, rising = self._target.values(self._ridges.others), np.array(self._ridges.rising)
        others = np.array([f(values) + np.zeros(len(rising)) for f in functions])
        gaps = np.abs(others - found[:, None])
        steady = gaps.max(axis=1) <= 0.02 * standard_error(changes)
        real_shapes = (self._target.slots[i] for i in self._target.shapes)
        if any(
            s.transform == "linear" and s.name in self._inner.found.directions for s in real_shapes
        ):
            changes = changes * np.nan  # in that limit the support ends at a failure
        earlier = np.c_[found, others][
            np.arange(len(found)), np.c_[0 * found, gaps * rising].argmax(axis=1)
        ]
        return found, np.where(steady[:, None], changes, np.nan), np.where(steady, found, earlier)

    @quietly
    def _answer(self, request: Request) -> Estimate:
        estimate, factor, earlier = self._delta(request.functions)
        # What still moves along a rising ridge has no finite limit either.
        growth, top = estimate / earlier, 1.0 if request.is_probability else np.inf
        estimate = np.where(growth > 1.15, top, np.where(growth < 1 / 1.15, 0.0, estimate))
        estimate, se = (a.reshape(request.shape)[()] for a in (estimate, standard_error(factor)))
        outside = np.broadcast_to(request.extrapolated, request.shape).tolist()
        around, family = None, self._target.family
        # A life runs to infinity, or to 0, as the share that can fail, or that is dead, passes its level.
        if (family.has("cure") or family.has("doa")) and not (
            request.is_probability or self._ridges
        ):
            normal = even_normals(4000, self._target.size, np.random.default_rng(0))
            values = self._target.values(self._peak.z + normal @ self._peak.basis[0].T)
            around = np.reshape([f(values) for f in request.functions], (*request.shape, -1))
        return Estimate(
            request.labels,
            estimate,
            se,
            outside,
            request.is_probability,
            around,
            request.is_reliability,
        )

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The inverse of the observed information."""
        from lifebayes.data.table import Table, spelt

        names = list(self.params)
        return spelt(
            Table(self._factor @ self._factor.T, index=names, columns=names), self._target.aliases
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
        accurate; an end that the data do not bound is 0 or ±inf.
        """
        if kind not in ("wald", "log", "profile"):
            raise unknown("kind of interval", kind, ["wald", "log", "profile"])
        reach, found = normal_reach(level), Aliased[tuple[float, float]]((), self._target.aliases)
        positive = {slot.name for slot in self._target.slots if slot.kind.positive}
        bounded = {s.name: s.bounds for s in self._target.slots if s.transform == "logit"}
        for name, x in self.params.items():
            if kind == "profile":
                if name in self._target.names:
                    low, high = self._profile(name).interval(reach)
                    found[name] = min(low, x), max(high, x)  # one that runs away is an end itself
            elif name in bounded:
                first, last = bounded[name]
                low, high = Estimate(
                    [name],
                    (x - first) / (last - first),
                    self.se[name] / (last - first),
                    False,
                    True,
                ).interval(level)
                found[name] = first + (last - first) * low, first + (last - first) * high
            else:
                low, high = wald(x, self.se[name], level, kind, name in positive)
                found[name] = float(low), float(high)
        return found

    def _profile(self, name: str) -> Profile:
        held = np.diag(~self._peak.basis[0].any(axis=0))  # a ridge's own coordinate has no width
        return Profile(self._target, replace(self._peak, basis=self._peak.basis + held), name)

    def profile(self, name: str, values: ArrayLike | None = None) -> pd.Series:
        """The log-likelihood maximised over the other parameters, at each of the `values`."""
        import pandas as pd

        if (name := self._target.aliases.get(name, name)) not in self._target.names:
            raise unknown("free parameter", name, self._target.names)
        profile = self._profile(name)
        if values is None:
            if math.isnan(self.se[name]):
                raise InputError(
                    f"{name} runs away or is not identified, so give the values to profile at."
                )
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

    def goodness_of_fit(self, replications: int = 1000, seed: int | None = None) -> Table:
        """Tests of the family: rows KS, W2, A2, W* and A*, with each `statistic` and its `p`.

        The p-values come from data sets that are simulated from this fit, censored as yours were, and
        fitted again. So they allow for both. With `replications=0` they are NaN.
        """
        table = goodness_of_fit(*self._inner, replications, seed)
        for doubt in table.attrs.pop("doubts"):
            warnings.warn(doubt, AnalysisWarning, stacklevel=2)
        return table

    def summary(self, kind: str = "log", level: float = 0.95) -> Table:
        """A row per parameter: the estimate, its standard error, and an interval of this `kind`."""
        from lifebayes.data.table import Table, spelt

        ends = self.intervals(kind, level)
        rows = [(x, self.se[n], *ends.get(n, (np.nan,) * 2)) for n, x in self.params.items()]
        table = Table(rows, index=list(self.params), columns=["estimate", "se", "lower", "upper"])
        return spelt(table.with_notes([*self._spec.notes(), *self.warnings]), self._target.aliases)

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
    """
    found = MLE(specify(data, family, None, fixed, formula, vary=vary), initvals)
    found.warnings += advice(inner(found).spec, inner(found).found.central())
    for message in found.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return found
