"""`Estimate`: a life figure at the maximum of the likelihood, with its confidence intervals."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.core.arguments import Floats, tails
from lifebayes.core.errors import AnalysisWarning, unknown
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.values import Function
from lifebayes.results.estimators.maxima.figures import Figures, Link
from lifebayes.results.estimators.maxima.intervals import Intervals
from lifebayes.results.quantity import Displayed

if TYPE_CHECKING:
    from lifebayes.core.tables import Table

_KINDS = ("wald", "profile")


@dataclass(frozen=True)
class FigureIntervals:
    """Finds the intervals of some functions of the parameters, and keeps those that were costly."""

    intervals: Intervals
    functions: Sequence[Function]
    link: Link
    at: Figures
    _profiles: dict[tuple[float, int], Floats] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, tuple[bytes]]:
        import cloudpickle  # the functions are local ones

        parts = self.intervals, self.functions, self.link, self.at
        return _unpickled, (cloudpickle.dumps(parts),)

    def by_profile(self, kind: str | None) -> Array:
        """Whether each function's interval comes from the profile likelihood."""
        if kind is None:
            return ~self.intervals.delta_method_holds(self.functions, self.link, self.at)
        if kind not in _KINDS:
            raise unknown("kind of interval", kind, _KINDS)
        return np.full(len(self.functions), kind == "profile")

    def doubts(self, kind: str | None) -> list[str]:
        """About the intervals of this `kind`."""
        doubt = self.intervals.wald_doubt
        return [doubt] if doubt and not self.by_profile(kind).all() else []

    def ends(self, level: float, kind: str | None) -> Floats:
        """(functions, 2)"""
        tails(level)  # which checks it
        ends = np.column_stack(self.link.wald(self.at.estimates, self.at.se, level))
        profiled = np.flatnonzero(self.by_profile(kind)).tolist()
        self._find_profiles(level, profiled)
        for i in profiled:
            low, high = self._profiles[level, i]
            estimate = self.at.estimates[i]  # one that runs away is an end of its own interval
            ends[i] = np.fmin(low, estimate), np.fmax(high, estimate)
        return ends

    def _find_profiles(self, level: float, wanted: list[int]) -> None:
        missing = [i for i in wanted if (level, i) not in self._profiles]
        if not missing:
            return
        functions = [self.functions[i] for i in missing]
        profiles = self.intervals.profile(functions, [self.link] * len(missing), level)
        for i, ends in zip(missing, profiles, strict=True):
            self._profiles[level, i] = ends


def _unpickled(pickled: bytes) -> FigureIntervals:
    import cloudpickle

    return FigureIntervals(*cloudpickle.loads(pickled))


@dataclass(frozen=True, repr=False)
class Estimate(Displayed):
    """The maximum likelihood estimate of a life figure, or of an array of them.

    It comes from a method of a fit by `lb.mle`, such as `quantile` or `reliability`.

    Attributes
    ----------
    labels
        The name of each element.
    estimate
        That of the fitted law, or of the limiting law if the fit lies on a boundary. It is NaN where
        the data leave the figure open. A number, or an array in the shape that was asked for.
    se
        The standard error by the delta method, and NaN where that has none.
    extrapolated
        Whether each element lies beyond what the data cover.

    Examples
    --------
    >>> import lifebayes as lb
    >>> b10 = lb.mle(lb.datasets.load("generator_fans"), "weibull").quantile(0.1)
    >>> round(b10.estimate), round(b10.se)
    (3137, 994)
    """

    labels: list[str]
    estimate: Any
    se: Any
    extrapolated: Any
    _intervals: FigureIntervals = field(compare=False)

    def interval(self, level: float = 0.95, kind: str | None = None) -> tuple[Any, Any]:
        """A confidence interval.

        Parameters
        ----------
        level
            The confidence, such as 0.9.
        kind
            "wald" is symmetric in the log of a life, in log(−log R) of a reliability, or in the logit of
            a share. "profile" inverts the likelihood ratio test, and keeps its level better. By default
            it is "wald" where the delta method holds, and "profile" elsewhere, as with a threshold.

        Returns
        -------
        lower, upper
            An end that the data do not bound is the end of the figure's range.

        Examples
        --------
        >>> import lifebayes as lb
        >>> b10 = lb.mle(lb.datasets.load("generator_fans"), "weibull").quantile(0.1)
        >>> [round(end) for end in b10.interval(0.95, "profile")]
        [1420, 5662]
        """
        low, high = self._intervals.ends(level, kind).T.reshape(2, *np.shape(self.estimate))
        for doubt in self._intervals.doubts(kind):
            warnings.warn(doubt, AnalysisWarning, stacklevel=2)
        return low[()], high[()]

    def summary(self, level: float = 0.95, kind: str | None = None) -> Table:
        """The estimates as a table.

        Parameters
        ----------
        level, kind
            Of the intervals, as in `interval`.

        Returns
        -------
        Table
            A row for each element, with its `estimate`, `se`, `lower` and `upper`. The notes say
            which intervals are not the delta method's, and any reason to doubt them.
        """
        from lifebayes.core.tables import Table

        ends = self._intervals.ends(level, kind)
        columns = np.column_stack([np.ravel(self.estimate), np.ravel(self.se), ends])
        table = Table(columns, index=self.labels, columns=["estimate", "se", "lower", "upper"])
        notes = self._intervals.doubts(kind)
        profiled = np.array(self.labels)[self._intervals.by_profile(kind)].tolist()
        if profiled and kind is None:
            notes.append(profile_note(profiled, self.labels))
        return table.with_notes(notes) if notes else table


def interval_doubts(estimate: Estimate) -> list[str]:
    """What `interval` warns of by default, for output that prints its own warnings."""
    return estimate._intervals.doubts(None)  # noqa: SLF001


def profile_note(profiled: Sequence[str], every: Sequence[str]) -> str:
    """That some or all of a table's intervals are not the delta method's."""
    which = "here" if len(profiled) == len(every) else f"for {', '.join(profiled)}"
    return f"The delta method does not hold {which}, so the ends are from the profile likelihood."
