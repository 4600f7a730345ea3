"""`Distribution`: one member of a family, in plain NumPy with SciPy's method names."""

from collections.abc import Callable, Mapping
from functools import partial
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.core.arguments import Floats, floats, number, probabilities, quietly, times
from lifebayes.core.errors import InputError
from lifebayes.core.public import Public
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.distributions.law import DAWN, Law
from lifebayes.distributions.laws.order_statistic import order_statistic
from lifebayes.distributions.properties import integrals, shape
from lifebayes.distributions.properties.expectation import expected

ORIGIN = -600.0
"""The log time that stands in for time 0, where a density has a limit but no logarithm."""

_NEAR = 1e-5  # over a relative change this small, the hazard is as good as straight


def limit_at_origin(xp: Any, log_function: Callable[[Array], Array], value: Array) -> Array:
    """The limit at time 0 of a log density or hazard, whose `value` at `ORIGIN` is given."""
    rise = xp.constant(log_function(ORIGIN) - log_function(ORIGIN + 100))
    return xp.where(xp.abs(rise) < 1e-9, value, xp.where(rise > 0, np.inf, -np.inf))


class Member:
    """One member of a family: its `law`, with every time multiplied by exp(`shift`)."""

    @quietly
    def __init__(self, make: Callable[..., Law], params: Mapping[str, Array], shift: Array) -> None:
        arrays = {name: np.asarray(x) for name, x in params.items()}  # a float raises at 1 / 0
        self.make, self.law, self.shift = make, make(NUMPY, **arrays), shift
        self.shape = np.broadcast(shift, *params.values()).shape

    @quietly
    def log_time(self, log_cumhaz: Array) -> Array:
        finite = np.isfinite(log_cumhaz)
        y = self.law.log_time(np.where(finite, log_cumhaz, 0.0)) + self.shift
        end = np.where(log_cumhaz == -np.inf, self.law.log_onset() + self.shift, log_cumhaz)
        return np.where(finite, y + np.zeros(self.shape), end)

    @quietly
    def time(self, cumhaz: Array) -> Array:
        """The time at which the cumulative hazard reaches `cumhaz`."""
        return np.exp(self.log_time(np.log(cumhaz)))[()]

    @quietly
    def between(self, entry: Array, limit: Array, exponential: Array) -> Array:
        """Lives that pass `entry` and end by any `limit`, from standard exponential draws."""

        def cumhaz(t: Array, otherwise: float) -> Array:
            inside = (t > 0) & (t < np.inf)
            return np.where(
                inside, -self.law.logsf(np.log(np.where(inside, t, 1)) - self.shift), otherwise
            )

        used = cumhaz(entry, 0.0)
        if limit is not None:
            exponential = -np.log1p(
                -np.expm1(-exponential) * np.expm1(used - cumhaz(limit, np.inf))
            )
        return self.time(used + exponential)

    @quietly
    def failing_by(self, mode: int, start: Array, end: Array, nodes: int = 121) -> Array:
        """The probability that a unit of age `start` fails by this mode before the age `end`."""
        first, last = (np.clip(np.log(t) - self.shift, DAWN, -DAWN) for t in (start, end))
        found = np.exp(self.law.log_failing_by(mode, first + np.zeros(self.shape), last, nodes))
        return np.where(last > first, found, 0.0)

    @quietly
    def modes_at(self, t: Array, rng: np.random.Generator) -> Array:
        """For failures at these times, the number of a mode drawn for each."""
        shares = np.array(self.law.log_shares(np.log(t) - self.shift))
        return (np.nan_to_num(shares, nan=0) + rng.gumbel(size=shares.shape)).argmax(axis=0)


class Distribution(Public[Member]):
    """A lifetime distribution on t ≥ 0. Parameters and arguments broadcast together."""

    def __init__(
        self, name: str, law: Callable[..., Law], params: Mapping[str, Array], shift: Array = 0.0
    ) -> None:
        self.name, self.params = name, dict(params)
        self._inner = member = Member(law, params, shift)
        self._law, self._shift, self._shape = member.law, shift, member.shape

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={np.asarray(v).tolist()}" for name, v in self.params.items())
        factor = f" × {np.exp(self._shift)}" if np.any(self._shift) else ""
        return f"{self.name}({shown}){factor}"

    @quietly
    def _at(
        self, function: Callable[[Array], Array], t: ArrayLike, before: float, after: float
    ) -> Array:
        """A function of log time, with its values for t ≤ 0 and for t = inf."""
        t = floats("t", t)
        inside = (t > 0) & (t < np.inf)
        value = function(np.log(np.where(inside, t, 1)) - self._shift)
        # NaN comes only from overflow, at one end of time or the other.
        if np.isnan(value).any():
            early = np.log(t) < self._inner.log_time(0.0)
            value = np.where(np.isnan(value), np.where(early, before, after), value)
        outside = np.where(t <= 0, before, np.where(t > 0, after, np.nan))
        return np.where(inside, value + np.zeros(self._shape), outside)[()]

    @quietly
    def _share(
        self, of_time: Callable[[Array], Array], of_cumhaz: Callable[[Array], Array], t: ArrayLike
    ) -> Array:
        """A function that the log cumulative hazard gives too, as it must at t = 0 and t = inf."""
        value = self._at(of_time, t, of_cumhaz(-np.inf), of_cumhaz(np.inf))
        for end, u in ((0, self._law.at_zero()), (np.inf, self._law.at_end())):
            if u is not None:
                value = np.where(floats("t", t) == end, of_cumhaz(u), value)[()]
        return value

    @quietly
    def _rate(self, function: Callable[[Array], Array], t: ArrayLike, after: float) -> Array:
        """A log density or log hazard, with its limit at t = 0."""
        value = self._at(function, t, -np.inf, after)
        if np.any(zero := floats("t", t) == 0):
            value = np.where(zero, limit_at_origin(NUMPY, function, function(ORIGIN)), value)
        return (value - self._shift)[()]

    def logpdf(self, t: ArrayLike) -> Array:
        """The log density."""
        return self._rate(self._law.logpdf, t, -np.inf)

    @quietly
    def pdf(self, t: ArrayLike) -> Array:
        """The density."""
        return np.exp(self.logpdf(t))

    def logcdf(self, t: ArrayLike) -> Array:
        """The log probability of failure by `t`."""
        return self._share(
            self._law.logcdf, lambda u: np.where(u < np.inf, NUMPY.log_failed(u), 0), t
        )

    @quietly
    def cdf(self, t: ArrayLike) -> Array:
        """The probability of failure by `t`."""
        return np.exp(self.logcdf(t))

    def logsf(self, t: ArrayLike) -> Array:
        """The log reliability."""
        return self._share(self._law.logsf, lambda u: 0.0 - np.exp(u), t)

    @quietly
    def sf(self, t: ArrayLike) -> Array:
        """The reliability: the probability of surviving `t`."""
        return np.exp(self.logsf(t))

    @quietly
    def hazard(self, t: ArrayLike) -> Array:
        """The failure rate, pdf / sf."""
        return np.exp(self._rate(self._law.log_hazard, t, np.nan))

    def cumulative_hazard(self, t: ArrayLike) -> Array:
        """H(t) = −log sf(t)."""
        return 0.0 - self.logsf(t)

    @quietly
    def failure_rate_average(self, t: ArrayLike) -> Array:
        """H(t) / t."""
        t = times("t", t)
        average = np.exp(self._log_cumhaz(t) - np.log(t))
        return np.where(t > 0, average, self.hazard(0))[()]

    def _log_cumhaz(self, t: Floats) -> Array:
        return self._share(self._law.log_cumhaz, np.asarray, t)

    def _log_hazard(self, y: Array) -> Array:
        return self._law.log_hazard(y - self._shift) - self._shift

    def _midway(self, log_age: Array, log_further: Array) -> tuple[Array, Array]:
        """Whether a further time is so short that one hazard stands for it, and that log hazard.

        Over such a time, a difference of cumulative hazards would cancel.
        """
        ratio = np.exp(log_further - log_age)
        middle = self._log_hazard(log_age + np.log1p(ratio / 2))
        return (ratio < _NEAR) & (np.abs(middle - self._log_hazard(log_age)) < _NEAR), middle

    @quietly
    def conditional_sf(self, t: ArrayLike, age: ArrayLike) -> Array:
        """The probability that a unit of this `age` survives a further `t`."""
        t, age = times("t", t), times("age", age)
        first, last = self._log_cumhaz(age), self._log_cumhaz(age + t)
        gap = np.where(np.isinf(last), -np.inf, np.minimum(first - last, 0))
        short, log_hazard = self._midway(np.log(age), np.log(t))
        added = np.where(short, log_hazard + np.log(t), last + NUMPY.log1mexp(gap))
        return np.where(t > 0, np.exp(-np.exp(added)), 1.0)[()]

    @quietly
    def ppf(self, q: ArrayLike) -> Array:
        """The time by which the share `q` has failed."""
        return self._inner.time(-np.log1p(-_shares(q)))

    @quietly
    def isf(self, q: ArrayLike) -> Array:
        """The time that the share `q` survives."""
        return self._inner.time(0.0 - np.log(_shares(q)))

    def median(self) -> Array:
        """The median life."""
        return self.ppf(0.5)

    def interval(self, confidence: float) -> tuple[Array, Array]:
        """The central interval that holds this share of all lives."""
        tail = (1 - probabilities("confidence", confidence)) / 2
        return self.ppf(tail), self.isf(tail)

    @quietly
    def support(self) -> tuple[float, float]:
        """The range of times."""
        onset = self._law.log_onset()
        return (0.0 if np.all(onset == -np.inf) else np.exp(onset + self._shift)), np.inf

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Array:
        """Random lifetimes. `random_state` is a seed or a NumPy Generator."""
        draws = np.random.default_rng(random_state).standard_exponential(
            self._shape if size is None else size
        )
        wanted = np.shape(draws)
        pairs = zip(self._shape[::-1], wanted[::-1], strict=False)
        if len(wanted) < len(self._shape) or any(own not in (1, n) for own, n in pairs):
            raise InputError(f"size is {size}, but it must cover the parameters' {self._shape}.")
        return self._inner.time(draws)

    @quietly
    def _expected(self, log_value: Callable[[Floats], Array], order: float, *more: Array) -> Array:
        """E exp(log_value(log X)) for a standard exponential X; inf if moment `order` is."""
        size = np.broadcast_shapes(self._shape, *map(np.shape, more))
        infinite = np.broadcast_to(self._law.tail_index() <= order * (1 + 1e-11), size)
        total = expected(lambda log_x, log_w: np.exp(log_value(log_x) + log_w), ~infinite)
        return np.where(infinite, np.inf, total)[()]

    @quietly
    def _log_moment(self, order: float) -> Array:
        closed = self._law.log_moment(order)
        if closed is not None:
            return closed + order * self._shift + np.zeros(self._shape)
        dead = self._law.at_zero() if order else None  # they add nothing, and would make a corner

        def log_power(log_x: Floats) -> Array:
            if dead is None:
                return order * self._inner.log_time(log_x)
            return order * self._inner.log_time(np.logaddexp(dead, log_x)) - np.exp(dead)

        # In units of the integrand's peak, so that nothing overflows.
        coarse = np.arange(7.0).reshape(-1, *[1] * len(self._shape))
        peak = np.max(log_power(coarse) - np.exp(coarse), axis=0)
        scaled = self._expected(lambda log_x: log_power(log_x) - peak, order)
        return np.where(np.isinf(scaled), np.inf, np.log(scaled) + peak)

    @quietly
    def _relative_moments(self, highest: int) -> tuple[Array, list[Array]]:
        """The log mean, and the central moments of T / mean from the second to the `highest`."""
        log_mean, orders = self._log_moment(1), range(2, highest + 1)
        raw = [1, 1, *(np.exp(self._log_moment(k) - k * log_mean) for k in orders)]
        tight, central = raw[2] < 1.1, []
        for k in orders:
            moment = sum(comb(k, j) * (-1) ** (k - j) * raw[j] for j in range(k + 1))
            exists = np.isfinite(raw[k])
            if np.any(tight & exists):  # that sum has cancelled
                direct = expected(partial(self._deviation, log_mean, k), tight & exists)
                moment = np.where(tight, direct, moment)
            central.append(np.where(exists, moment, np.inf))
        return log_mean, central

    def _deviation(self, log_mean: Array, order: int, log_x: Floats, log_weight: Floats) -> Array:
        """The weighted (T / mean − 1)^order."""
        d = self._inner.log_time(log_x) - log_mean
        log_size = np.maximum(d, 0) + NUMPY.log1mexp(-np.abs(d))
        return np.sign(d) ** order * np.exp(order * log_size + log_weight)

    @quietly
    def moment(self, order: float) -> Array:
        """E[T^order], or inf where it does not exist."""
        return np.exp(self._log_moment(number("order", order, positive=order != 0)))[()]

    def mean(self) -> Array:
        """The mean life, or inf."""
        return self.moment(1)

    @quietly
    def var(self) -> Array:
        """The variance, or inf."""
        return self.std() ** 2

    @quietly
    def std(self) -> Array:
        """The standard deviation, or inf."""
        log_mean, (second,) = self._relative_moments(2)
        return np.where(np.isinf(second), np.inf, np.exp(log_mean + np.log(second) / 2))[()]

    @quietly
    def stats(self, moments: str = "mv") -> tuple[Array, ...]:
        """Any of the mean, variance, skewness and excess kurtosis, by the letters "mvsk"."""
        if not moments or set(moments) - set("mvsk"):
            raise InputError(f"moments is {moments!r}, but it must be letters from 'mvsk'.")
        log_mean, central = self._relative_moments(max(2, *("mvsk".index(m) + 1 for m in moments)))
        found = {"m": np.exp(log_mean), "v": np.exp(2 * log_mean + np.log(central[0]))}
        for letter, order, normal, value in zip("sk", (3, 4), (0, 3), central[1:], strict=False):
            standard = value / central[0] ** (order / 2) - normal
            found[letter] = np.where(np.isinf(value), np.inf, standard)
        return tuple(value[()] for letter, value in found.items() if letter in moments)

    @quietly
    def quantile_stats(self) -> tuple[Array, Array]:
        """Bowley's skewness and Moors's kurtosis, which exist however heavy the tail is.

        With E₁ to E₇ the octiles, they are (E₆ − 2E₄ + E₂) / (E₆ − E₂) and (E₇ − E₅ + E₃ − E₁) / (E₆ − E₂).
        Each is NaN if it needs an octile that is never reached, or if both quartiles are 0.
        """
        u = np.log(-np.log1p(-np.arange(1, 8) / 8)).reshape(-1, *[1] * len(self._shape))
        y = self._law.undelayed().log_time(u) + np.zeros(self._shape)
        e = np.where(np.maximum(y, y[5]) < np.inf, np.expm1(y - y[5]), np.nan)
        return ((2 * e[3] - e[1]) / e[1])[()], ((e[4] - e[6] + e[0] - e[2]) / e[1])[()]

    @quietly
    def entropy(self, order: float = 1) -> Array:
        """Shannon's entropy −E log f(T); for another `order`, Rényi's log(∫ f^order) / (1 − order).

        It is in nats, and grows by log c when times are multiplied by c. Where the integral diverges it
        is inf (a heavy tail) or -inf (a pole of the density). It is NaN if some units never fail or are
        dead on arrival, since their lives have no density.
        """
        order = number("order", order, positive=True)
        return (integrals.entropy(self._law, self._shape, order) + self._shift)[()]

    def _log_incomplete(self, y: Array, order: float) -> Array:
        """The log incomplete moment, up to a log time that may be infinite."""
        y = y + np.zeros(self._shape)
        inside = np.isfinite(y)
        top = np.where(inside, y - self._shift, self._law.log_time(self._law.midway()))
        found = integrals.log_incomplete_moment(self._law, top, order) + order * self._shift
        if np.any(y == np.inf):
            y = np.where(y == np.inf, self._log_moment(order), y)
        return np.where(inside, found, y)

    @quietly
    def incomplete_moment(self, t: ArrayLike, order: float = 1) -> Array:
        """E[T^order; T ≤ t]: what the lives that end by `t` add to a moment."""
        y = np.log(np.maximum(floats("t", t), 0))
        return np.exp(self._log_incomplete(y, number("order", order, positive=True)))[()]

    @quietly
    def lorenz(self, q: ArrayLike) -> Array:
        """The share of all life that the shortest-lived share `q` has. NaN if the mean is infinite.

        Bonferroni's curve is this over `q`.
        """
        q, log_mean = _shares(q), self._log_moment(1)
        y = self._inner.log_time(np.log(-np.log1p(-q)))
        found = np.exp(self._log_incomplete(np.where(log_mean < np.inf, y, np.nan), 1) - log_mean)
        # Just past a threshold, much probability can lie within the rounding of a time.
        lost = q - np.exp(self._law.logcdf(y - self._shift))
        rounded = np.isfinite(y) & (self._law.log_onset() > -np.inf)
        return np.minimum(found + np.where(rounded, lost * np.exp(y - log_mean), 0), 1)[()]

    @quietly
    def mean_residual_life(self, age: ArrayLike) -> Array:
        """The mean further life of a unit of this `age`, or inf."""
        age = times("age", age)
        used, log_age = self._log_cumhaz(age), np.log(age)
        log_hazard = self._log_hazard(log_age)

        def log_further(log_x: Floats) -> Array:
            y = self._inner.log_time(np.logaddexp(used, log_x))
            short, midway = self._midway(log_age, log_x - log_hazard)
            direct = np.where(y == -np.inf, y, y + NUMPY.log1mexp(np.minimum(log_age - y, 0)))
            return np.where(short, log_x - midway, np.where(used == np.inf, -log_hazard, direct))

        return self._expected(log_further, 1, age)

    def order_statistic(self, rank: ArrayLike, n: ArrayLike) -> "Distribution":
        """The distribution of the time of one failure among `n` units. `rank` 1 is the first."""
        rank, n = np.broadcast_arrays(floats("rank", rank), floats("n", n))
        whole = (rank == np.round(rank)) & (n == np.round(n))
        if np.any(bad := ~(whole & (rank >= 1) & (rank <= n) & (n < np.inf))):
            raise InputError(
                f"rank is {rank[bad][0]:g} and n is {n[bad][0]:g}, but both must be whole numbers, "
                "with the rank from 1 to n."
            )
        name = f"failure {rank.astype(int).tolist()} of {n.astype(int).tolist()} from {self.name}"
        law = partial(order_statistic, self._inner.make, rank, n)
        return Distribution(name, law, self.params, self._shift + np.zeros(rank.shape))

    @quietly
    def mode(self) -> Array:
        """The time of highest density; 0 if that is at the origin."""
        found = shape.mode(self._law, self._shape)
        return np.where(self.logpdf(0) == np.inf, 0.0, np.exp(found + self._shift))[()]

    @quietly
    def hazard_shape(self) -> tuple[Array, Array]:
        """The hazard's shape, as `ageing_class` names it, and the times at which it turns.

        Those lie along a last axis, which is filled up with NaN where parameters differ in their
        number. The time before a threshold, and any units dead on arrival, are left out.
        """
        names, y = shape.hazard_shape(self._law, self._shape)
        return names, np.moveaxis(np.exp(y + self._shift), 0, -1)

    @quietly
    def ageing_class(self) -> tuple[str, ...]:
        """The ageing classes, as found on the times from F = 1e-12 to S = 1e-260.

        The first is the hazard's shape: "constant", "IFR", "DFR", "bathtub", "unimodal" or
        "mixed". Then follow those that hold of "IFRA" or "DFRA", and of "NBU" or "NWU".
        """
        if self._shape:
            raise InputError("ageing_class needs one distribution. Give scalar parameters.")
        return shape.ageing_class(self._law)


def _shares(q: ArrayLike) -> Floats:
    q = floats("q", q)
    if np.any(bad := (q < 0) | (q > 1)):
        raise InputError(f"q is {q[bad][0]:g}, but it must be from 0 to 1. Write 10% as 0.1.")
    return q
