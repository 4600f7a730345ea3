"""Bayes estimates: the value of least expected loss, in closed form where the loss has one.

The bisection and the search are ours and not SciPy's, because each serves all the data sets of a
study's batch at once.
"""

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.inference.marginal import Marginal
from lifebayes.results import losses

_FOR_POSITIVE = (
    losses.Quadratic,
    losses.Weighted,
    losses.Precautionary,
    losses.DeGroot,
    losses.Entropy,
)
_NEAR_ZERO = 0.1
"""A logarithm smaller than this would magnify the error of its expectation over ten times."""
_BISECTIONS = 60
"""More than the 53 bits of a float."""
_SCANNED = 41
"""The points, evenly spread among the marginal's atoms, at which a user's loss is first tried."""
_NARROWINGS = 50
"""Each keeps 0.55 of the bracket, so together they leave 1e-13 of it."""


@quietly
def bayes_estimate(marginal: Marginal, loss: losses.Loss) -> Floats:
    """The estimate for each data set, or NaN where there is none."""
    if isinstance(loss, _FOR_POSITIVE) and not marginal.positive:
        raise InputError(f"{loss} is for positive quantities, but this one can be negative.")
    return _finite(_minimiser(marginal, loss))


def _finite(value: Floats) -> Floats:
    """NaN for inf, so that 1 / inf cannot pass for an estimate of 0."""
    return np.where(np.isfinite(value), value, np.nan)


def _minimiser(marginal: Marginal, loss: losses.Loss) -> Floats:
    def moment(order: float) -> Floats:
        return _finite(marginal.moment(order))

    match loss:
        case losses.Squared():
            return moment(1)
        case losses.Absolute():
            return marginal.quantile(0.5)[:, 0]
        case losses.ZeroOne():
            return marginal.mode()
        case losses.Quadratic():
            return moment(-1) / moment(-2)
        case losses.Weighted():
            return 1 / moment(-1)
        case losses.Precautionary():
            return np.sqrt(moment(2))
        case losses.DeGroot():
            return moment(2) / moment(1)
        case losses.Entropy(t):
            return np.exp(-_finite(marginal.log_expect(lambda x: -t * np.log(x))) / t)
        case losses.Linex(c):
            return _linex(marginal, c)
        case losses.NonLinex(c, exact):
            return _non_linex(c, _linex(marginal, c), moment(1), exact)
        case losses.OwnLoss():
            return _searched(marginal, loss)
    raise InputError(f"{loss!r} is not one of lb.losses. Give a function loss(estimate, value).")


def _linex(marginal: Marginal, c: float) -> Floats:
    log_mean = _finite(marginal.log_expect(lambda x: -c * x))
    is_small = np.abs(log_mean) < _NEAR_ZERO
    if np.any(is_small):
        excess = marginal.expect(lambda x: np.expm1(-c * x))
        log_mean = np.where(is_small, np.log1p(excess), log_mean)
    return -log_mean / c


def _non_linex(c: float, linex: Floats, mean: Floats, exact: bool) -> Floats:
    if not exact:
        return (c * linex + 2 * mean) / (c + 2)
    low, high = linex, mean  # for c > 0, the root lies between them
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_past_root = np.expm1(c * (middle - linex)) + 2 * (middle - mean) > 0
        low = np.where(is_past_root, low, middle)
        high = np.where(is_past_root, middle, high)
    return middle


def _searched(marginal: Marginal, loss: losses.OwnLoss) -> Floats:
    """A scan, since the risk may have several dips; then a ternary search in the best of them."""
    atoms, weight = marginal.atoms()
    sets = np.arange(len(atoms))

    def risk(estimate: Floats) -> Floats:
        return np.nan_to_num(loss.function(estimate[:, None], atoms) @ weight, nan=np.inf)

    grid = atoms[:, np.linspace(0, atoms.shape[1] - 1, _SCANNED).astype(int)]
    best = np.array([risk(candidate) for candidate in grid.T]).argmin(axis=0)
    low = grid[sets, np.maximum(best - 1, 0)]
    high = grid[sets, np.minimum(best + 1, _SCANNED - 1)]
    for _ in range(_NARROWINGS):
        left = 0.55 * low + 0.45 * high
        right = 0.45 * low + 0.55 * high
        is_falling = risk(right) < risk(left)
        low = np.where(is_falling, left, low)
        high = np.where(is_falling, high, right)
    estimate = (low + high) / 2

    def log_loss(value: Floats) -> Floats:
        return np.log(np.abs(1.0 * loss.function(estimate[:, None], value)))  # it may be boolean

    is_inside = (low > atoms[:, 0]) & (high < atoms[:, -1])
    return np.where(marginal.exists(log_loss) & is_inside, estimate, np.nan)
