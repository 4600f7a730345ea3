"""`build_model`: the same model as a plain `pm.Model`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lifebayes.data.errors import AnalysisWarning, InputError
from lifebayes.data.public import inner
from lifebayes.distributions.family import Family
from lifebayes.distributions.namespace import Array
from lifebayes.models.likelihood import Rows
from lifebayes.models.priors import JointNormal, Relative
from lifebayes.models.specification import specify
from lifebayes.models.target import Target, Values

if TYPE_CHECKING:
    import pymc as pm

_MAX_UNITS = 10_000_000


def build_model(
    data: Any,
    family: str | Family,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    formula: str | None = None,
    group: str | None = None,
) -> pm.Model:
    """The model that `fit` would fit, to extend or to sample yourself.

    Each parameter is a variable of its own name. The observed variable `lifetimes` has one entry
    per unit, censored or not and with counts written out, so LOO covers every unit. Its predictive
    draws are whole lives, given survival to each unit's entry age.
    """
    import pymc as pm

    spec = specify(data, family, priors, fixed, formula, group)
    spec.require_information()
    if spec.data.units > _MAX_UNITS:
        raise InputError(
            f"The data have {spec.data.units:,} units, but a PyMC model holds an entry for each, "
            f"up to {_MAX_UNITS:,}. Use lb.fit, which works on the counts."
        )
    for doubt in spec.doubts:
        warnings.warn(doubt, AnalysisWarning, stacklevel=2)
    target, (rows, units) = spec.target, spec.rows.observed()
    with pm.Model(coords={"unit": units}) as model:
        values: Values = {name: np.float64(value) for name, value in target.fixed.items()}
        for i, slot in target.in_order():
            assert slot.density is not None
            if isinstance(slot.prior, JointNormal):
                values[slot.name] = pm.Normal(slot.name, *_given_earlier(target, i, values))
                continue
            variable = slot.density.pymc(pm, slot.name)
            if isinstance(slot.prior, Relative):
                origin = slot.origin(values, np.float64(target.log_time))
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
        for other, name in target.aliases.items():
            if name in target.names:
                pm.Deterministic(other, values[name])
        _observe(target, rows, values)
    return model


def _given_earlier(target: Target, i: int, values: Values) -> tuple[Array, float]:
    """The mean and sd of a coefficient under the joint prior, given the coefficients before it."""
    slot = target.slots[i]
    assert target.mixing is not None
    assert slot.density is not None
    row = np.linalg.inv(target.mixing)[i] / [one.step for one in target.slots]
    earlier = [
        (x, one.name)
        for x, one in zip(row[:i], target.slots, strict=False)
        if isinstance(one.prior, JointNormal)
    ]
    return sum((-x / row[i] * values[name] for x, name in earlier), 0.0), slot.density.numbers[
        0
    ] / row[i]


def _observe(target: Target, rows: Rows, values: Values) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    from lifebayes.distributions.tensor_namespace import PYTENSOR, as_float

    def named(parameters: tuple[Array, ...]) -> Values:
        # CustomDist may hand them over with an axis added.
        return {
            name: as_float(value.ravel() if name == "group_effect" else value.reshape(()))
            for name, value in zip(values, parameters, strict=True)
        }

    def logp(time: Array, *parameters: Array) -> Array:
        total = pt.zeros(len(rows.count), dtype="float64")
        for index, block in rows.split():
            if block.kind != "entry":
                block = replace(block, y=(pt.log(time[index]), *block.y[1:]))
            total = total[index].inc(target.terms(PYTENSOR, named(parameters), block))
        return total

    def random(*parameters: Array, rng: np.random.Generator, size: Any) -> Array:
        drawn = {name: np.squeeze(value) for name, value in zip(values, parameters, strict=True)}
        lives = target.lives(drawn, rows.columns)
        shape = rows.entry.shape if size is None else size
        return inner(lives).time(
            lives.cumulative_hazard(rows.entry) + rng.standard_exponential(shape)
        )

    shapes = ",".join("(g)" if name == "group_effect" else "()" for name in values)
    pm.CustomDist(
        "lifetimes",
        *values.values(),
        logp=logp,
        random=random,
        signature=f"{shapes}->()",
        observed=rows.seen,
        dims="unit",
    )
