"""`Check`: the verdict of a second method."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from lifebayes.core.public import Public

if TYPE_CHECKING:
    from lifebayes.core.tables import Table


@dataclass(frozen=True)
class Check(Public[list[dict[str, Any]]]):
    """The outcome of holding a fit against a second method, as `fit.check` gives it.

    The two methods' means, interval ends and log densities are compared, and each gap is measured in
    Monte Carlo standard errors. Agreement says that the posterior was computed rightly. It does not
    say that the model suits the data.

    Attributes
    ----------
    verdict : str
        One of "agrees", "disagrees" and "inconclusive". With the check off it is "not checked", or
        for quadrature "integrated".
    sentence : str
        The verdict in words, with the largest gap or with what to do next. `print(check)` shows it.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.fit([12, 35, 41, 58, 77, 103], "exponential", method="quadrature", seed=1)
    >>> fit.check.verdict
    'agrees'
    """

    verdict: str
    sentence: str
    _inner: list[dict[str, Any]] = field(default_factory=list, repr=False)

    def table(self) -> Table:
        """List every comparison behind the verdict.

        Returns
        -------
        Table
            A row for each `quantity` and `statistic`, with each method's value under its name, and
            their gap `z` in Monte Carlo standard errors. The columns `mcmc` and `quadrature` are
            always there, and are NaN if that method was not used. `importance` and `tempering` appear
            when they were. With the check off there are no rows.
        """
        from lifebayes.core.tables import Table

        columns = ["quantity", "statistic", "mcmc", "quadrature", "z"]
        for method in ("importance", "tempering"):
            if any(method in row for row in self._inner):
                columns.append(method)
        return Table(self._inner, columns=columns).with_notes([self.sentence])

    def __str__(self) -> str:
        return self.sentence
