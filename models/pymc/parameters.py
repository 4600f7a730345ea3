"""`PyMCParameters`: the free variables of a user's PyMC model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, ClassVar, Self

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.parameters.protocol import VAGUE_WIDTH, ArrayVariable
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors import Prior
from lifebayes.models.pymc import priors
from lifebayes.models.pymc.graph import Graph, Variable
from lifebayes.models.pymc.points import Points
from lifebayes.models.values import Function, Values

_MOST_LISTED = 12
"""The elements of a longer deterministic would swamp a summary, and more panels a figure."""
_MOST_SHAPES = 4
"""Any positive variable may be a shape, but a search can afford to scan only a few."""
_FARTHEST_CENTRE, _WIDEST = 100, 40
"""A prior that lies further out on a log scale, or is wider, says nothing of where to look."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PyMCParameters:
    """It implements `Parameters`. Its coordinates are PyMC's, less an `origin` and in units of a `step`.

    Its `names` are the elements of the free variables.
    """

    fixed: ClassVar[Mapping[str, float]] = {}
    slopes: ClassVar[Mapping[str, float]] = {}
    aliases: ClassVar[Mapping[str, str]] = {}
    groups: ClassVar[tuple[str, ...]] = ()
    are_sorted: ClassVar[bool] = False
    have_defaults: ClassVar[bool] = False
    have_family_names: ClassVar[bool] = False
    never_widened: ClassVar[str] = "A flat, bounded, joint or nested"

    graph: Graph
    points: Points
    slots: tuple[Slot, ...]
    origin: Floats
    step: Floats
    extent: tuple[Floats, Floats]
    """The prior's centre and width on PyMC's coordinates. A vague one's width is NaN."""
    linear: Array
    """Which coordinates are the variables themselves, and so have a unit."""
    power: Floats
    """To which each slot's prior is raised, on its coordinate."""
    listed_first: tuple[str, ...] = field(default=())
    """The order in which the family names its parameters."""

    @classmethod
    @quietly
    def of(cls, points: Points, listed_first: tuple[str, ...], *, examined: bool) -> Self:
        """Unless it is `examined`, the model is only sampled, and its priors' extent is not needed."""
        graph = points.graph
        model = graph.model
        size = len(graph.start)
        slots = priors.slots_of(graph, examined)
        centre, width = priors.extent(graph) if examined else np.full((2, size), np.nan)
        is_untransformed = [model.rvs_to_transforms[rv] is None for rv in model.free_RVs]
        linear = np.repeat(is_untransformed, [part.size for part in graph.sampled])
        is_moderate = (width < _WIDEST) & (np.abs(centre) < _FARTHEST_CENTRE)
        is_known = np.isfinite(centre + width) & (width > 0) & (linear | is_moderate)
        # The median of a few draws can be far from a vague normal's, where the likelihood overflows.
        origin = np.where(is_known & ~linear, centre, graph.start)
        return cls(
            graph=graph,
            points=points,
            slots=slots,
            origin=origin if examined else np.zeros(size),
            step=np.where(is_known & linear, width, 1.0),
            extent=(origin, np.where(is_known, width, np.nan)),
            linear=linear,
            power=np.ones(size),
            listed_first=listed_first,
        )

    @property
    def names(self) -> list[str]:
        return self.graph.names

    # The map to coordinates

    def in_pymc(self, z: Floats) -> Floats:
        """PyMC's own coordinates, as (points, coordinates)."""
        return (self.origin + self.step * z).reshape(-1, len(self.slots))

    def values(self, z: Floats, which: Array = None) -> Values:
        x = self.graph.backward(self.in_pymc(z))
        return dict(zip(self.names, x.T.reshape((-1, *z.shape[:-1])), strict=True))

    @quietly
    def coordinates(self, values: Mapping[str, Array]) -> Floats:
        x, shape = self.points.stacked(dict(values))
        return ((self.graph.forward(x) - self.origin) / self.step).reshape(*shape, -1)

    def folded(self, z: Floats) -> Floats:
        return z

    @property
    def baseline(self) -> list[int]:
        return list(range(len(self.slots)))

    @property
    def shapes(self) -> list[int]:
        return [i for i, slot in enumerate(self.slots) if slot.kind.positive][:_MOST_SHAPES]

    def moved(self, z: Floats, widths: Floats) -> Self:
        """With the `linear` coordinates centred on `z`, and in units of these `widths`."""
        origin = self.origin + np.where(self.linear, z * self.step, 0)
        return replace(self, origin=origin, step=self.step * np.where(self.linear, widths, 1))

    # Priors

    @property
    def priors(self) -> dict[str, Prior]:
        model = self.graph.model
        return {
            rv.name: priors.InPyMC(priors.text(rv) + priors.restriction(model, rv))
            for rv in model.free_RVs
        }

    def prior_texts(self) -> dict[str, str]:
        return {name: str(prior) for name, prior in self.priors.items()}

    @cached_property
    def improper(self) -> list[str]:
        pairs = zip(self.graph.model.free_RVs, self.graph.free, strict=True)
        flat = {name for rv, variable in pairs if priors.is_flat(rv) for name in variable.labels}
        return [slot.name for slot in self.slots if slot.name in flat]

    def prior_extent(self) -> tuple[Floats, Floats]:
        centre = (self.extent[0] - self.origin) / self.step
        width = self.extent[1] / self.step
        return np.where(np.isnan(width), 0.0, centre), np.nan_to_num(width, nan=VAGUE_WIDTH)

    def widened(self, factor: float) -> Self:
        """A prior with a range stays as it is, and so does any that is not of one number alone."""
        is_open_ended = [bool(slot.density) and slot.transform != "logit" for slot in self.slots]
        return replace(self, power=np.where(is_open_ended, factor**-2, 1.0))

    def without_priors(self) -> Self:
        return replace(self, power=np.zeros(len(self.slots)))

    def narrowing(self, values: Values) -> Array:
        return self.widened(0.5**0.5).tilt(values)

    def tilt(self, values: Values) -> Array:
        """What the priors' powers add to the log density."""
        total = 0.0 * values[self.names[0]]
        for slot, power in zip(self.slots, self.power, strict=True):
            if power != 1 and isinstance(slot.density, priors.Drawn):
                total = total + (power - 1) * slot.density.on_coordinate(values[slot.name])
        return total

    # What is reported

    @cached_property
    def arrays(self) -> dict[str, ArrayVariable]:
        arrays: dict[str, ArrayVariable] = {}
        for variable in self.graph.free:
            arrays[variable.name] = variable.shape, {n: itemgetter(n) for n in variable.labels}
        for variable in self.graph.derived:
            elements: dict[str, Function] = {
                label: partial(self.points.element, variable, i)
                for i, label in enumerate(variable.labels)
            }
            arrays[variable.name] = variable.shape, elements
        return arrays

    @cached_property
    def reported(self) -> dict[str, Function]:
        """The free variables, and all but the long deterministics."""
        rows: dict[str, Function] = {name: itemgetter(name) for name in self.names}
        for variable in self.graph.derived:
            if len(variable.labels) <= _MOST_LISTED:
                rows |= self.arrays[variable.name][1]
        return {name: rows[name] for name in self._in_familys_order(list(rows))}

    @cached_property
    def shown(self) -> list[str]:
        names = self.names
        if len(names) > _MOST_LISTED:
            names = [variable.name for variable in self.graph.free if not variable.shape] or names
        return self._in_familys_order(names[:_MOST_LISTED])

    def _in_familys_order(self, names: list[str]) -> list[str]:
        first = [name for name in self.listed_first if name in names]
        return list(dict.fromkeys([*first, *names]))

    def is_costly(self, function: Function) -> bool:
        """One element of a deterministic array costs as much as all of them."""
        variable = function.args[0] if isinstance(function, partial) else None
        return isinstance(variable, Variable) and len(variable.labels) > 1

    def words(self, z: Floats) -> str:
        values = self.values(z)
        return ", ".join(f"{name} = {values[name]:.3g}" for name in self.shown)

    def notes(self) -> list[str]:
        long = [one.name for one in self.graph.derived if len(one.labels) > _MOST_LISTED]
        if not long:
            return []
        return [f"Long arrays are listed only when asked for by name: {', '.join(long)}."]

    def record(self) -> dict[str, Any]:
        return {"origin": self.origin.tolist(), "step": self.step.tolist()}
