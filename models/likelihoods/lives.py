"""The answers that follow from a likelihood's `for_units` alone, whatever kind of model gives that."""

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.distributions.distribution import Distribution
from lifebayes.models.likelihoods.protocol import Likelihood
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.observation.masking import as_text
from lifebayes.models.values import Values


def _shape_of_points(values: Values) -> tuple[int, ...]:
    """A fixed parameter is one number, and the groups' effects have an axis of their own."""
    shapes = [np.shape(value) for name, value in values.items() if name != "group_effect"]
    return max(shapes, key=len)


@quietly
def terms_by_unit(likelihood: Likelihood, values: Values, rows: Rows) -> Floats:
    """See `Likelihood.by_unit`."""
    total = np.zeros((len(rows.count), *_shape_of_points(values)))
    for index, block in rows.split():
        with_room = block.map(lambda column: column[:, None])
        law = likelihood.for_units(values, with_room.columns).law(NUMPY)
        total[index] += with_room.terms(law)
    return total


def lives_of_units(likelihood: Likelihood, values: Values, columns: Columns) -> Distribution:
    """See `Likelihood.lives`."""
    room = (..., *[None] * len(_shape_of_points(values)))
    with_room = {name: column[room] for name, column in columns.items()}
    return likelihood.for_units(values, with_room).distribution()


def simulated_lives(likelihood: Likelihood, values: Values, rng: np.random.Generator) -> Lifetimes:
    """See `Likelihood.simulate`."""
    data = likelihood.observed.data
    plan = likelihood.observed.plan
    lives = likelihood.lives(values, plan.columns)
    seen = plan.observe(lives, 1, rng).recorded
    rows = plan.source_rows(lives)
    # The rows of a type II or progressive test are its failures in order, and not the data's units.
    covariates = None
    if data.covariates is not None and not plan.stops_at_failures(lives):
        covariates = data.covariates.iloc[rows]
    replicate = Lifetimes.from_intervals(
        seen.lower,
        seen.upper,
        seen.count,
        data.entry[rows],
        mode=None if seen.causes is None else as_text(seen.causes, likelihood.family.modes),
        right_truncation=data.right_truncation[rows],
        covariates=covariates,
        time_unit=data.time_unit,
    )
    replicate.notes = (*plan.assumptions, *plan.doubts)
    replicate.periods = data.periods
    return replicate
