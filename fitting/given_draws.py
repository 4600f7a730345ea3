"""Reads the draws of a user's PyMC model from the form that ArviZ takes."""

import math
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.models.pymc.graph import Graph

SAMPLE = ("chain", "draw")


def group(idata: Any, name: str) -> xr.Dataset:
    """One group of a tree, or an empty one."""
    return (
        idata[name].to_dataset()
        if isinstance(idata, xr.DataTree) and name in idata
        else xr.Dataset()
    )


def read_draws(graph: Graph, idata: Any) -> dict[str, Floats]:
    """(chain, draw) for each element of each free variable."""
    posterior, draws = (
        idata if isinstance(idata, xr.Dataset) else group(idata, "posterior"),
        dict[str, Floats](),
    )
    if isinstance(idata, xr.DataTree) and "chain" in idata.dims and not posterior:
        posterior = idata.to_dataset()
    if not set(SAMPLE) <= set(posterior.dims):
        raise InputError(
            f"idata is a {type(idata).__name__} with no posterior by chain and draw. Give what "
            "pm.sample returns, or make it with az.from_dict."
        )
    for variable in graph.free:
        if variable.name not in posterior:
            raise InputError(
                f"The draws lack {variable.name}, a free variable of the model. Give the model that "
                "was sampled, with the draws of all its variables."
            )
        found = posterior[variable.name].transpose(*SAMPLE, ...)
        if set(variable.dims) == set(found.dims[2:]):
            found = found.transpose(*SAMPLE, *variable.dims)
        if found.shape[2:] != variable.shape:
            raise InputError(
                f"The draws of {variable.name} have the shape {found.shape[2:]}, but the model's "
                f"variable has {variable.shape}. Give the model that was sampled."
            )
        for dim in set(variable.dims) & set(found.coords):
            ticks, given = graph.model.coords.get(dim) or (), found[dim].values.tolist()
            if len(set(ticks)) == len(given) and set(ticks) == set(given):
                found = found.sel({dim: list(ticks)})
        flat = found.to_numpy().astype(float).reshape(*found.shape[:2], math.prod(variable.shape))
        draws |= dict(zip(variable.labels, np.moveaxis(flat, -1, 0), strict=True))
    return draws


def require_same_data(graph: Graph, idata: Any) -> None:
    """Refuse draws whose record of the data is not the model's."""
    constant = {data.name: data.data for data in graph.model.data_vars}
    for name, ours in (("observed_data", graph.observed), ("constant_data", constant)):
        for variable, theirs in group(idata, name).items():
            if variable in ours and theirs.dtype.kind in "biuf":
                own = np.ravel(ours[str(variable)])
                if own.size != theirs.size or not np.allclose(
                    own, theirs.values.ravel(), 1e-6, 0, True
                ):
                    raise InputError(
                        f"The draws were made with other values of {variable} than the model now has. "
                        "Give the model as it was sampled, and undo any pm.set_data."
                    )
