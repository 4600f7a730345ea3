"""`Distribution`: one member of a family, in plain NumPy with SciPy's method names."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.core.arguments import Floats, floats, number, probabilities, quietly, times
from lifebayes.core.errors import InputError
from lifebayes.core.public import Public
from lifebayes.distributions.axis import LOG_AXIS, Axis
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.distributions.law import Law
from lifebayes.distributions.laws.order_statistic import order_statistic
from lifebayes.distributions.member import Member
from lifebayes.distributions.properties import integrals, residual_life, shape
from lifebayes.distributions.properties import moments as life_moments

_MOMENT_ORDERS = {"m": 1, "v": 2, "s": 3, "k": 4}
_NORMAL_KURTOSIS = 3


class Distribution(Public[Member]):
    """A lifetime distribution on t ≥ 0, with SciPy's method names.

    Get one by calling a family with its parameters. Parameters and arguments broadcast together,
    and nothing is compiled. A negative time has density 0 and reliability 1, and NaN gives NaN.

    Parameters
    ----------
    name, law, params, shift, axis
        A family supplies these.

    Attributes
    ----------
    name : str
        The family's name.
    params : dict
        The value of each parameter.

    Examples
    --------
    >>> import lifebayes as lb
    >>> life = lb.family("weibull")(shape=2, scale=1000)
    >>> life.sf([100, 500]).round(3)
    array([0.99 , 0.779])
    >>> print(life.ppf(0.1).round(1))  # the B10 life
    324.6
    """

    def __init__(
        self,
        name: str,
        law: Callable[..., Law],
        params: Mapping[str, Array],
        shift: Array = 0.0,
        axis: Axis = LOG_AXIS,
    ) -> None:
        self.name = name
        self.params = dict(params)
        self._inner = Member(law, params, shift, axis)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={np.asarray(v).tolist()}" for name, v in self.params.items())
        shift = self._inner.shift
        if not np.any(shift):
            return f"{self.name}({shown})"
        if self._inner.axis is LOG_AXIS:
            return f"{self.name}({shown}) × {np.exp(shift)}"
        return f"{self.name}({shown}) shifted by {shift}"

    def _life(self) -> Member:
        """The member, for a figure whose formula takes y to be the log of a time."""
        if self._inner.axis is not LOG_AXIS:
            raise InputError(
                f"This figure is worked out only for lives, but {self.name} has the support "
                f"{self._inner.axis.support}. Use its quantiles, or its draws from rvs."
            )
        return self._inner

    # Functions of time

    def logpdf(self, t: ArrayLike) -> Array:
        """The log density.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            log f(t). At time 0 it is the limit, which may be infinite.
        """
        return self._inner.logpdf(t)

    @quietly
    def pdf(self, t: ArrayLike) -> Array:
        """The density.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            f(t), per unit of time.
        """
        return np.exp(self.logpdf(t))

    def logcdf(self, t: ArrayLike) -> Array:
        """The log probability of failure by `t`.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            log F(t), which keeps its digits where F underflows.
        """
        return self._inner.logcdf(t)

    @quietly
    def cdf(self, t: ArrayLike) -> Array:
        """The probability of failure by `t`.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            F(t).
        """
        return np.exp(self.logcdf(t))

    def logsf(self, t: ArrayLike) -> Array:
        """The log reliability.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            log S(t), which keeps its digits where S underflows.
        """
        return self._inner.logsf(t)

    @quietly
    def sf(self, t: ArrayLike) -> Array:
        """The reliability: the probability of surviving `t`.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            S(t) = 1 − F(t).
        """
        return np.exp(self.logsf(t))

    @quietly
    def hazard(self, t: ArrayLike) -> Array:
        """The failure rate among the units that have reached the age `t`.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            pdf / sf, per unit of time. It is NaN at t = inf.

        Examples
        --------
        >>> import lifebayes as lb
        >>> lb.family("weibull")(shape=2, scale=10).hazard([1, 5]).round(3)
        array([0.02, 0.1 ])
        """
        return np.exp(self._inner.log_hazard(t))

    def cumulative_hazard(self, t: ArrayLike) -> Array:
        """The integral of the hazard up to `t`.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            H(t) = −log S(t).
        """
        return 0.0 - self.logsf(t)

    @quietly
    def failure_rate_average(self, t: ArrayLike) -> Array:
        """The mean hazard between time 0 and `t`.

        Parameters
        ----------
        t : array_like
            Times, 0 or more.

        Returns
        -------
        float or ndarray
            H(t) / t, and the hazard itself at time 0.
        """
        t = times("t", t)
        average = np.exp(self._life().log_cumhaz(t) - np.log(t))
        return np.where(t > 0, average, self.hazard(0))[()]

    @quietly
    def conditional_sf(self, t: ArrayLike, age: ArrayLike) -> Array:
        """The probability that a unit of this `age` survives a further `t`.

        Parameters
        ----------
        t : array_like
            Further times, 0 or more.
        age : array_like
            The ages that units have reached, 0 or more.

        Returns
        -------
        float or ndarray
            S(age + t) / S(age).

        Examples
        --------
        >>> import lifebayes as lb
        >>> life = lb.family("weibull")(shape=2, scale=1000)
        >>> print(life.conditional_sf(100, age=800).round(3))
        0.844
        """
        return residual_life.conditional_sf(self._life(), times("t", t), times("age", age))

    @quietly
    def mean_residual_life(self, age: ArrayLike) -> Array:
        """The mean further life of a unit of this `age`.

        Parameters
        ----------
        age : array_like
            The ages that units have reached, 0 or more.

        Returns
        -------
        float or ndarray
            E[T − age | T > age], or inf.
        """
        return residual_life.mean_residual_life(self._life(), times("age", age))

    # Quantiles and draws

    @quietly
    def ppf(self, q: ArrayLike) -> Array:
        """The time by which the share `q` has failed. The B10 life is `ppf(0.1)`.

        Parameters
        ----------
        q : array_like
            Shares from 0 to 1. Write 10% as 0.1.

        Returns
        -------
        float or ndarray
            The quantiles. One that is never reached is inf.
        """
        return self._inner.time(-np.log1p(-_shares(q)))

    @quietly
    def isf(self, q: ArrayLike) -> Array:
        """The time that the share `q` survives.

        Parameters
        ----------
        q : array_like
            Shares from 0 to 1. Write 10% as 0.1.

        Returns
        -------
        float or ndarray
            `ppf(1 - q)`, but accurate for a tiny `q`.
        """
        return self._inner.time(0.0 - np.log(_shares(q)))

    def median(self) -> Array:
        """The median life.

        Returns
        -------
        float or ndarray
            `ppf(0.5)`.
        """
        return self.ppf(0.5)

    def interval(self, confidence: float) -> tuple[Array, Array]:
        """The central interval that holds a share of all lives.

        Parameters
        ----------
        confidence : float
            That share, between 0 and 1.

        Returns
        -------
        lower, upper : float or ndarray
            Its ends.
        """
        tail = (1 - probabilities("confidence", confidence)) / 2
        return self.ppf(tail), self.isf(tail)

    @quietly
    def support(self) -> tuple[float, float]:
        """The range of times.

        Returns
        -------
        lower, upper : float
            0 or any threshold, and inf.
        """
        start, end = self._inner.axis.support
        onset = self._inner.law.log_onset()
        if np.all(onset == -np.inf):
            return start, end
        return self._inner.axis.from_line(NUMPY, onset), end

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Array:
        """Random lifetimes.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result, which must cover the parameters' shape. By default it is theirs.
        random_state : int or numpy.random.Generator, optional
            A seed, or the generator to draw from.

        Returns
        -------
        float or ndarray
            The lives. That of a unit which never fails is inf.

        Examples
        --------
        >>> import lifebayes as lb
        >>> lb.family("lomax")(alpha=3, lam=1).rvs(5, random_state=1).shape
        (5,)
        """
        own = self._inner.shape
        rng = np.random.default_rng(random_state)
        cumhaz = rng.standard_exponential(own if size is None else size)
        if not _covers(np.shape(cumhaz), own):
            raise InputError(f"size is {size}, but it must cover the parameters' {own}.")
        return self._inner.time(cumhaz)

    def order_statistic(self, rank: ArrayLike, n: ArrayLike) -> "Distribution":
        """The distribution of the time of one failure among `n` independent units.

        Parameters
        ----------
        rank : int or array_like
            Which failure, from 1 for the first to `n` for the last.
        n : int or array_like
            The number of units.

        Returns
        -------
        Distribution
            That of the order statistic.

        Examples
        --------
        >>> import lifebayes as lb
        >>> first = lb.family("exponential")(rate=0.01).order_statistic(1, n=20)
        >>> print(first.mean().round(3))
        5.0
        """
        rank, n = np.broadcast_arrays(floats("rank", rank), floats("n", n))
        are_whole = (rank == np.round(rank)) & (n == np.round(n))
        bad = ~(are_whole & (rank >= 1) & (rank <= n) & (n < np.inf))
        if np.any(bad):
            raise InputError(
                f"rank is {rank[bad][0]:g} and n is {n[bad][0]:g}, but both must be whole numbers, "
                "with the rank from 1 to n."
            )
        member = self._inner
        name = f"failure {rank.astype(int).tolist()} of {n.astype(int).tolist()} from {self.name}"
        law = partial(order_statistic, member.make, rank, n)
        shift = member.shift + np.zeros(rank.shape)
        return Distribution(name, law, self.params, shift, member.axis)

    # Moments

    @quietly
    def moment(self, order: float) -> Array:
        """A moment about 0.

        Parameters
        ----------
        order : float
            The power, 0 or more. It need not be whole.

        Returns
        -------
        float or ndarray
            E[T^order], or inf where it does not exist.
        """
        order = number("order", order, positive=order != 0)
        return np.exp(life_moments.log_moment(self._life(), order))[()]

    def mean(self) -> Array:
        """The mean life.

        Returns
        -------
        float or ndarray
            The mean. It is inf if the tail is too heavy, or if some units never fail.

        Examples
        --------
        >>> import lifebayes as lb
        >>> lb.family("lomax")(alpha=[0.9, 3], lam=1).mean().round(3)
        array([inf, 0.5])
        """
        return self.moment(1)

    @quietly
    def var(self) -> Array:
        """The variance of life.

        Returns
        -------
        float or ndarray
            The variance, or inf.
        """
        return self.std() ** 2

    @quietly
    def std(self) -> Array:
        """The standard deviation of life.

        Returns
        -------
        float or ndarray
            The standard deviation, or inf.
        """
        log_mean, central = life_moments.relative_moments(self._life(), 2)
        sd = np.exp(log_mean + np.log(central[2]) / 2)
        return np.where(np.isinf(central[2]), np.inf, sd)[()]

    @quietly
    def stats(self, moments: str = "mv") -> tuple[Array, ...]:
        """Any of the mean, variance, skewness and excess kurtosis.

        Parameters
        ----------
        moments : str, default "mv"
            Those that are wanted, by the letters "mvsk".

        Returns
        -------
        tuple of float or ndarray
            Always a tuple, in the order "mvsk". What does not exist is inf.
        """
        if not moments or set(moments) - set(_MOMENT_ORDERS):
            raise InputError(f"moments is {moments!r}, but it must be letters from 'mvsk'.")
        highest = max(2, *(_MOMENT_ORDERS[letter] for letter in moments))
        relative = life_moments.relative_moments(self._life(), highest)
        figures = []
        if "m" in moments:
            figures.append(np.exp(relative.log_mean))
        if "v" in moments:
            figures.append(np.exp(2 * relative.log_mean + np.log(relative.central[2])))
        if "s" in moments:
            figures.append(life_moments.standardised(relative, 3))
        if "k" in moments:
            figures.append(life_moments.standardised(relative, 4) - _NORMAL_KURTOSIS)
        return tuple(figure[()] for figure in figures)

    @quietly
    def quantile_stats(self) -> tuple[Array, Array]:
        """Bowley's skewness and Moors's kurtosis, which exist however heavy the tail is.

        Returns
        -------
        skewness, kurtosis : float or ndarray
            With E₁ to E₇ the octiles, (E₆ − 2E₄ + E₂) / (E₆ − E₂) and (E₇ − E₅ + E₃ − E₁) / (E₆ − E₂).
            Each is NaN if it needs an octile that is never reached, or if both quartiles are 0.
        """
        return life_moments.quantile_stats(self._life())

    @quietly
    def entropy(self, order: float = 1) -> Array:
        """Shannon's entropy −E log f(T), or Rényi's log(∫ f^order) / (1 − order).

        Parameters
        ----------
        order : float, default 1
            A positive number. At 1 the entropy is Shannon's.

        Returns
        -------
        float or ndarray
            The entropy in nats, which grows by log c when times are multiplied by c. Where the
            integral diverges it is inf (a heavy tail) or -inf (a pole of the density). It is NaN if
            some units never fail or are dead on arrival, since their lives have no density.
        """
        order = number("order", order, positive=True)
        life = self._life()
        return (integrals.entropy(life.unshifted, life.shape, order) + life.shift)[()]

    @quietly
    def incomplete_moment(self, t: ArrayLike, order: float = 1) -> Array:
        """What the lives that end by `t` add to a moment.

        Parameters
        ----------
        t : array_like
            Times.
        order : float, default 1
            The power, which is positive.

        Returns
        -------
        float or ndarray
            E[T^order; T ≤ t].
        """
        y = np.log(np.maximum(floats("t", t), 0))
        order = number("order", order, positive=True)
        return np.exp(life_moments.log_incomplete_moment(self._life(), y, order))[()]

    @quietly
    def lorenz(self, q: ArrayLike) -> Array:
        """Lorenz's curve. Bonferroni's curve is this over `q`.

        Parameters
        ----------
        q : array_like
            Shares from 0 to 1. Write 10% as 0.1.

        Returns
        -------
        float or ndarray
            The share of all life that the shortest-lived share `q` has. NaN if the mean is infinite.
        """
        return life_moments.lorenz(self._life(), _shares(q))

    # Shapes

    @quietly
    def mode(self) -> Array:
        """The time of highest density.

        Returns
        -------
        float or ndarray
            The mode, which is 0 if the density is highest at the origin.
        """
        life = self._life()
        log_mode = shape.mode(life.unshifted, life.shape) + life.shift
        has_pole = self.logpdf(0) == np.inf
        return np.where(has_pole, 0.0, np.exp(log_mode))[()]

    @quietly
    def hazard_shape(self) -> tuple[Array, Array]:
        """The hazard's shape, and the times at which it turns.

        The time before a threshold, and any units dead on arrival, are left out.

        Returns
        -------
        name : str or ndarray of str
            The shape, as `ageing_class` names it.
        turns : ndarray
            The times, along a last axis. It is filled up with NaN where parameters differ in their
            number of turns.
        """
        life = self._life()
        names, log_turns = shape.hazard_shape(life.unshifted, life.shape)
        return names, np.moveaxis(np.exp(log_turns + life.shift), 0, -1)

    @quietly
    def ageing_class(self) -> tuple[str, ...]:
        """The ageing classes, as found on the times from F = 1e-12 to S = 1e-260.

        The parameters must be scalars.

        Returns
        -------
        tuple of str
            First the hazard's shape: "constant", "IFR", "DFR", "bathtub", "unimodal" or "mixed".
            Then those that hold of "IFRA" or "DFRA", and of "NBU" or "NWU".

        Examples
        --------
        >>> import lifebayes as lb
        >>> lb.family("weibull")(shape=2.5, scale=1000).ageing_class()
        ('IFR', 'IFRA', 'NBU')
        """
        life = self._life()
        if life.shape:
            raise InputError("ageing_class needs one distribution. Give scalar parameters.")
        return shape.ageing_class(life.unshifted)


def _shares(q: ArrayLike) -> Floats:
    q = floats("q", q)
    bad = (q < 0) | (q > 1)
    if np.any(bad):
        raise InputError(f"q is {q[bad][0]:g}, but it must be from 0 to 1. Write 10% as 0.1.")
    return q


def _covers(size: tuple[int, ...], own: tuple[int, ...]) -> bool:
    """Whether an array of the shape `own` broadcasts to `size`."""
    from_the_last = zip(reversed(own), reversed(size), strict=False)
    return len(size) >= len(own) and all(length in (1, wanted) for length, wanted in from_the_last)
