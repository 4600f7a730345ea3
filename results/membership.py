"""The probability that each unit belongs to each part of a mixture."""

from dataclasses import replace

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.core.errors import InputError
from lifebayes.core.public import inner
from lifebayes.core.tables import Table
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.distributions.definition import Part
from lifebayes.models.priors.label_switching import shares_of
from lifebayes.models.specification import Specification
from lifebayes.models.values import Values


@quietly
def membership(spec: Specification, values: Values) -> Table:
    """A row's likelihood is linear in the shares, so each part's term is its share times that of it alone."""
    target, nodes = spec.target, list(inner(spec.family).walk())
    found = [n for kind in ("mixture", "cure") for n in nodes if n.definition.operator == kind]
    if not found or not (weight := found[0].own):
        raise InputError(
            f"{spec.family.name} has one population. Fit a family such as 'mixture(weibull, weibull)'."
        )
    # Truncation divides both parts' terms alike.
    rows = replace(spec.rows, entry=0 * spec.rows.entry, limit=None, count=np.ones(len(spec.data)))
    rows, position = rows.distinct()
    size, mixed = (
        np.size(values[target.parameters.names[0]]),
        found[0].definition.operator == "mixture",
    )
    corners = _corners(found[0]) if mixed else [{weight: 1.0}, {weight: 0.0}]
    chances = np.empty((len(rows.count), len(corners)))
    for part, some in rows.parts(size):
        own = target.likelihood.for_units(
            values, {n: c[:, None] for n, c in some.columns.items()}
        ).values
        shares = shares_of(found[0], own) if mixed else [own[weight], 1 - own[weight]]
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
    names = [f"part {i + 1}" for i in range(len(corners))] if mixed else ["can fail", "cannot"]
    return Table(chances[position], columns=names)


def _corners(node: Part) -> list[dict[str, float]]:
    """For each population of a mixture, the weights that leave it alone."""
    if node.definition.operator != "mixture":
        return [{}]
    pairs = zip((1.0, 0.0), node.parts(), strict=True)
    return [{node.own or "": weight} | rest for weight, part in pairs for rest in _corners(part)]
