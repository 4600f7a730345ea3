"""Joins a saved fit of a user's PyMC model with that model, which the file cannot hold."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.fitting.given_draws import read_draws
from lifebayes.models.pymc.target import PyMCTarget, specify_model, target_of_model
from lifebayes.models.specification import Specification

_SAME_FINGERPRINT = 1e-7
"""Another machine's rounding stays far below this, and a change of a prior or a datum far above."""


def reunite(
    tree: xr.DataTree, saved: dict[str, Any], model: Any
) -> tuple[Specification, dict[str, Floats]]:
    """The model's specification and the draws, if it is the model that was sampled."""
    if model is None:
        raise InputError(
            f"This is a fit of your own PyMC model, of {', '.join(saved['variables'])}. A saved fit "
            "holds no code, so build the model again and call lb.load(path, model)."
        )
    target = target_of_model(model, saved["lifetimes"])
    draws = read_draws(target.graph, tree)
    _require_same_model(target, draws, saved["fingerprint"])
    origin = np.array(saved["origin"])
    parameters = replace(target.parameters, origin=origin, step=np.array(saved["step"]))
    return specify_model(replace(target, parameters=parameters, smooth=saved["smooth"])), draws


def _require_same_model(
    target: PyMCTarget, draws: dict[str, Floats], theirs: dict[str, list[float]]
) -> None:
    """Deterministics may have been added since, for they do not change the posterior."""
    ours = target.likelihood.fingerprint(draws)
    added = {variable.name for variable in target.graph.derived} - set(theirs)
    for name in sorted({*ours, *theirs} - added):
        is_in_both = name in ours and name in theirs
        if not (is_in_both and _are_same(ours[name], theirs[name])):
            raise InputError(
                f"This is not the model that was sampled: it differs in {name}. Build it with the "
                "same variables, priors and data."
            )


def _are_same(ours: list[float], theirs: list[float]) -> bool:
    return np.allclose(ours, theirs, rtol=_SAME_FINGERPRINT, atol=_SAME_FINGERPRINT, equal_nan=True)
