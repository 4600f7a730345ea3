"""The estimators that a study compares. `outcomes.py` applies them."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, is_dataclass
from typing import Any

from lifebayes.core.arguments import whole
from lifebayes.core.errors import InputError, unknown
from lifebayes.models.priors.spellings import as_prior
from lifebayes.results.estimators.distance_criteria import known_method
from lifebayes.results.losses import Loss, OwnLoss, as_loss
from lifebayes.studies.estimators.batch import Priors
from lifebayes.studies.user_functions import name_of

MAX_DRAWS = 2_000_000  # of one parameter, held at once
BOOTSTRAPS = {"bootstrap": "percentile", "bootstrap-bc": "bc", "bootstrap-t": "t"}
LATER = {"later": True}
"""Marks a field that earlier checkpoints lack. At its default it is left out of a cell's design."""


class Estimator:
    """The base of all estimators."""


@dataclass(frozen=True)
class MLE(Estimator):
    """Maximum likelihood, as an estimator for `run`. A fit to one data set is `lb.MLE`, from `lb.mle`.

    Parameters
    ----------
    interval
        "log" (symmetric in the logarithm of a positive quantity) or "wald" (estimate ± z·se, cut off
        at 0 for a positive parameter), from the observed information. Or "bootstrap" (percentile),
        "bootstrap-bc" or "bootstrap-t".
    resamples
        The number of data sets that a bootstrap simulates for each sample.

    Notes
    -----
    "log" and "wald" are always by the delta method, even where `lb.mle` would turn to the profile
    likelihood. With a free threshold it always would, and the study warns. For other expressions,
    such as a mixture, it decides sample by sample, and the study does not warn.

    Examples
    --------
    To study the intervals that `lb.mle` gives, use a function like this as the estimator:

    >>> import lifebayes as lb
    >>> def as_single_fit(data):
    ...     fit = lb.mle(data, "threshold(weibull)")
    ...     return {name: (fit.params[name], *ends) for name, ends in fit.intervals().items()}
    """

    interval: str = "log"
    resamples: int = field(default=199, kw_only=True, metadata=LATER)

    def __post_init__(self) -> None:
        _check_interval(self.interval, ["log", "wald", *BOOTSTRAPS])


@dataclass(frozen=True)
class Distance(Estimator):
    """One of the estimators of `lb.estimate`, which bring the fitted CDF close to the data's.

    Parameters
    ----------
    method
        "mps", "ls", "wls", "cvm" or "ad".
    interval
        None, or "bootstrap" (percentile), "bootstrap-bc" or "bootstrap-t".
    resamples
        The number of data sets that a bootstrap simulates for each sample.
    """

    method: str
    interval: str | None = None
    resamples: int = field(default=199, kw_only=True)

    def __post_init__(self) -> None:
        known_method(self.method)
        if self.interval is not None:
            _check_interval(self.interval, [*BOOTSTRAPS])


def _check_interval(interval: Any, choices: list[str]) -> None:
    if interval not in choices:
        raise unknown("kind of interval", interval, choices)


@dataclass(frozen=True)
class OwnEstimator(Estimator):
    """A user's function from `Lifetimes` to a dict of estimates."""

    function: Callable[..., Any]


def uses_delta_method(estimator: Estimator) -> bool:
    return isinstance(estimator, MLE) and estimator.interval not in BOOTSTRAPS


def default_name(estimator: Estimator) -> str:
    if isinstance(estimator, Distance):
        return estimator.method.upper().replace("CVM", "CvM")
    if isinstance(estimator, OwnEstimator):
        return name_of(estimator.function, "your estimator")
    return type(estimator).__name__


@dataclass(frozen=True)
class Bayesian(Estimator):
    """The base of the estimators that take priors."""

    priors: Priors = None

    def __post_init__(self) -> None:
        if isinstance(self.priors, Mapping):
            stated = {name: as_prior(prior) for name, prior in self.priors.items()}
            object.__setattr__(self, "priors", stated)


@dataclass(frozen=True)
class TierneyKadane(Bayesian):
    """The Tierney-Kadane approximation to the posterior mean. It gives no interval.

    Parameters
    ----------
    priors
        As in `lb.fit`. A parameter without one gets the default prior for each sample.
    """


@dataclass(frozen=True)
class Lindley(Bayesian):
    """Lindley's approximation to the posterior mean. It gives no interval.

    Parameters
    ----------
    priors
        As in `lb.fit`. A parameter without one gets the default prior for each sample.
    """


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
        if self.draws > MAX_DRAWS:
            raise InputError(f"draws is {self.draws:,}, but the limit is {MAX_DRAWS:,}. Use thin.")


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
    if isinstance(loss, OwnLoss):
        return name_of(loss.function, "your loss")
    settings: Mapping[str, Any] = vars(loss) if is_dataclass(loss) else {}
    words = ", ".join(name if v is True else f"{v:g}" for name, v in settings.items() if v)
    return type(loss).__name__ + (f"({words})" if words else "")
