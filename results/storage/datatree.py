"""A fit in the form that ArviZ takes, at as many draws as there is room for."""

import math
from collections.abc import Callable

import xarray as xr

from lifebayes.core.arguments import whole
from lifebayes.fitting.fitted import Fitted
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.results.storage.draws import ArvizGroups, Draws
from lifebayes.results.storage.family_tree import FamilyDraws

IN_MEMORY = 10_000_000
"""So many values by unit and draw are kept before the draws are thinned."""
IN_A_FILE = 2_500_000
"""The same for a saved fit, in which they take 10 MB."""
_LEAST_DRAWS = 500  # with fewer, Pareto smoothing has too short a tail to fit
_PACKED = {"dtype": "float32", "scale_factor": 1.0, "add_offset": 0.0, "_FillValue": None}
"""Stored in single precision and read back in double, in which ArviZ then sums over the units."""


def _pymc_draws(fitted: Fitted[ComputedPosterior], step: int) -> Draws:
    from lifebayes.results.storage.pymc_tree import ModelDraws  # which imports PyMC

    return ModelDraws(fitted, step)


_DRAWS_BY_KIND: dict[str, Callable[[Fitted[ComputedPosterior], int], Draws]] = {
    "censored": FamilyDraws,
    "pymc": _pymc_draws,
}
"""For each `Likelihood.kind`, what makes ArviZ's groups."""


def to_datatree(fitted: Fitted[ComputedPosterior], *, for_file: bool = False) -> xr.DataTree:
    """Every draw, and the data with their log-likelihood unless they are too many."""
    every = _draws(fitted, 1)
    groups = every.sampled()
    step = _thinning(every, IN_A_FILE if for_file else IN_MEMORY)
    if step is not None:
        groups |= _draws(fitted, step).observed()
    if for_file:
        for terms in groups.get("log_likelihood", xr.Dataset()).values():
            terms.encoding = dict(_PACKED)
    else:  # as coordinates they can be looked up, and ArviZ does not list them twice
        draws = groups["posterior"]
        aliases = fitted.spec.parameters.aliases
        others = {other: draws[name] for other, name in aliases.items() if name in draws}
        groups["posterior"] = draws.assign_coords(others)
    return xr.DataTree.from_dict(groups)


def to_arviz(
    fitted: Fitted[ComputedPosterior], draws: int | None, seed: int | None
) -> tuple[xr.DataTree, list[str]]:
    """Every group, all at the same draws; and what a user should know before handing them on."""
    every = _draws(fitted, 1)
    _, length = every.shape
    rng = fitted.found.rng(seed, stream=6)
    if draws is None:
        step = _thinning(every, IN_MEMORY)
        cautions = _thinning_cautions(every.units, length, step)
    else:
        step = math.ceil(length / whole("draws", draws))
        cautions = []
    has_room_for_units = step is not None
    kept = _draws(fitted, step or 1)
    groups = kept.sampled()
    if has_room_for_units:
        groups |= kept.observed()
    groups |= kept.simulated(rng, predictive=has_room_for_units)
    return xr.DataTree.from_dict(_without_group(groups)), cautions + kept.cautions


def _thinning_cautions(units: int, length: int, step: int | None) -> list[str]:
    if step is None:
        return [
            f"With {units:,} units, the log-likelihood and the predictive groups are left out. "
            "Use fit.loo(), or say how many draws per chain you have the memory for, such as draws=100."
        ]
    if step > 1:
        return [
            f"With {units:,} units, only one draw in {step} is kept. Judge the chains by "
            f"fit.idata, which has them all, or ask for draws={length}."
        ]
    return []


def _draws(fitted: Fitted[ComputedPosterior], step: int) -> Draws:
    return _DRAWS_BY_KIND[fitted.spec.likelihood.kind](fitted, step)


def _thinning(every: Draws, room: int) -> int | None:
    """Every which draw to keep to stay near `room`, or None if the fewest would not fit in memory."""
    if every.units * min(every.size, _LEAST_DRAWS) > IN_MEMORY:
        return None
    wanted = math.ceil(every.size * every.units / room)
    return max(1, min(wanted, every.size // _LEAST_DRAWS))


def _without_group(groups: ArvizGroups) -> ArvizGroups:
    """az.plot_prior_posterior makes a dimension `group` of its own, and fails if there is one."""
    posterior = groups["posterior"]
    if "group" not in posterior.dims:
        return groups
    # PyMC would draw the effects afresh, unless it finds that the model's coordinate is unchanged.
    known = groups.get("constant_data", xr.Dataset()).assign_coords(group=posterior["group"])
    renamed = {n: x.rename(group="group_name") for n, x in groups.items() if "group" in x.dims}
    return groups | renamed | {"constant_data": known}
