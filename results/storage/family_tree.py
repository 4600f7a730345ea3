"""ArviZ's groups for a fit by `lb.fit`. They have the variables of `build_model`'s model."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import xarray as xr

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.pymc import variables
from lifebayes.models.values import Values
from lifebayes.results.storage import censoring
from lifebayes.results.storage.draws import SAMPLE, ArvizGroups, Draws


class FamilyDraws(Draws):
    @property
    def units(self) -> int:
        return self.spec.data.units

    def parameters(self) -> xr.Dataset:
        return self._by_draw(self._named(self.values))

    def observed(self) -> ArvizGroups:
        rows, numbers = self._seen
        known = {"lower": rows.lower, "upper": rows.upper, "entry": rows.entry}
        known |= censoring.status("lifetimes", rows)
        coords = {"unit": numbers}
        return {
            "log_likelihood": self._by_unit(partial(self.spec.likelihood.by_unit, self.values)),
            "observed_data": xr.Dataset({"lifetimes": ("unit", rows.seen)}, coords),
            "constant_data": xr.Dataset({name: ("unit", x) for name, x in known.items()}, coords),
        }

    def simulated(self, rng: np.random.Generator, *, predictive: bool) -> ArvizGroups:
        groups = {"log_prior": self._by_draw(variables.log_priors(self.spec, self.values))}
        unsorted = variables.prior_draws(self.spec, self.size, rng)
        prior = self.spec.factored.parameters.in_sorted_order(unsorted)
        # What rests on an improper prior is NaN.
        drawn = {name: x for name, x in self._named(prior).items() if not np.isnan(x).all()}
        if drawn:
            groups["prior"] = self._by_draw(drawn)
        if predictive:
            rows, _ = self._seen
            self.cautions += censoring.cautions(rows, whole_lives=True)
            groups["posterior_predictive"] = self._by_unit(partial(self._lives, self.values, rng))
            if not self.spec.parameters.improper:
                groups["prior_predictive"] = self._by_unit(partial(self._lives, prior, rng))
        return groups

    @cached_property
    def _seen(self) -> tuple[Rows, Array]:
        """A row for each unit, and the units' numbers."""
        return self.spec.rows.observed()

    @quietly
    def _lives(self, values: Values, rng: np.random.Generator, rows: Rows) -> Floats:
        """(units, draws): a whole life, given that it passed its entry age and ended by any limit."""
        life = self.spec.likelihood.lives(values, rows.columns)
        further = rng.standard_exponential((len(rows.count), self.size))
        limit = None if rows.limit is None else rows.limit[:, None]
        return inner(life).between(rows.entry[:, None], limit, further)

    @quietly
    def _named(self, values: Values) -> Values:
        """The summary's rows and the groups' effects, then what `build_model` samples instead."""
        parameters = self.spec.parameters
        named = {name: function(values) for name, function in parameters.reported.items()}
        if parameters.groups:
            named["group_effect"] = values["group_effect"][: len(parameters.groups)]
        free = variables.free_variables(self.spec, values)
        return named | {name: x for name, x in free.items() if name not in named}

    def _by_draw(self, values: Values) -> xr.Dataset:
        """Each value is flat, or (groups, draws)."""
        arrays = {}
        for name, x in values.items():
            dims = (*SAMPLE, "group") if x.ndim > 1 else SAMPLE
            arrays[name] = dims, x.T.reshape(*self.shape, *x.shape[:-1])
        grouped = any(x.ndim > 1 for x in values.values())
        labels = {"group": list(self.spec.parameters.groups)} if grouped else {}
        return xr.Dataset(arrays, self.coords | labels)

    def _by_unit(self, of_rows: Callable[[Rows], Floats]) -> xr.Dataset:
        rows, numbers = self._seen
        by_unit = np.empty((self.size, len(numbers)))
        for part, some in rows.parts(self.size):
            by_unit[:, part] = of_rows(some).T
        lifetimes = (*SAMPLE, "unit"), by_unit.reshape(*self.shape, -1)
        return xr.Dataset({"lifetimes": lifetimes}, self.coords | {"unit": numbers})
