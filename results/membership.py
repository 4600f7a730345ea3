"""The probability that each unit belongs to each part of a mixture."""

from dataclasses import replace

import numpy as np

from lifebayes.data.arguments import quietly
from lifebayes.data.errors import InputError
from lifebayes.data.public import inner
from lifebayes.data.table import Table
from lifebayes.distributions.namespace import NUMPY
from lifebayes.models.specification import Specification
from lifebayes.models.target import Values


@quietly
def membership(spec: Specification, values: Values) -> Table:
    """A row's likelihood is linear in the weight, so the first part's term is the weight times that at 1."""
    target, nodes = spec.target, list(inner(spec.family).walk())
    found = [n for kind in ("mixture", "cure") for n in nodes if n.definition.operator == kind]
    if not found or not (weight := found[0].own):
        raise InputError(
            f"{spec.family.name} has one population. Fit a family such as 'mixture(weibull, weibull)'."
        )
    # Truncation divides both parts' terms alike.
    rows = replace(spec.rows, entry=0 * spec.rows.entry, limit=None, count=np.ones(len(spec.data)))
    rows, position = rows.distinct()
    size, first = np.size(values[target.names[0]]), np.empty(len(rows.count))
    for part, some in rows.parts(size):
        shares = target.for_units(values, {n: c[:, None] for n, c in some.columns.items()})[0][
            weight
        ]
        log_share = np.log(shares) + np.zeros((len(some.count), size))
        for index, block in some.split():
            block = block.map(lambda a: a[:, None])
            own, shift = target.for_units(values, block.columns)
            alone, mixed = (
                block.terms(target.family.law(NUMPY, **given), shift)
                for given in (own | {weight: 1.0}, own)
            )
            log_share[index] += alone - mixed
        first[part] = np.exp(log_share).mean(axis=1)
    names = (
        ["part 1", "part 2"]
        if found[0].definition.operator == "mixture"
        else ["can fail", "cannot"]
    )
    first = np.clip(first[position], 0, 1)
    return Table(dict(zip(names, (first, 1 - first), strict=True)))
