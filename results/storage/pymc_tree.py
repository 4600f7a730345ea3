"""The draws of a user's PyMC model, in the form that ArviZ takes."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph import ancestors

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.pymc.evaluation import BY_NUMPY
from lifebayes.models.pymc.graph import Graph, Variable
from lifebayes.models.pymc.observe import ObservedLifetimes
from lifebayes.models.pymc.priors import is_drawn_as_sampled
from lifebayes.models.pymc.target import PyMCTarget
from lifebayes.models.pymc.units import observations
from lifebayes.results.storage import censoring
from lifebayes.results.storage.draws import ArvizGroups, Draws

_MAX_CELLS = 10_000_000
"""A deterministic with more values than this, over all draws, is left out."""
_PRIOR_DRAWS = 2000
_FORWARD: dict[str, Any] = {"return_inferencedata": False, "compile_kwargs": {"mode": BY_NUMPY}}


class ModelDraws(Draws):
    """ArviZ's groups, from the frozen copy of the model that was sampled."""

    @property
    def graph(self) -> Graph:
        assert isinstance(self.posterior.target, PyMCTarget)
        return self.posterior.target.graph

    @property
    def units(self) -> int:
        return sum(data.size for data in self.graph.observed.values())

    def parameters(self) -> xr.Dataset:
        derived = {one.name: self.graph.deterministic(one, self._x) for one in self._derived}
        return self._by_draw(self._free | derived)

    @property
    def _derived(self) -> list[Variable]:
        """The deterministics that there is room for."""
        return [one for one in self.graph.derived if self.size * len(one.labels) <= _MAX_CELLS]

    def observed(self) -> ArvizGroups:
        model = self.graph.model
        known = {data.name: np.asarray(data.data) for data in model.data_vars}
        for name, rows in self._lifetimes.items():
            known |= censoring.status(name, rows)
        groups = {
            "log_likelihood": self._log_terms(model.observed_RVs),
            "observed_data": self._labelled(self.graph.observed, {}),
            "constant_data": self._labelled(known, {}),
        }
        return {name: group for name, group in groups.items() if group}

    def simulated(self, rng: np.random.Generator, *, predictive: bool) -> ArvizGroups:
        model = self.graph.model
        observed = list(self.graph.observed) if predictive else []
        groups = {"log_prior": self._log_terms(model.free_RVs)}
        if model.potentials:
            self.cautions.append(
                f"The model has the potentials {', '.join(p.name for p in model.potentials)}, which "
                "may belong to the prior or to the likelihood. So the prior is not drawn, and "
                "log_prior and log_likelihood, which az.psense and az.loo read, leave them out."
            )
        else:
            groups |= self._prior(observed, rng)
        if observed:
            with self._drawing("posterior_predictive"):
                drawn = pm.sample_posterior_predictive(
                    self._by_draw(self._free), model, random_seed=rng, progressbar=False, **_FORWARD
                )
                groups["posterior_predictive"] = self._labelled(drawn, self.coords)
            for name, rows in self._lifetimes.items():
                whole_lives = isinstance(model[name].owner.op, ObservedLifetimes)
                self.cautions += censoring.cautions(rows, whole_lives=whole_lives)
        return groups

    def _prior(self, observed: list[str], rng: np.random.Generator) -> ArvizGroups:
        """Of all that does not rest on a flat prior, or on one that a transform restricts."""
        model = self.graph.model
        size = min(self.size, _PRIOR_DRAWS)
        barred = {rv for rv in model.free_RVs if not is_drawn_as_sampled(model, rv)}

        def drawable(names: list[str]) -> list[str]:
            return [name for name in names if barred.isdisjoint(ancestors([model[name]]))]

        parameters = drawable([*self._free, *(variable.name for variable in self._derived)])
        observed = drawable(observed)
        if not parameters:
            return {}
        # The parameters alone, if the observations cannot be drawn with them.
        attempts = [observed, []] if observed else [[]]
        for data in attempts:
            with self._drawing("prior_predictive" if data else "prior"):
                drawn = pm.sample_prior_predictive(
                    size, model, var_names=parameters + data, random_seed=rng, **_FORWARD
                )
                coords = {"chain": np.arange(1), "draw": np.arange(size)}
                return {
                    group: self._labelled({name: drawn[name][None] for name in names}, coords)
                    for group, names in (("prior", parameters), ("prior_predictive", data))
                    if names
                }
        return {}

    @contextmanager
    def _drawing(self, group: str) -> Iterator[None]:
        """Without PyMC's chatter; and with a caution in place of an error, if it cannot draw."""
        log = logging.getLogger("pymc.sampling.forward")
        before = log.disabled
        log.disabled = True
        try:
            with np.errstate(all="ignore"):
                yield
        except (NotImplementedError, ValueError) as error:
            reason = (str(error) or "no way to draw").splitlines()[0]
            self.cautions.append(f"The group {group} is left out: PyMC cannot draw it ({reason}).")
        finally:
            log.disabled = before

    @cached_property
    def _x(self) -> Floats:
        """(draws, elements of the free variables)"""
        return np.column_stack([self.values[name] for name in self.graph.names]).astype(float)

    @cached_property
    def _free(self) -> dict[str, Array]:
        graph = self.graph
        ends = np.cumsum([len(variable.labels) for variable in graph.free])
        parts = np.split(self._x, ends[:-1], axis=1)
        return {
            variable.name: part.reshape(self.size, *variable.shape).astype(rv.dtype)
            for variable, rv, part in zip(graph.free, graph.model.free_RVs, parts, strict=True)
        }

    @cached_property
    def _lifetimes(self) -> dict[str, Rows]:
        """For each variable that holds lifetimes, a row for each of its entries."""
        model = self.graph.model
        return {
            name: one.units[0] if isinstance(model[name].owner.op, ObservedLifetimes) else one.rows
            for name, (one, _) in observations(self.graph).items()
        }

    def _log_terms(self, variables: list[Array]) -> xr.Dataset:
        terms = self.graph.log_terms(variables, self._x) if variables else []
        return self._by_draw({rv.name: x for rv, x in zip(variables, terms, strict=True)})

    def _by_draw(self, arrays: Mapping[str, Array]) -> xr.Dataset:
        shaped = {name: x.reshape(*self.shape, *x.shape[1:]) for name, x in arrays.items()}
        return self._labelled(shaped, self.coords)

    def _labelled(self, arrays: Mapping[str, Array], coords: Mapping[str, Array]) -> xr.Dataset:
        """Each array has the axes of `coords`, and then the first of its variable's own."""
        model = self.graph.model
        dataset = xr.Dataset(coords=coords)
        for name, x in arrays.items():
            named = model.named_vars_to_dims.get(name) or [None] * x.ndim
            dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named)]
            dataset[name] = (*coords, *dims)[: x.ndim], x
        sizes = {dim: n for dim, n in dataset.sizes.items() if dim not in coords}
        ticks = {dim: list(model.coords.get(dim) or range(size)) for dim, size in sizes.items()}
        return dataset.assign_coords(ticks)
