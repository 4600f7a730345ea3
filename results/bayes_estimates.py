"""The estimate of least expected loss."""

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
    # For a small cθ, the logarithm would magnify the error of the expectation.
    if np.any(small := np.abs(log_mean) < 0.1):
        excess = marginal.expect(lambda x: np.expm1(-c * x))
        log_mean = np.where(small, np.log1p(excess), log_mean)
    return -log_mean / c


def _non_linex(c: float, linex: Floats, mean: Floats, exact: bool) -> Floats:
    if not exact:
        return (c * linex + 2 * mean) / (c + 2)
    low, high = linex, mean
    for _ in range(60):
        d = (low + high) / 2
        over = np.expm1(c * (d - linex)) + 2 * (d - mean) > 0
        low, high = np.where(over, low, d), np.where(over, d, high)
    return d


def _searched(marginal: Marginal, loss: losses.OwnLoss) -> Floats:
    x, weight = marginal.atoms()
    sets = np.arange(len(x))

    def risk(d: Floats) -> Floats:
        return np.nan_to_num(loss.function(d[:, None], x) @ weight, nan=np.inf)

    # A scan first, since the risk may have several dips; then the best one is narrowed down.
    grid = x[:, np.linspace(0, x.shape[1] - 1, 41).astype(int)]
    best = np.array([risk(d) for d in grid.T]).argmin(axis=0)
    low, high = grid[sets, np.maximum(best - 1, 0)], grid[sets, np.minimum(best + 1, 40)]
    for _ in range(50):
        left, right = (0.55 * low + 0.45 * high), (0.45 * low + 0.55 * high)
        falling = risk(right) < risk(left)
        low, high = np.where(falling, left, low), np.where(falling, high, right)
    d = (low + high) / 2
    exists = marginal.exists(lambda x: np.log(np.abs(1.0 * loss.function(d[:, None], x))))
    return np.where(exists & (low > x[:, 0]) & (high < x[:, -1]), d, np.nan)
