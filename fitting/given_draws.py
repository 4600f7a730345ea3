"""Reads the draws of a user's PyMC model from the form that ArviZ takes."""

import math
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.models.pymc.graph import Graph, Variable

SAMPLE = ("chain", "draw")
_SINGLE_PRECISION = 1e-6
"""Data that were stored as float32 still count as the same."""


def group(idata: Any, name: str) -> xr.Dataset:
    """One group of a tree, or an empty one."""
    if isinstance(idata, xr.DataTree) and name in idata:
        return idata[name].to_dataset()
    return xr.Dataset()


def read_draws(graph: Graph, idata: Any) -> dict[str, Floats]:
    """(chain, draw) for each element of each free variable."""
    posterior = _posterior(idata)
    draws: dict[str, Floats] = {}
    for variable in graph.free:
        if variable.name not in posterior:
            raise InputError(
                f"The draws lack {variable.name}, a free variable of the model. Give the model that "
                "was sampled, with the draws of all its variables."
            )
        array = _in_the_models_order(graph, variable, posterior[variable.name])
        flat = array.to_numpy().astype(float).reshape(*array.shape[:2], math.prod(variable.shape))
        draws |= dict(zip(variable.labels, np.moveaxis(flat, -1, 0), strict=True))
    return draws


def _posterior(idata: Any) -> xr.Dataset:
    """From a whole tree, or from its posterior group given alone."""
    posterior = idata if isinstance(idata, xr.Dataset) else group(idata, "posterior")
    if isinstance(idata, xr.DataTree) and "chain" in idata.dims and not posterior:
        posterior = idata.to_dataset()
    if not set(SAMPLE) <= set(posterior.dims):
        raise InputError(
            f"idata is a {type(idata).__name__} with no posterior by chain and draw. Give what "
            "pm.sample returns, or make it with az.from_dict."
        )
    return posterior


def _in_the_models_order(graph: Graph, variable: Variable, array: xr.DataArray) -> xr.DataArray:
    """The draws may have a variable's axes, or the labels along one, in another order."""
    array = array.transpose(*SAMPLE, ...)
    if set(variable.dims) == set(array.dims[2:]):
        array = array.transpose(*SAMPLE, *variable.dims)
    if array.shape[2:] != variable.shape:
        raise InputError(
            f"The draws of {variable.name} have the shape {array.shape[2:]}, but the model's "
            f"variable has {variable.shape}. Give the model that was sampled."
        )
    for dim in set(variable.dims) & set(array.coords):
        ours = graph.model.coords.get(dim) or ()
        theirs = array[dim].values.tolist()
        if len(set(ours)) == len(theirs) and set(ours) == set(theirs):
            array = array.sel({dim: list(ours)})
    return array


def require_same_data(graph: Graph, idata: Any) -> None:
    """Refuse draws whose record of the data is not the model's."""
    constant = {data.name: data.data for data in graph.model.data_vars}
    for name, ours in (("observed_data", graph.observed), ("constant_data", constant)):
        for variable, theirs in group(idata, name).items():
            is_comparable = variable in ours and theirs.dtype.kind in "biuf"
            if is_comparable and not _are_same(
                np.ravel(ours[str(variable)]), theirs.values.ravel()
            ):
                raise InputError(
                    f"The draws were made with other values of {variable} than the model now has. "
                    "Give the model as it was sampled, and undo any pm.set_data."
                )


def _are_same(ours: Floats, theirs: Floats) -> bool:
    if ours.size != theirs.size:
        return False
    return np.allclose(ours, theirs, rtol=_SINGLE_PRECISION, atol=0, equal_nan=True)
