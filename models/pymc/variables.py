"""The free variables of `build_model`'s PyMC model, in NumPy: their values and their priors.

Values are flat arrays over draws, and those of the groups are (group, draws).
"""

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.distributions.backends.namespace import LOG_SQRT_2PI
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors import Flat, Jeffreys, JointNormal, Relative
from lifebayes.models.specification import Specification
from lifebayes.models.values import Values

_TINY = 1e-300


def _name(slot: Slot) -> str:
    """What is sampled in the parameter's place."""
    if isinstance(slot.prior, Relative):
        return f"{slot.name}_relative"
    logged = isinstance(slot.prior, Jeffreys) and not isinstance(slot.prior, Flat)
    return f"log_{slot.name}" if logged else slot.name


@quietly
def free_variables(spec: Specification, values: Values) -> Values:
    """Each free variable, from the parameters."""
    found = {}
    for slot in spec.parameters.slots:
        x = values[slot.name]
        if isinstance(slot.prior, Relative):
            found[_name(slot)] = np.log(x) - slot.origin(values, spec.factored.parameters.log_time)
        else:
            found[_name(slot)] = x if _name(slot) == slot.name else np.log(x)
    if spec.groups:
        effects = values["group_effect"][: len(spec.groups.labels)]
        if spec.groups.centred:
            found["group_effect"] = effects
        else:
            found["group_standard"] = effects / values["group_sd"]
    return found


@quietly
def log_priors(spec: Specification, values: Values) -> Values:
    """The log prior density of each free variable, given those before it. If it is flat, 0."""
    target, free = spec.factored, free_variables(spec, values)
    z, found = target.parameters.coordinates(values), {}
    for i, slot in enumerate(target.parameters.slots):
        x, density = free[_name(slot)], slot.density
        assert density is not None
        if isinstance(slot.prior, Jeffreys):
            term = np.zeros_like(x)
        elif isinstance(slot.prior, JointNormal):
            assert target.parameters.mixing is not None
            term = density.kernel(x, z[:, i], *density.numbers)
            term = term - np.log(slot.step * target.parameters.mixing[i, i])
        else:
            term = density.kernel(x, np.log(x) if density.plain else x, *density.numbers)
        found[_name(slot)] = density.constant + term + np.zeros_like(x)
    if spec.groups:
        centred = spec.groups.centred
        name, sd = ("group_effect", values["group_sd"]) if centred else ("group_standard", 1.0)
        found[name] = -((free[name] / sd) ** 2) / 2 - np.log(sd) - LOG_SQRT_2PI
    return found


@quietly
def prior_draws(spec: Specification, size: int, rng: np.random.Generator) -> Values:
    """The parameters, drawn from their priors. NaN stands for what rests on an improper one."""
    target = spec.factored
    values: Values = dict(target.parameters.fixed)
    tied = np.zeros((len(target.parameters.slots), size))
    for i, slot in target.parameters.in_order():
        density = slot.density
        assert density is not None
        if isinstance(slot.prior, Jeffreys):
            x = np.full(size, np.nan)
        elif isinstance(slot.prior, JointNormal):
            assert target.parameters.mixing is not None
            tied[i] = rng.normal(0, density.numbers[0], size)
            x = slot.step * target.parameters.mixing[i] @ tied
        elif isinstance(slot.prior, Relative):
            x = np.exp(
                rng.normal(0, slot.prior.sigma, size)
                + slot.origin(values, target.parameters.log_time)
            )
        else:
            x = np.array([density.quantile(p) for p in rng.random(size)])
        values[slot.name] = np.clip(x, _TINY, 1 / _TINY) if slot.kind.positive else x
    if target.parameters.groups:
        standard = rng.standard_normal((len(target.parameters.groups), size))
        values["group_effect"] = standard * values["group_sd"]
    return values
