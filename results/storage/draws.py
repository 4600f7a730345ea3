"""`Draws`: some or all of a posterior's draws, from which ArviZ's groups are made."""

from importlib.metadata import version

import numpy as np
import xarray as xr

from lifebayes.fitting.fitted import Fitted
from lifebayes.inference.posterior import ComputedPosterior

SAMPLE = ("chain", "draw")
ArvizGroups = dict[str, xr.Dataset]
_USUAL_NAMES = {
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "mean_tree_accept": "acceptance_rate",
}
"""ArviZ's names for nutpie's statistics."""


class Draws:
    """Every `step`-th draw of each chain. A subclass knows one kind of model."""

    def __init__(self, fitted: Fitted[ComputedPosterior], step: int) -> None:
        self.spec, self.posterior = fitted
        chains, draws = self.posterior.shape
        self.kept = np.s_[:, ::step]
        self.coords = {"chain": np.arange(chains), "draw": np.arange(0, draws, step)}
        index = np.arange(chains * draws).reshape(chains, draws)[self.kept]
        self.shape = index.shape
        self.size = index.size
        self.values = {
            name: x[..., index.ravel()] if np.ndim(x) else x
            for name, x in self.posterior.values.items()
        }
        self.cautions: list[str] = []
        """What a user should know of the groups that have been made."""

    @property
    def units(self) -> int:
        """The number of observations."""
        raise NotImplementedError

    def parameters(self) -> xr.Dataset:
        """The posterior group."""
        raise NotImplementedError

    def observed(self) -> ArvizGroups:
        """log_likelihood, observed_data and constant_data."""
        raise NotImplementedError

    def simulated(self, rng: np.random.Generator, *, predictive: bool) -> ArvizGroups:
        """log_prior and prior, and if `predictive` the two predictive groups."""
        raise NotImplementedError

    def sampled(self) -> ArvizGroups:
        """posterior and sample_stats."""
        attrs = {
            "inference_library": "lifebayes",
            "inference_library_version": version("lifebayes"),
        }
        groups = {"posterior": self.parameters().assign_attrs(attrs, sample_dims=list(SAMPLE))}
        stats = self.posterior.stats
        if stats:
            usual = {new: stats[old] for old, new in _USUAL_NAMES.items() if old in stats}
            arrays = {name: (SAMPLE, x[self.kept]) for name, x in (usual | stats).items()}
            groups["sample_stats"] = xr.Dataset(arrays, self.coords)
        return groups
