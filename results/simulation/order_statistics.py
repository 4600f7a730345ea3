"""The posterior predictive time of the r-th failure among n new units."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.core.arguments import floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.fitting.fitted import Fitted
from lifebayes.inference.marginal import Sampled
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.models.specification import Covariates
from lifebayes.models.values import Values
from lifebayes.results.life import tail_index
from lifebayes.results.quantity import Element, Quantity

_FAR_OUT = 20.0
"""Growth is measured from this many e-folds past a typical value to twice as many."""


def order_statistics(
    fitted: Fitted[ComputedPosterior],
    ranks: ArrayLike,
    n: int,
    covariates: Covariates,
    seed: int | None,
) -> Quantity:
    """One simulated time for each rank at each posterior draw. See `Fit.order_statistics`."""
    spec, posterior = fitted
    ranks = floats("ranks", ranks)
    is_bad = ~((ranks >= 1) & (ranks <= n) & (ranks == np.round(ranks)))
    if is_bad.any():
        raise InputError(f"A rank is {ranks[is_bad][0]:g}, but it must be whole, from 1 to {n}.")
    rng = posterior.rng(seed)
    given = spec.given(covariates)
    if any(np.ndim(value) for value in given.values()):
        raise InputError("order_statistics takes one value for each covariate.")
    unit, outside = spec.observed.columns_at(given)
    lives = spec.likelihood.lives(posterior.values, unit)

    def tail_of_one_life(values: Values) -> Array:
        index = tail_index(spec.likelihood.lives(values, unit))
        return index + 0 * values[spec.parameters.names[0]]

    heaviest_tail = posterior.lowest(tail_of_one_life)

    def element(rank: float) -> Element:
        # The odds of the r-th of n uniform draws are a ratio of two gamma variables.
        before = rng.gamma(rank, size=math.prod(posterior.shape))
        after = rng.gamma(n + 1 - rank, size=math.prod(posterior.shape))
        draws = inner(lives).time(np.log1p(before / after)).ravel()
        # All n + 1 - r later units must outlive it, so its tail is that much lighter.
        index = heaviest_tail * (n + 1 - rank)

        def has_expectation(log_f: Callable[[Array], Array]) -> bool:
            return _growth(log_f, np.median(draws) or 1.0) < index

        marginal = Sampled(draws[None], has_expectation)
        return Element(f"X({rank:g})", lambda: marginal, lambda: draws.reshape(posterior.shape))

    def infinite() -> list[float]:
        """Under `cure`, the chance that too few of the units can fail."""
        return [np.mean(lives.order_statistic(rank, n).sf(np.inf)) for rank in ranks.flat]

    elements = [element(rank) for rank in ranks.ravel()]
    return Quantity(elements, ranks.shape, infinite=infinite, extrapolated=outside)


@quietly
def _growth(log_f: Callable[[Array], Array], typical: float) -> float:
    """The power of x that exp(log_f(x)) grows like."""
    near, far = log_f(typical * np.exp([[_FAR_OUT, 2 * _FAR_OUT]]))[0]
    return (far - near) / _FAR_OUT
