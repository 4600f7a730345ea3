"""A fit in the form that ArviZ takes."""

from importlib.metadata import version

import numpy as np
import xarray as xr

from lifebayes.inference.posterior import Posterior
from lifebayes.results.life import Fitted

_MAX_CELLS = 10_000_000


def to_datatree(fitted: Fitted[Posterior], *, with_likelihood: bool) -> xr.DataTree:
    """The groups posterior, sample_stats, and for small data observed_data and log_likelihood."""
    spec, posterior = fitted
    dims, shape = ("chain", "draw"), posterior.shape
    coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    attrs = {"inference_library": "lifebayes", "inference_library_version": version("lifebayes")}
    if spec.is_own:
        from lifebayes.results.storage.model_tree import model_groups

        groups = model_groups(posterior, with_likelihood)
        groups["posterior"].attrs = attrs | {"sample_dims": list(dims)}
        if stats := {name: (dims, values) for name, values in posterior.stats.items()}:
            groups["sample_stats"] = xr.Dataset(stats, coords)
        return xr.DataTree.from_dict(groups)
    draws = {name: (dims, posterior.at_draws(f)) for name, f in spec.target.reported.items()}
    groups = {"posterior": xr.Dataset(draws, coords, attrs | {"sample_dims": list(dims)})}
    if spec.groups:
        groups["posterior"]["group_effect"] = xr.DataArray(
            posterior.draws["group_effect"], {"group": spec.groups.labels}, (*dims, "group")
        )
    # As coordinates they can be looked up, and ArviZ does not list them twice.
    others = {other: draws[name] for other, name in spec.target.aliases.items() if name in draws}
    groups["posterior"] = groups["posterior"].assign_coords(others if with_likelihood else {})
    if posterior.stats:
        groups["sample_stats"] = xr.Dataset(
            {k: (dims, v) for k, v in posterior.stats.items()}, coords
        )
    if with_likelihood and spec.data.units * shape[0] * shape[1] <= _MAX_CELLS:
        rows, numbers = spec.rows.observed()
        units = {"unit": numbers}
        loglik = np.empty((shape[0] * shape[1], len(rows.count)))
        for part, block in rows.parts(len(loglik)):
            loglik[:, part] = spec.target.pointwise(posterior.values, block).T
        pointwise = {"lifetimes": ((*dims, "unit"), loglik.reshape(*shape, -1))}
        groups["log_likelihood"] = xr.Dataset(pointwise, coords | units)
        groups["observed_data"] = xr.Dataset({"lifetimes": ("unit", rows.seen)}, units)
    return xr.DataTree.from_dict(groups)
