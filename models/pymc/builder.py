"""`build_model`: the same model as a plain `pm.Model`."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from lifebayes.core.errors import AnalysisWarning
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.backends.tensor_namespace import as_float
from lifebayes.distributions.family import Family
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.priors import JointNormal, Relative
from lifebayes.models.pymc.observe import Observation, register
from lifebayes.models.specify import specify
from lifebayes.models.values import Values


def build_model(
    data: Any,
    family: str | Family,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    formula: str | None = None,
    group: str | None = None,
    vary: Mapping[str, str] | None = None,
) -> pm.Model:
    """The model that `fit` would fit, to extend or to sample yourself.

    Each parameter is a variable of its own name, and `lifetimes` is as `observe` makes it. Each
    coefficient's centred covariate is a `pm.Data` named `<coefficient>_centred`.
    """
    spec = specify(data, family, priors, fixed, formula, group, vary)
    spec.require_information()
    for doubt in spec.observed.doubts:
        warnings.warn(doubt, AnalysisWarning, stacklevel=2)
    target = spec.factored
    with pm.Model() as model:
        values: Values = {
            name: np.float64(value) for name, value in target.parameters.fixed.items()
        }
        for i, slot in target.parameters.in_order():
            assert slot.density is not None
            if isinstance(slot.prior, JointNormal):
                values[slot.name] = pm.Normal(slot.name, *_given_earlier(target, i, values))
                continue
            variable = slot.density.pymc(pm, slot.name)
            if isinstance(slot.prior, Relative):
                origin = slot.origin(values, np.float64(target.parameters.log_time))
                variable = pm.Deterministic(slot.name, pm.math.exp(variable + origin))
            values[slot.name] = variable
        if spec.groups:
            model.add_coord("group", spec.groups.labels)
            if spec.groups.centred:
                effect = pm.Normal("group_effect", 0, values["group_sd"], dims="group")
            else:
                standard = pm.Normal("group_standard", dims="group")
                effect = pm.Deterministic(
                    "group_effect", standard * values["group_sd"], dims="group"
                )
            values["group_effect"] = effect
        for other, name in target.parameters.aliases.items():
            if name in target.parameters.names:
                pm.Deterministic(other, values[name])
        inputs = {name: f"{name}_centred" for name in target.parameters.slopes}
        columns = {
            name: pm.Data(inputs[name], column) if name in inputs else column
            for name, column in spec.rows.columns.items()
        }
        units = target.likelihood.for_units(values, columns)
        observation = Observation(spec.family, spec.data, units.effect, spec.design, inputs)
        params = list(units.values.values())
        if units.effect:
            params.append(units.predictor)
        register("lifetimes", observation, list(map(as_float, params)))
    return model


def _given_earlier(target: FactoredTarget, i: int, values: Values) -> tuple[Array, float]:
    """The mean and sd of a coefficient under the joint prior, given the coefficients before it."""
    slot = target.parameters.slots[i]
    assert target.parameters.mixing is not None
    assert slot.density is not None
    row = np.linalg.inv(target.parameters.mixing)[i] / [one.step for one in target.parameters.slots]
    earlier = [
        (x, one.name)
        for x, one in zip(row[:i], target.parameters.slots, strict=False)
        if isinstance(one.prior, JointNormal)
    ]
    return sum((-x / row[i] * values[name] for x, name in earlier), 0.0), slot.density.numbers[
        0
    ] / row[i]
