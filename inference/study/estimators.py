"""The estimators that a study compares. Each works on a whole batch of data sets at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, is_dataclass
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats, number, whole
from lifebayes.data.errors import InputError, unknown
from lifebayes.distributions.frozen import quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.belief import Belief, Integrated, Sampled
from lifebayes.inference.losses import Loss, _Own, as_loss, bayes_estimate
from lifebayes.inference.mle import normal_reach
from lifebayes.inference.newton import Peak
from lifebayes.inference.quadrature import MAX_PARAMETERS, Quadrature
from lifebayes.inference.quantity import tails
from lifebayes.inference.study.batch import Batch, Priors, some_of
from lifebayes.inference.study.chains import walk
from lifebayes.inference.study.screening import with_maximum, with_posterior
from lifebayes.inference.tierney_kadane import Laplace
from lifebayes.models.prior_input import as_prior
from lifebayes.models.specification import by_parameter
from lifebayes.models.target import Target

CAUSES = (
    "no maximum inside the parameter space",
    "improper posterior, or no failures and no stated prior",
    "posterior too wide or irregular to integrate",
    "the estimate does not exist",
    "a chain that never moved",
)
"""Why a replication can fail. Checkpoints count them in this order."""
_NO_MAXIMUM, _NO_POSTERIOR, _UNRESOLVED, _NO_ESTIMATE, _STUCK = range(len(CAUSES))
_MAX_DRAWS = 2_000_000  # of one parameter, held at once
_SMALL_BATCH = 8


@dataclass
class Outcome:
    """What one estimator gave. A NaN estimate is a failure."""

    estimate: Floats
    """(data sets, quantities, losses)"""
    interval: Floats
    """(data sets, quantities, 2)"""
    cause: Array
    """For each data set, the position in `CAUSES` of the reason for any failure."""

    def fill(self, index: Array, part: "Outcome") -> None:
        self.estimate[index], self.interval[index] = part.estimate, part.interval
        self.cause[index] = part.cause


class Estimator:
    """The base of all estimators."""

    @property
    def _labels(self) -> list[str]:
        """A name for each estimate that it gives of one quantity."""
        return [""]

    def _check(self, target: Target) -> None:
        """Raise if it cannot serve this model."""

    def _apply(self, batch: Batch) -> Outcome:
        raise NotImplementedError

    def _failed(self, sets: int, batch: Batch, cause: int) -> Outcome:
        shape = sets, len(batch.quantities)
        estimate, interval = (np.full((*shape, last), np.nan) for last in (len(self._labels), 2))
        return Outcome(estimate, interval, np.full(sets, cause))


@dataclass(frozen=True)
class MLE(Estimator):
    """Maximum likelihood, with an interval from the observed information.

    `interval` is "log" (symmetric in the logarithm of a positive quantity) or "wald" (estimate ±
    z·se, cut off at 0 for a positive parameter).
    """

    interval: str = "log"

    def __post_init__(self) -> None:
        if self.interval not in ("log", "wald"):
            raise unknown("kind of interval", self.interval, ["log", "wald"])

    @quietly
    def _apply(self, batch: Batch) -> Outcome:
        target, peak = batch.located(None, likelihood=True)
        found, exists = self._failed(len(batch), batch, _NO_MAXIMUM), with_maximum(batch, peak)
        step = 1e-4
        offsets = step * peak.basis.swapaxes(1, 2)
        centre, up, down = (target.values(peak.z[:, None] + o) for o in (0, offsets, -offsets))
        kinds = {slot.name: slot.kind.positive for slot in target.slots}
        for q, (name, function) in enumerate(batch.quantities.items()):
            x = function(centre)
            se = np.hypot.reduce((function(up) - function(down)) / (2 * step), axis=1, initial=0.0)
            reach = normal_reach(batch.level) * np.outer(se, [-1, 1])
            ends = np.maximum(x + reach, 0) if kinds.get(name) else x + reach
            if self.interval == "log" and kinds.get(name, True):
                ends = np.where(x > 0, x * np.exp(np.minimum(reach / x, 700)), ends)
            found.estimate[exists, q], found.interval[exists, q] = x[exists], ends[exists]
        found.cause[exists] = _NO_ESTIMATE
        return found


@dataclass(frozen=True)
class Bayesian(Estimator):
    """The base of the estimators that take priors."""

    priors: Priors = None

    def __post_init__(self) -> None:
        if isinstance(self.priors, Mapping):
            stated = {name: as_prior(prior) for name, prior in self.priors.items()}
            object.__setattr__(self, "priors", stated)

    def _apply(self, batch: Batch) -> Outcome:
        key = frozenset((self.priors or {}).items())
        if key not in batch.posteriors:
            target, peak = batch.located(self.priors)
            batch.posteriors[key] = target, peak, with_posterior(batch, self.priors, target, peak)
        target, peak, proper = batch.posteriors[key]
        found = self._failed(len(batch), batch, _NO_POSTERIOR)
        if len(index := np.flatnonzero(proper)):
            part = self._from(batch.take(index), some_of(target, index), peak.take(index))
            found.fill(index, part)
        return found

    def _from(self, batch: Batch, target: Target, peak: Peak) -> Outcome:
        """The outcome for data sets whose posteriors are proper."""
        raise NotImplementedError


@dataclass(frozen=True)
class TierneyKadane(Bayesian):
    """The Tierney-Kadane approximation to the posterior mean. It gives no interval."""

    @property
    def _labels(self) -> list[str]:
        return ["Squared"]

    @quietly
    def _from(self, batch: Batch, target: Target, peak: Peak) -> Outcome:
        found, laplace = self._failed(len(batch), batch, _NO_ESTIMATE), Laplace(target, peak)
        for q, (name, function) in enumerate(batch.quantities.items()):
            if name in target.names and not target.family._kinds[name].positive:
                found.estimate[:, q, 0] = _real_mean(laplace, name)
            else:
                found.estimate[:, q, 0] = laplace.mean(function)
        return found


def _real_mean(laplace: Laplace, name: str) -> Floats:
    """The slope at 0 of the log moment generating function."""
    target, peak = laplace.target, laplace.peak
    s = 0.05 / np.median(peak.sd[:, target.names.index(name)])
    centre = np.median(target.values(peak.z)[name])

    def log_mean(rate: float) -> Floats:
        return np.log(laplace.mean(lambda values: np.exp(rate * (values[name] - centre))))

    return centre + (log_mean(s) - log_mean(-s)) / (2 * s)


@dataclass(frozen=True)
class Posterior(Bayesian):
    """Bayes estimates from the exact posterior, by quadrature (up to three free parameters).

    Parameters
    ----------
    priors
        As in `lb.fit`. A parameter without one gets the default prior for each sample.
    losses
        One of `lb.losses` or a function loss(estimate, value); a list of them; or a dict of them by
        name. By default squared loss. All share one posterior.
    interval
        "hpd" for the shortest interval, "eti" for equal tails, or None to save their time.
    """

    losses: Any = None
    interval: str | None = "hpd"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.interval not in ("hpd", "eti", None):
            raise unknown("kind of interval", self.interval, ["hpd", "eti"])
        object.__setattr__(self, "losses", _named(self.losses))

    @property
    def _labels(self) -> list[str]:
        return list(self.losses)

    def _check(self, target: Target) -> None:
        if target.size > MAX_PARAMETERS:
            raise InputError(
                f"Posterior integrates at most {MAX_PARAMETERS} free parameters, but this model has "
                f"{target.size}. Make some of them known, or use Metropolis."
            )

    def _read(self, batch: Batch, beliefs: Sequence[Belief]) -> Outcome:
        estimates = [[bayes_estimate(b, loss) for loss in self.losses.values()] for b in beliefs]
        found = self._failed(len(estimates[0][0]), batch, _NO_ESTIMATE)
        found.estimate[:] = np.moveaxis(np.array(estimates), -1, 0)
        for q, belief in enumerate(beliefs if self.interval else ()):
            shortest, level = self.interval == "hpd", batch.level
            found.interval[:, q] = belief.hpd(level) if shortest else belief.quantile(tails(level))
        return found

    @quietly
    def _from(self, batch: Batch, target: Target, peak: Peak) -> Outcome:
        found = self._integrated(batch, target, peak)
        # A lattice that few data sets share can grow larger, so the failures get another try.
        if len(batch) > 1:
            again = np.flatnonzero(np.isnan(found.estimate).any(axis=(1, 2)))
            size = _SMALL_BATCH if len(batch) > _SMALL_BATCH else 1
            for index in (again[i : i + size] for i in range(0, len(again), size)):
                part = batch.take(index), some_of(target, index), peak.take(index)
                found.fill(index, self._from(*part))
        return found

    def _integrated(self, batch: Batch, target: Target, peak: Peak) -> Outcome:
        # An average over replications needs little accuracy. Alone, a data set is a single fit.
        quadrature = Quadrature(target, peak, rough=len(batch) > 1)
        if not quadrature.usable.any():
            return self._failed(len(batch), batch, _UNRESOLVED)
        found = self._read(batch, [Integrated(quadrature, f) for f in batch.quantities.values()])
        found.estimate[~quadrature.usable], found.cause[~quadrature.usable] = np.nan, _UNRESOLVED
        return found


@dataclass(frozen=True)
class Metropolis(Posterior):
    """Bayes estimates from one chain of the textbook Metropolis algorithm, started at the mode.

    One parameter moves at a time, by a normal proposal on its own scale, and nothing adapts. An
    average of draws is finite even where the expectation is not, so with up to three free
    parameters a replication also fails if quadrature finds no estimate.

    Parameters
    ----------
    priors, losses, interval
        As in `Posterior`.
    draws, tune, thin
        The draws kept, the burn-in before them, and the iterations per draw.
    step
        The sd of the proposals: a number, or a dict with one for each free parameter.
    """

    _: KW_ONLY
    draws: int = 8000
    tune: int = 2000
    thin: int = 1
    step: float | Mapping[str, float] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, least in (("draws", 20), ("tune", 0), ("thin", 1)):
            object.__setattr__(self, name, whole(name, getattr(self, name), least))
        if self.draws > _MAX_DRAWS:
            raise InputError(f"draws is {self.draws:,}, but the limit is {_MAX_DRAWS:,}. Use thin.")

    def _steps(self, names: list[str]) -> list[float]:
        given = self.step if isinstance(self.step, Mapping) else dict.fromkeys(names, self.step)
        by_parameter("step", given, names)
        return [number(f"The step of {name}", given.get(name), positive=True) for name in names]

    def _check(self, target: Target) -> None:
        self._steps(target.names)

    @quietly
    def _from(self, batch: Batch, target: Target, peak: Peak) -> Outcome:
        found, rng = self._failed(len(batch), batch, _STUCK), np.random.default_rng(batch.seed)
        kept = range(self.tune, self.tune + self.draws * self.thin, self.thin)
        groups = math.ceil(len(batch) / (_MAX_DRAWS // self.draws))
        for index in np.array_split(np.arange(len(batch)), groups):
            draws = walk(
                some_of(target, index), peak.z[index], self._steps(target.names), kept, rng
            )
            part = self._read(batch, [Sampled(f(draws)) for f in batch.quantities.values()])
            stuck = np.any([np.ptp(draws[name], axis=1) == 0 for name in target.names], axis=0)
            part.estimate[stuck], part.cause[stuck] = np.nan, _STUCK
            found.fill(index, part)
        if target.size <= MAX_PARAMETERS:
            exact = Posterior(self.priors, self.losses, None)._from(batch, target, peak)
            missing = np.isnan(exact.estimate)
            found.estimate[missing] = np.nan
            found.cause = np.where(missing.any(axis=(1, 2)), exact.cause, found.cause)
        return found


def _named(losses: Any) -> dict[str, Loss]:
    if isinstance(losses, Mapping):
        pairs = [(str(name), as_loss(loss)) for name, loss in losses.items()]
    else:
        listed = losses if isinstance(losses, list | tuple) else [losses]
        pairs = [(_name(loss), loss) for loss in map(as_loss, listed)]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(
            f"The losses are named {[name for name, _ in pairs]}, but there must be at least one, "
            "and no name twice. Give a dict from names to losses."
        )
    return dict(pairs)


def _name(loss: Loss) -> str:
    if isinstance(loss, _Own):
        return getattr(loss.function, "__name__", "<lambda>").replace("<lambda>", "your loss")
    settings: Mapping[str, Any] = vars(loss) if is_dataclass(loss) else {}
    words = ", ".join(name if v is True else f"{v:g}" for name, v in settings.items() if v)
    return type(loss).__name__ + (f"({words})" if words else "")
