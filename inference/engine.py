"""`Engine`: the draws and the quadrature behind a fit, and the beliefs that they give."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats, whole
from lifebayes.data.errors import InputError
from lifebayes.distributions.frozen import quietly
from lifebayes.distributions.namespace import Array
from lifebayes.inference.belief import Belief, Guard, Integrated, Sampled, Transform, arviz_arrays
from lifebayes.inference.checks import diagnose
from lifebayes.inference.functions import reported
from lifebayes.inference.independent import independent_draws
from lifebayes.inference.modes import locate
from lifebayes.inference.predictions import NEW_GROUP, Request
from lifebayes.inference.quadrature import MAX_PARAMETERS, NEGLIGIBLE, Function, Quadrature
from lifebayes.inference.quantity import Quantity
from lifebayes.inference.samplers import Settings
from lifebayes.models.specification import Specification
from lifebayes.models.target import Values

_MANY_DRAWS = 40_000


def can_integrate(spec: Specification) -> bool:
    """Whether quadrature applies to the model."""
    return spec.groups is None and spec.target.size <= MAX_PARAMETERS


class Engine:
    """`draws` are (chain, draw) for each parameter, and (chain, draw, group) for the effects."""

    def __init__(
        self,
        spec: Specification,
        method: str,
        settings: Settings,
        draws: Mapping[str, Floats] | None = None,
        stats: Mapping[str, Array] | None = None,
        quadrature: Quadrature | None = None,
    ) -> None:
        self.spec, self.method, self.settings, self.stats = (
            spec,
            method,
            settings,
            dict(stats or {}),
        )
        self.sampled = method != "quadrature"
        if draws is not None:
            self.draws = dict(draws)
        if quadrature is not None:
            self._integration = quadrature

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached beliefs, which hold functions that pickle cannot take."""
        return {name: value for name, value in vars(self).items() if name != "parameters"}

    def rng(self, seed: int | None = None, stream: int = 0) -> np.random.Generator:
        """A generator that follows from `seed`, or else from the fit's own seed."""
        seed = self.settings.seed if seed is None else whole("seed", seed, 0)
        return np.random.default_rng([seed, 1 + stream])

    @cached_property
    def _integration(self) -> Quadrature:
        return Quadrature(*locate(self.spec.target), rough=self.sampled)

    @property
    def quadrature(self) -> Quadrature | None:
        """None where quadrature cannot serve a sampled fit."""
        if not can_integrate(self.spec):
            return None
        if not self.sampled:
            self._integration.require_usable()
        return self._integration if self._integration.usable[0] else None

    def _independent(self, size: int) -> Values:
        assert self.quadrature is not None
        return self.spec.target.values(independent_draws(self.quadrature, size, self.rng(stream=1)))

    @cached_property
    def draws(self) -> dict[str, Floats]:
        shape = (self.settings.chains, self.settings.draws)
        values = self._independent(shape[0] * shape[1])
        return {name: values[name].reshape(shape) for name in self.spec.target.names}

    @cached_property
    def _many_values(self) -> Values:
        return self._independent(_MANY_DRAWS)

    @cached_property
    def values(self) -> Values:
        """All parameters, with the chains laid end to end on the last axis."""
        values: Values = dict(self.spec.target.fixed)
        values |= {name: d.reshape(-1, *d.shape[2:]).T for name, d in self.draws.items()}
        if self.spec.groups:
            values[NEW_GROUP] = self.rng(stream=2).standard_normal(values["group_effect"].shape[1])
        return values

    @quietly
    def at_draws(self, function: Function) -> Floats:
        """(chain, draw)"""
        shape = (self.settings.chains, self.settings.draws)
        return _defined(function(self.values) + np.zeros(shape[0] * shape[1])).reshape(shape)

    @cached_property
    def series(self) -> dict[str, Floats]:
        """(chain, draw) of each row of the summary and each group effect."""
        series = {name: self.at_draws(function) for name, function in reported(self.spec).items()}
        if self.spec.groups:
            effects = np.moveaxis(self.draws["group_effect"], -1, 0)
            labels = (f"group_effect[{label}]" for label in self.spec.groups.labels)
            series |= dict(zip(labels, effects, strict=True))
        return series

    @cached_property
    def diagnostics(self) -> dict[str, dict[str, float]]:
        return {name: diagnose(draws) for name, draws in self.series.items()}

    @cached_property
    def parameters(self) -> Quantity:
        """The rows of the summary."""
        functions = reported(self.spec)
        request = Request(list(functions), list(functions.values()), (len(functions),))
        # Our proper priors have every moment, and so then has the posterior.
        return self.quantity(request, guarded=bool(self.spec.target.improper))

    def quantity(self, request: Request, *, guarded: bool = True) -> Quantity:
        def belief(i: int) -> Belief:
            return self._belief(request.functions[i], guarded)

        return Quantity(
            request.labels,
            request.shape,
            belief,
            lambda i: self.at_draws(request.functions[i]),
            infinite=lambda: self._no_mean if request.is_mean else 0.0,
            extrapolated=request.extrapolated,
        )

    @quietly
    def _belief(self, function: Function, guarded: bool = True) -> Belief:
        if self.sampled:
            draws = self.at_draws(function).reshape(1, -1)
        else:
            assert self.quadrature is not None
            if (exact := Integrated(self.quadrature, function)).is_smooth():
                return exact
            draws = _defined(function(self._many_values) + np.zeros(_MANY_DRAWS))[None]
        return Sampled(draws, self._guard(function, draws) if guarded else None)

    def _guard(self, function: Function, draws: Floats) -> Guard:
        def exists(log_f: Transform) -> bool:
            if self.quadrature is not None:
                return bool(Integrated(self.quadrature, function).exists(log_f)[0])
            terms = log_f(draws)[0]
            terms = np.exp(terms - terms.max())
            if len(np.unique(terms[np.isfinite(terms)])) < 100:
                return True
            # The upper tail of the terms is like a power, whose mean exists only if k < 1.
            return not arviz_arrays().pareto_khat(terms[None], r_eff=1, tail="right") >= 1

        return exists

    @quietly
    def _tail_index(self, values: Values) -> Array:
        index = self.spec.target.family._unchecked(values)._law.tail_index()
        return np.nan_to_num(index, nan=1e300, posinf=1e300) + 0 * values[self.spec.target.names[0]]

    @cached_property
    def lowest_tail_index(self) -> float:
        """The lightest moment of the life that fails to exist somewhere in the posterior."""
        if self.quadrature is None:
            return float(np.min(self._tail_index(self.values)))
        lattice = self.quadrature.lattice
        return float(self._tail_index(lattice.values)[lattice.weight > NEGLIGIBLE].min())

    @cached_property
    def _no_mean(self) -> float:
        """The probability that the mean life is infinite."""
        if self.lowest_tail_index > 1:
            return 0.0
        if self.quadrature is None:
            return float(np.mean(self._tail_index(self.values) <= 1))
        belief = Integrated(self.quadrature, self._tail_index)
        summed = float(self.quadrature.lattice.weight[belief.nodes <= 1].sum())
        return float(belief.cdf(1)[0]) if belief.is_smooth() and summed > 1e-5 else summed


def _defined(values: Floats) -> Floats:
    if np.isnan(values).any():
        raise InputError(
            f"The quantity is not a number for {np.isnan(values).mean():.2%} of the posterior. "
            "Define it for every value that the parameters can take."
        )
    return values
