"""`build_model`: the same model as a plain `pm.Model`."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from lifebayes.core.errors import AnalysisWarning
from lifebayes.distributions.backends.tensor_namespace import as_float
from lifebayes.distributions.family import Family
from lifebayes.models.pymc.observe import ModelledLifetimes, register
from lifebayes.models.pymc.variables import group_prior
from lifebayes.models.specification import Specification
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
    """The model that `fit` would fit, as a PyMC model to extend or to sample yourself.

    Parameters
    ----------
    data
        `Lifetimes` in any censoring form, or whatever `read` understands.
    family
        A name such as "weibull", an expression such as "cure(weibull)", or a `Family`.
    priors
        A prior for each parameter that is not to get its default. See `lb.priors`.
    fixed
        The parameters to hold, each with its value.
    formula
        The covariates that stretch time, such as "arrhenius(temp) + log(volts)".
    group
        The column that names batches or sites, whose time scales are partially pooled.
    vary
        A formula for each further parameter that follows covariates, such as {"shape": "log(kv)"}.

    Returns
    -------
    pymc.Model
        Each parameter is a variable of its own name, and `lifetimes` is as `observe` makes it. Each
        coefficient's centred covariate is a `pm.Data` named `<coefficient>_centred`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fans = lb.datasets.load("generator_fans")
    >>> model = lb.build_model(fans, "weibull", {"shape": "gamma(2, 1)"})
    >>> [variable.name for variable in model.basic_RVs]
    ['shape', 'scale', 'lifetimes']
    """
    spec = specify(data, family, priors, fixed, formula, group, vary)
    spec.require_information()
    for doubt in spec.observed.doubts:
        warnings.warn(doubt, AnalysisWarning, stacklevel=2)
    with pm.Model() as model:
        values = _add_parameters(spec)
        _add_lifetimes(spec, values)
    return model


def _add_parameters(spec: Specification) -> Values:
    """Add them to the current model. The fixed ones are returned too, as plain numbers."""
    parameters = spec.factored.parameters
    values: Values = {name: np.float64(value) for name, value in parameters.fixed.items()}
    for _, slot in parameters.in_order():
        density, site = parameters.prior_at(slot, values)
        values[slot.name] = density.add_to_model(pm, site)
    if groups := group_prior(spec):
        values["group_effect"] = groups.add_to_model(pm, values)
    for alias, name in parameters.aliases.items():
        if name in parameters.names:
            pm.Deterministic(alias, values[name])
    return values


def _add_lifetimes(spec: Specification, values: Values) -> None:
    """Add the covariates and the observed variable to the current model."""
    inputs = {name: f"{name}_centred" for name in spec.factored.parameters.slopes}
    columns = {
        name: pm.Data(inputs[name], column) if name in inputs else column
        for name, column in spec.rows.columns.items()
    }
    units = spec.factored.likelihood.for_units(values, columns)
    params = list(units.values.values())
    if units.effect:
        params.append(units.predictor)
    observation = ModelledLifetimes(spec.family, spec.data, units.effect, spec.design, inputs)
    register("lifetimes", observation, [as_float(param) for param in params])
