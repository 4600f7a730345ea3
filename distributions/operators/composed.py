"""The laws of family expressions. Each is written once, over any laws."""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from math import comb, inf, log, pi

import numpy as np

from lifebayes.distributions.backends.namespace import LOG_2, Array, Namespace
from lifebayes.distributions.law import DAWN, Law


@cache
def _rule(nodes: int) -> tuple[Array, Array]:
    """The log nodes and weights of the tanh-sinh rule on (0, 1), which copes with steep ends."""
    steps = np.linspace(-2.7, 2.7, nodes)
    log_nodes = -np.logaddexp(0, -pi * np.sinh(steps))
    weights = np.cosh(steps) * np.exp(log_nodes + log_nodes[::-1])
    return log_nodes, np.log(weights / weights.sum())


def log_sum(xp: Namespace, terms: Sequence[Array]) -> Array:
    """log Σ exp(term), where any of them may be infinite."""

    def add(a: Array, b: Array) -> Array:
        top, low = xp.where(a > b, a, b), xp.where(a > b, b, a)
        plain = (xp.abs(top) < inf) & (low > -inf)
        gap = xp.where(plain, low, 0.0) - xp.where(plain, top, 0.0)
        return top + xp.where(plain, xp.softplus(gap), 0.0)

    if xp.compiled or len(terms) == 1:
        return reduce(add, terms)
    top = np.clip(reduce(np.maximum, terms), -1e300, 1e300)  # NumPy needs no safe gradient
    return top + np.log(reduce(np.add, [np.exp(term - top) for term in terms]))


def _least(xp: Namespace, values: Sequence[Array]) -> Array:
    return reduce(lambda a, b: xp.where(a < b, a, b), values, xp.exp(inf))


def _index(part: Law) -> Array:
    return np.nan_to_num(part.tail_index(), nan=inf, posinf=inf)


class _Composed(Law):
    def log_time(self, u: Array) -> Array:
        """-inf for what is dead on arrival, and inf for what is never reached."""
        xp, first, last = self.xp, self.at_zero(), self.at_end()
        if first is None and last is None:
            return self._reached(u)
        early, late = u <= (-inf if first is None else first), u >= (inf if last is None else last)
        y = self._reached(xp.where(early | late, self.midway(), u))
        return xp.where(early, -inf, xp.where(late, inf, y))

    def _reached(self, u: Array) -> Array:
        return Law.log_time(self, u)


class Competing(_Composed):
    """S = S₁·S₂···: the first of several independent modes ends the life."""

    def __init__(self, parts: Sequence[Law]) -> None:
        self.xp, self.parts = parts[0].xp, parts

    def log_cumhaz(self, y: Array) -> Array:
        return log_sum(self.xp, [part.log_cumhaz(y) for part in self.parts])

    def log_hazard(self, y: Array) -> Array:
        return log_sum(self.xp, [part.log_hazard(y) for part in self.parts])

    def logsf(self, y: Array) -> Array:
        return sum(part.logsf(y) for part in self.parts)

    def log_failing(self, y_lower: Array, y_upper: Array) -> Array:
        if all(part.at_end() is None for part in self.parts):
            return super().log_failing(y_lower, y_upper)
        xp = self.xp  # a cumulative hazard that levels out would lose its increase to rounding
        added = [xp.log_cumhaz_at(part.log_failing(y_lower, y_upper)) for part in self.parts]
        return xp.log_failed(log_sum(xp, added))

    def at_zero(self) -> Array:
        found = [u for part in self.parts if (u := part.at_zero()) is not None]
        return log_sum(self.xp, found) if found else None

    def at_end(self) -> Array:
        found = [part.at_end() for part in self.parts]
        return None if any(u is None for u in found) else log_sum(self.xp, found)

    def log_onset(self) -> Array:
        return _least(self.xp, [part.log_onset() for part in self.parts])

    def tail_index(self) -> Array:
        return sum(map(_index, self.parts))

    def _guess(self, u: Array) -> Array:
        return _least(self.xp, [part.log_time(u) for part in self.parts])

    def log_shares(self, y: Array) -> list[Array]:
        hazards = [part.log_hazard(y) for part in self.parts]
        total = log_sum(self.xp, hazards)
        return [hazard - total for hazard in hazards]

    def log_failing_by(self, mode: int, y_lower: Array, y_upper: Array, nodes: int) -> Array:
        """The chance that the mode strikes, times the mean chance of outliving the others till then."""
        xp, own = self.xp, self.parts[mode]
        others = [part for i, part in enumerate(self.parts) if i != mode]
        striking, before = own.log_failing(y_lower, y_upper), sum(p.logsf(y_lower) for p in others)
        possible = striking > -1e200
        safe = xp.where(possible, striking, -1.0)
        log_nodes, log_weights = (
            a.reshape(-1, *[1] * (striking + before).ndim) for a in _rule(nodes)
        )
        added = xp.log_cumhaz_at(safe + log_nodes)
        y = own.log_time(log_sum(xp, [own.log_cumhaz(y_lower), added]))
        y = xp.where(y > y_upper, y_upper, xp.where(y < y_lower, y_lower, y))
        terms = sum(part.logsf(y) for part in others) - before + log_weights
        terms = xp.where(terms > -1e300, terms, -1e300)
        top = xp.constant(terms.max(axis=0))
        return xp.where(possible, safe + top + xp.log(xp.exp(terms - top).sum(axis=0)), -inf)


class _Blend(_Composed):
    """A law whose F and S are each a sum, so that the smaller of the two is the accurate one."""

    def _summed_cdf(self, y: Array) -> Array:
        raise NotImplementedError

    def _summed_sf(self, y: Array) -> Array:
        raise NotImplementedError

    def _accurate(self, own: Array, other: Array) -> Array:
        xp, small = self.xp, other < -LOG_2
        return xp.where(small, xp.log1mexp(xp.where(small, other, -1.0)), own)

    def logcdf(self, y: Array) -> Array:
        return self._accurate(self._summed_cdf(y), self._summed_sf(y))

    def logsf(self, y: Array) -> Array:
        return self._accurate(self._summed_sf(y), self._summed_cdf(y))

    def log_cumhaz(self, y: Array) -> Array:
        xp, logcdf = self.xp, self._summed_cdf(y)
        early = logcdf < -LOG_2
        late = xp.log(-xp.where(early, -1.0, self._summed_sf(y)))
        return xp.where(early, xp.log_cumhaz_at(xp.where(early, logcdf, -1.0)), late)

    def log_failing(self, y_lower: Array, y_upper: Array) -> Array:
        found = self.log_between(y_lower, y_upper) - self._summed_sf(y_lower)
        return self.xp.where(found > 0, 0.0, found)


class Mixture(_Blend):
    """F = w·F₁ + (1 − w)·F₂."""

    def __init__(self, parts: Sequence[Law], weight: Array) -> None:
        self.xp, self.parts = parts[0].xp, parts
        self.log_weights = self.xp.log(weight), self.xp.log1p(-weight)

    def _mixed(self, of: Callable[[Law], Array]) -> Array:
        pairs = zip(self.log_weights, self.parts, strict=True)
        return log_sum(self.xp, [weight + of(part) for weight, part in pairs])

    def logpdf(self, y: Array) -> Array:
        return self._mixed(lambda part: part.logpdf(y))

    def _summed_cdf(self, y: Array) -> Array:
        return self._mixed(lambda part: part.logcdf(y))

    def _summed_sf(self, y: Array) -> Array:
        return self._mixed(lambda part: part.logsf(y))

    def log_between(self, y_lower: Array, y_upper: Array) -> Array:
        found = self._mixed(lambda part: part.log_between(y_lower, y_upper))
        if self.xp.compiled or not np.any(
            found > -1e-3
        ):  # a likelihood has no use for those digits
            return found
        outside = log_sum(self.xp, [self._summed_cdf(y_lower), self._summed_sf(y_upper)])
        return self._accurate(found, outside)

    def log_hazard(self, y: Array) -> Array:
        """The parts' hazards, weighted by their shares of the survivors."""
        xp, (first, second) = self.xp, self.parts
        odds = first.logsf(y) - second.logsf(y) + (self.log_weights[0] - self.log_weights[1])
        both_gone = xp.where(first.log_cumhaz(y) < second.log_cumhaz(y), inf, -inf)
        odds = xp.where(odds >= -inf, odds, both_gone)
        terms = first.log_hazard(y) - xp.softplus(-odds), second.log_hazard(y) - xp.softplus(odds)
        return log_sum(xp, [xp.where(term >= -inf, term, -inf) for term in terms])

    def _failed(self, of: Callable[[Law], Array], otherwise: float) -> Array:
        if all(of(part) is None for part in self.parts):
            return None
        xp = self.xp
        logcdf = self._mixed(lambda p: otherwise if of(p) is None else xp.log_failed(of(p)))
        return xp.log_cumhaz_at(logcdf)

    def at_zero(self) -> Array:
        return self._failed(lambda part: part.at_zero(), -inf)

    def at_end(self) -> Array:
        return self._failed(lambda part: part.at_end(), 0.0)

    def log_onset(self) -> Array:
        return _least(self.xp, [part.log_onset() for part in self.parts])

    def tail_index(self) -> Array:
        return np.minimum(*map(_index, self.parts))

    def log_moment(self, order: float) -> Array | None:
        if any(part.log_moment(order) is None for part in self.parts):
            return None
        return self._mixed(lambda part: part.log_moment(order))

    def _guess(self, u: Array) -> Array:
        return sum(part.log_time(u) for part in self.parts) / 2


class _Wrapped(_Composed):
    """A change to one law that leaves its modes as they are."""

    base: Law

    def log_onset(self) -> Array:
        return self.base.log_onset()

    def tail_index(self) -> Array:
        return self.base.tail_index()

    def log_shares(self, y: Array) -> list[Array]:
        return self.base.log_shares(y)


class Cured(_Wrapped, _Blend):
    """F = p·F₀: only the share p can fail."""

    def __init__(self, base: Law, p: Array) -> None:
        self.xp, self.base = base.xp, base
        self.log_p, self.log_rest = self.xp.log(p), self.xp.log1p(-p)

    def logpdf(self, y: Array) -> Array:
        return self.log_p + self.base.logpdf(y)

    def _summed_cdf(self, y: Array) -> Array:
        return self.log_p + self.base.logcdf(y)

    def logcdf(self, y: Array) -> Array:
        return self._summed_cdf(y)

    def _summed_sf(self, y: Array) -> Array:
        return log_sum(self.xp, [self.log_rest, self.log_p + self.base.logsf(y)])

    def log_between(self, y_lower: Array, y_upper: Array) -> Array:
        return self.log_p + self.base.log_between(y_lower, y_upper)

    def _of_all(self, u: Array) -> Array:
        return self.xp.log_cumhaz_at(self.log_p + self.xp.log_failed(u))

    def at_zero(self) -> Array:
        return None if (u := self.base.at_zero()) is None else self._of_all(u)

    def at_end(self) -> Array:
        return self.xp.log(-self.log_rest) if (u := self.base.at_end()) is None else self._of_all(u)

    def tail_index(self) -> Array:
        if not self._some_have_no_cure():
            return 0 * self.log_p
        return np.where(self.log_rest == -inf, self.base.tail_index(), 0.0)

    def log_moment(self, order: float) -> Array | None:
        with_cure = (inf if order > 0 else 0.0) + 0 * self.log_p
        if not self._some_have_no_cure():
            return with_cure
        without = self.base.log_moment(order)
        return None if without is None else np.where(self.log_rest == -inf, without, with_cure)

    def _some_have_no_cure(self) -> bool:
        """Whether p is 1 anywhere, as it is in the limit of a maximum likelihood fit."""
        return not self.xp.compiled and bool(np.any(self.log_rest == -inf))

    def _reached(self, u: Array) -> Array:
        logcdf = self.xp.log_failed(u) - self.log_p
        return self.base.log_time(self.xp.log_cumhaz_at(self.xp.where(logcdf < 0, logcdf, -1e-16)))

    def log_failing_by(self, mode: int, y_lower: Array, y_upper: Array, nodes: int) -> Array:
        liable = self.log_p + self.base.logsf(y_lower) - self._summed_sf(y_lower)
        return liable + self.base.log_failing_by(mode, y_lower, y_upper, nodes)


class DeadOnArrival(_Wrapped):
    """S = (1 − p)·S₀: the share p fails at time 0."""

    def __init__(self, base: Law, p: Array) -> None:
        self.xp, self.base, self.log_rest = base.xp, base, base.xp.log1p(-p)

    def _with_the_dead(self, u: Array) -> Array:
        return log_sum(self.xp, [self.xp.log(-self.log_rest), u])

    def log_cumhaz(self, y: Array) -> Array:
        return self._with_the_dead(self.base.log_cumhaz(y))

    def log_hazard(self, y: Array) -> Array:
        return self.base.log_hazard(y)

    def logpdf(self, y: Array) -> Array:
        return self.log_rest + self.base.logpdf(y)

    def logsf(self, y: Array) -> Array:
        return self.log_rest + self.base.logsf(y)

    def log_failing(self, y_lower: Array, y_upper: Array) -> Array:
        return self.base.log_failing(y_lower, y_upper)

    def at_zero(self) -> Array:
        return self._with_the_dead(-inf if (u := self.base.at_zero()) is None else u)

    def at_end(self) -> Array:
        return None if (u := self.base.at_end()) is None else self._with_the_dead(u)

    def log_onset(self) -> Array:
        return -inf

    def log_moment(self, order: float) -> Array | None:
        found = self.base.log_moment(order)
        return found if found is None or not order else self.log_rest + found

    def _reached(self, u: Array) -> Array:
        return self.base.log_time(u + self.xp.log1mexp(self.xp.log(-self.log_rest) - u))

    def log_failing_by(self, mode: int, y_lower: Array, y_upper: Array, nodes: int) -> Array:
        return self.base.log_failing_by(mode, y_lower, y_upper, nodes)


class Delayed(_Wrapped):
    """T − threshold follows the base."""

    def __init__(self, base: Law, threshold: Array) -> None:
        self.xp, self.base, self.log_threshold = base.xp, base, base.xp.log(threshold)

    def _since(self, y: Array, otherwise: float) -> Array:
        xp, past = self.xp, y > self.log_threshold
        return xp.where(
            past, y + xp.log1mexp(xp.where(past, self.log_threshold - y, -1.0)), otherwise
        )

    def _past(self, function: Callable[[Array], Array], y: Array, before: float) -> Array:
        return self.xp.where(y > self.log_threshold, function(self._since(y, 0.0)), before)

    def log_cumhaz(self, y: Array) -> Array:
        return self._past(self.base.log_cumhaz, y, -inf)

    def log_hazard(self, y: Array) -> Array:
        return self._past(self.base.log_hazard, y, -inf)

    def logpdf(self, y: Array) -> Array:
        return self._past(self.base.logpdf, y, -inf)

    def logsf(self, y: Array) -> Array:
        return self._past(self.base.logsf, y, 0.0)

    def logcdf(self, y: Array) -> Array:
        return self._past(self.base.logcdf, y, -inf)

    def log_failing(self, y_lower: Array, y_upper: Array) -> Array:
        xp, begun = self.xp, y_lower > self.log_threshold
        later = self.base.log_failing(
            self._since(y_lower, -1.0), xp.where(begun, self._since(y_upper, 0.0), 0.0)
        )
        return xp.where(begun, later, self.logcdf(y_upper))

    def at_end(self) -> Array:
        return self.base.at_end()

    def log_onset(self) -> Array:
        return log_sum(self.xp, [self.log_threshold, self.base.log_onset()])

    def log_moment(self, order: float) -> Array | None:
        if order != int(order):
            return None
        n = int(order)
        moments = [0.0, *(self.base.log_moment(k) for k in range(1, n + 1))]
        if any(moment is None for moment in moments):
            return None
        terms = [log(comb(n, k)) + (n - k) * self.log_threshold + m for k, m in enumerate(moments)]
        return log_sum(self.xp, terms)

    def _reached(self, u: Array) -> Array:
        return log_sum(self.xp, [self.log_threshold, self.base.log_time(u)])

    def log_shares(self, y: Array) -> list[Array]:
        return self.base.log_shares(self._since(y, 0.0))

    def log_failing_by(self, mode: int, y_lower: Array, y_upper: Array, nodes: int) -> Array:
        return self._past(
            partial(self.base.log_failing_by, mode, self._since(y_lower, DAWN), nodes=nodes),
            y_upper,
            -inf,
        )
