"""The free variables of `build_model`'s PyMC model, in NumPy: their values and their priors.

Values are flat arrays over draws, and those of the groups are (group, draws).
"""

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.models.priors.groups import GroupPrior
from lifebayes.models.specification import Specification
from lifebayes.models.values import Values

_TINY = 1e-300
"""A draw from a prior as vague as Gamma(0.001, 0.001) can round to 0, which no law takes."""


def group_prior(spec: Specification) -> GroupPrior | None:
    """In the form in which PyMC samples it."""
    return GroupPrior(spec.groups.labels, spec.groups.centred) if spec.groups else None


@quietly
def free_variables(spec: Specification, values: Values) -> Values:
    """Each free variable, from the parameters."""
    parameters = spec.factored.parameters
    variables = {}
    for slot in parameters.slots:
        density, site = parameters.prior_at(slot, values)
        variables[density.sampled_name(slot.name)] = density.sampled_value(site)
    if groups := group_prior(spec):
        variables[groups.sampled_name] = groups.sampled_value(values)
    return variables


@quietly
def log_priors(spec: Specification, values: Values) -> Values:
    """The log prior density of each free variable, given those before it. If it is flat, 0."""
    parameters = spec.factored.parameters
    log_densities = {}
    for slot in parameters.slots:
        density, site = parameters.prior_at(slot, values)
        log_densities[density.sampled_name(slot.name)] = density.sampled_log_density(site)
    if groups := group_prior(spec):
        log_densities[groups.sampled_name] = groups.sampled_log_density(values)
    return log_densities


@quietly
def prior_draws(spec: Specification, size: int, rng: np.random.Generator) -> Values:
    """The parameters, drawn from their priors. NaN stands for what rests on an improper one."""
    parameters = spec.factored.parameters
    values: Values = dict(parameters.fixed)
    for _, slot in parameters.in_order():
        density, site = parameters.prior_at(slot, values)
        draws = density.draw(site, size, rng)
        values[slot.name] = np.clip(draws, _TINY, 1 / _TINY) if slot.kind.positive else draws
    if groups := group_prior(spec):
        values["group_effect"] = groups.draw(values, size, rng)
    return values
