"""The probability that each unit belongs to each part of a mixture."""

from dataclasses import replace

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.core.tables import Table
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.models.specification import Specification
from lifebayes.models.values import Values


@quietly
def membership(spec: Specification, values: Values) -> Table:
    """A row's likelihood is linear in the shares, so each part's term is its share times that of it alone."""
    target = spec.target
    node = inner(spec.family).subdivided_part
    if node is None:
        raise InputError(
            f"{spec.family.name} has one population. Fit a family such as 'mixture(weibull, weibull)'."
        )
    # Truncation divides both parts' terms alike.
    rows = replace(spec.rows, entry=0 * spec.rows.entry, limit=None, count=np.ones(len(spec.data)))
    rows, position = rows.distinct()
    size = np.size(values[target.parameters.names[0]])
    subpopulations = node.operator.subpopulations(node)
    corners = [subpopulation.alone for subpopulation in subpopulations]
    chances = np.empty((len(rows.count), len(corners)))
    for part, some in rows.parts(size):
        own = target.likelihood.for_units(
            values, {n: c[:, None] for n, c in some.columns.items()}
        ).values
        shares = node.shares(own)
        logs = np.array([np.log(share) + np.zeros((len(some.count), size)) for share in shares])
        for index, block in some.split():
            block = block.map(lambda a: a[:, None])
            units = target.likelihood.for_units(values, block.columns)
            for log, corner in zip(logs, corners, strict=True):
                log[index] += block.terms(replace(units, values=units.values | corner).law(NUMPY))
        terms = np.nan_to_num(
            np.exp(logs - np.nanmax(logs, axis=0))
        )  # NaN: that part cannot give the row
        chances[part] = (terms / terms.sum(axis=0)).mean(axis=2).T
    names = [subpopulation.label for subpopulation in subpopulations]
    return Table(chances[position], columns=names)
