"""A fit in the form that ArviZ takes."""

from importlib.metadata import version

import numpy as np
import xarray as xr

from lifebayes.inference.engine import Engine
from lifebayes.inference.functions import reported
from lifebayes.inference.loo import row_blocks

_MAX_CELLS = 10_000_000


def to_datatree(engine: Engine, *, with_likelihood: bool) -> xr.DataTree:
    """The groups posterior, sample_stats, and for small data observed_data and log_likelihood."""
    spec, settings = engine.spec, engine.settings
    dims, shape = ("chain", "draw"), (settings.chains, settings.draws)
    coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    attrs = {"inference_library": "lifebayes", "inference_library_version": version("lifebayes")}
    draws = {name: (dims, engine.at_draws(f)) for name, f in reported(spec).items()}
    groups = {"posterior": xr.Dataset(draws, coords, attrs | {"sample_dims": list(dims)})}
    if spec.groups:
        groups["posterior"]["group_effect"] = xr.DataArray(
            engine.draws["group_effect"], {"group": spec.groups.labels}, (*dims, "group")
        )
    if engine.stats:
        groups["sample_stats"] = xr.Dataset({k: (dims, v) for k, v in engine.stats.items()}, coords)
    if with_likelihood and spec.data.units * shape[0] * shape[1] <= _MAX_CELLS:
        rows, numbers = spec.rows.observed()
        units = {"unit": numbers}
        loglik = np.empty((shape[0] * shape[1], len(rows.count)))
        for part, block in row_blocks(rows, len(loglik)):
            loglik[:, part] = spec.target.pointwise(engine.values, block).T
        pointwise = {"lifetimes": ((*dims, "unit"), loglik.reshape(*shape, -1))}
        groups["log_likelihood"] = xr.Dataset(pointwise, coords | units)
        groups["observed_data"] = xr.Dataset({"lifetimes": ("unit", rows.seen)}, units)
    return xr.DataTree.from_dict(groups)
