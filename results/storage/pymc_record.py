"""A saved fit holds no code, so that of a user's PyMC model keeps enough to know the model again."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.fitting.given_draws import read_draws
from lifebayes.inference.posterior import Posterior
from lifebayes.models.pymc.specification import ModelSpecification, specify_model
from lifebayes.models.pymc.target import ModelTarget


def describe(posterior: Posterior) -> dict[str, Any]:
    target = posterior.target
    assert isinstance(target, ModelTarget)
    return {
        "variables": [variable.name for variable in target.graph.free],
        "lifetimes": target.units and target.units.name,
        "fingerprint": _fingerprint(target, posterior.draws),
        "origin": target.origin.tolist(),
        "step": target.step.tolist(),
        "smooth": target.smooth,
    }


def reunite(
    tree: xr.DataTree, saved: dict[str, Any], model: Any
) -> tuple[ModelSpecification, dict[str, Floats]]:
    """The model's specification and the draws, if it is the model that was sampled."""
    if model is None:
        raise InputError(
            f"This is a fit of your own PyMC model, of {', '.join(saved['variables'])}. A saved fit "
            "holds no code, so build the model again and call lb.load(path, model)."
        )
    spec = specify_model(model, saved["lifetimes"])
    draws = read_draws(spec.target.graph, tree)
    ours, theirs = _fingerprint(spec.target, draws), saved["fingerprint"]
    added = {variable.name for variable in spec.target.graph.derived} - set(theirs)
    for name in sorted({*ours, *theirs} - added):
        if (
            name not in ours
            or name not in theirs
            or not np.allclose(ours[name], theirs[name], 1e-7, 1e-7, True)
        ):
            raise InputError(
                f"This is not the model that was sampled: it differs in {name}. Build it with the "
                "same variables, priors and data."
            )
    origin, step, smooth = np.array(saved["origin"]), np.array(saved["step"]), saved["smooth"]
    target = replace(spec.target, origin=origin, step=step, smooth=smooth, one_peak=not smooth)
    return spec.with_target(target), draws


def _fingerprint(target: ModelTarget, draws: dict[str, Floats]) -> dict[str, list[float]]:
    """At a few draws, a sum of each variable's log densities or values, weighted by position."""
    graph, x = target.graph, target.stacked(draws)[0]
    x = x[np.linspace(0, len(x) - 1, 5).astype(int)]
    random = [*graph.model.basic_RVs, *graph.model.potentials]
    parts = dict(zip((v.name for v in random), graph.log_terms(random, x), strict=True))
    parts |= {variable.name: graph.deterministic(variable, x) for variable in graph.derived}
    flat = {name: np.arcsinh(1.0 * part).reshape(len(x), -1) for name, part in parts.items()}
    return {n: (a @ (1 + np.arange(a.shape[1]) / 7.1 % 1)).tolist() for n, a in flat.items()}
