"""The draws of a user's PyMC model, to and from the form that ArviZ takes."""

import math
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.data.arguments import Floats
from lifebayes.data.errors import InputError
from lifebayes.inference.posterior import Posterior
from lifebayes.models.own.graph import Graph
from lifebayes.models.own.target import ModelTarget

_SAMPLE = ("chain", "draw")
_MAX_CELLS = 10_000_000


def model_groups(posterior: Posterior, with_likelihood: bool) -> dict[str, xr.Dataset]:
    """The groups posterior and observed_data, and if it is small enough log_likelihood."""
    target, shape = posterior.target, posterior.shape
    assert isinstance(target, ModelTarget)
    graph, x, start, variables = target.graph, target.stacked(posterior.values)[0], 0, {}
    for variable, rv in zip(graph.free, graph.model.free_RVs, strict=True):
        part, start = x[:, start : (end := start + len(variable.labels))], end
        variables[variable.name] = (
            (*_SAMPLE, *variable.dims),
            part.reshape(*shape, *variable.shape).astype(rv.dtype),
        )
    for variable in graph.derived:
        if len(x) * len(variable.labels) <= _MAX_CELLS:
            found = graph.deterministic(variable, x).reshape(*shape, *variable.shape)
            variables[variable.name] = (*_SAMPLE, *variable.dims), found
    observed = {
        name: (_dims(graph, name, data.ndim), data) for name, data in graph.observed.items()
    }
    groups = {"posterior": variables, "observed_data": observed}
    if with_likelihood and observed and len(x) * graph.terms <= _MAX_CELLS:
        terms = zip(observed, graph.log_terms(graph.model.observed_RVs, x), strict=True)
        groups["log_likelihood"] = {
            name: ((*_SAMPLE, *observed[name][0][: a.ndim - 1]), a.reshape(*shape, *a.shape[1:]))
            for name, a in terms
        }
    return {name: _labelled(graph, group) for name, group in groups.items() if group}


def _dims(graph: Graph, name: str, ndim: int) -> tuple[str, ...]:
    named = graph.model.named_vars_to_dims.get(name) or [None] * ndim
    return tuple(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named))


def _labelled(graph: Graph, variables: dict[str, Any]) -> xr.Dataset:
    found = xr.Dataset(variables)
    ticks = {dim: graph.model.coords.get(dim) or range(n) for dim, n in found.sizes.items()}
    return found.assign_coords({dim: list(values) for dim, values in ticks.items()})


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
    if not set(_SAMPLE) <= set(posterior.dims):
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
        found = posterior[variable.name].transpose(*_SAMPLE, ...)
        if set(variable.dims) == set(found.dims[2:]):
            found = found.transpose(*_SAMPLE, *variable.dims)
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
    ours = graph.observed | {data.name: data.data for data in graph.model.data_vars}
    for name in ("observed_data", "constant_data"):
        for variable, theirs in group(idata, name).items():
            if variable in ours and theirs.dtype.kind in "biuf":
                own = np.ravel(ours[variable])
                if own.size != theirs.size or not np.allclose(
                    own, theirs.values.ravel(), 1e-6, 0, True
                ):
                    raise InputError(
                        f"The draws were made with other values of {variable} than the model now has. "
                        "Give the model as it was sampled, and undo any pm.set_data."
                    )
