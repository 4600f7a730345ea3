"""`ModelTarget`: a PyMC model's posterior as a `Target`."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, Self

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.public import inner
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.pymc import priors
from lifebayes.models.pymc.graph import Graph, Variable
from lifebayes.models.pymc.units import Units
from lifebayes.models.target import Function, Lift, Target, Values

MOST_CHECKED = 50
"""Climbs take differences in every pair of coordinates, and importance weights grow uneven."""
_MOST_LISTED = 12
_MOST_KEPT = 20_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelTarget(Target):
    """Its coordinates are PyMC's, less an `origin` and in units of a `step`.

    Its `names` are the elements of the free variables. They may outnumber the coordinates, as on a simplex.
    """

    graph: Graph
    units: Units | None
    origin: Floats
    step: Floats
    extent: tuple[Floats, Floats]
    """The prior's centre and width on PyMC's coordinates. A vague one's width is NaN."""
    linear: Array
    """Which coordinates are the variables themselves, and so have a unit."""
    power: Floats
    """Of each slot's prior, on its coordinate."""
    _last: dict[Any, Any] = field(default_factory=dict, repr=False)

    @classmethod
    @quietly
    def of(cls, graph: Graph, units: Units | None) -> Self:
        size = len(graph.start)
        examined = not _why_unchecked(graph)
        slots = priors.slots_of(graph, examined)
        centre, width = priors.extent(graph) if examined else np.full((2, size), np.nan)
        model = graph.model
        plain = [model.rvs_to_transforms[rv] is None for rv in model.free_RVs]
        linear = np.repeat(plain, [part.size for part in graph.sampled])
        known = (
            np.isfinite(centre + width)
            & (width > 0)
            & (linear | (width < 40) & (np.abs(centre) < 100))
        )
        # The median of a few draws can be far from a vague normal's, where the likelihood overflows.
        origin = np.where(known & ~linear, centre, graph.start)
        step = np.where(known & linear, width, 1.0)
        return cls(
            inner(units.observation.family) if units else None,  # type: ignore[arg-type]
            slots,
            {},
            (),
            0.0,
            graph=graph,
            units=units,
            origin=origin * examined,
            step=step,
            extent=(origin, np.where(known, width, np.nan)),
            linear=linear,
            power=np.ones(size),
        )

    def moved(self, z: Floats, widths: Floats) -> Self:
        """With the `linear` coordinates centred on `z`, and in units of these `widths`."""
        origin = self.origin + np.where(self.linear, z * self.step, 0)
        return replace(self, origin=origin, step=self.step * np.where(self.linear, widths, 1))

    @property
    def name(self) -> str:
        return "the model"

    @property
    def unchecked(self) -> str:
        return _why_unchecked(self.graph)

    @property
    def exact_formula(self) -> bool:
        return not self.smooth

    @property
    def names(self) -> list[str]:
        return self.graph.names

    @cached_property
    def shown(self) -> list[str]:
        scalars = [variable.name for variable in self.graph.free if not variable.shape]
        names = self.names if len(self.names) <= _MOST_LISTED else scalars or self.names
        return self._in_familys_order(names[:_MOST_LISTED])

    def _in_familys_order(self, names: list[str]) -> list[str]:
        first = [name for name in (self.family.kinds if self.units else ()) if name in names]
        return list(dict.fromkeys([*first, *names]))

    @property
    def rows(self) -> int:
        return self.graph.terms

    @property
    def shapes(self) -> list[int]:
        return [i for i, slot in enumerate(self.slots) if slot.kind.positive][:4]

    @cached_property
    def improper(self) -> list[str]:
        pairs = zip(self.graph.model.free_RVs, self.graph.free, strict=True)
        flat = {name for rv, variable in pairs if priors.is_flat(rv) for name in variable.labels}
        return [slot.name for slot in self.slots if slot.name in flat]

    @cached_property
    def has_evidence(self) -> bool:
        return priors.is_normalised(self.graph.model)

    @property
    def structure(self) -> Hashable:
        return self.graph

    @property
    def is_traceable(self) -> bool:
        return False

    @property
    def likelihood_has_one_peak(self) -> bool:
        return False

    @property
    def may_have_flat_regions(self) -> bool:
        return True

    @cached_property
    def reported(self) -> dict[str, Function]:
        """The free variables, and all but the long deterministics."""
        found: dict[str, Function] = {name: itemgetter(name) for name in self.names}
        for variable in self.graph.derived:
            if len(variable.labels) <= _MOST_LISTED:
                found |= self.arrays[variable.name][1]
        return {name: found[name] for name in self._in_familys_order(list(found))}

    @cached_property
    def arrays(self) -> dict[str, tuple[tuple[int, ...], dict[str, Function]]]:
        found: dict[str, Any] = {
            variable.name: (variable.shape, {name: itemgetter(name) for name in variable.labels})
            for variable in self.graph.free
        }
        for variable in self.graph.derived:
            each = {n: partial(self._element, variable, i) for i, n in enumerate(variable.labels)}
            found[variable.name] = variable.shape, each
        return found

    def is_costly(self, function: Function) -> bool:
        """One element of a deterministic array costs as much as all of them."""
        first = function.args[0] if isinstance(function, partial) else None
        return isinstance(first, Variable) and len(first.labels) > 1

    def _element(self, variable: Variable, i: int, values: Values) -> Array:
        x, shape = self.stacked(values)
        if len(x) * len(variable.labels) > _MOST_KEPT:
            parts = np.array_split(x, 1 + len(x) * len(variable.labels) // _MOST_KEPT)
            found = (
                self.graph.deterministic(variable, part).reshape(len(part), -1) for part in parts
            )
            return np.concatenate([1.0 * part[:, i] for part in found]).reshape(shape)
        if (
            (kept := self._last.get("derived")) is None
            or kept[0] is not x
            or kept[1] is not variable
        ):
            kept = x, variable, self.graph.deterministic(variable, x).reshape(len(x), -1)
            self._last["derived"] = kept
        return 1.0 * kept[2][:, i].reshape(shape)

    def stacked(self, values: Mapping[str, Array]) -> tuple[Floats, tuple[int, ...]]:
        """The values as (points, size), and the shape that the points had."""
        if (kept := self._last.get("stacked")) is None or kept[0] is not values:
            x = np.stack(np.broadcast_arrays(*[values[name] for name in self.names]), axis=-1)
            kept = self._last["stacked"] = (
                values,
                x.reshape(-1, x.shape[-1]).astype(float),
                x.shape[:-1],
            )
        return kept[1], kept[2]

    def values(self, z: Floats, which: Array = None) -> Values:
        x = self.graph.backward((self.origin + self.step * z).reshape(-1, self.size))
        return dict(zip(self.names, x.T.reshape((-1, *z.shape[:-1])), strict=True))

    @quietly
    def coordinates(self, values: Mapping[str, Array]) -> Floats:
        x, shape = self.stacked(dict(values))
        return ((self.graph.forward(x) - self.origin) / self.step).reshape(*shape, -1)

    def words(self, z: Floats) -> str:
        values = self.values(z)
        return ", ".join(f"{name} = {values[name]:.3g}" for name in self.shown)

    def starts(self, scan: tuple[float, ...]) -> Floats:
        if self.size <= 4:
            return super().starts(scan)
        rng = np.random.default_rng(0)
        moved = rng.random((300, self.size)) < np.linspace(0, 1, 300)[:, None]
        return (rng.choice(scan, moved.shape) * moved)[None]

    def prior_extent(self) -> tuple[Floats, Floats]:
        centre, width = (self.extent[0] - self.origin) / self.step, self.extent[1] / self.step
        return np.where(np.isnan(width), 0.0, centre), np.nan_to_num(width, nan=4.0)

    def widened(self, factor: float) -> Self:
        """A prior with a range stays as it is, and so does any that is not of one number alone."""
        open_ended = [bool(s.density) and s.transform != "logit" for s in self.slots]
        return replace(self, power=np.where(open_ended, factor**-2, 1.0))

    def without_priors(self) -> Self:
        return replace(self, power=np.zeros(self.size))

    @property
    def has_plain_likelihood(self) -> bool:
        return self.smooth and self.has_evidence and all(slot.density for slot in self.slots)

    def narrowing(self, values: Values) -> Array:
        return self.widened(0.5**0.5).tilt(values)

    def tilt(self, values: Values) -> Array:
        """What the priors' powers add to the log density."""
        total = 0.0 * values[self.names[0]]
        for slot, power in zip(self.slots, self.power, strict=True):
            if power != 1 and isinstance(slot.density, priors.Drawn):
                total = total + (power - 1) * slot.density.on_coordinate(values[slot.name])
        return total

    @quietly
    def log_density(self, z: Floats, which: Array = None) -> Floats:
        u = (self.origin + self.step * z).reshape(-1, self.size)
        total = self.graph.log_density(u).reshape(z.shape[:-1]) + np.log(self.step).sum()
        if (self.power != 1).any():
            total = total + self.tilt(self.values(z))
        logged = [slot.transform == "log" for slot in self.slots]
        beyond = (np.abs(u[:, logged]) > 700).any(axis=1).reshape(total.shape)
        return np.where(beyond, np.nan, np.where(total < np.inf, total, -np.inf))

    def log_density_graph(self, xp: Namespace, z: Array, effects: Array, lift: Lift) -> Array:
        u = lift(self.origin) + lift(self.step) * z
        return self.graph.logp_at(u) if xp.compiled else 0.0

    def for_units(self, values: Values, columns: Columns) -> tuple[Values, Array]:
        assert self.units is not None
        x, shape = self.stacked(values)
        arrays = np.broadcast_arrays(*columns.values())
        outer = arrays[0].shape[: max(0, arrays[0].ndim - len(shape))] if arrays else ()
        flat = {name: a.ravel() for name, a in zip(columns, arrays, strict=True)}
        key = x, [a.tobytes() for a in flat.values()]
        if (kept := self._last.get("units")) is None or kept[0] is not x or kept[1] != key[1]:
            kept = self._last["units"] = *key, self.units.parameters(x, flat)
        found = [p.reshape((outer if len(p) > 1 else (1,) * len(outer)) + shape) for p in kept[2]]
        own = dict(zip(self.family.kinds, found, strict=False))
        return own, found[-1] if self.units.observation.stretched else None


def _why_unchecked(graph: Graph) -> str:
    if graph.model.discrete_value_vars:
        return "it has discrete variables"
    if len(graph.start) > MOST_CHECKED:
        return f"it has {len(graph.start):,} free parameters, and the limit is {MOST_CHECKED}"
    return ""
