"""The life figures that the check compares, as plain functions of the parameters."""

from functools import partial

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.specification import Specification
from lifebayes.models.target import Target
from lifebayes.models.values import Function, Values

_SHARES = {"B10": 0.1, "median life": 0.5}
_MOST_RANKED = 500  # rows, evenly spread through the data


def checked_figures(spec: Specification, typical: Values) -> dict[str, Function]:
    """B10 and the median life, by name; with groups, those of a typical one.

    Where units differ, they are given for the shortest-lived and the longest-lived of the data's
    conditions, as ranked under the `typical` parameters, which are arrays of one element.
    """
    if spec.observed.missing:
        return {}
    target = spec.factored.pooled() if spec.parameters.groups else spec.target
    return {
        f"{name}{where}": partial(_life, target, unit, share)
        for where, unit in _units(spec, target, typical).items()
        for name, share in _SHARES.items()
    }


def _units(spec: Specification, target: Target, typical: Values) -> dict[str, Columns]:
    """The units to check, each under the words that end its figures' names."""
    columns = spec.rows.columns
    if not columns:
        return {"": {}}
    count = len(spec.rows.count)
    rows = np.arange(0, count, 1 + count // _MOST_RANKED)
    some = {name: column[rows] for name, column in columns.items()}
    lives = np.ravel(_life(target, some, _SHARES["B10"], typical))
    shortest = rows[lives.argmin()]
    longest = rows[lives.argmax()]
    places = {" of the shortest-lived units": shortest, " of the longest-lived units": longest}
    if shortest == longest:
        places = {"": shortest}
    return {
        where: {name: column[row] for name, column in columns.items()}
        for where, row in places.items()
    }


@quietly
def _life(target: Target, unit: Columns, share: float, values: Values) -> Array:
    life = target.likelihood.lives(values, unit).ppf(share)
    return life + np.zeros_like(values[target.parameters.names[0]])
