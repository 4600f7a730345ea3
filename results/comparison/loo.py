"""Leave-one-out cross-validation over units."""

from dataclasses import dataclass, field

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.public import Public
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.models.likelihoods.rows import Rows


@dataclass(frozen=True)
class LOO(Public[Floats]):
    """How well a model predicts each unit from all the others, as `Fit.loo` returns it.

    Attributes
    ----------
    elpd : float
        The sum over units of the log predictive density, or probability if censored. Higher is
        better, among models of the same data.
    se : float
        Its standard error. A gap between two models has its own, which `lb.compare` gives.
    units : int
        The number of units. A row with a count is that many.
    unreliable : int
        The number of units whose term is doubtful, because they sway the fit so much.
    """

    elpd: float
    se: float
    units: int
    unreliable: int
    _inner: Floats = field(repr=False)
    """A term for each row of the data."""


def total_and_error(terms: Floats, count: Floats) -> tuple[float, float]:
    """The sum over units and its standard error. A row with a count is that many units."""
    terms = np.where(count > 0, terms, 0)
    total = (count * terms).sum()
    deviations = terms - total / count.sum()
    return float(total), float(np.sqrt((count * deviations**2).sum()))


def leave_one_out(posterior: ComputedPosterior, rows: Rows) -> LOO:
    """Like rows share a term, so each is found once."""
    distinct, position = rows.distinct()
    terms, doubtful = posterior.left_out(distinct)
    elpd, se = total_and_error(terms, distinct.count)
    return LOO(elpd, se, int(rows.count.sum()), int(distinct.count @ doubtful), terms[position])
