"""`Check`: the verdict of a second method."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from lifebayes.core.public import Public

if TYPE_CHECKING:
    from lifebayes.core.tables import Table


@dataclass(frozen=True)
class Check(Public[list[dict[str, Any]]]):
    """The outcome of holding a fit against a second method."""

    verdict: str
    """One of "agrees", "disagrees" and "inconclusive". With the check off, it is "not checked", or for
    quadrature "integrated"."""
    sentence: str
    _inner: list[dict[str, Any]] = field(default_factory=list, repr=False)

    def table(self) -> Table:
        """Each comparison, with its gap `z` in Monte Carlo standard errors. An unused method is NaN."""
        from lifebayes.core.tables import Table

        weighed = [n for n in ("importance", "tempering") if any(n in row for row in self._inner)]
        columns = ["quantity", "statistic", "mcmc", "quadrature", "z", *weighed]
        return Table(self._inner, columns=columns).with_notes([self.sentence])

    def __str__(self) -> str:
        return self.sentence
