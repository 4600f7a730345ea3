"""`SlotParameters`: the parameters of a model that we build, each with a prior of its own."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from lifebayes.core.arguments import Aliased, Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.models.parameters.protocol import VAGUE_WIDTH, ArrayVariable
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors import Prior
from lifebayes.models.priors.groups import GroupPrior
from lifebayes.models.priors.label_switching import Alike
from lifebayes.models.priors.protocol import Density, Site
from lifebayes.models.values import Function, Lift, Values, unlifted

_SMALLEST = 1e-304
_LARGEST = 1e304
"""Just inside the range of float64, so that a product with a modest number is inside it too."""
_ONE_SD = (0.16, 0.84)
"""The quantiles of a normal that lie one sd either side of its mean."""
_FARTHEST_CENTRE = 100
_WIDEST = 40
"""A prior that lies further out on its coordinate, or is wider, says nothing of where to look."""


class Constrained(NamedTuple):
    """The parameters at a point, their log prior density, and log |d parameters / d coordinates|."""

    values: Values
    log_prior: Array
    log_jacobian: Array


@dataclass(frozen=True)
class SlotParameters:
    """It implements `Parameters`, for one data set or for a batch, in any namespace."""

    have_defaults: ClassVar[bool] = True
    have_family_names: ClassVar[bool] = True
    never_widened: ClassVar[str] = "A 1/θ"

    slots: tuple[Slot, ...]
    fixed: Mapping[str, float]
    log_time: Array
    """The log of the reference time, which frees the coordinates of units. A batch has one per set."""
    listed_first: tuple[str, ...] = ()
    """The order in which the family names its parameters."""
    slopes: Mapping[str, float] = field(default_factory=dict)
    aliases: Mapping[str, str] = field(default_factory=dict)
    groups: tuple[str, ...] = ()
    derived: Mapping[str, Function] = field(default_factory=dict)
    """Further rows of a summary, such as a regression's intercept."""
    mixing: Floats | None = None
    """A triangular matrix from the coordinates to the slots' own, which unties correlated coefficients."""
    alike: tuple[Alike, ...] = ()
    """Parts whose labels could switch. `values` gives them in order."""
    spread: float = 1.0
    """Of the data's log times."""
    guess: Mapping[str, float] = field(default_factory=dict)
    """Coordinates near the only peak, for some slots. The others are near 0."""
    limit_factors: Mapping[str, Floats] = field(default_factory=dict)
    """For a slot that the data cut off, each data set's own limit over the slot's."""

    # Names

    @property
    def names(self) -> list[str]:
        return [slot.name for slot in self.slots]

    @property
    def size(self) -> int:
        return len(self.slots) + len(self.groups)

    @property
    def batch(self) -> int:
        return np.size(self.log_time)

    @property
    def baseline(self) -> list[int]:
        return [i for i, slot in enumerate(self.slots) if slot.name not in self.slopes]

    @property
    def shapes(self) -> list[int]:
        return [i for i in self.baseline if not self.slots[i].kind.power]

    @property
    def shares(self) -> list[int]:
        """The slots that lie between 0 and 1."""
        return [i for i, slot in enumerate(self.slots) if slot.kind.domain == (0, 1)]

    def in_order(self) -> list[tuple[int, Slot]]:
        """The slots with their numbers. One whose unit depends on another comes after it."""
        comes_later = [bool(slot.kind.times or slot.stretch) for slot in self.slots]
        order = sorted(range(len(self.slots)), key=comes_later.__getitem__)
        return [(i, self.slots[i]) for i in order]

    # From coordinates to parameters

    def constrain(
        self, xp: Namespace, z: Array, effects: Array = None, lift: Lift = unlifted
    ) -> Constrained:
        """z[i] is the coordinate of slot i, and `effects` are those of the groups."""
        log_time = lift(self.log_time)
        values = {name: lift(value) for name, value in self.fixed.items()}
        log_prior = log_jacobian = 0.0
        own = z
        if self.mixing is not None:
            matrix = lift(self.mixing.ravel()).reshape(self.mixing.shape)
            tied = z[: len(self.mixing)]
            own = matrix @ tied if xp.compiled else np.tensordot(matrix, tied, 1)
            log_jacobian = lift(np.log(np.diag(self.mixing)).sum())
            log_prior = -log_jacobian  # a joint prior is stated on the untied coordinates

        for i, slot in self.in_order():
            placed = slot.place(xp, own[i], values, log_time, lift)
            values[slot.name] = placed.value
            if placed.log_stretch is not None:
                log_jacobian = log_jacobian + placed.log_stretch
            log_jacobian = log_jacobian + placed.log_slope
            if slot.density:
                for term in slot.density.log_terms(placed, z[i], values, lift):
                    log_prior = log_prior + term

        if self.alike and self.have_priors:
            spread = lift(self.spread)
            log_prior = log_prior + sum(one.log_weight(xp, values, spread) for one in self.alike)
        if self.groups and effects is not None:
            values["group_effect"] = effects
            for term in GroupPrior(self.groups).log_terms(xp, values):
                log_prior = log_prior + term
        return Constrained(values, log_prior, log_jacobian)

    def at(self, z: Floats, which: Array = None) -> Constrained:
        """`constrain` in NumPy, at points whose last axis is the coordinates."""

        def of_each_set(value: Array) -> Array:
            if not np.ndim(value):
                return value
            chosen = value if which is None else value[which]
            return chosen.reshape(-1, *[1] * (z.ndim - 2))

        by_coordinate = z.transpose(-1, *range(z.ndim - 1))
        effects = by_coordinate[len(self.slots) :]
        lift = of_each_set if np.ndim(self.log_time) else unlifted
        point = self.constrain(NUMPY, by_coordinate, effects, lift)
        for name, factor in self.limit_factors.items():
            point.values[name] = point.values[name] * of_each_set(factor)
        return point

    @quietly
    def values(self, z: Floats, which: Array = None) -> Values:
        return self.in_sorted_order(self.raw_values(z, which))

    def raw_values(self, z: Floats, which: Array = None) -> Values:
        """`values`, with like parts left as they come."""
        return self.at(z, which).values

    def in_sorted_order(self, values: Values) -> Values:
        for parts in self.alike:
            values = parts.sorted(values)
        return values

    @quietly
    def log_jacobian(self, z: Floats, which: Array = None) -> Array:
        """log |d parameters / d coordinates|."""
        return self.at(z, which).log_jacobian

    @quietly
    def log_prior(self, z: Floats) -> Floats:
        """The log prior density of the coordinates. NaN marks what float64 cannot hold."""
        point = self.at(z)
        return self.where_representable(point.values, point.log_prior + point.log_jacobian)

    def where_representable(self, values: Values, total: Floats) -> Floats:
        """The `total`, or NaN where float64 cannot hold a parameter."""
        for slot in self.slots:
            if slot.kind.positive:
                value = values[slot.name]
                total = np.where((value > _SMALLEST) & (value < _LARGEST), total, np.nan)
        return total

    # From parameters to coordinates

    @quietly
    def coordinates(self, values: Mapping[str, Array]) -> Floats:
        known = dict(self.fixed) | dict(values)
        each = [slot.coordinate(known, self.log_time) for slot in self.slots]
        z = np.stack(np.broadcast_arrays(*each), axis=-1)
        return z if self.mixing is None else z @ np.linalg.inv(self.mixing).T

    @property
    def are_sorted(self) -> bool:
        return bool(self.alike)

    def folded(self, z: Floats) -> Floats:
        if not self.alike:
            return z
        in_order = self.coordinates(self.values(z))
        return np.where(np.isfinite(in_order).all(axis=-1, keepdims=True), in_order, z)

    # Priors

    @property
    def have_priors(self) -> bool:
        return self.slots[0].prior is not None

    @property
    def priors(self) -> dict[str, Prior]:
        return Aliased({slot.name: slot.prior for slot in self.slots if slot.prior}, self.aliases)

    @property
    def improper(self) -> list[str]:
        return [slot.name for slot in self.slots if slot.density and not slot.density.proper]

    def prior_at(self, slot: Slot, values: Values) -> tuple[Density, Site]:
        """A slot's prior, and the place at which to ask it, among these `values`."""
        assert slot.density is not None
        return slot.density, Site(slot, self.log_time, values)

    @quietly
    def prior_extent(self) -> tuple[Floats, Floats]:
        plain = {s.name: s.density for s in self.slots if s.density and s.density.plain}
        medians = {name: density.quantile(0.5) for name, density in plain.items()}
        middle = self.values(np.zeros((self.batch, self.size))) | medians
        centre = self.coordinates(middle)
        width = np.full((self.batch, len(self.slots)), VAGUE_WIDTH)
        for i, slot in enumerate(self.slots):
            if slot.stretch:
                centre[..., i] = 0.0
            elif slot.name in plain:
                low, high = (middle | {slot.name: plain[slot.name].quantile(p)} for p in _ONE_SD)
                width[:, i] = (self.coordinates(high) - self.coordinates(low))[..., i] / 2
            elif slot.density and slot.density.coordinate_sd is not None:
                centre[..., i] = 0.0
                width[:, i] = slot.density.coordinate_sd
        is_informative = (np.abs(centre) < _FARTHEST_CENTRE) & (width < _WIDEST)
        centre = np.where(is_informative, centre, 0.0)
        width = np.where(is_informative, width, VAGUE_WIDTH)
        shape = (len(self.slots),) if self.batch == 1 else (-1, len(self.slots))
        return centre.reshape(shape), width.reshape(shape)

    def narrowing(self, values: Values) -> Array:
        def narrowed(slot: Slot) -> Slot:
            is_uniform = slot.transform == "logit" and not (slot.density and slot.density.curved)
            return slot if is_uniform else slot.widened(0.5**0.5)

        narrower = replace(self, slots=tuple(map(narrowed, self.slots)))
        after = narrower.constrain(NUMPY, narrower.coordinates(values).T).log_prior
        before = self.constrain(NUMPY, self.coordinates(values).T).log_prior
        return after - before

    def prior_texts(self) -> dict[str, str]:
        texts = {name: f"fixed at {value:g}" for name, value in self.fixed.items()}
        texts |= {slot.name: self._prior_text(slot) for slot in self.slots}
        return {name: texts[name] for name in (*self.listed_first, *texts)}

    def _prior_text(self, slot: Slot) -> str:
        if slot.density is None:
            return str(slot.prior)
        density, site = self.prior_at(slot, dict(self.fixed))
        text = density.words(site)
        _, upper_end = density.support
        if upper_end > slot.limit:
            text += f", cut off at the first failure, {slot.limit:g}"
        return text

    # Other models with the same parameters

    def without_priors(self) -> Self:
        """With plain coordinates too, since a stretch or a mixing was made to suit the priors."""
        slots = tuple(replace(slot, prior=None, stretch=None) for slot in self.slots)
        stretches = [slot.stretch for slot in self.slots if slot.stretch]
        guess = {s.shape: s.sign * s.log_shape for s in stretches if not np.ndim(s.log_shape)}
        return replace(self, slots=slots, mixing=None, guess=guess)

    def widened(self, factor: float) -> Self:
        """With every prior so many times as wide."""
        return replace(self, slots=tuple(slot.widened(factor) for slot in self.slots))

    def pooled(self) -> Self:
        """With no groups."""
        kept = [i for i, name in enumerate(self.names) if name != "group_sd"]
        mixing = None if self.mixing is None else self.mixing[np.ix_(kept, kept)]
        return replace(self, slots=tuple(self.slots[i] for i in kept), groups=(), mixing=mixing)

    def take(self, index: Array) -> Self:
        """For some of the data sets of a batch."""
        return replace(
            self,
            slots=tuple(slot.take(index) for slot in self.slots),
            log_time=self.log_time[index],
            limit_factors={name: factor[index] for name, factor in self.limit_factors.items()},
        )

    @property
    def structure(self) -> Hashable:
        """All that `constrain` reads, but for the numbers that pass through its `lift`."""
        slots = tuple(slot.structure for slot in self.slots)
        alike = tuple(
            tuple(name for part in one.parts for name in part.names.values()) for one in self.alike
        )
        return slots, tuple(self.fixed), len(self.groups), self.mixing is None, alike

    # What is reported

    @property
    def reported(self) -> dict[str, Function]:
        return {name: itemgetter(name) for name in self.names} | dict(self.derived)

    @property
    def shown(self) -> list[str]:
        return self.names

    @property
    def arrays(self) -> Mapping[str, ArrayVariable]:
        return {}

    def is_costly(self, function: Function) -> bool:
        return False

    def words(self, z: Floats) -> str:
        values = self.values(z)
        names = [self.names[i] for i in self.baseline or [0]]
        return ", ".join(f"{name} = {values[name]:.3g}" for name in names)

    def notes(self) -> list[str]:
        held = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
        return [f"Held fixed: {held}."] if held else []

    def record(self) -> dict[str, Any]:
        """Defaults are kept as the priors that they were, so a later change of defaults cannot reach them."""
        priors = {name: [type(prior).__name__, vars(prior)] for name, prior in self.priors.items()}
        return {"priors": priors, "fixed": self.fixed, "log_reference_time": float(self.log_time)}
