"""The probability that each unit belongs to each part of a mixture."""

from dataclasses import replace

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.core.tables import Table
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.distributions.definition import Part
from lifebayes.models.likelihoods.protocol import Likelihood
from lifebayes.models.likelihoods.rows import Rows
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
    points = np.size(values[target.parameters.names[0]])
    names = [subpopulation.label for subpopulation in node.operator.subpopulations(node)]
    chances = np.empty((len(rows.count), len(names)))
    for place, some in rows.parts(points):
        log_terms = _log_terms(target.likelihood, node, values, some, points)
        # NaN marks a part that cannot give the row.
        terms = np.nan_to_num(np.exp(log_terms - np.nanmax(log_terms, axis=0)))
        chances[place] = (terms / terms.sum(axis=0)).mean(axis=2).T
    return Table(chances[position], columns=names)


def _log_terms(
    likelihood: Likelihood, node: Part, values: Values, rows: Rows, points: int
) -> Floats:
    """(parts, rows, points): the log of each part's share times its likelihood of a row."""
    columns = {name: column[:, None] for name, column in rows.columns.items()}
    shares = node.shares(likelihood.for_units(values, columns).values)
    log_terms = np.array([np.log(share) + np.zeros((len(rows.count), points)) for share in shares])
    subpopulations = node.operator.subpopulations(node)
    for index, block in rows.split():
        block = block.map(lambda column: column[:, None])
        units = likelihood.for_units(values, block.columns)
        for log_term, subpopulation in zip(log_terms, subpopulations, strict=True):
            alone = replace(units, values=units.values | subpopulation.alone)
            log_term[index] += block.terms(alone.law(NUMPY))
    return log_terms
