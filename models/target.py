"""`Target`: the log posterior on unconstrained coordinates, which every engine works on."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.distributions.family import Family, Kind
from lifebayes.distributions.frozen import Distribution, quietly
from lifebayes.distributions.law import Law
from lifebayes.distributions.namespace import LOG_SQRT_2PI, NUMPY, Array, Namespace
from lifebayes.models.defaults import Relative
from lifebayes.models.likelihood import Block, Rows
from lifebayes.models.priors import Jeffreys, Prior

Values = dict[str, Array]
Lift = Callable[[Any], Array]
"""Passes each number of the data and the priors into the namespace in use."""

_CHUNK = 24_000  # terms evaluated at once, to stay in the processor's cache


def _same(value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Slot:
    """A free parameter, and its map from a coordinate that is free of bounds and of units."""

    name: str
    kind: Kind
    prior: Prior | None
    step: float = 1.0
    """For a real parameter, its change per unit of the coordinate."""

    @cached_property
    def bounds(self) -> tuple[float, float]:
        if self.prior is None or isinstance(self.prior, Relative):
            return 0.0 if self.kind.positive else -np.inf, np.inf
        return self.prior._support()

    @cached_property
    def transform(self) -> str:
        low, high = self.bounds
        return "logit" if high < np.inf else "log" if low == 0 else "linear"

    def origin(self, values: Values, log_time: Array) -> Array:
        """The log of the parameter (or the parameter, if real) where the coordinate is 0."""
        if not self.kind.power or (self.transform == "log" and not self.kind.positive):
            return 0.0
        return self.kind.exponent(values) * log_time


@dataclass(frozen=True)
class Target:
    """A model and one data set, or a batch of data sets.

    The coordinates are those of `slots`, followed by one for each group.
    """

    family: Family
    slots: tuple[Slot, ...]
    fixed: Mapping[str, float]
    blocks: tuple[Block, ...]
    log_time: Array
    """The log of the reference time; one for each data set, if there is a batch."""
    slopes: tuple[str, ...] = ()
    groups: int = 0
    centred: bool = False
    full_blocks: tuple[Block, ...] | None = None
    """The rows themselves, if `blocks` are condensed."""

    @property
    def names(self) -> list[str]:
        return [slot.name for slot in self.slots]

    @property
    def size(self) -> int:
        return len(self.slots) + self.groups

    @property
    def batch(self) -> int:
        return np.size(self.log_time)

    @property
    def improper(self) -> list[str]:
        """The parameters whose priors are improper."""
        return [slot.name for slot in self.slots if isinstance(slot.prior, Jeffreys)]

    @property
    def structure(self) -> Hashable:
        """What two targets share if they differ only in the numbers that pass through a `Lift`."""
        slots = tuple((s.name, s.transform, s.prior and type(s.prior)._kernel) for s in self.slots)
        rows = tuple(block.kind for block in self.blocks)
        return self.family, slots, tuple(self.fixed), rows, self.slopes, self.groups, self.centred

    def without_priors(self) -> "Target":
        return replace(self, slots=tuple(replace(slot, prior=None) for slot in self.slots))

    def pooled(self) -> "Target":
        """The same model with no groups."""
        return replace(
            self,
            slots=tuple(slot for slot in self.slots if slot.name != "group_sd"),
            blocks=tuple(replace(block, group=None) for block in self.blocks),
            groups=0,
            full_blocks=self.full_blocks
            and tuple(replace(b, group=None) for b in self.full_blocks),
        )

    def uncondensed(self) -> "Target":
        return replace(self, blocks=self.full_blocks or self.blocks, full_blocks=None)

    def constrain(
        self, xp: Namespace, z: Array, raw: Array, log_time: Array, lift: Lift = _same
    ) -> tuple[Values, Array, Array]:
        """The parameters, their log prior density and the log Jacobian.

        z[i] is the coordinate of slot i, and `raw` holds those of the groups.
        """
        values = {name: lift(value) for name, value in self.fixed.items()}
        log_prior = log_jacobian = 0.0
        for i, slot in self._in_order():
            origin = slot.origin(values, log_time)
            if slot.transform == "log":
                log_x = log_slope = z[i] + origin
                x = xp.exp(log_x)
            elif slot.transform == "logit":
                low, log_width = lift(slot.bounds[0]), lift(np.log(np.ptp(slot.bounds)))
                log_above = log_width - xp.softplus(-z[i])
                x, log_x, log_slope = low + xp.exp(log_above), None, log_above - xp.softplus(z[i])
            else:
                x, log_x = lift(slot.step) * z[i] + origin, None
                log_slope = lift(np.log(slot.step))
            values[slot.name], log_jacobian = x, log_jacobian + log_slope
            if slot.prior is not None:
                constant, *numbers = map(lift, slot.prior._numbers())
                if isinstance(slot.prior, Relative):
                    log_x, constant = z[i], constant - log_slope
                log_prior = log_prior + constant + slot.prior._kernel(xp, x, log_x, *numbers)
        if self.groups:
            sd = values["group_sd"]
            standard = raw / sd if self.centred else raw
            values["group_effect"] = raw if self.centred else raw * sd
            log_prior = log_prior - (standard**2).sum(axis=0) / 2 - self.groups * LOG_SQRT_2PI
            if self.centred:
                log_prior = log_prior - self.groups * xp.log(sd)
        return values, log_prior, log_jacobian

    def _in_order(self) -> list[tuple[int, Slot]]:
        """A parameter whose unit depends on another comes after it."""
        return sorted(enumerate(self.slots), key=lambda item: item[1].kind.times is not None)

    @quietly
    def coordinates(self, values: Mapping[str, Array]) -> Floats:
        """The inverse of `values`, for the parameters of `slots`."""
        known, z = dict(self.fixed) | dict(values), []
        for slot in self.slots:
            x, (low, high) = known[slot.name], slot.bounds
            if slot.transform == "logit":
                z.append(np.log(x - low) - np.log(high - x))
            else:
                origin, logged = slot.origin(known, self.log_time), slot.transform == "log"
                z.append(np.log(x) - origin if logged else (x - origin) / slot.step)
        return np.stack(np.broadcast_arrays(*z), axis=-1)

    def _unpack(self, z: Floats, which: Array) -> tuple[Values, Array, Array]:
        log_time = self.log_time
        if np.ndim(log_time):
            log_time = log_time[slice(None) if which is None else which]
            log_time = log_time.reshape(-1, *[1] * (z.ndim - 2))
        z = z.transpose(-1, *range(z.ndim - 1))
        return self.constrain(NUMPY, z, z[len(self.slots) :], log_time)

    @quietly
    def values(self, z: Floats, which: Array = None) -> Values:
        """The parameters, fixed ones included, at points whose last axis is the coordinates."""
        return self._unpack(z, which)[0]

    @quietly
    def log_jacobian(self, z: Floats, which: Array = None) -> Array:
        """log |d parameters / d coordinates|."""
        return self._unpack(z, which)[2]

    def _law(self, xp: Namespace, values: Values) -> Law:
        return self.family._law(xp, **{name: values[name] for name in self.family.parameters})

    def terms(self, xp: Namespace, values: Values, block: Block) -> Array:
        """The log-likelihood of one unit of each of the block's rows."""
        slopes = [values[name] for name in self.slopes]
        return block.terms(self._law(xp, values), slopes, values.get("group_effect"))

    def log_density_graph(self, xp: Namespace, z: Array, raw: Array, lift: Lift) -> Array:
        """The log posterior density of one point `z`, in any namespace."""
        values, log_prior, log_jacobian = self.constrain(xp, z, raw, lift(self.log_time), lift)
        blocks = [block.map(lift) for block in self.blocks]
        likelihood = sum((b.weight * self.terms(xp, values, b)).sum() for b in blocks)
        return likelihood + log_prior + log_jacobian

    @quietly
    def log_density(self, z: Floats, which: Array = None) -> Floats:
        """The log posterior density at `z` (problems, points, coordinates), up to the evidence.

        With no priors it is the log-likelihood. `which` gives each problem's data set; by default
        they match one to one. NaN marks parameters that float64 cannot hold.
        """
        which = np.arange(len(z)) if which is None else which
        result = np.empty(z.shape[:2])
        for part in self._chunks(*z.shape[:2]):
            sets = which[part[0]]
            values, log_prior, log_jacobian = self._unpack(z[part], sets)
            total = self._log_likelihood(values, sets, turned=len(sets) > z.shape[1])
            if self.slots[0].prior is not None:
                total = total + log_prior + log_jacobian
            # inf - inf comes from a cumulative hazard that overflows, which leaves no density.
            total = np.where(total < np.inf, total, -np.inf)
            for slot in self.slots:
                if slot.kind.positive:
                    x = values[slot.name]
                    total = np.where((x > 1e-304) & (x < 1e304), total, np.nan)
            result[part] = total
        return result

    def _log_likelihood(self, values: Values, sets: Array, *, turned: bool) -> Array:
        """(problems, points). NumPy is quick only along the last axis, so `turned` swaps them."""
        if turned:
            values = {k: v.swapaxes(-1, -2).copy() if np.ndim(v) else v for k, v in values.items()}

        def arranged(column: Array) -> Array:
            column = column[:, None] if column.ndim == 1 else column.take(sets, axis=1)
            return column[:, None, :] if turned else column[:, :, None]

        total = np.zeros((1, 1))
        for block in (piece.map(arranged) for piece in self._pieces):
            total = total + np.einsum(
                "n...,n...->...", self.terms(NUMPY, values, block), block.weight
            )
        return total.T if turned else total

    @cached_property
    def _pieces(self) -> list[Block]:
        return [
            block.map(lambda a, start=start: a[start : start + _CHUNK])  # type: ignore[misc]
            for block in self.blocks
            for start in range(0, len(block.weight), _CHUNK)
        ]

    def _chunks(self, problems: int, points: int) -> Iterator[tuple[slice, slice]]:
        rows = max((len(block.weight) for block in self._pieces), default=1)
        room = max(_CHUNK // rows, 256 if rows < 1000 else 4)
        across = max(1, room // points)
        for first in range(0, problems, across):
            for start in range(0, points, room):
                yield slice(first, first + across), slice(start, start + room)

    @quietly
    def pointwise(self, values: Values, rows: Rows) -> Floats:
        """The log-likelihood of one unit of each row: (rows, points), for flat `values`."""
        result = np.zeros((len(rows.count), len(values[self.slots[0].name])))
        for index, block in rows.split():
            result[index] += self.terms(NUMPY, values, block.map(lambda a: a[:, None]))
        return result

    def distribution(self, values: Values, rows: Rows) -> Distribution:
        """The lives of the rows' units. The rows make the first axis; those of `values` follow."""
        column = (-1, *[1] * np.ndim(values[self.slots[0].name]))
        slopes = zip(rows.x, self.slopes, strict=True)
        shift = sum(x.reshape(column) * values[name] for x, name in slopes)
        if rows.group is not None:
            shift = shift + values["group_effect"][rows.group.astype(int)]
        return self.family._unchecked(values, shift)
