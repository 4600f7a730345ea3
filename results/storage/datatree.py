"""A fit in the form that ArviZ takes."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.data.arguments import quietly, whole
from lifebayes.distributions.namespace import Array
from lifebayes.inference.posterior import Posterior
from lifebayes.models import variables
from lifebayes.models.target import Values
from lifebayes.results.life import Fitted
from lifebayes.results.storage import units

_DIMS = ("chain", "draw")
_USUAL_NAMES = {"lp": "logp", "tree_depth": "depth", "reached_max_treedepth": "maxdepth_reached"}
"""ArviZ's names for nutpie's statistics."""
Groups = dict[str, xr.Dataset]


def to_datatree(fitted: Fitted[Posterior], *, for_file: bool = False) -> xr.DataTree:
    """Every draw and the data, with the log-likelihood at as many of the draws as there is room for."""
    spec, posterior = fitted
    groups = _Draws(fitted, 1).sampled()
    if not for_file:  # as coordinates they can be looked up, and ArviZ does not list them twice
        draws = groups["posterior"]
        others = {
            other: draws[name] for other, name in spec.target.aliases.items() if name in draws
        }
        groups["posterior"] = draws.assign_coords(others)
    room = units.IN_A_FILE if for_file else units.IN_MEMORY
    if spec.data.units <= units.MAX_UNITS or spec.data.units * np.prod(posterior.shape) <= room:
        groups |= _Draws(fitted, units.thinning(posterior.shape, spec.data.units, room)).observed()
        if for_file:  # half the size, and these two have it read back in double precision
            packed = {"dtype": "float32", "scale_factor": 1.0, "add_offset": 0.0}
            groups["log_likelihood"]["lifetimes"].encoding = packed
    return xr.DataTree.from_dict(groups)


def to_arviz(
    fitted: Fitted[Posterior], draws: int | None, seed: int | None
) -> tuple[xr.DataTree, list[str]]:
    """Every group, all at the same draws; and what a user should know before handing them on."""
    (spec, posterior), cautions = fitted, []
    count, length, rng = spec.data.units, posterior.shape[1], posterior.rng(seed, stream=6)
    if draws is not None:
        step = -(-length // whole("draws", draws))
    elif count > units.MAX_UNITS:
        chosen = _Draws(fitted, 1)
        caution = (
            f"With {count:,} units, the log-likelihood and the predictive groups are left out. Use "
            "fit.loo(), or say how many draws per chain you have the memory for, such as draws=100."
        )
        return _renamed(chosen.sampled() | chosen.priors(rng)[0]), [caution]
    elif (step := units.thinning(posterior.shape, count, units.IN_MEMORY)) > 1:
        cautions.append(
            f"With {count:,} units, only one draw in {step} is kept. Judge the chains by fit.idata, "
            f"which has them all, or ask for draws={length}."
        )
    chosen = _Draws(fitted, step)
    groups = chosen.sampled() | chosen.observed() | chosen.simulated(rng)
    return _renamed(groups), cautions + units.cautions(spec.rows.observed()[0])


def _renamed(groups: Groups) -> xr.DataTree:
    """az.plot_prior_posterior makes a dimension `group` of its own, and fails if there is one."""
    return xr.DataTree.from_dict(
        {name: x.rename(group="group_name") if "group" in x.dims else x for name, x in groups.items()}
    )


class _Draws:
    """The groups of a fit, at every `step`-th draw of each chain."""

    def __init__(self, fitted: Fitted[Posterior], step: int) -> None:
        self.spec, self.posterior = fitted
        self.target, self.kept = self.spec.target, np.s_[:, ::step]
        chains, draws = self.posterior.shape
        self.coords = {"chain": np.arange(chains), "draw": np.arange(0, draws, step)}
        index = np.arange(chains * draws).reshape(chains, draws)[self.kept].ravel()
        self.size = len(index)
        self.values = {
            name: x[..., index] if np.ndim(x) else x for name, x in self.posterior.values.items()
        }

    def sampled(self) -> Groups:
        """posterior and sample_stats."""
        groups = {"posterior": self._by_draw(self._named(self.values))}
        groups["posterior"].attrs |= {
            "inference_library": "lifebayes",
            "inference_library_version": version("lifebayes"),
        }
        if stats := self.posterior.stats:
            stats = stats | {new: stats[old] for new, old in _USUAL_NAMES.items() if old in stats}
            arrays = {name: (_DIMS, x[self.kept]) for name, x in stats.items()}
            groups["sample_stats"] = xr.Dataset(arrays, self.coords)
        return groups

    def observed(self) -> Groups:
        """log_likelihood, observed_data and constant_data."""
        rows, numbers = self.spec.rows.observed()
        known = {"lower": rows.lower, "upper": rows.upper, "entry": rows.entry}
        if (status := units.status(rows)) is not None:
            known["lifetimes"] = status  # ArviZ looks for it under the observed variable's name
        loglik, coords = units.log_likelihood(self.target, self.values, rows), {"unit": numbers}
        return {
            "log_likelihood": _by_unit(loglik, self.coords | coords),
            "observed_data": xr.Dataset({"lifetimes": ("unit", rows.seen)}, coords),
            "constant_data": xr.Dataset({name: ("unit", x) for name, x in known.items()}, coords),
        }

    def priors(self, rng: np.random.Generator) -> tuple[Groups, Values]:
        """log_prior and prior, and the parameters that were drawn for the latter."""
        groups = {"log_prior": self._by_draw(variables.log_priors(self.spec, self.values))}
        values = variables.prior_draws(self.spec, self.size, rng)
        if drawn := {name: x for name, x in self._named(values).items() if not np.isnan(x).all()}:
            groups["prior"] = self._by_draw(drawn)
        return groups, values

    def simulated(self, rng: np.random.Generator) -> Groups:
        """Those two, and the predictive groups."""
        (groups, prior), (rows, numbers) = self.priors(rng), self.spec.rows.observed()
        sources = {"posterior": self.values} | ({} if self.target.improper else {"prior": prior})
        for name, values in sources.items():
            lives = units.lives(self.target, values, rows, rng)
            groups[f"{name}_predictive"] = _by_unit(lives, self.coords | {"unit": numbers})
        return groups

    @quietly
    def _named(self, values: Values) -> Values:
        """The summary's rows and the groups' effects, then what `build_model` samples instead."""
        named = {name: function(values) for name, function in self.target.reported.items()}
        if self.target.groups:
            named["group_effect"] = values["group_effect"][: len(self.target.groups)]
        free = variables.free_variables(self.spec, values)
        return named | {name: x for name, x in free.items() if name not in named}

    def _by_draw(self, values: Values) -> xr.Dataset:
        shape = [len(self.coords[dim]) for dim in _DIMS]
        arrays = {
            name: ((*_DIMS, "group")[: x.ndim + 1], x.T.reshape(*shape, *x.shape[:-1]))
            for name, x in values.items()
        }
        grouped = any(x.ndim > 1 for x in values.values())
        coords = self.coords | ({"group": list(self.target.groups)} if grouped else {})
        return xr.Dataset(arrays, coords, {"sample_dims": list(_DIMS)})


def _by_unit(values: Array, coords: Mapping[str, Any]) -> xr.Dataset:
    shaped = values.reshape([len(labels) for labels in coords.values()])
    return xr.Dataset({"lifetimes": (tuple(coords), shaped)}, coords)
