"""Leave-one-out cross-validation over units, a block of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.distributions.frozen import quietly
from lifebayes.inference.belief import arviz_arrays
from lifebayes.inference.lattice import Lattice, log_total
from lifebayes.inference.quadrature import Quadrature
from lifebayes.models.likelihood import Rows
from lifebayes.models.target import Target, Values

_CELLS = 200_000
_MAX_PARETO_K = 0.7
_MAX_EDGE_SHARE = 1e-3


@dataclass(frozen=True)
class LOO:
    """How well a model predicts each unit from all the others. Higher is better."""

    elpd: float
    """The sum over units of the log predictive density, or probability if censored."""
    se: float
    units: int
    unreliable: int
    """The number of units whose term is doubtful, because they sway the fit so much."""
    _terms: Floats = field(repr=False)
    """One for each row of the data."""


def total_and_error(terms: Floats, count: Floats) -> tuple[float, float]:
    """The sum over units and its standard error. A row with a count is that many units."""
    terms = np.where(count > 0, terms, 0)
    total = (count * terms).sum()
    return float(total), float(np.sqrt((count * (terms - total / count.sum()) ** 2).sum()))


def row_blocks(rows: Rows, points: int) -> Iterator[tuple[slice, Rows]]:
    """The rows in blocks that are small enough to evaluate at this many points."""
    size = max(1, _CELLS // points)
    for start in range(0, len(rows.count), size):
        yield slice(start, start + size), rows.take(slice(start, start + size))


def _result(terms: Floats, doubtful: Floats, distinct: Rows, position: Floats, rows: Rows) -> LOO:
    elpd, se = total_and_error(terms, distinct.count)
    return LOO(elpd, se, int(rows.count.sum()), int(distinct.count @ doubtful), terms[position])


@quietly
def exact_loo(quadrature: Quadrature, rows: Rows) -> LOO:
    """Each unit's predictive density is 1 / E(1 / its likelihood), which the lattice integrates."""
    distinct, position = rows.distinct()
    target, lattice = quadrature.target, quadrature.lattice
    terms, doubtful = np.empty(len(distinct.count)), np.zeros(len(distinct.count))
    for part, block, share in _left_out(target, lattice, distinct):
        terms[part] = block
        doubtful[part] = share > _MAX_EDGE_SHARE
    for i in np.flatnonzero(doubtful)[np.argsort(terms[doubtful > 0])][:20]:
        # Without this unit the posterior moves off the lattice, so let the lattice grow.
        def inverse(values: Values, row: Rows = distinct.take([i])) -> Floats:  # noqa: B008
            shape = values[target.names[0]].shape
            flat = {name: np.ravel(v) if np.ndim(v) else v for name, v in values.items()}
            return -target.pointwise(flat, row).reshape(shape)

        if np.isfinite(widened := -quadrature.log_expect(inverse)[0]):
            terms[i], doubtful[i] = widened, 0
    return _result(terms, doubtful, distinct, position, rows)


def _left_out(
    target: Target, lattice: Lattice, rows: Rows
) -> Iterator[tuple[slice, Floats, Floats]]:
    """For each block of rows: the terms, and the share of each that lies at the lattice's rim."""
    kept = lattice.log_weight > -30
    rim = np.ones(kept.shape, dtype=bool)
    rim[0][(slice(1, -1),) * target.size] = False
    rim = (rim | (lattice.log_weight < -25))[kept]
    values = target.values(lattice.z[kept])
    for part, block in row_blocks(rows, int(kept.sum())):
        log_terms = lattice.log_weight[kept] - target.pointwise(values, block)
        total = log_total(log_terms)
        yield (
            part,
            -total,
            np.nan_to_num(np.exp(log_terms[:, rim] - total[:, None]).sum(axis=1), nan=1),
        )


@quietly
def psis_loo(target: Target, values: Values, rows: Rows) -> LOO:
    """From draws, by ArviZ's Pareto-smoothed importance sampling."""
    distinct, position = rows.distinct()
    terms, doubtful = np.zeros(len(distinct.count)), np.zeros(len(distinct.count))
    for part, block in row_blocks(distinct, len(values[target.names[0]])):
        loglik = target.pointwise(values, block)
        varies = np.ptp(loglik, axis=1) > 1e-9
        terms[part] = loglik[:, 0]
        if varies.any():
            log_weight, k = arviz_arrays().psislw(loglik[varies], axis=-1)
            terms[part][varies] = log_total(log_weight + loglik[varies]) - log_total(log_weight)
            doubtful[part][varies] = k > _MAX_PARETO_K
    return _result(terms, doubtful, distinct, position, rows)
